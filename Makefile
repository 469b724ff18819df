PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow test-all bytecode lint docs

demo: .venv/.installed
	$(BIN)/retina-brian demo --out demo

test: bytecode
	$(BIN)/pytest -n 2 --dist loadfile

test-slow: bytecode
	$(BIN)/pytest -n 2 --slow

test-all: test test-slow

# Where Python may not write bytecode, each process that a test starts would compile the whole package again.
bytecode: .venv/.installed-dev
	$(BIN)/python -m compileall -q retina_brian

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/.installed-dev
	$(BIN)/python -m sphinx -W docs site

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -e ".[dev]" || $(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@ .venv/.installed
