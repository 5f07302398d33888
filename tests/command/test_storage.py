"""Inputs in every kind of storage and type, the chunks of the result, and the options of `repack`."""

import os
from pathlib import Path

import h5py
import hdf5plugin
import netCDF4
import numpy as np
import pytest
from archives import MAP, SHAPE, WARM, repack, values_of, warned, write_tree, write_variable
from conftest import COMMAND, FILTER_ID, PLUGIN_DIR, field, filters, h5tucker, refusal, run, same_bits

pytestmark = pytest.mark.usefixtures("scratch")
NOISE = np.random.default_rng(0).integers(0, 256, 40000, "u1")


@pytest.mark.parametrize("dtype", ["<f4", ">f8", "f2"])
@pytest.mark.parametrize(
    "storage",
    [
        {"compression": "lzf"},
        {"compression": "gzip", "shuffle": True, "chunks": (7, 33, 41)},
        {"compression": "gzip", "chunks": (1, 3, 7)},
        {"compression": "gzip", "fletcher32": True},
        {"chunks": (5, 1, 9)},
    ],
    ids=str,
)
def test_any_storage_is_read(storage, dtype):
    data = WARM.round().astype(dtype)
    write_tree("in.h5", {"v": data}, **storage)
    repack("--lossless", "--chunks", "5,40,20")
    assert same_bits(values_of("out.h5", "v"), data)


@pytest.mark.parametrize("compression", ["gzip", "lzf"])
def test_a_damaged_input_chunk_is_an_error(compression):
    write_tree("in.h5", {"v": WARM.round()}, compression=compression, chunks=SHAPE)
    with h5py.File("in.h5", "r+") as file:
        file["v"].id.write_direct_chunk((0, 0, 0), file["v"].id.read_direct_chunk((0, 0, 0))[1][:-900])
    assert "/v" in refusal("repack", "in.h5", "out.h5", "--psnr", 50) and os.listdir() == ["in.h5"]


def test_other_plugins_are_read_or_copied_whole():
    write_tree("in.h5", {"v": WARM, "line": np.tile(NOISE, 9)}, **hdf5plugin.Bitshuffle(cname="zstd"))
    assert "HDF5_PLUGIN_PATH" in refusal("repack", "in.h5", "out.h5", "--psnr", 50)
    repack("--var", "line:lossless", result="kept.h5")
    env = {"HDF5_PLUGIN_PATH": f"{PLUGIN_DIR}:{hdf5plugin.PLUGIN_PATH}"}
    run(COMMAND, "repack", "in.h5", "out.h5", "--max-error", 0.1, env=env)
    assert abs(values_of("out.h5", "v") - WARM).max() <= 0.1
    for name in ("kept.h5", "out.h5"):
        assert np.array_equal(values_of(name, "line"), np.tile(NOISE, 9))


def test_no_variable_grows_unless_it_is_named():
    wild = np.nan_to_num(NOISE.view("f4").reshape(100, 100))
    write_tree("in.h5", {"wild": wild, "noise": NOISE.reshape(200, 200), "line": NOISE})
    rows = repack("--max-error", 1e-60)
    with h5py.File("in.h5") as before, h5py.File("out.h5") as after:
        assert all(after[name].id.get_storage_size() <= before[name].id.get_storage_size() for name in before)
    assert "would not make it smaller" in rows["/wild"]["note"]
    assert repack("--var", "noise:lossless", "--force")["/noise"]["storage"] == "h5z-tucker"


def test_short_records_get_long_chunks():
    with netCDF4.Dataset("in.nc", "w") as file:
        file.createDimension("time", None)
        file.createDimension("ends", 2)
        file.createVariable("time_bnds", "f8", ("time", "ends"))[:] = np.arange(6000).reshape(-1, 2)
        file.createVariable("remark", str, "time", chunksizes=(4,))[2000] = "restart"
    repack("--psnr", 50, source="in.nc", result="out.nc")
    assert os.path.getsize("out.nc") < os.path.getsize("in.nc") / 5
    with netCDF4.Dataset("out.nc") as file:
        assert file["time_bnds"][-1, 1] == 5999 and file["remark"][2000] == "restart"


@pytest.mark.parametrize("libver", ["earliest", "latest"])
@pytest.mark.parametrize("chunks", [[], ["--chunks", "24,64,50"]])
def test_only_stored_chunks_are_visited(libver, chunks):
    with h5py.File("in.h5", "w", libver=libver) as file:
        sparse = file.create_dataset("v", (24, 1 << 30, 50), "f4", chunks=SHAPE, maxshape=(24, None, 50))
        sparse[12:, 400:440] = WARM
        file.create_dataset("line", (1 << 29,), "f4", chunks=(5000,), maxshape=(None,))[-9:] = 1
        file.create_dataset("unwritten", (1 << 20, 1 << 20), "f4")
    row = repack("--rmse", 0.1, *chunks)["/v"]
    with h5py.File("out.h5") as file:
        error = np.sqrt(np.mean((file["v"][12:, 400:440] - WARM) ** 2.0))
        assert error == pytest.approx(row["rmse"], rel=1e-4) and 0.05 < error <= 0.1
        assert file["v"].id.get_num_chunks() == 1 and not file["v"][:, 380:400].any()
    h5tucker("compare", "in.h5", "out.h5", "--rmse", 0.1)


def test_exclusions_notes_and_names():
    write_tree("in.h5", {"t_low": WARM, "t_high": WARM, "q": WARM, "grid/a": WARM, "lat": MAP})
    rows = repack("--max-error", 0.25, "--exclude", "t_*", "--exclude", "/grid", "--var", "t_high", "--note")
    assert {name for name, row in rows.items() if row["lossy"]} == {"/t_high", "/q"}
    assert "rmse=1.25" in warned("repack", "out.h5", "again.h5", "--var", "q:rmse=1")["warnings"][0]
    with h5py.File("again.h5") as file:
        note = file["q"].attrs["lossy_compression"].decode()
        assert "max-error=0.25" in note and "rmse=1" in note and not file["t_low"].attrs
    for pattern, words in [("typo*", "matches no variable"), ("*", "leaves no variable")]:
        assert (
            words
            in warned("repack", "in.h5", "out.h5", "--psnr=50", "-n", "--exclude", pattern)["warnings"][0]
        )


def test_the_output_is_as_private_as_the_input():
    write_variable("in.nc", WARM)
    os.chmod("in.nc", 0o400)
    repack("--psnr", 50, source="in.nc", result="out.nc")
    assert Path("out.nc").stat().st_mode & 0o777 == 0o600


def test_a_series_takes_the_target_on_request():
    line = WARM.ravel()
    write_tree("in.h5", {"v": line, "time": line})
    assert "--series" in repack("--max-error", 0.1)["/v"]["note"] and "--series" in refusal(
        "trial", "in.h5:/v"
    )
    repack("--max-error", 0.1, "--series", "--force")
    assert 0 < abs(values_of("out.h5", "v") - line).max() <= 0.1 and same_bits(
        values_of("out.h5", "time"), line
    )
    np.save("in.npy", line)
    assert h5tucker("compress", "in.npy", "a.h5", "--max-error", 0.1)["datasets"][0]["max_error"] == 0
    assert (
        h5tucker("compress", "in.npy", "b.h5", "--max-error", 0.1, "--series")["datasets"][0]["max_error"] > 0
    )


@pytest.mark.parametrize("target", ["--max-error=0.1", "--psnr=60", "--rel-error=1e-4", "--digits=3"])
def test_complex_numbers_arrays_and_enums(target):
    waves, vectors = WARM + 1j * WARM[::-1], np.stack([WARM, WARM[::-1], WARM + 9], -1)
    with h5py.File("in.h5", "w") as file:
        file["waves"], file["big"], file["wet"] = waves, waves.astype(">c16"), WARM > 280
        file.create_dataset("vectors", SHAPE, (">f4", 3))[...] = vectors
        file.create_dataset("kind", data=WARM > 270, dtype=h5py.enum_dtype({"sea": 0, "land": 1}, ">i2"))
    rows = repack(target, "--chunks", "8,40,32", "--var", "wet", "--var", "kind")
    with h5py.File("in.h5") as before, h5py.File("out.h5") as after:
        for name, dataset in after.items():
            assert dataset.dtype == before[name].dtype and FILTER_ID in filters(dataset)
            error = abs(dataset[...].astype("c16") - before[name][...]).max()
            assert error == pytest.approx(rows[f"/{name}"]["max_error"]) and error < 0.5
            assert (error > 0) == (name not in ("wet", "kind"))
    types = [row["dtype"] for row in h5tucker("info", "out.h5")["datasets"]]
    assert types == ["complex128", "enum of int16", "float32[3]", "complex64", "bool"]
    h5tucker("compare", "in.h5", "out.h5", target)
    h5tucker("unpack", "out.h5", "plain.h5")
    h5tucker("compare", "out.h5", "plain.h5", "--lossless")
    for name in ("waves", "vectors"):
        assert h5tucker("trial", f"in.h5:/{name}", target, "--plot", f"{name}.png")["trials"][0]["ratio"] > 3


@pytest.mark.parametrize("dtype", ["c8", ">c16", "?"])
def test_complex_and_boolean_npy_files_come_back(dtype):
    data = (WARM > 280) if dtype == "?" else (WARM + 1j * WARM[::-1]).astype(dtype)
    np.save("in.npy", np.asfortranarray(data))
    h5tucker("compress", "in.npy", "out.h5", "--max-error", 0.1)
    h5tucker("compare", "in.npy", "out.h5", "--max-error", 0.1)
    back = values_of("out.h5", "data")
    assert back.dtype == data.dtype.newbyteorder("=") and abs(back.astype("c16") - data).max() <= 0.1
    h5tucker("decompress", "out.h5", "back.npy")
    h5tucker("decompress", "out.h5", "back.h5")
    assert all(
        same_bits(got, back) and got.dtype == back.dtype
        for got in (np.load("back.npy"), values_of("back.h5", "data"))
    )
    assert dtype == "?" or "complex" in refusal("decompress", "out.h5", "real.npy", "--dtype", "f4")


def test_digits_and_a_floor():
    data = (10 ** field(SHAPE, "f8", -12, 3)).astype("f4")
    data += np.random.default_rng(0).random(SHAPE, "f4") * 1e-7
    write_tree("in.h5", {"v": data})
    sizes = []
    for floor in ([], ["--floor", 1e-3]):
        sizes.append(repack("--digits", 2, *floor, "--force")["/v"]["stored_bytes"])
        error = abs(values_of("out.h5", "v").astype("f8") - data)
        assert (error <= 0.005 * np.maximum(data.astype("f8"), 1e-3 if floor else 0)).all()
        h5tucker("compare", "in.h5", "out.h5", "--max-rel-error", "0.5%", *floor)
        assert "is broken" in refusal("compare", "in.h5", "out.h5", "--digits", 3, *floor)
    (row,) = h5tucker("info", "out.h5")["datasets"]
    assert (row["target"], row["floor"]) == ("max-rel-error=0.005", 2**-10) and sizes[1] < sizes[
        0
    ] < data.nbytes / 3
    assert h5tucker("trial", "in.h5", "--digits", "2,3")["trials"][0]["stored_bytes"] == sizes[0]


def test_a_pooled_error_holds_for_the_whole_variable_in_fewer_bytes():
    data = field((32, 40, 50), noise=0.02)
    data[8:] = 280 + (data[8:] - 280) / 1000
    write_tree("in.h5", {"v": data})
    options = "repack", "in.h5", "out.h5", "--rmse", 0.1, "--chunks", "8,40,50", "--force"
    (apart,), (pooled,) = (warned(*options, *pool)["datasets"] for pool in ([], ["--pool"]))
    assert 0.09 < np.sqrt(np.mean((values_of("out.h5", "v") - data) ** 2.0)) <= 0.1
    assert pooled["stored_bytes"] < 0.9 * apart["stored_bytes"]


def test_a_few_values_outside_the_valid_range_cost_little():
    data = WARM.copy()
    data[:, 7, :9] = np.arange(500, 509)
    write_tree("in.h5", {"v": (data, {"valid_max": np.float32(400)})})
    assert repack("--max-error", 0.1)["/v"]["ratio"] > 20
    assert same_bits(values_of("out.h5", "v")[:, 7, :9], data[:, 7, :9])
