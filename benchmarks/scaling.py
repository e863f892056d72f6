"""A model, not a measurement, of strong scaling for one late epoch of helium_paper.

    seconds = (walk + passes) / cores + Allreduce

The walk's cost for each particle, the cost of the passes over the bins, and the Allreduce's pace in
memory are measured here. The network and the size of a node are assumed. A node's ranks share its
link, and an Allreduce moves each rank's histogram out and in once.
"""

import math

from benchmarks.contestants import Bench, table
from benchmarks.resources import FULL_GRID

FROZEN, HISTOGRAM_BYTES, PIECES = 1.8e10, 4e8, 96
NODE_CORES, LINK_BYTES_PER_SECOND, LATENCY = 64, 12.5e9, 2e-6


def model(bench: Bench) -> None:
    walk = FROZEN * bench.solver("helium", "time.end=1").nanoseconds * 1e-9
    one, two = (bench.solver(*FULL_GRID, ranks=ranks).phases for ranks in (1, 2))
    passes = (one["sample"] + one["reduce"] + one["record"]) / 3
    in_memory = max(two["reduce"] - one["reduce"] / 2, 0) / 3

    def seconds(ranks: int, threads: int) -> float:
        on_node = min(ranks, NODE_CORES // threads)
        network = 2 * HISTOGRAM_BYTES * on_node / LINK_BYTES_PER_SECOND if ranks > on_node else 0
        allreduce = 2 * in_memory * (1 - 1 / ranks) + network + 2 * PIECES * LATENCY * math.log2(ranks)
        return (walk + passes) / (ranks * threads) + allreduce

    layouts = (64, 1), (4, 16), (256, 1), (16, 16), (1024, 1), (64, 16), (16, 64), (1024, 16)
    table(
        f"Model, from walk {walk:.0f} s, passes {passes:.2f} s, Allreduce on 2 ranks {in_memory:.2f} s",
        ["ranks × threads", "cores", "seconds an epoch", "efficiency"],
        [
            [f"{r} × {t}", r * t, f"{seconds(r, t):.2f}", f"{seconds(1, 1) / seconds(r, t) / (r * t):.0%}"]
            for r, t in layouts
        ],
    )
