"""Read a line's r and value off the particles, and kick them along it."""

import numpy as np

from wbrw_mpi.stepping.tables import Lines
from wbrw_mpi.vector.access import gather_pair
from wbrw_mpi.vector.jit import routine
from wbrw_mpi.vector.lanes import Floats, fma, spread, to_float, to_int
from wbrw_mpi.vector.maths import clamp
from wbrw_mpi.walk.queues import AXES, Queue, get, put


@routine
def separation(lines: Lines, line: int, live: Queue, at: int) -> Floats:
    r = 0.0 - spread(lines.centres[line])
    for slot in range(lines.first[line], lines.first[line + 1]):
        r = fma(get(live, lines.rows[slot], at), lines.factors[slot], r)
    return r


@routine
def conjugate(row: int) -> int:
    return AXES + ((row - AXES) ^ 1)


@routine
def push(lines: Lines, line: int, live: Queue, at: int, change: Floats) -> None:
    for slot in range(lines.first[line], lines.first[line + 1]):
        row = conjugate(lines.rows[slot])
        put(live, row, at, fma(change, lines.pushes[slot], get(live, row, at)))


@routine
def strength(lines: Lines, line: int, time: int) -> np.float32:
    curve = lines.curve[lines.shape[line]]
    return lines.strengths[curve * lines.times + time] if curve >= 0 else np.float32(1)


@routine
def line_value(lines: Lines, line: int, live: Queue, at: int, time: int) -> Floats:
    shape = lines.shape[line]
    low, density, start = lines.ends[3 * shape], lines.ends[3 * shape + 2], lines.start[shape]
    r, value = clamp(separation(lines, line, live, at), low, lines.ends[3 * shape + 1]), spread(0.0)
    if density:
        place = (r - low) * density
        value, rise = gather_pair(lines.values, to_int(place), 2, start)
        value = fma(rise, place - to_float(to_int(place)), value)
    else:
        for power in range(start, lines.start[shape + 1]):
            value = fma(value, r, lines.values[power])
    return value * strength(lines, line, time)
