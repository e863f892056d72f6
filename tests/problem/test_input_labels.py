"""A unit in a file is converted or draws a message, wherever it stands and however it is written."""

import h5py
import numpy as np
import pytest
from conftest import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import constants as si

from wbrw_mpi.errors import InputError
from wbrw_mpi.problem import load
from wbrw_mpi.reading.arrays import read_arrays
from wbrw_mpi.reading.headings import PROFILE
from wbrw_mpi.reading.sheets import read_sheet
from wbrw_mpi.reading.tables import tabulate

seeded = settings(derandomize=True, deadline=None, max_examples=200, database=None)

BOHR, HARTREE = si.value("Bohr radius") * 1e9, si.value("Hartree energy in eV")
PREFIXES = {"": 1, "k": 1e3, "m": 1e-3, "µ": 1e-6, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
ATOMIC = ["au", "a.u.", "AU", "atomic units"]
LENGTHS = {  # in nm
    **{f"{prefix}m": 1e9 * size for prefix, size in PREFIXES.items()},
    **dict.fromkeys(["A", "Å", "Ang", "angstrom", "Angstroms", "ANGSTROM"], 0.1),
    **dict.fromkeys(["a0", "a_0", "bohr", "Bohr", *ATOMIC], BOHR),
    **{"micron": 1e3, "nanometres": 1, "inch": 2.54e7},
}
ENERGIES = {  # in eV
    **{f"{prefix}eV": size for prefix, size in PREFIXES.items()},
    **{f"{prefix}J": size / si.e for prefix, size in PREFIXES.items()},
    **dict.fromkeys(["Eh", "E_h", "Ha", "Hartree", *ATOMIC], HARTREE),
    **dict.fromkeys(["Ry", "Ryd", "rydberg"], HARTREE / 2),
    **dict.fromkeys(["cm-1", "cm^-1", "1/cm", "cm⁻¹", "cm^{-1}"], 100 * si.h * si.c / si.e),
    **dict.fromkeys(["kcal/mol", "kcal mol-1", "kcal_per_mol"], 4184 / si.N_A / si.e),
    **{"kJ/mol": 1e3 / si.N_A / si.e, "mEh": HARTREE / 1e3, "erg": 1e-7 / si.e},
}
NEITHER = ["K", "V", "mV", "fs", "THz", "kg", "psi", "eV/nm", "nm^2", "cells", "arb. units", "kcalmol", "mau"]
FORMS = [
    *["{} ({})", "{}({})", "{}[{}]", "{} [ {} ]", "{} {{{}}}", "{} (in {})", "{}/({})"],
    *["{}/{}", "{} / {}", "{}_{}", "{} {}", "{}, {}", "{}: {}", "{} in {}", "{}_in_{}"],
]
LINES = ["{}", "[{}]", "({})"]
ATTRIBUTES = [str, np.bytes_, lambda u: [u], lambda u: np.array([[u]], "S")]
NAMES = [("x", "V"), ("r", "E"), ("Position", "Potential energy"), ("z", "E_c"), ("x", "V(x)")]


def outcome(read, system="nm-fs-eV"):
    """The sizes of the two units, and the warnings."""
    table = tabulate(read, PROFILE, (), system)
    return table.columns[:, 1].tolist(), table.warnings


def under(above, separator=" ", columns=None):
    return read_sheet(f"{above}\n0{separator}0\n1{separator}1\n", PROFILE, columns)


@st.composite
def writers(draw):
    """A way to put the units of x and V into a file, which is then read."""
    names = draw(st.sampled_from(NAMES))
    separator, mark = draw(st.sampled_from(";\t")), draw(st.sampled_from(["", "# "]))
    columns = draw(st.sampled_from([None, [1, 2], list(names)]))
    form, line = draw(st.sampled_from(FORMS)), draw(st.sampled_from(LINES))
    key, kind = draw(st.sampled_from(["units", "Units", "UNIT"])), draw(st.sampled_from(ATTRIBUTES))

    def in_headings(units, folder):
        return under(mark + separator.join(map(form.format, names, units)), separator, columns)

    def in_a_line(units, folder):
        lines = [separator.join(cells) for cells in (names, map(line.format, units))]
        return under("\n".join(mark + text for text in lines), separator, columns)

    def in_attributes(units, folder):
        with h5py.File(folder / "units.h5", "w") as file:
            for name, unit in zip(names, units, strict=True):
                file[name] = [0.0, 1.0]
                file[name].attrs[key] = kind(unit if kind is str else unit.encode())
        return read_arrays(folder / "units.h5", PROFILE, list(names))

    return draw(st.sampled_from([in_headings, in_headings, in_a_line, in_attributes]))


@seeded
@given(writers(), st.sampled_from(list(LENGTHS)), st.sampled_from(list(ENERGIES)))
def test_a_unit_of_the_right_dimension_is_converted(tmp_path_factory, write, length, energy):
    sizes, warnings = outcome(write((length, energy), tmp_path_factory.getbasetemp()))
    assert sizes == pytest.approx([LENGTHS[length], ENERGIES[energy]], rel=1e-7, abs=0)
    assert not warnings


@seeded
@given(
    writers(),
    st.tuples(st.sampled_from([*NEITHER, "meV", "Ry"]), st.just("eV"))
    | st.tuples(st.just("nm"), st.sampled_from([*NEITHER, "A", "bohr"])),
)
def test_anything_else_draws_a_message(tmp_path_factory, write, units):
    try:
        _, messages = outcome(write(units, tmp_path_factory.getbasetemp()))
    except InputError as error:
        messages = [error.message]
    assert any("unit" in message or "no column" in message for message in messages)


@pytest.mark.parametrize(
    ("above", "columns", "sizes"),
    [
        ("x_A V/cm-1", None, [0.1, ENERGIES["cm-1"]]),
        ("x in bohr V in kcal/mol", None, [BOHR, ENERGIES["kcal/mol"]]),
        ("x V\n# units: bohr Ry", None, [BOHR, HARTREE / 2]),
        ("x V\nA meV\nleft sample", None, [0.1, 1e-3]),
        ("Distance Energy\nR(A) W(meV)", None, [0.1, 1e-3]),
        ("r_e(A) E(CCSD)/Eh", None, [0.1, HARTREE]),
        ("A kcal/mol", [1, 2], [0.1, ENERGIES["kcal/mol"]]),
        ("x_1 V_eff", None, [1, 1]),
        ("x Ev", None, [1, 1]),
        ("# A 10 Å barrier of 300 meV, for atomic hydrogen on Au\nx V(R)", None, [1, 1]),
        ("# x in nm and V in eV\nx V", None, [1, 1]),
    ],
)
def test_headings_that_leave_no_doubt(above, columns, sizes):
    assert outcome(under(above, columns=columns)) == (pytest.approx(sizes), [])


@pytest.mark.parametrize(
    ("above", "words"),
    [
        ("x V_bar", "'bar' is not a unit of an energy"),
        ("x_in V", "may be a name"),
        ("x V/10meV", "'10meV' is not a known unit"),
        ("x_per_nm V", "factor"),
        ("x 1000*V(eV)", "factor"),
        ("x V[eV]smoothed", "'smoothed'"),
        ("x V[meV]\nnm eV", "both in meV and in eV"),
        ("x V\n# atomic units", "are not read"),
        ("x V  # in bohr", "are not read"),
        ("x V\nA kcal mol-1", "are not read"),
        ("# column 2 (Ry)\n# run 7\n# today\nx[nm] V", "are not read"),
    ],
)
def test_a_doubt_leaves_the_numbers_and_is_spoken(above, words):
    read = under(above, columns=[1, 2])
    sizes, (warning,) = outcome(read)
    assert sizes == [1, 1] and words in warning
    assert not tabulate(read, PROFILE, ("nm", "eV"), "nm-fs-eV").warnings


@pytest.mark.parametrize("file", ["rydberg.txt", "hartree.txt", "kcal.txt", "units_array.h5", "valence.txt"])
def test_one_barrier_from_every_file(file):
    columns = ["x", "Ec"] if file == "valence.txt" else None
    changes = {"potential.0.file": file, "potential.0.columns": columns}
    problem = load(ROOT / "tests" / "cases" / "barrier_table.yaml", changes)
    x, v = problem.potential[0].data.columns
    assert x == pytest.approx(np.linspace(-10, 10, 41), abs=1e-4)
    assert v == pytest.approx(0.3 * np.exp(-(x**2) / 2), abs=1e-5)
    assert problem.cautions() == []
