"""The unit of a column, from all that its file says: heading, line of units, attributes and titles.

Pint decides what is a unit. The lists here hold only words that are names, so a word that they lack
draws a message, and is never dropped.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from wbrw_mpi.reading import units
from wbrw_mpi.reading.flaws import Flaw, shown
from wbrw_mpi.reading.units import Dimension

BRACKETED = r"[(\[{](?:[^()\[\]{}]|\([^()]*\)|\{[^{}]*\})*[)\]}]"
ARGUMENTS = r"(?i:[(\[{] *(?:[xyzrq]\d?(?:[, ]+[xyzrq]\d?)*|xy)? *[)\]}])"
"""The brackets of ``V(x, y)``, which hold no unit."""

_LONGEST = 200  # characters of a label that are searched, as each tail of it is tried
_SLASH = r"/|[ _]in[ _]"
_WORD_END = r"(?<=[a-z]{3})(?=[A-ZÅ])|(?i:(?<=energy)|(?<=potential)|(?<=distance))(?=[^\W_]{2})"
_JOINT = rf" *(?:{_SLASH}) *|[ _.,:;=-]+|{_WORD_END}"
_SYMBOL = r"[xyzrqUVE]\d?|Re|Im|psi"
_PART_OF_A_NAME = (
    r"(?i:\d{0,2}|[cxyzr]\d?|(?-i:v)|xy|eff(ective)?|tot(al)?|ext(ernal)?|pot(ential)?|energy|band|edge|barrier"
    r"|conduction|valence|profile|surface|height|pos(ition)?|coord(inate)?s?|dist(ance)?|length|axis|grid"
    r"|val(ue)?s?|data|of)"
)
_ALSO_A_WORD = r"in|pt|th|am|Au|[qr]m|points?|chain|link|rod|pole|hand"
"""Pint knows these as units, but as a subscript or in a sentence they seldom are."""
_ALSO_A_SYMBOL = r"A|E[a-z]|[yz]m"
_FACTOR = r"(?i)10 ?(\^|\*\*|[-⁻])|\de[-+]?\d|[*×] ?\d|\d ?[*×]|(?<![\d.])100+\b"
_BEFORE_A_UNIT = r"(?i)per|inv(erse)?|sq(uare)?|cubic|milli|micro|nano|pico|kilo"
_STATE_IT = "State its unit with the key units."


class Label(NamedTuple):
    """What a file says of one column."""

    text: str = ""
    """Its heading, or the name of its array."""
    declared: tuple[str, ...] = ()
    """What stands where only a unit belongs: in a line of units, or in an attribute of its own."""
    hints: tuple[str, ...] = ()
    """What is its unit if it fits and there is no other, such as the attribute of a whole group."""
    notes: tuple[str, ...] = ()
    """Titles and comments. A unit in them is not read, but warned of."""


class Reading(NamedTuple):
    unit: str | None
    doubts: list[str]
    refusal: str | None = None


class _Piece(NamedTuple):
    """A part of a label, as the ways in which it may be a unit. If ``firm``, it can be nothing else."""

    spellings: list[str]
    firm: bool

    def unit(self, dimension: Dimension) -> str | None:
        spellings = (s for s in self.spellings if self.firm or not re.fullmatch(_ALSO_A_WORD, s))
        return next((spelling for spelling in spellings if units.measures(spelling, dimension)), None)


def read_unit(label: Label, role: str, dimension: Dimension, system: str) -> Reading:
    """The last unit in a label that fits. What stands before it is the name, and the rest is in doubt."""
    pieces = _pieces(label.text) + [_Piece([_plain(text)], True) for text in label.declared]
    found = [piece.unit(dimension) for piece in pieces]
    last = max((i for i, unit in enumerate(found) if unit), default=-1)
    unit, unread = found[last] if last >= 0 else None, pieces[last + 1 :]
    if not unit:
        hints = [piece for text in label.hints for piece in _hinted(text)]
        unit = next(filter(None, (piece.unit(dimension) for piece in hints)), None)
        unread = unread + ([] if unit else hints)
    taken = f"so the column is taken to be in {unit or dimension.unit(system)}. {_STATE_IT}"
    doubts = []
    for piece in unread[-1:]:
        fault, known = _fault(piece.spellings[-1], dimension)
        if known and piece.firm:
            return Reading(None, [], f"in the heading of {role}, {fault}")
        doubts.append(f"in the heading of {role}, {fault}, {taken}")
    if unit:
        rivals = (other for piece, other in zip(pieces, found, strict=True) if other and piece.firm)
        if rival := next((other for other in rivals if differ(other, unit, dimension)), None):
            doubts.append(f"the file gives {role} both in {rival} and in {unit}, {taken}")
    if not doubts and (re.search(_FACTOR, label.text) or (unit and _cut_short(label.text, unit))):
        doubts.append(f"the factor in {shown(label.text)} is not read, {taken}")
    if not unit and not doubts:
        doubts = _unread(label, dimension, system)
    return Reading(unit, doubts)


def _cut_short(text: str, unit: str) -> bool:
    """Whether ``unit`` may be only the end of a compound, as in ``x_eV/nm`` or ``x_per_nm``."""
    words = re.split(_JOINT, text.removesuffix(unit).rstrip(" /_-"))[1:] if text.endswith(unit) else []
    return any(re.fullmatch(_BEFORE_A_UNIT, w) or (len(w) > 1 and is_unit(w)) for w in words[-1:])


def differ(one: str, other: str, dimension: Dimension) -> bool:
    """Whether two units differ by more than the revisions of the constants."""
    if one == other:
        return False
    first, second = (units.convert(1, unit, dimension, "atomic") for unit in (one, other))
    return abs(first / second - 1) > 1e-6


def is_unit(text: str) -> bool:
    """Whether ``text`` is a unit that some column may have: a length or an energy."""
    return not re.fullmatch(rf"{_SYMBOL}|{_ALSO_A_WORD}", text) and any(
        units.measures(_plain(text), dimension) for dimension in (units.LENGTH, units.ENERGY)
    )


def has_unit(text: str) -> bool:
    """Whether a length or an energy follows the name in ``text``."""
    return any(is_unit(spelling) for piece in _pieces(text) for spelling in piece.spellings)


def is_named(text: str, name: str) -> bool:
    """Whether ``text`` is ``name`` and then a unit, as ``V_meV`` and ``V/cells`` are for ``V``."""
    joint = re.compile(_JOINT).match(text, len(name)) if text.lower().startswith(name.lower()) else None
    return bool(joint and (re.search(_SLASH, joint[0]) or is_unit(text[joint.end() :])))


def _fault(text: str, dimension: Dimension) -> tuple[str, bool]:
    """Why ``text`` is not taken for a unit, and whether it is a unit of another dimension."""
    try:
        units.convert(1, text, dimension, "atomic")
    except Flaw as flaw:
        return flaw.message, not isinstance(flaw, units.UnknownUnit)
    return f"{shown(text)} may be a name or a unit", False


def _plain(text: str) -> str:
    """A unit without its brackets, and with what a variable's name cannot hold put back."""
    text = text.strip()
    text = text[1:-1].strip() if re.fullmatch(BRACKETED, text[:_LONGEST]) else text
    text = re.sub(r"(?i)^(in +)?(units?( +of +| *[:=] *))?", "", text)
    text = re.sub(r"(?:^|_)per_|[_.](?=mol\.?$)", "/", text)
    return text if text.lower().endswith("u.") else text.rstrip(".")


def _pieces(text: str) -> list[_Piece]:
    """All that follows the name in a heading, in order."""
    text = re.sub(r"(?<=[_^])\{([^{}]*)\}|(?<=\^)\((-?\d)\)", r"\1\2", text[:_LONGEST].replace("$", ""))
    name, *rest = re.split(f"({BRACKETED})", re.sub(ARGUMENTS, " ", text))
    name = name.strip(" /,")
    pieces = _tails(name)
    first = re.split(_JOINT, name)[0]
    if not rest and not re.fullmatch(_ALSO_A_SYMBOL, first) and is_unit(first) and is_unit(name):
        pieces = [_Piece([_plain(name)], False)]  # a unit with no name
    for part in rest:
        if re.fullmatch(BRACKETED, part):
            pieces.append(_Piece([_plain(part)], True))
        else:
            pieces += _tails(f"name {part.strip()}")
    return pieces


def _tails(text: str) -> list[_Piece]:
    """What follows the first word, shortest first. No cut is made after a slash or ``in``, nor in ``E_h``."""
    words = re.split(_JOINT, text)[1:]
    if all(re.fullmatch(_PART_OF_A_NAME, word) for word in words) and not re.search(_SLASH, text):
        return []
    tails, firm = [], False
    for joint in re.finditer(_JOINT, text):
        if tail := _plain(text[joint.end() :]):
            tails.append(tail)
            firm = bool(re.search(_SLASH, joint[0]))
            if firm or units.is_name(tail):
                break
    quoted = tails[-1:] if firm else []  # a message quotes the last spelling
    return [_Piece([*reversed(tails), *quoted], firm)] if tails else []


def _hinted(text: str) -> list[_Piece]:
    """A hint is a unit, or a second heading."""
    return [_Piece([_plain(text)], False), *(piece._replace(firm=False) for piece in _pieces(text))]


def _unread(label: Label, dimension: Dimension, system: str) -> list[str]:
    """Warnings for a column with no unit, if another than the input's is mentioned near it."""
    own = dimension.unit(system)
    if not re.fullmatch(_SYMBOL, label.text):
        glued = re.findall(r"^[xyzrUVE](\w\w+)", label.text)
        for word in (*re.split(_JOINT, label.text[:_LONGEST]), *glued):
            if units.measures(word, dimension) and differ(word, own, dimension):
                return [f"{shown(label.text)} is taken for a name, and not for the unit {word}. {_STATE_IT}"]
    for note in label.notes:
        named = list(_mentions(note))
        fitting = [unit for unit in named if units.measures(unit, dimension)]
        unknown = not named and re.search(r"(?i)unit\w* *[:=]|units of", note)
        if unknown or any(differ(unit, own, dimension) for unit in fitting):
            return [
                f"the units in {shown(note.strip())} are not read, as they do not head a column. "
                "Put each in its heading, or state them with the key units."
            ]
    return []


def _mentions(note: str) -> Iterator[str]:
    """The lengths and energies that a sentence names as units. Those of ``0.3 eV`` belong to their number."""
    for match in re.finditer(r"[^\s,;:=()\[\]{}\"'#!%]+", note[: 5 * _LONGEST]):
        word, before, after = match[0], note[: match.start()], note[match.end() :].split()[:1]
        article = word == "A" and not re.search(r"\w", before) and after and not is_unit(after[0])
        adjective = word.lower() == "atomic" and after and not after[0].lower().startswith("unit")
        if not (article or adjective or re.search(r"(^|[\s=(])[-+]?[\d.]*\d([eE][-+]?\d+)? +$", before)):
            tails = [tail for piece in _tails(word) for tail in piece.spellings]
            yield from map(_plain, filter(is_unit, [word, *tails]))
