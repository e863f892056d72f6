"""``wbrw converge`` and its Python form."""

import json

import numpy as np
import pytest
from conftest import tiny

import wbrw_mpi
from wbrw_mpi import Problem, Result
from wbrw_mpi.cli.main import main

BARRIER = Problem.from_dict(tiny(time={"end": 4, "record": 2}))
TRAP = {"potential.0": {"kind": "harmonic", "stiffness": 1}, "resampling.kind": "moments"}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"method.samples": 1e5}, "blur"),
        ({"method.samples": 3000, "resampling.kind": "moments"}, "noise"),
        (TRAP | {"grid.x.min": -3, "grid.x.max": 3, "grid.k.bins": 64}, "lost"),
        pytest.param(
            {"method.kernel": "classical", "resampling.kind": "moments", "method.samples": 3e5},
            "fit",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_errors_and_their_cause_are_found(changes, cause):
    problem = BARRIER.updated(changes)
    found = wbrw_mpi.converge(problem)
    true = wbrw_mpi.compare(wbrw_mpi.run(problem), wbrw_mpi.solve_reference(problem))
    assert found["time"].tolist() == true["time"].tolist()
    assert (found["cause"], found["guessed"]) == (cause, [])
    assert 0.75 < found["err_wf"][-1] / true["err_wf"][-1] < 1.33
    for name in ("err_sm", "err_mm"):
        assert 0.5 < found[name][-1] / true[name][-1] < 2
    better = problem.updated(found["remedy"])
    after = wbrw_mpi.compare(wbrw_mpi.run(better), wbrw_mpi.solve_reference(better))
    assert after["err_wf"][-1] < 0.6 * true["err_wf"][-1]


def test_an_input_that_leaves_the_epoch_and_the_records_to_the_solver():
    problem = BARRIER.updated({"time": {"end": 3.7}, "resampling": None})
    assert wbrw_mpi.converge(problem)["time"].tolist() == [0, 3.7]


@pytest.mark.slow
def test_the_command_resumes_and_gives_the_same_under_mpi(tmp_path, capsys, wbrw):
    (tmp_path / "in.yaml").write_text(BARRIER.to_yaml())
    words = ["converge", str(tmp_path / "in.yaml"), "-o", str(tmp_path / "out")]
    assert main([*words, "--walltime", "0.001"]) == 75
    wbrw_mpi.run(BARRIER.updated({"time.end": 2}), tmp_path / "out/run", resume=True)
    begun = Result.open(tmp_path / "out/run").timing["walk"]
    assert main(words) == 0
    assert "What would help most: --set resampling.kind=moments" in capsys.readouterr().out
    np.testing.assert_array_equal(Result.open(tmp_path / "out/run").timing["walk"][: len(begun)], begun)
    assert (tmp_path / "out/converge.png").stat().st_size > 10_000

    assert main([*words, "--set", "method.seed=2"]) == 2  # that would overwrite the run
    done = wbrw("converge", tmp_path / "in.yaml", "-o", tmp_path / "ranks", "--json", ranks=2)
    assert json.loads(done.stdout) == json.loads((tmp_path / "out/converge.json").read_text())
