"""The lazy array."""

import h5py
import numpy as np
import pytest
import zarr
from conftest import field, land_mask

import h5z_tucker
from h5z_tucker import _view
from h5z_tucker.zarr import TuckerCodec

SHAPE, CHUNKS = (21, 38, 50), (9, 15, 32)
SELECTIONS = np.s_[
    ..., 3, (-1, 2, 5), ::-3, (..., 7), (slice(2, 99, 4), ..., slice(40, 2, -17)), 5:5, :, -99::-1
]


@pytest.fixture(params=["f4", ">f8", "i2", "zarr", "gzip"])
def stored(request, path):
    """An open array with holes, which are -999."""
    dtype = "f4" if request.param in ("zarr", "gzip") else request.param
    values = np.where(land_mask(SHAPE), -999, field(SHAPE)).astype(dtype)
    if request.param == "zarr":
        codec = TuckerCodec(rmse=0.1)
        yield zarr.create_array(
            {}, data=values, chunks=CHUNKS, serializer=codec, compressors=None, fill_value=-999
        )
        return
    options = {"compression": "gzip"} if request.param == "gzip" else h5z_tucker.Tucker(rmse=0.7)
    with h5py.File(path, "w") as file:
        # The last chunks are never written.
        file.create_dataset("x", SHAPE, dtype, chunks=CHUNKS, fillvalue=-999, **options)[:18] = values[:18]
    with h5py.File(path) as file:
        yield file["x"]


def test_a_view_gives_the_hosts_values(stored):
    whole, view = stored[...], h5z_tucker.view(stored)
    assert (view.shape, view.dtype, len(view)) == (SHAPE, stored.dtype, 21)
    assert np.array_equal(np.asarray(view), whole) and view.level(0) is view
    for selection in SELECTIONS:
        assert np.array_equal(view[selection], whole[selection]), selection
    view[...][...] = 0
    assert np.array_equal(view[...], whole)


@pytest.mark.parametrize("k", [1, 2, 6])
def test_a_level_is_the_mean_of_what_is_not_missing(stored, k):
    sums, counts = (
        np.where(stored[...] == -999, 0, stored[...]).astype("f8"),
        (stored[...] != -999).astype("f8"),
    )
    for axis, length in enumerate(SHAPE):
        sums, counts = (np.add.reduceat(own, range(0, length, 2**k), axis) for own in (sums, counts))
    is_whole = stored.dtype.kind == "i"
    means = np.divide(sums, counts, out=np.full(sums.shape, -999.0 if is_whole else np.nan), where=counts > 0)
    level = h5z_tucker.view(stored).level(k)
    assert (level.shape, level.dtype) == (means.shape, stored.dtype)
    for selection in np.s_[(0, -1), ::-2, ...]:
        np.testing.assert_allclose(level[selection], means[selection], atol=1 if is_whole else 0.2)


def test_the_cache_is_bounded_and_read_sees_what_was_written(path, monkeypatch):
    monkeypatch.setattr(_view, "CACHE_BYTES", 100_000)
    with h5py.File(path, "w") as file:
        dataset = file.create_dataset("x", SHAPE, "f4", chunks=CHUNKS, **h5z_tucker.Tucker(lossless=True))
        for seed in (1, 2):
            dataset[...] = values = field(SHAPE, seed=seed)
            assert np.array_equal(h5z_tucker.read(dataset, np.s_[:9, :15]), values[:9, :15])
        assert np.array_equal(h5z_tucker.view(dataset), values)
    assert 0 < sum(chunk.nbytes for chunk, _ in _view._cache._chunks.values()) <= 100_000


def test_complex_values_have_a_view_but_no_levels(path):
    with h5py.File(path, "w") as file:
        dataset = file.create_dataset("x", data=field(SHAPE) * 1j, **h5z_tucker.Tucker(lossless=True))
        assert np.array_equal(h5z_tucker.view(dataset), field(SHAPE) * 1j)
        with pytest.raises(TypeError, match="complex"):
            h5z_tucker.view(dataset).level(1)
