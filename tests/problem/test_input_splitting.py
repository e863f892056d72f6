"""A formula's parts sum to the formula, and each is of the simplest shape."""

import itertools
from collections import Counter

import numpy as np
import pytest
from conftest import tiny

from wbrw_mpi.errors import InputError
from wbrw_mpi.problem import Problem


def system(term, count=1, dimension=1):
    """The axes differ, and none is centred, so that a misplaced origin or scale shows."""
    axes = [{"min": -4 - d, "max": 5 + 2 * d, "bins": 8} for d in range(count * dimension)]
    return Problem.from_dict(
        tiny(
            bodies={"count": count, "dimension": dimension},
            initial={"kind": "gaussian", "packets": [{"x": 0, "width": 1}] * count},
            potential=[{"kind": "expression", "value": term} if isinstance(term, str) else term],
            grid={"x": axes, "k": {"min": -4, "max": 4, "bins": 8}},
        )
    )


CHAIN = " + ".join(f"0.1*x{n}^4 + (x{n} - x{n % 10 + 1})^2" for n in range(1, 11))


def whole_polynomial(count, degree):
    monomials = itertools.combinations_with_replacement([f"x{n + 1}" for n in range(count)], degree)
    return " + ".join(f"{np.sin(n + 1) / 100:.5f}*{'*'.join(names)}" for n, names in enumerate(monomials))


@pytest.mark.parametrize(
    ("value", "count", "dimension", "shapes"),
    [
        ("0.5*(x - 1)^2 + 3*x - 2", 1, 1, {}),
        ("(x - sin(t))^2 / 2", 1, 1, {}),
        ("x*y + (x - 2*y)^2*cos(t) - z", 1, 3, {}),
        ("-(x^2/2 - 0.3*exp(-x^2))", 1, 1, {"line": 1}),
        ("x^2 - x^2*(abs(x) > 1)", 1, 1, {"line": 1}),
        ("cos(x - 0.1*t)", 1, 1, {"line": 2}),
        ("sin(2*(t - x) + 1)^2", 1, 1, {"line": 3}),
        ("where(t > 1, tanh(x)/t, x)", 1, 1, {"line": 1}),
        ("exp(-(x - t)^2)", 1, 1, {"general": 1}),
        ("x1^2*x2 - x2^3/3", 1, 2, {"line": 3}),
        ("x1*x2^2", 2, 1, {"line": 3}),
        ("x*y*z", 1, 3, {"line": 4}),
        ("(x^2 + y^2)^2", 1, 2, {"line": 8}),
        ("exp(-(x/2 + 0.001*y - 1)^2) + sech(500*x + y)", 1, 2, {"line": 1}),
        ("exp(-sqrt(x^2 + y^2 + z^2))", 2, 3, {"radial": 1}),
        ("exp(-x^2 - 1.01*y^2) * (1 + sin(t))", 1, 2, {"general": 1}),
        ("exp(-(x1 - x3)^2 - (x2 - x4)^2 / 2)", 2, 2, {"general": 1}),
        ("sin(x1) * (cos(x2) + cos(x3) + cos(x4))", 4, 1, {"general": 3}),
        (CHAIN, 10, 1, {"line": 10}),
        (whole_polynomial(3, 4), 3, 1, {"line": 19}),
        (whole_polynomial(4, 4), 4, 1, {"line": 52}),
    ],
)
def test_the_parts_sum_to_the_formula(value, count, dimension, shapes):
    problem = system(value, count, dimension)
    assert Counter(part.shape for part in problem.parts if not part.linear) == shapes
    (term,), x = problem.potential, np.random.default_rng(1).uniform(-4, 5, (problem.coordinates, 50))
    for t in (0.0, 0.7, 1.9):
        if term.system_coordinates:
            direct = term.formula(t=t, **{f"x{d}": along for d, along in enumerate(x, 1)})
        else:
            bodies = x.reshape(count, dimension, -1)
            direct = sum(term.formula(t=t, **dict(zip("xyz", body, strict=False))) for body in bodies)
        np.testing.assert_allclose(problem.potential_at(list(x), t), direct, atol=1e-9)


def test_a_centre_pairs_and_a_modulation_apply_to_every_part():
    x = np.random.default_rng(2).uniform(-4, 5, (4, 20))
    term = {"kind": "expression", "value": "x*y^2 + t*x", "modulation": "2 + t"}
    a, b = x[:2] - x[2:]
    paired = system(term | {"between": "pairs"}, 2, 2)
    assert paired.potential_at(list(x), 0.5) == pytest.approx(2.5 * (a * b**2 + 0.5 * a))
    a, b = x[::2] - 1, x[1::2] + 2
    placed = system(term | {"center": [1, -2]}, 2, 2)
    assert placed.potential_at(list(x), 0.5) == pytest.approx(2.5 * (a * b**2 + 0.5 * a).sum(axis=0))


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_transform_of_a_radial_formula(dimension):
    (part,) = system(
        f"5 + 2*exp(-({' + '.join(f'{c}^2' for c in 'xyz'[:dimension])})/2)", 1, dimension
    ).parts[1:]
    p = np.linspace(0.01, 6, 30)
    assert part.transform(p, dimension) == pytest.approx(
        2 * (2 * np.pi) ** (dimension / 2) * np.exp(-(p**2) / 2)
    )


@pytest.mark.parametrize(
    ("term", "count", "dimension", "key", "words"),
    [
        ("x*y", 1, 1, "value", "bodies.dimension is 1"),
        ("x + x2", 2, 1, "value", "mixes"),
        ("x1*x3", 1, 2, "value", "no coordinate x3"),
        ("exp(-x1^2*x2^2*x3^2*x4^2)", 4, 1, "value", "at most 3"),
        ("1/sqrt((x - 0.1234)^2 + y^2)", 1, 2, "value", "near x = 0.123"),
        ("sqrt(x + y)", 1, 2, "value", "undefined"),
        ("exp(-x^2) / (t - 1.2345)", 1, 1, "value", "t = 1.23"),
        ({"kind": "expression", "value": "x1*x2", "between": "pairs"}, 2, 1, "between", "acts once"),
        ({"kind": "expression", "value": "x1", "center": 1}, 1, 1, "center", "acts once"),
        ({"kind": "table", "data": [[0, 0, 1], [0, 1, 1], [1, 0, 1]]}, 1, 2, "data", "do not fill a grid"),
        ({"kind": "table", "data": [[0, 0], [1, 1]]}, 1, 3, "coordinates", "one or two dimensions"),
    ],
)
def test_refusals(term, count, dimension, key, words):
    with pytest.raises(InputError, match=words) as caught:
        system(term, count, dimension)
    assert caught.value.key == f"potential.0.{key}"


def test_a_table_on_a_plane_in_every_form(tmp_path):
    x, y = np.linspace(-4, 5, 10), np.linspace(-5, 7, 7)
    across, up = np.meshgrid(x, y)
    v = 0.01 * across**3 * up
    np.savetxt(tmp_path / "rows.csv", np.c_[up.flat, v.flat, across.flat], delimiter=",", header="y,V,x")
    np.savez(tmp_path / "axes.npz", x=x, y=y, V=v)
    np.savez(tmp_path / "mesh.npz", X=across, Y=up, V=v)
    places = np.random.default_rng(3).uniform(-4, 5, (2, 20))
    for name in ("rows.csv", "axes.npz", "mesh.npz"):
        term = {"kind": "table", "file": str(tmp_path / name), "interpolation": "cubic"}
        for problem in system(term, 1, 2), system(term | {"coordinates": [1, 2]}, 2, 1):
            assert problem.potential_at(list(places), 0) == pytest.approx(0.01 * places[0] ** 3 * places[1])
            assert Problem.from_yaml(problem.to_yaml()) == problem
    np.savez(tmp_path / "square.npz", x=x[:7], y=y, V=v[:, :7])
    assert "transpose" in system({"kind": "table", "file": str(tmp_path / "square.npz")}, 1, 2).cautions()[0]
