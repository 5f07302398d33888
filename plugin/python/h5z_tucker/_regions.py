"""Regions and previews, computed on the Tucker factors."""

from __future__ import annotations

import contextlib
import ctypes
import math
import operator
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from . import _arrays, _chunks, _h5py, _native
from ._hosts import is_instance

if TYPE_CHECKING:
    import h5py
    from typing_extensions import Buffer

# The header's codes for operations.
INDEX = 1
FILTERS = {"pick": 2, "box": 3, "lanczos": 4}
OPEN = 2**63 - 1


class Chunked(NamedTuple):
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype
    missing: Sequence[float]
    # Gives the chunk at an origin, as a stream or as plain values.
    fetch: Callable[[tuple[int, ...]], bytes | np.ndarray]


def read(
    dataset: h5py.Dataset | Buffer,
    selection: Any = ...,
    *,
    filter: Literal["pick", "box", "lanczos"] = "pick",
    fraction: float = 1.0,
) -> np.ndarray:
    """Reads part of an h5py dataset or of a stream, as float64, and reconstructs only the output.

    It follows `_Unsigned` and all that the dataset declares missing. Packed values stay packed.

    Args:
        dataset: an h5py dataset, or the bytes that `compress` gave.
        selection: integers, slices and an ellipsis, such as `np.s_[::4, ::4, 100]`.
        filter: what a slice does with the values between its steps. "pick" skips them, "box" takes
            their mean, and "lanczos" is Lanczos-2. The last two leave missing values out.
        fraction: the share of a progressive stream's bytes to decode.
    """
    if filter not in FILTERS:
        raise ValueError(f"filter must be 'pick', 'box' or 'lanczos', not {filter!r}")
    if not 0 < fraction <= 1:
        raise ValueError(f"fraction must be above 0 and at most 1, not {fraction}")
    source = (
        _of_dataset(dataset, filter != "pick")
        if is_instance(dataset, "h5py", "Dataset")
        else _of_stream(dataset)
    )
    axes, shape = _axes(selection, source.shape, FILTERS[filter])
    values = np.empty(shape)
    if values.size:
        _resample(source, axes, fraction, values)
    return values


def _of_stream(stream: Any) -> Chunked:
    try:
        data = _arrays.as_bytes(stream).tobytes()
    except TypeError:
        raise TypeError(f"expected an h5py Dataset or bytes, not {type(stream).__name__}") from None
    shape, dtype = _arrays.inspect(data)
    return Chunked(shape, shape, dtype, (), lambda _: data)


def _of_dataset(dataset: h5py.Dataset, averages: bool) -> Chunked:
    _native.type_code(dataset.dtype)
    if dataset.dtype.kind in "cV":
        raise TypeError(f"{dataset.name} holds complex values, which cannot be resampled: index it instead")
    if dataset.shape is None:
        raise ValueError(f"{dataset.name} has no shape and no values")
    filters, meaning = _h5py.filters(dataset), _h5py.meaning(dataset)
    words = filters.get(_native.FILTER_ID, ())
    # A stored chunk is a stream of values when the filter runs last, and was loaded at the dataset's creation.
    has_streams = len(words) > _native.MAX_CD_VALUES and list(filters)[-1] == _native.FILTER_ID
    chunks = dataset.chunks or _chunks.suggest_chunks(dataset.shape)
    # The factors know of no other sign, and the resampler of no valid range.
    is_simple = meaning.dtype.kind == dataset.dtype.kind and not meaning.has_limits
    is_masked = averages and meaning.has_limits

    def fetch(origin: tuple[int, ...]) -> bytes | np.ndarray:
        if has_streams and is_simple and (stream := _stream(dataset, origin)):
            return stream
        values = _native.plain(dataset[_chunks.box(origin, chunks)])
        return meaning.measured(values) if is_masked else values.view(meaning.dtype)

    return Chunked(
        dataset.shape, chunks, np.dtype("f8") if is_masked else meaning.dtype, meaning.marks, fetch
    )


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


def _axes(selection: Any, shape: Sequence[int], operation: int) -> tuple[list[_native.Axis], list[int]]:
    """What to do on each axis, and the result's shape."""
    items = list(selection) if isinstance(selection, tuple) else [selection]
    gaps = [place for place, item in enumerate(items) if item is Ellipsis]
    spare = len(shape) - len(items) + len(gaps)
    if len(gaps) > 1 or spare < 0:
        raise IndexError(f"{selection!r} does not fit {len(shape)} axes")
    gap = gaps[0] if gaps else len(items)
    items[gap : gap + 1] = [slice(None)] * spare

    axes, lengths = [], []
    for item, length in zip(items, shape, strict=True):
        if isinstance(item, slice):
            start, stop, step = item.indices(length)
            lengths.append(len(range(start, stop, step)))
            axes.append(
                _native.Axis(operation, start, OPEN if stop < 0 else stop, max(-OPEN, min(step, OPEN)))
            )
        elif isinstance(item, bool) or not isinstance(item, int | np.integer):
            raise TypeError(f"a selection holds integers, slices and one ellipsis, not {item!r}")
        elif -length <= operator.index(item) < length:
            axes.append(_native.Axis(INDEX, item))
        else:
            raise IndexError(f"index {item} is outside an axis of length {length}")
    return axes, lengths


def _resample(source: Chunked, axes: Sequence[_native.Axis], fraction: float, values: np.ndarray) -> None:
    rank, part = len(source.shape), _native.Part()
    # The library reads a chunk after `fetch` has returned it.
    current: np.ndarray | None = None
    failures: list[BaseException] = []

    def fetch(origin: Any) -> int | None:
        nonlocal current
        try:
            chunk = source.fetch(tuple(origin[:rank]))
            is_stream = isinstance(chunk, bytes)
            current = _arrays.as_bytes(chunk) if is_stream else np.asarray(chunk)
            shape = _native.sizes(source.chunks if is_stream else current.shape)
            part.array = _native.Array(_native.type_code(source.dtype), rank, shape, current.ctypes.data)
            part.is_stream, part.size = is_stream, current.nbytes
        except BaseException as failure:  # noqa: BLE001 - none can cross C, so it is raised below.
            failures.append(failure)
            return None
        return ctypes.addressof(part)

    missing = (ctypes.c_double * len(source.missing))(*source.missing)
    try:
        _native.resample(
            *(_native.sizes(source.shape), _native.sizes(source.chunks), (_native.Axis * rank)(*axes), rank),
            *(missing, len(missing), fraction, _native.Fetch(fetch), values.ctypes.data, values.size),
        )
    except ValueError:
        if failures:
            raise failures[0] from None
        raise
