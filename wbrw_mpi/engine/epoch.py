"""One epoch of one replica: sample, walk, reduce, record, resample.

No particle is stored for a record that falls between resamplings. The epoch's roots are walked to
that time instead, with the same keys. As a family's history is only a few times its final size,
that costs little more than tallying stored particles would.
"""

import math
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from wbrw_mpi.engine.crew import Crew, Leg
from wbrw_mpi.engine.recorder import Recorder
from wbrw_mpi.parallel import Team
from wbrw_mpi.problem import Problem
from wbrw_mpi.resampling.adaptive import AdaptiveResampler
from wbrw_mpi.resampling.grid import GridCollector, GridResampler
from wbrw_mpi.resampling.histogram import Deposits
from wbrw_mpi.resampling.population import Collector, Overflow, Population, Resampler, Worth
from wbrw_mpi.walk import sinks
from wbrw_mpi.walk.births import QUANTUM
from wbrw_mpi.walk.frame import Frame
from wbrw_mpi.walk.jit import Stage, compile_seconds, packed
from wbrw_mpi.walk.keys import stream
from wbrw_mpi.walk.schemes import Scheme
from wbrw_mpi.walk.tally import Tally

Record: TypeAlias = dict[str, np.ndarray | float]


def uses_grid(problem: Problem) -> bool:
    """Whether the population is a histogram. With no resampling it is one if the grid is not huge."""
    kind = problem.resampling.kind
    return Frame(problem).size <= 1 << 27 if kind == "none" else kind != "adaptive"


@dataclass(frozen=True)
class Replica:
    """One independent run, between epochs."""

    number: int
    population: Population
    samples: int  # particles that stand for a weight of 1
    frozen: int = 0
    lost: np.ndarray = field(default_factory=lambda: np.zeros(2))  # weight, through x and through k
    cell: float = 0.0  # with no grid: the side of the cells in which particles last cancelled


class _Harvest(NamedTuple):
    frozen: int
    worth: Worth
    lost: np.ndarray
    record: Record


class Engine:
    """Advances replicas. Every method that does so is collective."""

    def __init__(self, problem: Problem, scheme: Scheme, team: Team) -> None:
        self._problem, self._scheme, self._team = problem, scheme, team
        self._frame, self._tally = Frame(problem), Tally(problem)
        self._unit = 1 / QUANTUM if scheme.weighted else 1.0
        self._crew = Crew(problem, scheme, team, self._tally.size)
        kind = GridResampler if uses_grid(problem) else AdaptiveResampler
        self.resampler: Resampler = kind(problem, team)
        self._seconds: defaultdict[str, float] = defaultdict(float)
        self._replicas_done = 0

    def start(self) -> tuple[list[Replica], list[Record]]:
        """The replicas at t = 0, and their first records."""
        replicas, records = zip(*map(self._start, range(self._problem.method.replicas)), strict=True)
        self._seconds = defaultdict(float, setup=sum(self._seconds.values()))
        return list(replicas), list(records)

    def advance(self, replicas: list[Replica], epoch: int) -> tuple[list[Replica], list[tuple[Record, ...]]]:
        """The replicas at the end of an epoch, and their records for each record time in it."""
        advanced, records = zip(*(self._advance(replica, epoch) for replica in replicas), strict=True)
        return list(advanced), list(zip(*records, strict=True))

    def progress(self) -> float:
        """Roughly how much of the epoch in hand is done."""
        return (self._replicas_done + self._crew.dealer.progress()) / self._problem.method.replicas

    def take_seconds(self) -> dict[str, float]:
        """The time of each phase since this was last asked."""
        seconds, self._seconds = self._seconds, defaultdict(float)
        return seconds

    def _start(self, number: int) -> tuple[Replica, Record]:
        seed = stream(self._problem.method.seed, number, "initial")
        with self._timed("sample"):
            replica = Replica(number, *self.resampler.initial(seed))
        harvest = self._harvest(replica, self._leg(replica, 0), recorded=True)
        return replica, harvest.record | self._counts(replica)

    def _advance(self, replica: Replica, epoch: int) -> tuple[Replica, list[Record]]:
        problem, self._replicas_done = self._problem, replica.number
        if problem.resampling.kind == "none":  # each record is a walk from t = 0
            leg = self._leg(replica, 0)._replace(duration=problem.record_times[epoch + 1])
            harvest = self._harvest(replica, leg, recorded=True)
            replica = replace(replica, frozen=replica.frozen + harvest.frozen)
            return replica, [harvest.record | self._counts(replica) | {"particles": harvest.frozen}]

        leg, records = self._leg(replica, epoch), []
        whole, over = divmod((epoch + 1) * problem.records, problem.epochs)
        for j in range(epoch * problem.records // problem.epochs + 1, whole + bool(over)):
            part = leg._replace(duration=problem.record_times[j] - leg.start)
            records.append(self._harvest(replica, part, recorded=True).record | self._counts(replica))

        leg = leg._replace(duration=problem.epoch)
        try:
            replica, record = self._resample(replica, leg, recorded=not over, wide=False)
        except Overflow:
            replica, record = self._resample(replica, leg, recorded=not over, wide=True)
        return replica, records if over else [*records, record | self._counts(replica)]

    def _leg(self, replica: Replica, epoch: int) -> Leg:
        with self._timed("sample"):
            source = self.resampler.source(replica.population, self._crew.dealer.edges())
        seed = stream(self._problem.method.seed, replica.number, epoch)
        return Leg(source, seed, epoch * self._problem.epoch, 0.0)

    def _resample(self, replica: Replica, leg: Leg, recorded: bool, wide: bool) -> tuple[Replica, Record]:
        growth = math.exp(min(self._scheme.growth_rate(leg.start, leg.duration) * leg.duration, 50))
        with self._timed("reduce"):
            collector = self.resampler.collector(replica.population, growth, wide)
        harvest = self._harvest(replica, leg, recorded, collector)
        with self._timed("sample"):
            population = collector.resample(harvest.worth, stream(leg.seed, "resampling"))
        after = replace(replica, population=population, lost=harvest.lost, cell=collector.cell)
        return replace(after, frozen=replica.frozen + harvest.frozen), harvest.record

    def _counts(self, replica: Replica) -> Record:
        counts: Record = {"particles": replica.population.count, "frozen": replica.frozen}
        if self._problem.resampling.kind == "adaptive":
            counts["cancellation_cell"] = replica.cell
        return counts

    def _harvest(
        self, replica: Replica, leg: Leg, recorded: bool, collector: Collector | None = None
    ) -> _Harvest:
        """Walk a leg into the collector, if there is one, and into a record, if one is due."""
        grid = collector.histogram if isinstance(collector, GridCollector) else None
        recorder = Recorder(self._problem, self._team, grid) if recorded else None
        with self._timed("walk" if collector or self._problem.resampling.kind == "none" else "record"):
            sums, worth, deposited = self._walk(leg, recorder, collector)
        if collector:
            with self._timed("reduce"):
                collector.reduce(deposited)

        in_k, on_grid = sums[[sinks.WEIGHT_IN_K, sinks.WEIGHT_ON_GRID]] / self._unit
        lost = replica.lost + np.array([in_k - on_grid, replica.population.weight - in_k]) / replica.samples
        mass = on_grid / replica.samples
        record: Record = {"mass": mass, "lost_x": lost[0], "lost_k": lost[1]}
        if recorder:
            with self._timed("record"):
                record |= self._tally.read(sums, replica.samples, mass, leg.start + leg.duration)
                record |= recorder.read(worth, replica.samples)
        return _Harvest(int(sums[sinks.FROZEN]), worth, lost, record)

    def _walk(
        self, leg: Leg, recorder: Recorder | None, collector: Collector | None
    ) -> tuple[np.ndarray, Worth, int]:
        """The tallies, what a deposited unit is worth, and the sum of the deposits."""
        clip = sinks.clip, self._unit, tuple(self._frame.lower), tuple(self._frame.upper)
        tallies = self._tally.stages if recorder else []
        takers = [taker for taker in (recorder, collector) if taker]

        def walk(first: list[Stage], depositing: bool, *listeners: Recorder | Collector | None) -> np.ndarray:
            receivers = [listener.receive for listener in listeners if listener and listener.spools]
            spool = [(sinks.spool, self._frame.axes)] if receivers else []
            common = packed([clip, *first])

            def stages(thread: int) -> list[Stage]:
                deposits = [stage for taker in takers for stage in taker.stages(thread)] if depositing else []
                return [*common, *deposits, *spool]

            return self._crew.walk(leg, stages, receivers)

        if not Deposits.of(self._scheme.name).by_sign:
            sums = walk(tallies, True, recorder, collector)
            return sums, Worth(1 / self._unit, 1 / self._unit), int(sums[sinks.WEIGHT_ON_GRID])

        # sp2 walks twice: to weigh each sign (λ±), and then to bootstrap with those normalisers.
        counted = [sinks.POSITIVE_COUNT, sinks.NEGATIVE_COUNT]
        sums = walk([*tallies, (sinks.census, self._unit)], False, recorder)
        weights = (sums[sinks.POSITIVE_WEIGHT] - np.array([0, sums[sinks.WEIGHT_ON_GRID]])) / self._unit
        scales = sums[counted] / np.maximum(weights, QUANTUM)
        copies = walk([(sinks.bootstrap, *scales)], True, collector)[counted]
        return sums, Worth(*(weights / np.maximum(copies, 1))), int(copies[0] - copies[1])

    @contextmanager
    def _timed(self, phase: str) -> Iterator[None]:
        started, compiled = time.perf_counter(), compile_seconds()
        yield
        compiling = compile_seconds() - compiled
        self._seconds["setup"] += compiling
        self._seconds[phase] += time.perf_counter() - started - compiling
