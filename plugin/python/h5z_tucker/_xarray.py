"""The `encoding` of a whole xarray Dataset."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _native
from ._datasets import suggest_chunks, with_marks
from ._tucker import Options, Tucker

if TYPE_CHECKING:
    import xarray
    from typing_extensions import Unpack

MARKS = ("_FillValue", "missing_value")
PACKING = ("scale_factor", "add_offset", "_Unsigned")
# What says how values are represented. `to_netcdf` forgets it for each variable that it gets an encoding for.
REPRESENTATION = ("dtype", "units", "calendar", *MARKS, *PACKING)
LIMITS = ("valid_range", "valid_min", "valid_max")
# The CF attributes that name the variables which say where values lie.
GEOMETRY = (
    "coordinates",
    "bounds",
    "climatology",
    "edges",
    "formula_terms",
    "cell_measures",
    "node_coordinates",
)
COORDINATE_NAME = re.compile(
    r"(x|nav_)?(lat|lon|long)|latitude|longitude|time|.*_(bnds|bounds|vertices)", re.IGNORECASE
)
COORDINATE_UNITS = re.compile(r"degrees?_?(north|east|n|e)", re.IGNORECASE)


def encoding(
    dataset: xarray.Dataset, variables: Mapping[Hashable, Tucker] | None = None, **options: Unpack[Options]
) -> dict[Hashable, dict[str, Any]]:
    """The argument for `dataset.to_netcdf(path, engine="h5netcdf", encoding=...)`.

    The options, which are those of `Tucker`, apply to floating-point data variables with two or more
    axes. Integers are compressed losslessly. Coordinates and their bounds are left as they are.
    `variables` gives single variables, also integer ones, a target of their own.
    """
    if not hasattr(dataset, "data_vars"):
        raise TypeError(f"expected an xarray Dataset, not {type(dataset).__name__}; try .to_dataset()")
    named = dict(variables or {})
    default = Tucker(**options) if options or not named else None
    for name, tucker in named.items():
        if name not in dataset.variables:
            raise ValueError(f"the dataset has no variable {name!r}")
        if not isinstance(tucker, Tucker):
            raise TypeError(f"the target of {name!r} must be a Tucker, not {tucker!r}")
        _native.type_code(dataset.variables[name].dtype)

    geometry, result = _geometry(dataset), {}
    for name, variable in dataset.variables.items():
        is_field = variable.ndim > 1 and variable.dtype.kind in "fiu" and name not in geometry
        target = named.get(name, default if is_field else None)
        if target is not None and variable.ndim and variable.size:
            result[name] = _compressed(variable, target, is_named=name in named)
        elif variable.encoding.get("compression") == "unknown":
            # This is h5py's name for a filter of a plugin, and h5py cannot write it back.
            result[name] = _subset(variable.encoding, REPRESENTATION)
    return result


def _compressed(variable: xarray.Variable, target: Tucker, *, is_named: bool) -> dict[str, Any]:
    stored = np.dtype(variable.encoding.get("dtype", variable.dtype))
    is_packed = any(key in variable.encoding for key in PACKING[:2])
    # An integer variable with a fill value is a float in memory.
    is_whole = variable.dtype.kind != "f" or (stored.kind != "f" and not is_packed)
    # Packed values are written unpacked, for the target to be in their units. That would falsify limits.
    has_packed_limits = is_packed and any(key in variable.attrs for key in LIMITS)
    is_undecoded = any(key in variable.attrs for key in PACKING)

    kept = _subset(variable.encoding, MARKS if stored == variable.dtype and not is_packed else ())
    tucker = with_marks(target, {**variable.attrs, **kept})
    stays_exact = (
        has_packed_limits or "_Unsigned" in variable.attrs or ((is_whole or is_undecoded) and not is_named)
    )
    if tucker is None or stays_exact or target.lossless:
        tucker, kept = Tucker(lossless=True, effort=target.effort), _subset(variable.encoding, REPRESENTATION)
    return {**kept, **tucker, "chunksizes": suggest_chunks(variable.shape)}


def _subset(mapping: Mapping[Any, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: mapping[key] for key in keys if key in mapping}


def _geometry(dataset: xarray.Dataset) -> set[Hashable]:
    """The names of the variables that say where values lie."""
    found = set(dataset.coords)
    for name, variable in dataset.variables.items():
        attributes = {**variable.encoding, **variable.attrs}
        found.update(word for key in GEOMETRY for word in re.split(r"[\s,]+", str(attributes.get(key, ""))))
        if (
            COORDINATE_NAME.fullmatch(str(name))
            or COORDINATE_NAME.fullmatch(str(attributes.get("standard_name")))
            or COORDINATE_UNITS.fullmatch(str(attributes.get("units")))
            or "axis" in attributes
        ):
            found.add(name)
    return found
