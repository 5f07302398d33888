"""xarray unpacks a variable's values, and leaves its valid range and some marks in packed units."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ._conventions import Field, Meaning, Node, Wishes
from ._packing import MARKS, PACKING, spelled
from ._tucker import Tucker

if TYPE_CHECKING:
    import xarray


def attributes(data: xarray.DataArray, given: Mapping[str, Any]) -> dict[str, Any]:
    """The `given` attributes of an array, in the units of its values."""
    found, packing = dict(given), spelled(data.encoding, PACKING)
    # Scaling gives floats, and `_Unsigned` alone may give integers.
    if not packing or data.dtype.kind not in ("fiu" if set(packing) == {"_Unsigned"} else "fc"):
        return found
    for name, value in spelled(given, [*MARKS, "nodata", "CodeMissingValue"]).items():
        implied = _meaning(data, packing).marks
        if marks := [mark for mark in _meaning(data, packing | {name: value}).marks if mark not in implied]:
            found[name] = _unpack(data, marks)
    for names in (["valid_range"], ["valid_min", "valid_max"]):
        limits = spelled(given, names)
        meaning = _meaning(data, packing | limits)
        unscaled = _meaning(data, spelled(packing, ["_Unsigned"]) | limits)
        ends = [meaning.low, meaning.high]
        # The scale moves only those limits that are in physical units already.
        if not meaning.has_limits or ends != [unscaled.low, unscaled.high]:
            continue
        sides = ("valid_min", "valid_max") if meaning.scale > 0 else ("valid_max", "valid_min")
        unpacked = {
            side: _unpack(data, [end])[0]
            for side, end in zip(sides, ends, strict=True)
            if abs(end) < sys.float_info.max
        }
        if names == ["valid_range"] and len(unpacked) == 2:
            unpacked = {"valid_range": np.sort(list(unpacked.values()))}
        found = {name: value for name, value in found.items() if name not in limits} | unpacked
    return found


def _meaning(data: xarray.DataArray, declared: Mapping[str, Any]) -> Meaning:
    node = Node("/data", declared, np.dtype(data.encoding.get("dtype", data.dtype)), data.shape)
    return Field(node, Wishes(Tucker(lossless=True))).meaning()


def _unpack(data: xarray.DataArray, stored: list[float]) -> np.ndarray:
    """Rounds as xarray does, so that a value on a limit stays on it."""
    values = np.array(stored).astype(data.dtype)
    for name, operation in (("scale_factor", np.multiply), ("add_offset", np.add)):
        if (number := data.encoding.get(name)) is not None:
            operation(values, np.asarray(number).item() if np.ndim(number) else number, out=values)
    return values
