"""The spectral solver against closed forms, and against the Schrödinger solver."""

import numpy as np
import pytest
from closed_forms import distance, grid, linear_flow, normal, packets, plane_error, problem

from wbrw_mpi.reference import solve


@pytest.mark.parametrize(("friction", "diffusion"), [(0.4, 0.3), (0, 0.1), (0.3, 0)])
def test_a_damped_oscillator(friction, diffusion):
    result = solve(
        problem(
            bodies={"mass": 2},
            potential=[{"kind": "harmonic", "stiffness": 1}],
            environment={"friction": friction, "diffusion": diffusion},
            grid=grid(7, 10),
        ),
        "spectral",
    )
    mean, covariance = linear_flow([[0, 0.5], [-1, -friction]], [-2, 1], [1, 0.25], 2, [0, 2 * diffusion])
    assert result.attributes["solver"] == "spectral"
    assert plane_error(result, normal(mean, covariance)) < result.attributes["estimated_error"] <= 1e-3
    assert result["energy"][-1] == pytest.approx((mean**2 + np.diag(covariance)) @ [0.5, 0.25], rel=1e-3)


@pytest.mark.slow
def test_a_trap_reaches_the_temperature_of_its_environment():
    result = solve(
        problem(
            potential=[{"kind": "harmonic", "stiffness": 1}],
            environment={"friction": 1.5, "temperature": 1.2},
            grid=grid(6, 6),
            time={"end": 14, "record": 14},
        )
    )
    assert plane_error(result, normal([0, 0], 1.2 * np.eye(2))) < 1e-3


def test_a_heavy_cat_loses_its_fringes():
    halves = [{"amplitude": 1, "phase": 0, "packets": packets((x, 0, 0.7))["packets"]} for x in (-3, 3)]
    result = solve(
        problem(
            bodies={"mass": 1e6},
            initial={"kind": "superposition", "components": halves},
            potential=[],
            environment={"diffusion": 0.02},
        )
    )
    pure = 1 / (4 * 0.49)
    spread = pure + 2 * 0.02 * 2
    covariance = np.diag([0.49, spread])

    def cat(x, k):  # the initial function, convolved in k with a Gaussian
        fringes = np.cos(6 * k * pure / spread) * np.exp(-18 * pure * (1 - pure / spread))
        lobes = sum(normal([centre, 0], covariance)(x, k) for centre in (-3, 3))
        return (lobes / 2 + fringes * normal([0, 0], covariance)(x, k)) / (1 + np.exp(-18 * pure))

    assert plane_error(result, cat) < 1e-4


@pytest.mark.parametrize(
    "potential",
    [
        [{"kind": "gaussian", "height": 1, "width": 0.7}, {"kind": "linear", "force": 0.2}],
        [{"kind": "rectangular", "height": 0.6, "width": 1.3, "modulation": "1 + sin(2*t)"}],
        [
            {"kind": "expression", "value": "0.5 * tanh(2*x)"},
            {"kind": "yukawa", "strength": -1, "screening": 1},
        ],
    ],
)
def test_the_two_solvers_agree_without_an_environment(potential):
    closed = problem(potential=potential, observables={"past": {"kind": "region", "x": {"min": 0.3}}})
    spectral, schrodinger = solve(closed, "spectral"), solve(closed, "schrodinger")
    assert max(map(distance, spectral["wigner1"], schrodinger["wigner1"])) < 0.002
    for name in ("mean_x1", "mean_k1", "energy", "mass", "past"):
        assert spectral[name] == pytest.approx(schrodinger[name], abs=0.002)
