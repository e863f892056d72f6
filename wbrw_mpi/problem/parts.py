"""The potential as the solvers take it: parts that each depend on at most three directions.

A part that is not linear acts through *channels*. A channel is a function of r = map · x − centre. Its jumps
lie along the same map in k, so they are at right angles to that direction of phase space, and leave r alone.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from wbrw_mpi.formula.formula import Formula
from wbrw_mpi.formula.intervals import Interval

Shape = Literal["linear", "line", "radial", "general"]


@dataclass(frozen=True, eq=False)
class Part:
    """A function of r, which acts once for each channel c, at r = maps[c] · x − centres[c].

    A ``linear`` part is stiffness · r² / 2 − force · r + a constant, and joins the affine flow.
    A ``line`` has one component of r, a ``radial`` part depends on |r|, and a ``general`` one may move.
    """

    index: int
    """Of the term that it is part of."""
    shape: Shape
    maps: np.ndarray
    """[channel, component, coordinate]"""
    centres: np.ndarray
    value: Callable[..., np.ndarray]
    """V without its modulation, at ``r[..., component]``; and at the time t, if the part has ``motion``."""
    modulation: Formula | None = None
    transform: Callable[[np.ndarray, int], np.ndarray | None] = lambda p, dimension: None
    """As a term's. A radial part always has one."""
    stiffness: float = 0.0
    force: tuple[float, ...] = ()
    motion: "Motion | None" = None

    @property
    def linear(self) -> bool:
        return self.shape == "linear"

    @property
    def dimension(self) -> int:
        return self.maps.shape[1]

    def separations(self, x: list[np.ndarray]) -> list[np.ndarray]:
        """Each channel's ``r[..., component]``, from arrays of the coordinates that broadcast together."""

        def component(row: np.ndarray, centre: float) -> np.ndarray:
            return np.asarray(sum(row[d] * x[d] for d in np.flatnonzero(row)) - centre)

        channels = zip(self.maps, self.centres, strict=True)
        return [np.stack(np.broadcast_arrays(*map(component, *channel)), axis=-1) for channel in channels]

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
