"""How fast each channel gives births during one epoch."""

from typing import NamedTuple

import numpy as np

from wbrw_mpi.walk.access import pick
from wbrw_mpi.walk.geometry import Column, Geometry, Profile, look_up
from wbrw_mpi.walk.jit import kernel
from wbrw_mpi.walk.lanes import Floats, Ints, absolute, spread, to_int
from wbrw_mpi.walk.maths import clamp
from wbrw_mpi.walk.queues import AGE, Queue, get


class Rates(NamedTuple):
    majorant: Column  # of ξ, with the modulation at its bound
    shares: np.ndarray  # the running sum of the majorants, rising to 1
    cells: int  # of time; 0 if nothing is modulated
    density: float  # cells per unit time
    modulation: np.ndarray  # [term, cell], divided by its bound


@kernel
def strength(rates: Rates, geometry: Geometry, channel: Ints, queue: Queue, at: int) -> Floats:
    """The modulation at each particle's time, as a signed share of its bound."""
    if not rates.cells:
        return spread(1.0)
    cell = to_int(clamp(get(queue, AGE, at) * rates.density, 0.0, rates.cells - 1.0))
    return pick(rates.modulation, cell + pick(geometry.term, channel) * rates.cells)


@kernel
def xi(rates: Rates, profile: Profile, geometry: Geometry, channel: Ints, queue: Queue, at: int) -> Floats:
    """ξ_m(x, t), with the sign of the modulation."""
    share = look_up(profile, geometry, channel, queue, at) * strength(rates, geometry, channel, queue, at)
    return share * pick(rates.majorant, channel)


@kernel
def total_xi(rates: Rates, profile: Profile, geometry: Geometry, queue: Queue, at: int) -> Floats:
    """Σ_m ξ_m(x, t)."""
    result = spread(0.0)
    for channel in range(geometry.channels):
        result += absolute(xi(rates, profile, geometry, spread(channel), queue, at))
    return result
