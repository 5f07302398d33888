"""The section "Lossy body", and how "Kinds 3 to 5" differ from it."""

import math

import numpy as np

from .banded import read_banded
from .corrections import read_counts
from .first import corrections as first_corrections
from .first.compact import read_compact
from .lattice import Lattice, read_ranked_counts
from .output import Curve, clamp, read_pair, read_sign_map
from .progressive import read_progressive
from .range_decoder import RangeDecoder
from .restoration import Restoration

KINDS = ["constant", "raw", "pco", "flat", "compact", "progressive", "banded", "unbanded"]


def read_distance(decoder: RangeDecoder) -> int:
    n = 16 + decoder.below(40) if decoder.bits(1) else decoder.below(16)
    return (1 << n) + decoder.bits(n) - 1


def read_lossy(
    flags: int, on_lattice: bool, decoder: RangeDecoder, dtype: np.dtype, covered: np.ndarray, used: set[str]
) -> np.ndarray:
    """The values in f64, in the shape of `covered`."""
    model, shape, of_format_1 = KINDS[flags & 7], covered.shape, flags & 7 < 6
    if of_format_1:
        decoder.lanes.start_as_format_1()
    if model == "unbanded":
        model = "progressive" if decoder.bits(1) else "flat"

    unit = math.ldexp(1, min(max(decoder.signed(3 if of_format_1 else 4), -1000), 1000))
    offset = (-1 if decoder.bits(1) else 1) * read_distance(decoder)
    low = -math.inf
    if decoder.bits(1):
        if not of_format_1 and decoder.bits(1):
            used.add("limit of zero")
            low = 0
        else:
            low = offset - read_distance(decoder)
    high = offset + read_distance(decoder) if decoder.bits(1) else math.inf
    whole = decoder.bits(1)

    shift, under, over, restoration, curve, nearest = 0.0, 0.0, 0.0, None, None, None
    if not of_format_1 and decoder.bits(1):
        if decoder.bits(1):
            b = decoder.bits(5)
            shift = decoder.signed(b) / 2**b
            under, over = (decoder.bits(b) / 2**b if decoder.bits(1) else 0.0 for _ in range(2))
            used.add("trim of the limits" if under or over else "trim")
        if decoder.bits(1):
            used.add(f"restoration of rank {min(len(shape), 3)}")
            restoration = Restoration(decoder, len(shape))
        if decoder.bits(1):
            curve = Curve(decoder, dtype, shape, used)
        if (not curve or curve.floor is not None) and decoder.bits(1):
            used.add("sides after a curve" if curve else "sides")
            nearest = read_pair(decoder, dtype)

    lattice = Lattice(decoder, dtype.kind == "f" or curve is not None, used) if on_lattice else None
    limits, x = ((low - under) * unit, (high + over) * unit), np.full(shape, (offset + shift) * unit)
    if model != "flat":
        real = np.dtype("f8" if flags & 0x80 else "f4")
        used.add(f"{model} in {real.name}")
        if model == "progressive":
            t = read_progressive(decoder, shape, real)
        else:
            t = (read_compact if model == "compact" else read_banded)(decoder, shape, real, used)
        x = clamp((restoration.apply(t) if restoration else t).astype("f8") * unit + x, *limits)
    elif not of_format_1:
        used.add("no model")
    fractions = (x - np.rint(x)).astype("f4") if lattice and model != "flat" else None
    if whole:
        used.add("whole numbers")
        x = np.rint(x)
    if flags & 0x40:
        step = decoder.unsigned(11) / (256 if of_format_1 else 32) * unit
        if fractions is not None:
            counts = read_ranked_counts(decoder, covered, fractions, used)
        else:
            counts = (first_corrections.read_counts if of_format_1 else read_counts)(decoder, covered, used)
        x = clamp(x + counts * step, *limits)
    elif model == "flat":
        x = clamp(x, *limits)

    y = lattice.apply(x) if lattice else x
    y = curve.apply(y) if curve else y
    if nearest:
        side = read_sign_map(decoder, x, unit, covered, used)
        y = np.where(side, clamp(y, -math.inf, nearest[0]), clamp(y, nearest[1], math.inf))
    return y
