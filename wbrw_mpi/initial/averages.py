"""The means, the energy and the observables as functions on phase space, and their averages at t = 0.

Those come from the state itself, at evenly spread points, as coarse bins could make a variance negative.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from wbrw_mpi.formula.formula import Formula
from wbrw_mpi.initial.state import InitialState
from wbrw_mpi.problem import Problem, quanta

Integrand: TypeAlias = Callable[[np.ndarray], np.ndarray]
"""Its values at ``points[axis, point]``, whose axes are x1, k1, x2, …"""

_SAMPLES_PER_POINT = 128  # evenly spread points err by about n^(−3/4) or less, so few match the run's noise
_POINTS = 1 << 15, 1 << 20  # the fewest, and the most, which bounds the memory


def integrands(problem: Problem, time: float) -> dict[str, Integrand]:
    """For each dataset that is the integral of W times a function, that function."""
    axes = [f"{letter}{d + 1}" for d in range(problem.coordinates) for letter in "xk"]

    def coordinate(axis: int, points: np.ndarray) -> np.ndarray:
        return points[axis]

    def energy(points: np.ndarray) -> np.ndarray:
        kinetic = problem.dynamics.kinetic(points[1::2].T ** 2).sum(axis=1)
        return kinetic + problem.potential_at(list(points[:: 2 // problem.sides]), time)

    def average(formula: Formula, points: np.ndarray) -> np.ndarray:
        return formula(**{name: points[axes.index(name)] for name in formula.names}) + np.zeros(
            points.shape[1]
        )

    def survival(points: np.ndarray) -> np.ndarray:
        return (2 * np.pi) ** problem.coordinates * InitialState.of(problem).wigner(points.T)

    found: dict[str, Integrand] = {f"mean_{name}": partial(coordinate, a) for a, name in enumerate(axes)}
    found["energy"] = energy
    for name, wanted in problem.observables.items():
        if wanted.kind in ("region", "formula"):
            found[name] = partial(average, wanted.formula)
        elif wanted.kind == "survival":
            found[name] = survival
    return found


def of_quanta(problem: Problem, points: np.ndarray, record: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """The same functions' values for the `quanta`, with g² made linear about that of a record."""
    if not problem.modes:
        return {}
    numbers = range(1, problem.coordinates + 1)
    n, g2 = (np.array([[record[f"{name}{d}"]] for d in numbers]) for name in ("mean_n", "g2_"))
    return quanta.statistics(
        problem, np.array(quanta.symbols(points[::2], points[1::2])), np.array([n, g2 * n**2])
    )


def initial_averages(problem: Problem, seed: int) -> dict[str, float]:
    """The integrals over the grid's range, however coarse its bins. Any that is not finite is left out."""
    count = int(np.clip(problem.method.samples / _SAMPLES_PER_POINT, *_POINTS))
    points, weights = InitialState.of(problem).cubature(np.random.default_rng(seed), count)
    axes = [axis for pair in zip(problem.x_axes, problem.k_axes, strict=True) for axis in pair]
    inside = np.all(
        [(z >= axis.min) & (z <= axis.max) for z, axis in zip(points.T, axes, strict=True)], axis=0
    )
    points, weights = points.T[:, inside], weights[inside]
    with np.errstate(all="ignore"):
        sums = {name: float((weights * at(points)).sum()) for name, at in integrands(problem, 0.0).items()}
    found = {name: value for name, value in sums.items() if math.isfinite(value)}
    if problem.modes:
        moments = (np.array(quanta.symbols(points[::2], points[1::2])) * weights).sum(axis=2)
        found |= {name: float(value) for name, value in quanta.statistics(problem, moments).items()}
    return found
