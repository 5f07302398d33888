"""Policies, `plan` and `compare` give in Python what they give in the command."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from conftest import field, h5tucker, land_mask

import h5z_tucker

pytestmark = pytest.mark.usefixtures("scratch")

SHAPE = (6, 40, 48)
AXES = ("lev", "lat", "lon")


@pytest.fixture
def dataset(scratch):
    variables = {
        "t": (AXES, np.where(land_mask(SHAPE), np.nan, field(SHAPE)), {"units": "K"}),
        "w": (AXES, field(SHAPE, low=-1, high=1) * 10.0 ** -np.arange(6)[:, None, None]),
        "station": ("lev", list("abcdef")),
    }
    coordinates = {"lat": ("lat", np.linspace(-80, 80, 40), {"units": "degrees_north"})}
    xr.Dataset(variables, coordinates).to_netcdf("in.nc")
    return xr.load_dataset("in.nc")


def rules(policy):
    return policy.partition("\n")[2]


def test_one_plan_and_one_policy_serve_both(dataset):
    h5tucker("plan", "in.nc", "--tolerance", 0.02, "--output", "policy.toml")
    policy = h5z_tucker.plan(dataset, tolerance=0.02)
    assert rules(policy) == rules(Path("policy.toml").read_text()) == rules(h5z_tucker.plan("in.nc", 0.02))
    assert 'per = "lev"' in policy
    h5tucker("repack", "in.nc", "command.nc", "--policy", "policy.toml")
    h5z_tucker.save(dataset, "path.nc", policy=Path("policy.toml"))
    h5z_tucker.save(dataset, "text.nc", policy=policy)
    expected = xr.load_dataset("command.nc")
    assert expected.attrs["h5tucker_policy"] and "h5tucker_policy" not in dataset.attrs
    assert expected.identical(xr.load_dataset("path.nc")) and expected.identical(xr.load_dataset("text.nc"))


def test_a_policy_takes_general_options_and_reports_its_faults(dataset):
    with pytest.warns(h5z_tucker.TuckerWarning, match='line 1: name = "q" matches no variable'):
        h5z_tucker.save(dataset, "out.nc", policy='[[rule]]\nname = ["t", "q"]\nrmse = 0.1', effort="fast")
    with h5py.File("out.nc") as file:
        assert h5z_tucker.settings(file["t"]).effort == "fast" and h5z_tucker.settings(file["w"]) is None
    with pytest.raises(ValueError, match="line 3: rsme .* nearest is rmse"):
        h5z_tucker.save(dataset, "out.nc", policy='[[rule]]\nname = "t"\nrsme = 0.1')


def test_compare_measures_and_draws_what_the_command_does(dataset):
    h5tucker("repack", "in.nc", "out.nc", "--var", "t:rmse=0.1")
    expected = {
        row["name"]: row for row in h5tucker("compare", "in.nc", "out.nc", "--html", "a.html")["datasets"]
    }
    for original in ("in.nc", dataset, dataset.chunk(lev=2)):
        rows = {
            row["name"]: row for row in h5z_tucker.compare(original, Path("out.nc"), "b.html")["datasets"]
        }
        for key in ("rmse", "difference_errors", "level_error", "total_change", "crossover_wavelength"):
            assert rows["/t"][key] == pytest.approx(expected["/t"][key])
        assert rows["/station"]["note"] == "identical" and rows["/w"]["max_error"] == 0
        first, second = (Path(page).read_text().partition("</h2>")[2] for page in ("a.html", "b.html"))
        assert first == second and "north up" in first


def test_compare_takes_arrays_and_tells_what_it_cannot_compare(dataset):
    x = dataset["w"].values
    with h5py.File("a.h5", "w") as file:
        (row,) = h5z_tucker.compare(x, file.create_dataset("x", data=(x + 0.5).astype("f4")))["datasets"]
    assert row["rmse"] == pytest.approx(0.5)
    rows = h5z_tucker.compare(dataset, dataset[["t"]].isel(lev=[0]))["datasets"]
    assert {row["name"] for row in rows if row.get("comparable") is False} == {"/t", "/w", "/station"}
