"""Quantities with units, in an input's own system. Pint is imported only when a unit must be converted."""

import functools
import re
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
_ATOMIC = ("au", "a.u.", "a.u", "atomic")
_SPELLINGS = {
    **dict.fromkeys(["A", "Ang", "ang", "Angstrom", "Angstroms"], "angstrom"),
    **dict.fromkeys(["Ha", "Hartree", "Hartrees"], "hartree"),
    **dict.fromkeys(["me", "m0", "m_0"], "m_e"),
    **dict.fromkeys(["G", "gauss", "Gauss"], "(1e-4*T)"),
    **{name.title(): name for name in ("bohr", "rydberg", "tesla", "kelvin", "joule")},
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
    """``number`` of ``unit``, in the system's unit for ``dimension``. ``au`` is its atomic unit."""
    target = dimension.unit(system)
    written = dimension.atomic if unit.strip().lower() in _ATOMIC else unit.strip()
    if written == target:
        return number
    pint, remedy = _registry(), f"Give {dimension.name}: a plain number in {target}, or one with a unit."
    if dimension == ANGULAR_FREQUENCY and re.search("Hz|hertz", written):
        remedy = "Multiply a frequency in cycles by 2π, and write it as in 6.28 rad/ps."
        raise Flaw(f"{shown(unit)} leaves a factor of 2π in doubt", remedy)
    try:
        one = _parsed(written)
        quantity = pint.Quantity(number * one.magnitude, one.units)
    except Exception:  # Pint raises errors of many kinds
        raise UnknownUnit(f"{shown(unit)} is not a known unit", f"{remedy} Letter case counts.") from None
    try:
        converted = _customary(quantity, dimension).to(target).magnitude
    except (TypeError, ArithmeticError):
        raise Flaw(f"{shown(unit)} is not a unit of {dimension.name}", remedy) from None
    return float(f"{converted:.14g}")


def _parsed(unit: str) -> Any:
    """One of ``unit``. Only a short product of powers reaches Pint, which would also do arithmetic."""
    text = unit.replace("**", "^").translate(_TYPESET).replace("-^", "-")
    text = re.sub(r" *([*/^]) *", r"\1", " ".join(text.split()))
    text = re.sub(r"(?<=[A-Za-zÅ])(-\d)", r"^\1", re.sub("^/", "1/", text))
    if not re.fullmatch(_PRODUCT, text):
        raise ValueError(unit)
    return _registry().Quantity(re.sub(_NAME, lambda name: _SPELLINGS.get(name[0], name[0]), text))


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
