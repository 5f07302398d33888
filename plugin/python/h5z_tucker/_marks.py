"""The marks and valid limits that an array's attributes lack, or hold in other units than its values have."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _h5py, _native
from ._dataset import Node
from ._hosts import is_instance
from ._packing import PACKING

# Where Zarr's metadata and xarray's encoding hold codecs.
CODECS = ("codecs", "serializer", "compressor", "compressors", "filters")


def of(data: Any) -> float | None:
    """The `missing` that an array was compressed with, in the units of its values."""
    if is_instance(data, "h5py", "Dataset"):
        return tucker.missing if (tucker := _h5py.settings(data)) else None
    if is_instance(data, "zarr", "Array"):
        return _among([getattr(data.metadata, key, None) for key in CODECS])
    return unpacked_mark(data) if is_instance(data, "xarray", "DataArray") else None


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


def unpacked_mark(data: Any) -> float | None:
    """That of an xarray variable's codec, in the units of its values."""
    mark = in_encoding(data.encoding)
    return mark if mark is None else float(np.ravel(unpacked(data, {"nodata": mark})["nodata"])[0].real)


def unpacked(data: Any, attributes: Mapping[str, Any]) -> dict[str, Any]:
    """xarray unpacks a variable's values, and leaves its valid range and some marks in packed units."""
    found, packing = dict(attributes), {key: data.encoding[key] for key in PACKING if key in data.encoding}
    # Scaling gives floats, and `_Unsigned` alone may give integers.
    if not packing or data.dtype.kind not in ("fiu" if set(packing) == {"_Unsigned"} else "fc"):
        return found
    node = Node("/data", found | packing, np.dtype(data.encoding.get("dtype", data.dtype)))
    restated = _native.ask("stored_numbers", node=node.described())
    found = {
        key: value for key, value in found.items() if not any(key in own["old_names"] for own in restated)
    }
    for own in restated:
        # It rounds as xarray does, so that a value on a limit stays on it.
        values = np.array(own["numbers"]).astype(data.dtype)
        for name, operation in (("scale_factor", np.multiply), ("add_offset", np.add)):
            if (number := packing.get(name)) is not None:
                operation(values, np.asarray(number).item() if np.ndim(number) else number, out=values)
        found[own["name"]] = values[0] if values.size == 1 else values
    return found
