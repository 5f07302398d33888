"""Whatever tells that values are lossy, a writer that adds to their error says so and records it."""

import warnings

import h5py
import numpy as np
import pytest
import xarray as xr
import zarr
from conftest import field

import h5z_tucker
from h5z_tucker import TuckerWarning

pytestmark = [pytest.mark.usefixtures("scratch"), pytest.mark.filterwarnings("ignore:Consolidated metadata")]

T = field((12, 24, 32), noise=3e-3)
DATASET = xr.Dataset({"t": (("time", "y", "x"), T)})


@pytest.mark.parametrize(("first", "engine"), [("a.nc", "netcdf4"), ("a.nc", "h5netcdf"), ("a.zarr", "zarr")])
def test_save_knows_from_the_file_or_the_codec(first, engine):
    h5z_tucker.save(DATASET, first, max_error=0.1)
    with xr.open_dataset(first, engine=engine) as dataset, pytest.warns(TuckerWarning, match="max-error=0.3"):
        h5z_tucker.save(dataset.isel(time=slice(1, None)), "b.nc", max_error=0.2)
    second = xr.load_dataset("b.nc").drop_encoding()
    assert second.t.lossy_compression.endswith("In all within max-error=0.3.")
    with pytest.warns(TuckerWarning, match="max-error=0.7"):
        h5z_tucker.save(second, "c.zarr", max_error=0.4)


def test_the_bound_of_packed_values_is_in_physical_units():
    packed = DATASET.copy()
    packed.t.encoding = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 280.0, "_FillValue": -32768}
    h5z_tucker.save(packed, "a.nc", ["t"], rmse=0.25)
    with xr.open_dataset("a.nc") as dataset, pytest.warns(TuckerWarning, match=r"now within rmse=0\.5 of"):
        h5z_tucker.save(dataset, "b.nc", ["t"], rmse=0.25)


def test_write_knows_from_a_dataset_or_an_array():
    h5z_tucker.save(DATASET, "a.zarr", max_error=0.1)
    with h5py.File("a.h5", "w") as file:
        for number, source in enumerate([h5z_tucker.write(file, "t", T, max_error=0.1), zarr.open("a.zarr")["t"]]):
            with pytest.warns(TuckerWarning, match="max-error=0.2"):
                copy = h5z_tucker.write(file, f"copy{number}", source, max_error=0.1)
            assert "max-error=0.2" in copy.attrs["lossy_compression"]


def test_stable_values_are_copied_by_xarray_with_no_loss_and_no_warning(monkeypatch):
    monkeypatch.setenv("H5Z_TUCKER_MEMORY", "0")
    h5z_tucker.save(DATASET, "a.nc", max_error=0.1, stable=True)
    with warnings.catch_warnings(), xr.open_dataset("a.nc") as dataset:
        warnings.simplefilter("error", TuckerWarning)
        h5z_tucker.save(dataset.isel(y=slice(3, None)), "b.zarr", max_error=0.1, stable=True)
    xr.open_zarr("b.zarr").load().isel(time=slice(5, None)).to_zarr("c.zarr")
    assert np.array_equal(xr.open_zarr("c.zarr").t, xr.load_dataset("a.nc").t[5:, 3:])
    assert np.abs(xr.open_zarr("c.zarr").t - T[5:, 3:]).max() <= 0.1


def test_to_zarr_passes_the_codec_on_even_to_values_in_other_units():
    h5z_tucker.save(DATASET, "a.zarr", max_error=0.1)
    dataset = xr.open_zarr("a.zarr").load()
    dataset.t.values /= 100
    dataset.to_zarr("b.zarr")
    assert 0.01 < np.abs(xr.open_zarr("b.zarr").t - T / 100).max() <= 0.101
