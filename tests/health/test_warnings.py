"""A warning names the true cause, its remedy works, and it is not lost."""

import re

import numpy as np
import pytest
from conftest import ROOT, tiny

import wbrw_mpi
from wbrw_mpi import Problem, Result, WbrwError
from wbrw_mpi.cli.main import main

WELL = Problem.from_dict(
    tiny(
        initial={"kind": "gaussian", "packets": [{"x": 1.5, "width": 0.8}]},
        potential=[{"kind": "gaussian", "height": -1, "width": 2}],
        grid={"x": {"min": -14, "max": 14, "bins": 64}, "k": {"min": -4, "max": 4, "bins": 48}},
        time={"end": 8, "record": 2},
        method={"samples": 5e4, "seed": 1, "kernel": "exact"},
        resampling={"kind": "moments", "every": 0.25},
    )
)
HOPELESS = {
    "method.samples": 2,
    "potential.0.height": -4,
    "resampling.every": 1,
    "resampling.kind": "histogram",
}


@pytest.fixture(scope="module")
def exact():
    return wbrw_mpi.solve_reference(WELL)


def error(result, exact):
    """On the reference's bins, if the result's are finer."""
    (rows, columns), last = exact["wigner1"][-1].shape, result["wigner1"][-1]
    coarse = last.reshape(rows, -1, columns, last.shape[1] // columns).mean(axis=(1, 3))
    return np.linalg.norm(coarse - exact["wigner1"][-1]) / np.linalg.norm(exact["wigner1"][-1])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"resampling.kind": "histogram", "resampling.every": 0.1}, "the blur of resampling"),
        ({"method.samples": 1500}, "sampling noise"),
        pytest.param({"method.kernel": "classical"}, "the classical kernel", marks=pytest.mark.slow),
    ],
)
def test_the_cause_is_named_and_the_remedy_works(changes, cause, exact):
    problem = WELL.updated(changes)
    with pytest.warns(RuntimeWarning, match=f"probably off by .*{cause}"):
        wrong = wbrw_mpi.run(problem)
    (warning,) = (text for text in wrong.attributes["warnings"].splitlines() if "probably off" in text)
    right = wbrw_mpi.run(problem.updated(re.findall(r"--set (\S+)", warning)))
    assert error(wrong, exact) > 0.25
    assert error(right, exact) < 0.12
    assert right.attributes["warnings"] == ""


def test_noise_that_leaves_is_not_blamed_on_the_grid():
    result = wbrw_mpi.run(WELL.updated({"method.samples": 150, "time.end": 16}))
    assert np.abs(result["lost_x"]).max() > 0.05
    assert "sampling noise" in result.attributes["warnings"]
    assert "Widen" not in result.attributes["warnings"]


@pytest.mark.slow
def test_noise_that_swamps_a_mean_is_warned_of_and_a_narrower_grid_mends_it():
    """The atom's mean position is within 0.001 of the nucleus."""
    changes = {"time": {"end": 100, "record": 50}, "method.samples": 4e4}
    problem = wbrw_mpi.load(ROOT / "benchmarks/inputs/softcore_pulse.yaml", changes)
    wrong = wbrw_mpi.run(problem)
    (warning,) = (text for text in wrong.attributes["warnings"].splitlines() if "mean_x1 uncertain" in text)
    right = wbrw_mpi.run(problem.updated(re.findall(r"--set (\S+)", warning)))
    assert np.abs(wrong["mean_x1"]).max() > 0.4 > 2 * np.abs(right["mean_x1"]).max()
    assert right.attributes["warnings"] == ""


def test_heating_is_warned_of_before_the_wigner_function_shows_it():
    changes = {"resampling.kind": "histogram", "potential.0": {"kind": "harmonic", "stiffness": 0.5}}
    result = wbrw_mpi.run(WELL.updated(changes | {"time.record": 0.5}))
    assert re.match(r".*energy.* \+\d+% .*blur", result.attributes["warnings"].splitlines()[0])


def test_the_summary_and_the_result_keep_warnings_from_before_a_restart(tmp_path, capsys):
    problem = WELL.updated({"method.samples": 1500})
    (tmp_path / "well.yaml").write_text(problem.to_yaml())
    words = ["run", str(tmp_path / "well.yaml"), "-o", str(tmp_path / "run"), "--resume"]
    assert main([*words, "--set", "time.end=6"]) == main(words) == 0
    resumed, straight = Result.open(tmp_path / "run"), wbrw_mpi.run(problem)
    assert resumed.attributes["warnings"] == straight.attributes["warnings"] != ""
    printed = "".join(f"warning: {text}\n" for text in straight.attributes["warnings"].splitlines())
    assert capsys.readouterr().out.endswith(printed)
    for name, values in straight.health.items():
        np.testing.assert_array_equal(resumed.health[name], values)


def test_a_run_that_diverges_stops_and_keeps_its_records(tmp_path, capsys):
    problem = WELL.updated(HOPELESS)
    (tmp_path / "well.yaml").write_text(problem.to_yaml())
    for _ in range(2):  # resuming it changes nothing
        assert main(["run", str(tmp_path / "well.yaml"), "-o", str(tmp_path / "run"), "--resume"]) == 1
        assert re.search(
            r"error: the run has diverged.*last sound record is at t = 0", capsys.readouterr().err
        )
    kept = Result.open(tmp_path / "run")
    assert kept["time"][-1] < problem.time.end
    assert "diverged" in kept.attributes["warnings"]
    with pytest.raises(WbrwError, match="diverged") as raised:
        wbrw_mpi.run(problem)
    np.testing.assert_array_equal(raised.value.result["mass"], kept["mass"])
