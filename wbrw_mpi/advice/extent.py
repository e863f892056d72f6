"""Ranges and bins that would suit a problem, from where classical particles take its state."""

import math
from typing import NamedTuple

import numpy as np

from wbrw_mpi.accuracy.model import Model
from wbrw_mpi.fitting.pilot import TYPICAL

_TAIL = 3e-4  # of the weight, beyond each end at any time
_MARGIN = 0.08  # of the range at each end, for the quantum tails
_PHASE = 0.25  # a bin's width, times the deviation of its conjugate axis


class Extent(NamedTuple):
    name: str
    low: float
    high: float
    bins: int  # that `moments` needs over that range


def extents(model: Model) -> list[Extent]:
    """For x1, k1, x2, ... A very long run is judged by its first part."""
    problem, frame, pilot = model.problem, model.kind.frame, model.pilot
    periods = [period for period, _ in pilot.until(problem.time.end)]
    times, places = (np.concatenate([getattr(one, name) for one in periods]) for name in ("times", "places"))
    places = places[: np.searchsorted(times, problem.time.end) + 1].astype(float)
    ends = np.quantile(places, [_TAIL, 1 - _TAIL], axis=2, weights=pilot.weights, method="inverted_cdf")
    low, high = ends[0].min(axis=0), ends[1].max(axis=0)
    low, high = low - _MARGIN * (high - low), high + _MARGIN * (high - low)
    conjugate = places[:, :, :TYPICAL].std(axis=2).max(axis=0).reshape(-1, 2)[:, ::-1].ravel()
    return [
        Extent(name, *_rounded(a + origin, b + origin), math.ceil((b - a) * deviation / _PHASE / 4) * 4)
        for name, a, b, origin, deviation in zip(frame.names, low, high, frame.origin, conjugate, strict=True)
    ]


def _rounded(low: float, high: float) -> tuple[float, float]:
    unit = 10 ** math.floor(math.log10((high - low) / 8))
    return math.floor(low / unit) * unit, math.ceil(high / unit) * unit
