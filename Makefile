PYTHON ?= python3
VENV ?= .venv
# Extra requirements for pip, to test against other releases: PINS='scipy==1.13.*'
PINS ?=
BIN = $(VENV)/bin

.PHONY: demo test lint docs stubs clean

demo: $(VENV)/.base
	$(BIN)/python examples/demo.py

# Compiling first spares each of the many worker processes from doing so.
test: $(VENV)/.with-test
	$(BIN)/python -m compileall -q sta_optimize
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 2 --dist worksteal

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --cache-dir .mypy_cache/users --allow-untyped-defs --allow-untyped-calls \
		examples tools tests/static/calls.py
	$(BIN)/pyright --pythonpath $(BIN)/python -p tests/static

# From scratch, because Sphinx does not repeat the warnings of pages that it has built.
docs: $(VENV)/.with-docs
	rm -rf build/docs build/doctrees docs/generated
	$(BIN)/sphinx-build -W --keep-going -q -d build/doctrees docs build/docs
	@echo "Open build/docs/index.html"

stubs: $(VENV)/.with-lint
	$(BIN)/python tools/write_stubs.py

clean:
	rm -rf $(VENV) build dist docs/generated *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e . $(PINS)
	touch $@

$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[$*]' $(PINS)
	touch $@
