PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
EXTRAS ?= test,lint
INSTALLED := $(VENV)/.installed-$(EXTRAS)

.PHONY: demo test quick lint install docs

demo: install
	$(BIN)/bidtree demo

test: install
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder $(if $(LONG),,-m "not long") $(ARGS)

quick: install
	$(BIN)/pytest -n 2 -q -m "not slow and not long" --ignore tests/pipelines --ignore tests/solve $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: install
	$(BIN)/python -m bidtree.store.reference > docs/tables.md

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bidtree needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[$(EXTRAS)]'
	$(BIN)/python -m bidtree.solve.warm_up
	touch $@
