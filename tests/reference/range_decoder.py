"""The section "Range decoder"."""

from dataclasses import dataclass


def log(x: int) -> int:
    return x.bit_length() - 1


def unfold(x: int) -> int:
    return -(x + 1) // 2 if x % 2 else x // 2


@dataclass
class BitModel:
    one: int = 32768
    seen: int = 0


def bit_models(count: int) -> list[BitModel]:
    return [BitModel() for _ in range(count)]


class Gamma:
    def __init__(self) -> None:
        self.longer, self.first = bit_models(31), bit_models(31)


class Lanes:
    """The states at the end of a body, and the words before them."""

    def __init__(self, body: bytes) -> None:
        self.body, self.end = body, len(body) - 64
        self.states = [int.from_bytes(body[-64:][i : i + 4], "little") for i in range(0, 64, 4)]

    def refill(self) -> None:
        for lane, state in enumerate(self.states):
            if state < 2**16:
                self.end -= 2
                self.states[lane] = state << 16 | int.from_bytes(self.body[self.end : self.end + 2], "little")


class RangeDecoder:
    def __init__(self, body: bytes) -> None:
        self.body, self.position, self.lanes = body, 0, Lanes(body)
        self.code, self.range = self.next_bytes(8), 2**64 - 1

    def next_bytes(self, count: int) -> int:
        self.position += count
        return int.from_bytes(self.body[self.position - count : self.position].ljust(count, b"\0"), "big")

    def narrow(self, start: int, size: int) -> None:
        self.code, self.range = self.code - start, size
        if self.range < 2**32:
            self.code, self.range = self.code << 32 | self.next_bytes(4), self.range << 32

    def bits(self, n: int) -> int:
        if n > 16:
            return self.bits(16) << (n - 16) | self.bits(n - 16)
        u = self.range >> n
        v = min(self.code // u, (1 << n) - 1)
        self.narrow(u * v, u)
        return v

    def below(self, limit: int) -> int:
        return min(self.bits((limit - 1).bit_length()), limit - 1)

    def unsigned(self, k: int) -> int:
        n = k
        while n < 62 and self.bits(1):
            n += 1
        return (1 << n) + self.bits(n) - (1 << k)

    def signed(self, k: int) -> int:
        return unfold(self.unsigned(k))

    def bit(self, model: BitModel) -> int:
        split, rate = (self.range >> 16) * model.one, 65536 // (model.seen + 2)
        model.seen = min(model.seen + 1, 255)
        if self.code < split:
            self.narrow(0, split)
            model.one += (65535 - model.one) * rate >> 16
            return 1
        self.narrow(split, self.range - split)
        model.one -= model.one * rate >> 16
        return 0

    def gamma(self, state: Gamma) -> int:
        n = 0
        while n < 31 and self.bit(state.longer[n]):
            n += 1
        return 0 if n == 0 else ((2 + self.bit(state.first[n - 1])) << (n - 1)) + self.bits(n - 1) - 1
