"""What must hold between the sections of an input. Each check raises a Flaw with a whole dotted key."""

import math
import re

import numpy as np

from wbrw_mpi.formula import algebra
from wbrw_mpi.formula.formula import Formula
from wbrw_mpi.problem.description import Description
from wbrw_mpi.problem.ensemble import member
from wbrw_mpi.problem.levels import HIGHEST_BEYOND_TWO, HIGHEST_LEVEL
from wbrw_mpi.problem.sections.fields import ORIGIN
from wbrw_mpi.problem.sections.modes import Cat, Coherent, Fock
from wbrw_mpi.problem.sections.observables import OF_MODES, STANDARD, Average, Joint, Region, Survival
from wbrw_mpi.problem.sections.states import (
    Eigenstate,
    Levels,
    ThermalState,
    Unmixed,
    Wavefunction,
    by_body,
    products,
    unmixed,
)
from wbrw_mpi.problem.sections.terms import BaseTerm, Coulomb, Expression, Linear
from wbrw_mpi.problem.validation.modes import check_modes, check_state
from wbrw_mpi.problem.validation.off_grid import most_off_grid
from wbrw_mpi.reading.flaws import Flaw, shown

MAX_PRODUCTS = 1000
MAX_TERMS = 1000
MAX_LINES = 4000  # of a Hamiltonian, whose terms each take a few
MAX_OBSERVABLES = 100
MAX_INTERVALS = 10**7


def check(problem: Description) -> None:
    """Refuse a problem whose sections disagree. Each step may rely on those before it."""
    check_physics(problem)
    problem = problem.whole
    _times(problem)
    for i, term in enumerate(problem.potential):
        if isinstance(term, Expression):
            _formula(problem, term, f"potential.{i}.value")
    _split_formulas(problem)
    _initial(problem)
    for name in problem.observables:
        _observable(problem, name, f"observables.{name}")


def check_physics(problem: Description) -> None:
    """The checks that need no true ranges."""
    _sizes(problem)
    _field(problem)
    if problem.modes:
        check_modes(problem)
    for i, own in enumerate(problem.hamiltonian or ()):
        if own.modulation:
            _finite(own.modulation, "t", 0, problem.time.end, f"hamiltonian.{i}.modulation")
    for i, term in enumerate(problem.potential):
        _term(problem, term, f"potential.{i}")
    if (
        count := sum(_state(problem, state, key) for key, _, state in unmixed(problem.initial))
    ) > MAX_PRODUCTS:
        raise Flaw(
            f"the state has {count:,} parts, counting each permutation of the bodies",
            f"At most {MAX_PRODUCTS} are allowed: use fewer components, or fewer bodies with a symmetry.",
            "initial",
        )


def _sizes(problem: Description) -> None:
    bodies, budget, samples = problem.bodies, problem.resampling.max_particles, problem.method.samples
    _one_or_each(bodies.mass, bodies.count, "body", "bodies.mass")
    for key, grid in (("grid", problem.grid), ("domain", problem.domain)):
        for letter, axes in grid or ():
            _for_coordinates(problem, axes, f"{key}.{letter}")
    if problem.lattice and (places := math.prod(problem.lattice.shape)) != bodies.count:
        message = f"has {places} places, but {problem.occupants}.count is {bodies.count}"
        raise Flaw(message, "Make the two agree.", "lattice.shape")
    if (last := problem.observed[-1] + 1) > problem.coordinates:
        remedy = f"This problem has {problem.coordinates} coordinate(s), numbered from 1, body by body."
        raise Flaw(f"there is no coordinate {last}", remedy, "observe")
    for key, most in (("potential", MAX_TERMS), ("hamiltonian", MAX_TERMS), ("observables", MAX_OBSERVABLES)):
        if len(getattr(problem, key) or ()) > most:
            raise Flaw(f"has more than {most} items", "Keep fewer, or combine some.", key)
    if problem.resampling.capped and budget and budget < samples:
        remedy = "Raise it to about 4 times the samples, or lower the samples."
        raise Flaw(f"{budget:,} is below method.samples, {samples:,}", remedy, "resampling.max_particles")
    for key, values in problem.environment or ():
        if values and not (key == "center" and len(values) == bodies.dimension):
            if key == "center" and len(values) != problem.coordinates:
                _vector(problem, values, "environment.center")
            _for_coordinates(problem, values, f"environment.{key}")


def _for_coordinates(problem: Description, values: tuple, key: str) -> None:
    _one_or_each(values, problem.coordinates, "mode" if problem.modes else "coordinate", key)


def _one_or_each(values: tuple, count: int, what: str, key: str) -> None:
    if len(values) not in (1, count):
        counts = "modes.count" if what == "mode" else "bodies.count and bodies.dimension"
        remedy = f"Give one for all, or one for each {what}. Check {counts}."
        raise Flaw(f"expected {'1 or ' * (count > 1)}{count}, found {len(values)}", remedy, key)


def _vector(problem: Description, vector: tuple[float, ...], key: str, zero: bool = True) -> None:
    dimension = problem.bodies.dimension
    if len(vector) != dimension and not (zero and vector == ORIGIN):
        form = "one number" if dimension == 1 else f"a list of {dimension} numbers"
        message = f"has {len(vector)} component(s), but bodies.dimension is {dimension}"
        raise Flaw(message, f"Give {form}, or change bodies.dimension.", key)


def _field(problem: Description) -> None:
    if (magnetic := problem.magnetic) is None:
        return
    dimension = problem.bodies.dimension
    if dimension == 1:
        raise Flaw(
            "a field cannot bend a flight on a line", "Remove it, or raise bodies.dimension.", "magnetic"
        )
    if len(magnetic.field) != (1 if dimension == 2 else 3) and magnetic.field != ORIGIN:
        remedy = (
            "Give one number, along z." if dimension == 2 else "Give a list of 3 numbers, as in [0, 0, 1]."
        )
        message = f"has {len(magnetic.field)} component(s), but bodies.dimension is {dimension}"
        raise Flaw(message, remedy, "magnetic.field")
    _one_or_each(magnetic.charge, problem.bodies.count, "body", "magnetic.charge")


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
    for key, _, state in states:
        if isinstance(state, Eigenstate) and state.symmetry != "none":
            _alike(problem, f"{key}.symmetry")
        member(problem, state, key)
    if (outside := most_off_grid(problem)).fraction > 0.5:
        message, remedy = outside.describe(problem)
        if any(key == outside.key and isinstance(state, Wavefunction) for key, _, state in states):
            remedy += f" If its x is not in {problem.unit_names.length}, say so with the key units."
        raise Flaw(message, remedy, outside.key)


def _state(problem: Description, state: Unmixed, key: str) -> int:
    """Check that a state suits the bodies, and return the number of parts in its sum."""
    bodies = problem.bodies
    check_state(problem, state, key)
    for name in ("alpha", "n", "occupation"):
        if values := getattr(state, name, None):
            _for_coordinates(problem, values, f"{key}.{name}")
    if isinstance(state, Coherent | Cat | Fock):
        return 1
    if isinstance(state, ThermalState):
        _vector(problem, state.center, f"{key}.center")
        return 1
    if isinstance(state, Wavefunction):
        if problem.coordinates > 2 or problem.magnetic:
            remedy = "Build the state from Gaussian packets, with the kind superposition."
            message = "a wavefunction is for one or two coordinates, with no magnetic field"
            raise Flaw(message, remedy, f"{key}.kind")
        return 1
    if isinstance(state, Levels):
        _levels(problem, state, key)
        return 1
    if state.symmetry != "none" and np.ptp(problem.dynamics.speeds):
        remedy = "Give the bodies one mass, or remove the symmetry."
        raise Flaw("bodies of unequal mass have no exchange symmetry", remedy, f"{key}.symmetry")
    if state.symmetry != "none" and problem.magnetic and len(set(problem.magnetic.charge)) > 1:
        remedy = "Give the bodies one charge, or remove the symmetry."
        raise Flaw("bodies of unequal charge have no exchange symmetry", remedy, f"{key}.symmetry")
    if isinstance(state, Eigenstate):
        _level(problem, state, key)
        return 1
    parts = products(state, key)
    for where, _, packets in parts:
        if (count := len(by_body(packets))) != bodies.count:
            remedy = (
                "Give one packet for each body, or a count. To add packets of one body, use a superposition."
            )
            raise Flaw(f"has {count} packet(s), but bodies.count is {bodies.count}", remedy, where)
        for i, packet in enumerate(packets):
            _vector(problem, packet.x, f"{where}.{i}.x")
            _vector(problem, packet.k, f"{where}.{i}.k")
            _one_or_each(packet.width, bodies.dimension, "axis", f"{where}.{i}.width")
    return len(parts) * (1 if state.symmetry == "none" else math.factorial(min(bodies.count, 20)))


def _levels(problem: Description, state: Levels, key: str) -> None:
    _one_or_each(state.levels, problem.coordinates, "coordinate", f"{key}.levels")
    _one_or_each(state.center, problem.coordinates, "coordinate", f"{key}.center")
    if max(state.levels) > (highest := HIGHEST_LEVEL[1]):
        raise Flaw(f"{max(state.levels)} is too high", f"Give levels from 0 to {highest}.", f"{key}.levels")
    if problem.magnetic:
        remedy = "Use the kind eigenstate, or Gaussian packets."
        raise Flaw("in a magnetic field no coordinate has levels of its own", remedy, f"{key}.kind")


def _level(problem: Description, state: Eigenstate, key: str) -> None:
    if problem.magnetic and problem.coordinates not in HIGHEST_LEVEL:
        remedy = "Build the state from Gaussian packets, with the kind superposition."
        message = f"in a magnetic field an eigenstate takes two coordinates, not {problem.coordinates}"
        raise Flaw(message, remedy, f"{key}.kind")
    if state.level > (highest := HIGHEST_LEVEL.get(problem.coordinates, HIGHEST_BEYOND_TWO)):
        raise Flaw(f"{state.level} is too high", f"Give a level from 0 to {highest}.", f"{key}.level")
    if state.symmetry != "none" and problem.bodies.count == 1:
        remedy = "Remove it: it is the symmetry under exchange of two bodies, and not a parity."
        raise Flaw("one body has no symmetry", remedy, f"{key}.symmetry")


def _alike(problem: Description, key: str) -> None:
    ranges = [(axis.min, axis.max) for axis in problem.x_axes]
    if ranges != ranges[: problem.bodies.dimension] * problem.bodies.count or not exchangeable(problem):
        remedy = "Give them the same range of x and the same potential, or remove the symmetry."
        raise Flaw("the grid or the potential tells two bodies apart", remedy, key)


def exchangeable(problem: Description) -> bool:
    """Whether the potential at t = 0 keeps its values when the bodies are permuted."""
    low, high = max(axis.min for axis in problem.x_axes), min(axis.max for axis in problem.x_axes)
    shares = np.random.default_rng(0).random((problem.bodies.count, problem.bodies.dimension, 2000))
    x = low + (high - low) * shares
    first, *others = (
        problem.potential_at(list(bodies.reshape(problem.coordinates, -1)), 0.0)
        for bodies in (x, np.roll(x, 1, axis=0), np.concatenate([x[1::-1], x[2:]]))
    )
    return bool(np.abs(first - others).max() <= 1e-4 * np.ptp(first) + 1e-12 * np.abs(first).max())


def _term(problem: Description, term: BaseTerm, key: str) -> None:
    dimension = problem.bodies.dimension
    if term.one_dimensional and dimension > 1:
        message = f"the kind {term.kind} is for one dimension, but bodies.dimension is {dimension}"
        raise Flaw(
            message, "Use an expression, or gaussian or coulomb (which can be screened).", f"{key}.kind"
        )
    _vector(problem, term.center, f"{key}.center")
    if term.system_coordinates:
        _acting_once(problem, term, key)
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
        _variables(problem, term, f"{key}.value")
    if term.modulation:
        _finite(term.modulation, "t", 0, problem.time.end, f"{key}.modulation")


def _acting_once(problem: Description, term: BaseTerm, key: str) -> None:
    numbers, own = term.system_coordinates, "value" if isinstance(term, Expression) else "coordinates"
    if max(numbers) > problem.coordinates:
        remedy = f"This problem has {problem.coordinates} coordinate(s), numbered from 1, body by body."
        raise Flaw(f"there is no coordinate x{max(numbers)}", remedy, f"{key}.{own}")
    if len(set(numbers)) < len(numbers):
        raise Flaw("a coordinate is named twice", "Name two different ones.", f"{key}.{own}")
    if term.between or any(term.center):
        remedy = "Remove this key. For a term on each body or pair, write it in x, y and z."
        name = "between" if term.between else "center"
        raise Flaw("a term in the system's coordinates acts once, as it stands", remedy, f"{key}.{name}")


def _variables(problem: Description, term: Expression, key: str) -> None:
    variables = term.variables(problem.bodies.dimension)
    if strays := sorted(set(term.formula.names) - {*variables, "t"}):
        if term.system_coordinates:
            remedy = "Use x, y, z for a term on each body or pair, or x1, x2, ... for one that acts once."
            raise Flaw(f"the formula mixes {strays[0]} with {variables[0]}", remedy, key)
        remedy = f"Use {', '.join(variables)} and t, or the system's x1, x2, ...; or raise bodies.dimension."
        raise Flaw(
            f"the formula uses {shown(strays[0])}, but bodies.dimension is {len(variables)}", remedy, key
        )


def _formula(problem: Description, term: Expression, key: str) -> None:
    """It must be finite wherever the bodies are on the grid. Each term of a sum is tried by itself."""
    variables = term.variables(problem.bodies.dimension)
    box = {name: problem.reach(term, i) for i, name in enumerate(variables)} | {"t": (0.0, problem.time.end)}
    summands = algebra.summands(term.formula.tree) if len(term.formula.names) > 1 else []
    pieces = [Formula.of(algebra.product([scale, *factors, shape])) for scale, factors, shape in summands]
    for piece in pieces or [term.formula]:
        if algebra.polynomial(piece.tree, dict.fromkeys(box, 0.0)) and piece.bounded_within(box):
            continue
        if len(piece.names) < 2:
            name = (*piece.names, variables[0])[0]
            _finite(piece, name, *box[name], key)
        elif place := piece.trouble_within(box):
            near = ", ".join(f"{name} = {round(value, 4) + 0.0:.4g}" for name, value in place.items())
            remedy = "Make it finite on the whole grid: soften a pole, as in 1/sqrt(x^2 + y^2 + 0.01)."
            raise Flaw(f"the formula is undefined or unbounded near {near}", remedy, key)


def _split_formulas(problem: Description) -> None:
    key, most = ("hamiltonian", MAX_LINES) if problem.modes else ("potential", MAX_TERMS)
    if len(problem.parts) > most:
        raise Flaw(f"its formulas split into over {most} parts", "Keep fewer terms.", key)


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
    if re.fullmatch(STANDARD, name) or (problem.modes and re.fullmatch(OF_MODES, name)):
        raise Flaw("a result already uses this name", "Choose another name.", key)
    wanted, count = problem.observables[name], problem.coordinates
    axes: tuple[str, ...]
    if isinstance(wanted, Survival):
        return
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
    if not isinstance(wanted, Average | Region) and any(int(a[1:]) - 1 not in problem.observed for a in axes):
        raise Flaw("it needs a coordinate that is not observed", "Add that coordinate to observe.", key)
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
