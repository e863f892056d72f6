"""The epoch loop: sample → walk → reduce → record → checkpoint."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from os import PathLike

import numpy as np

from wbrw_mpi.advice import Plan, assess
from wbrw_mpi.engine.checkpointer import Checkpointer
from wbrw_mpi.engine.epoch import Engine, Record, Replica
from wbrw_mpi.engine.journal import Journal, merged
from wbrw_mpi.errors import Stopped
from wbrw_mpi.health.means import Means
from wbrw_mpi.health.monitor import Monitor, rows
from wbrw_mpi.health.symptoms import Diagnosis, diverged
from wbrw_mpi.parallel import StopRequest, Workers, World, default_threads, thread_cautions
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.description import ROUNDING
from wbrw_mpi.reporting import Reporter
from wbrw_mpi.storage import Result, RunDirectory, Snapshot
from wbrw_mpi.storage.choices import Choices
from wbrw_mpi.storage.quantities import error_name
from wbrw_mpi.streaming import StreamedRun
from wbrw_mpi.walk.sources import BLOCK
from wbrw_mpi.walk.tally import DISTANCES


@dataclass(frozen=True)
class Outcome:
    result: Result | None  # on rank 0, once there is a record
    stopped: str | None  # why, if the run ended early
    reached: float  # the time of the checkpoint
    diverged: str | None = None  # what to say, if it ended for that


def simulate(
    problem: Problem,
    world: World,
    output: str | PathLike[str] | None = None,
    *,
    threads: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    stop: StopRequest | None = None,
    reporter: Reporter | None = None,
    persist: bool = False,
    assessed: Plan | None = None,
) -> Outcome:
    """Solve the problem on all of the world's ranks. A stop gives up the epoch in progress, and no more.

    A run that diverges ends there, unless it is to ``persist``. A rank may have ``assessed`` it already.
    """
    threads = threads or default_threads(world)
    reporter = reporter if reporter and world.is_root else Reporter()
    try:
        with Workers(world, threads, stop) as workers:
            plan = workers.attend(lambda: assessed or assess(problem, world, threads))
    except Stopped as reason:
        return Outcome(None, str(reason), 0.0)
    place = nullcontext() if output is None else RunDirectory(output, world, problem, resume, overwrite)
    with place as directory, Workers(world, threads, stop) as workers:
        workers.warn = reporter.symptom
        snapshot = directory.restore(BLOCK if plan.model.kind.uses_grid else 1) if directory else None
        if snapshot and (kept := Choices.of_state(snapshot.state, problem)) != plan.choices:
            with world.together():
                plan = assess(problem, world, threads, kept)
        run = (StreamedRun if plan.choices.walk == "steps" else _Run)(
            problem, plan, workers, directory, reporter
        )
        if snapshot:
            run.restore(snapshot)
        cautions = plan.cautions + thread_cautions(world, threads) + (directory.cautions if directory else [])
        reporter.start(plan.model, world.size, threads, run.done, run.reached, cautions)
        stopped = divergence = None
        try:
            divergence = run.finish(persist)
        except Stopped as reason:
            stopped = str(reason)
        finally:
            reporter.close()
        return Outcome(run.close(), stopped, run.reached, divergence)


class _Run:
    """A run in progress. Every method is collective."""

    def __init__(
        self, given: Problem, plan: Plan, workers: Workers, directory: RunDirectory | None, reporter: Reporter
    ) -> None:
        self._problem, self._reporter = plan.model.problem, reporter
        self._workers, self._world = workers, workers.world
        self._engine = engine = Engine(plan.model, workers)
        self._journal = Journal(given, plan.choices, plan.cautions, keeps=workers.world.is_root)
        self._checkpointer = Checkpointer(directory, workers, self._journal)
        self._replicas: list[Replica] = []
        self._monitor, self._diagnosis = Monitor(plan.model), Diagnosis(plan.model)
        self._means, self._trail = Means(plan.model), np.zeros(0)
        self.done = 0  # epochs
        workers.tick = lambda: reporter.tick(engine.progress())

    @property
    def reached(self) -> float:
        """The time at which the last whole epoch ended."""
        return self._replicas[0].time if self._replicas else 0.0

    def restore(self, snapshot: Snapshot) -> None:
        self.done = snapshot.epoch
        self._replicas = self._checkpointer.restore(snapshot, self._engine.resampler)
        with self._world.together():
            if self._world.is_root:
                history = self._journal.history()
                history.update(self._monitor.restore(history))
                records = [self._judged(record)[0] for record in rows(history)]
                history.update({name: [record[name] for record in records] for name in records[0]})

    def finish(self, persist: bool) -> str | None:
        """Run to the end, or until the run has diverged, and then say so."""
        if not self._replicas:
            self._replicas, first = self._engine.start()
            self._record(first)
        while max(self._journal.time, self.reached) < self._problem.time.end * (1 - ROUNDING):
            if not persist and diverged(self._mass()):
                break
            self._advance(self.done)
        if not diverged(self._mass()):
            return None
        text = self._diagnosis.divergence(self.reached, self._mass())
        self._journal.symptoms.append(text)
        return self._world.broadcast(text)

    def close(self) -> Result | None:
        """Write all that there is, and return rank 0's result."""
        if not self._replicas:
            return None
        self._checkpointer.save(self.done, self._replicas, final=True)
        return self._journal.result() if self._world.is_root else None

    def _advance(self, epoch: int) -> None:
        self._checkpointer.save(epoch, self._replicas)
        if reason := self._workers.stop.agreed(self._world):
            raise Stopped(reason)
        start = self.reached
        self._trail = np.mean([replica.trail for replica in self._replicas], axis=0)
        self._replicas, records = self._engine.advance(self._replicas, epoch, self._journal.time)
        self._workers.protect()
        if self.reached > start:
            self.done += 1
        for record in records:
            self._record(record)
        spent = self._engine.stopwatch.take()
        seconds = sum(spent.values()) - spent.get("setup", 0)
        self._journal.add_timing(spent, self._world.size, self._workers.threads)
        self._reporter.epoch(epoch + 1, max(self.reached, self._journal.time), seconds, self._replicas)
        self._workers.stop.foresee(seconds)

    def _mass(self) -> float:
        """Of the population, which stays as it began if there is no resampling."""
        return sum(one.population.weight / one.samples for one in self._replicas) / len(self._replicas)

    def _record(self, replicas: Sequence[Record]) -> None:
        record = merged(self._problem, replicas)
        with self._engine.stopwatch("record"), self._world.together():
            if self._world.is_root:
                record, warnings = self._judged(record | self._monitor.measure(record))
                for text in warnings:
                    self._reporter.symptom(text)
        record.pop(DISTANCES, None)
        self._journal.add_record(record)

    def _judged(self, record: Record) -> tuple[Record, list[str]]:
        """On rank 0: the record with the errors that it lacks, and the warnings that are new with it."""
        estimates, record = self._means.measure(record, self._trail), dict(record)
        for name, estimate in estimates.items():
            if dataset := error_name(self._problem, name):
                record.setdefault(dataset, estimate.error)
        warnings = self._diagnosis.add(record, estimates)
        self._journal.symptoms = self._diagnosis.warnings()
        return record, warnings
