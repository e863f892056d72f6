"""Every command and flag of the releases, with the statuses, keys and files that a job script relies on."""

import csv
import json
import shutil

import pytest
from release_tools import V01, call, released

from wbrw_mpi import Result, load

INPUT = V01 / "runs/histogram/input.yaml"
ERRORS = {"err_wf", "err_sm", "err_mm"}
COMMANDS = (
    *("init", "check", "run", "reference", "compare", "plot", "export", "study", "schema", "doctor"),
    "converge",
)


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def files(folder):
    return {path.name for path in folder.iterdir() if path.stat().st_size}


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    """A folder with a run and its reference."""
    folder = tmp_path_factory.mktemp("solved")
    changes = "--set", "observables.flux={kind: current}", "--set", "time.record=1"
    call("run", INPUT, "-o", folder / "run", *changes, "--set", "method.replicas=2", "--threads", 1)
    call("reference", INPUT, "-o", folder / "reference", *changes)
    return folder


def test_version_and_help():
    assert call("--version").stdout.startswith("wbrw ")
    listing = call("--help").stdout
    for name in COMMANDS:
        assert name in listing
        assert f"wbrw {name}" in call(name, "-h").stdout


def test_init(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    call("init")
    call("init", "helium", "-o", "short.yaml")
    call("init", "helium", "--output", "long.yaml")
    call("init", "helium", "-o", "short.yaml", status=2)
    assert load("short.yaml") == load("long.yaml") != load("template.yaml")
    for example in {path.stem for path in released("inputs/*.yaml")}:
        if example != "template":
            call("init", example)
        assert f"{example}.yaml" in files(tmp_path)


def test_check():
    assert "is valid" in call("check", INPUT, "--set", "method.samples=1e3", "--threads", 1).stdout
    refusal = call("check", INPUT, "--set", "potential.0.heigth=1", status=2).stderr
    assert refusal.startswith("error: ")
    assert "potential.0.heigth" in refusal
    call("check", INPUT, "--threads", 0, status=2)


def test_run_refuses_resumes_and_overwrites(tmp_path):
    call("run", INPUT, "--output", tmp_path, "--set", "time.end=1", "--resume")
    assert {"result.h5", "checkpoint.h5"} <= files(tmp_path)
    call("run", INPUT, "-o", tmp_path, status=2)
    call("run", INPUT, "-o", tmp_path, "--resume", "--overwrite", status=2)
    call("run", INPUT, "-o", tmp_path, "--resume", "--walltime", "01:00:00", "--threads", 2)
    assert Result.open(tmp_path)["time"][-1] == 2
    call("run", INPUT, "-o", tmp_path, "--overwrite", "--set", "time.end=0.5", "--walltime", "1-00:00:00")
    assert Result.open(tmp_path)["time"][-1] == 0.5


def test_a_process_out_of_time_ends_with_75_and_resumes(wbrw, tmp_path):
    words = "run", INPUT, "-o", tmp_path, "--threads", 1
    stopped = wbrw(*words, "--walltime", "0.01")
    assert stopped.returncode == 75, stopped.stderr
    call(*words, "--resume")
    assert Result.open(tmp_path)["time"][-1] == 2


@pytest.mark.slow
def test_converge(tmp_path):
    words = "converge", INPUT, "--output", tmp_path, "--set", "method.samples=1e4", "--threads", 1
    call(*words, "--walltime", "0.001", status=75)
    found = json.loads(call(*words, "--set", "time.end=0.5", "--overwrite", "--json").stdout)
    assert found["time"] == [0, 0.5]
    assert ERRORS | {"noise", "blur", "fit", "lost", "cause", "remedy", "guessed", "warnings"} <= set(found)
    assert json.loads((tmp_path / "converge.json").read_text(encoding="utf-8")) == found
    assert "converge.png" in files(tmp_path)
    assert Result.open(tmp_path / "run")["time"].tolist() == found["time"]


def test_reference(tmp_path):
    words = "reference", INPUT, "--output", tmp_path, "--set", "time.end=0.5"
    call(*words, "--solver", "schrodinger")
    call(*words, status=2)
    assert Result.open(tmp_path).attributes["solver"] == "schrodinger"
    call(*words, "--solver", "Spectral", "--overwrite")
    assert Result.open(tmp_path).attributes["solver"] == "spectral"


def test_compare(solved):
    words = "compare", solved / "run", solved / "reference"
    errors = json.loads(call(*words, "--json").stdout)
    assert errors["time"] == [0, 1, 2]
    assert all(len(errors[name]) == 3 and 0 < errors[name][-1] < 0.5 for name in ERRORS)
    heading, *rows = (line.split() for line in call(*words).stdout.splitlines())
    assert heading[:4] == ["time", "err_wf", "err_sm", "err_mm"]
    assert [float(row[1]) for row in rows[:3]] == pytest.approx(errors["err_wf"], rel=0.01)


@pytest.mark.slow
def test_plot(solved):
    printed = call("plot", solved / "run", "--reference", solved / "reference").stdout.splitlines()
    stems = "wigner", "marginals", "observables", "observable_flux", "particles", "errors"
    names = {f"{stem}.png" for stem in stems} | {"wigner.gif"}
    assert names <= files(solved / "run/figures")
    assert {str(solved / "run/figures" / name) for name in names} <= set(printed)


def test_export(solved):
    printed, folder = call("export", solved / "run").stdout.splitlines(), solved / "run/csv"
    scalars = {"mass", "mean_x1", "mean_k1", "energy", "lost_x", "lost_k", "particles", "frozen"}
    columns = {
        "observables.csv": {"time", "right", "right_stderr"} | scalars,
        "density_x1.csv": {"time", "x1", "density_x1", "density_x1_stderr"},
        "density_k1.csv": {"time", "k1", "density_k1", "density_k1_stderr"},
        "flux.csv": {"time", "x1", "flux", "flux_stderr"},
        "units.csv": {"column", "units"},
    }
    for name, wanted in columns.items():
        assert str(folder / name) in printed
        assert wanted <= set(table(folder / name)[0])
    right = [float(row["right"]) for row in table(folder / "observables.csv")]
    assert right == pytest.approx(Result.open(solved / "run")["right"])


@pytest.mark.slow
def test_study_with_every_key(tmp_path):
    shutil.copy(INPUT, tmp_path)
    study, out = tmp_path / "study.yaml", tmp_path / "out"
    study.write_text(
        "input: input.yaml\n"
        "set: {time.end: 1}\n"
        "sweep: {method.samples: [1e3, 4e3]}\n"
        "cases:\n"
        "  even: {resampling.kind: histogram}\n"
        "  placed: {resampling.kind: moments, sweep: {method.samples: [1e3, 2e3]}}\n"
        "seeds: [1, 2]\n"
        "reference: true\n"
        "keep: true\n"
    )
    call("study", study, "-o", out, "--part", "1/2", "--threads", 1)
    assert len(list(out.glob("points/*/measures.json"))) == 4
    assert not (out / "points.csv").exists()
    call("study", study, "--output", out)
    measures = ERRORS | {"particles", "frozen", "growth", "particles_per_bin", "seconds", "right", "mass"}
    common = measures | {"case", "method.samples"}
    points, summary = table(out / "points.csv"), table(out / "summary.csv")
    assert (len(points), len(summary), len(table(out / "history.csv"))) == (8, 4, 12)
    assert common | {"seed", "directory"} <= set(points[0])
    assert common | {f"{name}_stderr" for name in measures} <= set(summary[0])
    assert common | {"time"} <= set(table(out / "history.csv")[0])
    assert {"coefficient", "order", "order_stderr", "misfit"} <= set(table(out / "orders.csv")[0])
    figures = "errors", "cost", "observables", "errors_in_time", "particles_in_time"
    assert {f"{name}.png" for name in figures} <= files(out / "figures")
    assert files(out / "references")
    for point in points:
        folder = out / point["directory"]
        assert load(folder / "input.yaml") == Result.open(folder / "run").problem


def test_schema():
    schema = json.loads(call("schema").stdout)
    required = {"units", "initial", "grid", "time", "method", "resampling"}
    optional = {"bodies", "potential", "environment", "observables", "checkpoint", "magnetic"}
    assert "json-schema.org" in schema["$schema"]
    assert required | optional <= set(schema["properties"])
    assert set(schema["required"]) <= required


def test_doctor(wbrw):
    """In a process of its own, since it loads the MPI library."""
    done = wbrw("doctor", "--threads", 1)
    assert done.returncode == 0, done.stderr
    lines = done.stdout.splitlines()
    for label in ("wbrw", "Python", "MPI", "launcher", "HDF5", "CPU", "memory", "code cache", "ranks"):
        assert any(line.startswith(label) for line in lines), label
