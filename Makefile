# Each target creates the virtual environment, and installs what it needs, on first use.
PYTHON ?= python3
VENV ?= .venv
export PATH := $(abspath $(VENV))/bin:$(PATH)

.PHONY: compare test lint docs thorough checked mutation bench peers cholmod conda-cholmod clean

compare: $(VENV)/.base  ## every method on the example, or: make compare ARGS="NETWORK TRAITS"
	@$(VENV)/bin/phylogbp compare $(ARGS)

test: $(VENV)/.test
	$(VENV)/bin/pytest -n auto --maxprocesses 4 $(ARGS)

lint: $(VENV)/.lint $(VENV)/.test
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

docs: $(VENV)/.docs  ## the manual, in docs/_build; `make test` runs its examples
	$(VENV)/bin/sphinx-build -q -W --keep-going docs docs/_build

thorough: $(VENV)/.test  ## 2,000 examples per law
	HYPOTHESIS_PROFILE=thorough $(VENV)/bin/pytest -n auto tests/properties

checked: $(VENV)/.test  ## the kernels' tests, with every index checked
	NUMBA_BOUNDSCHECK=1 $(VENV)/bin/pytest -n auto --maxprocesses 4 \
		tests/clusters tests/propagation tests/inference tests/properties \
		tests/io/test_large_files.py

mutation: $(VENV)/.test
	$(VENV)/bin/python validation/mutation.py $(ARGS)

bench: $(VENV)/.bench  ## run asv and publish its dashboard
	bash asv_benchmarks/bench.sh $(ARGS)

peers: $(VENV)/.base  ## time and check fits beside R's phylolm and Rphylopars; ARGS names rows
	$(VENV)/bin/python asv_benchmarks/peers.py $(ARGS)

cholmod: $(VENV)/.cholmod  ## scikit-sparse, which needs SuiteSparse's headers and a C compiler

conda-cholmod: $(VENV)/conda/.installed  ## the baselines with conda-forge's scikit-sparse 0.5
	PHYLOGBP_REQUIRE_CHOLMOD=1 $(VENV)/conda/bin/python -m pytest -q tests/baselines
	$(VENV)/conda/bin/python -m gbp compare
	$(VENV)/conda/bin/python -m gbp verify

clean:
	rm -rf $(VENV) build docs/_build asv_benchmarks/.asv

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("phylogbp needs Python 3.11 or later: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/conda/.installed: pyproject.toml | $(VENV)/pyvenv.cfg
	rm -rf $(@D)
	micromamba create -q -y -p $(abspath $(@D)) -c conda-forge python=3.12 pip 'scikit-sparse=0.5'
	$(@D)/bin/python -m pip install -q --disable-pip-version-check -e '.[strategies]' pytest
	@touch $@

$(VENV)/.base: pyproject.toml | $(VENV)/pyvenv.cfg
	$(VENV)/bin/python -m pip install -q --disable-pip-version-check -e .
	@touch $@

$(VENV)/.%: pyproject.toml | $(VENV)/pyvenv.cfg
	$(VENV)/bin/python -m pip install -q --disable-pip-version-check -e '.[$*]'
	@touch $@ $(VENV)/.base
