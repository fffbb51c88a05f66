PYTHON ?= python3
BIN := .venv/bin
CLIENTS := build/clients
# The install compiles no module, so each is compiled on first use and has to be kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install train test pytest test-quick test-clients lint docs results weights

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile -c constraints.txt -e ".[test]"
	touch $@

# ARGS passes flags on, as in: make train ARGS="--seed 1"
train: install
	$(BIN)/bufknap train --task GeneralRemovable $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Side by side, as the linters use one core.
test: install
	$(MAKE) -j 2 lint pytest

pytest: install
	$(BIN)/pytest -q -n 2 --dist worksteal

# For use while working: the first case of every test that is not marked slow.
test-quick: lint
	$(BIN)/pytest -q -n 2 --dist worksteal --quick

# Other RL libraries get an environment of their own, as their pins need not agree with ours.
$(CLIENTS)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(CLIENTS)
	$(CLIENTS)/bin/python -m pip install --quiet -c constraints.txt -e . \
		"torchrl>=0.15,<1" "tianshou>=2.1,<3" "minari[create,hdf5]>=0.5.4,<1" "rl_zoo3>=2.9,<3"
	touch $@

test-clients: $(CLIENTS)/installed
	for example in examples/libraries/*.py; do $(CLIENTS)/bin/python $$example || exit 1; done
	for algorithm in ppo dqn; do \
		$(CLIENTS)/bin/python -m rl_zoo3.train --algo $$algorithm --env bufknap/TightBuffer-v0 \
			--gym-packages bufknap_env --conf-file examples/zoo/$$algorithm.yml \
			--log-folder $(CLIENTS)/logs --n-timesteps 50000 --log-interval 500 --seed 0 || exit 1; \
	done

# Writes the task pages and the API reference, then builds the site in build/site.
docs: install
	$(BIN)/python docs/tools/generate.py
	$(BIN)/mkdocs build --strict

results: install
	$(BIN)/python benchmarks/results.py

# NAMES picks the shipped policies to train again, as in: make weights NAMES="generalist"
weights: install
	$(BIN)/python benchmarks/weights.py $(NAMES)
