"""Sections whose numbers come from a file, or are written into the input itself."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema, model_validator

from wbrw_mpi.errors import InputError
from wbrw_mpi.problem.sections.fields import Each, Section, Setting, named
from wbrw_mpi.reading.arrays import read_arrays
from wbrw_mpi.reading.flaws import Flaw, shown
from wbrw_mpi.reading.headings import WAVE_SURFACE, Columns, Roles, layouts
from wbrw_mpi.reading.numbers import as_decimal, parse_count
from wbrw_mpi.reading.sheets import read_sheet
from wbrw_mpi.reading.tables import Table, tabulate
from wbrw_mpi.reading.text import read_text

Interpolation = Literal["linear", "cubic"]

_Data = Annotated[
    Table,
    PlainValidator(lambda table: table),
    PlainSerializer(str, when_used="json"),
    WithJsonSchema({"type": ["array", "string"], "items": {"type": "array"}}),
]


class Tabulated(Section):
    """``file``, ``columns`` and ``units`` are read into ``data``, so a problem depends on no file."""

    file: str | None = Field(
        None, description="Text, .npy, .npz, .mat, HDF5 or netCDF, from the input's folder."
    )
    data: _Data = Field(None, validate_default=True, description="Instead of a file: a list of rows.")
    columns: tuple[str | int, ...] | None = Field(None, description="Their headings, or numbers from 1.")
    units: Each[str | None] | None = Field(None, description="The unit of each column, as in [nm, meV].")
    interpolation: Annotated[Interpolation, named(Interpolation)] | None = Field(
        None, description="Between the rows: linear or cubic."
    )

    @classmethod
    def roles(cls, keys: dict[str, Any], setting: Setting) -> Roles:
        """What the columns stand for."""
        raise NotImplementedError

    @model_validator(mode="before")
    @classmethod
    def _read(cls, keys: Any, info: ValidationInfo) -> Any:
        if not isinstance(keys, dict) or not keys.keys() <= cls.fields_by_key().keys():
            return keys  # for Section to refuse
        setting = info.context or Setting()
        roles, file, data = cls.roles(keys, setting), keys.get("file"), keys.get("data")
        if (file is None) == (data is None):
            remedy = f"Name one file with the columns {', '.join(roles)}, or list the rows in data."
            raise Flaw("give exactly one of file and data", remedy, "file")
        if isinstance(data, Table) and len(data.columns) == len(roles):
            return keys
        columns, units = _columns(keys.get("columns"), roles), _units(keys.get("units"), roles)
        path = None if file is None else _path(file, setting.folder)
        try:
            if path:
                read = read_arrays(path, roles, columns) or read_sheet(read_text(path), roles, columns)
            else:
                read = _inline(data, roles, columns)
            table = tabulate(read, roles, units, setting.units)
        except InputError as error:
            key, advice = error.key or ("file" if path else "data"), error.remedy
            if roles == WAVE_SURFACE:
                advice = (
                    f"{advice} Two coordinates need x, y, Re ψ and Im ψ: x and ψ are for one body on a line."
                )
            error.key, error.remedy, error.file = None, None, path
            row = f"row {error.line}: " if error.line and not path else ""
            raise Flaw(row + str(error), advice, key) from None
        source = {"file": path and str(path), "data": str(data) if isinstance(data, Table) else data}
        table.keys = source | {"columns": columns, "units": units or None}
        return keys | {"file": None, "data": table, "columns": None, "units": None}


def _columns(written: object, roles: Roles) -> list[str | int] | None:
    if written is None:
        return None
    if not isinstance(written, list) or len(written) not in map(len, layouts(roles)):
        forms = " or ".join(f"[{', '.join(layout)}]" for layout in layouts(roles)[:2])
        raise Flaw(
            f"expected the columns {forms}", "List their headings, or their numbers from 1.", "columns"
        )
    columns: list[str | int] = []
    for column in written:
        numbered = not isinstance(column, str) or as_decimal(column)
        try:
            columns.append(parse_count(column) if numbered else column.strip())
        except Flaw as flaw:
            raise Flaw(flaw.message, "Give a heading, or a number from 1.", "columns") from None
    if any(isinstance(column, int) and column < 1 for column in columns):
        raise Flaw("columns are numbered from 1", "Add 1 to each number.", "columns")
    return columns


def _units(written: object, roles: Roles) -> list[str | None]:
    """ψ is normalised, so a wavefunction needs the units of its coordinates alone."""
    units = written if isinstance(written, list) else [] if written is None else [written]
    least = len(roles) if "V" in roles else len(roles) - 2
    if units and not (
        least <= len(units) <= len(roles) and not any(isinstance(u, list | dict) for u in units)
    ):
        remedy = "Write, for example, [angstrom, meV]; null stands for the heading's unit, or the input's."
        raise Flaw(f"expected the units of {', '.join(roles[:least])}", remedy, "units")
    return [None if unit is None else str(unit) for unit in units]


def _path(name: object, folder: Path) -> Path:
    if not isinstance(name, str | Path):
        raise Flaw(f"expected a file name, found {shown(name)}", "Put the name in quotes.", "file")
    path = folder / os.path.expanduser(str(name).replace("\\", "/").replace("\0", ""))
    if not os.path.isfile(path):
        raise Flaw(f"there is no file {path}", "Give its path from the folder of the input file.", "file")
    return path


def _inline(data: object, roles: Roles, columns: list[str | int] | None) -> Columns:
    """Listed rows have no titles to pass over, so they go under headings of their own, on line 0."""
    if isinstance(data, str | Table):
        return read_sheet(str(data), roles, columns)
    rows = data.tolist() if isinstance(data, np.ndarray) else data
    if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
        raise InputError(f"expected rows, found {shown(data)}", remedy=f"Write each as [{', '.join(roles)}].")
    width = max(map(len, rows), default=0)
    names = next((layout for layout in layouts(roles) if len(layout) == width), roles)
    text = "\n".join("|".join(map(str, row)) for row in [names, *rows])
    try:
        read = read_sheet(text, roles, columns)
    except InputError as error:
        error.line = error.line and error.line - 1
        raise
    return read._replace(lines=[line - 1 for line in read.lines or ()])
