PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-oldest lint manual wheel-check

demo: .venv/installed
	$(BIN)/wemva demo -o demo-run --overwrite

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile

# The same tests with every dependency at its declared lower bound.
test-oldest:
	$(PYTHON) -m venv .venv/oldest
	.venv/oldest/bin/pip install --quiet --editable '.[dev]' $$($(PYTHON) .ci/oldest.py)
	NUMBA_CACHE_DIR=.venv/oldest/numba .venv/oldest/bin/pytest --numprocesses 2 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Writes site/. A broken link or anchor, or a page that mkdocs.yml leaves out, is an error.
manual: .venv/installed-dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

# The wheel, unpacked outside the checkout, must bring its CUDA source and report assets.
wheel-check: .venv/installed-dev
	$(BIN)/python .ci/check_wheel.py

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	command -v c++ >/dev/null || $(BIN)/pip install --quiet ziglang  # Compiles the CUDA for the host.
	touch $@ .venv/installed
