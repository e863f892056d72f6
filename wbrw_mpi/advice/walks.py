"""Which walk a problem gets: from event to event, with resampling; or streamed in equal steps, with none.

From three coordinates on, neighbours are so far apart that cancelling them seldom gains what it costs.
"""

from wbrw_mpi.accuracy.streamed import StreamedModel
from wbrw_mpi.problem import Problem
from wbrw_mpi.stepping.network import can_step
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.tabulation.placement import divide
from wbrw_mpi.walk.exact import ExactKernel

MANY = 3
"""Coordinates that no grid can hold."""

_MOST_BY_EVENTS = 16  # bodies: that walk is compiled for each count, and its matrices are dense
_BLUR_IN_THREE = 0.05  # about the least that cancelling does in three coordinates
_EXACT_BIRTHS = 1.0  # in the whole run: with fewer, the exact kernel is cheap, and has no bias


def streamed_if_better(problem: Problem, frame: Frame) -> StreamedModel | None:
    """Refuses a problem that neither walk can hold."""
    if not _steps_suit(problem, frame):
        return None
    model = StreamedModel(problem)
    foreseen = model.forecast()
    may_cancel = problem.resampling.cancels and problem.coordinates == MANY and model.asked != "classical"
    return None if may_cancel and foreseen["fit"] > max(2 * foreseen["noise"], _BLUR_IN_THREE) else model


def _steps_suit(problem: Problem, frame: Frame) -> bool:
    method = problem.method
    able = can_step(problem) and method.kernel != "exact" and not problem.resampling.binned
    able &= method.kernel == "classical" or (method.scheme, method.births) == ("sp1", "thinning")
    if problem.bodies.count > _MOST_BY_EVENTS and not able:
        remedy = (
            "That needs resampling.kind: none, a kernel other than exact, no magnetic field, and terms that "
            "are polynomials or depend on one direction each."
        )
        message = f"beyond {_MOST_BY_EVENTS} bodies, only the stepped walk will do"
        raise problem.refusal("bodies.count", message, remedy)
    if problem.coordinates < MANY:  # the other walk's fit is sharper, unless a bath can pay
        able &= problem.dynamics.is_open and not problem.resampling.cancels
    if not able or problem.coordinates >= _MOST_BY_EVENTS:
        return able
    own, end = divide(problem, frame)[0], problem.time.end
    if not own or method.kernel or any(part.coefficients for part in own):
        return bool(own)
    return ExactKernel(problem, frame).birth_rate(0, end) * end > _EXACT_BIRTHS
