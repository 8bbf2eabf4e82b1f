# Every target builds .venv first. Pass config keys in ARGS: make run ARGS="policy=mrp demand.alpha=0.5"
PYTHON ?= $(shell for p in python3 python3.13 python3.12 python3.11; do \
	$$p -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14))' 2>/dev/null && echo $$p && break; done)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable
PROPERTY_TESTS := $(wildcard tests/*/test_properties.py) tests/env/engine tests/env/v1 tests/env/v2

.PHONY: run test test-checked train bench paper paper-quick benchmark lint docs

run: .venv/core.installed
	$(BIN)/python evaluate.py $(ARGS)

test: .venv/dev.installed
	$(BIN)/python -m pytest -n auto --dist worksteal $(ARGS)

test-checked: .venv/dev.installed
	CFMRP_CHECKED=1 $(BIN)/python -m pytest -n auto --dist worksteal $(PROPERTY_TESTS) $(ARGS)

train: .venv/train.installed
	$(BIN)/python train.py $(ARGS)

bench: .venv/dev.installed
	$(BIN)/python -m benchmarks $(ARGS)

paper: .venv/core.installed
	$(BIN)/python evaluate.py experiment=paper $(ARGS)

paper-quick: .venv/core.installed
	$(BIN)/python evaluate.py experiment=paper_quick $(ARGS)

benchmark: .venv/train.installed
	$(BIN)/python evaluate.py experiment=benchmark $(ARGS)

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/dev.installed
	$(BIN)/sphinx-build --fail-on-warning --quiet docs build/docs

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "cfmrp needs Python 3.11 to 3.13: make PYTHON=/path/to/python3.12" >&2; exit 1; }
	$(PYTHON) -m venv .venv

.venv/core.installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing cfmrp into .venv"
	@$(INSTALL) .
	@touch $@

.venv/train.installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing cfmrp[train] into .venv; torch is a large download"
	@$(INSTALL) '.[train]'
	@touch .venv/core.installed $@

.venv/dev.installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing cfmrp with all extras into .venv; torch is a large download"
	@$(INSTALL) '.[train,minari,pettingzoo,docs,dev]'
	@touch .venv/core.installed .venv/train.installed $@
