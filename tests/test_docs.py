"""Runs the examples of the manual: each page's blocks in order, in a folder with `in.h5` and `in.nc`."""

import os
import re
import sys
import textwrap
from pathlib import Path

import h5py
import pytest
from conftest import COMMAND, ROOT, field, run, write_netcdf

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^( *)```(.*)\n((?s:.*?))^\1```$", re.MULTILINE)
# These lines build or install the project, which a test cannot do to the tree that it runs in.
SETUP = re.compile(r"^(sudo )?(make|cargo|git|(\S*python3? -m )?\S*pip3?)( .*)?$", re.MULTILINE)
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


def steps(page):
    for language, line, code in blocks(page):
        if language in COMPILERS:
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
    """`text` is for output and syntax, and the crate includes a page with Rust in it as a doctest."""
    for language, line, _ in blocks(page):
        assert language in {"sh", "python", "rust", "text", *COMPILERS}, f"line {line}"
        if language == "rust":
            assert f'include_str!("../{page.relative_to(ROOT)}")' in (ROOT / "src/lib.rs").read_text()


def test_the_make_targets_exist():
    targets = re.search(r"^\.PHONY:(.*)", (ROOT / "Makefile").read_text(), re.MULTILINE)[1].split()
    for page in PAGES:
        code = "\n".join(code for language, _, code in blocks(page) if language in ("sh", "text"))
        named = re.findall(r"(?:^|&& |sudo )make +([a-z][\w-]*)", code, re.MULTILINE)
        named += re.findall(r"`(?:sudo )?make +([a-z][\w-]*)", page.read_text())
        assert set(named) <= set(targets), page.name
