PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: book quotes test lab browser install-check released-pages lint benchmarks clean

book: .venv/ready
	@$(BIN)/gridlib book --strict

quotes: book
	cp _build/source/book/quoted.json book/quoted.json

test: .venv/ready
	$(BIN)/python -m pytest --numprocesses 2

lab: .venv/ready
	@test -x $(BIN)/jupyter-lab || $(PIP) --constraint requirements.txt "jupyterlab>=4"
	@$(BIN)/gridlib notebooks notebooks
	$(BIN)/jupyter-lab --ServerApp.root_dir=notebooks $(LAB_OPTIONS)

browser: book
	$(BIN)/python -m pytest --numprocesses 2 tests/browser/pages_test.py

install-check: .venv/ready
	$(BIN)/python scripts/check_install.py $(INSTALL_OPTIONS)

released-pages: .venv/ready
	$(BIN)/python scripts/run_released_pages.py

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmarks: .venv/ready
	for script in benchmarks/[a-z]*.py; do $(BIN)/python $$script || exit 1; done

clean:
	rm -rf _build

.venv/ready: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed. Try: make PYTHON=python3.12")'
	@echo "Installing the pinned packages into .venv (a few minutes, once)"
	@test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@$(PIP) --requirement requirements.txt
	@$(PIP) --no-deps --no-build-isolation --editable .
	@echo "Compiling the inner loops"
	@$(BIN)/gridlib relays design thesis --effort 0.05 > /dev/null 2>&1 || true
	@for objective in saifi saidi; do $(BIN)/gridlib reclosers textbook --count 2 --objective $$objective > /dev/null; done
	@$(BIN)/gridlib outage koppen > /dev/null
	@for case in six-bus ieee30; do $(BIN)/gridlib blackstart $$case > /dev/null 2>&1; done
	@$(BIN)/gridlib blocks stand-in-small --effort 0.01 > /dev/null 2>&1 || true
	@touch $@
