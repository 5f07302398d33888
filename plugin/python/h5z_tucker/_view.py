"""A lazy array that decodes chunks on all cores, and `read`, which shares its cache."""

from __future__ import annotations

import collections
import itertools
import math
import operator
import os
import threading
from collections.abc import Hashable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from . import _chunks, _regions
from ._chunks import Shape
from ._regions import Chunked

if TYPE_CHECKING:
    import h5py
    import zarr
    from typing_extensions import Buffer

CACHE_BYTES = 512 << 20
# What an entry takes besides its values.
ENTRY_BYTES = 512


class _Cache:
    """The chunks that were used last, by all views of the process."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self._lock, self._bytes = threading.Lock(), 0
        self._chunks: collections.OrderedDict[Hashable, tuple[np.ndarray, int]] = collections.OrderedDict()

    def get(self, key: Hashable) -> np.ndarray | None:
        with self._lock:
            if key not in self._chunks:
                return None
            self._chunks.move_to_end(key)
            return self._chunks[key][0]

    def put(self, key: Hashable, values: np.ndarray) -> np.ndarray:
        size = values.nbytes + ENTRY_BYTES
        with self._lock:
            self._bytes += size - self._chunks.pop(key, (None, 0))[1]
            self._chunks[key] = values, size
            while self._bytes > CACHE_BYTES:
                self._bytes -= self._chunks.popitem(last=False)[1][1]
        return values


_cache = _Cache()
if hasattr(os, "register_at_fork"):
    # Another thread may hold the lock, and a child would wait for it for ever.
    os.register_at_fork(after_in_child=_cache.clear)


class View:
    """Index it with integers, slices and an ellipsis. It keeps what it has decoded, and so may miss later writes."""

    def __init__(self, source: Chunked, factor: int = 1) -> None:
        self._source, self._factor = source, factor
        # A stream is found in the cache by its contents, so other views share it. Any other chunk has the token.
        self._token = object()
        self._keys: dict[Shape, Hashable] = {}
        self.shape = tuple(-(-length // factor) for length in source.shape)
        self.chunks = tuple(max(1, -(-length // factor)) for length in source.chunks)
        self.dtype, self.ndim, self.size = source.stored, len(self.shape), math.prod(self.shape)

    def level(self, k: int) -> View:
        """The means over boxes of `2**k` cells on every axis, without the missing values."""
        if self._factor > 1 or not 0 <= operator.index(k) < 62:
            raise ValueError(f"a level is 0 or a small whole number, of the full view, and not {k}")
        return View(self._source.for_means(), 2**k) if k else self

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"<h5z_tucker view: shape {self.shape}, type {self.dtype}>"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[...], dtype)

    def __getitem__(self, selection: Any) -> Any:
        items = _regions.per_axis(selection, self.shape)
        ranges = [item if isinstance(item, range) else range(item, item + 1) for item in items]
        values = np.empty([len(own) for own in ranges], self.dtype)
        parts = [_parts(own, length) for own, length in zip(ranges, self.chunks, strict=True)]
        origins = list(itertools.product(*parts))
        for origin, chunk in self._decoded(origins) if self._factor == 1 else self._averaged(origins):
            places = [own[start] for own, start in zip(parts, origin, strict=True)]
            values[tuple(to for to, _ in places)] = chunk[tuple(of for _, of in places)]
        return values[tuple(slice(None) if isinstance(item, range) else 0 for item in items)]

    def _decoded(self, origins: Sequence[Shape]) -> Iterator[tuple[Shape, np.ndarray]]:
        source, threads = self._source, _chunks.thread_count(None)
        waiting: collections.deque[tuple[Shape, Hashable, Future[np.ndarray | None]]] = collections.deque()

        def finish() -> tuple[Shape, np.ndarray]:
            origin, key, future = waiting.popleft()
            chunk = future.result()
            return origin, source.plain(origin) if chunk is None else _cache.put(key, chunk)

        # h5py is called on this thread only, which may hold its lock, as in `visititems`.
        with ThreadPoolExecutor(threads) as pool:
            for origin in origins:
                if (chunk := _cache.get(self._keys.get(origin))) is not None:
                    yield origin, chunk
                    continue
                stream = source.stream(origin)
                key = self._keys[origin] = self._key(origin, stream)
                if (chunk := _cache.get(key)) is not None:
                    yield origin, chunk
                elif stream:
                    waiting.append((origin, key, pool.submit(source.decode, stream)))
                elif source.is_thread_safe:
                    waiting.append((origin, key, pool.submit(source.plain, origin)))
                else:
                    yield origin, _cache.put(key, source.plain(origin))
                if len(waiting) > 2 * threads:
                    yield finish()
            while waiting:
                yield finish()

    def _key(self, origin: Shape, stream: bytes | None) -> Hashable:
        """A stream has a 64-bit hash, and ends in its checksum."""
        return (hash(stream), stream[-4:], self.chunks, self.dtype) if stream else (self._token, origin)

    def _averaged(self, origins: Sequence[Shape]) -> Iterator[tuple[Shape, np.ndarray]]:
        """Those that the cache lacks are resampled together, since a box may lie across stored chunks."""
        found = {origin: _cache.get((self._token, origin)) for origin in origins}
        yield from ((origin, chunk) for origin, chunk in found.items() if chunk is not None)
        if not (lacking := [origin for origin, chunk in found.items() if chunk is None]):
            return
        starts, ends = np.min(lacking, 0), np.max(lacking, 0) + self.chunks
        boxes = [
            slice(self._factor * int(a), self._factor * int(b), self._factor) for a, b in zip(starts, ends)
        ]
        means = self._source.as_stored(_regions.resample(self._source, tuple(boxes), "box", 1.0))
        for origin in lacking:
            chunk = means[_chunks.box(tuple(origin - starts), self.chunks)].copy()
            yield origin, _cache.put((self._token, origin), chunk)


def _parts(indices: range, chunk: int) -> dict[int, tuple[slice, slice]]:
    """For the start of each chunk that holds some of the indices: their places in the result, and in the chunk."""
    parts, done = {}, 0
    while rest := indices[done:]:
        start = rest[0] - rest[0] % chunk
        count = min(len(rest), len(range(rest[0], start + chunk if rest.step > 0 else start - 1, rest.step)))
        stop = rest[count - 1] - start + (1 if rest.step > 0 else -1)
        parts[start] = (
            slice(done, done + count),
            slice(rest[0] - start, None if stop < 0 else stop, rest.step),
        )
        done += count
    return parts


def view(dataset: h5py.Dataset | zarr.Array) -> View:
    """A lazy array of the stored values, for viewers and analysis. `.level(k)` is a coarser one."""
    return View(_regions.chunked(dataset))


def read(
    dataset: h5py.Dataset | zarr.Array | Buffer,
    selection: Any = ...,
    *,
    filter: Literal["pick", "box", "lanczos"] = "pick",
    fraction: float = 1.0,
) -> np.ndarray:
    """Reads part of a dataset or of a stream, as float64. Means and previews reconstruct only the output.

    It follows `_Unsigned` and all that the dataset declares missing. Packed values stay packed.

    Args:
        dataset: an h5py dataset, a Zarr array, or the bytes that `compress` gave.
        selection: integers, slices and an ellipsis, such as `np.s_[::4, ::4, 100]`.
        filter: what a slice does with the values between its steps. "pick" skips them, "box" takes
            their mean, and "lanczos" is Lanczos-2. The last two leave missing values out.
        fraction: the share of a progressive stream's bytes to decode.
    """
    if filter not in _regions.FILTERS:
        raise ValueError(f"filter must be 'pick', 'box' or 'lanczos', not {filter!r}")
    if not 0 < fraction <= 1:
        raise ValueError(f"fraction must be above 0 and at most 1, not {fraction}")
    source = _regions.chunked(dataset).real()
    if filter != "pick" or fraction < 1:
        return _regions.resample(
            source if filter == "pick" else source.for_means(), selection, filter, fraction
        )
    values = np.asarray(View(source)[selection], source.stored.newbyteorder("="))
    return values.view(source.meaning.dtype).astype("f8")
