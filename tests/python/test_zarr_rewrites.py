"""Rewrites through both Zarr codecs add no error, and take nothing from earlier reads."""

import numpy as np
import pytest
import zarr
from conftest import field
from rewrite_model import NAMES, Model, generate, seeds
from zarr.codecs import ShardingCodec, TransposeCodec
from zarr.core import codec_pipeline

import h5z_tucker.numcodecs
import h5z_tucker.zarr

LAYOUTS = ["v3", "compressed", "transposed", "sharded", "whole shards", "v2"]
# Every pipeline that this release of Zarr has.
PIPELINES = [name for name in dir(codec_pipeline) if name.endswith("CodecPipeline") and name != "CodecPipeline"]
pytestmark = pytest.mark.filterwarnings("ignore:Combining a `sharding_indexed` codec")


@pytest.fixture(autouse=True, params=PIPELINES)
def pipeline(request):
    with zarr.config.set({"codec_pipeline.path": f"{codec_pipeline.__name__}.{request.param}"}):
        yield request.param


def both_codecs(fill, **options):
    old = h5z_tucker.numcodecs.TuckerCodec(missing=fill or None, **options)
    return h5z_tucker.zarr.TuckerCodec(**options), old


def create(store, layout, shape, chunks, dtype, fill, codecs=None, **options):
    (codec, old), shards = codecs or both_codecs(fill, **options), tuple(2 * n for n in chunks)
    arguments = {
        "v3": {"serializer": codec, "compressors": None},
        "compressed": {"serializer": codec},
        "transposed": {"serializer": codec, "filters": TransposeCodec(order=range(len(shape))[::-1])},
        "sharded": {"serializer": codec, "compressors": None, "shards": shards},
        # With a compressor after it, Zarr decodes and encodes all of a shard for each write.
        "whole shards": {"serializer": ShardingCodec(chunk_shape=chunks, codecs=[codec]), "chunks": shards},
        "v2": {"zarr_format": 2, "compressors": old},
    }[layout]
    return zarr.create_array(
        store, shape=shape, dtype=dtype, fill_value=fill, **{"chunks": chunks} | arguments
    )


class Store:
    def __init__(self, model, layout):
        self.stores, self.open, self.fill = {name: {} for name in NAMES}, {}, model.fill
        options = {model.mode: model.target, "keep_zeros": model.keep_zeros, "series": model.series}
        # Shared codecs also serve an array of another shape, and last as long as their arrays stay open.
        self.shared = both_codecs(model.fill, **options) if model.pick([False, True]) else None
        for name, store in self.stores.items():
            layout_of = (layout, model.extent(name), model.chunks, model.dtype, model.fill)
            self.open[name] = create(store, *layout_of, self.shared, **options)
        self.other = create({}, model.pick(LAYOUTS), (6, 10), (6, 5), model.dtype, model.fill, self.shared, **options)

    def dataset(self, name):
        if name not in self.open:
            self.open[name] = zarr.open_array(self.stores[name])
        return self.open[name]

    def resize(self, name, shape):
        # Zarr leaves the values that are cut off in their chunk.
        self.dataset(name)[shape[0] :] = self.fill
        self.dataset(name).resize(shape)

    def reopen(self):
        if not self.shared:
            self.open.clear()

    def disturb(self, name):
        self.other[1:3] = self.other[2:4] + generate("smooth", (2, 10), self.other.dtype, 0) // 50
        self.reopen()


@pytest.mark.parametrize("seed", seeds(2 * len(LAYOUTS)))
def test_any_sequence_of_operations(seed):
    model = Model(seed)
    model.run(Store(model, LAYOUTS[seed % len(LAYOUTS)]), 30)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_partial_write_changes_no_other_value(layout):
    data = field((8, 24, 32), noise=3e-3)
    array = create({}, layout, data.shape, (8, 12, 16), "f4", 0, max_error=0.1)
    array[...] = data
    before = array[...]
    array[2:5, 3:20] = data[2:5, 3:20] + 1
    after = array[...]
    after[2:5, 3:20] = before[2:5, 3:20]
    assert np.array_equal(after, before) and not np.array_equal(before, data)


@pytest.mark.parametrize("layout", ["v3", "sharded", "v2"])
def test_whole_chunks_do_not_depend_on_what_the_array_has_read(layout, pipeline):
    # Other pipelines rewrite whole shards.
    layout = "compressed" if layout == "sharded" and pipeline != "BatchedCodecPipeline" else layout
    old, new = (generate("rain", (16, 24, 32), "f4", seed) for seed in (1, 2))
    results = []
    for reads in (False, True):
        array = create({}, layout, old.shape, (8, 12, 16), "f4", 0, rmse=0.5)
        array[...] = old
        if reads:
            array[...]
        array[...] = new
        results.append((array.nbytes_stored(), array[...].tobytes()))
    assert results[0] == results[1]


@pytest.mark.parametrize("layout", ["v3", "v2"])
def test_appending_costs_few_bytes(layout):
    data = field((32, 48, 64), noise=3e-3)
    whole, steps = (create({}, layout, data.shape, (32, 48, 32), "f4", 0, rmse=0.02) for _ in range(2))
    whole[...] = data
    for step, plane in enumerate(data):
        steps[step] = plane
    assert steps.nbytes_stored() < 1.25 * whole.nbytes_stored()


def test_whole_chunks_beside_partial_ones_cost_no_more():
    data, arrays = generate("rain", (24, 24, 32), "f4", 1), []
    for first in (8, 3):
        array = create({}, "compressed", data.shape, (8, 12, 16), "f4", 0, rmse=0.5)
        array[:1], array[1:first] = data[:1], data[1:first]
        array[first:] = data[first:]
        arrays.append(array[8:])
    assert np.array_equal(*arrays)


def test_one_codec_takes_arrays_of_two_shapes():
    data, codec = field((16, 40, 40)), h5z_tucker.numcodecs.TuckerCodec(max_error=0.1)
    held = [codec.decode(codec.encode(part.copy())) for part in (data[:8, :32, :32], data[0])]
    assert np.abs(codec.decode(codec.encode(data)) - data).max() <= 0.1 and len(held) == 2
