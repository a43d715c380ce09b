PYTHON ?= python3
BIN := .venv/bin
# The pins are complete. pip compiles on one core, so compileall does that on all.
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --no-deps --no-compile

.PHONY: install demo test lint docs

install: .venv/installed

.venv/installed: requirements.txt pyproject.toml
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'knockon needs Python 3.11+')"
	$(PYTHON) -m venv .venv
	$(INSTALL) -r requirements.txt
	$(INSTALL) --no-build-isolation -e .
	$(BIN)/python -m compileall -qq -j0 -x /tests/ .venv/lib calibration pipeline flows || true
	touch $@

demo: install
	$(BIN)/knockon demo demo

test: install
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Writes the two pages that come from the code's own definitions.
docs: install
	$(BIN)/python -m tests.support.reference_pages
