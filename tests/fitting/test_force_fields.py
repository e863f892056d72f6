"""A polynomial with many terms needs neither the exact kernel's spectra nor a fit for each weak channel."""

import numpy as np
import pytest
from conftest import ROOT

import wbrw_mpi
from wbrw_mpi.advice import choices
from wbrw_mpi.fitting.weak import force_error
from wbrw_mpi.tabulation.frame import Frame

FIELD = ROOT / "tests/cases/force_field.yaml"


def test_the_error_of_the_force_alone():
    """For c r³ it leaves out c y³/4, and y has the variance 2σ². For r⁴ it leaves out r y³."""
    s = np.linspace(-8, 8, 201)
    weights = np.exp(-(s[:, None] ** 2 + s**2) / 2)
    assert force_error([1, 2, 3, 0.4], s[:, None], s, weights) == pytest.approx(0.1 * np.sqrt(15 * 8))
    assert force_error([0, 0, 0, 0, 1], s[:, None], s, weights) == pytest.approx(np.sqrt(15 * 8 / 2))


def test_the_kernel_is_chosen_with_no_spectrum_and_no_early_fit(monkeypatch):
    monkeypatch.setattr(choices, "ExactKernel", None)
    problem = wbrw_mpi.load(FIELD)
    kernel = choices.choose_kernel(problem, Frame(problem))
    assert (kernel.name, len(kernel.channels)) == ("fitted", 19)
    assert not any(kernel.during(0, 1).envelopes)


@pytest.mark.slow
def test_the_mean_is_that_of_the_schrodinger_equation():
    """Its noise is 0.001, and the fit may add a few times that. With no anharmonicity it is 0.958."""
    result = wbrw_mpi.run(wbrw_mpi.load(FIELD, {"method.samples": 4e5, "resampling.max_particles": 8e5}))
    assert result["mean_x1"][-1] == pytest.approx(0.9512, abs=0.005)
