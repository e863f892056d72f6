"""What a trial shows of the bins: how fast W varies along each axis."""

from typing import NamedTuple

import numpy as np

from wbrw_mpi.plane import Plane
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.guess import SHOWN
from wbrw_mpi.problem.guess.box import Box
from wbrw_mpi.storage import Result

_NOISE_MARGIN = 3.0  # the noise is uneven over the frequencies
_PICTURE = 40  # bins on an axis of a window, at least, if the domain has them


def _most_noise(whole: Result, name: str) -> np.ndarray:
    """Each record's sum of squares. Without that bound, a state within one bin would pass for white noise."""
    if f"{name}_stderr" in whole:
        return _NOISE_MARGIN * np.square(whole[f"{name}_stderr"]).sum(axis=(1, 2))
    return np.full(len(whole[name]), np.inf if whole.health else 0.0)


class Frequencies(NamedTuple):
    """Of W's signal, in radians a bin: ``[coordinate, x or k]``. The worst stands for those not observed."""

    greatest: np.ndarray  # the root mean square, at the worst record
    blurring: np.ndarray  # the fourth root of the mean fourth power, over all records
    aliased: np.ndarray  # the error of W on other bins, at the worst record

    @classmethod
    def of(cls, whole: Result) -> "Frequencies":
        box, found = Box.of(whole.problem), {}
        for d in whole.problem.observed:
            planes = list(map(Plane, whole[f"wigner{d + 1}"], _most_noise(whole, f"wigner{d + 1}")))
            squares, fourths = np.array([one.fringes(box.width[d].prod())[:2] for one in planes]).swapaxes(
                0, 1
            )
            aliased = np.max([one.aliased() for one in planes], axis=0)
            found[d] = np.array(
                [squares.max(axis=0) ** 0.5 + 1e-3, fourths.mean(axis=0) ** 0.25 + 1e-3, aliased]
            )
        worst = np.max(list(found.values()), axis=0)
        return cls(*np.stack([found.get(d, worst) for d in range(len(box.low))], axis=1))

    def showing(self, box: Box) -> np.ndarray:
        """The widths that show the fringes, if the trial's were those of this box."""
        return np.minimum(box.width * SHOWN / self.greatest, box.span / _PICTURE)

    def interpolation(self, problem: Problem) -> float:
        """The error that the problem's window adds."""
        window, domain = Box.of(problem), Box.of(problem.whole)
        apart = np.not_equal(window, domain).any(axis=0)
        return float(np.linalg.norm(self.aliased * apart, axis=1)[problem.observed].max())
