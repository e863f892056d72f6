"""The headings of a table's columns, and which columns they make x, V or ψ."""

import re
from collections.abc import Callable, Sequence
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from wbrw_mpi.errors import InputError
from wbrw_mpi.reading.flaws import shown
from wbrw_mpi.reading.labels import ARGUMENTS, BRACKETED, Label, is_named

Roles = tuple[str, ...]
"""What some columns stand for, in order."""

PROFILE, SURFACE, WAVEFUNCTION = ("x", "V"), ("x", "y", "V"), ("x", "Re", "Im")
WAVE_SURFACE = ("x", "y", "Re", "Im")
_SHORTER: dict[Roles, list[Roles]] = {WAVEFUNCTION: [("x", "psi"), ("x", "Re")]}

_PSI = r"(psi|phi|ψ|wf|wave ?function)"
_PLAIN = {
    "x": r"(x|x1|pos|position)\b",
    "y": r"(y|x2)\b",
    "V": r"(v|u|potential)\b",
    "Re": rf"({_PSI} ?)?re(al)?( ?{_PSI})?\b|{_PSI} ?r\b",
    "Im": rf"({_PSI} ?)?im(ag\w*)?( ?{_PSI})?\b|{_PSI} ?i\b",
    "psi": rf"{_PSI}(?!\S*\^)\b",
}
"""Names that pick a column out from among others."""

_LENGTH = r"([xyzrqsd]\d?|dist\w*|coord\w*|depth|length|radius|separation|grid)\b"
_LIKELY = {
    "x": _LENGTH,
    "y": _LENGTH,
    "V": r"([yzf]|[euv](c|v|p|eff|pot|tot|ext|xy|\d)?|pot\w*|pes|height|value|cb)\b"
    r"|.*(energy|band|potential)",
    "psi": rf"([yuf]|{_PSI}\d+|amplitude|state|value)\b",
}
"""Names that are believed when there are no other columns."""

_NO_AMPLITUDE = r"abs|mod|mag|arg|phase|angle|prob|dens|rho|\||\^2|²|\*\*2|sq"


class Heading(NamedTuple):
    text: str
    name: str
    label: Label = Label()

    @classmethod
    def of(cls, text: str) -> "Heading":
        """The name is without the brackets of ``x [nm]`` or ``Ec (eV)``, but with those of ``Re(psi)``."""
        match = re.fullmatch(rf"(.*?) *(?<!\^)({BRACKETED})", text)
        if match and not re.fullmatch(rf"{ARGUMENTS}|(?i:. *{_PSI}.*)", match[2]):
            return cls(text, match[1], Label(text))
        return cls(text, text, Label(text))

    def labelled(self, **parts: Any) -> "Heading":
        return self._replace(label=self.label._replace(**parts))

    def fits(self, role: str, likely: bool = False) -> bool:
        word = re.sub(r"[_.]", " ", self.name).lower()
        return bool(
            re.match(_PLAIN[role], word) or (likely and role in _LIKELY and re.match(_LIKELY[role], word))
        )


class Columns(NamedTuple):
    """The chosen columns of a file, of equal length and perhaps complex, and what it says of each."""

    values: list[np.ndarray]
    labels: list[Label]
    warnings: list[str]
    lines: list[int] | None = None


def layouts(roles: Roles) -> list[Roles]:
    """The ways to give ``roles``: a real or complex ψ needs one column only."""
    return [roles, *_SHORTER.get(roles, [])]


def recognised(headings: Sequence[Heading], roles: Roles) -> list[int] | None:
    """The columns for ``roles``, if the headings leave no doubt."""
    for layout in layouts(roles):
        if layout != roles and any(heading.fits("Im") for heading in headings):
            break
        found = [[i for i, heading in enumerate(headings) if heading.fits(role)] for role in layout]
        if all(len(places) == 1 for places in found):
            return [places[0] for places in found]
        for order in permutations(range(len(layout))) if len(headings) == len(layout) else ():
            if all(headings[i].fits(role, likely=True) for i, role in zip(order, layout, strict=True)):
                return list(order)
    return None


def requested(headings: Sequence[Heading], width: int, columns: Sequence[str | int]) -> list[int]:
    """The places of the columns that the input names, or numbers from 1."""
    places = [_place(headings, width, column) for column in columns]
    if len(set(places)) < len(places):
        raise InputError("one column is asked for twice", remedy="Name each once.", key="columns")
    return places


def called(headings: Sequence[Heading], name: str) -> list[int]:
    """The places of the headings that answer to ``name`` most closely."""
    tests: list[Callable[[Heading], bool]] = [
        lambda heading: name in (heading.name, heading.text),
        lambda heading: heading.name.startswith(name) and is_named(heading.name, name),
        lambda heading: name.lower() in (heading.name.lower(), heading.text.lower()),
        lambda heading: is_named(heading.name, name),
    ]
    return next(filter(None, ([i for i, head in enumerate(headings) if test(head)] for test in tests)), [])


def _place(headings: Sequence[Heading], width: int, column: str | int) -> int:
    found = called(headings, column) if isinstance(column, str) else [column - 1] if column <= width else []
    if len(found) == 1:
        return found[0]
    there = f"The headings are {listed(headings)}" if headings else "No line heads each of the columns"
    raise InputError(
        f"there is {'more than one' if found else 'no'} column {shown(column)}",
        remedy=f"{there}. Name one without its unit, or give its number, from 1 to {width}.",
        key="columns",
    )


def taken_in_order(headings: Sequence[Heading], roles: Roles, columns: Sequence[str] = ()) -> str:
    """The warning for headings that are not understood. Those that cannot be parts of one ψ are refused."""
    names = [heading.name.lower() for heading in headings[1:]]
    numbered = len(names) > 1 and len({re.sub(r"\d+", "", name) for name in names}) == 1
    if roles == WAVEFUNCTION and (numbered or any(re.search(_NO_AMPLITUDE, name) for name in names)):
        raise InputError(
            f"the headings {listed(headings)} do not look like x and ψ, or x, Re ψ and Im ψ",
            remedy=f"Say which to read, as in columns: [{headings[0].name}, {headings[1].name}].",
        )
    layout = next(layout for layout in layouts(roles) if len(layout) == len(headings))
    columns = columns or [str(i + 1) for i in range(len(layout))]
    taken = f"the columns headed {listed(headings)} are taken for {', '.join(layout)}"
    return f"{taken}. If that is right, add columns: [{', '.join(columns)}]."


def listed(headings: Sequence[Heading]) -> str:
    return ", ".join(shown(heading.text) for heading in headings[:12]) + ", …" * (len(headings) > 12)
