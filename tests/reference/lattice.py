"""The section "Lattice"."""

import math

import numpy as np

from .bands import Axis
from .coefficients import CoefficientArray
from .range_decoder import RangeDecoder


class Lattice:
    def __init__(self, decoder: RangeDecoder, has_fractions: bool, used: set[str]) -> None:
        i = min(max(decoder.signed(9), -130816), 131071)
        self.step, self.numbering = math.ldexp(1 + i % 128 / 128, i // 128), decoder.below(3)
        self.half = 0.5 * self.step if has_fractions else math.floor(0.5 * self.step)
        used.add(
            ["lattice of multiples", "lattice with half steps", "lattice of whole numbers"][self.numbering]
        )

    def apply(self, x: np.ndarray) -> np.ndarray:
        if self.numbering == 1:
            return np.copysign(np.where(abs(x) > 1, (abs(x) - 1) * self.step, abs(x) * self.half), x)
        return (np.rint(x * (1 / self.step)) if self.numbering else x) * self.step


def read_ranked_counts(
    decoder: RangeDecoder, covered: np.ndarray, fractions: np.ndarray, used: set[str]
) -> np.ndarray:
    axes = [Axis("spatial", n) for n in covered.shape]
    array = CoefficientArray(decoder, axes, covered, used, fractions)
    used.add(f"ranks in {'lanes' if array.parameters.in_lanes else 'series'}")
    ranks = array.values.reshape(covered.shape)
    return np.where((ranks % 2 == 1) == (fractions < 0), -1, 1) * ((ranks + 1) // 2)
