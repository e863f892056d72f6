"""Gauss–Legendre quadrature over each bin of an axis, and evenly spread points in many dimensions."""

import itertools
import math
from typing import NamedTuple

import numpy as np

ORDER = 6
RADIANS_PER_PANEL = 3.0
"""Six nodes integrate exp(iωx) over a panel of this phase to 1e-10."""


class Rule(NamedTuple):
    """Nodes for a run of bins, one row a bin."""

    bins: slice
    points: np.ndarray
    weights: np.ndarray
    offsets: np.ndarray
    """Where each node lies in its bin, from −1 to 1."""


def rule(edges: np.ndarray, low: float, high: float, wavenumber: float) -> Rule:
    """The rule for a function that vanishes outside [low, high] and varies no faster than ``wavenumber``.

    Bins are clipped to that interval, so a function far narrower than a bin costs no more than a wide one.
    """
    first = int(np.searchsorted(edges[1:], low, side="right"))
    last = max(first, int(np.searchsorted(edges[:-1], high)))
    left, right = edges[first:last, None], edges[first + 1 : last + 1, None]
    start = np.maximum(left, low)
    length = np.minimum(right, high) - start
    panels = 1 + int(wavenumber * length.max(initial=0) / RADIANS_PER_PANEL)
    nodes, weights = np.polynomial.legendre.leggauss(ORDER)
    points = start + length * (np.arange(panels)[:, None] + (nodes + 1) / 2).ravel() / panels
    offsets = (2 * points - left - right) / (right - left)
    return Rule(slice(first, last), points, length * np.tile(weights, panels) / (2 * panels), offsets)


def evenly_spread(rng: np.random.Generator, count: int, dimensions: int) -> np.ndarray:
    """``[point, dimension]`` in the unit cube: a randomly shifted Kronecker sequence.

    Its steps are the roots of the primes, so that the first dimensions are as even however many follow.
    """
    primes = (n for n in itertools.count(2) if all(n % m for m in range(2, math.isqrt(n) + 1)))
    steps = np.sqrt(list(itertools.islice(primes, dimensions)))
    places = np.outer(np.arange(count), steps) + rng.random(dimensions)
    return places - np.floor(places)
