"""``wbrw study`` from end to end."""

import signal
import subprocess
import time

import numpy as np
import pytest
from conftest import command
from studies import table, write_study

from wbrw_mpi.analysis.compare import compare
from wbrw_mpi.analysis.study.plan import load_study
from wbrw_mpi.cli.main import main
from wbrw_mpi.parallel import World
from wbrw_mpi.problem import load
from wbrw_mpi.reference import solve
from wbrw_mpi.simulation import simulate
from wbrw_mpi.storage import Result

SWEEP = "sweep: {method.samples: [3e3, 1e4, 3e4]}\nseeds: [1, 2, 3]"


def run(study, output, *options):
    return main(["study", str(study), "-o", str(output), "--threads", "1", *options])


def finished(output):
    return {path.parent.name: path.stat().st_mtime_ns for path in output.glob("points/*/measures.json")}


@pytest.mark.slow
def test_tables_hold_what_the_runs_give(tmp_path):
    text = f"set: {{resampling.kind: none, observables.right: {{kind: region, x: {{min: 0}}}}}}\n{SWEEP}"
    output = tmp_path / "out"
    assert run(write_study(tmp_path, text), output) == 0
    points, summary, history, orders = (
        table(output / f"{name}.csv") for name in ("points", "summary", "history", "orders")
    )
    assert (len(points), len(summary), len(history)) == (9, 3, 15)

    problem = load(output / points[4]["directory"] / "input.yaml")
    assert (problem.method.samples, problem.method.seed) == (10000, 2)
    result = simulate(problem, World(None), threads=1).result
    expected = {
        "err_wf": compare(result, solve(problem))["err_wf"][-1],
        "growth": result["particles"][-1] / 10000,
        "right": result["right"][-1],
    }
    assert {name: float(points[4][name]) for name in expected} == pytest.approx(expected, rel=1e-9)

    errors = [float(row["err_sm"]) for row in points[:3]]
    stated = float(summary[0]["err_sm"]), float(summary[0]["err_sm_stderr"])
    assert stated == pytest.approx((np.mean(errors), np.std(errors, ddof=1) / np.sqrt(3)))
    assert orders[0]["quantity"] == "err_wf"
    assert float(orders[0]["order"]) == pytest.approx(-0.5, abs=0.1)

    figures = {"errors", "cost", "observables", "errors_in_time", "particles_in_time"}
    assert {path.stem for path in output.glob("figures/*.png")} == figures
    assert len(list(output.glob("references/*"))) == 1
    assert not list(output.glob("points/*/run"))


@pytest.mark.slow
def test_parts_cover_the_study_once_and_only_new_points_are_run(tmp_path):
    study, output = write_study(tmp_path, f"{SWEEP}\nreference: false"), tmp_path / "out"
    assert run(study, output, "--part", "2/2") == 0
    assert set(finished(output)) == {point.name for point in load_study(study).points[1::2]}
    assert run(study, output, "--part", "1/2") == 0
    before = finished(output)
    assert len(before) == 9
    assert [path.name for path in output.iterdir()] == ["points"]

    study.write_text(study.read_text().replace("3e3", "4e3"))
    assert run(study, output, "--part", "1/1") == 0
    assert len(finished(output)) == 12
    assert before.items() < finished(output).items()


def test_each_physics_has_one_reference_and_runs_can_be_kept(tmp_path):
    sweep = "sweep: {potential.0.height: [0.2, 0.4], resampling.every: [0.5, 1]}"
    text = f"set: {{time.record: 1}}\nkeep: true\n{sweep}"
    assert run(write_study(tmp_path, text), tmp_path / "out", "--part", "1/1") == 0
    assert len(list(tmp_path.glob("out/references/*"))) == 2
    assert [Result.open(path)["time"][-1] for path in tmp_path.glob("out/points/*/run")] == [2] * 4


def test_a_last_point_that_cannot_run_is_refused_before_the_first_starts(tmp_path, capsys):
    study = write_study(tmp_path, "sweep: {potential.0.height: [0.6, 1e4]}")
    assert run(study, tmp_path / "out") == 2
    assert "at the point potential.0.height = 10000" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_stopped_study_resumes_to_the_same_numbers(tmp_path):
    text = "set: {method.samples: 1e6, time.end: 8, checkpoint.every: 0}\nreference: false"
    study, output = write_study(tmp_path, text), tmp_path / "out"
    with subprocess.Popen(command("study", study, "-o", output, "--threads", 1)) as process:
        while process.poll() is None and not list(output.glob("points/*/run/checkpoint*")):
            time.sleep(0.005)
        process.send_signal(signal.SIGUSR1)
    assert (process.returncode, finished(output)) == (75, {})
    assert run(study, output) == 0
    whole = simulate(load_study(study).points[0].problem, World(None), threads=1).result
    assert int(table(output / "points.csv")[0]["frozen"]) == whole["frozen"][-1]


@pytest.mark.slow
def test_two_ranks_give_the_same_table(tmp_path, wbrw):
    study = write_study(tmp_path, "cases: {even: , kept: {resampling.kind: moments}}")
    assert run(study, tmp_path / "one") == 0
    two = wbrw("study", study, "-o", tmp_path / "two", "--threads", 1, ranks=2)
    assert (two.returncode, two.stdout.count("points.csv")) == (0, 1), two.stderr
    tables = [
        [row | {"seconds": 0} for row in table(tmp_path / name / "points.csv")] for name in ("one", "two")
    ]
    assert tables[0] == tables[1]
