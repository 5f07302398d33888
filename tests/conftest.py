"""Helpers that the tests share. `make` must have built the plugin."""

import json
import os
import platform
import shutil
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parent.parent
PLUGIN_DIR = ROOT / "plugin" / "lib"
COMMAND = ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release" / "h5tucker"
FILTER_ID = 41966
RELATIVE, RMSE, PSNR, MAX_ERROR, BITS, LOSSLESS = range(1, 7)
FAST, BEST, PROGRESSIVE = 1, 2, 4
CODERS = [0, PROGRESSIVE]
# For each lossy mode with a bound, an ordinary target for `field` at its default range.
TARGETS = {RELATIVE: 2e-4, RMSE: 0.05, PSNR: 55.0, MAX_ERROR: 0.1}
MPIRUN = "mpirun --allow-run-as-root --oversubscribe --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo"
# Nehalem has neither AVX nor FMA, and Haswell has AVX2 and FMA. The real CPU may add AVX-512.
CPUS = {"x86_64": ["Nehalem", "Haswell"], "aarch64": ["cortex-a53"]}[platform.machine()]

# HDF5 reads this when it starts, so it comes before the first import of h5py.
os.environ["HDF5_PLUGIN_PATH"] = str(PLUGIN_DIR)

import h5py
import netCDF4

# Importing the Python package replaces the plugin in its process, so `make test` runs that folder apart.
# `make systems` runs the other, which needs more tools.
collect_ignore = ["python", "systems"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data.h5"


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)


def field(shape, dtype="f4", low=250.0, high=310.0, noise=1e-4, seed=0):
    """Oblique waves and a little noise, spanning `low` to `high`."""
    random = np.random.default_rng(seed)
    axes = np.ix_(*(np.arange(n) / max(n, 32) for n in shape))
    values = noise * random.standard_normal(shape)
    for wave in range(1, 9):
        phase = sum(random.uniform(-3, 3) * wave * axis for axis in axes)
        values += np.sin(phase + random.uniform(0, 6)) / wave**2
    unit = (values - values.min()) / (np.ptp(values) or 1)
    return (low + unit * (high - low)).astype(dtype)


def land_mask(shape):
    """True on a third of the last two axes, and the same along the others."""
    height = field(shape[-2:], "f8", noise=0, seed=99)
    return np.broadcast_to(height > np.quantile(height, 2 / 3), shape)


def double_words(value):
    return struct.unpack("<II", struct.pack("<d", value))


def cd_values(mode, target=0.0, options=0, missing=None):
    return (mode, *double_words(target), options, *(() if missing is None else double_words(missing)))


def create(file, shape, dtype, words, name="data", **options):
    """Creates an empty dataset with the filter, as one chunk unless `chunks` is given."""
    options.setdefault("chunks", shape)
    return file.create_dataset(name, shape, dtype, compression=FILTER_ID, compression_opts=words, **options)


def write(path, data, words, name="data", **options):
    """Writes a file of one dataset through h5py."""
    with h5py.File(path, "w") as file:
        create(file, data.shape, data.dtype, words, name, data=data, **options)


def filters(dataset):
    """The cd_values of each filter, by its ID, in the pipeline's order."""
    plist = dataset.id.get_create_plist()
    return {stage[0]: stage[2] for stage in map(plist.get_filter, range(plist.get_nfilters()))}


def read(path, name="data"):
    """Reopens a dataset, checks that every chunk went through the filter, and gives (values, bytes)."""
    with h5py.File(path, "r") as file:
        dataset = file[name]
        assert FILTER_ID in filters(dataset)
        masks = []
        dataset.id.chunk_iter(lambda chunk: masks.append(chunk.filter_mask))
        assert masks and not any(masks)
        return dataset[...], dataset.id.get_storage_size()


def same_bits(a, b):
    return a.shape == b.shape and a.tobytes() == b.astype(a.dtype).tobytes()


def assert_bound(data, back, mode, target=0.0, missing=None):
    """Checks a mode's promise. Cells that are not finite, or true in `missing`, must be exact."""
    assert back.shape == data.shape
    exact = ~np.isfinite(data) | (mode == LOSSLESS) | (False if missing is None else missing)
    assert same_bits(data[exact], back[exact])
    if exact.all():
        return
    # Long doubles hold every 64-bit integer, and the square of every double.
    values, got = data[~exact].astype(np.longdouble), back[~exact].astype(np.longdouble)
    assert values.min() <= got.min() and got.max() <= values.max()
    error = np.abs(got - values)
    rmse = np.sqrt(np.mean(error**2))
    if mode == RELATIVE:
        assert rmse <= target * np.sqrt(np.mean(values**2))
    elif mode == RMSE:
        assert rmse <= target
    elif mode == PSNR:
        assert rmse <= np.ptp(values) / 2 / 10 ** (target / 20)
    else:
        assert mode == MAX_ERROR
        assert error.max() <= target


def write_netcdf(path, data, fill=None):
    """Writes `temperature(time, lat, lon)` and its coordinates with no filter."""
    with netCDF4.Dataset(path, "w") as file:
        for axis, length in zip(("time", "lat", "lon"), data.shape, strict=True):
            file.createDimension(axis, length)
            file.createVariable(axis, "f8", axis)[:] = np.arange(length) / 3
        file.createVariable("temperature", data.dtype, ("time", "lat", "lon"), fill_value=fill)[:] = data


def run(*command, env=None, check=True, **options):
    """Runs a program and captures its text. `env` changes variables; None removes one."""
    changed = {key: str(value) for key, value in {**os.environ, **(env or {})}.items() if value is not None}
    result = subprocess.run(
        [str(word) for word in command], env=changed, capture_output=True, text=True, check=False, **options
    )
    assert not check or result.returncode == 0, f"{command}\n{result.stdout}\n{result.stderr}"
    return result


def emulate(cpu, program, *arguments):
    return run(f"qemu-{platform.machine()}", "-cpu", cpu, shutil.which(program), *arguments)


def make(*arguments):
    return run("make", "-C", ROOT, *arguments, env={"MAKEFLAGS": None, "DESTDIR": None}).stdout


@pytest.fixture(scope="session")
def prefix(tmp_path_factory):
    """An installed tree."""
    path = tmp_path_factory.mktemp("prefix")
    assert f'HDF5_PLUGIN_PATH="{path}/lib/hdf5/plugin"' in make("install", f"PREFIX={path}")
    return path


def h5tucker(*arguments):
    """Runs the command with no plugin path, and gives its JSON report."""
    result = run(COMMAND, *arguments, "--json", env={"HDF5_PLUGIN_PATH": None})
    assert not result.stderr
    return json.loads(result.stdout)


def refusal(*arguments, **options):
    """Runs the command, which must fail without a crash, and gives its message."""
    result = run(COMMAND, *arguments, env={"HDF5_PLUGIN_PATH": None}, check=False, **options)
    assert result.returncode in (1, 2), result
    return result.stderr
