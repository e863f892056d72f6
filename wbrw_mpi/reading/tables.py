"""A table of numbers against x, or against x and y: chosen, converted, checked and put in order."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from wbrw_mpi.errors import InputError
from wbrw_mpi.reading import units
from wbrw_mpi.reading.flaws import Flaw, shown
from wbrw_mpi.reading.headings import WAVEFUNCTION, Columns, Roles
from wbrw_mpi.reading.labels import Label, differ, read_unit
from wbrw_mpi.reading.numbers import LARGEST
from wbrw_mpi.reading.sheets import MAX_ROWS

_DIMENSIONS = {"x": units.LENGTH, "y": units.LENGTH, "V": units.ENERGY}


class Table:
    """Finite numbers in ``columns[column, row]``. The first column is x, and never falls.

    Only the numbers make the table what it is. ``warnings`` are about how it was read, and ``keys`` are
    the input's keys that it was read by, for when one of them is changed.
    """

    def __init__(self, columns: np.ndarray, warnings: Sequence[str] = ()) -> None:
        self.columns, self.warnings = np.ascontiguousarray(columns), warnings
        self.columns.flags.writeable = False
        self.keys: Mapping[str, Any] = {}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and np.array_equal(self.columns, other.columns)

    def __hash__(self) -> int:
        return hash(self.columns.tobytes())

    def __str__(self) -> str:
        """Text that reads back to the same bits."""
        return "".join(" ".join(map(repr, row)) + "\n" for row in self.columns.T.tolist())


def tabulate(read: Columns, roles: Roles, stated: Sequence[str | None], system: str) -> Table:
    """The table of a file's columns, in the units of ``system``. Units that are ``stated`` come first."""
    if len(read.values[0]) > MAX_ROWS:
        raise InputError(f"the table has more than {MAX_ROWS:,} points", remedy="Keep fewer.")
    columns, warnings = list(read.values), list(read.warnings)
    if roles == WAVEFUNCTION and len(columns) == 2:
        columns = [columns[0], columns[1].real, columns[1].imag]
    lines: Sequence[int | None] = read.lines or [None] * len(columns[0])
    for i, role in enumerate(roles):
        if (bad := np.flatnonzero(~(np.abs(columns[i]) <= LARGEST) | (columns[i].imag != 0))).size:
            message = f"{role} is {shown(columns[i][bad[0]])} in row {bad[0] + 1}"
            raise InputError(message, remedy=f"Give real numbers within ±{LARGEST:g}.", line=lines[bad[0]])
        columns[i] = columns[i].real + 0.0
        if role in _DIMENSIONS:
            unit = stated[i] if i < len(stated) else None
            columns[i] *= _scale(role, unit, read.labels[i], system, warnings)
    if np.abs(columns).max() > LARGEST:
        raise InputError("the numbers are too large once converted", remedy="Check the units.")
    values = np.column_stack(columns)
    return Table(_gridded(values) if "y" in roles else _ordered(values, lines), [*dict.fromkeys(warnings)])


def _scale(role: str, stated: str | None, label: Label, system: str, warnings: list[str]) -> float:
    """The factor that converts a column. A unit in the file that is in doubt, or overruled, is warned of."""
    dimension = _DIMENSIONS[role]
    headed, doubts, refusal = read_unit(label, role, dimension, system)
    if not stated:
        if refusal:
            raise InputError(refusal, remedy=_HEADING_REMEDY)
        warnings += doubts
        return units.convert(1, headed, dimension, system) if headed else 1.0
    try:
        scale = units.convert(1, stated, dimension, system)
    except Flaw as flaw:
        raise InputError(f"for {role}, {flaw.message}", remedy=_UNITS_REMEDY, key="units") from None
    if headed and differ(headed, stated, dimension):
        warnings.append(
            f"{role} is read in {stated}, but is headed {headed}. Remove units, or mend the file."
        )
    return scale


_UNITS_REMEDY = "Give a unit for each column that is read, as in [angstrom, meV]. Letter case counts."
_HEADING_REMEDY = "Choose other columns with the key columns, or state their units with the key units."


def _ordered(values: np.ndarray, lines: Sequence[int | None]) -> np.ndarray:
    """The columns by rising x, without exact repeats. Two rows at one x are kept: they are a jump."""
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
    return values[np.append(True, np.diff(values, axis=0).any(axis=1))][:: int(direction)].T


def _gridded(values: np.ndarray) -> np.ndarray:
    """The columns by rising x and then y, which must make a whole grid."""
    values = np.unique(values, axis=0)
    across, along = (len(np.unique(column)) for column in values.T[:2])
    points = len(np.unique(values[:, :2], axis=0))
    if not len(values) == points == across * along or min(across, along) < 2:
        raise InputError(
            f"{len(values)} rows at {points} points do not fill a grid of {across} x by {along} y",
            remedy="Give a value once at every x with every y, at least two of each, in any order.",
        )
    return values.T
