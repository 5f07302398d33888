"""`repack` and `unpack` on folders, and on files that point to one another."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from archives import MAP, SHAPE, WARM, repack, values_of, warned, write_tree, write_variable, write_virtual
from conftest import COMMAND, filters, h5tucker, refusal, run, same_bits

pytestmark = pytest.mark.usefixtures("scratch")


@pytest.fixture
def archive():
    os.makedirs("in/2001/empty")
    write_variable("in/2001/old.nc", WARM, "NETCDF3_CLASSIC")
    write_tree("in/new", {"v": WARM, "only_here": WARM})
    Path("in/README").write_text("about")
    os.symlink("2001/old.nc", "in/latest.nc")
    os.chmod("in/new", 0o440)


def statuses(*arguments, status=0):
    result = run(COMMAND, *arguments, "--json", check=False)
    assert result.returncode == status, result.stderr
    return {row["file"]: row["status"] for row in json.loads(result.stdout)["files"]}


def test_a_folder_is_mirrored_past_bad_files_and_a_second_run_resumes(archive):
    Path("in/cut.h5").write_bytes(Path("in/new").read_bytes()[:3000])
    Path("in/empty.nc").touch()
    line = "repack", "in", "out", "--max-error", 0.1, "--var", "only_here:lossless"
    good = {"2001/old.nc": "converted", "README": "copied", "latest.nc": "copied", "new": "converted"}
    assert statuses(*line, status=1) == good | {"cut.h5": "failed", "empty.nc": "failed"}
    assert sorted(os.listdir("out")) == ["2001", "README", "latest.nc", "new"] and os.path.isdir(
        "out/2001/empty"
    )
    assert os.readlink("out/latest.nc") == "2001/old.nc" and Path("out/README").read_text() == "about"
    old, new = os.stat("in/new"), os.stat("out/new")
    assert (old.st_mode, old.st_mtime_ns) == (new.st_mode, new.st_mtime_ns)
    assert 0 < abs(values_of("out/latest.nc", "v") - WARM).max() <= 0.1
    assert same_bits(values_of("out/new", "only_here"), WARM)

    for name in ("in/cut.h5", "in/empty.nc", "out/2001/old.nc"):
        os.remove(name)
    assert statuses(*line) == dict.fromkeys(good, "exists") | {"2001/old.nc": "converted"}
    assert os.stat("out/new").st_ino == new.st_ino
    assert statuses(*line, "--force") == good
    assert "4 there already" in run(COMMAND, *line).stdout


def test_an_output_that_is_stale_or_foreign_is_reported_and_left(archive):
    statuses("repack", "in", "out", "--psnr", 50)
    os.utime("in/2001/old.nc", (2**32, 2**32))
    os.remove("out/new")
    for name in ("out/new", "out/README"):
        Path(name).write_text("precious")
    message = refusal("repack", "in", "out", "--psnr", 50)
    assert "old.nc is older than its input" in message and "out/new is in the way" in message
    assert Path("out/new").read_text() == Path("out/README").read_text() == "precious"


def test_a_dry_run_foretells_the_run_and_writes_nothing(archive):
    dry = h5tucker("repack", "in", "out", "--psnr", 50, "--dry-run")
    assert not os.path.exists("out")
    real = h5tucker("repack", "in", "out", "--psnr", 50)
    assert [file.get("datasets") for file in dry["files"]] == [file.get("datasets") for file in real["files"]]


def test_an_output_within_the_input_is_not_converted_again(archive):
    first = statuses("repack", "in", "in/small", "--psnr", 50)
    assert statuses("repack", "in", "in/small", "--psnr", 50, "--force") == first
    assert "never changed" in refusal("repack", "in", "in/.", "--psnr", 50, "--force")


def test_a_choice_that_no_file_has_a_use_for_gets_a_warning(archive):
    report = warned("repack", "in", "out", "--psnr", 50, "--var", "typo", "--exclude", "only_*")
    assert report["warnings"] == ["--var typo applies to no variable in any file"]


def test_unpack_leaves_no_plugin_behind(archive):
    with h5py.File("in/lzf.h5", "w") as file:
        file.create_dataset("v", data=WARM.astype(">f8"), chunks=(5, 30, 30), compression="lzf", shuffle=True)
        file.create_dataset("words", data=["a", "bc"] * 50, compression="lzf")
    statuses("repack", "in", "small", "--max-error", 0.1, "--exclude", "only_here")
    shutil.copy("in/lzf.h5", "small")
    statuses("unpack", "small", "plain")
    for name in ("new", "lzf.h5", "2001/old.nc"):
        with h5py.File(f"small/{name}") as small, h5py.File(f"plain/{name}") as plain:
            for key, dataset in plain.items():
                assert max(filters(dataset), default=0) < 256 and np.array_equal(dataset, small[key])


@pytest.fixture
def linked():
    os.makedirs("in/parts")
    os.mkdir("out")
    write_tree("in/parts/z.h5", {"a": WARM, "b": MAP, "c": MAP})
    write_virtual("in/a.h5", "t", "parts/z.h5", "a", SHAPE)
    write_virtual("in/a.h5", "lat", "parts/z.h5", "b", MAP.shape)
    write_tree("in/b.h5", {"v": (WARM, {"coordinates": "h"}), "h": h5py.ExternalLink("parts/z.h5", "c")})


def test_files_that_point_to_others_work_without_the_originals(linked):
    h5tucker("repack", "in", "out", "--max-error", 0.1)
    shutil.rmtree("in")
    with h5py.File("out/a.h5") as file:
        assert file["t"].is_virtual and 0 < abs(file["t"][...] - WARM).max() <= 0.1
    assert same_bits(values_of("out/a.h5", "lat"), MAP) and same_bits(values_of("out/b.h5", "h"), MAP)


def test_excluding_a_virtual_dataset_spares_its_sources_in_other_files(linked):
    h5tucker("repack", "in", "out", "--max-error", 0.1, "--exclude", "t")
    assert same_bits(values_of("out/a.h5", "t"), WARM)


@pytest.mark.parametrize("names", [["t:max-error=0.001"], ["/t:max-error=0.001", "t"]])
def test_the_own_target_of_a_virtual_dataset_holds_for_sources_in_other_files(linked, names):
    h5tucker("repack", "in", "out", "--max-error", 0.1, *(f"--var={name}" for name in names))
    assert abs(values_of("out/a.h5", "t") - WARM).max() <= 0.001


def test_two_virtual_datasets_of_one_source_both_keep_their_targets():
    write_tree("in.h5", {"source": WARM})
    for name in ("coarse", "fine"):
        write_virtual("in.h5", name, ".", "source", SHAPE)
    repack("--var", "coarse:max-error=0.5", "--var", "fine:max-error=0.001")
    assert abs(values_of("out.h5", "fine") - WARM).max() <= 0.001


def test_a_stranger_is_no_source_for_an_excluded_virtual_dataset(linked):
    os.mkdir("out/parts")
    write_tree("out/parts/z.h5", {"a": WARM + np.float32(0.01), "b": MAP})
    assert "/t does not keep" in refusal("repack", "in/a.h5", "out", "--max-error", 0.1, "--exclude", "t")


def test_a_virtual_dataset_that_would_lose_its_sources_takes_their_values(linked):
    # From the input's own folder, HDF5 would find the sources for the copy too.
    run(COMMAND, "repack", "a.h5", "../out", "--max-error", 0.1, cwd="in")
    shutil.rmtree("in")
    assert abs(values_of("out/a.h5", "t") - WARM).max() <= 0.1 and same_bits(
        values_of("out/a.h5", "lat"), MAP
    )


def test_a_stranger_in_the_place_of_a_source_is_found_out(linked):
    os.mkdir("out/parts")
    write_tree("out/parts/z.h5", {"a": WARM + 5, "b": MAP})
    assert "/t does not keep" in refusal("repack", "in/a.h5", "out", "--max-error", 0.1)


def test_a_link_that_would_break_is_refused(linked):
    assert "parts/z.h5" in refusal("repack", "in/b.h5", "out", "--psnr", 50) and not os.listdir("out")
    assert repack("--psnr", 50, source="in/b.h5", result="in/beside.h5")["/v"]["lossy"]


@pytest.mark.parametrize(
    "line",
    [
        "repack in/a.h5 out --psnr 50",
        "extract in/a.h5:/t a.npy",
        "trial in/a.h5:/t",
        "compare in/a.h5 in/a.h5",
    ],
)
@pytest.mark.parametrize("lacking", ["file", "dataset"])
def test_an_absent_source_is_an_error_and_not_a_fill_value(linked, line, lacking):
    os.remove("in/parts/z.h5")
    if lacking == "dataset":
        write_tree("in/parts/z.h5", {"b": MAP})
    assert "parts/z.h5" in refusal(*line.split())


def test_nesting_has_limits():
    write_virtual("loop.h5", "v", ".", "v", SHAPE)
    assert "more than 16 virtual" in refusal("repack", "loop.h5", "out.h5", "--psnr", 50)
    write_tree("deep.h5", {"g/" * 300 + "v": MAP})
    assert "more than 256 deep" in refusal("repack", "deep.h5", "out.h5", "--psnr", 50)


def test_no_process_outlives_a_killed_run():
    os.mkdir("many")
    write_tree("many/a.h5", {"v": np.tile(WARM, (8, 4, 4))})
    slow = [COMMAND, "repack", "many", "small", "--max-error=0.01", "--effort=best", "--threads=1"]
    with subprocess.Popen(slow, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as command:
        while not (is_writing := any(Path("small").glob(".h5tucker-*"))) and command.poll() is None:
            pass
        command.kill()
        # The child shares this pipe, which so ends only with the last process.
        command.stderr.read()
    assert is_writing and not os.listdir("small")
