"""A fit's force and jumps together push as the potential does, however loose the tolerance."""

import numpy as np
import pytest
from conftest import tiny
from scipy.special import j1

from wbrw_mpi import Problem
from wbrw_mpi.advice import assess


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_mean_force_is_the_potentials_slope(dimension):
    packet = {"x": [1.0, 0.0, 0.0][:dimension], "width": 0.7}
    problem = tiny(
        bodies={"dimension": dimension},
        initial={"kind": "gaussian", "packets": [packet]},
        potential=[{"kind": "gaussian", "height": -2, "width": 1}],
        grid={"x": {"min": -8, "max": 8, "bins": 32}, "k": {"min": -6, "max": 6, "bins": 32}},
        time={"end": 0.2},
        method={"samples": 1000, "kernel": "fitted", "tolerance": 0.1},
        resampling={"kind": "adaptive", "max_particles": 1e4, "every": 0.1},
    )
    (fit,) = assess(Problem.from_dict(problem)).model.kernel.during(0, 0.1).fits
    r = np.linspace(0.3, 2, 50)
    z = 2 * np.outer(r, fit.sizes)
    # A pair moves the sum of k by 2q. Beyond a line, that is averaged over directions with sin(2 q·r).
    along = {1: 1.0, 2: j1(z), 3: np.sin(z) / z**2 - np.cos(z) / z}[dimension]
    rates = np.column_stack([np.interp(r, fit.nodes, column) for column in fit.rates.T])
    by_jumps = (2 * fit.sizes * rates * along).sum(axis=1)
    by_force = -np.interp(r, fit.force_nodes, fit.force) * (r if dimension > 1 else 1)
    assert np.abs(by_jumps).max() > 0.1
    np.testing.assert_allclose(by_force + by_jumps, -2 * r * np.exp(-(r**2) / 2), atol=3e-3)
