"""What a run measures of itself, beside the truth."""

import numpy as np
import pytest
from conftest import tiny

import wbrw_mpi
from benchmarks.sweep import BAD, GOOD, NUMBERS, judge
from wbrw_mpi import Problem
from wbrw_mpi.advice import assess
from wbrw_mpi.plane import Plane


def distance(a, b):
    return np.linalg.norm(a - b) / np.linalg.norm(b)


def test_white_noise_is_told_from_a_smooth_state():
    x = np.linspace(-8, 8, 64)
    state = np.exp(-(x[:, None] ** 2 + x**2) / 2) * np.cos(2 * x)
    noise = 0.01 * np.random.default_rng(1).standard_normal(state.shape)
    assert 1 < Plane(state + noise, np.inf).noise_squares / np.square(noise).sum() < 1.6
    assert Plane(state, np.inf).noise_squares < 1e-12


def test_noise_that_is_smooth_along_one_axis_is_not_taken_for_signal():
    white = np.random.default_rng(1).standard_normal((128, 128))
    noise = white + 0.35 * (np.roll(white, 1, axis=0) + np.roll(white, -1, axis=0))
    for plane in (Plane(noise, np.inf), Plane(noise.T, np.inf)):
        assert plane.noise_squares > 0.7 * plane.squares  # the level of the outer frequencies is 0.25


@pytest.mark.parametrize("kind", ["histogram", "moments", "adaptive", "none"])
def test_the_noise_is_the_scatter_between_seeds(kind):
    resampling = {"kind": kind, "every": 0.5} | ({"max_particles": 20000} if kind == "adaptive" else {})
    problem = Problem.from_dict(tiny(resampling=resampling, method={"samples": 4000}))
    problem = problem.updated({"grid.x.bins": 80, "grid.k.bins": 64})
    one, other = (wbrw_mpi.run(problem.updated({"method.seed": seed})) for seed in (1, 2))
    scatter = distance(one["wigner1"][-1], other["wigner1"][-1]) / 2**0.5
    assert 0.7 < one.health["noise"][-1] / scatter < 1.4


def test_the_blur_is_that_of_a_packet_that_goes_round_a_trap():
    """The histogram adds a variance of a sixth of a bin squared in each epoch, which has a closed form."""
    axis = {"min": -8, "max": 8, "bins": 96}
    problem = Problem.from_dict(
        tiny(
            initial={"kind": "gaussian", "packets": [{"x": 4, "width": 0.5**0.5}]},
            potential=[{"kind": "harmonic", "stiffness": 1}],
            grid={"x": axis, "k": axis},
            time={"end": 10},
            method={"samples": 1e5},
        )
    )
    result, variance = wbrw_mpi.run(problem), 0.5 + 20 * (16 / 96) ** 2 / 6
    error = np.sqrt(1 + 0.5 / variance - 2 / (0.5 + variance))
    assert 0.7 < result.health["blur"][-1] / error < 1.4
    assert result.health["purity"][-1] == pytest.approx(0.5 / variance, abs=0.02)
    assert result.health["peak"][-1] == pytest.approx(0.5 / variance, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("number", NUMBERS[:6])
def test_problems_that_the_model_was_not_fitted_to(number):
    verdict = judge(number)
    assert verdict.warned or verdict.error < BAD
    assert not verdict.doubted or verdict.error > GOOD
    assert 1 / 3 < verdict.foreseen / verdict.error < 3
    assert 0.5 < verdict.estimated / verdict.error < 2
    assert 0.5 < verdict.converged / verdict.error < 2


@pytest.mark.parametrize("kind", ["histogram", "moments", "none"])
def test_the_work_that_is_priced_is_the_work_that_is_done(kind):
    problem = Problem.from_dict(tiny(resampling={"kind": kind, "every": 1}))
    model, frozen = assess(problem).model, wbrw_mpi.run(problem)["frozen"][-1]
    assert frozen < model.amounts["flights"] < 3 * frozen  # each is frozen once, and has about one event
    larger = assess(problem.updated({"method.samples": 2e9})).model
    assert larger.amounts["flights"] == pytest.approx(1e5 * model.amounts["flights"], rel=0.3)
    assert larger.seconds(4) == pytest.approx(larger.seconds(1) / 4, rel=0.01)
