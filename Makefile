BIN := .venv/bin
NEW_ENOUGH := -c "import sys; sys.exit(sys.version_info < (3, 11))" >/dev/null 2>&1
# The python3 of macOS is too old, and a newer one often goes only by its version.
PYTHONS := python3 python3.14 python3.13 python3.12 python3.11 python
PYTHON ?= $(shell for name in $(PYTHONS); do $$name $(NEW_ENOUGH) && echo $$name && break; done)

.DELETE_ON_ERROR:
.PHONY: demo test lint docs test-oldest simulations bench new-python

demo: .venv/installed
	$(BIN)/rdtest test sample_data/data.parquet --running score --covariates age,inc --stat swald

test: .venv/installed-dev
	$(BIN)/python -m pytest -n auto

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/installed
	$(BIN)/python docs/make_cli_reference.py
	$(BIN)/python docs/make_examples.py

# The paper's tables and figures in full. Allow over an hour on two cores.
RUNS := size size-small romano-wolf power appendix cost cost-small
cost := --n 500,1000 --dim 5,25 --jump 1 --stat max --reps 3000
grid = $(or $($*),--preset $*)

simulations: $(RUNS:%=build/simulations/%.json)
	$(BIN)/python benchmarks/summarize_simulations.py build/simulations
	for section in drawn bootstrap units grids density precise departures checks slopes margins fisher predicted outcomes bounds bias effect equal fuzzy; do $(BIN)/python benchmarks/size.py $$section; done
	$(BIN)/python benchmarks/windows.py
	for section in paper drawn doubts max; do $(BIN)/python benchmarks/verdicts.py $$section; done

build/simulations/%-small.json: | .venv/installed
	mkdir -p $(@D)
	$(BIN)/rdtest simulate $(grid) --small-sample -o $@

build/simulations/%.json: | .venv/installed
	mkdir -p $(@D)
	$(BIN)/rdtest simulate $(grid) -o $@ --plot $(@:.json=.png)

bench: .venv/installed-bench
	$(BIN)/python benchmarks/run.py $(ONLY)

# The tests, with every run-time dependency at its lower bound.
test-oldest: new-python
	$(PYTHON) -m venv --clear build/oldest
	build/oldest/bin/pip install -q -e ".[dev]" $$(sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\(.*\)",/\1==\2/p' pyproject.toml)
	build/oldest/bin/pytest -q -n auto

new-python:
	@$(or $(PYTHON),false) $(NEW_ENOUGH) || { \
	  echo "rdtest needs Python 3.11 or later. Install it, or name it: make PYTHON=/path/to/python" >&2; \
	  exit 1; }

# An environment is made again if its Python is too old, or gone.
ifneq ($(shell $(BIN)/python $(NEW_ENOUGH) && echo usable),usable)
VENV := new-venv
.PHONY: new-venv
new-venv: new-python
	$(PYTHON) -m venv --clear .venv || { rm -rf .venv; exit 1; }
endif

.venv/installed: pyproject.toml $(VENV)
	$(BIN)/pip install -q -e .
	touch $@

.venv/installed-dev: pyproject.toml $(VENV)
	$(BIN)/pip install -q -e ".[dev]"
	touch $@ .venv/installed

.venv/installed-bench: pyproject.toml $(VENV) | .venv/installed-dev
	$(BIN)/pip install -q -e ".[dev,bench]"
	touch $@
