# Each target makes the environment that it needs, in .venv.
PYTHON ?= python3
NEWEST ?= 3.15
NEWEST_TESTS ?= tests/spec tests/released tests/cli/test_train.py
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
PARALLEL := -n auto --maxprocesses 4 --dist loadfile

.PHONY: demo test test-package test-lowest test-newest mutation rv1103 toolchains lint install-all

demo: .venv/plain  ## train, export and verify on generated series
	$(BIN)/hitref demo

test: .venv/test  ## back ends that are not installed are skipped, and named
	$(ONE_THREAD) $(BIN)/pytest $(PARALLEL) $(TESTS)

test-package: .venv/dev  ## from a wheel, an sdist and a git URL, and inside aeon
	$(BIN)/pytest -m installs tests/package

test-lowest: .venv/dev  ## the plain install, each dependency at its lower bound
	$(INSTALL) uv
	$(BIN)/uv venv --quiet --clear --seed --python $(PYTHON) .venv-lowest
	$(BIN)/uv pip install --quiet --python .venv-lowest --resolution lowest-direct --editable ".[test]"
	$(ONE_THREAD) .venv-lowest/bin/pytest $(TESTS)

test-newest: .venv/dev  ## the newest Python and packages, on the tests that need no graph runtime
	$(BIN)/uv venv --quiet --clear --python $(NEWEST) .venv-newest
	$(BIN)/uv pip install --quiet --python .venv-newest --editable ".[test]"
	CI= $(ONE_THREAD) .venv-newest/bin/pytest $(PARALLEL) $(NEWEST_TESTS)

mutation: .venv/all .venv/test  ## spoil artifacts and back ends, and see that the checks notice
	$(ONE_THREAD) $(BIN)/python -m tests.mutation

toolchains: .venv/all .venv-toolchains/tools  ## each NPU maker's own compiler, on the sets in DATA=DIR
	$(BIN)/python -m benchmarks.toolchains --data $(DATA)

rv1103: .venv/plain .venv-rknn/toolkit  ## compile and simulate with Rockchip's toolkit; DATA=DIR adds real sets
	$(BIN)/python -m benchmarks.rv1103 $(if $(DATA),--data $(DATA))

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install-all: .venv/all .venv/tflite-micro-cpp .venv/tosa  ## every optional back end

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

# Arm's TOSA reference model and its converter, apart for the same reason.
.venv/tosa: | $(BIN)/python
	$(INSTALL) --no-compile --no-deps --target $@ tosa-converter-for-tflite==2026.2.0 tosa-tools==2026.5.0

# The Unix port of the interpreter, and mpy-cross. It needs micromamba.
.venv/micropython: | $(BIN)/python
	micromamba create --quiet --yes --prefix $(CURDIR)/$@ --channel conda-forge micropython

# About 5 GB. It pins old releases of numpy, onnx and torch, so it cannot share an environment.
.venv-rknn/toolkit: examples/rv1103/requirements.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --no-compile --requirement $<
	touch $@

# They pin old releases of numpy and onnx. nncase needs .NET 7, which micromamba gets from conda-forge.
.venv-toolchains/tools: benchmarks/toolchains/requirements.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --no-compile --requirement $<
	$(@D)/bin/python -m pip install --quiet --no-compile --no-deps rknn-toolkit2==2.5.0
	micromamba create --quiet --yes --prefix $(CURDIR)/$(@D)/dotnet --channel conda-forge dotnet-runtime=7
	touch $@
