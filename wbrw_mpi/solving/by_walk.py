"""The search by the random walk: cheap trials, the run that they call for, and its controls."""

import math
from typing import Any

import numpy as np

from wbrw_mpi.advice import Plan
from wbrw_mpi.errors import InputError
from wbrw_mpi.phrases import duration
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.changes import Changes, differences, on_axes, resized
from wbrw_mpi.solving import errors
from wbrw_mpi.solving.aims import WIGNER
from wbrw_mpi.solving.bins import Frequencies
from wbrw_mpi.solving.effort import CONTROL_SAMPLES, Effort, Proposal
from wbrw_mpi.solving.job import Job, Order, Search, WayOn
from wbrw_mpi.solving.ranges import Ranges
from wbrw_mpi.solving.setup import Setup, Walk
from wbrw_mpi.solving.shelf import Solved
from wbrw_mpi.storage import Result

_ROUNDS = 12
_GOAL, _AFTER_A_MISS = 0.9, 0.93  # of the aim: a near miss costs a whole run more
_NEAR = 1.15  # of the aim: a run that reckons it is so near has its biases measured
_RIM = 0.4  # of the aim: the share of W's norm that a rim of k may hold
_UNMEASURED = 1.3  # times its reckoned error, that a run without controls is taken to have
_GAIN = 0.85  # of the error: one more run must be foreseen to bring it so low
_COARSER, _LOOSER = 1.5, 4.0  # the bins and the tolerance of the controls
_LEAST_RATIO, _MOST_RATIOS = (
    1.6,
    (2.3, 3.2),
)  # of a control's bias to the run's: the last for a full histogram
_NEGLIGIBLE = 0.05  # of the aim: a bias that the run reckons so small gets no control
_BRIEF = 5.0  # seconds: a shorter run writes no checkpoint
_DIVERGED = 8  # times the samples, after a run has diverged


class ByWalk:
    """Making one assesses the first trial, and raises InputError if no walk takes the problem."""

    def __init__(self, job: Job) -> None:
        self._job, self._ranges, self._setup = job, Ranges(job.guess), Setup(job)
        self._walk = self._setup.first()
        self._corrections: dict[tuple[str, str], float] = {}
        self._warned = False

    def forecast(self) -> Proposal:
        """Before any trial. Its seconds are those of the whole search."""
        model, aim = self._walk.plan.model, self._job.aims.of_wigner
        shares = {cause: part / aim for cause, part in model.forecast().items() if cause in errors.CAUSES}
        proposal = Effort(self._job, self._walk, shares | {"lost": 0}, None, 1.0).within(
            _GOAL, self._job.left
        )
        return proposal._replace(seconds=proposal.seconds + 2 * model.seconds(self._job.cores))

    def suggestion(self) -> Problem:
        """The input with the settings that are foreseen, on one grid."""
        return self._setup.problem(self.forecast().settings, dense=False)[0].whole

    def search(self) -> Search[None]:
        """It offers the job each run."""
        job, walk, last, goal = self._job, self._walk, False, _GOAL
        for _ in range(_ROUNDS):
            solved = yield from self._run("run", walk.problem, walk.plan, self._setup.described(walk))
            frequencies = Frequencies.of(solved.whole)
            if solved.whole["time"][-1] < walk.problem.time.end * (1 - 1e-6):
                settings = walk.settings._replace(samples=_DIVERGED * walk.settings.samples)
                if (
                    walk := self._setup.affordable(settings, job.left)
                ).settings.samples < settings.samples / 2:
                    return
                continue
            reckoned = self._errors(walk, solved, frequencies)
            allowed = job.allowed_loss(reckoned, self._ranges.lost(solved.whole))
            wider = self._ranges.wider(solved.whole, allowed, _RIM * job.aims.of_wigner)
            reckoned = self._errors(walk, solved, frequencies)
            found = reckoned.scaled(self._corrections)
            sound = wider is None or last
            job.say(f"  {job.verdict(found)}" + ("" if sound else "; the ranges are too narrow"))
            if measured := sound and (last or found.shortfall(job.aims) <= _NEAR):
                job.offer(self._answer(walk, solved, found, measured=False))
                found = yield from self._measured(walk, solved, reckoned)
                self._corrections = errors.corrections(reckoned, found)
                job.say(f"  {job.verdict(found)}, as measured")
            answer = self._answer(walk, solved, found, measured)
            job.offer(answer)
            if measured and answer.shortfall <= 1:
                return

            box = wider or self._ranges.narrower(solved.whole, allowed)
            shares = found.shares(job.aims) | ({"lost": 0} if wider else {})
            effort = Effort(
                job,
                walk._replace(settings=walk.settings._replace(box=box)),
                shares,
                frequencies,
                self._setup.crowding,
            )
            settings, shortfall, _ = effort.within(
                goal := goal * (_AFTER_A_MISS if measured else 1), job.left
            )
            if shortfall > 1 and sound:
                self._out_of_reach(effort, min(shortfall, answer.shortfall))
            if shortfall > max(_GAIN * found.shortfall(job.aims), 1):
                if not measured:
                    found = yield from self._measured(walk, solved, reckoned)
                    job.offer(self._answer(walk, solved, found, measured=True))
                break
            trial = effort.trial_before(settings, doubtful=wider is not None)
            walk, last = self._setup.affordable(trial or settings, job.left), not trial and shortfall > 1
        if job.best and job.best.result.attributes["solver"] == "wbrw":
            job.best = job.best._replace(way_on=self._way_on(job.best.problem, effort))

    def _run(self, name: str, problem: Problem, plan: Plan, text: str) -> Search[Solved]:
        job, seconds = self._job, self._setup.seconds(plan.model)
        job.say(f"{text}: about {duration(seconds)}")
        solved = job.shelf.find(name, problem) or (yield Order(name, problem, plan, seconds > _BRIEF))
        job.spent += self._setup.counted(plan.model, solved.whole, lasting=name == "run")
        return solved

    def _errors(self, walk: Walk, solved: Solved, frequencies: Frequencies) -> errors.Errors:
        found = errors.of_run(solved, self._ranges.lost(solved.whole))
        return self._job.completed(found, self._ranges.for_good, frequencies.interpolation(walk.problem))

    def _measured(self, walk: Walk, solved: Solved, found: errors.Errors) -> Search[errors.Errors]:
        """The stepped walk has its own controls."""
        shares = found.shares(self._job.aims)
        for cause in ("blur", "fit") if walk.plan.choices.walk == "events" else ():
            binned = cause == "blur" and walk.problem.resampling.binned
            if (binned or shares[cause] > _NEGLIGIBLE) and (control := self._control(walk, cause)):
                other = (yield from self._run(cause, *control, f"control of the {cause}")).shown
                if len(other["time"]) == len(solved.shown["time"]):
                    ratio = other.health[cause].max() / (solved.shown.health[cause].max() + 1e-300)
                    ratio = (
                        float(
                            np.clip(
                                ratio, _LEAST_RATIO, _MOST_RATIOS[binned and walk.problem.coordinates == 1]
                            )
                        )
                        if ratio >= 1 or binned
                        else min(ratio, 0.5)
                    )
                    found = errors.controlled(found, cause, solved, other, ratio)
        return found

    def _control(self, walk: Walk, cause: str) -> tuple[Problem, Plan] | None:
        """The run with more of one bias; or with less, if the fit is classical already."""
        problem, model = walk.problem, walk.plan.model
        if cause == "blur" and problem.resampling.binned:
            problem = problem.whole.updated({"domain": None})
        share = 1 if self._job.aims.named else CONTROL_SAMPLES
        same: Changes = {"method.seed": (problem.method.seed + 1_000_003 * (1 + (cause == "fit"))) % 2**63}
        same["method.replicas"] = replicas = max(problem.method.replicas, 2)
        share *= (split := problem.method.replicas / replicas)
        tries: list[Changes]
        if cause == "fit":
            looser = {"method.tolerance": _LOOSER * getattr(model.kernel, "tolerance", math.inf)}
            closer = {"method.kernel": "fitted", "method.tolerance": model.kernel.tolerance / _LOOSER}
            tries = [looser | resized(problem, share), closer | resized(problem, share)][model.births < 0.5 :]
        elif problem.resampling.binned:
            tries = [on_axes(problem, "xk", lambda axis: {"bins": round(axis.bins / _COARSER)})]
            tries[0] |= resized(
                problem, share if self._job.aims.named else split * _COARSER ** (-2 * problem.coordinates)
            )
        else:
            tries = [resized(problem, _COARSER ** -min(2 * problem.coordinates, 5))]
        for changes in tries:
            try:
                control = problem.updated(same | changes)
                plan = self._setup.assessed(control)
            except InputError:
                continue
            own, its = (one.kernel.accrued(0, problem.time.end)[2] for one in (model, plan.model))
            if plan.choices.walk == "events" and (
                cause == "blur" or not 1 / _LEAST_RATIO < its / (own + 1e-300) < _LEAST_RATIO
            ):
                return (
                    (control, plan)
                    if self._setup.seconds(plan.model) < self._job.left + self._job.spare
                    else None
                )
        return None

    def _answer(self, walk: Walk, solved: Solved, found: errors.Errors, measured: bool) -> Any:
        """With the records that were asked for: the trials have more, to see fringes come and go."""
        records = slice(None, None, walk.stride)

        def thinned(result: Result, problem: Problem) -> Result:
            data = {name: result[name][records] for name in result.names if result.dims(name)[0] == "time"}
            data |= {f"health.{name}": values[records] for name, values in result.health.items()}
            return Result(problem, data | {"time": problem.record_times}, result.timing, result.attributes)

        asked = (
            walk.problem.settled(time={"record": walk.problem.record_interval * walk.stride})
            if walk.stride > 1
            else walk.problem
        )
        thin = Solved(thinned(solved.shown, asked), thinned(solved.whole, asked.whole))
        notes = (
            [] if measured else ["The biases are as the run reckons them: no time was left to measure them."]
        )
        answer = self._job.answer(asked, thin, found.at(records), self._ranges, notes)
        return answer if measured else answer._replace(shortfall=max(_UNMEASURED * answer.shortfall, 1.001))

    def _out_of_reach(self, effort: Effort, shortfall: float) -> None:
        if not self._warned:
            aims, (_, least, seconds) = self._job.aims, effort.within(_GOAL, math.inf, cores=1)
            cost = f"would take about {duration(seconds)} on one core" if least <= 1 else "is beyond any run"
            best = (
                f"{WIGNER} {shortfall * aims[WIGNER]:.2g}"
                if not aims.named
                else f"{shortfall:.2g} times that"
            )
            self._job.say(f"Out of reach: {aims} {cost}. Aiming at the best that fits, about {best}.")
        self._warned = True

    def _way_on(self, delivered: Problem, effort: Effort) -> WayOn | None:
        settings, shortfall, seconds = effort.within(_GOAL, math.inf, cores=1)
        if shortfall > 1:
            return None
        return WayOn(differences(delivered, self._setup.problem(settings, dense=False)[0]), seconds)
