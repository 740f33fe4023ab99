# Every target sets up what it needs in .venv. The machine needs Rust and Python 3.11 or later.
PYTHON ?= python3
VENV := $(CURDIR)/.venv
BIN := $(VENV)/bin
LOWEST := $(CURDIR)/.venv-lowest
PYTEST := -q --numprocesses auto --maxprocesses 4 --dist worksteal
RUST := .cargo/config.toml Cargo.toml Cargo.lock $(shell find rust -name '*.rs' -o -name Cargo.toml)
export PYO3_PYTHON := $(BIN)/python

# The tests run side by side, and their matrices are too small for threads.
test test-quick test-lowest: export OPENBLAS_NUM_THREADS := 1

.PHONY: demo setup test test-quick test-lowest lint docs paper bench dist

setup: $(VENV)/.group-test $(VENV)/.group-lint $(VENV)/.group-docs

demo: $(VENV)/.built
	$(BIN)/evalfdr demo

test: $(VENV)/.built $(VENV)/.group-test
	cargo test --locked --quiet --package evalfdr-core --lib
	$(BIN)/python -m pytest $(PYTEST)

# For everyday work: the Python tests that are not marked slow.
test-quick: $(VENV)/.built $(VENV)/.group-test
	$(BIN)/python -m pytest $(PYTEST) -m 'not slow'

# The tests again, on a wheel built and run with each dependency at its declared lower bound.
test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) .ci/lower_bounds.py > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet 'pip>=25.1'
	$(LOWEST)/bin/python -m pip install --quiet --requirement $(LOWEST)/pins.txt --group test
	PYO3_PYTHON=$(LOWEST)/bin/python $(LOWEST)/bin/maturin build --release --locked --quiet \
		--target-dir $(CURDIR)/target/lowest --out $(LOWEST)/wheel
	$(LOWEST)/bin/python -m pip install --quiet --no-deps $(LOWEST)/wheel/*.whl
	$(LOWEST)/bin/python -m pytest $(PYTEST) tests

lint: $(VENV)/.group-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings

docs: $(VENV)/.group-docs
	$(BIN)/mkdocs build --strict

# QUICK=1 makes fewer runs. DATA=folder adds the real data. Both targets write to results/.
paper: $(VENV)/.built $(VENV)/.group-test
	$(BIN)/python -m benches.paper $(if $(QUICK),--quick) $(if $(DATA),--data '$(DATA)')

bench: $(VENV)/.built $(VENV)/.group-test $(VENV)/.group-bench
	mkdir -p results
	$(BIN)/python -m benches.core > results/core.md
	$(BIN)/python -m benches.covariate $(if $(DATA),'$(DATA)') > results/covariate.md
	$(BIN)/python -m benches.knockoffs $(if $(DATA),'$(DATA)') > results/knockoffs.md
	$(BIN)/python -m benches.mlr $(if $(DATA),'$(DATA)') > results/mlr.md
	$(BIN)/python -m benches.permutations $(if $(DATA),'$(DATA)') > results/permutations.md
	$(BIN)/python -m benches.cli > results/cli.md
	$(BIN)/python -m benches.distributed > results/distributed.md
	cd results && cat core.md covariate.md knockoffs.md mlr.md permutations.md cli.md distributed.md

# Linking through zig targets an old glibc, so that the wheel also runs on old Linux systems.
dist: $(VENV)/.group-dist
	rm -rf dist
	PATH='$(BIN)':"$$PATH" maturin build --release --locked --sdist --out dist \
		--zig --compatibility manylinux2014
	$(BIN)/auditwheel show dist/*.whl
	env -u PYO3_PYTHON PYTHON=$(PYTHON) .ci/check_dist dist/*

$(VENV)/.tools:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet 'pip>=25.1' 'maturin>=1.9.4,<2'
	touch $@

$(VENV)/.built: $(VENV)/.tools pyproject.toml $(RUST)
	env -u CONDA_PREFIX VIRTUAL_ENV=$(VENV) $(BIN)/maturin develop --release --locked --quiet
	touch $@

$(VENV)/.group-%: $(VENV)/.tools pyproject.toml
	$(BIN)/python -m pip install --quiet --group $*
	touch $@
