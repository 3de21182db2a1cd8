PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
PIP := "$(BIN)/pip" install --quiet $(PIP_FLAGS) --disable-pip-version-check -c constraints.txt

.PHONY: demo test test-all lint bench

demo: .venv/installed
	mkdir -p demo
	cd demo && "$(BIN)/mfclock" mc --N 10000 --runs 10000 --force && "$(BIN)/mfclock" compare --force
	@echo "Open demo/report/index.html"

test: .venv/installed-test
	"$(BIN)/pytest" -n 2 --dist worksteal -m "not slow"

test-all: .venv/installed-test
	"$(BIN)/pytest" -n 2 --dist worksteal

# mypy finds a package by its folder's name, so it gets the checkout through a link.
lint: .venv/installed-test
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	link="$$(mktemp -d)" && trap 'rm -r "$$link"' EXIT && cd "$$link" && ln -s "$(CURDIR)" mfclock && \
	"$(BIN)/mypy" --config-file mfclock/pyproject.toml --cache-dir "$(CURDIR)/.mypy_cache" -p mfclock && \
	"$(BIN)/lint-imports" --no-cache mfclock/pyproject.toml

bench: .venv/installed-bench
	for name in startup lab protocols ode against_release gpu_compiling particles instructions meanfield onsets sbml graphs reading scaling calibrate_steps calibrate_rhythms calibrate_limit calibrate_rough recordings calibrate_recordings interactions fits calibrate_fits; do "$(BIN)/python" benchmarks/$$name.py || exit 1; done

.venv/bin/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | .venv/bin/pip
	$(PIP) -e .
	touch $@

.venv/installed-%: pyproject.toml constraints.txt | .venv/bin/pip
	$(PIP) -e '.[$*]'
	touch $@ .venv/installed
