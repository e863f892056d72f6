"""Models, not measurements, of strong scaling. The costs are measured; the network and nodes are assumed.

One late epoch of helium_paper:

    seconds = (walk × buffering + passes) / cores + fixed + record + clearing + packing + adding + network

A node has one histogram. Its cores clear and pack that, and its ranks sum it with the other nodes', as far
as its memory keeps up with them. A record is shared out by the 100 bins of one axis. Nothing overlaps.
What is fixed is the time of an epoch with hardly any bins or particles, on two ranks.

A run of warm_chain, which has no resampling:

    seconds = setup + walk / cores + rounds × (chunk + adding + network)

Every rank makes the same fit. In each round all wait for a last chunk, and then sum their records.
"""

import json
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
from wbrw_mpi.accuracy.streamed import StreamedModel
from wbrw_mpi.advice import assess
from wbrw_mpi.engine import stream
from wbrw_mpi.engine.sums import Layout
from wbrw_mpi.resampling import histogram

FROZEN, HISTOGRAM_BYTES, SLABS = 2.2e10, 4e8, 100
BARE_EPOCHS = 100
BARE = (
    "helium_paper",
    "method.samples=1000",
    "grid.x.bins=10",
    "grid.k.bins=10",
    "resampling.every=0.001",
    f"time={{end: {0.001 * BARE_EPOCHS}, record: 0.002}}",
)
LATE = "method.samples=1e9"  # the population of a late epoch, whose counts set the bits that are sent
MORE_SAMPLES = 1e4  # times those of warm_chain, with the same fit
NODE_CORES, CORES_THAT_MEMORY_FEEDS, LINK_BYTES_PER_SECOND, LATENCY = 64, 8, 12.5e9, 2e-6
CORES = 64, 256, 1024, 4096
ROOT = Path(__file__).parent.parent


class Costs(NamedTuple):
    """Seconds of one core, but for ``buffering``, by which sharing a histogram multiplies the walk."""

    walk: float
    buffering: float
    passes: float
    fixed: float
    record: float
    clearing: float
    packing: float
    adding: float  # on two ranks
    words: float  # the bytes of the packed histogram
    pieces: float  # in which those are summed


def with_resampling(bench: Bench) -> None:
    cost = costs(bench)
    sent = 2 * cost.words * (1 - 1 / 3)
    print(f"\nThe model has each of three nodes send {sent / 1e6:.0f} MB an epoch.")
    if os.geteuid() == 0 and (ROOT / ".venv-cluster/bin/wbrw").exists():
        measured = max(statistics.mean(traffic(ranks)) for ranks in (2, 4))
        cost = cost._replace(words=cost.words * max(measured / sent, 1))
    else:
        print("Checking that on the test nodes needs root, and `make test-cluster` first.")
    one_core = cost.walk + cost.passes + cost.record + cost.clearing
    rows = []
    for cores in CORES:
        times = [epoch_seconds(cost, cores, threads) for threads in (1, 8, 32)]
        rows.append([cores, *(f"{seconds:.3f} s, {one_core / seconds / cores:.0%}" for seconds in times)])
    table(
        "An epoch, from " + ", ".join(f"{name} {value:.3g}" for name, value in cost._asdict().items()),
        ["cores", "1 thread a rank", "8", "32"],
        rows,
    )


def epoch_seconds(cost: Costs, cores: int, threads: int) -> float:
    """On a number of nodes that is a power of two, each sends 2 (1 − 1/nodes) times the array."""
    nodes, lanes = cores // NODE_CORES, NODE_CORES // threads
    copies = 2 * (1 - 1 / nodes)
    return (
        (cost.walk * cost.buffering + cost.passes) / cores
        + cost.fixed
        + cost.record / min(cores, SLABS)
        + (cost.clearing + cost.packing * (nodes > 1)) / CORES_THAT_MEMORY_FEEDS
        + copies * cost.adding / min(lanes, CORES_THAT_MEMORY_FEEDS)
        + copies * cost.words / LINK_BYTES_PER_SECOND
        + 2 * cost.pieces * LATENCY * math.log2(nodes)
    )


def traffic(ranks_each: int) -> list[int]:
    """The bytes that each of three nodes sends in an epoch on 100⁴ bins, nearly all in use."""
    example, *changes = *FULL_GRID, LATE, "checkpoint.every=1e6"
    words = [ROOT / "tests/cluster/isolated.sh", "python", "-m", "cluster.traffic", str(ranks_each)]
    words += [INPUTS / f"{example}.yaml", *(f"--set={change}" for change in changes)]
    sent = list(map(int, subprocess.check_output(words).split()))
    print(f"3 nodes of {ranks_each} ranks send, in MB an epoch:", *(f"{n / 1e6:.0f}" for n in sent))
    return sent


def costs(bench: Bench) -> Costs:
    nanoseconds, buffering = _walk(bench.turns)
    phases = bench.solver(*FULL_GRID).phases
    passes, record = (phases["sample"] + phases["reduce"]) / 3, phases["record"] / 3
    fixed = bench.solver(*BARE, ranks=2).seconds / BARE_EPOCHS
    summing = _summing(*FULL_GRID, LATE, "checkpoint.every=1e6")
    return Costs(FROZEN * nanoseconds * 1e-9, buffering, passes, fixed, record, **summing)


def _summing(example: str, *changes: str) -> dict[str, float]:
    words = [MPIEXEC, "-n", "2", sys.executable, "-m", "benchmarks.summing", INPUTS / f"{example}.yaml"]
    return json.loads(subprocess.check_output([*words, *changes], cwd=ROOT))


def _walk(turns: int) -> tuple[float, float]:
    """A particle's nanoseconds on two threads with a histogram each, and the factor for sharing one.

    They are those of the second epoch, as the first also pays for the histograms' pages.
    """

    def nanoseconds(private_bytes: float) -> float:
        with mock.patch.object(histogram, "PRIVATE_BYTES", private_bytes):
            result = wbrw_mpi.run(problem, threads=2)
        return 2e9 * result.timing["walk"][-1] / (result["frozen"][-1] - result["frozen"][-2])

    problem = wbrw_mpi.load(INPUTS / "helium_paper.yaml", ["time={end: 1, record: 0.5}"])
    pairs = [(nanoseconds(HISTOGRAM_BYTES), nanoseconds(0)) for _ in range(turns)]
    return statistics.median(own for own, _ in pairs), statistics.median(one / own for own, one in pairs)


def without_resampling(bench: Bench) -> None:
    model = assess(wbrw_mpi.load(INPUTS / "warm_chain.yaml")).model
    assert isinstance(model, StreamedModel)
    runs = bench.rounds(
        {"1": lambda: bench.solver("warm_chain"), "2": lambda: bench.solver("warm_chain", ranks=2)},
        bench.turns,
    )
    one, two = (statistics.median(run.seconds for run in own) for own in runs.values())
    setup = statistics.median(run.wall - run.seconds for run in runs["1"])
    chunk = one / sum(share.chunks for share in model.shares.values())
    size = len(model.shares) * sum(array.nbytes for array in Layout(model).zeros())
    summing = _summing("helium", "time.end=1")
    adding = size * summing["adding"] / summing["words"]

    def seconds(walk: float, cores: int) -> float:
        """The rounds grow from one turn, which is a chunk for each group."""
        growing = math.log(stream.ROUND * cores / chunk / model.groups, stream.GROWTH)
        summed = math.log2(cores) * (adding + 2 * LATENCY) + 2 * size / LINK_BYTES_PER_SECOND
        return walk / cores + (walk / cores / stream.ROUND + growing) * (chunk + summed)

    print(
        f"\nOn two ranks the model gives {seconds(one, 2):.2f} s for warm_chain's walk, which took {two:.2f}."
    )
    walk = one * MORE_SAMPLES
    table(
        f"warm_chain with {MORE_SAMPLES * model.problem.method.samples:.0e} samples: setup {setup:.2g} s, "
        f"walk {walk:.3g}, chunk {chunk:.2g}, adding {adding:.2g} and {size / 1e6:.2g} MB",
        ["cores", "seconds", "efficiency"],
        [
            [cores, f"{total:.0f}", f"{(setup + walk) / total / cores:.0%}"]
            for cores in CORES
            for total in [setup + seconds(walk, cores)]
        ],
    )
