# Linux and macOS. On Windows, install with pip as the README says.
PYTHON ?= $(shell for name in python3.11 python3; do $$name -c '' 2>/dev/null && echo $$name && break; done)
BIN := .venv/bin
INSTALLED := .venv/.installed
CLUSTER := tests/antray/engine/test_cluster.py
TESTS = $(filter-out $(CLUSTER),$(sort $(shell find tests -name 'test_*.py')))
# These start first, so that neither of the two test processes is left to finish alone.
SLOWEST := tests/test_docs.py tests/antray/engine/test_run.py

.PHONY: demo quick test test-cluster test-windows lint install pins

demo: $(INSTALLED)
	$(BIN)/antray run demo --out demo/yagi
	@echo "To have antray on your PATH: . $(BIN)/activate"

test: lint
	@$(BIN)/python -c 'from envs import openems; openems.available() or print("openEMS is not installed: its tests are skipped.")'
	@$(BIN)/pytest -q -n 2 --dist loadfile --no-loadscope-reorder $(SLOWEST) $(filter-out $(SLOWEST),$(TESTS))

# Lint, and the tests that need no Ray and take under a second each.
quick: lint
	@$(BIN)/pytest -q -n 2 -m 'not slow'

# The drill, and searches over several nodes; not part of CI, for their time.
test-cluster: $(INSTALLED)
	@$(BIN)/pytest -q $(CLUSTER)

# Windows' Python under wine; not part of CI. docs/guides/windows.md says what it needs.
test-windows: $(INSTALLED)
	@$(BIN)/pytest -v -rP tests/windows/under_wine.py

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(INSTALLED)

$(INSTALLED): pyproject.toml .ci/constraints.txt
	$(PYTHON) -m venv .venv
	@echo "Installing into .venv; this takes a few minutes."
	$(BIN)/pip install --quiet --constraint .ci/constraints.txt --editable '.[dev]'
	touch $@

# Pin what is installed now.
pins:
	$(BIN)/pip freeze --exclude-editable | sed 's/+cpu$$//' > .ci/constraints.txt
