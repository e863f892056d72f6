"""Identical bodies share their reduced Wigner functions, unless anything tells them apart."""

import numpy as np
import pytest
from agreement import packets, problem

import wbrw_mpi
from wbrw_mpi.problem.exchange import bodies_are_alike

pytestmark = pytest.mark.filterwarnings("ignore")

X, K = {"min": -7, "max": 7, "bins": 20}, {"min": -4, "max": 4, "bins": 16}
APART = (-1.5, 0, 0.8), (1.2, 0, 0.8)
FERMIONS = packets(*APART, symmetry="antisymmetric")
REPULSION = {"kind": "gaussian", "height": 0.5, "width": 1, "between": "pairs"}
DIFFERENCES = {
    "no symmetry": {"initial": packets(*APART)},
    "a mixture with such a part": {
        "initial": {"kind": "mixture", "components": [{"state": FERMIONS}, {"state": packets(*APART)}]}
    },
    "an odd pair formula": {"potential": [{"kind": "expression", "value": "tanh(x)", "between": "pairs"}]},
    "a linear pair term": {"potential": [{"kind": "linear", "force": 1, "between": "pairs"}]},
    "a term on one body": {"potential": [{"kind": "expression", "value": "x1"}]},
    "another grid": {"grid": {"x": [X, X | {"max": 9}], "k": K}},
}


def pair(**changes):
    sections = {"bodies": {"count": 2}, "initial": FERMIONS, "grid": {"x": X, "k": K}}
    return problem(samples=20_000, end=0.5, **sections | {"potential": [REPULSION]} | changes)


def test_fermions_have_one_wigner_function():
    result = wbrw_mpi.run(pair())
    assert np.array_equal(result["wigner1"], result["wigner2"])
    assert result["wigner1"][-1].sum() * 0.7 * 0.5 == pytest.approx(result["mass"][-1])


def test_only_the_same_axis_of_each_body_is_shared():
    bosons = packets(([-2, 1], [0, 0], 0.8), ([-1, 2], [0, 0], 0.8), symmetry="symmetric")
    result = wbrw_mpi.run(
        pair(kind="adaptive", bodies={"count": 2, "dimension": 2}, initial=bosons, potential=[])
    )
    means = [np.average(result["x1"], weights=result[f"density_x{d}"][-1]) for d in (1, 2, 3, 4)]
    assert means == pytest.approx([-1.5, 1.5, -1.5, 1.5], abs=0.05)


@pytest.mark.parametrize("difference", DIFFERENCES)
def test_bodies_that_can_be_told_apart_share_nothing(difference):
    assert not bodies_are_alike(pair(**DIFFERENCES[difference]))


def test_a_force_on_one_fermion_moves_only_its_density():
    result = wbrw_mpi.run(pair(**DIFFERENCES["a term on one body"]))
    means = [np.average(result["k1"], weights=result[f"density_k{d}"][-1]) for d in (1, 2)]
    assert means == pytest.approx([-0.5, 0], abs=0.05)
