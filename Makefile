PYTHON ?= python3
BIN := .venv/bin

# The tests start many Python processes, and each would parse its imports afresh.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo serve test test-slow test-versions pytest lint kernels lock

demo: .venv/run-installed
	$(BIN)/dppm demo

serve: .venv/run-installed
	$(BIN)/dppm serve

# The kernels compile during the linting.
test: .venv/dev-installed
	$(MAKE) -j 2 kernels pytest

pytest: lint
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow"

# Long statistical tests, and those that break real processes.
test-slow: kernels
	$(BIN)/pytest -q -n 2 --dist worksteal -m slow

test-versions: .venv/dev-installed
	.ci/versions

lint: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

kernels: .venv/dev-installed
	$(BIN)/python -m dppm.schedule.warmup

lock: .venv/dev-installed
	$(BIN)/uv pip compile -q --universal --no-header --python-version 3.11 pyproject.toml -o requirements.txt
	$(BIN)/uv pip compile -q --universal --no-header --python-version 3.11 pyproject.toml --extra dev -c requirements.txt -o requirements-dev.txt
	$(BIN)/uv pip compile -q --universal --no-header --no-annotate --python-version 3.11 pyproject.toml --extra text -c requirements-dev.txt -o requirements-text.txt

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/run-installed: requirements.txt pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -r requirements.txt -e .
	touch $@

# uv is ten times as fast, but does not read pip's settings, such as a mirror.
.venv/dev-installed: requirements-dev.txt pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -c requirements-dev.txt uv
	$(BIN)/uv pip install -q --python $(BIN)/python -r requirements-dev.txt -e . \
		|| $(BIN)/pip install -q -r requirements-dev.txt -e .
	touch $@
