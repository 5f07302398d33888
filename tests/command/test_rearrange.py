"""`join`, and `repack` with no target, change no value. A second loss is said and recorded."""

import shutil
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
from archives import values_of, warned
from conftest import FILTER_ID, field, filters, h5tucker, refusal, run, same_bits

pytestmark = pytest.mark.usefixtures("scratch")

T = field((30, 24, 32), noise=3e-3)
T[:, :3, :5] = -999
PARTS = ["0.nc", "1.nc", "2.nc"]


def write_part(path, steps, kind="NETCDF4"):
    with netCDF4.Dataset(path, "w", format=kind) as file:
        for name, length in {"time": None, "lat": 24, "lon": 32, "ends": 2}.items():
            file.createDimension(name, length)
        time = np.arange(30.0)[steps]
        file.createVariable("time", "f8", "time")[:] = time
        file["time"].setncatts({"units": "days since 2020-01-01", "calendar": "noleap", "bounds": "bounds"})
        file.createVariable("bounds", "f8", ("time", "ends"))[:] = time[:, None] + [0, 1]
        file.createVariable("lat", "f4", "lat")[:] = np.linspace(-60, 60, 24)
        file.createVariable("t", "f4", ("time", "lat", "lon"), fill_value=-999)[:] = T[steps]
        file["t"].units = "K"
        if kind == "NETCDF4":
            file.createVariable("label", str, "time")[:] = np.array([f"day {day}" for day in time], object)


def compress_parts(*options, ends=(11, 19), targets=(0.1, 0.1, 0.1)):
    for name, start, stop, target in zip(PARTS, (0, *ends), (*ends, 30), targets, strict=True):
        write_part("raw.nc", slice(start, stop))
        h5tucker("repack", "raw.nc", name, "--max-error", target, *options)
    return np.concatenate([values_of(name, "t") for name in PARTS])


def bound_of(path):
    return h5tucker("info", f"{path}:/t")["datasets"][0]["bound"]


def stored_bytes(*paths):
    return sum(h5tucker("info", f"{path}:/t")["datasets"][0]["stored_bytes"] for path in paths)


def assert_days(path, steps):
    with netCDF4.Dataset(path) as file:
        days = np.arange(30.0)[steps]
        assert file.dimensions["time"].isunlimited() and np.array_equal(file["time"][:], days)
        assert np.array_equal(file["bounds"][:, 1], days + 1) and file["t"].units == "K"
        assert list(file["label"][:]) == [f"day {day}" for day in days]


def test_stable_files_are_joined_at_no_cost():
    values = compress_parts("--stable")
    assert h5tucker("join", *PARTS, "all.nc")["verified"]
    assert same_bits(values_of("all.nc", "t"), values) and bound_of("all.nc").startswith("max-error=0.1, stable")
    assert stored_bytes("all.nc") <= 1.1 * stored_bytes(*PARTS)
    assert_days("all.nc", slice(None))


def test_chunks_that_line_up_are_moved():
    values = compress_parts("--chunks", "5,24,16", ends=(10, 20))
    h5tucker("join", *PARTS, "all.nc")
    h5tucker("repack", "all.nc", "part.nc", "--select", "time=10:20")
    assert same_bits(values_of("all.nc", "t"), values) and stored_bytes("all.nc") == stored_bytes(*PARTS)
    assert same_bits(values_of("part.nc", "t"), values[10:20]) and stored_bytes("part.nc") == stored_bytes("1.nc")


@pytest.mark.parametrize("options", [[], ["--stable"]])
def test_other_chunks_are_stored_exactly_under_the_loosest_bound(options):
    values = compress_parts(*options, targets=(0.1, 0.5, 0.2))
    (warning,) = warned("join", *PARTS, "all.nc")["warnings"]
    assert "stored exactly" in warning and "--stable" in warning and "kB" in warning
    assert bound_of("all.nc") == "max-error=0.5"
    # Later partial writes leave the other values as they are.
    with h5py.File("all.nc", "r+") as file:
        file["t"][1:-1:2] = values[1:-1:2] = T[1:-1:2] + 1
    assert same_bits(values_of("all.nc", "t")[::2], values[::2])


def test_a_value_off_the_lattice_stays_as_it_is():
    compress_parts("--stable")
    with h5py.File("1.nc", "r+") as file:
        chunk = np.full(file["t"].chunks, 280.0123, "f4")
        file["t"].id.write_direct_chunk((0, 0, 0), chunk.tobytes(), filter_mask=1)
    h5tucker("join", *PARTS, "all.nc")
    assert (values_of("all.nc", "t")[11:19] == np.float32(280.0123)).all()


@pytest.mark.parametrize("select", ["time=3:17,lat=7:20", "time=::4,lon=1::3", "time=-1", "lon=-5:"])
def test_a_part_is_counted_as_in_numpy(select):
    compress_parts("--stable")
    h5tucker("join", *PARTS, "all.nc")
    h5tucker("repack", "all.nc", "part.nc", "--select", select, "--chunks", "time=6,lat=5")
    given = dict(item.replace("=-1", "=-1:").split("=") for item in select.split(","))
    index = tuple(slice(*(int(n) if n else None for n in given.get(name, ":").split(":"))) for name in ("time", "lat", "lon"))
    assert same_bits(values_of("part.nc", "t"), values_of("all.nc", "t")[index])
    assert np.array_equal(values_of("part.nc", "lat"), values_of("all.nc", "lat")[index[1]])
    assert h5tucker("info", "part.nc:/t")["datasets"][0]["chunks"][:2] == [6, 5]
    assert_days("part.nc", index[0])


def test_classic_files_are_joined_and_a_part_is_compressed():
    for name, steps in zip(PARTS, np.s_[:11, 11:19, 19:], strict=True):
        write_part(name, steps, "NETCDF3_CLASSIC")
    h5tucker("join", *PARTS, "all.nc")
    assert same_bits(values_of("all.nc", "t"), T)
    for source, part in [("all.nc", np.s_[2:9, 4:]), ("0.nc", np.s_[2:9, 4:])]:
        h5tucker("repack", source, "part.nc", "--select", "time=2:9,lat=4:", "--max-error", 0.1, "--force")
        assert 0 < np.abs(values_of("part.nc", "t") - T[part]).max() <= 0.1
    assert not list(Path().glob(".h5tucker-*"))


def test_hdf5_with_scales_on_only_some_axes():
    for name, start in (("a.h5", 0), ("b.h5", 10)):
        with h5py.File(name, "w") as file:
            file["fields/x"] = T[start : start + 10].transpose(1, 0, 2)
            for scale, values in {"time": 0.5 * np.arange(start, start + 10), "step": start + np.arange(10)}.items():
                file[scale] = values
                file[scale].make_scale(scale)
                file["fields/x"].dims[1].attach_scale(file[scale])
    assert "--along" in refusal("join", "a.h5", "b.h5", "all.h5")
    h5tucker("join", "a.h5", "b.h5", "all.h5", "--along", "time")
    with h5py.File("all.h5") as file:
        assert same_bits(file["fields/x"][...], T[:20].transpose(1, 0, 2))
        assert np.array_equal(file["fields/x"].dims[1]["step"], np.arange(20))


MISFITS = {
    "lat has other values": lambda file: file["lat"].__setitem__(0, -61),
    "other units": lambda file: file["t"].setncattr("units", "degC"),
    "other calendar": lambda file: file["time"].setncattr("calendar", "360_day"),
    "other packing": lambda file: file["t"].setncattr("scale_factor", 2.0),
    "other missing values": lambda file: file["t"].setncattr("missing_value", np.float32(0)),
    "they overlap": lambda file: file["time"].__setitem__(0, 10),
    "only one of them has /extra": lambda file: file.createVariable("extra", "f4", "time"),
}


@pytest.mark.parametrize("cause", MISFITS)
def test_inputs_that_do_not_fit_are_refused(cause):
    compress_parts("--stable")
    with netCDF4.Dataset("1.nc", "a") as file:
        MISFITS[cause](file)
    assert cause in refusal("join", *PARTS, "all.nc")
    assert sorted(path.name for path in Path().iterdir()) == [*PARTS, "raw.nc"]


def test_mistakes_are_named():
    compress_parts()
    assert "not in order" in refusal("join", "1.nc", "0.nc", "all.nc")
    assert "is an input" in refusal("join", *PARTS, "1.nc", "--force")
    assert "exists" in refusal("join", *PARTS)
    assert "no dimension day: it has ends, lat, lon, time" in refusal("repack", "0.nc", "a.nc", "--select", "day=1")
    assert "selects nothing" in refusal("repack", "0.nc", "a.nc", "--select", "time=11:")
    assert "names the dimension day" in refusal("repack", "0.nc", "a.nc", "--chunks", "day=1")


def test_a_second_loss_is_said_and_recorded():
    compress_parts()
    for source, result, total in [("0.nc", "a.nc", "max-error=0.3"), ("a.nc", "b.nc", "max-error=0.5")]:
        (warning,) = warned("repack", source, result, "--var", "t:max-error=0.2")["warnings"]
        assert f"now within {total} of" in warning and bound_of(result) == total
    # The attribute outlasts the filter.
    h5tucker("unpack", "b.nc", "plain.nc")
    assert "max-error=0.6" in warned("repack", "plain.nc", "c.nc", "--max-error", 0.1)["warnings"][0]


def test_stable_values_take_no_second_loss_and_unpack_to_a_small_file():
    values = compress_parts("--stable")
    h5tucker("repack", "0.nc", "a.nc", "--var", "t:max-error=0.1,stable", "--chunks", "4,8,8")
    assert same_bits(values_of("a.nc", "t"), values[:11])
    write_part("raw.nc", slice(11))
    h5tucker("repack", "raw.nc", "usual.nc", "--max-error", 0.1)
    for name in ("0.nc", "usual.nc"):
        h5tucker("unpack", name, f"plain-{name}")
    assert stored_bytes("plain-0.nc") < 0.7 * stored_bytes("plain-usual.nc")


@pytest.mark.parametrize(
    "line",
    [
        "nccopy -M0 -c t:4,7,9 a.nc b.nc",
        "h5repack -l t:CHUNK=4x7x9 a.nc b.nc",
        "ncks -C -v t -d time,0,10 a.nc b.nc",
        "ncpdq -C -v t -a time,-lat a.nc c.nc && ncpdq -C -v t -a time,-lat c.nc b.nc",
    ],
)
def test_other_tools_keep_the_filter_and_the_bound_with_no_memory(line):
    compress_parts("--stable")
    shutil.copy("0.nc", "a.nc")
    run("sh", "-ec", line, env={"H5Z_TUCKER_MEMORY": 0})
    with h5py.File("b.nc") as file:
        assert FILTER_ID in filters(file["t"]) and np.abs(file["t"][...] - T[:11]).max() <= 0.1


def test_plain_ncks_puts_deflate_in_the_filters_place():
    """It gives every variable the filter of the first one that has any, and `repack` has deflated `bounds`."""
    values = compress_parts()
    run("ncks", "0.nc", "b.nc")
    with h5py.File("b.nc") as file:
        assert FILTER_ID not in filters(file["t"]) and same_bits(file["t"][...], values[:11])
