PYTHON ?= python3
OUT ?= output
BIN := .venv/bin
READY := .venv/.ready
LOWEST := .venv-lowest

.PHONY: reproduce test test-long test-lowest lint lab refresh figures bench wheel-check lock

# Execute every notebook (or NAMES="01 03") into $(OUT); FULL=1 uses the papers' replicate counts.
reproduce: $(READY)
	$(BIN)/selinf reproduce $(NAMES) $(if $(FULL),--full) --out $(OUT)

# A notebook's cells share a kernel, so nbval keeps each file on one worker. The two workers fill
# two cores, so they start no threads, and the notebooks no processes, of their own. conftest.py
# gives nbval's kernels the contrary LAPACK, and checks the tables that they save.
test: export OMP_NUM_THREADS = 1
test: $(READY)
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not long"
	JOBLIB_MULTIPROCESSING=0 $(BIN)/pytest -q -n 2 --dist loadscope --nbval --nbval-current-env notebooks

# Simulations in the papers' own settings, and the tests that start a Dask cluster.
test-long: export OMP_NUM_THREADS = 1
test-long: $(READY)
	$(BIN)/pytest -q -n 2 --dist worksteal -m long

# A quick part of the tests, at the lower bounds. numba's cache is apart from that of .venv.
test-lowest: export OMP_NUM_THREADS = 1
test-lowest: export NUMBA_CACHE_DIR = $(CURDIR)/$(LOWEST)/numba
test-lowest: $(LOWEST)/.ready
	$(LOWEST)/bin/pytest -q -m "not slow" README.md tests/test_front_doors.py tests/reader \
		tests/core/test_frame.py tests/core/test_inputs.py -k "not test_a_name_stays_text"
	$(LOWEST)/bin/pytest -q tests/compendium/test_report.py

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lab: $(READY)
	$(BIN)/jupyter lab --ip 127.0.0.1 notebooks

# Execute the notebooks again, and replace the committed copies.
refresh: $(READY)
	$(BIN)/python scripts/refresh_notebooks.py $(NAMES)

# Run at full scale, and replace the committed figures/.
figures: $(READY)
	$(BIN)/selinf reproduce $(NAMES) --full --out $(OUT)
	$(BIN)/python scripts/refresh_figures.py $(OUT)

# sicore asks for NumPy 1 but runs on 2, so its own requirements are left out.
bench: $(READY)
	$(BIN)/pip install -q --no-deps -r benchmarks/requirements.txt
	$(BIN)/python -m benchmarks $(NAMES)

wheel-check: $(READY)
	bash scripts/check_wheel.sh

# Needs uv. The second lock holds selinf's own dependencies at their bounds, but not the test tools.
COMPILE := uv pip compile -q pyproject.toml --python-version 3.11 --universal --no-header --no-annotate
lock:
	$(COMPILE) --extra dev -o requirements.txt
	mkdir -p build
	$(COMPILE) --resolution lowest-direct > build/bounds.txt
	$(COMPILE) --extra dev -c build/bounds.txt -o requirements-lowest.txt

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "selinf needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -r requirements.txt
	$(BIN)/pip install -q --no-deps -e .
	$(BIN)/python -m compileall -q selinf
	touch $@

$(LOWEST)/.ready: requirements-lowest.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info[:2] != (3, 11) and "The lowest versions need Python 3.11: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/pip install -q -r requirements-lowest.txt
	$(LOWEST)/bin/pip install -q --no-deps -e .
	touch $@
