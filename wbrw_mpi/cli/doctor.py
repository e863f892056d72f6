"""``wbrw doctor``: what a run would find, if started in the same way."""

import argparse
import platform
import socket
import sys

import numba
import numpy as np

from wbrw_mpi import parallel
from wbrw_mpi.cli.options import add_threads
from wbrw_mpi.errors import InputError
from wbrw_mpi.storage import hdf5_library
from wbrw_mpi.vector.cache import cache_folder
from wbrw_mpi.vector.jit import target_features
from wbrw_mpi.version import __version__

_VECTOR_FEATURES = ("sse4.2", "avx", "avx2", "fma", "avx512f", "avx512dq", "avx512vl", "neon", "sve")
_RANKS_SHOWN = 16


def configure(parser: argparse.ArgumentParser) -> None:
    add_threads(parser)


def main(args: argparse.Namespace) -> int:
    try:
        world = parallel.World.detect()
    except InputError:
        _show(_installation())
        raise
    with world.guarded():
        threads = parallel.default_threads(world)
        threads = args.threads or threads
        cores = _ranges(parallel.Placement.of(world).cores)
        ranks = world.gather_all(f"{threads} thread(s) on core(s) {cores} of {socket.gethostname()}")
        cautions = parallel.thread_cautions(world, threads)
        if world.is_root:
            shown = {f"rank {rank}": text for rank, text in enumerate(ranks[:_RANKS_SHOWN])}
            _show(_installation() | {"ranks": str(world.size)} | shown)
            for caution in cautions:
                print(f"warning: {caution}", file=sys.stderr)
    return 0


def _installation() -> dict[str, str]:
    launcher, features = parallel.Launcher.find(), target_features()
    vectors = " ".join(name for name in _VECTOR_FEATURES if f"+{name}" in features)
    room = parallel.shared_room()
    shared = "" if room is None else f", and {room / 2**30:.2f} GiB for its ranks to share"
    return {
        "wbrw": f"{__version__}, NumPy {np.__version__}, Numba {numba.__version__}",
        "Python": f"{platform.python_version()}, {sys.executable}",
        "MPI": parallel.mpi_library(),
        "launcher": f"{launcher.name} ({launcher.variable} is set)" if launcher else "none",
        "HDF5": hdf5_library(),
        "CPU": f"{platform.machine()}; vector instructions: {vectors or 'none found'}",
        "memory": f"{parallel.available_memory() / 2**30:.1f} GiB available on this node{shared}",
        "code cache": str(cache_folder() or "none is writable, so every start compiles: set NUMBA_CACHE_DIR"),
    }


def _ranges(cores: frozenset[int]) -> str:
    """As in 0-3,8."""
    starts = sorted(core for core in cores if core - 1 not in cores)
    ends = sorted(core for core in cores if core + 1 not in cores)
    return ",".join(f"{a}-{b}" if a < b else str(a) for a, b in zip(starts, ends, strict=True))


def _show(findings: dict[str, str]) -> None:
    print("\n".join(f"{name:<12}{text}" for name, text in findings.items()), flush=True)
