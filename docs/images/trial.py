"""Draws trial.png from a generated field. Run it after `make`, with a Python that has NumPy."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).resolve().parent
COMMAND = FOLDER.parent.parent / "target" / "release" / "h5tucker"

# Warm and cold bands, stirred by one shear after another.
time, y, x = np.meshgrid(np.linspace(0, 1, 64), *[np.linspace(0, 2 * np.pi, 192)] * 2, indexing="ij")
for turn in range(1, 4):
    x = x + 0.9 / turn * np.sin(turn * y + 2 * turn + time)
    y = y + 0.9 / turn * np.sin(turn * x + 5 * turn - time)
temperature = 285 + 12 * np.tanh(2 * np.sin(y)) + 4 * np.cos(x)

with tempfile.TemporaryDirectory() as scratch:
    np.save(Path(scratch) / "temperature.npy", temperature.astype("f4"))
    options = ["--psnr", "30,40,50,60,70", "--plot", str(FOLDER / "trial.png"), "--force"]
    subprocess.run([str(COMMAND), "trial", "temperature.npy", *options], cwd=scratch, check=True)
