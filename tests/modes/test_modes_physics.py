"""The reference and both walks, against QuTiP."""

import numpy as np
import pytest
import qutip
from conftest import ROOT
from oscillators import err_wf, evolved, ladders, problem

import wbrw_mpi

TIMES = [0, 0.5, 1]


def test_the_reference_solves_the_shipped_kerr_mode():
    result = wbrw_mpi.solve_reference(wbrw_mpi.load(ROOT / "inputs" / "kerr.yaml"))
    (a,) = ladders(25)
    hamiltonian = -(a.dag() ** 2) * a**2 + 3 * (a + a.dag())
    true, state = evolved(result["time"], hamiltonian, qutip.coherent(25, 2), [1.5**0.5 * a], [a])
    assert result["mean_n1"][-1] == pytest.approx(1.434, abs=1e-3)
    for name, values in true.items():
        assert result[name] == pytest.approx(values, abs=1e-3), name
    assert err_wf(result, state) < 1e-3


@pytest.mark.parametrize(
    ("initial", "state"),
    [
        ({"kind": "coherent", "alpha": "1-0.5j"}, qutip.coherent(30, 1 - 0.5j)),
        ({"kind": "fock", "n": 3}, qutip.basis(30, 3)),
        ({"kind": "thermal", "occupation": 0.4}, qutip.thermal_dm(30, 0.4)),
        (
            {"kind": "cat", "alpha": "1+1j", "phase": 1},
            (qutip.coherent(30, 1 + 1j) + np.exp(1j) * qutip.coherent(30, -1 - 1j)).unit(),
        ),
    ],
)
def test_a_state_turns_as_in_qutip(initial, state):
    given = problem("0.7*n", initial=initial, method={"samples": 2e5, "seed": 1})
    turned = (-0.7j * qutip.num(30)).expm()(state) if state.isket else state
    assert err_wf(wbrw_mpi.solve_reference(given), turned) < 2e-3
    result = wbrw_mpi.run(given)
    assert err_wf(result, turned) < 0.08  # noise is up to 0.04, and a turn the other way gives over 1
    assert result["mean_n1"] == pytest.approx(qutip.expect(qutip.num(30), state), abs=0.02)


@pytest.fixture(scope="module")
def pair():
    """With every sort of term, and its answers."""
    given = problem(
        "0.2*ad1^2*a1^2 - 0.5*n2 + 0.3*n1*(a2 + ad2) + 0.1*n1*n2",
        "0.6j*(ad1*a2 - ad2*a1)",
        {"value": "0.5*(a1 + ad1)", "modulation": "cos(2*t)"},
        {"value": "0.3j*(ad2^2 - a2^2)", "modulation": "sin(3*t)"},
        count=2,
        bins=22,
        initial={"kind": "coherent", "alpha": ["1+0.3j", "-0.7j"]},
        environment={"damping": [1, 0.5], "occupation": [0, 0.2]},
        observables={"c": {"kind": "formula", "value": "ad1*a2", "part": "imag"}},
        time={"end": 0.6, "record": 0.3},
    )
    a, b = ladders(11, 12)
    n, m = a.dag() * a, b.dag() * b
    steady = 0.2 * a.dag() ** 2 * a**2 - 0.5 * m + 0.3 * n * (b + b.dag()) + 0.1 * n * m
    steady += 0.6j * (a.dag() * b - b.dag() * a)
    drive, pump = 0.5 * (a + a.dag()), 0.3j * (b.dag() ** 2 - b**2)
    hamiltonian = qutip.QobjEvo([steady, [drive, lambda t: np.cos(2 * t)], [pump, lambda t: np.sin(3 * t)]])
    start = qutip.coherent(11, 1 + 0.3j, method="analytic") & qutip.coherent(12, -0.7j, method="analytic")
    losses, current = [a, 0.6**0.5 * b, 0.1**0.5 * b.dag()], (a.dag() * b - b.dag() * a) / 2j
    true, state = evolved(given.record_times, hamiltonian, start, losses, [a, b], c=current)
    true["energy"] = np.array([qutip.expect(hamiltonian(0.6), state).real])
    return given, true, state


def test_the_reference_takes_every_sort_of_term(pair):
    given, true, state = pair
    result = wbrw_mpi.solve_reference(given)
    for name, values in true.items():
        assert result[name][-len(values) :] == pytest.approx(values, abs=2e-3), name
    assert err_wf(result, state) < 2e-3


@pytest.mark.parametrize(("kind", "walk"), [("none", "steps"), ("adaptive", "events")])
def test_a_walk_takes_every_sort_of_term(pair, kind, walk):
    """A mean's noise is under 0.015, and each term moves some mean by over 0.1. g² is noisier."""
    given, true, state = pair
    size = {"resampling.max_particles": 4e5} if kind == "adaptive" else {"method.samples": 1e6}
    result = wbrw_mpi.run(given.updated({"resampling.kind": kind, "method.samples": 5e4} | size))
    assert result.attributes["walk"] == walk
    for name, values in true.items():
        error = result[f"{name}_error"][-1]
        most = 4 * (0.065 if kind == "none" else 0.17) if "g2" in name else 0.05
        assert abs(result[name][-1] - values[-1]) < min(4 * error, most), name
    assert err_wf(result, state) < 0.1


def test_a_correction_that_is_lost_in_noise_counts_in_the_error(pair):
    """Truncated Wigner is off by 0.15 in g², which so few samples cannot show."""
    given, true, _ = pair
    result = wbrw_mpi.run(given.updated({"method.samples": 5e4}))
    assert abs(result["g2_1"][-1] - true["g2_1"][-1]) < 2 * result["g2_1_error"][-1] < 0.6


def test_births_along_three_quadratures_make_a_kerr_state():
    """Truncated Wigner is off by 0.3 here, and a flipped quantum term by twice that."""
    given = problem(
        "0.25*ad^2*a^2",
        reach=4.5,
        bins=36,
        initial={"kind": "coherent", "alpha": 1.2},
        time={"end": 0.8, "record": 0.8},
        method={"samples": 1e5, "seed": 1},
    )
    (a,) = ladders(20)
    state = (-0.2j * a.dag() ** 2 * a**2).expm() * qutip.coherent(20, 1.2)
    assert err_wf(wbrw_mpi.run(given), state) < 0.1
    assert err_wf(wbrw_mpi.run(given.updated({"method.kernel": "classical"})), state) > 0.2


def test_the_bath_pays_for_the_correction_of_a_ring():
    """Two modes are a ring with one bond. The noise of n is 0.005, and that of g² 0.01."""
    given = problem(
        "0.25*ad^2*a^2 + 0.7*(a + ad)",
        {"value": "-0.8*(ad*b + bd*a)", "between": "neighbours"},
        count=2,
        bins=16,
        environment={"damping": 1},
        time={"end": 3, "record": 1.5},
        method={"samples": 2e5, "seed": 1, "tolerance": 0.03},
    )
    a, b = ladders(8, 8)
    hamiltonian = sum(0.25 * c.dag() ** 2 * c**2 + 0.7 * (c + c.dag()) for c in (a, b))
    hamiltonian -= 0.8 * (a.dag() * b + b.dag() * a)
    true, _ = evolved(given.record_times, hamiltonian, qutip.basis([8, 8]), [a, b], [a])
    result = wbrw_mpi.run(given)
    assert result["mean_n"][-1] == pytest.approx(true["mean_n1"][-1], abs=0.02)
    assert result["mean_n_classical"][-1] < true["mean_n1"][-1] - 0.025
    assert result["g2_1"][-1] == pytest.approx(true["g2_1"][-1], abs=0.04)
    assert np.isnan(result["g2_1"][0])


def test_a_line_off_the_axes_leaves_the_bath_whole():
    """It takes the diffusion across it, and the rest must make up a round thermal state."""
    given = problem(
        "0.004*(exp(1j*pi/6)*a + exp(-1j*pi/6)*ad)^4",
        initial={"kind": "thermal", "occupation": 0.5},
        environment={"damping": 2, "occupation": 1},
        observables={name: {"kind": "formula", "value": "a*a", "part": name} for name in ("real", "imag")},
        method={"samples": 2e5, "seed": 1, "kernel": "fitted"},
        resampling={"kind": "none"},
    )
    (a,) = ladders(30)
    hamiltonian = 0.004 * (np.exp(1j * np.pi / 6) * a + np.exp(-1j * np.pi / 6) * a.dag()) ** 4
    parts = {"real": (a**2 + a.dag() ** 2) / 2, "imag": (a**2 - a.dag() ** 2) / 2j}
    true, _ = evolved(TIMES, hamiltonian, qutip.thermal_dm(30, 0.5), [2 * a, 2**0.5 * a.dag()], [a], **parts)
    result = wbrw_mpi.run(given)
    assert result.attributes["kernel"] == "fitted"
    for name in ("mean_n1", "real", "imag"):  # whose noises are under 0.004
        assert result[name] == pytest.approx(true[name], abs=0.016), name
