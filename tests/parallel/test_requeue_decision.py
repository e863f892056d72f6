"""What many_nodes.sbatch makes of each way that srun can end, races too, with stand-ins for SLURM."""

import os
import subprocess

import pytest
from conftest import ROOT

PROGRESS = r"printf 'wbrw checkpoint\nepoch 4\n\0\0' > checkpoint.h5"


@pytest.mark.parametrize(
    ("srun", "status", "requeued"),
    [
        (f"{PROGRESS}; exit 0", 0, False),
        (f"{PROGRESS}; exit 75", 0, True),
        (f"{PROGRESS}; exit 137", 0, True),
        (f"{PROGRESS}; touch .lock; exit 137", 137, False),
        (f"{PROGRESS}; exit 1", 1, False),
        (f"{PROGRESS}; kill -TERM $PPID; exit 75", 75, False),
        ("exit 75", 1, False),
        ("exit 137", 137, False),
    ],
    ids=["done", "stopped", "slow to exit", "killed", "failed", "cancelled", "no epoch", "refused"],
)
def test_only_a_clean_stop_with_progress_is_requeued(tmp_path, srun, status, requeued):
    (tmp_path / "checkpoint.h5").write_bytes(b"wbrw checkpoint\nepoch 3\n\0\0")
    for name, body in {"srun": srun, "scontrol": 'echo "scontrol $*"'}.items():
        (tmp_path / name).write_text(f"#!/bin/bash\n{body}\n")
        (tmp_path / name).chmod(0o755)
    job = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "SLURM_JOB_ID": "7", "SLURM_CPUS_PER_TASK": "1"}
    words = ["bash", ROOT / "jobs/many_nodes.sbatch", "input.yaml", "."]
    done = subprocess.run(words, env=job, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, "scontrol requeue 7" in done.stdout) == (status, requeued)
