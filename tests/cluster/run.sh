#!/bin/bash
# The tests that need a cluster's software: Open MPI, parallel h5py and a real SLURM. For Debian, as root.
#
#     tests/cluster/run.sh [PYTEST_ARGUMENT]...
#
# It installs the packages that are missing and builds .venv-cluster, which later runs reuse. The files
# *_checks.py are named so that a plain pytest, which could only skip them, does not collect them.
set -euo pipefail
cd "$(dirname "$0")/../.."

[[ $EUID == 0 ]] || { echo "error: this needs root, for apt and for a network namespace" >&2; exit 2; }

packages=(gcc iproute2 libhdf5-openmpi-dev munge openmpi-bin pkg-config slurm-client slurmctld slurmd)
if ! "${PYTHON:=python3}" -c 'import ensurepip, os, sysconfig; os.stat(sysconfig.get_config_h_filename())'; then
    packages+=(python3-dev python3-venv)
fi 2>/dev/null
if [[ $(dpkg-query -W -f='${db:Status-Status}\n' "${packages[@]}" 2>&1 | sort -u) != installed ]]; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "${packages[@]}"
fi

# The laptop's stack too, to exchange files with and to mismatch launchers with.
if [[ ! -x .venv/bin/mpiexec ]]; then
    "$PYTHON" -m venv .venv
    .venv/bin/pip install --quiet -e '.[mpich,dev]'
fi
PYTHON=$PYTHON jobs/build_environment.sh .venv-cluster -e . pytest pytest-mpi

export PATH=$PWD/.venv-cluster/bin:/usr/bin:/usr/sbin:$PATH
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
export OMPI_MCA_oob_tcp_if_include=lo OMPI_MCA_btl_tcp_if_include=lo

# This SLURM has no authentication, so it gets a network of its own with nothing but loopback.
exec unshare --net --mount bash -euc '
    ip link set lo up
    ip addr add 127.0.0.2/8 dev lo
    timeout 120 mpiexec -n 3 python -m mpi4py -m pytest -qx --no-summary --with-mpi tests/mpi
    python -m pytest tests/cluster/*_checks.py "$@"
' run.sh "$@"
