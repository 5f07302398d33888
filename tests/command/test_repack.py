"""`h5tucker repack`: what it keeps, and the bounds that it holds."""

import os
import resource
import signal
import subprocess
import time

import h5py
import netCDF4
import numpy as np
import pytest
import xarray
from archives import SHAPE, repack
from conftest import (
    COMMAND,
    FILTER_ID,
    LOSSLESS,
    MAX_ERROR,
    PSNR,
    RELATIVE,
    RMSE,
    TARGETS,
    assert_bound,
    field,
    filters,
    land_mask,
    read,
    refusal,
    run,
    same_bits,
)

FLAGS = {RELATIVE: "--rel-error", RMSE: "--rmse", PSNR: "--psnr", MAX_ERROR: "--max-error"}
pytestmark = pytest.mark.usefixtures("scratch")


def write_plain(data, attributes=(), **options):
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("data", data=data, **options).attrs.update(attributes)


def write_climate(file):
    """Variables in no alphabetical order, with an unlimited axis, a curvilinear grid and bounds."""
    file.title = "generated"
    axes = ("time", "y", "x")
    for name, length in zip((*axes, "corner"), (None, *SHAPE[1:], 4), strict=True):
        file.createDimension(name, length)
    file.createVariable("time", "f8", "time")[:] = np.arange(SHAPE[0]) / 3
    wind = file.createVariable("wind", "f4", axes, fill_value=-999, zlib=True, chunksizes=(1, 40, 50))
    wind.setncatts({f"note{9 - i}": i for i in range(10)} | {"coordinates": "north", "units": "m/s"})
    wind[:] = np.where(land_mask(SHAPE), -999, field(SHAPE))
    north = file.createVariable("north", "f8", axes[1:])
    north.bounds = "cells"
    north[:] = field(SHAPE[1:], "f8", -80, 80)
    file.createVariable("cells", "f4", ("y", "x", "corner"))[:] = field((40, 50, 4))
    file.createVariable("air", "f8", axes, fletcher32=True)[:] = field(SHAPE, "f8", seed=1)
    file.createVariable("flags", "i2", axes)[:] = field(SHAPE, "i2", 0, 99)
    file.createVariable("height", "f4")[...] = 2.5


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF4_CLASSIC"])
def test_a_netcdf_file_keeps_its_header_and_coordinates(kind):
    with netCDF4.Dataset("in.nc", "w", format=kind) as file:
        write_climate(file)
        if kind == "NETCDF4":
            write_climate(file.createGroup("zone"))
            cloud = file.createEnumType("u1", "cloud", {"clear": 0, "storm": 1})
            pair = file.createCompoundType(np.dtype([("a", "f4"), ("b", "i8")]), "pair")
            file.createGroup("first").createVariable("sky", cloud, "x", fill_value=0)[:] = np.ones(50, "u1")
            file.createVariable("pairs", pair, "x")[:] = np.ones(50, pair.dtype)
            file.createVariable("ragged", file.createVLType("i4", "list"), "corner")[1] = np.arange(
                5, dtype="i4"
            )
            file.createVariable("names", str, "time")[2] = "Zürich"
    rows = repack("--rmse", "0.05", source="in.nc", result="out.nc")

    exact = "time,north,cells,flags,height" + (",pairs,ragged,names,sky" if kind == "NETCDF4" else "")
    for options in (["-h"], ["-p", "9,17", "-v", exact], ["-k"]):
        before, after = (run("ncdump", "-n", "x", *options, name).stdout for name in ("in.nc", "out.nc"))
        assert before == after
    with xarray.open_dataset("in.nc") as before, xarray.open_dataset("out.nc") as after:
        assert before.coords.to_dataset().identical(after.coords.to_dataset())
        assert before.cells.identical(after.cells)
        for name in ("wind", "air"):
            assert_bound(before[name].values, after[name].values, RMSE, 0.05)
            error = np.sqrt(np.nanmean((before[name].values.astype("f8") - after[name].values) ** 2))
            assert rows[f"/{name}"]["rmse"] == pytest.approx(error) and rows[f"/{name}"]["ratio"] > 3
    assert [rows[name]["target"] for name in ("/north", "/cells", "/flags")] == [
        "copied",
        "copied",
        "lossless",
    ]

    with netCDF4.Dataset("out.nc", "a") as file:
        file["time"][12] = 4
    with netCDF4.Dataset("out.nc") as file:
        assert file["wind"][12].mask.all()


def test_an_hdf5_file_keeps_its_links_references_and_odd_datasets(tmp_path):
    data = field(SHAPE)
    with h5py.File("other.h5", "w") as file:
        file["far"] = np.arange(4)
    with h5py.File("in.h5", "w", userblock_size=512, track_order=True) as file:
        main = file.create_dataset("z/data", data=data.astype(">f4"), maxshape=(None, 40, 50))
        file["a/alias"], file["z/loop"] = main, file["z"]
        file["soft"], file["dangling"] = h5py.SoftLink("/z/data"), h5py.SoftLink("/nowhere")
        file["external"] = h5py.ExternalLink("other.h5", "/far")
        file["scale"] = np.arange(50.0)
        file["scale"].make_scale("x")
        main.dims[2].attach_scale(file["scale"])
        file["type"] = np.dtype([("text", h5py.string_dtype()), ("to", h5py.ref_dtype), ("n", "i1", 3)])
        file["type"].attrs["about"] = "named"
        file.create_dataset("a/rows", (2,), file["type"])[0] = ("é", main.ref, (1, 2, 3))
        file.attrs.update(large=np.arange(20000.0), part=main.regionref[1, 2:4], nothing=h5py.Empty("f4"))
        file["null"], file["empty"], file["größe"] = h5py.Empty("f4"), np.zeros((0, 9, 9)), 7
        file["complex"], file["truth"], file["long"] = data + 1j, data > 280, data.astype(np.longdouble)
        file.create_dataset("lzf", data=np.arange(999), compression="lzf", chunks=(100,))
        file.create_dataset("sparse", (9999,), "f4", chunks=(10,), fillvalue=3)[55] = 1
        file.create_dataset("outside", data=np.arange(9), external=str(tmp_path / "values.bin"))
        layout = h5py.VirtualLayout((4,), "i8")
        layout[:] = h5py.VirtualSource("other.h5", "far", (4,))
        file.create_virtual_dataset("virtual", layout)
    with open("in.h5", "r+b") as file:
        file.write(b"header")
    original = (tmp_path / "in.h5").read_bytes()
    assert "source files" in repack("--max-error", "0.1")["/virtual"]["note"]
    assert (tmp_path / "in.h5").read_bytes() == original
    assert (tmp_path / "out.h5").read_bytes().startswith(b"header")

    with h5py.File("in.h5") as before, h5py.File("out.h5") as after:
        main = after["z/data"]
        assert list(before) == list(after) and list(before.attrs) == list(after.attrs)
        assert (main.dtype, main.maxshape) == (">f4", (None, 40, 50)) and FILTER_ID in filters(main)
        assert_bound(data, main[...], MAX_ERROR, 0.1)
        assert after["a/alias"] == after["soft"] == main and after["z/loop"] == after["z"]
        assert after.get("dangling", getlink=True).path == "/nowhere"
        assert after.get("external", getlink=True).filename == "other.h5"
        assert main.dims[2]["x"] == after["scale"] and h5py.h5ds.is_attached(main.id, after["scale"].id, 2)
        text, to, numbers = after["a/rows"][0]
        assert (text.decode(), after[to], list(numbers)) == ("é", main, [1, 2, 3])
        assert after["a/rows"].id.get_type().committed() and after["type"].attrs["about"] == "named"
        assert main[after.attrs["part"]].shape == (1, 2, 50) and after.attrs["large"][-1] == 19999
        assert after["null"].shape is None and after["sparse"].id.get_num_chunks() == 1
        assert after["outside"].external is None and after["virtual"].is_virtual
        assert abs(after["complex"][...] - before["complex"]).max() <= 0.1
        for name in ("empty", "größe", "truth", "long", "lzf", "sparse", "outside", "virtual"):
            assert np.array_equal(before[name][()], after[name][()])


@pytest.mark.parametrize("mode", TARGETS)
@pytest.mark.parametrize("coder", [[], ["--progressive"]])
def test_bounds_hold_with_edge_chunks_and_two_marks(mode, coder):
    data = np.where(land_mask(SHAPE), -999, field(SHAPE))
    data[3, 30:], data[4, 5] = 280, np.nan
    write_plain(data, {"_FillValue": np.float32(-999), "missing_value": 280.0}, chunks=(2, 40, 50))
    repack(FLAGS[mode], TARGETS[mode], "--chunks", "8x32x32", *coder)
    back, size = read("out.h5")
    missing = np.isin(data, [-999, 280])
    assert_bound(data, back, mode, TARGETS[mode], missing)
    assert np.array_equal(np.isin(back, [-999, 280]), missing) and size < data.nbytes / 2


@pytest.mark.parametrize(
    "attributes", [{"missing_value": [240.0, 320.0, 330.0]}, {"valid_range": np.float32([245, 315])}]
)
def test_any_number_of_missing_values_is_kept(attributes):
    data = field(SHAPE)
    data[0, :3], data[5, :3], data[9, :3] = 240, 320, [[240], [320], [330]]
    write_plain(data, attributes)
    repack("--psnr", "40", "--chunks", "4,40,50")
    assert_bound(data, read("out.h5")[0], PSNR, 40, (data < 245) | (data > 315))


@pytest.mark.parametrize("mode", TARGETS)
def test_packed_integers_take_targets_in_physical_units(mode):
    data = np.where(land_mask(SHAPE), -32767, field(SHAPE, "i2", 20000, 30000)).astype("i2")
    write_plain(data, {"scale_factor": 0.01, "add_offset": -250.0, "_FillValue": np.int16(-32767)})
    target = 1e-2 if mode == RELATIVE else TARGETS[mode]
    row = repack(FLAGS[mode], target, "--integers")["/data"]
    before, after = (values * 0.01 - 250 for values in (data, read("out.h5")[0]))
    assert_bound(before, after, mode, target * (1 + 1e-9), data == -32767)
    assert row["max_error"] == pytest.approx(np.abs(before - after).max()) and row["max_error"] > 0.02


def test_variables_take_their_own_targets():
    data, counts = field(SHAPE), field(SHAPE, "i4", 0, 5000)
    with h5py.File("in.h5", "w") as file:
        file.update({"a": data, "g/a": data, "b": data, "named": counts, "unnamed": counts, "lat": data[0]})
    repack("--rmse", "1", "--var", "/g/a:lossless", "--var", "a:max-error=1e-2", "--var", "named")
    expected = [("a", data, MAX_ERROR, 0.01), ("g/a", data, LOSSLESS, 0), ("b", data, RMSE, 1)]
    for name, values, mode, target in [
        *expected,
        ("named", counts, RMSE, 1),
        ("unnamed", counts, LOSSLESS, 0),
    ]:
        assert_bound(values, read("out.h5", name)[0], mode, target)
    assert not same_bits(counts, read("out.h5", "named")[0])

    rows = repack("--var", "b:psnr=50", "--force")
    assert {name for name, row in rows.items() if row["target"] != "copied"} == {"/b"}


def test_a_second_repack_adds_no_loss_and_threads_change_no_byte(tmp_path):
    write_plain(field(SHAPE))
    repack("--psnr", "60", "--chunks", "4,20,25", "--threads", "1")
    repack("--psnr", "60", "--chunks", "4,20,25", "--threads", "5", result="five.h5")
    assert (tmp_path / "out.h5").read_bytes() == (tmp_path / "five.h5").read_bytes()
    assert "already lossy" in repack("--psnr", "30", source="out.h5", result="again.h5")["/data"]["note"]
    assert same_bits(read("out.h5")[0], read("again.h5")[0])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("in.h5 out.h5", "give a target"),
        ("in.h5 out.h5 --rmse 0", "above 0"),
        ("in.h5 out.h5 --rmse -1", "above 0"),
        ("in.h5 out.h5 --rmse 0,5", "not a number"),
        ("in.h5 out.h5 --rmse 1 --psnr 3", "cannot be used with"),
        ("in.h5 out.h5 --var data", "has no target"),
        ("in.h5 out.h5 --var date:rmse=1", "/data (12x40x50)"),
        ("in.h5 out.h5 --rmse 1 --chunks 4,4", "--chunks has 2 axes"),
        ("in.h5 taken --rmse 1", "--force"),
        ("in.h5 ./in.h5 --rmse 1 --force", "never changed"),
        ("in.h5 . --rmse 1 --force", "never changed"),
        ("in.h5 /dev/null --rmse 1 --force", "not a regular file"),
        ("in.h5 no/out.h5 --rmse 1", "no folder"),
        ("absent.h5 out.h5 --rmse 1", "No such file"),
        ("taken out.h5 --rmse 1", "as an HDF5"),
    ],
)
def test_a_refusal_names_its_cause_and_changes_nothing(tmp_path, arguments, words):
    write_plain(field(SHAPE))
    (tmp_path / "taken").write_text("precious")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert words in refusal("repack", *arguments.split())
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


@pytest.mark.parametrize("room", [0, 1000, 20000])
@pytest.mark.parametrize(
    "line", ["repack in.h5 out.h5 --lossless", "decompress in.h5 out.h5", "decompress in.h5 out.npy"]
)
def test_a_write_that_runs_out_of_room_leaves_the_old_file(tmp_path, room, line):
    write_plain(field(SHAPE))
    old = tmp_path / line.split()[2]
    old.write_text("old")
    message = refusal(
        *line.split(), "--force", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    )
    assert "was not written" in message and "File too large" in message
    assert sorted(os.listdir()) == ["in.h5", old.name] and old.read_text() == "old"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("paths", [("in/a.h5", "out/a.h5"), ("in", "out")])
def test_an_interrupt_leaves_no_file(number, paths):
    os.mkdir("in")
    os.mkdir("out")
    with h5py.File("in/a.h5", "w") as file:
        file.create_dataset("endless", (1 << 14,) * 3, "f4", external=[("/dev/zero", 0, 1 << 44)])
    # A test run in the background would pass on an ignored SIGINT.
    line = ["env", "--default-signal", COMMAND, "repack", *paths, "--psnr", "50"]
    with subprocess.Popen(line, stderr=subprocess.PIPE) as process:
        while process.poll() is None and not os.listdir("out"):
            time.sleep(0.01)
        time.sleep(0.05)
        process.send_signal(number)
        assert b"interrupted" in process.communicate()[1]
    assert process.returncode == -number and not os.listdir("out")


def test_a_path_excludes_a_variable_that_is_named_like_a_dimension(scratch):
    with netCDF4.Dataset("in.nc", "w") as file:
        group = file.createGroup("sea")
        axes = [group.createDimension(name, length) for name, length in zip("tyx", SHAPE, strict=True)]
        for name in ("x", "x2", "v"):
            group.createVariable(name, "f4", axes)[...] = field(SHAPE)
    rows = repack("--max-error", 0.1, "--exclude", "/sea/x*", source="in.nc", result="out.nc")
    assert [name for name, row in rows.items() if row["lossy"]] == ["/sea/v"]
