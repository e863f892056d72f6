"""Deposits into a histogram that many threads fill.

Adding atomically would make a walk half as long again. So the bins are dealt into *ranges*, each with a
lock. A thread keeps a buffer for each range, and adds the fullest to the histogram while it holds that lock.
That one's bins are fetched while the next deposits are being dealt, which hides most of the dealing's cost.
"""

import ctypes
from typing import NamedTuple

import numpy as np

from wbrw_mpi.vector.access import load, store, swap
from wbrw_mpi.vector.jit import Fixed, call, routine
from wbrw_mpi.vector.lanes import LANES
from wbrw_mpi.vector.scattering import add_entries, count_off, entry_width, scatter_entries
from wbrw_mpi.walk.queues import FROZEN_ROOM, Work, aligned, is_last_batch
from wbrw_mpi.walk.sinks import Cells, address, fetch_bins

_RANGES = 64  # a thread holds a lock for a tenth of its time, so of 64 threads one in ten has to wait

LOCKS = _RANGES, 16
"""The shape of the locks, in int64: each has cache lines of its own."""

_PORTION = 512  # deposits for each buffer that is emptied: all the buffers then fit in a core's own cache
_FULL = 2 * _PORTION  # a buffer with so many cannot wait for its turn
_ROOM = _FULL + _PORTION + 3 * LANES + 8  # an odd number of cache lines keeps the buffers from colliding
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
            entries=aligned(_RANGES * _ROOM * width, np.int32),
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
    while swap(buffers.locks, part * LOCKS[1], 1):
        tries += 1
        if tries > _SPINS:
            call(buffers.sched_yield, 0)
    for at in range(first, last, LANES):
        add_entries(cells.values, entries, at, cells.units)
    swap(buffers.locks, part * LOCKS[1], 0)
    buffers.ends[part] = first


@routine
def _fullest(buffers: Buffers) -> tuple[int, int]:
    """Its deposits, and its range."""
    most = 0
    for part in range(_RANGES):
        most = max(most, (buffers.ends[part] - part * _ROOM) * _RANGES + part)
    return most // _RANGES, most % _RANGES


@routine
def _deal(work: Work, cells: Cells, buffers: Buffers, first: int, last: int, due: int) -> None:
    """Put these particles in their buffers, and fetch as many bins of the buffer that is ``due``."""
    entry, half = due * _ROOM, LANES // 2
    for at in range(first, last, LANES):
        fetch_bins(cells, buffers.entries, entry, half, buffers.width)
        count_off(buffers.ends, buffers.places, at)
        entry += half
    for at in range(first, last, LANES):
        fetch_bins(cells, buffers.entries, entry, half, buffers.width)
        scatter_entries(buffers.entries, buffers.places, work.scratch, at, work.frozen.room, cells.units)
        entry += half


@routine
def deposit_buffered(work: Work, cells: Cells, buffers: Buffers) -> None:
    """As `sinks.deposit`. The histogram is whole only after a walk's last batch."""
    address(work, cells)
    scratch, end, places = work.scratch, work.frozen.size[0], buffers.places
    for at in range(0, end, LANES):
        store(places, at, (load(scratch, at) >> buffers.run_bits) & (_RANGES - 1))
    portions = max((end + _PORTION - 1) // _PORTION, 1)
    length, due = ((end // portions) & -LANES) + LANES, _fullest(buffers)[1]
    for first in range(0, end + 1, length):
        _deal(work, cells, buffers, first, min(first + length, end), due)
        size, least = _FULL, 1 if is_last_batch(work) else _FULL
        while size >= least:
            _empty(cells, buffers, due)
            size, due = _fullest(buffers)
