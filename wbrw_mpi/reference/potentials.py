"""The potential as a lattice can hold it: each term's own values, with the short waves filtered out.

Sampling a jump at the lattice's points misplaces it by up to half a spacing, a cusp aliases, and the
Coulomb pole cannot be sampled at all. Once the waves above a cut-off K are removed, what is lost is only
the second-order effect of scattering into them: K⁻³ for a jump or the pole, K⁻⁵ for a cusp. The filter
falls smoothly, so it acts locally and a profile need not be periodic.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft, special

from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.terms import Term

Profile = Callable[[np.ndarray], np.ndarray]

FILTER_REACH = 24
"""Half-wavelengths of the cut-off beyond which the filter's kernel is below 1e-12."""

MOST_JUMPS = 1024
"""Cells of a profile that are looked at closely; a jump takes two."""


def on_points(
    problem: Problem, term: Term, points: Sequence[np.ndarray], cutoffs: Sequence[float]
) -> np.ndarray:
    """A term, unmodulated and summed over its bodies or pairs, at ``points``.

    ``points`` holds an array for each coordinate, and they broadcast together. ``cutoffs`` holds the
    highest wavevector to keep along each.
    """
    dimension = problem.bodies.dimension
    total = np.zeros(np.broadcast_shapes(*(along.shape for along in points)))
    for body, partner in term.targets(problem.bodies.count):
        own = range(body * dimension, (body + 1) * dimension)
        if partner is None:
            r = [points[d] - centre for d, centre in zip(own, term.origin(dimension), strict=True)]
            cutoff = min(cutoffs[d] for d in own)
        else:  # with three coordinates at most, two bodies are on a line
            r, cutoff = [points[body] - points[partner]], min(cutoffs[body], cutoffs[partner])
        if term.classical:
            total += term.value(np.stack(np.broadcast_arrays(*r), axis=-1))
        elif dimension == 1:
            ceiling = 1e6 * (problem.hbar * cutoff) ** 2 / problem.masses.min()
            total += _filtered_line(term, r[0], cutoff, ceiling)
        else:
            total += _filtered_radial(term, np.sqrt(sum(along**2 for along in r)), dimension, cutoff)
    return total


def _response(p: np.ndarray, cutoff: float) -> np.ndarray:
    """The filter: 1 up to about 0.7 of the cut-off, 0 from about 1.3."""
    return special.ndtr(10 * (1 - p / cutoff))


def _filtered_line(term: Term, r: np.ndarray, cutoff: float, ceiling: float) -> np.ndarray:
    """Filter dense samples of the profile."""
    spacing = math.pi / cutoff
    low, high = r.min() - FILTER_REACH * spacing, r.max() + FILTER_REACH * spacing
    size = fft.next_fast_len(math.ceil(128 * (high - low) / spacing), real=True)
    dense, step = np.linspace(low, high, size, retstep=True)
    values = _tamed(term, dense, ceiling)
    # A sample places a jump only to within a step, so those beside one become averages over their cells.
    bends = np.abs(np.diff(values, 2))
    excess = bends[1:-1] - 4 * np.minimum(bends[:-2], bends[2:])
    worst = np.argpartition(excess, -MOST_JUMPS)[-MOST_JUMPS:]
    rough = 2 + np.sort(worst[excess[worst] > 1e-12 * ceiling])
    within = (np.arange(512) - 255.5) / 512 * step
    values[rough] = _tamed(term, (dense[rough, None] + within).ravel(), ceiling).reshape(-1, 512).mean(axis=1)
    spectrum = fft.rfft(values) * _response(2 * np.pi * fft.rfftfreq(size, step), cutoff)
    return np.interp(r, dense, fft.irfft(spectrum, size))


def _tamed(term: Term, x: np.ndarray, ceiling: float) -> np.ndarray:
    """The profile at ascending ``x``.

    Beyond the grid a formula may be undefined, and then keeps its nearest value; or it may be so large
    that its rounding error would swamp the rest, and is then held at ``ceiling``.
    """
    with np.errstate(all="ignore"):
        values = np.clip(term.value(x[:, None]), -ceiling, ceiling)
    defined = np.isfinite(values)
    return values if defined.all() else np.interp(x, x[defined], values[defined])


def _filtered_radial(term: Term, r: np.ndarray, dimension: int, cutoff: float) -> np.ndarray:
    """Filter the core of a radial profile by Hankel transforms; outside it, the profile is smooth already."""
    spacing = math.pi / cutoff

    def value(radius: np.ndarray) -> np.ndarray:
        return term.value(radius[..., None] * np.eye(dimension)[0])

    def core(radius: np.ndarray) -> np.ndarray:
        return np.exp(-((radius / (8 * spacing)) ** 6))

    def hankel(to: np.ndarray, end: float, function: Profile) -> np.ndarray:
        """The unitary Fourier transform, its own inverse, of a radial function that is zero from ``end``."""
        nodes, weights = _gauss_legendre()
        s = end * nodes
        phase = np.outer(to, s)
        kernel = special.j0(phase) if dimension == 2 else math.sqrt(2 / np.pi) * np.sinc(phase / np.pi)
        return kernel @ (end * weights * s ** (dimension - 1) * function(s))

    def spectrum(p: np.ndarray) -> np.ndarray:
        return _response(p, cutoff) * hankel(p, 16 * spacing, lambda s: value(s) * core(s))

    radii = np.linspace(0, (16 + FILTER_REACH) * spacing, 2048)
    r = np.maximum(r, 1e-6 * spacing)
    return value(r) * (1 - core(r)) + np.interp(r, radii, hankel(radii, 1.6 * cutoff, spectrum), right=0)


@functools.cache
def _gauss_legendre() -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(192)
    return (nodes + 1) / 2, weights / 2


class Field:
    """Arrays, one for each term, and their sum with each modulated term at a given strength."""

    def __init__(self, problem: Problem, array: Callable[[Term], np.ndarray]) -> None:
        self.static = sum(
            (array(term) for term in problem.potential if term.modulation is None), np.zeros(())
        )
        self.modulated = [array(term) for term in problem.potential if term.modulation is not None]

    def at(self, strengths: np.ndarray) -> np.ndarray:
        return sum((s * part for s, part in zip(strengths, self.modulated, strict=True)), self.static)


def unfiltered(problem: Problem, points: Sequence[np.ndarray]) -> np.ndarray:
    """The unmodulated terms' sum at ``points``, one array for each coordinate."""
    x = np.stack(np.broadcast_arrays(*points), axis=-1)
    bodies = np.split(x, problem.bodies.count, axis=-1)
    total = np.zeros(x.shape[:-1])
    for term in problem.potential:
        for i, j in [] if term.modulation else term.targets(len(bodies)):
            total += term.value(
                bodies[i] - (term.origin(problem.bodies.dimension) if j is None else bodies[j])
            )
    return total
