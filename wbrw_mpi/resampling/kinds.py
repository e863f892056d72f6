"""Choose the resampler that a problem asks for."""

from wbrw_mpi.parallel import Workers
from wbrw_mpi.problem import Problem
from wbrw_mpi.resampling.adaptive import AdaptiveResampler
from wbrw_mpi.resampling.grid import GridResampler
from wbrw_mpi.resampling.none import NoResampler
from wbrw_mpi.resampling.population import Resampler
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.walk.sources import BLOCK


def uses_grid(problem: Problem, frame: Frame) -> bool:
    """Whether the population is a histogram. With no resampling it is one if the grid is not huge."""
    kind = problem.resampling.kind
    return frame.size <= 1 << 27 if kind == "none" else kind != "adaptive"


def alignment(problem: Problem, frame: Frame) -> int:
    """A rank's rows of the population start at a multiple of this."""
    return BLOCK if uses_grid(problem, frame) else 1


def resampler_for(problem: Problem, frame: Frame, workers: Workers) -> Resampler:
    """Collective."""
    resampler = (GridResampler if uses_grid(problem, frame) else AdaptiveResampler)(problem, frame, workers)
    return NoResampler(resampler) if problem.resampling.kind == "none" else resampler
