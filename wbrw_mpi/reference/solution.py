"""Choose the solver that is predicted to be soonest, let it find its discretisation, and make the result."""

import functools
import math
import warnings
from collections.abc import Callable
from typing import NamedTuple

from wbrw_mpi.errors import InputError
from wbrw_mpi.phrases import duration
from wbrw_mpi.problem import Problem
from wbrw_mpi.reference.contracted.search import LevelSearch
from wbrw_mpi.reference.refinement import MeshSearch
from wbrw_mpi.reference.schrodinger import Schrodinger
from wbrw_mpi.reference.search import Outcome, Prospect, Report, Search
from wbrw_mpi.reference.spectral import Spectral
from wbrw_mpi.storage import Result
from wbrw_mpi.window import result_of

SOLVERS: dict[str, Callable[[Problem, float | None], Search]] = {
    Schrodinger.name: functools.partial(MeshSearch, Schrodinger),
    Spectral.name: functools.partial(MeshSearch, Spectral),
    LevelSearch.name: LevelSearch,
}

PILOT, PILOT_SHARE, LONGEST_PILOT = 1.0, 0.35, 5.0
"""A search runs for this much work before its cost is predicted; or for this share of that cost, within a
limit. None of it is wasted on the solver that is chosen, which goes on from there."""

FAR_SOONER = 2.0
"""The contracted solver must promise to be this much sooner than one on a mesh, which sharp features suit."""

FALLING_SHORT = 1e4
"""The work that is charged to a solver that is not expected to reach the tolerance: more than any can do."""


class Forecast(NamedTuple):
    """What `solve` would do."""

    solver: str
    seconds: float
    """Of one core. They are counted from the work, and so are the same on every machine."""
    error: float
    converges: bool
    """Whether that error is within the tolerance."""


class Attempt:
    """The searches that take a problem, each past its pilot. Raises InputError if none does."""

    def __init__(
        self,
        problem: Problem,
        solver: str | None = None,
        tolerance: float | None = None,
        report: Report | None = None,
    ) -> None:
        self._problem, self._report = problem, report or _silent
        if problem.reference:
            solver = solver or problem.reference.solver
            tolerance = problem.reference.tolerance if tolerance is None else tolerance
        self._searches = _ranked(problem.whole, solver, tolerance, self._report)

    @property
    def spent(self) -> float:
        """The counted seconds so far."""
        return sum(search.spent for search in self._searches)

    def forecast(self) -> Forecast:
        first = self._searches[0]
        seconds, error = first.prospect()
        return Forecast(first.name, self.spent + seconds, error, error <= first.tolerance)

    def finish(self, alone: bool = False) -> Result:
        """With the first solver that gives a solution ``alone``, or also the other if that falls short."""
        search, outcome = _best(self._searches, self._report, alone)
        notes = [f"observables.{name} is left out: {why}." for name, why in outcome.left_out.items()]
        if not search.converged:
            notes.append(
                "The reference has not converged within its limits on time and memory: its error may be"
                f" {outcome.error:.1e}, not {search.tolerance:.0e}, mostly from the {outcome.worst}."
                " Shorten time.end, or smooth the potential."
            )
        attributes = {
            "solver": search.name,
            "estimated_error": float(outcome.error),
            "mesh": outcome.mesh,
            "notes": "\n".join(notes),
        }
        return result_of(self._problem, outcome.data, None, attributes)


def forecast(problem: Problem, solver: str | None = None, *, tolerance: float | None = None) -> Forecast:
    """What `solve` would do. Raises InputError as that would."""
    return Attempt(problem, solver, tolerance).forecast()


def solve(
    problem: Problem,
    solver: str | None = None,
    *,
    tolerance: float | None = None,
    report: Report | None = None,
) -> Result:
    """Solve ``problem`` deterministically, ever more finely until the result stops changing.

    ``solver`` is "schrodinger", "spectral" or "contracted"; by default, the one predicted to be soonest.
    ``tolerance`` is the relative L2 error of the Wigner functions to aim for. ``report`` is given lines
    that tell of the progress.

    The result's attribute ``estimated_error`` is that error as measured. If it could not be brought within
    the tolerance, or anything is left out, a RuntimeWarning says so, and so does the attribute ``notes``.
    """
    result = Attempt(problem, solver, tolerance, report).finish()
    for note in result.attributes["notes"].splitlines():
        warnings.warn(note, RuntimeWarning, stacklevel=2)
    return result


def _ranked(problem: Problem, solver: str | None, tolerance: float | None, report: Report) -> list[Search]:
    """The searches that take the problem, each past its pilot, with the soonest first."""
    if solver is not None and solver not in SOLVERS:
        raise InputError(f"there is no solver {solver!r}", remedy=f"Choose one of {', '.join(SOLVERS)}.")
    if tolerance is not None and not 0 < tolerance < 1:
        remedy = "Give a relative error between 0 and 1, such as 0.05."
        raise InputError(f"{tolerance:g} is out of range", key="tolerance", remedy=remedy)
    on_a_mesh = Spectral.name if problem.dynamics.is_open else Schrodinger.name
    prices: dict[Search, float] = {}
    refusals = []
    for name in [solver] if solver else [on_a_mesh, LevelSearch.name]:
        if min(prices.values(), default=math.inf) <= FAR_SOONER * PILOT:
            break
        try:
            search = SOLVERS[name](problem, tolerance)
            seconds, error = _piloted(search, min(prices.values(), default=math.inf), report)
            prices[search] = seconds * (FAR_SOONER if name == LevelSearch.name else 1)
            prices[search] += 0 if error <= search.tolerance else FALLING_SHORT
        except InputError as refusal:
            refusals.append(refusal)
    if not prices:
        raise refusals[0] if problem.coordinates == 1 and not problem.modes else refusals[-1]
    return sorted(prices, key=prices.__getitem__)


def _piloted(search: Search, rival: float, report: Report) -> Prospect:
    """Run the first of a search, and give what is then predicted. ``rival`` is the best price so far."""

    def named(line: str) -> None:
        report(f"{search.name}: {line}")

    search.advance(named, PILOT)
    whole = min(search.spent + search.prospect().seconds, rival)
    search.advance(named, min(PILOT_SHARE * whole, LONGEST_PILOT))
    return search.prospect()


def _best(searches: list[Search], report: Report, alone: bool) -> tuple[Search, Outcome]:
    """The first that converges, or else the one that comes nearest."""
    ended = []
    for search in searches:
        try:
            if not search.converged:
                report(f"The {search.name} solver goes on, for about {duration(search.prospect().seconds)}.")
            search.advance(report)
            ended.append((search, search.outcome()))
        except InputError:
            if search is searches[-1] and not ended:
                raise
        if search.converged or (alone and ended):
            break
    return min(ended, key=lambda pair: pair[1].error)


def _silent(line: str) -> None:
    pass
