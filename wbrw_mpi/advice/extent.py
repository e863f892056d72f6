"""Ranges and bins that would suit a problem, from where classical particles take its state."""

import math
from typing import NamedTuple

import numpy as np

from wbrw_mpi.accuracy.model import Model

_TAIL = 3e-4  # of the weight, beyond each end at any time
_MARGIN = 0.08  # of the range at each end, for the quantum tails
_PHASE = 0.25  # a bin's width, times the deviation of its conjugate axis


class Extent(NamedTuple):
    name: str
    low: float
    high: float
    bins: int  # that `moments` needs over that range


def extents(model: Model) -> list[Extent]:
    """For the observed coordinates. A very long run is judged by its first part."""
    frame, (ends, deviations) = model.kind.frame, model.reach(_TAIL)
    low, high = ends + _MARGIN * np.ptp(ends, axis=0) * [[-1], [1]]
    axes = [2 * d + side for d in model.problem.observed for side in (0, 1)]
    conjugates = deviations.reshape(-1, 2)[:, ::-1].ravel()
    return [
        Extent(
            frame.names[axis],
            *_rounded(a + frame.origin[axis], b + frame.origin[axis]),
            math.ceil((b - a) * deviation / _PHASE / 4) * 4,
        )
        for axis, a, b, deviation in zip(axes, low, high, conjugates, strict=False)
    ]


def _rounded(low: float, high: float) -> tuple[float, float]:
    unit = 10 ** math.floor(math.log10((high - low) / 8))
    return math.floor(low / unit) * unit, math.ceil(high / unit) * unit
