"""What `compare` measures beyond the size of the errors, and its page."""

import base64
import io
import json
import re
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
from conftest import COMMAND, field, h5tucker, land_mask, refusal, run, write, write_netcdf
from PIL import Image

pytestmark = pytest.mark.usefixtures("scratch")

SHAPE = (10, 64, 96)
X = np.where(land_mask(SHAPE), np.nan, field(SHAPE)).astype("f4")


def rms(values, axes=None):
    return np.sqrt(np.nanmean(values**2, axes))


@pytest.mark.parametrize("chunks", [SHAPE, (1, 64, 96), (4, 25, 40)])
def test_the_figures_are_numpys_in_any_chunks(chunks):
    np.save("in.npy", X)
    write("out.h5", X, (4, 1, 1), chunks=chunks)
    with h5py.File("out.h5") as file:
        x, y = X.astype("f8"), file["data"][...].astype("f8")
    (row,) = h5tucker("compare", "in.npy", "out.h5")["datasets"]
    gradients = [rms(np.diff(y - x, axis=axis)) / rms(np.diff(x, axis=axis)) for axis in range(3)]
    assert row["difference_errors"] == pytest.approx(gradients, rel=1e-6)
    assert row["gradient_error"] == max(row["difference_errors"])
    (levels,) = row["levels"]
    assert levels["rmse"] == pytest.approx(rms(y - x, (1, 2))) and levels["axis"] == 0
    assert row["level_error"] == pytest.approx((rms(y - x, (1, 2)) / np.nanstd(x, (1, 2))).max())
    assert row["total_change"] == pytest.approx(np.nansum(y - x) / np.nansum(x))
    assert (row["min_change"], row["max_change"]) == (
        np.nanmin(y) - np.nanmin(x),
        np.nanmax(y) - np.nanmax(x),
    )


def test_the_crossover_is_where_the_data_end():
    random = np.random.default_rng(0)
    x = np.fft.irfft(np.exp(6.3j * random.random((200, 65))) * (np.arange(65) < 16), axis=1)
    np.save("in.npy", x), np.save("noisy.npy", x + 1e-3 * random.standard_normal(x.shape))
    assert 7 < h5tucker("compare", "in.npy", "noisy.npy")["datasets"][0]["crossover_wavelength"] < 8
    assert h5tucker("compare", "in.npy", "in.npy")["datasets"][0]["crossover_wavelength"] is None


def change(path, name, by):
    with h5py.File(path, "r+") as file:
        file[name][(0,) * file[name].ndim] += by


@pytest.mark.parametrize("flags", ["--max-error 0.1", "--digits 3 --floor 10", "--rmse 0.001 --pool --note"])
def test_each_variable_of_a_folder_is_held_to_its_own_bound(flags):
    Path("raw/deep").mkdir(parents=True)
    for name in ("a.nc", "deep/b.nc"):
        write_netcdf(f"raw/{name}", field(SHAPE))
    h5tucker("repack", "raw", "small", *flags.split())
    rows = h5tucker("compare", "raw", "small", "--stored")["datasets"]
    assert {row["bound"] == "lossless" for row in rows if row["name"] == "/temperature"} == {False}
    change("raw/deep/b.nc", "temperature", 2), change("raw/a.nc", "lat", 1e-9)
    said = refusal("compare", "raw", "small", "--stored")
    assert "the stated bound is broken by a.nc:/lat, deep/b.nc:/temperature" in said


def test_the_note_states_the_bound_of_a_copy_without_the_filter():
    write_netcdf("in.nc", field(SHAPE))
    (
        h5tucker("repack", "in.nc", "small.nc", "--max-error", 0.1, "--note"),
        h5tucker("unpack", "small.nc", "plain.nc"),
    )
    bounds = [row["bound"] for row in h5tucker("compare", "in.nc", "plain.nc", "--stored")["datasets"]]
    assert sorted(bounds) == ["lossless"] * 3 + ["max-error=0.1"]


def test_a_filters_bound_on_packed_values_is_scaled():
    packed = field(SHAPE, "i2", -30000, 30000)
    for path, words in (("in.h5", (6,)), ("out.h5", (4, 20, 0))):
        write(path, packed, words)
        with h5py.File(path, "r+") as file:
            file["data"].attrs.update(scale_factor=0.25, add_offset=100.0)
    assert h5tucker("compare", "in.h5", "out.h5", "--stored")["datasets"][0]["bound"] == "max-error=5"


def test_a_folder_must_have_every_file():
    Path("raw").mkdir()
    for name in "abc":
        write_netcdf(f"raw/{name}.nc", field(SHAPE))
    Path("raw/notes.txt").write_text("one")
    h5tucker("repack", "raw", "small", "--psnr", 60)
    (
        Path("small/a.nc").unlink(),
        Path("small/b.nc").write_text("damaged"),
        Path("small/notes.txt").write_text("two"),
    )
    result = run(COMMAND, "compare", "raw", "small", "--json", "--html", "report.html", check=False)
    assert result.returncode == 1 and "nothing comparable for a.nc, b.nc, notes.txt" in result.stderr
    assert any(row["file"] == "c.nc" and row["max_error"] for row in json.loads(result.stdout)["datasets"])
    assert "3 of 7 variables failed" in Path("report.html").read_text()


def maps_of(page):
    found = re.findall(r'src="data:image/png;base64,([^"]*)"', page)
    return [np.asarray(Image.open(io.BytesIO(base64.b64decode(data)))) for data in found]


@pytest.mark.parametrize("axes", [("lat", "lon"), ("lon", "lat")])
@pytest.mark.parametrize("order", [1, -1])
def test_the_maps_have_north_up_and_show_what_is_missing(axes, order):
    latitudes = np.linspace(-80, 80, 40)[::order]
    values = (latitudes[:, None] + field((40, 700), low=0, high=3)).astype("f4")
    values[latitudes > 70] = np.nan
    with netCDF4.Dataset("in.nc", "w") as file:
        file.createDimension("lat", 40), file.createDimension("lon", 700)
        file.createVariable("lat", "f8", "lat").units = "degrees_north"
        file["lat"][:] = latitudes
        file.createVariable("x", "f4", axes)[:] = values if axes[0] == "lat" else values.T
    h5tucker("repack", "in.nc", "out.nc", "--var", "x:rmse=0.01,chunks=25,25")
    h5tucker("compare", "in.nc", "out.nc", "--html", "report.html")
    original, result, error = maps_of(Path("report.html").read_text())
    assert original.shape == (40, 234) and (original[:3] == 255).all() and (original[3:] < 255).all()
    assert (np.diff(original[3:].mean(1)) < 0).all()
    assert abs(original.astype(int) - result).max() <= 1 and error[3:].std() > 10


def test_the_page_puts_the_worst_first_and_keeps_text_as_text():
    hostile = '<img src="x" onerror=alert(1)>'
    with h5py.File("in.h5", "w") as file:
        file["mild"], file[hostile], file["same"] = field(SHAPE), field(SHAPE), np.arange(5)
        file[hostile].attrs["units"] = "</span><script>"
    h5tucker("repack", "in.h5", "out.h5", "--rmse", 0.1, "--var", "mild:rmse=0.001")
    h5tucker("compare", "in.h5", "out.h5", "--stored", "--html", "report.html")
    page = Path("report.html").read_text()
    assert "Every bound holds" in page and page.index("&lt;img") < page.index("/mild") < page.index("/same")
    assert not re.search(r'<script|<img src="x"|(src|href)="(?!data:|#)', page)
    assert (page.count("<svg"), len(maps_of(page))) == (4, 6)
    assert "--force" in refusal("compare", "in.h5", "out.h5", "--html", "report.html")
    assert "is the result" in refusal("compare", "in.h5", "out.h5", "--html", "out.h5", "--force")


def test_a_page_of_many_variables_stays_small():
    noise = np.random.default_rng(0).random((2, 300, 300), "f4")
    for path, values in zip(("in.h5", "out.h5"), noise, strict=True):
        with h5py.File(path, "w") as file:
            for index in range(70):
                file[str(index)] = values
    h5tucker("compare", "in.h5", "out.h5", "--html", "report.html")
    page = Path("report.html").read_text()
    assert len(page) < 12e6 and page.count("<td>changed") == 70 and "have pictures" in page
