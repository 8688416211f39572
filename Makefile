# Every target makes its own virtual environment and builds the extension if it is stale.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
SOURCES = setup.py pyproject.toml $(wildcard spinal/*.pyx spinal/kernels/*/*)
# One test process a core. Their idle threads must sleep, not spin on each other's cores.
PARALLEL = -n auto --maxprocesses 4 --dist worksteal -p no:benchmark
# Many tests start a Python, which is twice as quick with cached bytecode.
SHARING = OMP_WAIT_POLICY=passive OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE=
COPY = tar c --exclude='*.so' --exclude=_build spinal tests docs examples bench setup.py \
	pyproject.toml README.md LICENSE CITATION.cff
LOWEST_PYTHON ?= python3.10
TOOLS = build/tools
RECENT = -c "import sys; sys.exit(sys.version_info < (3, 10))"

.PHONY: demo test lint docs bench bench-compare bench-check figures sanitize test-lowest \
	test-arm test-gpu wheels test-windows build environment clean

demo: build
	$(BIN)/spinal reproduce --out out

test: $(VENV)/.tools build
	$(SHARING) $(BIN)/pytest $(PARALLEL)

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint spinal/*.pyx spinal/kernels/*/*.pxi
	$(BIN)/mypy

docs: $(VENV)/.tools build
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs docs/_build/html
	@echo "The manual is in docs/_build/html/index.html."

bench: $(VENV)/.tools build
	$(BIN)/pytest bench --benchmark-autosave --benchmark-columns=median,iqr,rounds \
		--benchmark-sort=name

# JOBS holds words that pick jobs by name.
bench-compare: $(VENV)/.tools build
	@test -n "$(REF)" || { echo "Name a commit, as in: make bench-compare REF=main"; exit 2; }
	$(BIN)/python bench/compare.py $(REF) $(JOBS)

# Every job once, small and untimed.
bench-check: $(VENV)/.tools build
	$(BIN)/pytest -q bench --benchmark-disable --scale 0.005

figures: $(VENV)/.tools build
	$(BIN)/spinal reproduce --out out
	cp out/paper.png docs/paper.png
	$(BIN)/python docs/pictures/draw.py

# The suite under AddressSanitizer and UndefinedBehaviorSanitizer (Linux, GCC), in a copy.
sanitize: $(VENV)/.tools
	rm -rf build/sanitize && mkdir -p build/sanitize
	$(COPY) | tar x -C build/sanitize
	cd build/sanitize && SPINAL_SANITIZE=1 $(abspath $(BIN))/python setup.py -q build_ext --inplace
	cd build/sanitize && PYTHONPATH=$$PWD SPINAL_SANITIZE=1 \
		ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 \
		LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
		$(SHARING) $(abspath $(BIN))/python -m pytest $(PARALLEL) --capture=sys

# The suite and the manual in a copy, with every ">=" of pyproject.toml read as "==".
test-lowest:
	rm -rf build/lowest && mkdir -p build/lowest
	$(COPY) | tar x -C build/lowest
	$(LOWEST_PYTHON) -m venv build/lowest/.venv
	grep -oE '"[a-z][^" ]*>=[0-9.]+"' pyproject.toml | grep -v cupy | tr -d '"' | sed 's/>=/==/' \
		> build/lowest/pins.txt
	cd build/lowest && .venv/bin/pip install --quiet --requirement pins.txt
	cd build/lowest && .venv/bin/pip install --quiet --no-build-isolation --requirement pins.txt \
		--editable ".[test,docs]"
	cd build/lowest && .venv/bin/sphinx-build --quiet --fail-on-warning docs docs/_build/html
	cd build/lowest && $(SHARING) .venv/bin/pytest $(PARALLEL)

# The golden, decoder and simulation tests on aarch64, under emulation (Debian or Ubuntu).
test-arm: $(VENV)/.tools
	PYTHON=$(abspath $(BIN))/python bash tests/aarch64.sh

# The comparison with the core on a real GPU, with 1e9 frames of the paper's job.
test-gpu: $(VENV)/.tools build
	$(BIN)/python -c "import cupy" 2>/dev/null || $(BIN)/pip install --quiet "cupy-cuda12x[ctk]>=14"
	SPINAL_GPU=1 $(BIN)/pytest tests/gpu -p no:benchmark

# The source archive, and the wheels for Windows and Linux, in dist/ (on x86-64 Linux).
wheels: $(TOOLS)/.installed
	$(TOOLS)/bin/python tools/wheels.py

# The Windows wheel of this checkout, and the suite, under Wine.
test-windows: $(TOOLS)/.installed
	$(TOOLS)/bin/python tools/wheels.py windows
	$(TOOLS)/bin/python tools/wine.py

$(TOOLS)/.installed: tools/requirements.txt
	$(PYTHON) -m venv $(TOOLS)
	$(TOOLS)/bin/pip install --quiet --requirement $<
	touch $@

build: $(VENV)/.built

# Checked on every run. An environment whose Python is too old, or gone, is made anew.
environment:
	@$(BIN)/python $(RECENT) 2>/dev/null && exit; \
	$(PYTHON) $(RECENT) || { \
		echo "spinal needs Python 3.10 or later, and '$(PYTHON)' is not one. Install one, as with" \
			"'brew install python@3.13', and name it: make $(MAKECMDGOALS) PYTHON=python3.13"; \
		exit 2; }; \
	if [ -f $(VENV)/pyvenv.cfg ]; then clear=--clear; fi; \
	$(PYTHON) -m venv $$clear $(VENV)

$(VENV)/pyvenv.cfg: environment ;

$(VENV)/.built: $(SOURCES) $(VENV)/pyvenv.cfg
	@echo "Compiling the core once for each instruction set. This takes a few minutes."
	$(BIN)/pip install --quiet --editable .
	touch $@

# The extras are read from pyproject.toml, since installing ".[test]" would compile again.
$(VENV)/.tools: pyproject.toml | $(VENV)/.built
	@echo "Installing the tools for tests, lint and the manual."
	$(BIN)/python -c "import importlib.metadata as m, re; print(*(re.sub('(;| and) extra ==.*', '', r) \
		for r in m.requires('spinal') if not r.startswith(('spinal', 'cupy'))), sep='\n')" > $@.txt
	$(BIN)/pip install --quiet --requirement $@.txt "setuptools>=77.0.1" "cython>=3.1"
	touch $@

clean:
	rm -rf build dist out docs/_build docs/reference spinal.egg-info spinal/*.so $(VENV)/.built
