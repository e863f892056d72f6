"""Machine code on disk.

A file's name holds a digest of all that its code depends on, so it has one possible meaning. Ranks
that compile at once rename equal files over each other, and an edit or an upgrade looks for another
name. Numba's own cache promises neither, and takes half a second to wake.

Saving code relies on Numba's internals. If those have changed, the cache turns itself off.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import tempfile
import uuid
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba

from wbrw_mpi.version import __version__

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^from wbrw_mpi\.([\w.]+) import (\([^)]*|.*)", re.MULTILINE)
_HARMLESS = re.compile("THREAD|CACHE|CUDA|^_")
_faults: list[Exception] = []


@functools.cache
def cache_folder() -> Path | None:
    """The first writable place for compiled code, or None if every start must compile afresh."""
    for folder in _candidates():
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        if folder.stat().st_uid == os.getuid():  # never load machine code that another user put there
            return folder
    return None


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "wbrw_mpi")
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home.is_absolute():
        yield home / "wbrw_mpi"
    yield Path(tempfile.gettempdir(), f"wbrw_mpi-{os.getuid()}")


def is_cold() -> bool:
    """Whether nothing has been compiled yet for this version and CPU."""
    folder = cache_folder()
    try:
        return folder is None or not (folder / _build()).exists()
    except Exception:  # the first routine will meet the same, and turn the cache off
        return True


def is_on() -> bool:
    return not _faults


def turn_off(fault: Exception) -> None:
    """Give up the cache for this process, and let the first rank say so."""
    from wbrw_mpi.parallel import Launcher  # here, so that no routine's digest takes it in

    _faults.append(fault)
    if not (launcher := Launcher.find()) or launcher.rank == 0:
        text = (
            f"the cache of compiled code does not work with Numba {numba.__version__} ({fault!r}), so it is "
            "off and every start compiles. Results are not affected. Upgrade wbrw_mpi, or use an older Numba."
        )
        warnings.warn(text, RuntimeWarning, stacklevel=1)


def revive(code: Any) -> Any:
    """The library whose object code was stored."""
    from numba.core.runtime import rtsys

    rtsys.initialize(_context())
    return _context().codegen().unserialize_library(code)


def _context() -> Any:
    from numba.core.registry import cpu_target

    return cpu_target.target_context


def path_for(function: Any, types: object) -> Path | None:
    """Where a routine's code for these types belongs. None for one from outside, which may call anything."""
    source, folder = Path(function.__code__.co_filename), cache_folder()
    if folder is None or _PACKAGE not in source.parents:
        return None
    digest = hashlib.sha256(_digest_with_imports(source) + repr(types).encode()).hexdigest()[:20]
    return folder / _build() / f"{function.__name__}_{digest}.code"


def read(path: Path) -> Any:
    """What was written, or None if the file is missing or damaged."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    return pickle.loads(content[32:]) if hashlib.sha256(content[32:]).digest() == content[:32] else None


def write(path: Path, value: object) -> None:
    """A failure, such as a full disk, costs only the next start's time."""
    content, aside = pickle.dumps(value), path.with_suffix(f".{uuid.uuid4().hex}")
    with contextlib.suppress(OSError):
        path.parent.mkdir(mode=0o700, exist_ok=True)
        try:
            aside.write_bytes(hashlib.sha256(content).digest() + content)
            aside.replace(path)
        finally:
            aside.unlink(missing_ok=True)


@functools.cache
def _build() -> str:
    """What every routine depends on, besides the source."""
    versions = __version__, sys.version, numba.__version__, llvmlite.__version__
    machine = _context().codegen().magic_tuple()
    return hashlib.sha256(repr((versions, machine, _settings())).encode()).hexdigest()[:16]


def _settings() -> list[tuple[str, object]]:
    """Numba's configuration, such as NUMBA_OPT. A setting counts unless it is known to be harmless."""
    settings = sorted(vars(numba.config).items())
    return [(name, value) for name, value in settings if name.isupper() and not _HARMLESS.search(name)]


@functools.cache
def _digest_with_imports(source: Path) -> bytes:
    """Of a module and of all that it imports from this package, where its callees and constants come from."""
    sources = [str(source)]
    for known in sources:  # which grows
        sources += [file for file in _read_module(known)[1] if file not in sources]
    return b"".join(_read_module(file)[0] for file in sources)


@functools.cache
def _read_module(source: str) -> tuple[bytes, list[str]]:
    """Its digest, and the package's modules that it imports. Paths are text, which is quicker at start-up."""
    with open(source, "rb") as stream:
        text, files = stream.read(), []
    for module, names in _IMPORT.findall(text):
        path = os.path.join(_PACKAGE, *module.decode().split("."))
        inner = ["__init__", *re.findall(r"\w+", names.decode())] if os.path.isdir(path) else []
        files += [f"{path}.py", *(os.path.join(path, f"{name}.py") for name in inner)]
    return hashlib.sha256(text).digest(), list(filter(os.path.exists, files))
