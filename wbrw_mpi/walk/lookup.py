"""Reading a channel's tables at the particles' places and times."""

from wbrw_mpi.tabulation.tables import Drive, Forces, Geometry, Profile, Rates, Slopes, Waves
from wbrw_mpi.vector.access import gather, pick
from wbrw_mpi.vector.jit import routine
from wbrw_mpi.vector.lanes import Floats, Ints, absolute, floor, fma, spread, sqrt, to_int
from wbrw_mpi.vector.maths import clamp
from wbrw_mpi.walk.queues import AGE, AXES, Queue, get


@routine
def separation(geometry: Geometry, channel: Ints, queue: Queue, at: int, axis: int) -> Floats:
    """One component of r."""
    r = 0.0 - pick(geometry.centre[axis], channel)
    for body in range(len(geometry.coupling)):
        x = get(queue, AXES + 2 // len(geometry.sides) * (body * len(geometry.centre) + axis), at)
        r = fma(pick(geometry.coupling[body], channel), x, r)
    return r


@routine
def distance(geometry: Geometry, channel: Ints, queue: Queue, at: int) -> Floats:
    """r on a line, and |r| beyond."""
    r = separation(geometry, channel, queue, at, 0)
    if len(geometry.centre) > 1:
        r *= r
        for axis in range(1, len(geometry.centre)):
            component = separation(geometry, channel, queue, at, axis)
            r = fma(component, component, r)
        r = sqrt(r)
    return r


@routine
def place_in(profile: Profile, geometry: Geometry, channel: Ints, queue: Queue, at: int) -> Ints:
    """The index of the profile's value at each particle's r; beyond the table, of its last."""
    r = distance(geometry, channel, queue, at)
    cell = (r - pick(profile.start, channel)) * pick(profile.density, channel)
    return to_int(clamp(cell, 0.0, profile.cells - 1.0)) + pick(geometry.term, channel) * profile.cells


@routine
def look_up(profile: Profile, geometry: Geometry, channel: Ints, queue: Queue, at: int) -> Floats:
    return pick(profile.values, place_in(profile, geometry, channel, queue, at))


@routine
def strength(rates: Rates, geometry: Geometry | Waves, channel: Ints, queue: Queue, at: int) -> Floats:
    """The modulation at each particle's time, as a signed share of its bound."""
    if not rates.cells:
        return spread(1.0)
    cell = to_int(clamp(get(queue, AGE, at) * rates.density, 0.0, rates.cells - 1.0))
    return pick(rates.modulation, cell + pick(geometry.term, channel) * rates.cells)


@routine
def xi(rates: Rates, profile: Profile, geometry: Geometry, channel: Ints, queue: Queue, at: int) -> Floats:
    """ξ_m(x, t), with the sign of the modulation."""
    share = look_up(profile, geometry, channel, queue, at) * strength(rates, geometry, channel, queue, at)
    return share * pick(rates.majorant, channel)


@routine
def total_xi(rates: Rates, profile: Profile, geometry: Geometry, queue: Queue, at: int) -> Floats:
    """Σ_m ξ_m(x, t)."""
    result = spread(0.0)
    for channel in range(geometry.channels):
        result += absolute(xi(rates, profile, geometry, spread(channel), queue, at))
    return result


@routine
def curve_at(table: Drive | Forces | Slopes, curve: int, time: Floats) -> Floats:
    """One of the table's curves over the epoch."""
    place = time * table.density
    cell, first = floor(clamp(place, 0.0, table.cells - 1.0)), curve * (table.cells + 1)
    low, high = gather(table.curves, to_int(cell), 1, first), gather(table.curves, to_int(cell), 1, first + 1)
    return fma(high - low, place - cell, low)
