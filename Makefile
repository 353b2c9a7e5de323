# Each target sets up what it needs in .venv, with nothing but Python, make and pip.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test sweep test-arrays test-wheel test-oldest interface lint docs pictures bench

demo: .venv/plain.done
	$(BIN)/fista demo

# One BLAS thread each, since the tests already run in parallel.
test: .venv/test.done
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --quiet

sweep: .venv/test.done
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.sweep

# PyTorch and JAX are large, so they have an environment of their own. No test may skip for them.
# JAX compiles every operation, which is most of the time; the flags nearly halve it.
test-arrays: export XLA_FLAGS = --xla_cpu_use_fusion_emitters=false \
	--xla_backend_optimization_level=0 --xla_cpu_parallel_codegen_split_count=1
test-arrays: .venv-arrays/done
	FISTA_TEST_ARRAYS=1 OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= \
		.venv-arrays/bin/pytest --numprocesses 2 --quiet tests/arrays \
		'tests/test_docs.py::test_the_python_blocks_of_a_page_run_from_top_to_bottom[arrays.md]'

test-wheel: .venv/test.done
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --quiet tests/distribution.py

test-oldest: .venv-oldest/done
	OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= .venv-oldest/bin/pytest --numprocesses auto --quiet

interface: .venv/test.done
	$(BIN)/python -m tests.interface

lint: .venv/lint.done
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/docs.done
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

pictures: .venv/plain.done
	$(BIN)/python -m tests.pages

bench: .venv/bench.done
	$(BIN)/python -m benchmarks --write $(SUITES)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv-arrays/done: pyproject.toml
	$(PYTHON) -m venv .venv-arrays
	.venv-arrays/bin/python -m pip install --quiet --no-compile --editable '.[test-arrays]'
	touch $@

# Our own requirements at their lower bounds, and the test tools at whatever fits them.
# Newer pyparsings and pytests warn about the old Matplotlib and scikit-learn, which fails a test.
.venv-oldest/done: pyproject.toml
	$(PYTHON) -m venv --clear .venv-oldest
	.venv-oldest/bin/python -m pip install --quiet uv
	.venv-oldest/bin/uv pip compile --quiet --python .venv-oldest --resolution lowest-direct \
		--no-deps --extra dask --extra hdf5 --extra video pyproject.toml > .venv-oldest/oldest.txt
	.venv-oldest/bin/uv pip install --quiet --python .venv-oldest \
		--constraints .venv-oldest/oldest.txt --editable '.[test]' 'pyparsing<3.3' 'pytest<9'
	touch $@

.venv/plain.done: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/%.done: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
