"""Which variables `repack` keeps exact, what it takes their numbers to mean, and when it warns."""

import shlex

import h5py
import numpy as np
import pandas
import pytest
import tables
from archives import (
    MAP,
    SHAPE,
    WARM,
    as_netcdf_sees,
    assert_same_to_readers,
    repack,
    values_of,
    warned,
    write_tree,
    write_variable,
    write_virtual,
)
from conftest import FILTER_ID, field, filters, h5tucker, same_bits

pytestmark = pytest.mark.usefixtures("scratch")

# In each file, the variables that are lossy and then the whole tree.
FILES = {
    "cf": (
        ["t", "latent_heat", "other/a"],
        {
            "t": (WARM, {"coordinates": "a", "ancillary_variables": "b", "cell_measures": "area: c"}),
            **dict.fromkeys(["a", "b", "c", "other/a", "lat2d", "latent_heat"], MAP),
            "scan": (MAP, {"units": "hours since 1990-01-01"}),
            "classes": MAP.round() % 7,
        },
    ),
    "ugrid": (
        ["t"],
        {
            "mesh": (0, {"face_coordinates": "a", "face_node_connectivity": "b"}),
            "t": WARM,
            "a": MAP,
            "b": MAP,
        },
    ),
    "nexus": (
        ["frames"],
        {
            "frames": MAP,
            "wave": MAP,
            "plot": {"NX_class": "NXdata", "signal": "s", "axes": [".", "k"], "w_indices": [0, 1]},
            "plot/s": h5py.SoftLink("/frames"),
            "plot/k": h5py.SoftLink("/wave"),
            **dict.fromkeys(["plot/w", "plot/s_errors"], MAP),
        },
    ),
    "cansas": (["d/I"], {"d": {"canSAS_class": "SASdata"}, **dict.fromkeys(["d/I", "d/Qx", "d/Idev"], MAP)}),
    "vtkhdf": (["VTKHDF/CellData/p"], {"VTKHDF/Points": MAP, "VTKHDF/CellData/p": MAP}),
    "cgns": (
        ["flow/p/ data"],
        {
            "grid": {"label": "GridCoordinates_t"},
            "flow": {"label": "FlowSolution_t"},
            **{node: {"label": "DataArray_t"} for node in ("grid/r", "flow/p")},
            **dict.fromkeys(["grid/r/ data", "flow/p/ data"], WARM),
        },
    ),
    "matlab": (
        ["matrix"],
        {
            "matrix": (MAP, {"MATLAB_class": "single"}),
            "vector": (MAP.reshape(1, -1), {"MATLAB_class": "single"}),
            "text": (MAP.astype("u2"), {"MATLAB_class": "char"}),
        },
    ),
}


@pytest.mark.parametrize("convention", FILES)
def test_only_fields_lose_precision_and_the_report_says_why(convention):
    lossy, tree = FILES[convention]
    write_tree("in.h5", tree)
    for name, row in repack("--psnr", 50).items():
        is_exact = same_bits(values_of("in.h5", name), values_of("out.h5", name))
        assert (name[1:] in lossy) == row["lossy"] == (not is_exact), name
        assert row["note"] or row["lossy"]


def test_a_virtual_dataset_passes_its_role_and_marks_to_its_sources():
    data = WARM.copy()
    data[:, ::7, ::5] = 281
    write_tree("in.h5", {"a": MAP, "b": data})
    write_virtual("in.h5", "latitude", ".", "a", MAP.shape)
    write_virtual("in.h5", "t", ".", "b", SHAPE, missing_value=281)
    rows = repack("--max-error", 0.5)
    assert same_bits(values_of("out.h5", "latitude"), MAP) and rows["/b"]["lossy"]
    assert np.array_equal(values_of("out.h5", "t") == 281, data == 281)
    assert 0 < rows["/t"]["max_error"] <= 0.5
    warned("repack", "in.h5", "spared.h5", "--max-error", 0.5, "--exclude", "t")
    assert same_bits(values_of("spared.h5", "t"), data)
    assert 0 < repack("--force", "--var", "t:max-error=0.01")["/t"]["max_error"] <= 0.01


def test_odim_takes_its_scale_and_marks_from_the_what_groups():
    data = field(SHAPE[1:], "u2", 0, 4000)
    data[::5, ::3], data[1::9] = 2000, 0
    what = {"dataset1/what": {"gain": 0.01, "nodata": 2000.0}, "dataset1/data1/what": {"undetect": 0.0}}
    write_tree("in.h5", {**what, "dataset1/data1/data": np.tile(data, (4, 4))})
    repack("--max-error", 0.3, "--packed")
    before, after = (values_of(path, "dataset1/data1/data").astype(int) for path in ("in.h5", "out.h5"))
    assert 5 < abs(after - before).max() <= 30
    assert all(np.array_equal(before == mark, after == mark) for mark in (0, 2000))
    assert h5tucker("compare", "in.h5", "out.h5")["datasets"][0]["max_error"] <= 0.3


def test_pytables_and_pandas_still_read_their_files():
    frame = pandas.DataFrame({"a": WARM.ravel(), "b": WARM.ravel()[::-1] * 1e-3})
    frame.to_hdf("in.h5", key="fixed")
    frame.to_hdf("in.h5", key="indexed", format="table", data_columns=True)
    with tables.open_file("in.h5", "a") as file:
        file.create_carray("/", "cube", obj=WARM, chunkshape=(4, 20, 50))
        file.create_array("/", "block", WARM)
    assert [name for name, row in repack("--psnr", 60).items() if row["lossy"]] == ["/block", "/cube"]
    assert pandas.read_hdf("out.h5", "fixed").equals(frame)
    assert pandas.read_hdf("out.h5", "indexed", where="a > 290").equals(frame[frame.a > 290])
    with tables.open_file("out.h5") as file:
        assert file.root.cube.chunkshape == (4, 20, 50)
        assert all(0 < abs(node[:] - WARM).max() < 1 for node in (file.root.cube, file.root.block))


UNTIDY = {
    "case": {"Scale_Factor": 0.01, "_fillvalue": np.int16(7), "VALID_RANGE": np.int16([0, 9000])},
    "text": {"scale_factor": " 1d-2 ", "_FillValue": "7s", "valid_range": np.bytes_("0, 9000\0\0")},
    "types": {"scale_factor": [0.01], "_FillValue": 7.0, "valid_range": np.array([0, 9000], ">f8")},
    "lists": {"scale_factor": ["0.01"], "_FillValue": np.uint64(7), "valid_range": np.bytes_(["0", "9000"])},
}


@pytest.mark.parametrize("style", UNTIDY)
def test_untidy_attributes_give_what_clean_ones_do(style):
    data = field(SHAPE, "i2", 0, 9100)
    data[:, 3] = 7
    clean = {"scale_factor": 0.01, "_FillValue": np.int16(7), "valid_range": np.int16([0, 9000])}
    others = dict.fromkeys("ab", MAP)
    write_tree("clean.h5", {"v": (data, clean | {"coordinates": "a b"}), **others})
    write_tree("in.h5", {"v": (data, UNTIDY[style] | {"Coordinates": np.bytes_(" a,b  ")}), **others})
    options = "--max-error", 0.5, "--packed", "--chunks", "1,40,50"
    expected = repack(*options, source="clean.h5", result="expected.h5")
    assert repack(*options) == expected and 0.1 < expected["/v"]["max_error"] <= 0.5


@pytest.mark.parametrize(
    "attributes",
    [
        {"valid_range": np.float64([260, 300])},
        {"valid_min": np.float32(251)},
        {"missing_value": np.float32([240, 281, 320, 330])},
    ],
)
def test_netcdf_readers_see_the_same_mask(attributes):
    data = WARM.copy()
    data[2, :4, :9] = [[240], [281], [320], [330]]
    write_variable("in.nc", data, **attributes)
    repack("--max-error", 0.5, source="in.nc", result="out.nc")
    assert_same_to_readers("in.nc", "out.nc", 0.5)
    missing = np.isnan(as_netcdf_sees("in.nc"))
    assert missing.any() and same_bits(data[missing], values_of("out.nc", "v")[missing])


@pytest.mark.parametrize("dtype", ["i2", "u2", "i4"])
def test_the_default_fill_of_integers_is_missing(dtype):
    low = np.iinfo(dtype).min if dtype != "u2" else 60535
    data = field(SHAPE, dtype, low, low + 5000)
    data[:, ::6, ::6] = 65535 if dtype == "u2" else low + 1
    write_variable("in.nc", data, fill=False)
    assert repack("--max-error", 50, "--integers", source="in.nc", result="out.nc")["/v"]["max_error"] > 9
    assert_same_to_readers("in.nc", "out.nc", 50)


@pytest.mark.parametrize(("target", "relative"), [("--max-error=0.05", 0), ("--digits=3", 5e-4)])
def test_a_bound_holds_for_one_who_unpacks_in_single_precision(target, relative):
    packing = {"scale_factor": np.float32(0.0025), "add_offset": np.float32(280)}
    write_variable("in.nc", field(SHAPE, "i2", -12000, 12000), **packing)
    assert not repack(target, source="in.nc", result="exact.nc")["/v"]["lossy"]
    assert repack(target, "--packed", source="in.nc", result="out.nc")["/v"]["max_error"] > 0.02
    before, after = as_netcdf_sees("in.nc"), as_netcdf_sees("out.nc")
    assert (abs(after - before) <= (relative * before if relative else 0.05)).all()


def test_unsigned_values_in_a_signed_type_are_converted_as_readers_see_them():
    data = field(SHAPE, "u1", 100, 250)
    write_variable("in.nc", data.view("i1"), fill=np.int8(-6), _Unsigned="True")
    h5tucker("decompress", "in.nc", "out.h5", "--dtype", "float32")
    with h5py.File("out.h5") as file:
        assert np.array_equal(file["data"], data) and file["data"].attrs["missing_value"] == 250


RAIN = np.maximum(WARM - 285, 0) ** 2


def test_zeros_are_kept_where_there_are_many():
    write_tree("in.h5", {"rain": RAIN, "t": WARM - 280})
    rows = repack("--max-error", 0.5)
    assert np.array_equal(np.sign(values_of("out.h5", "rain")), np.sign(RAIN))
    assert "keeps zeros" in rows["/rain"]["note"] and not rows["/t"]["keep_zeros"]
    assert h5tucker("info", "out.h5:/rain")["datasets"][0]["keep_zeros"]
    for options in (["--bits", 4], ["--max-error", 0.5, "--no-keep-zeros"]):
        assert not repack(*options, "--force")["/rain"]["keep_zeros"]


def test_a_costly_mask_of_zeros_is_reported():
    speckle = np.random.default_rng(0).random(SHAPE) < 0.5
    write_tree("in.h5", {"v": np.where(RAIN > 0, RAIN, speckle * np.float32(1e-3))})
    assert "--no-keep-zeros" in repack("--rmse", 5)["/v"]["note"]


def test_packed_rain_keeps_the_code_of_its_dry_cells():
    data = (RAIN * 50 - 32000).astype("i2")
    write_variable("in.nc", data, scale_factor=0.02, add_offset=640.0)
    assert repack("--max-error", 1, "--packed", source="in.nc", result="out.nc")["/v"]["max_error"] > 0.5
    assert np.array_equal(values_of("out.nc", "v") == -32000, data == -32000)


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("target", ["--psnr=50", "--rel-error=1e-2"])
def test_each_column_of_a_table_keeps_its_scale(turned, target):
    table = (WARM.ravel()[:, None] - 280) * np.float32([1e5, 1, 1e-4])
    write_tree("in.h5", {"v": table.T if turned else table})
    assert repack(target)["/v"]["lossy"]
    back = values_of("out.h5", "v")
    assert ((back.T - table if turned else back - table).std(0) < 0.02 * table.std(0)).all()


def with_peak():
    data = WARM - 240
    data[5:7, 20:22, 20:24] *= 1e4
    return data


RUINS = {
    "a peak": (with_peak(), "--psnr=60"),
    "along axis 0": (
        (WARM - 280) * np.logspace(0, -5, 12, dtype="f4")[:, None, None],
        "--psnr=60 --chunks=12,40,50",
    ),
    "running total": (np.cumsum(RAIN[::-1], 0), "--psnr=50"),
    "along axis 2": ((WARM[..., :6] - 280) * np.float32([1, 1, 1, 1, 1, 1e-3]), "--max-error=0.1"),
    "too wide": (WARM * np.float32(1e-4), "--max-error=0.1"),
}


@pytest.mark.parametrize("cause", RUINS)
@pytest.mark.parametrize("dry", [[], ["--dry-run"]])
def test_ruin_gets_a_warning_whose_advice_ends_it(cause, dry):
    data, target = RUINS[cause]
    write_tree("in.h5", {"the field": data, "fair": WARM})
    (warning,) = warned("repack", "in.h5", "out.h5", *target.split(), *dry)["warnings"]
    assert warning.startswith("/the field: ") and cause in warning and "a ratio of" in warning
    for advice in warning.split(". Give ")[1].split(", or "):
        assert repack(*target.split(), "--force", *dry, *shlex.split(advice))["/fair"]["lossy"]


def test_a_quiet_row_at_a_pole_is_no_ruin():
    data = WARM.copy()
    data[:, 0] = 260 + 1e-3 * (WARM[:, 0] - 280)
    write_tree("in.h5", {"v": data})
    assert repack("--psnr", 50)["/v"]["lossy"]


def test_what_release_1_copied_needs_no_plugin_and_is_still_compressed():
    rows = np.rec.fromarrays([np.arange(9000), np.arange(9000.0) / 4])
    line = np.arange(9000, dtype=">i8")
    write_tree("in.h5", {"lat": np.tile(MAP[0], (99, 1)), "line": line, "rows": rows, "wet": RAIN > 0})
    assert all(row["ratio"] > 4 for row in repack("--psnr", 50).values())
    with h5py.File("in.h5") as before, h5py.File("out.h5") as after:
        for name, dataset in after.items():
            assert FILTER_ID not in filters(dataset) and same_bits(before[name][...], dataset[...])
