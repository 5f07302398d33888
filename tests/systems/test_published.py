"""The files that publish the project."""

import json
import re
import sys

import pytest
from conftest import COMMAND, ROOT, run
from toolchains import cargo, conda

VERSION = re.search(r'^version = "(.*)"', (ROOT / "Cargo.toml").read_text(), re.MULTILINE)[1]


def test_the_crate_builds_from_its_package():
    cargo("package", "--allow-dirty", "--no-default-features", CARGO_PROFILE_DEV_OPT_LEVEL=0)


def test_auditwheel_confirms_the_wheels_tag():
    (wheel,) = (COMMAND.parent.parent / "wheels").glob("*.whl")
    report = run(sys.executable, "-m", "auditwheel", "show", wheel).stdout
    tag = re.search(
        r'is consistent with the following platform tag: "(manylinux\w+)"', " ".join(report.split())
    )
    assert tag and tag[1] in wheel.name, report


def test_the_workflow_is_valid():
    run(conda("actionlint", "actionlint") / "bin/actionlint", ROOT / ".github/workflows/wheels.yml")


def test_the_conda_recipe_renders_for_this_version():
    tool = conda("rattler-build", "rattler-build") / "bin/rattler-build"
    (output,) = json.loads(run(tool, "build", "--render-only", "--recipe", ROOT / "plugin/conda").stdout)
    assert output["recipe"]["package"]["version"] == VERSION
    assert "THIRDPARTY.yml" in json.dumps(output["recipe"]["about"])


def test_the_npm_package_has_this_version():
    assert json.loads((ROOT / "plugin/js/package.json").read_text())["version"] == VERSION


@pytest.mark.parametrize("package", ["python", "js"])
def test_a_registrys_page_has_no_relative_link(package):
    assert not re.search(r"\]\((?!https://)", (ROOT / "plugin" / package / "README.md").read_text())
