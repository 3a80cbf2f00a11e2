BIN := .venv/bin

# The real recordings that the tests read.
INTENDON_DATA ?= $(wildcard ../shared/data)
export INTENDON_DATA

.PHONY: setup demo test lint lock

setup:
	@bash scripts/setup.sh

demo: setup
	@$(BIN)/intendon demo $(ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test: lint
	@bash scripts/test-tools.sh
	$(BIN)/pytest --numprocesses 2 --dist loadgroup $(ARGS)

lock:
	@bash scripts/lock.sh
