"""The section "Brick": its kinds and masks."""

import numpy as np
from pcodec import standalone

from .bitmaps import read_bitmap
from .cursor import Cursor
from .first import bitmaps as first_bitmaps
from .lossy import KINDS, read_lossy
from .range_decoder import RangeDecoder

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
    on_lattice = flags & 0x47 in (0x40, 0x41)
    flags += 6 * on_lattice
    used.add(f"{KINDS[flags & 7]} brick")
    masks = read_masks(Cursor(cursor.sized()), old, used) if flags & 0x08 else []
    if flags & 7 < 3:
        cells = read_exact(flags & 7, cursor.rest, old.dtype, old.size).reshape(old.shape)
    else:
        covered = np.any([np.zeros(old.shape, bool), *(marked for marked, _ in masks)], axis=0)
        numbers = read_lossy(flags, on_lattice, RangeDecoder(cursor.rest), old.dtype, covered, used)
        cells = to_element(numbers, old.dtype)
    for marked, values in masks:
        cells[marked] = old[marked] if values is None else values
    return np.moveaxis(cells, -1, moved).reshape(before.shape)


def read_exact(kind: int, body: bytes, dtype: np.dtype, count: int) -> np.ndarray:
    if kind == 0:
        return np.frombuffer(body, dtype).repeat(count)
    values = np.frombuffer(body, dtype) if kind == 1 else standalone.simple_decompress(body)
    assert kind == 1 or body[:5] == b"pco!\x03"
    assert values is not None and values.dtype == dtype and values.size == count
    return values.copy()


def read_masks(cursor: Cursor, old: np.ndarray, used: set[str]) -> list[Mask]:
    masks: list[Mask] = []
    while cursor.rest:
        later, tag = divmod(cursor.byte(), 8)
        used.add(f"mask tag {8 * later + tag}")
        content = cursor.sized() if tag >= 3 else cursor.take(old.itemsize if tag else 0)
        if later:
            marked = read_bitmap(RangeDecoder(cursor.sized()), old.shape, used)
        else:
            marked = first_bitmaps.read_bitmap(cursor.sized(), old.shape)
        values = read_exact(max(tag - 3, 0), content, old.dtype, int(marked.sum())) if tag else None
        masks.append((marked, values))
    return masks


def to_element(x: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if dtype.kind == "f":
        return (x.astype("f4") if dtype.itemsize == 2 else x).astype(dtype)
    limits = np.iinfo(dtype)
    whole = [min(max(round(value), limits.min), limits.max) for value in x.ravel().tolist()]
    return np.array(whole, dtype).reshape(x.shape)
