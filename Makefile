# Every target sets up its own environment in .venv first. `make help` lists them.
# Pass overrides in ARGS, as in `make run ARGS="algo=auto budget_km=5"`.

VENV ?= .venv
PY := $(VENV)/bin/python
SUITABLE := import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14))
PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11; do \
	$$name -c '$(SUITABLE)' 2>/dev/null && echo $$name && break; done)
TABLES := table1 table2 table3 table4 table5 table6
FLOORS := .venv-floors
# Quick tests that between them use every dependency.
FLOOR_TESTS := tests/app/config tests/inputs/tables tests/inputs/osm tests/inputs/test_gmns.py \
	tests/inputs/demand/test_matrix.py tests/output/test_store.py tests/test_example_town.py \
	tests/app/tasks/test_report.py::test_a_search_ends_with_a_report_that_costs_little tests/app/test_sweeps.py
# The install compiles nothing, so each module must keep its bytecode from its first use.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: help run ui test floors lint bench algorithms referee validate paper paper-quick paper-docs readings figures $(TABLES)

help: ## list the targets
	@awk -F ':.*## ' '/^[^ \t].*## / {sub(/..TABLES./, "table1..6", $$1); printf "  %-18s %s\n", $$1, $$2}' Makefile

run: $(VENV)/.base ## optimise the 7 x 7 grid
	$(PY) -m dbl $(ARGS)

ui: $(VENV)/.base ## compare runs in MLflow, at http://127.0.0.1:5000
	$(PY) -m dbl task=ui $(ARGS)

test: $(VENV)/.dev ## run the tests
	$(PY) -m pytest $(ARGS)

floors: $(FLOORS)/.installed ## test the oldest versions that pyproject.toml allows; needs Python 3.11
	NUMBA_CACHE_DIR=$(abspath $(FLOORS))/numba $(FLOORS)/bin/python -m pytest $(or $(ARGS),$(FLOOR_TESTS))

lint: $(VENV)/.dev ## check style, types and the direction of imports
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy
	$(VENV)/bin/lint-imports --no-cache

paper: $(VENV)/.base ## run the paper's whole study, or what is missing of it
	$(PY) -m dbl task=paper $(ARGS)

paper-quick: $(VENV)/.base ## run a small version of the study
	$(PY) -m dbl task=paper task.study=quick $(ARGS)

$(TABLES) figures: $(VENV)/.base ## make one of the paper's tables, or its figures
	$(PY) -m dbl task=paper task.make=$@ $(ARGS)

paper-docs: $(VENV)/.base ## rewrite docs/paper-tables.md, and the figure of docs/paper.md
	$(PY) -m dbl task=paper task.docs=docs/paper.md $(ARGS)
	$(PY) -m dbl task=paper task.docs=docs/paper-tables.md $(ARGS)

readings: $(VENV)/.base ## vary what the paper leaves unstated, and write the table to outputs/readings
	$(PY) -m tests.benchmarks.readings $(ARGS)

bench: $(VENV)/.bench ## measure speed, scale and overhead, beside SUMO and UXsim
	$(PY) -m tests.benchmarks $(ARGS)

algorithms: $(VENV)/.bench ## compare the search algorithms at equal cost, and write the tables to outputs/algorithms
	$(PY) -m tests.benchmarks.algorithms $(ARGS)

referee: $(VENV)/.bench ## score our advice against SUMO's microscopic model
	$(PY) -m tests.benchmarks.referee $(ARGS)

validate: $(VENV)/.bench ## set the engine beside SUMO, and write the tables to outputs/validation
	$(PY) -m tests.benchmarks.validation $(ARGS)

$(VENV)/.base: EXTRAS :=
$(VENV)/.dev: EXTRAS := [dev,cluster,dask,gis,sumo]
$(VENV)/.bench: EXTRAS := [bench]
$(VENV)/.base $(VENV)/.dev $(VENV)/.bench: pyproject.toml | $(VENV)/bin/pip
	$(PY) -m pip install --disable-pip-version-check --no-compile --editable '.$(EXTRAS)' > $(VENV)/install.log
	@touch $(VENV)/.base $@

# The oldest versions have no wheels for a later Python.
$(FLOORS)/.installed: pyproject.toml
	python3.11 -m venv --clear $(FLOORS)
	grep -oE '"[a-z0-9-]+>=[0-9.]+' pyproject.toml | sed 's/"//; s/>=/==/' > $(FLOORS)/floors.txt
	$(FLOORS)/bin/python -m pip install --disable-pip-version-check --no-compile \
		--constraint $(FLOORS)/floors.txt --editable '.[cluster,gis]' pytest hypothesis > $(FLOORS)/install.log
	@touch $@

$(VENV)/bin/pip:
	@test -n "$(PYTHON)" || { echo "dbl needs Python 3.11, 3.12 or 3.13: name one with PYTHON=..."; exit 1; }
	$(PYTHON) -m venv $(VENV)
