"""The kind levels: a product of one-dimensional levels, in any number of coordinates."""

import numpy as np
import pytest
from conftest import tiny

import wbrw_mpi
from wbrw_mpi.initial import InitialState


def chain(count, **initial):
    """With its neighbours held, a site has the frequency √2 at an end, and √3 within."""
    return wbrw_mpi.Problem.from_dict(
        tiny(
            bodies={"count": count},
            initial={"kind": "levels", **initial},
            potential=[
                {"kind": "harmonic", "stiffness": 1},
                {"kind": "harmonic", "stiffness": 1, "between": "neighbours"},
            ],
            grid={"x": {"min": -5, "max": 5, "bins": 64}, "k": {"min": -7, "max": 7, "bins": 64}},
            time={"end": 0.5},
            resampling={"kind": "none"},
            observables={"xx": {"kind": "formula", "value": "x2^2"}},
        )
    )


def test_each_coordinate_has_its_own_level_about_its_own_centre():
    start = wbrw_mpi.solve_reference(chain(4, levels=[0, 2, 0, 0], center=[0, 1, 0, 0]), tolerance=0.01)
    assert [start[f"mean_x{n}"][0] for n in (1, 2, 3, 4)] == pytest.approx([1 / 2, 0, 1 / 3, 0], abs=2e-3)
    assert start["xx"][0] == pytest.approx(2.5 / 3**0.5, rel=2e-3)


def test_the_walk_follows_the_reference():
    excited = chain(4, levels=[0, 1, 0, 0]).updated({"method.replicas": 8})
    walk, reference = wbrw_mpi.run(excited), wbrw_mpi.solve_reference(excited, tolerance=0.003)
    for name in ("xx", "wigner2"):
        assert np.linalg.norm(walk[name][-1] - reference[name][-1]) < 4 * np.linalg.norm(
            walk[f"{name}_stderr"][-1]
        )


def test_five_hundred_coordinates_are_sampled():
    state = InitialState(chain(500, levels=[0, 1] + [0] * 498))
    points, signs = state.sample(np.random.default_rng(0), 4000)
    squares = signs * points[:, 2] ** 2 * state.envelope
    assert len(signs) == 4000
    assert squares.mean() == pytest.approx(1.5 / 3**0.5, abs=4 * squares.std() / 4000**0.5)


def test_a_list_of_the_wrong_length_is_refused():
    with pytest.raises(wbrw_mpi.InputError, match=r"initial\.levels: expected 1 or 3, found 2"):
        chain(3, levels=[0, 1])
