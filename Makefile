PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo serve test test-system soak bench lint format openapi lock

install: .venv/installed

# uv is fetched into the environment, so Python, make and a package index are all that is needed.
.venv/installed: pyproject.toml requirements.lock
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv
	index=$${PIP_INDEX_URL:-$$($(BIN)/pip config get global.index-url 2>/dev/null)}; \
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode \
		$${index:+--default-index "$$index"} --constraints requirements.lock --editable . --group dev
	touch $@

demo: install
	$(BIN)/outlive demo

serve: install
	$(BIN)/outlive serve

# The tests start many processes, so the source is compiled for them once.
PYTEST := $(BIN)/python -m compileall -q service && $(BIN)/pytest --numprocesses 2 --dist loadfile

test: install
	$(PYTEST) --ignore tests/system

# Whole deployments: killed processes, backups, fuzzing, the wheel and the manual's examples.
test-system: install
	$(PYTEST) tests/system

soak: install
	SOAK_JOBS=$${SOAK_JOBS:-1000} $(BIN)/pytest --quiet --capture=no tests/system/test_faults.py::test_soak

# pystmomo is a peer, not a dependency, so it is kept off the environment's path.
.venv/peers: install
	test -d $@ || $(BIN)/pip install --quiet --no-deps --target $@ pystmomo==0.1.1

bench: .venv/peers
	PYTHONPATH=.venv/peers $(BIN)/python benchmarks/fits.py
	$(BIN)/python benchmarks/served.py
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/book.py
	PYTHONPATH=. $(BIN)/python benchmarks/load.py
	$(BIN)/python benchmarks/family.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: install
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

openapi: install
	$(BIN)/outlive openapi > openapi.json

lock:
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml --group dev --output-file requirements.lock
