# make TRAIN=BasicMotions_TRAIN.ts trains a model, and exports it for ESP-IDF and for Arduino.
HITREF ?= hitref
OPTIONS ?= --features 500

.PHONY: model

model:
	$(if $(TRAIN),,$(error Name the training file, as in make TRAIN=BasicMotions_TRAIN.ts))
	$(HITREF) train "$(TRAIN)" --precision int8 --streaming $(OPTIONS) -o motion.hit
	$(HITREF) export motion.hit --target c --prefix motion -o components/motion
	$(HITREF) export motion.hit --prefix motion -o motion.zip
