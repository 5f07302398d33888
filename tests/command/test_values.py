"""What `repack` reads from shapes and values, in a file of no known format."""

import h5py
import numpy as np
import pytest
from archives import SHAPE, WARM, repack, values_of, warned, write_tree
from conftest import h5tucker, refusal, same_bits

pytestmark = pytest.mark.usefixtures("scratch")

RANDOM = np.random.default_rng(0)
J, I = np.indices(SHAPE[1:])
# Simulations and measurements have noise in their last digits.
ROUGH = (WARM + RANDOM.normal(0, 0.3, SHAPE)).astype("f4")
WAVES = RANDOM.normal(size=(3, 8, 40, 50)).astype("f4")
LEVELS = np.arange(8, dtype="f4")[:, None, None]
# Each stays exact beside a field, and the report gives this reason.
IN_DOUBT = {
    "constant along axis 0": np.tile(ROUGH[0], (12, 1, 1)),
    "monotone along axis 1": 500 * I * np.cos(0.4 + (J - 20) ** 2 / 2e3) + ROUGH[0] / 9,
    "monotone along axis 0": np.arange(12)[:, None, None] * 64.0 + J / 2 + I / 4,
    "smooth as a formula": 1 + ((J - 18.3) ** 2 + (I - 22.6) ** 2) * 1e-5,
    "small table": RANDOM.random((300, 2, 3)),
    "look like identifiers": RANDOM.integers(1, 900, (8, 10)).repeat(5, 0).repeat(5, 1).astype("f4"),
    "whole numbers that look": RANDOM.permutation(2000).reshape(40, 50) + 1e6,
    "column 2 holds": np.c_[RANDOM.normal(size=(8000, 2)), RANDOM.integers(1, 6, 8000)],
    "may point": RANDOM.integers(-1, 9000, (4, 6000)).astype("i4"),
}


@pytest.mark.parametrize("reason", IN_DOUBT)
def test_what_is_in_doubt_stays_exact_unless_it_is_named(reason):
    write_tree("in.h5", {"a": IN_DOUBT[reason], "b": ROUGH})
    rows = repack("--psnr", 50, "--integers")
    assert reason in rows["/a"]["note"] and rows["/b"]["lossy"]
    assert same_bits(values_of("out.h5", "a"), IN_DOUBT[reason])
    assert warned("repack", "in.h5", "named.h5", "--psnr", 50, "--var", "a")["datasets"][0]["lossy"]


def test_a_table_that_may_scale_counts_stays_exact():
    counts = RANDOM.integers(0, 4000, (40, 50, 9), "i2")
    write_tree("in.h5", {"image/counts": counts, "gains/gain": ROUGH[0], "far/away/map": ROUGH[1]})
    rows = repack("--psnr", 50)
    assert "scale the integers of counts" in rows["/gains/gain"]["note"] and rows["/far/away/map"]["lossy"]


def test_unknown_units_do_not_overrule_a_name_and_known_ones_do():
    units = {"cell_lat": "arc_units", "corner_lon": "degree longitude", "flux_lat": "watts"}
    write_tree("in.h5", {name: (ROUGH, {"units": own}) for name, own in units.items()})
    assert [name for name, row in repack("--psnr", 50).items() if row["lossy"]] == ["/flux_lat"]


def test_fields_that_only_resemble_grids_take_the_target():
    heights = 10 * ROUGH + 2000 * np.arange(12, dtype="f4")[:, None, None]
    write_tree("in.h5", {"heights": heights, "surface": ROUGH[0], "terrain": (30 * ROUGH[1]).round()})
    assert all(row["lossy"] for row in repack("--max-error", 1).values())


UNEVEN = {
    "offsets": (9000 * LEVELS + 80 * WAVES, 1),
    "scales": (10**-LEVELS * np.exp(WAVES / 3), 1),
    "variables": (np.float32([1e-20, 1e4, 1])[:, None, None, None] * (5 + WAVES), 0),
    "levels last": (np.moveaxis(WAVES[0], 0, 1) * 0.8 ** np.arange(50, dtype="f4"), 2),
}


def worst_share(x, y, axis):
    others = tuple(other for other in range(x.ndim) if other != axis)
    return (np.sqrt(np.mean((y.astype("f8") - x) ** 2, others)) / x.std(others, dtype="f8")).max()


@pytest.mark.parametrize("kind", UNEVEN)
def test_slices_of_unlike_scale_get_their_own_bounds(kind):
    values, axis = UNEVEN[kind]
    write_tree("in.h5", {"v": values})
    assert f"along axis {axis} has its own scale" in repack("--psnr", 55)["/v"]["note"]
    assert worst_share(values, values_of("out.h5", "v"), axis) <= 0.05


def test_even_fields_and_quiet_margins_keep_deep_chunks_unless_per_is_given():
    z, y, x = np.meshgrid(*[np.linspace(-1, 1, 48)] * 3, indexing="ij")
    noise = RANDOM.normal(size=z.shape)
    plume = np.exp(-3 * (x**2 + y**2 + z**2)) * (9 + noise)
    layer = 2 + np.tanh(20 * z + noise)
    write_tree("in.h5", {"even": noise, "plume": plume, "layer": layer})
    assert all(row["chunks"] == [48] * 3 for row in repack("--psnr", 70).values())
    assert repack("--psnr", 70, "--per", -1, "--force")["/even"]["chunks"] == [48, 48, 1]
    assert "--per names lev" in refusal("repack", "in.h5", "b.h5", "--psnr", 70, "--per", "lev")
    assert "--per goes with" in refusal("repack", "in.h5", "b.h5", "--rmse", 1, "--per", 0)


def test_rounding_noise_and_a_far_field_are_no_cause_for_a_warning():
    z, y, x = np.meshgrid(*[np.linspace(-1, 1, 21)] * 3, indexing="ij")
    symmetric = np.sin(np.pi * (z + 1)) * (3 + x + np.cos(3 * y))
    depth = np.linspace(-1, 1, 200)[:, None, None]
    layer = 2 + np.tanh(30 * depth + RANDOM.normal(size=(200, 40, 40)))
    write_tree("in.h5", {"symmetric": symmetric, "layer": layer})
    assert all(row["lossy"] for row in repack("--max-error", 1e-3).values())


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        (
            10 ** RANDOM.uniform(-6, 3, 120) * RANDOM.uniform(1, 1.3, (5, 120)),
            ["--var=v:psnr=60"],
            "along axis 1",
        ),
        (
            RANDOM.exponential(0.3, SHAPE).astype("f4") ** 2,
            ["--max-error=0.06", "--stable"],
            "total has moved",
        ),
    ],
)
def test_a_short_table_and_a_total_that_moves_are_warned_of(values, options, cause):
    write_tree("in.h5", {"v": values})
    (warning,) = warned("repack", "in.h5", "out.h5", *options)["warnings"]
    assert cause in warning
    remedy = warning.split("Give --var ")[1].split(", or ")[0]
    assert repack(*options, "--var", remedy, "--force")["/v"]["lossy"]


def test_chunks_follow_the_way_of_reading_and_trial_gives_its_cost():
    with h5py.File("in.h5", "w") as file:
        file["v"] = np.tile(ROUGH, (5, 2, 1))
    ways = {
        way: h5tucker("trial", "in.h5", "--rmse", 1, "--access", way)
        for way in ("maps", "series", "balanced")
    }
    assert ways["maps"]["chunks"] == [15, 80, 50] and ways["series"]["chunks"] == [60, 40, 25]
    costs = [
        (found["trials"][0]["map_values"], found["trials"][0]["series_values"]) for found in ways.values()
    ]
    assert costs == [(60_000, 240_000), (240_000, 60_000), (240_000, 240_000)]
    assert repack("--rmse", 1, "--access", "series")["/v"]["chunks"] == ways["series"]["chunks"]
