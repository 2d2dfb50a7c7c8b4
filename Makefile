PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := -m pip install --quiet --disable-pip-version-check
SOURCES := $(filter-out tests docs benchmarks shopbound,$(patsubst %/__init__.py,%,$(wildcard */__init__.py)))

# Each process takes a run of neighbouring tests, so the two seldom wait for the same kernel to be compiled.
PYTEST := pytest -n 2 --dist worksteal

# The tests start many processes, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: docs demo test test-all test-latest test-lowest constraints lint typecheck bench clean

demo: $(VENV)/installed
	$(BIN)/shopbound solve ta01 --gantt ta01.png
	@echo "The chart is in ta01.png"

# The quick tests, for before each commit. They compile only the kernels that they run.
test: $(VENV)/installed-test
	$(BIN)/$(PYTEST) -m "not slow"

# The quick and the slow tests. After `make test`, `make test-all MARKS=slow` runs only the rest.
MARKS ?=
test-all: $(VENV)/installed-dev
	$(BIN)/shopbound compile
	$(BIN)/$(PYTEST) -m "$(MARKS)"

# In an environment of its own, with the newest release of each dependency that pyproject.toml allows.
test-latest:
	$(PYTHON) -m venv --clear build/latest
	build/latest/bin/python $(INSTALL) --editable ".[dev]"
	build/latest/bin/shopbound compile
	build/latest/bin/$(PYTEST)

# Once they pass, those releases become the tested ones.
constraints: test-latest
	build/latest/bin/python -m pip list --format=freeze --exclude-editable --exclude pip > constraints.txt

# In an environment of its own, with each dependency at the lowest version that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv --clear build/lowest
	sed -n '/^dependencies/,/^]/s/^ *"\([^"]*\)>=\([^",]*\).*/\1==\2/p' pyproject.toml > build/lowest/pins.txt
	build/lowest/bin/python $(INSTALL) --constraint build/lowest/pins.txt --editable ".[dev]"
	build/lowest/bin/$(PYTEST)

docs: $(VENV)/installed-dev
	$(BIN)/sphinx-build -q -W --keep-going -c docs -d build/doctrees . build/site
	@echo "The manual is in build/site/index.html"

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy has to see the source folders as the one package that they install as.
typecheck: $(VENV)/installed-dev
	rm -rf build/typing && mkdir -p build/typing/shopbound
	ln -s "$(CURDIR)"/shopbound/*.py "$(CURDIR)"/shopbound/*.pyi $(foreach folder,constraints cpsat flat linear runtime values,"$(CURDIR)/shopbound/$(folder)") \
		$(foreach folder,$(SOURCES),"$(CURDIR)/$(folder)") build/typing/shopbound/
	cd build/typing && "$(abspath $(BIN))/mypy" --config-file "$(CURDIR)/pyproject.toml" --cache-dir "$(CURDIR)/.mypy_cache" -p shopbound

PANELS ?= all
bench: $(VENV)/installed-benchmarks
	$(BIN)/python benchmarks/run.py $(PANELS)

clean:
	rm -rf $(VENV) build dist *.egg-info ta01.png

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python $(INSTALL) --constraint constraints.txt --editable .
	touch $@

# The tests load only a small part of what is installed, so pip need not compile all of it to bytecode.
$(VENV)/installed-test $(VENV)/installed-dev: export PIP_COMPILE := false

$(VENV)/installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python $(INSTALL) --constraint constraints.txt --editable ".[$*]"
	touch $@
