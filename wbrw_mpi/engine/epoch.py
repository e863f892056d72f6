"""One epoch of one replica: sample, walk, reduce, record, resample.

No particle is stored for a record that falls between resamplings. The epoch's roots are walked to
that time instead, with the same keys. As a family's history is only a few times its final size,
that costs little more than tallying stored particles would.
"""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from wbrw_mpi.accuracy.costs import multiplied
from wbrw_mpi.accuracy.model import Model
from wbrw_mpi.engine.recorder import Recorder
from wbrw_mpi.engine.stopwatch import Stopwatch
from wbrw_mpi.engine.walkers import Walk, Walkers
from wbrw_mpi.health.wander import extended, stride
from wbrw_mpi.initial.averages import initial_averages, integrands
from wbrw_mpi.parallel import Workers
from wbrw_mpi.problem import quanta
from wbrw_mpi.problem.description import ROUNDING
from wbrw_mpi.resampling.population import Collector, Overflow, Population
from wbrw_mpi.vector.keys import stream
from wbrw_mpi.walk import sinks
from wbrw_mpi.walk.deposits import Deposited, Sink
from wbrw_mpi.walk.schedule import Epoch
from wbrw_mpi.walk.tally import Tally

Record: TypeAlias = dict[str, np.ndarray | float]

_STRIDE, _FREE_STRIDE = 8, 128
"""The fewest epochs between a trail's entries. Each costs a record, or up to three epochs of free flight."""


class Lost(NamedTuple):
    """The weight that has left the grid through x, and through k."""

    x: float = 0.0
    k: float = 0.0


@dataclass(frozen=True)
class Replica:
    """One independent run, between epochs."""

    number: int
    population: Population
    samples: int  # particles that stand for a weight of 1
    frozen: int = 0
    lost: Lost = field(default_factory=Lost)  # before the population was made
    time: float = 0.0  # at which its next epoch begins
    trail: np.ndarray = field(default_factory=lambda: np.zeros(0))  # see `health.wander`


class Engine:
    """The engine advances replicas. Every method that does so is collective."""

    def __init__(self, model: Model, workers: Workers) -> None:
        problem, frame, kernel = model.problem, model.kind.frame, model.kernel
        self._problem, self._frame, self._kernel, self._workers = problem, frame, kernel, workers
        self.resampler, self.stopwatch = model.kind.resampler(workers), Stopwatch()
        self._stride = _STRIDE if kernel.forces or problem.dynamics.is_open else _FREE_STRIDE
        self._from_bins = model.kind.uses_grid
        self._tally = Tally(problem, frame, kernel.channels if kernel.forces else None)
        self._walkers = Walkers(frame, kernel, workers, self.resampler.partition, self._tally.size)
        self._record_times, self._replicas_done, self._schedule = problem.record_times, 0, model.schedule

    def start(self) -> tuple[list[Replica], list[Record]]:
        """The replicas at t = 0, and their first records."""
        replicas, records = zip(*map(self._start, range(self._problem.method.replicas)), strict=True)
        for number, record in enumerate(records if self._from_bins else ()):
            seed = stream(self._problem.method.seed, number, "averages")
            record.update(self._workers.world.on_root(partial(initial_averages, self._problem, seed)))
        self.stopwatch.end_setup()
        return list(replicas), list(records)

    def advance(
        self, replicas: list[Replica], epoch: int, recorded: float
    ) -> tuple[list[Replica], list[tuple[Record, ...]]]:
        """The replicas at the end of an epoch, and their records in it after the time ``recorded``.

        If the run ends before the epoch does, the replicas stay at its start.
        """
        times, span = self._record_times, self._schedule.after(replicas[0].time)
        start, end = span.start * (1 + ROUNDING), span.end * (1 + ROUNDING)
        due = times[slice(*np.searchsorted(times, [max(start, recorded * (1 + ROUNDING)), end], "right"))]
        advanced, records = zip(*(self._advance(one, epoch, span, due) for one in replicas), strict=True)
        return list(advanced), list(zip(*records, strict=True))

    def progress(self) -> float:
        """Roughly how much of the epoch in hand is done."""
        return (self._replicas_done + self.resampler.partition.progress()) / self._problem.method.replicas

    def _start(self, number: int) -> tuple[Replica, Record]:
        with self.stopwatch("sample"):
            replica = Replica(
                number, *self.resampler.initial(stream(self._problem.method.seed, number, "initial"))
            )
        return replica, self._record_only(replica, self._sample(replica, 0, Epoch(0.0, 0.0, 0.0)), 0.0)

    def _advance(
        self, replica: Replica, epoch: int, span: Epoch, times: np.ndarray
    ) -> tuple[Replica, list[Record]]:
        self._replicas_done = replica.number
        walk = self._sample(replica, epoch, span)
        within = times < (walk.start + walk.duration) * (1 - ROUNDING)
        records = [self._record_only(replica, walk, time) for time in times[within]]
        if span.end > self._problem.time.end * (1 + ROUNDING):
            return replica, records
        trailed = self._problem.resampling.cancels and (epoch + 1) % stride(epoch + 1, self._stride) == 0
        tallied = trailed or not within.all()
        try:
            collector, recorder, deposited = self._walk_and_reduce(replica, walk, tallied, wide=False)
        except Overflow:
            collector, recorder, deposited = self._walk_and_reduce(replica, walk, tallied, wide=True)
        end = span.end if within.all() else times[-1]
        record = self._record(replica, end, recorder, deposited) if recorder else {}
        if trailed:
            names = *integrands(self._problem, end), *quanta.names(self._problem)
            values = [float(record[name]) for name in names]
            replica = replace(replica, trail=extended(replica.trail, epoch + 1, self._stride, values))
        replica = replace(self._resample(replica, walk, collector, deposited), time=span.end)
        if not within.all():
            records.append(record | self._counts(replica, deposited))
        return replica, records

    def _sample(self, replica: Replica, epoch: int, span: Epoch) -> Walk:
        with self.stopwatch("sample"):
            source = self.resampler.source(replica.population)
        origin = self.resampler.origin(epoch)
        seed = stream(self._problem.method.seed, replica.number, origin)
        return Walk(source, seed, *((span.start, span.duration) if origin == epoch else (0.0, span.end)))

    def _walk_and_reduce(
        self, replica: Replica, walk: Walk, recorded: bool, wide: bool
    ) -> tuple[Collector, Recorder | None, Deposited]:
        rate = self._workers.attend(lambda: self._kernel.birth_rate(walk.start, walk.duration))
        growth = multiplied(rate * walk.duration)
        with self.stopwatch("reduce"):
            collector = self.resampler.collector(replica.population, growth, wide)
        recorder = (
            Recorder(self._problem, self._frame, self._workers, collector.histogram) if recorded else None
        )
        with self.stopwatch("walk"):
            deposited = self._walk(walk, recorder, collector.sink)
        with self.stopwatch("reduce"):
            collector.reduce(deposited.total)
        return collector, recorder, deposited

    def _walk(self, walk: Walk, recorder: Recorder | None, *bins: Sink) -> Deposited:
        if recorder is None:
            return self._walkers.walk(walk, [], bins)
        return self._walkers.walk(walk, [self._tally.sink, recorder.formulas], [recorder.densities, *bins])

    def _record(self, replica: Replica, time: float, recorder: Recorder, deposited: Deposited) -> Record:
        mass = deposited.sums[sinks.WEIGHT_ON_GRID] / self._kernel.deposits.weight_unit / replica.samples
        lost = self._lost(replica, deposited)
        with self.stopwatch("record"):
            return {
                "time": time,
                "mass": mass,
                "lost_x": lost.x,
                "lost_k": lost.k,
                **self._tally.read(deposited.sums, replica.samples, mass, time),
                **recorder.read(deposited.normalisers, replica.samples),
            }

    def _record_only(self, replica: Replica, walk: Walk, time: float) -> Record:
        recorder = Recorder(self._problem, self._frame, self._workers, None)
        with self.stopwatch("record"):
            deposited = self._walk(walk._replace(duration=time - walk.start), recorder)
        return self._record(replica, time, recorder, deposited) | self._counts(replica, deposited)

    def _resample(self, replica: Replica, walk: Walk, collector: Collector, deposited: Deposited) -> Replica:
        with self.stopwatch("sample"):
            population = collector.resample(deposited.normalisers, stream(walk.seed, "resampling"))
        replica = replace(replica, frozen=replica.frozen + int(deposited.sums[sinks.FROZEN]))
        if population is replica.population:
            return replica
        return replace(replica, population=population, lost=self._lost(replica, deposited))

    def _lost(self, replica: Replica, deposited: Deposited) -> Lost:
        weights = deposited.sums[[sinks.WEIGHT_IN_K, sinks.WEIGHT_ON_GRID]]
        in_k, on_grid = weights / self._kernel.deposits.weight_unit
        return Lost(
            replica.lost.x + (in_k - on_grid) / replica.samples,
            replica.lost.k + (replica.population.weight - in_k) / replica.samples,
        )

    def _counts(self, replica: Replica, deposited: Deposited) -> Record:
        counts = self.resampler.counts(replica.population, int(deposited.sums[sinks.FROZEN]))
        return {"particles": counts.pop("particles"), "frozen": replica.frozen, **counts}
