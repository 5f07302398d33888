"""The comparison with other compressors runs, on fields too small to say anything."""

import sys

import h5py
import numpy as np
from conftest import ROOT, field, run

BENCH = (sys.executable, ROOT / "benches" / "compare.py")


def test_generated_fields_give_four_tables_and_a_plot(tmp_path):
    report = run(*BENCH, "--size", 16, "--plot", tmp_path / "curves.png").stdout
    assert report.count("| fronts |") == 7 and report.count("| Geometric mean |") == 4
    assert "| JPEG XL |" in report and report.count("| counts |") == 8
    assert "none" not in report
    assert (tmp_path / "curves.png").read_bytes().startswith(b"\x89PNG")


def test_a_users_file_is_measured_where_the_peers_can_be(path):
    with h5py.File(path, "w") as file:
        file["bytes"] = field((2, 17, 20, 41), "u1", 0, 255)
        file["holes"] = np.full((16, 16, 16), np.nan)
    result = run(*BENCH, path, "--chunk", 32)
    assert "| data/bytes | 30 dB |" in result.stdout
    assert "Skipping data/holes" in result.stderr
    assert "not an HDF5" in run(*BENCH, ROOT / "Makefile", check=False).stderr


def test_a_series_is_measured_without_sperr(path):
    with h5py.File(path, "w") as file:
        file["signal"] = np.sin(np.arange(3000) / 9)
    rows = [line for line in run(*BENCH, path).stdout.splitlines() if line.startswith("| data | 40 dB |")]
    assert len(rows) == 1 and rows[0].count("none") == 1


def test_the_ablation_prices_a_heuristic(path):
    with h5py.File(path, "w") as file:
        file["counts"] = np.round(field((32, 48, 48), "f4", 0, 30))
    options = ("--targets", "rmse", "--only", "whole_floats")
    rows = run(sys.executable, ROOT / "benches" / "ablation.py", path, *options).stdout.splitlines()
    assert len(rows) == 3 and float(rows[2].split("|")[2].strip(" %")) > 5
