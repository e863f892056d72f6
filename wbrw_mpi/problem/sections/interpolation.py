"""A tabulated potential between its points."""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise

import numpy as np

from wbrw_mpi.reading.tables import Table


def axes(table: Table) -> list[np.ndarray]:
    """The table's x, with any repeats; or the x and the y of its grid."""
    return [table.columns[0]] if len(table.columns) == 2 else [np.unique(c) for c in table.columns[:2]]


@lru_cache(64)
def interpolant(table: Table, degree: int) -> Callable[[np.ndarray], np.ndarray]:
    """V of ``r[..., axis]`` by splines, which keep their end values beyond the ends."""
    if len(table.columns) == 3:
        return _surface(table, degree)
    x, v = table.columns
    if degree == 1:
        return lambda r: np.interp(r[..., 0], x, v)
    from scipy.interpolate import make_interp_spline

    jumps = [0, *(np.flatnonzero(np.diff(x) == 0) + 1), len(x)]
    pieces = [
        (x[a], x[b - 1], make_interp_spline(x[a:b], v[a:b], k=_fitting(degree, b - a)))
        for a, b in pairwise(jumps)
        if b - a > 2
    ]

    def value(r: np.ndarray) -> np.ndarray:
        values = np.array(np.interp(r[..., 0], x, v))
        for first, last, spline in pieces:
            inside = (first < r[..., 0]) & (r[..., 0] < last)
            values[inside] = spline(r[..., 0][inside])
        return values

    return value


def _surface(table: Table, degree: int) -> Callable[[np.ndarray], np.ndarray]:
    from scipy.interpolate import RectBivariateSpline

    x, y = axes(table)
    values = table.columns[2].reshape(len(x), len(y))
    spline = RectBivariateSpline(x, y, values, kx=_fitting(degree, len(x)), ky=_fitting(degree, len(y)))

    def value(r: np.ndarray) -> np.ndarray:
        u, v = np.clip(r[..., 0], x[0], x[-1]), np.clip(r[..., 1], y[0], y[-1])
        if r.ndim == 3 and (u == u[:, :1]).all() and (v == v[:1]).all():  # a lattice, which is far quicker
            (across, rows), (up, columns) = (np.unique(w, return_inverse=True) for w in (u[:, 0], v[0]))
            return spline(across, up)[np.ix_(rows, columns)]
        return spline.ev(u, v)

    return value


def _fitting(degree: int, points: int) -> int:
    return min(degree, points - 1)
