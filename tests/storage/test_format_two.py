"""Files that users already have. Never write format2/ again: a new format gets a new folder."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import wbrw_mpi
from wbrw_mpi import Result

KEPT = Path(__file__).with_name("format2")


def test_the_result_opens_whole():
    result = Result.open(KEPT)
    assert result["time"].tolist() == [0, 0.5, 1]
    assert result["wigner1"].shape == result["wigner1_stderr"].shape == (3, 12, 10)
    assert (result.attributes["kernel"], result.attributes["epoch"]) == ("fitted", 0.25)
    assert "off the grid" in result.attributes["warnings"]
    assert result.health["error"].shape == (3,)
    assert 0.02 < result.health["error"][-1] < 0.18


@pytest.mark.slow
def test_the_checkpoint_resumes_with_the_choices_that_it_holds(tmp_path):
    """Random streams may differ between versions and CPUs, so the new records are checked statistically."""
    shutil.copy(KEPT / "checkpoint.h5", tmp_path)
    kept = Result.open(KEPT)
    longer = kept.problem.updated({"time.end": 1.5})
    resumed, fresh = wbrw_mpi.run(longer, tmp_path, resume=True), wbrw_mpi.run(longer)
    for name in kept.names:
        np.testing.assert_array_equal(resumed[name][: len(kept[name])], kept[name])
    for name, values in kept.health.items():
        np.testing.assert_array_equal(resumed.health[name][:3], values)
    assert (resumed.attributes["kernel"], resumed.attributes["epoch"]) == ("fitted", 0.25)
    assert (resumed.timing["walk"][:4] == kept.timing["walk"]).all()  # so those epochs were not walked again
    for name in ("mass", "mean_x1", "mean_k1"):
        np.testing.assert_allclose(resumed[name], fresh[name], atol=0.1)
