"""What `save` does alike in both formats. xarray writes all but the arrays of numbers, which are then filled."""

from __future__ import annotations

import functools
import zlib
from collections.abc import Callable, Hashable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from . import _chunks, _native
from ._chunks import Shape
from ._xarray import Entry, Group

if TYPE_CHECKING:
    import xarray

# A variable of up to so many bytes is compressed ahead of the file, and is stored plainly if that is smaller.
SMALL_BYTES = 4 << 20


class Contents:
    """The variables of one file, and a checksum of each chunk that has been written."""

    def __init__(self, groups: Mapping[str, Group], threads: int) -> None:
        self.groups, self._threads = groups, threads
        self.entries = [entry for group in groups.values() for entry in group.entries.values()]
        self.arrays = [entry for entry in self.entries if entry.job.node.source and entry.variable.size]
        # The paths of the variables that would have grown.
        self.incompressible: set[str] = set()
        self._streams: dict[str, list[tuple[Shape, bytes]]] = {}
        self._checksums: dict[str, dict[Shape, int]] = {}
        for variable, _, job in self.arrays:
            if job.plan and variable.nbytes <= SMALL_BYTES:
                self._streams[job.node.path] = list(job.encode(threads))
                if job.ask("refuse_to_grow"):
                    job.plan = None
                    self.incompressible.add(job.node.path)

    def write_group(
        self, store: Any, path: str, storage: Callable[[Entry], dict[str, Any]], is_netcdf: bool
    ) -> None:
        """`storage` names a variable's chunks and codecs. Only netCDF has unlimited axes."""
        attributes, unlimited, entries = self.groups[path]
        variables = {name: _blank(name, entry, storage(entry), is_netcdf) for name, entry in entries.items()}
        store.store(variables, attributes, set(), _Writer(entries), unlimited if is_netcdf else None)

    def fill(
        self, entry: Entry, array: Any, put: Callable[[Any, Shape, bytes], None], is_shared: bool
    ) -> None:
        """If the store `is_shared`, the thread or worker that makes a stream also stores it."""
        job, store = entry.job, functools.partial(_store, put, array)
        checksums = self._checksums[job.node.path] = {}
        if job.plan is None:
            assert job.node.source is not None
            chunk = _chunks.suggest_chunks(job.node.shape)
            for origin, values in _chunks.each_chunk(job.node.source, chunk, _same, self._threads):
                array[_chunks.box(origin, values.shape)], checksums[origin] = (
                    values,
                    zlib.crc32(values.tobytes()),
                )
        elif is_shared and job.node.path not in self._streams:
            checksums.update(job.encode(self._threads, put=store))
        else:
            streams = self._streams.pop(job.node.path, None) or job.encode(self._threads)
            checksums.update((origin, store(origin, stream)) for origin, stream in streams)

    def verify(self, entry: Entry, array: Any, get: Callable[[Any, Shape], bytes]) -> None:
        """Compares an array that was opened anew with what was written. Each stream has been measured before."""
        job, chunk = entry.job, _chunks.suggest_chunks(entry.job.node.shape)
        for origin, checksum in self._checksums[job.node.path].items():
            found = (
                get(array, origin) if job.plan else _native.plain(array[_chunks.box(origin, chunk)]).tobytes()
            )
            if zlib.crc32(found) != checksum:
                raise OSError(f"{job.node.path[1:]} does not read back as it was written, at {origin}")
        # This shows that the host can decode it.
        _ = array[(0,) * len(chunk)]

    def report(self, stored: Callable[[Entry], tuple[str, Shape | None, int]]) -> dict[str, Any]:
        """`stored` gives the means, the chunks and the bytes of a variable."""
        rows, warnings = [], []
        for entry in self.entries:
            (means, chunk, size), job = stored(entry), entry.job
            warnings += job.conclude()
            plain = entry.variable.size * np.dtype(job.node.dtype).itemsize if job.node.source else size
            chunk = chunk and chunk[: entry.variable.ndim]
            rows.append(
                job.ask("report", means=means, chunk=chunk, plain_bytes=plain, bytes=size)
                | {"name": job.node.path}
            )
        before, after = (sum(row[key] for row in rows) for key in ("plain_bytes", "stored_bytes"))
        sizes = {"input_bytes": before, "output_bytes": after, "ratio": before / after if after else None}
        return {"datasets": rows, **sizes, "verified": True, "warnings": warnings}


def _store(put: Callable[[Any, Shape, bytes], None], array: Any, origin: Shape, stream: bytes) -> int:
    put(array, origin, stream)
    return zlib.crc32(stream)


def _same(_origin: Shape, values: np.ndarray) -> np.ndarray:
    return values


class _Writer(NamedTuple):
    """Takes the place of xarray's, and leaves the arrays of numbers empty."""

    entries: Mapping[Hashable, Entry]

    def add(self, values: Any, target: Any, region: Any = None) -> None:
        name = target.variable_name if hasattr(target, "variable_name") else target.basename
        if name not in self.entries or self.entries[name].job.node.source is None:
            target[region or ...] = np.asarray(values)


def _blank(name: Hashable, entry: Entry, storage: dict[str, Any], is_netcdf: bool) -> xarray.Variable:
    import xarray

    if not isinstance(name, str) or not name or "/" in name:
        raise ValueError(f"{name!r} cannot name a variable in a file: rename it")
    variable, node, plan = entry.variable, entry.job.node, entry.job.plan
    if node.source is None:
        return xarray.Variable(variable.dims, variable.values, variable.attrs, entry.encoding | storage)
    fill = {"_FillValue": node.fill} if is_netcdf and node.fill is not None else {}
    attributes = {**fill, **node.attributes, **(plan.attributes if plan else {})}
    encoding = storage if "_FillValue" in attributes else {"_FillValue": None} | storage
    return xarray.Variable(
        variable.dims, np.broadcast_to(np.zeros((), node.dtype), variable.shape), attributes, encoding
    )
