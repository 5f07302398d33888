"""The npm package, installed from its archive, under Node and in Chromium."""

import csv
import functools
import gzip
import hashlib
import http.server
import json
import re
import shutil
import sys
import threading
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
from conftest import BEST, FAST, PROGRESSIVE, ROOT, create, field, land_mask, make, read, run, write
from toolchains import HOME, cargo, conda

PACKAGE, FROZEN = ROOT / "plugin/js", ROOT / "tests/frozen"
MANIFEST = list(csv.DictReader((FROZEN / "manifest.tsv").read_text().splitlines(), delimiter="\t"))
# The Python package replaces the plugin in its process, so it writes the stores in another.
STORES = """
import numcodecs, numpy as np, zarr
from h5z_tucker import numcodecs as two, zarr as three
x, chunks = np.load("x.npy"), (4, 20, 24)
def store(name, data=x, **options):
    zarr.create_array(name + ".zarr", data=data, **{"chunks": chunks, **options})
    np.save(name, zarr.open_array(name + ".zarr")[...])
lossy = {"serializer": three.TuckerCodec(rmse=0.01), "compressors": None}
store("three", **lossy)
store("sharded", **lossy, shards=(8, 40, 48))
store("transposed", **lossy, filters=[zarr.codecs.TransposeCodec(order=(2, 0, 1))])
store("checked", serializer=lossy["serializer"], compressors=[zarr.codecs.Crc32cCodec()])
store("whole", np.nan_to_num(x).astype("i8"), **lossy)
store("flags", x > 280, **lossy)
old = {"zarr_format": 2, "compressors": two.TuckerCodec(rmse=0.01)}
store("two", **old)
store("fortran", **old, order="F")
store("shuffled", zarr_format=2, filters=[numcodecs.Shuffle(4)], compressors=two.TuckerCodec(lossless=True))
zarr.create_array("data.zarr/temperature", data=x, chunks=chunks, **lossy)
"""
DATA = np.where(land_mask((9, 40, 50)), np.nan, field((9, 40, 50))).astype("f4")


@pytest.fixture(scope="module", autouse=True)
def tools():
    """Builds the package, and puts the Node and the npm that `make js` installs on the PATH."""
    make("js")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", str(HOME / "js-tools/bin"), prepend=":")
        yield


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """A folder outside the checkout that has installed the package, with some Zarr stores and an HDF5 file."""
    folder = tmp_path_factory.mktemp("project")
    archive = run("npm", "pack", "--pack-destination", folder, cwd=PACKAGE).stdout.split()[-1]
    versions = json.loads((PACKAGE / "package.json").read_text())["devDependencies"]
    (folder / "package.json").write_text('{"type": "module"}')
    hosts = [f"{name}@{versions[name]}" for name in ("h5wasm", "zarrita")]
    run("npm", "install", "--prefer-offline", f"./{archive}", *hosts, cwd=folder)
    shutil.copy(PACKAGE / "test/read.js", folder)
    np.save(folder / "x.npy", DATA)
    run(sys.executable, "-c", STORES, cwd=folder)
    write(folder / "data.h5", DATA, (2, 1, 2), "temperature", chunks=(4, 20, 24))
    return folder


@pytest.fixture(params=["simd128", "relaxed-simd"])
def node(request, project):
    """Gives what read.js makes of each path. Node 20 is the last without relaxed SIMD."""
    program = conda("node-20", "nodejs=20") / "bin/node" if request.param == "simd128" else "node"

    def read_all(reader, paths):
        jobs = json.dumps([[reader, str(path)] for path in paths])
        printed = run(program, "read.js", input=jobs, cwd=project, timeout=300)
        sys.stderr.write(printed.stderr)
        return json.loads(printed.stdout)

    return read_all


def digest(values):
    return hashlib.sha256(values.astype(values.dtype.newbyteorder("<")).tobytes()).hexdigest()


def sealed(body):
    return body + zlib.crc32(body).to_bytes(4, "little")


def test_every_frozen_stream_gives_its_bits(node):
    rows = [row for row in MANIFEST if row["file"].endswith(".tucker")]
    for row, found in zip(rows, node("stream", [FROZEN / row["file"] for row in rows]), strict=True):
        assert found.get("sha256") == row["sha256"], (row["file"], found)
        assert ("x".join(map(str, found["shape"])) or "scalar") == row["shape"]
        assert found["dtype"] == row["type"]


def test_larger_streams_give_the_native_bits(node, tmp_path):
    """They reach the kernels that small streams do not: in both precisions, and at the ends of the range."""
    volume, image = field((40, 64, 72), "f8"), field((300, 500), "f8", noise=0.01)
    arrays = [volume, volume.astype("f4"), image, image.astype("f4"), (volume * 1e-42).astype("f4")]
    targets = [(3, 50, 0, 0), (3, 90, 0, BEST), (3, 200, 0, 0), (3, 70, 0, FAST), (3, 60, 0, PROGRESSIVE)]
    paths, digests = [], []
    for array in arrays:
        for words in [*targets, (4, 1, 2, 0), (7, 1, 3, 0)]:
            write(tmp_path / "a.h5", array, words)
            digests.append(digest(read(tmp_path / "a.h5")[0]))
            paths.append(tmp_path / f"{len(paths)}.tucker")
            with h5py.File(tmp_path / "a.h5") as file:
                paths[-1].write_bytes(file["data"].id.read_direct_chunk((0,) * array.ndim)[1])
    assert [found.get("sha256") for found in node("stream", paths)] == digests


def test_a_bad_stream_is_rejected_with_its_cause_and_harms_no_other(node, tmp_path):
    good = (FROZEN / "2_wavelet.tucker").read_bytes()
    causes = {
        b"": "cut short",
        good[:-1]: "checksum",
        (FROZEN / "version_15.tucker").read_bytes(): "format 15",
        # 2^31 doubles, and no brick.
        sealed(bytes([0x22, 1, 0x80, 0x80, 0x80, 0x80, 8])): "cannot hold",
    }
    # Behind a right checksum, an altered byte gives an error or other values, but never a hang or a crash.
    altered = [
        sealed(good[:at] + bytes([good[at] ^ 0x55]) + good[at + 1 : -4]) for at in range(8, len(good) - 4, 2)
    ]
    paths = []
    for stream in [good, *causes, *altered, good]:
        paths.append(tmp_path / str(len(paths)))
        paths[-1].write_bytes(stream)
    first, *outcomes, last = node("stream", paths)
    assert first == last and "sha256" in first
    for cause, found in zip(causes.values(), outcomes, strict=False):
        assert cause in found["error"]


def test_zarrita_reads_pythons_values(node, project):
    names = ["three", "sharded", "transposed", "checked", "whole", "flags", "two", "fortran", "shuffled"]
    for name, found in zip(names, node("zarr", [f"{name}.zarr" for name in names]), strict=True):
        assert "error" not in found, (name, found)
        in_memory = np.load(project / f"{name}.npy").transpose(np.argsort(found["stride"])[::-1])
        assert found["sha256"] == digest(in_memory), name


def test_zarrita_refuses_the_chunk_of_another_array(node, project, tmp_path):
    store = shutil.copytree(project / "three.zarr", tmp_path / "mixed.zarr")
    shutil.copy(project / "transposed.zarr/c/0/0/0", store / "c/0/0/0")
    assert "but the chunks are float32 [4,20,24]" in node("zarr", [store])[0]["error"]


def test_h5wasm_reads_the_frozen_files_and_throws_on_damage(node, tmp_path, capsys):
    rows = [row for row in MANIFEST if row["file"].endswith((".h5", ".nc"))]
    with h5py.File(tmp_path / "damaged.h5", "w") as file:
        create(file, (4, 4), "f4", (2, 1, 2)).id.write_direct_chunk((0, 0), b"not a stream")
    paths = [FROZEN / row["file"] for row in rows]
    damaged, *found = node("hdf5", [tmp_path / "damaged.h5", *paths])
    assert (
        "filter returned failure" in damaged["error"]
        and "the checksum does not match" in capsys.readouterr().err
    )
    assert [one.get("sha256") or one for one in found] == [row["sha256"] for row in rows]


def test_the_example_draws_pythons_values_in_chromium(project, tmp_path):
    site = Path(shutil.copytree(project / "node_modules/h5z-tucker", tmp_path / "site"))
    (site / "node_modules").symlink_to(project / "node_modules")
    shutil.copytree(PACKAGE / "example", site / "example")
    for name in ("data.h5", "data.zarr"):
        (site / "example" / name).symlink_to(project / name)
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=site)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/example/"
        try:
            printed = run("node", PACKAGE / "test/browse.js", shutil.which("chromium"), address, timeout=300)
        finally:
            server.shutdown()
    seen = json.loads(printed.stdout)
    assert [module.split("/")[-2] for module in seen["modules"]] == ["relaxed-simd"]
    expected = {"hdf5": read(project / "data.h5", "temperature")[0], "zarr": np.load(project / "three.npy")}
    for name, found in seen["slices"].items():
        values = expected[name][3].ravel()
        low, high, present = np.nanmin(values), np.nanmax(values), np.isfinite(values)
        assert found["bits"] == values.view("u4").tolist()
        assert found["caption"] == f"{name}: {low:.2f} to {high:.2f}"
        pixels = np.reshape(found["pixels"], (-1, 4))
        assert np.array_equal(pixels[:, 3] == 255, present)
        assert np.abs(pixels[:, 0] - 255 * (values - low) / (high - low))[present].max() < 0.51


def test_the_readmes_examples_run(project):
    examples = re.findall(r"```js\n(.*?)```", (PACKAGE / "README.md").read_text(), re.DOTALL)
    printed = [run("node", "--input-type=module", input=code, cwd=project).stdout for code in examples]
    assert printed == ["2000\n", "[ 40, 50 ]\n", "1920 [ 4, 20, 24 ] float32\n"]


def test_each_module_is_small(project):
    modules = list((project / "node_modules/h5z-tucker").rglob("*.wasm"))
    assert len(modules) == 2
    assert all(len(gzip.compress(module.read_bytes())) <= 400_000 for module in modules)


def test_the_linter_and_the_type_checker_pass():
    run("npm", "run", "check", cwd=PACKAGE)


def test_clippy_passes():
    target = ["--lib", "--no-default-features", "--target", "wasm32-unknown-unknown"]
    cargo("clippy", *target, "--", "-D", "warnings", RUSTFLAGS="-C target-feature=+simd128")
