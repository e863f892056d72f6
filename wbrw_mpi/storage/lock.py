"""One live run in a directory, by a lock that does not outlive its holder.

The kernel drops a ``flock`` when its process dies. But some cluster file systems have no locks, some have
locks that only one node sees, and on NFSv3 a lock outlives a dead node. So the file also names its holder,
who touches it every few seconds. On its host we look for the process; from another we watch for a touch,
which needs no agreement between clocks.

A holder that is only suspended looks dead from another node, and may wake to find its lock taken. So every
step that opens, renames or removes a file first calls `confirm`.
"""

import errno
import fcntl
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from wbrw_mpi import watchdog
from wbrw_mpi.errors import InputError, LockLost
from wbrw_mpi.parallel import World

HEARTBEAT = 3.0  # seconds between touches
_SILENT_BEATS = 5  # a holder that misses this many is dead
_SURELY_DEAD = 3600.0  # seconds without a touch that no clock's error explains
_DYING = 1.0  # seconds for a process that has just been killed to let go
_held: list["Lock"] = []  # by this process


def confirm(path: Path) -> None:
    """Raise LockLost if ``path`` is in a directory that this process has locked, and holds no longer."""
    for lock in _held[:]:
        if path.absolute().is_relative_to(lock.directory.absolute()) and not lock.is_held():
            raise LockLost(
                f"{lock.directory}: this run has lost its lock, so it stops and writes nothing more\n"
                "  Another run took the directory over while this one was suspended, or .lock was removed. "
                "If no other run is going there, this one can be resumed."
            )


@contextmanager
def locked(directory: Path, world: World) -> Iterator[None]:
    """Make ``directory`` and hold its lock on rank 0. A new one goes again if it stays empty. Collective."""

    def remove_if_empty() -> None:
        with suppress(OSError):
            directory.rmdir()

    with ExitStack() as stack:
        with world.together():
            if world.is_root:
                if not directory.exists():
                    stack.callback(remove_if_empty)
                try:
                    directory.mkdir(parents=True, exist_ok=True)
                    stack.callback(Lock(directory).release)
                except OSError as error:
                    message = f"cannot write in this directory: {error.strerror}"
                    raise InputError(message, remedy="Choose another -o.", file=directory) from error
        yield


class Lock:
    """Takes the lock on ``directory``, or raises InputError."""

    def __init__(self, directory: Path) -> None:
        self.directory, self._path = directory, directory / ".lock"
        self._released = threading.Event()
        self._stream = self._acquire()
        with suppress(OSError):  # a full disk is reported by the first write that matters
            self._stream.truncate(0)
            self._stream.write(f"{socket.gethostname()} {os.getpid()}\n".encode())
            os.fsync(self._stream.fileno())
        self._name = _holder(self._stream)
        _held.append(self)
        watchdog.last_acts.append(self._remove)
        self._heart = threading.Thread(target=self._beat, name="wbrw-lock", daemon=True)
        self._heart.start()

    def is_held(self) -> bool:
        """Whether no other run has taken over. A successor replaces the file, or writes its name in it."""
        with suppress(OSError):  # a run that is watching for a touch now gives up
            os.utime(self._stream.fileno())
        return self._is_current(self._stream) and _holder(self._stream) == self._name

    def release(self) -> None:
        """Let go, leaving no file behind unless it is a successor's."""
        _held.remove(self)
        watchdog.last_acts.remove(self._remove)
        self._released.set()
        self._heart.join()
        with self._stream, suppress(OSError):
            self._remove()

    def _remove(self) -> None:
        if self.is_held():
            self._path.unlink()

    def _acquire(self) -> BinaryIO:
        while True:
            stream = self._path.open("a+b", buffering=0)
            locked = _flock(stream)
            host, pid = _holder(stream)
            busy = self._is_busy(stream, locked, host, pid)
            if not busy and self._is_current(stream):  # its last holder may have removed it meanwhile
                if locked is not False:
                    return stream
                self._path.unlink(missing_ok=True)  # a dead node's lock stays with the old file
            stream.close()
            if busy:
                holder = f" (process {pid} on {host})" if host else ""
                raise InputError(
                    f"another run is using this directory{holder}",
                    remedy="Wait for it to end, stop it, or choose another -o.",
                    file=self._path.parent,
                )

    def _is_busy(self, stream: BinaryIO, locked: bool | None, host: str, pid: int) -> bool:
        here = host == socket.gethostname()
        if locked is False:
            return (here and _is_running(pid, stream)) or self._is_beating()
        if here:
            return locked is None and _is_running(pid, stream)
        recent = time.time() - os.fstat(stream.fileno()).st_mtime < _SURELY_DEAD
        return bool(host) and recent and self._is_beating()

    def _is_current(self, stream: BinaryIO) -> bool:
        try:
            return os.path.samestat(os.fstat(stream.fileno()), self._fresh_status())
        except OSError as error:
            if error.errno in (errno.ENOENT, errno.ESTALE):  # NFS says the second of a removed file
                return False
            raise

    def _is_beating(self) -> bool:
        with suppress(FileNotFoundError):
            touched, deadline = self._fresh_status().st_mtime, time.monotonic() + _SILENT_BEATS * HEARTBEAT
            while time.monotonic() < deadline:
                time.sleep(HEARTBEAT / 10)
                if self._fresh_status().st_mtime != touched:
                    return True
        return False

    def _fresh_status(self) -> os.stat_result:
        with self._path.open("rb") as stream:  # opening makes NFS drop what it has cached
            return os.fstat(stream.fileno())

    def _beat(self) -> None:
        while not self._released.wait(HEARTBEAT):
            with suppress(OSError):
                os.utime(self._stream.fileno())


def _holder(stream: BinaryIO) -> tuple[str, int]:
    """Who the file names. On SMB it can be read only through the descriptor that has the lock."""
    try:
        host, pid = os.pread(stream.fileno(), 1024, 0).decode().split()
        return host, int(pid)
    except (OSError, ValueError):
        return "", 0


def _flock(stream: BinaryIO) -> bool | None:
    """Whether we got the kernel's lock; None if the file system has none."""
    deadline = time.monotonic() + _DYING
    while True:
        try:
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EACCES):
                return None
        if time.monotonic() > deadline:
            return False
        time.sleep(0.05)


def _is_running(pid: int, stream: BinaryIO) -> bool:
    """Whether a process of this host has the lock file open, which one that merely reuses the pid has not."""
    import psutil

    try:
        opened = psutil.Process(pid).open_files()
    except psutil.Error as error:
        return isinstance(error, psutil.AccessDenied)
    ours = (os.getpid(), stream.fileno())
    return any(file.path == os.path.realpath(stream.name) and (pid, file.fd) != ours for file in opened)
