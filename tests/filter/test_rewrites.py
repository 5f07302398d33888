"""Rewriting adds no error: HDF5 decodes and encodes a chunk again for each slice that is written."""

import shutil

import h5py
import numpy as np
import pytest
from conftest import (
    CODERS,
    MAX_ERROR,
    RMSE,
    ROOT,
    TARGETS,
    assert_bound,
    cd_values,
    create,
    field,
    read,
    same_bits,
    write,
)
from rewrite_model import generate

# Noise near the size of the error makes each further generation of loss show.
DATA = field((24, 28, 20), noise=0.005)


@pytest.fixture(params=[(mode, options) for mode in TARGETS for options in CODERS], ids=str)
def words(request):
    mode, options = request.param
    return cd_values(mode, TARGETS[mode], options)


def check(path, words, data=DATA):
    back, size = read(path)
    assert_bound(data, back, words[0], TARGETS[words[0]])
    assert size < data.nbytes


def slices(axis):
    return [(slice(None),) * axis + (index,) for index in range(DATA.shape[axis])]


@pytest.mark.parametrize("seed", range(8))
def test_flushing_each_step_through_a_cache_that_holds_some_chunks(path, seed):
    """A flush copies a chunk, often to where one of its earlier states was decoded."""
    random = np.random.default_rng(seed)
    data = field((24, 64, 128), "u1", 0, 200, noise=0.05, seed=seed)
    for cache in random.integers(50_000, 170_000, 4):
        with h5py.File(path, "w", rdcc_nbytes=int(cache)) as file:
            layout = {"chunks": (24, 32, 32), "maxshape": (None, 64, 128)}
            dataset = create(file, (0, 64, 128), "u1", cd_values(MAX_ERROR, 1), **layout)
            for step, plane in enumerate(data):
                dataset.resize(step + 1, 0)
                dataset[step] = plane
                file.flush()
        assert_bound(data, read(path)[0], MAX_ERROR, 1)


@pytest.mark.parametrize("fill", [None, np.nan])
@pytest.mark.parametrize("axis", [0, 2])
def test_reopening_for_each_slice(path, words, axis, fill):
    with h5py.File(path, "w") as file:
        create(file, DATA.shape, "f4", words, fillvalue=fill)
    for part in slices(axis):
        with h5py.File(path, "r+") as file:
            file["data"][part] = DATA[part]
    check(path, words)


@pytest.mark.parametrize("axis", [0, 1, 2])
@pytest.mark.parametrize("cache", [0, 20_000], ids=["no cache", "one chunk of cache"])
def test_a_cache_that_is_too_small(path, words, axis, cache):
    with h5py.File(path, "w", rdcc_nbytes=cache) as file:
        dataset = create(file, DATA.shape, ">f4", words, chunks=(16, 16, 16), shuffle=True)
        for part in slices(axis):
            dataset[part] = DATA[part]
    check(path, words)


def test_appending_along_an_unlimited_axis(path, words):
    with h5py.File(path, "w") as file:
        create(file, (0, 28, 20), "f4", words, chunks=(16, 28, 20), maxshape=(None, 28, 20))
    for step, plane in enumerate(DATA):
        with h5py.File(path, "r+") as file:
            file["data"].resize(step + 1, axis=0)
            file["data"][step] = plane
        check(path, words, DATA[: step + 1])


@pytest.mark.parametrize("holes", [False, True])
def test_reading_a_chunk_does_not_inflate_a_fresh_write_of_its_original(path, words, holes):
    """Some decoded values equal their originals by chance, which must not pass for a rewrite."""
    data = field((40, 96, 128), seed=5 + holes)
    if holes:
        data[:, 30:50, 20:90] = np.nan
    sizes = []
    for _ in range(3):
        write(path, data, words)
        sizes.append(read(path)[1])
    assert max(sizes) <= 1.05 * sizes[0]


def append(path, data, words, chunks, cache=0, flush=False):
    with h5py.File(path, "w", rdcc_nbytes=cache) as file:
        rest = data.shape[1:]
        dataset = create(file, (0, *rest), data.dtype, words, chunks=chunks, maxshape=(None, *rest))
        for step, plane in enumerate(data):
            dataset.resize(step + 1, axis=0)
            dataset[step] = plane
            if flush:
                file.flush()
    return read(path)


@pytest.mark.parametrize(("mode", "target"), [(RMSE, 0.3), (MAX_ERROR, 1.0)])
@pytest.mark.parametrize(("character", "dtype"), [("smooth", "f4"), ("whole", "u1"), ("rain", "f4")])
def test_appending_costs_few_bytes(path, character, dtype, mode, target):
    data = generate(character, (64, 64, 64), dtype, 1)
    back, size = append(path, data, cd_values(mode, target), data.shape)
    assert_bound(data, back, mode, target)
    # The first slab stays as it was coded, and all the others end up as one.
    sizes = []
    for part in data[:1], data[1:]:
        write(path, part, cd_values(mode, target))
        sizes.append(read(path)[1])
    assert size < 1.15 * sum(sizes)


def test_new_chunks_stay_lossy_beside_full_ones_that_may_be_cached(path):
    data, words, chunks = generate("rain", (24, 48, 48), "f4", 1), cd_values(RMSE, 0.3), (8, 16, 16)
    back, size = append(path, data, words, chunks, cache=30_000, flush=True)
    assert_bound(data, back, RMSE, 0.3)
    write(path, data, words, chunks=(1, 16, 16))
    assert size < 1.5 * read(path)[1]


@pytest.mark.parametrize("mode", [RMSE, MAX_ERROR])
def test_with_no_memory_a_rewrite_spends_bytes(path, mode, monkeypatch):
    words = cd_values(mode, TARGETS[mode])
    usual = append(path, DATA, words, (8, 28, 20))[1]
    monkeypatch.setenv("H5Z_TUCKER_MEMORY", "0")
    back, size = append(path, DATA, words, (8, 28, 20))
    assert_bound(DATA, back, mode, TARGETS[mode])
    assert usual < size < DATA.nbytes
    write(path, DATA, words)
    assert read(path)[1] < usual


def test_a_bad_memory_limit_is_named_and_fails_no_write(path, monkeypatch, capfd):
    monkeypatch.setenv("H5Z_TUCKER_MEMORY", "1G")
    write(path, DATA, cd_values(RMSE, 0.05))
    assert_bound(DATA, read(path)[0], RMSE, 0.05)
    assert 'H5Z_TUCKER_MEMORY="1G" is not a whole number of MiB' in capfd.readouterr().err


def test_slices_that_are_not_written_earn_no_share_of_the_error(path):
    data, written = DATA - 280, [0, 9, 18, 23]
    with h5py.File(path, "w") as file:
        create(file, data.shape, "f4", cd_values(RMSE, 0.2))[written] = data[written]
    back = read(path)[0]
    assert_bound(data[written], back[written], RMSE, 0.2)
    assert not np.delete(back, written, 0).any()


@pytest.mark.parametrize("is_changed", [False, True])
def test_copying_a_dataset_whose_chunks_are_cached(path, is_changed):
    """H5Ocopy encodes them all in one buffer, and with no decode before it."""
    write(path, DATA, cd_values(MAX_ERROR, 0.1), chunks=(12, 14, 10))
    before = read(path)[0]
    with h5py.File(path, "r+", rdcc_nbytes=1 << 20) as file:
        dataset = file["data"]
        dataset[...]
        if is_changed:
            dataset[1:] = DATA[1:] + 1
        file.copy(dataset, "copy")
    kept = slice(1 if is_changed else None)
    assert same_bits(read(path, "copy")[0][kept], before[kept])


def streams(dataset):
    corners = [tuple(part.start for part in box) for box in dataset.iter_chunks()]
    return [dataset.id.read_direct_chunk(corner) for corner in corners]


@pytest.mark.parametrize("mode", [RMSE, MAX_ERROR])
@pytest.mark.parametrize("source", ["closed", "open", "open in the same file"])
def test_a_new_dataset_does_not_depend_on_what_was_read_from_another(tmp_path, source, mode, monkeypatch):
    words, chunks = cd_values(mode, 2.0), (8, 12, 16)
    earlier, other = tmp_path / "earlier.h5", tmp_path / "other.h5"
    write(earlier, generate("whole", (16, 24, 32), "u1", 1), words, chunks=chunks)
    # Nearly what was decoded, so that only the evidence can tell that it is no rewrite.
    data = read(earlier)[0]
    data[::4, ::4, ::4] += 9
    with monkeypatch.context() as patch:
        patch.setenv("H5Z_TUCKER_MEMORY", "0")
        write(other, data, words, chunks=chunks)
    with h5py.File(other) as file:
        alone = streams(file["data"])

    path = earlier if source == "open in the same file" else other
    with h5py.File(earlier, "r+") as first:
        read_from = first["data"]
        read_from[...]
        if source == "closed":
            first.close()
        with h5py.File(path, "r+") as file:
            dataset = create(file, data.shape, "u1", words, "new", chunks=chunks)
            dataset[...] = data
            file.flush()
            assert streams(dataset) == alone


@pytest.mark.parametrize("name", ["big_endian.h5", "shuffled.h5", "edge_chunks.h5", "fill_value.h5"])
@pytest.mark.parametrize("cache", [0, 1 << 20])
def test_rewriting_a_file_of_format_1_changes_no_other_value(path, name, cache):
    shutil.copyfile(ROOT / "tests/frozen" / name, path)
    before, box = read(path)[0], np.s_[2:4, 3:9, 5:]
    with h5py.File(path, "r+", rdcc_nbytes=cache) as file:
        file["data"][box] = before[box][::-1, ::-1]
    after = read(path)[0]
    assert not same_bits(after, before)
    after[box] = before[box]
    assert same_bits(after, before)


@pytest.mark.parametrize("mode", [RMSE, MAX_ERROR])
@pytest.mark.parametrize("dtype", ["f4", "u1"])
def test_a_restart_that_reads_the_last_step_costs_few_bytes(path, dtype, mode):
    data, sizes = (100 * np.maximum(field((48, 64, 64), "f8", -1, 1, noise=0.05), 0) ** 2).astype(dtype), []
    for reads in (False, True):
        with h5py.File(path, "w") as file:
            create(file, data.shape, dtype, cd_values(mode, 1.0), chunks=(8, 64, 64))[:8] = data[:8]
        for start in range(8, 48, 16):
            with h5py.File(path, "r+") as file:
                dataset = file["data"]
                if reads:
                    dataset[start - 1]
                dataset[start : start + 16] = data[start : start + 16]
        back, size = read(path)
        assert_bound(data, back, mode, 1.0)
        sizes.append(size)
    assert sizes[1] <= (1.5 if dtype == "f4" else 2) * sizes[0]


@pytest.mark.parametrize("share", [0.002, 0.02, 0.1])
@pytest.mark.parametrize(("shape", "dtype"), [((8, 32, 48), "f4"), ((64, 64, 64), "f4"), ((64, 64, 64), "u1")])
def test_the_record_pays_for_the_worst_cells_that_an_overwrite_can_leave(path, shape, dtype, share):
    """The plateau and the cells with the largest errors stay, three times over."""
    truth = generate("rain", shape, dtype, 1)
    write(path, truth, cd_values(RMSE, 1.0))
    for seed in (2, 3, 4):
        back, new = read(path)[0], generate("drizzle", shape, dtype, seed)
        error = np.abs(back.astype("f8") - truth)
        changed = (back != 0) & (error <= np.quantile(error, 1 - share)) & (new != back)
        with h5py.File(path, "r+") as file:
            file["data"][changed] = truth[changed] = new[changed]
        assert np.sqrt(np.mean((read(path)[0].astype("f8") - truth) ** 2)) <= 1.0


def test_a_cache_larger_than_the_memory_limit_leaves_new_chunks_lossy(path, monkeypatch):
    data, sizes = field((48, 64, 64), noise=3e-3), []
    monkeypatch.setenv("H5Z_TUCKER_MEMORY", "1")
    for reads in (False, True):
        with h5py.File(path, "w") as file:
            create(file, data.shape, "f4", cd_values(MAX_ERROR, 0.5), chunks=(4, 64, 64))[:44] = data[:44]
        with h5py.File(path, "r+", rdcc_nbytes=1 << 30) as file:
            dataset = file["data"]
            dataset[: 44 * reads]
            dataset[44:] = data[44:]
        sizes.append(read(path)[1])
    assert sizes[1] <= 1.05 * sizes[0]


def test_a_file_from_the_originals_is_not_a_copy_of_one_that_was_overwritten_with_them(path):
    data, words = field((16, 64, 96), noise=3e-3), cd_values(RMSE, 0.2)
    write(path, data, words)
    with h5py.File(path, "r+", rdcc_nbytes=0) as file:
        size = file["data"].id.get_storage_size()
        for step, plane in enumerate(data):
            file["data"][step] = plane
    assert_bound(data, read(path)[0], RMSE, 0.2)
    write(path, data, words)
    assert read(path)[1] <= 1.5 * size


def test_copying_a_new_dataset_whose_chunks_were_written_directly(path):
    words = cd_values(MAX_ERROR, 0.1)
    write(path, DATA, words)
    before = read(path)[0]
    with h5py.File(path) as file:
        stream = file["data"].id.read_direct_chunk((0, 0, 0))[1]
    with h5py.File(path, "w") as file:
        dataset = create(file, DATA.shape, "f4", words)
        dataset.id.write_direct_chunk((0, 0, 0), stream)
        dataset[:6] = DATA[:6] + 1
        file.copy(dataset, "copy")
    assert same_bits(read(path, "copy")[0][6:], before[6:])


@pytest.mark.parametrize("name", ["2_stamp", "2_slabs", "slab"])
def test_appending_to_an_unfinished_chunk_of_an_earlier_release(path, name):
    stream = (ROOT / "tests/frozen" / f"{name}.tucker").read_bytes()
    # The lengths of these streams take one byte each.
    shape, dtype = tuple(stream[2 : 2 + (stream[1] & 0x3F)]), ["f2", "f4", "f8"][stream[0] & 15]
    with h5py.File(path, "w") as file:
        create(file, shape, dtype, cd_values(MAX_ERROR, 0.1)).id.write_direct_chunk((0,) * len(shape), stream)
    truth, new = read(path)[0], field(shape, dtype, noise=3e-3)
    first = 1 + max(step for step, plane in enumerate(truth) if plane.tobytes() != truth[-1].tobytes())
    for step in range(first, shape[0]):
        with h5py.File(path, "r+") as file:
            file["data"][step] = new[step]
    back = read(path)[0]
    assert same_bits(back[:first], truth[:first])
    assert_bound(new[first:], back[first:].clip(new[first:].min(), new[first:].max()), MAX_ERROR, 0.1)
