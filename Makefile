PYTHON ?= python3
BIN = .venv/bin

.PHONY: demo test test-slow test-browser test-lowest check docs notebooks

demo: .venv/installed
	$(BIN)/gpdgrid demo --overwrite

test: .venv/installed-test
	$(BIN)/pytest -n 2 --dist loadfile -m "not slow"

test-slow: .venv/installed-test
	$(BIN)/pytest -n 2 --dist loadfile -m slow

test-browser: .venv/installed-browser
	$(BIN)/pytest tests/browser

test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) .ci/lowest.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/python -m pip install --quiet -c .venv-lowest/constraints.txt -e '.[test]'
	.venv-lowest/bin/pytest -n 2 --dist loadfile

check: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml
	$(BIN)/pre-commit validate-config .pre-commit-config.yaml

docs: .venv/installed-dev
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet docs site

notebooks: .venv/installed-dev
	$(BIN)/python notebooks/run.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
