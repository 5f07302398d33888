"""Any order of writes, resizes, reads, flushes, copies and reopenings keeps the bound, in any cache."""

import copy

import h5py
import numpy as np
import pytest
from conftest import cd_values, create
from rewrite_model import NAMES, Model, seeds

MODE_NUMBERS = ["rel_error", "rmse", "psnr", "max_error", "bits", "lossless", "max_rel_error"]
KEEP_ZEROS, SERIES = 8, 16


class Store:
    def __init__(self, path, model):
        self.path, self.model, self.open = path, model, {}
        self.file = h5py.File(path, "w")
        options = KEEP_ZEROS * model.keep_zeros + SERIES * model.series
        words = cd_values(MODE_NUMBERS.index(model.mode) + 1, model.target, options)
        shuffle = model.pick([False] * 5 + [True])
        dtype = self.stored(np.zeros(1, model.dtype)).dtype.newbyteorder(model.pick("<<<>"))
        self.chunk_bytes = dtype.itemsize * int(np.prod(model.chunks))
        self.always_flushes = model.pick([False, False, True])
        fill = self.stored(model.fill) if model.fill else None
        for name in NAMES:
            layout = {"chunks": model.chunks, "maxshape": (None, *model.shape[1:]), "shuffle": shuffle}
            create(self.file, model.extent(name), dtype, words, name, fillvalue=fill, **layout)

    def stored(self, values):
        return values

    def handle(self, name):
        if name not in self.open:
            self.open[name] = self.file[name]
        return self.open[name]

    dataset = handle

    def resize(self, name, shape):
        if self.always_flushes:
            self.file.flush()
        self.handle(name).resize(shape)

    def reopen(self):
        self.file.close()
        cache = {
            "rdcc_nbytes": self.model.pick([0, 8 << 10, 1 << 20, 1 << 30, self.chunk_bytes * self.model.pick([1, 2, 3])]),
            "rdcc_nslots": self.model.pick([3, 521]),
        }
        self.file, self.open = h5py.File(self.path, "r+", **cache), {}
        self.model.log.append(f"reopened with {cache}")
        if self.model.mode == "bits":
            sizes = [0]
            for name in NAMES:
                self.file[name].id.chunk_iter(lambda chunk: sizes.append(chunk.size))
            parts = 2 if self.file[NAMES[0]].dtype.kind == "c" else 1
            assert max(sizes) <= parts * self.model.most_bytes(), "\n".join(self.model.log)

    def disturb(self, name):
        model = self.model
        what, other = (
            model.pick(["flush", "flush", "close", "new handle", "reopen", "copy"]),
            model.pick(NAMES),
        )
        model.log[-1] += f" {what} {other}"
        if what == "flush":
            self.file.flush()
        elif what == "close":
            self.open.pop(name, None)
        elif what == "new handle":
            self.open[name] = self.file[name]
        elif what == "reopen":
            self.reopen()
        elif other != name:
            self.open.pop(other, None)
            del self.file[other]
            self.file.copy(self.handle(name), other)
            model.truth[other], model.length[other] = copy.deepcopy(model.truth[name]), model.length[name]


class ComplexStore(Store):
    """Writes each value to both parts, so that each looks like the other's ancestor, and reads one of them."""

    def __init__(self, path, model):
        self.part = model.pick([np.real, np.imag])
        super().__init__(path, model)

    def stored(self, values):
        return values * np.complex64(1 + 1j)

    def dataset(self, name):
        self.current = self.handle(name)
        return self

    def __getitem__(self, index):
        return self.part(self.current[index])

    def __setitem__(self, index, values):
        self.current[index] = self.stored(values)


@pytest.mark.parametrize(
    ("kind", "seed"),
    [(Store, seed) for seed in seeds(120)]
    + [(ComplexStore, seed) for seed in seeds(60) if Model(seed).dtype in ("f4", "f8")],
)
def test_any_sequence_of_operations(path, kind, seed, monkeypatch):
    model = Model(seed)
    monkeypatch.setenv("H5Z_TUCKER_MEMORY", model.pick(["", "", "", "", "1", "0"]))
    store = kind(path, model)
    try:
        store.reopen()
        model.run(store, 60)
    finally:
        store.file.close()
