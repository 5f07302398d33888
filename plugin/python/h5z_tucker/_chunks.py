"""Runs a function over the chunks of an array: on all cores in bounded memory, or on a Dask cluster."""

from __future__ import annotations

import collections
import itertools
import math
import operator
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from . import _arrays, _native
from ._hosts import is_instance

Result = TypeVar("Result")
Shape = tuple[int, ...]
Access = Literal["balanced", "maps", "series"]

# The most bytes that are read at once. A block that reaches into several windows is read for each.
WINDOW_BYTES = 256 << 20


class Source(NamedTuple):
    # Anything with a shape and a type that can be sliced.
    array: Any
    # Turns a box of it into the values to store.
    convert: Callable[[np.ndarray], np.ndarray] = _native.plain

    @property
    def blocks(self) -> Shape | None:
        """The boxes that are cheapest to read."""
        return self.array.chunksize if is_dask(self.array) else getattr(self.array, "chunks", None)

    def read(self, origin: Shape, chunk: Shape) -> np.ndarray:
        return self.convert(_load(self.array, box(origin, chunk)))


def suggest_chunks(shape: Sequence[int], access: Access = "balanced") -> tuple[int, ...]:
    """A chunk shape that compresses well: about two million values, with little padding.

    For an axis that will grow, give the length that you expect it to reach. `access` says whether whole
    "maps" of the last two axes, or "series" along the first, will mostly be read.
    """
    lengths = [operator.index(length) for length in shape]
    if not all(0 <= length < 2**63 for length in lengths):
        raise ValueError(f"{tuple(lengths)} is not the shape of an array")
    return tuple(_native.ask("chunks", shape=lengths, options=[("access", str(access))]))


def checked(chunks: Sequence[int], name: str, rank: int) -> Shape:
    if not isinstance(chunks, Sequence | np.ndarray) or len(chunks) != rank or min(chunks) < 1:
        raise ValueError(f"{chunks!r} is no chunk shape for {name}, which has {rank} axes")
    return tuple(map(operator.index, chunks))


def box(origin: Shape, extent: Shape) -> tuple[slice, ...]:
    return tuple(slice(start, start + length) for start, length in zip(origin, extent, strict=True))


def origins(shape: Shape, chunk: Shape) -> list[Shape]:
    return list(
        itertools.product(*(range(0, length, side) for length, side in zip(shape, chunk, strict=True)))
    )


def thread_count(threads: int | None) -> int:
    """The default is every core."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return _arrays.thread_count(cores if threads is None else threads)


def is_dask(array: Any) -> bool:
    return is_instance(array, "dask", "Array")


def each_chunk(
    source: Source,
    chunk: Shape,
    work: Callable[[Shape, np.ndarray], Result],
    threads: int,
    only: Sequence[Sequence[int]] | None = None,
) -> Iterator[tuple[Shape, Result]]:
    """The origin of each chunk, or of `only` some, with `work(origin, values)`, in any order."""
    if only is None and is_dask(source.array) and (client := _client()):
        from distributed import as_completed

        running = as_completed(client.compute(_tasks(source.array.rechunk(chunk), source.convert, work)))
        try:
            yield from (future.result() for future in running)
        finally:
            client.cancel(list(running.futures))
        return
    chosen = ((origin, _load(source.array, box(origin, chunk))) for origin in map(tuple, only or ()))
    pending: collections.deque[Future[tuple[Shape, Result]]] = collections.deque()
    with ThreadPoolExecutor(threads) as pool:
        for origin, values in _cut(source, chunk) if only is None else chosen:
            pending.append(pool.submit(_run, source.convert, work, origin, values))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)


def _run(convert: Any, work: Callable[..., Result], origin: Shape, values: Any) -> tuple[Shape, Result]:
    return origin, work(origin, convert(values))


def _client() -> Any:
    """The dask.distributed client, if that is Dask's scheduler."""
    import dask.base

    owner = getattr(dask.base.get_scheduler(), "__self__", None)
    return owner if is_instance(owner, "distributed", "Client") else None


def _tasks(array: Any, convert: Any, work: Callable[..., Any]) -> list[Any]:
    """A task for each block of a Dask array."""
    import dask

    starts = itertools.product(*(itertools.accumulate(sides[:-1], initial=0) for sides in array.chunks))
    blocks = zip(starts, itertools.product(*array.chunks), array.to_delayed().flat, strict=True)
    run = dask.delayed(_run, pure=False)
    return [run(convert, work, origin, block) for origin, extent, block in blocks if all(extent)]


def _cut(source: Source, chunk: Shape) -> Iterator[tuple[Shape, np.ndarray]]:
    array = source.array
    if isinstance(array, np.ndarray):
        yield from ((origin, array[box(origin, chunk)]) for origin in origins(array.shape, chunk))
        return
    window = _window(array, source.blocks or chunk, chunk)
    for corner in origins(array.shape, window):
        values = _load(array, box(corner, window))
        for offset in origins(values.shape, chunk):
            # A copy lets the window go before the next one is read.
            yield tuple(map(operator.add, corner, offset)), values[box(offset, chunk)].copy()
        del values


def _window(array: Any, block: Shape, chunk: Shape) -> Shape:
    """A box of whole chunks, which grows first to cover one of the array's own blocks."""
    counts, room = [1] * len(chunk), WINDOW_BYTES // (math.prod(chunk) * array.dtype.itemsize)
    for goal in (block, array.shape):
        for axis in reversed(range(len(chunk))):
            most = room * counts[axis] // math.prod(counts)
            counts[axis] = max(counts[axis], min(most, math.ceil(goal[axis] / chunk[axis])))
    return tuple(map(operator.mul, counts, chunk))


def _load(array: Any, region: tuple[slice, ...]) -> np.ndarray:
    part = array[region]
    if not is_dask(part):
        return np.asanyarray(part)
    if _client() or isinstance(part._meta, np.ma.MaskedArray):
        return np.asanyarray(part.compute())
    import dask.base
    import dask.local

    # `compute` would hold every block beside the result.
    values = np.empty(part.shape, part.dtype)

    def paste(origin: Shape, block: np.ndarray) -> None:
        values[box(origin, block.shape)] = block

    is_serial = dask.base.get_scheduler() is dask.local.get_sync
    dask.base.compute(*_tasks(part, np.asarray, paste), scheduler="sync" if is_serial else "threads")
    # Dask's graph may outlive this call, and holds `paste`.
    result, values = values, np.empty(0)
    return result
