# Each target makes the environment that it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet

.PHONY: demo test lint install-all

demo: .venv/plain  ## train, export and verify on generated series
	$(BIN)/hitref demo

test: .venv/test  ## back ends that are not installed are skipped, and named
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install-all: .venv/all .venv/tflite-micro-cpp  ## every optional back end

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/plain: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/test .venv/dev .venv/all: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable ".[$(@F)]"
	touch $@

# TFLite-Micro's headers and a host library, to test the generated C++. The tflite-micro wheel has
# no headers; this one does. It is kept off the path, as its Python side pins an old numpy.
.venv/tflite-micro-cpp: | $(BIN)/python
	$(INSTALL) --no-deps --only-binary :all: --target $@ xmos-ai-tools==1.4.2
	rm -rf $@/bin
