"""Policy files, and the policies that `plan` writes."""

import re
from pathlib import Path

import h5py
import numpy as np
import pytest
import tomllib
from conftest import COMMAND, field, h5tucker, refusal, run

pytestmark = pytest.mark.usefixtures("scratch")

WARM = field((12, 40, 48))
WAVES = field((4, 6, 40, 48), low=-1, high=1, noise=1e-3)
LEVELS = np.arange(6, dtype="f4")[:, None, None]
POLICY = """
[[rule]]
standard_name = "air_temperature"
max_error = 0.05
stable = true

[[rule]]
name = ["p*", "/sea/*"]
digits = 2
chunks = [6, 20, 24]

[[rule]]
name = "lon"
rmse = 0.5

[[rule]]
name = "*"
psnr = 70
"""


def write(path, variables):
    Path(path).parent.mkdir(exist_ok=True)
    with h5py.File(path, "w") as file:
        for name, values in variables.items():
            file[name] = values
    return path


def weather(path="in.h5"):
    write(
        path, dict.fromkeys(["tas", "pr", "sea/salt", "physics/zg"], WARM) | {"lat": WARM[0], "lon": WARM[1]}
    )
    with h5py.File(path, "r+") as file:
        file["tas"].attrs["standard_name"] = "air_temperature"
        file["lat"].attrs["units"], file["lon"].attrs["units"] = "degrees_north", "degrees_east"
    return path


def repack(policy, *more):
    Path("policy.toml").write_bytes(policy if isinstance(policy, bytes) else policy.encode())
    rows = h5tucker("repack", weather(), "out.h5", "--policy", "policy.toml", "--force", *more)["datasets"]
    with h5py.File("out.h5") as file:
        return {row["name"]: row["target"] for row in rows}, file.attrs["h5tucker_policy"]


def test_the_first_rule_decides_and_only_a_name_overrules_a_role():
    assert repack(POLICY)[0] == {
        "/lat": "copied",
        "/lon": "rmse=0.5",
        "/physics/zg": "psnr=70",
        "/pr": "max-rel-error=0.005",
        "/sea/salt": "max-rel-error=0.005",
        "/tas": "max-error=0.05",
    }
    with h5py.File("out.h5") as file:
        assert file["pr"].chunks == (6, 20, 24)


def test_flags_come_before_and_after_the_rules():
    targets, _ = repack('[[rule]]\nname = ["pr", "tas"]\nrmse = 1', "--var", "tas:rmse=2", "--psnr", 50)
    assert [targets[name] for name in ("/tas", "/pr", "/sea/salt")] == ["rmse=2", "rmse=1", "psnr=50"]


def test_other_spellings_give_the_same_targets_and_digest():
    clean = repack(POLICY)
    typed = POLICY.replace("max_error = 0.05\nstable = true", 'Stable = true # été\n"max-error"="5e-2"')
    for encoding in ("utf-8-sig", "utf-16", "latin-1"):
        assert repack(typed.replace("\n", "\r\n").encode(encoding)) == clean
    assert repack(POLICY.replace("0.05", "0.04"))[1] != clean[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("max_eror = 1", "line 3: max_eror is no key of a rule: the nearest is max_error"),
        ("rmse = -1", "line 3: rmse = -1"),
        ("rmse = 1\npsnr = 50", "line 4: the rule has two targets, rmse and psnr"),
        ("rmse = 0,5", 'line 3: "rmse = 0,5" is not TOML'),
        ("rmse = 1\nstable = true", "line 1: stable goes with max_error"),
        ("effort = 'best'", "line 1: the rule has no target"),
        ("rmse = []", "line 3: rmse needs a number"),
        ("rmse = 1\n[[rule]]\nrmse = 2", "line 4: the rule needs a name"),
        ("rmse = 1\n[[rules]]", 'line 4: "rules" is outside any rule'),
        pytest.param("rmse = 1\n" + "#" * 1_000_000, "larger than 1 MB", id="large"),
    ],
)
def test_a_mistake_is_named_with_its_line(text, message):
    Path("policy.toml").write_text(f'[[rule]]\nname = "*"\n{text}\n')
    said = refusal("repack", weather(), "out.h5", "--policy", "policy.toml")
    assert "policy.toml" in said and message in said and not Path("out.h5").exists()


def test_a_folder_warns_of_idle_rules_and_resumes_only_under_its_policy():
    weather("raw/a.h5"), write("raw/b.h5", {"own": WARM})
    Path("policy.toml").write_text('[[rule]]\nname = ["own", "absent"]\nrmse = 1\n' + POLICY)
    arguments = ("repack", "raw", "small", "--policy", "policy.toml")
    warning = 'warning: policy.toml, line 1: name = "absent" applies to no variable in any file\n'
    assert run(COMMAND, *arguments).stderr == warning
    assert h5tucker(*arguments)["existing"] == 2
    Path("policy.toml").write_text(POLICY)
    assert "b.h5 was written under another policy" in refusal(*arguments)
    assert h5tucker(*arguments, "--force")["converted"] == 2 == h5tucker(*arguments)["existing"]


def worst_share(x, y):
    """Of the differences along each axis, and of the levels along all but the last two."""
    x, e = x.astype("f8"), y.astype("f8") - x
    gradients = [
        np.sqrt(np.nanmean(np.diff(e, axis=a) ** 2) / np.nanmean(np.diff(x, axis=a) ** 2))
        for a in range(x.ndim)
    ]
    others = [tuple(np.delete(range(x.ndim), axis)) for axis in range(x.ndim - 2)]
    return max(*gradients, *(np.sqrt(np.nanmean(e**2, rest) / np.nanvar(x, rest)).max() for rest in others))


def planned(source, *more):
    """The rules, and what they make of `source`."""
    h5tucker("plan", source, "--output", "policy.toml", "--force", *more)
    run(COMMAND, "repack", source, "out", "--policy", "policy.toml", "--force")
    return tomllib.loads(Path("policy.toml").read_text())["rule"]


def load(path, name="x"):
    with h5py.File(path) as file:
        return file[name][...]


@pytest.mark.parametrize(
    ("x", "key"),
    [
        (np.where(WARM[0] > 300, np.nan, WARM), "max_error"),
        (10 ** (-2 - LEVELS) * np.exp(WAVES), "max_rel_error|digits|per"),
        (10**-LEVELS * WAVES, "per"),
        (field((40, 300, 300), noise=0.01), "max_error"),
    ],
    ids=["holes", "decades", "signed levels", "sampled"],
)
def test_a_plan_keeps_the_tolerance_and_wastes_little(x, key):
    (rule,) = planned(write("in.h5", {"x": x}), "--tolerance", "3%")
    assert any(re.fullmatch(key, own) for own in rule)
    assert 0.015 < worst_share(x, load("out")) <= 0.03
    assert re.search(r"# Expected ratio \d.* set by (the differences|level)", Path("policy.toml").read_text())


def test_still_surroundings_do_not_set_the_bound():
    distance = sum((axis - 0.5) ** 2 for axis in np.ix_(*[np.linspace(0, 1, 48)] * 3))
    (rule,) = planned(write("in.h5", {"x": (1 + np.exp(-60 * distance)).astype("f4")}))
    assert rule.get("max_error", 0) > 1e-3


def test_a_plan_suits_every_file_and_reaches_only_fields():
    name, small = 'a "b"\n#', WARM[0, :4, :4]
    files = {"a.h5": WARM, "b.h5": WARM / 100, "c.h5": np.zeros_like(WARM), "d.h5": small}
    for path, x in files.items():
        write(f"raw/{path}", {name: x, "depth[m]": WARM})
    assert len(planned("raw")) == 2
    assert 0.02 < worst_share(WARM / 100, load("out/b.h5", name)) <= 0.05
    assert np.array_equal(load("out/d.h5", name), small)
    assert not np.array_equal(load("out/d.h5", "depth[m]"), WARM)


def test_plan_says_why_it_has_nothing_to_do():
    assert "/x stays exact: integers" in refusal("plan", write("in.h5", {"x": WARM.astype("i4")}))
    assert "between 0 and 1" in refusal("plan", weather(), "--tolerance", 5)
