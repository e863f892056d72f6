"""The terms of the potential: their keys, their values and their Fourier transforms."""

from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from wbrw_mpi.problem.sections import fields
from wbrw_mpi.problem.sections.fields import Each, Energy, Force, Length, Measured, Number, Width
from wbrw_mpi.problem.sections.interpolation import interpolant
from wbrw_mpi.problem.sections.settings import Lattice, targets
from wbrw_mpi.problem.sections.tabulated import Tabulated
from wbrw_mpi.reading import units
from wbrw_mpi.reading.flaws import Flaw
from wbrw_mpi.reading.headings import PROFILE, SURFACE, Roles

Between = Literal["pairs", "neighbours"]
_SCREENING = "The inverse of the range."


class BaseTerm(fields.Section):
    """A term acts on each body at r = position − center, or on each pair at r = x_i − x_j."""

    classical: ClassVar[bool] = False
    """Whether V is at most quadratic, so that it bends the flight and causes no births."""
    one_dimensional: ClassVar[bool] = False

    kind: str
    center: Each[Length] = Field(fields.ORIGIN, description="The position from which r is measured.")
    between: Annotated[Between, fields.named(Between)] | None = Field(
        None, description="The term acts on all 'pairs' of bodies, or on the lattice's 'neighbours'."
    )
    modulation: fields.InTime | None = Field(None, description="A formula in t that multiplies the term.")

    @property
    def system_coordinates(self) -> tuple[int, ...]:
        """Those, numbered from 1, that stand for r in a term that acts once, and not on each body."""
        return ()

    def origin(self, dimension: int) -> np.ndarray:
        """The centre, one number an axis; zeros for a term between pairs."""
        return np.zeros(dimension) + self.center

    def targets(self, count: int, lattice: Lattice | None) -> list[tuple[int, ...]]:
        """What the term acts on: single bodies, or pairs."""
        return targets(self.between, count, lattice)

    def value(self, r: np.ndarray) -> np.ndarray:
        """V without its modulation, at ``r[..., axis]`` from the origin."""
        raise NotImplementedError

    def transform(self, p: np.ndarray, dimension: int) -> np.ndarray | None:
        """F(|p|) = ∫ V exp(−i p·r) dr, where it is real and has a closed form; else None."""
        return None


class Gaussian(BaseTerm):
    """V = height · exp(−r² / (2 width²))."""

    kind: Literal["gaussian"]
    height: Energy = Field(description="The energy at the centre; negative for a well.")
    width: Width = Field(description="The standard deviation, a length.")

    def value(self, r: np.ndarray) -> np.ndarray:
        return self.height * np.exp(-_square(r) / (2 * self.width**2))

    def transform(self, p: np.ndarray, dimension: int) -> np.ndarray:
        volume = (2 * np.pi * self.width**2) ** (dimension / 2)
        return self.height * volume * np.exp(-np.square(p) * self.width**2 / 2)


class Yukawa(BaseTerm):
    """V = strength · exp(−screening |r|) / (2 screening), in one dimension."""

    one_dimensional = True

    kind: Literal["yukawa"]
    strength: Force = Field(description="An energy per length; negative attracts.")
    screening: Annotated[fields.Positive, Measured(units.WAVEVECTOR)] = Field(description=_SCREENING)

    def value(self, r: np.ndarray) -> np.ndarray:
        return self.strength * np.exp(-self.screening * np.abs(_line(r))) / (2 * self.screening)

    def transform(self, p: np.ndarray, dimension: int) -> np.ndarray:
        return self.strength / (self.screening**2 + np.square(p))


class Coulomb(BaseTerm):
    """V = strength · exp(−screening s) / s, with s = √(r² + softening²)."""

    kind: Literal["coulomb"]
    strength: Annotated[Number, Measured(units.ENERGY_LENGTH)] = Field(
        description="An energy times a length; negative attracts."
    )
    screening: Annotated[fields.NotNegative, Measured(units.WAVEVECTOR)] = Field(0.0, description=_SCREENING)
    softening: Annotated[fields.NotNegative, Measured(units.LENGTH)] = Field(
        0.0, description="A length; it may be 0 only in three dimensions."
    )

    def value(self, r: np.ndarray) -> np.ndarray:
        s = np.sqrt(_square(r) + self.softening**2)
        with np.errstate(divide="ignore"):
            return self.strength * np.exp(-self.screening * s) / s

    def transform(self, p: np.ndarray, dimension: int) -> np.ndarray:
        """With Q² = p² + screening² and z = softening · Q, F / strength is 2 K₀(z), 2π exp(−z) / Q and
        4π z K₁(z) / Q² in one, two and three dimensions. Unscreened, it is infinite at p = 0.
        """
        from scipy.special import k0, k1

        q = np.hypot(p, self.screening)
        z = self.softening * q
        with np.errstate(divide="ignore", invalid="ignore"):
            if dimension == 1:
                return self.strength * 2 * k0(z)
            if dimension == 2:
                return self.strength * 2 * np.pi * np.exp(-z) / q
            return self.strength * 4 * np.pi * np.where(z > 0, z * k1(z), 1.0) / q**2


class Rectangular(BaseTerm):
    """V = height where |r| < width / 2, in one dimension."""

    one_dimensional = True

    kind: Literal["rectangular"]
    height: Energy = Field(description="The energy inside; negative for a well.")
    width: Width = Field(description="The whole width, a length.")

    def value(self, r: np.ndarray) -> np.ndarray:
        return np.where(np.abs(_line(r)) < self.width / 2, self.height, 0.0)

    def transform(self, p: np.ndarray, dimension: int) -> np.ndarray:
        return self.height * self.width * np.sinc(np.asarray(p) * self.width / (2 * np.pi))


class Expression(BaseTerm):
    """V is a formula in t, and in the components x, y, z of r or else the system's x1, x2, ..."""

    kind: Literal["expression"]
    formula: fields.InSpaceAndTime = Field(
        alias="value", description="A formula in x, y, z or x1, x2, ..., and t."
    )

    @property
    def system_coordinates(self) -> tuple[int, ...]:
        return tuple(sorted(int(name[1:]) for name in self.formula.names if name[1:]))

    def variables(self, dimension: int) -> list[str]:
        """The names of r's components."""
        return [f"x{n}" for n in self.system_coordinates] or list("xyz"[:dimension])

    def value(self, r: np.ndarray, time: float = 0.0) -> np.ndarray:
        components = np.moveaxis(np.asarray(r), -1, 0)
        return self.formula(t=time, **dict(zip(self.variables(len(components)), components, strict=True)))


class Profile(Tabulated, BaseTerm):
    """V is interpolated in a table of x and V, or of x, y and V, and keeps its end values beyond the ends."""

    kind: Literal["table"]
    coordinates: Each[Annotated[int, fields.whole(1, 1000)]] | None = Field(
        None, description="The one or two of the system's coordinates that x and y stand for, as in [1, 2]."
    )

    @classmethod
    def roles(cls, keys: dict[str, Any], setting: fields.Setting) -> Roles:
        chosen = keys.get("coordinates")
        dimension = setting.dimension if chosen is None else len(chosen) if isinstance(chosen, list) else 1
        if dimension > 2:
            remedy = "Name the one or two coordinates that it depends on, as in coordinates: [1, 2]."
            raise Flaw("a table has one or two dimensions", remedy, "coordinates")
        return SURFACE if dimension == 2 else PROFILE

    @property
    def system_coordinates(self) -> tuple[int, ...]:
        return self.coordinates or ()

    def value(self, r: np.ndarray) -> np.ndarray:
        return interpolant(self.data, 3 if self.interpolation == "cubic" else 1)(np.asarray(r))


class Linear(BaseTerm):
    """V = −force · r."""

    classical = True

    kind: Literal["linear"]
    force: Each[Force] = Field(description="An energy per length, one number an axis.")

    def value(self, r: np.ndarray) -> np.ndarray:
        return -(np.asarray(r) * self.force).sum(axis=-1)


class Harmonic(BaseTerm):
    """V = stiffness · r² / 2."""

    classical = True

    kind: Literal["harmonic"]
    stiffness: Annotated[Number, Measured(units.STIFFNESS)] = Field(
        description="An energy per length squared: mass times frequency squared."
    )

    def value(self, r: np.ndarray) -> np.ndarray:
        return self.stiffness * _square(r) / 2


Term = Annotated[
    Gaussian | Yukawa | Coulomb | Rectangular | Expression | Profile | Linear | Harmonic,
    Field(discriminator="kind"),
]


def _square(r: np.ndarray) -> np.ndarray:
    return np.square(r).sum(axis=-1)


def _line(r: np.ndarray) -> np.ndarray:
    return np.asarray(r)[..., 0]
