# `make help` lists the targets. Each one installs what it needs.

PYTHON ?= python3
JOBS ?= 2

# An active environment made from environment.yml is used as it is; otherwise there is .venv.
ifneq ($(FSCLIB_ENVIRONMENT)$(filter fsclib,$(CONDA_DEFAULT_ENV)),)
PY := python
INSTALLED :=
else
PY := .venv/bin/python
INSTALLED := .venv/installed
endif

# The matrices are small, and the searches have threads of their own.
export OPENBLAS_NUM_THREADS := 1

SOURCES := $(shell find fsclib -name '*.py' -o -name '*.json' -o -name '*.mplstyle')
KERNELS := $(shell grep -rl --include='*.py' '^@kernel' fsclib)
NOTEBOOKS := $(sort $(wildcard notebooks/[0-9][0-9]_*.ipynb))
STAMPS := $(NOTEBOOKS:notebooks/%.ipynb=build/%.done)
LAST := build/10_conclusions.done
SLOW := build/17_certified_capacity.done build/05_coding_scheme.done

.PHONY: help figures test lint lab html notebooks search bench survey clean stamps

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / {printf "make %-10s %s\n", $$1, $$2}' Makefile

figures: ## Regenerate the figures and tables that are missing or stale
	@$(MAKE) --no-print-directory --jobs=$(JOBS) stamps

test: build/compiled ## Run the tests, and check every notebook's outputs and data
	$(PY) -m pytest -q -n $(JOBS) --dist loadfile --nbval --nbval-current-env $(NOTEBOOKS) tests

lint: $(INSTALLED) ## Run ruff on everything and mypy on the source
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy

lab: $(INSTALLED) ## Open the notebooks in JupyterLab
	$(PY) -m jupyterlab notebooks

html: $(INSTALLED) ## Render the notebooks as a book in build/html
	$(PY) -m fsclib.report.book build/html

notebooks: build/compiled ## Store fresh outputs in the notebooks, after a change of results
	$(PY) -m nbconvert --to notebook --execute --inplace --ExecutePreprocessor.record_timing=False \
		$(filter-out %conclusions.ipynb,$(NOTEBOOKS)) $(filter %conclusions.ipynb,$(NOTEBOOKS))

search: build/compiled ## Redo the searches for the stored six-node graphs; prints how long it will take
	$(PY) -m fsclib.paper.winners

bench: build/compiled ## Measure speed and memory against the baselines
	$(PY) benchmarks/speed.py

survey: build/compiled ## Measure accuracy and cost on fine grids and random channels
	$(PY) benchmarks/survey.py

clean: ## Forget what has been built, so that `make figures` redoes everything
	rm -rf build

# The slow notebooks start first, so that both jobs stay busy to the end.
stamps: $(SLOW) $(STAMPS)
	@echo "figures/ is up to date"

$(LAST): $(filter-out $(LAST),$(STAMPS))

build/%.done: notebooks/%.ipynb $(SOURCES) build/compiled
	@$(PY) -m fsclib.report.runner $<

# numba does not notice a change to a kernel that another file's kernel calls.
build/compiled: $(KERNELS) $(INSTALLED)
	@find fsclib -name '*.nb[ic]' -delete
	@$(PY) -m fsclib.report.runner
	@mkdir -p build && touch $@

.venv/installed: pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fsclib needs Python 3.11 or later; name one, as in: make figures PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(PY) -m pip install --quiet --disable-pip-version-check -c requirements.lock -e '.[notebooks,dask,dev]'
	@touch $@

# Each notebook's run lists the files that it wrote.
-include $(STAMPS:.done=.d)
