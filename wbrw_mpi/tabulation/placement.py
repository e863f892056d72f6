"""Where the parts of the potential act, as routines see it, and which parts share a kernel."""

from collections.abc import Sequence

import numpy as np

from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.parts import Part
from wbrw_mpi.tabulation.frame import Frame


class Placement:
    """Channel m is of part ``part[m]``, and sees r = maps[m] · x − centres[m], with x as particles hold it.

    A part with fewer components than the others is padded with zeros.
    """

    def __init__(self, frame: Frame, parts: Sequence[Part]) -> None:
        self.frame, self.parts = frame, parts
        self.dimension = max((part.dimension for part in parts), default=1)
        self.part = np.repeat(np.arange(len(parts)), [len(part.maps) for part in parts]).astype(int)
        self.maps = np.zeros((len(self.part), self.dimension, frame.axes // 2 * frame.sides))
        self.centres = np.zeros(self.maps.shape[:2])
        for t, part in enumerate(parts):
            self.maps[self.part == t, : part.dimension] = part.maps
            self.centres[self.part == t, : part.dimension] = part.centres
        self.centres -= np.einsum("mac,c->ma", self.maps, frame.origin[frame.read])
        self.half_ranges = np.einsum("mac,c->ma", np.abs(self.maps), frame.halves[frame.read])

    def box(self, t: int, margin: float) -> tuple[np.ndarray, np.ndarray]:
        """The least and greatest components of part ``t``'s r, on the grid widened by this share."""
        own = self.part == t, slice(self.parts[t].dimension)
        middles, halves = -self.centres[own], self.half_ranges[own] * (1 + margin)
        return (middles - halves).min(axis=0), (middles + halves).max(axis=0)

    def longest_jumps(self, t: int) -> np.ndarray:
        """For each component of part ``t``, the longest jump that can keep a child on the grid."""
        maps, ranges = np.abs(self.parts[t].maps), (self.frame.upper - self.frame.lower)[1::2]
        alone = np.count_nonzero(maps, axis=1, keepdims=True) == 1
        return (1 / (maps * alone / ranges).max(axis=2)).max(axis=0)


def divide(problem: Problem, frame: Frame) -> tuple[list[Part], list[Part]]:
    """The parts that are not classical: those for `Channels`, and those to be taken as general.

    Channels are all lines or all radial. Where there are both, the lower go with the general parts.
    """
    shapes = "line", "radial", "general"
    lines, radial, general = ([part for part in problem.parts if part.shape == shape] for shape in shapes)
    if not (lines and radial):
        return lines + radial, general
    lower, higher = sorted((lines, radial), key=lambda parts: _height(Placement(frame, parts)))
    return higher, general + lower


def _height(placement: Placement) -> float:
    """The sum of the ranges of the channels' potentials, which is about their rate in the exact kernel."""
    total = 0.0
    for t, part in enumerate(placement.parts):
        low, high = placement.box(t, 0)
        with np.errstate(all="ignore"):
            values = part.value(np.vstack([np.linspace(low, high, 1024), np.clip(0, low, high)]))
        total += len(part.maps) * float(np.ptp(values))
    return total
