"""Which of a binary file's arrays make the table, and which way round a matrix lies."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from wbrw_mpi.errors import InputError
from wbrw_mpi.reading.headings import (
    SURFACE,
    Columns,
    Heading,
    Roles,
    layouts,
    listed,
    recognised,
    requested,
    taken_in_order,
)
from wbrw_mpi.reading.labels import has_unit
from wbrw_mpi.reading.stored import MAX_COLUMNS, Array, column_units


def chosen(arrays: list[Array], roles: Roles, columns: Sequence[str | int] | None) -> Columns:
    """The ``columns`` among the arrays, or those that fit ``roles``."""
    if not arrays:
        raise InputError("holds no array of numbers", remedy=f"Save {', '.join(roles)} as plain arrays.")
    nameless = len(arrays) == 1
    if nameless or roles != SURFACE:
        arrays = [column for array in arrays for column in _columns(array, arrays)]
    headings = [array.heading for array in arrays]
    warnings: list[str] = []
    transposed = None
    if columns:
        names, transposed = _stated(columns, roles, headings)
        places = requested([] if nameless else headings, len(arrays), names)
    elif nameless and len(arrays) in map(len, layouts(roles)):
        places = list(range(len(arrays)))
    elif (found := None if nameless else recognised(headings, roles)) is not None:
        places = found
    elif places := _by_axes(arrays, roles):
        warnings.append(
            taken_in_order([headings[i] for i in places], roles, [headings[i].text for i in places])
        )
    else:
        held = f"{len(arrays)} column(s)" if nameless else f"the arrays {listed(headings)}"
        wanted = ", ".join(layouts(roles)[:2][-1])
        raise InputError(f"holds {held}", remedy=f"Save {wanted}, or say with columns which they are.")
    picked = [arrays[i] for i in places]
    values = [array.read() for array in picked]
    if roles == SURFACE and values[2].ndim == 2:
        values = _mesh(picked, values, transposed, warnings)
    if any(column.shape != (values[0].size,) for column in values):
        shapes = ", ".join(f"{array.heading.text} {array.shape}" for array in picked)
        raise InputError(f"the shapes do not match: {shapes}", remedy="Save one value for each point.")
    return Columns(values, [array.heading.label for array in picked], warnings)


def _stated(
    columns: Sequence[str | int], roles: Roles, headings: list[Heading]
) -> tuple[list[str | int], bool | None]:
    """The names as paths, and whether V is transposed, if it is written ``V[x, y]`` or ``V[y, x]``."""
    names, transposed = list(columns), None
    paths = {heading.text for heading in headings}
    indexed = re.fullmatch(r"(.+?) *\[ *([xy]) *, *(?!\2)[xy] *\]", str(names[-1]))
    if roles == SURFACE and indexed and names[-1] not in paths:
        names[-1], transposed = indexed[1], indexed[2] == "y"

    def path(name: str) -> str:
        field = name.replace(".", "/")  # of a MATLAB struct
        return field if name not in paths and any(p.startswith(field) for p in paths) else name.lstrip("/")

    return [path(name) if isinstance(name, str) else name for name in names], transposed


def _by_axes(arrays: list[Array], roles: Roles) -> list[int]:
    """The places of the one array that could hold the values, after those of the axes that it names."""
    places = {array.heading.text: i for i, array in enumerate(arrays)}
    role, axes = ("V", len(roles) - 1) if "V" in roles else ("psi", 1)
    found = [a for a in arrays if len(a.axes) == axes and set(a.axes) <= places.keys() - {a.heading.text}]
    found = [array for array in found if array.heading.fits(role)] or found
    if len(found) != 1:
        return []
    order = sorted(found[0].axes, key=lambda axis: arrays[places[axis]].heading.fits("y"))
    return [places[name] for name in (*order, found[0].heading.text)]


def _columns(array: Array, others: list[Array]) -> list[Array]:
    """A matrix as its columns, NAME:1, NAME:2, … They are as long as a vector, or else its longer side."""
    if len(array.shape) != 2:
        return [array]
    vectors = [other for other in others if len(other.shape) == 1]
    lengths = {vector.shape[0] for vector in vectors}
    rows, width = array.shape
    upright = rows in lengths or (width not in lengths and rows >= width)
    of_x = {axis for vector in vectors if vector.heading.fits("x") for axis in vector.axes}
    along = [axis in of_x for axis in array.axes]
    upright = along[0] if sum(along) == 1 else upright
    count = width if upright else rows

    def column(i: int) -> np.ndarray:
        return array.read()[:, i] if upright else array.read()[i]

    def heading(i: int) -> Heading:
        name, label = f"{array.heading.name}:{i + 1}", array.heading.label
        if not vectors and not has_unit(label.text):  # the name of a whole table, such as pes_scan
            label = label._replace(text="")
        return Heading(name, name, label._replace(declared=column_units(label, i, count)))

    return [Array(heading(i), (), partial(column, i)) for i in range(min(count, MAX_COLUMNS))]


def _mesh(
    arrays: list[Array], values: list[np.ndarray], transposed: bool | None, warnings: list[str]
) -> list[np.ndarray]:
    """Rows of x, y and V from a matrix V, with its axes as vectors or as matrices like itself."""
    x, y, v = values
    if x.ndim == y.ndim == 1 and v.shape in ((x.size, y.size), (y.size, x.size)):
        named = _transposed(*arrays) if x.size == y.size else v.shape != (x.size, y.size)
        names = [array.heading.text for array in arrays]
        if None not in (named, transposed) and named != transposed:
            message = f"the axes of {names[2]} lie the other way round in the file"
            raise InputError(message, remedy=f"Write {names[2]} with no brackets.", key="columns")
        if named is None and transposed is None and not np.allclose(v, v.T, rtol=1e-9, atol=0):
            warnings.append(
                "the matrix is square, and is read as V[i, j] = V(x[i], y[j]); meshgrid gives its transpose. "
                f'Say which it is, with columns: [{names[0]}, {names[1]}, "{names[2]}[x, y]"], '
                f'or with "{names[2]}[y, x]" for meshgrid.'
            )
        v = v.T if named or transposed else v
        x, y = np.meshgrid(x, y, indexing="ij")
    else:
        x, y = (
            part.T if _reversed(array, arrays[2]) else part
            for part, array in zip((x, y), arrays, strict=False)
        )
    return [part.ravel() if part.shape == v.shape else part[None] for part in (x, y, v)]


def _reversed(array: Array, other: Array) -> bool:
    return array.axes != other.axes and array.axes[::-1] == other.axes


def _transposed(x: Array, y: Array, v: Array) -> bool | None:
    """Whether V's first axis is that of y, if the file names its axes."""
    across, along = ({*array.axes, array.heading.text, array.heading.name} for array in (x, y))
    if len(v.axes) != 2:
        return None
    straight, crossed = (first in across or second in along for first, second in (v.axes, v.axes[::-1]))
    return None if straight == crossed else crossed
