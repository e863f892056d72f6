#!/bin/bash
# Install the Debian packages that the cluster tests lack, and build .venv-cluster with a parallel h5py.
#
#     tests/cluster/prepare.sh [PIP_ARGUMENT]...
set -euo pipefail
cd "$(dirname "$0")/../.."

[[ $EUID == 0 ]] || { echo "error: this needs root, for apt and for namespaces" >&2; exit 2; }

packages=(gcc iproute2 libhdf5-openmpi-dev munge openmpi-bin pkg-config slurm-client slurmctld slurmd)
if ! "${PYTHON:=python3}" -c 'import ensurepip, os, sysconfig; os.stat(sysconfig.get_config_h_filename())'; then
    packages+=(python3-dev python3-venv)
fi 2>/dev/null
if [[ $(dpkg-query -W -f='${db:Status-Status}\n' "${packages[@]}" 2>&1 | sort -u) != installed ]]; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "${packages[@]}"
fi

PYTHON=$PYTHON H5PY_CFLAGS="-O0 -g0" jobs/build_environment.sh .venv-cluster pytest pytest-mpi "$@"
