"""The initial state as wavefunctions or as a density matrix, and the room that it needs."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.ensemble import Member, Packets, Sampled, Thermal, canonical, distributions
from wbrw_mpi.problem.guess.orbits import fly
from wbrw_mpi.problem.guess.start import particles
from wbrw_mpi.problem.guess.waves import diffracted, has_sharp_parts
from wbrw_mpi.problem.levels import oscillator_levels

_DIFFRACTED = 0.05  # the err_wf from which a diffracted wave is on the first mesh
DEVIATIONS = 5.0
"""How far a Gaussian is taken to reach, in standard deviations."""

THERMAL_TAIL = 2e-5
"""Probability of the highest levels of a thermal state, which are left out."""

HIGHEST_LEVEL = 600
"""Above this level the recurrence for the oscillator's eigenfunctions underflows."""


class Extent(NamedTuple):
    """Where a state lies, one value for each coordinate."""

    low: np.ndarray
    high: np.ndarray
    wavevector: np.ndarray
    """The largest |k|."""
    coherence: np.ndarray
    """The largest |x − x′| in the density matrix."""


def first_extent(problem: Problem) -> Extent:
    """A first guess at the room that the solution needs: the initial state and the grid that it can reach."""
    low, high, wavevector, coherence = np.stack([_extent(member) for _, member in problem.ensemble()], axis=1)
    low, high, wavevector = low.min(axis=0), high.max(axis=0), wavevector.max(axis=0)
    wavevector = wavevector + np.abs(problem.dynamics.gauge) @ (high - low) / 4
    shown = np.array([max(-axis.min, axis.max) for axis in problem.k_axes])
    # In one coordinate, points are cheap enough to see every jump that could land on the grid.
    wavevector = np.maximum(
        wavevector,
        shown
        if problem.coordinates == 1
        else np.minimum(shown, np.fmax(1.5 * wavevector, _diffracted(problem))),
    )
    reach = wavevector * problem.dynamics.speeds * problem.record_times[-1]
    low = np.clip([axis.min for axis in problem.x_axes], low - reach, low)
    high = np.clip([axis.max for axis in problem.x_axes], high, high + reach)
    return Extent(low, high, wavevector, coherence.max(axis=0))


def _diffracted(problem: Problem) -> np.ndarray:
    """How far in k a lattice throws the state. A mesh that lacks all its waves would not feel it."""
    if not has_sharp_parts(problem):
        return np.zeros(problem.coordinates)
    box = diffracted(problem, fly(problem, particles(problem)), _DIFFRACTED, 1.0)
    return np.fmax(-box.low, box.high)[:, 1]


def _extent(member: Member) -> Extent:
    if isinstance(member, Thermal):
        reach = DEVIATIONS * member.sigma_x
        wavevector = DEVIATIONS * member.sigma_k
        return Extent(member.x - reach, member.x + reach, wavevector, DEVIATIONS / member.sigma_k)
    if isinstance(member, Packets):
        low = (member.x - DEVIATIONS * member.width).min(axis=0)
        high = (member.x + DEVIATIONS * member.width).max(axis=0)
        wavevector = (np.abs(member.k) + DEVIATIONS / (2 * member.width)).max(axis=0)
        return Extent(low, high, wavevector, high - low)
    ends = np.array([[_bulk(*axis) for axis in plane] for plane in distributions(member)])
    low, high = ends[:, 0].T
    return Extent(low, high, np.abs(ends[:, 1]).max(axis=1), high - low)


def _bulk(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The ends of the interval that holds all but 2e-5 of the probability."""
    cumulative = np.cumsum(weights)
    ends = np.searchsorted(cumulative, cumulative[-1] * np.array([1e-5, 1 - 1e-5]))
    return points[np.clip(ends + np.array([-1, 1]), 0, points.size - 1)]


def count_wavefunctions(problem: Problem) -> int:
    """How many pure states the initial state is a mixture of."""
    return sum(
        math.comb(_levels(member) - 1 + problem.coordinates, problem.coordinates)
        if isinstance(member, Thermal)
        else 1
        for _, member in problem.ensemble()
    )


def wavefunctions(problem: Problem, points: Sequence[np.ndarray]) -> Iterator[np.ndarray]:
    """Each pure state on the product of ``points``, times the square root of its probability."""
    for probability, member in problem.ensemble():
        for amplitudes, factors in products(problem, member, points):
            yield summed(math.sqrt(probability) * amplitudes, factors)


def products(
    problem: Problem, member: Member, points: Sequence[np.ndarray]
) -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
    """Each pure state of a member, times the root of its probability: Σ_a amplitudes[a] Π_d factors[d][a]."""
    if isinstance(member, Thermal):
        yield from _thermal_levels(problem, member, points)
    elif isinstance(member, Packets):
        k = canonical(problem, member.x, member.k)
        packets = zip(points, member.x.T, k.T, member.width.T, strict=True)
        yield (
            member.amplitudes,
            [np.array([_packet(r, *one) for one in zip(*each, strict=True)]) for r, *each in packets],
        )
    else:
        amplitudes, modes = (
            (np.ones(1), [(member,)]) if isinstance(member, Sampled) else (member.amplitudes, member.modes)
        )
        yield (
            amplitudes,
            [np.array([_interpolated(mode[d], r) for mode in modes]) for d, r in enumerate(points)],
        )


def summed(amplitudes: np.ndarray, factors: Sequence[np.ndarray]) -> np.ndarray:
    """One of the `products` as an array [x1, x2, ...]."""
    terms = zip(amplitudes, *factors, strict=True)
    return sum((functools.reduce(np.multiply.outer, term) for term in terms), np.zeros((), complex))


def thermal(member: Thermal, d: int, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """ρ(x + y/2, x − y/2) of coordinate ``d``."""
    exponent = ((x - member.x[d]) / member.sigma_x[d]) ** 2 + (y * member.sigma_k[d]) ** 2
    return np.exp(-exponent / 2) / (math.sqrt(2 * np.pi) * member.sigma_x[d])


def density_matrix(problem: Problem, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """ρ(x + y/2, x − y/2) of a problem with one coordinate."""
    rho = np.zeros(np.broadcast_shapes(x.shape, y.shape), complex)
    for probability, member in problem.ensemble():
        if isinstance(member, Thermal):
            rho += probability * thermal(member, 0, x, y)
        else:
            right, left = summed(*next(products(problem, member, [np.stack([x + y / 2, x - y / 2])])))
            rho += probability * right * left.conj()
    return rho


def _packet(r: np.ndarray, x: float, k: float, width: float) -> np.ndarray:
    return (2 * np.pi * width**2) ** -0.25 * np.exp(-(((r - x) / (2 * width)) ** 2) + 1j * k * r)


def _thermal_levels(
    problem: Problem, member: Thermal, points: Sequence[np.ndarray]
) -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
    levels, ratio = _levels(member), _level_ratio(member)
    lengths = np.sqrt(member.sigma_x / member.sigma_k)
    k = canonical(problem, member.x, 0.0)
    tables = [
        oscillator_levels(x - member.x[d], lengths[d], levels) * np.exp(1j * k[d] * x)
        for d, x in enumerate(points)
    ]
    kept = [n for n in np.ndindex(*[levels] * len(points)) if sum(n) < levels]
    weights = np.array([math.prod(ratio ** np.array(n)) for n in kept])
    for n, weight in zip(kept, weights / weights.sum(), strict=True):
        yield np.sqrt([weight]), [table[level, None] for table, level in zip(tables, n, strict=True)]


def _interpolated(member: Sampled, x: np.ndarray) -> np.ndarray:
    """The band-limited function through the samples, and through zeros beyond them."""
    from scipy.interpolate import CubicSpline

    margin, spacing = 32, member.x[1] - member.x[0]
    fine = upsampled(np.pad(member.psi, margin), axis=0, factor=8)
    points = member.x[0] + spacing * (np.arange(fine.size) / 8 - margin)
    return np.nan_to_num(CubicSpline(points, fine, extrapolate=False)(x))


def upsampled(psi: np.ndarray, axis: int, factor: int = 2) -> np.ndarray:
    """A periodic, band-limited ``psi`` on ``factor`` times as many points along ``axis``."""
    size = psi.shape[axis]
    positive, negative = np.split(np.fft.fft(psi, axis=axis, norm="forward"), [(size + 1) // 2], axis)
    shape = list(psi.shape)
    shape[axis] = (factor - 1) * size
    spectrum = np.concatenate([positive, np.zeros(shape), negative], axis)
    return np.fft.ifft(spectrum, axis=axis, norm="forward")


def downsampled(psi: np.ndarray, axis: int) -> np.ndarray:
    """The waves of ``psi`` that half as many points hold, on those points."""
    quarter = psi.shape[axis] // 4
    spectrum = np.fft.fft(psi, axis=axis, norm="forward").take(np.r_[:quarter, -quarter:0], axis)
    return np.fft.ifft(spectrum, axis=axis, norm="forward")


def _level_ratio(member: Thermal) -> np.ndarray:
    """exp(−ħω/kT) of each coordinate, from σ_x σ_k = mean level + 1/2."""
    mean = np.maximum(member.sigma_x * member.sigma_k - 0.5, 1e-12)
    return mean / (mean + 1)


def _levels(member: Thermal) -> int:
    """The least L for which the states with L quanta or more, in all, are negligible."""
    from scipy.special import nbdtrik

    ratio = _level_ratio(member)
    if ratio.sum() < THERMAL_TAIL:
        return 1
    return 1 + math.ceil(nbdtrik(1 - THERMAL_TAIL, ratio.size, 1 - ratio.max()))


def too_hot(problem: Problem) -> bool:
    """Whether a thermal state fills more levels than ``wavefunctions`` can give."""
    return any(isinstance(m, Thermal) and _levels(m) > HIGHEST_LEVEL for _, m in problem.ensemble())
