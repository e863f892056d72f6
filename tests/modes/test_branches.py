"""Bistable modes: their branches are found, and the fit for them stays affordable."""

import pytest
from oscillators import problem

from wbrw_mpi.advice import assess


def kernel_of(kerr, drive, detuning, reach):
    hamiltonian = f"{-detuning}*n + {kerr / 2}*ad^2*a^2 + {drive}*(a + ad)"
    given = problem(hamiltonian, reach=reach, environment={"damping": 1}, time={"end": 42, "record": 6})
    return assess(given).model.kernel


@pytest.mark.parametrize(("drive", "bistable"), [(2.2, True), (1.0, False)])
def test_only_a_bistable_mode_has_branches(drive, bistable):
    """By mean-field theory, F² = n [(Δ − Un)² + ¼] has three roots for F from 1.6 to 2.6."""
    kernel = kernel_of(0.2, drive, 2, reach=8.5)
    found = kernel.branches(kernel.pilot.period(kernel.pilot.index(41)))
    assert bool(found) == bistable
    assert not found or 30 < found.lifetime < 150  # the true rate of switching is about 1/150


def test_a_strong_kerr_term_is_not_fitted_over_its_branches_at_any_price():
    """At a rate of 9 the run diverged. With no regard to the branches it is 2.8."""
    assert kernel_of(0.5, 1.55, 2.2, reach=6.5).birth_rate(41, 0.1) < 5
