"""What a file says of itself stays true, or `repack` says that it does not."""

import ctypes

import h5py
import netCDF4
import numpy as np
import pytest
from archives import MAP, SHAPE, WARM, repack, values_of, warned, write_tree
from conftest import h5tucker, refusal, same_bits

pytestmark = pytest.mark.usefixtures("scratch")
AXES = ("time", "row", "column")


def test_a_variable_has_options_of_its_own_and_a_shared_floor_is_warned_of():
    rain = np.exp(WARM / 9 - 40)
    write_tree("in.h5", {"flux": WARM - 280, "rain": rain})
    repack("--var", "flux:digits=2,floor=0.1,stable", "--var", "rain:digits=3,chunks=4,20,25")
    flux, kept = h5tucker("info", "out.h5")["datasets"]
    assert (flux["floor"], kept["floor"], kept["chunks"]) == (0.0625, None, [4, 20, 25])
    assert abs(values_of("out.h5", "rain") / rain - 1).max() <= 5e-4
    (warning,) = warned("repack", "in.h5", "b.h5", "--digits", 3, "--floor", 0.1)["warnings"]
    assert warning.startswith("/rain: ") and "floor=0" in warning
    repack("--digits", 3, "--floor", 0.1, "--var", "rain:floor=0", "--force")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("rmse=1,floor=1", "floor goes with"),
        ("psnr=50,stable", "stable goes with"),
        ("digits=2,flor=1", "flor"),
    ],
)
def test_options_that_cannot_apply_are_refused(options, cause):
    write_tree("in.h5", {"v": WARM})
    assert cause in refusal("repack", "in.h5", "out.h5", "--var", f"v:{options}")


def test_attributes_that_become_false_are_named():
    write_tree("in.h5", {"a": (WARM, {"Actual_Range": [250, 310]}), "b": (WARM, {"quantization_nsb": 16})})
    report = warned("repack", "in.h5", "out.h5", "--rmse", 0.5)
    assert "Actual_Range" in report["datasets"][0]["note"]
    assert [line for line in report["warnings"] if line.startswith("/b") and "quantization_nsb" in line]
    assert not repack("--lossless", "--force")["/a"]["note"]


def test_a_valid_range_that_appends_could_cross_is_warned_of():
    write_tree(
        "in.h5",
        {"near": (WARM, {"valid_max": 300}), "far": (WARM, {"valid_max": 1e4})},
        maxshape=(None, 40, 50),
    )
    (warning,) = warned("repack", "in.h5", "out.h5", "--max-error", 0.2)["warnings"]
    assert warning.startswith("/near: ") and "append" in warning


def test_a_dry_run_counts_the_indices_of_chunks():
    write_tree("in.h5", {f"v{n}": MAP + n for n in range(30)})
    predicted, real = (
        h5tucker("repack", "in.h5", "out.h5", "--psnr", 50, *more) for more in (["--dry-run"], [])
    )
    assert predicted["output_bytes"] == pytest.approx(real["output_bytes"], rel=0.3)
    assert predicted["ratio"] <= 1.05 * real["ratio"]


@pytest.mark.parametrize("name", ["_Netcdf4Coordinates", "_Netcdf4Dimid", "NAME", "CLASS", "DIMENSION_LIST"])
def test_a_classic_attribute_that_netcdf4_reserves_is_renamed(name):
    # netCDF refuses to write these names, so they are put in afterwards.
    stand_in = "q" * len(name)
    with netCDF4.Dataset("in.nc", "w", format="NETCDF3_CLASSIC") as file:
        for axis, length in zip(AXES, SHAPE, strict=True):
            file.createVariable(axis, "f8", [file.createDimension(axis, length)])[:] = range(length)
        file.createVariable("v", "f4", AXES)[:] = WARM
        for owner in (file["v"], file["column"]):
            owner.setncattr(stand_in, np.int32([0, 2, 1]))
    with open("in.nc", "r+b") as file:
        patched = file.read().replace(stand_in.encode(), name.encode())
        file.seek(0)
        file.write(patched)
    assert [
        name in line for line in warned("repack", "in.nc", "out.nc", "--max-error", 0.01)["warnings"]
    ] == [True] * 2
    with netCDF4.Dataset("out.nc") as file:
        assert file["v"].dimensions == AXES and list(file["v"].getncattr(name + "_")) == [0, 2, 1]


def test_a_reference_to_an_object_with_no_name_is_refused_and_a_stale_one_is_not():
    with h5py.File("in.h5", "w") as file:
        file["v"], hidden = WARM, file.create_dataset(None, data=MAP)
        assert ctypes.CDLL(h5py.h5p.__file__).H5Oincr_refcount(ctypes.c_int64(hidden.id.id)) == 0
        file["v"].attrs["source"] = hidden.ref
    assert "reference to an object that has no name" in refusal("repack", "in.h5", "out.h5", "--psnr", "50")
    with h5py.File("in.h5", "w") as file:
        file["v"], file["gone"], file["x"] = WARM, WARM, MAP[0]
        file["x"].make_scale()
        file["gone"].dims[2].attach_scale(file["x"])
    with h5py.File("in.h5", "r+") as file:
        del file["gone"]
    assert repack("--psnr", 50)["/v"]["lossy"]


@pytest.mark.parametrize("offset", ["a_offset", "offset"])
def test_a_nexus_offset_in_another_dataset_leaves_the_signal_exact(offset):
    write_tree("in.h5", {"d": {"NX_class": "NXdata", "signal": "a"}, "d/a": WARM, f"d/{offset}": -280.0})
    assert "shifts" in repack("--digits", 3)["/d/a"]["note"] and same_bits(values_of("out.h5", "d/a"), WARM)
