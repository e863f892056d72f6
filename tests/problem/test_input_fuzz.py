"""Whatever the readers are given, they answer with a usable problem or with an InputError."""

import numpy as np
import pytest
from conftest import ROOT, tiny
from hypothesis import given, settings
from hypothesis import strategies as st
from table_text import parse_table

from wbrw_mpi.errors import InputError
from wbrw_mpi.problem import Problem, load

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
seeded = settings(derandomize=True, deadline=None, max_examples=80, database=None)

STATES = [
    {
        "kind": "superposition",
        "components": [{"amplitude": 1, "phase": 1, "packets": [{"x": 0, "width": 1}]}],
    },
    {"kind": "thermal", "temperature": 1, "stiffness": 1, "center": 0},
    {"kind": "wavefunction", "data": [[-1, 0, 0], [0, 1, 1], [2, 0, 0]]},
]
RICH = tiny(
    bodies={"count": 1, "dimension": 1, "mass": 1},
    initial={"kind": "mixture", "components": [{"weight": 1, "state": state} for state in STATES]},
    potential=[
        {"kind": "table", "data": [[0, 0], [1, 1]], "file": None, "between": None},
        {"kind": "expression", "value": "x", "modulation": "t", "center": 0},
        {"kind": "harmonic", "stiffness": 1},
    ],
    environment={"friction": 1, "temperature": 1},
    observables={
        "a": {"kind": "region", "x": {"min": 0}, "coordinate": 1},
        "b": {"kind": "joint", "axes": ["x1", "k1"]},
        "c": {"kind": "formula", "value": "x*k"},
    },
    checkpoint={"every": 1},
)
WORDS = st.sampled_from(
    [None, 0, -1, 2, 1e30, 1e-30, 1e-300, "1e9999", "pairs", "table", "x2", "t", "", True]
)
VALUES = st.recursive(
    WORDS | st.floats() | st.integers() | st.text(max_size=6),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["kind", "x", "", 1]), inner),
    max_leaves=4,
)


def keys(data, prefix=""):
    for key, value in data.items() if isinstance(data, dict) else enumerate(data):
        yield f"{prefix}{key}"
        if isinstance(value, dict | list):
            yield from keys(value, f"{prefix}{key}.")


def assert_usable_or_refused(read):
    try:
        problem = read()
    except InputError as error:
        assert error.message and error.remedy
    else:
        assert Problem.from_yaml(problem.to_yaml()).cautions() == problem.cautions()
        assert sum(probability for probability, _ in problem.ensemble()) == pytest.approx(1)


@seeded
@given(st.dictionaries(st.sampled_from(list(keys(RICH))), WORDS | VALUES, min_size=1, max_size=2))
def test_any_value_at_any_key(changes):
    assert_usable_or_refused(lambda: Problem.from_dict(RICH).updated(changes))


@seeded
@given(st.sampled_from(list(keys(tiny()))), st.text(), st.text("=.01 []{},:*&!'\\\"e-"))
def test_any_override(key, junk, value):
    for override in (f"{key}={value}", f"{key}={junk}", f"{key}{junk}", f"{key}{value}=1"):
        assert_usable_or_refused(lambda o=override: Problem.from_dict(tiny()).updated([o]))


@seeded
@given(
    st.integers(0, 500), st.integers(0, 9), st.binary(max_size=4) | st.text(":-[]{}&*!#\n\t ").map(str.encode)
)
def test_any_damage_to_a_file(tmp_path_factory, start, length, junk):
    raw = (ROOT / "inputs" / "helium.yaml").read_bytes()
    path = tmp_path_factory.getbasetemp() / "damaged.yaml"
    path.write_bytes(raw[:start] + junk + raw[start + length :])
    assert_usable_or_refused(lambda: load(path))


@seeded
@given(st.lists(st.sampled_from([*'0123.,;-e#"| \t\n\nxV', "\n1 2", "\n3,4", "nan"]) | st.characters()))
def test_any_text_as_a_table(pieces):
    try:
        columns = parse_table("".join(pieces), ("x", "V")).columns
    except InputError as error:
        assert error.remedy
    else:
        assert np.isfinite(columns).all() and (np.diff(columns[0]) >= 0).all()


@seeded
@given(
    st.dictionaries(st.floats(-1e6, 1e6), st.floats(-1e6, 1e6), min_size=2),
    st.sampled_from([(",", "."), (", ", "."), (";", ","), (";", "."), ("\t", ","), ("  ", "."), (" ", ",")]),
    st.sampled_from(["", "My barrier\n\n", "# x V\n"]),
    st.sampled_from("eED"),
    st.booleans(),
)
def test_a_written_table_reads_back_exactly(points, marks, title, exponent, falling):
    def written(number):
        return f"{number:.17e}".replace("e", exponent).replace(".", marks[1])

    rows = (marks[0].join(map(written, row)) for row in sorted(points.items(), reverse=falling))
    table = parse_table(title + "\n".join(rows), ("x", "V"))
    assert list(map(tuple, table.columns.T)) == sorted(points.items())
