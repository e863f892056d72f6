"""The exact exponential of one coordinate's own motion, with its environment.

With H in units of ħ, the rates a and b at which k and x − c decay, and the diffusions D_k and D_x,

    dρ/dt = −i[H, ρ] − (ia/2)[x, {k, ρ}] + (ib/2)[k, {x − c, ρ}] − D_k [x, [x, ρ]] − D_x [k, [k, ρ]].

Products are of the basis's own matrices. That keeps the trace, and Lindblad's form where the equation has it.
"""

import numpy as np
from scipy import linalg

from wbrw_mpi.reference.contracted.basis import Basis


def of_amplitudes(basis: Basis, duration: float) -> np.ndarray:
    """The matrix that carries a wavefunction over ``duration``."""
    if basis.size > basis.levels:
        return linalg.expm(-duration * (1j * basis.hamiltonian + basis.absorber))
    energies, modes = np.linalg.eigh(basis.hamiltonian)
    return modes * np.exp(-1j * duration * energies) @ modes.conj().T


def of_densities(basis: Basis, duration: float) -> np.ndarray:
    """The matrix that carries a density matrix, flattened by rows, over ``duration``.

    The exponential acts on Re ρ + Im ρ, which holds all of a Hermitian matrix at a quarter of the cost.
    """
    if not basis.line.bath.acts:
        amplitudes = of_amplitudes(basis, duration)
        return np.kron(amplitudes, amplitudes.conj())
    generator = _generator(basis)
    transposed = np.arange(basis.size**2).reshape(basis.size, -1).T.ravel()
    real = linalg.expm(duration * (generator.real + generator.imag[:, transposed]))
    turned = real[transposed]
    return (real + turned[:, transposed]) / 2 + 0.5j * (real[:, transposed] - turned)


def _generator(basis: Basis) -> np.ndarray:
    """As G ρ + ρ G† + x ρ A + A† ρ x + 2 D_x k ρ k. By rows, M ρ N is kron(M, Nᵀ) ρ."""
    bath, k, one = basis.line.bath, basis.wavevector, np.eye(basis.size)
    x = basis.position - bath.centre * one
    inward = -0.5j * (bath.k_decay * x @ k - bath.x_decay * k @ x)
    spreading = bath.k_diffusion * x @ x + bath.x_diffusion * k @ k
    g = -1j * basis.hamiltonian - basis.absorber + inward - spreading
    a = bath.k_diffusion * x - 0.5j * (bath.k_decay + bath.x_decay) * k
    pairs = (g, one), (one, g.conj().T), (x, a), (a.conj().T, x), (2 * bath.x_diffusion * k, k)
    return sum((np.kron(left, right.T) for left, right in pairs), np.zeros(()))
