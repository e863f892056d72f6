"""Warnings about an input that is valid, but probably not what was meant."""

import math
from collections.abc import Iterator

import numpy as np

from wbrw_mpi.problem.description import Description
from wbrw_mpi.problem.ensemble import (
    Member,
    Packets,
    Thermal,
    distributions,
    mean_and_deviation,
    members,
    spread,
)
from wbrw_mpi.problem.sections.states import Eigenstate, Levels, ThermalState, Wavefunction, unmixed
from wbrw_mpi.problem.sections.terms import Expression, Harmonic, Linear, Profile
from wbrw_mpi.problem.validation import doubts
from wbrw_mpi.problem.validation.checks import exchangeable
from wbrw_mpi.problem.validation.off_grid import most_off_grid

_NARROW = 0.4  # a deviation, in bins: a Gaussian's full width at half its height is then under one bin


def cautions(problem: Description) -> Iterator[str]:
    """Each as "key: what is wrong. Its remedy."."""
    if (outside := most_off_grid(problem)).fraction > 1e-3:
        yield "{}: {}. {}".format(outside.key, *outside.describe(problem))
    for key, _, state in unmixed(problem.initial):
        if isinstance(state, Wavefunction):
            yield from (f"{key}: {doubt}" for doubt in doubts.about_wavefunction(problem, state, key))
        elif isinstance(state, Eigenstate | Levels):
            yield from (f"{key}: {doubt}" for doubt in doubts.about_level(problem, state))
        elif isinstance(state, ThermalState) and problem.magnetic and problem.dynamics.gauge.any():
            yield (
                f"{key}: this is the equilibrium without the magnetic field, which comes on at t = 0, so it "
                "will not be stationary. For that, start from an eigenstate, or a mixture of them."
            )
    yield from _narrowness(problem)
    yield from _positivity(problem)
    yield from _terms(problem)
    yield from _idle_keys(problem)


def _narrowness(problem: Description) -> Iterator[str]:
    """Warn if the particles start from bins that are wider than the state. With no resampling they do too."""
    if problem.resampling.cancels and not problem.resampling.binned:
        return
    deviations = np.min([_deviations(part) for _, part in members(problem)], axis=0)
    widths = np.array([[axis.width for axis in axes] for axes in (problem.x_axes, problem.k_axes)])
    if problem.magnetic:  # the field spreads k as x is spread
        deviations[1] = np.hypot(
            deviations[1], np.linalg.norm(problem.dynamics.gauge * deviations[0], axis=1)
        )
    side, d = np.unravel_index((deviations / widths).argmin(), widths.shape)
    if (deviation := deviations[side, d]) < _NARROW * widths[side, d]:
        letter = "xk"[side]
        yield (
            f"grid.{letter}: the state starts narrower than a bin: its deviation in {letter}{d + 1} is "
            f"{deviation:.3g}, and a bin is {widths[side, d]:.3g} wide. The averages at t = 0 are the "
            "state's own, but later records start from the bins, and are off until it has spread over "
            f"several. Use bins no wider than {deviation:.2g}, or resampling.kind adaptive."
        )


def _deviations(part: Member) -> np.ndarray:
    """``[x or k, coordinate]``. Of several packets, the least."""
    if isinstance(part, Packets):
        return np.array([part.width.min(axis=0), 0.5 / part.width.max(axis=0)])
    if isinstance(part, Thermal):
        return np.array([part.sigma_x, part.sigma_k])
    return np.array([[mean_and_deviation(*axis)[1] for axis in plane] for plane in distributions(part)]).T


def _positivity(problem: Description) -> Iterator[str]:
    """Warn if the bath cools k below what the uncertainty principle allows: σ² D / η < 1/4.

    Friction η and diffusion D drive the variance of k to D / η. They change the purity of a pure state
    whose position has the variance σ² at the rate η − 4 D σ², so below the bound it rises above 1. With
    σ the ground state's width in a trap, the bound is k_B T < ħω / 2, and the equilibrium is no state.
    """
    dynamics, rubbed = problem.dynamics, np.flatnonzero(problem.dynamics.friction)
    if not rubbed.size:
        return
    coldest = min(rubbed, key=lambda d: dynamics.diffusion[d] / dynamics.friction[d])
    friction, diffusion = dynamics.friction[coldest], dynamics.diffusion[coldest]
    width, whose = min(_widths(problem))
    least = friction / max(4 * width**2, 1e-60)
    if diffusion >= least * (1 - 1e-9):
        return
    remedy = f"Raise diffusion to at least {least:.3g}, or lower friction"
    if problem.environment and problem.environment.temperature is not None:
        temperature = 2 * dynamics.kinetic(least / friction)[coldest] / problem.boltzmann
        remedy = f"Raise temperature to at least {temperature:.3g}"
    cause = (
        f"diffusion / friction is {diffusion / friction:.3g}" if diffusion else "friction has no diffusion"
    )
    yield (
        f"environment: {cause}, but {whose}, of width {width:.3g}, needs a variance of k of at least "
        f"{least / friction:.3g}. The uncertainty principle can be broken, and the state lose its "
        f"positivity. {remedy}."
    )


def _widths(problem: Description) -> Iterator[tuple[float, str]]:
    """The spreads of position that the state has at first, and that a trap's stiffest mode gives it."""
    for _, part in members(problem):
        if isinstance(part, Packets):
            yield float(part.width.min()), "the narrowest packet"
        elif isinstance(part, Thermal):
            yield float(part.sigma_x.min()), "the thermal state"
        else:
            yield float(spread(part)[1].min()), "the wavefunction"
    springs = [term for term in problem.potential if isinstance(term, Harmonic) and not term.modulation]
    stiffness = sum(term.stiffness * (problem.bodies.count if term.between else 1) for term in springs)
    if stiffness > 0:
        variance = (problem.dynamics.speeds / (2 * problem.dynamics.frequencies(stiffness))).min()
        yield math.sqrt(variance), "the trap's ground state"


def _terms(problem: Description) -> Iterator[str]:
    identical = any(getattr(state, "symmetry", "none") != "none" for _, _, state in unmixed(problem.initial))
    for i, term in enumerate(problem.potential):
        if isinstance(term, Profile):
            yield from (f"potential.{i}: {doubt}" for doubt in doubts.about_potential(problem, term))
        if identical and term.between and isinstance(term, Expression | Profile | Linear):
            ends = [problem.reach(term, component) for component in range(problem.bodies.dimension)]
            r = np.random.default_rng(0).uniform(-1, 1, (400, len(ends))) * np.abs(ends).min(axis=1)
            if np.abs(term.value(r) - term.value(-r)).max() > 1e-3 * np.abs(term.value(r)).max():
                yield (
                    f"potential.{i}: this term tells the bodies of a pair apart, so the state will not keep "
                    "its exchange symmetry. Make it even in r, or remove the symmetry."
                )
    if identical and any(term.system_coordinates for term in problem.potential) and not exchangeable(problem):
        yield (
            "potential: it tells the bodies apart, so the state will not keep its exchange symmetry. Treat "
            "their coordinates alike, or remove the symmetry."
        )


def _idle_keys(problem: Description) -> Iterator[str]:
    if problem.resampling.max_particles and not problem.resampling.capped:
        yield "resampling.max_particles: only the kind adaptive reads it. Remove it, or choose that kind."
    if problem.method.births != "thinning" and problem.method.scheme not in ("sp1", "wp", "sp2"):
        yield "method.births: only sp1, wp and sp2 read it. Remove it, or choose one of those."
    if problem.method.tolerance and problem.method.kernel in ("exact", "classical"):
        yield "method.tolerance: only the fitted kernel reads it. Remove it, or choose that kernel."
    if problem.environment and any(problem.environment.temperature or ()) and not problem.dynamics.is_open:
        yield "environment.temperature: it has no effect without friction or damping. Add one of them."
