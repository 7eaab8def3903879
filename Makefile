PYTHON ?= python3
BIN := .venv/bin
# Written anew each time, so that it is dated around today.
DEMO := out/demo

.PHONY: example install test test-slow test-ranges lint benchmark

example: install
	rm -rf $(DEMO)
	$(BIN)/fulfill init $(DEMO)
	$(BIN)/fulfill run --config $(DEMO)/fulfill.toml

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

test: .venv/installed-dev
	$(BIN)/python -m tests.compile_first
	$(BIN)/python -m pytest --numprocesses auto --dist worksteal -m "not slow"

test-slow: .venv/installed-dev
	$(BIN)/python -m pytest -m slow

test-ranges: .venv/installed-dev
	$(BIN)/python -m pip install --quiet uv
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python -m tests.ranges

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

benchmark: .venv/installed-dev
	$(BIN)/python -m benchmarks.scale
