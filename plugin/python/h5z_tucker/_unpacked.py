"""xarray unpacks a variable's values, and leaves its valid range and some marks in packed units."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ._dataset import Meaning, Node
from ._packing import MARKS, PACKING, spelled

if TYPE_CHECKING:
    import xarray

    Array = xarray.DataArray | xarray.Variable


def _undone_packing(data: Array) -> dict[Any, Any]:
    packing = spelled(data.encoding, PACKING)
    # Scaling gives floats, and `_Unsigned` alone may give integers.
    return packing if data.dtype.kind in ("fiu" if set(packing) == {"_Unsigned"} else "fc") else {}


def mark(data: Array, stored: float) -> float:
    """What a stored number has become among an array's values."""
    if not (packing := _undone_packing(data)):
        return stored
    return float(next(iter(_unpack_marks(data, packing, {"missing_value": stored}).real), stored))


def attributes(data: Array, given: Mapping[str, Any]) -> dict[str, Any]:
    """The `given` attributes of an array, in the units of its values."""
    found, packing = dict(given), _undone_packing(data)
    if not packing:
        return found
    for name, value in spelled(given, [*MARKS, "nodata", "CodeMissingValue"]).items():
        if (marks := _unpack_marks(data, packing, {name: value})).size:
            found[name] = marks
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


def _unpack_marks(data: Array, packing: dict[Any, Any], declared: dict[str, Any]) -> np.ndarray:
    implied = _meaning(data, packing).marks
    return _unpack(data, [mark for mark in _meaning(data, packing | declared).marks if mark not in implied])


def _meaning(data: Array, declared: Mapping[str, Any]) -> Meaning:
    return Meaning.of(Node("/data", declared, np.dtype(data.encoding.get("dtype", data.dtype)), data.shape))


def _unpack(data: Array, stored: list[float]) -> np.ndarray:
    """Rounds as xarray does, so that a value on a limit stays on it."""
    values = np.array(stored).astype(data.dtype)
    for name, operation in (("scale_factor", np.multiply), ("add_offset", np.add)):
        if (number := data.encoding.get(name)) is not None:
            operation(values, np.asarray(number).item() if np.ndim(number) else number, out=values)
    return values
