"""The commands take modes, and ranks and restarts change no bit."""

import numpy as np
import pytest
from conftest import MPIEXEC
from oscillators import problem

import wbrw_mpi
from wbrw_mpi import Result
from wbrw_mpi.cli.main import main

KERR, BATH = "0.2*ad^2*a^2 + 0.8*(a + ad)", {"environment": {"damping": 1}, "method": {"samples": 1e4}}
HOPPING = {"value": "-0.3*(ad*b + bd*a)", "between": "neighbours"}
PROBLEMS = {
    "events": problem(KERR, bins=24, initial={"kind": "coherent", "alpha": 1}, **BATH),
    "steps": problem(KERR, HOPPING, count=6, bins=12, lattice={"shape": [2, 3]}, observe=[2], **BATH),
}


@pytest.fixture(scope="module", params=PROBLEMS)
def folder(request, tmp_path_factory):
    """With an input, and its run on one thread."""
    path = tmp_path_factory.mktemp(request.param)
    (path / "input.yaml").write_text(PROBLEMS[request.param].to_yaml(), "utf-8")
    assert main(["run", str(path / "input.yaml"), "-o", str(path / "run"), "--threads", "1"]) == 0
    assert Result.open(path / "run").attributes["walk"] == request.param
    return path


@pytest.mark.skipif(not MPIEXEC, reason="needs mpiexec")
def test_two_ranks_that_resume_give_the_same_bits(folder, wbrw):
    straight = Result.open(folder / "run")
    wbrw_mpi.run(straight.problem.updated({"time.end": 0.5}), folder / "ranks", threads=2)
    done = wbrw("run", folder / "input.yaml", "-o", folder / "ranks", "--resume", "--threads", 1, ranks=2)
    assert done.returncode == 0 and "g2_" in done.stdout, done.stderr
    resumed = Result.open(folder / "ranks")
    for name in (name for name in straight.names if name.startswith(("wigner", "mean", "g2"))):
        np.testing.assert_array_equal(resumed[name][-1], straight[name][-1], name)


def test_a_run_is_plotted_and_exported(folder):
    assert main(["plot", str(folder / "run")]) == 0
    assert main(["export", str(folder / "run")]) == 0
    drawn = {path.stem for path in (folder / "run" / "figures").iterdir()}
    assert "quanta" in drawn and ("lattice" in drawn) == folder.name.startswith("steps")
    assert "g2_1_error" in (folder / "run" / "csv" / "observables.csv").read_text("utf-8")


def test_a_stepped_run_warns_of_an_unsure_mean():
    few = PROBLEMS["steps"].updated(
        {"method.samples": 200, "observe": None, "grid.x.bins": 3, "grid.k.bins": 3}
    )
    assert "is uncertain by about" in wbrw_mpi.run(few).attributes["warnings"]
