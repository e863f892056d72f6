"""The loop of a streamed run, which has all its records from the first round on, and lowers their noise.

A later end needs a pass of its own, as the births are budgeted for the whole time. The records of the
earlier pass are kept as they were.
"""

import time
from collections.abc import Callable, Mapping

import numpy as np

from wbrw_mpi.accuracy.streamed import StreamedModel
from wbrw_mpi.advice import Plan
from wbrw_mpi.engine.journal import Journal
from wbrw_mpi.engine.stream import Stream
from wbrw_mpi.errors import Stopped
from wbrw_mpi.health.means import Means
from wbrw_mpi.health.monitor import rows
from wbrw_mpi.health.symptoms import Diagnosis
from wbrw_mpi.parallel import Workers
from wbrw_mpi.phrases import ranges
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.description import ROUNDING
from wbrw_mpi.reporting import Reporter
from wbrw_mpi.storage import Result, RunDirectory, Snapshot

PUBLISH = 30.0  # seconds between results, at least; and times as long as one takes to write


class StreamedRun:
    """Every method is collective."""

    done = 0  # it has no epochs

    def __init__(
        self, given: Problem, plan: Plan, workers: Workers, directory: RunDirectory | None, reporter: Reporter
    ) -> None:
        assert isinstance(plan.model, StreamedModel)
        self._given, self._plan, self._model, self._directory = given, plan, plan.model, directory
        self._workers, self._world, self._reporter = workers, workers.world, reporter
        self._stream: Stream | None = Stream(plan.model, workers)
        self._journal = self._new_journal({}, {})  # of the passes that are finished
        self._unsaved, self._setup = False, plan.model.setup_seconds
        self.reached = 0.0

    def _new_journal(self, data: Mapping[str, np.ndarray], timing: Mapping[str, np.ndarray]) -> Journal:
        journal = Journal(self._given, self._plan.choices, self._plan.cautions, keeps=self._world.is_root)
        journal.restore(data, timing, float(data["time"][-1]) if data else -np.inf)
        return journal

    def restore(self, snapshot: Snapshot) -> None:
        self._journal, end = self._new_journal(snapshot.data, snapshot.timing), float(snapshot.state["time"])
        if "turns" not in snapshot.state:
            self.reached, self._stream = end, None
            return
        if self._is_early(end):
            model = self._workers.attend(
                lambda: StreamedModel(self._model.problem.settled(time={"end": end}))
            )
            self._stream = Stream(model, self._workers)
        assert self._stream is not None
        self._stream.restore(snapshot.state)

    def _is_early(self, end: float) -> bool:
        return end < self._model.problem.time.end * (1 - ROUNDING)

    def finish(self, persist: bool) -> None:
        saving = _Due(self._given.checkpoint.every, self._checkpoint, self._workers)
        publishing = _Due(PUBLISH, self._publish, self._workers)
        while self._is_early(self.reached):
            stream = self._stream = self._stream or Stream(self._model, self._workers)
            while stream.done < stream.turns:
                if reason := self._workers.stop.agreed(self._world):
                    raise Stopped(reason)
                seconds, self._unsaved = stream.advance(), True
                spent, self._setup = {"walk": seconds, "setup": self._setup}, 0.0
                self._journal.add_timing(spent, self._world.size, self._workers.threads)
                self._reporter.samples(stream.done / stream.turns)
                self._workers.stop.reserve(1 + 2 * (saving.seconds + publishing.seconds))
                if stream.done < stream.turns:
                    saving.keep()
                    publishing.keep()
            self._journal, self._stream, self.reached = (
                self._with_stream(),
                None,
                stream.model.problem.time.end,
            )
        for text in self._symptoms(self._journal):
            self._reporter.symptom(text)

    def close(self) -> Result | None:
        """Write all that there is, and return rank 0's result."""
        if self._unsaved:
            self._checkpoint()
        return self._publish() if self.reached or (self._stream and self._stream.done) else None

    def _with_stream(self) -> Journal:
        """The finished records, and the later ones as far as their samples have come."""
        journal = self._new_journal(self._journal.data(), self._journal.timing())
        with self._world.together():
            for record in (
                self._stream.records() if self._world.is_root and self._stream and self._stream.done else ()
            ):
                if record["time"] > journal.time + ROUNDING * record["time"]:
                    journal.add_record(record)
        return journal

    def _symptoms(self, journal: Journal) -> list[str]:
        diagnosis, means = Diagnosis(self._model), Means(self._model)
        for record in rows(journal.history()):
            diagnosis.add(record, means.of_stream(record))
        return diagnosis.warnings()

    def _publish(self) -> Result | None:
        journal, result = self._with_stream(), None
        with self._world.together():
            if self._world.is_root:
                journal.symptoms = self._symptoms(journal)
                if (stream := self._stream) and stream.done:
                    share = f"{stream.done / stream.turns:.0%} of the samples"
                    journal.symptoms.append(
                        f"the run is unfinished: records from t = {self.reached:g} on have {share}."
                    )
                result = journal.result()
                others = np.setdiff1d(np.arange(self._given.coordinates), self._model.offer.quantum)
                result.attributes["classical_coordinates"] = ranges((others + 1).tolist())
        if self._directory:
            self._directory.publish(result)
        return result

    def _checkpoint(self) -> None:
        if self._directory:
            stream, journal = self._stream, self._journal
            state = self._plan.choices.as_state() | (stream.state() if stream else {})
            state["time"] = np.array(stream.model.problem.time.end if stream else self.reached)
            self._directory.checkpoint(Snapshot(self._given, 0, [], state, journal.data(), journal.timing()))
        self._unsaved = False


class _Due:
    """A write that is due at intervals, by rank 0's clock."""

    def __init__(self, interval: float, write: Callable[[], object], workers: Workers) -> None:
        self._interval, self._write, self._world = interval, write, workers.world
        self._last, self.seconds = time.monotonic(), 0.0

    def keep(self) -> None:
        started = time.monotonic()
        if self._world.broadcast(started - self._last >= self._interval * max(self.seconds, 1)):
            self._write()
            self._last = time.monotonic()
            self.seconds = self._last - started
