"""Whether the bodies have the same reduced Wigner functions at all times."""

from wbrw_mpi.problem.description import Description
from wbrw_mpi.problem.sections.states import unmixed
from wbrw_mpi.problem.sections.terms import Coulomb, Gaussian, Harmonic, Rectangular, Yukawa

_EVEN = Gaussian | Yukawa | Coulomb | Rectangular | Harmonic


def bodies_are_alike(problem: Description) -> bool:
    """Only if the input's form proves it. A symmetry already demands bodies of one kind."""
    states = [state for _, _, state in unmixed(problem.initial)]
    axes, dimension = list(zip(problem.x_axes, problem.k_axes, strict=True)), problem.bodies.dimension
    return (
        not problem.modes
        and all(getattr(state, "symmetry", "none") != "none" for state in states)
        and all(isinstance(term, _EVEN) for term in problem.potential if term.between)
        and not any(term.system_coordinates or term.between == "neighbours" for term in problem.potential)
        and axes == axes[:dimension] * problem.bodies.count
        and problem.dynamics.repeats(dimension)
    )
