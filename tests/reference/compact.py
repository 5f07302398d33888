"""The section "Compact model"."""

import math

import numpy as np

from .factors import cosines, reflected_identity, wavelets
from .fields import FLOOR, f32, read_field
from .products import product
from .range_decoder import RangeDecoder
from .symbols import SymbolModel, level_of

FACTORS = [
    "cosine factor",
    "wavelet factor",
    "factor learned from the identity",
    "factor learned from cosines",
]


def read_compact(
    decoder: RangeDecoder, shape: tuple[int, ...], real: np.dtype, used: set[str]
) -> tuple[np.ndarray, list[np.ndarray]]:
    i = min(max(decoder.signed(8) + 640, -1024), 8192)
    step = math.ldexp(1 + i % 128 / 128, i // 128)
    lengths = [1 + decoder.below(n) for n in shape]
    model, factors, characters = SymbolModel(decoder, used), [], []
    for n, length in zip(shape, lengths, strict=True):
        kind = decoder.bits(2)
        used.add(FACTORS[kind])
        if kind < 2:
            factor = (wavelets(n) if kind else cosines(n)).astype(real)[:, :length]
        else:
            factor = reflected_identity(n, read_directions(model, n, length)).astype(real)
        factors.append(product(cosines(n).astype(real), factor) if kind == 3 else factor)
        characters.append("wavelet" if kind == 1 else "spectral")

    order = list(range(len(shape)))
    if decoder.bits(1):
        used.add("turned")
        order.insert(0, order.pop())
    skipped = np.zeros(lengths, bool).transpose(order)
    integers = read_field(decoder, [characters[axis] for axis in order], skipped, used)
    return integers.transpose(np.argsort(order)).astype(real) * real.type(step), factors


def read_directions(model: SymbolModel, n: int, count: int) -> list[list[float]]:
    half, quarter = f32(0.5), f32(0.25)
    E, directions = np.zeros(n + 2, f32), []
    for j in range(count):
        near = near_above = f32(2 ** min(model.decoder.unsigned(2), 30)) if j == 0 else E[j]
        direction, sizes = [], np.zeros(n - j, f32)
        for k in range(j, n):
            above = half * E[k + 1] + quarter * (E[k] + E[k + 2])
            trend = f32(1) + (near + quarter) / (near_above + quarter)
            guess = near if j == 0 else quarter * near + f32(0.375) * above * trend
            direction.append(float(model.read_serially(level_of(guess + FLOOR))))
            sizes[k - j] = abs(f32(direction[-1])) + f32(1 / 256)
            near, near_above = half * (near + sizes[k - j]), half * (near_above + above)
        E[j + 1 : n + 1] = sizes if j == 0 else f32(0.125) * E[j + 1 : n + 1] + f32(0.875) * sizes
        E[n + 1] = E[n]
        directions.append(direction)
    return directions
