"""What an array's attributes lack, or hold in other units: its earlier compression, marks and valid limits."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _h5py, _native
from ._dataset import Node
from ._hosts import is_instance
from ._packing import PACKING
from ._tucker import Tucker

# Where Zarr's metadata and xarray's encoding hold codecs.
CODECS = ("codecs", "serializer", "compressor", "compressors", "filters")


def earlier(data: Any, name: Any = None) -> Tucker | None:
    """The settings of the filter or codec that the values were read through, in stored units."""
    if is_instance(data, "h5py", "Dataset"):
        return _h5py.settings(data)
    if is_instance(data, "zarr", "Array"):
        return _among([getattr(data.metadata, key, None) for key in CODECS])
    encoding = getattr(data, "encoding", {})
    found = _among([encoding.get(key) for key in CODECS])
    return found or _in_file(encoding.get("source"), str(name or getattr(data, "name", "")))


def _among(codecs: Any) -> Tucker | None:
    if is_instance(codecs, "h5z_tucker", "TuckerCodec"):
        return codecs._tucker
    # A shard has codecs of its own.
    inner = codecs if isinstance(codecs, list | tuple) else getattr(codecs, "codecs", ())
    return next(filter(None, map(_among, inner)), None)


def _in_file(source: Any, path: str) -> Tucker | None:
    """xarray names a variable's file, but not its group, nor its name if that has changed."""
    # The file may be gone, or of another format.
    with contextlib.suppress(ImportError, OSError, ValueError):
        import h5py

        if isinstance(source, str) and h5py.is_hdf5(source):
            with h5py.File(source) as file:
                name = path.rpartition("/")[2]
                found = file.get(path) or file.visititems(lambda at, own: own if at.endswith(f"/{name}") else None)
                return _h5py.settings(found) if isinstance(found, h5py.Dataset) else None
    return None


def declared(attributes: Mapping[Any, Any], own: float | None, mark: float | None) -> dict[Any, Any]:
    """The attributes, with both marks if the user's `own` is another. A filter has room for only one."""
    if own is None or mark is None or own == mark:
        return dict(attributes)
    marks = [*np.ravel(attributes.get("missing_value", ())).tolist(), own, mark]
    words = [mark.decode() if isinstance(mark, bytes) else str(mark) for mark in marks]
    is_text = isinstance(marks[0], str | bytes)
    return {**attributes, "missing_value": " ".join(words) if is_text else np.array(marks)}


def unpacked_mark(data: Any, mark: float | None) -> float | None:
    """A stored mark in the units of an xarray variable's values."""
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
