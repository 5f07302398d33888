"""The section "Coefficient arrays": the walk over bands, and the expected magnitudes, in the document's letters."""

import numpy as np

from .bands import Axis, Band, make_bands
from .parameters import ContextParameters
from .products import fma
from .range_decoder import RangeDecoder, bit_models
from .rows import FLOOR, RowReader
from .symbols import f32

NEXT_STATE = np.array([0, 5, 1, 6, 2, 4, 3, 7])


def shifted(x: np.ndarray, by: int) -> np.ndarray:
    return x.take(np.arange(len(x)) + by, axis=0, mode="clip")


def near(x: np.ndarray) -> np.ndarray:
    return f32(0.25) * (shifted(x, -1) + shifted(x, 1)) + f32(0.5) * x


def far(x: np.ndarray) -> np.ndarray:
    return f32(0.2) * ((shifted(x, -2) + shifted(x, 2)) + (shifted(x, -1) + shifted(x, 1)) + x)


def follow(mean: np.ndarray | None, share: float, x: np.ndarray) -> np.ndarray:
    return x if mean is None else fma(f32(share), x, (1 - f32(share)) * mean)


class CoefficientArray:
    """Reads the context parameters and magnitudes. `values` are then the absolute values, in C order."""

    def __init__(
        self,
        decoder: RangeDecoder,
        axes: list[Axis],
        skipped: np.ndarray,
        used: set[str],
        fractions: np.ndarray | None = None,
    ) -> None:
        self.fractions = None if fractions is None else fractions.ravel()
        kept = [axis for axis, n in zip(axes, skipped.shape, strict=True) if n > 1]
        self.axes, self.decoder, self.used = kept or [Axis("spectral", 1)], decoder, used
        bands = make_bands(np.atleast_1d(np.arange(skipped.size).reshape(skipped.shape).squeeze()), self.axes)
        self.parameters = ContextParameters(decoder, self.axes, len(bands), used)
        self.reader = RowReader(decoder, self.parameters, len(self.axes), used)
        # Place -1 is that of a cell that does not exist.
        self.values, self.active = np.zeros(skipped.size, int), np.append(~skipped.ravel(), False)
        if skipped.any():
            used.add("skipped cells")
        models, empty, done = bit_models(2), 0, []
        for band in bands:
            if band.level and (empty := decoder.bit(models[empty])):
                used.add("empty band")
            else:
                self.read_band(band, done)
                done.append(band)

    def read_signs(self, count: int) -> list[int]:
        words = [state % 2**16 for state in self.decoder.lanes.states] if self.parameters.in_lanes else []
        words += [self.decoder.bits(min(count - start, 16)) for start in range(16 * len(words), count, 16)]
        return [words[i // 16] >> i % 16 & 1 for i in range(count)]

    def read_band(self, band: Band, done: list[Band]) -> None:
        kin = band.level - 1, band.high, band.folded
        parents = [other for other in done if (other.level, other.high, other.folded) == kin]
        siblings = [other for other in done if other.level == band.level]
        if band.folded:
            self.used.add("folded band with a parent" if parents else "folded band")
        if band.width > band.cells.shape[-1]:
            self.used.add("narrow band")
        planes = list(np.ndindex(band.cells.shape[:-2]))
        slab = band.cells.shape[-3] if len(self.axes) > 2 else 1
        states, P, G = np.zeros(band.width, int), None, None
        for index, plane in enumerate(planes):
            sources = {}
            if index % slab:
                sources |= {0: P, 1: band.V[planes[index - 1]], 2: G}
                if (above := self.axes[-3].parent(plane[-1])) is not None:
                    self.used.add(f"plane's parent in {self.axes[-3].character}")
                    sources[3] = band.V[(*plane[:-1], above)]
            else:
                P = G = None
            if index >= slab:
                sources[4] = band.V[planes[index - slab]]
            if parents:
                sources[5] = band.matching(parents[0], plane, True)
            if siblings:
                sources[6] = band.matching(siblings[-1], plane, False)
            self.used.update(
                name
                for term, name in [(4, "slab axis"), (5, "parent band"), (6, "sibling band")]
                if term in sources
            )
            T, B = (
                f32(sum(self.parameters.w[term] for term in sources)),
                np.zeros((band.cells.shape[-2], band.width), f32),
            )
            for term, source in sources.items():
                B = fma(f32(self.parameters.w[term]) / T, source, B)
            M, N, F = self.read_plane(band, band.cells[plane], T, B, states)
            band.V[plane], P, G = near(N), follow(P, 0.5, M), follow(G, 0.5, far(F))
            band.L[plane] = follow(sources.get(6), 1 / (len(siblings) + 1), band.V[plane])

    def read_plane(
        self, band: Band, cells: np.ndarray, T: np.float32, B: np.ndarray, states: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        w, columns = self.parameters.w, cells.shape[1]
        quick, slow = (0.625, 0.5) if len(self.axes) > 1 else (0.25, 0.0625)
        M, N, F = np.zeros((3, *B.shape), f32)
        Q = U = Y = None
        for r, places in enumerate(np.pad(cells, [(0, 0), (0, band.width - columns)], constant_values=-1)):
            expected, active = B[r].copy(), self.active[places]
            if r:
                sources = {7: Q, 8: N[r - 1], 9: U}
                if len(self.axes) > 1 and (above := self.axes[-2].parent(r)) is not None:
                    self.used.add(f"row's parent in {self.axes[-2].character}")
                    sources = {10: N[above], **sources}
                z, total = 1 / (T + f32(sum(w[term] for term in sources))), np.zeros(band.width, f32)
                for term, source in sources.items():
                    total = fma(f32(w[term]) * z, source, total)
                trend = fma(0.75, (U + f32(0.125)) / (Y + f32(0.125)), np.full(band.width, 0.25, f32))
                expected = fma(T * z * B[r], trend, total)
            if self.fractions is not None:
                margin, spread = f32(0.5) - abs(self.fractions[places]), expected + f32(0.125)
                nearness, large = spread / (margin + spread), expected * expected / (expected + f32(3))
                expected, states = fma(f32(0.375), nearness * nearness, large), (margin < 0.25).astype(int)
            row = (
                self.reader.read_later(active, expected, states)
                if r or T
                else self.reader.read_first(active, expected, states)
            )
            if self.parameters.trellis:
                row, states[:] = 2 * row - (states % 2) * (row > 0), NEXT_STATE[states] ^ 2 * (row % 2)
            self.values[places[active]] = row[active]
            sizes = row.astype(f32) * f32(0.5 if self.parameters.trellis else 1) + FLOOR
            M[r] = np.where(active, sizes, np.clip(expected, FLOOR, f32(2**31)))
            M[r, columns:] = M[r, columns - 1]
            N[r], F[r] = (M[r], M[r]) if band.folded else (near(M[r]), far(M[r]))
            Q, U, Y = follow(Q, quick, M[r]), follow(U, slow, F[r]), follow(Y, slow, B[r])
        return M, N, F


def read_coefficients(
    decoder: RangeDecoder, axes: list[Axis], skipped: np.ndarray, used: set[str]
) -> np.ndarray:
    """An array of the shape of `skipped`."""
    array = CoefficientArray(decoder, axes, skipped, used)
    nonzero = np.flatnonzero(array.values)
    array.values[nonzero] *= 1 - 2 * np.array(array.read_signs(len(nonzero)), int)
    return array.values.reshape(skipped.shape)
