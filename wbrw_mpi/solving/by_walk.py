"""The search by the random walk: cheap trials, the run that they call for, and its controls."""

import math
from typing import NamedTuple

from wbrw_mpi.advice import Plan
from wbrw_mpi.phrases import duration
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.changes import differences
from wbrw_mpi.problem.guess.box import Box
from wbrw_mpi.solving import errors
from wbrw_mpi.solving.bins import Frequencies
from wbrw_mpi.solving.controls import control
from wbrw_mpi.solving.effort import Effort, Proposal
from wbrw_mpi.solving.errors import Errors
from wbrw_mpi.solving.job import Job, Order, Search, WayOn
from wbrw_mpi.solving.ranges import Ranges
from wbrw_mpi.solving.setup import Setup, Walk
from wbrw_mpi.solving.shelf import Solved
from wbrw_mpi.storage import Result
from wbrw_mpi.storage.results import HEALTH

_ROUNDS = 12
_GOAL, _AFTER_A_MISS = 0.9, 0.93  # of the aim, as a near miss costs a whole run more; and of that goal
_NEAR = 1.15  # of the aim: a run that reckons it is so near has its biases measured
_FAR = 1.5  # of the aim: a forecast beyond this is told even while the ranges are in doubt
_RIM = 0.4  # of the aim: the share of W's norm that a rim of k may hold
_UNMEASURED = 1.3  # times its reckoned error, that a run without controls is taken to have
_GAIN = 0.85  # of the error: one more run must be foreseen to bring it so low
_NEGLIGIBLE = 0.05  # of the aim: a bias that is reckoned so small gets no control, unless it is a histogram's
BRIEF = 5.0  # seconds: a shorter run writes no checkpoint
_DIVERGED = 8  # times the samples, after a run has diverged


class _Trial(NamedTuple):
    walk: Walk
    solved: Solved
    frequencies: Frequencies
    reckoned: Errors  # with the biases as the run itself reckons them
    box: Box  # the ranges that it calls for
    too_narrow: bool


class ByWalk:
    """Making one assesses the first trial, and raises InputError if no walk takes the problem."""

    def __init__(self, job: Job) -> None:
        self._job, self._ranges, self._setup = job, Ranges(job.guess), Setup(job)
        self._first = self._setup.first()
        self._corrections: dict[tuple[str, str], float] = {}
        self._slack = 1.0  # the shortfall that is foreseen at the end: the ranges need be no better

    def _foreseen(self) -> Proposal:
        """Before any trial. Its seconds are those of the whole search."""
        job, model = self._job, self._first.plan.model
        health = model.forecast()
        shares = {cause: health.get(cause, 0) / job.aims.of_wigner for cause in errors.CAUSES}
        proposal = Effort(job, self._first, shares).within(_GOAL, job.left)
        return proposal._replace(seconds=proposal.seconds + 2 * model.seconds(job.cores))

    def outlook(self) -> tuple[float, float]:
        """The shortfall that is foreseen, and the seconds."""
        return self._foreseen()[1:]

    def suggestion(self) -> Problem:
        """The input with the settings that are foreseen, on one grid."""
        return self._setup.problem(self._foreseen().settings, dense=False)[0].whole

    def search(self) -> Search[None]:
        """It offers the job each run. The ``last`` is the best that fits in the time."""
        job, walk, goal, last = self._job, self._first, _GOAL, False
        for _ in range(_ROUNDS):
            if (trial := (yield from self._try(walk))) is None:
                wanted = walk.settings._replace(samples=_DIVERGED * walk.settings.samples)
                if (walk := self._setup.affordable(wanted, job.left)).settings.samples < wanted.samples / 2:
                    break
                continue
            found = trial.reckoned.scaled(self._corrections)
            job.say(f"  {job.verdict(found)}" + "; the ranges are too narrow" * trial.too_narrow)
            self._offer(trial, found, measured=False)
            if measured := last or (not trial.too_narrow and found.shortfall(job.aims) <= _NEAR):
                found, goal = (yield from self._measure(trial)), goal * _AFTER_A_MISS
                if found.shortfall(job.aims) <= 1:
                    return

            effort = self._effort(trial, found)
            settings, foreseen, _ = effort.within(goal, job.left)
            self._slack = max(min(foreseen, found.shortfall(job.aims)), 1)
            if foreseen > (_FAR if trial.too_narrow else 1):
                job.out_of_reach(self._slack, self._way_on(walk.asked, effort))
            self._show_the_way(effort)
            if foreseen > max(_GAIN * found.shortfall(job.aims), 1):
                if not measured:
                    self._show_the_way(self._effort(trial, (yield from self._measure(trial))))
                break
            before = effort.trial_before(settings, doubtful=trial.too_narrow)
            walk, last = self._setup.affordable(before or settings, job.left), foreseen > 1 and not before
            if walk.problem == trial.walk.problem:  # the input gives all that would change
                if measured:
                    break
                last = True

    def _run(self, name: str, problem: Problem, plan: Plan, text: str) -> Search[Solved | None]:
        """None if it has diverged."""
        job, seconds = self._job, self._setup.seconds(plan.model)
        job.say(f"{text}: about {duration(seconds)}")
        solved = job.shelf.find(name, problem) or (yield Order(name, problem, plan, seconds > BRIEF))
        job.spent += self._setup.counted(plan.model, solved.whole, lasting=name == "run")
        return solved if len(solved.whole["time"]) == plan.model.problem.records + 1 else None

    def _try(self, walk: Walk) -> Search[_Trial | None]:
        job, ranges = self._job, self._ranges
        if (solved := (yield from self._run("run", walk.problem, walk.plan, str(walk)))) is None:
            return None
        whole, frequencies = solved.whole, Frequencies.of(solved.whole)
        found = errors.of_run(solved, lost := ranges.lost(whole))
        allowed = self._slack * job.allowed_loss(found, lost)
        wider = ranges.wider(whole, allowed, self._slack * _RIM * job.aims.of_wigner)
        found = found.with_least_blur(frequencies.unresolved(walk.problem)).with_loss(ranges.outflow(solved))
        return _Trial(walk, solved, frequencies, found, wider or ranges.narrower(whole, allowed), bool(wider))

    def _measure(self, trial: _Trial) -> Search[Errors]:
        """The stepped walk has controls of its own. A control that would overrun the time is left out."""
        job, walk, found, complete = self._job, trial.walk, trial.reckoned, True
        shares = found.shares(job.aims) | ({"blur": math.inf} if walk.problem.resampling.binned else {})
        for cause in ("blur", "fit") if walk.plan.choices.walk == "events" else ():
            if shares[cause] < _NEGLIGIBLE or not (
                one := control(walk, cause, self._setup, bool(job.aims.named))
            ):
                continue
            affordable = self._setup.seconds(one.plan.model) < job.left + job.spare
            if affordable and (solved := (yield from self._run(*one, f"Control of the {cause}"))):
                ratio = one.ratio(trial.solved.shown, solved.shown)
                found = errors.controlled(found, cause, trial.solved, solved.shown, ratio)
            else:
                complete = False
        if found is not trial.reckoned:
            found = found.with_least_blur(trial.frequencies.unresolved(walk.problem))
            self._corrections = errors.corrections(trial.reckoned, found)
            job.say(f"  {job.verdict(found)}, as measured")
        self._offer(trial, found, complete)
        return found

    def _effort(self, trial: _Trial, found: Errors) -> Effort:
        shares = found.shares(self._job.aims) | ({"lost": 0} if trial.too_narrow else {})
        walk = trial.walk._replace(settings=trial.walk.settings._replace(box=trial.box))
        return Effort(self._job, walk, shares, trial.frequencies, self._setup.crowding)

    def _offer(self, trial: _Trial, found: Errors, measured: bool) -> None:
        """With the records that were asked for: a trial has more, to see fringes come and go."""
        problem, records = trial.walk.asked, slice(None, None, trial.walk.stride)

        def thinned(result: Result, problem: Problem) -> Result:
            over_time = (n for n in result.data() if n.startswith(HEALTH) or result.dims(n)[0] == "time")
            data = {name: result.data()[name][records] for name in over_time} | {"time": problem.record_times}
            return Result(problem, data, result.timing, result.attributes)

        solved = Solved(*map(thinned, trial.solved, (problem, problem.whole)))
        answer = self._job.answer(problem, solved, found.at(records), self._ranges)
        if not measured:
            note = "The biases are as the run reckons them, as no time was left to measure them."
            shortfall = max(_UNMEASURED * answer.shortfall, math.nextafter(1, 2))
            answer = answer._replace(shortfall=shortfall, measured=False, notes=[*answer.notes, note])
        self._job.offer(answer)

    def _way_on(self, delivered: Problem, effort: Effort) -> WayOn | None:
        settings, shortfall, seconds = effort.unlimited(_GOAL)
        if shortfall > 1:
            return None
        return WayOn(differences(delivered, self._setup.problem(settings, dense=False)[0]), seconds)

    def _show_the_way(self, effort: Effort) -> None:
        if (best := self._job.best) and best.by_walk:
            self._job.best = best._replace(way_on=self._way_on(best.problem, effort))
