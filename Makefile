PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
# pip would compile on one core, and the libraries' own tests too.
BYTECODE := $(BIN)/python -m compileall -qq -j 0 -x /site-packages/.*/tests/
# The marks of what has been installed: all that running needs, and the test tools too.
RUNNABLE := .venv/runnable
INSTALLED := .venv/installed
# The tools that uncomb is compared with and judged by, apart from its own libraries.
OTHERS := .venv/others

.PHONY: install run kernels test test-quick benchmarks lint format lock

install: $(INSTALLED)

$(RUNNABLE): pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "uncomb needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(INSTALL) --constraint requirements.lock --editable .
	-$(BYTECODE) .venv/lib
	touch $@

$(INSTALLED): $(RUNNABLE)
	$(INSTALL) --no-deps --requirement requirements.lock
	-$(BYTECODE) .venv/lib
	touch $@

run: $(RUNNABLE)
	$(BIN)/uncomb serve $(ARGS)

# The kernels and the bytecode are compiled first, or each process that a test starts would do it for itself.
kernels: $(RUNNABLE)
	$(BYTECODE) contract dsp service store testbed uncomb worker
	$(BIN)/python -c 'from dsp.running.warming import warm_up; warm_up()'

# Three processes keep two cores busy, since tests of servers wait for much of their time.
test: $(RUNNABLE)
	$(MAKE) --no-print-directory --jobs 2 install kernels
	$(BIN)/pytest --numprocesses 3 $(ARGS)

# The methods, sync, bleed, the plan and the Python functions: no server, and a minute once kernels are compiled.
QUICK := tests/contract tests/uncomb/test_files.py $(addprefix tests/dsp/, core spectra shifting sync bleed \
	operations/steps alignment/test_gcc_phat.py alignment/test_retiming.py running/test_arrays.py \
	$(patsubst %,mixing/test_%.py,coherence framed magnitude) \
	$(patsubst %,operations/test_%.py,align analyze downmix mix plan shift))

test-quick: install
	$(BIN)/pytest --numprocesses 2 -k 'not 32_microphones' $(QUICK) $(ARGS)

$(OTHERS)/installed: $(RUNNABLE)
	$(INSTALL) --upgrade --target $(OTHERS)/judges --constraint requirements.lock \
		speechmos librosa pyloudnorm pywebrtc-audio==0.2.0
	$(INSTALL) --upgrade --target $(OTHERS)/judges --no-deps podcast-automixer==0.2.0
	$(PYTHON) -m venv $(OTHERS)/peers
	$(OTHERS)/peers/bin/pip install --quiet --disable-pip-version-check \
		audalign==1.3.1 audio-offset-finder==0.5.5 pyroomacoustics==0.10.1 soundfile
	touch $@

benchmarks: install kernels $(OTHERS)/installed
	$(BIN)/python -m benchmarks $(OTHERS) $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: install
	$(BIN)/ruff check --fix-only --quiet .
	$(BIN)/ruff format --quiet .

# Needs uv. Versions that are already locked stay as they are.
lock:
	uv pip compile --quiet --universal --python-version 3.11 --extra dev --no-header --no-annotate \
		pyproject.toml --output-file requirements.lock
