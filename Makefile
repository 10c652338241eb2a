PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test checks pytest docs wheel-check benchmarks

demo: .venv/.installed
	$(BIN)/qadcode run --gamma 0.05:0.3:6 --state 1 --state + --shots 10000 --seed 1 --out runs/demo
	$(BIN)/qadcode plot runs/demo

# The checks use one core, so they run beside the tests.
test: .venv/.dev-installed
	$(MAKE) --jobs 2 --no-print-directory checks pytest

checks: .venv/.dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-logo
	$(BIN)/mypy

pytest: .venv/.dev-installed
	$(BIN)/pytest -n 2 --dist worksteal

# A broken link or anchor is a warning, and so fails the build.
docs: .venv/.dev-installed
	rm -rf site docs/reference
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs/site . site
	@echo "Open site/index.html"

wheel-check: .venv/.dev-installed
	PYTHON=$(BIN)/python bash .ci/check-wheel

benchmarks: .venv/.installed
	$(BIN)/pip install --quiet --editable ".[benchmarks]"
	for script in benchmarks/*.py; do $(BIN)/python $$script || exit 1; done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev-installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ .venv/.installed
