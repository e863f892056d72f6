"""Files that are whole or absent, whatever kills the run, and the header that all our HDF5 files share.

HDF5 is always handed an open Python file. It then takes no locks of its own, which fail on some cluster file
systems and would let a reader and a run block each other.
"""

import errno
import io
import os
import platform
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from wbrw_mpi.errors import InputError, LockLost, WbrwError
from wbrw_mpi.problem import Problem
from wbrw_mpi.storage.lock import confirm
from wbrw_mpi.version import __version__

FORMAT_VERSION = 3
OLDEST_HDF5 = ("earliest", "v110")  # a cluster's HDF5 is often years older than a laptop's


class NewerFormat(InputError):
    """A sound file, which a later version wrote."""


class _PatientFile(io.FileIO):
    """A file that keeps a failed write for later. HDF5 cannot close one after that, and may crash at exit."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and self.failure is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0


@contextmanager
def open_to_write(path: Path, mode: str = "w", **options: Any) -> Iterator[h5py.File]:
    """An HDF5 file, new ("w") or existing ("r+"). A failed write raises only when the block ends."""
    confirm(path)
    with _PatientFile(path, "w+" if mode == "w" else mode) as stream:
        try:
            with h5py.File(stream, mode, libver=OLDEST_HDF5, **options) as file:
                yield file
        finally:
            if stream.failure:
                raise stream.failure


@contextmanager
def open_to_read(path: Path) -> Iterator[h5py.File]:
    """An HDF5 file, which stays as it is even if a run replaces it meanwhile."""
    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        yield file


def aside(path: Path) -> Path:
    """Where ``path`` is written until it is whole."""
    return path.with_name(f".{path.name}.partial")


def commit(path: Path, keep_as: Path | None = None) -> None:
    """Sync what was written aside and rename it to ``path``, keeping the file that it replaces if asked."""
    sync(aside(path))
    if keep_as and path.exists():
        confirm(path)
        path.replace(keep_as)
    confirm(path)
    aside(path).replace(path)
    with suppress(OSError):  # not every file system can sync a folder
        sync(path.parent)


def sync(path: Path) -> None:
    """Wait until a file or folder is on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def attempt_to_write(path: Path, tidies: bool = True) -> Iterator[None]:
    """If the block fails, turn a system error into a clear message.

    The rank that holds the directory's lock ``tidies``: it removes what was written aside.
    """
    try:
        yield
    except BaseException as error:
        try:
            with suppress(OSError):
                if tidies:
                    confirm(path)  # or the file aside may be a successor's
                    aside(path).unlink()
        except LockLost as lost:
            raise lost from error  # on which the ranks have agreed
        if not isinstance(error, OSError):
            raise
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "Free some space or raise the quota" if full else "Mend that"
        raise WbrwError(
            f"cannot write {path}: {error.strerror or error}\n"
            f"  The files written earlier are whole. {remedy}; a run then continues with --resume."
        ) from error


def write_header(file: h5py.File, kind: str, problem: Problem) -> None:
    """Say what the file is, which input it comes from and which software wrote it."""
    file.attrs.update(format=f"wbrw {kind}", format_version=FORMAT_VERSION)
    file.attrs.update(input=problem.to_yaml(), software=_software())


def read_header(file: h5py.File, kind: str, path: Path) -> Problem:
    """The file's problem, once it is known to be of this kind and of a format that we can read."""
    if file.attrs.get("format") != f"wbrw {kind}":
        raise InputError(f"this is not a wbrw {kind}", file=path)
    if (version := file.attrs["format_version"]) > FORMAT_VERSION:
        raise NewerFormat(
            f"this {kind} has format {version}, and wbrw {__version__} reads formats up to {FORMAT_VERSION}",
            remedy=f"Upgrade wbrw_mpi. The file was written by: {file.attrs.get('software')}.",
            file=path,
        )
    return Problem.from_yaml(file.attrs["input"])


def write_arrays(file: h5py.File, name: str, arrays: Mapping[str, np.ndarray]) -> h5py.Group:
    """A new group that holds ``arrays`` in their order."""
    group = file.create_group(name, track_order=True)
    for key, array in arrays.items():
        group[key] = array
    return group


def read_arrays(group: h5py.Group) -> dict[str, np.ndarray]:
    """The datasets that stand directly in ``group``."""
    return {name: item[...] for name, item in group.items() if isinstance(item, h5py.Dataset)}


@cache
def _software() -> str:
    from importlib.metadata import version

    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba"))
    return f"wbrw_mpi {__version__}, Python {platform.python_version()}, {libraries}"
