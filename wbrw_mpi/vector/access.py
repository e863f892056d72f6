"""Moving lanes to and from memory, and the few scalar accesses that Numba lacks."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from wbrw_mpi.vector.jit import target_features
from wbrw_mpi.vector.lanes import FLOATS, I32, INTS, LANES, MASK, Lanes, lanewise, repeat, shuffle, widen

AHEAD = 128
"""How many rows ahead a pass over a large array fetches. Left to themselves, some CPUs are much slower."""

_I8, I64 = ir.IntType(8), ir.IntType(64)
ZERO, _ONE = I64(0), I64(1)


def _lanes_of(dtype: Any) -> Lanes:
    return FLOATS if isinstance(dtype, types.Float) else INTS


class Items:
    """Memory that holds items of one ``kind``. Every access names its type, as LLVM's pointers have none."""

    def __init__(self, builder: Any, start: Any, kind: Any) -> None:
        self._builder, self._start, self.kind = builder, start, kind

    def at(self, index: Any) -> Any:
        pointer = self._builder.gep(self._start, [index], source_etype=self.kind)
        pointer.type = ir.PointerType()  # llvmlite would pass on Numba's type, and refuse to store a vector
        return pointer

    def after(self, offset: Any) -> "Items":
        return Items(self._builder, self.at(offset), self.kind)

    def load(self, index: Any) -> Any:
        return self._builder.load(self.at(index), typ=self.kind)

    def load_vector(self, index: Any, length: int = LANES) -> Any:
        return self._builder.load(self.at(index), align=4, typ=ir.VectorType(self.kind, length))

    def store(self, index: Any, value: Any) -> None:
        self._builder.store(value, self.at(index), align=4)


def code(signature: Any, emit: Callable[..., Any]) -> Any:
    """What an intrinsic returns. ``emit`` gets the builder and the arguments, with each array as `Items`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def wrapped(kind: Any, value: Any) -> Any:
            is_array = isinstance(kind, types.CPointer)
            return Items(builder, value, context.get_data_type(kind.dtype)) if is_array else value

        return emit(builder, *map(wrapped, signature.args, args))

    return signature, generate


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    """``array[at : at + LANES]``, of 32-bit items."""
    return code(_lanes_of(array.dtype)(array, types.int64), lambda builder, items, at: items.load_vector(at))


@intrinsic
def store(_: Any, array: Any, at: Any, value: Any) -> Any:
    """``array[at : at + LANES] = value``, bit for bit."""
    return code(types.void(array, types.int64, value), lambda builder, items, *rest: items.store(*rest))


@intrinsic
def load_row(_: Any, array: Any, at: Any, fields: Any) -> Any:
    """As many items from ``at`` on as the tuple ``fields`` has, at most LANES. The other lanes are 0."""

    def emit(builder: Any, items: Items, at: Any, _: Any) -> Any:
        row = items.load_vector(at, len(fields))
        return shuffle(builder, row, ir.Constant(row.type, None), [min(i, len(fields)) for i in range(LANES)])

    return code(_lanes_of(array.dtype)(array, types.int64, fields), emit)


@intrinsic
def store_row(_: Any, array: Any, at: Any, fields: Any, value: Any) -> Any:
    """The reverse of `load_row`."""

    def emit(builder: Any, items: Items, at: Any, _: Any, value: Any) -> None:
        items.store(at, shuffle(builder, value, value, list(range(len(fields)))))

    return code(types.void(array, types.int64, fields, value), emit)


@intrinsic
def copy_row(_: Any, given: Any, source: Any, array: Any, at: Any, fields: Any) -> Any:
    """``array[at : at + n] = given[source : source + n]``, where n is the length of the tuple ``fields``."""

    def emit(builder: Any, given: Items, source: Any, items: Items, at: Any, _: Any) -> None:
        items.store(at, given.load_vector(source, len(fields)))

    return code(types.void(given, types.int64, array, types.int64, fields), emit)


@intrinsic
def store_where(_: Any, array: Any, at: Any, value: Any, mask: Any) -> Any:
    """Store the lanes where the mask holds side by side, in order. The rest of the LANES slots get junk."""
    features = target_features()
    pack = _pack_by_permutation if "+avx2" in features else _pack_one_by_one
    pack = _pack_at_once if "+avx512f" in features else pack
    return code(types.void(array, types.int64, value, MASK), pack)


def _pack_at_once(builder: Any, array: Items, at: Any, value: Any, mask: Any) -> None:
    """This packs in a register: the form that compresses into memory is very slow on some CPUs."""
    value = builder.bitcast(value, INTS.llvm)
    array.store(at, lanewise(builder, f"llvm.x86.avx512.mask.compress.v{LANES}i32", value, value, mask))


def _pack_by_permutation(builder: Any, array: Items, at: Any, value: Any, mask: Any) -> None:
    row = ir.VectorType(_I8, 8)
    table = builder.module.globals.get("lane_orders")
    if table is None:
        orders = [row(sorted(range(8), key=lambda lane: not bits >> lane & 1)) for bits in range(256)]
        table = cgutils.global_constant(builder, "lane_orders", ir.ArrayType(row, 256)(orders))
    value = builder.bitcast(value, INTS.llvm)
    bits = builder.zext(builder.bitcast(mask, ir.IntType(LANES)), I64)
    for first in range(0, LANES, 8):
        part = shuffle(builder, value, value, list(range(first, first + 8)))
        chosen = builder.and_(builder.lshr(bits, I64(first)), I64(255))
        order = builder.zext(Items(builder, table, row).load(chosen), part.type)
        array.store(at, lanewise(builder, "llvm.x86.avx2.permd", part, order))
        at = builder.add(at, builder.ctpop(chosen))


def _pack_one_by_one(builder: Any, array: Items, at: Any, value: Any, mask: Any) -> None:
    for lane in map(I32, range(LANES)):
        array.store(at, builder.extract_element(value, lane))
        at = builder.add(at, builder.zext(builder.extract_element(mask, lane), I64))


def _collect(builder: Any, array: Items, places: Iterable[Any]) -> Any:
    """This loads one item at a time: the CPUs' own gather instructions are no quicker."""
    result = ir.Constant((INTS if isinstance(array.kind, ir.IntType) else FLOATS).llvm, None)
    for lane, place in enumerate(places):
        value = array.load(place)
        if value.type == I64:
            value = builder.trunc(value, I32)
        result = builder.insert_element(result, value, I32(lane))
    return result


def _places(builder: Any, index: Any, stride: Any) -> Iterator[Any]:
    for lane in map(I32, range(LANES)):
        yield builder.mul(builder.zext(builder.extract_element(index, lane), I64), stride)


def _gather(builder: Any, array: Items, index: Any, stride: Any = _ONE, offset: Any = ZERO) -> Any:
    return _collect(builder, array.after(offset), _places(builder, index, stride))


@intrinsic
def gather(_: Any, array: Any, index: Any, stride: Any, offset: Any) -> Any:
    """``array[index * stride + offset]``; 64-bit integers are cut to 32 bits."""
    return code(_lanes_of(array.dtype)(array, INTS, types.int64, types.int64), _gather)


@intrinsic
def gather_listed(_: Any, array: Any, table: Any, at: Any) -> Any:
    """``array[table[at : at + LANES]]``, which is quicker than taking the indices out of a vector."""

    def emit(builder: Any, items: Items, table: Items, at: Any) -> Any:
        listed = table.after(at)
        places = (builder.zext(builder.bitcast(listed.load(I64(lane)), I32), I64) for lane in range(LANES))
        return _collect(builder, items, places)

    return code(_lanes_of(array.dtype)(array, table, types.int64), emit)


@intrinsic
def gather_pair(_: Any, array: Any, index: Any, stride: Any, offset: Any) -> Any:
    """What `gather` gives, and the items after those. One load brings both, if they have 32 bits."""

    def emit(builder: Any, items: Items, index: Any, stride: Any, offset: Any) -> Any:
        if array.dtype.bitwidth > 32:
            offsets = offset, builder.add(offset, _ONE)
            return cgutils.pack_array(builder, [_gather(builder, items, index, stride, o) for o in offsets])
        double = ir.DoubleType()
        both, start = ir.Constant(ir.VectorType(double, LANES), None), items.after(offset)
        for lane, place in enumerate(_places(builder, index, stride)):
            both = builder.insert_element(both, builder.load(start.at(place), align=4, typ=double), I32(lane))
        both = builder.bitcast(both, ir.VectorType(items.kind, 2 * LANES))
        halves = [shuffle(builder, both, both, list(range(first, 2 * LANES, 2))) for first in (0, 1)]
        return cgutils.pack_array(builder, halves)

    return code(types.UniTuple(_lanes_of(array.dtype), 2)(array, INTS, types.int64, types.int64), emit)


@intrinsic
def scatter(_: Any, array: Any, index: Any, offset: Any, value: Any) -> Any:
    """``array[index + offset] = value``"""

    def emit(builder: Any, items: Items, index: Any, offset: Any, value: Any) -> None:
        start = items.after(offset)
        for lane, place in enumerate(_places(builder, index, _ONE)):
            start.store(place, builder.extract_element(value, I32(lane)))

    return code(types.void(array, INTS, types.int64, value), emit)


@intrinsic
def pick(_: Any, table: Any, index: Any) -> Any:
    """``table[index]``, from an array or, with no memory access, from a short tuple."""
    kind = _lanes_of(table.dtype)
    if isinstance(table, types.CPointer):
        return code(kind(table, INTS), _gather)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = cgutils.unpack_tuple(builder, args[0])
        result, *others = (widen(context, builder, value, table.dtype, kind) for value in values)
        for place, other in enumerate(others, 1):
            chosen = builder.icmp_signed("==", args[1], repeat(builder, I32(place)))
            result = builder.select(chosen, other, result)
        return result

    return kind(table, INTS), emit


def _atomic(array: Any, operation: str, ordering: str) -> Any:
    def emit(builder: Any, items: Items, at: Any, value: Any) -> Any:
        return builder.atomic_rmw(operation, items.at(at), value, ordering)

    return code(array.dtype(array, types.int64, array.dtype), emit)


@intrinsic
def add_atomically(_: Any, array: Any, at: Any, amount: Any) -> Any:
    """``array[at] += amount``, safe among threads. Returns the value before."""
    return _atomic(array, "add", "monotonic")


@intrinsic
def swap(_: Any, array: Any, at: Any, value: Any) -> Any:
    """``array[at] = value``, as a lock needs it: no access moves past this. Returns the value before."""
    return _atomic(array, "xchg", "acq_rel")


@intrinsic
def prefetch(_: Any, array: Any, at: Any) -> Any:
    """Start to bring ``array[at]`` into the cache, for writing. It may lie beyond the array's end."""

    def emit(builder: Any, items: Items, at: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [ir.PointerType(), I32, I32, I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [items.at(at), I32(1), I32(3), I32(1)])

    return code(types.void(array, types.int64), emit)
