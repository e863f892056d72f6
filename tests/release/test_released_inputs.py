"""Inputs and studies written for the releases are still accepted."""

import csv
import shutil

import numpy as np
import pytest
import yaml
from release_tools import V01, V02, call, label, released

import wbrw_mpi

SHIPPED, EVERY_KEY = released("inputs/*.yaml"), released("every_key/*.yaml")
# A check takes seconds, so the examples of later releases are only loaded, which validates them.
CHECKED = [*V01.glob("inputs/*.yaml"), *EVERY_KEY]
STUDIES = released("inputs/studies/**/*.yaml")
ONE_BODY, TWO_BODIES = V01 / "every_key/one_body.yaml", V01 / "every_key/two_bodies.yaml"
PLAIN = V01 / "runs/histogram/input.yaml"
OWN_NAMES = ("noise", "blur", "births", "purity", "survival", "error", "warnings", "health", "kernel")


@pytest.fixture
def no_reference_pilot(monkeypatch):
    """It takes most of a check's time, and the checks of today's examples run it."""
    monkeypatch.setattr("wbrw_mpi.cli.check._reference", lambda problem: None)


def test_the_shipped_files_are_all_here():
    assert (len(SHIPPED), len(STUDIES)) == (16 + 25, 12 + 25)


@pytest.mark.slow
@pytest.mark.parametrize("path", [*SHIPPED, *EVERY_KEY], ids=label)
@pytest.mark.usefixtures("no_reference_pilot")
def test_an_input_loads_and_passes_the_check(path, tmp_path):
    problem = wbrw_mpi.load(path)
    (tmp_path / "again.yaml").write_text(problem.to_yaml(), encoding="utf-8")
    assert wbrw_mpi.load(tmp_path / "again.yaml") == problem
    if path in CHECKED:
        assert "is valid" in call("check", path, "--threads", 1).stdout


@pytest.mark.parametrize(
    "changes",
    [
        *([f"method.scheme={scheme}", "time.step=0.05"] for scheme in ("sp0", "sp0-i", "rc")),
        *([f"method.scheme={scheme}", "method.gamma_factor=2"] for scheme in ("wp", "sp2")),
        ["method.births=algorithm1", "method.gamma=3"],
        ["resampling={kind: none}"],
        ["bodies.count=2", "initial.packets.1={x: 1, width: 1}", "initial.symmetry=symmetric"],
        ["potential.1={kind: linear, force: 0.01}", "potential.0=null", "environment.diffusion=0.01"],
        ["Method.Scheme=SP1", "method.samples=10_000", "checkpoint.every=1-00:00:00"],
    ],
    ids=" ".join,
)
@pytest.mark.usefixtures("no_reference_pilot")
def test_the_other_choices_and_spellings_pass_the_check(changes):
    words = [word for change in changes for word in ("--set", change)]
    assert "is valid" in call("check", PLAIN, *words).stdout


def test_the_inputs_with_every_key_run():
    one, two = (wbrw_mpi.run(wbrw_mpi.load(path), threads=1) for path in (ONE_BODY, TWO_BODIES))
    assert {"Inside", "correlation", "flux", "pure", "negative", "plane"} <= set(one.names)
    assert {"wigner4", "density_x4", "density_k4", "mean_x4", "cancellation_cell"} <= set(two.names)
    assert (two.dims("together"), two.units("together")) == (("time", "x1", "x3"), "1/nm^2")
    for result in (one, two):
        assert result["mass"][-1] == pytest.approx(1, abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "datasets"),
    [("one_body", {"stay"}), ("two_bodies", {"wigner2"}), ("plane", {"density_x1_x2"})],
    ids=["one_body", "two_bodies", "plane"],
)
def test_the_inputs_with_the_keys_of_the_second_release_run(name, datasets):
    result = wbrw_mpi.run(wbrw_mpi.load(V02 / f"every_key/{name}.yaml"), threads=1)
    assert datasets <= set(result.names)
    assert result["mass"][-1] == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("path", STUDIES, ids=label)
def test_a_study_is_valid(path, tmp_path):
    """All points are validated first, and this part of the study holds none to run."""
    assert "0 of 0" in call("study", path, "-o", tmp_path, "--part", "10000/10000").stdout


@pytest.mark.slow
def test_a_shipped_study_runs_when_made_small(tmp_path):
    shutil.copytree(V01 / "inputs", tmp_path / "inputs")
    path = tmp_path / "inputs/studies/example_decoherence.yaml"
    study = yaml.safe_load(path.read_text(encoding="utf-8"))
    study["set"] |= {"method": {"samples": 2000}, "time": {"end": 2}, "resampling.every": 1}
    del study["set"]["time.record"]
    path.write_text(yaml.safe_dump(study, sort_keys=False))
    call("study", path, "-o", tmp_path / "out", "--threads", 1)
    with (tmp_path / "out/summary.csv").open(encoding="utf-8") as file:
        assert [float(row["mass"]) for row in csv.DictReader(file)] == pytest.approx([1] * 6, abs=0.1)


@pytest.mark.parametrize("solve", [wbrw_mpi.run, wbrw_mpi.solve_reference], ids=["walk", "reference"])
def test_observables_keep_names_that_a_later_release_might_want(solve, tmp_path):
    region = {"kind": "region", "x": {"min": 0}}
    changes = {f"observables.{name}": region for name in OWN_NAMES} | {"method.replicas": 2}
    result = solve(wbrw_mpi.load(PLAIN, changes))
    result.save(tmp_path)
    call("export", tmp_path)
    exported = np.genfromtxt(tmp_path / "csv/observables.csv", delimiter=",", names=True)
    for name in OWN_NAMES:
        assert (result.dims(name), result.units(name)) == (("time",), "1")
        for holder in (result, result.to_xarray(), wbrw_mpi.Result.open(tmp_path), exported):
            np.testing.assert_allclose(holder[name], result["right"], rtol=1e-6)
        if solve is wbrw_mpi.run:
            np.testing.assert_allclose(result[f"{name}_stderr"], result["right_stderr"], atol=1e-12)


def test_a_study_keeps_those_names_too(tmp_path):
    base = yaml.safe_load((V01 / "runs/own_names/input.yaml").read_text())
    base["observables"]["right"] = {"kind": "region", "x": {"min": 0}}
    (tmp_path / "input.yaml").write_text(yaml.safe_dump(base))
    (tmp_path / "study.yaml").write_text("input: input.yaml\nset: {time.end: 1}\n")
    call("study", tmp_path / "study.yaml", "-o", tmp_path / "out", "--threads", 1)
    with (tmp_path / "out/points.csv").open(encoding="utf-8") as file:
        (row,) = csv.DictReader(file)
    assert [float(row[name]) for name in OWN_NAMES] == pytest.approx([float(row["right"])] * len(OWN_NAMES))
