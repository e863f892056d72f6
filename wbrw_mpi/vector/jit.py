"""Compile routines, and bind them to their arguments.

A routine is a Numba function of numbers, contiguous arrays and (named) tuples of those. It sees an
array as a bare pointer, so it counts no references and runs without the interpreter lock. It is
compiled once for each set of argument types. The length of a tuple is part of its type, so a
loop over a tuple of coordinates is unrolled for the problem at hand.

Stages are compiled apart and call each other by address. Compile time then adds up over the
choices of scheme, flight and resampling, where one fused routine would multiply it.
"""

import ctypes
import functools
import struct
import threading
import time
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, TypeAlias

import numba
import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic

from wbrw_mpi.vector import cache

_OPTIONS = {"error_model": "numpy", "_nrt": False}
_SIGNATURE = types.void(types.voidptr)
_C_FUNCTION = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
_compiling = threading.Lock()
_compile_times: list[float] = []
_callbacks: list[Any] = []  # keeps their code alive

Stage: TypeAlias = tuple[Any, ...]
"""A routine, then its arguments but for the first, which is the `Work` of whichever thread runs it."""


def routine(function: Callable[..., Any]) -> Any:
    """Mark a function as compiled code, which `Bound` can start and other routines can call."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
    compiled = numba.njit(**options)(function)
    # Numba would compile a callee again for each constant that it is given, which inlining folds in anyway.
    if resolve := getattr(compiled, "get_call_template", None):
        compiled.get_call_template = lambda given, named: resolve(tuple(map(types.unliteral, given)), named)
    return compiled


class Fixed(int):
    """An argument whose value is compiled into the routine, which is compiled again for each other value."""


class Packed:
    """An argument that is laid out once, to be bound many times: for each stage, or for each thread."""

    def __init__(self, value: Any) -> None:
        words: list[bytes] = []
        self.shape = _flatten(value, words)
        self.words, self._value = b"".join(words), value  # keeps the arrays alive


def packed(stages: Iterable[Stage]) -> list[Stage]:
    """The same stages, made quick to bind."""
    return [(function, *map(Packed, arguments)) for function, *arguments in stages]


class Bound:
    """A routine with its arguments. Call it from Python, or hand `handle` to `call` in a routine."""

    def __init__(self, function: Any, *arguments: Any) -> None:
        self._arguments = Packed(arguments)
        with _compiling:
            entry = _entry_point(function, self._arguments.shape)
        self._frame = np.frombuffer(self._arguments.words, np.int64)
        self._start = _C_FUNCTION(entry)
        self.handle = (entry, self._frame.ctypes.data)

    def __call__(self) -> None:
        self._start(self.handle[1])


@intrinsic
def call(_: Any, entry: Any, frame: Any) -> Any:
    """Run the bound routine whose handle is ``(entry, frame)``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [args[1].type])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), [args[1]])

    return types.void(types.int64, types.int64), emit


def compile_seconds() -> float:
    """The time that this process has spent on compiling routines and loading them."""
    return sum(_compile_times)


def target_features() -> list[str]:
    """The CPU features that routines are compiled for, such as ``+avx2``."""
    if numba.config.CPU_FEATURES is not None:
        return numba.config.CPU_FEATURES.split(",")
    try:
        features = binding.get_host_cpu_features().flatten().split(",")
    except RuntimeError:  # LLVM cannot tell on every platform
        return []
    return [name for name in features if numba.config.ENABLE_AVX or not name.startswith("+avx")]


def _flatten(value: Any, words: list[bytes]) -> Hashable:
    """Append the value's 8-byte words, in the order of its struct, and return a sketch of its type."""
    if isinstance(value, Packed):
        words.append(value.words)
        return value.shape
    if isinstance(value, tuple):
        return type(value), tuple([_flatten(item, words) for item in value])
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise ValueError("routines take contiguous arrays only")
        words.append(struct.pack("Q", value.ctypes.data))
        return value.dtype.str
    real = isinstance(value, float | np.floating)
    words.append(struct.pack("d" if real else "q", value))
    return float if real else value if isinstance(value, Fixed) else int


def _numba_type(shape: Any) -> Any:
    if isinstance(shape, tuple):
        return types.BaseTuple.from_types([_numba_type(item) for item in shape[1]], shape[0])
    if isinstance(shape, str):
        return types.CPointer(numba.from_dtype(np.dtype(shape)))
    return types.float64 if shape is float else types.int64


def _fixed_values(shape: Any, path: tuple[int, ...] = ()) -> Iterator[tuple[tuple[int, ...], int]]:
    """Each `Fixed` value, after its place in the nested tuples."""
    if isinstance(shape, Fixed):
        yield path, int(shape)
    elif isinstance(shape, tuple):
        for place, item in enumerate(shape[1]):
            yield from _fixed_values(item, (*path, place))


def _unpacker(shape: Hashable) -> Any:
    """An intrinsic that reads arguments of this shape from their frame."""
    kind = _numba_type(shape)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        model = context.data_model_manager[kind]
        frame = builder.bitcast(args[0], model.get_data_type().as_pointer())
        arguments = model.load_from_data_pointer(builder, frame)
        for path, value in _fixed_values(shape):
            arguments = builder.insert_value(arguments, ir.IntType(64)(value), path)
        return arguments

    return intrinsic(lambda _, address: (kind(address), emit))


@functools.cache
def _entry_point(function: Any, shape: Hashable) -> int:
    """The address of the routine's code for one set of argument types."""
    started = time.perf_counter()
    try:
        address = (_through_cache if cache.is_on() else _compile_plainly)(function, shape)
    except Exception as fault:
        address = _compile_plainly(function, shape)  # which raises again, if the routine is at fault
        cache.turn_off(fault)
    _compile_times.append(time.perf_counter() - started)
    return address


def _through_cache(function: Any, shape: Hashable) -> int:
    path = cache.path_for(function.py_func, shape)
    if path and (stored := cache.read(path)):
        name, library = stored[0], cache.revive(stored[1])
    else:
        name, library = compile_entry(function, shape, path.stem if path else function.__name__)
        if path:
            cache.write(path, (name, library.serialize_using_object_code()))
    if not (address := library.get_pointer_to_function(name)):
        raise LookupError(f"no symbol {name}")
    return address


def _compile_plainly(function: Any, shape: Hashable) -> int:
    """By Numba's documented way, whose code cannot be stored."""
    _callbacks.append(numba.cfunc(_SIGNATURE, **_OPTIONS)(_entry(function, shape, function.__name__)))
    return _callbacks[-1].address


def compile_entry(function: Any, shape: Hashable, label: str) -> tuple[str, Any]:
    """The symbol of the routine's entry, and its library."""
    options = {"no_cpython_wrapper": True, **_OPTIONS}
    (compiled,) = numba.njit(_SIGNATURE, **options)(_entry(function, shape, label)).overloads.values()
    return compiled.fndesc.llvm_cfunc_wrapper_name, compiled.library


def _entry(function: Any, shape: Hashable, label: str) -> Callable[[int], None]:
    """A function that unpacks a frame of arguments and calls the routine."""
    unpack = _unpacker(shape)

    def enter(frame: int) -> None:
        function(*unpack(frame))

    enter.__qualname__ = label  # symbols from different processes must differ
    return enter
