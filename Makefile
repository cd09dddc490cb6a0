# Each target sets up what it needs in .venv. Those marked "data" need the reference data: see docs/development.md.

PYTHON ?= python3
XPCAL_REFERENCE_DATA ?= ../shared/data
export XPCAL_REFERENCE_DATA

BIN := .venv/bin
XPCAL := $(BIN)/xpcal
CALIBRATORS := $(XPCAL_REFERENCE_DATA)/calibrators
C_FILES := $(wildcard xpcal/native/*.[ch])
INFLATE_FILES := xpcal/native/huffman.c xpcal/native/inflate.c
SANITIZED_CC := $(CC) -g -O1 -fsanitize=address,undefined -fno-sanitize-recover=all -Ixpcal/native
USER_SETUP := .venv/user-setup
DEV_SETUP := .venv/dev-setup

.PHONY: help demo test lint bench fuzz man models refined sample-data pictures dist check-install clean
.PHONY: simulator-accuracy line-accuracy recovery cross-validate-fit cross-validate-refined
.PHONY: check-dachs fetch-memory
.DELETE_ON_ERROR:

help: ## List these targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 20

$(BIN)/python:
	$(PYTHON) -m venv .venv

$(USER_SETUP): pyproject.toml $(C_FILES) | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

$(DEV_SETUP): pyproject.toml $(C_FILES) | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ $(USER_SETUP)

demo: $(USER_SETUP) ## Calibrate the simulated stars in sample_data/, and draw them
	mkdir -p build/demo
	$(XPCAL) sample-ecs sample_data/stars.csv -o build/demo/spectra.fits
	$(XPCAL) info build/demo/spectra.fits
	$(XPCAL) plot build/demo/spectra.fits -o build/demo/spectra.png
	@echo "The spectra of these simulated stars are drawn in build/demo/spectra.png"

# Byte code is compiled first, since most tests start the command anew.
test: $(DEV_SETUP) ## Run the tests
	$(BIN)/python -m compileall -q xpcal
	$(BIN)/pytest -q -n auto --dist worksteal

lint: $(DEV_SETUP) ## Run ruff, mypy and import-linter
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

bench: $(DEV_SETUP) ## Measure speed and memory beside GaiaXPy (data)
	$(BIN)/python -m compileall -q xpcal
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m tests.bench.bench

fuzz: ## Feed the C code random input under the address and undefined-behaviour sanitizers
	mkdir -p build
	$(SANITIZED_CC) -o build/fuzz tests/native/fuzz.c $(filter-out %/module.c %.h $(INFLATE_FILES),$(C_FILES)) -lm
	$(SANITIZED_CC) -o build/fuzz_inflate tests/native/fuzz_inflate.c $(INFLATE_FILES)
	build/fuzz
	build/fuzz_inflate

man: $(DEV_SETUP) ## Write man/ from the commands' help
	$(BIN)/python -m tools.man_pages

models: $(DEV_SETUP) ## Rebuild the built-in models and tables from GaiaXPy's
	$(BIN)/python -m tools.build_models $(CALIBRATORS)
	$(BIN)/python -m tools.build_systems

refined: $(DEV_SETUP) ## Rebuild dr3-refined from the CALSPEC and field stars (data)
	(cd $(XPCAL_REFERENCE_DATA) && $(abspath $(XPCAL)) fit calibrators/xp.csv --calibrators calibrators/calibrators.csv \
		--start dr3 --terms-only --twins field/twins.parquet --background archive/column_per_coefficient.fits) \
		| $(XPCAL) invert --name dr3-refined -o xpcal/data/dr3-refined.fits

sample-data: $(DEV_SETUP) ## Simulate sample_data/ again
	$(BIN)/python -m tools.sample_data

pictures: $(DEV_SETUP) ## Draw the pictures in docs/ (data)
	$(XPCAL) plot sample_data/stars.csv --title "Simulated stars from sample_data/stars.csv" -o docs/spectra.png
	$(BIN)/python -m tools.refined_picture $(XPCAL_REFERENCE_DATA) docs/refined.png

simulator-accuracy: $(DEV_SETUP) ## Compare simulate and the Hermite inverse with DPAC's (data)
	$(BIN)/python -m tools.simulator_accuracy $(XPCAL_REFERENCE_DATA)

line-accuracy: $(DEV_SETUP) ## Measure lines on simulations, emitters and CALSPEC stars (data)
	$(BIN)/python -m tools.line_accuracy $(XPCAL_REFERENCE_DATA) $(MODEL)

recovery: $(DEV_SETUP) ## Fit planted instruments with both solvers
	$(BIN)/python -m tools.recover_instrument
	$(BIN)/python -m tools.recover_instrument --solver de --trials 2 --sources 50

cross-validate-fit: $(DEV_SETUP) ## Cross-validate fit against dr3 (data)
	$(BIN)/python -m tools.cross_validate_fit $(CALIBRATORS)/xp.csv $(CALIBRATORS)/calibrators.csv

cross-validate-refined: $(DEV_SETUP) ## Cross-validate dr3-refined against dr3, and try it on simulations (data)
	$(BIN)/python -m tools.cross_validate_refined $(XPCAL_REFERENCE_DATA)
	$(BIN)/python -m tools.refined_simulations

check-dachs: $(DEV_SETUP) ## Run fetch against GAVO DaCHS on loopback; see tools/dachs_server.py (data)
	$(BIN)/python -m tools.check_dachs $(XPCAL_REFERENCE_DATA)

fetch-memory: $(DEV_SETUP) ## Check that fetch takes 5,000 sources from the mock in flat memory
	$(BIN)/python -m tools.fetch_memory

dist: $(DEV_SETUP) ## Build a wheel and an sdist in dist/
	rm -rf dist
	$(BIN)/python -m build

check-install: dist ## Install the wheel, the sdist and the git tree elsewhere, with and without a compiler
	PYTHON=$(PYTHON) tools/check_install.sh

clean: ## Remove all that these targets leave behind
	rm -rf .venv build dist xpcal.egg-info xpcal/native/*.so
