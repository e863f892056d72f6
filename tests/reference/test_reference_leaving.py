"""Weight that has left the grid in one coordinate counts in none, as in a run."""

import numpy as np
import pytest
from closed_forms import binned, distance, grid, linear_flow, normal, packets, problem
from scipy.stats import multivariate_normal, norm

import wbrw_mpi
from wbrw_mpi.reference import solve


def in_rectangle(mean, covariance, x, k):
    return multivariate_normal(mean, covariance).cdf([x, k], lower_limit=[-x, -k])


def test_a_body_that_leaves_takes_its_partner_with_it():
    """The second body is pushed over the corner of its plane, while the first stays well inside."""
    leaving = problem(
        bodies={"count": 2, "mass": [4, 1]},
        initial=packets((-1, -1, 0.9), (1, 1, 0.9)),
        potential=[{"kind": "linear", "force": 0.8}],
        grid=grid(5, 3, (20, 18)),
        observables={"places": {"kind": "joint", "axes": ["x1", "x2"]}},
    )
    result, variances = solve(leaving), [0.81, 1 / 3.24]
    first = [-1.1, 0.6], linear_flow([[0, 0.25], [0, 0]], [0, 0], variances, 2)[1]
    second = [4.6, 2.6], linear_flow([[0, 1], [0, 0]], [0, 0], variances, 2)[1]
    kept = in_rectangle(*second, 5, 3)
    assert kept < 0.6 and result["mass"][-1] == pytest.approx(kept, abs=1e-3)
    exact = kept * binned(normal(*first), leaving.axis("x1"), leaving.axis("k1"))
    assert distance(result["wigner1"][-1], exact) < 1e-3
    assert result["mean_x1"][-1] == pytest.approx(-1.1 * kept, abs=1e-3)
    assert result["lost_k"][-1] == pytest.approx(norm.sf(0.4 * 1.8), abs=1e-3)
    assert result["lost_x"][-1] == pytest.approx(1 - kept - norm.sf(0.4 * 1.8), abs=1e-3)
    assert result["places"][-1].sum() * 0.25 == pytest.approx(kept, abs=0.03)


@pytest.mark.slow
def test_a_run_loses_the_same_weight_from_an_entangled_pair():
    pair = problem(
        bodies={"count": 2},
        initial=packets((-1, -0.3, 0.8), (1.5, 1.2, 0.8), symmetry="antisymmetric"),
        potential=[{"kind": "harmonic", "stiffness": -0.1, "between": "pairs"}],
        grid=grid(5, 3, (16, 12)),
        method={"samples": 50_000, "seed": 1, "replicas": 8},
        resampling={"kind": "adaptive", "every": 2, "max_particles": 800_000},
    )
    run, reference = wbrw_mpi.run(pair), solve(pair)
    assert reference["mass"][-1] < 0.7
    for name in ("mass", "mean_x1", "mean_k2", "wigner1", "wigner2"):
        assert np.linalg.norm(run[name][-1] - reference[name][-1]) < 4 * np.linalg.norm(
            run[f"{name}_stderr"][-1]
        )
    assert run["energy"][-1] == pytest.approx(reference["energy"][-1], abs=0.02)
    for name in ("lost_x", "lost_k"):
        assert run[name][-1] == pytest.approx(reference[name][-1], abs=0.005)
