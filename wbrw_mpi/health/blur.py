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
_ADAPTIVE = 1.5 / 720
_BY_BIRTHS = 0.3  # of the blur in k, where no force moves the particles


def blur_per_epoch(problem: Problem, d: int, plane: Plane, record: Mapping[str, Any]) -> float:
    """For the plane of coordinate ``d``."""
    kind = problem.resampling.kind
    if kind == "adaptive":
        return _ADAPTIVE * plane.mean((record["cancellation_cell"] ** 2 * _round(problem, d, plane)) ** 2)
    moved = _moved(problem, d, np.abs(plane.values), record)
    factor, power = (_MOMENTS, 4) if kind == "moments" else (1 / 12, 2)
    return factor * plane.mean(moved[0] * plane.angles[0] ** power + moved[1] * plane.angles[1] ** power)


def blur_at_start(plane: Plane) -> float:
    """Of a state that is drawn evenly within its bins."""
    return plane.mean(plane.angles[0] ** 2 + plane.angles[1] ** 2) / 24


def _moved(problem: Problem, d: int, weights: np.ndarray, record: Mapping[str, Any]) -> tuple[float, float]:
    """For x and k, the share of the full blur that an epoch's motion brings."""
    x, k, epoch, weights = problem.x_axes[d], problem.k_axes[d], problem.epoch, weights + 1e-300
    along_x = problem.hbar / problem.masses[d] * epoch * k.centres / x.width
    kicks = _forces(problem, d, record)[:, None] / problem.hbar * epoch
    drag = (problem.friction + problem.damping) * epoch * k.centres
    along_k = np.sqrt(kicks**2 + drag**2 + problem.diffusion * epoch) / k.width
    least = 1.0 if problem.magnetic else _BY_BIRTHS
    in_x = np.average(np.minimum(4 * np.abs(along_x), 1), weights=weights.sum(axis=0))
    return float(in_x), float(np.average(np.clip(4 * along_k, least, 1), weights=weights))


def _forces(problem: Problem, d: int, record: Mapping[str, Any]) -> np.ndarray:
    """Those that bend the flight, in each x bin, with the other coordinates at their means."""
    axis, parts = problem.x_axes[d], problem.parts
    places = [np.array(record[f"mean_x{n + 1}"]) for n in range(problem.coordinates)]
    places[d] = axis.edges
    with np.errstate(all="ignore"):
        energies = [
            part.energy(places, record["time"])
            for part in parts
            if part.classical or problem.method.kernel != "exact"
        ]
        return np.nan_to_num(np.diff(sum(energies, 0 * axis.edges)) / axis.width).clip(-1e100, 1e100)


def _round(problem: Problem, d: int, plane: Plane) -> np.ndarray:
    """The squares of the frequencies, where the state is round and a minimal packet's deviation is 1."""
    x, k = np.meshgrid(*map(np.arange, plane.values.shape), indexing="ij")
    weights = plane.values.ravel() ** 2 + 1e-300
    covariance = np.cov([x.ravel(), k.ravel()], aweights=weights, ddof=0) + np.eye(2) / 12
    (u, v), area = plane.angles, problem.x_axes[d].width * problem.k_axes[d].width
    form = covariance[0, 0] * u**2 + 2 * covariance[0, 1] * u * v + covariance[1, 1] * v**2
    return form / (2 * area * np.sqrt(np.linalg.det(covariance)))
