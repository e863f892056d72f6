"""Noise far from the state. It adds little to the error of W, but its leverage can swamp a mean."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from wbrw_mpi.problem import Axis, Problem
from wbrw_mpi.problem.changes import Changes, on_axes

_BLOCKS = 12  # noise is summed over so many parts of the axis, as that of neighbouring bins does not cancel
_ABOVE_NOISE, _FAINT = 3, 1e-3  # a bin is occupied beyond these times the least and the greatest density


class Stray(NamedTuple):
    name: str  # of a mean position
    noise: float
    deviation: float  # of the state along that axis

    @property
    def share(self) -> float:
        return self.noise / self.deviation


class Outskirts:
    """Takes in records, and notes which bins the state has occupied."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._occupied = {axis: np.zeros(axis.bins, bool) for axis in problem.x_axes}

    def measure(self, record: Mapping[str, Any]) -> Stray:
        """For the coordinate whose mean is the least sure."""
        strays = []
        for d in (d + 1 for d in self._problem.observed):
            axis = self._problem.axis(f"x{d}")
            density = record[f"density_x{d}"]
            self._occupied[axis] |= density > max(-_ABOVE_NOISE * density.min(), _FAINT * density.max())
            strays.append(Stray(f"mean_x{d}", *_noise_and_deviation(axis, density)))
        return max(strays, key=lambda stray: stray.share)

    def narrower(self) -> Changes:
        """To twice the range that has been occupied, on each x axis where that saves a third or more."""

        def narrowed(axis: Axis) -> Changes:
            occupied = np.flatnonzero(self._occupied[axis])
            margin = int(np.ptp(occupied)) // 2 + 1 if occupied.size else axis.bins
            first = max(int(occupied.min(initial=axis.bins)) - margin, 0)
            last = min(int(occupied.max(initial=0)) + 1 + margin, axis.bins)
            keys = {"min": axis.edges[first], "max": axis.edges[last], "bins": last - first}
            return keys if last - first < 2 / 3 * axis.bins else {}

        return on_axes(self._problem, "x", narrowed)


def _noise_and_deviation(axis: Axis, density: np.ndarray) -> tuple[float, float]:
    """No true density is negative, so the blocks that are show half of the noise."""
    squares = np.square(density) + 1e-300
    x = axis.centres - np.average(axis.centres, weights=squares)
    starts = np.arange(0, len(x), math.ceil(len(x) / _BLOCKS))
    weights, moments = (np.add.reduceat(density * axis.width * factor, starts) for factor in (1, x))
    variance = 2 * np.average(x**2, weights=squares) + axis.width**2 / 12
    return math.sqrt(2 * np.square(moments[weights < 0]).sum()), math.sqrt(variance)
