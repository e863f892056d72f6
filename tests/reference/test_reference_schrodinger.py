"""The Schrödinger solver against closed forms."""

import numpy as np
import pytest
from closed_forms import (
    binned,
    distance,
    grid,
    linear_flow,
    normal,
    over_packet,
    packets,
    plane_error,
    problem,
)
from scipy.integrate import quad
from scipy.special import erf, ndtr

from wbrw_mpi import solve_reference
from wbrw_mpi.errors import InputError
from wbrw_mpi.reference import refinement


def solve(problem, solver="schrodinger"):
    return solve_reference(problem, solver)


FREE = [[0, 1], [0, 0]]
RIGHT = {"right": {"kind": "region", "x": {"min": 0}}}


def test_free_flight_gives_exact_bin_averages_and_observables():
    observables = {
        "corner": {"kind": "region", "k": {"min": 0.83}},
        "action": {"kind": "formula", "value": "x*k"},
        "turned": {"kind": "joint", "axes": ["k1", "x1"]},
        "purity_1": {"kind": "purity"},
    }
    result = solve(problem(potential=[], observables=observables))
    mean, covariance = linear_flow(FREE, [-2, 1], [1, 0.25], 2)
    assert plane_error(result, normal(mean, covariance)) < 1e-5
    assert result["mean_x1"] == pytest.approx([-2, -1, 0], abs=1e-5)
    assert result["mean_k1"] == pytest.approx(1, abs=1e-5)
    assert result["energy"] == pytest.approx(0.625, abs=1e-5)
    assert result["mass"] == pytest.approx(1, abs=1e-5)
    assert result["corner"] == pytest.approx(ndtr(0.17 / 0.5), abs=1e-5)
    assert result["action"] == pytest.approx([-2, -0.75, 0.5], abs=1e-4)
    assert result["turned"] == pytest.approx(result["wigner1"].transpose(0, 2, 1))
    assert result["purity_1"][0] == pytest.approx(1, abs=0.05)
    assert result.attributes["solver"] == "schrodinger"


def test_a_packet_that_leaves_the_grid_does_not_come_round_again():
    result = solve(problem(potential=[], initial=packets((0, 2.5, 1.5)), time={"end": 16, "record": 4}))
    for time, mass in zip(result["time"], result["mass"], strict=True):
        (x, _), covariance = linear_flow(FREE, [0, 2.5], [2.25, 1 / 9], time)
        assert mass == pytest.approx(ndtr((10 - x) / np.sqrt(covariance[0, 0])), abs=2e-4)


def test_the_stated_error_covers_the_true_one_in_a_trap():
    result = solve(problem(potential=[{"kind": "harmonic", "stiffness": 1.5}], grid=grid(8, 8)))
    error = plane_error(result, normal(*linear_flow([[0, 1], [-1.5, 0]], [-2, 1], [1, 0.25], 2)))
    assert error < result.attributes["estimated_error"] <= 3e-4
    assert result["energy"] == pytest.approx(0.625 + 0.75 * 5, rel=1e-3)


def barrier_transmission(k, height=2.0, width=0.77):
    inside = np.sqrt(k**2 - 2 * height + 0j)
    return 1 / (1 + np.abs(height * np.sin(inside * width) / (k * inside)) ** 2)


def step_transmission(k, height=1.0):
    beyond = np.sqrt(np.maximum(k**2 - 2 * height, 0))
    return 4 * k * beyond / (k + beyond) ** 2


@pytest.mark.parametrize(
    ("term", "transmission"),
    [
        ({"kind": "rectangular", "height": 2, "width": 0.77, "center": -0.3}, barrier_transmission),
        ({"kind": "expression", "value": "where(x > 0.1, 1, 0)"}, step_transmission),
    ],
)
def test_transmission_past_a_jump(term, transmission):
    setting = {"initial": packets((-14, 2.2, 3)), "grid": grid(50, 4), "time": {"end": 16, "record": 16}}
    result = solve(problem(potential=[term], observables=RIGHT, **setting))
    assert result["right"][-1] == pytest.approx(over_packet(transmission, 2.2, 3), abs=3e-4)


def test_a_formula_need_not_be_defined_beyond_the_grid():
    def run(value):
        return solve(problem(potential=[{"kind": "expression", "value": value}]))["wigner1"]

    assert distance(run("sqrt(x + 10)"), run("sqrt(abs(x + 10))")) < 3e-4


@pytest.mark.parametrize(
    "pulse", ["exp(-((t - 0.7137) / 1e-5)^2) / (1e-5 * sqrt(pi))", "where(abs(t - 0.7137) < 1e-4, 5e3, 0)"]
)
def test_a_narrow_pulse_kicks_at_the_right_time(pulse):
    result = solve(problem(potential=[{"kind": "linear", "force": -1.5, "modulation": pulse}]))
    _, covariance = linear_flow(FREE, [-2, 1], [1, 0.25], 2)
    assert plane_error(result, normal([-1.5 * (2 - 0.7137), -0.5], covariance)) < 3e-4


def test_a_laser_field_drives_the_mean():
    result = solve(problem(potential=[{"kind": "linear", "force": 2, "modulation": "cos(5*t)"}]))
    t = result["time"]
    x, k = -2 + t + 0.08 * (1 - np.cos(5 * t)), 1 + 0.4 * np.sin(5 * t)
    assert result["mean_x1"] == pytest.approx(x, abs=3e-4)
    assert result["energy"] == pytest.approx((k**2 + 0.25) / 2 - 2 * np.cos(5 * t) * x, abs=1e-3)


@pytest.mark.parametrize("solver", ["schrodinger", "spectral", "contracted"])
def test_a_mixture_of_a_sampled_and_a_thermal_state(solver, tmp_path):
    x = np.linspace(-9, 5, 57)
    psi = np.exp(-((x + 2) ** 2) / 4 + 1j * x)
    np.savetxt(tmp_path / "psi.txt", np.c_[x, psi.real, psi.imag])
    components = [
        {"weight": 0.25, "state": {"kind": "wavefunction", "file": str(tmp_path / "psi.txt")}},
        {"weight": 0.75, "state": {"kind": "thermal", "temperature": 1, "stiffness": 1, "center": 1}},
    ]
    result = solve(problem(potential=[], initial={"kind": "mixture", "components": components}), solver)
    packet = normal(*linear_flow(FREE, [-2, 1], [1, 0.25], 2))
    thermal = normal(*linear_flow(FREE, [1, 0], [0.5 / np.tanh(0.5)] * 2, 2))
    assert plane_error(result, lambda x, k: 0.25 * packet(x, k) + 0.75 * thermal(x, k)) < 3e-4


def test_two_unequal_bodies_on_a_spring():
    observables = {
        "places": {"kind": "joint", "axes": ["x2", "x1"]},
        "waves": {"kind": "joint", "axes": ["k1", "k2"]},
        "mixed": {"kind": "joint", "axes": ["x1", "k2"]},
        "apart": {"kind": "formula", "value": "(x1 - x2)^2"},
        "triple": {"kind": "formula", "value": "x1*x2*k1"},
    }
    coupled = problem(
        bodies={"count": 2, "mass": [1, 2]},
        initial=packets((-1, 0.5, 0.8), (1, 0, 0.8)),
        potential=[{"kind": "harmonic", "stiffness": 0.3, "between": "pairs"}],
        grid=grid(8, 5, (16, 20)),
        observables=observables,
    )
    with pytest.warns(RuntimeWarning, match="observables.triple is left out"):
        result = solve(coupled)
    drift = [[0, 1, 0, 0], [-0.3, 0, 0.3, 0], [0, 0, 0, 0.5], [0.3, 0, -0.3, 0]]
    mean, covariance = linear_flow(drift, [-1, 0.5, 1, 0], [0.64, 1 / 2.56] * 2, 2)
    for name in ("wigner1", "wigner2", "places", "waves", "mixed"):
        axes = result.dims(name)[1:]
        pair = [["x1", "k1", "x2", "k2"].index(axis) for axis in axes]
        exact = binned(normal(mean[pair], covariance[np.ix_(pair, pair)]), *map(coupled.axis, axes))
        assert distance(result[name][-1], exact) < 1e-3
    apart = np.array([1, 0, -1, 0])
    assert result["apart"][-1] == pytest.approx((apart @ mean) ** 2 + apart @ covariance @ apart, rel=2e-3)
    assert "triple" not in result and "triple" in result.attributes["notes"]


def test_a_thermal_state_in_a_plane_stays_as_it_is():
    result = solve(
        problem(
            bodies={"dimension": 2},
            initial={"kind": "thermal", "temperature": 0.4, "stiffness": 1, "center": [0, 0]},
            potential=[{"kind": "harmonic", "stiffness": 1, "center": [0, 0]}],
            grid=grid(4, 4, (16, 16)),
            time={"end": 1},
        )
    )
    variance = 0.5 / np.tanh(1.25)
    assert plane_error(result, normal([0, 0], variance * np.eye(2)), coordinate=2) < 1e-3
    assert result["energy"] == pytest.approx(2 * variance, rel=1e-3)


def test_a_packet_scatters_from_a_bare_coulomb_pole():
    result = solve(
        problem(
            bodies={"dimension": 3},
            initial=packets(([1.2, 0, 0], [0, 0, 0], 1)),
            potential=[
                {"kind": "coulomb", "strength": 0.3, "screening": 0, "softening": 0, "center": [0, 0, 0]}
            ],
            grid=grid(6, 3, (12, 12)),
            time={"end": 0.2},
            resampling={"kind": "none"},
        )
    )

    def potential(r):  # of a Gaussian charge
        return 0.3 * erf(r / np.sqrt(2)) / r

    force = (potential(1.199) - potential(1.201)) / 0.002
    assert result["energy"] == pytest.approx(0.375 + potential(1.2), abs=2e-3)
    assert result["mean_k1"][-1] == pytest.approx(0.2 * force, rel=0.02)


def test_the_energy_in_a_cusp():
    result = solve(problem(potential=[{"kind": "yukawa", "strength": -2, "screening": 1, "center": -1.7}]))
    binding = quad(lambda x: -np.exp(-abs(x + 1.7) - (x + 2) ** 2 / 2), -10, 10, points=[-1.7])[0]
    assert result["energy"] == pytest.approx(0.625 + binding / np.sqrt(2 * np.pi), abs=1e-3)


def test_running_out_of_work_is_reported_with_an_honest_error(monkeypatch):
    monkeypatch.setattr(refinement, "WORK_LIMIT", 0.07)
    with pytest.warns(RuntimeWarning, match="has not converged.*time step"):
        result = solve(problem(potential=[{"kind": "harmonic", "stiffness": 1.5}], grid=grid(8, 8)))
    error = plane_error(result, normal(*linear_flow([[0, 1], [-1.5, 0]], [-2, 1], [1, 0.25], 2)))
    assert max(error, 3e-4) < result.attributes["estimated_error"]


@pytest.mark.parametrize(
    ("sections", "solver", "words"),
    [
        (
            {"bodies": {"count": 4}, "initial": packets(*[(0, 0, 1)] * 4)},
            "schrodinger",
            "at most 3 coordinates",
        ),
        ({"bodies": {"count": 2}, "initial": packets(*[(0, 0, 1)] * 2)}, "spectral", "takes one coordinate"),
        ({"environment": {"diffusion": 0.1}}, "schrodinger", "cannot describe an environment"),
        ({"time": {"end": 1e8, "record": 1e8}, "resampling": {"kind": "none"}}, "schrodinger", "too large"),
        ({}, "magic", "no solver 'magic'"),
    ],
)
def test_refusals(sections, solver, words):
    with pytest.raises(InputError, match=words):
        solve(problem(**sections), solver)
