"""`write`, `create_variable`, `read` and `trial`, with what a dataset declares."""

import ctypes

import dask.array
import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
import zarr
from conftest import (
    FILTER_ID,
    MAX_ERROR,
    PSNR,
    RELATIVE,
    RMSE,
    assert_bound,
    field,
    h5tucker,
    land_mask,
    read,
)

import h5z_tucker
from h5z_tucker import Tucker, TuckerWarning, numcodecs
from h5z_tucker.zarr import TuckerCodec

pytestmark = pytest.mark.filterwarnings("error::h5z_tucker.TuckerWarning")

SHAPE = (20, 36, 50)
CHUNKS = (8, 32, 32)
AXES = ("time", "y", "x")
T = field(SHAPE)
LAND = land_mask(SHAPE)
BYTES = field(SHAPE, "u1", 0, 250)


def streams(dataset):
    return [dataset.id.read_direct_chunk([axis.start for axis in box]) for box in dataset.iter_chunks()]


@pytest.mark.parametrize(
    ("data", "fill", "options"),
    [
        (T, None, {"psnr": 60}),
        (np.where(LAND, 280, T).astype(">f8"), 280, {"max_error": 0.1}),
        (np.maximum(T - 270, 0), np.nan, {"rel_error": 1e-3, "progressive": True, "keep_zeros": False}),
        (T - 280, None, {"digits": 3, "floor": 0.5, "keep_zeros": True}),
        (np.asfortranarray(field(SHAPE, "u2", 0, 65000)), None, {"rmse": 30}),
        ((T + 1j * T[::-1]).astype("c8"), 2 + 3j, {"rmse": 0.1}),
        (LAND, None, {"rmse": 1}),
        (T, None, {"lossless": True}),
        (T.ravel(), None, {"rmse": 0.1}),
        (T.ravel(), None, {"rmse": 0.1, "series": True}),
    ],
)
def test_write_gives_the_chunks_of_create_dataset(path, data, fill, options):
    chunks = CHUNKS if data.ndim == 3 else (10_000,)
    with h5py.File(path, "w") as file:
        file.create_dataset("theirs", data=data, chunks=chunks, fillvalue=fill, **Tucker(**options))
        file["plain"] = data
        sources = {
            "numpy": data,
            "h5py": file["plain"],
            "dask": dask.array.from_array(data, 19 if data.ndim > 1 else 7000),
        }
        for name, source in sources.items():
            h5z_tucker.write(file, name, source, chunks, fillvalue=fill, **options)
    with h5py.File(path) as file:
        for name in sources:
            assert file[name].dtype == data.dtype and streams(file[name]) == streams(file["theirs"])


@pytest.mark.parametrize(
    ("mode", "options"), [(RMSE, {"rmse": 0.05}), (PSNR, {"psnr": 55}), (RELATIVE, {"rel_error": 1e-3})]
)
def test_a_pooled_target_holds_for_the_dataset_in_fewer_bytes(tmp_path, mode, options):
    data = field((32, 64, 60), low=-30, high=30, noise=0.02)
    data[8:] = data[8:] / 10
    results = []
    for pool in (True, False):
        with h5py.File(tmp_path / "a.h5", "w") as file:
            h5z_tucker.write(file, "data", data, CHUNKS, pool=pool, **options)
        results.append(read(tmp_path / "a.h5"))
    assert_bound(data, results[0][0], mode, *options.values())
    assert results[0][1] < results[1][1]


def test_write_keeps_what_its_source_declares_missing(path):
    with h5py.File(path, "w") as file:
        limited = xr.DataArray(T, dims=AXES, attrs={"valid_min": 270.0})
        assert h5z_tucker.write(file, "limited", limited, CHUNKS, max_error=0.5).attrs["valid_min"] == 270
        h5z_tucker.write(file, "floats", np.ma.array(T, mask=LAND), max_error=0.5)
        h5z_tucker.write(file, "bytes", np.ma.array(BYTES, mask=LAND, fill_value=255), max_error=3)
        h5z_tucker.write(file, "signed", BYTES.view("i1"), attrs={"_Unsigned": "true"}, max_error=3)
        h5z_tucker.write(file, "packed", BYTES, attrs={"scale_factor": 10}, max_error=25)
        assert h5z_tucker.write(file, "empty", T[:0], rmse=1).shape == (0, 36, 50)
    assert_bound(T, back := read(path, "limited")[0], MAX_ERROR, 0.5, T < 270)
    assert ((back < 270) == (T < 270)).all()
    assert_bound(np.where(LAND, np.nan, T), read(path, "floats")[0], MAX_ERROR, 0.5)
    assert_bound(np.where(LAND, 255, BYTES), read(path, "bytes")[0], MAX_ERROR, 3, LAND)
    assert (read(path, "signed")[0].view("u1") == BYTES).all()
    assert_bound(BYTES, read(path, "packed")[0], MAX_ERROR, 2.5)


def test_write_warns_and_refuses(path):
    def fail(block):
        raise OSError("the source is gone")

    with h5py.File(path, "w") as file:
        with pytest.warns(TuckerWarning, match="wide: the bound is too wide.*Try max_error=0.1"):
            h5z_tucker.write(file, "wide", T, rmse=50)
        with pytest.warns(TuckerWarning, match="no field"):
            h5z_tucker.write(file, "latitude", T[0], rmse=0.1)
        broken = dask.array.from_array(T).map_blocks(fail, meta=T[:0, :0, :0])
        for error, cause, data, options in [
            (ValueError, "pool goes with", T, {"pool": True}),
            (ValueError, "no chunk shape", T, {"chunks": (4, 4)}),
            (ValueError, "scalar", 3.0, {}),
            (TypeError, "takes integers", ["text"], {}),
            (OSError, "is gone", broken, {}),
        ]:
            with pytest.raises(error, match=cause):
                h5z_tucker.write(file, "data", data, max_error=1, **options)
        assert "data" not in file


def netcdf(path, model="NETCDF4"):
    file = netCDF4.Dataset(path, "w", format=model)
    for axis, length in zip(AXES, SHAPE, strict=True):
        file.createDimension(axis, None if axis == "time" else length)
    return file


@pytest.mark.parametrize("model", ["NETCDF4", "NETCDF4_CLASSIC"])
def test_create_variable(path, model):
    data = np.where(LAND, 280, np.where(T > 305, 270, T))
    with netcdf(path, model) as file:
        marks = {"fill_value": 280, "attrs": {"missing_value": np.float32(270), "units": "K"}}
        h5z_tucker.create_variable(file, "data", "f4", AXES, max_error=0.5, **marks)[...] = data
        packing = {"scale_factor": 0.01, "add_offset": 280.0}
        h5z_tucker.create_variable(
            file, "packed", "i2", AXES, attrs=packing, fill_value=False, max_error=0.5
        )[...] = T
        for cause, axes, options in [
            ("no dimension 'z'", "z", {"rmse": 1}),
            ("scalar", (), {"rmse": 1}),
            ("hides its zero", AXES, {"digits": 3, "attrs": packing}),
        ]:
            with pytest.raises(ValueError, match=cause):
                h5z_tucker.create_variable(file, "refused", "i2", axes, **options)
    with netCDF4.Dataset(path) as file:
        assert (file.data_model, list(file.variables), file["data"].units) == (model, ["data", "packed"], "K")
        assert (file["data"][...].mask == np.isin(data, (270, 280))).all() and file["data"].chunking()[0] > 16
        assert_bound(data, file["data"][...].data, MAX_ERROR, 0.5)
        assert 0.05 < abs(file["packed"][...] - T).max() <= 0.5
    assert read(path)[1] < data.nbytes / 8


def test_the_filter_follows_attributes_that_are_set_later(path):
    with netcdf(path) as file:
        data = h5z_tucker.create_variable(file, "data", "f4", AXES, max_error=0.5)
        data.missing_value, data.units = 280, "K"
        packed = h5z_tucker.create_variable(file, "packed", "i2", AXES, max_error=25)
        file["packed"].setncatts({"scale_factor": 10.0})
        signed = h5z_tucker.create_variable(file, "signed", "i1", AXES, max_error=5)
        with pytest.warns(TuckerWarning, match="losslessly"):
            signed._Unsigned = "true"
        data[...], packed[...], signed[...] = np.where(LAND, 280, T), 10.0 * BYTES, BYTES
        data.comment = "this changes nothing"
        with pytest.raises(ValueError, match="too late.*valid_max"):
            data.valid_max = 300
    with netCDF4.Dataset(path) as file:
        assert (file["data"][...].mask == LAND).all() and "valid_max" not in file["data"].ncattrs()
        assert 0 < abs(file["packed"][...] - 10.0 * BYTES).max() <= 25
        assert (file["signed"][...].data == BYTES).all()


def test_set_filter_learns_the_fill_value_that_netcdf_hides(path):
    data = T.copy()
    data[::3, ::7, ::11] = 280
    with netcdf(path) as file:
        variable = file.createVariable("data", "f4", AXES, fill_value=False)
        variable.setncatts({"_FillValue": np.float32(280)})
        h5z_tucker.set_filter(variable, max_error=0.5)
        variable[...] = data
    assert_bound(data, read(path)[0], MAX_ERROR, 0.5, data == 280)


@pytest.mark.parametrize(
    "attrs", [{"_Unsigned": "true"}, {"valid_max": np.int8(9)}, {"missing_value": np.int8([1, 2])}]
)
def test_what_the_filter_cannot_follow_is_stored_losslessly(path, attrs):
    with netcdf(path) as file:
        with pytest.warns(TuckerWarning, match="first is stored losslessly"):
            first = h5z_tucker.create_variable(file, "first", "i1", AXES, attrs=attrs, max_error=5)
        second = file.createVariable("second", "i1", AXES)
        second.setncatts(attrs)
        with pytest.warns(TuckerWarning, match="second is stored losslessly"):
            h5z_tucker.set_filter(second, max_error=5)
        assert h5z_tucker.settings(first).lossless and h5z_tucker.settings(second).lossless


@pytest.mark.parametrize(
    ("attrs", "is_missing"),
    [
        ({"_FillValue": np.int8(-56)}, BYTES == 200),
        ({"missing_value": "100, 101", "NODATA": 102}, (BYTES >= 100) & (BYTES <= 102)),
        ({"valid_range": np.int8([20, -56]), "scale_factor": 2.0}, (BYTES < 20) | (BYTES > 200)),
    ],
)
def test_read_follows_the_sign_and_every_mark(path, attrs, is_missing):
    with h5py.File(path, "w") as file:
        dataset = file.create_dataset("data", data=BYTES.view("i1"), chunks=CHUNKS, **Tucker(lossless=True))
        dataset.attrs.update(attrs, _Unsigned="true")
    with h5py.File(path) as file:
        picked, means = (h5z_tucker.read(file["data"], np.s_[::4], filter=way) for way in ("pick", "box"))
    assert is_missing.any() and (picked == BYTES[::4]).all()
    expected = np.ma.array(BYTES, mask=is_missing).reshape(5, 4, 36, 50).mean(1)
    np.testing.assert_allclose(means, expected.filled(np.nan))


def test_read_takes_chunks_that_skipped_the_filter(path):
    creation = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    creation.set_chunk(CHUNKS)
    creation.set_filter(FILTER_ID, h5py.h5z.FLAG_OPTIONAL, (MAX_ERROR, 1, 1))
    raw_edges = 2
    assert ctypes.CDLL(h5py.h5p.__file__).H5Pset_chunk_opts(ctypes.c_int64(creation.id), raw_edges) == 0
    with h5py.File(path, "w", libver="latest") as file:
        dataset = file.create_dataset("data", data=T, dcpl=creation)
    with h5py.File(path, "r+") as file:
        file["data"].id.write_direct_chunk((8, 0, 0), T[8:16, :32, :32].tobytes(), filter_mask=1)
    with h5py.File(path) as file:
        dataset = file["data"]
        np.testing.assert_allclose(h5z_tucker.read(dataset, np.s_[::3]), T[::3], rtol=0, atol=0.1001)


def test_trial_gives_the_table_of_the_command(path):
    with h5py.File(path, "w") as file:
        file["data"] = np.where(LAND, -999, T)
        file["data"].attrs.update(missing_value=-999, scale_factor=2.0)
        table = h5z_tucker.trial(file["data"], chunks=CHUNKS, rmse=[0.5, 0.05], max_error=500)
    report = h5tucker("trial", path, "--chunks", "8,32,32", "--rmse", "0.5,0.05")
    assert [row["target"] for row in table] == ["rmse=0.5", "rmse=0.05", "max_error=500"]
    for ours, theirs in zip(table, report["trials"]):
        for key in ours.keys() - {"target", "note"}:
            assert ours[key] == pytest.approx(theirs[key], rel=1e-6), key
    assert "too wide" in table[2]["note"] and not table[1]["note"]
    assert len(repr(table).splitlines()) == table._repr_html_().count("<tr>") == 4


def test_trial_tries_a_range_by_default():
    table = h5z_tucker.trial(xr.DataArray(T, dims=AXES))
    assert [row["stored_bytes"] for row in table] == sorted(row["stored_bytes"] for row in table)
    assert table[0]["psnr"] >= 30 and (table[-1]["target"], table[-1]["max_error"]) == ("lossless=True", 0)
    with pytest.raises(ValueError, match="series=True"):
        h5z_tucker.trial(T.ravel())


@pytest.mark.parametrize("origin", ["filter", "zarr", "xarray 2", "xarray 3"])
def test_write_keeps_the_mark_of_its_source(path, origin):
    shape, mark, store = (6, 40, 50), 280.0, path.with_name("source")
    # The codec keeps a common value exact by itself, so these are few.
    land = np.random.default_rng(1).random(shape) < 0.002
    data = np.where(land, mark, field(shape)).astype("f4")
    with h5py.File(path, "w") as file:
        if origin == "filter":
            source = file.create_dataset("old", data=data, **h5z_tucker.Tucker(lossless=True, missing=mark))
        elif origin == "zarr":
            source = zarr.create_array(store, data=data, fill_value=mark)
        else:
            dataset = xr.Dataset({"v": (("t", "y", "x"), np.where(land, np.nan, data))})
            encoding = {"v": {"_FillValue": mark}}
            dataset.to_zarr(store, zarr_format=int(origin[-1]), encoding=encoding, consolidated=False)
            source = zarr.open_array(store / "v")
        written = h5z_tucker.write(file, "data", source, max_error=0.1)
        assert written.attrs.get("_FillValue") == (mark if origin.startswith("xarray") else None)
    assert_bound(data, read(path)[0], MAX_ERROR, 0.1, land)


@pytest.mark.parametrize("own", [None, -1])
@pytest.mark.parametrize("origin", ["filter", "format 2", "format 3", "shards", "xarray"])
def test_write_keeps_the_mark_of_a_codec(path, origin, own):
    rare, store = np.random.default_rng(1).random(SHAPE) < 0.002, path.with_name("source")
    data, options = np.where(rare, 280, T).astype("f4"), {"lossless": True, "missing": 280}
    if origin == "format 2":
        storage = {"zarr_format": 2, "compressors": numcodecs.TuckerCodec(**options)}
    else:
        storage = {"serializer": TuckerCodec(**options), "dimension_names": AXES}
        storage |= {"chunks": CHUNKS, "shards": (16, 64, 64)} if origin == "shards" else {}
    source = zarr.create_array(store, name="v", data=data, **storage)
    with h5py.File(path, "w") as file:
        if origin == "filter":
            source = file.create_dataset("old", data=data, **Tucker(**options))
        elif origin == "xarray":
            source = xr.open_zarr(store, consolidated=False).v
        written = h5z_tucker.write(file, "data", source, max_error=0.1, missing=own)
        assert h5z_tucker.settings(written).missing == (own or 280)
        assert list(written.attrs.get("missing_value", [])) == ([own, 280] if own else [])
    assert_bound(data, read(path)[0], MAX_ERROR, 0.1, rare)


PACKED = field(SHAPE, "i2", -9000, 9000)
KELVIN = {"scale_factor": np.float32(0.01), "add_offset": np.float32(280)}


@pytest.mark.parametrize(
    ("stored", "attrs", "is_missing"),
    [
        (PACKED, {**KELVIN, "valid_range": np.int16([-100, 100])}, abs(PACKED) > 100),
        (PACKED, {**KELVIN, "valid_range": np.float32([-5000, 5000])}, abs(PACKED) > 5000),
        (PACKED, {**KELVIN, "valid_range": np.float32([229.995, 330.005])}, abs(PACKED) > 5000),
        (PACKED, {**KELVIN, "Valid_Max": np.int16(50)}, PACKED > 50),
        (PACKED, {"scale_factor": -0.01, "valid_min": np.int16(-700)}, PACKED < -700),
        (T, {"scale_factor": np.float32(3), "valid_max": np.float32(290)}, T > 290),
        (BYTES.view("i1"), {"_Unsigned": "true", "valid_range": np.int8([0, -56])}, BYTES > 200),
        (PACKED, {**KELVIN, "nodata": PACKED[3, 4, 5]}, PACKED == PACKED[3, 4, 5]),
    ],
)
def test_write_unpacks_what_an_unpacked_array_declares(path, stored, attrs, is_missing):
    source = xr.decode_cf(xr.Dataset({"v": (AXES, stored, attrs)})).v
    with h5py.File(path, "w") as file:
        found = dict(h5z_tucker.write(file, "data", source, max_error=1).attrs)
    back = read(path)[0]
    low, high = found.get("valid_range", (found.get("valid_min", -np.inf), found.get("valid_max", np.inf)))
    masked = (back < low) | (back > high) | (back == found.get("nodata", np.nan))
    assert is_missing.any() and (masked == is_missing).all()
    assert_bound(source.values, back, MAX_ERROR, 1, is_missing)
