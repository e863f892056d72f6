"""An array in a binary file, and what its attributes say of it. Its size is checked before it is read."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from wbrw_mpi.errors import InputError
from wbrw_mpi.reading.flaws import shown
from wbrw_mpi.reading.headings import Heading
from wbrw_mpi.reading.labels import Label, is_unit

MAX_NUMBERS = 2_000_000
"""In one array. A small compressed file can hold a huge one."""

MAX_COLUMNS = 1000

Attributes = Mapping[str, Any]

_DESCRIPTIONS = ("long_name", "description", "label", "title", "comment", "note", "notes")


class Array(NamedTuple):
    heading: Heading
    shape: tuple[int, ...]
    load: Callable[[], np.ndarray]
    axes: tuple[str, ...] = ()
    """The names of its axes, if the file has them."""
    spare: bool = False
    """Whether it is looked at only if the other arrays make no table."""

    def read(self) -> np.ndarray:
        values = np.asarray(self.load())
        if values.dtype.names == ("real", "imag"):
            values = values["real"] + 1j * values["imag"]
        if values.dtype.kind not in "iufc":
            raise InputError(f"{shown(self.heading.text)} does not hold numbers", remedy="Choose another.")
        return values.squeeze().astype(complex if values.dtype.kind == "c" else float)


def stored(
    path: str,
    shape: tuple[int, ...],
    dtype: np.dtype,
    load: Callable[[], np.ndarray],
    own: Attributes | None = None,
    around: Attributes | None = None,
    axes: tuple[str, ...] = (),
) -> Iterator[Array]:
    """The array at ``path``, or each field of its records. It is loaded once at most, and only if small.

    ``own`` are its attributes, and ``around`` are those of its groups, with any text stored beside it.
    """
    attributes = {key.lower(): value for key, value in (own or {}).items()}

    @cache
    def guarded() -> np.ndarray:
        if math.prod(shape) * max(dtype.itemsize / 16, 1) > MAX_NUMBERS:
            message = f"{shown(path)} has more than {MAX_NUMBERS:,} numbers"
            raise InputError(message, remedy="Save only the part that is needed, or fewer points.")
        return _unpacked(path, load(), attributes)

    last = Heading.of(path.rpartition("/")[2])
    heading = Heading(path, last.name, _label(last, attributes, around or {}))
    axes = tuple(axis for axis, n in zip(axes, shape, strict=False) if n != 1)
    array = Array(heading, tuple(n for n in shape if n != 1), guarded, axes)
    if dtype.names in (None, ("real", "imag")):
        yield array
        return
    names = dtype.names or ()
    for i, name in enumerate(names):
        field = Heading.of(name)
        label = _label(field, {}, {**(around or {}), **attributes})
        if heading.label.declared and not label.declared:
            label = label._replace(declared=column_units(heading.label, i, len(names)), hints=())
        yield array._replace(heading=field._replace(label=label), load=partial(lambda n: guarded()[n], name))


def column_units(label: Label, column: int, width: int) -> tuple[str, ...]:
    """The declared units of one column of an array, which may list one for each."""
    listed = label.declared
    if len(listed) == 1 and not is_unit(listed[0]):
        listed = tuple(re.split(r" *[,;] *" if re.search("[,;]", listed[0]) else " +", listed[0]))
    return tuple(filter(None, [listed[column]])) if len(listed) == width else label.declared


def texts(value: Any) -> list[str]:
    """The text in an attribute or a variable, be it one or an array, of bytes or of characters."""
    if isinstance(value, bytes):
        try:
            value = value.decode()
        except UnicodeDecodeError:
            value = value.decode("cp1252", "replace")
    if isinstance(value, np.ndarray | list | tuple):
        items = value.ravel() if isinstance(value, np.ndarray) else value
        return [text for item in items[:MAX_COLUMNS] for text in texts(item)]
    text = str(value).strip("\0 \t\r\n")
    return [texts(text.encode(errors="surrogateescape"))[0] if re.search("[\udc80-\udcff]", text) else text]


def is_remark(name: str) -> bool:
    """Whether an attribute or a variable of this name may tell a unit."""
    return "unit" in name.lower() or name.lower().rpartition("/")[2] in _DESCRIPTIONS


def _label(heading: Heading, own: Attributes, around: Attributes) -> Label:
    """``units``, or ``x_units`` beside x, declares a unit. That of a group or of all lengths is a hint."""
    declared: list[str] = []
    hints: list[str] = []
    notes: list[str] = []
    for attributes in (own, around):
        for key, value in attributes.items():
            if not is_remark(key) or not any(words := texts(value)):
                continue
            subject = re.sub(r"[ _./-]*units?[ _./-]*", "", key.lower())
            if subject == heading.name.lower() or (not subject and attributes is own):
                declared += words
            elif subject in ("", "length", "energy"):
                hints += filter(None, words)
            elif attributes is own or subject in _DESCRIPTIONS or any(map(is_unit, words)):
                notes.append(f"{key}: {', '.join(words)}")
    return Label(heading.text, tuple(declared), tuple(hints), tuple(notes))


def _unpacked(name: str, values: np.ndarray, attributes: Attributes) -> np.ndarray:
    """The numbers that packed ones stand for, by netCDF's conventions. A point with no value is refused."""
    if values.dtype.kind not in "iuf":
        return values

    def numbers(key: str, default: float = math.nan) -> np.ndarray:
        return np.asarray(attributes.get(key, default), float).ravel()

    for key in ("_FillValue", "missing_value"):
        marks = numbers(key.lower())
        marks = marks.astype(values.dtype) if values.dtype.kind == "f" else marks
        missing = np.isin(values, marks)  # never a NaN, which is refused in any table
        if missing.any():
            raise InputError(
                f"{shown(name)} has no value at {missing.sum()} point(s), which hold its {key}, {marks[0]:g}",
                remedy="Fill them in, or save only the part that has values.",
            )
    if values.dtype.kind == "i" and texts(attributes.get("_unsigned"))[0].lower() == "true":
        values = values.view(values.dtype.str.replace("i", "u"))
    if not attributes.keys() & {"scale_factor", "add_offset"}:
        return values
    return values.astype(float) * numbers("scale_factor", 1).item() + numbers("add_offset", 0).item()
