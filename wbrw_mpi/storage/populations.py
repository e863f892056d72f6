"""Move distributed arrays to and from the datasets of an existing file: by MPI-IO, or through rank 0.

Both ways work in small pieces, which bounds the extra memory and keeps clear of MPI's 2 GiB limit, and both
leave the same bytes. Every function here is collective.
"""

import ctypes
import errno
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path

import h5py
import numpy as np

from wbrw_mpi.parallel import Shard, World, is_chosen
from wbrw_mpi.storage import files
from wbrw_mpi.storage.lock import confirm

PIECE_BYTES = 1 << 22
SERIAL = "WBRW_SERIAL_CHECKPOINTS"


def hdf5_library() -> str:
    """The versions of h5py and HDF5, and who writes with them. Not collective."""
    writers = "parallel: all ranks write" if h5py.get_config().mpi else "serial: rank 0 writes"
    if h5py.get_config().mpi and is_chosen(SERIAL):
        writers = f"parallel, but {SERIAL} is set: rank 0 writes"
    return f"h5py {h5py.__version__}, HDF5 {h5py.version.hdf5_version}; {writers} checkpoints"


def uses_mpio(path: Path, world: World) -> bool:
    """Whether all ranks open the file. Otherwise rank 0 alone need see the file system.

    Many MPI-IO libraries take the text before a colon for a type of file system. And a launcher need not
    pass the user's variables to every node, so one rank's objection is enough.
    """
    willing = h5py.get_config().mpi and not is_chosen(SERIAL) and ":" not in str(path)
    return world.size > 1 and all(world.gather_all(willing))


def write(path: Path, shards: Mapping[str, Shard], world: World) -> None:
    """Fill the datasets named by the keys of ``shards``."""
    (_write_mpio if uses_mpio(path, world) else _write_through_root)(path, shards, world)


def read(path: Path, shards: Mapping[str, Shard], world: World) -> None:
    """Fill the rows of ``shards`` from the datasets named by their keys."""
    (_read_mpio if uses_mpio(path, world) else _read_through_root)(path, shards, world)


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
            confirm(path)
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
    """Claim the file's blocks or, on a file system that cannot, see that there is room for them."""
    with path.open("r+b") as stream:
        status = os.fstat(stream.fileno())
        code = _fallocate(stream.fileno(), status.st_size)
    if code in (errno.EOPNOTSUPP, errno.ENOSYS, errno.EINVAL):
        disk = shutil.disk_usage(path)  # some report a total of 0, and so nothing
        code = errno.ENOSPC if disk.total and disk.free < status.st_size - 512 * status.st_blocks else 0
    if code:
        raise OSError(code, os.strerror(code))


def _fallocate(descriptor: int, size: int) -> int:
    """The system call's error number. Where it fails, posix_fallocate would read and write each block."""
    call = getattr(ctypes.CDLL(None, use_errno=True), "fallocate", None)
    if call is None:
        return errno.ENOSYS
    while call(descriptor, 0, ctypes.c_int64(0), ctypes.c_int64(size)):
        if ctypes.get_errno() != errno.EINTR:
            return ctypes.get_errno()
    return 0


def _rounds(shard: Shard, world: World) -> Iterator[tuple[int, np.ndarray]]:
    """This rank's pieces, each with its first row. Empty ones make up the same number on every rank."""
    for first, last in _pieces(max(world.gather_all(len(shard.rows))), shard):
        yield shard.first + first, shard.rows[first:last]


def _pieces(n: int, shard: Shard) -> Iterator[tuple[int, int]]:
    """``range(n)`` cut into pieces of about PIECE_BYTES, for rows like the shard's."""
    step = max(1, PIECE_BYTES // (shard.rows.itemsize * shard.rows.shape[1]))
    return ((first, min(first + step, n)) for first in range(0, n, step))
