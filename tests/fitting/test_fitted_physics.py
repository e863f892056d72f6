"""The fitted and the classical kernel, against solvers that share nothing with them."""

import numpy as np
import pytest
from conftest import ROOT, tiny
from scipy.integrate import solve_ivp

import wbrw_mpi
from wbrw_mpi import Problem
from wbrw_mpi.advice import assess
from wbrw_mpi.fitting.envelope import Envelope

AXIS = {"min": -6, "max": 6, "bins": 80}
QUARTIC = Problem.from_dict(
    tiny(
        initial={"kind": "gaussian", "packets": [{"x": 2, "width": 0.7}]},
        potential=[{"kind": "expression", "value": "x^2/2 + 0.04*x^4"}],
        grid={"x": AXIS, "k": AXIS},
        time={"end": 4, "record": 4},
        method={"samples": 1e5, "seed": 1, "kernel": "fitted"},
        resampling={"kind": "moments", "every": 0.25},
    )
)


def bias(problem, exact):
    """The part of err_wf that two seeds share."""
    a, b = (wbrw_mpi.run(problem.updated({"method.seed": seed}))["wigner1"][-1] - exact for seed in (1, 2))
    return np.sqrt(abs((a * b).sum())) / np.linalg.norm(exact)


def test_the_pilot_does_not_depend_on_how_the_walk_is_batched(monkeypatch):
    places = assess(QUARTIC).model.kernel.pilot.period(1).places
    monkeypatch.setattr("wbrw_mpi.fitting.pilot.BATCH", 256)
    np.testing.assert_array_equal(assess(QUARTIC).model.kernel.pilot.period(1).places, places)
    assert places.shape[-1] == 4096


def test_the_fit_is_quantum_and_keeps_within_its_bound():
    problem = QUARTIC.updated({"time": {"end": 2, "record": 2}})
    exact, health = wbrw_mpi.solve_reference(problem)["wigner1"][-1], wbrw_mpi.run(problem).health
    fitted, classical = bias(problem, exact), bias(problem.updated({"method.kernel": "classical"}), exact)
    assert health["fit_bound"][-1] / 15 < fitted < min(health["fit_bound"][-1], classical / 2.5)


@pytest.mark.slow
def test_the_bias_falls_with_the_tolerance():
    exact = wbrw_mpi.solve_reference(QUARTIC)["wigner1"][-1]
    loose, middling = (bias(QUARTIC.updated({"method.tolerance": t}), exact) for t in (1, 0.1))
    runs = [wbrw_mpi.run(QUARTIC.updated({"method.seed": seed})) for seed in (1, 2)]
    shared = np.prod([run["wigner1"][-1] - exact for run in runs], axis=0) / np.square(exact).sum()
    assert loose > 2 * middling > 4 * np.sqrt(shared.sum())
    # The bias is no more than the run states, within three standard errors of that sum over the bins.
    assert shared.sum() < runs[0].health["fit"][-1] ** 2 + 3 * np.linalg.norm(shared) < 0.05**2


@pytest.mark.slow
@pytest.mark.parametrize(("modulation", "friction"), [(None, 0), ("cos(t)", 0.1)])
def test_classical_is_the_mean_over_trajectories(modulation, friction):
    """Two bodies in a field, with a force and a spring between them."""
    problem = QUARTIC.updated(
        {
            "bodies": {"count": 2, "mass": [1, 2]},
            "initial.packets.1": {"x": -1, "k": 0.5, "width": 0.7},
            "potential.1": {
                "kind": "gaussian",
                "height": 1,
                "width": 1,
                "between": "pairs",
                "modulation": modulation,
            },
            "potential.2": {"kind": "expression", "value": "0.15*(x1 - x2)^2 - 0.4*x1 - 0.4*x2"},
            "environment": {"friction": friction},
            "grid.k": {"min": -8, "max": 8, "bins": 16},
            "method": {"samples": 5000, "replicas": 8, "kernel": "classical"},
            "resampling": {"kind": "adaptive", "max_particles": 1e5, "every": 4},
        }
    )

    def rates(t, z):
        x, k = z.reshape(2, 2, -1)
        r = x[0] - x[1]
        push = (np.cos(t) if modulation else 1) * r * np.exp(-(r**2) / 2) - 0.3 * r
        return np.ravel([k / [[1], [2]], 0.4 - x - 0.16 * x**3 + [push, -push] - friction * k])

    rng, count = np.random.default_rng(1), 10_000
    start = [rng.normal([[2], [-1]], 0.7, (2, count)), rng.normal([[0], [0.5]], 0.5 / 0.7, (2, count))]
    ends = solve_ivp(rates, (0, 4), np.ravel(start), rtol=1e-5, t_eval=[4]).y.reshape(4, count)
    result = wbrw_mpi.run(problem)
    assert result["frozen"][-1] == 40_000
    for name, values in zip(("mean_x1", "mean_x2", "mean_k1", "mean_k2"), ends, strict=True):
        assert abs(result[name][-1] - values.mean()) < 4 * values.std() * np.sqrt(1 / count + 1 / 40_000), (
            name
        )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["histogram", "adaptive", "none"])
def test_every_kind_of_resampling(kind):
    resampling = {"kind": kind, "every": 0.5} | ({"max_particles": 2e5} if kind == "adaptive" else {})
    changes = {"resampling": resampling, "time": {"end": 1.5, "record": 1.5}, "method.samples": 4e4}
    problem = QUARTIC.updated(changes | {"grid.x.bins": 128, "grid.k.bins": 128})
    exact = wbrw_mpi.solve_reference(problem)["wigner1"][-1]
    assert bias(problem, exact) < 0.4 * bias(problem.updated({"method.kernel": "classical"}), exact)


@pytest.mark.slow
def test_the_fit_holds_for_what_tunnels_out_and_leaves_the_grid():
    """The pilot has next to no weight there, and a fit for it alone errs three to seven times too fast."""
    changes = {"method.kernel": "fitted", "time": {"end": 30, "record": 10}}
    problem = wbrw_mpi.load(ROOT / "inputs/switched_barriers.yaml", changes)
    exact = wbrw_mpi.solve_reference(problem.updated({"grid.x": {"min": -60, "max": 60, "bins": 200}}))
    kernel, density = assess(problem).model.kernel, np.maximum(exact["density_x1"][2], 0)
    fitted = kernel.during(19.9, 0.1)
    for fit, potential, allowed, centre in zip(
        fitted.fits, kernel.potentials, fitted.allowed, (-10, 10), strict=True
    ):
        envelope = Envelope(exact["x1"] - centre, np.outer(density, density), 1.0, np.zeros(1))
        assert fit.error_for(potential, envelope, allowed) < 2 * allowed


@pytest.mark.slow
def test_a_radial_term_bears_no_more_once_the_body_has_passed():
    problem = Problem.from_dict(
        tiny(
            bodies={"dimension": 2},
            initial={"kind": "gaussian", "packets": [{"x": [-3, 0.5], "k": [2, 0], "width": 1.2}]},
            potential=[{"kind": "gaussian", "height": 1.5, "width": 1}],
            grid={"x": {"min": -24, "max": 24, "bins": 32}, "k": {"min": -5, "max": 5, "bins": 24}},
            time={"end": 4, "record": 4},
            method={"samples": 5e4, "kernel": "fitted"},
            resampling={"kind": "adaptive", "max_particles": 2e5, "every": 0.5},
        )
    )
    exact = wbrw_mpi.solve_reference(problem)["wigner1"][-1]
    assert bias(problem, exact) < 0.4 * bias(problem.updated({"method.kernel": "classical"}), exact)
    kernel = assess(problem).model.kernel
    assert kernel.birth_rate(9, 0.5) < 0.1 * kernel.birth_rate(1.5, 0.5)


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ["exact", "auto"])
def test_moments_do_not_run_away_on_a_compressed_bond(kernel):
    changes = {
        "initial.packets.0": {"x": -0.381, "width": 0.1},
        "grid": {"x": {"min": -0.821, "max": 1.979, "bins": 64}, "k": {"min": -40, "max": 40, "bins": 64}},
        "time": {"end": 40, "record": 40},
        "method": {"samples": 5e4, "kernel": kernel},
        "resampling.every": 0.1 if kernel == "exact" else "auto",
    }
    problem = wbrw_mpi.load(ROOT / "inputs/morse.yaml", changes)
    result = wbrw_mpi.run(problem)
    assert result["mass"][-1] == pytest.approx(1, abs=0.02)
    assert result["mean_x1"][-1] + 1.821 == pytest.approx(1.623, rel=0.03 if kernel == "exact" else 0.002)
