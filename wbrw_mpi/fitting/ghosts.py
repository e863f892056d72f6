"""Where a state may go and the pilot cannot: through a barrier, or back from a well.

A weight w there has fringes with the rest whose norm is √(2w), so even 1% of it needs a fit. *Ghosts* stand for it.
They are the pilot's particles, moved along one direction to anywhere that their energy allows and time has let them reach.
"""

import numpy as np

from wbrw_mpi.fitting.pilot import Period
from wbrw_mpi.problem import Problem
from wbrw_mpi.tabulation.frame import Frame

_GHOSTS = 1024
_REACH = 1.5  # times the distance that the state's speed covers


def ghosts(problem: Problem, frame: Frame, period: Period, coupling: np.ndarray) -> np.ndarray:
    """``[time, ghost]``: values of ``coupling · x``, or NaN where the energy is lacking."""
    x, k = (period.places[:, first::2, :_GHOSTS].astype(float) for first in (0, 1))
    mobility = coupling / problem.masses
    reduced_mass = 1 / (coupling @ mobility)
    speeds = problem.hbar * np.einsum("c,tcg->tg", mobility, k)
    reach = _REACH * np.sqrt(np.square(speeds).mean()) * period.times
    shifts = np.random.default_rng(0).uniform(-1, 1, speeds.shape) * reach[:, None]
    moved = x + (reduced_mass * mobility)[:, None] * shifts[:, None]

    def potential(places: np.ndarray, time: float) -> np.ndarray:
        return np.sum(
            [part.energy(list(places + frame.origin[::2, None]), time) for part in problem.parts], axis=0
        )

    with np.errstate(all="ignore"):
        rises = [
            potential(new, t) - potential(old, t) for old, new, t in zip(x, moved, period.times, strict=True)
        ]
    allowed = np.array(rises) <= reduced_mass * speeds**2 / 2
    return np.where(allowed, np.einsum("c,tcg->tg", coupling, moved), np.nan)
