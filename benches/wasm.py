"""Times the WebAssembly decoder against the native AVX2 one, after `make js` and `pip install .`.

Usage: python benches/wasm.py [--node PROGRAM] FILE...

Each file is HDF5, with a dataset `data`. Its first chunk is compressed to each target.
"""

import argparse
import functools
import os
import statistics
import subprocess
import tempfile
import timeit
from pathlib import Path

os.environ["H5Z_TUCKER_ISA"] = "avx2"

import h5py

import h5z_tucker

PSNRS = (40, 55, 70)
REPEATS = 10
TIMER = f"""
import {{ readFileSync }} from "node:fs";
import {{ decompress }} from "{(Path(__file__).resolve().parent.parent / "plugin/js/index.js").as_uri()}";
for (const path of process.argv.slice(1)) {{
  const [stream, times] = [readFileSync(path), []];
  while (times.length < {REPEATS}) {{
    const start = performance.now();
    await decompress(stream);
    times.push((performance.now() - start) / 1000);
  }}
  console.log(Math.min(...times));
}}
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--node", default="node")
    parser.add_argument("files", nargs="+", type=Path)
    arguments = parser.parse_args()
    rows: list[tuple[str, Path, int, float]] = []
    with tempfile.TemporaryDirectory() as folder:
        for path in arguments.files:
            with h5py.File(path) as file:
                values = file["data"][tuple(map(slice, h5z_tucker.suggest_chunks(file["data"].shape)))]
            for psnr in PSNRS:
                stream, saved = h5z_tucker.compress(values, psnr=psnr), Path(folder, str(len(rows)))
                saved.write_bytes(stream)
                decode = functools.partial(h5z_tucker.decompress, stream)
                native = min(timeit.repeat(decode, number=1, repeat=REPEATS))
                rows.append((f"{path.stem}, {psnr} dB", saved, values.size, native))
        command = [arguments.node, "--input-type=module", "--eval", TIMER, *(row[1] for row in rows)]
        times = [float(word) for word in subprocess.check_output(command).split()]
    print("| Field | Native, ns a value | WebAssembly / native |\n|---|---|---|")
    ratios = [time / row[3] for time, row in zip(times, rows, strict=True)]
    for (name, _, count, native), ratio in zip(rows, ratios, strict=True):
        print(f"| {name} | {native / count * 1e9:.1f} | {ratio:.1f} |")
    print(f"| Geometric mean | | {statistics.geometric_mean(ratios):.1f} |")


if __name__ == "__main__":
    main()
