"""A signal ends a command that is busy with something else than a walk, and loses no finished epoch."""

import importlib.util
import signal
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from conftest import tiny
from parallel.programs import wait_until
from parallel.runs import assert_same_result, epochs_done, last_rank, started, write_input

import wbrw_mpi
from wbrw_mpi import simulation, watchdog
from wbrw_mpi.cli import phases
from wbrw_mpi.engine.epoch import Engine
from wbrw_mpi.errors import Stopped
from wbrw_mpi.fitting import kernel
from wbrw_mpi.parallel import StopRequest, Workers, World

STUCK = Path(__file__).with_name("stuck.py")
USR1, TERM, INT = watchdog.SIGNALS
QUICK = {"method": {"samples": 2000, "kernel": "exact"}}


def for_ever(*_):
    while True:
        time.sleep(0.001)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "module", "function", "number", "ranks", "target"),
    [
        ("run", "vector.jit", "_entry_point", TERM, None, "rank"),
        ("run", "problem", "load", INT, 2, "rank"),
        ("check", "advice", "assess", INT, None, "rank"),
        ("reference", "reference", "solve", USR1, 2, "launcher"),
        ("study", "reference", "solve", USR1, None, "rank"),
        ("converge", "simulation", "simulate", TERM, 2, "launcher"),
    ],
)
def test_a_command_that_is_stuck_ends_with_75(tmp_path, name, module, function, number, ranks, target):
    source = write_input(tmp_path, **QUICK)
    if name == "study":
        (source := tmp_path / "study.yaml").write_text("input: input.yaml")
    words = [name, source, *(["-o", tmp_path / "out"] if name != "check" else [])]
    with started(*words, ranks=ranks, program=[STUCK, f"wbrw_mpi.{module}", function]) as process:
        wait_until(lambda: process.stdout.readline() in ("stuck\n", ""))
        (process if target == "launcher" else last_rank(process)).send_signal(number)
        errors = process.communicate(timeout=15)[1]
    assert (process.returncode, errors.count(f"Stopped ({number.name})")) == (75, 1), errors
    assert "Traceback" not in errors and not list(tmp_path.rglob(".lock"))


@pytest.mark.slow
def test_a_rank_that_is_signalled_before_mpi_starts_does_not_hang_the_others(tmp_path):
    early = (
        "import os, signal, sys, time; from wbrw_mpi.cli import main; dispatch = main._dispatch\n"
        "def late(words):\n"
        "    if os.environ['PMI_RANK'] == '1': signal.raise_signal(signal.SIGTERM); time.sleep(1.5)\n"
        "    dispatch(words); time.sleep(600)\n"
        "main._dispatch = late; main.main()"
    )
    with started("doctor", ranks=2, program=["-c", early]) as process:
        assert process.wait(30) == 75


def test_work_at_stake_holds_the_watchdog_back():
    ended = []
    with watchdog.watching(ended.append, lambda: None):
        with Workers(World(), 1) as workers:
            workers.protect()
            signal.raise_signal(TERM)
            assert wait_until(lambda: workers.stop.reason) == "SIGTERM"
            time.sleep(0.5)
            assert not ended
        watchdog.allow(0)
        assert wait_until(lambda: ended)[0] == "SIGTERM"
    assert watchdog.received() is None


def test_a_stop_in_a_later_fit_keeps_every_finished_epoch(tmp_path, monkeypatch):
    problem = wbrw_mpi.Problem.from_dict(tiny(method={"samples": 2000, "kernel": "fitted"}))
    fitted, advance, allowed = kernel.FittedKernel, Engine.advance, []

    def never_fitted(*_):
        allowed.append(watchdog._allowed[0])
        signal.raise_signal(TERM)
        for_ever()

    def two_epochs(engine, replicas, epoch, recorded):
        if epoch == 2:
            patch.setattr(fitted, "during", never_fitted)
        return advance(engine, replicas, epoch, recorded)

    with monkeypatch.context() as patch, pytest.warns(RuntimeWarning, match="SIGTERM"):
        patch.setattr(Engine, "advance", two_epochs)
        wbrw_mpi.run(problem, tmp_path, threads=1)
    assert (epochs_done(tmp_path), allowed) == (2, [float("inf")])
    wbrw_mpi.run(problem, tmp_path, resume=True, threads=1)
    assert_same_result(tmp_path, wbrw_mpi.run(problem, threads=1))


def test_python_s_run_can_be_stopped_in_its_set_up(monkeypatch):
    monkeypatch.setattr(simulation, "assess", lambda *_: signal.raise_signal(INT) or for_ever())
    before = set(threading.enumerate())
    with pytest.raises(wbrw_mpi.WbrwError, match="SIGINT"):
        wbrw_mpi.run(wbrw_mpi.Problem.from_dict(tiny()))
    wait_until(lambda: set(threading.enumerate()) <= before, patience=5)


def test_an_attended_task_gives_its_value_or_its_error_and_heeds_the_walltime():
    with Workers(World(), 1, StopRequest(0.3)) as workers:
        assert workers.attend(lambda: None) is None
        with pytest.raises(ZeroDivisionError):
            workers.attend(lambda: 1 / 0)
        with pytest.raises(Stopped, match="walltime"):
            workers.attend(for_ever)


def test_a_slow_set_up_names_its_phases(monkeypatch, capfd):
    doing = [None] * 9 + ["fitting the kernel"] * 40 + ["compiling"] * 9 + [None] * 60
    clock = iter(range(1000))
    monkeypatch.setattr(phases, "time", SimpleNamespace(monotonic=clock.__next__))
    monkeypatch.setattr(phases, "current_phase", iter(doing).__next__)
    signs = phases.SignsOfLife()
    for _ in doing:
        signs()
    assert capfd.readouterr().err.splitlines() == [
        "still at work after 5.0 s: fitting the kernel",
        "still at work after 35.0 s: fitting the kernel",
        "still at work after 41.0 s: compiling",
    ]


def test_the_phase_is_read_off_the_stack(monkeypatch):
    seen, fit = [], kernel.FittedKernel._fit
    monkeypatch.setattr(
        kernel.FittedKernel, "_fit", lambda *a: seen.append(phases.current_phase()) or fit(*a)
    )
    wbrw_mpi.run(
        wbrw_mpi.Problem.from_dict(tiny(time={"end": 0.5}, method={"samples": 2000, "kernel": "fitted"}))
    )
    assert set(seen) == {"fitting the kernel"} and phases.current_phase() is None
    assert all(map(importlib.util.find_spec, phases.PHASES))
