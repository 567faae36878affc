PYTHON ?= python3
BIN := .venv/bin
CORES ?= $(shell getconf _NPROCESSORS_ONLN)
BASELINE := results/reference/coefficients.json
SHIPPED := core1_sacra_v3
FEATURES := results/reference/$(SHIPPED)_features.csv
# Python compiles a module when it is first imported, and most never are. It must keep the result.
unexport PYTHONDONTWRITEBYTECODE
INSTALL := bash .ci/install
PINS := .ci/pins
PYTEST := -m pytest --numprocesses $(CORES) --dist loadfile

.PHONY: install demo lint test test-lowest test-newest bench bajes pycbc pipe drift baseline shipped \
	docs site wheel-check pins

install: .venv/developing

# Renews the versions that make and CI install. Run `.ci/run` before you commit them.
pins:
	bash .ci/pin

.venv/running: pyproject.toml $(PINS)/main.txt
	$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or newer is needed: make PYTHON=python3.12" if sys.version_info < (3, 11) else 0)'
	$(INSTALL) $(PYTHON) .venv main --editable .
	touch $@

.venv/developing: .venv/running
	$(INSTALL) $(PYTHON) .venv main --editable '.[dev]'
	touch $@

# The tools that we are tested against need older NumPy or SciPy than we do, each its own.
bajes: .venv-bajes/installed
pycbc: .venv-pycbc/installed
pipe: .venv-pipe/installed

.venv-bajes/installed: $(PINS)/bajes.txt
	$(INSTALL) $(PYTHON) $(@D) bajes --requirement $(PINS)/bajes.in
	touch $@

.venv-pycbc/installed: pyproject.toml $(PINS)/pycbc.txt
	$(INSTALL) $(PYTHON) $(@D) pycbc --requirement $(PINS)/pycbc.in --editable .
	touch $@

.venv-pipe/installed: pyproject.toml $(PINS)/pipe.txt
	$(INSTALL) $(PYTHON) $(@D) pipe --editable '.[pipe]'
	touch $@

# First the real calibration, from the shipped base; then every stage, from made-up waveforms.
demo: .venv/running
	$(BIN)/nrpmw-calib run --base $(SHIPPED) --results results/$(SHIPPED)
	$(BIN)/nrpmw-calib demo --results results/demo
	@printf '\nThe report on 150 real simulations:  results/$(SHIPPED)/report.html\n'
	@printf 'The report on SYNTHETIC waveforms:   results/demo/report.html\n'

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow

# The slow checks against other tools run with PYTEST_ADDOPTS=--slow, as in CI.
test: lint
	$(BIN)/python $(PYTEST)

# Those versions have wheels for Python 3.11.
test-lowest:
	$(INSTALL) $(PYTHON) .venv-lowest lowest --editable '.[test]'
	.venv-lowest/bin/python $(PYTEST)

test-newest:
	$(INSTALL) "$$(bash .ci/newest-python)" .venv-newest newest --upgrade --editable '.[test]'
	.venv-newest/bin/python $(PYTEST)

bench: install bajes
	$(BIN)/python -m benchmarks $(BENCHMARKS)

# Two gates: the synthetic demo from its waveforms, and the shipped calibration from its features.
drift: .venv/running
	$(BIN)/nrpmw-calib demo --results results/demo --until coefficients >&2
	$(BIN)/nrpmw-calib fit $(FEATURES) --output results/$(SHIPPED)_refit.json >&2
	@echo '# The synthetic demo'; \
	$(BIN)/nrpmw-calib drift $(BASELINE) results/demo/coefficients.json --format markdown; demo=$$?; \
	printf '\n# $(SHIPPED), refitted\n'; \
	$(BIN)/nrpmw-calib drift $(SHIPPED) results/$(SHIPPED)_refit.json --features $(FEATURES) --format markdown && exit $$demo

baseline: .venv/running
	$(BIN)/nrpmw-calib demo --results results/demo --until coefficients
	mkdir -p $(dir $(BASELINE))
	cp results/demo/coefficients.json $(BASELINE)

shipped: .venv/running
	$(BIN)/python -m tools.ship

# Rewrites the reference, the figures, and what the tutorial prints.
docs: .venv/running
	$(BIN)/python -m tools.manual

.venv/documenting: .venv/running
	$(INSTALL) $(PYTHON) .venv main --editable '.[docs]'
	touch $@

# Any warning, such as a broken link, fails the build.
site: .venv/documenting
	rm -rf site
	$(BIN)/python -m tools.manual reference
	$(BIN)/python -m sphinx --quiet --fail-on-warning --doctree-dir site/.doctrees docs site
	@echo 'The manual: site/index.html'

wheel-check: install
	bash .ci/wheel-check
