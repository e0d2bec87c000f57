PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
PARALLEL := --numprocesses logical --maxprocesses 4 --dist worksteal -p no:benchmark

.PHONY: install run test test-slow lint docs pictures bench paper tracking leaderboard

install: $(READY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

run: $(READY)
	$(BIN)/robust-mpc run method=im_mpc problem=leslie

test: $(READY)
	$(BIN)/python -m pytest $(PARALLEL) $(TEST_OPTIONS)

test-slow: $(READY)
	$(BIN)/python -m pytest $(PARALLEL) -m slow $(TEST_OPTIONS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# A broken link is a warning, and so fails the build.
docs: $(READY)
	$(BIN)/python docs/site/reference.py
	$(BIN)/python docs/site/notebooks.py
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs/site . build/site
	@echo "Open build/site/index.html"

pictures: $(READY)
	$(BIN)/python -m tests.manual.pages

# TinyMPC asks for an older SciPy, and runs without it.
bench: $(READY)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[bench]'
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --no-deps tinympc
	$(BIN)/python -m pytest benchmarks --benchmark-columns=min,median,iqr,rounds

paper tracking leaderboard: $(READY)
	$(BIN)/robust-mpc $@
