"""`repack`, `save` and `write` share one layer, and so store a variable alike."""

import json

import h5py
import numpy as np
import pytest
import xarray as xr
import zarr
from conftest import COMMAND, field, land_mask, run

import h5z_tucker
from h5z_tucker import TuckerWarning, _to_zarr

pytestmark = pytest.mark.filterwarnings("error::h5z_tucker.TuckerWarning")

SHAPE = (12, 40, 50)
AXES = ("time", "y", "x")
T = field(SHAPE)
COUNTS = field(SHAPE, "u2", 60000, 65535)
PACKING = {"scale_factor": 0.01, "add_offset": 280.0}
# The stored values, their attributes and the options.
KINDS = {
    "smooth": (T, {}, {"psnr": 60}),
    "doubles": (T.astype("f8"), {}, {"rel_error": 1e-4, "effort": "fast"}),
    "rain": (np.maximum(T - 285, 0), {}, {"max_error": 0.1}),
    "holes": (np.where(land_mask(SHAPE), np.nan, T), {}, {"rmse": 0.05}),
    "marks": (
        np.where(T > 300, -888, np.where(T < 260, -999, T)),
        {"missing_value": [-888, -999]},
        {"rmse": 0.1},
    ),
    "a mark of the user": (np.where(T > 305, 281, T), {}, {"max_error": 0.5, "missing": 281}),
    "a valid range": (T, {"valid_range": np.float32([260, 300])}, {"max_error": 0.5}),
    "the default fill": (COUNTS, {}, {"max_error": 50}),
    "packed": (field(SHAPE, "i2", -9000, 9000), PACKING, {"rel_error": 1e-3}),
    "unsigned": (field(SHAPE, "u1", 0, 250).view("i1"), {"_Unsigned": "true"}, {"max_error": 5}),
    "a table": ((T.reshape(-1, 4) - 280) * np.float32([1e-3, 1, 1e2, 1e5]), {}, {"psnr": 50}),
    "complex": ((T + 1j * T[::-1]).astype("c8"), {}, {"rmse": 0.1}),
    "a series": (T.ravel(), {}, {"max_error": 0.1, "series": True}),
    "digits": (np.exp(T / 5 - 56), {}, {"digits": 2, "floor": 1e-3}),
    "stable": (T, {"valid_max": np.float32(290.1)}, {"max_error": 0.5, "stable": True}),
    "pooled": (T, {}, {"rmse": 0.1, "pool": True, "chunks": (4, 20, 25)}),
    "for maps": (np.tile(T, (3, 1, 1)), {}, {"max_error": 0.1, "access": "maps"}),
    "by step": (T, {}, {"psnr": 50, "per": 0}),
    "lossless": (T, {}, {"lossless": True}),
}


def chunks_of(path):
    with h5py.File(path) as file:
        found = file["v"]
        streams = [found.id.read_direct_chunk([axis.start for axis in box]) for box in found.iter_chunks()]
        return found.chunks, h5z_tucker.settings(found), streams


@pytest.mark.parametrize("kind", KINDS)
def test_the_three_writers_give_the_same_chunks(tmp_path, kind):
    values, attributes, options = KINDS[kind]
    with h5py.File(tmp_path / "in.h5", "w") as file, h5py.File(tmp_path / "write.h5", "w") as other:
        file.create_dataset("v", data=values).attrs.update(attributes)
        h5z_tucker.write(other, "v", file["v"], **options)
    own = ",".join(f"{key}={value}" for key, value in options.items()).replace("(", "").replace(")", "")
    run(COMMAND, "repack", tmp_path / "in.h5", tmp_path / "repack.h5", "--var", f"v:{own}")
    dataset = xr.Dataset({"v": (tuple("abc"[: values.ndim]), values, attributes)})
    h5z_tucker.save(dataset, tmp_path / "save.nc", ["v"], **options)
    repacked, saved, written = (chunks_of(tmp_path / name) for name in ("repack.h5", "save.nc", "write.h5"))
    assert repacked == written and (repacked[0], repacked[2]) == (saved[0], saved[2])
    assert repacked[1].lossless == (kind in ("lossless", "unsigned"))


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_save_takes_chunks_and_a_note_and_gives_the_report_of_repack(tmp_path, name):
    dataset = xr.Dataset({"v": (AXES, T)}, {"x": np.arange(50.0)})
    options = {"chunks": {"time": 5, "y": 16}, "note": True, "unlimited_dims": ["time"]}
    report = h5z_tucker.save(dataset, tmp_path / name, max_error=0.1, **options)
    back = xr.load_dataset(tmp_path / name)
    assert tuple(back.v.encoding["preferred_chunks"].values()) == (5, 16, 50)
    assert "max-error=0.1" in back.v.lossy_compression
    assert name == "out.zarr" or back.encoding["unlimited_dims"] == {"time"}
    row, coordinate = report["datasets"]
    assert (row["name"], row["max_error"]) == ("/v", float(abs(back.v.astype("f8") - T).max()))
    assert row["ratio"] > 4 and coordinate["role"] == "coordinate" and not coordinate["lossy"]
    dataset.to_netcdf(tmp_path / "in.nc")
    theirs = json.loads(
        run(COMMAND, "repack", tmp_path / "in.nc", tmp_path / "r.nc", "--rmse", 1, "--json").stdout
    )
    assert report.keys() == theirs.keys() and row.keys() <= theirs["datasets"][0].keys()
    for cause, wrong in [
        ("dimension depth", {"chunks": {"depth": 4}}),
        ("no dimension", {"unlimited_dims": ["z"]}),
    ]:
        with pytest.raises(ValueError, match=cause):
            h5z_tucker.save(dataset, tmp_path / name, max_error=0.1, **wrong)


def test_no_variable_grows_in_save(path):
    noise = np.random.default_rng(0).integers(0, 256, SHAPE, "u1")
    (row,) = h5z_tucker.save(xr.Dataset({"v": (AXES, noise)}), path, psnr=50)["datasets"]
    assert row["stored_bytes"] == noise.nbytes and (xr.load_dataset(path, engine="h5netcdf").v == noise).all()


def test_save_checks_the_bytes_that_were_stored(tmp_path, monkeypatch):
    put = _to_zarr._put
    monkeypatch.setattr(_to_zarr, "_put", lambda array, origin, stream: put(array, origin, stream[:-1]))
    with pytest.raises(OSError, match="v does not read back"):
        h5z_tucker.save(xr.Dataset({"v": (AXES, T)}), tmp_path / "out.zarr", rmse=0.1)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_save_stores_no_chunk_in_an_array_that_lacks_the_codec(monkeypatch, zarr_format):
    storage, store = _to_zarr._storage, zarr.storage.MemoryStore()
    monkeypatch.setattr(_to_zarr, "_storage", lambda *arguments: {"chunks": storage(*arguments)["chunks"]})
    with pytest.raises(RuntimeError, match="did not give /v its codec"):
        h5z_tucker.save(xr.Dataset({"v": (AXES, T)}), store, zarr_format=zarr_format, rmse=0.1)
    assert zarr.open_array(store, path="v").nchunks_initialized == 0


def test_a_complex_variable_is_left_out_of_the_pool(path):
    dataset = xr.Dataset({"a": (AXES, T), "b": (AXES, T + 1j * T[::-1])})
    rows = h5z_tucker.save(dataset, path, rmse=0.1, pool=True)["datasets"]
    assert [row["note"] for row in rows] == ["pooled", ""] and all(0 < row["rmse"] <= 0.1 for row in rows)


def test_zarr_2_keeps_the_users_mark_for_later_writers(tmp_path):
    values = np.where(np.random.default_rng(0).random(SHAPE) < 0.01, 281, T)
    dataset, store = xr.Dataset({"v": (AXES, values, {}, {"_FillValue": -999.0})}), tmp_path / "out.zarr"
    h5z_tucker.save(dataset, store, zarr_format=2, missing=281, max_error=0.5)
    dataset.to_zarr(store, append_dim="time")
    assert np.array_equal(zarr.open(store)["v"][len(T) :] == 281, values == 281)


def test_stable_values_keep_clear_of_marks_and_limits_beyond_their_range(path):
    high = np.float32(301)
    values = np.minimum(T, high - np.float32(0.1))
    limited, marked = {"valid_max": high - np.float32(0.05)}, {"missing_value": np.float32([-1, -2, high])}
    dataset = xr.Dataset({"a": (AXES, values, limited), "b": (AXES, values, marked)})
    h5z_tucker.save(dataset, path, max_error=0.5, stable=True)
    with h5py.File(path) as file:
        assert all(file[name][...].max() == values.max() and (file[name] != values).any() for name in "ab")
    with pytest.warns(TuckerWarning, match="a is stored losslessly"):
        h5z_tucker.encoding(dataset[["a"]], max_error=0.5, stable=True)


def test_the_lattice_of_packed_values_does_not_depend_on_them(path):
    counts = field(SHAPE, "i2", -9000, 9000)
    with h5py.File(path, "w") as file:
        parts = [
            h5z_tucker.write(file, name, part, attrs=PACKING, max_error=0.2, stable=True)
            for name, part in (("a", counts), ("b", counts // 9))
        ]
        assert h5z_tucker.settings(parts[0]) == h5z_tucker.settings(parts[1])
        with pytest.raises(ValueError, match="offset.*cannot be stable"):
            h5z_tucker.write(file, "c", counts, attrs=PACKING, digits=3, stable=True)
