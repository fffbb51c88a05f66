PYTHON ?= python3
BIN := .venv/bin

.PHONY: install train test lint results

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[test]"
	touch $@

# ARGS passes flags on, as in: make train ARGS="--seed 1"
train: install
	$(BIN)/bufknap train --task GeneralRemovable $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test: lint
	$(BIN)/pytest -q -n 2 --dist worksteal

results: install
	$(BIN)/python benchmarks/results.py
