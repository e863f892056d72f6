"""Each term and each state, against the Schrödinger reference or a closed form."""

import numpy as np
import pytest
from agreement import GRID, assert_agrees, assert_near, misfit, packets, problem
from scipy.special import erf

import wbrw_mpi

X = np.linspace(-6, 6, 241)
WIDE_K = GRID | {"k": {"min": -8, "max": 8, "bins": 96}}
TERMS = {
    "yukawa": {"kind": "yukawa", "strength": -0.8, "screening": 0.7, "center": -0.5},
    "rectangular": {"kind": "rectangular", "height": 0.4, "width": 2},
    "coulomb": {"kind": "coulomb", "strength": -0.8, "softening": 1},
    "lopsided": {"kind": "expression", "value": "0.4 * (1 - x) * exp(-x^2 / 2)", "center": -0.5},
    "step": {"kind": "expression", "value": "7 + 0.3 * tanh(2 * (x + 1))"},
    "modulated ramp": {"kind": "table", "data": [[-3, 0], [-1, 0.5], [0, 0.4]], "modulation": "t"},
}


def test_free_flight_matches_its_closed_form():
    """Far from the origin too, and with records between resamplings."""
    grid = {"x": {"min": 1e5 - 10, "max": 1e5 + 10, "bins": 100}, "k": {"min": -4, "max": 4, "bins": 80}}
    free = problem(
        kind="moments",
        end=3,
        every=1,
        potential=[],
        bodies={"mass": 2},
        grid=grid,
        initial=packets((1e5 - 2, 1, 1)),
    )
    result = wbrw_mpi.run(free.updated({"time.record": 0.3}))
    t = result["time"][:, None]
    spread, centre = np.sqrt(1 + (t / 4) ** 2), 1e5 - 2 + t / 2
    density = np.diff(erf((free.x_axes[0].edges - centre) / spread / np.sqrt(2))) / 2 / 0.2
    errors = np.linalg.norm(result["density_x1"] - density, axis=1)
    assert (errors < 1.5 * np.linalg.norm(result["density_x1_stderr"], axis=1) + 0.003).all()
    assert_near(result, "mean_x1", centre[:, 0])
    assert_near(result, "energy", (1 + 1 / 4) / 4, slack=0.001)
    assert (result["mass"] == 1).all()
    assert np.ptp(result["density_k1"], axis=0).max() < 1e-12


@pytest.mark.parametrize(
    ("name", "scheme"), [(name, "sp1") for name in TERMS] + [("step", "wp"), ("rectangular", "sp0-i")]
)
def test_a_term(name, scheme):
    assert_agrees(problem(scheme, "moments", samples=150_000, step=0.5, potential=[TERMS[name]], grid=WIDE_K))


def test_a_table_of_a_gaussian_agrees_with_the_built_in_one():
    table = {"kind": "table", "data": np.column_stack([X, 0.6 * np.exp(-(X**2) / 2)]).tolist()}
    error, noise = misfit(wbrw_mpi.run(problem(potential=[table])), wbrw_mpi.run(problem()))
    assert error < 1.25 * np.sqrt(2) * noise


@pytest.mark.parametrize(
    ("dimension", "scheme", "term"),
    [
        (2, "wp", {"kind": "coulomb", "strength": 0.9, "softening": 1, "screening": 0.1}),
        (3, "sp1", {"kind": "gaussian", "height": 1, "width": 1.2}),
    ],
)
def test_a_term_in_space(dimension, scheme, term):
    initial = packets(([-1, 0.5, 0][:dimension], [1, 0, 0][:dimension], 1))
    grid = {"x": {"min": -6, "max": 6, "bins": 16}, "k": {"min": -4, "max": 4, "bins": 20}}
    potential = [term | {"center": [0.3, -0.2, 0][:dimension]}]
    sections = {"bodies": {"dimension": dimension}, "initial": initial, "grid": grid, "potential": potential}
    assert_agrees(problem(scheme, "adaptive", samples=40_000, end=1, **sections))


@pytest.mark.slow
def test_a_bare_coulomb_term_pushes_as_gauss_s_law_says():
    """Ehrenfest: d⟨k⟩/dt is the mean force on the packet, which is heavy enough to stand still."""
    grid = {"x": {"min": -8, "max": 8, "bins": 32}, "k": {"min": -6, "max": 6, "bins": 32}}
    sections = {
        "bodies": {"dimension": 3, "mass": 1e4},
        "initial": packets(([1.5, 0, 0], [0, 0, 0], 0.7)),
        "grid": grid,
    }
    potential = [{"kind": "coulomb", "strength": 1, "softening": 0}]
    result = wbrw_mpi.run(problem(samples=400_000, end=0.1, potential=potential, **sections))
    s = 1.5 / 0.7
    force = (erf(s / np.sqrt(2)) - np.sqrt(2 / np.pi) * s * np.exp(-(s**2) / 2)) / 1.5**2
    assert_near(result, "mean_k1", force * result["time"])
    assert 5 * result["mean_k1_stderr"][-1] < force * 0.1 / 2


CAT = {
    "kind": "superposition",
    "components": [
        {"packets": [{"x": -2, "k": 1, "width": 1}]},
        {"amplitude": 0.7, "phase": 1, "packets": [{"x": 1.5, "k": 0, "width": 0.7}]},
    ],
}
PSI = (X + 1) * np.exp(-((X + 1) ** 2) / 2 + 0.5j * X)
STATES = {
    "superposition": CAT,
    "mixture": {
        "kind": "mixture",
        "components": [{"weight": 2, "state": CAT}, {"weight": 1, "state": packets((1, -1, 1))}],
    },
    "wavefunction": {"kind": "wavefunction", "data": np.column_stack([X, PSI.real, PSI.imag]).tolist()},
    "thermal": {"kind": "thermal", "temperature": 0.4, "stiffness": 0.5, "center": -1},
}


@pytest.mark.parametrize("kind", ["moments", "adaptive"])
@pytest.mark.parametrize("name", STATES)
@pytest.mark.slow
def test_a_state(name, kind):
    assert_agrees(problem(kind=kind, samples=40_000, end=1.5, initial=STATES[name]), blur=0.012)


@pytest.mark.slow
def test_transmission_through_an_eckart_barrier_matches_the_closed_form():
    height, k0, width = 0.5, 1.0, 3.0
    k = np.linspace(0.01, 2.5, 2000)
    chance = np.sinh(np.pi * k) ** 2 / (
        np.sinh(np.pi * k) ** 2 + np.cosh(np.pi / 2 * np.sqrt(8 * height - 1)) ** 2
    )
    expected = np.average(chance, weights=np.exp(-2 * width**2 * (k - k0) ** 2))
    eckart = problem(
        kind="moments",
        samples=400_000,
        end=28,
        every=1,
        initial=packets((-12, k0, width)),
        potential=[{"kind": "expression", "value": f"{height} / cosh(x)^2"}],
        grid={"x": {"min": -45, "max": 45, "bins": 450}, "k": {"min": -4, "max": 4, "bins": 200}},
        observables={"transmission": {"kind": "region", "x": {"min": 0}}},
    )
    result = wbrw_mpi.run(eckart)
    assert result["transmission"][-1] == pytest.approx(expected, abs=4 * result["transmission_stderr"][-1])
    assert result["transmission_stderr"][-1] < 0.005


def test_the_user_s_observables():
    observables = {
        "beyond": {"kind": "region", "x": {"min": 0.1}, "k": {"min": 0.3}},
        "xk": {"kind": "formula", "value": "x * k"},
        "flow": {"kind": "current"},
        "pure": {"kind": "purity"},
        "negative": {"kind": "negativity"},
        "plane": {"kind": "joint", "axes": ["k1", "x1"]},
    }
    fine = {"x": {"min": -10, "max": 10, "bins": 100}, "k": {"min": -6, "max": 6, "bins": 150}}
    result, reference = assert_agrees(
        problem(samples=400_000, initial=CAT, grid=fine, observables=observables)
    )
    for name, blur in (("beyond", 0.002), ("xk", 0.01), ("pure", 0.03), ("negative", 0.1)):
        assert_near(result, name, reference[name], blur)
    error, noise = misfit(result, reference, "flow")
    assert error < 1.5 * noise + 0.01
    np.testing.assert_allclose(result["plane"], result["wigner1"].transpose(0, 2, 1), atol=1e-12)


@pytest.mark.parametrize("scheme", ["sp1", "wp"])
@pytest.mark.slow
def test_more_channels_than_fit_in_registers_and_one_that_is_off(scheme):
    ripples = [
        {"kind": "gaussian", "height": 0.15 * (i % 3), "center": i / 2 - 1, "width": 1} for i in range(6)
    ]
    assert_agrees(problem(scheme, "moments", samples=40_000, potential=ripples))
