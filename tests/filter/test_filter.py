"""The filter's dealings with HDF5, through the h5py wheel: parameters, types and pipelines."""

import struct
import sys

import h5py
import numpy as np
import pytest
from conftest import (
    FILTER_ID,
    LOSSLESS,
    MAX_ERROR,
    PLUGIN_DIR,
    RMSE,
    assert_bound,
    cd_values,
    create,
    field,
    filters,
    read,
    run,
    same_bits,
    write,
)
from h5py import h5d, h5p, h5s, h5t, h5z

WORDS = (MAX_ERROR, 1, 1)
DATA = field((12, 20, 30))


def check(path, data=DATA, name="data"):
    back, size = read(path, name)
    assert_bound(data, back, MAX_ERROR, 0.1)
    assert size < data.nbytes / 2


def create_with(file, stages, datatype=h5t.IEEE_F32LE):
    """Creates a dataset with exactly these (ID, flags, cd_values) filters."""
    plist = h5p.create(h5p.DATASET_CREATE)
    plist.set_chunk(DATA.shape)
    for stage in stages:
        plist.set_filter(*stage)
    return h5py.Dataset(h5d.create(file.id, b"data", datatype, h5s.create_simple(DATA.shape), plist))


def assert_refused(path, capfd, text, make):
    with h5py.File(path, "w") as file:
        with pytest.raises(ValueError, match=f"h5z-tucker: .*{text}"):
            make(file)
        assert not list(file)
    (line,) = capfd.readouterr().err.splitlines()
    assert line.startswith("h5z-tucker: ") and text in line


@pytest.mark.parametrize("words", [(RMSE, 5, 2), (RMSE, 50, 3, 0), cd_values(RMSE, 0.05)])
def test_every_form_of_a_target_gives_the_same_file(path, words):
    write(path, DATA, cd_values(RMSE, 0.05))
    expected, _ = read(path)
    write(path, DATA, words)
    assert same_bits(read(path)[0], expected) and not same_bits(DATA, expected)
    with h5py.File(path) as file:
        assert filters(file["data"])[FILTER_ID][: len(words)] == words


@pytest.mark.parametrize(
    ("words", "text"),
    [
        (None, "1 relative error, 2 RMSE, 3 PSNR"),
        ((0, 1), "no target"),
        ((8, 1), "mode 8"),
        ((80502,), "mode 8"),
        ((40002,), "0 or absent"),
        ((RMSE,), "0 or absent"),
        ((RMSE, 0.005), "write 5,3"),
        ((RMSE, *struct.unpack("<I", struct.pack("<f", 0.005))), "0.005f"),
        ((RMSE, 2**23), "looks like a float"),
        ((RMSE, 1, 330), "above 0"),
        (cd_values(RMSE, -0.1), "above 0"),
        (cd_values(RMSE, np.inf), "finite"),
        (cd_values(RMSE, np.nan), "finite"),
        ((RMSE, 1, 1, 3), "effort 3"),
        ((RMSE, 1, 1, 1075 << 20), "a floor needs mode 7"),
        ((RMSE, 1, 1, 64), "unknown bits"),
        ((RMSE, 1, 1, 0, 999), "two words"),
        ((RMSE, 1, 1, 0, 0, 0, 0), "more than 6"),
        ((RMSE, *[1] * 99), "more than 6"),
        ((RMSE, 1, 1, 0, 0, 0, 0x5203_0001, 0, 0, 0, 0, 0), "upgrade"),
    ],
)
def test_bad_parameters_are_refused(path, capfd, words, text):
    assert_refused(path, capfd, text, lambda file: create(file, (8, 8), "f4", words))


def bfloat16():
    datatype = h5t.IEEE_F32LE.copy()
    datatype.set_fields(15, 7, 8, 0, 7)
    datatype.set_precision(16)
    datatype.set_size(2)
    return datatype


def twelve_bits():
    datatype = h5t.STD_I16LE.copy()
    datatype.set_precision(12)
    return datatype


@pytest.mark.parametrize("flags", [h5z.FLAG_OPTIONAL, h5z.FLAG_MANDATORY])
@pytest.mark.parametrize(
    ("datatype", "text"),
    [
        (h5t.py_create(np.dtype("S4")), "strings"),
        (h5t.py_create(np.dtype("G")), "compound"),
        (h5t.py_create(np.dtype([("x", "f4"), ("y", "f4")])), "named r and i"),
        (h5t.py_create(np.dtype([("r", "f4"), ("i", "f8")])), "compound"),
        (h5t.py_create(np.dtype([("r", "<f4"), ("i", ">f4")])), "compound"),
        (h5t.py_create(np.dtype([("r", "i2"), ("i", "i2")])), "compound"),
        (h5t.py_create(np.dtype("i4,f4")), "compound"),
        (h5t.py_create(np.dtype(("S4", 3))), "strings"),
        (h5t.STD_B32LE, "not numbers"),
        (h5t.NATIVE_LDOUBLE, "long double"),
        (bfloat16(), "bfloat16"),
        (twelve_bits(), "padded"),
    ],
)
def test_other_types_are_refused(path, capfd, datatype, text, flags):
    assert_refused(path, capfd, text, lambda file: create_with(file, [(FILTER_ID, flags, WORDS)], datatype))


def test_a_committed_type_works(path):
    with h5py.File(path, "w") as file:
        file["type"] = np.dtype(">f4")
        create(file, DATA.shape, file["type"], WORDS)[...] = DATA
    check(path)


OURS = (FILTER_ID, h5z.FLAG_OPTIONAL, WORDS)
GZIP = (h5z.FILTER_DEFLATE, h5z.FLAG_OPTIONAL, (1,))
SHUFFLE = (h5z.FILTER_SHUFFLE, h5z.FLAG_OPTIONAL, ())
FLETCHER32 = (h5z.FILTER_FLETCHER32, h5z.FLAG_MANDATORY, ())
SCALEOFFSET = (h5z.FILTER_SCALEOFFSET, h5z.FLAG_OPTIONAL, (h5z.SO_FLOAT_DSCALE, 2))


@pytest.mark.parametrize(
    ("stages", "text"),
    [
        ([GZIP, OURS], "runs ahead"),
        ([SHUFFLE, GZIP, OURS], "gzip"),
        ([SHUFFLE, SHUFFLE, OURS], "second shuffle"),
        ([SCALEOFFSET, OURS], "scaleoffset runs ahead"),
        ([FLETCHER32, OURS], "turn it off"),
        ([OURS, SCALEOFFSET], "scaleoffset runs after"),
        ([OURS, OURS], "twice"),
    ],
)
def test_pipelines_that_would_lose_data_are_refused(path, capfd, stages, text):
    assert_refused(path, capfd, text, lambda file: create_with(file, stages))


@pytest.mark.parametrize("stages", [[OURS, FLETCHER32], [OURS, SHUFFLE, GZIP], [SHUFFLE, OURS, FLETCHER32]])
def test_lossless_filters_can_follow(path, stages):
    with h5py.File(path, "w") as file:
        create_with(file, stages)[...] = DATA
    check(path)


@pytest.mark.parametrize("dtype", ["u1", "i2", "f4", "f8"])
def test_streams_do_not_depend_on_byte_order_or_shuffle(path, dtype):
    data, streams = field(DATA.shape, dtype, 10, 250), set()
    data[3, 4:9] = 7
    for order in "<>":
        for shuffle in (False, True):
            write(path, data.astype(order + dtype), (MAX_ERROR, 3), shuffle=shuffle, fillvalue=7)
            assert_bound(data, read(path)[0], MAX_ERROR, 3, data == 7)
            with h5py.File(path) as file:
                streams.add(file["data"].id.read_direct_chunk((0, 0, 0)))
    assert len(streams) == 1


def test_a_copied_property_list_is_fitted_to_the_new_dataset(path):
    other = field((20, 50), ">f8")
    with h5py.File(path, "w") as file:
        plist = create(file, DATA.shape, "f4", WORDS).id.get_create_plist()
        copy = file.create_dataset("copy", data=other, chunks=other.shape, dcpl=plist)
        assert filters(copy) == filters(create(file, other.shape, other.dtype, WORDS, "fresh"))
    check(path, other, "copy")


def test_rank_32_needs_at_most_16_words(path):
    data = DATA.reshape((12, *[1] * 15, 20, *[1] * 14, 30))
    write(path, data, cd_values(MAX_ERROR, 0.1, missing=-999), fillvalue=1)
    check(path, data)
    with h5py.File(path) as file:
        assert len(filters(file["data"])[FILTER_ID]) <= 16


def test_a_chunk_of_another_type_or_shape_is_an_error(path, capfd):
    with h5py.File(path, "w") as file:
        source = create(file, DATA.shape, "f4", WORDS, data=DATA)
        file.flush()
        _, stream = source.id.read_direct_chunk((0, 0, 0))
        others = {"type": (DATA.shape, "i4"), "turned": ((30, 20, 12), "f4"), "larger": ((13, 20, 30), "f4")}
        for name, (shape, dtype) in others.items():
            create(file, shape, dtype, WORDS, name).id.write_direct_chunk((0, 0, 0), stream)
    for name in others:
        with pytest.raises(OSError):
            read(path, name)
        assert "the stream holds F32 [12, 20, 30]" in capfd.readouterr().err


def test_strings_that_bypass_set_local_lose_nothing(path):
    """HDF5 before 2.2 asks no optional filter about variable-length types."""
    with h5py.File(path, "w") as file:
        create(file, (40,), h5py.string_dtype(), WORDS)[:20] = [f"row {i}" for i in range(20)]
    with h5py.File(path, "r+") as file:
        file["data"][20:] = [f"row {i}" for i in range(20, 40)]
    with h5py.File(path) as file:
        assert list(file["data"].asstr()) == [f"row {i}" for i in range(40)]


def test_a_dataset_created_without_the_plugin_loses_nothing(path):
    script = f"""if True:
        import h5py
        with h5py.File({str(path)!r}, "w") as file:
            file.create_dataset("data", {DATA.shape}, "f4", chunks={DATA.shape}, allow_unknown_filter=True,
                                compression={FILTER_ID}, compression_opts={WORDS})"""
    run(sys.executable, "-c", script, env={"HDF5_PLUGIN_PATH": None})
    with h5py.File(path, "r+") as file:
        file["data"][...] = DATA
    assert_bound(DATA, read(path)[0], LOSSLESS)


def test_registering_through_ctypes_needs_no_plugin_path(path):
    np.save(path.with_suffix(".npy"), DATA)
    script = f"""if True:
        import ctypes, h5py, numpy
        info = ctypes.CDLL({str(PLUGIN_DIR / "libh5z_tucker.so")!r}).H5PLget_plugin_info
        info.restype = ctypes.c_void_p
        h5py.h5z.register_filter(info())
        with h5py.File({str(path)!r}, "w") as file:
            file.create_dataset("data", data=numpy.load({str(path.with_suffix(".npy"))!r}), chunks={DATA.shape},
                                compression={FILTER_ID}, compression_opts={WORDS})"""
    run(sys.executable, "-c", script, env={"HDF5_PLUGIN_PATH": None})
    check(path)


def test_a_bad_thread_count_is_one_warning_and_no_failure(path, capfd, monkeypatch):
    monkeypatch.setenv("H5Z_TUCKER_THREADS", "many")
    write(path, DATA, WORDS, chunks=(6, 20, 30))
    check(path)
    assert capfd.readouterr().err.count("H5Z_TUCKER_THREADS") == 1
