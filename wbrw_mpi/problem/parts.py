"""The potential as the solvers take it: parts that each depend on at most three directions.

A part that is not linear acts through *channels*. A channel is a function of r = map · x − centre. Its jumps
lie along the same map in k, so they are at right angles to that direction of phase space, and leave r alone.
For modes the map takes in k as well, and what it takes of k, the jumps and the forces give to −x.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from wbrw_mpi.formula.formula import Formula
from wbrw_mpi.formula.intervals import Interval

Shape = Literal["linear", "line", "radial", "general"]


class Support(NamedTuple):
    """The few variables that each channel reads, and the factors that all give them.

    The variables are x1, x2, …; or with two ``sides``, x1, k1, x2, …
    """

    sites: np.ndarray  # [channel, slot]
    factors: np.ndarray  # [component, slot]
    variables: int  # of the whole problem
    sides: int = 1

    @property
    def axes(self) -> np.ndarray:
        """``[channel, slot]``, among x1, k1, x2, …"""
        return self.sites * (2 // self.sides)

    @property
    def owners(self) -> np.ndarray:
        """The distinct coordinates of each channel."""
        owners = self.sites // self.sides
        return owners[:, np.sort(np.unique(owners[0], return_index=True)[1])]

    @property
    def pushes(self) -> np.ndarray:
        """``[slot]``: what a line's unit jump adds to the other axis of each slot's coordinate."""
        return self.factors[0] * (1 - 2 * (self.axes[0] % 2))

    def turned(self, basis: np.ndarray) -> "Support":
        """For these combinations of the components."""
        factors = basis @ self.factors
        used = factors.any(axis=0)
        return self._replace(sites=self.sites[:, used], factors=factors[:, used])

    def of(self, x: np.ndarray) -> np.ndarray:
        """``[channel, component]``, from a value for each variable."""
        return np.einsum("ms,as->ma", x[self.sites], self.factors)

    def reach(self, halves: np.ndarray) -> np.ndarray:
        """How far the components go, if the coordinates go so far."""
        return self._replace(factors=np.abs(self.factors)).of(halves)


@dataclass(frozen=True, eq=False)
class Part:
    """A function of r, which acts once for each channel c, at r = maps[c] · x − centres[c].

    A ``linear`` part is stiffness · r² / 2 − force · r + a constant, and joins the affine flow.
    A ``line`` has one component of r, a ``radial`` part depends on |r|, and a ``general`` one may move.
    """

    index: int
    """Of the potential's term that it is part of."""
    shape: Shape
    support: Support
    centres: np.ndarray
    value: Callable[..., np.ndarray]
    """V without its modulation, at ``r[..., component]``; and at the time t, if the part has ``motion``."""
    modulation: Formula | None = None
    transform: Callable[[np.ndarray, int], np.ndarray | None] = lambda p, dimension: None
    """As a term's. A radial part always has one."""
    stiffness: float = 0.0
    force: tuple[float, ...] = ()
    motion: "Motion | None" = None
    coefficients: tuple[float, ...] = ()
    """Of 1, r, r², …, if the part is a line and a polynomial."""

    @cached_property
    def maps(self) -> np.ndarray:
        """The support written out as ``[channel, component, variable]``, for small problems."""
        sites, factors, variables, _ = self.support
        maps = np.zeros((len(sites), len(factors), variables))
        maps[np.arange(len(sites))[:, None], :, sites] = factors.T
        return maps

    @property
    def linear(self) -> bool:
        return self.shape == "linear"

    @property
    def dimension(self) -> int:
        return len(self.support.factors)

    def channels(self) -> list["Part"]:
        """A part for each channel alone."""
        pairs = zip(self.support.sites[:, None], self.centres[:, None], strict=True)
        return [replace(self, support=self.support._replace(sites=s), centres=c) for s, c in pairs]

    def separations(self, x: list[np.ndarray]) -> list[np.ndarray]:
        """Each channel's ``r[..., component]``, from arrays of the coordinates that broadcast together."""

        def components(sites: np.ndarray, centres: np.ndarray) -> Iterator[np.ndarray]:
            for row, centre in zip(self.support.factors, centres, strict=True):
                yield np.asarray(sum(row[s] * x[sites[s]] for s in np.flatnonzero(row)) - centre)

        channels = map(components, self.support.sites, self.centres)
        return [np.stack(np.broadcast_arrays(*channel), axis=-1) for channel in channels]

    def unmodulated(self, r: np.ndarray, time: float) -> np.ndarray:
        return self.value(r, time) if self.motion else self.value(r)

    def energy(self, x: list[np.ndarray], time: float) -> np.ndarray:
        """The sum over the channels, with the modulation."""
        strength = float(self.modulation(t=time)) if self.modulation else 1.0
        return np.asarray(strength * sum(self.unmodulated(r, time) for r in self.separations(x)))


@dataclass(frozen=True, eq=False)
class Motion:
    """How a formula changes in time, as seen from some fixed ``places``, which give its other variables."""

    formula: Formula
    places: dict[str, np.ndarray]

    def bounds(self, lower: np.ndarray, upper: np.ndarray) -> Interval:
        """For each interval of time: the mean greatest size, less the mean range; and that size itself."""
        fixed = {name: (values[:, None], values[:, None]) for name, values in self.places.items()}
        ends = []
        for first in range(0, len(lower), 1024):
            low, high = self.formula.enclosure(fixed | {"t": (lower[first:][:1024], upper[first:][:1024])})
            size = np.maximum(np.abs(low), np.abs(high)).mean(axis=0)
            with np.errstate(invalid="ignore"):
                ends.append((size - (high - low).mean(axis=0), size))
        low, high = np.concatenate(ends, axis=1)
        return low, high
