"""The classical part of a step, for the particles from ``first`` to ``last``: kicks, noise and flights."""

import numpy as np

from wbrw_mpi.stepping.lines import conjugate, line_value, push
from wbrw_mpi.stepping.noise import family, multipliers, noise
from wbrw_mpi.stepping.tables import Cubics, Lines
from wbrw_mpi.vector.jit import routine
from wbrw_mpi.vector.lanes import LANES, Floats, fma, held_within, spread
from wbrw_mpi.vector.maths import clamp
from wbrw_mpi.walk.queues import AXES, Queue, get, put

BEFORE, BETWEEN, AFTER = range(3)
"""A flight's place among the kicks. The first and the last take half a step."""


@routine
def _three(values: np.ndarray, at: int) -> tuple[Floats, Floats, Floats]:
    return spread(values[at]), spread(values[at + 1]), spread(values[at + 2])


@routine
def _four(values: np.ndarray, at: int) -> tuple[Floats, Floats, Floats, Floats]:
    return spread(values[at]), spread(values[at + 1]), spread(values[at + 2]), spread(values[at + 3])


@routine
def _pull(cubics: Cubics, bond: int, live: Queue, first: int, last: int) -> None:
    one, other, table = cubics.rows[2 * bond], cubics.rows[2 * bond + 1], 11 * bond
    a, b, on_a, on_b = _four(cubics.pulls, table)
    c3, c2, c1, c0 = _four(cubics.pulls, table + 4)
    centre, low, high = _three(cubics.pulls, table + 8)
    pushed, other_pushed, offset = conjugate(one), conjugate(other), 0.0 - centre
    linear = cubics.pulls[table + 4] == 0 and cubics.pulls[table + 5] == 0
    for at in range(first, last, LANES):
        r = clamp(fma(get(live, one, at), a, fma(get(live, other, at), b, offset)), low, high)
        change = fma(c1 if linear else fma(fma(c3, r, c2), r, c1), r, c0)
        put(live, pushed, at, fma(change, on_a, get(live, pushed, at)))
        put(live, other_pushed, at, fma(change, on_b, get(live, other_pushed, at)))


@routine
def kick(
    cubics: Cubics, others: Lines, step: int, backward: bool, live: Queue, first: int, last: int
) -> None:
    """By the bonds and the other lines."""
    for turn in range(others.number + cubics.bonds):
        line = others.number + cubics.bonds - 1 - turn if backward else turn
        if line >= others.number:
            _pull(cubics, line - others.number, live, first, last)
            continue
        for at in range(first, last, LANES):
            push(others, line, live, at, line_value(others, line, live, at, step))


@routine
def _kick_site(cubics: Cubics, site: int, sprung: bool, live: Queue, first: int, last: int) -> None:
    row, partner = AXES + 2 * site, cubics.partners[site]
    reach, c3, c2, c1 = _four(cubics.own, 4 * site)
    ratio, on_own, on_partner, longest = _four(cubics.springs, 4 * site)
    for at in range(first, last, LANES):
        x, k = get(live, row, at), get(live, row + 1, at)
        if sprung:
            r = held_within(fma(get(live, partner, at), ratio, x), longest)
            put(live, partner + 1, at, fma(r, on_partner, get(live, partner + 1, at)))
            k = fma(r, on_own, k)
        x = held_within(x, reach)
        put(live, row + 1, at, fma(fma(fma(c3, x, c2), x, c1), x, k))


@routine
def _fly_site(flights: np.ndarray, table: int, row: int, noises: int, bits: int, live: Queue, first: int,
              last: int) -> None:  # fmt: skip
    """With noise in neither axis, in k alone, in both, or in both and correlated: ``noises`` is 0 to 3."""
    (xx, xk, x1, kk), (in_x, in_k, in_both, k1) = _four(flights, table), _four(flights, table + 4)
    for at in range(first, last, LANES):
        x, k = fma(get(live, row, at), xx, x1), get(live, row + 1, at)
        for_k, for_x = noise(family(live, at), bits), noise(family(live, at), bits >> 32)
        if noises > 0:
            k = fma(for_k, in_k, k)
        if noises > 1:
            x = fma(for_x, in_x, x)
        if noises > 2:
            x = fma(for_k, in_both, x)
        put(live, row, at, fma(k, xk, x))
        put(live, row + 1, at, fma(k, kk, k1))


@routine
def fly(cubics: Cubics, flight: int, seed: int, step: int, live: Queue, first: int, last: int) -> None:
    """Site after site: its own kick and its spring's, unless this is `BEFORE` them, and then its flight.

    The two have a loop each, as together their constants would not fit in the registers. Each call with a
    constant argument is compiled into a loop without the work that it does not need.
    """
    flights = cubics.flights
    for site in range(cubics.sites):
        if flight != BEFORE and not cubics.mirrored:
            if cubics.partners[site]:
                _kick_site(cubics, site, True, live, first, last)
            else:
                _kick_site(cubics, site, False, live, first, last)
        table, row = 8 * (flight * cubics.sites + site), AXES + 2 * site
        bits = multipliers(seed, step, 2 * site + (flight != BEFORE))
        if flights[table + 6]:
            _fly_site(flights, table, row, 3, bits, live, first, last)
        elif flights[table + 4]:
            _fly_site(flights, table, row, 2, bits, live, first, last)
        elif flights[table + 5]:
            _fly_site(flights, table, row, 1, bits, live, first, last)
        else:
            _fly_site(flights, table, row, 0, bits, live, first, last)
