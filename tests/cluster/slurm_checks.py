"""The shipped job scripts under a real SLURM of three nodes. Start these with run.sh."""

import os
import pty
import re
import select
import subprocess

import pytest
import yaml
from cluster.slurm import running
from conftest import ROOT
from parallel.programs import wait_until
from parallel.runs import ENDLESS_EPOCH, assert_same_result, epochs_done, write_input

import wbrw_mpi
from wbrw_mpi.storage import Result

TWO_RANKS = "--nodes=1 --ntasks-per-node=2 --cpus-per-task=1"
SIX_RANKS = "--nodes=3 --ntasks-per-node=2 --cpus-per-task=1"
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
    job = slurm.submit("many_nodes.sbatch", SIX_RANKS, source, tmp_path)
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


def test_a_solve_runs_as_a_job(slurm, tmp_path):
    arguments = ROOT / "inputs/template.yaml", tmp_path, "--solver=walk", "--accuracy=0.2"
    job = slurm.submit("many_nodes.sbatch", TWO_RANKS, *arguments, WBRW_COMMAND="solve")
    assert slurm.outcome(job) == ("COMPLETED", "0:0", 0), slurm.log(job)
    assert slurm.log(job).count("Solved in") == 1 and (tmp_path / "settings.yaml").exists()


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
    node = slurm.show(job)["NodeList"]
    tasks = slurm(slurm.nodes.enter, node, "scontrol", "listpids", f"{job}.0").stdout
    slurm.nodes.run(node, "kill -9 " + re.search(rf"^(\d+) +{job} +0 +1 ", tasks, re.M)[1])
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


def test_the_wheel_which_has_no_pmix_is_refused_with_a_remedy(slurm):
    done = slurm("srun", "-K", "-n2", "--mpi=pmix", ROOT / ".venv/bin/wbrw", "doctor", check=False)
    assert done.stderr.count("does not match") == done.stderr.count("--mpi=pmi2") == 1, done.stderr


def test_a_shell_of_srun_is_one_process_and_can_start_many(slurm, tmp_path):
    script = "wbrw doctor > shell; srun --overlap -N2 -n2 --mpi=pmix sh -c 'wbrw doctor; true' > step; exit\n"
    master, slave = pty.openpty()
    try:
        words = ["srun", "-n4", "--mpi=pmix", "--pty", "bash", "--norc"]
        environment = slurm.environment | {"HISTFILE": os.devnull}
        with subprocess.Popen(words, stdin=slave, stdout=slave, env=environment, cwd=tmp_path) as shell:
            try:
                assert select.select([master], [], [], 60)[0], "no prompt"
                os.write(master, script.encode())
                shell.wait(120)
            finally:
                shell.kill()
    finally:
        os.close(master)
        os.close(slave)
    assert re.search(r"^ranks +1$", (tmp_path / "shell").read_text(), re.M)
    assert re.search(r"^ranks +2$", (tmp_path / "step").read_text(), re.M)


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


def test_when_the_first_node_dies_the_job_goes_on_with_the_others(slurm, tmp_path):
    """That node has the batch script, rank 0 and the directory's lock. It dies within a checkpoint."""
    source, directory = write_input(tmp_path, checkpoint={"every": 0}), tmp_path / "run"
    expected = wbrw_mpi.run(wbrw_mpi.load(source))
    (tmp_path / "wbrw").write_text('#!/bin/sh\nexec python -m cluster.probe "$@"\n')
    (tmp_path / "wbrw").chmod(0o755)
    variables = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "HALT": f"node1 checkpoint {directory}"}
    job = slurm.submit("many_nodes.sbatch", SIX_RANKS, source, directory, **variables)
    wait_until((directory / "halted").exists)
    assert slurm.show(job)["BatchHost"] == "node1"
    slurm.nodes.kill("node1", silently=True)
    slurm("scontrol", "update", "NodeName=node1", "State=DOWN", "Reason=dead")  # as SlurmdTimeout would
    slurm.restart_when_requeued(job, "NumNodes=2-2", "NumTasks=4", "NumCPUs=4")
    assert slurm.outcome(job) == ("COMPLETED", "0:0", 1), slurm.log(job)
    assert_same_result(directory, expected)
    assert Result.open(directory).timing["ranks"].tolist() == [6, 6, 4, 4]
    assert [path.name for path in directory.glob(".*")] == []
    slurm.nodes.boot("node1")
    slurm("scontrol", "update", "NodeName=node1", "State=RESUME")
    slurm.serve("node1")
