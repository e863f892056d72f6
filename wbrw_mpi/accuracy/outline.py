"""What the model must know of a state at one time, whether a record shows it or the pilot foresees it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from wbrw_mpi.fitting.pilot import TYPICAL, Period
from wbrw_mpi.kinds.base import Fringes
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.parts import Part
from wbrw_mpi.tabulation.frame import Frame

_BY_BIRTHS = 0.3  # of the blur in k, where no force moves the particles and only their children move
_FULL = 4  # the blur is whole once an epoch moves a particle by one part in so many of a bin


class Outline(NamedTuple):
    record: Mapping[str, Any]  # with at least the time, and each coordinate's densities and mean x
    fringes: list[Fringes]  # for each observed coordinate

    def moved(self, problem: Problem, pushing: list[Part], d: int) -> np.ndarray:
        """For x and k of coordinate ``d``, the share of the full blur that an epoch's motion brings."""
        if problem.modes:  # they turn, and so move along both
            return np.ones(2)
        x, k, epoch, dynamics = problem.x_axes[d], problem.k_axes[d], problem.epoch, problem.dynamics
        at_x, at_k = (np.abs(self.record[f"density_{name}{d + 1}"]) + 1e-300 for name in "xk")
        places = [np.array(self.record[f"mean_x{n + 1}"]) for n in range(problem.coordinates)]
        places[d] = x.edges
        with np.errstate(all="ignore"):
            energy = sum((part.energy(places, self.record["time"]) for part in pushing), 0 * x.edges)
            kicks = np.nan_to_num(np.diff(energy) / x.width).clip(-1e100, 1e100) / problem.hbar * epoch
        drag = (dynamics.friction + dynamics.damping)[d] * epoch * np.average(np.abs(k.centres), weights=at_k)
        along_x = _FULL * dynamics.speeds[d] * epoch * np.abs(k.centres) / x.width
        along_k = _FULL * np.sqrt(kicks**2 + drag**2 + dynamics.diffusion[d] * epoch) / k.width
        along_k = along_k.clip(1 if problem.magnetic else _BY_BIRTHS, 1)
        return np.array([np.average(along_x.clip(0, 1), weights=at_k), np.average(along_k, weights=at_x)])


def foreseen(problem: Problem, frame: Frame, period: Period) -> tuple[Outline, np.ndarray]:
    """The outline in a period of the pilot, and each coordinate's purity P.

    Over W's power, the frequency along x has the mean square 2 P² var(k), for any pure or Gaussian state.
    P lies between that of the Gaussian with the same covariance and 1, which a lone body keeps.
    """
    places = period.places[:, :, :TYPICAL].astype(float).clip(frame.lower[:, None], frame.upper[:, None])
    record: dict[str, Any] = {"time": period.start}
    for axis, name in enumerate(frame.names):
        values = places[:, axis] + frame.origin[axis]
        record[f"density_{name}"] = np.histogram(values, problem.axis(name).edges)[0]
        record[f"mean_{name}"] = values.mean()
    offsets = places - places.mean(axis=2, keepdims=True)
    variances, xk = np.square(offsets).mean(axis=2), (offsets[:, ::2] * offsets[:, 1::2]).mean(axis=2)
    areas = 2 * np.sqrt(np.maximum(variances[:, ::2] * variances[:, 1::2] - xk**2, 0.25)).mean(axis=0)
    purities = areas ** -(0.5 if problem.dynamics.is_open or problem.coordinates > 1 else 0)
    conjugates, widths = variances.mean(axis=0).reshape(-1, 2)[:, ::-1], frame.width.reshape(-1, 2)
    squares = np.minimum(2 * conjugates * (purities[:, None] * widths) ** 2, np.pi**2 / 3)
    fringes = [
        Fringes(s, 3 * s**2, 2 * (a * p**2) ** 2) for s, a, p in zip(squares, areas, purities, strict=True)
    ]
    return Outline(record, [fringes[d] for d in problem.observed]), purities
