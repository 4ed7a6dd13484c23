PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test floors reference manual examples bench scale calibration

demo: .venv/.installed
	$(BIN)/mdmcli estimate sample_data/melanoma.csv -s configs/melanoma.yaml --at 1000,3000

test: .venv/.tools .venv/.compiled
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto

# The tests, on the oldest release of each dependency that pyproject.toml allows. Old matplotlib
# calls pyparsing by names that are now deprecated, which is no fault of ours.
floors: .floors/.installed
	OPENBLAS_NUM_THREADS=1 .floors/bin/pytest -n auto -W ignore::pyparsing.PyparsingDeprecationWarning

# docs/reference.md, from the help of each command
reference: .venv/.installed
	$(BIN)/python -m tests.reference

# What the commands of the README and the guides print, and their figures
manual: .venv/.installed
	$(BIN)/python -m tests.manual

# The papers' tables and figures, in examples/results
examples: .venv/.installed
	$(MAKE) -C examples MDMCLI=../$(BIN)/mdmcli

# Against the peers. R's come from apt: r-cran-cmprsk r-cran-etm r-cran-survival r-cran-msm
# r-cran-gnm r-cran-popepi r-cran-riskregression r-cran-data.table.
# With AGAINST=REVISION, against mdmcli at that git revision instead.
bench: .venv/.compiled $(if $(AGAINST),,.bench/peers/.installed)
	$(BIN)/python -m benchmarks.compare $(ONLY) $(if $(AGAINST),--against '$(AGAINST)')

scale: .venv/.compiled
	$(BIN)/python -m benchmarks.scale $(ONLY)

calibration: .venv/.installed
	OPENBLAS_NUM_THREADS=1 POLARS_MAX_THREADS=1 $(BIN)/python -m benchmarks.calibration $(ONLY)

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/.tools: .venv/.installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@

.floors/.installed: pyproject.toml
	$(PYTHON) -m venv --clear .floors
	.floors/bin/python -c 'import tomllib; \
		project = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
		print("\n".join(project["dependencies"]).replace(">=", "=="))' > .floors/pins.txt
	.floors/bin/pip install --quiet --disable-pip-version-check --editable '.[dev]' -r .floors/pins.txt
	touch $@

# As pip does for an installed package
.venv/.compiled: .venv/.installed $(shell find mdmcli -name '*.py')
	$(BIN)/python -m compileall -q mdmcli
	touch $@

.bench/peers/.installed:
	$(PYTHON) -m venv .bench/peers
	.bench/peers/bin/pip install --quiet --disable-pip-version-check statsmodels lifelines polars
	touch $@
