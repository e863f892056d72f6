"""When and how a run is written to its directory, and read back."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wbrw_mpi.engine.epoch import Lost, Replica
from wbrw_mpi.engine.journal import Journal
from wbrw_mpi.kinds import kind_of
from wbrw_mpi.parallel import Workers
from wbrw_mpi.resampling.population import Resampler
from wbrw_mpi.storage import RunDirectory, Snapshot

_LEAST_INTERVAL = 5.0  # seconds between results; longer if writing them would take over 3% of the time
_SLOW_DISK = 100e6  # bytes a second, assumed until a checkpoint has been timed


class Checkpointer:
    """The writer of results and checkpoints, which is idle with no directory. Its methods are collective."""

    def __init__(self, directory: RunDirectory | None, workers: Workers, journal: Journal) -> None:
        self._problem, self._directory, self._workers, self._journal = (
            journal.problem,
            directory,
            workers,
            journal,
        )
        self._checkpointed = self._published = (-1, 0.0)  # the epochs done, and the time of the last record
        self._last_checkpoint, self._next_result, self._checkpoint_seconds = time.monotonic(), 0.0, 0.0

    def restore(self, snapshot: Snapshot, resampler: Resampler) -> list[Replica]:
        """The replicas of a checkpoint, whose records go into the journal."""
        recorded = self._workers.world.on_root(lambda: float(snapshot.data["time"][-1]))
        self._journal.restore(snapshot.data, snapshot.timing, recorded)
        self._checkpointed, state, shards = (snapshot.epoch, recorded), snapshot.state, snapshot.populations
        if "kernel" not in state:
            shards = list(map(kind_of(self._problem.whole).of_format_one, shards))
        snapshot.populations = []  # or they would be held for the whole run
        return [
            Replica(
                n,
                replace(resampler.adopt(shard), cell=float(state["cell"][n])),
                int(state["samples"][n]),
                int(state["frozen"][n]),
                Lost(*state["lost"][n]),
                self._journal.choices.reached(state, snapshot.epoch),
                state["trail"][n] if "trail" in state else np.zeros(0),
            )
            for n, shard in enumerate(shards)
        ]

    def save(self, epoch: int, replicas: Sequence[Replica], final: bool = False) -> None:
        """Write whatever is due by rank 0's clock, or everything if this is ``final``."""
        if self._directory is None:
            return
        world, started = self._workers.world, time.monotonic()
        overdue = started - self._last_checkpoint >= self._problem.checkpoint.every and epoch > 0
        due = final or overdue
        checkpoint, publish = world.broadcast((due, due or started >= self._next_result))
        reached = epoch, self._journal.time
        if checkpoint and reached != self._checkpointed:
            self._directory.checkpoint(self._snapshot(epoch, replicas))
            self._checkpointed, self._last_checkpoint = reached, time.monotonic()
            self._checkpoint_seconds = self._last_checkpoint - started
            self._journal.charge_checkpoint(self._checkpoint_seconds)
        if publish and reached != self._published:
            self.publish()
            self._published = reached
        size = sum(replica.population.shard.rows.nbytes for replica in replicas) * world.size
        self._workers.stop.reserve(1 + (2 * self._checkpoint_seconds or size / _SLOW_DISK))

    def publish(self) -> None:
        """Write the result now."""
        if self._directory is not None:
            started = time.monotonic()
            self._directory.publish(self._journal.result() if self._workers.world.is_root else None)
            self._next_result = time.monotonic() + max(_LEAST_INTERVAL, 30 * (time.monotonic() - started))

    def _snapshot(self, epoch: int, replicas: Sequence[Replica]) -> Snapshot:
        totals = "samples", "frozen", "lost", "trail"
        state = {name: np.array([getattr(replica, name) for replica in replicas]) for name in totals}
        state["cell"] = np.array([replica.population.cell for replica in replicas])
        state |= self._journal.choices.as_state() | {"time": np.array(replicas[0].time)}
        shards = [replica.population.shard for replica in replicas]
        return Snapshot(self._problem, epoch, shards, state, self._journal.data(), self._journal.timing())
