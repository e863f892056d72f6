"""Polynomials in several variables as Σ weight · (direction · x)^d."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

Powers = dict[tuple[float, ...], float]
"""Each direction's weight. A direction's largest part is 1."""

_NEGLIGIBLE = 1e-11


@functools.cache
def polarised(counts: tuple[int, ...]) -> Powers:
    """The monomial with these exponents, by the polarisation identity.

    That is Π v_i = Σ (Π ε_i) (Σ ε_i v_i)^d / (2^d d!), over all signs ε.
    """
    d = sum(counts)
    weights: Powers = defaultdict(float)
    for flips in itertools.product(*(range(count + 1) for count in counts)):
        sums = [count - 2 * flip for count, flip in zip(counts, flips, strict=True)]
        if size := max(sums, key=abs):
            ways = math.prod(map(math.comb, counts, flips))
            weights[tuple(part / size for part in sums)] += (-1) ** sum(flips) * ways * size**d
    return {direction: weight / (2**d * math.factorial(d)) for direction, weight in weights.items() if weight}


@functools.cache
def shared(counts: tuple[int, ...]) -> Powers:
    """The same in directions that many monomials have in common, if it can be. Up to degree 4 it can.

    They have parts of 0 and ±1, or else are (1, ±½) in two of the variables.
    """
    n, d = len(counts), sum(counts)
    if (len(set(counts)) == 1 and counts[0] <= 2) or n > 4:
        return polarised(counts)
    signs = [u for u in itertools.product((1.0, 0.0, -1.0), repeat=n) if u > (0.0,) * n]
    pairs = itertools.combinations(np.eye(n), 2)
    halves = [tuple((a + side * b).tolist()) for a, b in pairs for side in (0.5, -0.5)]
    exponents = np.array([e for e in itertools.product(range(d + 1), repeat=n) if sum(e) == d])
    wanted = (exponents == counts).all(axis=1) * math.prod(map(math.factorial, counts)) / math.factorial(d)
    for directions in signs, signs + halves:
        matrix = (np.array(directions) ** exponents[:, None]).prod(axis=2)
        weights = np.linalg.lstsq(matrix, wanted)[0].round(15)
        if np.abs(matrix @ weights - wanted).max() < _NEGLIGIBLE:
            return {u: float(w) for u, w in zip(directions, weights, strict=True) if abs(w) > _NEGLIGIBLE}
    return polarised(counts)


def fan(terms: Mapping[tuple[int, int], float]) -> dict[int, Powers]:
    """A polynomial in two variables, by its exponents, along the fewest evenly spaced directions.

    These are unit vectors, and each degree has its own weights. (x² + y²)² takes three, and no polynomial of
    degree d takes more than d + 1.
    """
    for count in range(1, max(map(sum, terms)) + 2):
        for turn in (0, 0.5):
            angles = np.pi * (np.arange(count) + turn) / count
            units, found = np.array([np.cos(angles), np.sin(angles)]).round(15), {}
            for d in sorted({sum(exponents) for exponents in terms}):
                matrix = np.array(
                    [math.comb(d, j) * units[0] ** (d - j) * units[1] ** j for j in range(d + 1)]
                )
                wanted = np.array([terms.get((d - j, j), 0.0) for j in range(d + 1)])
                weights, least = np.linalg.lstsq(matrix, wanted)[0], _NEGLIGIBLE * np.abs(wanted).max()
                if np.abs(matrix @ weights - wanted).max() > least:
                    break
                pairs = zip(units.T.tolist(), weights.tolist(), strict=True)
                found[d] = {tuple(unit): weight for unit, weight in pairs if abs(weight) > least}
            else:
                return found
    raise AssertionError("d + 1 directions always suffice")
