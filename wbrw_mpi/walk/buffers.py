"""Deposits into a histogram that many threads fill.

Adding atomically would make a walk half as long again. So the bins are dealt into *ranges*, each with a
lock. A thread keeps a buffer for each range, and adds a full one to the histogram while it holds that lock.
"""

import ctypes
from typing import NamedTuple

import numpy as np

from wbrw_mpi.vector.access import load, store, swap
from wbrw_mpi.vector.jit import Fixed, call, routine
from wbrw_mpi.vector.lanes import LANES
from wbrw_mpi.vector.scattering import add_entries, count_off, entry_width, scatter_entries
from wbrw_mpi.walk.queues import FROZEN_ROOM, Work, aligned, is_last_batch
from wbrw_mpi.walk.sinks import FETCH_AHEAD, Cells, address, fetch_bins

_RANGES = 64  # a thread holds a lock for a sixth of its time, so of 64 threads one in six has to wait

LOCKS = _RANGES, 16
"""The shape of the locks, in int64: each has cache lines of its own."""

_FULL = 512  # deposits in a buffer: all the buffers then fit in a core's own cache
_PORTION = 512  # deposits between two looks for full buffers
_ROOM = _FULL + _PORTION + LANES + 8  # an odd number of cache lines keeps the buffers from colliding
_RUNS = 1024  # of neighbouring bins in each range, about: enough to share any state out evenly
_SPINS = 200  # tries for a lock, after which its holder has probably lost its core, and may have ours


class Buffers(NamedTuple):
    """One thread's."""

    entries: np.ndarray  # [range, deposit, bin and fields]
    width: int  # of an entry
    ends: np.ndarray  # for each range: its next free entry
    places: np.ndarray  # for each particle of the batch: its range, and then its entry
    run_bits: int
    locks: np.ndarray  # shared by all who fill the histogram
    sched_yield: int  # the address of that function of the system

    @classmethod
    def of(cls, cells: Cells, locks: np.ndarray) -> "Buffers":
        width, ends = entry_width(len(cells.units)), aligned(_RANGES, np.int32)
        ends[:] = np.arange(_RANGES) * _ROOM
        return cls(
            entries=aligned((_RANGES * _ROOM + FETCH_AHEAD) * width, np.int32),
            width=Fixed(width),
            ends=ends,
            places=aligned(FROZEN_ROOM + 4 * LANES, np.int32),
            run_bits=max(cells.size // (_RANGES * _RUNS), LANES).bit_length() - 1,
            locks=locks,
            sched_yield=ctypes.cast(ctypes.CDLL(None).sched_yield, ctypes.c_void_p).value or 0,
        )


@routine
def _empty(cells: Cells, buffers: Buffers, part: int) -> None:
    """Add a range's buffer to the histogram."""
    entries, width, first, last, tries = buffers.entries, buffers.width, part * _ROOM, buffers.ends[part], 0
    for entry in range(last, last + (first - last) % LANES):
        for item in range(width):  # even 0 may be added only to a bin of this range
            entries[entry * width + item] = 0 if item else entries[first * width]
    fetch_bins(cells, entries, first, FETCH_AHEAD, width)
    while swap(buffers.locks, part * LOCKS[1], 1):
        tries += 1
        if tries > _SPINS:
            call(buffers.sched_yield, 0)
    for at in range(first, last, LANES):
        if at + FETCH_AHEAD < last:
            fetch_bins(cells, entries, at + FETCH_AHEAD, LANES, width)
        add_entries(cells.values, entries, at, cells.units)
    swap(buffers.locks, part * LOCKS[1], 0)
    buffers.ends[part] = first


@routine
def deposit_buffered(work: Work, cells: Cells, buffers: Buffers) -> None:
    """As `sinks.deposit`. The histogram is whole only after a walk's last batch."""
    address(work, cells)
    scratch, end, places = work.scratch, work.frozen.size[0], buffers.places
    for at in range(0, end, LANES):
        store(places, at, (load(scratch, at) >> buffers.run_bits) & (_RANGES - 1))
    for first in range(0, max(end, 1), _PORTION):
        last = min(first + _PORTION, end)
        for at in range(first, last, LANES):
            count_off(buffers.ends, places, at)
        for at in range(first, last, LANES):
            scatter_entries(buffers.entries, places, scratch, at, work.frozen.room, cells.units)
        least = 1 if is_last_batch(work) else _FULL
        for part in range(_RANGES):
            if buffers.ends[part] - part * _ROOM >= least:
                _empty(cells, buffers, part)
