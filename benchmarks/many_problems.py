"""Seeded problems in 3 to 64 coordinates, each with a smaller one that gives the first one's true answer.

A star's harmonic satellites act on its centre as one, with √count times their coupling, so two coordinates
are exact. A chain is so weakly coupled that only three sites reach the first in its time.
"""

import math
from typing import Any

import numpy as np

from wbrw_mpi import Problem

Keys = dict[str, Any]
FAMILIES = ("chain", "star", "double well", "stiff bonds")


def _chain(count: int, start: Keys, site: str, spring: float, bond: float = 0.0) -> Keys:
    bonds = {"kind": "expression", "value": f"{spring / 2}*x^2 + {bond}*x^4", "between": "neighbours"}
    return {
        "bodies": {"count": count},
        "initial": {"kind": "gaussian", "packets": [start, {"x": 0, "width": 0.65, "count": count - 1}]},
        "potential": [{"kind": "expression", "value": site}, bonds],
    }


def _star(count: int, start: Keys, site: str, coupling: float, stiffness: float) -> Keys:
    each, satellites = coupling / math.sqrt(count - 1), [f"x{n}" for n in range(2, count + 1)]
    terms = [site.replace("x", "x1"), *(f"{stiffness / 2}*{x}^2 + {each}*x1*{x}" for x in satellites)]
    return _chain(count, start, site, 0) | {"potential": [{"kind": "expression", "value": t} for t in terms]}


def problems(number: int) -> tuple[str, Problem, Problem]:
    """The family, the problem and its smaller form. They are the same for the same number."""
    rng, family = np.random.default_rng([25, number]), FAMILIES[number % len(FAMILIES)]

    def u(low: float, high: float) -> float:
        return round(float(rng.uniform(low, high)), 3)

    count, start, end = int(rng.choice([3, 6, 16, 64])), {"x": u(1.2, 2), "width": u(0.6, 0.75)}, u(3, 6)
    site, damping = f"x^2/2 + {u(0.02, 0.07)}*x^4", round(math.exp(u(math.log(0.02), math.log(0.6))), 3)
    if family == "double well":
        site, start["x"] = f"{u(0.04, 0.08)}*x^4 - {u(0.3, 0.5)}*x^2", u(0.5, 2)
    if family == "chain":
        spring, end = u(0.05, 0.15), u(3, 4.5)
        forms = [_chain(n, start, site, spring) for n in (count, 3)]
    elif family == "stiff bonds":
        forms, damping = [_chain(int(rng.choice([3, 4])), start, "x^2/2", u(0.1, 0.4), u(0.005, 0.03))] * 2, 0
    else:
        coupling, stiffness = u(0.1, 0.35), u(0.8, 1.6)
        forms = [_star(n, start, site, coupling, stiffness) for n in (count, 2)]
    common = {
        "units": "atomic",
        "environment": {"damping": damping, "frequency": 1.2, "occupation": u(0, 0.4)},
        "grid": {name: {"min": -7, "max": 7, "bins": 42} for name in "xk"},
        "time": {"end": round(end, 1), "record": round(end, 1) / 2},
        "method": {"samples": round(math.exp(u(math.log(2e4), math.log(6e5)))), "seed": number},
        "resampling": {"kind": "none"},
        "observe": [1],
    }
    whole, smaller = (Problem.from_dict(form | common) for form in forms)
    return family, whole, smaller
