PYTHON ?= python3
BIN := .venv/bin

.DELETE_ON_ERROR:
.PHONY: demo test lint docs test-oldest simulations bench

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
	for section in drawn bootstrap units grids density precise departures checks slopes margins fisher predicted outcomes bounds bias fuzzy; do $(BIN)/python benchmarks/size.py $$section; done

build/simulations/%-small.json: | .venv/installed
	mkdir -p $(@D)
	$(BIN)/rdtest simulate $(grid) --small-sample -o $@

build/simulations/%.json: | .venv/installed
	mkdir -p $(@D)
	$(BIN)/rdtest simulate $(grid) -o $@ --plot $(@:.json=.png)

bench: .venv/installed-bench
	$(BIN)/python benchmarks/run.py $(ONLY)

# The tests, with every run-time dependency at its lower bound.
test-oldest:
	$(PYTHON) -m venv --clear build/oldest
	build/oldest/bin/pip install -q -e ".[dev]" $$(sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\(.*\)",/\1==\2/p' pyproject.toml)
	build/oldest/bin/pytest -q -n auto

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e ".[dev]"
	touch $@ .venv/installed

.venv/installed-bench: pyproject.toml | .venv/installed-dev
	$(BIN)/pip install -q -e ".[dev,bench]"
	touch $@
