"""Compresses a generated flow field through HDF5, reads it back, and measures the error.

Run it with `make demo`, or with HDF5_PLUGIN_PATH set to the plugin's folder.
"""

import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

TUCKER = 41966
EDGE = 128


def eddies() -> np.ndarray:
    """A velocity component in m/s, with Kolmogorov's spectrum down to a viscous cut-off."""
    axis = np.fft.fftfreq(EDGE, 1 / EDGE)
    k = np.sqrt(sum(component**2 for component in np.ix_(axis, axis, axis))).clip(min=2)
    noise = np.fft.fftn(np.random.default_rng(0).standard_normal((EDGE,) * 3))
    velocity = np.fft.ifftn(noise * k ** (-11 / 6) * np.exp(-((k / 12) ** 2))).real
    return (velocity / velocity.std()).astype("f4")


def round_trip(path: Path, data: np.ndarray, cd_values: tuple[int, ...]) -> tuple[np.ndarray, int]:
    with h5py.File(path, "w") as file:
        file.create_dataset(
            "u", data=data, chunks=(64, 64, 64), compression=TUCKER, compression_opts=cd_values
        )
    # An open dataset would answer from its cache, with the original values.
    with h5py.File(path) as file:
        return file["u"][...], file["u"].id.get_storage_size()


def main() -> None:
    data = eddies()
    print(
        f"Turbulent velocity, {EDGE}^3 float32, {data.nbytes / 1e6:.1f} MB, {data.min():.1f} to {data.max():.1f} m/s"
    )
    print(f"{'target':<20}{'cd_values':<12}{'ratio':>8}{'RMSE':>12}{'max error':>12}")
    with tempfile.TemporaryDirectory() as folder:
        for mode, name, decimals in [(2, "RMSE", 2), (2, "RMSE", 3), (2, "RMSE", 4), (4, "max error", 2)]:
            target = 10.0**-decimals
            back, size = round_trip(Path(folder, "demo.h5"), data, (mode, 1, decimals))
            error = np.abs(back.astype("f8") - data)
            rmse, worst = np.sqrt(np.mean(error**2)), error.max()
            label, words = f"{name} <= {target:g}", f"{mode},1,{decimals}"
            print(f"{label:<20}{words:<12}{data.nbytes / size:>8.1f}{rmse:>12.6f}{worst:>12.6f}")
            if not (rmse if mode == 2 else worst) <= target:
                sys.exit("The bound does not hold.")


if __name__ == "__main__":
    main()
