PYTHON ?= python3
INSTALLED := .venv/.installed
PYTEST := .venv/bin/pytest --numprocesses 2 --dist loadgroup --no-loadscope-reorder
export PATH := $(CURDIR)/.venv/bin:$(PATH)

.PHONY: repro test test-services quick lint bench install

repro: $(INSTALLED)
	@test -e .git || dvc config --local core.no_scm true
	dvc repro

test: lint
	$(PYTEST)

test-services: $(INSTALLED)
	tests/services/install .venv/services
	tests/services/run .venv/services

quick: $(INSTALLED)
	.venv/bin/ruff check .
	$(PYTEST) -m "not slow"

lint: $(INSTALLED)
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

bench: $(INSTALLED)
	.venv/bin/python -m pip install --quiet --constraint constraints.txt --editable '.[bench]'
	.venv/bin/python -m benchmarks

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	test -x .venv/bin/python || $(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@
