"""A script written against a release gives what it gave. Later releases may add names, but drop none."""

import contextlib
import io
import runpy
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from conftest import MPIEXEC
from release_tools import V01, V02

import wbrw_mpi

T, X, K, PLANE = ("time",), ("time", "x1"), ("time", "k1"), ("time", "x1", "k1")
EXACT = {
    "time": (T, "fs"),
    "x1": (("x1",), "nm"),
    "k1": (("k1",), "1/nm"),
    "particles": (T, "1"),
    "frozen": (T, "1"),
}
ESTIMATES = {
    "wigner1": (PLANE, "1"),
    "density_x1": (X, "1/nm"),
    "density_k1": (K, "nm"),
    "mass": (T, "1"),
    "mean_x1": (T, "nm"),
    "mean_k1": (T, "1/nm"),
    "energy": (T, "eV"),
    "right": (T, "1"),
    "xk": (T, ""),
    "flux": (X, "1/fs"),
    "pure": (T, "1"),
    "negative": (T, "1"),
    "plane": (PLANE, "1"),
}
LOSSES = {"lost_x": (T, "1"), "lost_k": (T, "1")}
LAYOUT = EXACT | LOSSES | ESTIMATES | {f"{name}_stderr": entry for name, entry in ESTIMATES.items()}


def outcome(release, folder):
    printed = io.StringIO()
    with contextlib.chdir(folder), contextlib.redirect_stdout(printed):
        variables = runpy.run_path(str(release / "script.py"), run_name="__main__")
    return SimpleNamespace(**variables, folder=folder, printed=printed.getvalue())


@pytest.fixture(scope="module")
def script(tmp_path_factory):
    return outcome(V01, tmp_path_factory.mktemp("script"))


@pytest.fixture(scope="module")
def additions(tmp_path_factory):
    return outcome(V02, tmp_path_factory.mktemp("additions"))


def test_the_public_names_remain(script):
    names = {"InputError", "Problem", "Result", "WbrwError", "compare", "load", "run", "solve_reference"}
    assert names <= set(script.public)
    assert isinstance(script.version, str)


def test_problems_are_built_loaded_and_changed(script):
    assert script.loaded == script.problem == script.solved
    assert all(other == script.higher[0] != script.problem for other in script.higher)
    assert all(other == script.from_table[0] for other in script.from_table)
    assert "flux" in script.problem.to_yaml()
    assert "flux" not in script.without_observables.to_yaml()


def test_errors_are_the_package_s_own(script):
    assert isinstance(script.refusal, script.WbrwError)
    assert "potential.0.width" in str(script.refusal)
    assert "out" in str(script.occupied)


def test_datasets_keep_their_names_dimensions_and_units(script):
    assert {name: script.layout.get(name) for name in LAYOUT} == LAYOUT
    assert (script.by_keyword, script.holds) == ((T, "nm"), (True, False))
    sizes = {"time": 3, "x1": 32, "k1": 40}
    for name, (dims, units) in LAYOUT.items():
        array, labelled = script.result[name], script.dataset[name]
        assert isinstance(array, np.ndarray)
        assert array.shape == tuple(sizes[dim] for dim in dims)
        assert (labelled.dims, labelled.attrs.get("units", "")) == (dims, units)
        assert labelled.attrs["long_name"]
        np.testing.assert_array_equal(labelled, array)


def test_attributes_and_timing_keep_their_keys(script):
    assert script.attributes["solver"] == "wbrw"
    assert "wbrw_mpi" in script.opened[0].attributes["software"]
    for name in ("setup", "sample", "walk", "reduce", "record", "checkpoint", "ranks", "threads"):
        assert script.timing[name].shape == (4,)
    assert script.replaced.timing["threads"].tolist() == [2] * 4


def test_every_way_to_run_and_to_open_gives_the_same_records(script):
    for other in (script.extended, script.replaced, script.continued, *script.opened):
        assert other.problem == script.problem
        for name in LAYOUT:
            np.testing.assert_array_equal(other[name], script.result[name], err_msg=name)
    assert (script.folder / "out/checkpoint.h5").is_file()
    assert (script.folder / "folder/result.h5").is_file()
    assert script.printed


@pytest.mark.slow
def test_every_rank_of_a_communicator_gets_the_result(tmp_path):
    path = V01 / "runs/moments/input.yaml"
    words = [MPIEXEC, "-n", "2", sys.executable, V01 / "parallel_script.py", path]
    subprocess.run(words, cwd=tmp_path, check=True, timeout=300)
    alone = wbrw_mpi.run(wbrw_mpi.load(path))
    for rank in (0, 1):
        result = wbrw_mpi.Result.open(tmp_path / f"rank{rank}.h5")
        assert result.timing["ranks"].tolist() == [2] * 4
        np.testing.assert_array_equal(result["wigner1"], alone["wigner1"])


def test_a_run_stops_at_its_walltime(script):
    assert script.stopped is None or (len(script.stopped["time"]) < 3 and script.cautions)


def test_the_walk_agrees_with_the_references(script):
    solvers = [each.attributes["solver"] for each in (script.reference, script.schrodinger, script.spectral)]
    assert solvers == ["schrodinger", "schrodinger", "spectral"]
    assert set(EXACT | ESTIMATES) <= set(script.reference.names)
    assert script.errors["time"].tolist() == [0, 1, 2]
    for name in ("err_wf", "err_sm", "err_mm"):
        assert 0 < script.errors[name][-1] < 0.15
        assert script.between_solvers[name].max() < 0.01
    for name, tolerance in {"mass": 0.02, "mean_x1": 0.15, "mean_k1": 0.03, "right": 0.03}.items():
        np.testing.assert_allclose(script.result[name], script.reference[name], atol=tolerance)


def test_a_run_keeps_its_health_and_its_choices(additions):
    names = (
        "error",
        "noise",
        "blur",
        "blur_rate",
        "fit",
        "fit_bound",
        "fit_excess",
        "births",
        "purity",
        "peak",
    )
    fresh, opened = additions.health
    for name in names:
        assert fresh[name].shape == (3,)
        np.testing.assert_array_equal(fresh[name], opened[name], err_msg=name)
    assert (additions.attributes["kernel"], additions.attributes["epoch"]) == ("exact", 0.5)
    assert isinstance(additions.attributes["warnings"], str)
    assert (additions.result.dims("stay"), additions.result.units("stay")) == (T, "1")


def test_converge_keeps_its_keys(additions):
    assert "converge" in additions.public
    for name in ("time", "err_wf", "err_sm", "err_mm", "noise", "blur", "fit", "lost"):
        assert additions.estimate[name].shape == (3,)
        np.testing.assert_array_equal(additions.estimate[name], additions.again[name], err_msg=name)
    assert {"cause", "remedy", "guessed", "warnings", "cost"} <= set(additions.estimate)
    assert additions.improved != additions.problem
    assert (additions.folder / "converged/run/result.h5").is_file()


def test_a_run_that_diverges_hands_over_its_records(additions):
    assert 0 < additions.diverged["time"][-1] < 20
