PYTHON ?= python3
BIN := .venv/bin
# Written anew each time, so that it is dated around today.
DEMO := out/demo

.PHONY: example desk install test test-slow test-ranges lint benchmark

example: install
	rm -rf $(DEMO)
	$(BIN)/fulfill init $(DEMO)
	$(BIN)/fulfill run --config $(DEMO)/fulfill.toml

# Keeps the shop that is there, with the orders that were placed in it.
desk: install
	test -f $(DEMO)/fulfill.toml || $(MAKE) example
	$(BIN)/fulfill desk --config $(DEMO)/fulfill.toml

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch .venv/installed $@

# Shopify publishes its API's schema in this package. Without npm, the tests that need it are skipped.
.venv/shopify-schema.json.gz: | .venv/installed-dev
	-cd .venv && npm pack --silent @shopify/dev-mcp@1.16.0 \
		&& tar -xzOf shopify-dev-mcp-1.16.0.tgz package/dist/data/admin_2026-10.json.gz > schema.draft \
		&& mv schema.draft shopify-schema.json.gz && rm shopify-dev-mcp-1.16.0.tgz

test: .venv/installed-dev .venv/shopify-schema.json.gz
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
