"""Where the initial state lies. An eigenstate is found between walls, which are moved until it is clear."""

import numpy as np

from wbrw_mpi.problem.description import Description
from wbrw_mpi.problem.draft import Draft
from wbrw_mpi.problem.ensemble import Member, Packets, Thermal, distributions, members
from wbrw_mpi.problem.guess.box import Box
from wbrw_mpi.problem.levels import touching
from wbrw_mpi.problem.sections.states import Eigenstate, Levels, unmixed

_DEVIATIONS, _TAIL = 4.0, 3e-5  # of a Gaussian, and the weight beyond them, at which a state ends
_NUMBERS, _PARTICLES = 1 << 15, (64, 1024)  # in all the particles, and their fewest and most
_PLACES = np.sinh(np.linspace(-1, 1, 8001) * np.arcsinh(1e8)) / 1e4  # at which wells are looked for
_LENGTHS = np.geomspace(1e-4, 1e4, 161)
_WALLS = 4.0  # times a level's length, for the first walls
_CLEAR, _MOVE, _MOVES = 0.14, 0.3, 8  # of the range: between a level and a wall, and by which that is moved


def initial_box(draft: Draft) -> tuple[Description, Box]:
    """The physics, and the ranges of its initial state, whose bins say nothing yet."""
    unit = {"min": -1.0, "max": 1.0, "bins": 8}
    described = draft.described({"x": unit, "k": unit})
    if has_walls(described):
        return _between_walls(draft, described)
    with draft.source.placing():
        box = occupied(described)
    return draft.described(box.keys(described)), box


def has_walls(problem: Description) -> bool:
    """Whether the initial state is found between walls at the ends of the grid."""
    return any(isinstance(state, Eigenstate | Levels) for _, _, state in unmixed(problem.initial))


def occupied(problem: Description) -> Box:
    """The ranges of the initial state."""
    ends = np.array([_ends(member) for _, member in members(problem)])
    low, high = ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)
    return Box(low, high, high - low)


def _gaussians(member: Packets | Thermal) -> tuple[np.ndarray, np.ndarray]:
    """Means and deviations, ``[product, coordinate, x or k]``."""
    if isinstance(member, Packets):
        return np.stack([member.x, member.k], axis=-1), np.stack([member.width, 0.5 / member.width], axis=-1)
    return np.stack([member.x, 0 * member.x], -1)[None], np.stack([member.sigma_x, member.sigma_k], -1)[None]


def _quantiles(axis: tuple[np.ndarray, np.ndarray], shares: np.ndarray) -> np.ndarray:
    points, weights = axis
    return np.interp(shares, (np.cumsum(weights) - weights / 2) / weights.sum(), points)


def _ends(member: Member) -> np.ndarray:
    if isinstance(member, Packets | Thermal):
        means, deviations = _gaussians(member)
        reach = _DEVIATIONS * deviations
        return np.array([(means - reach).min(axis=0), (means + reach).max(axis=0)])
    shares = np.array([_TAIL, 1 - _TAIL])
    ends = np.array([[_quantiles(axis, shares) for axis in plane] for plane in distributions(member)])
    return np.moveaxis(ends, -1, 0)


def particles(problem: Description) -> np.ndarray:
    """``[coordinate, x or k, particle]``, without the state's fringes and correlations."""
    rng, states = np.random.default_rng(0), [member for _, member in members(problem)]
    count = int(np.clip(_NUMBERS // problem.coordinates, *_PARTICLES)) // len(states) + 1
    drawn = []
    for member in states:
        if isinstance(member, Packets | Thermal):
            means, deviations = (values[np.arange(count) % len(values)] for values in _gaussians(member))
            drawn.append(np.moveaxis(rng.normal(means, deviations), 0, -1))
        else:
            planes = distributions(member)
            drawn.append(np.array([[_quantiles(axis, rng.random(count)) for axis in one] for one in planes]))
    return np.concatenate(drawn, axis=-1)


def _between_walls(draft: Draft, described: Description) -> tuple[Description, Box]:
    """A ``domain`` that is given has the walls."""
    if domain := draft.given("domain"):
        return (described := draft.described(domain)), Box.of(described)
    states = [state for _, _, state in unmixed(described.initial)]
    level = max(max(getattr(state, "levels", (0,))) + getattr(state, "level", 0) for state in states)
    box = Box.of(described)
    for _ in range(3):  # a Python function is known only near the box
        box = _wells(described, level + 1)
        tabled, described = described.potential, draft.described(box.keys(described))
        if described.potential == tabled:
            break
    for _ in range(_MOVES):
        described = draft.described(box.keys(described))
        with draft.source.placing():
            box, filled = Box.of(described), occupied(described)
        clear, along_x = box.padded(-_CLEAR), np.array([True, False])
        low, high = along_x & (filled.low < clear.low), along_x & (filled.high > clear.high)
        if not (low.any() or high.any()):
            ends = (np.where(along_x, wall, own) for wall, own in zip(box, filled, strict=True))
            return described, Box(*ends)
        box = box._replace(low=box.low - _MOVE * box.span * low, high=box.high + _MOVE * box.span * high)
    remedy = (
        "Check that the potential at t = 0 binds it. To hold it between walls, give them as the key domain."
    )
    raise draft.source.refusal("initial", "this level reaches the walls however far they are moved", remedy)


def _wells(problem: Description, states: int) -> Box:
    """Round the lowest wells of each coordinate's potential, with the others in theirs."""
    count, inertia = problem.coordinates, problem.dynamics.kinetic(1)
    centres, low, high = np.zeros(count), np.zeros((count, 2)), np.zeros((count, 2))
    for d, own in enumerate(touching(problem)):

        def cut(x: np.ndarray, d: int = d, own: list = own) -> np.ndarray:
            place = [*centres[:d], x, *centres[d + 1 :]]
            with np.errstate(all="ignore"):
                return np.nan_to_num(sum((c.energy(place, 0.0) for c in own), 0 * x), nan=np.inf)

        values = cut(_PLACES)
        starts = np.flatnonzero(np.append(True, np.diff(values) != 0))  # a flat bottom is one well
        levels, middles = values[starts], _PLACES[(starts + np.append(starts[1:], len(values)) - 1) // 2]
        wells = 1 + np.flatnonzero((levels[1:-1] < levels[:-2]) & (levels[1:-1] < levels[2:]))
        centre = middles[wells[levels[wells].argmin()]] if wells.size else 0.0
        # The well is as wide as the length over which it rises by a confined level's kinetic energy.
        kinetic = inertia[d] * (states / _LENGTHS) ** 2
        near = cut(centre + np.outer([-1, 1], _LENGTHS))
        rises = near.max(axis=0) - near.min(axis=0) + np.abs(near - cut(centre + _LENGTHS / 4)).min(axis=0)
        at = int(np.argmax(rises > kinetic))
        deep = middles[wells[levels[wells] < levels[wells].min(initial=np.inf) + _WALLS**2 * kinetic[at]]]
        reach = np.array([_WALLS * _LENGTHS[at], 2 * _WALLS * states / _LENGTHS[at]])
        low[d], high[d] = -reach, reach
        low[d, 0] += deep.min(initial=centre)
        high[d, 0] += deep.max(initial=centre)
        centres[d] = centre + _LENGTHS[at] / 3  # off the centre, where a pair's potential may have a pole
    return Box(low, high, high - low)
