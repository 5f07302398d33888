"""Rewriting adds no error: HDF5 decodes and encodes a chunk again for each slice that is written."""

import h5py
import numpy as np
import pytest
from conftest import (
    CODERS,
    TARGETS,
    assert_bound,
    cd_values,
    create,
    field,
    read,
    write,
)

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
