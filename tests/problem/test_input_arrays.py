"""Binary files as netCDF, MATLAB, R and NumPy write them."""

import h5py
import numpy as np
import pytest
import xarray as xr
from scipy.io import savemat

from wbrw_mpi.errors import InputError
from wbrw_mpi.reading import arrays
from wbrw_mpi.reading.headings import PROFILE, SURFACE
from wbrw_mpi.reading.tables import tabulate

X, Y = np.linspace(-1, 1, 5), np.linspace(0, 2, 5)
V = 0.3 * (1 - X**2)
ANGSTROM, MEV = 10 * X, 1000 * V
SLOPE = X[:, None] + 10 * Y
ENGINES = pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table"


def read(path, roles=PROFILE, columns=None):
    return tabulate(arrays.read_arrays(path, roles, columns), roles, (), "nm-fs-eV")


def assert_barrier(table):
    np.testing.assert_allclose(table.columns, [X, V], atol=1e-12)
    assert not table.warnings


def assert_slope(table):
    x, y, v = table.columns
    np.testing.assert_allclose(v, x + 10 * y, atol=1e-12)
    assert not table.warnings


def hdf5(path, data, attributes=(), block=None, header=b""):
    with h5py.File(path, "w", userblock_size=block) as file:
        file.update(data)
        for name, values in dict(attributes).items():
            file[name].attrs.update(values)
    with open(path, "r+b") as file:
        file.write(header)


def npz(path, **data):
    with open(path, "wb") as file:
        np.savez(file, **data)


def npy3(path):
    with open(path, "wb") as file:
        np.lib.format.write_array(file, np.rec.fromarrays([MEV, ANGSTROM], names="V/meV,x/Å"), (3, 0))


def mat(path, **data):
    savemat(path, data, appendmat=False, do_compression=True)


def characters(text):
    return np.array([[ord(letter)] for letter in text], np.uint16)


RECORDS = np.rec.fromarrays([ANGSTROM, MEV], names="x,V")
WRITERS = {
    "npy 3.0": npy3,
    "user block": lambda p: hdf5(p, {"x": X, "V": V}, block=4096, header=b"# my notes\n"),
    "matrix": lambda p: hdf5(p, {"pes_scan": np.c_[ANGSTROM, MEV]}, {"pes_scan": {"units": ["A", "meV"]}}),
    "records": lambda p: hdf5(p, {"t": RECORDS}, {"t": {"Units": "A, meV"}}),
    "fields": lambda p: hdf5(p, {"t": RECORDS}, {"t": {"x_unit": "A", "V_unit": "meV"}}),
    "group": lambda p: hdf5(
        p, {"g/x": ANGSTROM, "g/V": MEV}, {"/": {"length_unit": "A"}, "g": {"energy_units": "meV"}}
    ),
    "latin-1": lambda p: hdf5(p, {"x": ANGSTROM, "V": V}, {"x": {"units": np.bytes_(b"\xc5")}}),
    "npz names": lambda p: npz(p, x_A=ANGSTROM, V_meV=MEV),
    "npz text": lambda p: npz(p, x=ANGSTROM, V=MEV, x_units="A", V_units="meV"),
    "struct": lambda p: mat(p, pes={"x": ANGSTROM, "V": MEV, "n": 5, "units": {"x": "A", "V": "meV"}}),
    "structs": lambda p: mat(p, pes=np.array(list(zip(X, V, strict=True)), [("x", "O"), ("V", "O")])),
    "struct beside": lambda p: mat(p, x=X, V=V, old={"x": Y, "V": Y}),
    "struct 7.3": lambda p: hdf5(
        p,
        {"pes/x": X[None], "pes/V": MEV[None], "pes/V_unit": characters("meV")},
        {"pes/V_unit": {"MATLAB_class": np.bytes_("char")}},
        512,
        b"MATLAB 7.3 MAT-file",
    ),
}


@pytest.mark.parametrize("form", WRITERS)
def test_one_barrier_in_every_form(path, form):
    WRITERS[form](path)
    assert_barrier(read(path))


def test_a_field_is_named_as_in_matlab(path):
    mat(path, old={"x": Y, "V": Y}, new={"x": X, "V": V})
    assert_barrier(read(path, columns=["new.x", "new.V"]))


def test_structs_that_would_fill_the_memory_are_not_loaded(path, monkeypatch):
    monkeypatch.setattr(arrays, "_MAX_INFLATED", 10_000)
    mat(path, pes={"x": X, "V": V, "rest": np.zeros(10_000)})
    with pytest.raises(InputError, match="too large"):
        read(path)


@pytest.mark.parametrize(
    "attributes",
    [{"V": {"units": 7}}, {"V": {"unitSI": 1e-19}}, {"V": {"long_name": "V in Ry"}}, {"/": {"units": "SI"}}],
)
def test_an_attribute_that_is_not_read_is_warned_of(path, attributes):
    hdf5(path, {"x": X, "V": V}, attributes | {"x": {"units": "nm"}})
    (warning,) = read(path).warnings
    assert "unit" in warning


@pytest.mark.parametrize("locking", [None, True, False])
@pytest.mark.parametrize("mode", ["r", "w"])
def test_a_file_that_this_process_has_open(path, mode, locking):
    hdf5(path, {"x": X, "V": V})
    with h5py.File(path, mode, locking=locking) as file:
        if mode == "w":
            file.update({"x": X, "V": V})
        assert_barrier(read(path))
        assert file["V"][2] == 0.3


@ENGINES
def test_packed_numbers_and_missing_ones(path, engine):
    packing = {"V": {"dtype": "int16", "scale_factor": 0.001, "add_offset": 0.1, "_FillValue": -999}}
    data = xr.Dataset({"V": ("x", V.copy())}, {"x": ("x", ANGSTROM, {"units": "angstrom"})})
    data.to_netcdf(path, engine=engine, encoding=packing)
    assert_barrier(read(path))
    data["V"][1] = np.nan
    data.to_netcdf(path, engine=engine, encoding=packing)
    with pytest.raises(InputError, match=r"no value at 1 point.*_FillValue"):
        read(path)


@ENGINES
@pytest.mark.parametrize("order", ["xy", "yx"])
def test_named_axes_say_which_way_a_square_matrix_lies(path, engine, order):
    on_coordinates = xr.Dataset({"V": (("x", "y"), SLOPE)}, {"x": X, "y": Y}).transpose(*order)
    on_coordinates.to_netcdf(path, engine=engine)
    assert_slope(read(path, SURFACE))
    on_indices = xr.Dataset({"V": (("nx", "ny"), SLOPE), "x": ("nx", X), "y": ("ny", Y)})
    on_indices.transpose(*(f"n{axis}" for axis in order)).to_netcdf(path, engine=engine)
    assert_slope(read(path, SURFACE, ["x", "y", "V"]))


@ENGINES
def test_named_axes_find_a_coordinate_of_any_name(path, engine):
    xr.Dataset({"V": ("stretch", V), "dipole": ("stretch", Y)}, {"stretch": X}).to_netcdf(path, engine=engine)
    assert "columns: [stretch, V]" in read(path).warnings[0]
    assert read(path) == read(path, columns=["stretch", "V"])


def test_only_the_order_of_its_axes_ends_the_doubt_about_a_square_matrix(path):
    npz(path, x=X, y=Y, Vxy=SLOPE.T)
    for columns in (None, ["x", "y", "Vxy"]):
        (warning,) = read(path, SURFACE, columns).warnings
        assert '"Vxy[y, x]" for meshgrid' in warning
    assert_slope(read(path, SURFACE, ["x", "y", "Vxy[y, x]"]))
    npz(path, x=X, y=Y, Vxy=SLOPE)
    assert_slope(read(path, SURFACE, ["x", "y", "Vxy[x, y]"]))
