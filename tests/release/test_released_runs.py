"""Results and checkpoints that the releases wrote open whole, and resume.

Random streams and resampling may change between releases, so new records are checked statistically.
"""

import shutil

import h5py
import numpy as np
import pytest
import xarray
from release_tools import RELEASES, V01, V02, call, label, released

import wbrw_mpi
from wbrw_mpi import Result

RUNS = released("runs/*")
STOPPED = [run for run in RUNS if run.name != "reference"]
# On a grid there are 50,000 samples; a list of particles holds under 1,000, to keep its file small.
ON_A_GRID = {"mass": 0.03, "mean_x1": 0.1, "mean_k1": 0.07, "density_x1": 0.03, "density_k1": 0.05}
AS_A_LIST = {"mass": 0.15, "mean_x1": 0.45, "mean_k1": 0.3, "density_x1": 0.2, "density_k1": 0.3}


def stored(folder, group="/"):
    """A result's datasets as plain HDF5 gives them: the values and the units."""
    with h5py.File(folder / "result.h5", "r") as file:
        datasets = {name: item for name, item in file[group].items() if isinstance(item, h5py.Dataset)}
        return {name: (item[()], item.attrs.get("units", "")) for name, item in datasets.items()}


def assert_old_records_kept(old, resumed):
    assert resumed["time"].tolist() == [0, 0.5, 1, 1.5, 2]
    for name, (values, _) in stored(old).items():
        np.testing.assert_array_equal(resumed[name][: len(values)], values, err_msg=name)
    walked, _ = stored(old, "timing")["walk"]
    assert len(resumed.timing["walk"]) == 2 * len(walked)
    # So those epochs were not walked again.
    assert resumed.timing["walk"][: len(walked)].tolist() == walked.tolist()
    if V01 not in old.parents:
        for name, (values, _) in stored(old, "run-health").items():
            if name != "time":
                np.testing.assert_array_equal(resumed.health[name][: len(values)], values, err_msg=name)
        for name in ("kernel", "epoch"):
            assert resumed.attributes[name] == Result.open(old).attributes[name]


def test_the_runs_are_all_here():
    assert len(RUNS) == 13 + 10


@pytest.mark.parametrize("folder", RUNS, ids=label)
def test_a_result_opens_whole(folder, tmp_path):
    result, run, version = Result.open(folder), folder.name, folder.parents[1].name.removeprefix("v")
    assert result.problem == wbrw_mpi.load(folder / "input.yaml")
    assert result.attributes["solver"] == ("schrodinger" if run == "reference" else "wbrw")
    assert f"{version}.0" in result.attributes["software"]
    assert len(result["time"]) == (5 if run == "reference" else 3)
    result.save(tmp_path)
    labelled, copy = result.to_xarray(), Result.open(tmp_path)
    with xarray.open_dataset(folder / "result.h5") as plain:
        for name, (values, units) in stored(folder).items():
            assert name in result.names
            assert (result.units(name), result.dims(name)) == (units, plain[name].dims)
            assert labelled[name].dims == plain[name].dims
            for holder in (result, labelled, plain, copy):
                np.testing.assert_array_equal(holder[name], values, err_msg=name)
    for name, (values, _) in stored(folder, "timing").items():
        if name != "epoch":
            np.testing.assert_array_equal(result.timing[name], values)


@pytest.mark.parametrize("old", STOPPED, ids=label)
def test_a_checkpoint_resumes_from_its_unchanged_input(old, tmp_path):
    run = old.name
    folder = shutil.copytree(old, tmp_path / run)
    call("run", folder / "input.yaml", "-o", folder, "--resume", "--threads", 1)
    resumed = Result.open(folder)
    assert_old_records_kept(old, resumed)
    assert (np.diff(resumed["frozen"]) > 0).all()
    for name in resumed.names:
        if resumed.dims(name)[:1] == ("time",):
            assert len(resumed[name]) == 5, name

    larger = {
        "adaptive": {"method.samples": 2e4, "resampling.max_particles": 3e4},
        "none": {"method.samples": 2e4},
    }
    fresh = wbrw_mpi.run(resumed.problem.updated({"method.seed": 99} | larger.get(run, {})), threads=1)
    for name, tolerance in (AS_A_LIST if run in larger else ON_A_GRID).items():
        np.testing.assert_allclose(resumed[name], fresh[name], rtol=0, atol=tolerance, err_msg=name)


def test_a_fitted_run_resumes_to_the_release_s_answer(tmp_path):
    """A later release may fit the kernel better, so the answers agree within the noise only."""
    folder = shutil.copytree(V02 / "runs/fitted", tmp_path / "run")
    finished = Result.open(folder / "finished.h5")
    resumed = wbrw_mpi.run(finished.problem, folder, resume=True, threads=1)
    for name, tolerance in ON_A_GRID.items():
        np.testing.assert_allclose(resumed[name], finished[name], rtol=0, atol=tolerance, err_msg=name)


@pytest.mark.parametrize(
    "old",
    [*released("runs/moments_replicas"), V01 / "runs/table", V01 / "runs/own_names", V02 / "runs/automatic"],
    ids=label,
)
def test_a_checkpoint_alone_resumes_twice(old, tmp_path):
    """The second start reads a new checkpoint that holds old records."""
    shutil.copy(old / "checkpoint.h5", tmp_path)
    problem = Result.open(old).problem
    wbrw_mpi.run(problem.updated({"time.end": 1.5}), tmp_path, resume=True, threads=1)
    assert_old_records_kept(old, wbrw_mpi.run(problem, tmp_path, resume=True, threads=2))


@pytest.mark.parametrize(("release", "run"), list(zip(RELEASES, ("own_names", "fitted"), strict=True)))
def test_old_results_are_compared_and_exported(release, run, tmp_path):
    folder = shutil.copytree(release / "runs" / run, tmp_path / "run")
    errors = wbrw_mpi.compare(Result.open(release / "runs/moments"), Result.open(release / "runs/reference"))
    assert errors["time"].tolist() == [0, 0.5, 1]
    assert errors["err_wf"].max() < 0.1
    call("export", folder)
    assert (folder / "csv/observables.csv").is_file()
