"""The potential as a lattice can hold it: each part's own values, with the short waves filtered out.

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
from wbrw_mpi.problem.parts import Part
from wbrw_mpi.reference.timeline import Instant, varying

Profile = Callable[[np.ndarray], np.ndarray]

FILTER_REACH = 24
"""Half-wavelengths of the cut-off beyond which the filter's kernel is below 1e-12."""

MOST_JUMPS = 1024
"""Cells of a profile that are looked at closely; a jump takes two."""

MOST_SAMPLES = 8_000_000
"""Of a part in several coordinates."""


def on_points(
    problem: Problem, part: Part, points: Sequence[np.ndarray], cutoffs: Sequence[float], time: float = 0.0
) -> np.ndarray:
    """A part, unmodulated and summed over its channels, at ``points``.

    ``points`` holds an array for each coordinate, and they broadcast together. With several, each is evenly
    spaced along an axis of its own. ``cutoffs`` holds the highest wavevector to keep along each.
    """
    total = np.zeros(np.broadcast_shapes(*(along.shape for along in points)))
    ceiling = 2e6 * problem.dynamics.kinetic(min(cutoffs) ** 2).max()
    cored = part.shape == "radial" and problem.potential[part.index].kind != "expression"
    if not (part.linear or cored or part.dimension == 1):
        return total + _filtered_lattice(part, points, ceiling, time)
    for rows, r in zip(part.maps, part.separations(list(points)), strict=True):
        cutoff = 1 / float((np.abs(rows) / cutoffs).max())
        if part.linear:
            total += part.value(r)
        elif cored:
            total += _filtered_radial(part, np.linalg.norm(r, axis=-1), part.dimension, cutoff)
        else:
            total += _filtered_line(part, r[..., 0], cutoff, ceiling, time)
    return total


def samples(problem: Problem, part: Part, sizes: np.ndarray) -> float:
    """About how many values of a part `on_points` takes, on lattices of these sizes."""
    if part.linear:
        return 0
    touched = sizes[part.support.sites] + 2.0 * FILTER_REACH
    if part.dimension == 1:
        return 128 * touched.sum()
    if part.shape == "radial" and problem.potential[part.index].kind != "expression":
        return 1e6 * len(touched)  # the Hankel transforms
    return np.minimum((16 * touched).prod(axis=1), MOST_SAMPLES).sum()


def _response(p: np.ndarray, cutoff: float) -> np.ndarray:
    """The filter: 1 up to about 0.7 of the cut-off, 0 from about 1.3."""
    return special.ndtr(10 * (1 - p / cutoff))


def _filtered_line(part: Part, r: np.ndarray, cutoff: float, ceiling: float, time: float) -> np.ndarray:
    """Filter dense samples of the profile. One that moves is filtered at every step, so it gets fewer."""
    spacing = math.pi / cutoff
    low, high = r.min() - FILTER_REACH * spacing, r.max() + FILTER_REACH * spacing
    size = fft.next_fast_len(math.ceil((32 if part.motion else 128) * (high - low) / spacing), real=True)
    dense, step = np.linspace(low, high, size, retstep=True)
    values = _tamed(part, dense, ceiling, time)
    # A sample places a jump only to within a step, so those beside one become averages over their cells.
    bends = np.abs(np.diff(values, 2))
    excess = bends[1:-1] - 4 * np.minimum(bends[:-2], bends[2:])
    worst = np.argpartition(excess, -MOST_JUMPS)[-MOST_JUMPS:]
    rough = 2 + np.sort(worst[excess[worst] > 1e-12 * ceiling])
    within = (np.arange(512) - 255.5) / 512 * step
    cells = (dense[rough, None] + within).ravel()
    values[rough] = _tamed(part, cells, ceiling, time).reshape(-1, 512).mean(axis=1)
    spectrum = fft.rfft(values) * _response(2 * np.pi * fft.rfftfreq(size, step), cutoff)
    return np.interp(r, dense, fft.irfft(spectrum, size))


def _filtered_lattice(part: Part, points: Sequence[np.ndarray], ceiling: float, time: float) -> np.ndarray:
    """Filter samples on a denser lattice, one axis after another. A part that moves is only sampled."""
    axes = np.flatnonzero(part.maps.any(axis=(0, 1))).tolist()
    size = math.prod(points[d].size + FILTER_REACH for d in axes)
    density = 1 if part.motion else min(int((MOST_SAMPLES / size) ** (1 / len(axes))), 16)
    margin, dense = FILTER_REACH // 2 * density, list(points)
    for d in axes if density > 1 else ():
        first, second = points[d].flat[:2]
        steps = np.arange(-margin, points[d].size * density + margin)
        dense[d] = (first + steps * (second - first) / density).reshape(-1, *points[d].shape[d + 1 :])
        dense[d] = dense[d][(None,) * d]
    values = sum(part.unmodulated(r, time) for r in part.separations(dense))
    values = np.clip(np.nan_to_num(values), -ceiling, ceiling)
    for d in axes if density > 1 else ():
        values = np.moveaxis(values, d, -1)
        spectrum = fft.dct(values) * _response(np.arange(values.shape[-1]), values.shape[-1] / density)
        values = np.moveaxis(fft.idct(spectrum)[..., margin:-margin:density], -1, d)
    return values


def _tamed(part: Part, x: np.ndarray, ceiling: float, time: float) -> np.ndarray:
    """The profile at ascending ``x``.

    Beyond the grid a formula may be undefined, and then keeps its nearest value; or it may be so large
    that its rounding error would swamp the rest, and is then held at ``ceiling``.
    """
    with np.errstate(all="ignore"):
        values = np.clip(part.unmodulated(x[:, None], time), -ceiling, ceiling)
    defined = np.isfinite(values)
    return values if defined.all() else np.interp(x, x[defined], values[defined])


def _filtered_radial(part: Part, r: np.ndarray, dimension: int, cutoff: float) -> np.ndarray:
    """Filter the core of a radial profile by Hankel transforms; outside it, the profile is smooth already."""
    spacing = math.pi / cutoff

    def value(radius: np.ndarray) -> np.ndarray:
        return part.value(radius[..., None] * np.eye(dimension)[0])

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
    """Arrays, one for each part of the potential, and their sum at an instant. ``array`` takes a time too."""

    def __init__(self, problem: Problem, array: Callable[[Part, float], np.ndarray]) -> None:
        self._array, self.varying = array, varying(problem)
        steady = [part for part in problem.parts if part not in self.varying]
        alike: dict[tuple[int, ...], np.ndarray] = {}  # hundreds of parts may each hold a few coordinates
        for values in (array(part, 0.0) for part in steady):
            alike[values.shape] = alike.get(values.shape, 0) + values
        self.static = sum(alike.values(), np.zeros(()))
        self._fixed = {part: array(part, 0.0) for part in self.varying if not part.motion}

    def change(self, instant: Instant) -> np.ndarray:
        """The sum of the parts that vary."""
        total = np.zeros(())
        for part, strength in zip(self.varying, instant.strengths, strict=True):
            total = total + strength * (self._array(part, instant.time) if part.motion else self._fixed[part])
        return total

    def at(self, instant: Instant) -> np.ndarray:
        return self.static + self.change(instant)
