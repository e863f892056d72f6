"""Columns from NumPy, MATLAB and HDF5 files. Nothing is unpickled, and sizes are checked first."""

import math
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from wbrw_mpi.errors import InputError
from wbrw_mpi.reading.flaws import shown
from wbrw_mpi.reading.headings import SURFACE, Heading, Roles, layouts, listed, recognised, requested
from wbrw_mpi.reading.text import check_size

MAX_NUMBERS = 2_000_000
"""In one array. A small compressed file can hold a huge one."""

_MAX_COLUMNS = 1000
_HDF5 = b"\x89HDF\r\n\x1a\n"


class Columns(NamedTuple):
    """The chosen columns of a file, of equal length and perhaps complex, with their units if it has any."""

    values: list[np.ndarray]
    units: list[str | None]
    warnings: list[str]
    lines: list[int] | None = None


class _Array(NamedTuple):
    heading: Heading
    shape: tuple[int, ...]
    load: Callable[[], np.ndarray]

    def read(self) -> np.ndarray:
        values = np.asarray(self.load())
        if values.dtype.names == ("real", "imag"):
            values = values["real"] + 1j * values["imag"]
        if values.dtype.kind not in "iufc":
            raise InputError(f"{shown(self.heading.text)} does not hold numbers", remedy="Choose another.")
        return values.squeeze().astype(complex if values.dtype.kind == "c" else float)


_Reader = Callable[[Path, ExitStack], Iterator[_Array]]


def read_arrays(path: Path, roles: Roles, columns: Sequence[str | int] | None) -> Columns | None:
    """The columns for ``roles``; None if the file is of no binary format. Its name does not count."""
    if (reader := _reader(path)) is None:
        return None
    check_size(path)
    try:
        with ExitStack() as files:
            arrays = [array for array in reader(path, files) if math.prod(array.shape) > 1]
            return _chosen(arrays, roles, columns)
    except InputError:
        raise
    except Exception as error:  # each library has its own for a damaged file
        raise InputError(f"cannot be read: {error}", remedy="Save it again, as arrays of numbers.") from None


def _reader(path: Path) -> _Reader | None:
    try:
        with path.open("rb") as file:
            start = file.read(520)
    except OSError:
        return None
    if _HDF5 in (start[:8], start[512:]):
        return partial(_hdf5, matlab=start.startswith(b"MATLAB"))
    marks: dict[bytes, _Reader] = {b"\x93NUMPY": _npy, b"PK\3\4": _npz, b"MATLAB 5.0 MAT": _mat}
    return next((reader for mark, reader in marks.items() if start.startswith(mark)), None)


def _guarded(name: str, shape: tuple[int, ...], load: Callable[[], np.ndarray], size: int = 8) -> _Array:
    """An array that is loaded once at most, and only if it is small enough. ``size`` is an item's bytes."""

    @cache
    def guarded() -> np.ndarray:
        if math.prod(shape) * max(size / 16, 1) > MAX_NUMBERS:
            message = f"{shown(name)} has more than {MAX_NUMBERS:,} numbers"
            raise InputError(message, remedy="Save only the part that is needed, or fewer points.")
        return load()

    return _Array(Heading.of(name), tuple(n for n in shape if n != 1), guarded)


def _fields(array: _Array, dtype: np.dtype) -> Iterator[_Array]:
    """Each field of an array of records, or else the array."""
    if dtype.names in (None, ("real", "imag")):
        yield array
        return
    for name in dtype.names or ():
        yield _Array(Heading.of(name), array.shape, partial(lambda field: array.load()[field], name))


def _numpy(name: str, file: IO[bytes]) -> Iterator[_Array]:
    npy = np.lib.format
    header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = header(file)

    def load() -> np.ndarray:
        if dtype.hasobject:
            message = f"{shown(name)} holds pickled objects, which could run code"
            raise InputError(
                message, remedy="Save arrays of numbers, as with numpy.savez(file, x=x, psi=psi)."
            )
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)

    if dtype.hasobject and not name.endswith(".npy") and math.prod(shape) <= 1:
        return  # notes beside the arrays
    array = _guarded(name, shape, load, dtype.itemsize)
    if dtype.hasobject and name.endswith(".npy"):
        load()
    yield from _fields(array, dtype)


def _npy(path: Path, files: ExitStack) -> Iterator[_Array]:
    return _numpy(f"{path.stem}.npy", files.enter_context(path.open("rb")))


def _npz(path: Path, files: ExitStack) -> Iterator[_Array]:
    archive = files.enter_context(zipfile.ZipFile(path))
    names = [name for name in archive.namelist() if name.endswith(".npy")]
    if not names:
        raise InputError("is an archive or a workbook with no arrays", remedy="Save it as plain text or CSV.")
    for name in names[:_MAX_COLUMNS]:
        yield from _numpy(name.removesuffix(".npy"), files.enter_context(archive.open(name)))


def _mat(path: Path, files: ExitStack) -> Iterator[_Array]:
    from scipy.io import loadmat, whosmat

    def load(name: str) -> np.ndarray:
        return loadmat(path, appendmat=False, variable_names=[name])[name]

    for name, shape, kind in whosmat(path, appendmat=False):
        if kind in ("double", "single") or "int" in kind:
            yield _guarded(name, shape, partial(load, name))


def _hdf5(path: Path, files: ExitStack, matlab: bool) -> Iterator[_Array]:
    """Data that lies in other files is not followed. MATLAB stores its arrays transposed."""
    import h5py

    def load(dataset: h5py.Dataset) -> np.ndarray:
        return dataset[()].T if matlab else dataset[()]

    file = files.enter_context(h5py.File(path, "r", locking=False))
    paths: list[str] = []
    file.visit(paths.append)
    for inner in paths[:_MAX_COLUMNS]:
        item = file[inner]
        if isinstance(item, h5py.Dataset) and item.shape and not (item.is_virtual or item.external):
            array = _guarded(
                inner, item.shape[:: -1 if matlab else 1], partial(load, item), item.dtype.itemsize
            )
            unit = item.attrs.get("units", item.attrs.get("unit"))
            unit = unit.decode(errors="replace") if isinstance(unit, bytes) else unit
            last = Heading.of(inner.rpartition("/")[2])
            heading = Heading(inner, last.name, unit if isinstance(unit, str) and unit else last.unit)
            yield from _fields(array._replace(heading=heading), item.dtype)


def _chosen(arrays: list[_Array], roles: Roles, columns: Sequence[str | int] | None) -> Columns:
    if not arrays:
        raise InputError("holds no array of numbers", remedy=f"Save the arrays {', '.join(roles)}.")
    nameless = len(arrays) == 1
    if nameless or roles != SURFACE:
        arrays = [column for array in arrays for column in _columns(array, arrays)]
    headings = [array.heading for array in arrays]
    if columns:
        names = [name.lstrip("/") if isinstance(name, str) else name for name in columns]
        places = requested([] if nameless else headings, len(arrays), names)
    elif nameless and len(arrays) in map(len, layouts(roles)):
        places = list(range(len(arrays)))
    elif (found := None if nameless else recognised(headings, roles)) is not None:
        places = found
    else:
        held = f"{len(arrays)} column(s)" if nameless else f"the arrays {listed(headings)}"
        wanted = ", ".join(layouts(roles)[:2][-1])
        raise InputError(f"holds {held}", remedy=f"Save {wanted}, or say with columns which they are.")
    values = [arrays[i].read() for i in places]
    warnings: list[str] = []
    if roles == SURFACE and values[2].ndim == 2:
        values, warnings = _mesh(values[0], values[1], values[2], stated=bool(columns))
    if any(column.shape != (values[0].size,) for column in values):
        shapes = ", ".join(f"{arrays[i].heading.text} {arrays[i].shape}" for i in places)
        raise InputError(f"the shapes do not match: {shapes}", remedy="Save one value for each point.")
    return Columns(values, [headings[i].unit for i in places], warnings)


def _columns(array: _Array, others: list[_Array]) -> list[_Array]:
    """A matrix as its columns, NAME:1, NAME:2, … They are as long as a vector, or else its longer side."""
    if len(array.shape) != 2:
        return [array]
    lengths = {other.shape[0] for other in others if len(other.shape) == 1}
    rows, width = array.shape
    upright = rows in lengths or (width not in lengths and rows >= width)

    def column(i: int) -> np.ndarray:
        return array.read()[:, i] if upright else array.read()[i]

    name = array.heading.name
    return [
        _Array(Heading(f"{name}:{i + 1}", f"{name}:{i + 1}", array.heading.unit), (), partial(column, i))
        for i in range(min(width if upright else rows, _MAX_COLUMNS))
    ]


def _mesh(x: np.ndarray, y: np.ndarray, v: np.ndarray, stated: bool) -> tuple[list[np.ndarray], list[str]]:
    """Rows of x, y and V from a matrix V, with its axes as vectors or as matrices like itself."""
    warnings = []
    if x.ndim == y.ndim == 1 and v.shape in ((x.size, y.size), (y.size, x.size)):
        v = v if v.shape == (x.size, y.size) else v.T
        if x.size == y.size and not stated and not np.allclose(v, v.T, rtol=1e-9, atol=0):
            warnings.append(
                "the matrix is square, and is read as V[i, j] = V(x[i], y[j]); meshgrid gives its transpose. "
                "If it is read rightly, name the arrays in columns. If not, save x and y as matrices too."
            )
        x, y = np.meshgrid(x, y, indexing="ij")
    return [part.ravel() if part.shape == v.shape else part[None] for part in (x, y, v)], warnings
