"""The search by a deterministic solver. That refines its own mesh, so only the ranges and bins are left."""

import numpy as np

from wbrw_mpi.errors import InputError
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.changes import differences
from wbrw_mpi.problem.guess.box import Box
from wbrw_mpi.reference import Attempt, Forecast
from wbrw_mpi.solving import errors
from wbrw_mpi.solving.aims import WIGNER
from wbrw_mpi.solving.bins import Frequencies
from wbrw_mpi.solving.job import Answer, Job, WayOn
from wbrw_mpi.solving.ranges import Ranges
from wbrw_mpi.solving.shelf import Solved

_NAME = "reference"
_SHARE = 0.7  # of the aim, for the solver's own error: the rest is for weight that has left
_LEISURE = 0.25  # seconds: a solution that is so quick is made tenfold closer, and its ranges too
_FINE = 1e-3  # the error at which that ends
_FINER, _FEWEST_BINS, _MOST_BINS = 1.5, 64, {1: 512, 2: 256, 3: 96}  # than would show the fringes; on an axis
_UNRESOLVED = 1.0  # radians a bin
_AGAIN = 1.6  # the work of the next round, over that of the last
_ROUNDS = 10
_AMPLE = 1e6  # seconds, to foresee the cost of a tolerance with no limit


class ByReference:
    """Making one runs the solvers' pilots, and raises InputError if none takes the problem."""

    def __init__(self, job: Job) -> None:
        self._job, self._ranges = job, Ranges(job.guess)
        box = job.guess.box
        self._box = self._binned(box._replace(width=box.width / _FINER))
        self._tolerance = _SHARE * job.aims.of_wigner
        self._problem = self._on(self._box, self._tolerance)
        self._attempt = Attempt(self._problem, report=job.progress)
        self.forecast: Forecast = self._attempt.forecast()

    def _binned(self, box: Box) -> Box:
        most = _MOST_BINS[min(len(box.low), 3)]
        return box._replace(width=np.minimum(box.width, box.span / _FEWEST_BINS)).capped(most)

    def _on(self, box: Box, tolerance: float) -> Problem:
        work = float(f"{max(self._job.left, 1):.2g}")
        return self._job.problem(box, reference={"tolerance": float(f"{tolerance:.2g}"), "work": work})

    def _solved(self, problem: Problem) -> Solved:
        job = self._job
        if (solved := job.shelf.find(_NAME, problem)) is None:
            attempt = self._attempt if problem is self._problem else Attempt(problem, report=job.progress)
            solved = Solved.of(attempt.finish(alone=True))
            solved.whole.attributes["work"] = attempt.spent
            job.shelf.keep(_NAME, problem, solved)
        job.spent += solved.whole.attributes["work"]
        return solved

    def search(self) -> None:
        """It offers the job each solution."""
        job, problem, tolerance = self._job, self._problem, self._tolerance
        for _ in range(_ROUNDS):
            try:
                solved = self._solved(problem)
            except InputError:  # the wider or finer problem is beyond the solver
                if problem is self._problem:
                    raise
                return
            whole, frequencies = solved.whole, Frequencies.of(solved.whole)
            work, error = whole.attributes["work"], whole.attributes["estimated_error"]
            found = self._errors(solved, frequencies)
            shares, leisure = found.shares(job.aims), work < _LEISURE
            allowed = job.allowed_loss(found, self._ranges.lost(whole)) / (10 if leisure else 1)
            box = self._ranges.wider(whole, allowed, np.inf) or Box.of(whole.problem)
            found = self._errors(solved, frequencies)
            answer = self._answer(problem, solved, found)
            job.offer(answer)
            job.say(
                f"{whole.attributes['solver']} solver on {whole.attributes['mesh']}: {job.verdict(found, parts=False)}"
            )

            if frequencies.greatest.max() > _UNRESOLVED / (_FINER if leisure else 1):
                box = box._replace(
                    width=np.minimum(box.width, frequencies.showing(Box.of(whole.problem)) / _FINER)
                )
            if error <= tolerance and answer.shortfall > 1 and shares["blur"] > _SHARE:
                tolerance = error * _SHARE / shares["blur"]
            elif leisure and error > _FINE:
                tolerance = max(tolerance / 10, _FINE)
            last, problem = problem, self._on(self._binned(box), tolerance)
            same = Box.of(problem.whole)
            unchanged = all(map(np.array_equal, same, Box.of(last.whole))) and error <= tolerance
            if unchanged or error > last.reference.tolerance or _AGAIN * work > job.left:
                break
        if job.best and job.best.shortfall > 1 and job.best.result.attributes["solver"] != "wbrw":
            job.best = job.best._replace(way_on=self._way_on(job.best.problem, problem))

    def _errors(self, solved: Solved, frequencies: Frequencies) -> errors.Errors:
        found = errors.of_reference(solved, self._ranges.lost(solved.whole))
        return self._job.completed(
            found, self._ranges.for_good, frequencies.interpolation(solved.shown.problem)
        )

    def _answer(self, problem: Problem, solved: Solved, found: errors.Errors) -> Answer:
        pinned = problem.settled(reference={"solver": solved.whole.attributes["solver"]})
        notes = [note for note in solved.whole.attributes["notes"].splitlines() if "left out" in note]
        for name in self._job.aims.keys() - found.keys() - {WIGNER}:
            raise problem.refusal(f"observables.{name}", "no reference gives it", "Use --solver walk.")
        return self._job.answer(pinned, solved, found, self._ranges, notes)

    def _way_on(self, delivered: Problem, wanted: Problem) -> WayOn | None:
        assert wanted.reference
        try:
            seconds, _, converges = Attempt(wanted.settled(reference={"work": _AMPLE})).forecast()[1:]
        except InputError:
            return None
        changes = differences(delivered, wanted) | {"reference.work": float(f"{3 * seconds:.1g}")}
        return WayOn(changes, seconds) if converges else None
