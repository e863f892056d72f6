"""Interval arithmetic on arrays: for each operation, bounds on its result from bounds on its arguments.

The method is Moore's (Interval Analysis, 1966).
The bounds enclose every value that floating-point evaluation gives, NaN aside. Rounded arithmetic is
monotonic, so it needs no margin; library functions are not quite, and get a few units in the last place.
A bound that comes out as NaN means "unknown", which ``settled`` turns into an infinite one.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np

Interval = tuple[np.ndarray, np.ndarray]
Function = Callable[..., np.ndarray]
Rule = Callable[..., Interval]

_MARGIN = 8 * np.finfo(float).eps


def settled(a: Interval) -> Interval:
    """The interval with unknown bounds made infinite, and with no negative zero."""
    return np.where(np.isnan(a[0]), -np.inf, a[0]) + 0.0, np.where(np.isnan(a[1]), np.inf, a[1]) + 0.0


def _hull(*values: np.ndarray) -> Interval:
    return reduce(np.minimum, values), reduce(np.maximum, values)


def _padded(a: Interval) -> Interval:
    return a[0] * (1 - np.copysign(_MARGIN, a[0])), a[1] * (1 + np.copysign(_MARGIN, a[1]))


def _choose(condition: np.ndarray, a: Interval, b: Interval) -> Interval:
    return np.where(condition, a[0], b[0]), np.where(condition, a[1], b[1])


def _unbounded_where(condition: np.ndarray, a: Interval) -> Interval:
    return np.where(condition, -np.inf, a[0]), np.where(condition, np.inf, a[1])


def corners(function: Function) -> Rule:
    """The rule of an exactly rounded function that is monotonic in each of its one or two arguments."""

    def rule(a: Interval, b: Interval | None = None) -> Interval:
        if b is None:
            return _hull(function(a[0]), function(a[1]))
        return _hull(*(function(x, y) for x in a for y in b))

    return rule


def monotonic(function: Function, least: float = -np.inf, most: float = np.inf) -> Rule:
    """The rule of a library function that is monotonic on its domain, from ``least`` to ``most``."""
    return lambda a: _padded(_hull(*(function(np.clip(end, least, most)) for end in a)))


def even(function: Function) -> Rule:
    """The rule of a function that is monotonic in |x|."""
    return lambda a: monotonic(function)(absolute(a))


def absolute(a: Interval) -> Interval:
    return np.maximum(np.maximum(a[0], -a[1]), 0.0), np.maximum(-a[0], a[1])


def multiply(a: Interval, b: Interval) -> Interval:
    """Bounds on a product. At a corner, 0 · ∞ stands for 0 times a large number."""
    return corners(lambda x, y: np.where((x == 0) | (y == 0), 0.0, x * y))(a, b)


def divide(a: Interval, b: Interval) -> Interval:
    return _unbounded_where((b[0] < 0) & (b[1] >= 0), corners(np.divide)(a, b))


def remainder(a: Interval, b: Interval) -> Interval:
    low, high = np.mod(a[0], b[0]), np.mod(a[1], b[0])
    one_period = (b[0] == b[1]) & (a[1] - a[0] < b[0] / 2) & (low <= high)
    return _choose(one_period, (low, high), (np.minimum(b[0], 0.0), np.maximum(b[1], 0.0)))


def power(a: Interval, b: Interval) -> Interval:
    """x^y is monotonic in each of x ≥ 0 and y. A negative x has a power only for a whole y."""
    fixed, parity = b[0] == b[1], np.mod(b[0], 2)
    size = corners(np.power)(settled(absolute(a)), b)
    odd = _unbounded_where((b[0] < 0) & (a[0] < 0) & (a[1] >= 0), corners(np.power)(a, b))
    result = _choose(fixed & (parity == 1), odd, (-size[1], size[1]))
    return _padded(_choose((a[0] >= 0) | (fixed & (parity != 1)), size, result))


def _reaches(a: Interval, phase: float, period: float) -> np.ndarray:
    """Whether phase + n · period may lie in the interval, for some whole n."""
    slack = _MARGIN * (1 + np.abs(a[0]) + np.abs(a[1]))
    return ~(np.floor((a[1] + slack - phase) / period) < np.ceil((a[0] - slack - phase) / period))


def wave(function: Function, crest: float) -> Rule:
    """The rule of sine or cosine, whose maximum is at ``crest``."""

    def rule(a: Interval) -> Interval:
        low, high = monotonic(function)(a)
        low = np.where(_reaches(a, crest + np.pi, 2 * np.pi), -1.0, np.maximum(low, -1.0))
        return low, np.where(_reaches(a, crest, 2 * np.pi), 1.0, np.minimum(high, 1.0))

    return rule


def tangent(a: Interval) -> Interval:
    return _unbounded_where(_reaches(a, np.pi / 2, np.pi), monotonic(np.tan)(a))


def equal(a: Interval, b: Interval) -> Interval:
    always = (a[0] == b[1]) & (a[1] == b[0])
    return np.where(always, 1.0, 0.0), np.where((a[0] <= b[1]) & (b[0] <= a[1]), 1.0, 0.0)


def where(condition: Interval, a: Interval, b: Interval) -> Interval:
    least, most = absolute(condition)
    either = np.minimum(a[0], b[0]), np.maximum(a[1], b[1])
    return _choose(least > 0, a, _choose(most == 0, b, either))
