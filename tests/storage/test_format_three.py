"""Files that users already have. Never write format3/ again: a new format gets a new folder.

The stepped run was stopped after its first round.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

import wbrw_mpi
from wbrw_mpi import Result

KEPT = Path(__file__).with_name("format3")


@pytest.mark.parametrize("walk", ["events", "steps"])
def test_the_result_opens_whole(walk):
    result = Result.open(KEPT / walk)
    assert (result.attributes["walk"], result["time"].tolist()) == (walk, [0, 0.5, 1])
    assert result["wigner1"].shape == (3, 12, 10)
    assert 0 < result["mean_x1_error"][-1] < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(("walk", "end"), [("events", 1.5), ("steps", 1)])
def test_the_checkpoint_resumes(walk, end, tmp_path):
    """Random streams may differ between versions and CPUs, so the records are checked statistically."""
    shutil.copy(KEPT / walk / "checkpoint.h5", tmp_path)
    kept = Result.open(KEPT / walk)
    problem = kept.problem.updated({"time.end": end})
    resumed, fresh = wbrw_mpi.run(problem, tmp_path, resume=True), wbrw_mpi.run(problem)
    assert resumed.timing["walk"][0] == kept.timing["walk"][0]  # so that work was not done again
    assert "unfinished" not in resumed.attributes["warnings"]
    for name in ("mean_x1", "mean_k1"):
        allowed = 5 * np.hypot(resumed[f"{name}_error"], fresh[f"{name}_error"]) + 1e-9
        assert (np.abs(resumed[name] - fresh[name]) < allowed).all()
