"""Columns from NumPy, MATLAB, HDF5 and netCDF files. Nothing is unpickled, and sizes are checked first."""

import math
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from wbrw_mpi.errors import InputError
from wbrw_mpi.reading.choice import chosen
from wbrw_mpi.reading.flaws import shown
from wbrw_mpi.reading.headings import Columns, Roles
from wbrw_mpi.reading.stored import MAX_COLUMNS, MAX_NUMBERS, Array, Attributes, is_remark, stored, texts
from wbrw_mpi.reading.text import MAX_BYTES, check_size

_HDF5 = b"\x89HDF\r\n\x1a\n"
_HDF5_STARTS = [0, *(2**n for n in range(9, 40))]  # a user block has 512 bytes, or twice that, and so on
_NO_VARIABLE = "netCDF dimension but not a netCDF variable"
_MAX_REMARK = 2**16  # bytes of a variable that is read as text
_MAX_INFLATED = 64 * MAX_NUMBERS  # bytes of a MATLAB file whose structs are read, as each is loaded whole

_Reader = Callable[[Path, ExitStack], Iterator[Array]]


def read_arrays(path: Path, roles: Roles, columns: Sequence[str | int] | None) -> Columns | None:
    """The columns for ``roles``; None if the file is of no binary format. Its name does not count."""
    if (reader := _reader(path)) is None:
        return None
    check_size(path)
    try:
        with ExitStack() as files:
            arrays = [array for array in reader(path, files) if math.prod(array.shape) > 1]
            if any(array.spare for array in arrays):
                with suppress(InputError):
                    return chosen([array for array in arrays if not array.spare], roles, columns)
            return chosen(arrays, roles, columns)
    except InputError:
        raise
    except Exception as error:  # each library has its own for a damaged file
        raise InputError(f"cannot be read: {error}", remedy="Save it again, as arrays of numbers.") from None


def _reader(path: Path) -> _Reader | None:
    try:
        with path.open("rb") as file:
            start = file.read(MAX_BYTES)
    except OSError:
        return None
    if start.startswith(b"CDF\5"):
        raise InputError("is in netCDF's CDF-5 format", remedy="Convert it, as with nccopy -k nc4.")
    marks: dict[bytes, _Reader] = {b"\x93NUMPY": _npy, b"PK\3\4": _npz, b"MATLAB 5.0 MAT": _mat}
    marks |= {b"CDF\1": _netcdf3, b"CDF\2": _netcdf3}
    if any(start.startswith(_HDF5, offset) for offset in _HDF5_STARTS):
        return partial(_hdf5, matlab=start.startswith(b"MATLAB"))
    return next((reader for mark, reader in marks.items() if start.startswith(mark)), None)


def _numpy_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    """Format 3.0 is 2.0 with its header in UTF-8, and NumPy has no public reader for it."""
    npy = np.lib.format
    version = npy.read_magic(file)
    shape, _, dtype = (npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0)(file)
    if version == (3, 0) and dtype.names:
        dtype.names = tuple(name.encode("latin-1", "backslashreplace").decode() for name in dtype.names)
    return shape, dtype


def _numpy_values(name: str, file: IO[bytes], dtype: np.dtype) -> np.ndarray:
    if dtype.hasobject:
        message = f"{shown(name)} holds pickled objects, which could run code"
        raise InputError(message, remedy="Save arrays of numbers, as with numpy.savez(file, x=x, psi=psi).")
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def _npy(path: Path, files: ExitStack) -> Iterator[Array]:
    name, file = f"{path.stem}.npy", files.enter_context(path.open("rb"))
    shape, dtype = _numpy_header(file)
    load = partial(_numpy_values, name, file, dtype)
    if dtype.hasobject:
        load()
    for array in stored(name, shape, dtype, load):
        yield array if dtype.names else array._replace(heading=array.heading.labelled(text=""))


def _npz(path: Path, files: ExitStack) -> Iterator[Array]:
    archive = files.enter_context(zipfile.ZipFile(path))
    members = [member for member in archive.namelist() if member.endswith(".npy")]
    if not members:
        raise InputError("is an archive or a workbook with no arrays", remedy="Save it as plain text or CSV.")
    found, remarks = [], {}
    for member in members[:MAX_COLUMNS]:
        name, file = member.removesuffix(".npy"), files.enter_context(archive.open(member))
        shape, dtype = _numpy_header(file)
        load = partial(_numpy_values, name, file, dtype)
        wordy = dtype.kind in "SUO" or not shape
        if is_remark(name) and wordy and math.prod(shape) * dtype.itemsize < _MAX_REMARK:
            remarks[name] = "a pickled object" if dtype.hasobject else load()
        else:
            found.append((name, shape, dtype, load))
    for array in found:
        yield from stored(*array, around=remarks)


def _mat(path: Path, files: ExitStack) -> Iterator[Array]:
    from scipy.io import loadmat, whosmat

    def load(name: str) -> np.ndarray:
        return loadmat(path, appendmat=False, variable_names=[name])[name]

    variables = whosmat(path, appendmat=False)
    plain = {name: shape for name, shape, kind in variables if kind in ("double", "single") or "int" in kind}
    others = [
        name
        for name, _, kind in variables
        if kind == "struct" or (kind in ("char", "cell") and is_remark(name))
    ]
    if others and not _inflates_within(path, _MAX_INFLATED):
        if len(plain) < 2:
            raise InputError("is too large for its structs to be read", remedy="Save only what is needed.")
        others = []
    leaves: dict[str, np.ndarray] = {}
    for name in others:
        try:
            leaves.update(_leaves(name, load(name)))
        except Exception:  # SciPy cannot read all that a struct may hold, and it may not be needed
            if not plain:
                raise
    remarks = {name: value for name, value in leaves.items() if value.dtype.kind in "UO"}
    remarks |= {name: load(name) for name, shape in plain.items() if is_remark(name) and shape == (1, 1)}
    for name, shape in plain.items():
        yield from stored(name, shape, np.dtype(float), partial(load, name), around=_near(name, remarks))
    for name, value in list(leaves.items())[:MAX_COLUMNS]:
        if value.dtype.kind in "iufc":
            for array in stored(name, value.shape, value.dtype, value.view, around=_near(name, remarks)):
                yield array._replace(spare=True)


def _leaves(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """The fields of a struct, as paths. An array of structs that hold single numbers makes columns."""
    if not isinstance(value, np.ndarray):
        return  # a sparse matrix
    if not value.dtype.names:
        yield name, value
    for field in value.dtype.names or ():
        items = list(value[field].ravel())
        if len(items) == 1:
            yield from _leaves(f"{name}/{field}", items[0])
        elif items and all(np.size(item) == 1 for item in items):
            yield f"{name}/{field}", np.array(items).ravel()


def _inflates_within(path: Path, room: int) -> bool:
    """Whether a MATLAB file is at most this large uncompressed. Each variable follows a tag of 8 bytes."""
    raw, at, compressed = path.read_bytes(), 128, 15
    while at + 8 <= len(raw) and room > 0:
        kind, size = map(int, np.frombuffer(raw, "<u4" if raw[126:128] == b"IM" else ">u4", 2, at))
        body = raw[at + 8 : at + 8 + size]
        room -= len(zlib.decompressobj().decompress(body, room) if kind == compressed else body)
        at += 8 + size
    return room > 0


def _near(path: str, remarks: Attributes) -> dict[str, Any]:
    """The remarks in the groups round ``path``, nearest first, by their paths from those groups."""
    parts = path.split("/")
    near: dict[str, Any] = {}
    for depth in reversed(range(len(parts))):
        group = "".join(f"{part}/" for part in parts[:depth])
        for name, value in remarks.items():
            inner = name.removeprefix(group)
            if name.startswith(group) and is_remark(inner.partition("/")[0]):
                near.setdefault(inner, value)
    return near


def _netcdf3(path: Path, files: ExitStack) -> Iterator[Array]:
    from scipy.io import netcdf_file

    file = files.enter_context(netcdf_file(path, mmap=False))
    for name, variable in file.variables.items():
        data, own = variable.data, variable._attributes  # SciPy has no public list of them
        if data.dtype.kind != "S":
            yield from stored(
                name, data.shape, data.dtype, data.view, own, file._attributes, variable.dimensions
            )


def _open_hdf5(path: Path) -> Any:
    """No lock is taken. But a file that this process has open can be joined only on its own terms."""
    import h5py

    for locking in (False, None, True):
        try:
            return h5py.File(path, "r", locking=locking)
        except OSError as error:
            if "locking" not in str(error):
                raise
    return h5py.File(path, "r", locking="best-effort")


def _hdf5(path: Path, files: ExitStack, matlab: bool) -> Iterator[Array]:
    """Data that lies in other files is not followed. MATLAB stores its arrays transposed."""
    import h5py

    def load(dataset: h5py.Dataset) -> np.ndarray:
        return dataset[()].T if matlab else dataset[()]

    file = files.enter_context(_open_hdf5(path))
    paths: list[str] = []
    file.visit(paths.append)
    datasets, remarks = {}, _attributes(file)
    for inner in [inner for inner in paths if not (matlab and inner.startswith("#"))][:MAX_COLUMNS]:
        item = file[inner]
        own = _attributes(item)
        characters = texts(own.get("MATLAB_class")) == ["char"]
        if not isinstance(item, h5py.Dataset):
            remarks |= {f"{inner}/{key}": value for key, value in own.items()}
        elif item.shape is None or item.is_virtual or item.external or _NO_VARIABLE in str(own.get("NAME")):
            continue
        elif characters or (is_remark(inner) and (item.dtype.kind in "SO" or item.size == 1)):
            if item.nbytes < _MAX_REMARK:
                remarks[inner] = "".join(map(chr, item[()].ravel())) if characters else item[()]
        elif item.shape:
            datasets[inner] = item, own
    for inner, (item, own) in datasets.items():
        shape = item.shape[:: -1 if matlab else 1]
        yield from stored(
            inner, shape, item.dtype, partial(load, item), own, _near(inner, remarks), _axes(item)
        )


def _attributes(item: Any) -> dict[str, Any]:
    """An attribute of a type that h5py cannot read is kept by its name, so that it can draw a message."""
    attributes = dict.fromkeys(item.attrs, "unreadable")
    for key in attributes:
        with suppress(OSError, TypeError, ValueError):
            value = item.attrs[key]
            attributes[key] = "" if type(value).__name__ == "Empty" else value
    return attributes


def _axes(dataset: Any) -> tuple[str, ...]:
    """The paths of the dimension scales, by which netCDF names axes, or else their labels."""
    if dataset.is_scale and dataset.ndim == 1:
        return (dataset.name.lstrip("/"),)
    try:
        axes = tuple(axis[0].name.lstrip("/") if len(axis) else axis.label for axis in dataset.dims)
    except (OSError, RuntimeError, KeyError, AttributeError):  # a copy has left its scales behind
        return ()
    return axes if any(axes) else ()
