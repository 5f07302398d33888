"""One import serves child processes, and hides no other package's filters."""

import os
import sys

import numpy as np
import pytest
import xarray as xr
from conftest import field, run

import h5z_tucker

DASK = """
import h5z_tucker, dask, numpy as np, xarray as xr
with dask.config.set(scheduler="processes", num_workers=2):
    np.save("back.npy", xr.open_dataset("data.nc", engine="{engine}", chunks={{"time": 4}})["t"].values)
"""
ZSTD = """
import netCDF4
with netCDF4.Dataset("zstd.nc", "w") as file:
    file.createDimension("x", 1000)
    file.createVariable("x", "f4", "x", compression="zstd")[:] = 1
with netCDF4.Dataset("zstd.nc") as file, netCDF4.Dataset("data.nc") as ours:
    assert file["x"].filters()["zstd"] and file["x"][:].all() and ours["t"][:].all()
"""
BLOSC = """
import h5py, hdf5plugin
with h5py.File("blosc.h5", "w") as file, h5py.File("data.nc") as ours:
    assert file.create_dataset("x", data=[1] * 10000, **hdf5plugin.Blosc()).id.get_storage_size() < 10000
    assert ours["t"][:].all()
"""


@pytest.fixture(autouse=True)
def file(scratch):
    h5z_tucker.save(xr.Dataset({"t": (("time", "y", "x"), field((8, 30, 40)))}), "data.nc", rmse=0.05)


def python(code, path=None):
    return run(sys.executable, "-c", code, env={"HDF5_PLUGIN_PATH": path}, timeout=300).stdout


def in_child(code):
    return f"\nimport subprocess, sys; subprocess.run([sys.executable, '-c', {code!r}], check=True)"


@pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf"])
def test_dasks_processes_read_with_the_import_in_the_parent_only(engine):
    python(DASK.format(engine=engine))
    assert np.array_equal(np.load("back.npy"), xr.load_dataset("data.nc")["t"])


@pytest.mark.parametrize(
    "code",
    [
        "import h5z_tucker, h5py" + in_child(ZSTD),
        "import netCDF4, h5z_tucker" + in_child(ZSTD),
        "import h5z_tucker, hdf5plugin" + ZSTD,
        "import h5z_tucker" + BLOSC,
        "import h5py, h5z_tucker" + BLOSC,
        "import h5z_tucker, hdf5plugin" + in_child(BLOSC),
        "import h5z_tucker" + in_child("import h5z_tucker" + BLOSC),
    ],
    ids=range(7),
)
def test_other_filters_still_work(code):
    python(code)


def test_the_users_folders_stay_and_nothing_is_listed_twice():
    show = "import os, h5z_tucker, h5py, netCDF4; print(os.environ['HDF5_PLUGIN_PATH'])"
    folders = os.pathsep.join(["/missing", os.getcwd()])
    assert (
        python(show + in_child(show), folders).split() == [h5z_tucker.PLUGIN_PATH + os.pathsep + folders] * 2
    )
