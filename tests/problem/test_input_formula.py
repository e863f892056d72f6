"""Formulas give the right values and true bounds, and run nothing."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wbrw_mpi.errors import InputError
from wbrw_mpi.formula.formula import Formula
from wbrw_mpi.formula.operations import FUNCTIONS


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2*t^2", 19),
        ("-t^2 + 2^-1", -8.5),
        ("2^t^2", 512),
        ("COS(Pi*T)", -1),
        ("1.5D-1*t − ln(e)", -0.55),
        ("(1 < t <= 3) + (t != 3) + (not t) + (t > 5 or t == 3)", 2),
        ("t < 1 and sqrt(1 - t) > 0", 0),
        ("where(t < 1, log(1 - t), t % 2)", 1),
        ("7 if t > 2 else 8", 7),
        ("max(erf(t - 3), heaviside(t - 3)) * sech(0)", 0.5),
        ("9^9^9^9", np.inf),
    ],
)
def test_values(text, value):
    assert Formula(text)(t=np.full((2, 3), 3)) == pytest.approx(np.full((2, 3), value))


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "t.real",
        "np.sin(t)",
        "[t][0]",
        "lambda: 1",
        "(y := 1)",
        "'a'",
        "1j",
        "2t",
        "t & 1",
        "sin(1, 5)",
        "sin(x=t)",
        "0 < (0 < t < 1) < 1",
        "",
        pytest.param("-" * 3900 + "t", id="signs"),
        pytest.param("(" * 1000 + "t" + ")" * 1000, id="brackets"),
    ],
)
def test_all_else_is_refused(text):
    with pytest.raises(InputError):
        Formula(text)


def grow(inner):
    operators = st.sampled_from(["+", "-", "*", "/", "^", "%", "<", "<=", ">", ">=", "==", "!=", "and", "or"])
    calls = st.sampled_from(sorted(FUNCTIONS)).flatmap(
        lambda name: st.tuples(*[inner] * FUNCTIONS[name].arguments).map(lambda a: f"{name}({', '.join(a)})")
    )
    return calls | st.builds("({} {} {})".format, inner, operators, inner)


LEAVES = st.sampled_from(["t", "t", "t", "(-t)", "0", "1", "2", "3", "(-1)", "(-2)", "0.5", "pi", "1e3"])


@settings(derandomize=True, deadline=None, max_examples=500, database=None)
@given(st.recursive(LEAVES, grow, max_leaves=8))
def test_bounds_enclose_every_value(text):
    lower = np.array([-40, -3, -1, -1, -0.5, 0, 0, 0.3, 1, 1.5, 3, 700])
    upper = np.array([40, -2, 0, 1, 2, 0, 1e-3, 0.9, 1, 1.6, 5, 800])
    formula = Formula(text)
    low, high = formula.bounds(lower, upper)
    values = formula(t=np.linspace(lower, upper, 121))
    assert (np.isnan(values) | ((low <= values) & (values <= high))).all()


@pytest.mark.parametrize(
    ("text", "lower", "upper", "expected"),
    [
        ("0.5 + 0.5*cos(pi + 0.1*t)", 0, 60, (0, 1)),
        ("sin(t)", 0, 1, (0, np.sin(1))),
        ("exp(-((t - 0.123)/1e-9)^2)", 0, 1, (0, 1)),
        ("where(t < 1, 5, t)", 2, 3, (2, 3)),
        ("(-1)^floor(t)", 0, 3, (-1, 1)),
        ("1/(t - 0.3)", 0, 1, (-np.inf, np.inf)),
        ("2", 0, 1, (2, 2)),
    ],
)
def test_bounds_are_tight(text, lower, upper, expected):
    assert Formula(text).bounds(lower, upper) == pytest.approx(expected)


@pytest.mark.parametrize("text", ["1/(t^2 - t + 1)", "1/(1 + exp(900*t))", "exp(-1/t^2)", "sqrt(abs(t))"])
def test_a_finite_formula_has_no_trouble(text):
    assert Formula(text).trouble(-50, 50) is None
