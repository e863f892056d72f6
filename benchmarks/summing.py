"""Time the parts of summing a run's histograms over two nodes, which are two ranks that share no memory.

    mpiexec -n 2 python -m benchmarks.summing INPUT [KEY=VALUE]...

It prints the medians over the epochs as JSON, for `scaling`.
"""

import json
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from unittest import mock

import numpy as np

import wbrw_mpi
from wbrw_mpi.parallel import Workers, World
from wbrw_mpi.resampling import histogram, narrowing

world, epochs = World.detect(), []


def timed_sum(workers: Workers, flat: np.ndarray, sum_piece: Callable[[np.ndarray], None]) -> None:
    """A wait for the other rank counts as packing, which so takes the slower rank's time."""
    parts = dict.fromkeys(("adding", "words", "pieces"), 0.0)

    def timed_piece(piece: np.ndarray) -> None:
        world.comm.Barrier()
        started = time.perf_counter()
        sum_piece(piece)
        for name, amount in zip(parts, (time.perf_counter() - started, piece.nbytes, 1), strict=True):
            parts[name] += amount

    blank = np.ones_like(flat)
    world.comm.Barrier()
    started = time.perf_counter()
    blank.fill(0)
    cleared = time.perf_counter()
    narrowing.sum_narrowed(workers, flat, timed_piece)
    if flat.nbytes > narrowing.SHORT_BYTES:
        packing = time.perf_counter() - cleared - parts["adding"]
        epochs.append({"clearing": cleared - started, "packing": packing, **parts})


warnings.simplefilter("ignore")
with mock.patch.multiple(histogram, sum_narrowed=timed_sum, ranks_share=lambda *_: False):
    wbrw_mpi.run(wbrw_mpi.load(sys.argv[1], sys.argv[2:]), comm=world.comm, threads=1)
if world.is_root:
    print(json.dumps({name: statistics.median(epoch[name] for epoch in epochs) for name in epochs[0]}))
