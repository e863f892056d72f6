"""Columns of numbers in text, as programs and spreadsheets save them."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wbrw_mpi.errors import InputError
from wbrw_mpi.reading import headings
from wbrw_mpi.reading.flaws import shown
from wbrw_mpi.reading.headings import Columns, Heading, Roles
from wbrw_mpi.reading.labels import BRACKETED, Label, is_unit
from wbrw_mpi.reading.numbers import LARGEST, as_decimal

MAX_ROWS = 100_000
_MAX_TITLES = 1000
_LINES_ABOVE = 6  # in which headings are looked for
_NOTES_ABOVE = 40  # in which the mention of a unit is looked for

_SEPARATORS = (";", "\t", "|", ",", " ")
_COMMENT_MARKS = frozenset("#!%/")
_COMMENT = re.compile(r"(^|\s)(!|%|//).*|#(?![A-Z/0]+[!?]|N/A).*")  # but #DIV/0! is a spreadsheet's error
_NEARLY_A_NUMBER = re.compile(r"\W{0,2}\d|[-+]?(nan|inf|infinity|n/?a)$|#", re.IGNORECASE)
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
    heads, notes = _headings(above[-_NOTES_ABOVE:], rows, separator, roles, columns)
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
        if len(heads) != len(places):
            heads, notes = [], tuple(above[-_NOTES_ABOVE:])
        warnings = [headings.taken_in_order(heads, roles)] if heads else []
    labels = [(heads[i].label if heads else Label())._replace(notes=notes) for i in places]
    rows = [_Row(line, [cells[i] if i < len(cells) else "" for i in places]) for line, cells in rows]
    values = np.array([[_number(cell, row.line) for cell in row.cells] for row in rows])
    _check_decimal_mark(rows, separator)
    return Columns(list(values.T), labels, warnings, [row.line for row in rows])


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


def _headings(
    above: list[str], rows: list[_Row], separator: str, roles: Roles, columns: Sequence[str | int] | None
) -> tuple[list[Heading], tuple[str, ...]]:
    """The headings, with what the lines under them say of each column; and the rest of the text above."""
    lengths = {len(row.cells) for row in rows}
    near = range(len(above))[::-1][:_LINES_ABOVE]
    lines = {i: cells for i in near if (cells := _aligned(above[i], lengths, separator))}
    top = _line_of_names(
        {i: cells for i, cells in lines.items() if len(cells) >= min(lengths)}, roles, columns
    )
    if top is not None:
        heads = [Heading.of(cell) for cell in lines.pop(top)]
        lines = {i: cells for i, cells in lines.items() if i > top and len(cells) <= len(heads)}
    else:
        lines = dict(list(lines.items())[:1])
        heads = [
            Heading(cell, "") for cells in lines.values() if len(cells) >= min(lengths) for cell in cells
        ]
    for cells in lines.values():
        part = "declared" if _has_unit(cells) else "hints"
        for place, (head, cell) in enumerate(zip(heads, cells, strict=False)):
            if cell.strip("()[]{} "):
                heads[place] = head.labelled(**{part: (*getattr(head.label, part), cell)})
    used = {top, *lines} if heads else set()
    return heads, tuple(_parted(line)[1] if i in used else line for i, line in enumerate(above))


def _parted(line: str) -> tuple[str, str]:
    """A line above the numbers, which may itself be a comment, and the comment at its end."""
    if line.lstrip()[0] in _COMMENT_MARKS:
        bare, _, comment = line.strip().lstrip("#!%/ ").partition(" # ")
        return bare, comment
    bare = _COMMENT.sub("", line)
    return bare, line[len(bare) :]


def _aligned(line: str, lengths: set[int], separator: str) -> list[str]:
    """A line's cells, if it has one for each column. Those at the end of a line of units may be empty."""
    bare = re.sub(r"(?i)^units? *[:=] *", "", _parted(line)[0])
    for cells, spaced in _cuts(bare, separator):
        cut = not spaced and separator != " "
        short = cut and bare.rstrip(" ").endswith(separator) and _has_unit(cells)
        if (lengths == {len(cells)} or (cut and max(lengths) <= len(cells)) or short) and not any(
            _decimal(cell) or (spaced and cell.lower() in ("in", "units")) for cell in cells
        ):
            return cells
    return []


def _has_unit(cells: list[str]) -> bool:
    return any(re.fullmatch(BRACKETED, cell) or is_unit(cell) for cell in cells)


def _line_of_names(
    lines: dict[int, list[str]], roles: Roles, columns: Sequence[str | int] | None
) -> int | None:
    """The nearest line that has the names wanted, or else that looks most like names and least like units."""
    names = [name for name in columns or () if isinstance(name, str)]

    def suits(cells: list[str]) -> bool:
        heads = [Heading.of(cell) for cell in cells]
        if names:
            return all(headings.called(heads, name) for name in names)
        return headings.recognised(heads, roles) is not None

    def named(cells: list[str]) -> bool:
        return any(Heading.of(cell).fits(roles[0], likely=True) for cell in cells)

    def unitless(cells: list[str]) -> bool:
        return not _has_unit([cell for cell in cells if cell != "A"])  # a spreadsheet's first column

    return next((i for test in (suits, named, unitless) for i, cells in lines.items() if test(cells)), None)


def _cuts(line: str, separator: str) -> Iterator[tuple[list[str], bool]]:
    """Ways to cut a line into headings, and whether each is at spaces, which a heading may also hold."""
    for mark in dict.fromkeys([separator, ";", "\t", ","]):
        if mark != " " and mark in re.sub(BRACKETED, "", line):
            yield _split(line, mark), False
    line = re.sub(r"(?i)^(columns?|variables|fields) *[:=] *", "", line.strip())
    yield re.split(r"\s{2,}", line), True
    word = rf"""(?:"[^"]*"|{BRACKETED}|[^\s"])+"""
    yield (
        [cell.strip("\"'") for cell in re.findall(rf"{word}(?: +(?:{BRACKETED}|(?:/|in) \S+))?", line)],
        True,
    )
    yield [cell.strip() for cell in re.findall(rf".+?(?:{BRACKETED})+", line)], True
    yield line.split(), True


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
