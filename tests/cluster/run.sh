#!/bin/bash
# The tests that need a cluster: three nodes, Open MPI, parallel h5py and a real SLURM. For Debian, as root.
#
#     tests/cluster/run.sh [PYTEST_ARGUMENT]...
#
# It installs the packages that are missing and builds .venv-cluster, which later runs reuse. The files
# *_checks.py are named so that a plain pytest, which could only skip them, does not collect them.
set -euo pipefail
cd "$(dirname "$0")/../.."

tests/cluster/prepare.sh -e .

# The laptop's stack too, to exchange files with and to mismatch launchers with.
if [[ ! -x .venv/bin/mpiexec ]]; then
    "${PYTHON:-python3}" -m venv .venv
    .venv/bin/pip install --quiet -e '.[mpich,dev]'
fi

tests/cluster/isolated.sh timeout 300 mpiexec -n 3 python -m mpi4py -m pytest -qx --no-summary --with-mpi tests/mpi
tests/cluster/isolated.sh python -m pytest tests/cluster/*_checks.py "$@"
