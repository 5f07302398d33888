"""How the values of an xarray variable become stored numbers."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from . import _chunks, _native
from ._chunks import Source
from ._dataset import Meaning, Node

if TYPE_CHECKING:
    import xarray

MARKS = ("_FillValue", "missing_value")
PACKING = ("scale_factor", "add_offset", "_Unsigned")
# What says how values are represented. The rest of an encoding is about the storage that they came from.
REPRESENTATION = ("dtype", "units", "calendar", "char_dim_name", "_Encoding", *MARKS, *PACKING)


class Stored(NamedTuple):
    # What xarray must be told, to store the variable like this.
    encoding: dict[str, Any]
    # As they will be in the file.
    attributes: dict[Any, Any]
    dtype: np.dtype
    # None where xarray alone can write the values: times, text and the like.
    source: Source | None


def stored(path: str, variable: xarray.Variable, *, adds_attributes: bool, threads: int) -> Stored:
    """Keeps a variable's packing if every value comes back from it, and otherwise stores them unpacked."""
    from xarray.conventions import CF_RELATED_DATA

    links = _subset(variable.encoding, CF_RELATED_DATA)
    encoding = _subset(variable.encoding, REPRESENTATION)
    if variable.dtype.kind not in "fiucb" or variable.dtype.newbyteorder("=") not in _native.DTYPES.values():
        return Stored(encoding | links, {**variable.attrs, **links}, np.dtype("O"), None)

    encoding, extra = _writable(encoding, variable)
    array = variable.data if _chunks.is_dask(variable._data) or variable._in_memory else variable
    is_packed = any(key in encoding for key in PACKING)
    has_limits = is_packed and Meaning.of(Node(path, variable.attrs, np.dtype("f8"))).has_limits
    if "_Unsigned" in extra and not adds_attributes:
        fits = False
    elif is_packed or np.dtype(encoding.get("dtype", variable.dtype)) != variable.dtype:
        check = functools.partial(_fits, encoding, _subset(extra, PACKING), has_limits)
        source = Source(array)
        chunk = _chunks.suggest_chunks(source.blocks or variable.shape)
        fits = all(fit for _, fit in _chunks.each_chunk(source, chunk, check, threads))
    else:
        fits = True
    if not fits and has_limits:
        packing = ", ".join(f"{key}={value}" for key, value in _subset(encoding, ("dtype", *PACKING)).items())
        raise ValueError(
            f"the values of {path.lstrip('/')} do not fit the packing in its encoding ({packing}), and its valid "
            "range is in that packing's units: delete its valid_range, valid_min and valid_max to store it unpacked"
        )
    if not fits:
        encoding, extra = {}, {}

    empty = _encode(encoding | links, np.empty(0, variable.dtype), variable.attrs)
    attributes = {**empty.attrs, **(extra if adds_attributes else {})}
    dtype = empty.dtype if empty.dtype.isnative else empty.dtype.newbyteorder("=")
    return Stored(encoding | links, attributes, dtype, Source(array, functools.partial(_convert, encoding)))


def _writable(encoding: dict[str, Any], variable: xarray.Variable) -> tuple[dict[str, Any], dict[str, Any]]:
    """An encoding that xarray can write as it read it, and the attributes that it would lose or refuse."""
    extra = _subset(variable.encoding, ["least_significant_digit"])
    encoding = {key: value for key, value in encoding.items() if key in ("dtype", *MARKS, *PACKING)}
    fill, others = encoding.get("_FillValue"), encoding.get("missing_value")
    if others is not None and (np.size(others) > 1 or fill is not None and not np.array_equal(fill, others)):
        extra["missing_value"] = encoding.pop("missing_value")
        encoding["_FillValue"] = np.ravel(others)[0] if fill is None else fill
    if all(encoding.get(key) is None for key in MARKS):
        extra |= _subset(encoding, ["_Unsigned"])
        if "source" in variable.encoding and "_FillValue" not in variable.attrs:
            # With a fill value of NaN, readers would no longer mask netCDF's default one.
            encoding["_FillValue"] = None
    return encoding, extra


def _encode(encoding: Mapping[str, Any], values: np.ndarray, attrs: Any = None) -> xarray.Variable:
    import xarray

    # Of a variable that is named like its axis, xarray does not warn that NaN might not fit. `_fits` knows.
    flat = xarray.Variable("cell", values.reshape(-1), attrs, dict(encoding))
    with np.errstate(all="ignore"):
        return xarray.conventions.encode_cf_variable(flat, name="cell")


def _convert(encoding: Mapping[str, Any], values: np.ndarray) -> np.ndarray:
    return _native.plain(_encode(encoding, np.asarray(values)).values.reshape(values.shape))


def _fits(
    encoding: Mapping[str, Any], extra: Mapping[str, Any], may_round: bool, _origin: Any, values: np.ndarray
) -> bool:
    from xarray.conventions import decode_cf_variable

    packed = _encode(encoding, values)
    packed.attrs, packed.encoding = {**packed.attrs, **extra}, {}
    back, flat = decode_cf_variable("cell", packed).values, values.reshape(-1)
    if may_round and packed.dtype.kind == "f" and packed.dtype.itemsize >= flat.dtype.itemsize:
        # Scaling a float there and back moves its last bit.
        step = 2 * np.finfo(packed.dtype).eps
        return np.allclose(back, flat, step, step * abs(encoding.get("add_offset", 0)), equal_nan=True)
    return np.array_equal(back.astype(flat.dtype) if flat.dtype.kind == "f" else back, flat, equal_nan=True)


def _subset(mapping: Mapping[Any, Any], keys: Any) -> dict[str, Any]:
    return {key: mapping[key] for key in keys if key in mapping}
