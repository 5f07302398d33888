"""Zarr codecs that run ahead of ours."""

import json

import numcodecs
import numpy as np
import pytest
import zarr
from conftest import MAX_ERROR, assert_bound, field
from zarr.codecs import TransposeCodec
from zarr.codecs import numcodecs as wrapped

import h5z_tucker.numcodecs
from h5z_tucker.zarr import TuckerCodec

pytestmark = pytest.mark.filterwarnings("ignore::zarr.errors.ZarrUserWarning")

T = field((20, 36, 50))
EARLIER = {
    "BitRound": {"keepbits": 20},
    "Delta": {"dtype": "<f4"},
    "FixedScaleOffset": {"offset": 280, "scale": 0.01, "dtype": "<f4"},
    "AsType": {"encode_dtype": "<f2", "decode_dtype": "<f4"},
}


@pytest.mark.parametrize("name", EARLIER)
@pytest.mark.parametrize("shards", [None, T.shape])
def test_format_3_refuses_before_it_stores_anything(tmp_path, name, shards):
    options = {"filters": [getattr(wrapped, name)(**EARLIER[name])], "chunks": (10, 36, 50), "shards": shards}
    with pytest.raises(ValueError, match=f"{name} runs ahead.*filters=None"):
        zarr.create_array(tmp_path, data=T, serializer=TuckerCodec(max_error=0.5), **options)
    assert not list(tmp_path.iterdir())
    with pytest.raises(ValueError, match=f"{name} runs ahead"):
        serializer = {"name": "h5z_tucker", "configuration": {"max_error": 0.5}}
        zarr.create_array(tmp_path, data=T, serializer=serializer, **options)


@pytest.mark.parametrize("name", EARLIER)
def test_format_2_refuses(tmp_path, name):
    options = {"data": T, "zarr_format": 2, "filters": [getattr(numcodecs, name)(**EARLIER[name])]}
    for codec in (h5z_tucker.numcodecs.TuckerCodec(psnr=40), {"id": "h5z_tucker", "psnr": 40}):
        with pytest.raises(ValueError, match=f"{name} runs ahead"):
            zarr.create_array(tmp_path, compressors=codec, **options)


def test_a_transposition_may_come_first(tmp_path):
    filters = [TransposeCodec(order=(2, 0, 1))]
    zarr.create_array(tmp_path, data=T, filters=filters, serializer=TuckerCodec(max_error=0.5))
    assert_bound(T, zarr.open_array(tmp_path)[...], MAX_ERROR, 0.5)


def test_an_array_that_is_stored_so_can_be_read_and_not_written(tmp_path):
    before = zarr.create_array(tmp_path, data=T, serializer=TuckerCodec(max_error=0.5))[...]
    metadata = json.loads((tmp_path / "zarr.json").read_text())
    metadata["codecs"].insert(0, wrapped.Quantize(digits=2, dtype="<f4").to_dict())
    (tmp_path / "zarr.json").write_text(json.dumps(metadata))
    array = zarr.open_array(tmp_path)
    array.attrs["note"] = "still open"
    with pytest.raises(ValueError, match="Quantize runs ahead"):
        array[0] = 1
    assert np.array_equal(array[...], before)
