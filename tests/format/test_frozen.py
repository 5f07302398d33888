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
FORMAT_1 = {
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
FORMAT_2 = {
    *("bool", "complex32", "complex64", "complex128", "missing complex cells", "stamp"),
    *("compact brick", "progressive brick", "banded brick", "unbanded brick", "no model"),
    *(f"{model} in float{bits}" for model in ("banded", "pyramid", "progressive") for bits in (32, 64)),
    *(f"mask tag {tag}" for tag in range(8, 14)),
    *("bitmap row of the first plane", "bitmap row with a plane before", "row as above", "row as behind"),
    *("uniform run", "broken run"),
    *("limit of zero", "trim", "trim of the limits", "whole numbers"),
    *(f"restoration of rank {rank}" for rank in (1, 2, 3)),
    *("plain corrections", "skipped cells"),
    *(f"predicted {stage}" for stage in ("line", "first row", "first plane", "later planes")),
    *("curve", "curve with loss", "floored curve", "floored curve with loss"),
    *("negative curve", "bitmap of signs", "sides", "sides after a curve", "flipped side"),
    *(f"pyramid of rank {rank}" for rank in (1, 2, 3, 4)),
    *("pyramid beside a factor", "turned", "slab axis"),
    *(f"{basis} factor" for basis in ("cosine", "wavelet", "half octaves")),
    *("factor learned from the identity", "factor learned from cosines"),
    *(f"{kind} band" for kind in ("empty", "narrow", "parent", "sibling", "folded")),
    "folded band with a parent",
    *(f"{axis}'s parent in {basis}" for axis in ("plane", "row") for basis in ("wavelet", "half octaves")),
    *(f"usual weights {line}" for line in range(1, 9)),
    *(
        f"{what} in {way}"
        for what in ("busy run", "quiet run", "escape", "trellis")
        for way in ("series", "lanes")
    ),
    *("sent weights", "split row", "shared context", "unobserved run", "second set of lanes"),
}


FORMAT_3 = {
    *(f"lattice {kind}" for kind in ("of multiples", "with half steps", "of whole numbers")),
    *("ranks in series", "ranks in lanes"),
}


def check(name, values):
    row = MANIFEST[name]
    assert ("complex32" if values.dtype.names else values.dtype.name) == row["type"]
    assert ("x".join(map(str, values.shape)) or "scalar") == row["shape"]
    assert (
        hashlib.sha256(values.astype(values.dtype.newbyteorder("<")).tobytes()).hexdigest() == row["sha256"]
    )


def shown_by(name):
    return {MANIFEST[name]["type"], *filter(None, MANIFEST[name]["shows"].split(", "))}


def test_the_manifest_lists_every_file():
    others = {".gitattributes", "README.md", "manifest.tsv", "version_15.tucker", "version_15.h5"}
    assert {path.name for path in FROZEN.iterdir()} == {*MANIFEST, *others}


@pytest.mark.parametrize("name", STREAMS)
def test_the_reference_reader_gives_the_same_bits(name):
    used = set()
    check(name, reference.decode((FROZEN / name).read_bytes(), used))
    assert used == shown_by(name)


def test_the_streams_use_every_feature():
    shown = {1: set(), 2: set(), 3: set()}
    for name in STREAMS:
        shown[(FROZEN / name).read_bytes()[0] >> 4] |= shown_by(name)
    assert shown[1] == FORMAT_1
    assert FORMAT_2 <= shown[2] <= FORMAT_1 | FORMAT_2
    assert shown[3] - FORMAT_1 - FORMAT_2 == FORMAT_3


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
    cause = "h5z-tucker format 15, and this release reads formats 1 to 3"
    with pytest.raises(OSError, match="filter returned failure"):
        read(FROZEN / "version_15.h5")
    assert cause in capfd.readouterr().err
    with netCDF4.Dataset(FROZEN / "version_15.h5") as file, pytest.raises(RuntimeError, match="HDF error"):
        file["data"][...]
    assert cause in capfd.readouterr().err
    assert cause in refusal("decompress", FROZEN / "version_15.h5", tmp_path / "out.npy")
    with pytest.raises(ValueError, match="format 15"):
        reference.decode((FROZEN / "version_15.tucker").read_bytes(), set())
