# Every target sets up .venv by itself, from the lock file.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: help install tables leaderboard calibration-study consensus-study lists-study test test-slow test-slurm lint examples docs bench lock

help: ## list the targets
	@sed -n 's/^\([a-z%-]*\):.*## /\1|/p' Makefile | sed 's/%/PAPER/' | awk -F'|' '{printf "  make %-18s %s\n", $$1, $$2}'

install: $(READY) ## set up .venv with crsim and the development tools

tables: $(READY) ## regenerate and audit all five papers under results/
	$(BIN)/crsim tables

table-%: $(READY) ## the same for one paper, as in table-niwitpong2011
	$(BIN)/crsim tables $*

leaderboard: $(READY) ## rank every estimator on the benchmark's scenarios, in results/leaderboard.md
	$(BIN)/crsim run study=benchmark out=results/runs/benchmark >/dev/null
	$(BIN)/crsim summarise results/runs/benchmark --leaderboard --format markdown >results/leaderboard.md
	$(BIN)/crsim summarise results/runs/benchmark --leaderboard --format csv >results/leaderboard.csv

calibration-study: $(READY) ## test crsim calibrate by simulation, in results/calibration.md (slow)
	$(ONE_THREAD) $(BIN)/python -m sim.experiments.calibration_study results

consensus-study: $(READY) ## choose and test the constants of consensus, in results/consensus.md
	$(ONE_THREAD) $(BIN)/python -m sim.experiments.consensus_study results

lists-study: $(READY) ## test consensus_lists, in results/lists.md; KNOWN=DIR adds real tables of known size
	$(ONE_THREAD) $(BIN)/python -m sim.experiments.lists_study results $(KNOWN)

test: $(READY) ## run the tests
	$(ONE_THREAD) $(BIN)/pytest -q -n 2

test-slow: $(READY) ## run the long checks: likelihoods, crashes, Dask, installs, the audit, the manual
	$(ONE_THREAD) $(BIN)/pytest -q -n 2 -m "slow and not slurm"

test-slurm: $(READY) ## install and start a one-node Slurm (Debian, as root), and run a study on it
	tests/slurm/with-slurm.sh $(BIN)/pytest -q -m slurm

lint: $(READY) ## run ruff, mypy and the check of the layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

examples: $(READY) ## run the manual's examples, and write their output and figures; PAGES=docs/data.md picks some
	$(ONE_THREAD) $(BIN)/python docs/run_examples.py $(PAGES)

docs: $(READY) ## build the manual as a website, in build/docs/index.html
	rm -rf build/docs
	$(ONE_THREAD) $(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/site . build/docs

bench: $(READY) ## measure speed and memory against baselines; ONLY=manual prints the figures of docs/performance.md
	$(ONE_THREAD) $(BIN)/python -m benchmarks $(ONLY)

lock: $(READY) ## resolve the lock file again after a change to pyproject.toml
	$(BIN)/pip install -q uv
	$(BIN)/uv pip compile -q --universal --no-header --no-annotate --python-version 3.11 --extra cluster --group dev pyproject.toml -o requirements.lock

$(READY): pyproject.toml setup.py requirements.lock
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "crsim needs Python 3.11 or later: set PYTHON")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install -q -r requirements.lock
	$(BIN)/pip install -q --no-deps -e .
	touch $@
