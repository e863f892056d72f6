"""The sections that only bosonic modes have: their count, their Hamiltonian, and their states."""

import re
from typing import Annotated, Literal

from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema

from wbrw_mpi.problem.sections.fields import Each, InLadders, InTime, Measured, Number, Section, named, whole
from wbrw_mpi.problem.sections.settings import MAX_BODIES
from wbrw_mpi.problem.sections.terms import Between
from wbrw_mpi.reading import units
from wbrw_mpi.reading.flaws import Flaw, shown
from wbrw_mpi.reading.numbers import parse_number

HIGHEST_FOCK = 100


class Modes(Section):
    """Bosonic modes, with ħ = 1, a = (x + ik)/√2, and no kinetic term."""

    count: Annotated[int, whole(1, MAX_BODIES)] = Field(1, description="The number of modes.")


class ModeTerm(Section):
    """A polynomial in the ladder operators, in the order written."""

    value: InLadders = Field(
        description="In a, ad and n on each mode, with b and bd for a partner; or once, in a1, ad2, n3, ..."
    )
    between: Annotated[Between, named(Between)] | None = Field(
        None, description="The term acts on all 'pairs' of modes, or on the lattice's 'neighbours'."
    )
    modulation: InTime | None = Field(None, description="A formula in t that multiplies the term.")


def _complex(value: object) -> complex:
    if isinstance(value, str) and re.search("[ij]", value):
        try:
            value = complex(value.replace(" ", "").replace("−", "-").replace("i", "j"))
        except ValueError:
            raise Flaw(f"{shown(value)} is not a complex number", 'Write it as in "1+2j".') from None
    real, imaginary = (value.real, value.imag) if isinstance(value, complex) else (value, 0)
    return complex(parse_number(real), parse_number(imaginary))


Amplitude = Annotated[
    complex,
    PlainValidator(_complex),
    PlainSerializer(lambda value: str(value).strip("()") if value.imag else value.real),
    WithJsonSchema({"type": ["number", "string"]}),
]


class Coherent(Section):
    """A coherent state of each mode."""

    kind: Literal["coherent"]
    alpha: Each[Amplitude] = Field(description='One amplitude, or one for each mode, as in 2 or "1+2j".')


class Cat(Section):
    """The normalised |alpha⟩ + exp(i phase) |−alpha⟩, of all the modes together."""

    kind: Literal["cat"]
    alpha: Each[Amplitude] = Field(description="One amplitude, or one for each mode.")
    phase: Annotated[Number, Measured(units.ANGLE)] = Field(0.0, description="0 is even, and π is odd.")


class Fock(Section):
    """A number state of each mode."""

    kind: Literal["fock"]
    n: Each[Annotated[int, whole(0, HIGHEST_FOCK)]] = Field(description="One number, or one for each mode.")
