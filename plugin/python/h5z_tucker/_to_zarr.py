"""`save` as Zarr."""

from __future__ import annotations

import functools
import math
import operator
import warnings
from typing import Any, Literal

import numpy as np
import zarr
from xarray.backends import ZarrStore
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import sync

from . import _chunks
from . import numcodecs as format_2
from . import zarr as format_3
from ._chunks import Shape
from ._structure import Contents
from ._tucker import keywords
from ._xarray import Entry


def default_fill(zarr_format: int | None, dtype: np.dtype) -> Any:
    """What xarray gives an array that declares none, unless that is zero."""
    is_nan = (zarr_format or zarr.config.get("default_zarr_format")) == 3 and dtype.kind == "f"
    return dtype.type(np.nan) if is_nan else None


def write(store: Any, zarr_format: Literal[2, 3] | None, contents: Contents) -> dict[str, Any]:
    root = zarr.open_group(store, mode="w-", zarr_format=zarr_format)
    version = root.metadata.zarr_format

    def opened(entry: Entry) -> zarr.Array:
        return zarr.open_array(root.store_path / entry.job.node.path[1:], mode="r+", zarr_format=version)

    for path in contents.groups:
        group = root if path == "/" else root.create_group(path[1:])
        # In format 2 the array's fill value stands for `_FillValue`.
        xarray_store = ZarrStore(group, mode="w", use_zarr_fill_value_as_mask=version == 2)
        contents.write_group(xarray_store, path, functools.partial(_storage, version, contents), False)
    for entry in contents.arrays:
        array, plan = opened(entry), entry.job.plan
        codecs = [
            type(own) for own in (*array.filters, array.serializer, *array.compressors) if own is not None
        ]
        ours = format_3.TuckerCodec if version == 3 else format_2.TuckerCodec
        if plan and (codecs, array.chunks, array.shards) != ([ours], plan.chunk, None):
            raise RuntimeError(f"xarray did not give {array.name} its codec and chunks: upgrade xarray")
        contents.fill(entry, array, _put, is_shared=True)
        contents.verify(entry, opened(entry), _get)
    report = contents.report(lambda entry: ("zarr", (own := opened(entry)).chunks, own.nbytes_stored()))
    if root.store.supports_consolidated_metadata:
        with warnings.catch_warnings():
            # xarray warns wherever this is absent, and Zarr wherever format 3 has it.
            warnings.filterwarnings("ignore", "Consolidated metadata")
            zarr.consolidate_metadata(root.store, root.path)
    return report


def _place(array: zarr.Array, origin: Shape) -> Any:
    return array.store_path / array.metadata.encode_chunk_key(
        tuple(map(operator.floordiv, origin, array.chunks))
    )


def _put(array: zarr.Array, origin: Shape, stream: bytes) -> None:
    """Past the codec, which knows too little of what is missing."""
    sync(_place(array, origin).set(default_buffer_prototype().buffer.from_bytes(stream)))


def _get(array: zarr.Array, origin: Shape) -> bytes:
    found = sync(_place(array, origin).get())
    return b"" if found is None else found.to_bytes()


def _storage(version: int, contents: Contents, entry: Entry) -> dict[str, Any]:
    node, plan = entry.job.node, entry.job.plan
    storage: dict[str, Any] = (
        {"chunks": plan.chunk if plan else _chunks.suggest_chunks(node.shape)} if node.shape else {}
    )
    if node.source is None:
        # Text can gain an axis.
        return storage if entry.variable.dtype.kind in "mM" else {}
    if version == 3 and node.fill is not None:
        storage["fill_value"] = node.fill
    if plan is None:
        return storage | ({"compressors": None} if node.path in contents.incompressible else {})
    options = keywords(plan.tucker)
    if version == 3:
        return storage | {"serializer": format_3.TuckerCodec(**options), "compressors": None}
    # This codec cannot see the fill value, which later writers must keep too. It has room for one mark.
    if node.fill is not None and np.isrealobj(node.fill) and math.isfinite(node.fill):
        options.setdefault("missing", float(node.fill))
    return storage | {"compressors": [format_2.TuckerCodec(**options)], "filters": None}
