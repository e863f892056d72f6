import errno
import fcntl
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from wbrw_mpi.errors import InputError
from wbrw_mpi.storage import lock
from wbrw_mpi.storage.lock import Lock

REAL_FLOCK = fcntl.flock
HOLDER = """
import pathlib, sys
from wbrw_mpi.storage.lock import Lock
lock = Lock(pathlib.Path(sys.argv[1]))
print(flush=True)
sys.stdin.read()
"""


@pytest.fixture(params=["with locks", "without locks"], autouse=True)
def file_system(request, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    if request.param == "without locks":
        monkeypatch.setattr(fcntl, "flock", unsupported)
    monkeypatch.setattr(lock, "HEARTBEAT", 0.1)
    monkeypatch.setattr(lock, "_DYING", 0.0)


def test_a_live_holder_is_refused_and_a_killed_one_is_not(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, tmp_path], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(InputError, match=f"another run .*process {holder.pid}"):
            Lock(tmp_path)
        holder.kill()
    Lock(tmp_path).release()
    assert not list(tmp_path.iterdir())


def test_a_second_run_in_the_same_process_is_refused(tmp_path):
    first = Lock(tmp_path)
    with pytest.raises(InputError, match="another run"):
        Lock(tmp_path)
    first.release()


def test_a_reused_process_number_does_not_block(tmp_path):
    (tmp_path / ".lock").write_text(f"{socket.gethostname()} {os.getpid()}\n")
    Lock(tmp_path).release()
    assert not list(tmp_path.iterdir())


def test_a_holder_on_another_node_is_refused_while_it_lives(tmp_path, monkeypatch):
    with monkeypatch.context() as elsewhere:  # whose kernel lock this node cannot see
        elsewhere.setattr(socket, "gethostname", lambda: "node7")
        elsewhere.setattr(fcntl, "flock", lambda *_: None)
        first = Lock(tmp_path)
    with pytest.raises(InputError, match="on node7"):
        Lock(tmp_path)
    first.release()


@pytest.mark.parametrize("age", [0, 86400])
def test_a_holder_killed_on_another_node_does_not_block(tmp_path, age):
    (tmp_path / ".lock").write_text("node7 1234\n")
    os.utime(tmp_path / ".lock", (time.time() - age,) * 2)
    successor = Lock(tmp_path)
    assert (tmp_path / ".lock").read_text() == f"{socket.gethostname()} {os.getpid()}\n"
    successor.release()


@pytest.mark.parametrize("host", ["node7", socket.gethostname()], ids=["another node", "this one, rebooted"])
def test_a_kernel_lock_that_outlives_its_node_is_taken_over(tmp_path, host):
    with (tmp_path / ".lock").open("w") as server:  # as NFSv3's does
        print(host, 2**22 + 1, file=server, flush=True)
        REAL_FLOCK(server, fcntl.LOCK_EX)
        successor = Lock(tmp_path)
        with pytest.raises(InputError, match=f"process {os.getpid()} "):
            Lock(tmp_path)
        successor.release()
    assert not list(tmp_path.iterdir())


def test_a_live_kernel_lock_on_another_node_is_respected(tmp_path, monkeypatch):
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(socket, "gethostname", lambda: "node7")
        first = Lock(tmp_path)
    with pytest.raises(InputError, match="on node7"):
        Lock(tmp_path)
    first.release()


def test_a_locked_file_need_be_readable_only_by_its_holder(tmp_path, monkeypatch):
    """SMB enforces locks, so a read through any other descriptor fails."""

    def flock(stream, flags):
        REAL_FLOCK(stream, flags)
        holders.append(stream.fileno())

    def denied(*_, **__):
        raise PermissionError(errno.EACCES, "Permission denied")

    holders, pread = [], os.pread
    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(os, "pread", lambda fd, *rest: (pread if fd in holders else denied)(fd, *rest))
    monkeypatch.setattr(Path, "read_text", denied)
    first = Lock(tmp_path)
    with pytest.raises(InputError, match="another run"):
        Lock(tmp_path)
    first.release()
