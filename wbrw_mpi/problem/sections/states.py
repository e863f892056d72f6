"""The initial state, as the input describes it."""

import cmath
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import Field

from wbrw_mpi.problem.sections.fields import (
    ORIGIN,
    Each,
    Items,
    Length,
    Measured,
    NotNegative,
    Number,
    Positive,
    Section,
    Setting,
    Temperature,
    Wavevector,
    Width,
    named,
    whole,
)
from wbrw_mpi.problem.sections.modes import Cat, Coherent, Fock
from wbrw_mpi.problem.sections.tabulated import Tabulated
from wbrw_mpi.reading import units
from wbrw_mpi.reading.flaws import Flaw
from wbrw_mpi.reading.headings import WAVEFUNCTION, Roles

Exchange = Literal["none", "symmetric", "antisymmetric"]
Symmetry = Annotated[Exchange, named(Exchange), Field(description="Symmetry under exchange of bodies.")]


class Packet(Section):
    """One body's ψ ∝ exp(−(r − x)² / (4 width²) + i k·r)."""

    x: Each[Length] = Field(description="The mean position.")
    k: Each[Wavevector] = Field(ORIGIN, description="The mean wavevector.")
    width: Each[Width] = Field(description="The standard deviation of position: one, or one an axis.")
    count: Annotated[int, whole(1, 10**5)] | None = Field(None, description="The bodies that start in it.")


class GaussianState(Section):
    """A product of Gaussian packets."""

    kind: Literal["gaussian"]
    packets: Items[Packet] = Field(description="One {x, k, width} for each body.")
    symmetry: Symmetry = "none"


class Branch(Section):
    """One product of packets in a superposition."""

    amplitude: Number = Field(1.0, description="The factor of the normalised product.")
    phase: Annotated[Number, Measured(units.ANGLE)] = Field(0.0, description="In radians.")
    packets: Items[Packet] = Field(description="One {x, k, width} for each body.")


class Superposition(Section):
    """The normalised sum of amplitude · exp(i phase) · product of packets."""

    kind: Literal["superposition"]
    components: Items[Branch] = Field(description="A list of {amplitude, phase, packets}.")
    symmetry: Symmetry = "none"


class Wavefunction(Tabulated):
    """One body in one dimension, from a table of x and ψ, or of x, Re ψ and Im ψ."""

    kind: Literal["wavefunction"]

    @classmethod
    def roles(cls, keys: dict[str, Any], setting: Setting) -> Roles:
        return WAVEFUNCTION


class ThermalState(Section):
    """Independent bodies in equilibrium in an isotropic harmonic trap; or modes with a mean occupation."""

    kind: Literal["thermal"]
    temperature: Temperature | None = Field(
        None, description="In kelvin, or k_B T in hartree in atomic units."
    )
    stiffness: Annotated[Positive, Measured(units.STIFFNESS)] | None = Field(
        None, description="The trap's stiffness, as in a harmonic term."
    )
    center: Each[Length] = Field(ORIGIN, description="The trap's centre.")
    occupation: Each[NotNegative] | None = Field(None, description="The mean quanta in each mode.")


class Eigenstate(Section):
    """A level of the problem's own potential at t = 0. Beyond two coordinates, only a reference takes it."""

    kind: Literal["eigenstate"]
    level: Annotated[int, whole(0, 10**6)] = Field(0, description="0 is the lowest level of its symmetry.")
    symmetry: Symmetry = "none"


class Levels(Section):
    """A product of one-dimensional levels, each of the potential at t = 0 along its own coordinate."""

    kind: Literal["levels"]
    levels: Each[Annotated[int, whole(0, 10**6)]] = Field(
        (0,), description="One for all coordinates, or one for each. 0 is the lowest."
    )
    center: Each[Length] = Field(
        ORIGIN, description="Where the other coordinates are held: one value, or one for each coordinate."
    )


class Share(Section):
    """One state in a mixture."""

    weight: NotNegative = Field(1.0, description="Its probability, relative to the other weights.")
    state: "State" = Field(description="Any state.")


class Mixture(Section):
    """An incoherent mixture of states."""

    kind: Literal["mixture"]
    components: Items[Share] = Field(description="A list of {weight, state}.")


Unmixed = (
    GaussianState | Superposition | Wavefunction | ThermalState | Eigenstate | Levels | Coherent | Cat | Fock
)
State = Annotated[Unmixed | Mixture, Field(discriminator="kind")]


def unmixed(state: State, key: str = "initial") -> Iterator[tuple[str, float, Unmixed]]:
    """Each state that is not a mixture, with its dotted key and its probability."""
    if not isinstance(state, Mixture):
        yield key, 1.0, state
        return
    total = sum(share.weight for share in state.components)
    if total == 0:
        raise Flaw("every weight is 0", "Give at least one state a positive weight.", f"{key}.components")
    for i, share in enumerate(state.components):
        for inner, probability, part in unmixed(share.state, f"{key}.components.{i}.state"):
            yield inner, probability * share.weight / total, part


def by_body(packets: tuple[Packet, ...]) -> list[tuple[int, Packet]]:
    """Each body's packet, after its place in the list."""
    return [(i, packet) for i, packet in enumerate(packets) for _ in range(packet.count or 1)]


def products(state: Unmixed, key: str) -> list[tuple[str, complex, tuple[Packet, ...]]]:
    """Each product of packets in a state, before symmetrising, with its dotted key and its amplitude."""
    if isinstance(state, GaussianState):
        return [(f"{key}.packets", 1.0, state.packets)]
    if isinstance(state, Superposition):
        return [
            (f"{key}.components.{i}.packets", cmath.rect(branch.amplitude, branch.phase), branch.packets)
            for i, branch in enumerate(state.components)
        ]
    return []
