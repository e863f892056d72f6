"""Ranges and bins as arrays, which are easier to widen and refine than a grid's keys."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from wbrw_mpi.problem.description import Description
from wbrw_mpi.problem.sections.states import unmixed

_FEWEST_BINS = 8
_FEW = 3  # coordinates: more get one axis in common, if that is not much wider than their own
_MUCH_WIDER = 2.0
_RETREATS = (0.5, 0.25, 0.1, 0.0, -0.1, -0.2)  # shares of the way to an end; and then of the inner range


class Box(NamedTuple):
    """Each array is ``[coordinate, x or k]``."""

    low: np.ndarray
    high: np.ndarray
    width: np.ndarray  # of a bin

    @classmethod
    def of(cls, problem: Description) -> Self:
        pairs = zip(problem.x_axes, problem.k_axes, strict=True)
        return cls(*np.array([[(a.min, a.max, a.width) for a in pair] for pair in pairs]).transpose(2, 0, 1))

    @property
    def span(self) -> np.ndarray:
        return self.high - self.low

    @property
    def bins(self) -> np.ndarray:
        return np.maximum(np.rint(self.span / self.width), _FEWEST_BINS)

    def joined(self, other: "Box") -> Self:
        """Wide enough and fine enough for both."""
        return type(self)(
            np.fmin(self.low, other.low), np.fmax(self.high, other.high), np.fmin(self.width, other.width)
        )

    def holds(self, other: "Box") -> bool:
        return bool((self.low <= other.low).all() and (self.high >= other.high).all())

    def padded(self, share: float) -> Self:
        return self._replace(low=self.low - share * self.span, high=self.high + share * self.span)

    def capped(self, bins: float) -> Self:
        """With at most so many bins on an axis."""
        return self._replace(width=np.maximum(self.width, self.span / bins))

    def retreating(self, inner: "Box") -> Iterator[Self]:
        """This box, and then those to try if a formula is undefined on it, with x ever nearer the inner one.

        Each end retreats alone before both do, as a pole is on one side.
        """
        yield self
        for share in _RETREATS:
            low, high = self.low.copy(), self.high.copy()
            low[:, 0] = (inner.low - share * (inner.low - self.low if share > 0 else inner.span))[:, 0]
            high[:, 0] = (inner.high + share * (self.high - inner.high if share > 0 else inner.span))[:, 0]
            yield from (self._replace(low=low), self._replace(high=high), self._replace(low=low, high=high))

    def keys(self, problem: Description) -> dict[str, Any]:
        """As an input has a grid, with round ends. Identical bodies get the same axes."""
        identical = any(
            getattr(state, "symmetry", "none") != "none" for _, _, state in unmixed(problem.initial)
        )
        period, keys = problem.bodies.dimension if identical else problem.coordinates, {}
        for side, letter in enumerate("xk"):
            low, high, width = (values[:, side].reshape(-1, period) for values in self)
            low, high, width = low.min(axis=0), high.max(axis=0), width.min(axis=0)
            if period > _FEW and high.max() - low.min() < _MUCH_WIDER * (high - low).max():
                low, high, width = low.min(keepdims=True), high.max(keepdims=True), width.min(keepdims=True)
            axes = list(map(_axis, low, high, width))
            alike = all(axis == axes[0] for axis in axes)
            keys[letter] = axes[0] if alike else axes * (problem.coordinates // len(axes))
        return keys


def _axis(low: float, high: float, width: float) -> dict[str, Any]:
    digits = -math.floor(math.log10((high - low) / 20))
    unit = 10.0**-digits
    low, high = (
        round(end * unit, digits) for end in (math.floor(low / unit + 1e-6), math.ceil(high / unit - 1e-6))
    )
    return {"min": low, "max": high, "bins": max(round((high - low) / width), _FEWEST_BINS)}
