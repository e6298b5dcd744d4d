PYTHON ?= python3
BIN := .venv/bin

.PHONY: book install lab test test-slow bench notebooks

book: install
	$(BIN)/lossbench book .

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --editable ".[dev]"
	touch $@

lab: install
	$(BIN)/jupyter lab book

test: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadgroup

test-slow: install
	$(BIN)/pytest -m slow

bench: install
	OMP_NUM_THREADS=1 $(BIN)/python tests/benchmarks/peers.py

# Write each .ipynb afresh from its .py, without outputs.
notebooks: install
	$(BIN)/python tests/pairs.py
