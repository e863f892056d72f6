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
from wbrw_mpi.vector.maths import clamp, least, normal_pair
from wbrw_mpi.walk.flight.forces import KICK_END, KICK_START, kick
from wbrw_mpi.walk.lookup import curve_at
from wbrw_mpi.walk.queues import AGE, AXES, LIFE, Work, before, get, get_key, put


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
def _kick_between(work: Work, forces: Forces, at: int, start: Floats, end: Floats) -> None:
    if forces.channels or len(forces.slopes):
        i = at - work.batch[0]
        put(work.drafts, KICK_START, i, start)
        put(work.drafts, KICK_END, i, end)
        kick(work, forces, i, i + LANES)


@routine
def fly_by_flow(work: Work, transition: Transition, drive: Drive, forces: Forces) -> None:
    """Move the batch to its next events, or to the horizon. Any ``forces`` kick it between the hops."""
    live, n = work.live, transition.axes
    one, inputs = n, n + 1  # slots of the scratch, after those of z
    noise = inputs + n + 1
    _write(work, one, spread(1.0))
    for at in range(work.batch[0], live.size[0], LANES):
        age, key, draws = get(live, AGE, at), get_key(live, at), NOISE
        left = where(before(live.size[0], at), least(get(live, LIFE, at), work.horizon - age), 0.0)
        kicked = age  # the time up to which the forces have acted
        while count(left > 0.0):
            time = clamp(left, 0.0, transition.hop)
            s, middle = time * (1 / transition.hop), fma(time, 0.5, age)
            _kick_between(work, forces, at, kicked, middle)
            kicked = middle
            for axis in range(n):
                _write(work, axis, get(live, AXES + axis, at))
            _spring(work, drive, age, middle)
            _add_response(work, drive, n, age, -1.0)

            for slot in range(n + 1):
                _write(work, inputs + slot, _read(work, slot) * s)
            for slot in range(noise, noise + n if transition.noisy else 0, 2):
                first, second = normal_pair(draw(key, draws), draw(key, draws + 1))
                _write(work, slot, first * sqrt(s))
                _write(work, slot + 1, second * sqrt(s))
                draws += 2
            for entry in range(transition.entries):
                value = spread(0.0)
                for power in range(TERMS):
                    value = fma(value, s, transition.polynomials[entry * TERMS + power])
                axis, source = transition.outputs[entry], transition.inputs[entry]
                _write(work, axis, fma(value, _read(work, inputs + source), _read(work, axis)))

            age += time
            _add_response(work, drive, n, age, 1.0)
            _spring(work, drive, middle, age)
            for axis in range(n):
                put(live, AXES + axis, at, where(left > 0.0, _read(work, axis), get(live, AXES + axis, at)))
            left -= time
        _kick_between(work, forces, at, kicked, age)
