"""The directory that a reference is written in."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from wbrw_mpi.errors import InputError
from wbrw_mpi.storage.lock import Lock
from wbrw_mpi.storage.results import RESULT_NAME


@contextmanager
def claimed(directory: Path, overwrite: bool) -> Iterator[Path]:
    """Lock ``directory`` and give the file to write, or refuse before any work is done.

    A run's checkpoints are refused even with ``overwrite``: they would be left beside a result that is not
    theirs. An earlier result stays until the new one is whole.
    """
    _check(directory, overwrite)
    new = not directory.exists()
    try:
        directory.mkdir(parents=True, exist_ok=True)
        lock = Lock(directory)
    except OSError as error:
        raise InputError(
            f"cannot put a reference here: {error.strerror}", remedy="Choose another -o.", file=directory
        ) from error
    try:
        _check(directory, overwrite)  # a run may have ended here while we waited for the lock
        yield directory / RESULT_NAME
    finally:
        lock.release()
        if new:
            with suppress(OSError):  # it goes only if it is still empty
                directory.rmdir()


def _check(directory: Path, overwrite: bool) -> None:
    if any(directory.glob("checkpoint*.h5")):
        raise InputError(
            "this directory holds a run's checkpoints",
            remedy="Give the reference a directory of its own with -o.",
            file=directory,
        )
    if (directory / RESULT_NAME).exists() and not overwrite:
        raise InputError(
            "this directory already holds a result",
            remedy="Choose another -o, or replace it with --overwrite.",
            file=directory,
        )
