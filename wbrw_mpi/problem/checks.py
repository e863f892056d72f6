"""What must hold between the sections of an input. Each check raises a Flaw with a whole dotted key."""

import math
import re

import numpy as np

from wbrw_mpi.formula.formula import Formula
from wbrw_mpi.problem.description import Description
from wbrw_mpi.problem.ensemble import member
from wbrw_mpi.problem.fields import ORIGIN
from wbrw_mpi.problem.observables import STANDARD, Average, Joint
from wbrw_mpi.problem.off_grid import most_off_grid
from wbrw_mpi.problem.states import ThermalState, Unmixed, Wavefunction, products, unmixed
from wbrw_mpi.problem.terms import BaseTerm, Coulomb, Expression, Linear
from wbrw_mpi.reading.flaws import Flaw, shown

MAX_PRODUCTS = 1000
MAX_TERMS = 1000
MAX_OBSERVABLES = 100
MAX_INTERVALS = 10**7


def check(problem: Description) -> None:
    """Refuse a problem whose sections disagree. Each step may rely on those before it."""
    _sizes(problem)
    _times(problem)
    _initial(problem)
    for i, term in enumerate(problem.potential):
        _term(problem, term, f"potential.{i}")
    for name in problem.observables:
        _observable(problem, name, f"observables.{name}")


def _sizes(problem: Description) -> None:
    bodies, budget, samples = problem.bodies, problem.resampling.max_particles, problem.method.samples
    _one_or_each(bodies.mass, bodies.count, "body", "bodies.mass")
    _one_or_each(problem.grid.x, problem.coordinates, "coordinate", "grid.x")
    _one_or_each(problem.grid.k, problem.coordinates, "coordinate", "grid.k")
    for key, most in (("potential", MAX_TERMS), ("observables", MAX_OBSERVABLES)):
        if len(getattr(problem, key)) > most:
            raise Flaw(f"has more than {most} items", "Keep fewer, or combine some.", key)
    if problem.resampling.kind == "adaptive" and budget and budget < samples:
        remedy = "Raise it to about 4 times the samples, or lower the samples."
        raise Flaw(f"{budget:,} is below method.samples, {samples:,}", remedy, "resampling.max_particles")
    if problem.environment and problem.environment.temperature and len(set(bodies.mass)) > 1:
        remedy = "Give environment.diffusion instead: it is the same for every body."
        raise Flaw("a temperature needs equal masses", remedy, "environment.temperature")


def _one_or_each(values: tuple, count: int, what: str, key: str) -> None:
    if len(values) not in (1, count):
        remedy = f"Give one for all, or one for each {what}. Check bodies.count and bodies.dimension."
        raise Flaw(f"expected {'1 or ' * (count > 1)}{count}, found {len(values)}", remedy, key)


def _vector(problem: Description, vector: tuple[float, ...], key: str, zero: bool = True) -> None:
    dimension = problem.bodies.dimension
    if len(vector) != dimension and not (zero and vector == ORIGIN):
        form = "one number" if dimension == 1 else f"a list of {dimension} numbers"
        message = f"has {len(vector)} component(s), but bodies.dimension is {dimension}"
        raise Flaw(message, f"Give {form}, or change bodies.dimension.", key)


def _times(problem: Description) -> None:
    time, scheme = problem.time, problem.method.scheme
    if time.record:
        _divides(time.record, "time.record", time.end, "time.end")
    _divides(problem.epoch, "resampling.every", time.end, "time.end")
    if scheme in ("sp0", "sp0-i", "rc"):
        if time.step is None:
            remedy = f"Add a time step that divides the epoch, such as {problem.epoch / 10:g}, or use sp1."
            raise Flaw(f"the scheme {scheme} needs this key", remedy, "time.step")
        _divides(time.step, "time.step", problem.epoch, "the epoch")
        _divides(time.step, "time.step", problem.record_interval, "time.record")


def _divides(part: float, key: str, total: float, name: str) -> None:
    count = max(round(total / part), 1)
    if count > MAX_INTERVALS:
        message = f"{part:g} cuts {name} into more than {MAX_INTERVALS:,} intervals"
        raise Flaw(message, "Make it longer. Check the units.", key)
    if abs(count * part - total) > 1e-9 * total:
        remedy = f"Use {total / count:.12g}, or make {name} a multiple such as {count * part:.12g}."
        raise Flaw(f"{part:.12g} does not divide {name}, which is {total:.12g}", remedy, key)


def _initial(problem: Description) -> None:
    states = list(unmixed(problem.initial))
    if (count := sum(_state(problem, state, key) for key, _, state in states)) > MAX_PRODUCTS:
        raise Flaw(
            f"the state has {count:,} parts, counting each permutation of the bodies",
            f"At most {MAX_PRODUCTS} are allowed: use fewer components, or fewer bodies with a symmetry.",
            "initial",
        )
    for key, _, state in states:
        member(problem, state, key)
    if (outside := most_off_grid(problem)).fraction > 0.5:
        message, remedy = outside.describe(problem)
        if any(key == outside.key and isinstance(state, Wavefunction) for key, _, state in states):
            remedy += f" If its x is not in {problem.unit_names.length}, say so with the key units."
        raise Flaw(message, remedy, outside.key)


def _state(problem: Description, state: Unmixed, key: str) -> int:
    """Check that a state suits the bodies, and return the number of parts in its sum."""
    bodies = problem.bodies
    if isinstance(state, ThermalState):
        _vector(problem, state.center, f"{key}.center")
        return 1
    if isinstance(state, Wavefunction):
        if problem.coordinates > 1:
            remedy = "Build the state from Gaussian packets, with the kind superposition."
            raise Flaw("a wavefunction is for one body in one dimension", remedy, f"{key}.kind")
        return 1
    if state.symmetry != "none" and len(set(bodies.mass)) > 1:
        remedy = "Give the bodies one mass, or remove the symmetry."
        raise Flaw("bodies of unequal mass have no exchange symmetry", remedy, f"{key}.symmetry")
    parts = products(state, key)
    for where, _, packets in parts:
        if len(packets) != bodies.count:
            remedy = "Give one packet for each body. To add packets of one body, use a superposition."
            raise Flaw(f"has {len(packets)} packet(s), but bodies.count is {bodies.count}", remedy, where)
        for i, packet in enumerate(packets):
            _vector(problem, packet.x, f"{where}.{i}.x")
            _vector(problem, packet.k, f"{where}.{i}.k")
            _one_or_each(packet.width, bodies.dimension, "axis", f"{where}.{i}.width")
    return len(parts) * (1 if state.symmetry == "none" else math.factorial(bodies.count))


def _term(problem: Description, term: BaseTerm, key: str) -> None:
    dimension = problem.bodies.dimension
    if term.one_dimensional and dimension > 1:
        message = f"the kind {term.kind} is for one dimension, but bodies.dimension is {dimension}"
        raise Flaw(
            message, "Use gaussian, coulomb (which can be screened), linear or harmonic.", f"{key}.kind"
        )
    _vector(problem, term.center, f"{key}.center")
    if term.between and problem.bodies.count == 1:
        raise Flaw("one body makes no pair", "Remove this key, or raise bodies.count.", f"{key}.between")
    if term.between and any(term.center):
        raise Flaw("a term between pairs has no centre", "Remove it: r is x_i − x_j.", f"{key}.center")
    if isinstance(term, Linear):
        _vector(problem, term.force, f"{key}.force", zero=False)
    if isinstance(term, Coulomb) and dimension < 3 and not term.softening:
        remedy = "Give a positive softening: the length over which the singularity is smoothed."
        raise Flaw("a bare Coulomb term needs three dimensions", remedy, f"{key}.softening")
    if isinstance(term, Expression):
        _finite(term.formula, "x", *problem.reach(term), f"{key}.value")
    if term.modulation:
        _finite(term.modulation, "t", 0, problem.time.end, f"{key}.modulation")


def _finite(formula: Formula, name: str, lower: float, upper: float, key: str) -> None:
    if (point := formula.trouble(lower, upper)) is not None:
        raise Flaw(
            f"the formula is undefined or unbounded near {name} = {point:.4g}",
            f"Make it finite from {lower:g} to {upper:g}: soften a pole, as in 1/sqrt({name}^2 + 0.01).",
            key,
        )


def _observable(problem: Description, name: str, key: str) -> None:
    if not re.fullmatch("[A-Za-z][A-Za-z0-9_]{0,63}", name):
        remedy = "Start with a letter, and use up to 64 letters, digits and underscores."
        raise Flaw("this cannot name a dataset", remedy, key)
    if re.fullmatch(STANDARD, name):
        raise Flaw("a result already uses this name", "Choose another name.", key)
    wanted, count = problem.observables[name], problem.coordinates
    axes: tuple[str, ...]
    if isinstance(wanted, Joint):
        axes, key = wanted.axes, f"{key}.axes"
    elif isinstance(wanted, Average):
        axes, key = wanted.formula.names, f"{key}.value"
    else:
        axes, key = (f"x{wanted.coordinate}",), f"{key}.coordinate"
    for axis in axes:
        if axis not in (f"{letter}{d + 1}" for letter in "xk" for d in range(count)):
            remedy = f"This problem has {count} coordinate(s), numbered from 1: x1, k1, and so on."
            raise Flaw(f"there is no axis {shown(axis)}", remedy, key)
    if isinstance(wanted, Average):
        _finite_on_grid(problem, wanted.formula, key)


def _finite_on_grid(problem: Description, formula: Formula, key: str) -> None:
    """In several variables, try a fixed sample of the bins' corners."""
    if len(formula.names) == 1:
        axis = problem.axis(formula.names[0])
        _finite(formula, formula.names[0], axis.min, axis.max, key)
        return
    rng = np.random.default_rng(0)
    points = {name: rng.choice(problem.axis(name).edges, 20_000) for name in formula.names}
    if (bad := np.flatnonzero(~np.isfinite(formula(**points)))).size:
        place = ", ".join(f"{name} = {values[bad[0]]:g}" for name, values in points.items())
        raise Flaw(f"the formula is not finite at {place or 'all'}", "Make it finite on the whole grid.", key)
