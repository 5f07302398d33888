"""Runs the examples of the manual: each page's blocks in order, in a folder with `in.h5` and `in.nc`."""

import itertools
import os
import re
import shutil
import sys
import textwrap
from pathlib import Path

import h5py
import pytest
from conftest import COMMAND, ROOT, field, make, run, write_netcdf

PAGES = [ROOT / "README.md", ROOT / "plugin/python/README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^( *)```(.*)\n((?s:.*?))^\1```$", re.MULTILINE)
# These build, install, benchmark or fuzz the tree that the test runs in, and so are not run as they stand.
SETUP = re.compile(r"^(make|pip (install|wheel)|cargo (bench|\+nightly fuzz))( .*)?$", re.MULTILINE)
# The build lines of docs/c-fortran-mpi.md.
COMPILERS = {
    "c": ("a.c", "cc -Wall -Werror a.c $(pkg-config --cflags --libs h5z_tucker hdf5)"),
    "fortran": ("a.f90", 'h5fc "$PREFIX/include/h5z_tucker.f90" a.f90 $(pkg-config --libs h5z_tucker)'),
}
# Python blocks share their names through one process, which starts the other blocks at their turn.
DRIVER = """
import subprocess
names = {{"__name__": "__main__"}}
for language, line, code in {steps!r}:
    print("the block at line", line, flush=True)
    if language == "python":
        exec(compile("\\n" * line + code, {page!r}, "exec"), names)
    else:
        subprocess.run(["bash", "-e", "-o", "pipefail", "-c", code], check=True)
"""


def blocks(page):
    """The language, line number and code of each fenced block."""
    text = page.read_text()
    found = [(m[2], text.count("\n", 0, m.start()) + 1, textwrap.dedent(m[3])) for m in FENCE.finditer(text)]
    assert 2 * len(found) == len(re.findall(r"^ *```", text, re.MULTILINE))
    return found


def is_setup(code):
    return not SETUP.sub("", code).strip()


def steps(page):
    """A `text` block after a `sh` block is what that must print."""
    for (language, line, code), (following, _, output) in itertools.pairwise([*blocks(page), ("", 0, "")]):
        if language == "sh" and following == "text" and not is_setup(output):
            yield language, line, f"(\n{code}) > printed\ndiff - printed <<'END' >&2\n{output}END"
        elif language in COMPILERS:
            source, build = COMPILERS[language]
            yield "sh", line, f"cat > {source} <<'END'\n{code}END\n{build} -o program\n./program"
        elif language == "sh":
            yield language, line, SETUP.sub("", code)
        elif language == "python":
            yield language, line, code


def name_of(page):
    return page.name


@pytest.mark.parametrize("page", [page for page in PAGES if any(steps(page))], ids=name_of)
def test_the_examples_run(page, prefix, tmp_path):
    data = field((40, 96, 128))
    write_netcdf(tmp_path / "in.nc", data)
    with h5py.File(tmp_path / "in.h5", "w") as file:
        file["temperature"] = data
    env = {
        "PATH": os.pathsep.join(map(str, [COMMAND.parent, Path(sys.executable).parent, os.environ["PATH"]])),
        "PREFIX": prefix,
        "PKG_CONFIG_PATH": prefix / "lib/pkgconfig",
    }
    driver = DRIVER.format(steps=list(steps(page)), page=str(page))
    run(sys.executable, "-c", driver, env=env, cwd=tmp_path, timeout=300)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_no_block_escapes_the_tests(page):
    """`text` is for output that is compared, and for the format's pseudocode."""
    for (before, _, _), (language, line, code) in itertools.pairwise([("", 0, ""), *blocks(page)]):
        if language == "text":
            assert before == "sh" or is_setup(code) or page.name.startswith("format"), f"line {line}"
        else:
            assert language in {"sh", "python", *COMPILERS}, f"line {line}"


def prose(page):
    return FENCE.sub("", page.read_text())


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_links_resolve(page):
    text = re.sub(r"`[^`]*`", "", prose(page))
    for path, anchor in re.findall(r"\]\((?!https://)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.is_file(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target).lower(), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]
            assert anchor in anchors, f"{path}#{anchor}"


def test_the_picture_can_be_drawn(tmp_path):
    """In a copy of the tree, since the script replaces the picture beside it."""
    images = tmp_path / "docs/images"
    images.mkdir(parents=True)
    (tmp_path / "target").symlink_to(COMMAND.parent.parent)
    run(sys.executable, shutil.copy(ROOT / "docs/images/trial.py", images))
    assert (images / "trial.png").read_bytes().startswith(b"\x89PNG")


def test_make_demo_prints_its_table():
    assert re.search(r"^RMSE <= .* 2,1,\d +\d+\.\d", make("demo"), re.MULTILINE)


def test_make_bench_passes_its_arguments_on():
    assert make("bench", "BENCH_ARGS=--size 16 --option fast").count("| Geometric mean |") == 4


@pytest.mark.parametrize(("name", "line"), [("scaling", "| [8, 8, 8] | 1 |"), ("resample", "one slice")])
def test_the_cargo_benchmarks_run(name, line):
    """In the profile that the tests have built, and of `scaling` only the first case."""
    command = ("cargo", "bench", "--locked", "--profile", "dev", "--bench", name, "--", 0)
    assert line in run(*command, cwd=ROOT).stdout


def test_the_cargo_targets_exist():
    text = "\n".join(page.read_text() for page in PAGES)
    for command, folder in [("cargo bench --bench", "benches"), ("fuzz run", "fuzz/fuzz_targets")]:
        for name in re.findall(rf"{command} (\w+)", text):
            assert (ROOT / folder / f"{name}.rs").is_file(), name


def test_the_make_targets_exist():
    targets = re.search(r"^\.PHONY:(.*)", (ROOT / "Makefile").read_text(), re.MULTILINE)[1].split()
    for page in PAGES:
        code = "\n".join(code for language, _, code in blocks(page) if language in ("sh", "text"))
        named = re.findall(r"(?:^|&& |sudo )make +([a-z][\w-]*)", code, re.MULTILINE)
        named += re.findall(r"`(?:sudo )?make +([a-z][\w-]*)", page.read_text())
        assert set(named) <= set(targets), page.name
