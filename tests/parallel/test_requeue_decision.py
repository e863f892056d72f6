"""What many_nodes.sbatch makes of each way that srun can end, races too, with stand-ins for SLURM."""

import os
import subprocess

import pytest
from conftest import ROOT

PROGRESS = r"printf 'wbrw checkpoint\nepoch 4\n\0\0' > checkpoint.h5"


def submit(folder, srun, nodes=3, tasks=6):
    (folder / "checkpoint.h5").write_bytes(b"wbrw checkpoint\nepoch 3\n\0\0")
    for name, body in {"srun": srun, "scontrol": 'echo "scontrol $*"'}.items():
        (folder / name).write_text(f"#!/bin/bash\n{body}\n")
        (folder / name).chmod(0o755)
    job = {"PATH": f"{folder}:{os.environ['PATH']}", "SLURM_JOB_ID": "7", "SLURM_CPUS_PER_TASK": "1"}
    job |= {"SLURM_JOB_NUM_NODES": str(nodes), "SLURM_NTASKS": str(tasks), "SLURM_NTASKS_PER_NODE": "2"}
    words = ["bash", ROOT / "jobs/many_nodes.sbatch", "input.yaml", "."]
    return subprocess.run(words, env=job, cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("srun", "status", "requeued"),
    [
        (f"{PROGRESS}; exit 0", 0, False),
        (f"{PROGRESS}; exit 75", 0, True),
        (f"{PROGRESS}; exit 137", 0, True),
        (f"{PROGRESS}; touch .lock; exit 137", 137, False),
        (f"{PROGRESS}; exit 1", 1, False),
        (f"{PROGRESS}; kill -TERM $PPID; exit 75", 75, False),
        ("mkdir -p trials/run; touch trials/run/whole.h5; exit 75", 0, True),
        ("exit 75", 1, False),
        ("exit 137", 137, False),
    ],
    ids=[
        "done",
        "stopped",
        "slow to exit",
        "killed",
        "failed",
        "cancelled",
        "a trial",
        "no epoch",
        "refused",
    ],
)
def test_only_a_clean_stop_with_progress_is_requeued(tmp_path, srun, status, requeued):
    done = submit(tmp_path, srun)
    assert (done.returncode, "scontrol requeue 7" in done.stdout) == (status, requeued)


@pytest.mark.parametrize(("nodes", "tasks", "ranks"), [(3, 6, 6), (2, 6, 4), (3, 5, 5)])
def test_a_job_that_has_lost_a_node_starts_fewer_ranks(tmp_path, nodes, tasks, ranks):
    assert f"--ntasks={ranks}" in submit(tmp_path, 'echo "$@"', nodes, tasks).stdout.split()
