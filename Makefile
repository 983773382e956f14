PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test quick lint lower-bounds gallery bench

demo: .venv/installed
	$(BIN)/byzcheck check mac-rbc -n 5f+1 -f 1
	$(BIN)/byzcheck check mac-rbc -n 5f -f 1 -p progress; test $$? = 1
	$(BIN)/byzcheck replay traces/mac-rbc-progress-n5-f1.json
	$(BIN)/byzcheck check mac-bac -n 5f+2 -f 1

test: .venv/installed-for-tests
	$(BIN)/pytest -n auto --dist worksteal

quick: .venv/installed-for-tests
	$(BIN)/pytest -n auto --dist worksteal -m "not slow"

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

lower-bounds:
	PYTHON=$(PYTHON) .ci/lower-bounds

bench: .venv/installed
	$(BIN)/python benchmarks/run.py
	$(BIN)/python benchmarks/views.py

gallery: .venv/installed
	$(BIN)/python counterexamples/regenerate.py

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-for-tests: .venv/installed
	$(BIN)/pip install --quiet --no-compile --editable ".[test]"
	$(BIN)/python -m compileall -q checker
	touch $@
