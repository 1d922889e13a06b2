# Every target sets up what it needs. PORT=/dev/ttyUSB0 gives `make demo` a real reader.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt
JOBS ?= 6
# The tests start the program about a thousand times, and each would compile it anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint clean dev

demo: $(VENV)/.demo
	@$(BIN)/uhf2mqtt demo $(if $(PORT),--port '$(PORT)') $(if $(BROKER),--broker '$(BROKER)')

test: lint
	$(BIN)/pytest -q -n $(JOBS) --dist worksteal --ignore tests/web $(ARGS)
	$(if $(ARGS),,$(TEST_WEB))

lint: dev lint-web
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

dev:
	@PYTHON='$(PYTHON)' scripts/need-packages.sh test
	@$(MAKE) --no-print-directory --silent $(VENV)/.dev

clean:
	rm -rf .venv .venv-* build dist .*_cache .hypothesis

$(BIN)/pip:
	@PYTHON='$(PYTHON)' scripts/need-packages.sh venv
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) -e '.[demo]'
	@touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) -e '.[demo,systemd,dev]'
	@touch $@ $(VENV)/.demo

# The longer runs, each beside its own code.
include $(wildcard tests/*/targets.mk)
