"""Kicks by the general parts of the potential, whose gradients are linear between the nodes of a lattice."""

from typing import Any

from numba.extending import overload

from wbrw_mpi.tabulation.tables import Slopes
from wbrw_mpi.vector.access import gather
from wbrw_mpi.vector.jit import routine
from wbrw_mpi.vector.lanes import Floats, Ints, fma, spread, to_float, to_int
from wbrw_mpi.vector.maths import clamp
from wbrw_mpi.walk.lookup import curve_at
from wbrw_mpi.walk.queues import AXES, Queue, get, put


@routine
def _locate(slopes: Slopes, channel: int, axis: int, value: Floats) -> tuple[Ints, Floats, int]:
    """On the lattice's time or one of its components: the cell, how far into it, and the axis's nodes."""
    nodes = slopes.nodes[4 * channel + axis]
    place = (value - slopes.start[4 * channel + axis]) * slopes.nodes_per_length[4 * channel + axis]
    place = clamp(place, 0.0, max(nodes - 1.01, 0.0))
    return to_int(place), place - to_float(to_int(place)), nodes


@routine
def _component(slopes: Slopes, channel: int, axis: int, live: Queue, at: int) -> tuple[Ints, Floats, int]:
    r = spread(0.0)
    if axis < len(slopes.components):
        row = channel * len(slopes.components) + axis
        r -= slopes.centres[row]
        for d in range(slopes.coordinates):
            r = fma(get(live, AXES + 2 * d, at), slopes.maps[row * slopes.coordinates + d], r)
    return _locate(slopes, channel, axis + 1, r)


@routine
def _corner(located: tuple[Ints, Floats, int], side: int, node: Ints, weight: Floats) -> tuple[Ints, Floats]:
    cell, share, nodes = located
    return node * nodes + cell + side, weight * (share if side else 1.0 - share)


@routine
def _push(live: Queue, slopes: Slopes, at: int, start: Floats, end: Floats) -> None:
    n = len(slopes.components)
    for channel in range(slopes.channels):
        time, curve = _locate(slopes, channel, 0, (start + end) * 0.5), slopes.curve[channel]
        x = _component(slopes, channel, 0, live, at)
        y = _component(slopes, channel, 1, live, at)
        z = _component(slopes, channel, 2, live, at)
        impulse = start - end
        if curve >= 0:
            impulse = curve_at(slopes, curve, start) - curve_at(slopes, curve, end)
        for axis in range(n):
            change = spread(0.0)
            for a in range(min(time[2], 2)):
                for b in range(min(x[2], 2)):
                    for c in range(min(y[2], 2)):
                        for d in range(min(z[2], 2)):
                            node, weight = _corner(time, a, spread(0), impulse)
                            node, weight = _corner(x, b, node, weight)
                            node, weight = _corner(y, c, node, weight)
                            node, weight = _corner(z, d, node, weight)
                            slope = gather(slopes.values, node, n, n * slopes.first[channel] + axis)
                            change = fma(slope, weight, change)
            for d in range(slopes.coordinates):
                factor = slopes.maps[(channel * n + axis) * slopes.coordinates + d]
                put(live, AXES + 2 * d + 1, at, fma(change, factor, get(live, AXES + 2 * d + 1, at)))


def push(live: Queue, slopes: tuple[Slopes, ...], at: int, start: Floats, end: Floats) -> None:
    """Let the ``slopes``, if there are any, act on a vector of particles between two times."""
    raise NotImplementedError("for routines only")


@overload(push, jit_options={"_nrt": False, "forceinline": True}, strict=False)
def _choose_push(live: Any, slopes: Any, at: Any, start: Any, end: Any) -> Any:
    """A flight without slopes is compiled without their code."""
    if len(slopes):
        return lambda live, slopes, at, start, end: _push(live, slopes[0], at, start, end)
    return lambda live, slopes, at, start, end: None
