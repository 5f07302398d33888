"""Compares size and speed with SPERR, SZ3 and ZFP, through h5py on one core, and prints Markdown.

Each peer runs first. h5z-tucker then gets the RMSE that the peer reached as its target, so no figure
is interpolated. Every file is reopened and checked before its codec is timed.
"""

import argparse
import io
import math
import os
import platform
import struct
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import h5py
import hdf5plugin
import lossless
import numpy as np

TUCKER = 41966
RMSE, MAX_ERROR, LOSSLESS = 2, 4, 6
OPTIONS = {"default": 0, "fast": 1, "best": 2, "progressive": 4}
SERIES = 16
PEERS = ("SPERR", "SZ3", "ZFP")
# 20 log10(range / RMSE). Above 59 dB, bytes are best stored losslessly.
DECIBELS, DECIBELS_OF_BYTES = (40, 60, 80), (30, 40, 50)
# Maximum errors, as shares of the range.
BOUNDS = (1e-2, 1e-3, 1e-4)
# A quick codec repeats for this long, and its best run counts.
TIMING_SECONDS = 0.2

Filter = dict[str, Any]


@dataclass
class Field:
    name: str
    values: np.ndarray
    chunks: tuple[int, ...]
    span: float
    levels: Sequence[int]
    # The type that it was stored in.
    dtype: np.dtype


@dataclass
class Result:
    filter: Filter
    size: int
    rmse: float
    max_error: float


@dataclass
class Match:
    """h5z-tucker and one peer at the same error."""

    field: Field
    level: str
    peer: str
    ours: Result
    theirs: Result
    # Millions of values a second: writing, then reading.
    our_speed: Sequence[float] = ()
    their_speed: Sequence[float] = ()

    @property
    def size_ratio(self) -> float:
        return self.ours.size / self.theirs.size


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def generated(edge: int) -> Iterator[tuple[str, np.ndarray]]:
    """Fields from smooth to rough, one with sharp edges, and one of whole numbers."""
    random = np.random.default_rng(0)
    wavenumber = np.sqrt(sum(k**2 for k in np.ix_(*[np.fft.fftfreq(edge, 1 / edge)] * 3))).clip(min=2)

    def noise(spectrum: np.ndarray) -> np.ndarray:
        return np.fft.ifftn(np.fft.fftn(random.standard_normal(spectrum.shape)) * spectrum).real.astype("f4")

    kolmogorov = wavenumber ** (-11 / 6)
    eddies = noise(kolmogorov * np.exp(-((10 * wavenumber / edge) ** 2)))
    yield "smooth eddies", eddies
    yield "rough eddies", noise(kolmogorov)
    yield "fronts", np.tanh(20 * eddies / eddies.std())
    yield "counts", random.poisson(200 * np.exp(eddies / eddies.std())).astype("i4")


def stored(paths: Iterable[Path]) -> Iterator[tuple[str, np.ndarray]]:
    """A file's numeric volumes; or its maps if it has none; or else its series."""
    for path in paths:
        with h5py.File(path) as file:
            names: list[str] = []
            file.visit(names.append)
            datasets = [item for item in map(file.get, names) if isinstance(item, h5py.Dataset)]
            numeric = [item for item in datasets if item.dtype.kind in "fiu" and item.ndim and item.size]
            most_axes = min(3, max((item.ndim for item in numeric), default=0))
            chosen = [item for item in numeric if item.ndim >= most_axes]
            if not chosen:
                note(f"{path} has no array of real numbers")
            for dataset in chosen:
                name, values = path.stem + (dataset.name if len(chosen) > 1 else ""), dataset[...]
                marks = [
                    dataset.attrs[key] for key in ("_FillValue", "missing_value") if key in dataset.attrs
                ]
                if not np.isfinite(values).all() or any(np.isin(values, mark).any() for mark in marks):
                    note(f"Skipping {name}: SZ3 and ZFP have no notion of missing values")
                else:
                    yield name, values


def prepare(arrays: Iterable[tuple[str, np.ndarray]], edge: int) -> Iterator[Field]:
    """Crops to whole chunks, since only h5z-tucker ignores padding. Integers become floats for SPERR."""
    for name, array in arrays:
        values = array.squeeze()
        # The chunks of maps and series hold as many values as a cube.
        longest = edge ** (3 / min(3, max(1, values.ndim)))
        counts = [math.ceil(length / longest) for length in values.shape]
        chunks = tuple(length // count for length, count in zip(values.shape, counts, strict=True))
        values = values[tuple(slice(side * count) for side, count in zip(chunks, counts, strict=True))]
        values = np.ascontiguousarray(values, np.result_type(values.dtype, "f4"))
        span = float(values.max()) - float(values.min())
        if span == 0:
            note(f"Skipping {name}: it is constant")
        else:
            levels = DECIBELS_OF_BYTES if array.itemsize == 1 else DECIBELS
            yield Field(name, values, chunks, span, levels, array.dtype)


def arguments(field: Field, codec: Any, most_axes: int) -> Filter:
    kept = field.chunks[-most_axes:]
    return {**codec, "chunks": (1,) * (len(field.chunks) - len(kept)) + kept}


def tucker(field: Field, mode: int, target: float, options: int) -> Filter:
    words = (mode if target else LOSSLESS, *struct.unpack("<II", struct.pack("<d", target)), options | SERIES)
    return arguments(field, {"compression": TUCKER, "compression_opts": words}, 4)


def bounded_peer(field: Field, peer: str, bound: float) -> Filter:
    if peer == "SPERR":
        return arguments(field, hdf5plugin.Sperr(absolute=bound, swap=True), 3)
    return arguments(
        field, hdf5plugin.SZ3(absolute=bound) if peer == "SZ3" else hdf5plugin.Zfp(accuracy=bound), 4
    )


def peers_near(field: Field, peer: str, decibels: int) -> list[Filter]:
    """Settings that land near a quality. The first is the peer's quickest."""
    usual_bound_over_rmse = {"SPERR": 4, "SZ3": 2.2, "ZFP": 40}[peer]
    bounded = bounded_peer(field, peer, usual_bound_over_rmse * field.span / 10 ** (decibels / 20))
    if peer != "SPERR":
        return [bounded]
    return [arguments(field, hdf5plugin.Sperr(peak_signal_to_noise_ratio=decibels, swap=True), 3), bounded]


def write(field: Field, settings: Filter) -> io.BytesIO:
    image = io.BytesIO()
    with h5py.File(image, "w", rdcc_nbytes=0) as file:
        file.create_dataset("field", data=field.values, **settings)
    return image


def read(image: io.BytesIO) -> np.ndarray:
    with h5py.File(image, rdcc_nbytes=0) as file:
        return file["field"][...]


def measure(field: Field, settings: Filter) -> Result:
    """Raises ValueError unless every chunk went through the filter and came back as numbers."""
    image, chunks = write(field, settings), list[Any]()
    with h5py.File(image) as file:
        file["field"].id.chunk_iter(chunks.append)
    error = np.subtract(read(image), field.values, dtype="f8").ravel()
    largest = float(max(error.max(), -error.min()))
    if any(chunk.filter_mask for chunk in chunks) or not math.isfinite(largest):
        raise ValueError("the filter did not run, or gave no numbers")
    rmse = math.sqrt(np.einsum("i,i", error, error) / error.size)
    return Result(settings, sum(chunk.size for chunk in chunks), rmse, largest)


def measure_peer(field: Field, peer: str, settings: Filter) -> Result | None:
    if peer == "SPERR" and field.values.ndim == 1:
        return None
    try:
        return measure(field, settings)
    except (OSError, RuntimeError, ValueError) as error:
        note(f"{peer} failed on {field.name}: {error}")
        return None


def measure_ours(field: Field, mode: int, target: float, options: int) -> Result:
    result = measure(field, tucker(field, mode, target, options))
    error = result.rmse if mode == RMSE else result.max_error
    if not error <= target:
        sys.exit(f"h5z-tucker broke its bound on {field.name}: {error!r} is above {target!r}")
    return result


def speed(field: Field, verified: Result) -> list[float]:
    best, deadline = [math.inf, math.inf], time.perf_counter() + TIMING_SECONDS
    while (start := time.perf_counter()) < deadline or best[0] == math.inf:
        image = write(field, verified.filter)
        written = time.perf_counter()
        read(image)
        best = [min(best[0], written - start), min(best[1], time.perf_counter() - written)]
    return [field.values.size / seconds / 1e6 for seconds in best]


def match_rmse(field: Field, options: int) -> Iterator[Match]:
    for decibels in field.levels:
        for peer in PEERS:
            results = (measure_peer(field, peer, settings) for settings in peers_near(field, peer, decibels))
            matches = [
                Match(field, f"{decibels} dB", peer, measure_ours(field, RMSE, theirs.rmse, options), theirs)
                for theirs in results
                if theirs
            ]
            if matches:
                # The peer gets the size of its best mode, and the speed of its quickest.
                best = max(matches, key=lambda match: match.size_ratio)
                best.our_speed, best.their_speed = (
                    speed(field, matches[0].ours),
                    speed(field, matches[0].theirs),
                )
                yield best


def match_max_error(field: Field, options: int) -> Iterator[Match]:
    for share in BOUNDS:
        bound = share * field.span
        ours = measure_ours(field, MAX_ERROR, bound, options)
        for peer in PEERS:
            theirs = measure_peer(field, peer, bounded_peer(field, peer, bound))
            # A peer may miss by the rounding to the stored type.
            if theirs and theirs.max_error > bound + float(np.spacing(np.abs(field.values).max())):
                note(f"{peer} broke its bound on {field.name}: {theirs.max_error:g} is above {bound:g}")
            elif theirs:
                yield Match(field, f"{share:g}", peer, ours, theirs)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for cells in (header, ["---", *["---:"] * (len(header) - 1)], *rows):
        print(f"| {' | '.join(cells)} |")
    print()


def grouped(matches: Iterable[Match], key: Callable[[Match], Any]) -> list[list[Match]]:
    groups: dict[Any, list[Match]] = {}
    for match in matches:
        groups.setdefault(key(match), []).append(match)
    return list(groups.values())


def by_peer(matches: Sequence[Match], describe: Callable[[list[Match]], str]) -> list[str]:
    groups = ([match for match in matches if match.peer == peer] for peer in PEERS)
    return [describe(group) if group else "none" for group in groups]


def bold_if(peer_wins: bool, text: str) -> str:
    return f"**{text}**" if peer_wins else text


def mean_size(matches: Sequence[Match]) -> str:
    ratio = geometric_mean(match.size_ratio for match in matches)
    return bold_if(ratio > 1, f"{ratio:.2f}")


def report_sizes(title: str, level: str, matches: Sequence[Match]) -> None:
    print(f"## {title}\n\nh5z-tucker's bytes over the peer's. Bold marks a case that the peer wins.\n")
    cases = grouped(matches, lambda match: (id(match.field), match.level))
    closest = [max(case, key=lambda match: match.size_ratio) for case in cases]
    rows = [
        [best.field.name, best.level, f"{8 * best.ours.size / best.field.values.size:.3f}"]
        + [*by_peer(case, mean_size), mean_size([best])]
        for case, best in zip(cases, closest, strict=True)
    ]
    rows.append(["Geometric mean", "", "", *by_peer(matches, mean_size), mean_size(closest)])
    table(["Field", level, "Bits per value", *PEERS, "Best peer"], rows)
    losses = [
        f"{m.peer} on {m.field.name} at {m.level} ({m.size_ratio:.2f})" for m in closest if m.size_ratio > 1
    ]
    print(f"A peer wins {len(losses)} of {len(cases)} cases{': ' if losses else ''}{', '.join(losses)}.\n")


def report_lossless(fields: Sequence[Field]) -> None:
    print("## Lossless size of integers\n\nh5z-tucker's bytes over the peer's.\n")
    rows, ratios = [], [list[float]() for _ in lossless.PEERS]
    for field in fields:
        ours, peers = lossless.sizes(field.values.astype(field.dtype), field.chunks)
        for column, size in zip(ratios, peers, strict=True):
            column += [ours / size] if size else []
        cells = [bold_if(size < ours, f"{ours / size:.2f}") if size else "" for size in peers]
        rows.append([field.name, f"{8 * ours / field.values.size:.3f}", *cells])
    means = [f"{geometric_mean(column):.2f}" if column else "" for column in ratios]
    table(["Field", "Bits per value", *lossless.PEERS], [*rows, ["Geometric mean", "", *means]])


def mean_speed(speeds: Iterable[Sequence[float]]) -> list[float]:
    return [geometric_mean(column) for column in zip(*speeds, strict=True)]


def report_speeds(matches: Sequence[Match]) -> None:
    def ours(group: Sequence[Match]) -> list[float]:
        return mean_speed(match.our_speed for match in group)

    def gain(group: Sequence[Match]) -> str:
        ratios = mean_speed(np.divide(match.our_speed, match.their_speed).tolist() for match in group)
        return " / ".join(bold_if(ratio < 1, f"{ratio:.2f}×") for ratio in ratios)

    print(
        "## Speed at equal RMSE\n\nWriting / reading, as the geometric mean over the qualities: h5z-tucker's"
    )
    print("millions of values a second, and its speed over each peer's. Bold marks a peer that is faster.\n")
    fields = grouped(matches, lambda match: id(match.field))
    rows = [
        [name, " / ".join(f"{rate:.0f}" for rate in ours(group)), *by_peer(group, gain)]
        for name, group in [*((group[0].field.name, group) for group in fields), ("Geometric mean", matches)]
    ]
    table(["Field", "h5z-tucker", *PEERS], rows)


def plot(matches: Sequence[Match], path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullLocator

    fields = grouped(matches, lambda match: id(match.field))
    columns = min(3, len(fields))
    rows = math.ceil(len(fields) / columns)
    figure = Figure(figsize=(4 * columns, 3 * rows), layout="constrained")
    for number, group in enumerate(fields, 1):
        field, axes = group[0].field, figure.add_subplot(rows, columns, number)
        curves = {"h5z-tucker": [match.ours for match in group]}
        curves |= {peer: [match.theirs for match in group if match.peer == peer] for peer in PEERS}
        for (name, results), marker in zip(curves.items(), ".s^x", strict=True):
            lossy = sorted((result for result in results if result.rmse), key=lambda result: result.rmse)
            bits = [8 * result.size / field.values.size for result in lossy]
            decibels = [20 * math.log10(field.span / result.rmse) for result in lossy]
            axes.plot(bits, decibels, marker=marker, markersize=5, label=name)
        axes.set(title=field.name, xlabel="bits per value", ylabel="range / RMSE (dB)")
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_locator(LogLocator(base=2, numticks=5))
        axes.xaxis.set_major_formatter("{x:.3g}")
        axes.xaxis.set_minor_locator(NullLocator())
        axes.grid(alpha=0.3)
    figure.axes[0].legend()
    figure.savefig(path, dpi=90)


def processor() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    return next(
        (line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.machine()
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "files", nargs="*", type=Path, help="HDF5 or netCDF-4 files (default: generated fields)"
    )
    parser.add_argument("--chunk", type=int, default=128, metavar="N", help="side of a cubic chunk (128)")
    parser.add_argument("--size", type=int, default=128, metavar="N", help="side of a generated field (128)")
    parser.add_argument("--option", choices=OPTIONS, default="default", help="h5z-tucker's effort or coder")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw the rate-distortion curves here")
    args = parser.parse_args()
    if min(args.chunk, args.size) < 16:
        parser.error("--chunk and --size must be at least 16")
    for path in args.files:
        if not h5py.is_hdf5(path):
            parser.error(f"{path} is not an HDF5 or netCDF-4 file")
    if args.plot and not args.plot.parent.is_dir():
        parser.error(f"there is no folder {args.plot.parent}")
    if not h5py.h5z.filter_avail(TUCKER):
        parser.error("the plugin is not on HDF5_PLUGIN_PATH: run `make bench`")
    # A stream that is read twice would otherwise be kept decoded.
    os.environ["H5Z_TUCKER_MEMORY"] = "0"
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

    at_rmse: list[Match] = []
    at_max_error: list[Match] = []
    integers: list[Field] = []
    for field in prepare(stored(args.files) if args.files else generated(args.size), args.chunk):
        note(f"Measuring {field.name}: {field.values.dtype} {field.values.shape} in chunks of {field.chunks}")
        at_rmse += match_rmse(field, OPTIONS[args.option])
        at_max_error += match_max_error(field, OPTIONS[args.option])
        integers += [field] if field.dtype.kind in "iu" else []
    if not (at_rmse and at_max_error):
        sys.exit("There is nothing to compare.")

    print(f"One core of {processor()}; h5py {h5py.__version__}, hdf5plugin {hdf5plugin.version}.")
    print(f"Chunks of up to {args.chunk}³ values; h5z-tucker's option is `{args.option}`.\n")
    report_sizes("Size at equal RMSE", "Range / RMSE, about", at_rmse)
    report_sizes("Size at equal maximum error", "Bound / range", at_max_error)
    if integers:
        report_lossless(integers)
    report_speeds(at_rmse)
    if args.plot:
        plot(at_rmse, args.plot)


if __name__ == "__main__":
    main()
