"""Run a solver and turn its states into the datasets of a result.

Densities, regions and means are exact integrals over the bins or the grid, so ``energy`` falls when fast
components pass the ends of k. ``lost_k`` is the weight that has come to lie beyond the grid in some k, and
``lost_x`` the rest of the fall in ``mass``. ``survival`` counts the state on or off the grid. Currents,
purities and negativities come from the bin averages, as in a run.
"""

import functools
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from wbrw_mpi import densities
from wbrw_mpi.formula import algebra
from wbrw_mpi.formula.formula import Formula
from wbrw_mpi.problem import Problem, quanta
from wbrw_mpi.reference.solver import Solver
from wbrw_mpi.reference.timeline import Timeline

FORMULA_CELLS = 1024
"""A formula is taken as constant on cells that divide the bins, at least this many to an axis."""

LEAST_QUANTA = 1e-6
"""A mode with fewer has no g², as the grid's edges may cut off as many."""


class Measure(NamedTuple):
    """A dataset that is a linear function of the density over two axes."""

    axes: tuple[str, str]
    of: Callable[[np.ndarray], Any]


def bin_averages(solver: Solver, timeline: Timeline, records: Sequence[int]) -> list[np.ndarray]:
    """Each coordinate's reduced Wigner function [record, x, k], at some of the records."""
    measures = {f"wigner{d + 1}": _averages(solver, _plane(d + 1)) for d in range(solver.problem.coordinates)}
    sums: dict[str, dict[int, Any]] = {name: defaultdict(float) for name in measures}
    for record, state in solver.evolve(timeline):
        if record in records:
            for name, value in _measured(solver, state, measures).items():
                sums[name][record] += value
    return [np.array(list(planes.values())) for planes in sums.values()]


def datasets(solver: Solver, timeline: Timeline) -> dict[str, np.ndarray]:
    """Everything that a result holds, at every record."""
    problem = solver.problem
    measures = _standard_measures(solver) | _users_measures(solver)
    polynomials = _polynomials(problem, type(solver))
    sums: list[dict[str, Any]] = [defaultdict(float) for _ in problem.record_times]
    for record, state in solver.evolve(timeline):
        for name, value in _measured(solver, state, measures).items():
            sums[record][name] += value
        sums[record]["energy"] += solver.potential_energy(
            state, timeline.instant(problem.record_times[record])
        )
        for name, wanted in problem.observables.items():
            if wanted.kind == "survival":
                sums[record][name] += solver.survival(state)
        for name, terms in polynomials.items():
            sums[record][name] += sum(factor * solver.moment(state, axes) for axes, factor in terms.items())
        sums[record]["within k"] += solver.weight_within_k(state)
    rows = [_completed(problem, row) for row in sums]
    data = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    within_k = data.pop("within k")
    data["lost_k"] = within_k[0] - within_k
    data["lost_x"] = data["mass"][0] - data["mass"] - data["lost_k"]
    return {"time": problem.record_times} | data


def left_out(problem: Problem, kind: type[Solver]) -> dict[str, str]:
    """The observables that a solver cannot give, each with the reason."""
    reasons, polynomials = {}, _polynomials(problem, kind)
    for name, wanted in problem.observables.items():
        axes = (
            wanted.formula.names
            if wanted.kind == "formula"
            else wanted.axes
            if wanted.kind == "joint"
            else ()
        )
        turning = [int(axis[1:]) - 1 for axis in axes if axis[0] == "k"]
        if len(axes) > 2 and name not in polynomials:
            reasons[name] = (
                "a formula in over two variables must be a polynomial, and needs the contracted solver"
            )
        elif len(turning) == 2 and problem.dynamics.gauge[turning[0], turning[1]]:
            reasons[name] = "in a magnetic field, a reference has no joint density of these two wavevectors"
    return reasons


def _polynomials(problem: Problem, kind: type[Solver]) -> dict[str, algebra.Polynomial]:
    """The formulas that the solver takes as sums of moments."""
    found = {}
    for name, wanted in problem.observables.items():
        if wanted.kind == "formula" and kind.takes_polynomials and len(wanted.formula.names) > 2:
            terms = algebra.polynomial(wanted.formula.tree, dict.fromkeys(wanted.formula.names, 0.0))
            if terms is not None:
                found[name] = {axes: factor for axes, factor in terms.items() if factor}
    return found


def _measured(solver: Solver, state: np.ndarray, measures: dict[str, Measure]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for axes in dict.fromkeys(measure.axes for measure in measures.values()):
        density = solver.density(state, *axes)
        values |= {name: measure.of(density) for name, measure in measures.items() if measure.axes == axes}
    return values


def _completed(problem: Problem, row: dict[str, Any]) -> dict[str, Any]:
    """Add what is not linear in the state, once all its parts are summed."""
    numbers = range(1, problem.coordinates + 1)
    row["energy"] += sum(row.pop(f"kinetic {d}") for d in numbers)
    if problem.modes:
        moments = np.array([row.pop(f"quanta {d}") for d in numbers]).T
        row |= quanta.statistics(problem, moments, least=LEAST_QUANTA)
    planes = [row.pop(f"wigner{d}") for d in numbers]
    return (
        densities.derive(problem, [planes[d] for d in problem.observed]) | row | {"particles": 0, "frozen": 0}
    )


def _standard_measures(solver: Solver) -> dict[str, Measure]:
    measures: dict[str, Measure] = {}
    for d, inertia in enumerate(solver.problem.dynamics.kinetic(1), 1):
        axes = _plane(d)
        x, k = (solver.windows[name] for name in axes)
        measures |= {
            f"wigner{d}": _averages(solver, axes),
            f"mean_x{d}": _product(axes, x.whole * x.points, k.whole),
            f"mean_k{d}": _product(axes, x.whole, k.whole * k.points),
            f"kinetic {d}": _product(axes, x.whole, k.whole * inertia * k.points**2),
        }
        if solver.problem.modes:
            weights = np.outer(x.whole, k.whole) * quanta.symbols(x.points[:, None], k.points)
            measures[f"quanta {d}"] = Measure(axes, functools.partial(np.tensordot, weights))
    return measures | {"mass": _product(_plane(1), solver.windows["x1"].whole, solver.windows["k1"].whole)}


def _users_measures(solver: Solver) -> dict[str, Measure]:
    measures = {name: _averages(solver, axes) for name, axes in solver.problem.joints.items()}
    for name, wanted in solver.problem.observables.items():
        if name in left_out(solver.problem, type(solver)):
            measures.pop(name, None)
        elif wanted.kind == "region":
            axes = _plane(wanted.coordinate)
            x, k = (solver.windows[axis] for axis in axes)
            measures[name] = _product(axes, x.over(wanted.x), k.over(wanted.k))
        elif wanted.kind == "formula" and len(wanted.formula.names) <= 2:
            measures[name] = _formula(solver, wanted.formula)
    return measures


def _plane(coordinate: int) -> tuple[str, str]:
    return f"x{coordinate}", f"k{coordinate}"


def _product(axes: tuple[str, str], first: np.ndarray, second: np.ndarray) -> Measure:
    return Measure(axes, lambda density: first @ density @ second)


def _averages(solver: Solver, axes: tuple[str, str]) -> Measure:
    return _product(axes, solver.windows[axes[0]].averages, solver.windows[axes[1]].averages.T)


def _formula(solver: Solver, formula: Formula) -> Measure:
    names = sorted(formula.names) or ["x1"]
    axes = (names[0], names[1]) if len(names) == 2 else _plane(int(names[0][1:]))
    centres, integrals = [], []
    for name in axes:
        axis = solver.windows[name].axis
        edges = np.linspace(axis.min, axis.max, axis.bins * -(-FORMULA_CELLS // axis.bins) + 1)
        centres.append((edges[:-1] + edges[1:]) / 2)
        integrals.append(solver.windows[name].integrals(edges))
    values = formula(**dict(zip(axes, np.meshgrid(*centres, indexing="ij"), strict=True)))
    weights = integrals[0].T @ np.broadcast_to(values, [c.size for c in centres]) @ integrals[1]
    return Measure(axes, lambda density: np.vdot(weights, density))
