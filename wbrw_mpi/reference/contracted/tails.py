"""How the filling of each coordinate's levels falls off, and where more levels would do the most good."""

import math
from collections.abc import Sequence

import numpy as np

FEWEST_LEVELS = 4

GREATEST_GROWTH = 1.6
"""Of a coordinate's levels from one run to the next, since a tail is extrapolated from few of them."""

SLOWEST_FALL, FASTEST_FALL = 3.0, 1.2
"""A tail is taken to fall at least as the levels to the power −3, and at most by exp(−1.2) a level."""

SMALLEST = 1e-9


class Tails:
    """From what each level adds to its coordinate's density matrix: the share of the top two.

    It takes two, since a symmetric state fills every other level.
    """

    def __init__(self, borders: Sequence[np.ndarray]) -> None:
        self._levels = np.array([len(border) for border in borders])
        pairs = [np.hypot(border[1:], border[:-1]) + SMALLEST for border in borders]
        spans = np.maximum(self._levels // 4, 2)
        self._tops = np.array([pair[-1] for pair in pairs])
        falls = np.log([pair[-1 - span] / pair[-1] for pair, span in zip(pairs, spans, strict=True)]) / spans
        self._falls = np.clip(falls, SLOWEST_FALL / self._levels, FASTEST_FALL)

    def each(self, levels: Sequence[int]) -> np.ndarray:
        """Each coordinate's tail, as it is or as it would be with more ``levels``."""
        return np.maximum(self._tops * np.exp(-self._falls * (levels - self._levels)), SMALLEST)

    def total(self, levels: Sequence[int]) -> float:
        return float(np.linalg.norm(self.each(levels)))

    def grown(self, levels: Sequence[int], total: float) -> list[int]:
        """The cheapest levels with that total. Each coordinate gains, so that its error can show."""
        grown = [count + 1 + count // 25 for count in levels]
        most = np.array([math.ceil(GREATEST_GROWTH * count) for count in levels])
        while self.total(grown) > total:
            gains = self.each(grown) ** 2 * -np.expm1(-2 * self._falls) * grown
            if grown[best := int(gains.argmax())] >= most[best]:
                break
            grown[best] += 1
        return grown
