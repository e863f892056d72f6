"""A run that wakes to find its directory taken over writes nothing more, wherever it was suspended."""

import fcntl
import importlib
import os
import signal
import socket

import psutil
import pytest
from conftest import tiny
from parallel.programs import wait_until
from parallel.runs import ENDLESS_EPOCH, started, write_input

import wbrw_mpi
from wbrw_mpi.cli.main import main
from wbrw_mpi.errors import LockLost
from wbrw_mpi.parallel import World
from wbrw_mpi.storage import Result, RunDirectory, files, lock, populations, seal
from wbrw_mpi.storage.lock import Lock

SMALL = {"method": {"samples": 2000, "kernel": "exact"}, "time": {"end": 1}, "checkpoint": {"every": 0}}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def suspend(monkeypatch, tmp_path):
    """Before a function's n-th call, a run on another node takes every lock and begins to write its files."""
    left = {}

    def take_over():
        for path in list(tmp_path.rglob(".lock")):
            path.write_text("node7 1234\n")
            for name in ("checkpoint.h5", "result.h5"):
                files.aside(path.with_name(name)).unlink(missing_ok=True)
                files.aside(path.with_name(name)).write_text("the successor's")
        left.update(contents(tmp_path))

    def before(owner, name, call=1):
        working, calls = getattr(owner, name), []

        def late(*args, **options):
            calls.append(name)
            if len(calls) == call:
                take_over()
            return working(*args, **options)

        monkeypatch.setattr(owner, name, late)
        return left

    return before


@pytest.mark.parametrize(
    "moment",
    [
        (RunDirectory, "_claim"),
        (RunDirectory, "checkpoint", 2),
        (populations, "write", 2),
        (seal, "apply", 2),
        (files, "commit", 2),
        (files, "commit", 3),
        (Result, "save", 2),
        (Result, "_write_timing", 2),
    ],
    ids=lambda moment: " ".join(map(str, moment[1:])),
)
def test_a_run_leaves_its_successor_s_files_alone(tmp_path, suspend, moment):
    left = suspend(*moment)
    with pytest.raises(LockLost, match="lost its lock"):
        wbrw_mpi.run(wbrw_mpi.Problem.from_dict(tiny(**SMALL)), tmp_path / "out", threads=1, overwrite=True)
    assert contents(tmp_path) == left


@pytest.mark.parametrize(
    ("command", "module", "function"),
    [
        ("reference", "wbrw_mpi.storage.files", "write_header"),
        ("study", "wbrw_mpi.storage.files", "commit"),
        ("study", "wbrw_mpi.analysis.study.runner", "measure"),
        ("converge", "wbrw_mpi.storage.files", "commit"),
        ("converge", "wbrw_mpi.analysis.converge.runner", "estimate"),
    ],
)
def test_the_other_commands_do_so_too(tmp_path, suspend, capsys, command, module, function):
    source = write_input(tmp_path, **SMALL)
    if command == "study":
        (source := tmp_path / "study.yaml").write_text("input: input.yaml\nreference: false")
    left = suspend(importlib.import_module(module), function)
    assert main([command, str(source), "-o", str(tmp_path / "out")]) == 1
    assert "lost its lock" in capsys.readouterr().err
    assert contents(tmp_path) == left


@pytest.mark.parametrize("kernel_locks", [True, False])
def test_a_silent_holder_knows_that_it_has_been_taken_over(tmp_path, monkeypatch, kernel_locks):
    if not kernel_locks:
        monkeypatch.setattr(fcntl, "flock", lambda *_: None)
    monkeypatch.setattr(lock, "HEARTBEAT", 0.01)
    monkeypatch.setattr(lock, "_DYING", 0.0)
    with monkeypatch.context() as suspended:
        suspended.setattr(socket, "gethostname", lambda: "node7")
        suspended.setattr(Lock, "_beat", lambda _: None)
        first = Lock(tmp_path)
    assert first.is_held()
    second = Lock(tmp_path)
    assert not first.is_held()
    first.release()
    assert second.is_held()
    second.release()
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_all_ranks_of_a_suspended_job_stop_on_waking(tmp_path, monkeypatch):
    source, out = write_input(tmp_path, **ENDLESS_EPOCH), tmp_path / "out"
    monkeypatch.setattr(lock, "HEARTBEAT", 0.01)
    monkeypatch.setattr(lock, "_DYING", 0.0)
    monkeypatch.setattr(socket, "gethostname", lambda: "node7")
    with started("run", source, "-o", out, "--threads", 1, ranks=2) as run:
        wait_until((out / "result.h5").exists)
        job = psutil.Process(run.pid).children(recursive=True)
        for process in job:
            os.kill(process.pid, signal.SIGSTOP)
        wait_until(lambda: all(process.status() == psutil.STATUS_STOPPED for process in job))
        with RunDirectory(out, World(), None, overwrite=True):
            left = contents(out)
            for process in job:
                os.kill(process.pid, signal.SIGCONT)
            run.send_signal(signal.SIGUSR1)  # which asks for a checkpoint
            errors = run.communicate(timeout=60)[1]
            assert (run.returncode, errors.count("lost its lock")) == (1, 1), errors
            assert contents(out) == left
