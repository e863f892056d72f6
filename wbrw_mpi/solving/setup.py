"""From the few numbers that a search turns to a whole input for the walk, with its plan."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from wbrw_mpi.accuracy.model import Model
from wbrw_mpi.advice import Plan, assess
from wbrw_mpi.errors import InputError
from wbrw_mpi.phrases import number
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.guess.box import Box
from wbrw_mpi.problem.sections.settings import RESAMPLINGS
from wbrw_mpi.resampling.curve import MOST_AXES
from wbrw_mpi.solving.job import Job
from wbrw_mpi.storage import Result

_FIRST_WIDTHS = np.array(
    [[0.8, 0.8], [0.9, 1.5]]
)  # of a histogram in one coordinate and in two, over those that show the fringes
_FEWEST_BINS = 24
_FIRST_SAMPLES, _FEWEST_SAMPLES = 20_000, 2000
_FIRST_NOISE, _FIRST_NOISES = 3.0, (0.1, 0.2)  # times the aim, and its limits: more would hide the fringes
_FILLED = 0.8  # samples for each bin: with fewer, noise keeps up the work and hides all else
_FIRST_SHARE = 0.12  # of the time
_LOOSEST = 0.04  # tolerance
_FEW_BIRTHS = 0.3  # for each particle, in the whole run
_KEPT = 4  # particles for each sample, with no grid
_REPLICAS, _FOR_NUMBERS = 2, 8
"""The noise of W shows in two, and that of one number needs more. A histogram of four axes is too sparse to
share out, so its noise is read off W's highest frequencies."""

_BINNED = [name for name, traits in RESAMPLINGS.items() if traits.binned]
_SPARSE_EPOCHS = 1.7  # times the usual length: each resampling of a sparse histogram loses some of its slopes
_LOOKS = 16  # records at least, in a trial on a histogram
_OF_SIZE = "grid", "resampling.kind", "resampling.max_particles", "method.samples", "time.record"
"""The keys that are blamed when a run is too large. It is then tried `_SMALLER`."""

_SMALLER, _NEARLY = 0.3, 0.85  # shares of a run; one that nearly fits will do
_COARSENING = -0.175  # the power of that share by which bins widen: four axes then shrink a little less
_SHRINKING = 5  # attempts to make a run fit in the time and the memory


class Settings(NamedTuple):
    box: Box
    shown: np.ndarray  # the widths of the window's bins, unless the input gives them
    samples: float  # of all the replicas together
    kind: str
    kernel: str | None = None
    tolerance: float | None = None
    epoch: float | None = None  # roughly


class Walk(NamedTuple):
    settings: Settings
    problem: Problem
    plan: Plan
    stride: int  # between the records that were asked for

    @property
    def asked(self) -> Problem:
        """With those records alone."""
        return (
            self.problem.settled(time={"record": float(f"{self.stride * self.problem.record_interval:.14g}")})
            if self.stride > 1
            else self.problem
        )

    def __str__(self) -> str:
        whole, kernel = self.problem.whole, self.plan.choices.kernel
        x, k = (axes[whole.observed[0]] for axes in (whole.x_axes, whole.k_axes))
        bins = f"x {x.min:g} to {x.max:g} and k {k.min:g} to {k.max:g} in {x.bins} × {k.bins} bins"
        return f"{number(self.settings.samples)} samples, {kernel} kernel, {bins}"


def most_bins(kind: str, coordinates: int) -> int:
    """On an axis. With no histogram to cancel in, finer bins would only be noisier."""
    return {1: 1024, 2: 120}[coordinates] if kind in _BINNED and coordinates <= 2 else 200


def _kind(job: Job) -> str:
    """Particles cancel on a histogram in one or two coordinates, if any are born. A list adds no blur."""
    described = job.guess.described
    if given := job.draft.given("resampling.kind"):
        return str(given).lower()
    bears = job.draft.given("method.kernel") != "classical" and not all(p.linear for p in described.parts)
    if bears and described.coordinates <= 2:
        return "moments"
    return "adaptive" if 2 * described.coordinates < MOST_AXES else "none"


def first_box(job: Job, kind: str) -> tuple[Box, np.ndarray]:
    """The domain of the first trial, and the widths of its window's bins."""
    count, binned = job.guess.described.coordinates, kind in _BINNED
    box = (job.guess.tight if binned and count > 1 else job.guess.box).capped(most_bins(kind, count))
    shown = np.minimum(box.width, box.span / _FEWEST_BINS)
    box = box._replace(width=shown * (_FIRST_WIDTHS[min(count, 2) - 1] if binned else 1))
    return box.capped(most_bins(kind, count)), shown


class Setup:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._last: Plan | None = None
        self.crowding = 1.0
        """The particles of the last run, over those that were foreseen."""

    def first(self) -> Walk:
        """A cheap trial. It settles the kind of resampling, the kernel and the epoch for all that follow."""
        job, kind = self._job, _kind(self._job)
        tolerance = min(job.aims.of_wigner / 2, _LOOSEST)
        walk = self.affordable(
            Settings(*first_box(job, kind), _FIRST_SAMPLES, kind, None, tolerance), math.inf
        )
        walk = self._with_fewer_births(walk) if kind == "adaptive" else walk
        (kernel, epoch, uneven, how), model, settings = walk.plan.choices, walk.plan.model, walk.settings
        wanted = np.clip(_FIRST_NOISE * job.aims.of_wigner, *_FIRST_NOISES)
        samples = max(
            settings.samples * min(model.forecast()["noise"] / wanted, 10) ** 1.5, _FIRST_SAMPLES / 2
        )
        if how == "steps":
            settings = settings._replace(kind="none", tolerance=None)
        else:
            settings = settings._replace(kernel=kernel, tolerance=tolerance if kernel == "fitted" else None)
        if kind in _BINNED:
            samples = max(samples, _FILLED * model.kind.frame.size)
            epoch *= _SPARSE_EPOCHS if model.problem.coordinates > 1 else 1
            settings = settings._replace(epoch=None if uneven else epoch)
        return self.affordable(settings._replace(samples=samples), _FIRST_SHARE * job.left)

    def _with_fewer_births(self, walk: Walk) -> Walk:
        """Where births cancel with no grid, each costs much blur, so even a few are worth a fit."""
        if walk.plan.choices.kernel == "exact" and walk.plan.model.births > _FEW_BIRTHS:
            with suppress(InputError):
                fitted = self.affordable(walk.settings._replace(kernel="fitted"), math.inf)
                return min(walk, fitted, key=lambda one: one.plan.model.births)
        return walk

    def problem(self, settings: Settings, dense: bool = True) -> tuple[Problem, int]:
        """With the stride of the records that were asked for, if it is to be ``dense`` with more."""
        job, sparse = self._job, settings.kind in _BINNED and len(settings.shown) > 1
        replicas = _FOR_NUMBERS if job.aims.named else 1 if sparse else _REPLICAS
        samples = float(f"{max(settings.samples / replicas, _FEWEST_SAMPLES):.2g}")
        method = {"samples": samples, "replicas": replicas, "kernel": settings.kernel}
        method["tolerance"] = settings.tolerance and float(f"{settings.tolerance:.2g}")
        resampling: dict[str, Any] = {"kind": settings.kind}
        if settings.kind == "adaptive":
            resampling["max_particles"] = _KEPT * float(job.draft.given("method.samples") or samples)
        box = settings.box.capped(most_bins(settings.kind, len(settings.box.low)))
        problem = job.inputs.on(box, settings.shown, method=method, resampling=resampling)
        if not settings.epoch or problem.resampling.every or problem.time.step:
            return problem, 1
        interval, records = problem.record_interval, problem.records
        if settings.epoch > interval:
            count = max(n for n in range(1, int(settings.epoch / interval) + 1) if records % n == 0)
            return problem.settled(resampling={"every": count * interval}), 1
        stride = min(math.ceil(_LOOKS / records), epochs := round(interval / settings.epoch))
        every = interval / (stride * max(round(epochs / stride), 1))
        stride = stride if dense else 1
        return problem.settled(resampling={"every": every}, time={"record": interval / stride}), stride

    def assessed(self, problem: Problem) -> Plan:
        """The last kernel serves again if it can, as fitting one takes seconds."""
        self._last = assess(problem, self._job.world, self._job.threads, like=self._last)
        return self._last

    def seconds(self, model: Model, crowding: float | None = None) -> float:
        return model.seconds(self._job.cores, crowding or self.crowding)

    def counted(self, model: Model, result: Result, lasting: bool) -> float:
        """The seconds of a finished run, by its particles. If that is ``lasting``, later runs go by it."""
        crowding = float(result["frozen"][-1]) / model.frozen if model.frozen else 1.0
        self.crowding = crowding if lasting else self.crowding
        return self.seconds(model, crowding)

    def affordable(self, settings: Settings, seconds: float) -> Walk:
        """With fewer samples and bins, if these would take longer or not fit in memory."""
        for turn in range(_SHRINKING + 1):
            problem, stride = self.problem(settings)
            try:
                plan = self.assessed(problem)
            except InputError as refusal:
                if turn == _SHRINKING or refusal.key not in _OF_SIZE:
                    raise
                share = _SMALLER
            else:
                fixed = plan.model.seconds(math.inf)
                share = max(seconds - fixed, fixed / 2) / (self.seconds(plan.model) - fixed + 1e-9)
                if share > _NEARLY or turn == _SHRINKING or problem.method.samples <= _FEWEST_SAMPLES:
                    break
            box, coarser = Box.of(problem.whole), 1.0
            if problem.resampling.binned and (problem.coordinates > 1 or share < _SMALLER):
                coarser = share**_COARSENING
            settings = settings._replace(
                samples=settings.samples * share, box=box._replace(width=box.width * coarser)
            )
        samples = problem.method.samples * problem.method.replicas
        return Walk(settings._replace(box=Box.of(problem.whole), samples=samples), problem, plan, stride)
