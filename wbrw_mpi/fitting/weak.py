"""The error of the force alone in a polynomial channel, which needs no envelope and no fit.

A force field has hundreds of channels, and most are too weak to need births. What the force leaves out of
V(r + y/2) − V(r − y/2) is a polynomial in r and y, so its mean square is a sum over pairs of places.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval


def force_error(
    coefficients: Sequence[float], s: np.ndarray, other: np.ndarray, weights: np.ndarray
) -> float:
    """ħ times `Fit.error`, from pairs of independent places. The three arrays broadcast together."""
    r, half = (s + other) / 2, (s - other) / 2
    rest, squares, power = np.zeros_like(r), half * half, half
    for order in range(3, len(coefficients), 2):
        power = power * squares
        rest += polyval(r, polyder(coefficients, order) * (2 / math.factorial(order))) * power
    return math.sqrt((weights * rest * rest).sum() / np.broadcast_to(weights, r.shape).sum())
