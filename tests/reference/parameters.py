"""The section "Context parameters"."""

from .bands import Axis
from .range_decoder import RangeDecoder


def usual_codes(characters: list[str]) -> tuple[int, list[int]]:
    """The line of the table, and its codes of terms 0 to 10 and of `beside`."""
    rank, spatial, pyramid = len(characters), "spatial" in characters, "pyramid" in characters
    lines = [
        (rank == 1, [0, 0, 0, 0, 0, 6, 0, 10, 6, 12, 0, 2]),
        (rank == 2 and spatial, [0, 0, 0, 0, 0, 0, 0, 4, 4, 12, 0, 4]),
        (rank == 2 and pyramid, [0, 0, 0, 0, 0, 6, 12, 3, 7, 5, 4, 7]),
        (rank == 2, [0, 0, 0, 0, 0, 0, 0, 4, 5, 12, 8, 4]),
        (spatial, [4, 9, 12, 0, 7, 0, 0, 4, 5, 5, 0, 3]),
        (pyramid, [9, 12, 3, 3, 9, 3, 7, 6, 7, 4, 3, 7]),
        (characters[-3:].count("spectral") >= 2, [8, 12, 11, 7, 9, 0, 0, 6, 6, 6, 5, 4]),
        (True, [12, 11, 4, 5, 9, 0, 0, 8, 6, 4, 6, 6]),
    ]
    return next((line, codes) for line, (fits, codes) in enumerate(lines, 1) if fits)


class ContextParameters:
    def __init__(self, decoder: RangeDecoder, axes: list[Axis], bands: int, used: set[str]) -> None:
        characters, rank = [axis.character for axis in axes], len(axes)
        self.trellis, plain = decoder.bits(1), decoder.bits(1)
        self.in_lanes = not plain and decoder.bits(1)
        self.split = self.in_lanes and decoder.bits(1)
        line, codes = usual_codes(characters)
        if not plain and decoder.bits(1):
            used.add("sent weights")
            planes, rows = (rank >= n and characters[-n] in ("wavelet", "half octaves") for n in (3, 2))
            possible = [
                *[rank > 2] * 3,
                planes,
                rank > 3,
                bands > 1,
                bands > 1 and rank > 1,
                1,
                1,
                1,
                rows,
                1,
            ]
            codes = [decoder.bits(4) if sent else code for code, sent in zip(codes, possible, strict=True)]
        else:
            used.add(f"usual weights {line}")
        self.w, self.beside = [code * code + 0.25 for code in codes[:11]], codes[11]
        if self.trellis:
            used.add(f"trellis in {'lanes' if self.in_lanes else 'series'}")
        if self.in_lanes:
            if decoder.lanes.end < len(decoder.body):
                used.add("second set of lanes")
            decoder.lanes.open()
