"""Compile kernels, cache them safely, and bind them to their arguments.

A kernel is a Numba function of numbers, contiguous arrays and (named) tuples of those. It sees an
array as a bare pointer, so it counts no references and runs without the interpreter lock. It is
compiled once for each set of argument types. The length of a tuple is part of its type, so a
loop over a tuple of coordinates is unrolled for the problem at hand.

Stages are compiled apart and call each other by address. Compile time then adds up over the
choices of scheme, flight and resampling, where one fused kernel would multiply it.
"""

import ctypes
import functools
import hashlib
import os
import struct
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path
from types import FunctionType
from typing import Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.registry import cpu_target
from numba.extending import intrinsic

_OPTIONS = {"error_model": "numpy", "_nrt": False}
_compiling = threading.Lock()
_compile_times: list[float] = []

Stage: TypeAlias = tuple[Any, ...]
"""A kernel, then its arguments but for the first, which is the `Work` of whichever thread runs it."""


def kernel(function: Callable[..., Any]) -> Any:
    """Mark a function as compiled code, which `Bound` can start and other kernels can call."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


class Bound:
    """A kernel with its arguments. Call it from Python, or hand `handle` to `call` in a kernel."""

    def __init__(self, function: Any, *arguments: Any) -> None:
        words: list[bytes] = []
        shape = _flatten(arguments, words)
        with _compiling:
            entry = _entry_point(function, shape)
        self._arguments = arguments  # keeps the arrays alive
        self._frame = np.frombuffer(b"".join(words), np.int64)
        self._start = entry.ctypes
        self.handle = (entry.address, self._frame.ctypes.data)

    def __call__(self) -> None:
        self._start(self.handle[1])


@intrinsic
def call(_: Any, entry: Any, frame: Any) -> Any:
    """Run the bound kernel whose handle is ``(entry, frame)``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [args[1].type])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), [args[1]])

    return types.void(types.int64, types.int64), emit


def compile_seconds() -> float:
    """The time that this process has spent on compiling kernels and loading them."""
    return sum(_compile_times)


def target_features() -> list[str]:
    """The CPU features that kernels are compiled for, such as ``+avx2``."""
    return cpu_target.target_context.codegen().magic_tuple()[2].split(",")


@functools.cache
def cache_folder() -> Path | None:
    """The first writable place for compiled code, or None if every start must compile afresh."""
    for folder in _cache_candidates():
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        if folder.stat().st_uid == os.getuid():  # never load machine code that another user put there
            return folder
    return None


def cache_is_cold() -> bool:
    """Whether nothing has been compiled yet for this version and CPU."""
    folder = cache_folder()
    return folder is None or not (folder / _build()).exists()


def _cache_candidates() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "wbrw_mpi")
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home.is_absolute():
        yield home / "wbrw_mpi"
    yield Path(tempfile.gettempdir(), f"wbrw_mpi-{os.getuid()}")


def _flatten(value: Any, words: list[bytes]) -> Hashable:
    """Append the value's 8-byte words, in the order of its struct, and return a sketch of its type."""
    if isinstance(value, tuple):
        return type(value), tuple([_flatten(item, words) for item in value])
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise ValueError("kernels take contiguous arrays only")
        words.append(struct.pack("Q", value.ctypes.data))
        return value.dtype.name
    real = isinstance(value, float | np.floating)
    words.append(struct.pack("d" if real else "q", value))
    return float if real else int


def _numba_type(shape: Any) -> Any:
    if isinstance(shape, tuple):
        return types.BaseTuple.from_types([_numba_type(item) for item in shape[1]], shape[0])
    if isinstance(shape, str):
        return types.CPointer(getattr(types, shape))
    return types.float64 if shape is float else types.int64


@intrinsic
def _unpack(_: Any, address: Any, kind: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        model = context.data_model_manager[kind.instance_type]
        return model.load_from_data_pointer(
            builder, builder.bitcast(args[0], model.get_data_type().as_pointer())
        )

    return kind.instance_type(address, kind), emit


KERNEL: Any = None
ARGUMENTS: Any = None


def _enter(frame: ctypes.c_void_p) -> None:
    """The template of an entry point: `_compile` gives each copy its KERNEL and ARGUMENTS."""
    KERNEL(*_unpack(frame, ARGUMENTS))


@functools.cache
def _entry_point(function: Any, shape: Hashable) -> Any:
    started = time.perf_counter()
    entry = _compile(function, shape)
    _compile_times.append(time.perf_counter() - started)
    return entry


def _compile(function: Any, shape: Hashable) -> Any:
    """Compile a kernel for one set of argument types, or load it from the cache.

    The entry's name holds a digest of all that the machine code depends on, so each cache file has
    one possible meaning. Ranks that compile at once rename equal files over each other, and an
    edit or an upgrade looks for another name.
    """
    scope = globals() | {"KERNEL": function, "ARGUMENTS": _numba_type(shape)}
    entry = FunctionType(_enter.__code__, scope)
    source = Path(function.py_func.__code__.co_filename)
    ours = Path(__file__).parent.parent in source.parents  # a kernel from elsewhere may call anything
    identity = repr((_build(), ours and source.read_bytes(), function.__qualname__, shape))
    entry.__qualname__ = f"{function.__name__}_{hashlib.sha256(identity.encode()).hexdigest()[:20]}"
    build = functools.partial(numba.cfunc, types.void(types.voidptr), **_OPTIONS)

    if ours and (folder := cache_folder()):
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder / _build())
        try:
            return build(cache=True)(entry)
        except Exception:  # a damaged file or a full disk; a true compile error recurs below
            for stale in folder.glob(f"*/*/*{entry.__qualname__}*"):
                stale.unlink(missing_ok=True)
        finally:
            numba.config.CACHE_DIR = before
    return build()(entry)


@functools.cache
def _build() -> str:
    """What a kernel depends on besides its own file, which may call kernels of this folder and no other."""
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    machine = cpu_target.target_context.codegen().magic_tuple()
    digest.update(repr((sys.version, numba.__version__, machine)).encode())
    return digest.hexdigest()[:16]
