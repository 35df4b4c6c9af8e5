PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs test-oldest

demo: .venv/installed
	$(BIN)/rdtest test sample_data/data.parquet --running score --covariates age,inc --stat swald

test: .venv/installed-dev
	$(BIN)/pytest -q -n auto

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/installed
	$(BIN)/python docs/make_cli_reference.py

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
