"""One run in a product of contracted bases: a wavefunction, or with an environment a density matrix."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from wbrw_mpi.problem.ensemble import mean_and_deviation
from wbrw_mpi.reference import states, window
from wbrw_mpi.reference.contracted import evolution, start
from wbrw_mpi.reference.contracted.basis import Basis
from wbrw_mpi.reference.contracted.line import Split, Spread
from wbrw_mpi.reference.contracted.tensors import DensityMatrix, Wavefunctions
from wbrw_mpi.reference.potentials import Field
from wbrw_mpi.reference.solver import BATCH_POINTS, KEPT_POINTS, Solver
from wbrw_mpi.reference.timeline import Instant, Timeline

NODE = 0.5 - math.sqrt(3) / 6
"""The coupling acts at the two Gauss nodes of a step. With a coupling ε, the error is of the order
ε dt⁴ + ε² dt² (Laskar and Robutel, Celest. Mech. Dyn. Astron. 80, 2001), and no bath runs backwards."""

LOOKS = 16
"""How often in a run the filling of the levels is looked at, besides at the records."""

NEGLIGIBLE = 1e-7
"""A basis lies within the grid if the grid's operator is this near to the identity."""


class Choice(NamedTuple):
    """A whole discretisation."""

    levels: tuple[int, ...]
    steps: int
    """From one record to the next, before any are split to follow a modulation."""


class Contracted(Solver):
    """Each coordinate moves by its exact exponential, and the coupling turns phases where x is diagonal.

    As in the Schrödinger solver, a density counts only what is on the grid in every coordinate. Weight that
    the top levels have absorbed counts as lost through x.
    """

    name = "contracted"
    takes_polynomials = True

    def __init__(
        self, split: Split, bases: list[Basis], steps: int, dtype: type, tick: Callable[[float], None]
    ) -> None:
        """``tick`` is told the share of the run that is done."""
        self._split, self._bases, self._steps, self._dtype, self._tick = split, bases, steps, dtype, tick
        self._mixed = split.problem.dynamics.is_open
        self._tensors = (DensityMatrix if self._mixed else Wavefunctions)([basis.size for basis in bases])
        self._propagators = functools.lru_cache(16)(self._exponentials)
        self._weight = 1.0
        self._counted: dict[int, np.ndarray] = {}
        self._filling: dict[int, list[np.ndarray]] = {}
        super().__init__(split.problem, window.doubled([basis.lattice for basis in bases]))

    def borders(self) -> list[np.ndarray]:
        """After a run: the greatest share of each coordinate's ρ, in the L2 norm, that each level added."""
        found = []
        for d, basis in enumerate(self._bases):
            matrices = [look[d] for look in self._filling.values()]
            norms = np.linalg.norm(matrices, axis=(1, 2))
            shares = (
                np.array([basis.borders(rho) for rho in matrices]) / np.maximum(norms, norms[0] / 10)[:, None]
            )
            found.append(shares.max(axis=0))
        return found

    def spread(self) -> Spread:
        """After a run: that over all of it. Weight that has left must not draw the levels after it."""
        moments = []
        for d, basis in enumerate(self._bases):
            rho = np.sum([look[d] for look in self._filling.values()], axis=0)
            rho, k = rho / rho.trace(), basis.wavevector
            low, high = basis.line.box
            within = np.abs(rho.diagonal()) * np.where((low < basis.points) & (basis.points < high), 1, 1e-6)
            moments.append((*mean_and_deviation(basis.points, within), math.sqrt(abs(np.vdot(k @ k, rho)))))
        return Spread(*map(self._split.tied, np.array(moments).T))

    def initial(self) -> Iterator[np.ndarray]:
        """A density matrix, or batches of wavefunctions."""
        given = self._bases, self._coupling_at(self._split.timeline.instant(0.0))
        ensemble = self.problem.ensemble()
        if self._mixed:
            total = sum(share * start.density_matrix(self.problem, one, *given) for share, one in ensemble)
            yield np.array(total, self._dtype, order="C")
            return
        pure = (
            math.sqrt(share) * psi
            for share, one in ensemble
            for psi in start.wavefunctions(self.problem, one, *given)
        )
        while batch := list(itertools.islice(pure, max(BATCH_POINTS // math.prod(self._tensors.sizes), 1))):
            yield np.stack(batch, axis=-1).astype(self._dtype)

    @functools.cached_property
    def _first(self) -> list[np.ndarray] | None:
        """The initial state, unless it is a large mixture of wavefunctions."""
        members = 1 if self._mixed else states.count_wavefunctions(self.problem)
        small = members == 1 or members * math.prod(self._tensors.sizes) <= KEPT_POINTS
        return list(self.initial()) if small else None

    def evolve(self, timeline: Timeline) -> Iterator[tuple[int, np.ndarray]]:
        count, done = timeline.count(self._steps), 0
        members = 1 if self._mixed else states.count_wavefunctions(self.problem)
        for first in self._first or self.initial():
            state, self._weight, taken = first.copy(), self._total(first), 0
            batch = 1 if self._mixed else state.shape[-1]
            self._look(taken, state)
            yield 0, state
            for record, steps in enumerate(timeline.intervals(self._steps), 1):
                owed = 0.0  # the end of one step is joined to the start of the next
                for duration, instant in steps:
                    state, owed = self._step(state, owed, duration, instant, timeline)
                    taken += 1
                    if taken % math.ceil(count / LOOKS) == 0:
                        self._look(-taken, state)
                    self._tick((done + batch * taken / count) / members)
                state = self._drift(state, owed)
                self._look(record, state)
                yield record, state
            done += batch

    def _step(
        self, state: np.ndarray, owed: float, duration: float, mean: Instant, timeline: Timeline
    ) -> tuple[np.ndarray, float]:
        """The state after the step's last kick, and the time for which it has still to drift."""
        if not self._split.coupled:
            return self._drift(state, duration), 0.0
        lead = NODE * duration
        state = self._drift(state, 2 * lead) if owed == lead else self._drift(self._drift(state, owed), lead)
        early, late = timeline.about(mean, duration / 2 - lead)
        state = self._drift(self._kick(state, duration / 2, early), duration - 2 * lead)
        return self._kick(state, duration / 2, late), lead

    def _kick(self, state: np.ndarray, duration: float, instant: Instant) -> np.ndarray:
        self._tensors.turn(state, self._phases(duration, instant))
        return state

    def _drift(self, state: np.ndarray, duration: float) -> np.ndarray:
        return self._tensors.carried(state, self._propagators(duration)) if duration else state

    def _exponentials(self, duration: float) -> list[np.ndarray]:
        """Entries far below the rounding error are set to 0, as their products would be slow denormals."""
        exponential = evolution.of_densities if self._mixed else evolution.of_amplitudes
        matrices = (exponential(basis, duration) for basis in self._bases)
        return [np.where(np.abs(matrix) > 1e-15, matrix, 0).astype(self._dtype) for matrix in matrices]

    @functools.cached_property
    def _coupling(self) -> tuple[Field, np.ndarray]:
        return self._split.coupling([basis.points for basis in self._bases])

    def _coupling_at(self, instant: Instant) -> np.ndarray:
        field, means = self._coupling
        return field.at(instant) - means

    def _phases(self, duration: float, instant: Instant) -> np.ndarray:
        steady = self._cached(self._steady_phases, duration)
        if not instant.strengths.size:
            return steady
        return steady * np.exp(-1j * duration * self._coupling[0].change(instant)).astype(self._dtype)

    def _steady_phases(self, duration: float) -> np.ndarray:
        field, means = self._coupling
        return np.exp(-1j * duration * (field.static - means)).astype(self._dtype)

    def _look(self, key: int, state: np.ndarray) -> None:
        plain, self._counted = [None] * len(self._bases), {}
        found = [self._tensors.reduced(state, d, plain) for d in range(len(plain))]
        self._filling[key] = list(map(np.add, found, self._filling.get(key, [0] * len(plain))))

    def _total(self, state: np.ndarray) -> float:
        return float(self._tensors.diagonal(state, [None] * len(self._bases)).sum(dtype=float))

    def _operator(self, d: int, along_x: np.ndarray | float, along_k: np.ndarray | float) -> np.ndarray:
        """The Weyl operator of a function of x times one of k, which are given on the doubled lattices."""
        functions = self._bases[d].functions
        x, k, _ = np.broadcast_arrays(along_x, along_k, np.empty(2 * len(functions)))
        return functions.T @ window.weyl(x, k) @ functions

    def _restriction(self, d: int, letters: str) -> np.ndarray | None:
        """The operator of the grid's range in x, in k or in both; None if the whole basis lies within."""
        shares = (self.windows[f"{letter}{d + 1}"].shares if letter in letters else 1.0 for letter in "xk")
        matrix = self._operator(d, *shares)
        return matrix if np.abs(matrix - np.eye(len(matrix))).max() > NEGLIGIBLE else None

    @functools.cached_property
    def _within(self) -> dict[str, list[np.ndarray | None]]:
        return {
            axes: [self._restriction(d, axes) for d in range(len(self._bases))] for axes in ("x", "k", "xk")
        }

    def _on_grid(self, state: np.ndarray, d: int) -> np.ndarray:
        """Coordinate ``d``'s ρ, of the weight whose others are on the grid. The next look forgets it."""
        if d not in self._counted:
            self._counted[d] = self._tensors.reduced(state, d, self._within["xk"])
        return self._counted[d]

    def density(self, state: np.ndarray, first: str, second: str) -> np.ndarray:
        d, e = int(first[1:]) - 1, int(second[1:]) - 1
        if d != e:
            bras, kets = self._amplitudes(first)
            given = self._tensors.given(state, d, bras, kets, e, self._within["xk"])
            given = (given + given.conj().swapaxes(1, 2)) / 2
            bras, kets = self._amplitudes(second)
            return np.vecdot(kets, bras @ given).real
        basis, rho = self._bases[d], self._on_grid(state, d)
        modes, signs = window.factored(rho.astype(complex))
        x, k = self.windows[f"x{d + 1}"], self.windows[f"k{d + 1}"]
        plane = window.wigner(basis.functions @ modes / math.sqrt(basis.lattice.spacing), signs, x, k)
        return plane if first[0] == "x" else plane.T

    def _amplitudes(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """⟨point|function⟩ on an axis's window; the first of the two counts only its partner's range."""
        d = int(name[1:]) - 1
        functions, spacing = self._bases[d].functions, self._bases[d].lattice.spacing
        if name[0] == "x":
            values = states.upsampled(functions, axis=0) / math.sqrt(spacing)
        else:
            values = np.fft.fftshift(np.fft.fft(functions, 2 * len(functions), axis=0), 0)
            values *= math.sqrt(spacing / (2 * np.pi))
        values, partner = values[self.windows[name].part], self._within["k" if name[0] == "x" else "x"][d]
        return values if partner is None else values @ partner, values

    def moment(self, state: np.ndarray, monomial: tuple[str, ...]) -> float:
        weights = list(self._within["xk"])
        for d in {int(name[1:]) - 1 for name in monomial}:
            x, k = (self.windows[name] for name in (f"x{d + 1}", f"k{d + 1}"))
            x_power, k_power = monomial.count(f"x{d + 1}"), monomial.count(f"k{d + 1}")
            weights[d] = self._operator(
                d, x.shares * x.lattice.points**x_power, k.shares * k.lattice.points**k_power
            )
        return float(self._tensors.diagonal(state, weights).sum(dtype=float))

    def weight_within_k(self, state: np.ndarray) -> float:
        within = float(self._tensors.diagonal(state, self._within["k"]).sum(dtype=float))
        return within + self._weight - self._total(state)

    @functools.cached_property
    def _own(self) -> list[np.ndarray]:
        """Each coordinate's own potential on the grid, as an operator."""
        found = []
        for d, basis in enumerate(self._bases):
            x, k = self.windows[f"x{d + 1}"], self.windows[f"k{d + 1}"]
            own = basis.line.own(x.lattice.points, basis.lattice.nyquist)
            found.append(self._operator(d, x.shares * own, k.shares))
        return found

    def potential_energy(self, state: np.ndarray, instant: Instant) -> float:
        within = self._within["xk"]
        energy = sum(np.vdot(own, self._on_grid(state, d)).real for d, own in enumerate(self._own))
        if self._split.coupled:
            energy += (self._tensors.diagonal(state, within) * self._coupling_at(instant)).sum()
        return self.problem.hbar * float(energy)

    def survival(self, state: np.ndarray) -> float:
        return sum(self._tensors.overlap(first, state) for first in self._first or self.initial())
