"""What a record sums over the particles of a swarm."""

import numpy as np

from wbrw_mpi.stepping.lines import line_value
from wbrw_mpi.stepping.tables import Lines
from wbrw_mpi.vector.access import load, store
from wbrw_mpi.vector.jit import routine
from wbrw_mpi.vector.lanes import LANES, fma, spread, to_int, where
from wbrw_mpi.vector.maths import clamp
from wbrw_mpi.walk.queues import AXES, WEIGHT, Queue, before, get

_TILE = 128  # particles whose weights go through all the axes together, within the cache


@routine
def weigh(live: Queue, sites: int, bounds: np.ndarray, weights: np.ndarray) -> None:
    """The weights of the particles that are within ``bounds[axis, 2]``: in k, and in both x and k."""
    for tile in range(0, live.size[0], _TILE):
        last = min(tile + _TILE, live.size[0])
        for at in range(tile, last, LANES):
            store(weights, at, where(before(last, at), get(live, WEIGHT, at), 0.0))
        for turn in range(2):
            for axis in range(1 - turn, 2 * sites, 2):
                for at in range(tile, last, LANES):
                    z, kept = get(live, AXES + axis, at), turn * live.room + at
                    inside = (z >= bounds[2 * axis]) & (z < bounds[2 * axis + 1])
                    store(weights, kept, where(inside, load(weights, kept), 0.0))
            for at in range(tile, last if turn == 0 else tile, LANES):
                store(weights, live.room + at, load(weights, at))


@routine
def sum_motion(live: Queue, sites: int, potential: Lines, record: np.ndarray, weights: np.ndarray,
               sums: np.ndarray) -> None:  # fmt: skip
    """Each lane's weighted sums of every coordinate's x, k and k², and last of the potential."""
    for site in range(sites):
        x = k = kk = spread(0.0)
        for at in range(0, live.size[0], LANES):
            weight = load(weights, at)
            own = where(weight != 0.0, get(live, AXES + 2 * site + 1, at), 0.0)
            x = fma(weight, where(weight != 0.0, get(live, AXES + 2 * site, at), 0.0), x)
            k, kk = fma(weight, own, k), fma(weight * own, own, kk)
        for field, value in enumerate((x, k, kk)):
            store(sums, (3 * site + field) * LANES, value)
    for line in range(potential.number):
        energy = spread(0.0)
        for at in range(0, live.size[0], LANES):
            energy = fma(load(weights, at), line_value(potential, line, live, at, record[0]), energy)
        store(sums, (3 * sites + line) * LANES, energy)


@routine
def sum_quanta(live: Queue, sites: int, origins: np.ndarray, weights: np.ndarray, sums: np.ndarray) -> None:
    """Each lane's weighted sums of the two `quanta.symbols` of every mode."""
    for site in range(sites):
        n = pairs = spread(0.0)
        for at in range(0, live.size[0], LANES):
            x, k = get(live, AXES + 2 * site, at) + origins[site], get(live, AXES + 2 * site + 1, at)
            weight = load(weights, at)
            square = where(weight != 0.0, fma(x, x, k * k) * 0.5, 0.0)
            n, pairs = fma(weight, square - 0.5, n), fma(weight, fma(square, square - 2.0, 0.5), pairs)
        store(sums, site * LANES, n)
        store(sums, (sites + site) * LANES, pairs)


@routine
def bin_pairs(live: Queue, pairs: int, axes: np.ndarray, places: np.ndarray, weights: np.ndarray,
              scratch: np.ndarray, counts: np.ndarray) -> None:  # fmt: skip
    """Histograms, end to end, over ``axes[pair, 2]``. ``places[axis]`` is (lower end, 1/width, bins)."""
    start = 0
    for pair in range(pairs):
        for at in range(0, live.size[0], LANES):
            index = spread(0)
            for slot in range(2 * pair, 2 * pair + 2):
                axis = axes[slot]
                place = (get(live, AXES + axis, at) - places[3 * axis]) * places[3 * axis + 1]
                index = index * int(places[3 * axis + 2]) + to_int(
                    clamp(place, 0.0, places[3 * axis + 2] - 0.5)
                )
            store(scratch, at, index)
        for i in range(live.size[0]):
            counts[start + scratch[i]] += int(weights[i])
        start += int(places[3 * axes[2 * pair] + 2]) * int(places[3 * axes[2 * pair + 1] + 2])
