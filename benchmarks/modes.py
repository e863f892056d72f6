"""Bosonic modes beside truncated Wigner and QuTiP: docs/modes.md. Times are of one core's processor."""

import time
import warnings
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import qutip
from scipy import sparse

import wbrw_mpi
from benchmarks.contestants import INPUTS, Bench, table
from wbrw_mpi import Problem, Result

CLASSICAL = {"method.kernel": "classical", "method.tolerance": None, "resampling": {"kind": "none"}}


class Sites(NamedTuple):
    """H = Σ −detuning n + (kerr/2) a†²a² + drive (a + a†) − hopping (a†b + b†a), with a loss of 1."""

    kerr: float
    drive: float
    detuning: float
    hopping: float = 0.0
    count: int = 1

    def problem(self, reach: float, bins: int, end: float, record: float, **method: Any) -> Problem:
        axis = {"min": -reach, "max": reach, "bins": bins}
        own = {"value": f"{-self.detuning}*n + {self.kerr / 2}*ad*ad*a*a + {self.drive}*(a + ad)"}
        bonds = [{"value": f"{-self.hopping}*(ad*b + bd*a)", "between": "neighbours"}] * (self.count > 1)
        return Problem.from_dict(
            {
                "modes": {"count": self.count},
                "lattice": {"shape": [self.count], "periodic": True},
                "hamiltonian": [own, *bonds],
                "environment": {"damping": 1},
                "grid": {"x": axis, "k": axis},
                "time": {"end": end, "record": record},
                "method": method,
                "resampling": {"kind": "moments" if self.count == 1 else "none"},
            }
        )

    def hamiltonian(self, a: list[qutip.Qobj]) -> qutip.Qobj:
        own = (
            self.kerr / 2 * b.dag() ** 2 * b**2 - self.detuning * b.dag() * b + self.drive * b.dag()
            for b in a
        )
        pushes = (self.drive * b for b in a)
        bonds = (b.dag() * c + c.dag() * b for b, c in list(zip(a, a[1:] + a[:1], strict=True))[len(a) < 3 :])
        return (sum(own) + sum(pushes) - self.hopping * sum(bonds)).tidyup(1e-10)

    def by_mesolve(self, times: np.ndarray, levels: int, others: int) -> np.ndarray:
        """n and g² of a ring, in plane waves: the driven one has ``levels``, and the rest share quanta."""
        rest = [
            b.to("csr").data.as_scipy() for b in qutip.enr_destroy([others + 1] * (self.count - 1), others)
        ]
        pairs = [(qutip.destroy(levels).full(), sparse.eye(rest[0].shape[0]))]
        waves = [
            qutip.Qobj(sparse.kron(*pair, "csr")) for pair in pairs + [(sparse.eye(levels), b) for b in rest]
        ]
        a = [sum(w * wave for w, wave in zip(row, waves, strict=True)) for row in _fourier(self.count)]
        vacuum, wanted = qutip.basis(a[0].shape[0], 0), [a[0].dag() ** p * a[0] ** p for p in (1, 2)]
        found = qutip.mesolve(self.hamiltonian(a), vacuum, times, waves, e_ops=wanted, options={"rtol": 1e-5})
        n, pair = np.real(found.expect)[:, 1:]
        return np.array([n, pair / n**2])


def _fourier(count: int) -> np.ndarray:
    return np.fft.fft(np.eye(count), norm="ortho")


def timed(work: Callable[..., Any], *arguments: Any, **keys: Any) -> tuple[Any, float]:
    warnings.simplefilter("ignore")
    started = time.process_time()
    return work(*arguments, **keys), time.process_time() - started


def walked(problem: Problem) -> tuple[Result, float]:
    return timed(wbrw_mpi.run, problem, threads=1)


def solved(problem: Problem) -> tuple[Result, float]:
    return timed(wbrw_mpi.solve_reference, problem)


def _few() -> dict[str, Problem]:
    kerr, axis = wbrw_mpi.load(INPUTS / "kerr.yaml"), {"min": -5, "max": 5, "bins": 80}
    closed = {"hamiltonian.0.value": "0.5*ad*ad*a*a", "environment": None, "grid": {"x": axis, "k": axis}}
    cat = closed | {
        "time": {"end": np.pi, "record": np.pi},
        "method": {"samples": 4e6},
        "initial.alpha": 1.5,
    }
    dimer = {"hamiltonian": [{"value": "0.5*ad*ad*a*a"}, {"value": "3*(a1 + ad1 - ad1*a2 - ad2*a1)"}]}
    dimer |= {"resampling": {"kind": "moments", "every": 0.1}}
    return {
        "kerr": kerr,
        "cat": kerr.updated(cat),
        "dimer": Sites(1, 0, 0, count=2)
        .problem(5.75, 23, 10, 2, samples=1.4e6, tolerance=0.025)
        .updated(dimer),
    }


def few(bench: Bench, names: Iterable[str] = ("kerr", "cat", "dimer")) -> None:
    rows = []
    for name in names:
        problem = _few()[name]
        true, solving = solved(problem)
        unfitted = problem.updated(CLASSICAL | {"method.samples": 1e5, "method.replicas": 1})
        for how, (result, seconds) in (("walk", walked(problem)), ("classical", walked(unfitted))):
            found = (
                f"{result[key][-1]:.4f} ± {result[key + '_error'][-1]:.4f}" for key in ("mean_n1", "g2_1")
            )
            error = wbrw_mpi.compare(result, true)["err_wf"][-1]
            rows.append(
                [name, how, *found, f"{error:.3f} ({result.health['error'][-1]:.3f})", f"{seconds:.0f}"]
            )
        found = (f"{true[key][-1]:.4f}" for key in ("mean_n1", "g2_1"))
        rows.append(
            [name, "reference", *found, f"({true.attributes['estimated_error']:.1g})", f"{solving:.1f}"]
        )
    table("At the end", ["", "by", "n", "g²", "err_wf (stated)", "seconds"], rows)


BISTABLE = {
    "0.2": Sites(0.2, 2.2, 2).problem(8.5, 68, 750, 3, samples=3e4),
    "0.1": Sites(0.1, 3.05, 2).problem(10, 60, 3600, 24, samples=1.5e4),
}
"""From the vacuum. They switch branch in times of about 150 and 4,400."""


def bistable(bench: Bench, names: Iterable[str] = tuple(BISTABLE)) -> None:
    """Means over the last fifth of the records."""
    rows = []
    for name in names:
        problem = BISTABLE[name].updated({"resampling.every": 0.3})
        unfitted = problem.updated(CLASSICAL | {"method.samples": 2000})
        for how, work in (("walk", walked), ("classical", walked), ("reference", solved)):
            result, seconds = work(unfitted if how == "classical" else problem)
            late, keys = result["time"] > 0.8 * problem.time.end, ("mean_n1", "g2_1", "mean_n1_error")
            found = (f"{result[key][late].mean():.3f}" if key in result else "" for key in keys)
            rows.append([name, how, *found, f"{seconds:.0f}"])
            print(*rows[-1], flush=True)
    table("Bistable modes", ["U", "by", "n", "g²", "stated error of n", "seconds"], rows)


def rings(bench: Bench, numbers: Iterable[int] = range(6)) -> None:
    """Seeded, and none has tuned a constant. An error is the root mean square over t = 2, 3 and 4."""
    rows, ratios = [], []
    for number in numbers:
        draws = np.random.default_rng([26, number]).uniform([0.1, 0.5, -1, 0.2], [0.5, 0.75, 0.2, 0.5])
        sites = Sites(*draws.round(2).tolist(), count=3 + (number % 4 == 3))
        problem = sites.problem(6, 24, 4, 1, samples=1e6)
        true, solving = timed(sites.by_mesolve, problem.record_times, 18, 8 - sites.count)
        result, seconds = walked(problem)

        def errors(suffix: str, result: Result = result, true: np.ndarray = true) -> np.ndarray:
            modes = range(1, result.problem.coordinates + 1)
            g2 = np.mean([result[f"g2_{n}{suffix}"] for n in modes], axis=0)
            return np.sqrt(
                np.square(np.array([result[f"mean_n{suffix}"], g2])[:, 2:] - true[:, 1:]).mean(axis=1)
            )

        ours, theirs = errors(""), errors("_classical")
        ratios.append(ours / theirs)
        stated = (f"{result[key][2:].mean():.4f}" for key in ("mean_n_error", "g2_1_error"))
        shown = (f"{a:.4f} / {b:.4f}" for a, b in zip(ours, theirs, strict=True))
        rows.append([tuple(sites), *shown, *stated, f"{seconds:.0f}", f"{solving:.0f}"])
        print(*rows[-1], flush=True)
    header = ["U, F, Δ, J, modes", "n: walk / classical", "g²", "stated n", "stated g²", "seconds", "mesolve"]
    table(
        "Errors on rings", header, [*rows, ["median ratio", *np.median(ratios, axis=0).round(2), *[""] * 4]]
    )


def lattice(bench: Bench) -> None:
    changes = {"modes.count": 256, "lattice.shape": [16, 16], "method.samples": 1.5e4}
    result, seconds = walked(wbrw_mpi.load(INPUTS / "bose_hubbard.yaml", changes))
    rows = [[key, f"{result[key][-1]:.4f}"] for key in ("mean_n", "mean_n_error", "mean_n_classical")]
    sites = np.array([result[f"mean_n{n}"][-1] for n in range(1, 257)])
    rows += [["scatter of the sites' n", f"{sites.std():.4f}"], ["seconds", f"{seconds:.0f}"]]
    rows += [[key, result.attributes[key]] for key in ("kernel", "classical_coordinates", "warnings")]
    table("16 × 16 modes at t = 20", ["", ""], rows)


def against_mcsolve(bench: Bench, most: int = 4) -> None:
    """Both to a standard error of 1% in the n of one mode. mcsolve is timed on a few paths, and scaled."""
    rows, levels, paths = [], 9, 12
    for count in (2, 3, 4, 16, 64):
        sites = Sites(0.3, 0.7, -0.5, 0.2, count)
        result, seconds = walked(sites.problem(6, 12, 10, 2, samples=1.5e4))
        row = [count, f"{result['mean_n'][-1]:.3f}", f"{seconds:.1f}", "", ""]
        if count <= most:
            a = [
                qutip.expand_operator(qutip.destroy(levels), [levels] * count, j).to("csr")
                for j in range(count)
            ]
            given = sites.hamiltonian(a), qutip.basis([levels] * count), np.arange(0, 11, 2), a
            keys = {"progress_bar": False, "keep_runs_results": True}
            found, spent = timed(
                qutip.mcsolve, *given, e_ops=[b.dag() * b for b in a], ntraj=paths, options=keys, seeds=0
            )
            n = np.array(found.runs_expect)[:, :, 3:]
            needed = max(n.var() / (0.01 * n.mean()) ** 2, 1)
            row[3:] = f"{needed:.0f}", f"{spent * needed / paths:.0f}"
        rows.append(row)
        print(*row, flush=True)
    table("Rings to t = 10", ["modes", "n", "seconds", "mcsolve's paths", "its seconds"], rows)


def everything(bench: Bench) -> None:
    for part in (few, bistable, rings, lattice, against_mcsolve):
        part(bench)
