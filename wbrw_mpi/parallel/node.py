"""Memory that the ranks of one node have in common."""

import os
import tempfile
from contextlib import ExitStack, suppress

import numpy as np

from wbrw_mpi.parallel.world import World

FOLDER = "/dev/shm" if os.path.isdir("/dev/shm") else None


def node_counters(world: World, count: int) -> np.ndarray | None:
    """``count`` int64 zeros for each node, or None on all ranks if any cannot reach its node's. Collective.

    They lie in a file that loses its name at once. Unlike an MPI window, that needs no collective
    call to free it, which a failing job could not make.
    """
    with ExitStack() as stack:
        name = counters = None
        if world.rank == world.node:
            with suppress(OSError):
                file = stack.enter_context(tempfile.NamedTemporaryFile(prefix="wbrw", dir=FOLDER))
                np.zeros(count, np.int64).tofile(file)
                name = file.name
        if name := world.gather_all(name)[world.node]:
            with suppress(OSError):
                counters = np.asarray(np.memmap(name, np.int64, "r+"))
        return counters if all(world.gather_all(counters is not None)) else None
