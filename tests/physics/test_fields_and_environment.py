"""Flight that is not free: forces, traps, friction and diffusion."""

import numpy as np
import pytest
from agreement import BARRIER, assert_agrees, assert_near, packets, problem
from scipy.integrate import solve_ivp

import wbrw_mpi

TRAP = {"kind": "harmonic", "stiffness": 0.8, "center": 0.5}
MOMENTS = {
    name: {"kind": "formula", "value": value} for name, value in (("xx", "x*x"), ("xk", "x*k"), ("kk", "k*k"))
}
FINE = {"x": {"min": -14, "max": 14, "bins": 700}, "k": {"min": -8, "max": 8, "bins": 400}}


def oscillator(mass, friction, diffusion, times, stiffness=lambda t: 0.8, force=lambda t: 0):
    """⟨x⟩, ⟨k⟩, ⟨x²⟩, ⟨xk⟩ and ⟨k²⟩ of the default packet in TRAP, which obey closed equations."""

    def change(t, moments):
        x, k, xx, xk, kk = moments
        spring, push = stiffness(t), force(t) + 0.5 * stiffness(t)
        return [
            k / mass,
            push - spring * x - friction * k,
            2 * xk / mass,
            kk / mass + push * x - spring * xx - friction * xk,
            2 * push * k - 2 * spring * xk - 2 * friction * kk + 2 * diffusion,
        ]

    solution = solve_ivp(change, (0, times[-1]), [-2, 1, 5, -2, 1.25], t_eval=times, rtol=1e-10, atol=1e-10)
    return dict(zip(["mean_x1", "mean_k1", *MOMENTS], solution.y, strict=True))


@pytest.mark.parametrize("friction", [0.3, 2 * np.sqrt(0.8 / 1.5), 6], ids=["under", "critical", "over"])
def test_a_damped_oscillator_s_mean_and_covariance(friction):
    sections = {"environment": {"friction": friction, "diffusion": 0.7 * friction}, "bodies": {"mass": 1.5}}
    damped = problem(samples=20_000, end=6, potential=[TRAP], grid=FINE, observables=MOMENTS, **sections)
    result = wbrw_mpi.run(damped.updated({"time.record": 2}))
    for name, expected in oscillator(1.5, friction, 0.7 * friction, result["time"]).items():
        assert_near(result, name, expected, slack=3e-4)
        assert result[f"{name}_stderr"].max() < 0.02


@pytest.mark.slow
def test_a_laser_and_a_modulated_trap_hold_their_accuracy():
    """The stated 1e-4 a radian, over 5.4 radians at an amplitude of 3. The means have almost no noise."""
    potential = [
        {"kind": "linear", "force": 0.6, "modulation": "sin(5 * t)"},
        {**TRAP, "modulation": "1 + 0.3 * cos(2 * t)"},
    ]
    result = wbrw_mpi.run(
        problem(samples=40_000, end=6, potential=potential, grid=FINE).updated({"time.record": 3})
    )
    expected = oscillator(
        1, 0, 0, result["time"], lambda t: 0.8 * (1 + 0.3 * np.cos(2 * t)), lambda t: 0.6 * np.sin(5 * t)
    )
    for name in ("mean_x1", "mean_k1"):
        assert_near(result, name, expected[name], slack=1e-4 * 5.4 * 3)
        assert result[f"{name}_stderr"].max() < 3e-4


def test_an_oscillator_comes_to_thermal_equilibrium():
    environment = {"friction": 1, "temperature": 1.5}
    result = wbrw_mpi.run(
        problem(
            samples=20_000, end=16, potential=[TRAP], grid=FINE, environment=environment, observables=MOMENTS
        )
    )
    for name, expected in {"energy": 1.5, "kk": 1.5, "xx": 0.25 + 1.5 / 0.8, "xk": 0}.items():
        assert result[name][-1] == pytest.approx(expected, abs=5 * result[f"{name}_stderr"][-1])


def test_a_thermal_state_stays_as_it_is_in_its_trap():
    initial = {"kind": "thermal", "temperature": 0.6, "stiffness": 0.8, "center": 0.5}
    result = wbrw_mpi.run(problem(initial=initial, potential=[TRAP], grid=FINE, observables=MOMENTS))
    energy = np.sqrt(0.8) / 2 / np.tanh(np.sqrt(0.8) / 1.2)
    assert_near(result, "energy", energy, slack=3e-4)
    assert_near(result, "kk", energy, slack=3e-4)


def test_a_cat_s_fringes_decay_as_exp_of_minus_d_times_its_size_squared():
    cat = {
        "kind": "superposition",
        "components": [{"packets": [{"x": x, "k": 0, "width": 0.6}]} for x in (-3, 3)],
    }
    sections = {
        "environment": {"diffusion": 0.02},
        "observables": {"fringes": {"kind": "formula", "value": "cos(6 * k)"}},
    }
    result = wbrw_mpi.run(
        problem(initial=cat, potential=[], grid=FINE, samples=30_000, **sections).updated(
            {"time.record": 0.5}
        )
    )
    assert_near(result, "fringes", 0.5 * np.exp(-0.02 * 36 * result["time"]))


def test_unequal_bodies_on_a_spring_in_a_field():
    potential = [{"kind": "harmonic", "stiffness": 0.5, "between": "pairs"}, {"kind": "linear", "force": 0.2}]
    grid = {
        "x": [{"min": -7, "max": 7, "bins": 20}, {"min": -4, "max": 8, "bins": 20}],
        "k": {"min": -5, "max": 5, "bins": 20},
    }
    sections = {
        "bodies": {"count": 2, "mass": [1, 3]},
        "initial": packets((-1, 0.5, 0.8), (1.5, 0, 0.7)),
        "grid": grid,
    }
    result, reference = assert_agrees(
        problem(kind="adaptive", samples=20_000, potential=potential, **sections), blur=0.002
    )
    assert_near(result, "energy", reference["energy"])


@pytest.mark.parametrize("kind", ["none", "histogram", "moments", "adaptive"])
@pytest.mark.parametrize("scheme", ["sp1", "wp", "sp2"])
def test_a_barrier_in_a_field_with_an_environment_matches_the_spectral_reference(scheme, kind):
    sections = {
        "potential": [BARRIER, {"kind": "linear", "force": 0.15}],
        "environment": {"friction": 0.1, "diffusion": 0.05},
    }
    assert_agrees(
        problem(scheme, kind, samples=30_000, every=1, **sections),
        blur=0.02 if kind == "histogram" else 0.008,
    )


@pytest.mark.parametrize("scheme", ["sp1", "sp0", "rc"])
@pytest.mark.slow
def test_a_barrier_in_a_laser_field_matches_the_schrodinger_reference(scheme):
    assert_agrees(
        problem(
            scheme, step=0.02, potential=[BARRIER, {"kind": "linear", "force": 0.5, "modulation": "cos(2*t)"}]
        )
    )


def test_a_tilted_trap_in_a_plane_with_a_barrier():
    potential = [
        {**BARRIER, "height": 1},
        {**TRAP, "center": [0.5, -1]},
        {"kind": "linear", "force": [0.2, -0.4]},
    ]
    grid = {"x": {"min": -7, "max": 7, "bins": 20}, "k": {"min": -5, "max": 5, "bins": 20}}
    sections = {"bodies": {"dimension": 2}, "initial": packets(([-1, 0.5], [0.5, 0], 0.8)), "grid": grid}
    result, reference = assert_agrees(
        problem(kind="adaptive", samples=30_000, end=1, potential=potential, **sections)
    )
    assert_near(result, "energy", reference["energy"])


@pytest.mark.parametrize("damping", [[0.3, 0.01, 0.1], [0, 0, 0.6], [0.6, 0, 0]])
def test_each_coordinate_has_its_own_bath(damping):
    """Three oscillators in a row, whose covariance obeys a Lyapunov equation."""
    occupation, stiffness = np.array([0, 2, 1]), np.eye(3) + 0.4 * (np.eye(3, k=1) + np.eye(3, k=-1))
    drift = np.block([[np.zeros((3, 3)), np.eye(3)], [-stiffness, np.zeros((3, 3))]])
    drift -= np.diag(np.tile(damping, 2)) / 2
    noise = np.diag(np.tile(damping * (occupation + 0.5), 2))

    def change(t, flat):
        return (drift @ flat.reshape(6, 6) + flat.reshape(6, 6) @ drift.T + noise).ravel()

    variances = solve_ivp(change, (0, 8), np.eye(6).ravel() / 2, rtol=1e-9).y[:, -1].reshape(6, 6).diagonal()
    sections = {
        "bodies": {"count": 3},
        "initial": packets(*[(0, 0, 0.5**0.5)] * 3),
        "potential": [{"kind": "expression", "value": "(x1^2 + x2^2 + x3^2)/2 + 0.4*(x1*x2 + x2*x3)"}],
        "environment": {"damping": damping, "frequency": 1, "occupation": occupation.tolist()},
        "grid": {name: {"min": -9, "max": 9, "bins": 32} for name in "xk"},
        "observables": {f"xx{n}": {"kind": "formula", "value": f"x{n}^2"} for n in (1, 2, 3)},
    }
    result = wbrw_mpi.run(problem(samples=5000, end=8, **sections))
    for n in (1, 2, 3):
        assert abs(result[f"xx{n}"][-1] - variances[n - 1]) < 5 * result[f"xx{n}_stderr"][-1]
