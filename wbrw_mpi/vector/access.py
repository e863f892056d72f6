"""Moving lanes to and from memory, and the few scalar accesses that Numba lacks."""

from collections.abc import Iterable, Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from wbrw_mpi.vector.jit import target_features
from wbrw_mpi.vector.lanes import FLOATS, I32, INTS, LANES, MASK, Lanes, lanewise, repeat, shuffle, widen

AHEAD = 128
"""How many rows ahead a pass over a large array fetches. Left to themselves, some CPUs are much slower."""

_I8, _I64 = ir.IntType(8), ir.IntType(64)


def _lanes_of(dtype: Any) -> Lanes:
    return FLOATS if isinstance(dtype, types.Float) else INTS


class _Items:
    """Memory that holds items of one ``kind``. Every access names its type, as LLVM's pointers have none."""

    def __init__(self, builder: Any, start: Any, kind: Any) -> None:
        self._builder, self._start, self._kind = builder, start, kind

    def at(self, index: Any) -> Any:
        pointer = self._builder.gep(self._start, [index], source_etype=self._kind)
        pointer.type = ir.PointerType()  # llvmlite would pass on Numba's type, and refuse to store a vector
        return pointer

    def after(self, offset: Any) -> "_Items":
        return _Items(self._builder, self.at(offset), self._kind)

    def load(self, index: Any) -> Any:
        return self._builder.load(self.at(index), typ=self._kind)


def _items(context: Any, builder: Any, array: Any, value: Any) -> _Items:
    """Of an argument whose Numba type is ``array``."""
    return _Items(builder, value, context.get_data_type(array.dtype))


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    """``array[at : at + LANES]``"""
    kind = _lanes_of(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_items(context, builder, array, args[0]).at(args[1]), align=4, typ=kind.llvm)

    return kind(array, types.int64), emit


@intrinsic
def store(_: Any, array: Any, at: Any, value: Any) -> Any:
    """``array[at : at + LANES] = value``, bit for bit."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _items(context, builder, array, args[0]).at(args[1]), align=4)

    return types.void(array, types.int64, value), emit


@intrinsic
def load_row(_: Any, array: Any, at: Any, fields: Any) -> Any:
    """As many items from ``at`` on as the tuple ``fields`` has, at most LANES. The other lanes are 0."""
    kind = _lanes_of(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        short = ir.VectorType(kind.llvm.element, len(fields))
        row = builder.load(_items(context, builder, array, args[0]).at(args[1]), align=4, typ=short)
        return shuffle(builder, row, ir.Constant(short, None), [min(i, len(fields)) for i in range(LANES)])

    return kind(array, types.int64, fields), emit


@intrinsic
def store_row(_: Any, array: Any, at: Any, fields: Any, value: Any) -> Any:
    """The reverse of `load_row`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        row = shuffle(builder, args[3], args[3], list(range(len(fields))))
        builder.store(row, _items(context, builder, array, args[0]).at(args[1]), align=4)

    return types.void(array, types.int64, fields, value), emit


@intrinsic
def copy_row(_: Any, given: Any, source: Any, array: Any, at: Any, fields: Any) -> Any:
    """``array[at : at + n] = given[source : source + n]``, where n is the length of the tuple ``fields``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = ir.VectorType(context.get_data_type(array.dtype), len(fields))
        row = builder.load(_items(context, builder, given, args[0]).at(args[1]), align=4, typ=kind)
        builder.store(row, _items(context, builder, array, args[2]).at(args[3]), align=4)

    return types.void(given, types.int64, array, types.int64, fields), emit


@intrinsic
def store_where(_: Any, array: Any, at: Any, value: Any, mask: Any) -> Any:
    """Store the lanes where the mask holds side by side, in order. The rest of the LANES slots get junk."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        features = target_features()
        pack = _pack_by_permutation if "+avx2" in features else _pack_one_by_one
        pack = _pack_at_once if "+avx512f" in features else pack
        pack(builder, _items(context, builder, array, args[0]), *args[1:])

    return types.void(array, types.int64, value, MASK), emit


def _pack_at_once(builder: Any, array: _Items, at: Any, value: Any, mask: Any) -> None:
    """In a register: the form that compresses into memory is very slow on some CPUs."""
    value = builder.bitcast(value, INTS.llvm)
    packed = lanewise(builder, f"llvm.x86.avx512.mask.compress.v{LANES}i32", value, value, mask)
    builder.store(packed, array.at(at), align=4)


def _pack_by_permutation(builder: Any, array: _Items, at: Any, value: Any, mask: Any) -> None:
    row = ir.VectorType(_I8, 8)
    table = builder.module.globals.get("lane_orders")
    if table is None:
        orders = [sorted(range(8), key=lambda lane: not bits >> lane & 1) for bits in range(256)]
        table = cgutils.global_constant(
            builder, "lane_orders", ir.ArrayType(row, 256)([row(o) for o in orders])
        )
    value = builder.bitcast(value, INTS.llvm)
    bits = builder.zext(builder.bitcast(mask, ir.IntType(LANES)), _I64)
    for first in range(0, LANES, 8):
        part = shuffle(builder, value, value, list(range(first, first + 8)))
        chosen = builder.and_(builder.lshr(bits, _I64(first)), _I64(255))
        order = builder.zext(_Items(builder, table, row).load(chosen), part.type)
        packed = lanewise(builder, "llvm.x86.avx2.permd", part, order)
        builder.store(packed, array.at(at), align=4)
        at = builder.add(at, builder.ctpop(chosen))


def _pack_one_by_one(builder: Any, array: _Items, at: Any, value: Any, mask: Any) -> None:
    for lane in map(I32, range(LANES)):
        builder.store(builder.extract_element(value, lane), array.at(at))
        at = builder.add(at, builder.zext(builder.extract_element(mask, lane), _I64))


def _collect(builder: Any, kind: Lanes, array: _Items, places: Iterable[Any]) -> Any:
    """One load at a time: the CPUs' own gather instructions are no quicker."""
    result = ir.Constant(kind.llvm, None)
    for lane, place in enumerate(places):
        value = array.load(place)
        if value.type == _I64:
            value = builder.trunc(value, I32)
        result = builder.insert_element(result, value, I32(lane))
    return result


def _places(builder: Any, index: Any, stride: Any) -> Iterator[Any]:
    for lane in map(I32, range(LANES)):
        yield builder.mul(builder.zext(builder.extract_element(index, lane), _I64), stride)


def _gather(builder: Any, kind: Lanes, array: _Items, index: Any, stride: Any, offset: Any) -> Any:
    return _collect(builder, kind, array.after(offset), _places(builder, index, stride))


@intrinsic
def gather(_: Any, array: Any, index: Any, stride: Any, offset: Any) -> Any:
    """``array[index * stride + offset]``; 64-bit integers are cut to 32 bits."""
    kind = _lanes_of(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _gather(builder, kind, _items(context, builder, array, args[0]), *args[1:])

    return kind(array, INTS, types.int64, types.int64), emit


@intrinsic
def gather_listed(_: Any, array: Any, table: Any, at: Any) -> Any:
    """``array[table[at : at + LANES]]``, which is quicker than taking the indices out of a vector."""
    kind = _lanes_of(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        listed = _items(context, builder, table, args[1]).after(args[2])
        places = (builder.zext(builder.bitcast(listed.load(_I64(lane)), I32), _I64) for lane in range(LANES))
        return _collect(builder, kind, _items(context, builder, array, args[0]), places)

    return kind(array, table, types.int64), emit


@intrinsic
def gather_pair(_: Any, array: Any, index: Any, stride: Any, offset: Any) -> Any:
    """What `gather` gives, and the items after those. One load brings both, if they have 32 bits."""
    kind = _lanes_of(array.dtype)
    pair = types.UniTuple(kind, 2)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        items, double = _items(context, builder, array, args[0]), ir.DoubleType()
        if array.dtype.bitwidth > 32:
            offsets = args[3], builder.add(args[3], _I64(1))
            return context.make_tuple(
                builder, pair, [_gather(builder, kind, items, args[1], args[2], o) for o in offsets]
            )
        both, start = ir.Constant(ir.VectorType(double, LANES), None), items.after(args[3])
        for lane, place in enumerate(_places(builder, *args[1:3])):
            both = builder.insert_element(both, builder.load(start.at(place), align=4, typ=double), I32(lane))
        both = builder.bitcast(both, ir.VectorType(kind.llvm.element, 2 * LANES))
        halves = [shuffle(builder, both, both, list(range(first, 2 * LANES, 2))) for first in (0, 1)]
        return context.make_tuple(builder, pair, halves)

    return pair(array, INTS, types.int64, types.int64), emit


@intrinsic
def scatter(_: Any, array: Any, index: Any, offset: Any, value: Any) -> Any:
    """``array[index + offset] = value``"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        start = _items(context, builder, array, args[0]).after(args[2])
        for lane in map(I32, range(LANES)):
            at = builder.zext(builder.extract_element(args[1], lane), _I64)
            builder.store(builder.extract_element(args[3], lane), start.at(at))

    return types.void(array, INTS, types.int64, value), emit


@intrinsic
def pick(_: Any, table: Any, index: Any) -> Any:
    """``table[index]``, from an array or, with no memory access, from a short tuple."""
    kind = _lanes_of(table.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if isinstance(table, types.CPointer):
            return _gather(builder, kind, _items(context, builder, table, args[0]), args[1], _I64(1), _I64(0))
        result, *others = (
            widen(context, builder, v, table.dtype, kind) for v in cgutils.unpack_tuple(builder, args[0])
        )
        for place, other in enumerate(others, 1):
            result = builder.select(
                builder.icmp_signed("==", args[1], repeat(builder, I32(place))), other, result
            )
        return result

    return kind(table, INTS), emit


@intrinsic
def add_atomically(_: Any, array: Any, at: Any, amount: Any) -> Any:
    """``array[at] += amount``, safe among threads. Returns the value before."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        cell = _items(context, builder, array, args[0]).at(args[1])
        return builder.atomic_rmw("add", cell, args[2], "monotonic")

    return array.dtype(array, types.int64, array.dtype), emit


@intrinsic
def swap(_: Any, array: Any, at: Any, value: Any) -> Any:
    """``array[at] = value``, as a lock needs it: no access moves past this. Returns the value before."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        cell = _items(context, builder, array, args[0]).at(args[1])
        return builder.atomic_rmw("xchg", cell, args[2], "acq_rel")

    return array.dtype(array, types.int64, array.dtype), emit


def _interleaved(builder: Any, rows: list[Any]) -> list[Any]:
    """For each lane, a short vector of its values in the rows, whose number is a power of two."""
    width = len(rows)
    while len(rows) > 1:
        whole = list(range(2 * rows[0].type.count))
        rows = [shuffle(builder, rows[i], rows[i + 1], whole) for i in range(0, len(rows), 2)]
    mixed = shuffle(builder, rows[0], rows[0], [i % width * LANES + i // width for i in range(width * LANES)])
    return [shuffle(builder, mixed, mixed, list(range(i * width, (i + 1) * width))) for i in range(LANES)]


def _scatter_add(atomically: bool) -> Any:
    def function(_: Any, array: Any, table: Any, at: Any, room: Any, fields: Any) -> Any:
        """``array[table[0, i], f] += table[1 + f, i]`` for the LANES columns i from ``at`` on.

        The table's rows are ``room`` apart, and the tuple ``fields`` gives by its length the range of f.
        Eight indices are read before any sum is stored, so that no load waits to learn where a store goes.
        """
        # Unless they must be added atomically, the fields after the first go four or two at a time.
        singles = len(fields) if atomically else len(fields) % 2
        groups = [range(f, min(f + 4, len(fields))) for f in range(singles, len(fields), 4)]

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
            cells, entries = (
                _items(context, builder, array, args[0]),
                _items(context, builder, table, args[1]),
            )
            item = context.get_data_type(array.dtype)

            def row(number: int) -> _Items:
                return entries.after(builder.add(builder.mul(args[3], _I64(number)), args[2]))

            def add(cell: Any, amount: Any) -> None:
                kind = ir.VectorType(item, amount.type.count) if hasattr(amount.type, "count") else item
                amount = (builder.sext if item.width > 32 else builder.trunc)(amount, kind)
                if atomically:
                    builder.atomic_rmw("add", cell, amount, "monotonic")
                else:
                    builder.store(builder.add(builder.load(cell, align=4, typ=kind), amount), cell, align=4)

            grouped = {
                group[0]: _interleaved(
                    builder, [builder.load(row(1 + f).at(_I64(0)), align=4, typ=INTS.llvm) for f in group]
                )
                for group in groups
            }
            for first in range(0, LANES, 8):
                indices = {
                    lane: builder.zext(row(0).load(_I64(lane)), _I64) for lane in range(first, first + 8)
                }
                for lane, index in indices.items():
                    cell = cells.after(builder.mul(index, _I64(len(fields))))
                    for field in range(singles):
                        add(cell.at(_I64(field)), row(1 + field).load(_I64(lane)))
                    for field, amounts in grouped.items():
                        add(cell.at(_I64(field)), amounts[lane])

        return types.void(array, table, types.int64, types.int64, fields), emit

    return intrinsic(function)


scatter_add, scatter_add_atomically = _scatter_add(atomically=False), _scatter_add(atomically=True)


@intrinsic
def prefetch(_: Any, array: Any, at: Any) -> Any:
    """Start to bring ``array[at]`` into the cache, for writing. It may lie beyond the array's end."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [ir.PointerType(), I32, I32, I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [_items(context, builder, array, args[0]).at(args[1]), I32(1), I32(3), I32(1)])

    return types.void(array, types.int64), emit
