"""Which walk a problem gets: from event to event, with resampling; or streamed in equal steps, with none.

From three coordinates on, neighbours are so far apart that cancelling them seldom gains what it costs.
"""

from wbrw_mpi.accuracy.streamed import MOST_BY_EVENTS, StreamedModel
from wbrw_mpi.problem import Problem
from wbrw_mpi.stepping.network import can_step
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.tabulation.placement import divide
from wbrw_mpi.walk.exact import ExactKernel

MANY = 3
"""Coordinates that no grid can hold."""

_ALWAYS_STEPPED = 16  # coordinates: the other walk compiles for long, even if nothing is born
_BLUR_IN_THREE = 0.05  # about the least that cancelling does in three coordinates
_EXACT_BIRTHS = 1.0  # in the whole run: with fewer, the exact kernel is cheap, and has no bias


def streamed_if_better(problem: Problem, frame: Frame) -> StreamedModel | None:
    """Refuses a problem that neither walk can hold."""
    if not _steps_suit(problem, frame):
        return None
    model = StreamedModel(problem)
    foreseen = model.forecast()
    may_cancel = problem.resampling.cancels and problem.coordinates == MANY
    too_quantum = may_cancel and foreseen["fit"] > max(2 * foreseen["noise"], _BLUR_IN_THREE)
    too_sharp = problem.coordinates < MANY and model.too_sharp  # the other walk's tables are finer
    return None if (too_quantum or too_sharp) and model.asked != "classical" else model


def _steps_suit(problem: Problem, frame: Frame) -> bool:
    method = problem.method
    able = can_step(problem) and method.kernel != "exact" and not problem.resampling.binned
    able &= method.kernel == "classical" or method.can_fit
    if problem.bodies.count > MOST_BY_EVENTS and not able:
        remedy = (
            "That needs resampling.kind: none, a kernel other than exact, no magnetic field, and terms that "
            "are polynomials or depend on one direction each."
        )
        message = f"beyond {MOST_BY_EVENTS} {problem.occupants}, only the stepped walk will do"
        raise problem.refusal(f"{problem.occupants}.count", message, remedy)
    if problem.coordinates < MANY:  # the other walk's fit is sharper, unless a bath can pay
        able &= problem.dynamics.is_open and not problem.resampling.cancels
    if not able or problem.coordinates >= _ALWAYS_STEPPED:
        return able
    own, end = divide(problem, frame)[0], problem.time.end
    if not own or method.kernel or any(part.coefficients for part in own):
        return bool(own)
    return ExactKernel(problem, frame).birth_rate(0, end) * end > _EXACT_BIRTHS
