"""The stepped walk beside truncated Wigner in C and in NumPy, on `warm_chain` and one core.

All take the same steps and keep the same records. Times are processor seconds for the input's samples. Only
the whole runs walk them all: the others' times are proportional to their samples, and are scaled up.
"""

import os
import subprocess
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import wbrw_mpi
from benchmarks import chain_baseline
from benchmarks.contestants import INPUTS, Bench, Run, table
from wbrw_mpi.accuracy.streamed import StreamedModel
from wbrw_mpi.advice import assess
from wbrw_mpi.initial import InitialState
from wbrw_mpi.stepping.swarm import Roots, Swarm

CLASSICAL = "method.kernel=classical"
NO_BIRTHS = "method.tolerance=0.5"  # the first fit on offer meets it, and the bath pays for all of that one
SAMPLES = {"ziggurat": 40_000, "polar": 5_000, "NumPy": 4_000}  # a few seconds each
CHUNKS = 64  # for a flight alone
DEVIATIONS = 5.0  # by which two answers may differ
_FULL = 20  # samples that a bin must expect, for its count to be about normal


def _model(*changes: str) -> StreamedModel:
    model = assess(wbrw_mpi.load(INPUTS / "warm_chain.yaml", changes)).model
    assert isinstance(model, StreamedModel) and model.growth == 1
    return model


def _flight(model: StreamedModel) -> Callable[[], Run]:
    """Forces, noise and jumps from t = 0 to the end, with no sampling and no records."""
    _, samples, chunks = model.shares["classical"]
    roots = Roots.drawn(InitialState.of(model.problem), model.kind.frame, samples // chunks, 0)
    swarm = Swarm(model.offer.tables, 2 * len(roots.signs))

    def run() -> Run:
        started = time.process_time()
        for _ in range(CHUNKS):
            swarm.start(roots)
            for step in model.budget.survey.records:
                swarm.walk(step)
        return Run(time.process_time() - started, CHUNKS * len(roots.signs), np.zeros(0))

    return run


def _whole(bench: Bench, change: str) -> Run:
    """The command, from the interpreter's start to its exit."""
    started = sum(os.times()[2:4])
    bench.solver("warm_chain", change)
    seconds, result = sum(os.times()[2:4]) - started, wbrw_mpi.Result.open(bench.scratch / "run")
    means = [result[f"mean_{axis}{site + 1}"] for axis in "xk" for site in range(chain_baseline.SITES)]
    shares = result["wigner1"] * np.diff(result["x1"][:2]) * np.diff(result["k1"][:2])
    records = np.column_stack([*means, result["energy"], shares.reshape(len(shares), -1)])
    return Run(seconds, result.problem.method.samples, records)


def in_c(bench: Bench, sampler: str, samples: int, steps: int) -> Run:
    output = bench.scratch / "chain.bin"
    seconds = subprocess.check_output(
        [bench.built("chain_baseline"), sampler, f"{samples}", f"{steps}", output]
    )
    return Run(float(seconds), samples, np.fromfile(output).reshape(chain_baseline.RECORDS, -1))


def in_numpy(samples: int, steps: int) -> Run:
    started = time.process_time()
    records = chain_baseline.records(samples // chain_baseline.BATCH, steps)
    return Run(time.process_time() - started, samples, records)


def disagreement(run: Run, other: Run) -> float:
    """The most standard errors by which a mean, an energy or the χ² of a W tells the records of two apart.

    The other must have more samples. No site spreads more than the displaced one, and the energy is a sum
    over the sites.
    """
    sites, variance, found = chain_baseline.SITES, 1 / run.frozen + 1 / other.frozen, []
    axes = zip(chain_baseline.RANGES, chain_baseline.BINS, strict=True)
    places = np.reshape(
        np.meshgrid(*(np.linspace(*ends, bins) for ends, bins in axes), indexing="ij"), (2, -1)
    )
    for own, true in zip(run.wigner, other.wigner, strict=True):
        (means, energy, bins), shares = (
            np.split(own - true, [2 * sites, 2 * sites + 1]),
            true[2 * sites + 1 :],
        )
        spreads = np.append(
            np.diag(np.cov(places, aweights=shares)).repeat(sites), true[2 * sites] ** 2 / sites
        )
        found += list(np.append(means, energy) / np.sqrt(spreads * variance))
        if (full := shares * run.frozen > _FULL).any():
            found.append((bins[full] ** 2 / (shares[full] * variance) - 1).sum() / np.sqrt(2 * full.sum()))
    return float(np.abs(found).max())


def side_by_side(bench: Bench) -> None:
    classical, fitted = _model(CLASSICAL), _model(NO_BIRTHS)
    problem, steps = classical.problem, int(classical.budget.survey.records[1])
    baselines = {
        "C": partial(in_c, bench, "ziggurat", SAMPLES["ziggurat"], steps),
        "C, with the polar method for the ziggurat": partial(in_c, bench, "polar", SAMPLES["polar"], steps),
        "NumPy": partial(in_numpy, SAMPLES["NumPy"], steps),
    }
    ours = {
        "classical, flight alone": _flight(classical),
        "classical, whole run": partial(_whole, bench, CLASSICAL),
        "no births, flight alone": _flight(fitted),
        "no births, whole run": partial(_whole, bench, NO_BIRTHS),
    }
    runs = bench.in_turns(baselines | ours)
    apart = {name: disagreement(runs[name], runs["classical, whole run"]) for name in baselines}
    table(
        f"warm_chain, {problem.method.samples:.0e} samples in {problem.records * steps} steps, one core",
        ["", "seconds", "ns a site and step", "× C", "standard errors from classical, at most"],
        [
            [
                name,
                f"{run.nanoseconds * problem.method.samples / 1e9:.1f}",
                f"{run.nanoseconds / (problem.coordinates * problem.records * steps):.2f}",
                f"{runs['C'].nanoseconds / run.nanoseconds:.2f}",
                f"{apart[name]:.1f}" if name in apart else "",
            ]
            for name, run in runs.items()
        ],
    )
    if max(apart.values()) > DEVIATIONS:
        raise SystemExit("the answers disagree")
