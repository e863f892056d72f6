PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

# The tests start Python about a hundred times, and each start would compile the package's source again.
unexport PYTHONDONTWRITEBYTECODE
PYTEST := OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 2 --dist loadfile --no-loadscope-reorder --ignore tests/mpi

.PHONY: run test test-quick test-install test-cluster lint bench clean

run: $(READY)  ## Solve the Gaussian barrier on two ranks, check it, and draw it
	$(BIN)/mpiexec -n 2 $(BIN)/wbrw run inputs/gaussian_barrier.yaml -o runs/gaussian_barrier --resume
	test -e runs/gaussian_barrier_reference/result.h5 || \
	    $(BIN)/wbrw reference inputs/gaussian_barrier.yaml -o runs/gaussian_barrier_reference
	$(BIN)/wbrw compare runs/gaussian_barrier runs/gaussian_barrier_reference
	$(BIN)/wbrw plot runs/gaussian_barrier --reference runs/gaussian_barrier_reference

test: $(READY)
	$(PYTEST)
	$(BIN)/mpiexec -n 2 $(BIN)/python -m mpi4py -m pytest -qx --no-summary --with-mpi tests/mpi

test-quick: $(READY)  ## Without the slow tests, and those that launch MPI
	$(PYTEST) -m "not slow"

test-install: $(READY)  ## Install from a wheel and from git, outside the checkout, and solve an input
	PYTHON=$(PYTHON) tests/install.sh

test-cluster: $(READY)  ## Open MPI, parallel HDF5 and SLURM; needs Debian and root
	PYTHON=$(PYTHON) tests/cluster/run.sh

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY)  ## Needs a C compiler and two idle cores
	$(BIN)/python -m benchmarks

clean:  ## Leaves runs/ alone
	rm -rf .venv .venv-cluster build dist *.egg-info

$(READY): pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e '.[mpich,dev]'
	touch $@
