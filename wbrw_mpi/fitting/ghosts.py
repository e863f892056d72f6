"""Where a state may go and the pilot cannot: through a barrier, or back from a well.

A weight w there has fringes with the rest whose norm is √(2w), so even 1% of it needs a fit. *Ghosts* stand
for it: the pilot's particles, moved along one direction to anywhere that their energy and the time allow.
"""

from dataclasses import replace

import numpy as np

from wbrw_mpi.fitting.pilot import Period
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.parts import Part
from wbrw_mpi.tabulation.frame import Frame

_GHOSTS = 1024
_REACH = 1.5  # times the distance that the state's speed covers


def ghosts(problem: Problem, frame: Frame, period: Period, coupling: np.ndarray) -> np.ndarray:
    """``[time, ghost]``: values of ``coupling · x``, or NaN where the energy is lacking."""
    x, k = (period.places[:, first::2, :_GHOSTS].astype(float) for first in (0, 1))
    mobility = coupling * problem.dynamics.speeds
    inertia = 1 / (coupling @ mobility)  # the wavevector along this direction, for a unit of speed
    speeds = np.einsum("c,tcg->tg", mobility, k)
    reach = _REACH * np.sqrt(np.square(speeds).mean()) * period.times
    shifts = np.random.default_rng(0).uniform(-1, 1, speeds.shape) * reach[:, None]
    moved = x + (inertia * mobility)[:, None] * shifts[:, None]

    origin, rises = frame.origin[::2, None], np.zeros_like(speeds)
    for part in problem.parts:
        if (felt := (part.maps @ mobility).any(axis=1)).any():
            own = replace(
                part,
                support=part.support._replace(sites=part.support.sites[felt]),
                centres=part.centres[felt],
            )
            with np.errstate(all="ignore"):
                there, here = (_energies(own, places + origin, period.times) for places in (moved, x))
                rises += there - here
    allowed = rises <= problem.hbar * inertia * speeds**2 / 2
    return np.where(allowed, np.einsum("c,tcg->tg", coupling, moved), np.nan)


def _energies(part: Part, x: np.ndarray, times: np.ndarray) -> np.ndarray:
    """At ``x[time, coordinate, ghost]``."""
    if part.modulation or part.motion:
        return np.array([part.energy(list(places), time) for places, time in zip(x, times, strict=True)])
    return part.energy(list(x.swapaxes(0, 1)), 0.0)
