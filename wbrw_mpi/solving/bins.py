"""What a trial shows of the bins: how fast W varies along each axis, and what it has too fine for them."""

from functools import partial
from typing import NamedTuple

import numpy as np

from wbrw_mpi.plane import Plane
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.guess import SHOWN
from wbrw_mpi.problem.guess.box import Box
from wbrw_mpi.storage import Result

_NOISE_MARGIN = 3.0  # the noise is uneven over the frequencies
_PICTURE = 40  # bins on an axis of a window, at least, if the domain has them
_FINE = 1.2  # radians a bin: a control has lost such fringes whole, so it cannot tell how much the run has
_AGES = 0.35, 0.12
"""Of the time so far, for which they have been so fine: fitted to wells that radiate, and to helium."""


def _aliased(angles: np.ndarray) -> np.ndarray:
    """The error of a wave, as a spline of degree 5 through its bins has it."""
    return 2**0.5 * (angles / (2 * np.pi - angles)) ** 6


def _wiped_out(epochs: float, angles: np.ndarray) -> np.ndarray:
    """What `kinds.moments` has taken of a fine wave, over what is left. That says nothing beyond a half."""
    exponents = np.minimum(epochs * (angles**4).sum(axis=0) / 720, np.log(2))
    return np.expm1(exponents) * (angles.max(axis=0) > _FINE)


def _most_noise(whole: Result, name: str) -> np.ndarray:
    """Each record's sum of squares. Without that bound, a state within one bin would pass for white noise."""
    if f"{name}_stderr" in whole:
        return _NOISE_MARGIN * np.square(whole[f"{name}_stderr"]).sum(axis=(1, 2))
    return np.full(len(whole[name]), np.inf if whole.health else 0.0)


def _epochs(whole: Result) -> np.ndarray:
    """The resamplings that each record's fine fringes have come through, since a bath last made it forget."""
    if not (whole.health and whole.problem.resampling.binned):
        return 0 * whole["time"]
    decay = (whole.problem.dynamics.damping + whole.problem.dynamics.friction).min()
    age = _AGES[whole.problem.coordinates > 1]
    return age * np.minimum(whole["time"], 2 / (decay + 1e-300)) / whole.attributes["epoch"]


class Frequencies(NamedTuple):
    """Of W's signal, in radians a bin: ``[coordinate, x or k]``. The worst stands for those not observed."""

    greatest: np.ndarray  # the root mean square, at the worst record
    blurring: np.ndarray  # the eighth root of the mean eighth power, over all records
    aliased: np.ndarray  # the error of W on other bins, at the worst record
    wiped_out: np.ndarray  # [record]: the error of W from the fine fringes that resampling has taken

    @classmethod
    def of(cls, whole: Result) -> "Frequencies":
        found, wiped_out = {}, []
        for d in whole.problem.observed:
            planes = list(map(Plane, whole[f"wigner{d + 1}"], _most_noise(whole, f"wigner{d + 1}")))
            found[d] = [
                np.max([one.felt(lambda angles: angles) for one in planes], axis=0) + 1e-3,
                np.mean([one.felt(lambda angles: angles**4) ** 2 for one in planes], axis=0) ** 0.125 + 1e-3,
                np.max([one.felt(_aliased) for one in planes], axis=0),
            ]
            wiped_out.append(
                [one.felt(partial(_wiped_out, n)) for one, n in zip(planes, _epochs(whole), strict=True)]
            )
        worst = np.max(list(found.values()), axis=0)
        greatest, blurring, aliased = np.stack(
            [found.get(d, worst) for d in range(whole.problem.coordinates)], 1
        )
        return cls(greatest, blurring, aliased, np.max(wiped_out, axis=0))

    def showing(self, box: Box) -> np.ndarray:
        """The widths that show the fringes, if the trial's were those of this box."""
        return np.minimum(box.width * SHOWN / self.greatest, box.span / _PICTURE)

    def unresolved(self, problem: Problem) -> np.ndarray:
        """W's error at each record, from its finest fringes and from the problem's window."""
        apart = np.not_equal(Box.of(problem), Box.of(problem.whole)).any(axis=0)
        return np.hypot(self.wiped_out, np.linalg.norm(self.aliased * apart, axis=1)[problem.observed].max())
