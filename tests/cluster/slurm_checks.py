"""The shipped job scripts under a real SLURM. Start these with run.sh."""

import os
import re

import pytest
import yaml
from cluster.slurm import running
from conftest import ROOT
from parallel.programs import wait_until
from parallel.runs import ENDLESS_EPOCH, assert_same_result, epochs_done, write_input

import wbrw_mpi
from wbrw_mpi.storage import Result

TWO_RANKS = "--nodes=1 --ntasks-per-node=2 --cpus-per-task=1"
WHEEL = {"PATH": f"{ROOT / '.venv/bin'}:{os.environ['PATH']}", "SLURM_MPI_TYPE": "pmi2"}
EPOCHS = 40


@pytest.fixture(scope="module")
def slurm(tmp_path_factory):
    with running(tmp_path_factory.mktemp("slurm")) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """An input that takes a few seconds."""
    return write_input(
        tmp_path_factory.mktemp("input"),
        method={"samples": 4 * 10**6, "seed": 1},
        resampling={"kind": "histogram", "every": 2 / EPOCHS},
        checkpoint={"every": 0},
    )


@pytest.fixture(scope="module")
def uninterrupted(source):
    return wbrw_mpi.run(wbrw_mpi.load(source))


def test_the_warning_signal_and_a_requeue_lead_to_the_right_result(slurm, source, uninterrupted, tmp_path):
    job = slurm.submit("many_nodes.sbatch", TWO_RANKS, source, tmp_path)
    wait_until(lambda: epochs_done(tmp_path))
    # SLURM looks at the clock twice a minute. Hold the ranks until it has seen that time is short.
    slurm("scancel", "--signal=STOP", job)
    slurm("scontrol", "update", f"JobId={job}", "TimeLimit=4")
    wait_until(lambda: "warning signal" in (slurm.folder / "slurmctld.log").read_text(), pause=0.2)
    slurm("scancel", "--signal=CONT", job)
    slurm.restart_when_requeued(job)
    assert slurm.outcome(job) == ("COMPLETED", "0:0", 1), slurm.log(job)
    assert 0 < int(re.search(r"after epoch (\d+); requeueing", slurm.log(job))[1]) < EPOCHS
    assert_same_result(tmp_path, uninterrupted)


def test_a_job_that_finishes_no_epoch_gives_up(slurm, tmp_path):
    job = slurm.submit("many_nodes.sbatch", TWO_RANKS, write_input(tmp_path, **ENDLESS_EPOCH), tmp_path)
    wait_until((tmp_path / "result.h5").exists)
    slurm("scancel", "--signal=USR1", job)
    assert slurm.outcome(job) == ("FAILED", "1:0", 0), slurm.log(job)
    assert "finished no epoch" in slurm.log(job)


@pytest.mark.parametrize(
    ("script", "options"), [("one_node.sbatch", "--cpus-per-task=2"), ("many_nodes.sbatch", TWO_RANKS)]
)
def test_a_cancelled_job_stops_cleanly_and_stays_cancelled(
    slurm, source, uninterrupted, tmp_path, script, options
):
    job = slurm.submit(script, options, source, tmp_path)
    wait_until(lambda: epochs_done(tmp_path))
    slurm("scancel", job)
    assert slurm.outcome(job)[::2] == ("CANCELLED", 0)
    assert "SIGTERM" in slurm.log(job) and not (tmp_path / ".lock").exists(), slurm.log(job)
    job = slurm.submit(script, options, source, tmp_path)
    assert slurm.outcome(job) == ("COMPLETED", "0:0", 0), slurm.log(job)
    assert_same_result(tmp_path, uninterrupted)


def test_with_the_wheel_a_killed_rank_ends_the_job_and_a_requeue_finishes_it(
    slurm, source, uninterrupted, tmp_path
):
    job = slurm.submit("many_nodes.sbatch", TWO_RANKS, source, tmp_path, **WHEEL)
    wait_until(lambda: epochs_done(tmp_path))
    tasks = slurm("scontrol", "listpids", f"{job}.0").stdout
    os.kill(int(re.search(rf"^(\d+) +{job} +0 +1 ", tasks, re.M)[1]), 9)
    assert slurm.outcome(job)[::2] == ("FAILED", 0)
    slurm("scontrol", "requeue", job)
    slurm.restart_when_requeued(job)
    assert slurm.outcome(job) == ("COMPLETED", "0:0", 1), slurm.log(job)
    assert_same_result(tmp_path, uninterrupted)


@pytest.mark.parametrize("environment", [".venv", ".venv-cluster"])
def test_srun_without_mpi_is_refused(slurm, source, tmp_path, environment):
    wbrw = ROOT / environment / "bin/wbrw"
    done = slurm("srun", "-K", "-n2", "--mpi=none", wbrw, "run", source, "-o", tmp_path / "run", check=False)
    assert done.returncode in (2, 128 + 9), done.stderr  # srun may report the copy that it killed
    assert done.stderr.count("does not match") == 1
    assert not (tmp_path / "run").exists()


def test_a_job_array_runs_every_point_of_a_study(slurm, wbrw, tmp_path):
    study, output = tmp_path / "study.yaml", tmp_path / "study"
    study.write_text(
        yaml.safe_dump(
            {
                "input": write_input(tmp_path).name,
                "sweep": {"method.samples": [1000, 2000, 3000]},
                "keep": True,
            }
        )
    )
    job = slurm.submit("study_array.sbatch", "--array=1-2 --cpus-per-task=1", study, output)
    assert slurm.outcome(job) == ("COMPLETED", "0:0", 0), slurm.log(job)
    points = {path: path.stat().st_mtime_ns for path in output.rglob("result.h5")}
    assert {Result.open(path).problem.method.samples for path in points} == {1000, 2000, 3000}
    collected = wbrw("study", study, "-o", output)
    assert collected.returncode == 0, collected.stderr
    assert list(output.glob("*.csv"))
    assert points == {path: path.stat().st_mtime_ns for path in points}
