"""The six schemes against the Schrödinger reference, and the paper's laws of growth."""

import numpy as np
import pytest
from agreement import BARRIER, assert_agrees, assert_near, misfit, packets, problem

import wbrw_mpi

SCHEMES = ["sp1", "wp", "sp2", "sp0", "sp0-i", "rc"]
XI = 2 * 0.6 / np.pi  # of BARRIER, far from it
SWITCHED = [
    {**BARRIER, "center": -1.5, "modulation": "cos(1.5 * t)"},
    {**BARRIER, "center": 1, "height": 0.3},
]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_static_barrier(scheme):
    result, reference = assert_agrees(problem(scheme, step=0.02))
    for name in ("mean_x1", "mean_k1", "energy", "mass"):
        assert_near(result, name, reference[name], slack=0.01 if scheme in ("sp0", "rc") else 0.004)


@pytest.mark.parametrize(
    ("scheme", "births"),
    [("sp1", "thinning"), ("sp1", "algorithm1"), ("wp", "thinning"), ("wp", "algorithm1")],
)
def test_the_mean_force_is_right_to_a_percent(scheme, births):
    """A subtle tie between a particle's draws would show here first."""
    fine = {"x": {"min": -10, "max": 10, "bins": 200}, "k": {"min": -4, "max": 4, "bins": 160}}
    sharp = problem(scheme, samples=1_500_000, end=1.5, grid=fine).updated({"method.births": births})
    result, exact = wbrw_mpi.run(sharp), wbrw_mpi.solve_reference(sharp)["mean_k1"]
    assert_near(result, "mean_k1", exact)
    assert 5 * result["mean_k1_stderr"][-1] < 0.01 * abs(exact[-1] - exact[0])


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.slow
def test_two_terms_of_which_one_changes_sign_in_time(scheme):
    result, reference = assert_agrees(problem(scheme, "moments", step=0.01, potential=SWITCHED))
    assert_near(result, "energy", reference["energy"], slack=0.01)


@pytest.mark.parametrize("scheme", ["sp1", "wp", "sp0-i"])
@pytest.mark.slow
def test_two_fermions_that_repel_each_other(scheme):
    potential = [
        {"kind": "yukawa", "strength": -1.2, "screening": 0.8, "center": -0.5},
        {"kind": "gaussian", "height": 0.5, "width": 1, "between": "pairs"},
    ]
    grid = {"x": {"min": -6, "max": 6, "bins": 32}, "k": {"min": -4, "max": 4, "bins": 32}}
    initial = packets((-1.5, 0, 0.8), (1.2, 0, 0.8), symmetry="antisymmetric")
    sections = {"bodies": {"count": 2}, "initial": initial, "potential": potential, "grid": grid}
    result, reference = assert_agrees(
        problem(scheme, samples=200_000, end=1, step=0.5, **sections), blur=0.015
    )
    assert_near(result, "energy", reference["energy"], slack=0.02)


@pytest.mark.parametrize("scheme", ["sp0", "rc"])
def test_sp0_and_rc_keep_their_time_step_error_and_sp0_i_has_none(scheme):
    fast = {"initial": packets((-2, 2, 1)), "potential": [{**BARRIER, "height": 0.9}], "samples": 200_000}
    reference = wbrw_mpi.solve_reference(problem(**fast))
    error, noise = misfit(wbrw_mpi.run(problem(scheme, step=1, every=1, **fast)), reference)
    assert error > 2.5 * noise + 0.008
    error, noise = misfit(wbrw_mpi.run(problem("sp0-i", step=1, every=1, **fast)), reference)
    assert error < 1.25 * noise + 0.008


def test_sp0_i_does_not_miss_a_term_that_switches_on_within_a_step():
    late = [{**BARRIER, "modulation": "where(t > 0.3, 1, 0)"}]
    result = wbrw_mpi.run(problem("sp0-i", samples=200_000, end=1, step=1, every=1, potential=late))
    exact = wbrw_mpi.solve_reference(result.problem)["mean_k1"]
    assert_near(result, "mean_k1", exact)
    assert 5 * result["mean_k1_stderr"][-1] < abs(exact[-1] - exact[0]) / 2


def growth(changes, **sections):
    """Particles per sample after t = 2, with no resampling."""
    result = wbrw_mpi.run(problem(samples=50_000, **sections).updated(changes))
    return result["particles"][-1] / result["particles"][0]


FAR = {
    "potential": [{**BARRIER, "center": 25}],
    "grid": {"x": {"min": -10, "max": 10, "bins": 64}, "k": {"min": -9, "max": 9, "bins": 48}},
}
SCATTER = 4 * 1.5 / np.sqrt(600_000)  # 4 standard errors: a family's size varies by under 1.5 times its mean


def test_growth_respects_theorem_1_and_reaches_it_far_from_the_barrier():
    assert growth({}, **FAR) == pytest.approx(np.exp(2 * XI * 2), rel=SCATTER)
    assert 1 < growth({}) < np.exp(2 * XI * 2) * (1 - SCATTER)


@pytest.mark.parametrize("events", [0.3, 1, 2.5])
def test_evenly_spaced_events_give_the_same_mean_however_many_an_epoch_holds(events):
    """The majorant is π/2 times the rate of births far from the barrier."""
    end = events / (np.pi / 2 * XI)
    far = problem(samples=50_000, end=end, every=end, **FAR).updated({"time.record": end})
    result = wbrw_mpi.run(far.updated({"resampling.kind": "none"}))
    grown = result["particles"][-1] / result["particles"][0]
    assert grown == pytest.approx(np.exp(2 * XI * end), rel=SCATTER)


@pytest.mark.parametrize("factor", [0.4, 1, 4])
def test_algorithm_1_has_the_mean_of_thinning_for_any_gamma(factor):
    """A γ below ξ̌ is met by replicas."""
    changes = {"method.births": "algorithm1", "method.gamma_factor": factor}
    assert growth(changes) == pytest.approx(growth({}), rel=2 * SCATTER)
    assert_agrees(problem().updated(changes))


def test_wp_grows_as_exp_2_m_gamma_t():
    two_terms = FAR | {"potential": FAR["potential"] * 2}
    changes = {"method.scheme": "wp", "method.gamma": 0.4}
    assert growth(changes, **two_terms) == pytest.approx(np.exp(2 * 2 * 0.4 * 2), rel=2 * SCATTER)


def test_sp2_s_noise_lies_between_those_of_wp_and_sp1():
    runs = [
        wbrw_mpi.run(problem(scheme, samples=20_000).updated({"method.gamma_factor": 2}))
        for scheme in ("wp", "sp2", "sp1")
    ]
    wp, sp2, sp1 = (np.linalg.norm(result["wigner1_stderr"][-1]) for result in runs)
    assert 1.05 * wp < sp2 < sp1 / 1.05  # each norm is known to about 2%
