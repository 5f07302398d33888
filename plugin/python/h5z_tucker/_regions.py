"""The chunks of a dataset, and regions and previews that are computed on their Tucker factors."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import math
import operator
import sys
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from . import _arrays, _chunks, _h5py, _native, _sources
from ._chunks import Shape
from ._dataset import Meaning
from ._hosts import is_instance

if TYPE_CHECKING:
    import h5py

# The header's codes for operations.
INDEX = 1
FILTERS = {"pick": 2, "box": 3, "lanczos": 4}
OPEN = 2**63 - 1


class Chunked(NamedTuple):
    shape: Shape
    chunks: Shape
    stored: np.dtype
    meaning: Meaning
    # These give the chunk at an origin: as a stream, if it is stored as one, and as values from its host.
    stream: Callable[[Shape], bytes | None]
    plain: Callable[[Shape], np.ndarray]
    is_thread_safe: bool = False
    # Values outside the valid range must be left out, and the resampler knows of no such range.
    is_masked: bool = False

    def real(self) -> Chunked:
        if self.stored.kind in "cV":
            raise TypeError("complex values cannot be resampled: index them instead")
        return self

    def for_means(self) -> Chunked:
        return self.real()._replace(is_masked=self.meaning.has_limits)

    def decode(self, stream: bytes) -> np.ndarray | None:
        """None if its type or shape is not that of the chunks, which is for the host to judge."""
        values = _arrays.decompress(stream)
        return (
            values if (values.shape, values.dtype) == (self.chunks, self.stored.newbyteorder("=")) else None
        )

    def as_stored(self, means: np.ndarray) -> np.ndarray:
        """Integers are rounded, and take a mark where every value was missing."""
        if self.stored.kind != "f":
            means = np.nan_to_num(np.rint(means), nan=next(iter(self.meaning.marks), 0))
        return means.astype(self.meaning.dtype).view(self.stored.newbyteorder("="))


def chunked(data: Any) -> Chunked:
    """Of an h5py dataset, a Zarr array or a stream."""
    if not (is_instance(data, "h5py", "Dataset") or is_instance(data, "zarr", "Array")):
        return _of_stream(data)
    _native.type_code(data.dtype)
    if data.shape is None:
        raise ValueError(f"{data.name} has no shape and no values")
    chunks = data.chunks or _chunks.suggest_chunks(data.shape)

    def plain(origin: Shape) -> np.ndarray:
        return _native.plain(data[_chunks.box(origin, chunks)])

    if is_instance(data, "zarr", "Array"):
        meaning = Meaning.of(_sources.describe(data, "/data", None))
        return Chunked(data.shape, chunks, data.dtype, meaning, lambda _: None, plain, is_thread_safe=True)
    filters = _h5py.filters(data)
    words = filters.get(_native.FILTER_ID, ())
    # A stored chunk is a stream of values when the filter runs last, and was loaded at the dataset's creation.
    has_streams = len(words) > _native.MAX_CD_VALUES and list(filters)[-1] == _native.FILTER_ID
    stream = functools.partial(_stream, data) if has_streams else lambda _: None
    return Chunked(data.shape, chunks, data.dtype, _h5py.meaning(data), stream, plain)


def _of_stream(stream: Any) -> Chunked:
    try:
        data = _arrays.as_bytes(stream).tobytes()
    except TypeError:
        raise TypeError(
            f"expected an h5py Dataset, a Zarr array or bytes, not {type(stream).__name__}"
        ) from None
    shape, dtype = _arrays.inspect(data)
    meaning = Meaning(dtype, 1.0, 0.0, -sys.float_info.max, sys.float_info.max, [])
    return Chunked(shape, shape, dtype, meaning, lambda _: data, lambda _: _arrays.decompress(data))


def _stream(dataset: h5py.Dataset, origin: tuple[int, ...]) -> bytes | None:
    """A stored chunk, if it went through the filter."""
    # A chunk that was never written fails here. The plain read reports any other fault.
    with contextlib.suppress(OSError, RuntimeError):
        skipped_filters, stream = dataset.id.read_direct_chunk(origin)
        # HDF5 can be told to leave edge chunks raw, and then does not mark them.
        is_edge = any(map(operator.gt, map(operator.add, origin, dataset.chunks), dataset.shape))
        may_be_raw = is_edge and len(stream) == math.prod(dataset.chunks) * dataset.dtype.itemsize
        if not skipped_filters and not may_be_raw:
            return stream
    return None


def per_axis(selection: Any, shape: Sequence[int]) -> list[range | int]:
    """A range for each slice, and each index counted from the start."""
    items = list(selection) if isinstance(selection, tuple) else [selection]
    gaps = [place for place, item in enumerate(items) if item is Ellipsis]
    spare = len(shape) - len(items) + len(gaps)
    if len(gaps) > 1 or spare < 0:
        raise IndexError(f"{selection!r} does not fit {len(shape)} axes")
    gap = gaps[0] if gaps else len(items)
    items[gap : gap + 1] = [slice(None)] * spare

    found: list[range | int] = []
    for item, length in zip(items, shape, strict=True):
        if isinstance(item, slice):
            found.append(range(length)[item])
        elif isinstance(item, bool) or not isinstance(item, int | np.integer):
            raise TypeError(f"a selection holds integers, slices and one ellipsis, not {item!r}")
        elif -length <= operator.index(item) < length:
            found.append(operator.index(item) % length)
        else:
            raise IndexError(f"index {item} is outside an axis of length {length}")
    return found


def resample(source: Chunked, selection: Any, filter: str, fraction: float) -> np.ndarray:
    items = per_axis(selection, source.shape)
    values = np.empty([len(item) for item in items if isinstance(item, range)])
    if values.size:
        _resample(source, [_axis(item, FILTERS[filter]) for item in items], fraction, values)
    return values


def _axis(item: range | int, operation: int) -> _native.Axis:
    if not isinstance(item, range):
        return _native.Axis(INDEX, item)
    return _native.Axis(
        operation, item.start, OPEN if item.stop < 0 else item.stop, max(-OPEN, min(item.step, OPEN))
    )


def _resample(source: Chunked, axes: Sequence[_native.Axis], fraction: float, values: np.ndarray) -> None:
    rank, part, meaning = len(source.shape), _native.Part(), source.meaning
    dtype = np.dtype("f8") if source.is_masked else meaning.dtype

    def chunk_at(origin: Shape) -> bytes | np.ndarray:
        # The factors know of no other sign.
        if dtype.kind == source.stored.kind and not source.is_masked and (stream := source.stream(origin)):
            return stream
        return (
            meaning.measured(source.plain(origin)) if source.is_masked else source.plain(origin).view(dtype)
        )

    # The library reads a chunk after `fetch` has returned it.
    current: np.ndarray | None = None
    failures: list[BaseException] = []

    def fetch(origin: Any) -> int | None:
        nonlocal current
        try:
            chunk = chunk_at(tuple(origin[:rank]))
            is_stream = isinstance(chunk, bytes)
            current = _arrays.as_bytes(chunk) if is_stream else np.asarray(chunk)
            shape = _native.sizes(source.chunks if is_stream else current.shape)
            part.array = _native.Array(_native.type_code(dtype), rank, shape, current.ctypes.data)
            part.is_stream, part.size = is_stream, current.nbytes
        except BaseException as failure:  # noqa: BLE001 - none can cross C, so it is raised below.
            failures.append(failure)
            return None
        return ctypes.addressof(part)

    missing = (ctypes.c_double * len(meaning.marks))(*meaning.marks)
    try:
        _native.resample(
            *(_native.sizes(source.shape), _native.sizes(source.chunks), (_native.Axis * rank)(*axes), rank),
            *(
                missing,
                len(missing),
                fraction,
                _chunks.thread_count(None),
                _native.Fetch(fetch),
                values.ctypes.data,
                values.size,
            ),
        )
    except ValueError:
        if failures:
            raise failures[0] from None
        raise
