"""Files that users already have. Never write format1/ again: a new format gets a new folder."""

import shutil
from pathlib import Path

import numpy as np
import xarray

import wbrw_mpi
from wbrw_mpi import Result

KEPT = Path(__file__).with_name("format1")


def test_the_result_opens_whole():
    result = Result.open(KEPT)
    assert result["time"].tolist() == [0, 0.5, 1]
    assert result["wigner1"].shape == result["wigner1_stderr"].shape == (3, 12, 10)
    assert (result.problem.method.replicas, result.attributes["solver"]) == (2, "wbrw")
    assert result.timing["ranks"].tolist() == [1, 1]
    area = result.problem.x_axes[0].width * result.problem.k_axes[0].width
    np.testing.assert_allclose(result["wigner1"].sum(axis=(1, 2)) * area, result["mass"], rtol=1e-9)
    with xarray.open_dataset(KEPT / "result.h5") as dataset:
        xarray.testing.assert_equal(dataset, result.to_xarray())


def test_the_checkpoint_resumes(tmp_path):
    """Random streams may differ between versions and CPUs, so the new records are checked statistically."""
    shutil.copy(KEPT / "checkpoint.h5", tmp_path)
    kept = Result.open(KEPT)
    longer = kept.problem.updated({"time.end": 2})
    resumed, fresh = wbrw_mpi.run(longer, tmp_path, resume=True), wbrw_mpi.run(longer)
    for name in kept.names:
        np.testing.assert_array_equal(resumed[name][: len(kept[name])], kept[name])
    assert (resumed.timing["walk"][:2] == kept.timing["walk"]).all()  # so those epochs were not walked again
    for name in ("mass", "mean_x1", "mean_k1", "density_x1"):
        np.testing.assert_allclose(resumed[name], fresh[name], atol=0.06)
