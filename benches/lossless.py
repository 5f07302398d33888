"""The sizes of whole numbers under exact codecs: h5z-tucker, JPEG XL, Pco and Blosc2."""

import io
from typing import Any

import h5py
import hdf5plugin
import imagecodecs
import numpy as np

# The filter's mode 6, at the default effort and at the fast one, which is Pco alone.
OURS, PCO = ({"compression": 41966, "compression_opts": (6, 0, 0, effort)} for effort in (0, 1))
PEERS = ("JPEG XL", "Pco", "Blosc2 with Zstandard")


def filtered(values: np.ndarray, chunks: tuple[int, ...], **settings: Any) -> int:
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        file.create_dataset("field", data=values, chunks=chunks, **settings)
    with h5py.File(image) as file:
        if not np.array_equal(file["field"][...], values):
            raise ValueError(f"{settings} changed a value")
        return file["field"].id.get_storage_size()


def jpeg_xl(values: np.ndarray) -> int | None:
    """At effort 3, slice by slice. It takes images of up to 16 bits."""
    span = int(values.max()) - int(values.min())
    if values.ndim < 2 or span >= 2**16:
        return None
    counts = (values.astype("i8") - int(values.min())).astype("u1" if span < 256 else "u2")
    slices = counts.reshape(-1, *values.shape[-2:])
    return sum(
        len(imagecodecs.jpegxl_encode(image, lossless=True, effort=3, numthreads=1)) for image in slices
    )


def sizes(values: np.ndarray, chunks: tuple[int, ...]) -> tuple[int, list[int | None]]:
    """h5z-tucker's bytes, and those of each of `PEERS` that takes these values."""
    blosc = hdf5plugin.Blosc2(cname="zstd", clevel=5, filters=hdf5plugin.Blosc2.SHUFFLE)
    peers = [jpeg_xl(values), filtered(values, chunks, **PCO), filtered(values, chunks, **blosc)]
    return filtered(values, chunks, **OURS), peers
