"""The wheel in new processes, with no HDF5_PLUGIN_PATH."""

import re
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from conftest import COMMAND, FILTER_ID, RMSE, ROOT, assert_bound, field, run

import h5z_tucker

NO_PATH = {"HDF5_PLUGIN_PATH": None}
ROUND_TRIP = """
import numpy as np
data = np.load("data.npy")
with h5py.File("data.h5", "w") as file:
    file.create_dataset("data", data=data, chunks=data.shape, **h5z_tucker.Tucker(rmse=0.05))
with h5py.File("data.h5") as file:
    assert file["data"].id.get_storage_size() < data.nbytes / 8
    np.save("back.npy", file["data"][...])
"""
BESIDE_OTHER_FILTERS = """
with h5py.File("other.h5", "w") as file:
    file.create_dataset("data", data=data, **hdf5plugin.LZ4())
with h5py.File("other.h5") as file:
    assert (file["data"][...] == data).all()
with netCDF4.Dataset("data.h5") as file:
    assert (file["data"][:] == np.load("back.npy")).all()
with netCDF4.Dataset("zstd.nc", "w") as file:
    file.createDimension("x", data.size)
    file.createVariable("data", "f4", "x", compression="zstd")[:] = data.ravel()
with netCDF4.Dataset("zstd.nc") as file:
    assert file["data"].filters()["zstd"] and (file["data"][:] == data.ravel()).all()
assert len({line.split()[-1] for line in open("/proc/self/maps") if "libh5z_tucker" in line}) == 1
"""


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = field((24, 40, 56))
    np.save("data.npy", values)
    return values


def python(code, program=sys.executable):
    result = run(program, "-c", code, env=NO_PATH)
    assert "h5z" not in result.stderr
    return result.stdout


def test_a_fresh_environment_needs_only_numpy(data):
    (wheel,) = (COMMAND.parent.parent / "wheels").glob("h5z_tucker-*-py3-none-*.whl")
    run(sys.executable, "-m", "venv", "--without-pip", "fresh")
    pip = (sys.executable, "-m", "pip", "--python", "fresh/bin/python")
    run(*pip, "install", "--no-compile", wheel)
    assert [
        line.split("==")[0].replace("_", "-") for line in run(*pip, "list", "--format=freeze").stdout.split()
    ] == ["h5z-tucker", "numpy"]
    assert (
        python("import h5z_tucker as t; print(t.decompress(t.compress([7], rmse=1)))", "fresh/bin/python")
        == "[7]\n"
    )
    run(*pip, "install", "--no-compile", f"{wheel}[h5py]")
    python("import h5z_tucker, h5py" + ROUND_TRIP, "fresh/bin/python")
    assert_bound(data, np.load("back.npy"), RMSE, 0.05)
    run("fresh/bin/h5tucker", "repack", "data.h5", "copy.h5", "--lossless", env=NO_PATH)


@pytest.mark.parametrize("compression", [None, "gzip", "lzf"])
def test_the_wheels_command_has_its_own_hdf5_and_reads_the_newest_files(data, compression):
    command = Path(sys.executable).with_name("h5tucker")
    assert not re.search("hdf5|libz", run("readelf", "-d", command).stdout)
    fields = {"single": data, "half": data.astype("f2"), "pairs": data + 1j * data[::-1]}
    with h5py.File("new.h5", "w", libver="latest") as file:
        for name, values in fields.items():
            file.create_dataset(
                name, data=values, chunks=(8, 20, 28), maxshape=(None, 40, 56), compression=compression
            )
    run(command, "repack", "new.h5", "out.h5", "--max-error", 0.5, env=NO_PATH)
    with h5py.File("out.h5") as file:
        for name, values in fields.items():
            assert 0 < abs(file[name][...] - values).max() <= 0.5


@pytest.mark.parametrize(
    "imports",
    [
        "h5z_tucker, h5py, netCDF4, hdf5plugin",
        "hdf5plugin, netCDF4, h5py, h5z_tucker",
        "netCDF4, h5z_tucker, hdf5plugin, h5py",
    ],
)
def test_any_order_of_imports_works_beside_other_filters(data, imports):
    python(f"import {imports}" + ROUND_TRIP + BESIDE_OTHER_FILTERS)
    assert_bound(data, np.load("back.npy"), RMSE, 0.05)


def test_the_import_loads_no_host():
    code = "import sys, h5z_tucker; print({'h5py', 'netCDF4', 'zarr'} & {*sys.modules})"
    assert python(code) == "set()\n"


def test_zarr_finds_both_codecs_without_an_import(data):
    python("""
import numcodecs, numpy as np, zarr
data, options = np.load("data.npy"), {"rmse": 0.05}
zarr.create_array("3", data=data, serializer={"name": "h5z_tucker", "configuration": options})
zarr.create_array("2", data=data, zarr_format=2, compressors={"id": "h5z_tucker", **options})
""")
    for store in "23":
        python(f"import numpy, zarr; numpy.save('back.npy', zarr.open_array('{store}')[...])")
        assert_bound(data, np.load("back.npy"), RMSE, 0.05)
        assert (np.load("back.npy") != data).any()


def test_the_systems_tools_share_files_through_the_printed_folder(data):
    folder = run(sys.executable, "-m", "h5z_tucker").stdout.strip()
    assert folder == h5z_tucker.PLUGIN_PATH
    assert "hdf5" not in run("readelf", "-d", Path(folder, "libh5z_tucker.so")).stdout
    python("import h5z_tucker, h5py" + ROUND_TRIP + "h5py.File('plain.h5', 'w')['data'] = data")
    run("h5dump", "-d", "data", "-b", "LE", "-o", "dump.bin", "data.h5", env={"HDF5_PLUGIN_PATH": folder})
    assert Path("dump.bin").read_bytes() == np.load("back.npy").tobytes()

    run(
        "h5repack",
        "-f",
        f"UD={FILTER_ID},0,3,2,1,1",
        "plain.h5",
        "repacked.h5",
        env={"HDF5_PLUGIN_PATH": folder},
    )
    code = (
        "d = h5py.File('repacked.h5')['data']; numpy.save('back.npy', d[...]); print(h5z_tucker.settings(d))"
    )
    assert python("import h5py, h5z_tucker, numpy; " + code) == "Tucker(rmse=0.1)\n"
    assert_bound(data, np.load("back.npy"), RMSE, 0.1)


def test_the_example_writes_a_file_and_a_plot():
    run(sys.executable, ROOT / "examples" / "xarray_error.py", env=NO_PATH)
    assert Path("error.png").read_bytes().startswith(b"\x89PNG")
    assert Path("compressed.nc").stat().st_size < 100_000
