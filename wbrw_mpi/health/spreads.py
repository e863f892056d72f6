"""An average's *spread*: the deviation of its integrand over the state, by which its error is judged."""

import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from wbrw_mpi.initial import InitialState
from wbrw_mpi.initial.averages import integrands, of_quanta
from wbrw_mpi.initial.quadrature import evenly_spread
from wbrw_mpi.problem import Problem

_POINTS = 2048  # at which the spreads are taken


class Spreads:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._shares = evenly_spread(np.random.default_rng(0), _POINTS, problem.coordinates)

    def of(self, record: Mapping[str, Any]) -> Iterator[tuple[str, float, float]]:
        """Each average's name, and the mean and the deviation of its integrand."""
        points, functions = self._particles(record), integrands(self._problem, float(record["time"]))
        with np.errstate(all="ignore"):
            found = {name: np.nan_to_num(at(points), posinf=0, neginf=0) for name, at in functions.items()}
        for name, values in (found | of_quanta(self._problem, points, record)).items():
            yield name, values.mean(), max(float(values.std()), self._least(name, record))

    def _least(self, name: str, record: Mapping[str, Any]) -> float:
        """A region may be too faint for any of the points to fall in it."""
        wanted = self._problem.observables.get(name)
        if wanted and wanted.kind == "region":
            return math.sqrt(min(abs(record[name]), abs(record["mass"] - record[name])) / 2)
        return 0.0

    def _particles(self, record: Mapping[str, Any]) -> np.ndarray:
        """``[axis, point]``, from each coordinate's |W|, as if the coordinates were independent."""
        points = []
        for d, (x, k) in enumerate(zip(self._problem.x_axes, self._problem.k_axes, strict=True)):
            if (plane := record.get(f"wigner{d + 1}")) is None:
                points += [record[f"mean_{z}{d + 1}"] + self._shape[2 * d + i] for i, z in enumerate("xk")]
                continue
            weights = np.cumsum(np.abs(plane))
            bins = np.searchsorted(weights[:-1], self._shares[:, d] * weights[-1])
            points += [x.centres[bins // k.bins], k.centres[bins % k.bins]]
        return np.array(points)

    @functools.cached_property
    def _shape(self) -> np.ndarray:
        """``[axis, point]`` of the initial state about its mean, for the coordinates that have no record."""
        rng = np.random.default_rng(0)
        points = rng.choice(InitialState.of(self._problem).cubature(rng, _POINTS)[0], _POINTS, replace=False)
        return (points - points.mean(axis=0)).T
