"""Random operations on a few like datasets, held against plain arrays. A store supplies the datasets."""

import itertools
import os

import numpy as np
from conftest import field

NAMES = "abc"
MODES = ["rel_error", "rmse", "rmse", "psnr", "max_error", "max_error", "max_rel_error", "bits", "lossless"]
DTYPES = ["f4", "f4", "f4", "f8", "f2", "u1", "i2", "i4"]
CHARACTERS = ["smooth", "rain", "fraction", "whole", "terraces", "counts", "drizzle", "land"]


def seeds(count):
    """The usual seeds, or those of REWRITE_SEEDS=first:end."""
    return range(*map(int, os.environ.get("REWRITE_SEEDS", f"0:{count}").split(":")))


def generate(character, shape, dtype, seed):
    """Values within 100 of zero, most kinds with stretches that look the same in any chunk."""
    random = np.random.default_rng(seed)
    z = field(shape, "f8", -1, 1, noise=random.choice([1e-3, 0.05]), seed=seed)
    values = {
        "smooth": lambda: 60 + 40 * z,
        "rain": lambda: 100 * np.maximum(z, 0) ** 2,
        "fraction": lambda: 100 * (3 * z).clip(0, 1),
        "whole": lambda: np.round(50 + 50 * z),
        "terraces": lambda: 25 * np.round(2 + 2 * z),
        "counts": lambda: random.poisson(0.05 + 40 * np.maximum(z, 0) ** 3).clip(0, 100),
        "drizzle": lambda: np.where(z > 0.3, 100 * z, random.uniform(0, 1.5, shape) * (z > -0.3)),
        "land": lambda: np.where(z[:1] > 0.2, np.nan if np.dtype(dtype).kind == "f" else 0, 50 + 50 * z),
    }[character]()
    return values.astype(dtype)


class Truth:
    """What was written to a dataset, and the most that each cell has held. Mean errors are spent by those."""

    def __init__(self, shape, dtype, fill):
        self.values = np.full(shape, fill, dtype)
        self.low, self.high = np.full(shape, np.nan), np.full(shape, np.nan)

    def write(self, index, values):
        self.values[index] = values
        self.low[index] = np.fmin(self.low[index], self.values[index])
        self.high[index] = np.fmax(self.high[index], self.values[index])


class Model:
    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.dtype, self.mode = np.dtype(self.pick(DTYPES)), self.pick(MODES)
        self.shape, self.chunks = self.pick(
            [
                ((16, 24, 32), (self.pick([4, 8, 16]), self.pick([10, 12, 24]), self.pick([16, 32]))),
                ((16, 24, 32), (8, 12, 12)),
                # Large enough for a record of where the error lies.
                ((16, 32, 64), (8, 32, 32)),
                ((40, 60), (self.pick([8, 20]), self.pick([25, 60]))),
                ((600,), (self.pick([150, 256]),)),
            ]
        )
        size = self.pick([0.3, 1.0, 4.0])
        self.target = {
            "rel_error": size / 50,
            "psnr": 35 - 20 * np.log10(size),
            "max_rel_error": size / 50,
            "bits": 2 / size,
            "lossless": True,
        }.get(self.mode, size)
        self.keep_zeros = self.mode not in ("bits", "lossless") and random.random() < 0.15
        self.series = len(self.shape) == 1
        self.fill = self.pick([0, 0, 120, np.nan if self.dtype.kind == "f" else 0])
        character = self.pick(CHARACTERS)
        self.fields = [generate(character, self.shape, self.dtype, seed + i) for i in range(2)]
        self.truth = {name: Truth(self.shape, self.dtype, self.fill) for name in NAMES}
        self.length = dict.fromkeys(NAMES, self.pick([0, self.shape[0]]))
        self.log = [f"{character} {self.dtype} {self.mode} {self.target} {self.chunks} fill {self.fill}"]

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def run(self, store, steps):
        """`store` has `dataset`, `resize`, `reopen` and `disturb`."""
        operations = [self.append] * self.pick([1, 12]) + [self.write_box] * self.pick([1, 4])
        operations += [self.write_mask, self.resize, self.read, self.copy_box, store.disturb, store.disturb]
        self.store, self.unstored = store, set()
        for step in range(steps):
            operation, name = self.pick(operations), self.pick(NAMES)
            self.log.append(f"{operation.__name__} {name}")
            operation(name)
            if operation in (self.append, self.write_box, self.write_mask, self.resize, self.copy_box):
                self.unstored.add(name)
            if step % 20 == 19:
                self.check_all()
        self.check_all()

    def extent(self, name):
        return (self.length[name], *self.shape[1:])

    def box(self, extent):
        def along(n):
            start, stop = sorted(self.random.choice(n + 1, 2, replace=False))
            return self.pick([slice(0, n), slice(0, n), slice(start, stop), slice(start, start + 1)])

        return tuple(map(along, extent))

    def source(self):
        return np.roll(self.pick(self.fields), self.random.integers(3), 0)

    def write(self, name, index, values):
        self.log[-1] += f" {index}"
        self.store.dataset(name)[index] = values
        self.truth[name].write(index, values)

    def set_length(self, name, length):
        self.store.resize(name, (length, *self.shape[1:]))
        self.truth[name].values[length:] = self.fill
        self.length[name] = length

    def append(self, name):
        for _ in range(self.pick([1, 1, 4])):
            start = self.length[name] % self.shape[0]
            stop = min(start + self.pick([1, 1, 2]) * max(1, self.shape[0] // 20), self.shape[0])
            if start == 0:
                self.set_length(name, 0)
            self.set_length(name, stop)
            self.write(name, slice(start, stop), self.fields[0][start:stop])

    def write_box(self, name):
        if self.length[name]:
            box = self.box(self.extent(name))
            box = (slice(box[0].start, box[0].stop, self.pick([1, 1, 3])), *box[1:])
            values = self.source()[box]
            self.write(name, box, self.pick([values, values, values, np.zeros_like(values)]))

    def write_mask(self, name):
        if self.length[name]:
            mask = self.random.random(self.extent(name)) < self.pick([0.002, 0.5, 0.998])
            values = self.source()[: len(mask)][mask]
            if values.size:
                self.store.dataset(name)[mask] = values
                self.truth[name].write(np.nonzero(mask), values)

    def resize(self, name):
        self.set_length(name, int(self.random.integers(self.shape[0] + 1)))

    def read(self, name):
        if self.length[name]:
            self.store.dataset(name)[self.box(self.extent(name))]

    def copy_box(self, name):
        """A value that is written over itself changes nothing, and still stands for its original."""
        other = self.pick(NAMES)
        shift = self.pick([0, self.chunks[0]])
        length = min(self.length[name] - shift, self.length[other])
        if length > 0:
            source = self.box((length, *self.shape[1:]))
            box = (slice(source[0].start + shift, source[0].stop + shift), *source[1:])
            values, old = self.store.dataset(other)[source], self.store.dataset(name)[box]
            self.log[-1] += f" from {other}"
            is_traceless = (values == old) & (self.mode != "bits")
            if other in self.unstored or os.environ.get("H5Z_TUCKER_MEMORY") == "0":
                # A store decodes nothing for a chunk that is written whole, so its values are new originals. Only
                # a memory can tell it for a copy, and not if the source has writes that are yet to be stored.
                is_traceless &= ~self.in_whole_chunks(box)
            truth = np.where(is_traceless, self.truth[name].values[box], values)
            self.write(name, box, values)
            self.truth[name].write(box, truth)

    def in_whole_chunks(self, box):
        """For each cell of `box`, whether the box covers all its chunk."""
        starts = np.ix_(*(np.arange(s.start, s.stop) // n * n for s, n in zip(box, self.chunks, strict=True)))
        inside = [(at >= s.start) & (at + n <= s.stop) for at, s, n in zip(starts, box, self.chunks, strict=True)]
        return np.all(np.broadcast_arrays(*inside), axis=0)

    def check_all(self):
        self.store.reopen()
        self.unstored.clear()
        for name, truth in self.truth.items():
            back = self.store.dataset(name)[...]
            assert back.shape == self.extent(name)
            starts = (range(0, n, step) for n, step in zip(back.shape, self.chunks, strict=True))
            for origin in itertools.product(*starts):
                box = tuple(slice(start, start + n) for start, n in zip(origin, self.chunks, strict=True))
                got = back[box].astype("f8")
                holds = self.holds(
                    truth.values[box][: len(got)].astype("f8"), got, truth.low[box], truth.high[box]
                )
                assert holds, "\n".join([f"{name} at {origin}", *self.log])
        if self.random.random() < 0.5:
            self.store.reopen()

    def most_bytes(self):
        """Of a chunk in the size mode. Missing cells, guessed ones too, and each slab's header come on top."""
        return (self.target + 2) * np.prod(self.chunks) / 8 + 40 * min(self.chunks[0], 20)

    def holds(self, values, got, low, high):
        is_missing = np.isnan(values) | (self.fill != 0) & (values == self.fill)
        if not np.array_equal(values[is_missing], got[is_missing], equal_nan=True):
            return False
        values, got = values[~is_missing], got[~is_missing]
        if self.keep_zeros and not np.array_equal(np.sign(values), np.sign(got)):
            return False
        error, written = np.abs(got - values), ~np.isnan(low)
        # Zeros between written cells cannot be told from data, so they count as well.
        count = written.sum() if self.fill else low.size
        spread = high[written].max() - low[written].min() if written.any() else 0
        if self.mode == "rel_error":
            return np.sum(error**2) <= self.target**2 * np.sum(np.maximum(low**2, high**2)[written])
        if self.mode == "rmse":
            return np.sum(error**2) <= self.target**2 * count
        if self.mode == "psnr":
            return np.sum(error**2) <= (spread / 2 / 10 ** (self.target / 20)) ** 2 * count
        if self.mode == "bits":
            # No error is promised, but no value leaves the range of what its chunk has held.
            return np.all((error == 0) | (got >= np.nanmin(low, initial=self.fill and np.inf))
                          & (got <= np.nanmax(high, initial=self.fill and -np.inf)))
        allowed = {"max_error": self.target, "max_rel_error": self.target * np.abs(values), "lossless": 0}
        return np.all(error <= allowed[self.mode])
