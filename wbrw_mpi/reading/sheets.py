"""Columns of numbers in text, as programs and spreadsheets save them."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wbrw_mpi.errors import InputError
from wbrw_mpi.reading import headings
from wbrw_mpi.reading.arrays import Columns
from wbrw_mpi.reading.flaws import shown
from wbrw_mpi.reading.headings import COMMON_UNITS, Heading, Roles
from wbrw_mpi.reading.numbers import LARGEST, as_decimal

MAX_ROWS = 100_000
_MAX_TITLES = 1000
_LINES_ABOVE = 6  # in which headings are looked for

_SEPARATORS = (";", "\t", "|", ",", " ")
_COMMENT_MARKS = frozenset("#!%/")
_COMMENT = re.compile(r"(^|\s)(!|%|//).*|#(?![A-Z/0]+[!?]|N/A).*")  # but #DIV/0! is a spreadsheet's error
_NEARLY_A_NUMBER = re.compile(r"\W{0,2}\d|[-+]?(nan|inf|infinity|n/?a)$|#", re.IGNORECASE)
_BRACKETED = r"[(\[{][^()\[\]]*[)\]}]"
_SIZE = r"(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d{1,4})?"
_COMPLEX = re.compile(rf"\(?(?:([-+]?{_SIZE}) ?(?=[-+]))?\+?([-+]?) ?({_SIZE})[ij]\)?")  # NumPy, MATLAB
_PAIR = re.compile(r"\( *([-+]?\d*\.[\deEdD+-]+) *, *([-+]?\d*\.[\deEdD+-]+) *\)")  # Fortran


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_sheet(text: str, roles: Roles, columns: Sequence[str | int] | None) -> Columns:
    """The ``columns`` of the table in ``text``, or those that fit ``roles``. Errors carry no file.

    Titles and headings above the numbers, comments and blank rows are passed over. Below the first row
    of numbers nothing else is, because a row that is skipped in silence changes the physics.
    """
    lines = _content(_PAIR.sub(r"(\1+\2j)", text))
    separator = max(_SEPARATORS, key=lambda mark: _fit(lines, mark))
    rows = [_Row(line, cells) for line, content in lines if (cells := _split(content, separator))]
    start = _first_data(rows, separator)
    if len(rows) - start < 2:
        remedy = f"Give one row for each point, with the columns {', '.join(roles)}."
        raise InputError(f"the table has fewer than two rows of {len(roles)} numbers", remedy=remedy)
    rows = rows[start:]
    above = [line for line in text.split("\n", rows[0].line)[: rows[0].line - 1] if re.search(r"\w", line)]
    heads = _best(_candidates(above[-_LINES_ABOVE:], rows, separator), roles, columns)
    places, warnings = None, []
    if heads and not columns:
        places = headings.recognised(heads, roles)
    if not heads or (places is None and not columns):
        kept = [i for i in range(len(heads)) if any(row.cells[i : i + 1] not in ([], [""]) for row in rows)]
        heads = [heads[i] for i in kept]
        rows = _filled(rows, heads, roles, separator, any_width=bool(columns))
    if columns:
        places = headings.requested(heads, len(heads) or len(rows[0].cells), columns)
    elif places is None:
        places = list(range(len(rows[0].cells)))
        heads = heads if len(heads) == len(places) else []
        warnings = [headings.taken_in_order(heads, roles)] if heads else []
    units = [heads[i].unit if heads else None for i in places]
    if not any(head.unit for head in heads):
        warnings += _unread_units(above[-2:])
    rows = [_Row(line, [cells[i] if i < len(cells) else "" for i in places]) for line, cells in rows]
    values = np.array([[_number(cell, row.line) for cell in row.cells] for row in rows])
    _check_decimal_mark(rows, separator)
    return Columns(list(values.T), units, warnings, [row.line for row in rows])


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
    """The cell as ``float`` reads it, or as ``complex`` does if it ends in j. None if it is no number."""
    if cell.endswith(("j", "i", ")")) and (parts := _COMPLEX.fullmatch(cell)):
        return f"{parts[1] or 0}{parts[2] or '+'}{parts[3]}j".lower().replace("d", "e")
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


def _candidates(above: list[str], rows: list[_Row], separator: str) -> list[list[Heading]]:
    """The lines that have a heading for each column, nearest first. A line of units joins the one above."""
    lengths = {len(row.cells) for row in rows}
    found: list[list[Heading]] = []
    units: list[str] = []
    for line in reversed(above):
        bare = line.strip().lstrip("#!%/ ") if line.lstrip()[0] in _COMMENT_MARKS else _COMMENT.sub("", line)
        for cells, spaced in _cuts(bare, separator):
            aligned = lengths == {len(cells)} or (
                not spaced and separator != " " and max(lengths) <= len(cells)
            )
            if not aligned or any(map(_decimal, cells)):
                continue
            if any(re.fullmatch(rf"{_BRACKETED}|{COMMON_UNITS}", cell) for cell in cells):
                units = [cell.strip("()[]{} ") for cell in cells]
                found.append(
                    [Heading(cell, "", unit or None) for cell, unit in zip(cells, units, strict=True)]
                )
            else:
                heads = [Heading.of(cell) for cell in cells]
                if len(units) == len(heads):
                    heads = [h._replace(unit=h.unit or u or None) for h, u in zip(heads, units, strict=True)]
                    found.pop()
                found.append(heads)
                units = []
            break
    return found


def _cuts(line: str, separator: str) -> Iterator[tuple[list[str], bool]]:
    """Ways to cut a line into headings, and whether each is at spaces, which a heading may also hold."""
    for mark in dict.fromkeys([separator, ";", "\t", ","]):
        if mark != " " and mark in re.sub(_BRACKETED, "", line):
            yield _split(line, mark), False
    line = re.sub(r"(?i)^(columns?|variables|fields) *[:=] *", "", line.strip())
    yield re.split(r"\s{2,}", line), True
    word = rf"""(?:"[^"]*"|{_BRACKETED}|[^\s"])+"""
    yield (
        [cell.strip("\"'") for cell in re.findall(rf"{word}(?: +(?:{_BRACKETED}|(?:/|in) \S+))?", line)],
        True,
    )
    yield [cell.strip() for cell in re.findall(rf".+?(?:{_BRACKETED})+", line)], True
    yield line.split(), True


def _best(
    candidates: list[list[Heading]], roles: Roles, columns: Sequence[str | int] | None
) -> list[Heading]:
    """The nearest headings that have the names wanted, or else the nearest of all."""

    def suits(heads: list[Heading]) -> bool:
        if names := {name.lower() for name in columns or () if isinstance(name, str)}:
            return names <= {word.lower() for head in heads for word in (head.name, head.text)}
        return headings.recognised(heads, roles) is not None

    return next(filter(suits, candidates), candidates[0] if candidates else [])


def _unread_units(above: list[str]) -> list[str]:
    return [
        f"the units in {shown(line.strip())} are not read, as that line does not head each column. "
        "Give it one heading a column, or check that the numbers are in the input's units."
        for line in above
        if re.search(rf"[(\[] *({COMMON_UNITS}) *[)\]]|(?<![\d.]) in ({COMMON_UNITS})\b", line)
    ]


def _filled(
    rows: list[_Row], heads: list[Heading], roles: Roles, separator: str, any_width: bool
) -> list[_Row]:
    """The rows without their empty cells, to be read in order. All must then be equally long."""
    rows = [_Row(line, [cell for cell in cells if cell]) for line, cells in rows]
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    if not any_width and width not in map(len, headings.layouts(roles)):
        width = len(roles)
    for line, cells in rows:
        if len(cells) != width:
            headed = f", under {headings.listed(heads)}" if heads else ""
            raise InputError(
                f"expected {width} columns, found {len(cells)} in {shown(separator.join(cells))}{headed}",
                remedy=f"Say with the key columns which are {', '.join(roles)}, by heading or number. With "
                "decimal commas, separate columns by semicolons. To leave a line out, start it with #.",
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


def _number(cell: str, line: int) -> complex:
    text = _decimal(cell) or "nan"
    if not abs(number := complex(text) if text[-1] == "j" else float(text)) <= LARGEST:
        raise InputError(
            f"expected a finite number, found {shown(cell or None)}",
            remedy=f"Write a plain number within ±{LARGEST:g}, with no unit or thousands separator. "
            "To leave a line out, start it with #.",
            line=line,
        )
    return number
