PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
XMODIO_WINE ?= .venv-wine
HOME_ASSISTANT ?= .venv-home-assistant

.PHONY: demo test test-lowest test-windows test-home-assistant lint docs bench soak

demo: $(VENV)/.library
	$(BIN)/xmodio demo

test: $(VENV)/.tools
	$(BIN)/pytest -q -n 2

test-lowest: $(VENV)/.library
	$(BIN)/python tools/try_lowest.py .venv-lowest

test-windows: $(VENV)/.tools $(XMODIO_WINE)/.ready
	XMODIO_WINE=$(XMODIO_WINE) $(BIN)/pytest -q tests/windows

test-home-assistant: $(HOME_ASSISTANT)/.ready
	$(HOME_ASSISTANT)/bin/python -m pytest -q tests/serve/mqtt

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.tools
	$(BIN)/mkdocs build --strict

bench: $(VENV)/.library
	$(BIN)/python -m benchmarks

soak: $(VENV)/.library
	$(BIN)/python -m benchmarks.soak

$(VENV)/.library: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "xmodio needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.tools: $(VENV)/.library
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $@

$(XMODIO_WINE)/.ready: pyproject.toml tools/wine-setup | $(VENV)/.library
	tools/wine-setup $(BIN)/python $(XMODIO_WINE)
	touch $@

$(HOME_ASSISTANT)/.ready: pyproject.toml tools/home-assistant-setup | $(VENV)/.library
	PYTHON=$(BIN)/python tools/home-assistant-setup $(HOME_ASSISTANT)
	touch $@
