"""The pilot's particles that cross a saddle and fall for ever. The run drops their like from its grid.

Left in the pilot, their speed and distance would outweigh all the rest. So each gives way to a copy of one
that stays. The particles come in two halves, each of one weight, and a copy is from the same half.
"""

import numpy as np

from wbrw_mpi.problem import Problem
from wbrw_mpi.tabulation.frame import Frame

_FEWEST_LEFT = 32  # different particles in a half: with fewer, the first places stand in for copies
_MOST_HIDDEN = 0.5  # of a half: if more escape at once, that is what the run is about


class Escapes:
    """``first[axis, particle]`` are the places at t = 0."""

    def __init__(self, problem: Problem, frame: Frame, first: np.ndarray) -> None:
        self._frame, self._first = frame, first
        self._parts = [part for part in problem.parts if not part.linear]

    def replace(self, places: np.ndarray, time: float) -> np.ndarray:
        """Replace the particles that have escaped by this time, and say which they were."""
        off = (places < self._frame.lower[:, None]) | (places > self._frame.upper[:, None])
        gone = off[::2].any(axis=0) & off[1::2].any(axis=0) & bool(self._parts)
        if not gone.any():
            return gone
        # A grid that is merely too small, as for a uniform field, loses particles that have not fallen.
        starts = self._energies(self._first[:, ::16], time)
        gone[gone] = self._energies(places[:, gone], time) < starts.min() - np.ptp(starts)
        rng = np.random.default_rng(np.flatnonzero(gone))
        for half in _halves(gone):
            lost, staying = half[gone[half]], half[~off[:, half].any(axis=0)]
            enough = len(np.unique(places[0, staying])) >= _FEWEST_LEFT
            places[:, lost] = places[:, rng.choice(staying, len(lost))] if enough else self._first[:, lost]
        return gone

    def _energies(self, places: np.ndarray, time: float) -> np.ndarray:
        x = list((places + self._frame.origin[:, None])[self._frame.read])
        with np.errstate(all="ignore"):
            return np.sum([part.energy(x, time) for part in self._parts], axis=0)


def without(places: np.ndarray, doomed: np.ndarray) -> np.ndarray:
    """The paths ``[time, axis, particle]``, with copies of others for those that are on their way out."""
    shown, rng = np.arange(len(doomed)), np.random.default_rng(0)
    for half in _halves(doomed):
        if doomed[half].mean() <= _MOST_HIDDEN:
            shown[half[doomed[half]]] = rng.choice(half[~doomed[half]], doomed[half].sum())
    return places[:, :, shown]


def _halves(particles: np.ndarray) -> list[np.ndarray]:
    return np.split(np.arange(len(particles)), 2)
