"""The `missing` that an array was compressed with, which no attribute of it declares."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _h5py, _unpacked
from ._hosts import is_instance

# Where Zarr's metadata and xarray's encoding hold codecs.
CODECS = ("codecs", "serializer", "compressor", "compressors", "filters")


def of(data: Any) -> float | None:
    """In the units of the array's values."""
    if is_instance(data, "h5py", "Dataset"):
        return tucker.missing if (tucker := _h5py.settings(data)) else None
    if is_instance(data, "zarr", "Array"):
        return _among([getattr(data.metadata, key, None) for key in CODECS])
    if is_instance(data, "xarray", "DataArray") and (mark := in_encoding(data.encoding)) is not None:
        return _unpacked.mark(data, mark)
    return None


def in_encoding(encoding: Mapping[Any, Any]) -> float | None:
    """In stored units."""
    return _among([encoding.get(key) for key in CODECS])


def _among(codecs: Any) -> float | None:
    if is_instance(codecs, "h5z_tucker", "TuckerCodec"):
        return codecs._tucker.missing
    # A shard has codecs of its own.
    inner = codecs if isinstance(codecs, list | tuple) else getattr(codecs, "codecs", ())
    return next((mark for mark in map(_among, inner) if mark is not None), None)


def declared(attributes: Mapping[Any, Any], own: float | None, mark: float | None) -> dict[Any, Any]:
    """The attributes, with both marks if the user's `own` is another. A filter has room for only one."""
    if own is None or mark is None or own == mark:
        return dict(attributes)
    marks = [*np.ravel(attributes.get("missing_value", ())).tolist(), own, mark]
    words = [mark.decode() if isinstance(mark, bytes) else str(mark) for mark in marks]
    is_text = isinstance(marks[0], str | bytes)
    return {**attributes, "missing_value": " ".join(words) if is_text else np.array(marks)}
