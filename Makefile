PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --no-compile
# pip compiles on one core, so compileall does that on all.
COMPILE := $(BIN)/python -m compileall -qq -j0 -x /tests/ .venv/lib calibration pipeline flows || true
# By default, idle threads of OpenBLAS and OpenMP spin on the core that another test needs.
NO_SPINNING := OPENBLAS_THREAD_TIMEOUT=4 OMP_WAIT_POLICY=passive
PYTEST := $(NO_SPINNING) $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

.PHONY: install install-dev demo check test lint docs

install: .venv/installed
install-dev: .venv/installed-dev

$(BIN)/pip:
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'knockon needs Python 3.11+')"
	$(PYTHON) -m venv .venv

# What a user needs, at the pinned versions.
.venv/installed: requirements.txt pyproject.toml | $(BIN)/pip
	$(PIP) --constraint requirements.txt -e .
	$(COMPILE)
	touch $@

# The pins are complete, and include Dask and the tools for development.
.venv/installed-dev: requirements.txt pyproject.toml | $(BIN)/pip
	$(PIP) --no-deps -r requirements.txt
	$(PIP) --no-deps --no-build-isolation -e .
	$(COMPILE)
	touch $@ .venv/installed

demo: install
	$(BIN)/knockon demo demo

check: lint
	$(PYTEST) -m "not slow"

test: install-dev
	$(PYTEST)

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Writes the two pages that come from the code's own definitions.
docs: install-dev
	$(BIN)/python -m tests.support.reference_pages
