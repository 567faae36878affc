PYTHON ?= python3
BIN := .venv/bin
BAJES := .venv-bajes
CORES ?= $(shell getconf _NPROCESSORS_ONLN)
BASELINE := results/reference/coefficients.json

.PHONY: install demo test lint bench bajes drift baseline docs wheel-check

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or newer is needed: make PYTHON=python3.12" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

# bajes needs older NumPy and SciPy than we do.
bajes: $(BAJES)/installed

$(BAJES)/installed:
	$(PYTHON) -m venv $(BAJES)
	$(BAJES)/bin/pip install --quiet bajes==1.3.0 'scipy<1.12' 'numpy<2' 'astropy<7' matplotlib
	touch $@

demo: install
	$(BIN)/nrpmw-calib demo --results results/demo

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow

test: lint
	$(BIN)/pytest --numprocesses $(CORES) --dist loadfile

bench: install bajes
	$(BIN)/python -m benchmarks $(BENCHMARKS)

drift: install
	$(BIN)/nrpmw-calib demo --results results/demo --until coefficients >&2
	@$(BIN)/nrpmw-calib drift $(BASELINE) results/demo/coefficients.json --format markdown

baseline: install
	$(BIN)/nrpmw-calib demo --results results/demo --until coefficients
	mkdir -p $(dir $(BASELINE))
	cp results/demo/coefficients.json $(BASELINE)

docs: install
	$(BIN)/python docs/generate.py

wheel-check: install
	bash .ci/wheel-check
