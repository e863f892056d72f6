"""Estimates of memory. ``growth`` is the factor by which a walk multiplies the particles."""

from wbrw_mpi.parallel import has_room
from wbrw_mpi.problem import Problem
from wbrw_mpi.resampling.grid import becomes_population, stays_whole
from wbrw_mpi.resampling.histogram import private_copies, ranks_share
from wbrw_mpi.resampling.kinds import uses_grid
from wbrw_mpi.tabulation.frame import Frame

_LIBRARIES = 250 << 20  # a rank's memory before it holds any particle


def bytes_per_rank(
    problem: Problem, frame: Frame, growth: float, ranks: int, threads: int, on_node: int = 1
) -> float:
    """What the ``on_node`` ranks of this node have in common is divided among them."""
    method, kind = problem.method, problem.resampling.kind
    populations = 1 if method.replicas == 1 else 2 * method.replicas  # the old ones are kept for a stop
    fixed = _LIBRARIES + bytes_of_records(problem)
    if not uses_grid(problem, frame):
        particles = 4 * (frame.axes + 1) * (problem.resampling.max_particles or method.samples) / ranks
        return fixed + particles * (populations + 1 + (0 if kind == "none" else 2.6 * growth))

    weighted = method.scheme in ("wp", "sp2")
    fields = 1 + frame.axes * (kind == "moments")
    counts = 4 * frame.size * (fields + (kind == "moments"))  # a population has a count of pairs too
    histogram = 4 * frame.size * fields * (1 + weighted)
    if ranks_share(histogram, on_node, on_node * threads):
        whole = stays_whole(problem, on_node == ranks)
        common = histogram + whole * (populations + (not becomes_population(problem))) * counts
        if has_room(common, on_node):
            return fixed + common / on_node + (0 if whole else (populations + 2.5) * counts / ranks)
    private = histogram * private_copies(histogram, threads)
    if ranks == 1 and becomes_population(problem):
        return fixed + histogram + private + populations * counts
    dealt = counts * 2 / 3 if ranks > 1 else 0
    return fixed + histogram + private + dealt + (populations + 1) * counts / ranks


def bytes_of_records(problem: Problem) -> int:
    """Rank 0 keeps every record, and a copy while it writes them."""
    replicas = problem.method.replicas
    planes = 8 * sum(x.bins * k.bins for x, k in zip(problem.x_axes, problem.k_axes, strict=True))
    return planes * (2 * min(replicas, 2) * (problem.records + 1) + 4 * replicas)
