"""One checkpoint file: all that a run needs in order to go on, in a form that knows nothing of ranks."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import h5py
import numpy as np

from wbrw_mpi.parallel import Shard, World, cpu_type
from wbrw_mpi.problem import Problem
from wbrw_mpi.storage import files, populations, seal
from wbrw_mpi.storage.lock import confirm

T = TypeVar("T")


@dataclass
class Snapshot:
    """A run after ``epoch`` epochs.

    ``populations`` holds one distributed array a replica, and ``state`` small arrays that every rank has
    alike. ``data`` and ``timing`` are the records so far, as in a Result; rank 0 alone keeps them.
    """

    problem: Problem
    epoch: int
    populations: list[Shard]
    state: dict[str, np.ndarray] = field(default_factory=dict)
    data: dict[str, np.ndarray] = field(default_factory=dict)
    timing: dict[str, np.ndarray] = field(default_factory=dict)


def write(path: Path, snapshot: Snapshot, world: World, keep_as: Path | None = None) -> None:
    """Write aside, seal, sync and rename, keeping the file that was there as ``keep_as``. Collective."""
    partial = files.aside(path)
    lengths = world.gather_all([len(shard.rows) for shard in snapshot.populations])
    cpus = cpu_types(world)
    with files.attempt_to_write(path, tidies=world.is_root):
        world.on_root(lambda: _write_outline(partial, snapshot, np.sum(lengths, axis=0), cpus))
        populations.write(partial, _by_name(snapshot.populations), world)
        _among_readers(partial, world, lambda readers: seal.apply(partial, snapshot.epoch, readers))
        world.on_root(lambda: files.commit(path, keep_as))


def cpu_types(world: World) -> str:
    """Those of all ranks, as a checkpoint names them. Collective."""
    return " and ".join(sorted(set(world.gather_all(cpu_type()))))


def damage(path: Path, world: World) -> str | None:
    """What is wrong with the file, if anything. Collective."""
    return _among_readers(path, world, lambda readers: seal.damage(path, readers))


def peek(path: Path) -> tuple[Problem, int]:
    """The problem and the epoch of an undamaged file."""
    with files.open_to_read(path) as file:
        return files.read_header(file, "checkpoint", path), int(file.attrs["epoch"])


def read(path: Path, problem: Problem, world: World, align: int = 1) -> Snapshot:
    """A sound file's snapshot, to go on as ``problem``, with rows split by ``world.share``. Collective."""
    snapshot, layouts = Snapshot(problem, 0, []), []
    with world.together():
        if world.is_root:
            with files.open_to_read(path) as file:
                snapshot.epoch = int(file.attrs["epoch"])
                snapshot.state = files.read_arrays(file["state"])
                snapshot.data = files.read_arrays(file["data"])
                snapshot.timing = files.read_arrays(file["timing"])
                layouts = [(dataset.shape, dataset.dtype.name) for dataset in file["populations"].values()]
    snapshot.epoch, snapshot.state, layouts = world.broadcast((snapshot.epoch, snapshot.state, layouts))
    with world.together():
        for (length, fields), dtype in layouts:
            first, last = world.share(length, align)
            snapshot.populations.append(Shard(np.empty((last - first, fields), dtype), first))
    populations.read(path, _by_name(snapshot.populations), world)
    return snapshot


def _write_outline(path: Path, snapshot: Snapshot, lengths: np.ndarray, cpus: str) -> None:
    """All but the populations' rows, for which space is set apart: filling it then changes no metadata."""
    confirm(path)
    for litter in path.parent.glob(f"{path.name}-*.lock"):  # of Open MPI, if it was killed while writing
        litter.unlink(missing_ok=True)
    unfilled = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    unfilled.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    unfilled.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    with files.open_to_write(path, userblock_size=seal.SEAL_BYTES) as file:
        files.write_header(file, "checkpoint", snapshot.problem)
        file.attrs.update(epoch=snapshot.epoch, cpu=cpus)
        files.write_arrays(file, "state", snapshot.state)
        files.write_arrays(file, "data", snapshot.data)
        files.write_arrays(file, "timing", snapshot.timing)
        file.create_group("populations", track_order=True)
        for length, (name, shard) in zip(lengths, _by_name(snapshot.populations).items(), strict=True):
            file.create_dataset(name, (length, shard.rows.shape[1]), shard.rows.dtype, dcpl=unfilled)


def _by_name(shards: list[Shard]) -> dict[str, Shard]:
    return {f"populations/{replica}": shard for replica, shard in enumerate(shards)}


def _among_readers(path: Path, world: World, task: Callable[[World], T]) -> T:
    """Carry out a collective task among the ranks that open the file, and tell all ranks its outcome."""
    return task(world) if populations.uses_mpio(path, world) else world.on_root(lambda: task(World()))
