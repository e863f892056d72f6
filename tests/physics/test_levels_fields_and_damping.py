"""Eigenstates, the magnetic field, damping and survival: runs and references against closed forms."""

import numpy as np
import pytest
from agreement import assert_agrees, assert_near, packets, problem

import wbrw_mpi
from wbrw_mpi.initial import InitialState

TRAP = {"kind": "harmonic", "stiffness": 1}
SURVIVAL = {"survival": {"kind": "survival"}}
PLANE = {"dimension": 2}


def grid(x, k, bins, centre=0):
    return {
        "x": {"min": centre - x, "max": centre + x, "bins": bins},
        "k": {"min": -k, "max": k, "bins": bins},
    }


def sampled(end, record, **sections):
    """One epoch, from points that no bins have blurred."""
    return problem(
        kind="adaptive", samples=10_000, every=end, time={"end": end, "record": record}, **sections
    )


def both(case, expected, slack=2e-3):
    """The run and the reference give each dataset as ``expected(t)`` does."""
    run, reference = wbrw_mpi.run(case), wbrw_mpi.solve_reference(case)
    for name, values in expected(run["time"]).items():
        assert_near(run, name, values, slack)
        np.testing.assert_allclose(reference[name], values, atol=slack, err_msg=name)


def test_an_electron_circles_anticlockwise_at_the_cyclotron_frequency():
    """In GaAs at 4 T, with SI constants for the frequency. Its energy holds the spread of the gauge."""
    omega, hbar, mass = 1.602176634e-19 * 4 / (0.067 * 9.1093837e-31) * 1e-15, 0.6582119, 0.067 * 5.6856297
    radius, width = hbar * 0.1 / mass / omega, np.sqrt(hbar / (mass * omega))
    case = sampled(
        400,
        100,
        units="nm-fs-eV",
        bodies=PLANE | {"mass": 0.067},
        initial=packets(([20, 0], [0.1, 0], width)),
        potential=[],
        magnetic={"field": "4000 mT"},
        grid=grid(100, 0.4, 16, centre=15),
    )
    run, reference = wbrw_mpi.run(case), wbrw_mpi.solve_reference(case)
    turn = omega * run["time"]
    for name, values, slack in [
        ("mean_x1", 20 + radius * np.sin(turn), 0.03),
        ("mean_x2", radius * (1 - np.cos(turn)), 0.03),
        ("mean_k2", 0.1 * np.sin(turn), 2e-4),
        ("energy", (hbar * 0.1) ** 2 / (2 * mass) + hbar * omega / 2, 1e-5),
    ]:
        assert_near(run, name, values, slack)
        np.testing.assert_allclose(reference[name], values, atol=slack, err_msg=name)


def test_a_dot_in_a_field_swings_at_the_fock_darwin_frequencies():
    def expected(t):  # for a charge of +1, z = x + iy has the frequencies 0.5 and −2
        z = 0.8 * np.exp(0.5j * t) + 0.2 * np.exp(-2j * t)
        return {"mean_x1": z.real, "mean_x2": z.imag}

    sections = {"bodies": PLANE, "potential": [TRAP], "magnetic": {"field": 1.5, "charge": 1}}
    both(sampled(4, 1, initial=packets(([1, 0], 0, 0.65)), grid=grid(5, 6, 12), **sections), expected)


def test_a_tilted_field_turns_two_charges_opposite_ways():
    field, k = np.array([0.3, -0.4, 1.2]), np.array([1.0, 0.5, 0])
    case = sampled(
        2,
        2,
        bodies={"count": 2, "dimension": 3, "mass": [1, 2]},
        initial=packets((0, k, 1), ([1, 0, 0], k, 1)),
        potential=[],
        magnetic={"field": field, "charge": [-1, 1]},
        grid=grid(14, 6, 4),
    )
    run, axis = wbrw_mpi.run(case), field / 1.3
    for body, rate in enumerate([1.3, -0.65]):
        along, turn = axis * (axis @ k), rate * run["time"][:, None]
        exact = along + (k - along) * np.cos(turn) + np.cross(axis, k) * np.sin(turn)
        for d in range(3):
            assert_near(run, f"mean_k{3 * body + d + 1}", exact[:, d])


@pytest.mark.slow
def test_a_cat_in_a_field_has_the_fringes_of_the_reference():
    branches = [
        {"packets": [{"x": [1.5, 1], "width": 0.8}]},
        {"packets": [{"x": [0, -1], "k": [0.5, 0], "width": 1}]},
    ]
    case = problem(
        kind="moments",
        end=1,
        every=1,
        bodies=PLANE,
        initial={"kind": "superposition", "components": branches},
        potential=[],
        magnetic={"field": 0.8},
        grid=grid(5.5, 3.6, 22, centre=0.5),
        observables={"mixed": {"kind": "joint", "axes": ["k2", "x1"]}},
    )
    run, reference = assert_agrees(case)
    error = np.linalg.norm(run["mixed"] - reference["mixed"])
    assert error < 1.25 * np.linalg.norm(run["mixed_stderr"]) + 0.008 * np.linalg.norm(reference["mixed"])
    state = InitialState(case)
    whole = state.bin_weights(0, 22**4, True)
    assert np.array_equal(state.bin_weights(70_001, 130_000, True), whole[70_001:130_000])


@pytest.mark.parametrize("bath", [{"occupation": 0.7}, {"temperature": 2 / np.log(1 + 1 / 0.7)}])
@pytest.mark.slow
def test_a_damped_coherent_state_spirals_into_the_thermal_state(bath):
    """With ω = 2, m = 0.5 and γ = 0.6, about x = 1."""

    def expected(t):
        decay = np.exp(-0.6 * t)
        x, k, quanta = (
            1.5 * np.sqrt(decay) * np.cos(2 * t),
            -1.5 * np.sqrt(decay) * np.sin(2 * t),
            0.7 * (1 - decay),
        )
        overlap = np.exp(-((x - 1.5) ** 2 + k**2) / (2 + 2 * quanta)) / (1 + quanta)
        return {"mean_x1": 1 + x, "mean_k1": k, "energy": 2.25 * decay + 2 * quanta + 1, "survival": overlap}

    case = sampled(
        9,
        1.5,
        bodies={"mass": 0.5},
        initial=packets((2.5, 0, np.sqrt(0.5))),
        potential=[{"kind": "harmonic", "stiffness": 2, "center": 1}],
        environment={"damping": 0.6, "frequency": 2, "center": 1} | bath,
        grid=grid(7, 6, 16, centre=0.5),
        observables=SURVIVAL,
    )
    both(case, expected, slack=4e-3)


def test_damping_in_a_field_leads_to_the_fock_darwin_ground_state():
    """The oscillator of the frequency √(ω² + ω_c²/4) has that ground state."""
    case = sampled(
        12,
        12,
        bodies=PLANE,
        initial=packets(([1, 0], [0, 1], 1)),
        potential=[TRAP],
        magnetic={"field": 1.5},
        environment={"damping": 1, "frequency": 1.25},
        grid=grid(6, 7, 8, centre=0.5),
    )
    run = wbrw_mpi.run(case)
    assert run["energy"][-1] == pytest.approx(1.25, abs=5 * run["energy_stderr"][-1] + 1e-3)


@pytest.mark.parametrize(
    ("state", "sections", "energy"),
    [
        ({"level": 3}, {"potential": [TRAP]}, 3.5),
        pytest.param(
            {"symmetry": "antisymmetric"},
            {
                "bodies": {"count": 2},
                "potential": [TRAP, {"kind": "harmonic", "stiffness": 0.625, "between": "pairs"}],
            },
            2.75,
            marks=pytest.mark.slow,
        ),
        pytest.param(
            {"level": 1},
            {"bodies": PLANE, "potential": [TRAP], "magnetic": {"field": 1.5}},
            1.75,
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_harmonic_level_is_stationary(state, sections, energy):
    case = sampled(
        1,
        0.5,
        initial={"kind": "eigenstate"} | state,
        grid=grid(6, 6, 12, 0.3),
        observables=SURVIVAL,
        **sections,
    )
    both(case, lambda t: {"survival": 1, "energy": energy}, slack=5e-3)


def test_an_entangled_level_fills_the_bins_as_the_reference_does():
    case = problem(
        end=0.5,
        bodies={"count": 2},
        initial={"kind": "eigenstate", "level": 1},
        potential=[TRAP, {"kind": "harmonic", "stiffness": 1.5, "between": "pairs"}],
        grid=grid(5, 6, 10),
    )
    bins = InitialState(case).bin_weights(0, 10**4, False).reshape(10, 10, -1)
    np.testing.assert_allclose(
        bins.sum(axis=2) / 1.2, wbrw_mpi.solve_reference(case)["wigner1"][0], atol=2e-4
    )


def test_the_survival_of_a_mixture_starts_at_its_purity():
    hot = {"kind": "thermal", "temperature": 1, "stiffness": 1}
    case = sampled(1, 1, initial=hot, potential=[TRAP], grid=grid(6, 6, 12), observables=SURVIVAL)
    both(case, lambda t: {"survival": np.tanh(0.5)})
