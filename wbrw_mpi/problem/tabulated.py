"""Sections whose numbers come from a file, or are written into the input itself."""

import os
from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema, model_validator

from wbrw_mpi.errors import InputError
from wbrw_mpi.problem.fields import Section
from wbrw_mpi.reading.flaws import Flaw, shown
from wbrw_mpi.reading.tables import Table, parse_table
from wbrw_mpi.reading.text import read_text

_Data = Annotated[
    Table,
    PlainValidator(lambda table: table),
    PlainSerializer(str, when_used="json"),
    WithJsonSchema({"type": ["array", "string"], "items": {"type": "array"}}),
]


class Tabulated(Section):
    """``file`` is read into ``data`` and then forgotten, so that a problem does not depend on any file."""

    HEADINGS: ClassVar[tuple[str, ...]]

    file: str | None = Field(None, description="A text file of columns, relative to the input file.")
    data: _Data = Field(None, validate_default=True, description="Instead of a file: a list of rows.")

    @model_validator(mode="before")
    @classmethod
    def _read(cls, keys: Any, info: ValidationInfo) -> Any:
        if not isinstance(keys, dict) or not keys.keys() <= cls.fields_by_key().keys():
            return keys  # for Section to refuse
        file, data = keys.get("file"), keys.get("data")
        if (file is None) == (data is None):
            remedy = f"Name one file with the columns {', '.join(cls.HEADINGS)}, or list the rows in data."
            raise Flaw("give exactly one of file and data", remedy, "file")
        if file is None:
            return keys | {"data": _inline(data, cls.HEADINGS)}
        folder = info.context["folder"] if info.context else Path()
        return keys | {"file": None, "data": _from_file(file, folder, cls.HEADINGS)}


def _from_file(name: object, folder: Path, headings: tuple[str, ...]) -> Table:
    if not isinstance(name, str | Path):
        raise Flaw(f"expected a file name, found {shown(name)}", "Put the name in quotes.", "file")
    path = folder / os.path.expanduser(str(name).replace("\\", "/").replace("\0", ""))
    if not os.path.isfile(path):
        raise Flaw(f"there is no file {path}", "Give its path from the folder of the input file.", "file")
    try:
        return parse_table(read_text(path), headings)
    except InputError as error:
        error.file = path
        remedy, error.remedy = error.remedy, None
        raise Flaw(str(error), remedy, "file") from None


def _inline(data: object, headings: tuple[str, ...]) -> Table:
    if isinstance(data, Table) and len(data.columns) == len(headings):
        return data
    if isinstance(data, np.ndarray):
        data = data.tolist()
    if isinstance(data, list) and all(isinstance(row, list) for row in data):
        data = "\n".join(["|".join(headings), *("|".join(map(str, row)) for row in data)])
        offset = 1
    elif isinstance(data, str | Table):
        offset = 0
    else:
        raise Flaw(f"expected rows, found {shown(data)}", f"Write each as [{', '.join(headings)}].", "data")
    try:
        return parse_table(str(data), headings)
    except InputError as error:
        row = f"row {error.line - offset}: " if error.line else ""
        raise Flaw(row + error.message, error.remedy, "data") from None
