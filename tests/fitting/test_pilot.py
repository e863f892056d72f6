"""What the pilot shows must not hang on its batches, on a few particles that escape, or on a quiet window."""

import numpy as np
import pytest
from conftest import ROOT, tiny

import wbrw_mpi
from wbrw_mpi import Problem
from wbrw_mpi.fitting import pilot
from wbrw_mpi.fitting.kernel import ClassicalKernel, FittedKernel
from wbrw_mpi.tabulation.frame import Frame


def in_a_well(value, x=-1.7, **sections):
    return Problem.from_dict(
        tiny(
            initial={"kind": "gaussian", "packets": [{"x": x, "width": 0.7071}]},
            potential=[{"kind": "expression", "value": value}],
            grid={"x": {"min": -6, "max": 10, "bins": 96}, "k": {"min": -6, "max": 8, "bins": 84}},
            time={"end": 16, "record": 4},
            resampling={"kind": "moments"},
        )
        | sections
    )


def test_its_noise_does_not_depend_on_the_batch(monkeypatch):
    problem = in_a_well("x^4/20", environment={"friction": 0.1, "diffusion": 0.2})
    usual = ClassicalKernel(problem, Frame(problem)).pilot.period(1).places
    monkeypatch.setattr(pilot, "BATCH", 768)
    np.testing.assert_array_equal(ClassicalKernel(problem, Frame(problem)).pilot.period(1).places, usual)


@pytest.mark.slow
def test_a_chain_that_leaks_over_its_saddles_has_few_births():
    problem = wbrw_mpi.load(ROOT / "tests/cases/henon_heiles_4.yaml")
    kernel = FittedKernel(problem, Frame(problem))
    period = kernel.pilot.period(kernel.pilot.index(15))
    assert np.abs(period.places[:, 1::2]).max() < 2 * 7  # the grid ends at k = 7
    assert kernel.birth_rate(*period.span) < 25  # it is about 90 with those that escape


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the classical kernel has no fringes
def test_the_steps_resolve_a_kick_late_in_a_period():
    """A kick −cos x at t = 3 on a free packet gives ⟨k⟩ = k₀ − cos⟨x⟩ exp(−var x / 2), in any kernel."""
    kick = {"kind": "expression", "value": "sin(x)", "modulation": "50*(abs(t - 3) < 0.01)"}
    initial = {"kind": "gaussian", "packets": [{"x": -2, "k": 1, "width": 1.2}]}
    changes = {"method.kernel": "classical", "method.samples": 2e5, "time": {"end": 4}, "resampling.every": 4}
    problem = in_a_well("0", initial=initial, potential=[kick]).updated(changes)
    expected = 1 - np.cos(1) * np.exp(-(1.2**2 + (3 / 2.4) ** 2) / 2)
    assert wbrw_mpi.run(problem)["mean_k1"][-1] == pytest.approx(expected, abs=0.008)
