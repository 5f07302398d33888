"""Marks for missing values that the plain attributes do not give."""

import h5py
import numpy as np
import pytest
from archives import SHAPE, WARM, repack, values_of, write_tree
from conftest import LOSSLESS, cd_values, h5tucker, refusal, write

pytestmark = pytest.mark.usefixtures("scratch")

# The mark is rare and lies among the measured values, so nothing but its declaration can keep it.
LAND = np.random.default_rng(1).random(SHAPE) < 0.002
MARK = 280.0
SEA = np.where(LAND, MARK, WARM).astype("f4")


@pytest.fixture
def marked():
    write("in.h5", SEA, cd_values(LOSSLESS, missing=MARK), "v")


def test_repack_keeps_the_mark_of_the_filter_and_hands_it_on(marked):
    assert repack("--max-error", 0.1)["/v"]["lossy"]
    assert np.array_equal(values_of("out.h5", "v") == MARK, LAND)
    assert h5tucker("info", "out.h5")["datasets"][0]["missing"] == MARK


@pytest.mark.parametrize("route", [[], ["--exact"]])
def test_a_mean_leaves_out_the_mark_of_the_filter(marked, route):
    h5tucker("extract", "in.h5", "mean.npy", "--mean", 2, *route)
    expected = np.ma.masked_array(SEA, LAND).mean(2, "f8").filled(np.nan)
    np.testing.assert_allclose(np.load("mean.npy"), expected, rtol=1e-6)


def test_compare_counts_the_mark_of_the_filter_for_both_files(marked):
    write_tree("same.h5", {"v": SEA})
    write_tree("moved.h5", {"v": SEA + np.float32(0.01)})
    h5tucker("compare", "same.h5", "in.h5", "--lossless")
    assert "is broken by /v" in refusal("compare", "in.h5", "moved.h5", "--max-error", 0.1)


@pytest.mark.parametrize(
    ("outside", "attributes"),
    [(np.float32(500), {"valid_max": 100.0}), (np.int8(-1), {"_Unsigned": "true", "missing_value": 255})],
)
def test_crop_leaves_out_whatever_is_missing(outside, attributes):
    with h5py.File("in.h5", "w") as file:
        file["v"] = np.pad(np.full((3, 4), 7, outside.dtype), 2, constant_values=outside)
        file["v"].attrs.update(attributes)
    assert h5tucker("extract", "in.h5", "part.npy", "--crop")["crop"] == "2:5,2:6"
