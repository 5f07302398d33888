"""The package and the rewrites on the newest hosts and on the oldest that we allow, and MPI on HDF5 2.2."""

import re

import numpy as np
import pytest
from conftest import COMMAND, MAX_ERROR, ROOT, assert_bound, cd_values, read, run
from rewrite_model import generate
from toolchains import conda

PROJECT = (ROOT / "pyproject.toml").read_text()
FLOORS = dict(re.findall(r'"([\w-]+)>=([\d.]+)"', PROJECT[PROJECT.index("[project]") : PROJECT.index("[tool.")]))
OLDEST_PYTHON = re.search(r'requires-python = ">=(.*)"', PROJECT)[1]
# The newest for which h5py has wheels.
NEWEST_PYTHON = "3.14"
TEST_PACKAGES = ["dask[array,distributed]", "hdf5plugin", "jsonschema", "kerchunk"]
# The wheel has tests of its own.
PYTHON_TESTS = ["tests/python", "--ignore", "tests/python/test_wheel.py"]


def python_with(name, version, *requirements):
    python = conda(name, f"python={version}", "pip") / "bin/python"
    (wheel,) = (COMMAND.parent.parent / "wheels").glob("*.whl")
    run(python, "-m", "pip", "install", "--upgrade", "--only-binary", ":all:", "pytest", *requirements)
    run(python, "-m", "pip", "install", "--force-reinstall", "--no-deps", wheel)
    return python


def pytest_with(python, *arguments, **variables):
    env = {"PYTHONPATH": None, **variables}
    run(python, "-m", "pytest", "-q", "-p", "no:cacheprovider", *arguments, cwd=ROOT, env=env)


def test_the_newest_hosts():
    python = python_with("newest", NEWEST_PYTHON, *FLOORS, *TEST_PACKAGES)
    assert "FusedCodecPipeline" in run(python, "-c", "import zarr.core.codec_pipeline as c; print(dir(c))").stdout
    pytest_with(python, *PYTHON_TESTS)
    pytest_with(python, "tests/filter/test_rewrite_model.py", REWRITE_SEEDS="200:230")


def test_the_oldest_hosts():
    """Zarr 3 needs Python 3.11 and a later NumPy and numcodecs than the rest do."""
    floors = [f"{name}=={FLOORS[name]}" for name in ("h5py", "netCDF4", "h5netcdf", "xarray", "zarr")]
    python = python_with("oldest", "3.11", *floors, "numpy<2", *TEST_PACKAGES)
    # That wheel of netCDF4 has no Zstandard.
    pytest_with(python, *PYTHON_TESTS, "-k", "not other_filters_still_work")
    pytest_with(python, "tests/filter/test_rewrite_model.py", REWRITE_SEEDS="200:230")


def test_the_oldest_python():
    floors = [f"{name}=={FLOORS[name]}" for name in ("numpy", "numcodecs", "h5py", "netCDF4")]
    python = python_with("oldest-python", OLDEST_PYTHON, *floors)
    pytest_with(python, "tests/python/test_arrays.py", "tests/filter/test_rewrites.py")


def run_in_parallel(source, ranks, *arguments):
    folder = conda("mpi", "hdf5=2.2.*=mpi_mpich*", "libnetcdf=*=mpi_mpich*")
    flags = [f"-I{folder}/include", f"-L{folder}/lib", f"-Wl,-rpath,{folder}/lib", "-Wl,--allow-shlib-undefined"]
    run("cc", "-Wall", "-Werror", ROOT / source, *flags, "-lnetcdf", "-lhdf5", "-lmpi")
    # These keep the job on this machine's own memory and loopback, and end it if it hangs.
    env = {"MPIEXEC_TIMEOUT": 120, "UCX_TLS": "self,sm", "FI_PROVIDER": "shm"}
    launch = [folder / "bin/mpiexec", "-launcher", "fork", "-localhost", "127.0.0.1", "-n", ranks]
    run(*launch, "./a.out", *arguments, env=env)


@pytest.mark.usefixtures("scratch")
def test_parallel_hdf5_with_collective_metadata_and_an_idle_rank():
    data = generate("rain", (20, 48, 40), "f4", 2)
    data.tofile("steps.bin")
    run_in_parallel("tests/filter/mpi_rewriter.c", 3, *cd_values(MAX_ERROR, 0.5))
    assert_bound(data, read("out.h5")[0], MAX_ERROR, 0.5)
    data[8:16] = 0
    for name in "abc":
        assert_bound(data, read("out.h5", name)[0], MAX_ERROR, 0.5)


@pytest.mark.usefixtures("scratch")
def test_parallel_netcdf_with_an_idle_rank():
    data = generate("rain", (8, 24, 40), "f4", 2)
    data.tofile("steps.bin")
    run_in_parallel("tests/systems/mpi_netcdf.c", 2)
    for name in "abc":
        assert_bound(np.concatenate([data, 0 * data]), read("out.nc", name)[0], MAX_ERROR, 0.1)
