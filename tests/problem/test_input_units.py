"""Quantities with units, against the CODATA values."""

import subprocess
import sys

import pytest
from conftest import ROOT, tiny

from wbrw_mpi.errors import InputError
from wbrw_mpi.problem import Problem

HARTREE, BOHR, ATOMIC_TIME = 27.211386, 0.052917721, 0.024188843  # in eV, nm and fs
SPRING = {"potential.1": {"kind": "harmonic", "stiffness": 1}}


def read(system, key, value):
    data = Problem.from_dict(tiny(units=system)).updated(SPRING | {key: value}).model_dump()
    for part in key.split("."):
        data = data[int(part) if part.isdecimal() else part]
    return data


@pytest.mark.parametrize(
    ("key", "value", "metric", "atomic"),
    [
        ("potential.0.height", "250 meV", 0.25, 0.25 / HARTREE),
        ("potential.0.height", "-2e-1eV", -0.2, -0.2 / HARTREE),
        ("potential.0.height", "0.5 a.u.", HARTREE / 2, 0.5),
        ("potential.0.height", "1 Ry", HARTREE / 2, 0.5),
        ("potential.0.height", "8065.544 cm^-1", 1, 1 / HARTREE),
        ("potential.0.height", "96.48533 kJ/mol", 1, 1 / HARTREE),
        ("potential.0.height", "500 mHa", HARTREE / 2, 0.5),
        ("potential.0.height", "1 RYDBERG", HARTREE / 2, 0.5),
        ("grid.k.max", "1.5 au^-1", 1.5 / BOHR, 1.5),
        ("grid.k.max", "1.5 1/a.u.", 1.5 / BOHR, 1.5),
        ("potential.1.stiffness", "0.1 Ha/au^2", 0.1 * HARTREE / BOHR**2, 0.1),
        ("potential.1.stiffness", "0.1 eV/A.U.²", 0.1 / BOHR**2, 0.1 / HARTREE),
        ("potential.1.stiffness", "0.1 au/nm^2", 0.1 * HARTREE, 0.1 * BOHR**2),
        ("potential.1.stiffness", "0.1 au/au^2", 0.1 * HARTREE / BOHR**2, 0.1),
        ("environment.friction", "0.01 au-1", 0.01 / ATOMIC_TIME, 0.01),
        ("environment.diffusion", "0.01 1/nm^2/au", 0.01 / ATOMIC_TIME, 0.01 * BOHR**2),
        ("potential.0.width", "10 angstrom", 1, 1 / BOHR),
        ("potential.0.width", "10 Å", 1, 1 / BOHR),
        ("potential.0.center", "2 au", 2 * BOHR, 2),
        ("potential.1.stiffness", "1 N/m", 6.241509, 6.241509 * BOHR**2 / HARTREE),
        ("potential.1.stiffness", "2 eV/nm²", 2, 2 * BOHR**2 / HARTREE),
        ("initial.packets.0.k", "0.1 Å⁻¹", 1, BOHR),
        ("initial.packets.0.k", "1/nm", 1, BOHR),
        ("grid.k.max", "1e11 m-1", 100, 100 * BOHR),
        ("grid.x.max", "0.02 µm", 20, 20 / BOHR),
        ("time.step", "0.014 ps", 14, 14 / ATOMIC_TIME),
        ("time.step", "50 as", 0.05, 0.05 / ATOMIC_TIME),
        ("bodies.mass", "87 u", 87 * 1822.8885, 87 * 1822.8885),
        ("bodies.mass", "0.067 me", 0.067, 0.067),
        ("environment.friction", "2 1/ps", 0.002, 0.002 * ATOMIC_TIME),
        ("environment.temperature", "300 K", 300, 300 / 315775.02),
        ("environment.temperature", "26.85 °C", 300, 300 / 315775.02),
        ("environment.temperature", "1 meV", 11.604518, 1e-3 / HARTREE),
    ],
)
def test_a_quantity_is_converted_to_the_system(key, value, metric, atomic):
    assert read("nm-fs-eV", key, value) == pytest.approx(metric, rel=1e-6)
    assert read("atomic", key, value) == pytest.approx(atomic, rel=1e-6)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("potential.0.height", "3 nm", "not a unit of an energy"),
        ("potential.0.height", "3 1/nm", "not a unit of an energy"),
        ("time.end", "3 eV", "not a unit of a time"),
        ("potential.0.width", "3 furlongz", "not a known unit"),
        ("potential.0.width", "3 mau", "not a known unit"),
        ("potential.0.width", "3 au^2", "not a unit of a length"),
        ("potential.0.height", "3 eV*au", "not a unit of an energy"),
        ("potential.0.width", "-3 nm", "positive"),
        ("potential.0.width", "3 nm^9^9^9", "not a known unit"),
        ("potential.0.width", "1 nm + 2 nm", "not a known unit"),
        ("potential.0.width", "1,5 nm", "finite number"),
        ("method.tolerance", "3 eV", "finite number"),
    ],
)
def test_a_faulty_quantity_is_refused_by_its_key(key, value, words):
    with pytest.raises(InputError, match=words) as caught:
        read("nm-fs-eV", key, value)
    assert caught.value.key == key


def test_a_plain_input_imports_no_library_that_it_does_not_need():
    program = "import sys, wbrw_mpi; wbrw_mpi.load(sys.argv[1]).cautions(); print(*sys.modules)"
    words = [sys.executable, "-c", program, ROOT / "inputs" / "helium.yaml"]
    modules = subprocess.run(words, capture_output=True, text=True, check=True).stdout.split()
    assert "pydantic" in modules and not {"pint", "scipy", "h5py", "threadpoolctl"} & set(modules)
