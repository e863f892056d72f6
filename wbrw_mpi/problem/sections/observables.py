"""The observables that an input asks for, beyond those in every result."""

import re
from functools import cached_property, lru_cache
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from wbrw_mpi.formula import algebra
from wbrw_mpi.formula.formula import Formula
from wbrw_mpi.formula.operators import OWN, Operator, symbol
from wbrw_mpi.problem.sections.fields import InPhaseSpace, Length, Number, Section, Wavevector, named, whole
from wbrw_mpi.reading.flaws import Flaw

STANDARD = (
    r"time|timing|energy|mass|particles|frozen|lost_[xk]|cancellation_cell"
    r"|(wigner|(density_|mean_)?[xk])[0-9]+|.*_stderr"
)
"""The names that a result uses for itself."""

OF_MODES = r"(mean_n[0-9]*|g2_[0-9]+)(_error|_classical)?"
"""And those that a result of modes does."""

Component = Literal["real", "imag"]
Coordinate = Annotated[int, whole(1, 10**5), Field(description="Numbered from 1, body by body.")]


class Span(Section):
    """From min, included, to max, excluded. An absent end is infinite."""

    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.min is not None and self.max is not None and self.max <= self.min:
            raise Flaw(f"must be above min, which is {self.min:g}", "Swap or mend the two ends.", "max")
        return self


class PositionSpan(Span):
    """A span of position."""

    min: Length | None = None
    max: Length | None = None


class WavevectorSpan(Span):
    """A span of wavevector."""

    min: Wavevector | None = None
    max: Wavevector | None = None


class Region(Section):
    """The weight in a rectangle of one coordinate's phase plane."""

    kind: Literal["region"]
    x: PositionSpan | None = Field(None, description="{min, max} of position; either may be absent.")
    k: WavevectorSpan | None = Field(None, description="{min, max} of wavevector; either may be absent.")
    coordinate: Coordinate = 1

    @cached_property
    def formula(self) -> Formula:
        """1 inside the region and 0 outside, over x1, k1, x2, ..."""
        tests = [
            f"{name}{self.coordinate} {sign} {end!r}"
            for name, span in (("x", self.x), ("k", self.k))
            if span
            for sign, end in ((">=", span.min), ("<", span.max))
            if end is not None
        ]
        return Formula(" and ".join(tests) or "1")


class Average(Section):
    """The integral of the Wigner function times a formula; or for modes, the mean of an operator."""

    kind: Literal["formula"]
    value: InPhaseSpace = Field(description="A formula in x1, k1, x2, ...; x and k stand for x1 and k1.")
    part: Annotated[Component, named(Component)] | None = Field(
        None, description="Of the mean of an operator that is not Hermitian: real or imag."
    )

    @model_validator(mode="after")
    def _check_part(self) -> Self:
        if self.part and isinstance(self.value, Formula):
            raise Flaw("only an operator of modes has a complex mean", "Remove this key.", "part")
        return self

    @property
    def formula(self) -> Formula:
        """The formula over x1, k1, x2, ... alone. That of an operator is its Weyl symbol."""
        return _over_axes(self.value, self.part or "real")


@lru_cache(256)
def _over_axes(value: Formula | Operator, part: str) -> Formula:
    if isinstance(value, Formula):
        return value.renamed({"x": "x1", "k": "k1"})
    terms = (
        [getattr(coefficient, part), *(f"{'xk'[a % 2]}{1 if a // 2 == OWN else a // 2 + 1}" for a in axes)]
        for axes, coefficient in symbol(value.words).items()
    )
    return Formula.of(algebra.total([algebra.product(term) for term in terms if term[0]]))


class OfPlane(Section):
    """A quantity that follows from one coordinate's reduced Wigner function."""

    kind: Literal["current", "purity", "negativity"]
    coordinate: Coordinate = 1


class Survival(Section):
    """Tr ρ(0) ρ(t): for a pure initial state, the probability of still being in it."""

    kind: Literal["survival"]


class Joint(Section):
    """The joint density of two axes of phase space."""

    kind: Literal["joint"]
    axes: tuple[str, str] = Field(description="Two different axes, as in [x1, x2] or [x1, k2].")

    @field_validator("axes", mode="before")
    @classmethod
    def _check_axes(cls, written: object) -> tuple[str, ...]:
        names = written if isinstance(written, list) else []
        axes = tuple(re.sub("^([xk])$", r"\g<1>1", str(name).strip().lower()) for name in names)
        if len(axes) != 2 or axes[0] == axes[1]:
            raise Flaw("a joint density needs two different axes", "Write, for example, [x1, x2].")
        return axes


Observable = Annotated[Region | Average | OfPlane | Survival | Joint, Field(discriminator="kind")]
