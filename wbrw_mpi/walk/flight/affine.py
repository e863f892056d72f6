"""Flight in linear and harmonic terms, with friction and diffusion: z ← Φ(τ) z + b(τ) + L(τ) ζ.

That is the exact Gaussian transition over a time τ, with ζ standard normal. `LinearMotion` writes
its entries as polynomials in τ, good to rounding for τ up to one hop. A longer flight is several hops,
which is exact too, as the process is Markov. Other forces kick it for half a hop before and after each
(Strang, SIAM J. Numer. Anal. 5, 1968).
"""

from wbrw_mpi.tabulation.tables import TERMS, Drive, Forces, Transition
from wbrw_mpi.vector.access import load, store
from wbrw_mpi.vector.jit import routine
from wbrw_mpi.vector.keys import NOISE, draw
from wbrw_mpi.vector.lanes import LANES, Floats, as_float, count, fma, spread, sqrt, where
from wbrw_mpi.vector.maths import clamp, normal_pair
from wbrw_mpi.walk.flight.forces import KICK_END, KICK_START, kick
from wbrw_mpi.walk.flight.lengths import flight_time, sort_by_hops
from wbrw_mpi.walk.lookup import curve_at
from wbrw_mpi.walk.queues import AGE, AXES, Work, get, get_key, put

_LEFT, _NOW = 6, 7  # rows of the drafts, beyond those of the kicks
_GROUP = 4 * LANES  # particles that hop together: one vector's kicks would each wait for the last
_FEW_HOPS = 1.5  # in a walk: with no more, sorting the flights by length saves nothing


@routine
def _read(work: Work, slot: int) -> Floats:
    return as_float(load(work.scratch, slot * LANES))


@routine
def _write(work: Work, slot: int, value: Floats) -> None:
    store(work.scratch, slot * LANES, value)


@routine
def _spring(work: Work, drive: Drive, start: Floats, end: Floats) -> None:
    for j in range(drive.kicks):
        axis, source, curve = drive.outputs[j], drive.inputs[j], drive.kick_curves[j]
        impulse = (curve_at(drive, curve, end) - curve_at(drive, curve, start)) * drive.gains[j]
        _write(work, axis, fma(impulse, _read(work, source), _read(work, axis)))


@routine
def _add_response(work: Work, drive: Drive, axes: int, time: Floats, sign: float) -> None:
    for axis in range(axes if drive.forced else 0):
        _write(work, axis, fma(curve_at(drive, axis, time), sign, _read(work, axis)))


@routine
def _hop(
    work: Work, transition: Transition, drive: Drive, at: int, age: Floats, time: Floats, draws: int
) -> None:
    """Leave in the scratch where the vector at ``at`` is after ``time``."""
    n, s, middle = transition.axes, time * (1 / transition.hop), fma(time, 0.5, age)
    inputs, key = n + 1, get_key(work.live, at)  # slots of the scratch: z, 1, and then the inputs
    for axis in range(n):
        _write(work, axis, get(work.live, AXES + axis, at))
    _write(work, n, spread(1.0))
    _spring(work, drive, age, middle)
    _add_response(work, drive, n, age, -1.0)

    for slot in range(n + 1):
        _write(work, inputs + slot, _read(work, slot) * s)
    for axis in range(0, n if transition.noisy else 0, 2):
        first, second = normal_pair(draw(key, draws + axis), draw(key, draws + axis + 1))
        _write(work, 2 * inputs + axis, first * sqrt(s))
        _write(work, 2 * inputs + axis + 1, second * sqrt(s))
    for entry in range(transition.entries):
        value = spread(0.0)
        for power in range(TERMS):
            value = fma(value, s, transition.polynomials[entry * TERMS + power])
        axis, source = transition.outputs[entry], transition.inputs[entry]
        _write(work, axis, fma(value, _read(work, inputs + source), _read(work, axis)))

    _add_response(work, drive, n, age + time, 1.0)
    _spring(work, drive, middle, age + time)


@routine
def _fly_group(
    work: Work, transition: Transition, drive: Drive, forces: Forces, first: int, last: int
) -> None:
    """The batch's particles ``first`` to ``last``. A kick lasts from the middle of one hop to the next's."""
    live, drafts, start, draws = work.live, work.drafts, work.batch[0], NOISE
    for i in range(first, last, LANES):
        put(drafts, _LEFT, i, flight_time(work, start + i))
        put(drafts, _NOW, i, get(live, AGE, start + i))
        put(drafts, KICK_END, i, get(live, AGE, start + i))
    while True:
        flying = 0
        for i in range(first, last, LANES):
            time = clamp(get(drafts, _LEFT, i), 0.0, transition.hop)
            put(drafts, KICK_START, i, get(drafts, KICK_END, i))
            put(drafts, KICK_END, i, fma(time, 0.5, get(drafts, _NOW, i)))
            flying += count(time > 0.0)
        kick(work, forces, first, last)
        if not flying:
            return
        for i in range(first, last, LANES):
            at, left, age = start + i, get(drafts, _LEFT, i), get(drafts, _NOW, i)
            time = clamp(left, 0.0, transition.hop)
            _hop(work, transition, drive, at, age, time, draws)
            for axis in range(transition.axes):
                put(live, AXES + axis, at, where(left > 0.0, _read(work, axis), get(live, AXES + axis, at)))
            put(drafts, _LEFT, i, left - time)
            put(drafts, _NOW, i, age + time)
        draws += transition.axes


@routine
def fly_by_flow(work: Work, transition: Transition, drive: Drive, forces: Forces) -> None:
    """Move the batch to its next events, or to the horizon. Any ``forces`` kick it between the hops."""
    length = work.live.size[0] - work.batch[0]
    if work.horizon > _FEW_HOPS * transition.hop:
        sort_by_hops(work, transition.axes, transition.hop)
    for first in range(0, length, _GROUP):
        _fly_group(work, transition, drive, forces, first, min(first + _GROUP, length))
