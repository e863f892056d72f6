"""Flight under tabulated forces, ħ dk/dt = −∇V, by symplectic steps of drifts in x and kicks in k."""

from wbrw_mpi.tabulation.tables import Forces, Springs
from wbrw_mpi.vector.access import gather_pair
from wbrw_mpi.vector.jit import routine
from wbrw_mpi.vector.lanes import LANES, fma, spread, sqrt, to_float, to_int
from wbrw_mpi.vector.maths import clamp, least
from wbrw_mpi.walk.flight.slopes import push
from wbrw_mpi.walk.lookup import curve_at
from wbrw_mpi.walk.queues import AGE, AXES, LIFE, Work, get, put

# The drafts are idle in a flight, and lend it their rows.
KICK_START, KICK_END, _STEP, _R = range(4)  # then a row for each further component of r

# The fourth-order method PEFRL of Omelyan, Mryglod and Folk, Comput. Phys. Commun. 146 (2002).
_XI, _LAMBDA, _CHI = 0.1786178958448091, -0.2123418310626054, -0.06626458266981849
_DRIFTS = (_XI, _CHI, 1 - 2 * (_XI + _CHI), _CHI, _XI)
_KICKS = (0.5 - _LAMBDA, _LAMBDA, _LAMBDA, 0.5 - _LAMBDA)


@routine
def _separate(work: Work, forces: Forces, channel: int, first: int, last: int) -> None:
    for axis in range(forces.dimension):
        component = channel * forces.dimension + axis
        r = spread(0.0 - forces.centre[component])
        for i in range(first, last, LANES):
            put(work.drafts, _R + axis, i, r)
        for d in range(forces.variables):
            factor = forces.coupling[component * forces.variables + d]
            for i in range(first, last if factor else first, LANES):
                x = get(work.live, AXES + 2 // len(forces.sides) * d, work.batch[0] + i)
                put(work.drafts, _R + axis, i, fma(x, factor, get(work.drafts, _R + axis, i)))


@routine
def _impulses(work: Work, forces: Forces, channel: int, first: int, last: int) -> None:
    """Replace r by the change of k that it causes."""
    drafts, dimension, curve = work.drafts, forces.dimension, forces.curve[channel]
    start, density = spread(forces.start[channel]), spread(forces.nodes_per_length[channel])
    highest, table = forces.nodes[channel] - 1.01, 2 * forces.first[channel]
    for i in range(first, last, LANES):
        r = get(drafts, _R, i)
        if dimension > 1:
            r *= r
            for axis in range(1, dimension):
                r = fma(get(drafts, _R + axis, i), get(drafts, _R + axis, i), r)
            r = sqrt(r)
        place = clamp((r - start) * density, 0.0, highest)
        node = to_int(place)
        value, rise = gather_pair(forces.values, node, 2, table)
        slope = fma(rise, place - to_float(node), value)
        before, after = get(drafts, KICK_START, i), get(drafts, KICK_END, i)
        if curve >= 0:
            before, after = curve_at(forces, curve, before), curve_at(forces, curve, after)
        impulse = slope * (before - after)
        if dimension == 1:
            put(drafts, _R, i, impulse)
        else:
            for axis in range(dimension):
                put(drafts, _R + axis, i, impulse * get(drafts, _R + axis, i))


@routine
def kick(work: Work, forces: Forces, first: int, last: int) -> None:
    """Let the forces act on the batch's particles ``first`` to ``last``, between the times in the drafts."""
    live, drafts = work.live, work.drafts
    for i in range(first, last if len(forces.slopes) else first, LANES):
        push(live, forces.slopes, work.batch[0] + i, get(drafts, KICK_START, i), get(drafts, KICK_END, i))
    for channel in range(forces.channels):
        _separate(work, forces, channel, first, last)
        _impulses(work, forces, channel, first, last)
        for axis in range(forces.dimension):
            for d in range(forces.variables):
                factor = forces.coupling[(channel * forces.dimension + axis) * forces.variables + d]
                read = 2 // len(forces.sides) * d
                factor *= 1 - 2 * (read % 2)
                for i in range(first, last if factor else first, LANES):
                    row, at = AXES + (read ^ 1), work.batch[0] + i
                    put(live, row, at, fma(get(drafts, _R + axis, i), factor, get(live, row, at)))


@routine
def _pull(work: Work, springs: Springs, length: int) -> None:
    live, start = work.live, work.batch[0]
    for e in range(springs.entries):
        k, x = AXES + springs.outputs[e], AXES + springs.inputs[e]
        gain, pull = spread(springs.gains[e]), spread(springs.pulls[e])
        for i in range(0, length, LANES):
            force = fma(get(live, x, start + i), gain, pull)
            put(live, k, start + i, fma(force, get(work.drafts, KICK_END, i), get(live, k, start + i)))


@routine
def fly_by_steps(work: Work, forces: Forces, springs: Springs, speeds: tuple[float, ...], steps: int) -> None:
    """Move the batch to its next events, or to the horizon, in equal steps under static forces alone."""
    live, drafts, start = work.live, work.drafts, work.batch[0]
    length = live.size[0] - start
    for i in range(0, length, LANES):
        time = least(get(live, LIFE, start + i), work.horizon - get(live, AGE, start + i))
        put(drafts, _STEP, i, time * (1 / steps))
        put(drafts, KICK_START, i, spread(0.0))
    for substep in range(4 * steps + 1):
        stage, last = substep % 4, substep == 4 * steps
        drift = _DRIFTS[stage] * (2 if stage == 0 and substep and not last else 1)  # two steps' ends meet
        for i in range(0, length, LANES):
            at, step = start + i, get(drafts, _STEP, i)
            for d in range(len(speeds)):
                x, k = get(live, AXES + 2 * d, at), get(live, AXES + 2 * d + 1, at)
                put(live, AXES + 2 * d, at, fma(k * (speeds[d] * drift), step, x))
            put(drafts, KICK_END, i, step * _KICKS[stage])
        if not last:
            kick(work, forces, 0, length)
            _pull(work, springs, length)
