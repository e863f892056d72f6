"""SIGKILL, at random moments and in the middle of writing."""

import multiprocessing
import random
import time

import pytest
from conftest import ROOT
from parallel.programs import python, wait_until
from parallel.runs import assert_same_result, epochs_done, write_input

import wbrw_mpi
from wbrw_mpi.storage import Result, files

pytestmark = pytest.mark.slow


def test_kills_that_aim_at_the_writing_lose_nothing_but_time(tmp_path):
    """Each run is a fork of this process, which has the imports and the compiled code already."""
    source = write_input(tmp_path, resampling={"kind": "histogram", "every": 0.02}, checkpoint={"every": 0})
    problem, directory = wbrw_mpi.load(source), tmp_path / "run"
    uninterrupted = wbrw_mpi.run(problem)
    partials = [files.aside(directory / name) for name in ("checkpoint.h5", "result.h5")]
    chance, epochs, records, interrupted_writes = random.Random(4), 0, 0, 0

    for kill in range(15):
        run = multiprocessing.get_context("fork").Process(
            target=lambda: wbrw_mpi.run(problem, directory, resume=True, threads=1)
        )
        run.start()
        try:
            wait_until(lambda at=epochs, run=run: epochs_done(directory) > at or not run.is_alive())
            assert run.is_alive()
            time.sleep(chance.uniform(0, 0.02))
            if kill % 3 < 2:
                wait_until(partials[kill % 3].exists, pause=0.001)
        finally:
            run.kill()
            run.join()
        interrupted_writes += any(path.exists() for path in partials)
        epochs = max(epochs, epochs_done(directory))
        mass = Result.open(directory)["mass"]
        assert len(mass) >= records and (mass == uninterrupted["mass"][: len(mass)]).all()
        records = len(mass)

    assert interrupted_writes >= 3 and not list(directory.glob("*damaged*"))
    wbrw_mpi.run(problem.updated({"checkpoint.every": 600}), directory, resume=True)
    assert_same_result(directory, uninterrupted)


def test_a_short_soak_of_two_ranks(tmp_path):
    done = python("-m", "benchmarks.soak", tmp_path, "histogram", "--kills", 12, PYTHONPATH=str(ROOT))
    assert done.returncode == 0, done.stdout + done.stderr
    assert "12 kills" in done.stdout and "bit-identical" in done.stdout
