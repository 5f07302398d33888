"""`save` and `encoding`: the rules of `h5tucker repack`, from xarray."""

import os
import sys
import warnings

import dask.array
import distributed
import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
import zarr
from conftest import COMMAND, MAX_ERROR, RMSE, ROOT, assert_bound, field, land_mask, run, same_bits

import h5z_tucker
from h5z_tucker import Tucker, TuckerWarning, _chunks, numcodecs
from h5z_tucker.zarr import TuckerCodec

pytestmark = pytest.mark.filterwarnings("error::h5z_tucker.TuckerWarning")

SHAPE = (20, 36, 50)
AXES = ("time", "y", "x")
T = field(SHAPE)
COUNTS = field(SHAPE, "i2", -9000, 9000)
RAIN = np.maximum(field(SHAPE, low=-20, high=30), 0)
FORMATS = [None, 2, 3]


def by_encoding(data, path, variables=None, **options):
    data.to_netcdf(path, engine="h5netcdf", encoding=h5z_tucker.encoding(data, variables, **options))


writers = pytest.mark.parametrize("writer", [h5z_tucker.save, by_encoding])


def raw(path, zarr_format=None):
    engine = "zarr" if zarr_format else "netcdf4"
    return xr.load_dataset(path, engine=engine, decode_cf=False)


def make_netcdf(path, variables):
    with netCDF4.Dataset(path, "w") as file:
        for axis, length in zip(AXES, SHAPE, strict=True):
            file.createDimension(axis, None if axis == "time" else length)
        for name, (values, attributes) in variables.items():
            rest = dict(attributes)
            fill = rest.pop("_FillValue", None)
            variable = file.createVariable(name, values.dtype, AXES[3 - values.ndim :], fill_value=fill)
            variable.setncatts(rest)
            variable.set_auto_maskandscale(False)
            variable[...] = values
    return path


def seen(path, name="v"):
    """What netCDF's reader gives, with NaN where that is masked."""
    with netCDF4.Dataset(path) as file:
        return file[name][...].astype("f8").filled(np.nan)


def assert_close(before, after, bound):
    assert np.array_equal(np.isnan(before), np.isnan(after))
    assert np.nanmax(abs(after - before)) <= bound


def tucker_of(path, name="v"):
    with h5py.File(path) as file:
        return h5z_tucker.settings(file[name])


def mixed(path):
    packing = {"scale_factor": np.float32(0.01), "add_offset": np.float32(280), "_FillValue": -32000}
    two_marks = np.where(land_mask(SHAPE), -999, np.where(T > 300, -888, T)).astype("f4")
    return make_netcdf(
        path,
        {
            "x": (np.arange(50) / 3, {}),
            "t": (
                T,
                {
                    "coordinates": "depth",
                    "grid_mapping": "crs",
                    "ancillary_variables": "doubt",
                    "axis": "TYX",
                },
            ),
            "crs": (np.array(0, "i4"), {"grid_mapping_name": "mercator"}),
            "depth": (T[0], {}),
            "north": (T[1], {"units": "degrees_north"}),
            "doubt": (T / 100, {}),
            "rain": (RAIN, {}),
            "unwritten": (np.where(land_mask(SHAPE), 9.969209968386869e36, T).astype("f4"), {}),
            "marked": (two_marks, {"missing_value": np.float32(-999)}),
            "limited": (T, {"valid_range": np.float32([260, 300])}),
            "packed": (COUNTS, packing),
            "named": (COUNTS, packing),
            "counts": (COUNTS, {}),
            "bytes": (field(SHAPE, "u1", 0, 250).view("i1"), {"_Unsigned": "true"}),
            "classes": (np.round(T / 10), {}),
            "flags": (T, {"flag_values": np.float32([1, 2])}),
            "arrival": (T.astype("f8"), {"units": "days since 2001-01-01"}),
            "group/inner": (T, {}),
        },
    )


@pytest.mark.parametrize("opening", [{"decode_coords": "all"}, {"decode_cf": False}, {"chunks": {"time": 3}}])
def test_save_and_repack_treat_every_variable_alike(tmp_path, opening):
    source, ours, theirs = mixed(tmp_path / "in.nc"), tmp_path / "ours.nc", tmp_path / "theirs.nc"
    run(COMMAND, "repack", source, theirs, "--max-error", 0.05, "--var", "named:rmse=0.5")
    opening = {"decode_times": False, **opening}
    with (
        xr.open_datatree(source, **opening) as tree,
        pytest.warns(TuckerWarning, match="limited: .* appends"),
    ):
        h5z_tucker.save(tree, ours, {"named": Tucker(rmse=0.5)}, max_error=0.05)
    with netCDF4.Dataset(source) as file:
        names = [*file.variables, "group/inner"]
    lossy = set()
    with h5py.File(ours) as first, h5py.File(theirs) as second:
        for name in names:
            tucker = h5z_tucker.settings(first[name])
            assert tucker == h5z_tucker.settings(second[name]), name
            assert first[name].maxshape == second[name].maxshape
            if tucker and not tucker.lossless:
                lossy.add(name)
            assert same_bits(first[name][...], second[name][...]), name
    assert lossy == {"t", "rain", "unwritten", "marked", "limited", "named", "group/inner"}
    assert tucker_of(ours, "rain").keep_zeros
    for name in names:
        assert_close(seen(source, name), seen(ours, name), 5 if name == "named" else 0.05)
    with netCDF4.Dataset(ours) as file:
        assert file["t"].grid_mapping == "crs" and "depth" in file["t"].coordinates


@pytest.mark.parametrize("zarr_format", FORMATS)
def test_every_kind_of_variable_comes_back(tmp_path, zarr_format):
    original = xr.Dataset(
        {
            "v": (AXES, np.where(land_mask(SHAPE), np.nan, T - 280).astype(">f4"), {"units": "K"}),
            "wave": (AXES, (T + 1j * T[::-1]).astype("c8")),
            "wet": (AXES, T > 280),
            "when": (AXES[1:], COUNTS[0].astype("M8[h]").astype("M8[ns]")),
            "station": ("x", [f"number {n}" for n in range(50)]),
            "code": ("y", np.array([b"abc"] * 36)),
            "none": (("nothing", "x"), np.empty((0, 50))),
            "scalar": 3.5,
        },
        {"time": np.arange(20).astype("M8[D]").astype("M8[ns]"), "place": (AXES[1:], T[0])},
        {"title": "all kinds"},
    )
    original.v.encoding["_FillValue"] = np.float32(0.5)
    path = tmp_path / "out"
    for data in (original, original.chunk(y=7)):
        h5z_tucker.save(data, path, zarr_format=zarr_format, max_error=0.5)
        back = xr.load_dataset(path, engine="zarr" if zarr_format else "h5netcdf")
        assert_close(original.v.values, back.v.values, 0.5)
        assert 0.01 < abs(back.wave - original.wave).max() <= 0.5 and abs(back.v - original.v).max() > 0.01
        xr.testing.assert_identical(back.drop_vars(["v", "wave"]), original.drop_vars(["v", "wave"]))
    assert os.listdir(tmp_path) == ["out"] and original.v.encoding == {"_FillValue": 0.5}


@pytest.mark.parametrize("zarr_format", FORMATS)
def test_trees_and_arrays(tmp_path, zarr_format):
    engine, path = "zarr" if zarr_format else "netcdf4", tmp_path / "out"
    leaf = xr.Dataset({"v": (AXES, T)})
    tree = xr.DataTree.from_dict({"/": xr.Dataset(coords={"x": np.arange(50)}), "/a": leaf, "/a/b": leaf})
    h5z_tucker.save(tree, path, {"v": Tucker(max_error=0.5), "/a/b/v": Tucker(lossless=True)}, zarr_format)
    with xr.open_datatree(path, engine=engine) as back:
        assert 0.01 < abs(back["a/v"] - T).max() <= 0.5
        xr.testing.assert_identical(back["a/b/v"], tree["a/b/v"])
    for name in (None, "v"):
        h5z_tucker.save(xr.DataArray(T, dims=AXES, name=name), path, zarr_format=zarr_format, rmse=0.1)
        back = xr.load_dataarray(path, engine=engine)
        assert back.name == name
        assert_bound(T, back.values, RMSE, 0.1)


@pytest.mark.parametrize("zarr_format", FORMATS)
def test_save_keeps_a_valid_range_and_any_number_of_marks(tmp_path, zarr_format):
    marks = np.float32([270, 275, 280, -999])
    values = T.copy()
    for place, mark in enumerate(marks):
        values[:, place::9, ::5] = mark
    original = xr.Dataset(
        {"v": (AXES, T, {"valid_max": 290.0}), "w": (AXES, values, {"missing_value": marks})}
    )
    h5z_tucker.save(original, tmp_path / "out", zarr_format=zarr_format, max_error=0.5)
    back = raw(tmp_path / "out", zarr_format)
    assert_bound(T, back.v.values, MAX_ERROR, 0.5, T > 290)
    assert_bound(values, back.w.values, MAX_ERROR, 0.5, np.isin(values, marks))
    assert (np.isin(back.w, marks) == np.isin(values, marks)).all()


def test_encoding_gives_way_only_where_values_lie_outside_the_valid_range(path):
    original = xr.Dataset({"v": (AXES, T, {"valid_max": 290.0}), "w": (AXES, T, {"valid_max": 400.0})})
    with pytest.warns(TuckerWarning, match="v is stored losslessly.*save"):
        by_encoding(original, path, max_error=0.5)
    assert tucker_of(path, "v").lossless and tucker_of(path, "w") == Tucker(max_error=0.5)


@writers
def test_a_file_with_two_marks_and_a_projection_can_be_saved_again(tmp_path, writer):
    values = np.where(land_mask(SHAPE), -999, np.where(T > 300, -888, T)).astype("f4")
    attributes = {"_FillValue": -999, "missing_value": np.float32(-888), "grid_mapping": "crs"}
    source = make_netcdf(tmp_path / "in.nc", {"v": (values, attributes), "crs": (np.array(0, "i4"), {})})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)
        original = xr.load_dataset(source, decode_coords="all")
    writer(original, tmp_path / "out.nc", max_error=0.5)
    assert_close(seen(source), seen(tmp_path / "out.nc"), 0.5)
    assert raw(tmp_path / "out.nc").v.grid_mapping == "crs"


@writers
@pytest.mark.parametrize("name", ["v", "lat"])
def test_values_that_outgrew_their_packing_are_unpacked_or_refused(tmp_path, writer, name):
    parts = [
        xr.load_dataset(
            make_netcdf(tmp_path / "in.nc", {name: (COUNTS, {"scale_factor": 0.002, "add_offset": offset})})
        )
        for offset in (280.0, 400.0)
    ]
    joined, path = xr.concat(parts, "time"), tmp_path / "out.nc"
    writer(joined, path, max_error=0.1)
    assert_close(joined[name].values, seen(path, name), 0.1 if name == "v" else 0)
    joined[name].attrs["valid_range"] = np.int16([-32000, 32000])
    with pytest.raises(ValueError, match=f"{name} do not fit the packing.*delete its valid_range"):
        writer(joined, path, max_error=0.1)


@writers
def test_a_ruinous_target_warns_at_the_callers_line(path, writer):
    layers = xr.Dataset(
        {"v": (("level", "y", "x"), (T - 250) * np.logspace(0, -6, 20, dtype="f4")[:, None, None])}
    )
    with pytest.warns(TuckerWarning, match="v: .* along level .* Try digits=3") as caught:
        writer(layers, path, max_error=0.05)
    assert caught[0].filename == __file__
    writer(layers, path, digits=3)


def test_zeros_are_kept_unless_the_user_says_no(path):
    original = xr.Dataset({"v": (AXES, RAIN)})
    h5z_tucker.save(original, path, rmse=0.1)
    assert np.array_equal(seen(path) == 0, RAIN == 0)
    h5z_tucker.save(original, path, rmse=0.1, keep_zeros=False)
    assert tucker_of(path) == Tucker(rmse=0.1)


def test_a_failure_leaves_what_was_there(tmp_path):
    def fail(block):
        raise OSError("the source is gone")

    good = xr.Dataset({"v": (AXES, T)})
    bad = good.assign(lat=(AXES, dask.array.from_array(T).map_blocks(fail, meta=T[:0, :0, :0])))
    for name, engine in (("a.nc", "netcdf4"), ("a.zarr", "zarr")):
        h5z_tucker.save(good, tmp_path / name, lossless=True)
        with pytest.raises(OSError, match="is gone"):
            h5z_tucker.save(bad, tmp_path / name, rmse=1)
        with xr.open_dataset(tmp_path / name, engine=engine) as lazy:
            h5z_tucker.save(lazy, tmp_path / name, lossless=True)
        xr.testing.assert_identical(xr.load_dataset(tmp_path / name, engine=engine), good)
    for error, cause, arguments in [
        (FileExistsError, "no Zarr group", (good, tmp_path, None, 3)),
        (IsADirectoryError, "is a folder", (good, tmp_path)),
        (ValueError, "no variable 'w'", (good, tmp_path / "b.nc", ["w"])),
        (ValueError, "zarr_format", (good, tmp_path / "b", None, 4)),
        (TypeError, "expected an xarray", (T, tmp_path / "b.nc")),
    ]:
        with pytest.raises(error, match=cause):
            h5z_tucker.save(*arguments, rmse=1)
    assert sorted(os.listdir(tmp_path)) == ["a.nc", "a.zarr"]


def test_a_store_object_is_written_once():
    store, original = zarr.storage.MemoryStore(), xr.Dataset({"v": (AXES, T)})
    h5z_tucker.save(original, store, rmse=0.1)
    assert_bound(T, xr.open_zarr(store).v.values, RMSE, 0.1)
    with pytest.raises(FileExistsError):
        h5z_tucker.save(original, store, rmse=0.1)


def large():
    return xr.Dataset({"v": (AXES, np.tile(field((50, 90, 100)), (2, 3, 2)))}, {"x": np.arange(200)})


def test_the_file_does_not_depend_on_dask_blocks_or_memory(tmp_path, monkeypatch):
    def streams(data):
        h5z_tucker.save(data, tmp_path / "out.nc", max_error=0.1, effort="fast")
        with h5py.File(tmp_path / "out.nc") as file:
            return [
                file["v"].id.read_direct_chunk([axis.start for axis in box])
                for box in file["v"].iter_chunks()
            ]

    original = large()
    whole = streams(original)
    assert len(whole) > 1 and streams(original.chunk(time=1)) == whole
    monkeypatch.setattr(_chunks, "WINDOW_BYTES", 1)
    assert streams(original.chunk(time=33, y=(1, 200, 69))) == whole


def test_the_workers_of_a_cluster_compress(tmp_path, monkeypatch):
    original = large()
    h5z_tucker.save(original, tmp_path / "alone.zarr", rmse=0.1, effort="fast", pool=True)
    expected = xr.load_dataset(tmp_path / "alone.zarr", engine="zarr")
    assert_bound(original.v.values, expected.v.values, RMSE, 0.1)
    request = h5z_tucker._native.request

    def without_values(name, *arguments, **fields):
        assert name != "run", "values reached the client"
        return request(name, *arguments, **fields)

    monkeypatch.setattr(h5z_tucker._native, "request", without_values)
    options = {"n_workers": 2, "threads_per_worker": 1, "processes": True, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster, distributed.Client(cluster):
        lazy = original.chunk(time=9)
        for name, zarr_format in (("3.zarr", 3), ("2.zarr", 2), ("out.nc", None)):
            h5z_tucker.save(
                lazy, tmp_path / name, zarr_format=zarr_format, rmse=0.1, effort="fast", pool=True
            )
        # The client tries the remedies, on a few samples.
        monkeypatch.undo()
        with pytest.warns(TuckerWarning, match="too wide"):
            h5z_tucker.save(lazy[{"time": slice(9)}], tmp_path / "ruined.zarr", max_error=100)
    for name in ("3.zarr", "2.zarr", "out.nc"):
        xr.testing.assert_identical(xr.load_dataset(tmp_path / name), expected)


def test_the_benchmark_of_the_writers_runs():
    report = run(sys.executable, ROOT / "benches/writers.py", "--edge", 32, "--gigabytes", 0.01).stdout
    assert "same chunks" in report and "peak memory" in report


@writers
def test_a_packed_limit_is_known_in_any_spelling(path, writer):
    data = xr.decode_cf(xr.Dataset({"v": (AXES, COUNTS, {"scale_factor": 2.0, "ValidMax": 9000})})).load()
    data.v.values[0] = 1e6
    with pytest.raises(ValueError, match="do not fit the packing"):
        writer(data, path, max_error=0.1)


@pytest.mark.parametrize("zarr_format", FORMATS)
def test_the_result_is_on_the_disk_before_the_old_one_goes(tmp_path, monkeypatch, zarr_format):
    path, data, fsync, synced = tmp_path / "out", xr.Dataset({"v": (AXES, T)}), os.fsync, {}
    h5z_tucker.save(data, path, zarr_format=zarr_format, rmse=1)
    old = path.stat().st_ino

    def watch(descriptor):
        fsync(descriptor)
        synced[os.fstat(descriptor).st_ino] = path.stat().st_ino, any(tmp_path.glob(".h5z-tucker-*/old"))

    monkeypatch.setattr(os, "fsync", watch)
    h5z_tucker.save(data, path, zarr_format=zarr_format, rmse=0.1)
    assert {synced.get(part.stat().st_ino) for part in (path, *path.rglob("*"))} == {(old, False)}
    assert synced[tmp_path.stat().st_ino] == (path.stat().st_ino, zarr_format is not None)


RARE = np.random.default_rng(1).random(SHAPE) < 0.002
PACKED = {"scale_factor": 0.01, "add_offset": 280.0}


@writers
@pytest.mark.parametrize("own", [None, -1])
@pytest.mark.parametrize("packing", ["none", "kept", "dropped"])
@pytest.mark.parametrize("zarr_format", [2, 3])
def test_the_mark_of_the_source_codec_stays_exact(tmp_path, writer, zarr_format, packing, own):
    values = np.where(RARE, 280, T if packing == "none" else COUNTS)
    options = {"lossless": True, "missing": 280}
    attrs = {} if packing == "none" else PACKED
    if zarr_format == 2:
        storage = {"compressors": numcodecs.TuckerCodec(**options), "fill_value": None}
        attrs = attrs | {"_ARRAY_DIMENSIONS": AXES}
    else:
        storage = {"serializer": TuckerCodec(**options), "dimension_names": AXES}
    group = zarr.create_group(tmp_path / "in.zarr", zarr_format=zarr_format)
    group.create_array("v", data=values, attributes=attrs, **storage)
    dataset = xr.load_dataset(tmp_path / "in.zarr", engine="zarr", consolidated=False)
    if packing == "dropped":
        dataset.v[0, 0, 0] += 0.004
    with warnings.catch_warnings(record=True, action="always", category=TuckerWarning) as caught:
        writer(dataset, tmp_path / "out.nc", ["v"], max_error=0.1, missing=own)
    saved = raw(tmp_path / "out.nc").v.values
    expected = dataset.v.values if packing == "dropped" else values
    assert saved.dtype == expected.dtype and same_bits(saved[RARE], expected[RARE])
    # The filter alone has room for one mark.
    gave_way = writer is by_encoding and any("stored losslessly" in str(one.message) for one in caught)
    assert gave_way == (saved == expected).all()


@writers
def test_nodata_stays_exact_when_its_packing_is_dropped(tmp_path, writer):
    packed = xr.Dataset({"v": (AXES, np.where(RARE, 280, COUNTS), {**PACKED, "nodata": np.int16(280)})})
    dataset = xr.decode_cf(packed).load()
    dataset.v[0, 0, 0] += 0.004
    writer(dataset, tmp_path / "out.nc", max_error=0.1)
    saved, expected = raw(tmp_path / "out.nc").v, dataset.v.values
    assert same_bits(saved.values[RARE], expected[RARE]) and (saved.values != expected).any()
    assert writer is by_encoding or saved.nodata == expected[RARE][0]
