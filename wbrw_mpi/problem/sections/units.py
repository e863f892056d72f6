"""The systems of units."""

from typing import Literal, NamedTuple

Units = Literal["nm-fs-eV", "atomic"]


class UnitNames(NamedTuple):
    length: str
    time: str
    energy: str
    wavevector: str


class UnitSystem(NamedTuple):
    hbar: float
    electron_mass: float
    boltzmann: float
    """The energy of one unit of temperature."""
    lorentz: float
    """The force on an elementary charge at unit speed in a unit magnetic field."""
    names: UnitNames


UNITLESS = UnitNames("1", "", "", "1")
"""Of modes, whose time is in the inverse of whatever unit the Hamiltonian has."""

SYSTEMS: dict[Units, UnitSystem] = {
    "nm-fs-eV": UnitSystem(
        0.658211899, 5.68562966, 8.617333262e-5, 1e-3, UnitNames("nm", "fs", "eV", "1/nm")
    ),
    "atomic": UnitSystem(1.0, 1.0, 1.0, 1.0, UnitNames("bohr", "hbar/hartree", "hartree", "1/bohr")),
}
