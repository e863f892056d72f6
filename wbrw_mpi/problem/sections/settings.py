"""The sections of the input that are plain settings."""

import math
from itertools import combinations
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from wbrw_mpi.problem.sections.fields import (
    AUTOMATIC,
    Duration,
    Each,
    Interval,
    Items,
    Length,
    Measured,
    NotNegative,
    Number,
    Positive,
    Rate,
    Section,
    Temperature,
    Wavevector,
    named,
    whole,
)
from wbrw_mpi.reading import units
from wbrw_mpi.reading.flaws import Flaw

MAX_BODIES = 10_000

Scheme = Literal["sp1", "wp", "sp2", "sp0", "sp0-i", "rc"]
Births = Literal["thinning", "algorithm1"]
KernelName = Literal["auto", "exact", "fitted", "classical"]
Particles = Annotated[int, whole(1, 10**15)]


class Traits(NamedTuple):
    """What an input must know of a kind of resampling. All else is in the module of its name, in `kinds`."""

    cancels: bool = True  # without that, each record is a walk from t = 0
    binned: bool = False  # particles cancel in the grid's bins
    capped: bool = False  # it keeps at most max_particles


RESAMPLINGS = {
    "histogram": Traits(binned=True),
    "moments": Traits(binned=True),
    "adaptive": Traits(capped=True),
    "none": Traits(cancels=False),
}
KindName: Any = Literal[tuple(RESAMPLINGS)]


class Bodies(Section):
    """The bodies whose joint Wigner function is solved for."""

    count: Annotated[int, whole(1, MAX_BODIES)] = Field(1, description="The number of bodies.")
    dimension: Annotated[int, whole(1, 3)] = Field(1, description="The dimension of space.")
    mass: Each[Annotated[Positive, Measured(units.MASS)]] = Field(
        (1.0,), description="In electron masses: one, or one for each body."
    )


class Lattice(Section):
    """Which bodies are neighbours. They are numbered in C order: the last axis runs fastest."""

    shape: Items[Annotated[int, whole(1, MAX_BODIES)]] = Field(description="The bodies along each axis.")
    periodic: bool = Field(False, description="Whether each axis closes into a ring.")

    def bonds(self) -> list[tuple[int, ...]]:
        """Each body with the next along each axis. A ring of two has one bond, as a chain does."""
        numbers, bonds = np.arange(math.prod(self.shape)).reshape(self.shape), []
        for axis, length in enumerate(self.shape):
            firsts = np.arange(length if self.periodic and length > 2 else length - 1)
            ends = (numbers.take(firsts + step, axis, mode="wrap").ravel().tolist() for step in (0, 1))
            bonds += list(zip(*ends, strict=True))
        return bonds


def targets(between: str | None, count: int, lattice: Lattice | None) -> list[tuple[int, ...]]:
    """What a term acts on: single bodies or modes, or pairs of them."""
    if between == "neighbours":
        return (lattice or Lattice(shape=(count,), periodic=False)).bonds()
    return list(combinations(range(count), 2 if between else 1))


class Axis(Section):
    """Equal bins from min to max."""

    min: Number = Field(description="The lower edge of the first bin.")
    max: Number = Field(description="The upper edge of the last bin.")
    bins: Annotated[int, whole(1, 10**6)] = Field(description="The number of bins.")

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.max <= self.min:
            raise Flaw(f"must be above min, which is {self.min:g}", "Swap or mend the two ends.", "max")
        if self.width < 1e-12 * (abs(self.min) + abs(self.max)) + 1e-30:
            raise Flaw("the bins are too narrow to tell apart", "Widen the range, or use fewer.", "bins")
        return self

    @property
    def width(self) -> float:
        """The width of one bin."""
        return (self.max - self.min) / self.bins

    @property
    def edges(self) -> np.ndarray:
        return np.linspace(self.min, self.max, self.bins + 1)

    @property
    def centres(self) -> np.ndarray:
        return self.min + (np.arange(self.bins) + 0.5) * self.width


class PositionAxis(Axis):
    """Equal bins of position."""

    min: Length = Field(description="The lower edge of the first bin.")
    max: Length = Field(description="The upper edge of the last bin.")


class WavevectorAxis(Axis):
    """Equal bins of wavevector."""

    min: Wavevector = Field(description="The lower edge of the first bin.")
    max: Wavevector = Field(description="The upper edge of the last bin.")


class Grid(Section):
    """The part of phase space that is solved, and its bins."""

    x: Each[PositionAxis] = Field(description="{min, max, bins}, or a list with one for each coordinate.")
    k: Each[WavevectorAxis] = Field(description="{min, max, bins}, or a list as for x.")


class Time(Section):
    """Simulated time."""

    end: Interval = Field(description="The time at which the run ends.")
    record: Interval | None = Field(None, description="The time between records; by default, an epoch.")
    step: Interval | None = Field(None, description="The time step of sp0, sp0-i and rc.")


class Method(Section):
    """The random walk."""

    scheme: Annotated[Scheme, named(Scheme)] = Field("sp1", description="The rule for lives and births.")
    samples: Particles = Field(description="The number of particles that make a weight of 1, as in 1e6.")
    seed: Annotated[int, whole(0, 2**63 - 1)] = Field(0, description="Fixes every random number.")
    gamma: Annotated[Positive, Measured(units.RATE)] | None = Field(
        None, description="The auxiliary rate γ of wp and sp2."
    )
    gamma_factor: Positive | None = Field(None, description="γ in units of the largest birth rate.")
    replicas: Annotated[int, whole(1, 10**4)] = Field(1, description="Independent runs, for error bars.")
    births: Annotated[Births, named(Births)] = Field("thinning", description="How births are drawn.")
    kernel: Annotated[Annotated[KernelName, named(KernelName)] | None, AUTOMATIC] = Field(
        None, description="exact, fitted, classical (no births), or auto, the default."
    )
    tolerance: Positive | None = Field(None, description="The error that the fitted kernel may make.")

    @property
    def can_fit(self) -> bool:
        """Whether its scheme has a form with a fitted kernel."""
        return (self.scheme, self.births) == ("sp1", "thinning")

    @model_validator(mode="after")
    def _check_gamma(self) -> Self:
        if self.gamma and self.gamma_factor:
            raise Flaw("gamma and gamma_factor are both given", "Keep one of them.", "gamma_factor")
        literal = self.scheme == "sp1" and self.births == "algorithm1"
        if (literal or self.scheme in ("wp", "sp2")) and not (self.gamma or self.gamma_factor):
            who = "births: algorithm1" if literal else f"the scheme {self.scheme}"
            raise Flaw(f"{who} needs gamma or gamma_factor", "Add, for example, gamma_factor: 1.5.", "gamma")
        return self


class Resampling(Section):
    """How particles of opposite sign are cancelled."""

    kind: Annotated[KindName, named(KindName)] = Field("histogram", description="The method.")
    every: Annotated[Interval | None, AUTOMATIC] = Field(
        None, description="The time between resamplings, which is the epoch; or auto, the default."
    )
    max_particles: Particles | None = Field(None, description="The particles that adaptive may keep.")

    cancels: ClassVar = property(lambda self: RESAMPLINGS[self.kind].cancels)
    binned: ClassVar = property(lambda self: RESAMPLINGS[self.kind].binned)
    capped: ClassVar = property(lambda self: RESAMPLINGS[self.kind].capped)

    @model_validator(mode="after")
    def _check_needs(self) -> Self:
        if self.capped and self.max_particles is None:
            remedy = "Add it: about 4 times method.samples is a good start."
            raise Flaw(f"the kind {self.kind} needs this key", remedy, "max_particles")
        return self


class Checkpoint(Section):
    """Saving the run so that it can be resumed."""

    every: Duration = Field(600.0, description="Wall time, in seconds or HH:MM:SS; 0 means every epoch.")


class Magnetic(Section):
    """A uniform magnetic field."""

    field: Each[Annotated[Number, Measured(units.FLUX_DENSITY)]] = Field(
        description="Along z in two dimensions, and a list of three in three. In tesla, or atomic units."
    )
    charge: Each[Annotated[Number, Measured(units.CHARGE)]] = Field(
        (-1.0,), description="In elementary charges: one, or one for each body."
    )


class Environment(Section):
    """Friction and diffusion (Caldeira–Leggett), and damping (Lindblad): one value, or one a coordinate.

    The first two add friction · ∂(k f)/∂k + diffusion · ∂²f/∂k². The last adds γ(n + 1) D[a] + γ n D[a†].
    """

    friction: Each[Rate] = Field((0.0,), description="The rate at which the mean wavevector decays.")
    diffusion: Each[Annotated[NotNegative, Measured(units.DIFFUSION)]] | None = Field(
        None, description="A wavevector squared per time."
    )
    temperature: Each[Temperature] | None = Field(
        None,
        description="Instead of diffusion and occupation: in kelvin, or k_B T in hartree in atomic units.",
    )
    damping: Each[Rate] | None = Field(None, description="γ, the rate at which the energy relaxes.")
    frequency: Each[Annotated[Positive, Measured(units.ANGULAR_FREQUENCY)]] | None = Field(
        None, description="The angular frequency that, with the mass, defines the damped oscillator."
    )
    occupation: Each[NotNegative] | None = Field(None, description="The mean quanta in equilibrium.")
    center: Each[Length] | None = Field(None, description="The position towards which damping draws a body.")

    @model_validator(mode="after")
    def _check_needs(self, info: ValidationInfo) -> Self:
        if self.diffusion is not None and self.temperature is not None:
            remedy = "Keep one: the temperature sets diffusion = friction · mass · k_B T / ħ²."
            raise Flaw("diffusion and temperature are both given", remedy, "temperature")
        if self.occupation is not None and self.temperature is not None:
            remedy = "Keep one: the temperature sets occupation = 1 / (exp(ħω / k_B T) − 1)."
            raise Flaw("occupation and temperature are both given", remedy, "temperature")
        if any(self.damping or ()) and self.frequency is None and not (info.context and info.context.modes):
            remedy = "Add the oscillator's angular frequency, √(stiffness / mass)."
            raise Flaw("damping needs this key", remedy, "frequency")
        for key in ("frequency", "occupation", "center") if self.damping is None else ():
            if getattr(self, key) is not None:
                raise Flaw(f"{key} has no meaning without this key", f"Add it, or remove {key}.", "damping")
        return self
