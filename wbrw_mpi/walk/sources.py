"""Stages that push roots on the stack: from a histogram's bins, or from a list of particles.

Roots are numbered through the whole population. Threads claim runs of those ordinals, not bins,
so a single full bin is shared like any other work.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from wbrw_mpi.vector import lanes
from wbrw_mpi.vector.access import AHEAD, add_atomically, gather, gather_pair, load, prefetch, store
from wbrw_mpi.vector.jit import routine
from wbrw_mpi.vector.keys import PLACE, RUN, Key, draw, root_keys, run_key, stratified_keys
from wbrw_mpi.vector.lanes import LANES, Floats, absolute, fma, lane_numbers, spread, to_float, where
from wbrw_mpi.vector.maths import clamp, least
from wbrw_mpi.walk import queues
from wbrw_mpi.walk.queues import AXES, CLAIM_END, LIFE, NEXT_ROOT, NOTE, WEIGHT, Queue, Work, get, put

BLOCK = 512
"""Bins are counted, dealt to ranks and skipped when empty in blocks of this many."""

OFFSET_UNIT = 1 << 15
"""A mean offset, in [−1, 1], is stored in units of one over this."""

_PLACE_BITS = 12
_PLACES = 1 << _PLACE_BITS  # within a bin, along each axis: few enough that float32 keeps each inside it

Batch: TypeAlias = tuple[int, int, int, Key]
"""Roots that have just been pushed: their place on the stack, first ordinal, number and run."""


class Span(NamedTuple):
    """A range of ordinals, which is claimed from its start."""

    first: int
    last: int
    taken: np.ndarray  # how many have been asked for, which may be more than there are


class Roots(NamedTuple):
    """This rank's ordinals, and how its threads share them."""

    seed: int
    own: Span
    borders: tuple[Span, Span]  # below and above those: the neighbouring ranks claim from them too
    grain: int  # a claim's length, at most RUN
    claimed: np.ndarray  # how many this rank has got


class Strata(NamedTuple):
    """The Kronecker sequence from which roots take their keys and places, if it is ``used``."""

    used: bool
    steps: tuple[int, ...]  # for each axis


class Bins(NamedTuple):
    """Whole blocks of a histogram that hold this rank's roots."""

    rows: np.ndarray  # [bin, field], as `resampling.rounding` describes them
    fields: tuple[int, ...]
    first: int  # the first bin's index in the whole histogram
    size: int
    starts: np.ndarray  # the ordinal of each block's first root, and one more for the end
    blocks: int
    bins: tuple[int, ...]  # for each axis
    reciprocals: tuple[tuple[int, int], ...]  # of those
    lower: tuple[float, ...]
    width: tuple[float, ...]


def reciprocal(divisor: int) -> tuple[int, int]:
    """The factor and shift with which `multiply_shift` divides any number below 2**31 exactly."""
    shift = 31 + (divisor - 1).bit_length()
    return -(-(1 << shift) // divisor), shift


@routine
def _left(span: Span) -> int:
    return span.last - span.first - add_atomically(span.taken, 0, 0)


@routine
def _claim(work: Work, roots: Roots) -> bool:
    """Take a new claim if the last is used up: of the rank's own roots, or else from the fuller border."""
    if work.claim[NEXT_ROOT] < work.claim[CLAIM_END]:
        return False
    lower, upper = roots.borders
    while max(_left(roots.own), _left(lower), _left(upper)) > 0:
        span = roots.own if _left(roots.own) > 0 else lower if _left(lower) > _left(upper) else upper
        start = span.first + add_atomically(span.taken, 0, roots.grain)
        if start < span.last:  # or another thread was quicker
            work.claim[NEXT_ROOT] = work.claim[queues.CLAIM_START] = start
            work.claim[CLAIM_END] = min(start + roots.grain, span.last)
            add_atomically(roots.claimed, 0, work.claim[CLAIM_END] - start)
            return True
    return False


@routine
def _next_batch(work: Work, roots: Roots, stratified: bool) -> Batch:
    """Push the claim's next roots, with age and key."""
    live, top, first = work.live, work.live.size[0], work.claim[NEXT_ROOT]
    length = min(queues.BATCH, work.claim[CLAIM_END] - first, RUN - first % RUN)
    run = run_key(roots.seed, first)
    for i in range(0, length, LANES):
        put(live, queues.AGE, top + i, spread(0.0))
        key = stratified_keys(run, first + i) if stratified else root_keys(run, first + i)
        queues.put_key(live, top + i, key)
    live.size[0], work.claim[NEXT_ROOT] = top + length, first + length
    return top, first, length, run


@routine
def _fill_slots(work: Work, filled: int, roots: int, length: int, code: int) -> int:
    at, codes = max(filled, 0), spread(code)
    filled += roots
    store(work.slots, at, codes)
    while at + LANES < min(filled, length):
        at += LANES
        store(work.slots, at, codes)
    return filled


@routine
def _occupied(work: Work, source: Bins, block: int) -> int:
    """List the block's bins that have roots in the scratch, with no branch to guess. Returns how many."""
    found, fields = 0, len(source.fields)
    for row in range(block * BLOCK, min((block + 1) * BLOCK, source.size)):
        prefetch(source.rows, (row + AHEAD) * fields)
        work.scratch[found] = row
        found += (source.rows[row * fields] | source.rows[row * fields + fields - 1]) != 0
    return found


@routine
def _list_bins(work: Work, source: Bins) -> None:
    """Write each claimed root's bin into its slot, with the bits inverted for a negative one."""
    first, length = work.claim[NEXT_ROOT], work.claim[CLAIM_END] - work.claim[NEXT_ROOT]
    block, beyond = 0, source.blocks
    while beyond - block > 1:
        middle = (block + beyond) // 2
        block, beyond = (middle, beyond) if source.starts[middle] <= first else (block, middle)

    filled, fields = source.starts[block] - first, len(source.fields)
    while filled < length:
        occupied = 0 if source.starts[block + 1] == source.starts[block] else _occupied(work, source, block)
        for i in range(occupied):
            row = work.scratch[i]
            signed = np.int64(source.rows[row * fields])
            pairs = np.int64(source.rows[row * fields + fields - 1]) if fields > 1 else 0
            filled = _fill_slots(work, filled, abs(signed) + pairs, length, row ^ (signed >> 63))
            if fields > 1 and filled < length:  # needless with no pairs, but quicker than asking
                filled = _fill_slots(work, filled, pairs, length, ~row ^ (signed >> 63))
            if filled >= length:
                return
        block += 1


@routine
def _tilt(u: Floats, mean: Floats) -> Floats:
    """Turn u, uniform on (0, 1), into a place in the bin whose offset has this mean in [−1, 1].

    The density is linear while |mean| ≤ 1/3, and beyond that a triangle that shrinks towards the edge.
    """
    slope, v = clamp(mean * 3.0, -1.0, 1.0), fma(u, 4.0, -2.0)
    offset = (slope + v) / (1.0 + lanes.sqrt(absolute(fma(slope, slope + v, 1.0))))
    shrink = least((1.0 - absolute(mean)) * 1.5, 1.0)
    offset = fma(offset, shrink, where(mean < 0.0, shrink - 1.0, 1.0 - shrink))
    return clamp(fma(offset, 0.5, 0.5), 0.5 / _PLACES, 1 - 0.5 / _PLACES)


@routine
def _settle(live: Queue, source: Bins, axis: int, at: int, u: Floats) -> None:
    """Peel the axis's bin off each root's index, in its LIFE row, and put the root at u in that bin."""
    bin_number = lanes.as_int(get(live, LIFE, at))
    if axis:
        outer = lanes.multiply_shift(bin_number, source.reciprocals[axis][0], source.reciprocals[axis][1])
        put(live, LIFE, at, outer)
        bin_number -= outer * source.bins[axis]
    put(live, AXES + axis, at, fma(to_float(bin_number) + u, source.width[axis], source.lower[axis]))


@routine
def _place_along(work: Work, source: Bins, strata: Strata, axis: int, batch: Batch) -> None:
    live, (top, first, length, run), step = work.live, batch, strata.steps[axis]
    start = draw(run, PLACE + axis) + (lane_numbers() + first) * step
    for i in range(0, length, LANES):
        bits = start + i * step if strata.used else draw(queues.get_key(live, top + i), PLACE + axis)
        u = fma(to_float(bits >> (32 - _PLACE_BITS)), 1 / _PLACES, 0.5 / _PLACES)
        if len(source.fields) > 1:
            put(live, NOTE, top + i, u)
        else:
            _settle(live, source, axis, top + i, u)
    if len(source.fields) > 1:  # short loops let the CPU work on several vectors at once
        for at in range(top, top + length, LANES):
            put(live, NOTE, at, _tilt(get(live, NOTE, at), get(live, AXES + axis, at)))
        for at in range(top, top + length, LANES):
            _settle(live, source, axis, at, get(live, NOTE, at))


@routine
def from_bins(work: Work, roots: Roots, source: Bins, strata: Strata) -> None:
    """Push a bin's count of ±1 particles, at random places in it: the paper's Algorithm 3."""
    if _claim(work, roots):
        _list_bins(work, source)
    live, axes, fields = work.live, len(source.bins), len(source.fields)
    batch = top, first, length, _ = _next_batch(work, roots, strata.used)
    done = first - work.claim[queues.CLAIM_START]
    for i in range(0, length, LANES):
        code = where(queues.before(length, i), load(work.slots, done + i), 0)
        sign, row = where(code < 0, -1.0, 1.0), where(code < 0, code ^ -1, code)
        put(live, WEIGHT, top + i, sign)
        put(live, LIFE, top + i, row + source.first)
        for axis in range(0, axes if fields > 1 else 0, 2):  # each axis's row holds its mean offset for now
            for j, dipole in enumerate(gather_pair(source.rows, row, fields, 1 + axis)):
                put(live, AXES + axis + j, top + i, to_float(dipole) * sign * (1 / OFFSET_UNIT))
    for axis in range(axes - 1, -1, -1):
        _place_along(work, source, strata, axis, batch)


@routine
def from_list(work: Work, roots: Roots, particles: np.ndarray, fields: int, strata: Strata) -> None:
    """Push this rank's particles as they are, each a row of its sign and its place in phase space."""
    _claim(work, roots)
    top, first, length, _ = _next_batch(work, roots, strata.used)
    for i in range(0, length, LANES):
        row = where(queues.before(length, i), lane_numbers(), 0)
        start = (first + i - roots.own.first) * fields
        for field in range(fields):
            prefetch(particles, start + AHEAD * fields + field * LANES)
            put(work.live, WEIGHT + field, top + i, gather(particles, row, fields, start + field))
