"""Choose a solver, refine its mesh, and run it."""

import warnings
from collections.abc import Callable

from wbrw_mpi.errors import InputError
from wbrw_mpi.problem import Problem
from wbrw_mpi.reference import tally
from wbrw_mpi.reference.refinement import refine
from wbrw_mpi.reference.schrodinger import Schrodinger
from wbrw_mpi.reference.solver import Solver
from wbrw_mpi.reference.spectral import Spectral
from wbrw_mpi.reference.timeline import Timeline
from wbrw_mpi.storage import Result

SOLVERS: dict[str, type[Solver]] = {Schrodinger.name: Schrodinger, Spectral.name: Spectral}


def solve(
    problem: Problem, solver: str | None = None, *, report: Callable[[str], None] | None = None
) -> Result:
    """Solve ``problem`` deterministically, on a mesh that is refined until the result stops changing.

    ``solver`` is "schrodinger" (up to three coordinates) or "spectral" (one coordinate), which is the
    default when there is an environment. ``report`` is given a line for each mesh tried.

    The result's attribute ``estimated_error`` bounds the relative L2 error of its Wigner functions. If
    that could not be brought within the tolerance, or anything is left out, a RuntimeWarning says so, and
    so does the attribute ``notes``.
    """
    solver = solver or default_solver(problem)
    if solver not in SOLVERS:
        raise InputError(f"there is no solver {solver!r}", remedy=f"Choose {' or '.join(SOLVERS)}.")
    kind, timeline = SOLVERS[solver], Timeline(problem)
    mesh, error, worst = refine(problem, kind, timeline, report or (lambda line: None))
    data = tally.datasets(kind(problem, mesh), timeline)

    notes = [f"observables.{name} is left out: {why}." for name, why in tally.left_out(problem).items()]
    if not error <= kind.tolerance(problem):
        notes.append(
            "The reference has not converged within its limits on time and memory: its error may be"
            f" {error:.1e}, not {kind.tolerance(problem):.0e}, mostly from the {worst.name}."
            " Shorten time.end, or smooth the potential."
        )
    for note in notes:
        warnings.warn(note, RuntimeWarning, stacklevel=2)
    attributes = {
        "solver": solver,
        "estimated_error": error,
        "mesh": f"{mesh}, {timeline.count(mesh.steps)} steps",
        "notes": "\n".join(notes),
    }
    return Result(problem, data, attributes=attributes)


def default_solver(problem: Problem) -> str:
    return Spectral.name if problem.dynamics.is_open else Schrodinger.name
