"""Imports point down the layers of docs/architecture.md."""

import re

from conftest import ROOT

# Those of one entry may use each other.
LAYERS = [["cli"], ["files"], ["capi", "hdf5"], ["dataset"], ["rewrite"], ["codec"]]
CODEC = [["resample"], ["encode"], ["format"], ["array", "tucker"], ["kernel"]]


def upward_uses(folder, layers, prefix):
    for place, names in enumerate(layers):
        above = {name for earlier in layers[:place] for name in earlier}
        for path in (
            path for name in names for path in (folder / name).rglob("*.rs") if path.stem != "tests"
        ):
            code = re.sub(r"//.*", "", path.read_text().split("#[cfg(test)]\nmod tests {")[0])
            for used in re.findall(rf"\b{prefix}::(\w+|\{{[^;]*)", code):
                if above & set(re.findall(r"(?:^|[{,])\s*(\w+)", used)):
                    yield f"{path.relative_to(ROOT)} uses {used}"


def test_no_import_points_up():
    assert not [
        *upward_uses(ROOT / "src", LAYERS, "crate"),
        *upward_uses(ROOT / "src/codec", CODEC, "crate::codec"),
    ]


def test_the_search_finds_an_import_that_points_up():
    assert any("uses dataset" in use for use in upward_uses(ROOT / "src", [["dataset"], ["capi"]], "crate"))
