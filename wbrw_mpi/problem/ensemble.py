"""The initial state as the solvers take it: normalised members, in arrays over the coordinates."""

import cmath
import math
from dataclasses import dataclass
from itertools import combinations, permutations
from typing import cast

import numpy as np

from wbrw_mpi.problem.description import Description
from wbrw_mpi.problem.levels import (
    HIGHEST_LEVEL,
    PARITIES,
    Level,
    find_level,
    levels_of_cuts,
    oscillator_levels,
)
from wbrw_mpi.problem.sections.modes import Cat, Coherent, Fock
from wbrw_mpi.problem.sections.states import (
    Eigenstate,
    GaussianState,
    Levels,
    Superposition,
    ThermalState,
    Unmixed,
    Wavefunction,
    by_body,
    products,
    unmixed,
)
from wbrw_mpi.reading.flaws import Flaw

_LEAST_NORM = 1e-8
"""Below this fraction of its parts' norm, a state is what rounding leaves of their cancellation."""

_LEAST_AMPLITUDE = 3e-4
"""Of a mode of an entangled state."""

_FOCK_MARGIN, _FOCK_POINTS = 5.0, 4
"""A number state is sampled so far beyond its turning points, at so many points to two radians of its k."""


@dataclass(frozen=True, eq=False)
class Packets:
    """ψ = Σ_a amplitudes[a] Π_d (2π width²)^(−1/4) exp(−(r − x)² / (4 width²) + i k r), of norm 1.

    ``x``, ``k`` and ``width`` are indexed [a, d]. The sum includes the permutations of the bodies. In a
    magnetic field each product is in the gauge about its own x, and `canonical` gives them in a common one.
    """

    amplitudes: np.ndarray
    x: np.ndarray
    k: np.ndarray
    width: np.ndarray


@dataclass(frozen=True, eq=False)
class Thermal:
    """A Gaussian Wigner function about (x, 0), with these standard deviations on each coordinate."""

    x: np.ndarray
    sigma_x: np.ndarray
    sigma_k: np.ndarray


@dataclass(frozen=True, eq=False)
class Sampled:
    """ψ at evenly spaced, rising x, and zero beyond them, with Σ |ψ|² Δx = 1."""

    x: np.ndarray
    psi: np.ndarray


@dataclass(frozen=True, eq=False)
class Entangled:
    """ψ = Σ_n amplitudes[n] Π_d modes[n][d](x_d), with orthonormal modes.

    In two coordinates this is Schmidt's form. A product of levels has one term, in any number of them.
    """

    amplitudes: np.ndarray
    modes: list[tuple[Sampled, ...]]


@dataclass(frozen=True, eq=False)
class Unsolved(Entangled):
    """An eigenstate in three coordinates or more, which the contracted reference finds in its own basis.

    The one product that it holds only shows roughly where the state lies.
    """

    level: int
    parity: int
    """Under the exchange of two bodies: 1, −1, or 0 for any."""


Member = Packets | Thermal | Sampled | Entangled


def members(problem: Description) -> list[tuple[float, Member]]:
    """The states of a mixture, or the one state, each after its probability."""
    return [(share, member(problem, state, key)) for key, share, state in unmixed(problem.initial) if share]


def member(problem: Description, state: Unmixed, key: str) -> Member:
    """The normalised form of the state at ``key``. A state with no norm is refused."""
    if isinstance(state, ThermalState):
        return _thermal(problem, state)
    if isinstance(state, Coherent | Cat):
        return _coherent(problem, state, key)
    if isinstance(state, Fock):
        return _fock(problem, state)
    if isinstance(state, Wavefunction):
        return _sampled(state, key) if problem.coordinates == 1 else _of_level(*_surface(state, key))
    if isinstance(state, Levels):
        return Entangled(np.ones(1), [_factors(levels_of_cuts(problem, state.levels, state.center))])
    if isinstance(state, Eigenstate) and problem.coordinates not in HIGHEST_LEVEL:
        guess = _factors(levels_of_cuts(problem, [0], problem.middle.tolist()))
        return Unsolved(np.ones(1), [guess], state.level, PARITIES[state.symmetry])
    if isinstance(state, Eigenstate):
        return _of_level(*find_level(problem, state.level, state.symmetry)[:3])
    return _packets(problem, state, key)


def canonical(problem: Description, x: np.ndarray, k: np.ndarray | float) -> np.ndarray:
    """The wavevector in the problem's gauge, of a packet at ``x[..., coordinate]`` that moves with ``k``."""
    if not problem.magnetic:
        return k + 0 * x
    return k + np.einsum("de,...e->...d", problem.dynamics.gauge, x - problem.middle)


def marginals(x: np.ndarray, psi: np.ndarray) -> tuple[tuple[np.ndarray, np.ndarray], ...]:
    """Points and weights along x, and along k, of the mixture of the rows of ``psi``."""
    k = 2 * np.pi * np.fft.fftfreq(4 * len(x), x[1] - x[0])
    rows = np.atleast_2d(psi)
    spectrum = (np.abs(np.fft.fft(rows, len(k))) ** 2).sum(axis=0)
    return (x, (np.abs(rows) ** 2).sum(axis=0)), (np.fft.fftshift(k), np.fft.fftshift(spectrum))


def distributions(part: Sampled | Entangled) -> list[tuple[tuple[np.ndarray, np.ndarray], ...]]:
    """The `marginals` of each coordinate."""
    if isinstance(part, Sampled):
        return [marginals(part.x, part.psi)]
    return [
        marginals(modes[0].x, part.amplitudes[:, None] * [mode.psi for mode in modes])
        for modes in zip(*part.modes, strict=True)
    ]


def mean_and_deviation(points: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    mean = float(np.average(points, weights=weights))
    return mean, float(np.sqrt(np.average((points - mean) ** 2, weights=weights)))


def spread(part: Member) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each coordinate's mean x, deviation of x and mean k². Of several packets, those of the fastest."""
    if isinstance(part, Packets):
        squares = part.k**2 + 0.25 / part.width**2
        fastest = squares.sum(axis=1).argmax()
        return part.x[fastest], part.width[fastest], squares[fastest]
    if isinstance(part, Thermal):
        return part.x, part.sigma_x, part.sigma_k**2
    moments = np.array([[mean_and_deviation(*axis) for axis in plane] for plane in distributions(part)])
    return moments[:, 0, 0], moments[:, 0, 1], (moments[:, 1] ** 2).sum(axis=1)


def _factors(levels: tuple[Level, ...]) -> tuple[Sampled, ...]:
    """One-dimensional levels as samples. Those that are one object stay so."""
    distinct = {id(level): level for level in levels}
    sampled = {key: cast(Sampled, _of_level(*level[:3])) for key, level in distinct.items()}
    return tuple(sampled[id(level)] for level in levels)


def _of_level(axes: tuple[np.ndarray, ...], psi: np.ndarray, svd: tuple | None) -> Sampled | Entangled:
    """ψ as a `Level` holds it, without its empty ends."""
    density, kept = np.abs(psi) ** 2, []
    for d in range(density.ndim):
        filled = np.flatnonzero(np.moveaxis(density, d, 0).reshape(len(density), -1).sum(axis=1) > 1e-15)
        kept.append(slice(max(filled[0] - 4, 0), filled[-1] + 5))

    def sampled(d: int, mode: np.ndarray) -> Sampled:
        x = axes[d]
        return Sampled(x[kept[d]], mode[kept[d]] / np.sqrt(x[1] - x[0]) + 0j)

    if svd is None:
        return sampled(0, psi)
    first, amplitudes, second = svd
    amplitudes = amplitudes[amplitudes > _LEAST_AMPLITUDE]
    modes: list[tuple[Sampled, ...]] = [
        (sampled(0, first[:, n]), sampled(1, second[n])) for n in range(len(amplitudes))
    ]
    return Entangled(amplitudes / np.sqrt((amplitudes**2).sum()), modes)


def _packets(problem: Description, state: GaussianState | Superposition, key: str) -> Packets:
    amplitudes, rows, dimension = [], [], problem.bodies.dimension
    for _, amplitude, packets in products(state, key):
        bodies = np.array([[np.zeros(dimension) + part for part in (p.x, p.k, p.width)] for p in packets])
        own = [i for i, _ in by_body(packets)]
        bodies, own = bodies[own], list(range(len(own)))
        for order in [tuple(own)] if state.symmetry == "none" else permutations(own):
            odd = state.symmetry == "antisymmetric" and sum(a > b for a, b in combinations(order, 2)) % 2
            if amplitude:
                amplitudes.append(-amplitude if odd else amplitude)
                rows.append(np.hstack([bodies[i] for i in order]))
    if not rows:
        raise Flaw("every amplitude is 0", "Give at least one a value.", f"{key}.components")
    if found := _normalised(problem, amplitudes, *np.array(rows).transpose(1, 0, 2).copy()):
        return found
    where = f"{key}.packets" if isinstance(state, GaussianState) else f"{key}.components"
    if state.symmetry == "antisymmetric":
        remedy = "Give each fermion its own x, k or width. For a spin singlet, use symmetry: symmetric."
        raise Flaw("the antisymmetric state vanishes, as when two fermions share a state", remedy, where)
    raise Flaw("the components cancel each other", "Change their phases or their packets.", where)


def _normalised(
    problem: Description, amplitudes: list[complex], x: np.ndarray, k: np.ndarray, width: np.ndarray
) -> Packets | None:
    """None if the packets cancel."""
    a = np.array(amplitudes, complex)
    a /= np.abs(a).max()
    norm = (a.conj()[:, None] * _overlaps(x, canonical(problem, x, k), width) * a).sum().real
    return Packets(a / np.sqrt(norm), x, k, width) if norm > _LEAST_NORM * (np.abs(a) ** 2).sum() else None


def _coherent(problem: Description, state: Coherent | Cat, key: str) -> Packets:
    """A packet and its coherent state differ by the phase xk/2, which both halves of a cat share."""
    amplitudes = [1, cmath.rect(1, state.phase)] if isinstance(state, Cat) else [1 + 0j]
    z = np.outer([1, -1][: len(amplitudes)], np.resize(state.alpha, problem.coordinates)) * math.sqrt(2)
    if found := _normalised(problem, amplitudes, z.real, z.imag, np.full(z.shape, math.sqrt(0.5))):
        return found
    raise Flaw("the two halves cancel each other", "Raise it, or change the phase.", f"{key}.alpha")


def _fock(problem: Description, state: Fock) -> Packets | Entangled:
    if not any(state.n):
        return _coherent(problem, Coherent(kind="coherent", alpha=(0j,)), "")
    levels = {}
    for n in set(state.n):
        reach = math.sqrt(2 * n + 1) + _FOCK_MARGIN
        x = np.linspace(-reach, reach, math.ceil(_FOCK_POINTS * reach**2))
        levels[n] = Sampled(x, oscillator_levels(x, 1.0, n + 1)[n] + 0j)
    return Entangled(np.ones(1), [tuple(levels[n] for n in np.resize(state.n, problem.coordinates))])


def _overlaps(x: np.ndarray, k: np.ndarray, width: np.ndarray) -> np.ndarray:
    """⟨a|b⟩ for the normalised products of packets a and b."""
    exponent = np.zeros((len(x), len(x)), complex)
    for xb, kb, vb in zip(x.T, k.T, width.T**2, strict=True):
        xa, ka, va = xb[:, None], kb[:, None], vb[:, None]
        total, dk = va + vb, kb - ka
        exponent.real += np.log(4 * va * vb / total**2) / 4 - ((xa - xb) ** 2 / 4 + dk**2 * va * vb) / total
        exponent.imag += dk * (xa * vb + xb * va) / total
    return np.exp(exponent)


def _thermal(problem: Description, state: ThermalState) -> Thermal:
    """The ground state's variances, ħ / (2mω) and mω / (2ħ), each times coth(ħω / 2kT)."""
    if state.occupation is not None:
        deviations = np.sqrt(np.resize(state.occupation, problem.coordinates) + 0.5)
        return Thermal(0 * deviations, deviations, deviations)
    assert state.stiffness is not None
    assert state.temperature is not None
    omega = problem.dynamics.frequencies(state.stiffness)
    ground = problem.dynamics.speeds / (2 * omega)
    energy = problem.boltzmann * state.temperature
    excess = 1 / np.tanh(problem.hbar * omega / (2 * energy)) if energy else 1.0
    centre = np.tile(np.zeros(problem.bodies.dimension) + state.center, problem.bodies.count)
    return Thermal(centre, np.sqrt(ground * excess), np.sqrt(excess / (4 * ground)))


def _surface(state: Wavefunction, key: str) -> tuple[tuple[np.ndarray, ...], np.ndarray, tuple]:
    """A table in two coordinates, as a `Level` holds it."""
    x, y, real, imaginary = state.data.columns
    axes = np.unique(x), np.unique(y)
    if any(np.ptp(steps) > 1e-4 * steps.mean() for steps in map(np.diff, axes)):
        raise Flaw("x or y is not evenly spaced", "Give ψ on an even grid.", key)
    psi = (real + 1j * imaginary).reshape(len(axes[0]), -1)
    if np.abs(psi).max() < 1e-300:
        raise Flaw("ψ is 0 everywhere", "Check the columns: x, y, Re ψ, Im ψ.", key)
    psi /= np.abs(psi).max()
    psi /= np.sqrt((np.abs(psi) ** 2).sum())
    return axes, psi, np.linalg.svd(psi, full_matrices=False)


def _sampled(state: Wavefunction, key: str) -> Sampled:
    """Uneven rows are put on their finest spacing, but at most 8 times as many, by a cubic spline.

    The solvers interpolate smoothly, so straight lines between the rows take 8 times as many too.
    """
    x, real, imaginary = state.data.columns
    psi, steps = real + 1j * imaginary, np.diff(x)
    if steps.min() <= 1e-12 * np.abs(x).max() + 1e-30:
        raise Flaw(f"ψ has two values at x = {x[steps.argmin()]:g}", "Keep one row for each x.", key)
    if np.abs(psi).max() < 1e-300:
        raise Flaw("ψ is 0 everywhere", "Check the columns: x, Re ψ, Im ψ.", key)
    psi /= np.abs(psi).max()
    even = np.linspace(x[0], x[-1], len(x))
    if state.interpolation == "linear":
        even = np.linspace(x[0], x[-1], 8 * len(x) - 7)
        psi = np.interp(even, x, psi)
    elif np.abs(x - even).max() > 1e-6 * steps.mean():
        from scipy.interpolate import CubicSpline

        even = np.linspace(x[0], x[-1], min(round((x[-1] - x[0]) / steps.min()) + 1, 8 * len(x)))
        psi = CubicSpline(x, psi)(even)
    norm = (np.abs(psi) ** 2).sum() * (even[1] - even[0])
    return Sampled(even, psi / np.sqrt(norm))
