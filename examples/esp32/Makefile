# make TRAIN=BasicMotions_TRAIN.ts trains a model, and writes it into the component as C.
HITREF ?= hitref
OPTIONS ?= --features 500
SOURCES := components/Motion/src

.PHONY: model

model:
	$(if $(TRAIN),,$(error Name the training file, as in make TRAIN=BasicMotions_TRAIN.ts))
	$(HITREF) train "$(TRAIN)" --precision int8 --streaming $(OPTIONS) -o motion.hit
	$(HITREF) export motion.hit --target c --prefix motion -o $(SOURCES)
