"""Doubts about a level that was found, and about a table: how it was read, its units, its spacing."""

from collections.abc import Iterator

import numpy as np

from wbrw_mpi.problem.description import Description
from wbrw_mpi.problem.ensemble import Sampled, member, members, spread
from wbrw_mpi.problem.levels import HIGHEST_LEVEL, Level, find_level, levels_of_cuts
from wbrw_mpi.problem.sections.interpolation import axes, interpolant
from wbrw_mpi.problem.sections.states import Eigenstate, Levels, Wavefunction
from wbrw_mpi.problem.sections.terms import Profile
from wbrw_mpi.problem.splitting import split

NOTICEABLE = 0.02
"""The share of the state's energy by which the potential between a table's points may be in doubt."""


def about_wavefunction(problem: Description, state: Wavefunction, key: str) -> Iterator[str]:
    yield from state.data.warnings
    if problem.coordinates > 1:
        return
    sampled = member(problem, state.model_copy(update={"interpolation": None}), key)
    assert isinstance(sampled, Sampled)
    spectrum = np.abs(np.fft.fft(sampled.psi, 4 * len(sampled.x))) ** 2
    if (short := spectrum[np.abs(np.fft.fftfreq(len(spectrum))) > 1 / 3].sum() / spectrum.sum()) > 0.005:
        yield (
            f"the table is so coarse that the interpolation matters: {short:.1%} of ψ is in waves with under "
            "three rows to a wavelength. Give more rows."
        )


def about_level(problem: Description, state: Eigenstate | Levels) -> Iterator[str]:
    if isinstance(state, Levels):
        levels, seen = levels_of_cuts(problem, state.levels, state.center), set()
        for d, level in enumerate(levels):
            if id(level) not in seen:
                seen.add(id(level))
                yield from _about(problem, level, f"level {state.levels[d % len(state.levels)]} of x{d + 1}")
    elif problem.coordinates in HIGHEST_LEVEL:
        yield from _about(problem, find_level(problem, state.level, state.symmetry), f"level {state.level}")


def _about(problem: Description, level: Level, name: str) -> Iterator[str]:
    density = np.abs(level.psi) ** 2
    edge = max(len(density) // 32, 1)
    name = f"{name}, at {level.energy:.6g} {problem.unit_names.energy},"
    if 1 - density[(slice(edge, -edge),) * density.ndim].sum() > 2e-5:
        yield (
            f"{name} reaches the ends of grid.x, where it is found between hard walls, so it will not be "
            "stationary. Widen grid.x, or check that the potential binds this level."
        )
    if level.degenerate:
        yield (
            f"{name} is degenerate, and an arbitrary state of that energy is taken. To choose one, split the "
            "levels by a small term, or give a symmetry."
        )
    if level.doubt > 1e-5:
        yield f"{name} is in doubt by {level.doubt**0.5:.1g}. Narrow grid.x, or smooth the potential."


def about_potential(problem: Description, term: Profile) -> Iterator[str]:
    yield from term.data.warnings
    yield from list(_scales(problem, term)) or _coarseness(problem, term)


def _scales(problem: Description, term: Profile) -> Iterator[str]:
    """Lengths far from the grid's, or energies far from the greatest kinetic energy that it holds."""
    names, (lower, upper) = problem.unit_names, problem.reach(term)
    x, v = term.data.columns[[0, -1]]
    first, last, bin_width = x[0], x[-1], problem.x_axes[0].width
    kinetic = problem.dynamics.kinetic(np.square(problem.k_axes[0].edges).max()).max()
    rises = v[(v > v.min()) & (lower <= x) & (x <= upper)] - v.min()
    tiny_x, tiny_v = last - first < bin_width / 100, 0 < np.ptp(v) < 1e-9 * kinetic
    vast_x = len(x) > 20 and last - first > 30 * (upper - lower) and ((lower <= x) & (x <= upper)).sum() < 5
    found = []
    if last <= lower or first >= upper or tiny_x or vast_x:
        found.append(f"the table runs from {first:g} to {last:g}, and the grid from {lower:g} to {upper:g}")
    if tiny_v or (len(rises) > 2 and np.percentile(rises, 20) > 30 * kinetic):
        found.append(f"V spans {np.ptp(v):.3g}, and the grid's kinetic energies {kinetic:.3g} {names.energy}")
    if found:
        length = "m" if tiny_x else names.length
        energy = "J" if tiny_v else "meV" if "V spans" in found[-1] else names.energy
        guess = ", ".join([length] * (len(term.data.columns) - 1) + [energy])
        yield (
            f"{'; '.join(found)}. Check that x is in {names.length} and measured from center, and V in "
            f"{names.energy}; or state the file's own units, as in units: [{guess}]."
        )


def _coarseness(problem: Description, term: Profile) -> Iterator[str]:
    """Compare the interpolation with one of higher degree, midway between points that the state can reach."""
    if term.interpolation == "linear":
        return
    knots, degree = axes(term.data), 3 if term.interpolation else 1
    middles = np.stack(np.meshgrid(*((a[1:] + a[:-1]) / 2 for a in knots), indexing="ij"), axis=-1)
    lower, upper = problem.reach(term)
    counted = (lower <= middles[..., 0]) & (middles[..., 0] <= upper)
    if degree == 1:
        counted &= _curved(knots, term.data.columns[-1].reshape([len(a) for a in knots]))
    if not counted.any():
        return
    values = term.value(middles)
    lowest = values[counted].min()
    energy = _energy(problem, term, lowest)
    counted &= values <= lowest + 3 * energy
    gaps = np.abs(values - interpolant(term.data, degree + 2)(middles)) * counted
    if gaps.max() > NOTICEABLE * energy:
        place = ", ".join(f"{r:.4g}" for r in middles.reshape(-1, len(knots))[gaps.argmax()])
        remedy = "Give more points, or use interpolation: linear if V has steps."
        if degree == 1:
            remedy = "Add interpolation: cubic if V is smooth, or linear if the corners are meant."
        yield (
            f"the table is so coarse that the interpolation matters: near {place}, V is in doubt by "
            f"{gaps.max():.2g} {problem.unit_names.energy}, and the state's energy is {energy:.2g}. {remedy}"
        )


def _curved(knots: list[np.ndarray], values: np.ndarray) -> np.ndarray:
    """The cells that sample a curve: the slope changes at four points in a row, and is nowhere 0.

    Steps, ramps and other shapes that are given by their corners do not.
    """
    curved = np.zeros([len(a) - 1 for a in knots], bool)
    for axis, points in enumerate(knots):
        steps = np.diff(points)
        rises = np.diff(np.moveaxis(values, axis, -1))
        slopes = np.divide(rises, steps, out=np.zeros_like(rises), where=steps > 0)
        bends = np.abs(np.diff(slopes)) > 1e-6 * np.abs(slopes[..., 1:])
        bends &= (steps[1:] < 5 * steps[:-1]) & (steps[:-1] < 5 * steps[1:])
        bends = np.pad(bends, [(0, 0)] * (bends.ndim - 1) + [(2, 2)])
        runs = np.lib.stride_tricks.sliding_window_view(bends, 4, axis=-1).all(axis=-1) & (rises != 0)
        curved |= np.moveaxis(runs if len(knots) == 1 else runs[1:], -1, axis)
    return curved


def _energy(problem: Description, term: Profile, lowest: float) -> float:
    """The state's energy above ``lowest``: kinetic, and this term's where the first body starts."""
    (part,), energies = split(0, term, problem.bodies.dimension, problem.x_axes, problem.lattice), []
    for _, state in members(problem):
        x, _, k2 = spread(state)
        kinetic = problem.dynamics.kinetic(k2)[part.support.sites[0]].sum()
        energies.append(kinetic + max(float(term.value(part.separations(list(x))[0])) - lowest, 0))
    return max(energies)
