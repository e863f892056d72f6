"""The plain walk agrees with the vector walk, and the guide to the vector language runs."""

import runpy

import numpy as np
import pytest
from conftest import tiny
from pages import DOCS, blocks, follow

import wbrw_mpi

SAMPLES, REPLICAS = 50_000, 8


@pytest.fixture(scope="module")
def vector_walk():
    """The mean and its standard error. `tiny` is the plain walk's problem."""
    method = {"kernel": "exact", "samples": SAMPLES, "replicas": REPLICAS, "seed": 1}
    result = wbrw_mpi.run(wbrw_mpi.Problem.from_dict(tiny(method=method)), threads=1)
    return result["wigner1"][-1], result["wigner1_stderr"][-1]


def misfit(vector_walk, strength):
    """The two walks' distance over that which noise explains, with the plain barrier times ``strength``."""
    solve = runpy.run_path(str(DOCS / "plain_walk.py"))["solve"]
    plain, births = solve.__globals__, solve.__globals__["births"]
    plain["RATE"] *= abs(strength)
    plain["births"] = lambda x, k, w, age, rng: births(x, k, w * np.sign(strength), age, rng)
    runs = np.array([solve(SAMPLES, seed) for seed in range(REPLICAS)])
    mean, stderr = vector_walk
    variance = runs.var(axis=0, ddof=1) / REPLICAS + stderr**2
    return np.sqrt(np.square(runs.mean(axis=0) - mean).sum() / variance.sum())


# About a hundred bins carry the noise, so the misfit is 1 with a deviation under 0.1.
LIMIT = 1.4


def test_the_vector_walk_agrees_with_the_plain_one(vector_walk):
    assert misfit(vector_walk, 1) < LIMIT


@pytest.mark.parametrize("strength", [-1, 0.5, 2])
def test_a_flipped_sign_or_a_factor_of_two_would_show(vector_walk, strength):
    assert misfit(vector_walk, strength) > 3 * LIMIT


def test_the_worked_routine_keeps_the_particles_left_of_the_wall(tmp_path):
    _, variables = follow(blocks("vector.md"), tmp_path)
    assert variables["x"][: variables["size"][0]].tolist() == [1.5, 1, 0.5, 0]
    assert variables["k"][:4].tolist() == [3, 2, 1, 0]
