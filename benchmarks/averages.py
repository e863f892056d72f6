"""The energy's drift, and each run's own estimate of an average's error: docs/errors.md."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import wbrw_mpi
from benchmarks.contestants import INPUTS, Bench, table
from wbrw_mpi import Problem
from wbrw_mpi.accuracy.model import Model
from wbrw_mpi.advice import assess

_SAMPLES, _REPLICAS = 2e4, 8
_MOST_BIRTHS = 4  # of a particle: with so few samples, noise would swamp a longer run

_LEAK, _LEAK_RIGHT = INPUTS.parent / "tests/cases/proton_leak.yaml", [0.9207, 0.8844, 0.8161]
_OBSERVABLES = {"right": {"kind": "region", "x": {"min": 0}}, "xx": {"kind": "formula", "value": "x^2"}}
_BARRIER_GRID = {"x": {"min": -30, "max": 30, "bins": 100}, "k": {"min": -3, "max": 3, "bins": 120}}
_JUDGED: list[tuple[str, dict[str, Any]]] = [
    ("template", {"grid": _BARRIER_GRID, "method": {"samples": 1e5, "seed": 1}, "resampling.every": 1}),
    ("gaussian_barrier", {"method.samples": 2e5}),
    ("cat_decoherence", {"method.samples": 5e4}),
    ("anharmonic_trap", {"method.samples": 1e5, "time.end": 5}),
    ("double_well", {"method.samples": 1e5, "time": {"end": 2, "record": 2}}),
]


def _static_and_closed() -> Iterator[tuple[str, Problem]]:
    """The shipped ones for which the solver itself chooses the fitted kernel, and when each is to end."""
    for path in sorted(INPUTS.glob("*.yaml")):
        problem = wbrw_mpi.load(path)
        if problem.is_static and not problem.dynamics.is_open and problem.method.kernel != "exact":
            plan = assess(problem)
            if plan.choices.kernel == "fitted" and isinstance(model := plan.model, Model):
                epochs = problem.time.end * min(_MOST_BIRTHS / model.births, 1) / model.problem.epoch
                end = max(round(epochs), 1) * model.problem.epoch
                yield path.stem, problem.updated({"time": {"end": end, "record": end}})


def _drift(problem: Problem, kernel: str) -> tuple[float, float]:
    """With its standard error."""
    budget = {"resampling.max_particles": 4 * _SAMPLES} if problem.resampling.capped else {}
    changes = {"method.samples": _SAMPLES, "method.replicas": _REPLICAS, "method.kernel": kernel}
    result = wbrw_mpi.run(problem.updated(changes | budget))
    return float(np.diff(result["energy"])[0]), float(np.hypot(*result["energy_stderr"]))


def energy_drift(bench: Bench) -> None:
    """The classical kernel shows what is no fault of the fit: the energy of the tails that leave the grid."""
    rows = []
    for name, problem in _static_and_closed():
        drifts = ["{:.2g} ± {:.2g}".format(*_drift(problem, kernel)) for kernel in ("fitted", "classical")]
        rows.append([name, f"{problem.time.end:.3g}", *drifts])
        print(*rows[-1], flush=True)
    table("The energy's drift", ["", "until", "fitted", "classical"], rows)


def _seeds(problem: Problem, count: int) -> list[wbrw_mpi.Result]:
    return [wbrw_mpi.run(problem.updated({"method.seed": seed + 1})) for seed in range(count)]


def stated_errors(bench: Bench) -> None:
    names, rows = ["mean_x1", "mean_k1", "energy", *_OBSERVABLES], []
    for example, changes in _JUDGED:
        problem = wbrw_mpi.load(INPUTS / f"{example}.yaml", changes | {"observables": _OBSERVABLES})
        problem = problem.updated({"time.record": problem.time.end})
        exact, runs = wbrw_mpi.solve_reference(problem), _seeds(problem, 6)
        true = [np.sqrt(np.mean([(run[name][-1] - exact[name][-1]) ** 2 for run in runs])) for name in names]
        stated = [np.median([run[f"{name}_error"][-1] for run in runs]) for name in names]
        rows.append([example, *(f"{ratio:.2g}" for ratio in np.divide(stated, true))])
        print(*rows[-1], flush=True)
    table("The stated error over the true one", ["", *names], rows)


def slow_leak(bench: Bench) -> None:
    """The right values are those of the Lindblad equation in 32 levels."""
    runs, rows = _seeds(wbrw_mpi.load(_LEAK), 16), []
    for record, right in zip((1, 2, 4), _LEAK_RIGHT, strict=True):
        found, stated = (np.array([run[name][record] for run in runs]) for name in ("right", "right_error"))
        true = np.sqrt(np.mean((found - right) ** 2))
        values = record / 2, right, found.mean(), true, stated.min(), stated.max()
        rows.append([f"{value:.4g}" for value in values])
    table("A slow leak", ["ps", "right", "mean of 16", "true error", "least stated", "most stated"], rows)
