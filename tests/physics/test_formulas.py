"""Formulas in several coordinates and in time: runs against the reference, and against closed forms."""

import numpy as np
import pytest
from agreement import assert_near, misfit, packets, problem
from scipy.integrate import solve_ivp

import wbrw_mpi
from wbrw_mpi.advice.plan import assess

PLANE = {"dimension": 2}
GRID = {"x": {"min": -7, "max": 8, "bins": 15}, "k": {"min": -4, "max": 4, "bins": 12}}
START = packets(([-1, 0.5], [0.8, 0], [0.9, 1.1]))


def formula(value, **keys):
    return {"kind": "expression", "value": value} | keys


def case(potential, kernel="exact", end=1.5, samples=20_000, **sections):
    """One epoch, from points that no bins have blurred."""
    made = problem(
        kind="adaptive", samples=samples, end=end, every=end, potential=potential, **{"grid": GRID} | sections
    )
    return made.updated({"method.kernel": kernel})


def assert_agrees(made, bias=0.004):
    """What is allowed is under a third of what the potential does, so a wrong sign or a factor of 2 fails."""
    run, reference = wbrw_mpi.run(made), wbrw_mpi.solve_reference(made)
    free = wbrw_mpi.solve_reference(made.model_copy(update={"potential": ()}))
    for name in (f"wigner{d + 1}" for d in range(made.coordinates)):
        error, noise = misfit(run, reference, name)
        effect = np.linalg.norm(free[name][-1] - reference[name][-1]) / np.linalg.norm(reference[name][-1])
        assert error < 1.3 * noise + bias < effect / 3, name
    assert_near(run, "energy", reference["energy"], slack=bias)


def test_a_moving_barrier_is_a_still_one_seen_from_a_moving_frame():
    """x and t stand together. The frame's speed is 3 bins of k, and it moves by 2 bins of x."""
    grid = {"x": {"min": -10, "max": 10, "bins": 20}, "k": {"min": -4, "max": 4, "bins": 24}}
    moving = case([formula("0.6*exp(-(x + t)^2/2)")], end=2, grid=grid, initial=packets((-2, 0, 1)))
    still = case([{"kind": "gaussian", "height": 0.6, "width": 1}], end=2, grid=grid)
    exact = wbrw_mpi.solve_reference(still)["wigner1"][-1, 2:, 3:]
    np.testing.assert_allclose(wbrw_mpi.solve_reference(moving)["wigner1"][-1, :-2, :-3], exact, atol=1e-4)
    run = wbrw_mpi.run(moving)
    assert np.linalg.norm(run["wigner1"][-1, :-2, :-3] - exact) < 1.3 * np.linalg.norm(
        run["wigner1_stderr"][-1]
    )


def test_a_quadratic_formula_causes_no_births_and_follows_newton():
    made = case(
        [formula("(x - sin(t))^2/2 + 0.3*x*y + y^2 - 0.5*y + 2")], bodies=PLANE, initial=START, samples=5000
    )
    assert assess(made).model.births == 0

    def motion(t, z):
        return [z[1], np.sin(t) - z[0] - 0.3 * z[2], z[3], 0.5 - 2 * z[2] - 0.3 * z[0]]

    run = wbrw_mpi.run(made)
    path = solve_ivp(motion, (0, 1.5), [-1, 0.8, 0.5, 0], t_eval=run["time"], rtol=1e-8).y
    for name, values in zip(["x1", "k1", "x2", "k2"], path, strict=True):
        assert_near(run, f"mean_{name}", values, slack=0.005)
    assert_near(run, "energy", wbrw_mpi.solve_reference(made)["energy"], slack=0.005)


X, Y = (along.ravel() for along in np.meshgrid(np.linspace(-7, 8, 46), np.linspace(-7, 8, 31)))
SHAPES = {
    "lattice": ([formula("0.4*cos(x - 0.9*t)")], {}),
    "general": (
        [formula("0.6*(1 + y/2)*exp(-x^2 - y^2/3) * (1 + t)/2")],
        {"bodies": PLANE, "initial": START},
    ),
    "table beside a line": (
        [
            {
                "kind": "table",
                "data": np.c_[X, Y, 0.5 * np.exp(-((X + Y) ** 2) / 2 - Y**2 / 4)],
                "interpolation": "cubic",
            },
            formula("0.3*sin(x - y/2)"),
        ],
        {"bodies": PLANE, "initial": START},
    ),
    "radial beside a line": (
        [formula("0.8/(1 + x^2 + y^2)"), formula("0.2*cos(y)")],
        {"bodies": PLANE, "initial": START},
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SHAPES)
def test_the_exact_kernel_of_each_shape(name):
    potential, sections = SHAPES[name]
    assert_agrees(case(potential, **sections))


@pytest.mark.slow
def test_a_fitted_coupling_beside_a_general_part():
    potential = [formula("(x1^2 + x2^2)/2 + 0.1*x1*x2^2 + 0.15*exp(-x1^2 - x2^2/2)")]
    made = case(potential, "fitted", bodies={"count": 2}, initial=packets((-1, 0.8, 0.8), (1, 0, 0.7)))
    assert_agrees(made, bias=0.015)


@pytest.mark.slow
def test_the_classical_kernel_follows_trajectories_in_a_moving_general_part():
    made = case([formula("(1 + t)*exp(-(x - t/2)^2 - y^2/2)")], "classical", bodies=PLANE, initial=START)
    rng = np.random.default_rng(0)
    x, k = (
        rng.normal([-1, 0.5], [0.9, 1.1], (100_000, 2)),
        rng.normal([0.8, 0], [1 / 1.8, 1 / 2.2], (100_000, 2)),
    )
    for t in (np.arange(50) + 0.5) * 0.03:
        r = x + 0.015 * k - [t / 2, 0]
        kick = 0.03 * (1 + t) * np.exp(-(r[:, :1] ** 2) - r[:, 1:] ** 2 / 2) * r * [2, 1]
        x, k = x + 0.03 * k + 0.015 * kick, k + kick
    run = wbrw_mpi.run(made)
    assert [run["mean_k1"][-1], run["mean_k2"][-1]] == pytest.approx(k.mean(axis=0), abs=0.012)


@pytest.mark.slow
def test_a_morse_level_stays_as_it_is():
    made = problem(
        kind="moments",
        samples=30_000,
        every=0.1,
        initial={"kind": "eigenstate", "level": 1},
        potential=[formula("8*(1 - exp(-x/4))^2")],
        grid={"x": {"min": -5, "max": 8, "bins": 52}, "k": {"min": -5, "max": 5, "bins": 40}},
        observables={"survival": {"kind": "survival"}},
    )
    run, reference = wbrw_mpi.run(made), wbrw_mpi.solve_reference(made)
    assert reference["survival"] == pytest.approx(1, abs=1e-4)
    assert reference["energy"] == pytest.approx(1.5 - 1.5**2 / 32, abs=1e-3)
    assert_near(run, "survival", 1, slack=0.015)


def test_a_scheme_without_the_general_kernel_is_refused():
    with pytest.raises(wbrw_mpi.InputError, match=r"method\.scheme: potential\.0 needs"):
        assess(problem("wp", potential=[formula("exp(-(x - t)^2)")]))
