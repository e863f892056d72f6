"""A model, not a measurement, of strong scaling for one late epoch of helium_paper.

    seconds = (walk × atomic + passes) / cores + record + clearing + summing + bytes / link + latency

Every cost, and the bytes that a node sends, are measured here. The network and the nodes are assumed.
A node has one histogram. Its cores clear that, and its ranks sum it with the other nodes', as far as
its memory keeps up with them. A record is shared out by the 100 bins of one axis.
"""

import math
import os
import statistics
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import wbrw_mpi
from benchmarks.contestants import INPUTS, MPIEXEC, Bench, table
from benchmarks.resources import FULL_GRID
from wbrw_mpi.resampling import histogram

FROZEN, HISTOGRAM_BYTES, PIECES, SLABS = 2.2e10, 4e8, 96, 100
NODE_CORES, CORES_THAT_MEMORY_FEEDS, LINK_BYTES_PER_SECOND, LATENCY = 64, 8, 12.5e9, 2e-6
ROOT = Path(__file__).parent.parent

_CLEAR_AND_REDUCE = """
import time, numpy as np
from wbrw_mpi.parallel import World
world, times, histogram = World.detect(), [], np.ones(10**8, np.int32)
for _ in range(5):
    start = time.perf_counter()
    histogram.fill(1)
    cleared = max(world.gather_all(time.perf_counter()))
    world.sum_(histogram)
    times.append((cleared - start, time.perf_counter() - cleared))
if world.is_root:
    print(*np.median(times, axis=0))
"""


class Costs(NamedTuple):
    """Seconds of one core, but for ``atomic``, by which atomic additions multiply the walk."""

    walk: float
    atomic: float
    passes: float
    record: float
    clearing: float
    summing: float


class Traffic(NamedTuple):
    """What the busiest of three nodes sends in an epoch."""

    on_two_ranks: float
    for_each_further: float

    def sent(self, nodes: int, ranks_each: int) -> float:
        """An Allreduce's bytes grow as 1 − 1/nodes."""
        return (self.on_two_ranks + self.for_each_further * (ranks_each - 2)) * (1 - 1 / nodes) / (1 - 1 / 3)


def model(bench: Bench) -> None:
    if os.geteuid() == 0 and (ROOT / ".venv-cluster/bin/wbrw").exists():
        two, four = (max(traffic(ranks)) for ranks in (2, 4))
        sent = Traffic(two, max(four - two, 0) / 2)
    else:
        print("\nThe traffic is assumed: measuring it needs root, and `make test-cluster` first.")
        sent = Traffic(2 * HISTOGRAM_BYTES, 0)
    predict(costs(bench), sent)


def traffic(ranks_each: int) -> list[int]:
    """The bytes that each of three nodes sends in an epoch on 100⁴ bins, nearly all in use."""
    example, *changes = *FULL_GRID, "checkpoint.every=1e6"
    words = [ROOT / "tests/cluster/isolated.sh", "python", "-m", "cluster.traffic", str(ranks_each)]
    words += [INPUTS / f"{example}.yaml", *(f"--set={change}" for change in changes)]
    sent = list(map(int, subprocess.check_output(words).split()))
    print(f"\n3 nodes of {ranks_each} ranks send, in MB an epoch:", *(f"{n / 1e6:.1f}" for n in sent))
    return sent


def costs(bench: Bench) -> Costs:
    walk = FROZEN * bench.solver("helium", "time.end=1").nanoseconds * 1e-9
    phases = bench.solver(*FULL_GRID).phases
    words = [MPIEXEC, "-n", "2", sys.executable, "-c", _CLEAR_AND_REDUCE]
    clearing, summing = map(float, subprocess.check_output(words).split())
    passes, record = (phases["sample"] + phases["reduce"]) / 3, phases["record"] / 3
    return Costs(walk, _atomic_factor(bench.turns), passes, record, clearing, summing)


def _atomic_factor(turns: int) -> float:
    """Two threads that add atomically to one histogram, against two that have one each."""

    def walk() -> float:
        return wbrw_mpi.run(problem, threads=2).timing["walk"].sum()

    problem, factors = wbrw_mpi.load(INPUTS / "helium.yaml", ["time.end=1"]), []
    for _ in range(turns):
        with mock.patch.multiple(histogram, PRIVATE_BYTES=0, TAKERS=0):
            atomically = walk()
        factors.append(atomically / walk())
    return statistics.median(factors)


def predict(cost: Costs, sent: Traffic) -> None:
    def seconds(ranks: int, threads: int) -> float:
        cores = ranks * threads
        nodes = math.ceil(cores / NODE_CORES)
        lanes = ranks // nodes
        return (
            (cost.walk * cost.atomic + cost.passes) / cores
            + cost.record / min(cores, SLABS)
            + cost.clearing / CORES_THAT_MEMORY_FEEDS
            + 2 * cost.summing * (1 - 1 / nodes) / min(lanes, CORES_THAT_MEMORY_FEEDS)
            + sent.sent(nodes, lanes) / LINK_BYTES_PER_SECOND
            + 2 * PIECES * LATENCY * math.log2(nodes)
        )

    one_core = cost.walk + cost.passes + cost.record + cost.clearing
    layouts = (64, 1), (2, 32), (256, 1), (8, 32), (1024, 1), (32, 32), (4096, 1), (128, 32)
    table(
        "Model, from " + ", ".join(f"{name} {value:.3g}" for name, value in cost._asdict().items()),
        ["ranks × threads", "cores", "seconds an epoch", "efficiency"],
        [
            [f"{r} × {t}", r * t, f"{seconds(r, t):.2f}", f"{one_core / seconds(r, t) / (r * t):.0%}"]
            for r, t in layouts
        ],
    )
