"""What each kind of resampling keeps, and the error bars."""

import numpy as np
import pytest
from agreement import BARRIER, assert_agrees, assert_near, misfit, packets, problem
from conftest import ROOT
from scipy import stats

import wbrw_mpi

COARSE = {"x": {"min": -10, "max": 10, "bins": 32}, "k": {"min": -4, "max": 4, "bins": 24}}


def test_moments_remove_most_of_the_histogram_s_blur():
    reference = wbrw_mpi.solve_reference(problem(grid=COARSE))
    even, tilted = (
        misfit(wbrw_mpi.run(problem(kind=kind, grid=COARSE, every=0.25)), reference)[0]
        for kind in ("histogram", "moments")
    )
    assert tilted < even / 3


@pytest.mark.parametrize("scheme", ["sp0", "sp0-i", "rc"])
def test_the_stepped_schemes_work_without_a_grid(scheme):
    assert_agrees(problem(scheme, "adaptive", samples=30_000, step=0.02))


@pytest.mark.parametrize("kind", ["histogram", "moments", "adaptive"])
@pytest.mark.parametrize("scheme", ["sp1", "wp", "sp2"])
def test_resampling_conserves_the_signed_weight_exactly(scheme, kind):
    roomy = {"x": {"min": -40, "max": 40, "bins": 80}, "k": {"min": -16, "max": 16, "bins": 64}}
    result = wbrw_mpi.run(
        problem(scheme, kind, 20_000, grid=roomy).updated({"time.record": 0.5, "method.replicas": 1})
    )
    assert (result["mass"] == 1).all()


def test_a_tight_budget_is_met_and_reported():
    tight = problem(kind="adaptive", samples=5000, end=6, potential=[{**BARRIER, "height": 2}])
    tight = tight.updated({"method.replicas": 1, "resampling.max_particles": 5100, "time.record": 0.5})
    with pytest.warns(RuntimeWarning) as warnings:
        result = wbrw_mpi.run(tight)
    assert result["particles"].max() <= 5100
    assert result["cancellation_cell"].max() > 1
    assert any("bias may have taken over" in str(warning.message) for warning in warnings)


def test_three_bodies_on_a_line():
    three = wbrw_mpi.load(
        ROOT / "inputs/three_bodies.yaml", {"method.samples": 30_000, "method.replicas": 8, "time.end": 1}
    )
    assert_agrees(three)


def test_two_bodies_in_space_separate_into_centre_of_mass_and_relative_motion():
    """The relative coordinate is one body of half the mass and √2 times the width."""
    pair = wbrw_mpi.load(
        ROOT / "inputs/two_bodies_3d.yaml", {"method.samples": 30_000, "method.replicas": 12, "time.end": 2}
    )
    first, second = pair.initial.packets
    relative = problem(
        bodies={"dimension": 3, "mass": 0.5},
        initial=packets(
            (list(np.subtract(first.x, second.x)), list(np.subtract(first.k, second.k) / 2), np.sqrt(2))
        ),
        potential=[
            {"kind": "gaussian", "height": pair.potential[0].height, "width": pair.potential[0].width}
        ],
        grid={"x": {"min": -14, "max": 14, "bins": 14}, "k": {"min": -4, "max": 4, "bins": 8}},
    )
    result, reference = wbrw_mpi.run(pair), wbrw_mpi.solve_reference(relative.updated({"time.record": 1}))
    for axis in (1, 2):  # the centre of mass is at rest at the origin
        for name, share in ((f"mean_x{axis}", 0.5), (f"mean_k{axis}", 1)):
            assert_near(result, name, share * reference[name], slack=0.003)
    assert abs(reference["mean_k1"][-1] - reference["mean_k1"][0]) > 3 * (
        5 * result["mean_k1_stderr"][-1] + 0.003
    )


@pytest.mark.parametrize("kind", ["histogram", "adaptive"])
@pytest.mark.slow
def test_standard_errors_match_the_scatter_over_seeds(kind):
    base, seeds = problem(kind=kind, samples=2000, end=1, grid=COARSE).updated({"method.replicas": 4}), 60
    results = [wbrw_mpi.run(base.updated({"method.seed": seed}), threads=1) for seed in range(seeds)]
    for name, (low, high) in {
        "mean_x1": stats.f.interval(0.999, seeds - 1, 3 * seeds),
        "energy": stats.f.interval(0.999, seeds - 1, 3 * seeds),
        "wigner1": stats.f.interval(0.999, 10 * seeds, 30 * seeds),  # at least ten bins vary independently
    }.items():
        scatter = np.var([result[name][-1] for result in results], axis=0, ddof=1).sum()
        stated = np.mean([result[f"{name}_stderr"][-1] ** 2 for result in results], axis=0).sum()
        assert low < scatter / stated < high, name
