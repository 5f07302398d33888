"""How the section "Reading a band" reads one row's magnitudes."""

import numpy as np

from .parameters import ContextParameters
from .products import fma
from .range_decoder import RangeDecoder, bit_models, log
from .symbols import MagnitudeModel, f32

FLOOR = f32(1 / 128)


class RowReader:
    def __init__(
        self, decoder: RangeDecoder, parameters: ContextParameters, rank: int, used: set[str]
    ) -> None:
        self.decoder, self.parameters, self.used = decoder, parameters, used
        self.model, self.occupied = MagnitudeModel(decoder, used), bit_models(9)
        self.share = f32(parameters.beside * 3 / 64 if rank > 1 else 0)

    def read_first(self, active: np.ndarray, expected: np.ndarray, states: np.ndarray) -> np.ndarray:
        """It also fills in what each cell expects."""
        row, left = np.zeros(len(active), int), f32(0)
        for k in range(len(active)):
            expected[k] = left
            if active[k]:
                row[k] = self.model.read_serially(left, int(states[k])) if left else self.decoder.unsigned(3)
                left = f32(0.375) * left + f32(0.5) * (f32(row[k]) + FLOOR + f32(0.25))
        return row

    def read_later(self, active: np.ndarray, expected: np.ndarray, states: np.ndarray) -> np.ndarray:
        if not self.parameters.split or len(active) <= 16:
            return self.read_runs(active, expected, states)
        self.used.add("split row")
        row, s = np.zeros(len(active), int), f32(self.parameters.beside / 16)
        row[::2] = self.read_runs(active[::2], expected[::2], states[::2])
        m = np.append(np.where(active, row.astype(f32) + FLOOR, f32(0)), f32(0))
        helped = fma(f32(0.5) * s, m[:-2:2] + m[2::2], (1 - s) * expected[1::2])
        row[1::2] = self.read_runs(active[1::2], helped, states[1::2])
        return row

    def read_runs(self, active: np.ndarray, expected: np.ndarray, states: np.ndarray) -> np.ndarray:
        row, left = np.zeros(len(active), int), None
        excess = ((np.minimum(expected, f32(1)) + f32(7.99267578125)).view("i4") - f32(8).view("i4")) >> 10
        for start in range(0, len(row), 16):
            run = start + np.flatnonzero(active[start : start + 16])
            a = max(int(excess[run].sum()), 0)
            quiet = a < 256 and (left is None or left < 0.5)
            if quiet and not (len(run) and self.decoder.bit(self.occupied[log(a + 1)])):
                left = None
                continue
            self.used.add(
                f"{'quiet' if quiet else 'busy'} run in {'lanes' if self.parameters.in_lanes else 'series'}"
            )
            cells = {k: (expected[k] + f32(0.0625 * quiet), int(states[k])) for k in run.tolist()}
            if self.parameters.in_lanes:
                row[run] = self.model.read_in_lanes({k % 16: cell for k, cell in cells.items()})
                continue
            for k, (guess, state) in cells.items():
                predicted = self.share * (guess if left is None else left) + (1 - self.share) * guess
                row[k] = self.model.read_serially(predicted, state)
                left = f32(row[k]) + FLOOR
        return row
