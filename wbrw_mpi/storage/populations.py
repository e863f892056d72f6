"""Move distributed arrays to and from the datasets of an existing file: by MPI-IO, or through rank 0.

Both ways work in small pieces, which bounds the extra memory and keeps clear of MPI's 2 GiB limit, and both
leave the same bytes. Every function here is collective.
"""

import errno
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path

import h5py
import numpy as np

from wbrw_mpi.parallel import Shard, World
from wbrw_mpi.storage import files

PIECE_BYTES = 1 << 22


def hdf5_library() -> tuple[str, bool]:
    """The versions of h5py and HDF5, and whether they were built with MPI."""
    return f"h5py {h5py.__version__}, HDF5 {h5py.version.hdf5_version}", h5py.get_config().mpi


def uses_mpio(world: World) -> bool:
    """Whether all ranks open the file. Otherwise rank 0 alone need see the file system."""
    return world.size > 1 and h5py.get_config().mpi


def write(path: Path, shards: Mapping[str, Shard], world: World) -> None:
    """Fill the datasets named by the keys of ``shards``."""
    (_write_mpio if uses_mpio(world) else _write_through_root)(path, shards, world)


def read(path: Path, shards: Mapping[str, Shard], world: World) -> None:
    """Fill the rows of ``shards`` from the datasets named by their keys."""
    (_read_mpio if uses_mpio(world) else _read_through_root)(path, shards, world)


def _write_through_root(path: Path, shards: Mapping[str, Shard], world: World) -> None:
    with ExitStack() as stack:
        with world.together():
            if world.is_root:
                file = stack.enter_context(files.open_to_write(path, "r+"))
        for name, shard in shards.items():
            for first, last in _pieces(sum(world.gather_all(len(shard.rows))), shard):
                rows = world.fetch(shard, first, last if world.is_root else first)
                if world.is_root:
                    file[name][first:last] = rows
        with world.together():
            stack.close()


def _read_through_root(path: Path, shards: Mapping[str, Shard], world: World) -> None:
    with ExitStack() as stack:
        with world.together():
            if world.is_root:
                file = stack.enter_context(files.open_to_read(path))
        for name, shard in shards.items():
            edges = np.cumsum([0, *world.gather_all(len(shard.rows))])
            filled = 0
            for first, last in _pieces(edges[-1], shard):
                if world.is_root:
                    rows = world.exchange(file[name][first:last], np.diff(edges.clip(first, last)))
                else:
                    rows = world.exchange(shard.rows[:0], [0] * world.size)
                shard.rows[filled : filled + len(rows)] = rows
                filled += len(rows)


def _write_mpio(path: Path, shards: Mapping[str, Shard], world: World) -> None:
    """A failed collective write can hang, or report nothing. So reserve the space first, and read back."""
    with world.together():
        if world.is_root:
            _reserve(path)
    with h5py.File(path, "r+", driver="mpio", comm=world.comm, libver=files.OLDEST_HDF5) as file:
        for name, shard in shards.items():
            for first, rows in _rounds(shard, world):
                _collectively(file[name], "write", first, np.ascontiguousarray(rows))
        file.flush()
        intact = True
        for name, shard in shards.items():
            for first, rows in _rounds(shard, world):
                stored = np.empty(rows.shape, rows.dtype)
                _collectively(file[name], "read", first, stored)
                intact &= np.array_equal(stored, rows, equal_nan=True)
    with world.together():
        if not intact:
            raise OSError(errno.EIO, "MPI-IO did not store what it was given")


def _read_mpio(path: Path, shards: Mapping[str, Shard], world: World) -> None:
    with h5py.File(path, "r", driver="mpio", comm=world.comm) as file:
        for name, shard in shards.items():
            for first, rows in _rounds(shard, world):
                _collectively(file[name], "read", first, rows)


def _collectively(dataset: h5py.Dataset, action: str, first: int, rows: np.ndarray) -> None:
    """One transfer. ``with dataset.collective`` would hang: it skips the call when ``rows`` is empty."""
    transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    in_memory, in_file = h5py.h5s.create_simple(rows.shape), dataset.id.get_space()
    if len(rows):
        in_file.select_hyperslab((first, 0), rows.shape)
    else:
        in_memory.select_none()
        in_file.select_none()
    getattr(dataset.id, action)(in_memory, in_file, rows, dxpl=transfer)


def _reserve(path: Path) -> None:
    with path.open("r+b") as stream:
        try:
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(stream.fileno(), 0, path.stat().st_size)
        except OSError as error:
            if error.errno not in (errno.EOPNOTSUPP, errno.EINVAL):
                raise


def _rounds(shard: Shard, world: World) -> Iterator[tuple[int, np.ndarray]]:
    """This rank's pieces, each with its first row. Empty ones make up the same number on every rank."""
    for first, last in _pieces(max(world.gather_all(len(shard.rows))), shard):
        yield shard.first + first, shard.rows[first:last]


def _pieces(n: int, shard: Shard) -> Iterator[tuple[int, int]]:
    """``range(n)`` cut into pieces of about PIECE_BYTES, for rows like the shard's."""
    step = max(1, PIECE_BYTES // (shard.rows.itemsize * shard.rows.shape[1]))
    return ((first, min(first + step, n)) for first in range(0, n, step))
