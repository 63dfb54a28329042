PYTHON ?= python3
BIN := .venv/bin
# Extra arguments, as in: make run ARGS="method=als data=ml100k"
ARGS ?=
LINKS := sni/baselines sni/conf sni/data_scripts sni/experiments
export MLFLOW_DISABLE_TELEMETRY := true

.PHONY: run test lint ui tune tables compare verify minimum table1 table2 table3 quick install

run: install
	$(BIN)/python experiments/run.py $(ARGS)

test: install
	$(BIN)/python -m pytest -n 2 $(ARGS)

lint: install $(LINKS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Linters and editors read folders, so they need to see these where they are installed.
$(LINKS):
	ln -s ../$(@F) $@

minimum:
	PYTHON=$(PYTHON) bash .ci/check-minimum

ui: install
	$(BIN)/sni ui $(ARGS)

tune: install
	$(BIN)/sni tune --output conf/tuned $(ARGS)

tables compare verify: install
	$(BIN)/sni $@ $(ARGS)

table1 table2 table3: install
	$(BIN)/sni tables --table $(subst table,,$@) $(ARGS)

quick: install
	$(BIN)/sni tables --profile quick $(ARGS)

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(None if (3, 11) <= sys.version_info < (3, 14) else "sni needs Python 3.11 to 3.13: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev,sweeps]'
	touch $@
