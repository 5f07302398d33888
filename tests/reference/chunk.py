"""The section "Chunk": the header, the layers and their tiles."""

import itertools
import zlib

import numpy as np

from .brick import read_brick
from .cursor import Cursor

TYPES = ["<f2", "<f4", "<f8", "i1", "u1", "<i2", "<u2", "<i4", "<u4", "<i8", "<u8"]
BOOL, COMPLEX = 12, 13


def decode(stream: bytes, used: set[str]) -> np.ndarray:
    """A stream's values, little-endian."""
    if zlib.crc32(stream[:-4]) != int.from_bytes(stream[-4:], "little"):
        raise ValueError("the checksum is wrong")
    cursor = Cursor(stream[:-4])
    version, element = divmod(cursor.byte(), 16)
    if version not in (1, 2, 3):
        raise ValueError(f"this is format {version}")
    flags = cursor.byte()
    shape = [cursor.varint() for _ in range(flags & 0x3F)]
    if element >= COMPLEX:
        return read_complex(cursor, np.dtype(TYPES[element - COMPLEX]), shape, used)
    if element == BOOL:
        used.add("bool")
        return read_cells(cursor, flags, np.zeros(shape, "u1"), used).view(bool)
    used.add(np.dtype(TYPES[element]).name)
    return read_cells(cursor, flags, np.zeros(shape, TYPES[element]), used)


def read_complex(cursor: Cursor, part: np.dtype, shape: list[int], used: set[str]) -> np.ndarray:
    """NumPy has no complex type of two halves, so those come as pairs."""
    cells = np.zeros(shape, [("r", part), ("i", part)])
    if cells.size:
        cells["r"], cells["i"] = decode(cursor.sized(), used), decode(cursor.sized(), used)
    if cursor.rest:
        used.add("missing complex cells")
        listed = np.isnan(cells["r"])
        cells["r"][listed], cells["i"][listed] = decode(cursor.rest, used)
    used.add(f"complex{8 * cells.itemsize}")
    return cells if part.itemsize == 2 else cells.view(f"<c{cells.itemsize}")


def read_cells(cursor: Cursor, flags: int, cells: np.ndarray, used: set[str]) -> np.ndarray:
    dtype = cells.dtype
    if cells.size < 2:
        used.add("one value" if cells.size else "no value")
    if flags & 0x40:
        stamped, missing = divmod(cursor.byte(), 0x80)
        cells[...] = cursor.values(dtype, 1)[0]
        cursor.values(dtype, missing)
        if stamped:
            used.add("stamp")
            cursor.values(np.dtype("<u8"), 1)
        if missing:
            used.add("missing list")
    if flags & 0x80:
        used.add("one brick")
        return read_brick(cursor.rest, cells, used)

    written, layers = np.zeros(cells.shape, bool), 0
    while cursor.rest:
        layers += 1
        tiles = list(itertools.product(*[read_spans(cursor, n, used) for n in cells.shape]))
        for tile in tiles:
            if brick := cursor.sized():
                cells[tile], written[tile] = read_brick(brick, cells[tile], used), True
            else:
                used.add("empty brick")
    if layers > 1:
        used.add("several layers")
    if any(cells[~written].tobytes()):
        used.add("background")
    return cells


def read_spans(cursor: Cursor, length: int, used: set[str]) -> list[slice]:
    """Where a layer's tiles lie along one axis."""
    v = cursor.varint()
    start = cursor.varint() if v & 1 else 0
    splits = cursor.varint() if v & 2 else 1
    n = length - (v >> 2) - start
    for feature, present in ("box start", start), ("box end", v >> 2), ("several tiles", splits > 1):
        if present:
            used.add(feature)
    return [slice(start + n * i // splits, start + n * (i + 1) // splits) for i in range(splits)]
