"""Small problems for the stepped walk, whose first coordinate has a known answer."""

import numpy as np

from wbrw_mpi import Problem

QUARTIC = {"kind": "expression", "value": "x^2/2 + 0.05*x^4"}
BATH = {"damping": 0.2, "frequency": 1.3, "occupation": 0.5}


def chain(count, spring=0.0, samples=1e5, **sections):
    """With no ``spring``, the first site is a problem of its own."""
    packets = [{"x": 2.5, "width": 0.6}, {"x": 0, "width": 0.6, "count": count - 1}]
    bonds = [{"kind": "harmonic", "stiffness": spring, "between": "neighbours"}] if spring else []
    return Problem.from_dict(
        {
            "units": "atomic",
            "bodies": {"count": count},
            "initial": {"kind": "gaussian", "packets": packets[: min(count, 2)]},
            "potential": [QUARTIC, *bonds],
            "environment": BATH,
            "observe": [1],
            "grid": {name: {"min": -7, "max": 7, "bins": 42} for name in "xk"},
            "time": {"end": 3, "record": 1.5},
            "method": {"samples": samples, "seed": 1},
            "resampling": {"kind": "none"},
        }
        | sections
    )


def assert_same(result, other):
    assert result.names == other.names
    for name in result.names:
        np.testing.assert_array_equal(result[name], other[name], name)
    for name in result.health:
        np.testing.assert_array_equal(result.health[name], other.health[name], name)
