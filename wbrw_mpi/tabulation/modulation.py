"""A formula in t over one epoch, as its means on equal cells of time."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from wbrw_mpi.problem.parts import Part
from wbrw_mpi.tabulation.tables import NO_FORCES, Rates, column

_FEWEST_CELLS, _MOST_CELLS = 1 << 10, 1 << 18
_MOST_VARIATION = 0.005  # of a modulation's mean size, in a cell: its integrals err by about the square
_MOST_MOTION = 0.06  # of a moving part's size, in a cell: it is then linear there to 5e-4


def tabulate(formulas: Sequence[Any], start: float, duration: float) -> np.ndarray:
    """``means[formula, cell]``, where a missing formula stands for 1.

    The walk uses these means in the formula's place, so their greatest size is a true bound. Cells
    are halved until interval arithmetic shows that the formula varies within them by a small share of
    its mean size. So a pulse cannot hide between samples, and the error of an integral over time
    is of second order in that.
    """
    return _tabulate(tuple(formulas), start, duration)


def rates(
    parts: Sequence[Part], part: np.ndarray, unmodulated: np.ndarray, start: float, duration: float
) -> tuple[np.ndarray, Rates]:
    """The majorants over an interval of channels that are each of a ``part``, and the same for routines."""
    means = tabulate([each.modulation for each in parts], start, duration)
    bounds = np.abs(means).max(axis=1)
    majorants = bounds[part] * unmodulated
    shares = (np.cumsum(majorants) / (majorants.sum() or 1)).astype(np.float32)
    cells = means.shape[1] if any(each.modulation for each in parts) else 0
    scaled = (means / np.where(bounds > 0, bounds, 1)[:, None]).astype(np.float32)
    return majorants, Rates(column(majorants), shares, cells, cells / (duration or 1), scaled)


def weakened(table: Rates, share: float) -> Rates:
    """The same rates, with every birth's chance lowered to this share."""
    return table._replace(cells=table.modulation.shape[1], modulation=table.modulation * np.float32(share))


def curves(parts: Sequence[Part], part: np.ndarray, start: float, duration: float) -> dict[str, Any]:
    """The fields of `Forces` that hold the integrals of the modulations."""
    modulated = [each.modulation is not None for each in parts]
    if not any(modulated):
        return {"curve": np.full(len(part), -1), "cells": 0, "density": 0.0, "curves": NO_FORCES.curves}
    means = tabulate([each.modulation for each in parts], start, duration)
    cells = means.shape[1]
    return {
        "curve": np.where(modulated, np.arange(len(parts)), -1)[part],
        "cells": cells,
        "density": cells / duration,
        "curves": (np.pad(np.cumsum(means, axis=1), ((0, 0), (1, 0))) * duration / cells).astype(np.float32),
    }


def motion_cells(parts: Sequence[Part], start: float, duration: float) -> int:
    """Into how many cells to cut an interval, so that each part is linear in t on them; 0 if none moves."""
    cells = 0
    for motion in (part.motion for part in parts if part.motion):
        cells = max(cells, 1)
        while cells < 1 << 12:
            edges = start + duration * np.arange(cells + 1) / cells
            low, high = np.nan_to_num(motion.bounds(edges[:-1], edges[1:]), posinf=1e100, neginf=-1e100)
            if np.mean((high - low) ** 2) <= _MOST_MOTION**2 * np.mean(high**2):
                break
            cells *= 2
    return cells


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
    return bool(np.mean(high - low) <= _MOST_VARIATION * np.abs(means).mean() + 1e-12)
