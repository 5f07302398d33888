"""Parallel HDF5 has no chunk cache: a rank decodes and encodes a chunk for each collective write."""

import shlex
from pathlib import Path

import pytest
from conftest import MAX_ERROR, MPIRUN, RMSE, assert_bound, cd_values, read, run
from rewrite_model import generate


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    path = tmp_path_factory.mktemp("mpi") / "rewriter"
    flags = shlex.split(run("pkg-config", "--cflags", "--libs", "hdf5-openmpi").stdout)
    run(
        "mpicc", "-Wall", "-Wextra", "-Werror", Path(__file__).with_name("mpi_rewriter.c"), "-o", path, *flags
    )
    return path


@pytest.mark.parametrize(("character", "mode", "target"), [("rain", MAX_ERROR, 0.5), ("whole", RMSE, 1.0)])
def test_ranks_write_parts_of_shared_chunks(program, tmp_path, character, mode, target):
    data = generate(character, (20, 48, 40), "f4", 2)
    data.tofile(tmp_path / "steps.bin")
    run(*MPIRUN.split(), "-n", 3, program, *cd_values(mode, target), cwd=tmp_path, timeout=120)
    back, size = read(tmp_path / "out.h5")
    assert_bound(data, back, mode, target)
    assert size < data.nbytes / 4 and (back != data).any()
    data[8:16] = 0
    for name in "abc":
        assert_bound(data, read(tmp_path / "out.h5", name)[0], mode, target)
