"""Periodic lattices and time steps, and the ways to refine them."""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np
from scipy.fft import next_fast_len

from wbrw_mpi.problem import Problem

RESONANT_PHASE = 5.0
"""Most kinetic phase, in radians, that one step may give the shortest wave. At 2π a splitting method
takes that wave for a slow one, and a rough potential pumps it."""


@dataclass(frozen=True)
class Lattice:
    """Evenly spaced points in a periodic box."""

    start: float
    spacing: float
    size: int

    @classmethod
    def covering(cls, low: float, high: float, spacing: float) -> Self:
        """A box from ``low`` to ``high``, at ``spacing`` or finer."""
        size = _fast_size(max((high - low) / spacing, 8))
        return cls(low, (high - low) / size, size)

    @property
    def length(self) -> float:
        return self.size * self.spacing

    @property
    def points(self) -> np.ndarray:
        return self.start + self.spacing * np.arange(self.size)

    @property
    def nyquist(self) -> float:
        """The highest angular frequency that the points can hold."""
        return math.pi / self.spacing

    def wider(self, factor: float) -> Self:
        """The same points, and more at both ends."""
        size = _fast_size(self.size * factor)
        return replace(self, start=self.start - (size - self.size) // 2 * self.spacing, size=size)

    def finer(self, factor: float) -> Self:
        """More points in the same box."""
        size = _fast_size(self.size * factor)
        return replace(self, spacing=self.length / size, size=size)


def _fast_size(least: float) -> int:
    """An even size that the FFT likes; absurd sizes are only ever priced, so they are left as they are."""
    half = math.ceil(least / 2)
    return 2 * (next_fast_len(half, real=True) if half < 2**32 else half)


class Knob(NamedTuple):
    """One source of error: the extent or the spacing of some of the lattices, or the time step."""

    name: str
    action: Literal["wider", "finer", "step"]
    lattices: tuple[int, ...] = ()


TIME_STEP = Knob("time step", "step")


@dataclass(frozen=True)
class Mesh:
    """A whole discretisation. The lattice with index 0 is always a position."""

    lattices: tuple[Lattice, ...]
    steps: int
    """Time steps from one record to the next, before any are split to follow a modulation."""
    phase: float
    """Kinetic phase of the shortest wave from one record to the next."""

    @classmethod
    def first(cls, problem: Problem, lattices: tuple[Lattice, ...], wavevectors: np.ndarray) -> Self:
        """A mesh to start from, whose shortest waves along each coordinate have ``wavevectors``."""
        phase = problem.record_interval * float(np.max(problem.dynamics.speeds * wavevectors**2 / 2))
        return cls(lattices, math.ceil(max(2 * phase / RESONANT_PHASE, 8 / problem.records)), phase)

    @property
    def points(self) -> int:
        return math.prod(lattice.size for lattice in self.lattices)

    def refined(self, knob: Knob) -> Self:
        """The mesh with ``knob`` turned one notch, which about doubles the work."""
        if knob.action == "step":
            return replace(self, steps=2 * self.steps)
        factor = 1.25 if len(knob.lattices) > 2 else 1.5
        change = Lattice.wider if knob.action == "wider" else Lattice.finer
        lattices = tuple(
            change(lattice, factor) if i in knob.lattices else lattice
            for i, lattice in enumerate(self.lattices)
        )
        phase = self.phase * (self.lattices[0].spacing / lattices[0].spacing) ** 2
        steps = max(self.steps, math.ceil(phase / RESONANT_PHASE))
        return replace(self, lattices=lattices, steps=steps, phase=phase)

    def __str__(self) -> str:
        return " × ".join(str(lattice.size) for lattice in self.lattices) + " points"
