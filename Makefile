PYTHON ?= python3
VENV ?= .venv
SCRIPTS := $(if $(filter Windows_NT,$(OS)),Scripts,bin)
BIN := $(VENV)/$(SCRIPTS)
export PYTHONUTF8 := 1

# The two ends of what pyproject.toml allows. Each gets an environment of its own.
LOWEST_PYTHON ?= python3.11
NEWEST_PYTHON ?= $(firstword $(foreach minor,19 18 17 16 15 14 13 12 11, \
	$(shell python3.$(minor) -c '' 2>/dev/null && echo python3.$(minor))))
LOWEST ?= $(VENV)-lowest
NEWEST ?= $(VENV)-newest
EXTRAS ?= test,spark
TESTS ?= -n auto --maxprocesses 4 --dist loadfile

.PHONY: demo test test-lowest test-newest lint docs

demo: $(VENV)/.installed
	$(BIN)/wcrc demo --out wcrc-demo

test: $(VENV)/.installed-test
	$(BIN)/python -m pytest $(TESTS)

test-lowest: $(LOWEST)/.installed-lowest
	PYTHONPATH="$(CURDIR)/src" $(LOWEST)/$(SCRIPTS)/python -m pytest $(TESTS)

test-newest: $(NEWEST)/.installed-newest
	PYTHONPATH="$(CURDIR)/src" $(NEWEST)/$(SCRIPTS)/python -m pytest $(TESTS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.installed-docs
	$(BIN)/sphinx-build -W --keep-going -q -b html -d $(VENV)/doctrees docs site

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

$(LOWEST)/.installed-lowest: pyproject.toml
	$(LOWEST_PYTHON) -m venv $(LOWEST)
	grep -oE '"[a-z][^"]*>=[0-9.]+"' $< | sed -E 's/"|\[.*\]//g; s/>=/==/' > $(LOWEST)/bounds.txt
	$(LOWEST)/$(SCRIPTS)/python -m pip install --quiet -c $(LOWEST)/bounds.txt --editable ".[$(EXTRAS)]"
	touch $@

$(NEWEST)/.installed-newest: pyproject.toml
	$(NEWEST_PYTHON) -m venv $(NEWEST)
	$(NEWEST)/$(SCRIPTS)/python -m pip install --quiet --upgrade --upgrade-strategy eager \
		--editable ".[$(EXTRAS)]"
	touch $@
