"""The search by a deterministic solver. That refines its own mesh, so only the ranges and bins are left."""

import numpy as np

from wbrw_mpi.errors import InputError
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.changes import differences
from wbrw_mpi.problem.guess.box import Box
from wbrw_mpi.reference import Attempt
from wbrw_mpi.solving import errors
from wbrw_mpi.solving.bins import Frequencies
from wbrw_mpi.solving.job import Job, WayOn
from wbrw_mpi.solving.ranges import Ranges
from wbrw_mpi.solving.shelf import Solved

_NAME = "reference"
_SHARE = 0.7  # of the aim, for the solver's own error: the rest is for weight that has left
_LEISURE, _CLOSER, _FINE = 0.2, 10, 1e-3
"""A solution within so many seconds is made so much closer, and its ranges too, down to this error."""

_FINER = 1.5  # the bins, than would show the fringes: they bring no noise
_FEWEST_BINS, _MOST_BINS = 64, (512, 256, 96)  # on an axis; the most for one coordinate, two, and more
_UNRESOLVED = 1.0  # radians a bin
_AGAIN = 1.6  # the work of the next round, over that of the last
_ROUNDS = 10
_AMPLE = 1e6  # seconds, to foresee the cost of a tolerance with no limit


class ByReference:
    """Making one runs the solvers' pilots, and raises InputError if none takes the problem."""

    def __init__(self, job: Job, share: float = 1.0) -> None:
        """Each solution may take this ``share`` of the time that is left."""
        self._share = share
        self._job, self._ranges, box = job, Ranges(job.guess), job.guess.box
        self._first = self._problem(box._replace(width=box.width / _FINER), _SHARE * job.aims.of_wigner)
        self._attempt = Attempt(self._first, report=job.progress)
        self.forecast = self._attempt.forecast()

    def outlook(self) -> tuple[float, float]:
        """The shortfall that is foreseen, and the seconds."""
        return self.forecast.error / self._job.aims.of_wigner, self.forecast.seconds

    def search(self) -> None:
        """It offers the job each solution."""
        job, problem = self._job, self._first
        last, unchanged, error = problem, False, 0.0
        if not self.forecast.converges:
            job.out_of_reach(self.outlook()[0], self._way_on(problem, problem))
        for _ in range(_ROUNDS):
            try:
                solved = self._solved(problem)
            except InputError:  # it may turn out to be beyond the solver
                if job.request.solver == "reference" and job.best is None:
                    raise
                break
            last, problem = problem, self._judged(problem, solved)
            unchanged = (problem.whole.grid, _tolerance(problem)) == (last.whole.grid, _tolerance(last))
            work, error = (solved.whole.attributes[name] for name in ("work", "estimated_error"))
            if unchanged or error > _tolerance(last) or _AGAIN * work > job.left:
                break
        best, more_would_help = job.best, not unchanged or error > _tolerance(last)
        if best and best.shortfall > 1 and not best.by_walk and more_would_help:
            job.best = best._replace(way_on=self._way_on(best.problem, problem))

    def _problem(self, box: Box, tolerance: float) -> Problem:
        box = box._replace(width=np.minimum(box.width, box.span / _FEWEST_BINS))
        limits = {
            "tolerance": float(f"{tolerance:.2g}"),
            "work": float(f"{max(self._share * self._job.left, 1):.2g}"),
        }
        return self._job.inputs.on(box.capped(_MOST_BINS[min(len(box.low), 3) - 1]), reference=limits)

    def _solved(self, problem: Problem) -> Solved:
        job = self._job
        if (solved := job.shelf.find(_NAME, problem)) is None:
            attempt = self._attempt if problem is self._first else Attempt(problem, report=job.progress)
            try:
                solved = Solved.of(attempt.finish(alone=True))
            except InputError:
                job.spent += attempt.spent
                raise
            solved.whole.attributes["work"] = attempt.spent
            job.shelf.keep(_NAME, problem, solved)
        job.spent += solved.whole.attributes["work"]
        return solved

    def _judged(self, problem: Problem, solved: Solved) -> Problem:
        """Offer the solution, and return the problem that it calls for."""
        job, ranges, whole, tolerance = self._job, self._ranges, solved.whole, _tolerance(problem)
        solver, error, frequencies = (
            whole.attributes["solver"],
            whole.attributes["estimated_error"],
            Frequencies.of(whole),
        )
        leisure = whole.attributes["work"] < _LEISURE
        found = errors.of_reference(solved, lost := ranges.lost(whole))
        for name in (name for name in job.aims if name not in found):
            raise problem.refusal(f"observables.{name}", "no reference gives it", "Use --solver walk.")
        wider = ranges.wider(whole, job.allowed_loss(found, lost) / (_CLOSER if leisure else 1), np.inf)
        found = found.with_least_blur(frequencies.unresolved(problem)).with_loss(ranges.outflow(solved))
        answer = job.answer(problem.settled(reference={"solver": solver}), solved, found, ranges)
        left_out = [
            note for note in whole.attributes["notes"].splitlines() if note.startswith("observables.")
        ]
        job.offer(answer._replace(notes=answer.notes + left_out))
        job.say(f"The {solver} solver, on {whole.attributes['mesh']}: {job.verdict(found, parts=False)}")

        box = wider or Box.of(whole.problem)
        if frequencies.greatest.max() > _UNRESOLVED / (_FINER if leisure else 1):
            box = box._replace(
                width=np.minimum(box.width, frequencies.showing(Box.of(whole.problem)) / _FINER)
            )
        if answer.shortfall > 1 and (share := found.shares(job.aims)["blur"]) > _SHARE:
            tolerance = min(tolerance, error * _SHARE / share)
        elif leisure and error > _FINE:
            tolerance = min(tolerance, max(tolerance / _CLOSER, _FINE))
        return self._problem(box, tolerance)

    def _way_on(self, delivered: Problem, wanted: Problem) -> WayOn | None:
        try:
            forecast = Attempt(wanted.settled(reference={"work": _AMPLE})).forecast()
        except InputError:
            return None
        work = {
            "reference.work": float(f"{_AGAIN**3 * forecast.seconds:.1g}"),
            "reference.solver": forecast.solver,
        }
        return WayOn(differences(delivered, wanted) | work, forecast.seconds) if forecast.converges else None


def _tolerance(problem: Problem) -> float:
    assert problem.reference
    return problem.reference.tolerance or 0.0
