#!/bin/bash
# Build a Python environment on the cluster's own MPI, with a parallel h5py.
#
#     module load python openmpi hdf5-parallel    # whatever your site calls them
#     jobs/build_environment.sh ENVIRONMENT [PIP_ARGUMENT]...
#
# PIP_ARGUMENTs say what to install beside h5py (default: this checkout). PYTHON names the interpreter and
# MPICC the compiler wrapper. If pkg-config does not know the parallel HDF5, set HDF5_DIR to its prefix.
# H5PY_CFLAGS replaces the flags that h5py is compiled with. Run again, it keeps the h5py that it has built.
set -euo pipefail

environment=${1:?usage: $0 ENVIRONMENT [PIP_ARGUMENT]...}
shift
[[ $# -gt 0 ]] || set -- "$(cd "$(dirname "$0")/.." && pwd)"
python=$environment/bin/python

fail() { echo "error: $*" >&2; exit 1; }
has_parallel_h5py() { "$python" -c 'import sys, h5py; sys.exit(not h5py.get_config().mpi)' 2>/dev/null; }
# Loads the library without starting it, which a login node may forbid.
loads_mpi() { "$python" -c 'import mpi4py; mpi4py.rc(initialize=False); from mpi4py import MPI'; }
need_compiler() { command -v "${MPICC:=mpicc}" >/dev/null || fail "no $MPICC on the PATH: load the MPI module"; }

find_hdf5() {
    [[ -z ${HDF5_DIR:-}${HDF5_PKGCONFIG_NAME:-} ]] || return 0
    for name in hdf5-openmpi hdf5-mpich hdf5; do
        if pkg-config --exists "$name" 2>/dev/null; then
            export HDF5_PKGCONFIG_NAME=$name
            return 0
        fi
    done
    fail "no parallel HDF5 found: load its module, or set HDF5_DIR to its prefix"
}

[[ -x $python ]] || "${PYTHON:-python3}" -m venv "$environment"
if "$python" -c 'import importlib.metadata as m; m.version("mpich")' 2>/dev/null; then
    fail "$environment holds the mpich wheel, and two MPI libraries in one process abort: name a new folder"
fi

"$python" -m pip install --quiet mpi4py
if ! loads_mpi; then
    need_compiler
    echo "mpi4py's wheel cannot load this MPI, so it is compiled with $MPICC."
    MPICC=$MPICC "$python" -m pip install --quiet --force-reinstall --no-cache-dir --no-binary mpi4py mpi4py
    loads_mpi || fail "mpi4py cannot load the MPI library: load its module and set MPICC (on a Cray, to cc)"
fi

if ! has_parallel_h5py; then
    need_compiler
    find_hdf5
    "$python" -m pip install --quiet numpy cython pkgconfig 'setuptools>=77' wheel
    # Without isolation h5py is built against this mpi4py; -O1 -g0 takes minutes off, and h5py is only glue.
    echo "Compiling h5py, which takes about three minutes."
    HDF5_MPI=ON CC=$MPICC CFLAGS=${H5PY_CFLAGS:--O1 -g0} "$python" -m pip install --quiet --force-reinstall \
        --no-cache-dir --no-build-isolation --no-deps --no-binary h5py h5py
fi

"$python" -m pip install --quiet "$@"
has_parallel_h5py || fail "h5py in $environment has no MPI support: is the HDF5 that was found a parallel one?"
echo "Ready: source $environment/bin/activate"
