import h5py
import numpy as np
import pytest
import xarray
from storage import snapshots

from wbrw_mpi.errors import InputError
from wbrw_mpi.storage import Result

OBSERVABLES = {
    "flux": {"kind": "current"},
    "both": {"kind": "joint", "axes": ["k1", "x1"]},
    "action": {"kind": "formula", "value": "x*k"},
}


@pytest.fixture
def result():
    random = np.random.default_rng(0).random
    data = {
        "time": np.arange(3) * 0.5,
        "wigner1": random((3, 40, 32)),
        "density_x1": random((3, 40)),
        "density_k1_stderr": random((3, 32)),
        "mean_x1": random(3),
        "particles": np.array([1, 2, 2**40]),
        "flux": random((3, 40)),
        "both": random((3, 32, 40)),
        "action": random(3),
    }
    timing = {"walk": random(2), "ranks": np.array([1, 2])}
    problem = snapshots.problem(units="nm-fs-eV", observables=OBSERVABLES)
    return Result(problem, data, timing, {"solver": "wbrw", "steps": 3})


def test_a_saved_result_opens_the_same(result, tmp_path):
    result.save(tmp_path)
    opened = Result.open(tmp_path)
    assert opened.names == result.names
    for name in result.names:
        np.testing.assert_array_equal(opened[name], result[name], strict=True)
    np.testing.assert_equal(opened.timing, result.timing)
    assert opened.attributes.items() >= result.attributes.items()
    assert "numba" in opened.attributes["software"]
    assert opened.problem.to_yaml() == result.problem.to_yaml()
    assert [path.name for path in tmp_path.iterdir()] == ["result.h5"]


@pytest.mark.filterwarnings("error")
def test_plain_xarray_reads_it_with_dimensions_and_units(result, tmp_path):
    result.save(tmp_path)
    with xarray.open_dataset(tmp_path / "result.h5") as dataset:
        xarray.testing.assert_equal(dataset, result.to_xarray())
        assert dataset.wigner1.dims == ("time", "x1", "k1")
        assert dataset.both.dims == ("time", "k1", "x1")
        assert dataset.x1[0] == -9.75
        units = {name: dataset[name].attrs.get("units") for name in dataset.variables}
        assert Result.open(tmp_path).names == result.names  # while xarray has the file open
    expected = {"time": "fs", "density_x1": "1/nm", "density_k1_stderr": "nm", "flux": "1/fs", "action": None}
    assert units.items() >= expected.items()
    with xarray.open_dataset(tmp_path / "result.h5", group="timing") as timing:
        assert timing.ranks.sel(epoch=2) == 2


def test_a_reader_does_not_block_the_run_and_keeps_its_own_copy(tmp_path):
    snapshots.result(1).save(tmp_path)
    with h5py.File(tmp_path / "result.h5") as reader:
        snapshots.result(3).save(tmp_path)
        assert reader["time"][...].tolist() == [0, 0.5]
    assert len(Result.open(tmp_path)["time"]) == 4


def test_an_unknown_name_lists_the_known_ones(result):
    with pytest.raises(KeyError, match="density_x1"):
        result["density"]


def test_a_newer_format_is_refused(result, tmp_path):
    result.save(tmp_path)
    with h5py.File(tmp_path / "result.h5", "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match=r"(?s)has format 99.*Upgrade"):
        Result.open(tmp_path)


def test_what_is_not_a_result_is_named(tmp_path):
    with pytest.raises(InputError, match="no result here"):
        Result.open(tmp_path)
    (tmp_path / "result.h5").write_text("time,mass")
    with pytest.raises(InputError, match=r"result\.h5: this cannot be read"):
        Result.open(tmp_path)
    h5py.File(tmp_path / "result.h5", "w").close()
    with pytest.raises(InputError, match="not a wbrw result"):
        Result.open(tmp_path)
