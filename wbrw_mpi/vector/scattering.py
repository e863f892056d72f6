"""Adding and copying to places that a table lists, LANES at a time.

A *table* holds int32 in rows that are ``room`` apart: a row of indices, and then one for each of the
``fields``, a tuple whose length alone counts. An *entry* is one column of that, with its items side by side.
"""

from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from wbrw_mpi.vector.access import I64, ZERO, Items, code
from wbrw_mpi.vector.lanes import I32, LANES, shuffle


def entry_width(fields: int) -> int:
    """The items in an entry, with its padding to a power of two."""
    return 1 << fields.bit_length()


def _row(builder: Any, table: Items, at: Any, room: Any, number: int) -> Items:
    return table.after(builder.add(builder.mul(room, I64(number)), at))


def _indices(builder: Any, items: Items, stride: int = 1) -> Iterator[tuple[int, Any]]:
    """Each lane with its index. Eight are read together, so no load waits to learn where a store goes."""
    for first in range(0, LANES, 8):
        yield from [(i, builder.zext(items.load(I64(i * stride)), I64)) for i in range(first, first + 8)]


def _interleaved(builder: Any, rows: list[Any]) -> list[Any]:
    """For each lane, a short vector of its values in the rows, whose number is a power of two."""
    width = len(rows)
    while len(rows) > 1:
        whole = list(range(2 * rows[0].type.count))
        rows = [shuffle(builder, rows[i], rows[i + 1], whole) for i in range(0, len(rows), 2)]
    mixed = shuffle(builder, rows[0], rows[0], [i % width * LANES + i // width for i in range(width * LANES)])
    return [shuffle(builder, mixed, mixed, list(range(i * width, (i + 1) * width))) for i in range(LANES)]


def _groups(fields: int) -> list[range]:
    """The fields that are added together: the first alone if they are odd, and then four or two at a time."""
    return [range(1)] * (fields % 2) + [range(f, min(f + 4, fields)) for f in range(fields % 2, fields, 4)]


def _add(builder: Any, cells: Items, place: Any, amount: Any) -> None:
    item = cells.kind
    kind = ir.VectorType(item, amount.type.count) if hasattr(amount.type, "count") else item
    amount, cell = (builder.sext if item.width > 32 else builder.trunc)(amount, kind), cells.at(place)
    builder.store(builder.add(builder.load(cell, align=4, typ=kind), amount), cell, align=4)


@intrinsic
def scatter_add(_: Any, array: Any, table: Any, at: Any, room: Any, fields: Any) -> Any:
    """``array[table[0, i], f] += table[1 + f, i]`` for the columns i from ``at`` on."""

    def emit(builder: Any, cells: Items, table: Items, at: Any, room: Any, _: Any) -> None:
        indices, *rows = (_row(builder, table, at, room, n) for n in range(1 + len(fields)))
        groups = _groups(len(fields))
        joined = [
            len(g) > 1 and _interleaved(builder, [rows[f].load_vector(ZERO) for f in g]) for g in groups
        ]
        for lane, index in _indices(builder, indices):
            cell = cells.after(builder.mul(index, I64(len(fields))))
            for group, amounts in zip(groups, joined, strict=True):
                _add(builder, cell, I64(group[0]), amounts[lane] if amounts else rows[0].load(I64(lane)))

    return code(types.void(array, table, types.int64, types.int64, fields), emit)


@intrinsic
def add_entries(_: Any, array: Any, entries: Any, at: Any, fields: Any) -> Any:
    """As `scatter_add`, for the entries from the ``at``-th on."""
    width = entry_width(len(fields))

    def emit(builder: Any, cells: Items, entries: Items, at: Any, _: Any) -> None:
        own = entries.after(builder.mul(at, I64(width)))
        for lane, index in _indices(builder, own, width):
            cell = cells.after(builder.mul(index, I64(len(fields))))
            for group in _groups(len(fields)):
                place = I64(lane * width + 1 + group[0])
                amount = own.load_vector(place, len(group)) if len(group) > 1 else own.load(place)
                _add(builder, cell, I64(group[0]), amount)

    return code(types.void(array, entries, types.int64, fields), emit)


@intrinsic
def scatter_entries(_: Any, entries: Any, places: Any, table: Any, at: Any, room: Any, fields: Any) -> Any:
    """``entries[places[i]] = table[:, i]`` for the columns i from ``at`` on."""
    width = entry_width(len(fields))

    def emit(builder: Any, entries: Items, places: Items, table: Items, at: Any, room: Any, _: Any) -> None:
        rows = [_row(builder, table, at, room, min(n, len(fields))).load_vector(ZERO) for n in range(width)]
        columns = _interleaved(builder, rows)
        for lane, place in _indices(builder, places.after(at)):
            entries.store(builder.mul(place, I64(width)), columns[lane])

    return code(types.void(entries, places, table, types.int64, types.int64, fields), emit)


@intrinsic
def count_off(_: Any, counters: Any, numbers: Any, at: Any) -> Any:
    """Replace each of ``numbers[at : at + LANES]`` by the value of that counter, which then goes up by 1."""

    def emit(builder: Any, counters: Items, numbers: Items, at: Any) -> None:
        own = numbers.after(at)
        for lane, index in _indices(builder, own):
            own.store(I64(lane), value := counters.load(index))
            counters.store(index, builder.add(value, I32(1)))

    return code(types.void(counters, numbers, types.int64), emit)
