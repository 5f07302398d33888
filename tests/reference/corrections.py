"""The section "Corrections"."""

import numpy as np

from .bands import Axis
from .coefficients import CoefficientArray, read_coefficients
from .range_decoder import RangeDecoder
from .symbols import wrap


def stages(shape: tuple[int, ...], count: int) -> dict[str, tuple[range, list[int]]]:
    """The cells and the distances of each."""
    r = shape[-1]
    if len(shape) == 1 or r < 8:
        return {"line": (range(count), list(range(1, 17)))}
    p = r * shape[-2]
    nine = [1, 2, 3, r, r + 1, r - 1, 2 * r, r + 2, r - 2]
    table = {
        "first row": (range(r), nine[:3]),
        "first plane": (
            range(r, p),
            [*nine, 2 * r + 1, 2 * r - 1, 3 * r, r + 3, r - 3, 2 * r + 2, 2 * r - 2],
        ),
        "later planes": (
            range(p, count),
            [*nine, p, p + 1, p + r, p + r + 1, p - 1, p - r, p + r - 1, p - r + 1, p - r - 1, 2 * p],
        ),
    }
    return {name: stage for name, stage in table.items() if stage[0]}


def read_counts(decoder: RangeDecoder, covered: np.ndarray, used: set[str]) -> np.ndarray:
    axes = [Axis("spatial", n) for n in covered.shape]
    if not decoder.bits(1):
        used.add("plain corrections")
        return read_coefficients(decoder, axes, covered, used)
    least, table, weights = decoder.signed(2), stages(covered.shape, covered.size), {}
    for name, (_, distances) in table.items():
        f = min(decoder.unsigned(0), 10)
        weights[name] = [decoder.signed(max(f - 3, 0)) << 10 - f for _ in range(len(distances) + 1)]
    array = CoefficientArray(decoder, axes, covered, used)
    m, signs, y = array.values.tolist(), iter(array.read_signs(decoder.unsigned(8))), []
    for name, (cells, distances) in table.items():
        used.add(f"predicted {name}")
        *taps, constant = weights[name]
        early = y[0] if y else 0
        for i in cells:
            before = [y[i - distance] if distance <= i else early for distance in distances]
            total = constant + 512 - 1024 * before[0] + sum(w * x for w, x in zip(taps, before, strict=True))
            guess = max(wrap(before[0] + (wrap(total) >> 10)), 0)
            y.append(wrap(guess - m[i] if m[i] and m[i] <= guess and next(signs) else guess + m[i]))
    return wrap(np.reshape(y, covered.shape) + least)
