"""Tables of numbers against x, as programs and spreadsheets save them."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wbrw_mpi.errors import InputError
from wbrw_mpi.reading.flaws import shown
from wbrw_mpi.reading.numbers import LARGEST, as_decimal

MAX_ROWS = 100_000
_MAX_TITLES = 1000

_SEPARATORS = (";", "\t", "|", ",", " ")
_COMMENT_MARKS = frozenset("#!%/")
_COMMENT = re.compile(r"(^|\s)(!|%|//).*|#(?![A-Z/0]+[!?]|N/A).*")  # but #DIV/0! is a spreadsheet's error
_NEARLY_A_NUMBER = re.compile(r"\W{0,2}\d|[-+]?(nan|inf|infinity|n/?a)$|#", re.IGNORECASE)
_UNIT = r"\(.*\)|\[.*\]"
_HEADINGS = {"x": r"(x|pos|position)\b", "V": r"(v|u|potential)\b", "Re": r"re(al)?\b", "Im": r"im(ag\w*)?\b"}


class Table:
    """Finite numbers in ``columns[column, row]``. The first column is x, and never falls."""

    def __init__(self, columns: np.ndarray) -> None:
        self.columns = np.ascontiguousarray(columns)
        self.columns.flags.writeable = False

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and np.array_equal(self.columns, other.columns)

    def __hash__(self) -> int:
        return hash(self.columns.tobytes())

    def __str__(self) -> str:
        """Text that reads back to the same bits."""
        return "".join(" ".join(map(repr, row)) + "\n" for row in self.columns.T.tolist())


class _Row(NamedTuple):
    line: int
    cells: list[str]


def parse_table(text: str, names: Sequence[str]) -> Table:
    """The table in ``text``, whose columns are ``names``. Errors carry a line, and no file.

    Titles and headings above the numbers, comments and blank rows are passed over. Below the first row
    of numbers nothing else is, because a row that is skipped in silence changes the physics.
    """
    lines = _content(text)
    separator = max(_SEPARATORS, key=lambda mark: _fit(lines, mark))
    rows = [_Row(line, cells) for line, content in lines if (cells := _split(content, separator))]
    start = _first_data(rows, separator)
    if len(rows) - start < 2:
        remedy = f"Give one row for each point, with the columns {', '.join(names)}."
        raise InputError(f"the table has fewer than two rows of {len(names)} numbers", remedy=remedy)
    rows = _wanted_cells(rows[start:], _headed(rows[:start], names), names, separator)
    values = np.array([[_number(cell, row.line) for cell in row.cells] for row in rows])
    _check_decimal_mark(rows, separator)
    return _ordered(values + 0.0, [row.line for row in rows])


def _content(text: str) -> list[tuple[int, str]]:
    """The lines that hold something, without their comments, and their numbers."""
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        if line and (content := line if _COMMENT_MARKS.isdisjoint(line) else _COMMENT.sub("", line)).strip():
            lines.append((number, content))
        if len(lines) > MAX_ROWS + _MAX_TITLES or len(line) > 10_000:
            remedy = f"Keep at most {MAX_ROWS:,} rows, with one point in each."
            raise InputError("the table is too long or too wide", remedy=remedy, line=number)
    return lines


def _split(line: str, separator: str) -> list[str]:
    """The cells of a line, without the empty ones at its end."""
    if '"' not in line and "'" not in line and separator == " ":
        return line.split()
    if separator == " ":
        line = " ".join(line.split())
    cells = next(csv.reader([line.replace("\r", " ")], delimiter=separator, skipinitialspace=True), [])
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _decimal(cell: str) -> str | None:
    return None if cell.endswith(",") else as_decimal(cell.replace(",", "."))


def _fit(lines: list[tuple[int, str]], separator: str) -> tuple[int, int]:
    """In a sample of the lines, how many this separator cuts wholly into numbers, and how many at all."""
    rows = [[cell for cell in _split(line, separator) if cell] for _, line in lines[:: len(lines) // 200 + 1]]
    rows = [cells for cells in rows if len(cells) > 1]
    return sum(all(map(_decimal, cells)) for cells in rows), len(rows)


def _first_data(rows: list[_Row], separator: str) -> int:
    """The index of the first row of data, even if that row is faulty: it must not pass for a heading."""

    def numbers(cells: list[str]) -> int:
        return sum(bool(_decimal(cell)) for cell in cells)

    def is_data(cells: list[str]) -> bool:
        return numbers(cells) > (max(1, len(cells) / 2) if separator == " " else 1)

    start = next((i for i, row in enumerate(rows) if is_data(row.cells)), len(rows))
    while 0 < start < len(rows):
        cells = rows[start - 1].cells
        sentence = separator == " " and len(cells) > len(rows[start].cells) and not _decimal(cells[0])
        row_count = cells == [str(len(rows) - start)]
        garbled = len(cells) > 1 and all(map(_NEARLY_A_NUMBER.match, cells))
        if sentence or row_count or not (numbers(cells) or garbled):
            break
        start -= 1
    return start


def _headed(above: list[_Row], names: Sequence[str]) -> list[str | None]:
    """For each column, which of ``names`` its heading gives it; empty unless a row gives each just once."""
    for row in reversed(above[-3:]):  # rows of units may follow the names
        words = [cell.replace("_", " ").lower() for cell in row.cells if not re.fullmatch(_UNIT, cell)]
        found = [next((name for name in names if re.match(_HEADINGS[name], word)), None) for word in words]
        if all(found.count(name) == 1 for name in names):
            return found
    return []


def _wanted_cells(
    rows: list[_Row], headed: list[str | None], names: Sequence[str], separator: str
) -> list[_Row]:
    """The cells that hold ``names``: as the headings say, or else in order, if there are no others."""
    lengths = {len(row.cells) for row in rows}
    aligned = max(lengths) <= len(headed) if separator != " " else lengths == {len(headed)}
    if aligned:
        wanted = [headed.index(name) for name in names]
        return [_Row(line, [cells[i] if i < len(cells) else "" for i in wanted]) for line, cells in rows]
    rows = [_Row(line, [cell for cell in cells if cell]) for line, cells in rows]
    for line, cells in rows:
        if len(cells) != len(names):
            raise InputError(
                f"expected {len(names)} columns, found {len(cells)} in {shown(separator.join(cells))}",
                remedy=f"Give the columns {', '.join(names)}, or head them with those names. With decimal "
                "commas, separate columns by semicolons. To leave a line out, start it with #.",
                line=line,
            )
    return rows


def _check_decimal_mark(rows: list[_Row], separator: str) -> None:
    """Refuse a table in which a comma or a point may mark thousands."""
    commas, points = ([(r.line, c) for r in rows for c in r.cells if mark in c] for mark in ",.")
    remedy = "Save the table with decimal points and no thousands separators, separated by commas or spaces."
    if commas and points:
        line, cell = min(commas, points, key=len)[0]
        raise InputError(
            f"{shown(cell)}: the table mixes decimal commas and points", remedy=remedy, line=line
        )
    marked = commas or (points if separator == ";" else [])
    if marked and all(re.fullmatch(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}", cell) for _, cell in marked):
        line, cell = marked[0]
        raise InputError(f"{shown(cell)} may be a decimal or thousands", remedy=remedy, line=line)


def _number(cell: str, line: int) -> float:
    text = _decimal(cell)
    if text is None or abs(float(text)) > LARGEST:
        raise InputError(
            f"expected a finite number, found {shown(cell or None)}",
            remedy=f"Write a plain number within ±{LARGEST:g}, with no unit or thousands separator. "
            "To leave a line out, start it with #.",
            line=line,
        )
    return float(text)


def _ordered(values: np.ndarray, lines: list[int]) -> Table:
    """The rows by rising x, without exact repeats. Two rows at one x are kept: they are a jump."""
    steps = np.diff(values[:, 0])
    if not steps.any():
        raise InputError("x is the same in every row", remedy="Put x in the first column.", line=lines[0])
    direction = np.sign(steps[steps != 0][0])
    if (backward := np.flatnonzero(steps * direction < 0)).size:
        raise InputError(
            f"x turns back, to {values[backward[0] + 1, 0]:g}",
            remedy="Put x in the first column, and sort the rows by it, up or down.",
            line=lines[backward[0] + 1],
        )
    values = values[np.append(True, np.diff(values, axis=0).any(axis=1))][:: int(direction)]
    return Table(values.T)
