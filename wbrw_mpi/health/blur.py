"""The share of W that one resampling wipes out.

Redrawing particles in their bins multiplies a wave of θ radians a bin by 1 − θ²/12, and by 1 − θ⁴/720 if the
first moments are kept. That is once they have moved: what has stayed within its bin is redrawn as it was.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wbrw_mpi.health.plane import Plane
from wbrw_mpi.problem import Problem

_MOMENTS = 2.0 / 720  # the factor makes up for fringes that are lost between two records
_ADAPTIVE = 3.0 / 720  # with a cancellation cell for the bin, if all the particles cancelled
_FINEST = 16  # twice that of a minimal packet, for its size
_BY_BIRTHS = 0.3  # of the blur in k, where no force moves the particles
_FULL = 4  # the blur is whole once an epoch moves a particle by one part in so many of a bin


class Blur:
    """``problem`` has the solver's choices filled in."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._bending = [part for part in problem.parts if part.linear or problem.method.kernel != "exact"]

    def per_epoch(self, d: int, plane: Plane, record: Mapping[str, Any], births: float) -> float:
        """For the plane of coordinate ``d``, if a particle bears so many pairs in an epoch."""
        kind = self._problem.resampling.kind
        if kind == "adaptive":
            cancelled = -np.expm1(-2 * births)
            return _ADAPTIVE * cancelled * record["cancellation_cell"] ** 4 * self._roughness(d, plane)
        (in_x, in_k), (u, v) = self._moved(d, record), np.square(plane.angles)
        if kind == "moments":
            return _MOMENTS * plane.mean(in_x * u**2 + in_k * v**2)
        return plane.mean(in_x * u + in_k * v) / 12

    @staticmethod
    def at_start(plane: Plane) -> float:
        """Of a state that is drawn evenly within its bins."""
        return plane.mean(np.square(plane.angles).sum(axis=0)) / 24

    def _moved(self, d: int, record: Mapping[str, Any]) -> tuple[float, float]:
        """For x and k, the share of the full blur that an epoch's motion brings."""
        problem = self._problem
        x, k, epoch = problem.x_axes[d], problem.k_axes[d], problem.epoch
        at_x, at_k = (np.abs(record[f"density_{name}{d + 1}"]) + 1e-300 for name in "xk")
        along_x = problem.dynamics.speeds[d] * epoch * np.abs(k.centres) / x.width
        drag = (
            (problem.dynamics.friction + problem.dynamics.damping)[d]
            * epoch
            * np.average(np.abs(k.centres), weights=at_k)
        )
        kicks = self._forces(d, record) / problem.hbar * epoch
        along_k = np.sqrt(kicks**2 + drag**2 + problem.dynamics.diffusion[d] * epoch) / k.width
        return (
            float(np.average(np.minimum(_FULL * along_x, 1), weights=at_k)),
            float(
                np.average(np.clip(_FULL * along_k, 1 if problem.magnetic else _BY_BIRTHS, 1), weights=at_x)
            ),
        )

    def _forces(self, d: int, record: Mapping[str, Any]) -> np.ndarray:
        """Those that bend the flight, in each x bin, with the other coordinates at their means."""
        axis = self._problem.x_axes[d]
        places = [np.array(record[f"mean_x{n + 1}"]) for n in range(self._problem.coordinates)]
        places[d] = axis.edges
        with np.errstate(all="ignore"):
            energy = sum((part.energy(places, record["time"]) for part in self._bending), 0 * places[d])
            return np.nan_to_num(np.diff(energy) / axis.width).clip(-1e100, 1e100)

    def _roughness(self, d: int, plane: Plane) -> float:
        """The frequencies' mean fourth power, where the state is round and a minimal packet's deviation is 1.

        A state's fringes are no finer than its size allows. Coarse bins alias them, and can show more.
        """
        places, weights = np.indices(plane.values.shape).reshape(2, -1), plane.values.ravel() ** 2 + 1e-300
        places = places - np.average(places, axis=1, weights=weights)[:, None]
        (xx, xk), (_, kk) = np.einsum("an,bn,n->ab", places, places, weights / weights.sum()) + np.eye(2) / 12
        (u, v), area = plane.angles, self._problem.x_axes[d].width * self._problem.k_axes[d].width
        size = 2 * area * np.sqrt(xx * kk - xk**2)  # ½ for a minimal packet, as W² is the weight
        return min(plane.mean(((xx * u**2 + 2 * xk * u * v + kk * v**2) / size) ** 2), _FINEST * size**2)
