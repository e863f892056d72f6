"""A model, not a measurement, of strong scaling for one late epoch of helium_paper.

    seconds = (walk + passes) / cores + clearing / threads + Allreduce

The walk's cost for each particle, the passes over the bins, the clearing of a rank's histogram and
the Allreduce within a node are measured here. The network and the size of a node are assumed. A
node's ranks share its link, and an Allreduce moves each rank's histogram out and in once.
"""

import math
import subprocess
import sys

from benchmarks.contestants import MPIEXEC, Bench, table
from benchmarks.resources import FULL_GRID

FROZEN, HISTOGRAM_BYTES, PIECES = 2.2e10, 4e8, 96
NODE_CORES, LINK_BYTES_PER_SECOND, LATENCY = 64, 12.5e9, 2e-6

_CLEAR_AND_REDUCE = """
import time, numpy as np
from wbrw_mpi.parallel import World
world, times = World.detect(), []
for _ in range(5):
    start = time.perf_counter()
    histogram = np.full(10**8, 0, np.int32)
    cleared = max(world.gather_all(time.perf_counter()))
    world.sum_(histogram)
    times.append((cleared - start, time.perf_counter() - cleared))
if world.is_root:
    print(*np.median(times, axis=0))
"""


def model(bench: Bench) -> None:
    walk = FROZEN * bench.solver("helium", "time.end=1").nanoseconds * 1e-9
    phases = bench.solver(*FULL_GRID).phases
    passes = (phases["sample"] + phases["reduce"] + phases["record"]) / 3
    words = [MPIEXEC, "-n", "2", sys.executable, "-c", _CLEAR_AND_REDUCE]
    clearing, on_two_ranks = map(float, subprocess.check_output(words).split())

    def seconds(ranks: int, threads: int) -> float:
        on_node = min(ranks, NODE_CORES // threads)
        network = 2 * HISTOGRAM_BYTES * on_node / LINK_BYTES_PER_SECOND if ranks > on_node else 0
        allreduce = 2 * on_two_ranks * (1 - 1 / ranks) + network + 2 * PIECES * LATENCY * math.log2(ranks)
        return (walk + passes) / (ranks * threads) + clearing / threads + allreduce

    layouts = (64, 1), (2, 32), (256, 1), (8, 32), (1024, 1), (32, 32), (1024, 32)
    table(
        f"Model (s): walk {walk:.0f}, passes {passes:.2f}, clearing {clearing:.2f}, sum {on_two_ranks:.2f}",
        ["ranks × threads", "cores", "seconds an epoch", "efficiency"],
        [
            [f"{r} × {t}", r * t, f"{seconds(r, t):.2f}", f"{seconds(1, 1) / seconds(r, t) / (r * t):.0%}"]
            for r, t in layouts
        ],
    )
