"""h5py, netCDF4 and xarray."""

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
from conftest import MAX_ERROR, RMSE, assert_bound, field, land_mask, read, same_bits

import h5z_tucker
from h5z_tucker import Tucker

SHAPE = (20, 36, 50)
AXES = ("time", "y", "x")


@pytest.mark.parametrize(
    "tucker",
    [
        Tucker(rel_error=1e-3, effort="fast"),
        Tucker(psnr=60, progressive=True),
        Tucker(max_error=0.1, missing=0),
        Tucker(bits=2, effort="best"),
        Tucker(lossless=True, missing=-999),
    ],
)
def test_h5py_stores_the_settings_and_the_stream_of_compress(path, tucker):
    data = field(SHAPE)
    with h5py.File(path, "w") as file:
        file.create_dataset("data", data=data, chunks=h5z_tucker.suggest_chunks(SHAPE), **tucker)
        file["plain"] = data
    with h5py.File(path) as file:
        assert h5z_tucker.settings(file["data"]) == tucker
        assert h5z_tucker.settings(file["plain"]) is None
        assert file["data"].id.read_direct_chunk((0, 0, 0))[1] == h5z_tucker.compress(data, **vars(tucker))


@pytest.mark.parametrize("extra", [{}, {"shuffle": True}, {"fletcher32": True}, None])
def test_read_agrees_with_numpy_on_any_storage(path, extra):
    data = field(SHAPE, ">f4")
    options = {} if extra is None else {"chunks": (8, 16, 32), **Tucker(rmse=0.05), **extra}
    with h5py.File(path, "w") as file:
        file.create_dataset("data", SHAPE, data.dtype, **options)[:16] = data[:16]
    with h5py.File(path) as file:
        dataset, whole = file["data"], file["data"][...].astype("f8")
        for selection in np.s_[
            ..., 3, (-1, 2, 5), ::-3, (..., 7), (slice(2, 99, 4), ..., slice(9, 2, -2)), 5:5, -99::-1
        ]:
            got = h5z_tucker.read(dataset, selection)
            assert got.shape == whole[selection].shape
            # The factors give values that are not clamped to the chunk's range.
            np.testing.assert_allclose(got, whole[selection], atol=0.5)
        means = whole[:, :, 10].reshape(5, 4, 9, 4).mean((1, 3))
        np.testing.assert_allclose(
            h5z_tucker.read(dataset, np.s_[::4, ::4, 10], filter="box"), means, atol=0.02
        )


def test_read_leaves_missing_values_out_of_means(path):
    data = np.where(land_mask(SHAPE), 280, field(SHAPE))
    data[:, 5] = 270
    with h5py.File(path, "w") as file:
        file.create_dataset(
            "data", data=data, chunks=(8, 16, 32), fillvalue=280, **Tucker(rmse=0.05, missing=270)
        )
    with h5py.File(path) as file:
        whole = file["data"][...].astype("f8")
        got = h5z_tucker.read(file["data"], np.s_[:, ::4], filter="box")
    means = np.ma.array(whole, mask=np.isin(whole, (270, 280))).reshape(20, 9, 4, 50).mean(2)
    # Chunks with no missing value are read from their factors, and so are not clamped.
    np.testing.assert_allclose(got, means.filled(np.nan), atol=0.1)


def test_read_takes_a_stream_and_a_fraction_of_it():
    data = field(SHAPE)
    stream = h5z_tucker.compress(data, rmse=0.01, progressive=True)
    coarse, fine = (np.std(h5z_tucker.read(stream, fraction=share) - data) for share in (0.9, 1))
    assert fine <= 0.01 < coarse < data.std() / 4
    smooth = h5z_tucker.read(stream, np.s_[3, 4:-4:2], filter="lanczos")
    np.testing.assert_allclose(smooth, data[3, 4:-4:2], atol=1)


def test_read_reports_bad_arguments_and_damage(path):
    with h5py.File(path, "w") as file:
        for name, extra in {"data": {}, "summed": {"fletcher32": True}}.items():
            dataset = file.create_dataset(name, SHAPE, "f4", chunks=SHAPE, **Tucker(rmse=1), **extra)
            dataset.id.write_direct_chunk((0, 0, 0), b"these bytes are no stream")
    with h5py.File(path) as file:
        for error, arguments in [
            (h5z_tucker.StreamError, {}),
            (IndexError, {"selection": 20}),
            (IndexError, {"selection": (0, 0, 0, 0)}),
            (TypeError, {"selection": [1, 2]}),
            (ValueError, {"selection": np.s_[::0]}),
            (ValueError, {"filter": "cubic"}),
            (ValueError, {"fraction": 0}),
        ]:
            with pytest.raises(error):
                h5z_tucker.read(file["data"], **arguments)
        with pytest.raises(OSError):
            h5z_tucker.read(file["summed"])


def netcdf(path, **options):
    file = netCDF4.Dataset(path, "w", **options)
    for axis, length in zip(AXES, SHAPE, strict=True):
        file.createDimension(axis, length)
    return file


def test_netcdf4_writes_with_one_call(path):
    mask = land_mask(SHAPE)
    data = np.where(mask, 280, field(SHAPE))
    with netcdf(path) as file:
        variable = file.createVariable("data", "f4", AXES)
        variable.missing_value = np.float32(280)
        h5z_tucker.set_filter(variable, max_error=0.1)
        h5z_tucker.set_filter(file.createVariable("tiled", "f4", AXES), rmse=1, chunks=(5, 6, 10))
        variable[:] = data
    with netCDF4.Dataset(path) as file:
        assert h5z_tucker.settings(file["data"]) == Tucker(max_error=0.1, missing=280)
        assert (file["data"].chunking(), file["tiled"].chunking()) == (list(SHAPE), [5, 6, 10])
        assert (file["data"][:].mask == mask).all()
        assert_bound(data, file["data"][:].data, MAX_ERROR, 0.1, mask)
    assert read(path)[1] < data.nbytes / 8


def test_netcdf4_refusals_leave_the_file_usable(path):
    with netcdf(path) as file:
        cases = [
            (file.createVariable("zipped", "f4", AXES, compression="zlib"), ValueError, "another filter"),
            (file.createVariable("summed", "f4", AXES, fletcher32=True), ValueError, "another filter"),
            (file.createVariable("scalar", "f4"), ValueError, "scalar"),
            (file.createVariable("text", str, AXES[:1]), TypeError, "plain numbers"),
            (file.createVariable("late", "f4", AXES), ValueError, "before writing"),
            (file, TypeError, "expected a netCDF4 Variable"),
        ]
        file["late"][:] = 7
        for variable, error, cause in cases:
            with pytest.raises(error, match=cause):
                h5z_tucker.set_filter(variable, rmse=1)
    with netCDF4.Dataset(path) as file:
        assert (file["late"][:] == 7).all() and h5z_tucker.settings(file["late"]) is None
    with netcdf(path, format="NETCDF3_CLASSIC") as file, pytest.raises(ValueError, match="must be NETCDF4"):
        h5z_tucker.set_filter(file.createVariable("data", "f4", AXES), rmse=1)


def climate():
    dataset = xr.Dataset(
        {
            "data": (AXES, np.where(land_mask(SHAPE), np.nan, field(SHAPE))),
            "packed": (AXES, field(SHAPE, "f8", seed=1)),
            "limited": (AXES, field(SHAPE, "i2", 0, 999) / 4, {"valid_range": np.int16([0, 999])}),
            "classes": (AXES, np.where(land_mask(SHAPE), np.nan, field(SHAPE, "i2", 0, 99))),
            "counts": (AXES, field(SHAPE, "i4", 0, 999)),
            "edges": (("y", "side"), field((36, 2))),
            "north": (AXES[1:], field(SHAPE[1:]), {"units": "degrees_north"}),
            "label": "text",
        },
        {
            "time": np.arange(20).astype("M8[D]").astype("M8[ns]"),
            "y": ("y", np.arange(36) / 3, {"bounds": "edges"}),
            "depth": (AXES[1:], field(SHAPE[1:], seed=2)),
        },
    )
    dataset["data"].encoding = {"_FillValue": 280.0, "zlib": True}
    dataset["packed"].encoding = {"dtype": "i2", "scale_factor": 10.0, "add_offset": 280.0, "_FillValue": -1}
    dataset["limited"].encoding = {"dtype": "i2", "scale_factor": 0.25, "_FillValue": -1}
    dataset["classes"].encoding = {"dtype": "i2", "_FillValue": -1}
    return dataset


@pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf"])
def test_xarray_loses_precision_only_in_fields_and_saves_again(tmp_path, engine):
    original, first, second = climate(), tmp_path / "first.nc", tmp_path / "second.nc"
    original.to_netcdf(first, engine="h5netcdf", encoding=h5z_tucker.encoding(original, max_error=2))
    back = xr.load_dataset(first, engine=engine)
    for name in ("data", "packed"):
        assert_bound(original[name].values, back[name].values, MAX_ERROR, 2)
        assert read(first, name)[1] < original[name].nbytes / 20
    xr.testing.assert_identical(back.drop_vars(["data", "packed"]), original.drop_vars(["data", "packed"]))

    for encoding in (
        h5z_tucker.encoding(back, lossless=True),
        h5z_tucker.encoding(back, {"counts": Tucker(lossless=True)}),
    ):
        back.to_netcdf(second, engine="h5netcdf", encoding=encoding)
        xr.testing.assert_identical(xr.load_dataset(second, engine=engine), back)


def test_xarray_variables_take_their_own_targets(path):
    original = climate()
    original["packed"].encoding = {}
    encoding = h5z_tucker.encoding(
        original, {"counts": Tucker(rmse=5), "packed": Tucker(lossless=True)}, rmse=0.01
    )
    original.to_netcdf(path, engine="h5netcdf", encoding=encoding)
    back = xr.load_dataset(path)
    assert_bound(original["data"].values, back["data"].values, RMSE, 0.01)
    assert_bound(original["counts"].values, back["counts"].values, RMSE, 5)
    assert (back["counts"] != original["counts"]).any() and same_bits(
        original["packed"].values, back["packed"].values
    )
    with pytest.raises(ValueError, match="no variable 'typo'"):
        h5z_tucker.encoding(original, {"typo": Tucker(rmse=1)})
    with pytest.raises(ValueError, match="exactly one target"):
        h5z_tucker.encoding(original)
