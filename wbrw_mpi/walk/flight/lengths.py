"""The lengths of a batch's flights. A vector hops until its last particle lands, so like is put with like."""

from wbrw_mpi.vector.access import gather, load, store
from wbrw_mpi.vector.jit import routine
from wbrw_mpi.vector.lanes import LANES, Floats, as_float, lane_numbers, to_int, where
from wbrw_mpi.vector.maths import clamp, least
from wbrw_mpi.walk.queues import AGE, AXES, BATCH, LIFE, Work, before, get, put

_CLASSES = 32
_CLASS, _ORDER, _ROW, _STARTS = (i * (BATCH + LANES) for i in range(4))  # places in the scratch


@routine
def flight_time(work: Work, at: int) -> Floats:
    """To the next event or the horizon, and 0 beyond the batch's end."""
    live = work.live
    return where(before(live.size[0], at), least(get(live, LIFE, at), work.horizon - get(live, AGE, at)), 0.0)


@routine
def sort_by_hops(work: Work, axes: int, hop: float) -> None:
    """Put the batch in the order of its flights' lengths, by counting. Those that are alike keep theirs."""
    live, scratch, first = work.live, work.scratch, work.batch[0]
    length, density = live.size[0] - first, 1 / max(hop, work.horizon / _CLASSES)
    for i in range(0, length, LANES):
        store(scratch, _CLASS + i, to_int(clamp(flight_time(work, first + i) * density, 0.0, _CLASSES - 1.0)))
        store(scratch, _ORDER + i, lane_numbers() + i)
    for j in range(_CLASSES + 1):
        scratch[_STARTS + j] = 0
    for i in range(length):
        scratch[_STARTS + 1 + scratch[_CLASS + i]] += 1
    if not length or scratch[_STARTS + 1 + scratch[_CLASS]] == length:
        return
    for j in range(_CLASSES):
        scratch[_STARTS + 1 + j] += scratch[_STARTS + j]
    for i in range(length):
        place = _STARTS + scratch[_CLASS + i]
        scratch[_ORDER + scratch[place]] = i
        scratch[place] += 1
    for row in range(AXES + axes):
        for i in range(0, length, LANES):
            store(scratch, _ROW + i, gather(live.rows, load(scratch, _ORDER + i), 1, row * live.room + first))
        for i in range(0, length, LANES):
            put(live, row, first + i, as_float(load(scratch, _ROW + i)))
