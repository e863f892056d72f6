"""Quantities with units, in an input's own system. Pint is imported only when a unit must be converted."""

import functools
import itertools
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from wbrw_mpi.reading.flaws import Flaw, shown
from wbrw_mpi.reading.numbers import NUMBER, parse_number


class Dimension(NamedTuple):
    """What a value measures, and its unit in each system."""

    name: str
    metric: str
    atomic: str

    def unit(self, system: str) -> str:
        return self.atomic if system == "atomic" else self.metric


LENGTH = Dimension("a length", "nm", "bohr")
WAVEVECTOR = Dimension("an inverse length", "1/nm", "1/bohr")
TIME = Dimension("a time", "fs", "hbar/hartree")
RATE = Dimension("an inverse time", "1/fs", "hartree/hbar")
ANGULAR_FREQUENCY = Dimension("an angular frequency", "rad/fs", "hartree/hbar")
ENERGY = Dimension("an energy", "eV", "hartree")
FORCE = Dimension("an energy per length", "eV/nm", "hartree/bohr")
STIFFNESS = Dimension("an energy per length squared", "eV/nm^2", "hartree/bohr^2")
ENERGY_LENGTH = Dimension("an energy times a length", "eV*nm", "hartree*bohr")
DIFFUSION = Dimension("a wavevector squared per time", "1/nm^2/fs", "hartree/hbar/bohr^2")
MASS = Dimension("a mass", "m_e", "m_e")
CHARGE = Dimension("a charge", "e", "e")
TEMPERATURE = Dimension("a temperature", "K", "hartree/k_B")
FLUX_DENSITY = Dimension("a magnetic field", "T", "hbar/e/bohr^2")
ANGLE = Dimension("an angle", "rad", "rad")

UNIT = r"(?:1? ?/ ?)?[A-Za-zÅÅµμ°].*"
QUANTITY = rf"{NUMBER} *{UNIT}"
"""Loose patterns, as for an editor. What a unit may hold is checked when it is converted."""

_NAME = r"(?:[^\W\d]|°)\w{0,30}"
_FACTOR = rf"\(?{_NAME}(?:\^-?\d)?\)?(?:\^-?\d)?"
_PRODUCT = rf"(?:1/)?{_FACTOR}(?:[*/ ]{_FACTOR}){{0,7}}"
_TYPESET = str.maketrans({"·": "*", "⋅": "*", "−": "-", "⁻": "^-", "¹": "^1", "²": "^2", "³": "^3", "Å": "Å"})
_ATOMIC = r"(?i)(?<![\w.])(?:a\.? ?u|a_u|at\. ?u(?:nits?)?|atomic(?:[ _]units?)?)(?!\w)\.?"
_ATOMIC_BASES = ("bohr", "hartree", "(hbar/hartree)", "m_e", "e")
"""What ``au`` may stand for in a compound. They are coherent, so all choices that fit give one value."""
_MOST_ATOMIC = 3  # in one compound, as each choice is tried
_SHORTEST_WORD = 4
_SPELLINGS = {
    **dict.fromkeys(["A", "AA", "Ang", "ang", "angstroem"], "angstrom"),
    **dict.fromkeys(["wavenumber", "wavenumbers", "kayser", "cm_1", "reciprocal_centimeter"], "(1/cm)"),
    **dict.fromkeys(["me", "m0", "m_0"], "m_e"),
    **dict.fromkeys(["G", "gauss", "Gauss"], "(1e-4*T)"),
    "Ha": "hartree",
    "mHa": "millihartree",
    "Ryd": "rydberg",
    "ev": "eV",
    "kG": "(0.1*T)",
}
"""Where physicists mean something else than Pint does. No key takes amperes."""


class UnknownUnit(Flaw):
    """Text that is no unit at all, as against a unit of the wrong dimension."""


def parse_quantity(value: object, dimension: Dimension, system: str) -> object:
    """A number for text such as ``250 meV``. Anything else is handed back, for `parse_number` to judge."""
    if not isinstance(value, str) or len(value) > 200:
        return value
    match = re.fullmatch(rf"(?P<number>(?>{NUMBER})) *(?P<unit>{UNIT})", value.strip().replace("−", "-"))
    return convert(parse_number(match["number"]), match["unit"], dimension, system) if match else value


def convert(number: float, unit: str, dimension: Dimension, system: str) -> float:
    """``number`` of ``unit``, in the system's unit for ``dimension``. ``au`` is an atomic unit."""
    target = dimension.unit(system)
    written = re.sub(_ATOMIC, "au", unit.strip())
    written = dimension.atomic if written == "au" else written
    if written == target:
        return number
    pint, remedy = _registry(), f"Give {dimension.name}: a plain number in {target}, or one with a unit."
    if dimension == ANGULAR_FREQUENCY and re.search("(?i)Hz|hertz", written):
        remedy = "Multiply a frequency in cycles by 2π, and write it as in 6.28 rad/ps."
        raise Flaw(f"{shown(unit)} leaves a factor of 2π in doubt", remedy)
    try:
        quantities = [pint.Quantity(number * one.magnitude, one.units) for one in _meanings(written)]
    except Exception:  # Pint raises errors of many kinds
        raise UnknownUnit(f"{shown(unit)} is not a known unit", f"{remedy} Letter case counts.") from None
    for quantity in quantities:
        with suppress(TypeError, ArithmeticError):
            return float(f"{_customary(quantity, dimension).to(target).magnitude:.14g}")
    raise Flaw(f"{shown(unit)} is not a unit of {dimension.name}", remedy)


@functools.lru_cache(4096)
def measures(unit: str, dimension: Dimension) -> bool:
    """Whether ``unit`` is a unit of ``dimension``."""
    try:
        return bool(unit) and convert(1, unit, dimension, "nm-fs-eV") > 0
    except Flaw:
        return False


def is_name(text: str) -> bool:
    """Whether ``text`` is the name of a single unit."""
    return bool(re.fullmatch(_NAME, text) and _registry().parse_unit_name(text))


def _meanings(unit: str) -> Iterator[Any]:
    """One of ``unit``, for each meaning of any ``au`` in it.

    Only a short product of powers reaches Pint, which would also do arithmetic.
    """
    text = re.sub(r"\^[({](-?\d)[)}]", r"^\1", re.sub(r"[$\\]", "", unit.replace("**", "^")))
    text = text.translate(_TYPESET).replace("-^", "-").replace(" per ", "/")
    text = re.sub(r" *([*/^]) *", r"\1", " ".join(text.split()))
    text = re.sub(r"(?<=[A-Za-zÅ])(-\d)", r"^\1", re.sub("^/", "1/", text))
    atomic = re.findall(_NAME, text).count("au")
    if not re.fullmatch(_PRODUCT, text) or atomic > _MOST_ATOMIC:
        raise ValueError(unit)
    form = re.sub(_NAME, lambda name: "{}" if name[0] == "au" else _spelled(name[0]), text)
    for bases in itertools.product(_ATOMIC_BASES, repeat=atomic):
        yield _registry().Quantity(form.format(*bases))


def _spelled(name: str) -> str:
    """Pint's name for a unit. Letter case counts in a symbol, but not in a word such as ``HARTREE``."""
    known = _registry().parse_unit_name
    if len(name) >= _SHORTEST_WORD and name not in _SPELLINGS and not known(name):
        name = name.lower()
    if name not in _SPELLINGS and any(unit == "astronomical_unit" for _, unit, _ in known(name)):
        raise ValueError(name)  # such as mau
    return _SPELLINGS.get(name, name)


def _customary(quantity: Any, dimension: Dimension) -> Any:
    """Chemists' kJ/mol, g/mol and cm⁻¹, and a temperature given as k_B T."""
    pint = _registry()
    if quantity.dimensionality.get("[substance]") == -1:
        quantity = quantity / pint.avogadro_constant
    if dimension in (ENERGY, TEMPERATURE) and quantity.units == pint.Unit("1/cm"):
        quantity = quantity * pint.planck_constant * pint.speed_of_light
    if dimension == TEMPERATURE:
        return quantity / pint.k_B if quantity.check("[energy]") else quantity.to("K")
    return quantity


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
