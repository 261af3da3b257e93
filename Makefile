PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
FIGURES := $(basename $(notdir $(wildcard configs/*.yaml)))
KIND_complexity := --kind runtime
KIND_baselines := --kind tradeoff
KIND_localisation := --kind position
KIND_multi-user := --kind sum-rate

.PHONY: run test lint wheel-check docs figures scorecard tuning bench accuracy quick clean
.NOTPARALLEL:

run: $(VENV)/.installed
	$(BIN)/xlsim run gridless --trials 100 -o gridless.h5
	$(BIN)/xlsim plot gridless.h5

# Many tests start processes, which would otherwise each compile xlsim where Python may not cache that.
test: $(VENV)/.dev
	$(BIN)/python -m compileall -q xlsim
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel-check:
	PYTHON=$(PYTHON) bash .ci/check-wheel

docs: $(VENV)/.docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build
	@echo "Wrote build/site; to search it, serve it: python -m http.server --bind 127.0.0.1 -d build/site"

figures: $(FIGURES:%=figure-%)

figure-%: $(VENV)/.installed
	mkdir -p build
	$(BIN)/xlsim run $* -o build/$*.h5 --overwrite
	$(BIN)/xlsim plot build/$*.h5 $(KIND_$*) -o docs/figures/$*.png

scorecard: $(VENV)/.installed
	$(BIN)/python -m benchmarks.scorecard --overwrite

tuning: $(VENV)/.installed
	$(BIN)/python -m benchmarks.tuning

bench: $(VENV)/.installed
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.baselines
	$(BIN)/python -m benchmarks.scaling
	$(BIN)/python -m benchmarks.bridge

accuracy: $(VENV)/.installed
	$(BIN)/python -m benchmarks.accuracy

quick: $(VENV)/.installed
	$(BIN)/python -m benchmarks.quick $(if $(RECORDINGS),--recordings $(RECORDINGS))

clean:
	rm -rf $(VENV) build dist

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

$(VENV)/.docs: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@
