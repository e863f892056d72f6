"""Transforms, states and units against quadrature and closed forms."""

import numpy as np
import pytest
from conftest import tiny
from scipy import constants, integrate, special

from wbrw_mpi.problem import Problem

COULOMB = {"kind": "coulomb", "strength": -1.5, "screening": 0.7, "softening": 0.4}
GAUSSIAN = {"kind": "gaussian", "height": 0.3, "width": 1.3}
X = np.linspace(-14, 14, 401)


def state_of(initial, **sections):
    return Problem.from_dict(tiny(initial=initial, **sections)).ensemble()


def packet(x, k, width):
    return (2 * np.pi * width**2) ** -0.25 * np.exp(-((X - x) ** 2) / (4 * width**2) + 1j * k * X)


@pytest.mark.parametrize(
    ("keys", "dimension"),
    [
        *((keys, dimension) for keys in (GAUSSIAN, COULOMB) for dimension in (1, 2, 3)),
        (COULOMB | {"softening": 0}, 3),
        ({"kind": "yukawa", "strength": -2, "screening": 0.6}, 1),
        ({"kind": "rectangular", "height": 0.3, "width": 6}, 1),
    ],
)
def test_transforms_equal_quadrature(keys, dimension):
    initial = {"kind": "gaussian", "packets": {"x": 0, "width": 1}}
    data = tiny(bodies={"dimension": dimension}, initial=initial, potential=[keys])
    (term,) = Problem.from_dict(data).potential

    def shell(r, p):
        angular = (
            2 * np.cos(p * r),
            2 * np.pi * r * special.j0(p * r),
            4 * np.pi * r**2 * np.sinc(p * r / np.pi),
        )
        return angular[dimension - 1] * term.value(np.full(dimension, r / np.sqrt(dimension)))

    p = np.array([0, 0.4, 2.5])
    expected = [integrate.quad(shell, 0, 50, (q,), points=[3], limit=200)[0] for q in p]
    assert term.transform(p, dimension) == pytest.approx(expected, rel=1e-7)


def test_values_of_the_terms_without_a_transform():
    terms = [
        {"kind": "linear", "force": 2},
        {"kind": "harmonic", "stiffness": 4},
        {"kind": "expression", "value": "x^3"},
        {"kind": "table", "data": np.array([[0, 0], [4, 2]])},
    ]
    potential = Problem.from_dict(tiny(potential=terms)).potential
    assert [term.value(np.array([3.0])) for term in potential] == [-6, 18, 27, 1.5]
    assert [term.transform(np.ones(1), 1) for term in potential] == [None] * 4
    assert [term.classical for term in potential] == [True, True, False, False]


@pytest.mark.parametrize(("symmetry", "sign"), [("none", 0), ("symmetric", 1), ("antisymmetric", -1)])
def test_a_superposition_is_symmetrised_and_normalised(symmetry, sign):
    products = [[(-1, 0.5, 0.8), (0.5, -0.3, 1.2)], [(0, 1, 1), (1, 0.2, 0.6)]]
    first, second = ([dict(zip(("x", "k", "width"), p, strict=True)) for p in pair] for pair in products)
    components = [{"packets": first}, {"packets": second, "amplitude": 0.7, "phase": 1.1}]
    initial = {"kind": "superposition", "symmetry": symmetry, "components": components}
    ((_, state),) = state_of(initial, bodies={"count": 2})

    one, two = (np.outer(packet(*a), packet(*b)) for a, b in products)
    expected = one + 0.7 * np.exp(1.1j) * two
    expected += sign * expected.T
    expected /= np.linalg.norm(expected) * (X[1] - X[0])
    rows = zip(state.amplitudes, state.x, state.k, state.width, strict=True)
    psi = sum(a * np.outer(*map(packet, x, k, width)) for a, x, k, width in rows)
    np.testing.assert_allclose(psi, expected, atol=1e-12)


def test_nested_mixtures_are_flattened():
    pure = tiny()["initial"]
    inner = {"kind": "mixture", "components": [{"state": pure}, {"weight": 2, "state": pure}]}
    shares = [{"weight": 3, "state": inner}, {"weight": 0, "state": pure}, {"weight": 2, "state": pure}]
    members = state_of({"kind": "mixture", "components": shares})
    assert [probability for probability, _ in members] == pytest.approx([0.2, 0.4, 0.4])


@pytest.mark.parametrize("temperature", [0, 0.3, 2])
def test_a_thermal_state_is_the_boltzmann_sum_over_levels(temperature):
    ((_, state),) = state_of(
        {"kind": "thermal", "temperature": temperature, "stiffness": 8}, bodies={"mass": 2}
    )
    levels = 2 * np.arange(200)
    energy = 1 + (np.average(levels, weights=np.exp(-levels / temperature)) if temperature else 0)
    assert 8 * state.sigma_x**2 == pytest.approx(energy)
    assert state.sigma_k**2 / 2 == pytest.approx(energy)


def test_an_uneven_wavefunction_is_resampled_and_normalised():
    x = 2 * np.sinh(np.linspace(2.2, -2.2, 150))
    psi = 5 * np.exp(-(x**2) / 4 + 1j * x)
    ((_, state),) = state_of({"kind": "wavefunction", "data": np.c_[x, psi.real, psi.imag]})
    np.testing.assert_allclose(np.diff(state.x, 2), 0, atol=1e-12)
    expected = (2 * np.pi) ** -0.25 * np.exp(-(state.x**2) / 4 + 1j * state.x)
    np.testing.assert_allclose(state.psi, expected, atol=1e-5)


def test_temperature_gives_the_diffusion_of_si_units():
    data = tiny(units="nm-fs-eV", bodies={"mass": 0.067}, environment={"friction": 0.01, "temperature": 300})
    per_square_metre = 0.067 * constants.m_e * constants.k * 300 / constants.hbar**2
    assert Problem.from_dict(data).dynamics.diffusion == pytest.approx(
        0.01 * per_square_metre * 1e-18, rel=1e-6
    )


def test_observables_become_formulas():
    observables = {
        "box": {"kind": "region", "x": {"min": -1, "max": 1}, "k": {"min": 0}},
        "all": {"kind": "region"},
        "action": {"kind": "formula", "value": "X*k + exp(0*x1)"},
    }
    wanted = Problem.from_dict(tiny(observables=observables)).observables
    values = [spec.formula(x1=[-1, 0, 1], k1=[2, -1, 2]).tolist() for spec in wanted.values()]
    assert values == [[1, 0, 0], [1, 1, 1], [-1, 1, 3]]
