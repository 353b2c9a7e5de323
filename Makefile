# Each target sets up what it needs in .venv, with nothing but Python, make and pip.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench

demo: .venv/plain.done
	$(BIN)/fista demo

# One BLAS thread each, since the tests already run in parallel.
test: .venv/test.done
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --quiet

lint: .venv/lint.done
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/bench.done
	$(BIN)/python -m benchmarks --write $(SUITES)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/plain.done: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/%.done: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
