"""The contracted solver against closed forms, QuTiP and the Schrödinger solver; and the choice of one."""

import numpy as np
import pytest
from closed_forms import binned, distance, grid, linear_flow, normal, packets, plane_error, problem
from conftest import ROOT

import wbrw_mpi
from benchmarks import answers
from wbrw_mpi.errors import InputError
from wbrw_mpi.reference import forecast, solve
from wbrw_mpi.reference.contracted import search

CASES = ROOT / "tests" / "cases"
TRAP = {"kind": "harmonic", "stiffness": 1}


@pytest.mark.parametrize(
    ("count", "bath", "tolerance"), [(1, True, 1e-4), (2, True, 1e-3), (3, True, 0.05), (4, False, 0.01)]
)
def test_the_stated_error_covers_the_true_one_for_unequal_bodies_and_baths(count, bath, tolerance):
    linear, exact = answers.linear(20, count, bath)
    result = solve(linear, "contracted", tolerance=tolerance)
    assert answers.worst_error(result, exact) < result.attributes["estimated_error"] <= tolerance


def test_a_proton_leaks_for_a_long_time_without_time_steps():
    leak = wbrw_mpi.load(CASES / "proton_leak.yaml", {"time.end": "20 ps", "time.record": "2 ps"})
    result = solve(leak, "contracted", tolerance=0.03)
    assert result["right"][[1, 10]] == pytest.approx([0.8161, 0.1921], abs=0.002)
    assert result.attributes["mesh"].endswith(" 10 steps")


def test_two_baths():
    result = solve(wbrw_mpi.load(CASES / "two_baths.yaml", {"observe": 2}))
    assert "wigner2" in result and "wigner1" not in result
    assert result["n2"][-1] == pytest.approx(0.4900, abs=2e-4)


@pytest.mark.slow
def test_henon_heiles_chain_of_four():
    result = solve(wbrw_mpi.load(CASES / "henon_heiles_4.yaml", {"time.end": 3.15}), tolerance=0.02)
    assert result["mean_x1"][1] == pytest.approx(-2.868, abs=0.005)


def test_damped_driven_anharmonic_oscillators_agree_with_qutip():
    result = solve(answers.driven_pair(4), tolerance=1e-3)
    planes, states, _ = answers.driven_pair_by_qutip(4, (20, 12))
    assert answers.worst_error(result, planes) < 1e-3
    assert (result.to_qutip(1, levels=20) - states[-1].ptrace(0)).norm("fro") < 1e-3


@pytest.mark.parametrize("diffusion", [0, 0.04])
def test_observables_across_coordinates(diffusion):
    observables = {
        "places": {"kind": "joint", "axes": ["x2", "x1"]},
        "waves": {"kind": "joint", "axes": ["k1", "k2"]},
        "mixed": {"kind": "joint", "axes": ["x1", "k2"]},
        "triple": {"kind": "formula", "value": "x1*k1 + 2*x2*k1 + k2^2"},
        "wavy": {"kind": "formula", "value": "cos(x1*x2*k1)"},
        "alive": {"kind": "survival"},
    }
    pair = problem(
        bodies={"count": 2, "mass": [1, 2]},
        initial=packets((-1, 0.5, 0.7), (0.5, 0, 0.6)),
        potential=[TRAP, {"kind": "harmonic", "stiffness": 0.3, "between": "pairs"}],
        environment={"diffusion": [0, diffusion]},
        grid=grid(6, 6, (16, 20)),
        observables=observables,
    )
    with pytest.warns(RuntimeWarning, match="observables.wavy is left out"):
        result = solve(pair, "contracted", tolerance=1e-3)
    drift = [[0, 1, 0, 0], [-1.3, 0, 0.3, 0], [0, 0, 0, 0.5], [0.3, 0, -1.3, 0]]
    start, variances = np.array([-1, 0.5, 0.5, 0]), [0.49, 1 / 1.96, 0.36, 1 / 1.44]
    mean, covariance = linear_flow(drift, start, variances, 2, [0, 0, 0, 2 * diffusion])
    for name in ("places", "waves", "mixed"):
        axes = result.dims(name)[1:]
        two = [["x1", "k1", "x2", "k2"].index(axis) for axis in axes]
        exact = binned(normal(mean[two], covariance[np.ix_(two, two)]), *map(pair.axis, axes))
        assert distance(result[name][-1], exact) < 1e-3
    second = covariance + np.outer(mean, mean)
    assert result["triple"][-1] == pytest.approx(second[0, 1] + 2 * second[2, 1] + second[3, 3], abs=3e-3)
    energy = (1.3 * (second[0, 0] + second[2, 2]) + second[1, 1] + second[3, 3] / 2) / 2 - 0.3 * second[0, 2]
    assert result["energy"][-1] == pytest.approx(energy, abs=3e-3)
    both = covariance + np.diag(variances)
    overlap = np.exp(-(mean - start) @ np.linalg.solve(both, mean - start) / 2) / np.sqrt(np.linalg.det(both))
    assert result["alive"][-1] == pytest.approx(overlap, abs=5e-4)


def test_a_thermal_pair_stays_in_equilibrium_with_its_bath():
    warm = problem(
        bodies={"count": 2},
        initial={"kind": "thermal", "temperature": 0.6, "stiffness": 1},
        potential=[TRAP],
        environment={"damping": 0.5, "frequency": 1, "temperature": 0.6},
        grid=grid(5, 5),
    )
    assert (
        plane_error(solve(warm, tolerance=1e-3), normal([0, 0], np.eye(2) / 2 / np.tanh(1 / 1.2)), 2) < 1e-3
    )


@pytest.mark.slow
def test_weight_that_escapes_is_absorbed_and_counted_as_lost():
    bond = problem(
        initial=packets((0, 1.2, 0.7)),
        potential=[{"kind": "expression", "value": "(1 - exp(-0.7*x))^2"}],
        grid=grid(6, 5),
        time={"end": 14, "record": 7},
    )
    ours, exact = solve(bond, "contracted", tolerance=0.01), solve(bond, "schrodinger", tolerance=0.005)
    assert exact["mass"][-1] < 0.85
    for name in ("mass", "lost_x", "lost_k"):
        assert ours[name] == pytest.approx(exact[name], abs=0.01)
    assert distance(ours["wigner1"][-1], exact["wigner1"][-1]) < 0.01


def test_a_narrow_grid_absorbs_nothing_that_a_trap_brings_back():
    swing = problem(initial=packets((0, 3, 0.7)), potential=[TRAP], grid=grid(2.5, 6), time={"end": 3})
    result = solve(swing, "contracted")
    assert result["mass"].min() < 0.5
    assert plane_error(result, normal(*linear_flow([[0, 1], [-1, 0]], [0, 3], [0.49, 1 / 1.96], 3))) < 3e-4


def springs(**initial):
    """Three bodies whose modes have the frequencies 1, 1.3 and 1.3."""
    return problem(
        bodies={"count": 3},
        initial={"kind": "eigenstate", **initial},
        potential=[TRAP, {"kind": "harmonic", "stiffness": 0.23, "between": "pairs"}],
        grid=grid(6, 6, (16, 16)),
        observables={"alive": {"kind": "survival"}},
        time={"end": 1},
    )


@pytest.mark.parametrize(
    ("state", "energy"), [({}, 1.8), ({"level": 1}, 2.8), ({"symmetry": "antisymmetric"}, 1.8 + 3.9)]
)
def test_an_eigenstate_of_three_coordinates_has_its_energy_and_stays(state, energy):
    result = solve(springs(**state), tolerance=0.003)
    assert result["energy"] == pytest.approx(energy, abs=1e-3)
    assert result["alive"] == pytest.approx(1, abs=1e-3)


def test_what_names_no_state_or_cannot_fit_is_refused():
    with pytest.raises(InputError, match="level 2 is degenerate"):
        solve(springs(level=2))
    with pytest.raises(InputError, match="kind: levels"):
        wbrw_mpi.run(springs())
    for count, environment in ((40, None), (6, {"diffusion": 0.1})):
        many = problem(
            bodies={"count": count}, initial=packets(*[(0, 0, 1)] * count), environment=environment
        )
        with pytest.raises(InputError, match="too large for a reference"):
            forecast(many)
    with pytest.raises(InputError, match="tolerance: 2 is out of range"):
        solve(problem(), tolerance=2)


def test_running_out_of_work_is_reported_with_an_honest_error(monkeypatch):
    monkeypatch.setattr(search, "WORK_LIMIT", 0.4)
    linear, exact = answers.linear(20, 2, True)
    with pytest.warns(RuntimeWarning, match="has not converged"):
        result = solve(linear, tolerance=1e-7)
    assert 1e-7 < answers.worst_error(result, exact) < result.attributes["estimated_error"]


def test_the_soonest_solver_is_chosen_and_a_loose_tolerance_is_sooner():
    assert forecast(problem()).solver == "schrodinger"
    assert (
        forecast(wbrw_mpi.load(ROOT / "inputs" / "double_well.yaml", {"time.end": 40})).solver == "contracted"
    )
    pair = answers.driven_pair(4)
    assert forecast(pair, tolerance=0.05).seconds < forecast(pair, tolerance=1e-4).seconds / 2
