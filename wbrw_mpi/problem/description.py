"""The sections of an input, each valid by itself, and the quantities that follow from them."""

import contextlib
import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from wbrw_mpi.problem import hamiltonian
from wbrw_mpi.problem.dynamics import Dynamics, dynamics_of
from wbrw_mpi.problem.parts import Part
from wbrw_mpi.problem.sections.fields import Items, Section, named
from wbrw_mpi.problem.sections.modes import Modes, ModeTerm
from wbrw_mpi.problem.sections.observables import Coordinate, Observable
from wbrw_mpi.problem.sections.reference import Reference
from wbrw_mpi.problem.sections.settings import (
    Axis,
    Bodies,
    Checkpoint,
    Environment,
    Grid,
    Lattice,
    Magnetic,
    Method,
    Resampling,
    Time,
)
from wbrw_mpi.problem.sections.states import State
from wbrw_mpi.problem.sections.terms import BaseTerm, Term
from wbrw_mpi.problem.sections.units import SYSTEMS, UNITLESS, UnitNames, Units
from wbrw_mpi.problem.splitting import split
from wbrw_mpi.reading.flaws import Flaw

ROUNDING = 2e-9
"""Times that differ by less than this share are the same."""

MOST_PLANE_BINS = 2**20

_LISTED = BeforeValidator(lambda terms: terms if isinstance(terms, list) else [terms])
Terms = Annotated[tuple[Term, ...], _LISTED]

_OF_BODIES = ("units", "bodies", "potential", "magnetic")
_VACUUM = {"kind": "coherent", "alpha": 0}


class Description(Section):
    """What `checks` examines. A `Problem` is a description that has passed."""

    model_config = Section.model_config | {
        "json_schema_extra": {"anyOf": [{"required": ["units", "initial"]}, {"required": ["modes"]}]}
    }

    units: Annotated[Units, named(Units)] = Field("atomic", description="Either nm-fs-eV or atomic.")
    bodies: Bodies = Field({}, validate_default=True, description="Their count, dimension and mass.")
    modes: Modes | None = Field(None, description="Bosonic modes, in place of units and bodies.")
    lattice: Lattice | None = Field(None, description="Which bodies are neighbours; by default, a chain.")
    initial: State = Field(_VACUUM, validate_default=True, description="The state at t = 0, with its kind.")
    potential: Terms = Field((), description="A list of terms, which are summed.")
    hamiltonian: Annotated[tuple[ModeTerm, ...], _LISTED] | None = Field(
        None, description="For modes: a list of terms, which are summed."
    )
    magnetic: Magnetic | None = Field(None, description="A uniform magnetic field.")
    environment: Environment | None = Field(None, description="Friction, momentum diffusion and damping.")
    grid: Grid = Field(description="It has x and k, each {min, max, bins}. `wbrw solve` needs none.")
    domain: Grid | None = Field(None, description="Where to compute, if the grid is only a window.")
    time: Time = Field(description="It has end, and may have record and step.")
    method: Method = Field(
        description="It has samples, and may have scheme, seed and more. `wbrw solve` needs none."
    )
    resampling: Resampling = Field({}, validate_default=True, description="It may have kind and every.")
    observe: Items[Coordinate] | None = Field(None, description="Those whose Wigner functions are wanted.")
    observables: dict[str, Observable] = Field({}, description="More datasets for the result, by name.")
    checkpoint: Checkpoint = Field({}, validate_default=True, description="How often to save the run.")
    reference: Reference | None = Field(None, description="How `wbrw reference` solves it.")
    settings: Literal["auto"] | None = Field(None, description="Guess any grid and method that are missing.")

    _window: Grid | None = PrivateAttr(None)

    @property
    def whole(self) -> Self:
        """The problem as the solvers take it, with the domain for its grid."""
        if self.domain is None or self.domain is self.grid:
            return self
        whole = self.model_copy(update={"grid": self.domain})
        whole._window = self.grid
        return whole

    @property
    def windowed(self) -> Self:
        """The problem of which this is the `whole`."""
        return self.model_copy(update={"grid": self._window}) if self._window else self

    @model_validator(mode="before")
    @classmethod
    def _bodies_or_modes(cls, data: Any) -> Any:
        """Solvers see a mode as a body on a line, with ħ = 1, whose `dynamics` has no speed."""
        if not isinstance(data, dict) or data.keys() - cls.fields_by_key():  # which is refused next
            return data
        given = {key for key, value in data.items() if value is not None}
        if "modes" in given:
            for key in (key for key in _OF_BODIES if key in given):
                remedy = "Remove it: modes have ħ = 1, and all their terms are under hamiltonian."
                raise Flaw("this section is for bodies, but the input has modes", remedy, key)
            with contextlib.suppress(ValueError):  # a flaw is reported with its own key
                return data | {"bodies": {"count": Modes.model_validate(data["modes"]).count}}
            return data
        if "hamiltonian" in given:
            remedy = "Add modes: {count: 1} in place of units and bodies, or write a potential."
            raise Flaw("this section is for modes", remedy, "hamiltonian")
        for key in (key for key in ("units", "initial") if key not in given):
            raise Flaw("this key needs a value", f"Add it. {cls.model_fields[key].description}", key)
        return data

    @model_serializer(mode="wrap")
    def _as_given(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in dump(self).items() if not (self.modes and key in _OF_BODIES)}

    @property
    def hbar(self) -> float:
        return SYSTEMS[self.units].hbar

    @property
    def boltzmann(self) -> float:
        """The energy of one unit of ``temperature``."""
        return SYSTEMS[self.units].boltzmann

    @property
    def unit_names(self) -> UnitNames:
        return UNITLESS if self.modes else SYSTEMS[self.units].names

    @property
    def coordinates(self) -> int:
        """The number of position coordinates, which are numbered body by body."""
        return self.bodies.count * self.bodies.dimension

    @property
    def observed(self) -> list[int]:
        """The coordinates whose Wigner functions are recorded, counted from 0."""
        return sorted({n - 1 for n in self.observe}) if self.observe else list(range(self.coordinates))

    @property
    def dynamics(self) -> Dynamics:
        return dynamics_of(self.units, self.bodies, self.magnetic, self.environment, bool(self.modes))

    @property
    def occupants(self) -> str:
        """What the coordinates belong to, which also names the section that counts them."""
        return "modes" if self.modes else "bodies"

    @property
    def sides(self) -> int:
        """How many axes of each coordinate the parts depend on: x alone, or for modes x and k."""
        return 2 if self.modes else 1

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

    @property
    def middle(self) -> np.ndarray:
        """The middle of each position axis."""
        return np.array([(axis.min + axis.max) / 2 for axis in self.x_axes])

    @property
    def parts(self) -> list[Part]:
        """The potential, or the modes' Hamiltonian, split as the solvers take it."""
        if self.modes:
            return list(hamiltonian.split(self.hamiltonian or (), self.coordinates, self.lattice))
        dimension, axes = self.bodies.dimension, self.x_axes
        terms = enumerate(self.potential)
        return [part for i, term in terms for part in split(i, term, dimension, axes, self.lattice)]

    def potential_at(self, x: list[np.ndarray], time: float) -> np.ndarray:
        """The whole potential, from an array for each axis that parts read. They broadcast together."""
        nothing = np.zeros(np.broadcast_shapes(*map(np.shape, x)))
        return sum((part.energy(x, time) for part in self.parts), nothing)

    @property
    def joints(self) -> dict[str, tuple[str, str]]:
        """The axes of each joint density in a result: those asked for, and in 2D each body's plane."""
        joints = {name: wanted.axes for name, wanted in self.observables.items() if wanted.kind == "joint"}
        observed = set(self.observed)
        for n in range(1, self.coordinates, 2) if self.bodies.dimension == 2 else ():
            x, y = f"x{n}", f"x{n + 1}"
            small = {n - 1, n} <= observed and self.axis(x).bins * self.axis(y).bins <= MOST_PLANE_BINS
            if small and (x, y) not in joints.values() and f"density_{x}_{y}" not in self.observables:
                joints[f"density_{x}_{y}"] = x, y
        return joints

    @property
    def is_static(self) -> bool:
        """Whether the potential does not depend on time."""
        return not any(part.modulation or part.motion for part in self.parts)

    def reach(self, term: BaseTerm, component: int = 0) -> tuple[float, float]:
        """The least and the greatest value of one component of a term's r, for bodies on the grid."""
        if term.system_coordinates:
            axis = self.x_axes[term.system_coordinates[component] - 1]
            return axis.min, axis.max
        axes, ends = self.x_axes[component :: self.bodies.dimension], []
        centre = float(term.origin(self.bodies.dimension)[component])
        for i, *other in term.targets(self.bodies.count, self.lattice):
            low, high = (axes[other[0]].min, axes[other[0]].max) if other else (centre, centre)
            ends += [axes[i].min - high, axes[i].max - low]
        return min(ends), max(ends)

    @property
    def epoch(self) -> float:
        """The time between resamplings; with no resampling, between records.

        Where the solver is to choose it, this is the time between records until `Problem.settled`.
        """
        if not self.resampling.cancels:
            return self.time.record or self.resampling.every or self.time.end
        return self.resampling.every or self.time.record or self.time.end

    @property
    def epochs(self) -> int:
        """Those that the run begins. Only an epoch that the solver chose can outlast ``time.end``."""
        return _intervals(self.time.end, self.epoch)

    @property
    def record_interval(self) -> float:
        return self.time.record or self.epoch

    @property
    def records(self) -> int:
        """The number of intervals between records. There is one record more, at t = 0."""
        return _intervals(self.time.end, self.record_interval)

    @property
    def record_times(self) -> np.ndarray:
        times = np.arange(self.records + 1) * self.record_interval
        return np.where(times > self.time.end * (1 + ROUNDING), self.time.end, times)


def _intervals(total: float, length: float) -> int:
    return math.ceil(total / length * (1 - ROUNDING))
