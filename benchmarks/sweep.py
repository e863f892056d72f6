"""The solver's opinion of itself beside the truth, on the problems of `sweep_problems`: docs/errors.md."""

import tempfile
import time
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import wbrw_mpi
from benchmarks.contestants import Bench, table
from benchmarks.sweep_problems import problem
from benchmarks.tuning import solved, warm_up
from wbrw_mpi.advice import assess

NUMBERS = range(100, 164)
"""The model's constants are fitted to the first hundred problems, so these are others."""
BAD, GOOD = 0.3, 0.1


class Verdict(NamedTuple):
    number: int
    error: float  # err_wf at the end, against the reference
    foreseen: float  # by `check`
    seconds: float  # those of the run, over those that `check` foresaw
    estimated: float  # by the run itself
    warned: bool  # of anything
    doubted: bool  # by the run, of anything but weight that has truly left
    converged: float  # as `converge` estimates it
    cost: float  # of `converge`, in processor time, over that of the run


def judge(number: int, converge: bool = True, kept: Path | None = None) -> Verdict:
    one = problem(number)
    with warnings.catch_warnings(action="ignore"), tempfile.TemporaryDirectory() as folder:
        reference, model = solved(one, kept), assess(one).model
        warm_up(one)
        started = time.process_time()
        result = wbrw_mpi.run(one, f"{folder}/run", threads=1)
        ran = time.process_time()
        estimate = wbrw_mpi.converge(one, folder, threads=1)["err_wf"][-1] if converge else np.nan
    texts = result.attributes["warnings"].splitlines()
    left = reference["mass"].min() < 0.97
    return Verdict(
        number,
        wbrw_mpi.compare(result, reference)["err_wf"][-1],
        model.forecast()["error"],
        (ran - started) / model.seconds(),
        result.health["error"][-1],
        bool(texts),
        any(not (text in one.cautions() or (left and "Widen" in text)) for text in texts),
        estimate,
        1 + (time.process_time() - ran) / (ran - started),
    )


def self_judgement(bench: Bench, numbers: Iterable[int] = NUMBERS) -> None:
    verdicts = []
    for number in numbers:
        verdicts.append(judge(number, kept=bench.scratch))
        print(
            *(f"{name} {value:.3g}" for name, value in verdicts[-1]._asdict().items()), sep=", ", flush=True
        )
    _, error, foreseen, seconds, estimated, warned, doubted, converged, cost = map(
        np.array, zip(*verdicts, strict=True)
    )

    def share(chosen: np.ndarray) -> str:
        return f"{chosen.sum()} of {len(chosen)}"

    rows = [
        [f"err_wf over {BAD}, and warned of", share(warned[error > BAD])],
        [f"err_wf under {GOOD}, and doubted", share(doubted[error < GOOD])],
        [
            "the error that check foresees is within a factor of 3",
            share(np.abs(np.log(foreseen / error)) < np.log(3)),
        ],
        ["its time is within a factor of 2", share(np.abs(np.log2(seconds)) < 1)],
        ["the run's estimate is within a factor of 2", share(np.abs(np.log2(estimated / error)) < 1)],
        ["that of converge is", share(np.abs(np.log2(converged / error)) < 1)],
        ["converge's cost in runs: median, greatest", f"{np.median(cost):.1f}, {cost.max():.1f}"],
    ]
    table("The sweep", ["", ""], rows)
