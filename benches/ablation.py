"""What each heuristic of the encoder saves, on your own files.

    python benches/ablation.py FILE.h5... [--effort best] [--only trellis learned]

Each `uses("name")` in src/codec/encode is switched off in turn, through H5Z_TUCKER_WITHOUT. The table gives
the growth in bytes, as the geometric mean over the fields and on the worst field, and the change in CPU time.
A heuristic earns its place if it saves 0.5% on the mean, or 5% on some field.
"""

import argparse
import itertools
import multiprocessing
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

import h5z_tucker

SOURCE = Path(__file__).parents[1] / "src/codec/encode"
# Each target's keyword, and its values as shares of the field's range or of each value.
TARGETS = {"rmse": (1e-2, 1e-3, 1e-4), "max_error": (1e-2, 1e-3), "max_rel_error": (4e-3,)}


def heuristics() -> list[str]:
    texts = (path.read_text() for path in SOURCE.rglob("*.rs"))
    return sorted({name for text in texts for name in re.findall(r'\buses\("(\w+)"\)', text)})


def fields(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    """Each large array of real numbers in a file, with NaN for its fill value."""
    with h5py.File(path) as file:
        names: list[str] = []
        file.visit(names.append)
        for name in names:
            data = file[name]
            if isinstance(data, h5py.Dataset) and data.dtype.kind in "fiu" and (data.size or 0) >= 2**16:
                values = data[...].astype(np.promote_types(data.dtype, "f4"))
                values[values == data.attrs.get("_FillValue", np.nan)] = np.nan
                yield f"{path.stem}/{name}", values


def chunks(values: np.ndarray, size: int, most: int) -> list[np.ndarray]:
    """Up to `most` chunks of about `size` values, spread over the field."""
    edge = round(size ** (1 / min(values.ndim, 3)))
    counts = [-(-length // edge) for length in values.shape]
    cuts = [[slice(n * i // k, n * (i + 1) // k) for i in range(k)] for n, k in zip(values.shape, counts)]
    boxes = list(itertools.product(*cuts))
    chosen = np.random.default_rng(0).permutation(len(boxes))[:most]
    return [np.ascontiguousarray(values[boxes[index]]) for index in chosen]


def measure(args: argparse.Namespace) -> tuple[dict[tuple[str, str], float], float]:
    """The mean logarithm of the bytes for each field and kind of target, and the CPU seconds."""
    sizes, seconds = {}, 0.0
    for name, values in itertools.chain.from_iterable(map(fields, args.files)):
        span = float(np.nanmax(values)) - float(np.nanmin(values))
        cuts = [chunks(values, size, max(1, args.values // size)) for size in args.chunk_sizes]
        for keyword in args.targets if span > 0 else ():
            logs, start = [], time.process_time()
            for share, cut in itertools.product(TARGETS[keyword], cuts):
                options = {keyword: share * span, "effort": args.effort, "series": True}
                if keyword == "max_rel_error":
                    options |= {keyword: share, "floor": span / 100}
                logs.append(np.log(sum(len(h5z_tucker.compress(chunk, **options)) for chunk in cut)))
            sizes[name, keyword] = float(np.mean(logs))
            seconds += time.process_time() - start
    return sizes, seconds


def without(heuristic: str, args: argparse.Namespace) -> tuple[dict[tuple[str, str], float], float]:
    # The library reads the variable once, so each measurement needs a new process.
    os.environ["H5Z_TUCKER_WITHOUT"] = heuristic
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(measure, (args,))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--effort", choices=["fast", "default", "best"], default="default")
    parser.add_argument("--targets", nargs="+", choices=TARGETS, default=list(TARGETS))
    parser.add_argument("--only", nargs="+", choices=heuristics(), default=heuristics(), metavar="NAME")
    parser.add_argument("--chunk-sizes", nargs="+", type=int, default=[2**21, 2**15], metavar="VALUES")
    parser.add_argument("--values", type=int, default=2**19, help="of each field, but one chunk at least")
    args = parser.parse_args()
    base, base_seconds = without("", args)
    if not base:
        parser.error("the files hold no varying array of 65,536 real numbers or more")
    print("| Without | Mean, by target | Worst field | Time |\n|---|---|---|---|")
    for heuristic in args.only:
        sizes, seconds = without(heuristic, args)
        growth = {case: sizes[case] - base[case] for case in base}
        means = [np.mean([growth[case] for case in base if case[1] == target]) for target in args.targets]
        worst = max(growth, key=growth.__getitem__)
        cells = [heuristic, ", ".join(f"{np.expm1(mean):+.2%}" for mean in means)]
        cells += [f"{np.expm1(growth[worst]):+.1%} {' '.join(worst)}", f"{seconds / base_seconds - 1:+.0%}"]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
