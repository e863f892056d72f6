"""Whether damped modes have *branches*: states that far outlive the bath's memory, as in bistability.

The pilot may sit on one branch, and hardly ever shows the faint way to another. Yet the rates of switching
are made there, and an error in them is remembered for as long as a branch lives. So *scouts* are scattered
over the grid and left to settle. If they then keep their places, the fit must hold wherever they are.
"""

import math
from typing import NamedTuple

import numpy as np

from wbrw_mpi.fitting.pilot import TYPICAL, Period, Pilot
from wbrw_mpi.tabulation.frame import Frame

SLOW = 4
"""Memories. A state that lives longer is a branch, and a period that lasts longer can feel one."""

_SCOUTS = 1024
_SETTLING, _PAUSE, _LOOKS = 3, 2, 16  # memories before the first look and between two; and the most looks
_KEPT = 0.3  # a correlation of the scouts' places: noise gives up to 0.1, and linear damping 0.14
_FEWEST = 64  # scouts on the grid, for that to mean anything


class Branches(NamedTuple):
    scouts: Period  # repeated, to be as many as the pilot
    lifetime: float  # of their correlation. It is classical, and the true one is often several times longer


def branches(pilot: Pilot, frame: Frame, start: float, memory: float) -> Branches | None:
    """As they are from ``start`` on."""
    rng = np.random.default_rng(0)
    places = _scattered(frame, rng)
    step = pilot.longest_step(_as_period(start, memory, [places], memory))
    seen, correlations = [pilot.flown(places, start, _SETTLING * memory, step, rng)], []
    for look in range(_LOOKS):
        time = start + (_SETTLING + look * _PAUSE) * memory
        seen.append(pilot.flown(seen[-1], time, _PAUSE * memory, step, rng))
        if (correlation := _correlation(frame, seen[0], seen[-1])) < _KEPT:
            break
        correlations.append(correlation)
    if len(correlations) < 2:
        return None
    fall = math.log(correlations[0] / correlations[-1]) / (len(correlations) - 1)
    lifetime = _PAUSE * memory / fall if fall > 0 else math.inf
    return Branches(_as_period(start, memory, seen, step), lifetime) if lifetime > SLOW * memory else None


def _scattered(frame: Frame, rng: np.random.Generator) -> np.ndarray:
    """``[axis, scout]``, evenly in the ellipse that fits each mode's grid."""
    squares, turns = rng.random((2, frame.axes // 2, _SCOUTS))
    discs = np.sqrt(squares)[:, None] * np.stack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)], 1)
    shares = (1 + discs.reshape(frame.axes, -1)) / 2
    return (frame.lower[:, None] + (frame.upper - frame.lower)[:, None] * shares).astype(np.float32)


def _as_period(start: float, length: float, places: list[np.ndarray], step: float) -> Period:
    many = np.tile(places, 2 * TYPICAL // _SCOUTS)
    return Period(start, start + length, np.full(len(places), start), many, step)


def _correlation(frame: Frame, before: np.ndarray, after: np.ndarray) -> float:
    """Of each axis with each other one, so that turning does not pass for forgetting."""
    both = np.array([before, after], float)
    kept = ((both >= frame.lower[:, None]) & (both <= frame.upper[:, None])).all(axis=(0, 1))
    if kept.sum() < _FEWEST:
        return 0.0
    both = both[:, :, kept] - both[:, :, kept].mean(axis=2, keepdims=True)
    own, cross = np.square(np.einsum("ap,tbp->tab", both[0], both)).sum(axis=(1, 2))
    return math.sqrt(cross / own)
