"""Small problems of bosonic modes, and their answers by QuTiP."""

import numpy as np
import qutip

from wbrw_mpi import Problem


def modes(*terms, count=1, reach=5.5, bins=44, **sections):
    """As a dict. A term is a text, or has all its keys."""
    axis = {"min": -reach, "max": reach, "bins": bins}
    return {
        "modes": {"count": count},
        "hamiltonian": [term if isinstance(term, dict) else {"value": term} for term in terms],
        "grid": {"x": axis, "k": axis},
        "time": {"end": 1, "record": 0.5},
        "method": {"samples": 1e5, "seed": 1},
        "resampling": {"kind": "moments" if count == 1 else "none"},
    } | sections


def problem(*terms, **keys):
    return Problem.from_dict(modes(*terms, **keys))


def ladders(*levels):
    return [qutip.expand_operator(qutip.destroy(n), levels, j).to("csr") for j, n in enumerate(levels)]


def evolved(times, hamiltonian, start, losses, a, **others):
    """The datasets of the modes ``a``, the means of ``others``, and the last state."""
    states = qutip.mesolve(hamiltonian, start, times, losses, options={"rtol": 1e-7}).states
    found = {name: np.real(qutip.expect(operator, states)) for name, operator in others.items()}
    for number, b in enumerate(a, 1):
        n, pairs, mean = (
            np.array(qutip.expect(one, states)) for one in (b.dag() * b, b.dag() ** 2 * b**2, b)
        )
        found |= {f"mean_n{number}": n, f"g2_{number}": pairs / np.where(n > 0, n, np.nan) ** 2}
        found |= {f"mean_x{number}": 2**0.5 * mean.real, f"mean_k{number}": 2**0.5 * mean.imag}
    return found, states[-1]


def err_wf(result, state):
    """Of the first mode at the end. A bin's average is taken at its four Gauss points."""
    axis = result.problem.x_axes[0]
    points = (axis.centres[:, None] + np.array([-1, 1]) * axis.width / 12**0.5).ravel()
    true = qutip.wigner(state.ptrace(0), points, points).T.reshape(axis.bins, 2, -1, 2).mean(axis=(1, 3))
    return np.linalg.norm(result["wigner1"][-1] - true) / np.linalg.norm(true)
