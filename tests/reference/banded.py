"""The section "Banded model"."""

import itertools
import math

import numpy as np

from .bands import Axis, boxes
from .coefficients import read_coefficients
from .factors import LIFTS, read_factor
from .products import fma, multiply_out
from .range_decoder import RangeDecoder
from .symbols import SymbolModel

BASES = [["cosine"], ["half octaves"], ["wavelet", "pyramid"], ["identity", "cosines"]]
GAIN = 1.149604398860241


def read_step(decoder: RangeDecoder, usual: int) -> float:
    i = min(max(decoder.signed(8) + usual, -1024), 8192)
    return math.ldexp(1 + i % 128 / 128, i // 128)


def read_banded(decoder: RangeDecoder, shape: tuple[int, ...], real: np.dtype, used: set[str]) -> np.ndarray:
    step, model = read_step(decoder, 1152), SymbolModel(decoder, used)
    lengths, factors, axes = [], [], []
    for n in shape:
        choices = BASES[decoder.bits(2)]
        basis = choices[decoder.below(len(choices))]
        lengths.append(n if basis == "pyramid" else 1 + decoder.below(n))
        factors.append(None if basis == "pyramid" else read_factor(model, basis, n, lengths[-1], real))
        axes.append(Axis(basis if basis in ("half octaves", "wavelet", "pyramid") else "spectral", n))

    order = list(range(len(shape)))
    if decoder.bits(1):
        used.add("turned")
        order.insert(0, order.pop())
    integers = read_coefficients(
        decoder, [axes[axis] for axis in order], np.zeros(lengths, bool).transpose(order), used
    )
    core = integers.transpose(np.argsort(order)).astype(real) * real.type(step)

    levels = boxes(core.shape, [factor is None for factor in factors])
    for low, box in itertools.pairwise(levels):
        part = core[tuple(map(slice, box))]
        for axis in np.flatnonzero(np.less(low, box)):
            synthesise(np.moveaxis(part, axis, 0))
    if len(levels) > 1:
        used.add(f"pyramid of rank {np.less(levels[0], core.shape).sum()}")
        used.add(f"pyramid in {real.name}")
        if any(factor is not None for factor in factors):
            used.add("pyramid beside a factor")
    return multiply_out(core, factors)


def synthesise(c: np.ndarray) -> None:
    """In place, along the first axis."""
    m, real, y = len(c), c.dtype.type, np.empty_like(c)
    y[::2], y[1::2] = c[: (m + 1) // 2] * real(1 / GAIN), c[(m + 1) // 2 :] * real(GAIN)
    for a, parity in LIFTS:
        i = np.arange(parity, m, 2)
        y[i] = fma(real(-a), y[abs(i - 1)] + y[np.where(i + 1 < m, i + 1, m - 2)], y[i])
    c[...] = y
