"""The problem: the whole input, validated, and the quantities that follow from it."""

from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr, ValidationError

from wbrw_mpi.errors import InputError
from wbrw_mpi.problem import document
from wbrw_mpi.problem.cautions import cautions
from wbrw_mpi.problem.checks import check
from wbrw_mpi.problem.ensemble import Member, member
from wbrw_mpi.problem.explain import explain
from wbrw_mpi.problem.fields import Section, named
from wbrw_mpi.problem.flaws import Flaw, shown
from wbrw_mpi.problem.observables import Observable
from wbrw_mpi.problem.settings import Axis, Bodies, Checkpoint, Environment, Grid, Method, Resampling, Time
from wbrw_mpi.problem.source import Overrides, Source, override, tidy
from wbrw_mpi.problem.states import State, unmixed
from wbrw_mpi.problem.terms import BaseTerm, Term
from wbrw_mpi.problem.text import read_text
from wbrw_mpi.problem.units import SYSTEMS, UnitNames, Units

Terms = Annotated[
    tuple[Term, ...], BeforeValidator(lambda terms: terms if isinstance(terms, list) else [terms])
]


class Problem(Section):
    """An input of wbrw: a Wigner equation, its initial state, and how to solve it."""

    units: Annotated[Units, named(Units)] = Field(description="Either nm-fs-eV or atomic.")
    bodies: Bodies = Field({}, validate_default=True, description="Their count, dimension and mass.")
    initial: State = Field(description="The state at t = 0, with its kind.")
    potential: Terms = Field((), description="A list of terms, which are summed.")
    environment: Environment | None = Field(None, description="Friction and momentum diffusion.")
    grid: Grid = Field(description="It has x and k, each {min, max, bins}.")
    time: Time = Field(description="It has end, and may have record and step.")
    method: Method = Field(description="It has samples, and may have scheme, seed and more.")
    resampling: Resampling = Field(description="It has every, the time between resamplings, and kind.")
    observables: dict[str, Observable] = Field({}, description="More datasets for the result, by name.")
    checkpoint: Checkpoint = Field({}, validate_default=True, description="How often to save the run.")

    _source: Source = PrivateAttr(default_factory=Source)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], base: str | PathLike[str] | None = None) -> Self:
        """The problem with the keys of an input file. Tables are found relative to the folder ``base``."""
        return cls._build(data, Source(folder=Path(base or "").absolute()))

    @classmethod
    def from_yaml(cls, text: str) -> Self:
        """The problem in the text of an input file."""
        data, lines = document.parse(text)
        return cls._build(data, Source(lines=lines))

    @classmethod
    def _build(cls, data: Any, source: Source, overrides: Overrides = ()) -> Self:
        with source.placing():
            if not isinstance(data, Mapping):
                remedy = "Write 'key: value' lines. The command 'wbrw init' writes an input to start from."
                raise Flaw(f"expected the sections of an input, found {shown(data)}", remedy)
            data = tidy(data)
        source = override(data, source, overrides)
        with source.placing():
            try:
                problem = cls.model_validate(data, context={"folder": source.folder})
            except ValidationError as error:
                raise explain(error, data) from None
            check(problem)
        problem._source = source
        return problem

    def updated(self, changes: Overrides) -> Self:
        """A copy with some dotted keys changed, as in ``{"potential.0.height": 0.6}``; None removes one."""
        return self._build(self._resolved("python"), self._source, changes)

    def to_yaml(self) -> str:
        """The input with its defaults filled in and its tables embedded."""
        return document.dump(self._resolved("json"))

    def _resolved(self, mode: str) -> dict[str, Any]:
        return self.model_dump(mode=mode, by_alias=True, exclude_none=True)

    def refusal(self, key: str, message: str, remedy: str | None = None) -> InputError:
        """An error about a dotted key, with the file and line at which it was given."""
        return self._source.refusal(key, message, remedy)

    def cautions(self) -> list[str]:
        """Warnings about an input that is valid but probably not what was meant, each with its remedy."""
        return list(cautions(self))

    def first_difference(self, other: "Problem") -> str | None:
        """The first dotted key whose change forbids resuming one problem as the other.

        ``time.end`` and ``checkpoint`` may change, unless the end is all that sets the record interval.
        """
        for key in _differences(self._resolved("python"), other._resolved("python"), ""):
            if key not in ("time.end", "checkpoint.every"):
                return key
        return None if self.record_interval == other.record_interval else "time.record"

    def ensemble(self) -> list[tuple[float, Member]]:
        """The initial state as normalised members, with probabilities that are positive and sum to 1."""
        return [(share, member(self, state, key)) for key, share, state in unmixed(self.initial) if share]

    @property
    def hbar(self) -> float:
        return SYSTEMS[self.units].hbar

    @property
    def boltzmann(self) -> float:
        """The energy of one unit of ``temperature``."""
        return SYSTEMS[self.units].boltzmann

    @property
    def unit_names(self) -> UnitNames:
        return SYSTEMS[self.units].names

    @property
    def coordinates(self) -> int:
        """The number of position coordinates, which are numbered body by body."""
        return self.bodies.count * self.bodies.dimension

    @property
    def masses(self) -> np.ndarray:
        """One mass for each coordinate, in the unit that makes ħk / mass a velocity."""
        per_body = np.broadcast_to(self.bodies.mass, self.bodies.count)
        return np.repeat(per_body, self.bodies.dimension) * SYSTEMS[self.units].electron_mass

    @property
    def x_axes(self) -> tuple[Axis, ...]:
        """The position axis of each coordinate."""
        return self.grid.x * (self.coordinates // len(self.grid.x))

    @property
    def k_axes(self) -> tuple[Axis, ...]:
        """The wavevector axis of each coordinate."""
        return self.grid.k * (self.coordinates // len(self.grid.k))

    def axis(self, name: str) -> Axis:
        """The axis called x1, k1, x2, ..."""
        return {"x": self.x_axes, "k": self.k_axes}[name[0]][int(name[1:]) - 1]

    def reach(self, term: BaseTerm) -> tuple[float, float]:
        """The least and the greatest first component of a term's r, for bodies on the grid."""
        axes, ends = self.x_axes[:: self.bodies.dimension], []
        for i, j in term.targets(self.bodies.count):
            low, high = (term.center[0],) * 2 if j is None else (axes[j].min, axes[j].max)
            ends += [axes[i].min - high, axes[i].max - low]
        return min(ends), max(ends)

    @property
    def epoch(self) -> float:
        """The time between resamplings; with no resampling, between records."""
        record = self.time.record if self.resampling.kind == "none" else None
        return record or self.resampling.every or self.time.end

    @property
    def epochs(self) -> int:
        return round(self.time.end / self.epoch)

    @property
    def record_interval(self) -> float:
        return self.time.record or self.epoch

    @property
    def records(self) -> int:
        """The number of intervals between records. There is one record more, at t = 0."""
        return round(self.time.end / self.record_interval)

    @property
    def record_times(self) -> np.ndarray:
        return np.arange(self.records + 1) * self.record_interval

    @property
    def friction(self) -> float:
        return self.environment.friction if self.environment else 0.0

    @property
    def diffusion(self) -> float:
        """D as given, or friction · mass · k_B T / ħ² from the environment's temperature."""
        if self.environment is None:
            return 0.0
        energy = self.boltzmann * (self.environment.temperature or 0.0)
        return self.environment.diffusion or self.friction * float(self.masses[0]) * energy / self.hbar**2


def load(path: str | PathLike[str], overrides: Overrides = ()) -> Problem:
    """Read and validate an input file, or raise InputError.

    ``overrides`` holds "KEY=VALUE" strings as ``--set`` takes them, or maps dotted keys to values.
    """
    file = Path(path)
    try:
        data, lines = document.parse(read_text(file))
    except InputError as error:
        error.file = file
        raise
    return Problem._build(data, Source(file, file.absolute().parent, lines), overrides)


def _differences(a: Any, b: Any, key: str) -> Iterator[str]:
    if isinstance(a, dict) and isinstance(b, dict):
        for name in sorted(a | b, key=lambda name: name != "kind"):
            yield from _differences(a.get(name), b.get(name), document.join(key, name))
    elif isinstance(a, tuple) and isinstance(b, tuple) and len(a) == len(b):
        for i, items in enumerate(zip(a, b, strict=True)):
            yield from _differences(*items, document.join(key, i))
    elif a != b:
        yield key
