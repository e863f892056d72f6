"""Each coordinate's own share of the potential, and the coupling that is left over.

The share is the mean of the potential over where the other coordinates go, and over time. Any other
share would give the same answer in the end, as the coupling makes up the difference, but with more levels.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.ensemble import spread
from wbrw_mpi.problem.parts import Part
from wbrw_mpi.reference import potentials, states
from wbrw_mpi.reference.timeline import Timeline

MEAN_NODES = 7
"""Of the Gauss–Hermite rule for the mean. The other coordinates move together, which is exact for pairs."""

TRIAL_PLACES = 512
"""At which a way out is looked for, far along each coordinate."""

REACHED = 3.0
"""The standard deviations of x and of k that a state is taken to reach."""


class Bath(NamedTuple):
    """What the environment does to one coordinate."""

    x_decay: float
    k_decay: float
    x_diffusion: float
    k_diffusion: float
    centre: float
    """Towards which x decays."""

    @property
    def acts(self) -> bool:
        return bool(self.k_decay or self.k_diffusion)


class Spread(NamedTuple):
    """Where each coordinate is: its mean x, the deviation of x, and the root mean square of k."""

    centre: np.ndarray
    x: np.ndarray
    k: np.ndarray

    @classmethod
    def at_the_start(cls, problem: Problem) -> "Spread":
        shares, members = zip(*problem.ensemble(), strict=True)
        x, deviation, k_squared = np.stack([spread(member) for member in members], axis=1)
        centre = np.average(x, axis=0, weights=shares)
        variances = np.average([deviation**2 + (x - centre) ** 2, k_squared], axis=1, weights=shares)
        return cls(centre, *np.sqrt(variances))

    def in_flight(self, problem: Problem) -> "Spread":
        """Widened by half a run of free flight, but to no more than twice its size."""
        flight = np.minimum(problem.dynamics.speeds * self.k * problem.time.end / 2, math.sqrt(3) * self.x)
        return self._replace(x=np.hypot(self.x, flight))


class Split:
    """The potential as V = Σ_d own_d(x_d) + coupling(x, t), in units of ħ, so that it is a rate."""

    kick_passes = 1.0
    """The work of letting the coupling act, beside that of turning phases."""

    def __init__(self, problem: Problem, spread: Spread | None = None) -> None:
        """``spread`` is that over the whole run; until one has been made, it is guessed."""
        self.problem, self.timeline = problem, Timeline(problem)
        self.extent, self._start = states.first_extent(problem), Spread.at_the_start(problem)
        self.spread = spread or self._start.in_flight(problem)
        self.channels = [channel for part in problem.parts for channel in part.channels()]
        self.lines = [Line(self, d) for d in range(problem.coordinates)]

    @property
    def coupled(self) -> bool:
        """Whether anything is left that needs time steps."""
        return not all(map(_is_own, self.channels))

    def after(self, spread: Spread) -> "Split":
        """The one that suits a run with this spread."""
        return Split(self.problem, spread)

    def coupling(self, points: Sequence[np.ndarray]) -> tuple[potentials.Field, np.ndarray]:
        """On the product of ``points``: the parts that are no coordinate's own, and the means to take off."""
        mesh, hbar = list(np.ix_(*points)), self.problem.hbar

        def array(part: Part, time: float) -> np.ndarray:
            shared = (channel for channel in part.channels() if not _is_own(channel))
            return sum((_value(channel, mesh, time) / hbar for channel in shared), np.zeros(()))

        means = [line.mean(x) for line, x in zip(self.lines, points, strict=True)]
        return potentials.Field(self.problem, array), functools.reduce(np.add.outer, means)

    def typical(self, channels: Sequence[Part], x: list[np.ndarray]) -> np.ndarray:
        """The sum of some channels, each with the mean of its modulation."""
        total = np.zeros(np.broadcast_shapes(*map(np.shape, x)))
        for channel in channels:
            strength = np.mean(channel.modulation(t=self._times)) if channel.modulation else 1.0
            total += strength * _value(channel, x, 0.0)
        return total / self.problem.hbar

    @functools.cached_property
    def _times(self) -> np.ndarray:
        """Spread by the golden ratio, so that they fall in step with no drive."""
        return np.arange(1000) * (math.sqrt(5) - 1) / 2 % 1 * self.problem.time.end

    @functools.cached_property
    def leaky(self) -> np.ndarray:
        """For each coordinate, whether the state has the energy to go far along it.

        A wrong answer costs levels and not accuracy, since the top levels absorb less as they move out.
        """
        count, random = len(self.lines), np.random.default_rng(0)
        low, high = np.array([line.box for line in self.lines]).T
        scales = random.random((TRIAL_PLACES, 1)) * (high - low)
        places = np.tile((low + high) / 2 + scales * random.uniform(-1, 1, scales.shape), (count + 1, 1, 1))
        for d in range(count):
            places[d, :, d] = (low + high)[d] / 2 + (high - low)[d] * (-1) ** np.arange(TRIAL_PLACES)
        directions = random.standard_normal(scales.shape)
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        places[-1] = self._start.centre + REACHED * self._start.x * directions
        *far, near = self.typical(self.channels, list(np.moveaxis(places, -1, 0)))
        leaky = (
            np.min(far, axis=1) < near.max() + REACHED * self.problem.dynamics.speeds * self._start.k**2 / 2
        )
        return self.tied(leaky)

    def tied(self, values: np.ndarray) -> np.ndarray:
        """``values``, or their greatest over the bodies if an eigenstate needs the same basis for each."""
        if not any(getattr(member, "parity", 0) for _, member in self.problem.ensemble()):
            return values
        count = self.problem.bodies.count
        return np.tile(values.reshape(count, -1).max(axis=0), count)


class Line:
    """One coordinate."""

    def __init__(self, split: Split, index: int) -> None:
        self.split, self.index = split, index
        dynamics = split.problem.dynamics
        drawn = dynamics.damping / 2
        x_diffusion, k_diffusion = drawn * dynamics.variances
        bath = drawn, drawn + dynamics.friction, x_diffusion, k_diffusion + dynamics.diffusion
        self.speed, self.bath = dynamics.speeds[index], Bath(*np.array([*bath, dynamics.centre])[:, index])
        axis, extent = split.problem.x_axes[index], split.extent
        self.box = min(axis.min, extent.low[index]), max(axis.max, extent.high[index])
        touching = [channel for channel in split.channels if index in channel.support.owners]
        self._own = [channel for channel in touching if _is_own(channel)]
        self._shared = [channel for channel in touching if not _is_own(channel)]

    @property
    def leaky(self) -> bool:
        return bool(self.split.leaky[self.index])

    def orbit(self, levels: int) -> np.ndarray:
        """The turning points of the top one of so many levels, if the well is the parabola."""
        centre, x_spread, k_spread = (values[self.index] for values in self.split.spread)
        return centre + math.sqrt(2 * levels * x_spread / k_spread) * np.array([-1, 1])

    def escapes(self, levels: int) -> bool:
        """Whether so many levels reach an end of the grid, beyond which weight may fly off."""
        axis, (low, high) = self.split.problem.x_axes[self.index], self.orbit(levels)
        return self.leaky and (low < axis.min or high > axis.max)

    def mean(self, x: np.ndarray) -> np.ndarray:
        """The mean of the parts that vary in time or hold other coordinates."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(MEAN_NODES)
        place = list(self.split.spread.centre[:, None] + np.outer(self.split.spread.x, nodes))
        place[self.index] = x[:, None]
        return np.broadcast_to(self.split.typical(self._shared, place), (len(x), MEAN_NODES)) @ (
            weights / weights.sum()
        )

    def own(self, x: np.ndarray, cutoff: float) -> np.ndarray:
        """The coordinate's own potential at ascending ``x``, without the waves beyond ``cutoff``."""
        problem = self.split.problem
        place, cutoffs = [x] * problem.coordinates, [cutoff] * problem.coordinates
        filtered = sum(potentials.on_points(problem, channel, place, cutoffs) for channel in self._own)
        return filtered / problem.hbar + self.mean(x)

    def well(self, x: np.ndarray, own: np.ndarray | None = None) -> np.ndarray:
        """The potential whose levels are the basis, at ascending ``x``, given ``own`` there or sampling it.

        That is the own potential, kept from falling beyond the box. Where weight can escape, it is the
        parabola whose orbits have the shape of the coordinate's spread, joined smoothly to any far steeper
        wall, such as that of a bond.
        """
        if own is None:
            own = self.split.typical(self._own, [x] * len(self.split.lines)) + self.mean(x)
        if self.leaky:
            centre, x_spread, k_spread = (values[self.index] for values in self.split.spread)
            parabola = self.speed / 2 * ((x - centre) * k_spread / x_spread) ** 2
            wall = np.maximum(own - np.interp(centre, x, own), 0) / 2
            return (parabola**4 + wall**4) ** 0.25
        well = own.copy()
        first, last = np.searchsorted(x, self.box)
        well[: first + 1] = np.maximum.accumulate(well[: first + 1][::-1])[::-1]
        well[max(last - 1, 0) :] = np.maximum.accumulate(well[max(last - 1, 0) :])
        return well


def _is_own(channel: Part) -> bool:
    return not (channel.modulation or channel.motion) and channel.support.sites.size == 1


def _value(channel: Part, x: list[np.ndarray], time: float) -> np.ndarray:
    """Where a point falls on a pole, or far up a wall, the value is cut to one that can still be summed."""
    with np.errstate(all="ignore"):
        return np.clip(np.nan_to_num(channel.unmodulated(channel.separations(x)[0], time)), -1e30, 1e30)
