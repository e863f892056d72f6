"""Files as programs write them: the right numbers, or a message that says what is in doubt."""

import h5py
import numpy as np
import pytest
from conftest import tiny
from scipy.io import savemat

from wbrw_mpi.errors import InputError
from wbrw_mpi.problem import Problem

X = np.linspace(-8, 6, 57)
PSI = np.exp(-((X + 1) ** 2) / 2 + 1j * X)
RAMP = [[-1, 0, 2], [0, 0.25, 0.5]]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def with_table(text=None, sections=(), **keys):
    if text is not None:
        with open("v.txt", "w", encoding="utf-8") as file:
            file.write(text)
    potential = [{"kind": "table", "file": "v.txt"} | keys]
    return Problem.from_dict(tiny(**{"units": "nm-fs-eV", "potential": potential} | dict(sections)))


def with_state(file, **keys):
    return Problem.from_dict(tiny(initial={"kind": "wavefunction", "file": file} | keys))


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("x[nm] Ev[eV] Ec[meV]\n-1 9 0\n0 9 250\n2 9 500", {"columns": ["x", "Ec"]}),
        ("x (A), Ev (eV), EC (eV)\n-10,9,0\n0,9,0.25\n20,9,0.5", {"columns": ["x", "Ec"]}),
        ("# x (Å)  V (meV)\n-10 0\n0 250\n20 500", {}),
        ("# x_nm,V_meV\n#\n-1 0\n0 250\n2 500", {}),
        ("x / Å  V / meV\n-10 0\n0 250\n20 500", {}),
        ("Position (nm) Conduction band (meV)\n-1 0\n0 250\n2 500", {}),
        ("z;Energy\nÅ;meV\n-10;0\n0;250\n20;500", {}),
        ("x V\n[angstrom] [meV]\n-10 0\n0 250\n20 500", {}),
        ("E z\n0 -1\n0.25 0\n0.5 2", {}),
        ("x V(x)\n-1 0\n0 0.25\n2 0.5", {}),
        ("7 0 -1e-9\n7 4.005441585e-20 0\n7 8.01088317e-20 2e-9", {"columns": [3, 2], "units": ["m", "J"]}),
    ],
)
def test_columns_and_their_units(text, keys):
    problem = with_table(text, **keys)
    np.testing.assert_allclose(problem.potential[0].data.columns, RAMP, rtol=1e-9)
    assert problem.cautions() == []
    assert Problem.from_yaml(problem.to_yaml()) == problem


@pytest.mark.parametrize(
    ("text", "keys", "key", "words"),
    [
        ("x Ec Ev\n0 1 2\n1 1 2", {}, "file", "'x', 'Ec', 'Ev'"),
        ("x Ec Ev\n0 1 2\n1 1 2", {"columns": ["x", "Ef"]}, "columns", "no column 'Ef'"),
        ("x E E\n0 1 2\n1 1 2", {"columns": ["x", "E"]}, "columns", "more than one"),
        ("0 1\n1 1", {"columns": [1, 3]}, "columns", "from 1 to 2"),
        ("0 1\n1 1", {"columns": [0, 1]}, "columns", "numbered from 1"),
        ("0 1\n1 1", {"columns": [1, 1]}, "columns", "twice"),
        ("0 1\n1 1", {"units": ["eV", "nm"]}, "units", "not a unit of a length"),
        ("0 1\n1 1", {"units": "nm"}, "units", "units of x, V"),
        ("x[nm] V[V]\n0 1\n1 1", {}, "file", "not a unit of an energy"),
        ("0 1\n1 1+2j", {}, "file", "real numbers"),
    ],
)
def test_faulty_choices_are_refused(text, keys, key, words):
    with pytest.raises(InputError, match=words) as caught:
        with_table(text, **keys)
    assert caught.value.key == f"potential.0.{key}"


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("time density\n0 0\n1 0.1", {}, "'time', 'density' are taken for x, V"),
        ("x (cells),V\n0,0\n1,0.1", {}, "not a known unit"),
        ("x (nm),V (meV)\n0,0\n1,0.1", {"units": ["nm", "eV"]}, "is headed meV"),
        ("# the band edge in meV against x\n0 0\n1 0.1", {}, "are not read"),
        ("0 4e-20\n1e-9 0\n2e-9 4e-20", {}, "units: [m, J]"),
        ("0 0\n1 250\n2 250\n3 250", {}, "units: [nm, meV]"),
    ],
)
def test_doubts_are_spoken(text, keys, words):
    (caution,) = with_table(text, **keys).cautions()
    assert words in caution


def test_changing_one_key_reads_the_table_again_by_the_others():
    problem = with_table("x a b\n-10 0 0\n0 250 1\n20 500 2", columns=["x", "a"], units=["Å", "meV"])
    assert problem.updated({"time.end": 4}).potential == problem.potential
    other = problem.updated({"potential.0.columns": ["x", "b"]})
    assert other.potential[0].data.columns.tolist() == [[-1, 0, 2], [0, 0.001, 0.002]]


def test_a_coarse_curve_is_warned_of_and_a_spline_mends_it():
    x, between = np.arange(0.8, 4.1, 0.2), np.linspace(1.5, 2.4, 19)

    def morse(r):
        return 0.2 * (1 - np.exp(-1.2 * (r - 1.83))) ** 2

    bond = tiny(
        bodies={"mass": 1728},
        initial={"kind": "gaussian", "packets": [{"x": 1.85, "width": 0.127}]},
        potential=[{"kind": "table", "data": np.c_[x, morse(x)]}],
        grid={"x": {"min": 1.1, "max": 2.8, "bins": 48}, "k": {"min": -20, "max": 20, "bins": 48}},
    )
    coarse = Problem.from_dict(bond)
    assert "interpolation: cubic" in coarse.cautions()[0]
    assert coarse.updated({"potential.0.interpolation": "linear"}).cautions() == []
    smooth = coarse.updated({"potential.0.interpolation": "cubic"})
    assert smooth.cautions() == []
    assert smooth.potential[0].value(between[:, None]) == pytest.approx(morse(between), abs=1e-4)


def test_a_spline_keeps_a_jump_and_the_end_values():
    rows = "0 0\n1 1\n2 8\n3 27\n3 -1\n4 -2\n"
    (term,) = with_table(rows, interpolation="cubic").potential
    assert term.value([[-1], [2.5], [3.5], [9]]) == pytest.approx([0, 2.5**3, -1.5, -2])


def hdf5(name, header=b"", **arrays):
    with h5py.File(name, "w", userblock_size=512 if header else None) as file:
        file.update({key.replace("__", "/"): value for key, value in arrays.items()})
    with open(name, "r+b") as file:
        file.write(header)


def lines(name, cell):
    with open(name, "w") as file:
        file.writelines(cell(x, psi) + "\n" for x, psi in zip(X, PSI, strict=True))


MATLAB_PSI = np.rec.fromarrays([PSI.real[None], PSI.imag[None]], names="real,imag")
WRITERS = {
    "numpy.txt": lambda name: np.savetxt(name, np.c_[X, PSI], header="x psi"),
    "headed.csv": lambda name: np.savetxt(
        name, np.c_[PSI.imag, X, abs(PSI), PSI.real], delimiter=",", header="Im(psi),x,abs,psi_re"
    ),
    "matlab.csv": lambda name: lines(name, lambda x, psi: f"{x},{psi.real:.17g}{psi.imag:+.17g}i"),
    "fortran.dat": lambda name: lines(name, lambda x, psi: f" {x}  ({psi.real:.17E}, {psi.imag:.17E})"),
    "rows.npy": lambda name: np.save(name, np.c_[X, PSI.real, PSI.imag]),
    "stacked.npy": lambda name: np.save(name, np.array([X, PSI])),
    "records.npy": lambda name: np.save(name, np.rec.fromarrays([PSI, X], names="psi,x")),
    "state.npz": lambda name: np.savez_compressed(name, energy=0.5, psi=PSI, V=X**2, x=X),
    "state.mat": lambda name: savemat(name, {"x": X, "psi": PSI[:, None], "note": "ground"}),
    "state.h5": lambda name: hdf5(name, grid__x=X, state__psi=PSI),
    "v73.mat": lambda name: hdf5(name, b"MATLAB 7.3 MAT-file", x=X[None], psi=MATLAB_PSI),
}


@pytest.mark.parametrize("name", WRITERS)
def test_one_wavefunction_in_every_form(name):
    WRITERS[name](name)
    problem = with_state(name)
    np.testing.assert_allclose(problem.initial.data.columns, [X, PSI.real, PSI.imag], atol=1e-15)
    assert problem.cautions() == []


def test_one_of_several_real_states():
    states = np.c_[abs(PSI), (X + 1) * abs(PSI)]
    np.savetxt("two.txt", np.c_[X, states], header="x psi_0 psi_1")
    np.savez("two.npz", r=X * 0.529177210903, levels=states)
    with pytest.raises(InputError, match="'psi_0', 'psi_1'"):
        with_state("two.txt")
    with pytest.raises(InputError, match="'r', 'levels:1', 'levels:2'"):
        with_state("two.npz")
    expected = [X, states[:, 1], 0 * X]
    np.testing.assert_allclose(with_state("two.txt", columns=["x", "psi_1"]).initial.data.columns, expected)
    scaled = with_state("two.npz", columns=["r", "levels:2"], units="angstrom")
    np.testing.assert_allclose(scaled.initial.data.columns, expected, rtol=1e-8)


def test_a_density_is_not_taken_for_a_wavefunction():
    np.savetxt("density.txt", np.c_[X, abs(PSI) ** 2], header="x |psi|^2")
    with pytest.raises(InputError, match="do not look like"):
        with_state("density.txt")


class Trap:
    def __reduce__(self):
        return open, ("sprung", "w")


def test_a_pickle_is_never_opened(tmp_path):
    np.save("trap.npy", np.array([Trap(), Trap()]))
    np.savez("trap.npz", x=X, psi=np.array([Trap()] * len(X)))
    for name in ("trap.npy", "trap.npz"):
        with pytest.raises(InputError, match="pickled"):
            with_state(name)
    assert not (tmp_path / "sprung").exists()


def test_a_large_or_damaged_file_is_refused(tmp_path):
    with h5py.File("vast.h5", "w") as file:  # far beyond any memory, were it loaded
        for name in ("x", "psi"):
            file.create_dataset(name, (10**13,), float, chunks=(1024,))
    np.savez("whole.npz", x=X, psi=PSI)
    (tmp_path / "cut.npz").write_bytes((tmp_path / "whole.npz").read_bytes()[:300])
    with open("long.npy", "wb") as file:
        file.write(b"\x93NUMPY")
        file.truncate(2**25)
    np.savez("unequal.npz", x=X, psi=PSI[1:])
    np.savez("nan.npz", x=X, psi=PSI * np.nan)
    for name, words in [
        ("vast.h5", "2,000,000 numbers"),
        ("cut.npz", "cannot be read"),
        ("long.npy", "16 MiB"),
        ("unequal.npz", "shapes do not match"),
        ("nan.npz", "nan"),
    ]:
        with pytest.raises(InputError, match=words):
            with_state(name)
