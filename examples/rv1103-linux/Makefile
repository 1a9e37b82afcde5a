# make TRAIN=GunPoint_TRAIN.tsv trains a model, and builds build/classify for a Cortex-A7.
# make MODEL=gun.hit takes a model that you have.
HITREF ?= hitref
OPTIONS ?= --precision int16 --features 2000
CROSS_COMPILE ?= arm-linux-gnueabihf-
CFLAGS ?= -O3 -Wall -Wextra -pedantic
CORE := -mcpu=cortex-a7 -mfpu=neon-vfpv4 -mfloat-abi=hard

.PHONY: classify

# Linked statically, so that it does not matter which C library the board has.
classify:
	$(if $(TRAIN)$(MODEL),,$(error Give TRAIN=FILE to train a model, or MODEL=FILE.hit))
	$(if $(MODEL),,$(HITREF) train "$(TRAIN)" $(OPTIONS) -o build/model.hit)
	$(HITREF) export "$(or $(MODEL),build/model.hit)" --target c -o build
	$(CROSS_COMPILE)gcc -std=c99 $(CORE) $(CFLAGS) -static -Ibuild classify.c build/model.c -o build/classify
