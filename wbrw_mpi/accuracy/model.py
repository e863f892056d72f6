"""A run's error and cost, from its settings and the outline of its state.

    error² = noise² + blur² + fit²

The kind of resampling knows its blur, and the kernel the error of its fit. Both add up in time, until damped
modes forget them. Before a run,
the pilot gives the outline and the noise follows from the particles foreseen. A run measures both instead.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from wbrw_mpi import tuning
from wbrw_mpi.accuracy.costs import SERIAL, amounts, multiplied
from wbrw_mpi.accuracy.outline import Outline, foreseen
from wbrw_mpi.fitting.kernel import FittedKernel
from wbrw_mpi.fitting.pilot import Pilot
from wbrw_mpi.kinds import kind_of
from wbrw_mpi.kinds.base import LONG_EPOCH, Cores
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.changes import Changes, resized
from wbrw_mpi.walk.kernel import Kernel
from wbrw_mpi.walk.schedule import Schedule

CAUSES = ("noise", "blur", "fit")

LIBRARIES = 250 << 20  # a rank's memory before it holds any particle
_AIM = 0.1  # the noise that a remedy aims at, unless it is near that already


class Model:
    """``problem`` has the solver's choices filled in, and ``epoch_births`` is that of `Choices`."""

    def __init__(self, problem: Problem, kernel: Kernel, epoch_births: float = 0.0) -> None:
        self.problem, self.kernel, self.kind = problem, kernel, kind_of(problem)
        self.schedule = Schedule(problem, kernel, epoch_births)
        stretches = self.schedule.foreseen()
        _, durations, rates, epochs = np.array(stretches).T
        self.epochs = max(round(epochs.sum()), problem.epochs)
        """Exact if they are all alike."""
        self.births, self.fastest = float((durations * epochs * rates).sum()), float(rates.max())
        """The pairs that a particle bears in the whole run, and their greatest rate."""
        self.growth = multiplied((rates * durations).max() if problem.resampling.cancels else self.births)
        """Of the particles, in the longest walk."""
        self.amounts = amounts(self.kind, kernel, stretches)

    def seconds(self, cores: float = 1, crowding: float = 1) -> float:
        """The run's time, to a factor of two or so. It is counted, so it is the same on any machine.

        There may be more particles than foreseen, by the factor ``crowding``.
        """
        factors = dict.fromkeys(SERIAL, 1) | {"bins": 1 / cores}
        return sum(
            tuning.PRICES[name] * n * factors.get(name, crowding / cores) for name, n in self.amounts.items()
        )

    @property
    def frozen(self) -> float:
        """The particles that are foreseen to be resampled in the whole run."""
        return sum(self.amounts.get(name, 0) for name in ("moments", "sorted")) / self.problem.coordinates

    def memory(self, cores: Cores) -> float:
        """A rank's bytes."""
        return LIBRARIES + self.bytes_of_records + self.kind.memory(self.growth, cores)

    @property
    def bytes_of_records(self) -> int:
        """Rank 0 keeps every record, and a copy while it writes them."""
        replicas, bins = self.problem.method.replicas, np.reshape(self.kind.frame.bins, (-1, 2)).prod(axis=1)
        return (
            8
            * int(bins[self.problem.observed].sum())
            * (2 * min(replicas, 2) * (self.problem.records + 1) + 4 * replicas)
        )

    @functools.cached_property
    def pilot(self) -> Pilot:
        """The kernel's own, if it has one."""
        return getattr(self.kernel, "pilot", None) or FittedKernel(self.problem, self.kind.frame).pilot

    def step(
        self,
        before: Mapping[str, float],
        start: float,
        end: float,
        state: Outline,
        excess: float,
        epochs: float = 0.0,
    ) -> dict:
        """The births, the blur and the fit's error at ``end``, from those ``before`` at ``start``.

        ``excess`` is how much faster than foreseen the kernel now errs. A forecast gives the ``epochs``.
        """
        problem, kind, (births, bound, likely) = self.problem, self.kind, self.kernel.accrued(start, end)
        epochs, cell = (
            epochs or self.schedule.count(start, end),
            float(state.record.get("cancellation_cell", 0)),
        )
        if epochs > (end - start) / problem.epoch:
            problem = problem.settled(resampling={"every": (end - start) / epochs})
        rate = max(
            kind.blur(fringes, state.moved(problem, self.kernel.pushing, d), births / (epochs or 1), cell)
            for d, fringes in zip(problem.observed, state.fringes, strict=True)
        )
        blur = before["blur"] or max(map(kind.blur_at_start, state.fringes))
        old, new = math.exp((start - end) / problem.dynamics.memory), problem.dynamics.remembered(end - start)
        return {
            "births": before["births"] + births,
            "blur": min(old * blur + new * epochs * (rate + before["blur_rate"]) / 2, 1.0),
            "blur_rate": rate,
            "fit": min(old * before["fit"] + new * likely * max((excess + before["fit_excess"]) / 2, 1), 1.0),
            "fit_bound": before["fit_bound"] + bound,
            "fit_excess": excess,
        }

    def forecast(self) -> dict[str, float]:
        """What `step` will give at the end, with the noise and the whole error."""
        problem, kind, health = self.problem, self.kind, defaultdict[str, float](float)
        for period, end in self.pilot.until(problem.time.end):
            state, purities = foreseen(problem, kind.frame, period)
            state = state._replace(record={**state.record, "cancellation_cell": kind.cell(health["births"])})
            epochs = (end - period.start) / problem.epoch * self.epochs / problem.epochs
            health |= self.step(health, period.start, end, state, 0.0, epochs)
        samples, areas = problem.method.samples, kind.frame.width.reshape(-1, 2).prod(axis=1)
        roots = kind.roots(self.growth, samples * multiplied(self.births) / self.growth)
        bred = max(self.growth - 1, self.births) if problem.resampling.cancels else self.growth - 1
        variance = roots * (tuning.ROOT_NOISE + tuning.BIRTH_NOISE * bred) / problem.method.replicas
        health["noise"] = (
            math.sqrt(2 * np.pi * variance / (areas * purities)[problem.observed].min()) / samples
        )
        return health | {"error": math.hypot(*(health[cause] for cause in CAUSES))}

    def remark(self, unit: str) -> str:
        """What `check` says after the births. ``unit`` is that of time."""
        return self.kernel.remark(unit)

    def control(self, cause: str, health: Mapping[str, float]) -> Changes:
        """The cheapest change that takes away most of the blur or of the fit's error, to measure it by."""
        return self.kind.control(health["blur"]) if cause == "blur" else self.remedy(cause, health)

    def more_samples(self, noise: float) -> Changes:
        return resized(self.problem, min(max((noise / _AIM) ** 2, 4), 100))

    def remedy(self, cause: str, health: Mapping[str, float]) -> Changes:
        """The change of the input that helps most against one of the `CAUSES`."""
        if cause == "fit":
            return self.kernel.less_error(health["fit_excess"])
        if cause == "blur":
            return self.kind.less_blur(self.growth, noisy=health["noise"] > _AIM / 2)
        sooner = self.kind.sooner() if self.growth > LONG_EPOCH else {}
        return sooner if "resampling.kind" in sooner else self.more_samples(health["noise"]) | sooner
