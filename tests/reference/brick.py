"""The section "Brick": its kinds, masks, frame and corrections."""

import math

import numpy as np
from pcodec import standalone

from .bitmaps import read_bitmap
from .compact import read_compact
from .cursor import Cursor
from .fields import read_field
from .products import multiply_out
from .progressive import read_progressive
from .range_decoder import RangeDecoder

KINDS = ["constant", "raw", "pco", "flat", "compact", "progressive"]
# Where a mask applies, and its values. A gap has none.
Mask = tuple[np.ndarray, np.ndarray | None]


def read_brick(data: bytes, before: np.ndarray, used: set[str]) -> np.ndarray:
    """The new values of a tile that held `before`."""
    lengths = [n for n in before.shape if n != 1] or [1]
    moved = int(np.argmax(lengths)) if lengths[-1] < min(16, max(lengths)) else len(lengths) - 1
    if moved != len(lengths) - 1:
        used.add("moved axis")
    old = np.moveaxis(before.reshape(lengths), moved, -1)

    cursor = Cursor(data)
    flags = cursor.byte()
    used.add(f"{KINDS[flags & 7]} brick")
    masks = read_masks(Cursor(cursor.sized()), old, used) if flags & 0x08 else []
    if flags & 7 < 3:
        cells = read_exact(flags & 7, cursor.rest, old.dtype, old.size).reshape(old.shape)
    else:
        cells = to_element(read_lossy(flags, RangeDecoder(cursor.rest), old.shape, masks, used), old.dtype)
    for marked, values in masks:
        cells[marked] = old[marked] if values is None else values
    return np.moveaxis(cells, -1, moved).reshape(before.shape)


def read_exact(kind: int, body: bytes, dtype: np.dtype, count: int) -> np.ndarray:
    if kind == 0:
        return np.frombuffer(body, dtype).repeat(count)
    values = np.frombuffer(body, dtype) if kind == 1 else standalone.simple_decompress(body)
    assert values is not None and values.dtype == dtype and values.size == count
    return values.copy()


def read_masks(cursor: Cursor, old: np.ndarray, used: set[str]) -> list[Mask]:
    masks: list[Mask] = []
    while cursor.rest:
        tag = cursor.byte()
        used.add(f"mask tag {tag}")
        content = cursor.sized() if tag >= 3 else cursor.take(old.itemsize if tag else 0)
        marked = read_bitmap(cursor.sized(), old.shape)
        values = read_exact(max(tag - 3, 0), content, old.dtype, int(marked.sum())) if tag else None
        masks.append((marked, values))
    return masks


def read_distance(decoder: RangeDecoder) -> int:
    n = 16 + decoder.below(40) if decoder.bits(1) else decoder.below(16)
    return (1 << n) + decoder.bits(n) - 1


def read_lossy(
    flags: int, decoder: RangeDecoder, shape: tuple[int, ...], masks: list[Mask], used: set[str]
) -> np.ndarray:
    unit = math.ldexp(1, decoder.signed(3))
    offset = (-1 if decoder.bits(1) else 1) * read_distance(decoder)
    low = (offset - read_distance(decoder)) * unit if decoder.bits(1) else -math.inf
    high = (offset + read_distance(decoder)) * unit if decoder.bits(1) else math.inf
    whole = decoder.bits(1)

    def clamp(x: np.ndarray) -> np.ndarray:
        x = np.where(x > low, x, low)
        return np.where(x < high, x, high)

    x = np.full(shape, offset * unit)
    if flags & 7 > 3:
        real = np.dtype("f8" if flags & 0x80 else "f4")
        used.add(f"{KINDS[flags & 7]} in {real.name}")
        if flags & 7 == 4:
            core, factors = read_compact(decoder, shape, real, used)
        else:
            core, factors = read_progressive(decoder, shape, real)
        x = clamp(multiply_out(core, factors).astype("f8") * unit + x)
    if whole:
        used.add("whole numbers")
        x = np.rint(x)
    if flags & 0x40:
        fine = decoder.unsigned(11)
        x = clamp(x + read_counts(decoder, shape, masks, used) * (fine * (unit / 256)))
    return x


def read_counts(
    decoder: RangeDecoder, shape: tuple[int, ...], masks: list[Mask], used: set[str]
) -> np.ndarray:
    axes = decoder.bits(min(len(shape), 3))
    used.add("corrections with differences" if axes else "corrections without differences")
    skipped = np.zeros(shape, bool)
    if axes == 0:
        for marked, _ in masks:
            skipped |= marked
    counts = read_field(decoder, ["spatial"] * len(shape), skipped, used)
    for i in range(3):
        if axes >> i & 1:
            counts = np.cumsum(counts, axis=-1 - i, dtype="i4")
    return counts.astype("f8")


def to_element(x: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if dtype.kind == "f":
        return (x.astype("f4") if dtype.itemsize == 2 else x).astype(dtype)
    limits = np.iinfo(dtype)
    whole = [min(max(round(value), limits.min), limits.max) for value in x.ravel().tolist()]
    return np.array(whole, dtype).reshape(x.shape)
