"""The section "Symbols"."""

import bisect
import itertools
import math

import numpy as np

from .range_decoder import Gamma, RangeDecoder


def level_of(predicted: np.float32) -> int:
    return min(max(3 * ((int(predicted.view("i4")) - 0x3C800000) >> 8) >> 15, 0), 67)


class Context:
    def __init__(self, index: int) -> None:
        level = index if index < 23 else 20 + (index - 23) % 3 if index < 29 else 8
        mean = ((7 + 2 * (level % 3)) << (level // 3)) / 536 - 0.01
        ratio = (math.sqrt(1 + mean * mean) - 1) / mean
        w = [(2560 + 128 / mean) * (1 - ratio) / (1 + ratio)]
        w.append(w[0] * (2 * ratio))
        while len(w) < 16:
            w.append(w[-1] * ratio)
        w[15] = w[15] / (1 - ratio) + 2
        self.counts = [math.floor(w[s] + 8 / (s + 1)) for s in range(16)]
        self.rebuild()

    def rebuild(self) -> None:
        total = sum(self.counts)
        self.frequency = [1 + (count * (32752 * 65536 // total) >> 16) for count in self.counts]
        self.frequency[0] += 32768 - sum(self.frequency)
        self.start = [0, *itertools.accumulate(self.frequency[:-1])]
        self.patience = 1 + total // 256
        self.halved = total > 2**17
        if self.halved:
            self.counts = [count // 2 for count in self.counts]

    def find(self, slot: int) -> int:
        return bisect.bisect_right(self.start, slot) - 1

    def observe(self, symbol: int, used: set[str]) -> None:
        self.counts[symbol] += 32
        self.patience -= 1
        if self.patience == 0:
            self.rebuild()
            if self.halved:
                used.add("halved counts")


class SymbolModel:
    def __init__(self, decoder: RangeDecoder, used: set[str]) -> None:
        self.decoder, self.used = decoder, used
        self.contexts, self.gamma, self.lane_runs = [Context(index) for index in range(32)], Gamma(), 0

    def choose(self, level: int, quiet: bool) -> tuple[Context, int]:
        shift = (max(level, 20) - 20) // 3
        index = level - 3 * shift + (0 if shift == 0 else 3 if shift <= 2 else 6)
        return self.contexts[29 + level // 2 if quiet and level < 6 else index], shift

    def integer(self, symbol: int, raw: int, shift: int, way: str) -> int:
        magnitude = symbol
        if symbol == 15:
            self.used.add(f"escape {way}")
            magnitude += self.decoder.gamma(self.gamma)
        scale = 1 << shift
        value = (-magnitude if raw >> shift else magnitude) * scale + raw % scale - scale // 2
        return (value + 2**31) % 2**32 - 2**31

    def read_serially(self, level: int, quiet: bool = False) -> int:
        decoder, (context, shift) = self.decoder, self.choose(level, quiet)
        u = decoder.range >> 15
        symbol = context.find(min(decoder.code // u, 32767))
        decoder.narrow(u * context.start[symbol], u * context.frequency[symbol])
        context.observe(symbol, self.used)
        return self.integer(symbol, decoder.bits(shift + (symbol != 0)), shift, "in series")

    def read_in_lanes(self, levels: dict[int, int], quiet: bool) -> list[int]:
        """Takes the level of each active lane, in ascending order of the lanes."""
        lanes, states = self.decoder.lanes, self.decoder.lanes.states
        found = []
        for lane, level in levels.items():
            (context, shift), slot = self.choose(level, quiet), states[lane] % 32768
            symbol = context.find(slot)
            states[lane] = context.frequency[symbol] * (states[lane] >> 15) + slot - context.start[symbol]
            found.append((lane, context, shift, symbol))
        lanes.refill()
        integers = []
        for lane, _, shift, symbol in found:
            states[lane], raw = divmod(states[lane], 1 << (shift + (symbol != 0)))
            integers.append(self.integer(symbol, raw, shift, "in lanes"))
        lanes.refill()
        if self.lane_runs < 128 or self.lane_runs % 7 == 0:
            for _, context, _, symbol in found:
                context.observe(symbol, self.used)
        else:
            self.used.add("unobserved run")
        self.lane_runs += 1
        return integers
