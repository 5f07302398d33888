"""Any array that `write` and `trial` take, with what it says of its missing values."""

from __future__ import annotations

import base64
import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _arrays, _chunks, _h5py, _marks, _native, _netcdf
from ._chunks import Source
from ._dataset import Node
from ._hosts import is_instance
from ._tucker import Tucker, from_cd_values

if TYPE_CHECKING:
    import h5py
    import netCDF4

# What ties an HDF5 dataset to the others of its file.
TIES = ("CLASS", "NAME", "DIMENSION_LABELS", "_Netcdf4Coordinates", "_Netcdf4Dimid", "_ARRAY_DIMENSIONS")


def settings(dataset: h5py.Dataset | netCDF4.Variable) -> Tucker | None:
    """The settings of an h5py dataset or a netCDF4 variable, or None if it lacks the filter."""
    if is_instance(dataset, "h5py", "Dataset"):
        return _h5py.settings(dataset)
    if not is_instance(dataset, "netCDF4", "Variable"):
        raise TypeError(f"expected an h5py Dataset or a netCDF4 Variable, not {type(dataset).__name__}")
    words = _netcdf.filters(dataset).get(_native.FILTER_ID)
    return None if words is None else from_cd_values(words)


def describe(
    data: Any, path: str, missing: float | None, fill: Any = None, attrs: Mapping[str, Any] | None = None
) -> Node:
    attributes = {name: value for name, value in _h5py.attributes(data).items() if name not in TIES}
    before, scale = _marks.earlier(data), None
    earlier = before.missing if before else None
    if is_instance(data, "zarr", "Array"):
        attributes |= _zarr_fill_attribute(data)
        # Zero is what Zarr gives an array whose writer chose nothing.
        fill = (data.fill_value or None) if fill is None else fill
    elif is_instance(data, "xarray", "DataArray"):
        attributes = _marks.unpacked(data, attributes)
        earlier, scale = _marks.unpacked_mark(data, earlier), data.encoding.get("scale_factor")
    attributes = _marks.declared({**attributes, **(attrs or {})}, missing, earlier)
    dimensions = getattr(data, "dims", ()) if is_instance(data, "xarray", "DataArray") else ()
    if is_instance(data, "h5py", "Dataset"):
        fill = _h5py.fill_value(data) if fill is None else fill
    elif is_instance(data, "netCDF4", "Variable"):
        raise TypeError(
            "give the values of a netCDF4 Variable, as variable[...]: its type is not always theirs"
        )
    elif is_instance(data, "xarray", "DataArray"):
        data = data.data if _chunks.is_dask(data.variable._data) else data.variable
    elif not (
        hasattr(data, "shape")
        and isinstance(getattr(data, "dtype", None), np.dtype)
        and hasattr(data, "chunks")
    ):
        data = np.asanyarray(data)
    _native.type_code(data.dtype)
    if not data.shape:
        raise ValueError(f"{path.lstrip('/')} is a scalar, which cannot have a filter")

    source = Source(data)
    if np.ma.is_masked(data) or isinstance(getattr(data, "_meta", None), np.ma.MaskedArray):
        mark = next((own for own in (missing, earlier, fill) if own is not None), None)
        if mark is None and data.dtype.kind not in "fc":
            if _chunks.is_dask(data):
                raise ValueError("masked integers need a mark: give an unused value as missing=")
            mark = fill = _arrays.unmask(data, None)[1]
        source = Source(data, functools.partial(_unmasked, mark))
    if fill is not None:
        fill = np.array(fill, data.dtype)[()]
    node = Node(path, attributes, data.dtype, tuple(data.shape), dimensions, fill, earlier, source=source)
    return node._replace(earlier=(before, scale) if before else None)


def _zarr_fill_attribute(array: Any) -> dict[str, Any]:
    """`_FillValue` as a number. xarray stores it as the fill value in format 2, and in base64 in format 3."""
    mark = array.attrs.get("_FillValue", array.fill_value if "_ARRAY_DIMENSIONS" in array.attrs else None)
    if array.dtype.kind in "fc" and np.asarray(mark).dtype.kind == "U":
        # Eight bytes give twelve characters. Any other text is for the conventions to read.
        if not all(len(part) == 12 and part.endswith("=") for part in np.ravel(mark)):
            return {}
        parts = b"".join(map(base64.b64decode, np.ravel(mark)))
        mark = np.frombuffer(parts, "<c16" if array.dtype.kind == "c" else "<f8")[0]
    return {} if mark is None else {"_FillValue": np.array(mark).astype(array.dtype)[()]}


def _unmasked(mark: Any, values: np.ndarray) -> np.ndarray:
    return _native.plain(_arrays.unmask(np.ma.asarray(values), mark)[0])
