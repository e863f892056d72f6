"""A formula in t over one epoch, as its means on equal cells of time."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

_FEWEST_CELLS, _MOST_CELLS = 1 << 10, 1 << 18


def tabulate(formulas: Sequence[Any], start: float, duration: float) -> np.ndarray:
    """``means[formula, cell]``, where a missing formula stands for 1.

    The walk uses these means in the formula's place, so their greatest size is a true bound. Cells
    are halved until interval arithmetic shows that the formula varies within them by under 0.5% of
    its mean size. So a pulse cannot hide between samples, and the error of an integral over time
    is of second order in that.
    """
    return _tabulate(tuple(formulas), start, duration)


@functools.lru_cache(16)
def _tabulate(formulas: tuple[Any, ...], start: float, duration: float) -> np.ndarray:
    cells = _FEWEST_CELLS
    while True:
        edges = start + duration * np.arange(cells + 1) / cells
        means = np.array([_means(formula, edges) for formula in formulas]).reshape(-1, cells)
        if cells == _MOST_CELLS or all(_resolved(*pair, edges) for pair in zip(formulas, means, strict=True)):
            means.flags.writeable = False
            return means
        cells *= 2


def _means(formula: Any, edges: np.ndarray) -> np.ndarray:
    if formula is None:
        return np.ones(len(edges) - 1)
    gauss_points = edges[:-1] + np.outer(0.5 + np.array([-0.5, 0.5]) / np.sqrt(3), np.diff(edges))
    means = np.broadcast_to(formula(t=gauss_points), gauss_points.shape).mean(axis=0)
    return np.where(np.isfinite(means), means, 0)  # the solver looks beyond time.end, where it need not be


def _resolved(formula: Any, means: np.ndarray, edges: np.ndarray) -> bool:
    if formula is None:
        return True
    low, high = formula.bounds(edges[:-1], edges[1:])
    return bool(np.mean(high - low) <= 0.005 * np.abs(means).mean() + 1e-12)
