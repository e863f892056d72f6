"""How long a reference will take, from a guess at the mesh on which it will end."""

from dataclasses import replace

import numpy as np

from wbrw_mpi.errors import InputError
from wbrw_mpi.problem import Problem
from wbrw_mpi.reference import states
from wbrw_mpi.reference.mesh import Mesh
from wbrw_mpi.reference.refinement import can_start
from wbrw_mpi.reference.solution import SOLVERS, default_solver
from wbrw_mpi.reference.timeline import Timeline

REFINEMENT = {1: (3.0, 10), 2: (2.3, 5), 3: (1.5, 2)}
"""For each number of lattices: by how much the search usually multiplies the points on one, and the steps."""

START_UP, LONGEST = 2.0, 400.0
SECONDS_A_UNIT = 7e-7
"""For each unit of the final run's work, with the search that leads to it."""


def estimated_seconds(problem: Problem) -> float | None:
    """The time of one core that `solve` takes, to a factor of about 3; None if it would refuse."""
    kind, timeline = SOLVERS[default_solver(problem)], Timeline(problem)
    try:
        if not can_start(problem, kind, timeline):
            return None
    except InputError:
        return None
    mesh = _likely_mesh(problem, kind.first_mesh(problem))
    work = kind(problem, mesh).work(timeline.count(mesh.steps), records=0)
    return min(START_UP + SECONDS_A_UNIT * work, LONGEST)


def _likely_mesh(problem: Problem, first: Mesh) -> Mesh:
    """The box must hold all that flies off, unless the potential keeps it on the grid."""
    finer, shorter = REFINEMENT[len(first.lattices)]
    extent = states.first_extent(problem)
    flights = 1.7 * extent.wavevector * problem.dynamics.speeds * problem.time.end
    lattices = list(first.lattices)
    for d, flight in enumerate(flights):
        if not _confined(problem, extent, d):
            lattices[d] = lattices[d].wider(max(flight / lattices[d].length, 1))
    return replace(first, lattices=tuple(x.finer(finer) for x in lattices), steps=shorter * first.steps)


def _confined(problem: Problem, extent: states.Extent, d: int) -> bool:
    """Whether, along coordinate ``d``, both ends of the grid lie well above the bottom of the potential."""
    points = [np.array([middle]) for middle in (extent.low + extent.high) / 2]
    points[d] = np.linspace(problem.x_axes[d].min, problem.x_axes[d].max, 33)
    line = problem.potential_at(points, 0.0)
    kinetic = problem.dynamics.kinetic(extent.wavevector**2)[d]
    return bool(min(line[0], line[-1]) - line.min() > kinetic / 4)
