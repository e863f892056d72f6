"""The dynamics as a sparse network: coordinates with their baths, and lines that couple a few of them.

A spring or a uniform force is a line like any other, whose potential is a polynomial.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from wbrw_mpi.fitting.profile import Potential
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.parts import Part, Support
from wbrw_mpi.stepping.noise import DEVIATION
from wbrw_mpi.stepping.tables import Cubics, Lines
from wbrw_mpi.tabulation import modulation
from wbrw_mpi.tabulation.channels import Channels
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.walk.queues import AXES

REACH = 3.0
"""Times the grid's half range. A coordinate that is not observed may go so far; beyond, forces stay level."""

_NODES = 4096  # of a table
_ROUNDING = 1e-12  # of the bath: so little is what rounding leaves once the fits have taken it all


def can_step(problem: Problem) -> bool:
    """Whether the network can hold these dynamics."""
    return not problem.magnetic and all(part.shape in ("linear", "line") for part in problem.parts)


class Bundle(NamedTuple):
    """Lines that share one potential. Their centres are for x as particles hold it."""

    part: Part
    support: Support
    centres: np.ndarray
    span: tuple[float, float]
    polynomial: Polynomial | None  # V
    profile: Potential | None  # if it is no polynomial

    def only(self, lines: Sequence[int] | np.ndarray) -> "Bundle":
        return self._replace(
            support=self.support._replace(sites=self.support.sites[lines]), centres=self.centres[lines]
        )

    def along(self, z: np.ndarray) -> np.ndarray:
        """``[line, particle]``: Σ factor · x, from ``z[axis, particle]``."""
        return np.einsum("s,msp->mp", self.support.factors[0], z[self.support.axes])

    def across(self, z: np.ndarray) -> np.ndarray:
        """Likewise the wavevector along the line, which a jump changes by its size."""
        pushes = self.support.pushes
        return np.einsum("s,msp->mp", pushes, z[self.support.axes ^ 1]) / np.square(pushes).sum()

    def value(self, r: np.ndarray) -> np.ndarray:
        return self.polynomial(r) if self.polynomial else self.part.value(r.clip(*self.span)[..., None])

    def slope(self, r: np.ndarray, hbar: float) -> np.ndarray:
        """V′ / ħ. A jump in V is rounded off, over much less than the grid can show."""
        if self.profile:
            return self.profile.slope(1 / (4 * self.profile.longest), r)
        assert self.polynomial is not None
        return self.polynomial.deriv()(r) / hbar


class Network:
    def __init__(self, problem: Problem, frame: Frame) -> None:
        self.problem, self.frame = problem, frame
        self.bundles = [bundle for part in problem.parts for bundle in self._bundles(part)]
        self.channels = [bundle for bundle in self.bundles if not bundle.part.linear]

    def _bundles(self, part: Part) -> Iterator[Bundle]:
        frame, forces = self.frame, np.zeros(part.dimension) + (part.force or 0.0)
        for component, unit in enumerate(np.eye(part.dimension)):
            support, coefficients = part.support.turned(unit[None]), part.coefficients
            if part.linear:
                constant = 0 if component else float(part.value(0 * unit))
                coefficients = constant, -forces[component], part.stiffness / 2
            centres = part.centres[:, component] - support.of(frame.origin[frame.read])[:, 0]
            widening = REACH if coefficients else 1 + Channels.MARGIN
            halves = support.reach(frame.halves[frame.read])[:, 0] * widening
            span = float((-centres - halves).min()), float((halves - centres).max())
            longest = float((frame.upper - frame.lower)[support.axes ^ 1].max())
            profile = None if coefficients else Potential(part, 1, span, longest, self.problem)
            yield Bundle(
                part, support, centres, span, Polynomial(coefficients) if coefficients else None, profile
            )

    def potential(self) -> Lines:
        """V at the times of the records."""
        times = self.problem.record_times
        strengths = [b.part.modulation(t=times) + 0 * times for b in self.bundles if b.part.modulation]
        return _lines(self.bundles, [b.polynomial or b.value(_nodes(b)) for b in self.bundles], strengths)

    def kicks(self, bundles: Sequence[Bundle], step: float, steps: int, share: float = 1.0) -> Lines:
        """A share of the change of k in each of these steps."""
        hbar, edges, strengths = self.problem.hbar, np.arange(steps + 1) / steps, []
        for formula in (bundle.part.modulation for bundle in bundles if bundle.part.modulation):
            (means,) = modulation.tabulate([formula], 0.0, step * steps)
            integral = np.interp(edges, np.linspace(0, 1, len(means) + 1), np.append(0, np.cumsum(means)))
            strengths.append(np.diff(integral) * steps / len(means))
        slopes = [b.polynomial.deriv() / hbar if b.polynomial else b.slope(_nodes(b), hbar) for b in bundles]
        return _lines(bundles, [-step * share * slope for slope in slopes], strengths)

    def diffusion(self) -> np.ndarray:
        """``[coordinate, axis, axis]``: D in each plane of x and k, damping's included."""
        dynamics = self.problem.dynamics
        in_x, in_k = dynamics.damping * dynamics.variances / 2
        return np.column_stack([in_x, dynamics.diffusion + in_k])[:, None] * np.eye(2)

    def steps(self, step: float, steps: int, noise: np.ndarray) -> tuple[Cubics, Lines]:
        """All that is classical. ``noise`` is the `diffusion` less what the fits supply; NaN for no noise.

        The lines of modes do not commute. They kick for half a step, and again in the opposite order.
        """
        n, others, passes = self.problem.coordinates, [], self.frame.sides
        own, springs, partners = np.zeros((n, 5)), np.zeros((n, 4)), np.zeros(n, np.int64)
        rows, pulls = [], []
        own[:, 0] = REACH * self.frame.upper[::2]
        for bundle in self.bundles:
            (sites, (factors,), *_), v = bundle.support, bundle.polynomial
            if bundle.part.modulation or v is None or v.degree() > 4 or len(factors) > 2:
                others.append(bundle)
                continue
            kick = v.deriv() * (-step / passes / self.problem.hbar)
            if not kick.coef.any():  # of a constant
                continue
            if len(factors) == 1 and passes == 1:
                for centre in np.unique(bundle.centres):
                    own[sites[bundle.centres == centre, 0], 1:] += factors[0] * _cubic(
                        kick(Polynomial([-centre, factors[0]]))
                    )
                continue
            cubic, both = _cubic(kick), [np.append(one, 0)[:2] for one in (factors, bundle.support.pushes)]
            springy = passes == 1 and not cubic[:2].any()
            for ends, axes, centre in zip(sites, bundle.support.axes, bundle.centres, strict=True):
                if springy and not partners[ends.min()]:
                    (near, far), (a, b) = np.sort(ends), factors[ends.argsort()]
                    reach = np.abs((centre + np.array(bundle.span)) / a).max()
                    springs[near] = b / a, cubic[2] * a * a, cubic[2] * a * b, reach
                    partners[near] = AXES + 2 * far
                    own[ends, -1] += factors * kick(-centre)
                else:
                    rows.append(AXES + axes[[0, -1]])
                    pulls.append([*np.ravel(both), *cubic, centre, *bundle.span])
        flights = [
            self._flight(share * step, kicks * step, kicks * own[:, -1], noise)
            for share, kicks in ((0.5, 0), (1, 1), (0.5, 1))
        ]
        cubics = Cubics(
            sites=n,
            own=own[:, :-1].astype(np.float32),
            flights=np.array(flights, np.float32),
            partners=partners,
            springs=springs.astype(np.float32),
            bonds=len(rows),
            rows=np.array(rows, np.int64),
            pulls=np.array(pulls, np.float32),
            mirrored=passes > 1,
        )
        return cubics, self.kicks(others, step, steps, 1 / passes)

    def _flight(self, time: float, kicked: float, steady: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """The noise and ``steady`` part of a kick that lasts so long; then the flight, with noise in x.

        The noise of modes is all in their flights, which keeps the step symmetric.
        """
        dynamics = self.problem.dynamics
        xx, rubbed = np.exp(-dynamics.damping * time / 2), dynamics.friction * time + 1e-300
        (of_x, of_both), (_, of_k) = noise.transpose(1, 2, 0)
        variances = dynamics.variances[0] * (1 - xx**2) + 0 * of_k, 2 * of_k.clip(0) * kicked
        in_both = 0 * xx
        if self.problem.modes:
            lasting = -2 * np.expm1(-dynamics.damping * time) / (dynamics.damping + 1e-300)
            shared = np.nan_to_num(of_both / np.sqrt(of_k.clip(0) + _ROUNDING * dynamics.damping + 1e-300))
            variances = lasting * (of_x - shared**2).clip(0), lasting * of_k.clip(0) / xx**2
            in_both = shared * np.sqrt(lasting) / DEVIATION
        in_x, in_k = np.nan_to_num(np.sqrt(variances)) / DEVIATION
        xk = dynamics.speeds * time * xx * -np.expm1(-rubbed) / rubbed
        x1 = (1 - xx) * (dynamics.centre - self.frame.origin[::2])
        kk = xx * np.exp(-rubbed)
        return np.column_stack([xx, xk, x1 + xk * steady, kk, in_x, in_k, in_both, kk * steady])


def _nodes(bundle: Bundle) -> np.ndarray:
    return np.linspace(*bundle.span, _NODES)


def _cubic(polynomial: Polynomial) -> np.ndarray:
    return np.pad(polynomial.coef, (0, 4))[3::-1]


def _lines(bundles: Sequence[Bundle], shapes: Sequence[Polynomial | np.ndarray], strengths: list) -> Lines:
    def joined(arrays: list, dtype: type) -> np.ndarray:
        return np.concatenate([np.zeros(0), *map(np.ravel, arrays)]).astype(dtype)

    def starts(lengths: list) -> np.ndarray:
        return np.append(0, np.cumsum(joined(lengths, np.int64)))

    values, ends, counts = [], [], [len(bundle.centres) for bundle in bundles]
    for bundle, shape in zip(bundles, shapes, strict=True):
        tabled = isinstance(shape, np.ndarray)
        values.append(
            np.nan_to_num([shape, np.diff(shape, append=shape[-1])]).T
            if isinstance(shape, np.ndarray)
            else shape.coef[::-1]
        )
        ends.append([*bundle.span, (_NODES - 1) / np.ptp(bundle.span) if tabled else 0])
    modulated = np.array([bool(bundle.part.modulation) for bundle in bundles], bool)
    return Lines(
        number=sum(counts),
        first=starts([[bundle.support.sites.shape[1]] * len(bundle.centres) for bundle in bundles]),
        rows=joined([AXES + bundle.support.axes for bundle in bundles], np.int64),
        factors=joined(
            [np.tile(bundle.support.factors, len(bundle.centres)) for bundle in bundles], np.float32
        ),
        pushes=joined(
            [np.tile(bundle.support.pushes, len(bundle.centres)) for bundle in bundles], np.float32
        ),
        centres=joined([bundle.centres for bundle in bundles], np.float32),
        shape=np.repeat(np.arange(len(bundles)), counts),
        ends=joined(ends, np.float32),
        start=starts([np.size(shape) for shape in values]),
        values=joined(values, np.float32),
        curve=np.where(modulated, np.cumsum(modulated) - 1, -1).astype(np.int64),
        times=len(strengths[0]) if strengths else 0,
        strengths=joined(strengths, np.float32),
    )
