"""The section "Curve and sign map"."""

import math

import numpy as np

from .bitmaps import read_bitmap
from .range_decoder import RangeDecoder, bit_models, log

LN2, LOG2E = 0.6931471805599453, 1.4426950408889634


def clamp(x: np.ndarray, low: float, high: float) -> np.ndarray:
    x = np.where(x > low, x, low)
    return np.where(x < high, x, high)


def read_pair(decoder: RangeDecoder, dtype: np.dtype) -> list[float]:
    patterns = np.array([decoder.bits(8 * dtype.itemsize) for _ in range(2)], f"<u{dtype.itemsize}")
    return patterns.view(dtype).astype("f8").tolist()


def exp2(x: np.ndarray) -> np.ndarray:
    x = clamp(x, -1100, 1100)
    n, h, c = np.rint(x), np.rint(0.5 * x), [1.0]
    for k in range(1, 12):
        c.append(c[-1] / k)
    s, z = c[11], (x - n) * LN2
    for k in range(10, -1, -1):
        s = s * z + c[k]
    with np.errstate(over="ignore"):
        return s * np.ldexp(1.0, h.astype(int)) * np.ldexp(1.0, (n - h).astype(int))


class Curve:
    def __init__(
        self, decoder: RangeDecoder, dtype: np.dtype, shape: tuple[int, ...], used: set[str]
    ) -> None:
        self.floor = min(max(decoder.signed(4), -1000), 1000) if decoder.bits(1) else None
        self.gain = 1 - decoder.unsigned(0) / 65536
        self.lowest, self.highest = read_pair(decoder, dtype)
        name = "curve" if self.floor is None else "floored curve"
        used.add(name if self.gain == 1 else f"{name} with loss")
        self.negative = np.full(shape, self.highest < 0)
        if self.floor is None and self.lowest < 0:
            used.add("bitmap of signs" if self.highest > 0 else "negative curve")
            if self.highest > 0:
                self.negative = read_bitmap(decoder, shape, used)

    def apply(self, x: np.ndarray) -> np.ndarray:
        if self.floor is None:
            x = exp2(x) * self.gain * np.where(self.negative, -1, 1)
        else:
            curved, straight = exp2(abs(x) + (self.floor - LOG2E)), abs(x) * math.ldexp(LN2, self.floor)
            x = np.copysign(np.where(abs(x) > LOG2E, curved, straight) * self.gain, x)
        return clamp(x, self.lowest, self.highest)


def read_sign_map(
    decoder: RangeDecoder, x: np.ndarray, unit: float, covered: np.ndarray, used: set[str]
) -> np.ndarray:
    reach, models = decoder.unsigned(3), bit_models(256)
    r, p = x.shape[-1], math.prod(x.shape[-2:])
    side, sizes = (x < 0).ravel(), (abs(x) * (1 / unit)).ravel()
    for i in np.flatnonzero((sizes < reach) & ~covered.ravel()):
        c = min(log(math.floor(2 * sizes[i]) + 1), 7)
        for d in 1, r, r - 1, r + 1, p:
            c = 2 * c + int(0 < d <= i and side[i - d] != side[i])
        if decoder.bit(models[c]):
            used.add("flipped side")
            side[i] = not side[i]
    return side.reshape(x.shape)
