"""Input files as people write them, overrides, and the resolved input."""

import pickle

import numpy as np
import pytest
from conftest import ROOT, tiny

from wbrw_mpi.errors import InputError
from wbrw_mpi.problem import Problem, load
from wbrw_mpi.reading.numbers import parse_duration

SHIPPED = sorted((ROOT / "inputs").glob("*.yaml"))
BARRIER = ROOT / "inputs" / "gaussian_barrier.yaml"
TEXT = "# A 10 Å barrier\n" + BARRIER.read_text("utf-8")


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_a_shipped_input_survives_every_round_trip(path):
    problem = load(path)
    assert Problem.from_yaml(problem.to_yaml()) == problem
    assert pickle.loads(pickle.dumps(problem)) == problem
    assert problem.updated({}) == problem


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    (tmp_path / "in.yaml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert load(tmp_path / "in.yaml") == load(BARRIER)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (TEXT, TEXT.upper()),
        (TEXT, f"---\n{TEXT}---\n"),
        (" ", "\xa0"),
        ("1e7", "10_000_000"),
        ("1e7", "1.0D+7"),
        ("1e7", '"10000000.0"'),
        ("x: -10", "x: [−10]"),
        ("end: 10", "end: 010"),
        ("end: 10", "end: 10, record: "),
        ("  - {kind: gaussian, height", "  {kind: gaussian, height"),
        ("{min: -4, max: 4, bins: 400}", "{<<: {min: -4, bins: 7}, max: 4, bins: 400}"),
    ],
    ids=range(11),
)
def test_spellings(tmp_path, old, new):
    assert old in TEXT
    (tmp_path / "in.yaml").write_text(TEXT.replace(old, new), "utf-8")
    assert load(tmp_path / "in.yaml") == load(BARRIER)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("12:00:00", 43200), ("00:30:00", 1800), ("2-00:00:01", 172801), ("0", 0), ("1e3", 1000)],
)
def test_durations(text, seconds):
    assert parse_duration(text) == seconds
    assert Problem.from_yaml(f"{TEXT}checkpoint:\n  every: {text}\n").checkpoint.every == seconds


@pytest.mark.parametrize("text", ["12:30", "-1", "00:61:00", "ten", "inf"])
def test_unclear_durations_are_refused(text):
    with pytest.raises(InputError, match="HH:MM:SS"):
        parse_duration(text)


def test_a_large_seed_is_exact():
    assert load(BARRIER, ["method.seed=9007199254740993"]).method.seed == 2**53 + 1


def test_overrides_change_create_append_and_remove():
    problem = load(
        BARRIER,
        [
            "Method.Scheme=SP0-I",
            "time.step=0.5",
            "method.gamma=2",
            "environment.friction=0.1",
            "potential.1={kind: Linear, force: 1}",
            "potential.1.modulation=where(t < 1, 0, 1)",
            "potential.0=null",
            "observables.T.kind=region",
        ],
    )
    assert (problem.method.scheme, problem.method.gamma, problem.method.gamma_factor) == ("sp0-i", 2, None)
    assert problem.dynamics.friction == 0.1
    assert [(term.kind, term.modulation(t=2)) for term in problem.potential] == [("linear", 1)]
    assert list(problem.observables) == ["T"]


def test_an_override_reaches_one_use_of_an_alias(tmp_path):
    text = TEXT.replace("x: {min", "x: &axis {min").replace("{min: -4, max: 4, bins: 400}", "*axis")
    (tmp_path / "in.yaml").write_text(text, "utf-8")
    problem = load(tmp_path / "in.yaml", ["grid.k.bins=7"])
    assert (problem.x_axes[0].bins, problem.k_axes[0].bins) == (200, 7)


def test_python_values_are_taken_and_left_unchanged():
    data = tiny(method={"samples": np.float32(1e3)}, bodies={"mass": np.array([2.0])})
    problem = Problem.from_dict(data).updated({"grid.k": load(BARRIER).k_axes[0], "time.end": np.int64(4)})
    assert (
        problem.method.samples,
        1 / problem.dynamics.speeds[0],
        problem.k_axes[0].bins,
        problem.epochs,
    ) == (
        1e3,
        2,
        400,
        8,
    )
    assert data["time"] == {"end": 2}


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"time.end": 20, "checkpoint.every": 0}, None),
        ({"potential.0.height": 0.31}, "potential.0.height"),
        ({"potential.0.kind": "rectangular"}, "potential.0.kind"),
        ({"potential.0.modulation": "t"}, "potential.0.modulation"),
        ({"potential": []}, "potential"),
        ({"grid.k.bins": 10}, "grid.k.bins"),
        ({"initial.packets.0.x": -9}, "initial.packets.0.x"),
    ],
)
def test_first_difference(changes, key):
    assert load(BARRIER).first_difference(load(BARRIER, changes)) == key


def test_an_end_that_sets_the_record_interval_may_not_change():
    problem = Problem.from_dict(tiny(resampling={"kind": "none"}))
    assert problem.first_difference(problem.updated({"time.end": 4})) == "time.record"


@pytest.mark.parametrize(
    ("resampling", "record", "epochs", "records"),
    [
        ({"every": 0.1}, None, 6, 6),
        ({"every": 0.3}, 0.2, 2, 3),
        ({"kind": "none", "every": 0.25}, 0.2, 3, 3),
        ({"kind": "none", "every": 0.3}, None, 2, 2),
        ({"kind": "none"}, None, 1, 1),
    ],
)
def test_epochs_and_records(resampling, record, epochs, records):
    problem = Problem.from_dict(tiny(resampling=resampling, time={"end": 0.6, "record": record}))
    assert problem.epochs == epochs
    assert problem.record_times == pytest.approx(np.linspace(0, 0.6, records + 1))


def test_coordinates_are_numbered_body_by_body():
    problem = Problem.from_dict(
        tiny(
            units="nm-fs-eV",
            bodies={"count": 2, "dimension": 2, "mass": [1, 2]},
            initial={
                "kind": "gaussian",
                "packets": [{"x": [1, 2], "width": 1}, {"x": [3, 4], "width": [1, 2]}],
            },
        )
    ).updated({"grid.x": [{"min": -20, "max": 20, "bins": bins} for bins in (1, 2, 3, 4)]})
    ((_, state),) = problem.ensemble()
    assert (state.x.tolist(), state.width.tolist()) == ([[1, 2, 3, 4]], [[1, 1, 1, 2]])
    assert problem.hbar / problem.dynamics.speeds == pytest.approx(5.68562966 * np.array([1, 1, 2, 2]))
    assert problem.axis("x2").centres.tolist() == [-10, 10]
    assert problem.axis("k4").bins == 32
