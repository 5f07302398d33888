"""Packages that bring an HDF5 of their own find the plugin after one import."""

import sys

import h5py
import numpy as np
import pytest
from conftest import MAX_ERROR, assert_bound, create, field, h5tucker, read, run, write_netcdf
from toolchains import HOME

pytestmark = pytest.mark.usefixtures("scratch")

DATA = field((16, 24, 32))
# VTK's symbols have a prefix, rasterio's HDF5 lies behind GDAL and netCDF, and openPMD-api's exports nothing.
WHEELS = ["vtk~=9.4", "rasterio~=1.4", "openpmd-api~=0.17.0"]


@pytest.fixture(scope="module")
def python():
    """Runs code that has these packages, with no HDF5_PLUGIN_PATH."""
    folder, record = HOME / "wheels", HOME / "wheels.installed"
    if not record.exists() or record.read_text() != str(WHEELS):
        run(sys.executable, "-m", "pip", "install", "--no-compile", "--upgrade", "--target", folder, *WHEELS)
        record.write_text(str(WHEELS))
    start = f"import sys; sys.path.append({str(folder)!r}); import h5z_tucker, numpy as np\n"
    return lambda code: run(sys.executable, "-c", start + code, env={"HDF5_PLUGIN_PATH": None}, timeout=300)


VTK = """
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOHDF import vtkHDFReader
reader = vtkHDFReader()
reader.SetFileName("image.vtkhdf")
reader.Update()
np.save("back.npy", vtk_to_numpy(reader.GetOutput().GetPointData().GetArray("t")))
"""


def test_vtk_reads_a_compressed_image(python):
    with h5py.File("image.vtkhdf", "w") as file:
        image = file.create_group("VTKHDF")
        image.attrs.update(Version=[1, 0], Type=np.bytes_("ImageData"), WholeExtent=[0, 31, 0, 23, 0, 15])
        image.attrs.update(Origin=np.zeros(3), Spacing=np.ones(3), Direction=np.eye(3).ravel())
        create(image, DATA.shape, "f4", (4, 5, 2), "PointData/t", chunks=(8, 8, 8), data=DATA)
    python(VTK)
    assert np.array_equal(np.load("back.npy"), read("image.vtkhdf", "VTKHDF/PointData/t")[0].ravel())


PREFIXED = """
import ctypes, vtkmodules.vtkIOHDF
library, hid = ctypes.CDLL(vtkmodules.vtkIOHDF.__file__), ctypes.c_int64
def call(name, *arguments):
    function = library["vtkhdf5_" + name]
    function.restype = hid
    return hid(function(*arguments))
call("H5open")
data, default = np.load("data.npy"), hid(0)
shape, single = (ctypes.c_uint64 * 3)(*data.shape), hid.in_dll(library, "vtkhdf5_H5T_NATIVE_FLOAT_g")
plist = call("H5Pcreate", hid.in_dll(library, "vtkhdf5_H5P_CLS_DATASET_CREATE_ID_g"))
call("H5Pset_chunk", plist, 3, shape)
call("H5Pset_filter", plist, 41966, 0, ctypes.c_size_t(3), (ctypes.c_uint * 3)(4, 5, 2))
file, space = call("H5Fcreate", b"vtk.h5", 2, default, default), call("H5Screate_simple", 3, shape, None)
dataset = call("H5Dcreate2", file, b"data", single, space, default, plist, default)
call("H5Dwrite", dataset, single, default, default, default, ctypes.c_void_p(data.ctypes.data))
call("H5Dclose", dataset), call("H5Fclose", file)
"""


def test_vtks_hdf5_is_found_under_its_prefix(python):
    """Writing needs its functions, as reading does on Windows."""
    np.save("data.npy", DATA)
    python(PREFIXED)
    back, size = read("vtk.h5")
    assert_bound(DATA, back, MAX_ERROR, 0.05)
    assert size < DATA.nbytes / 4


def test_rasterio_reads_netcdf(python):
    write_netcdf("in.nc", DATA)
    h5tucker("repack", "in.nc", "out.nc", "--max-error", 0.05)
    python('import rasterio; np.save("back.npy", rasterio.open("netcdf:out.nc:temperature").read())')
    # GDAL turns a map so that its last latitude comes first.
    assert np.array_equal(np.load("back.npy")[:, ::-1], read("out.nc", "temperature")[0])


OPENPMD = """
import json, openpmd_api as io
data = np.load("data.npy")
filters = {{"id": 41966, "flags": "optional", "cd_values": {words}}}
options = json.dumps({{"hdf5": {{"dataset": {{"chunks": [8, 24, 32], "permanent_filters": filters}}}}}})
series = io.Series("pmd.h5", io.Access.create, options)
mesh = series.iterations[0].meshes["t"][io.Mesh_Record_Component.SCALAR]
mesh.reset_dataset(io.Dataset(data.dtype, data.shape))
mesh.store_chunk(data)
series.close()
series = io.Series("pmd.h5", io.Access.read_only)
back = series.iterations[0].meshes["t"][io.Mesh_Record_Component.SCALAR].load_chunk()
series.close()
np.save("back.npy", back)
"""


def test_openpmd_writes_with_the_stored_form_and_reads(python):
    np.save("data.npy", DATA)
    assert "h5tucker params --dtype" in python(OPENPMD.format(words=[4, 5, 2])).stderr
    assert np.array_equal(np.load("back.npy"), DATA)
    stored = h5tucker("params", "--max-error", 0.05, "--dtype", "float32", "--chunks", "8,24,32")
    python(OPENPMD.format(words=stored["cd_values"]))
    back, size = read("pmd.h5", "data/0/meshes/t")
    assert_bound(DATA, back, MAX_ERROR, 0.05)
    assert np.array_equal(np.load("back.npy"), back) and size < DATA.nbytes / 4
