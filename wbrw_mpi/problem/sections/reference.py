"""The section of the input that sets how a deterministic reference is solved."""

from typing import Annotated, Literal

from pydantic import Field

from wbrw_mpi.problem.sections.fields import Duration, Positive, Section, named

Solver = Literal["schrodinger", "spectral", "contracted"]


class Reference(Section):
    """The options of the command `wbrw reference` take the place of these."""

    solver: Annotated[Solver, named(Solver)] | None = Field(None, description="By default, the soonest.")
    tolerance: Positive | None = Field(None, description="The err_wf to aim for.")
    work: Duration | None = Field(None, description="The most seconds of one core, counted and not timed.")
