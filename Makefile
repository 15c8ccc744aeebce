PYTHON ?= python3
VENV := .venv
export PATH := $(CURDIR)/$(VENV)/bin:$(PATH)
BIN := $(VENV)/bin
OLDEST := .venv-oldest

# Notebooks and tests run in parallel processes, which threads would only slow down.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
# One page needs data that the project may not redistribute, and keeps its outputs without them.
WITHOUT_STROKE_TRIAL := $(if $(wildcard ../shared/data/stroke_trial.csv),,--skip-file-re '^([_.]|05_stroke)')
BENCHMARKS := $(filter-out __init__ results,$(basename $(notdir $(wildcard benchmarks/*.py))))

.PHONY: demo lab test test-studies test-quick test-oldest test-site lint export refresh docs bench form-picture

demo: $(VENV)/.core
	$(BIN)/optholdout demo

lab: $(VENV)/.lab
	$(BIN)/jupyter lab nbs/start

# tests/project/test_examples.py runs the skipped notebooks, against an installed copy.
test: lint $(VENV)/.tables
	$(ONE_THREAD) $(BIN)/nbdev-test --skip-folder-re '^([_.]|start|how_to|methods|studies)' --skip-file-re '^([_.]|index)'
	$(ONE_THREAD) $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m "not study"

test-studies: $(VENV)/.dev $(VENV)/.tables
	$(ONE_THREAD) $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m study

test-quick: $(VENV)/.dev $(VENV)/.tables
	$(ONE_THREAD) $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m "not slow"

test-oldest: $(OLDEST)/.floors
	$(ONE_THREAD) $(OLDEST)/bin/pytest -n auto --maxprocesses 4 --dist worksteal \
		$(foreach name,architecture browser calculator examples jupyter printing site,--ignore tests/project/test_$(name).py)

test-site: $(VENV)/.dev
	OPTHOLDOUT_SITE=_docs $(BIN)/pytest tests/project/test_browser.py::test_site

lint: $(VENV)/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/python -m tools.in_step

export: $(VENV)/.dev
	$(BIN)/ruff format --quiet
	$(BIN)/nbdev-export
	$(BIN)/python -m tools.readme

refresh: export
	$(ONE_THREAD) $(BIN)/nbdev-test --save $(WITHOUT_STROKE_TRIAL)
	$(BIN)/nbdev-clean
	$(BIN)/python -m tools.readme

docs: $(VENV)/.dev
	$(BIN)/python -m tools.site

form-picture: $(VENV)/.dev
	$(BIN)/python -m tools.form_picture
	$(BIN)/nbdev-test nbs/start/06_form.ipynb --save
	$(BIN)/nbdev-clean

bench: $(VENV)/.dev
	for name in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$name || exit 1; done
	$(BIN)/nbdev-test nbs/reference/06_benchmarks.ipynb --save
	$(BIN)/nbdev-clean

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: settings.ini setup.py | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# Compiling every installed module in advance takes a minute, and most are never imported.
$(VENV)/.lab $(VENV)/.dev: $(VENV)/.%: settings.ini setup.py | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	touch $@

# The tests read only its example tables, and its own requirements would hold pandas back.
$(VENV)/.tables: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-deps dcurves==1.1.7
	touch $@

$(OLDEST)/.floors: settings.ini setup.py tools/oldest.py
	$(PYTHON) -m venv $(OLDEST)
	$(OLDEST)/bin/python -m tools.oldest > $(OLDEST)/floors.txt
	$(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST)/floors.txt --editable ".[dev]"
	touch $@
