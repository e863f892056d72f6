"""Fit the constants of `wbrw_mpi/tuning.py` again, and print them beside those in use.

Each fit is by least squares in the logarithm of the estimate over the truth, with a loss that forgives a few
outliers, and a slight pull towards the values in use for any constant that the problems say little about.
"""

import contextlib
import hashlib
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
from scipy.optimize import least_squares

import wbrw_mpi
from benchmarks.contestants import Bench, table
from benchmarks.sweep_problems import problem
from wbrw_mpi import Problem, Result, tuning
from wbrw_mpi.advice import assess

NUMBERS = range(100)
MEANINGFUL = 0.6  # a greater error tells nothing of its parts, which no longer add up
PULL = 0.3


def solved(one: Problem, kept: Path | None, tolerance: float | None = None) -> Result:
    """The reference, which is ``kept`` in a folder for the next time."""
    if kept is None:
        return wbrw_mpi.solve_reference(one, tolerance=tolerance)
    path = kept / f"reference-{hashlib.sha256(one.to_yaml().encode()).hexdigest()[:12]}.h5"
    if not path.exists():
        wbrw_mpi.solve_reference(one, tolerance=tolerance).save(path)
    return Result.open(path)


def warm_up(one: Problem) -> None:
    """Compile what its run needs."""
    with contextlib.suppress(wbrw_mpi.WbrwError):
        wbrw_mpi.run(one.updated({"time.end": one.time.record, "method.samples": 100}), threads=1)


def fitted(names: list[str], used: np.ndarray, parts: list[dict], truths: list[float], power: int) -> list:
    """Rows of the table, for constants to which the ``parts`` of the estimates are proportional."""
    shares = np.array([[one.get(name, 0.0) for name in names] for one in parts])

    def misfits(logs: np.ndarray) -> np.ndarray:
        estimates = ((shares * np.exp(logs)) ** power).sum(axis=1) ** (1 / power)
        return np.append(np.log(estimates / truths), PULL * logs)

    best = least_squares(misfits, np.zeros(len(names)), loss="soft_l1", f_scale=0.3).x
    within = [
        f"{(np.abs(misfits(logs)[: len(truths)]) < np.log(2)).sum()} of {len(truths)}"
        for logs in (0 * best, best)
    ]
    rows = [
        [name, f"{old:.3g}", f"{old * np.exp(log):.2g}"]
        for name, old, log in zip(names, used, best, strict=True)
    ]
    return [*rows, ["*within a factor of 2*", *within]]


def refit(bench: Bench) -> None:
    warnings.simplefilter("ignore")
    causes, errors, foreseen, noises, costs, seconds = [], [], [], [], [], []
    for number in NUMBERS:
        warm_up(one := problem(number))
        model, started = assess(one).model, time.process_time()
        with contextlib.suppress(wbrw_mpi.WbrwError):  # a few are meant to diverge
            result = wbrw_mpi.run(one, threads=1)
            seconds.append(time.process_time() - started)
            costs.append({name: tuning.PRICES[name] * amount for name, amount in model.amounts.items()})
            error = wbrw_mpi.compare(result, solved(one, bench.scratch))["err_wf"][-1]
            health = {name: values[-1] for name, values in result.health.items()}
            print(number, f"{seconds[-1]:.2g} s, err_wf {error:.2g}", flush=True)
            if error < MEANINGFUL and result["mass"][-1] > 0.97:
                errors.append(error)
                causes.append(
                    {
                        "MEASURED_NOISE": health["noise"],
                        f"{one.resampling.kind.upper()}_BLUR": health["blur"],
                        f"{model.kernel.name.upper()}_SHARE": health["fit"],
                    }
                )
                with mock.patch.object(tuning, "BIRTH_NOISE", 0):
                    roots = model.forecast()["noise"] ** 2
                foreseen.append({"ROOT_NOISE": roots, "BIRTH_NOISE": model.forecast()["noise"] ** 2 - roots})
                noises.append(health["noise"] ** 2)

    rows = fitted(list(tuning.PRICES), np.array(list(tuning.PRICES.values())), costs, seconds, 1)
    for parts, truths, power in ((causes, errors, 2), (foreseen, noises, 1)):
        names = [name for name in vars(tuning) if any(name in one for one in parts)]
        rows += fitted(names, np.array([getattr(tuning, name) for name in names]), parts, truths, power)
    table("The constants", ["", "in use", "fitted"], rows)
