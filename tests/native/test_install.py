"""The installed tree, as C, Fortran and MPI programs meet it: outside the checkout, with no plugin path."""

import itertools
import math
import re
import shlex
import shutil

import h5py
import numpy as np
import pytest
from conftest import (
    MAX_ERROR,
    MPIRUN,
    PLUGIN_DIR,
    RMSE,
    ROOT,
    assert_bound,
    create,
    h5tucker,
    make,
    read,
    run,
)

HEADER = (ROOT / "include" / "h5z_tucker.h").read_text()
VERSION = re.search(r'^version = "(.*)"', (ROOT / "Cargo.toml").read_text(), re.MULTILINE)[1]
CC = "cc -std=c99 -pedantic -Wall -Wextra -Werror"
STATIC = "$(pkg-config --cflags --libs --static h5z_tucker | sed s/-lh5z_tucker/-l:libh5z_tucker.a/)"
MODULE = "$(pkg-config --variable=fortran_source h5z_tucker)"


@pytest.fixture
def shell(prefix, tmp_path, monkeypatch):
    """Runs a command line in a folder that holds the examples and the test programs."""
    for folder in ("examples", "tests/native/programs", "tests/native/release_1"):
        shutil.copytree(ROOT / folder, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    env = {"PKG_CONFIG_PATH": prefix / "lib/pkgconfig", "HDF5_PLUGIN_PATH": None, "MAKEFLAGS": None}
    return lambda line: run("sh", "-c", line, env=env, timeout=300).stdout


def needed(path):
    return " ".join(re.findall(r"NEEDED.*\[(.*)\]", run("readelf", "-d", path).stdout))


def check_file(path, data, mode, target, missing=None):
    back, size = read(path, "temperature")
    assert_bound(data, back, mode, target, missing)
    assert size < data.nbytes / 3


def check_heat(path="heat.h5"):
    plate = np.full((40, 48, 64), 280.0)
    plate[0, 16:28, 20:40] = 350
    for old, new in itertools.pairwise(plate):
        new[1:-1, 1:-1] = (
            old[1:-1, 1:-1] + old[:-2, 1:-1] + old[2:, 1:-1] + old[1:-1, :-2] + old[1:-1, 2:]
        ) / 5
    check_file(path, plate, MAX_ERROR, 0.01)


def wave(*shape):
    """The examples' field, to the bit: `math` calls the C library, and NumPy has sines of its own."""
    step, y, x = np.ix_(*map(np.arange, shape))
    return 290 + 10 * np.vectorize(math.sin)(0.05 * step + 0.1 * y) * np.vectorize(math.cos)(0.07 * x)


def check_direct():
    check_file("direct.h5", wave(48, 40, 64).astype("f4"), RMSE, 0.005)


def test_the_plugin_needs_no_libhdf5_and_is_never_unloaded():
    plugin = PLUGIN_DIR / "libh5z_tucker.so"
    assert "libc.so" in needed(plugin) and "hdf5" not in needed(plugin)
    assert "NODELETE" in run("readelf", "-d", plugin).stdout


def test_only_the_header_the_plugin_entry_points_and_the_python_hooks_are_exported():
    declared = re.findall(r"^\w[^(\n]*\b(H5\w+)\(", HEADER, re.MULTILINE)
    declared += re.findall(
        r"h5z_tucker_python_\w+", (ROOT / "plugin/python/h5z_tucker/_native.py").read_text()
    )
    exported = run("nm", "-D", "--defined-only", "--format=just-symbols", PLUGIN_DIR / "libh5z_tucker.so")
    assert set(exported.stdout.split()) == {*declared, "H5PLget_plugin_type", "H5PLget_plugin_info"}


def test_destdir_stages_the_tree_and_stays_out_of_its_files(tmp_path):
    make("install", "PREFIX=/opt/h5z tucker", f"DESTDIR={tmp_path}")
    tree = tmp_path / "opt/h5z tucker"
    libraries = ["lib/libh5z_tucker.so", "lib/libh5z_tucker.a", "lib/hdf5/plugin/libh5z_tucker.so"]
    for name in [*libraries, "include/h5z_tucker.h", "include/h5z_tucker.f90"]:
        assert (tree / name).is_file()
    flags = run("pkg-config", "--cflags", "h5z_tucker", env={"PKG_CONFIG_PATH": tree / "lib/pkgconfig"})
    assert shlex.split(flags.stdout) == ["-I/opt/h5z tucker/include"]


@pytest.mark.parametrize(
    ("system", "shared", "others"),
    [
        ("Darwin", "lib/libh5z_tucker.dylib", ["lib/libh5z_tucker.a", "bin/h5tucker"]),
        (
            "Windows_NT",
            "bin/h5z_tucker.dll",
            ["lib/h5z_tucker.lib", "lib/h5z_tucker.dll.lib", "bin/h5tucker.exe"],
        ),
    ],
)
def test_other_systems_get_their_own_file_names(tmp_path, system, shared, others):
    """Empty files stand in for what cargo builds there."""
    release, name = tmp_path / "target/release", shared.split("/")[1]
    release.mkdir(parents=True)
    for built in (*others, shared):
        (release / built.split("/")[1]).touch()
    variables = [
        f"SYSTEM={system}",
        f"RELEASE={release}",
        f"PLUGIN={release / name}",
        "--old-file",
        release / name,
    ]
    make("install", f"PREFIX={tmp_path}", *variables)
    assert all((tmp_path / file).is_file() for file in (shared, *others, f"lib/hdf5/plugin/{name}"))
    assert shared in (tmp_path / "lib/cmake/h5z_tucker/h5z_tucker-config.cmake").read_text()
    assert "-lrt" not in (tmp_path / "lib/pkgconfig/h5z_tucker.pc").read_text()


def test_the_command_is_installed(prefix):
    assert VERSION in run(prefix / "bin" / "h5tucker", "--version").stdout


def test_the_header_serves_cpp(shell, tmp_path):
    source = "#include <h5z_tucker.h>\n#include <cstdio>\nint main() { std::puts(H5Z_tucker_version()); }\n"
    (tmp_path / "a.cpp").write_text(source)
    shell("c++ -pedantic -Wall -Wextra -Werror a.cpp $(pkg-config --cflags --libs h5z_tucker)")
    assert shell("./a.out; pkg-config --modversion h5z_tucker").split() == [VERSION, VERSION]


@pytest.mark.parametrize("header", ["", "-Iinclude"], ids=["today's header", "its own header"])
@pytest.mark.parametrize(
    "program",
    [
        "buffers.c $(pkg-config --cflags --libs h5z_tucker)",
        f"buffers.c {STATIC}",
        "regions.c $(pkg-config --cflags --libs h5z_tucker)",
        "properties.c $(pkg-config --cflags --libs h5z_tucker hdf5-serial)",
    ],
    ids=["buffers", "static buffers", "regions", "properties"],
)
def test_programs_of_release_1(shell, header, program):
    assert shell(f"{CC} {header} {program} -pthread -lm && ./a.out") == "passed\n"


def test_lists_of_options(shell):
    shell(f"{CC} options.c $(pkg-config --cflags --libs h5z_tucker hdf5-serial) -lm")
    assert shell("./a.out") == "passed\n"


def test_heat_is_clean_under_valgrind(shell):
    shell(f"{CC} heat.c $(pkg-config --cflags --libs h5z_tucker hdf5-serial) -lm")
    shell("valgrind --quiet --error-exitcode=1 --leak-check=full ./a.out")
    check_heat()


@pytest.mark.parametrize(
    ("link", "has_tucker", "has_hdf5"),
    [
        (f"{CC} direct_chunk.c $(pkg-config --cflags --libs h5z_tucker hdf5)", True, True),
        (f"{CC} direct_chunk.c {STATIC} $(pkg-config --cflags --libs hdf5-serial)", False, True),
        ("h5cc -noshlib direct_chunk.c $(pkg-config --cflags --libs h5z_tucker)", True, False),
        (f"h5cc -noshlib direct_chunk.c {STATIC}", False, False),
        (f"h5cc -noshlib -no-pie -Wl,--gc-sections direct_chunk.c {STATIC}", False, False),
    ],
    ids=["shared", "static", "static hdf5", "both static", "both static and trimmed"],
)
def test_direct_chunks_with_every_way_to_link(shell, link, has_tucker, has_hdf5):
    shell(f"{link} -lm -o program && ./program")
    assert ("h5z_tucker" in needed("program"), "hdf5" in needed("program")) == (has_tucker, has_hdf5)
    check_direct()


def find_package(folder, search, request=""):
    """The Fortran module's path, as CMake finds it, or None."""
    (folder / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.19)\nproject(a NONE)\n"
        f"find_package(h5z_tucker {request} REQUIRED PATHS {search} NO_DEFAULT_PATH)\n"
        'message("module=${h5z_tucker_FORTRAN_SOURCE}")\n'
    )
    found = run("cmake", "--fresh", "-S", folder, "-B", folder / "build", check=False)
    return None if found.returncode else found.stderr.partition("module=")[2].strip()


def test_cmake_keeps_to_the_versions_asked_for(prefix, tmp_path):
    served = ["1", "1.0", f"{VERSION} EXACT", f"1.0...{VERSION}", "1.0...<2", "0.9...3"]
    refused = ["0.9", "1.99", "2", "1.0 EXACT", f"1.0...<{VERSION}", "1.0...1.0.9", "1.99...3"]
    assert [request for request in served + refused if find_package(tmp_path, prefix, request)] == served


def test_cmake_finds_the_prefix_through_a_linked_folder(prefix, tmp_path):
    (tmp_path / "lib").symlink_to(prefix / "lib")
    assert find_package(tmp_path, tmp_path) == f"{prefix}/include/h5z_tucker.f90"


def test_cmake_project(shell, prefix):
    shell(f"cmake -S . -B build -DCMAKE_PREFIX_PATH={prefix} && cmake --build build")
    shell("build/heat && build/direct_chunk && build/heat_fortran")
    assert "h5z_tucker" in needed("build/heat") and "h5z_tucker" not in needed("build/direct_chunk")
    check_heat()
    check_heat("heat_fortran.h5")
    check_direct()


@pytest.mark.parametrize(
    "flags", ["$(pkg-config --libs h5z_tucker)", f"-shlib {STATIC}"], ids=["shared", "static"]
)
def test_fortran_heat(shell, flags):
    shell(f"h5fc {MODULE} heat.f90 {flags} -o program && ./program")
    check_heat("heat_fortran.h5")


def test_fortran_module(shell, tmp_path):
    shell(f"gfortran -std=f2018 -Wall -Wextra -Werror -O2 -fcheck=all -c {MODULE}")
    shell("h5fc module.f90 h5z_tucker.o $(pkg-config --libs h5z_tucker) -o program")
    assert shell("./program") == VERSION + "\n"
    # A column-major 30 x 20 x 12 array is a valid chunk of the reversed shape.
    with h5py.File("chunk.h5", "w") as file:
        dataset = create(file, (12, 20, 30), "f4", (MAX_ERROR, 1, 2))
        dataset.id.write_direct_chunk((0, 0, 0), (tmp_path / "stream.bin").read_bytes())
    z, y, x = np.indices((12, 20, 30)) + 1
    assert np.abs(read("chunk.h5")[0] - np.sin(0.1 * x + 0.2 * y + 0.3 * z)).max() < 0.01001


@pytest.mark.parametrize("checks", ["-O2", "-O0 -fcheck=all"])
def test_fortran_options_pooling_and_regions(shell, checks):
    shell(f"h5fc {checks} {MODULE} options.f90 $(pkg-config --libs h5z_tucker) -o program")
    assert shell("./program") == "passed\n"


def test_fortran_constants_are_those_of_the_header():
    module = (ROOT / "include" / "h5z_tucker.f90").read_text()
    defined = re.findall(r"#define (H5Z_(?!TUCKER_VERSION)\w+) (-?\d+)", HEADER)
    assert dict(re.findall(r"(H5Z_\w+)_F = (-?\d+)", module)) == dict(defined)


def test_netcdf_writer(shell):
    shell(f"{CC} netcdf_writer.c $(pkg-config --cflags --libs h5z_tucker netcdf) -lm && ./a.out")
    _, y, x = np.indices((24, 45, 90))
    land = (y - 20) ** 2 + (x - 30) ** 2 < 150
    check_file("ocean.nc", np.where(land, -999, wave(24, 45, 90)).astype("f4"), RMSE, 0.01, land)


@pytest.mark.parametrize("ranks", [2, 5])
def test_mpi_ranks_share_chunks(shell, ranks):
    shell(
        "mpicc -std=c99 -Wall -Wextra -Werror mpi_writer.c $(pkg-config --cflags --libs h5z_tucker hdf5-openmpi) -lm"
    )
    assert shell(f"{MPIRUN} -n {ranks} ./a.out").count(f"of {ranks}: 0 values") == ranks
    check_file("wave.h5", wave(8, 96, 64), MAX_ERROR, 0.001)


def test_h5dump_finds_the_installed_plugin(shell, prefix):
    shell(f"{CC} direct_chunk.c $(pkg-config --cflags --libs h5z_tucker hdf5) -lm && ./a.out")
    shell(f"HDF5_PLUGIN_PATH={prefix}/lib/hdf5/plugin h5dump -d temperature -b LE -o out.bin direct.h5")
    assert_bound(wave(48, 40, 64).astype("f4").ravel(), np.fromfile("out.bin", "<f4"), RMSE, 0.005)


def test_the_plugin_under_a_static_hdf5_needs_rdynamic_or_the_stored_form(shell):
    shell("h5cc -noshlib plugin_only.c -o hidden && h5cc -noshlib -rdynamic plugin_only.c -o exported")
    values = np.arange(1600, dtype="f4").reshape(40, 40) / np.float32(7)

    def stored_form(chunks):
        return h5tucker("params", "--rmse", 0.005, "--dtype", "f4", "--chunks", chunks)["cd_values"]

    for program, words in (("./exported", [2, 5, 3]), ("./hidden", stored_form("20,40"))):
        assert not run(program, *words).stderr
        back, size = read("plugin.h5")
        assert_bound(values, back, RMSE, 0.005)
        assert size < values.nbytes / 4
    # The filter is optional there, so HDF5 stores what it refuses as it is.
    for words, cause in (([2, 5, 3], "-rdynamic"), (stored_form("40,40"), "has 3200 bytes")):
        said = run("./hidden", *words).stderr
        assert cause in said and "h5tucker params" in said
        with h5py.File("plugin.h5") as file:
            assert np.array_equal(file["data"], values)
