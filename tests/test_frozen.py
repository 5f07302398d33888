"""The frozen files give the same bits through the plugin, on other CPUs, and by docs/format.md alone."""

import csv
import hashlib
import sys

import h5py
import netCDF4
import numpy as np
import pytest
import reference
from conftest import CPUS, PLUGIN_DIR, ROOT, emulate, read, refusal

FROZEN = ROOT / "tests" / "frozen"
MANIFEST = {
    row["file"]: row
    for row in csv.DictReader((FROZEN / "manifest.tsv").read_text().splitlines(), delimiter="\t")
}
STREAMS = [name for name in MANIFEST if name.endswith(".tucker")]
FILES = [name for name in MANIFEST if name not in STREAMS]
FEATURES = {
    *(f"{kind}{bits}" for kind in ("int", "uint") for bits in (8, 16, 32, 64)),
    *("float16", "float32", "float64", "no value", "one value", "background", "missing list"),
    *("one brick", "several layers", "several tiles", "box start", "box end", "moved axis"),
    *(f"{kind} brick" for kind in ("empty", "constant", "raw", "pco", "flat", "compact", "progressive")),
    *(f"{coder} in {real}" for coder in ("compact", "progressive") for real in ("float32", "float64")),
    *(f"mask tag {tag}" for tag in range(6)),
    *("corrections with differences", "corrections without differences", "whole numbers"),
    *("skipped cells", "skipped cells in the first row"),
    *("cosine factor", "wavelet factor", "factor learned from the identity", "factor learned from cosines"),
    *(f"{what} in {way}" for what in ("busy run", "quiet run", "escape") for way in ("series", "lanes")),
    *("unobserved run", "lanes that carry on", "halved counts"),
    *("steady spectral axis", "steady wavelet axis", "turned", "slab axis", "plane's parent", "row's parent"),
}


def check(name, values):
    row = MANIFEST[name]
    assert values.dtype.name == row["type"]
    assert ("x".join(map(str, values.shape)) or "scalar") == row["shape"]
    assert (
        hashlib.sha256(values.astype(values.dtype.newbyteorder("<")).tobytes()).hexdigest() == row["sha256"]
    )


def shown_by(name):
    return {MANIFEST[name]["type"], *filter(None, MANIFEST[name]["shows"].split(", "))}


def test_the_manifest_lists_every_file():
    others = {".gitattributes", "README.md", "manifest.tsv", "future.tucker", "future.h5"}
    assert {path.name for path in FROZEN.iterdir()} == {*MANIFEST, *others}


@pytest.mark.parametrize("name", STREAMS)
def test_the_reference_reader_gives_the_same_bits(name):
    used = set()
    check(name, reference.decode((FROZEN / name).read_bytes(), used))
    assert used == shown_by(name)


def test_the_streams_use_every_feature():
    assert set().union(*map(shown_by, STREAMS)) == FEATURES


@pytest.mark.parametrize("cpu", CPUS)
def test_other_cpus_give_the_same_bits(cpu):
    program, library = ROOT / "tests/programs/digests.py", PLUGIN_DIR / "libh5z_tucker.so"
    printed = emulate(cpu, sys.executable, program, library, *(FROZEN / name for name in STREAMS)).stdout
    found = dict(zip(STREAMS, printed.split(), strict=True))
    assert found == {name: MANIFEST[name]["sha256"] for name in STREAMS}


@pytest.mark.parametrize("name", FILES)
def test_h5py_and_netcdf4_read_the_files(name):
    check(name, read(FROZEN / name)[0])
    with netCDF4.Dataset(FROZEN / name) as file:
        file.set_auto_mask(False)
        check(name, file["data"][...])


@pytest.mark.parametrize("name", FILES)
def test_the_reference_reader_reads_the_chunks_of_the_files(name):
    with h5py.File(FROZEN / name) as file:
        dataset = file["data"]
        values = np.full(np.add(dataset.shape, dataset.chunks), dataset.fillvalue, dataset.dtype)
        for index in range(dataset.id.get_num_chunks()):
            origin = dataset.id.get_chunk_info(index).chunk_offset
            box = tuple(slice(start, start + n) for start, n in zip(origin, dataset.chunks, strict=True))
            values[box] = reference.decode(dataset.id.read_direct_chunk(origin)[1], set())
        check(name, values[tuple(map(slice, dataset.shape))])


def test_a_future_version_is_refused_by_name(capfd, tmp_path):
    cause = "h5z-tucker format 2, and this release reads format 1"
    with pytest.raises(OSError, match="filter returned failure"):
        read(FROZEN / "future.h5")
    assert cause in capfd.readouterr().err
    with netCDF4.Dataset(FROZEN / "future.h5") as file, pytest.raises(RuntimeError, match="HDF error"):
        file["data"][...]
    assert cause in capfd.readouterr().err
    assert cause in refusal("decompress", FROZEN / "future.h5", tmp_path / "out.npy")
    with pytest.raises(ValueError, match="format 2"):
        reference.decode((FROZEN / "future.tucker").read_bytes(), set())
