#!/bin/bash
# Run a command in .venv-cluster, on a host called head that has a network of its own and no way out of it.
#
#     tests/cluster/isolated.sh COMMAND...
#
# The tests' SLURM has no authentication. And when the command ends, so does every process, mount and
# network device that it has made.
set -euo pipefail
cd "$(dirname "$0")/../.."

export PATH=$PWD/.venv-cluster/bin:/usr/bin:/usr/sbin:$PATH PYTHONPATH=$PWD/tests
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
export OMPI_MCA_oob_tcp_if_include=lo OMPI_MCA_btl_tcp_if_include=lo OMPI_MCA_mpi_yield_when_idle=1

exec unshare --net --uts --mount --pid --fork --kill-child --mount-proc bash -euc '
    hostname head
    ip link set lo up
    mount -t tmpfs tmpfs /dev/shm
    mount --bind tests/cluster/hosts /etc/hosts
    "$@" & wait $!  # this shell stays, to reap orphans
' isolated.sh "$@"
