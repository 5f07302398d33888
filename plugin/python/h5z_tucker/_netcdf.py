"""The filter on netCDF4 variables. netCDF4-python has no argument for it, so this calls its C library."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike

from . import _chunks, _dataset, _hosts, _native
from ._chunks import Shape
from ._dataset import Job, Node
from ._hosts import is_instance
from ._tucker import Options, Tucker, cd_values, from_cd_values, keywords

if TYPE_CHECKING:
    import netCDF4
    from typing_extensions import Unpack

SHUFFLE = 2
NC_CHUNKED = 0
NC_EINDEFINE = -39
NC_ELATEDEF = -123
CLASSIC_TYPES = {"i1": 1, "i2": 3, "i4": 4, "f4": 5, "f8": 6}
PACKING = ("scale_factor", "add_offset")
# The records of one row of chunks should fit well into netCDF's cache for a variable.
RECORD_BYTES = 32 << 20
MOST_RECORDS = 64
FEWEST_VALUES = 1 << 16


def create_variable(
    file: netCDF4.Dataset,
    name: str,
    dtype: DTypeLike,
    dimensions: str | Sequence[Any],
    *,
    fill_value: Any = None,
    attrs: Mapping[str, Any] | None = None,
    chunks: Sequence[int] | None = None,
    **options: Unpack[Options],
) -> netCDF4.Variable:
    """`createVariable` with the filter, in a NETCDF4 or NETCDF4_CLASSIC file. The options are those of `Tucker`.

    The filter follows `missing_value`, a valid range and the packing, and the target is in physical units.
    Give them as `attrs` or, in NETCDF4, set them before any values of the file are written.
    """
    tucker, attributes = Tucker(**options), dict(attrs or {})
    if not is_instance(file, "netCDF4", "Dataset"):
        raise TypeError(f"expected a netCDF4 Dataset or Group, not {type(file).__name__}")
    if not file.data_model.startswith("NETCDF4"):
        raise ValueError(f"the file's format must be NETCDF4 or NETCDF4_CLASSIC, not {file.data_model}")
    stored: Any = np.dtype(dtype)
    _native.type_code(stored)
    given = (
        [dimensions] if isinstance(dimensions, str) or not isinstance(dimensions, Sequence) else dimensions
    )
    axes = [_dimension(file, axis) for axis in given]
    if not axes:
        raise ValueError(f"{name} is a scalar, which cannot have a filter")
    chunk = _growing_chunk(axes, stored) if chunks is None else _chunks.checked(chunks, name, len(axes))

    fill_value = attributes.pop("_FillValue", fill_value)
    declared = (
        {} if fill_value is None or fill_value is False else {"_FillValue": np.array(fill_value, stored)}
    )
    fill = None if fill_value is False else declared.get("_FillValue", _default_fill(stored))
    shape, names = tuple(map(len, axes)), [axis.name for axis in axes]
    node = Node(f"/{name}", attributes | declared, stored, shape, names, fill)
    safe, job = _plan(node, tucker)
    job.conclude()

    if file.data_model == "NETCDF4":
        variable = file.createVariable(name, stored, axes, fill_value=fill_value, chunksizes=chunk)
        _add_filter(variable, safe)
    else:
        variable = _create_classic(file, node, axes, chunk, safe)
    variable.setncatts(attributes)
    return _following_attributes(variable, node, tucker)


def set_filter(
    variable: netCDF4.Variable, *, chunks: Sequence[int] | None = None, **options: Unpack[Options]
) -> None:
    """Compresses a new netCDF4 variable. Call it before any variable of the file is written or read.

    The options are those of `Tucker`, and the target applies to the stored numbers. A variable with no
    chunks yet gets `suggest_chunks`, unless `chunks` is given. What its attributes declare missing stays so.
    """
    tucker = Tucker(**options)
    if not is_instance(variable, "netCDF4", "Variable"):
        raise TypeError(f"expected a netCDF4 Variable, not {type(variable).__name__}")
    name, model = variable.name, variable.group().data_model
    if is_instance(variable.datatype, "netCDF4", "VLType") or variable.dtype.kind == "V":
        raise TypeError(f"{name} does not hold plain numbers")
    _native.type_code(variable.dtype)
    if model != "NETCDF4":
        remedy = ": use create_variable" if model == "NETCDF4_CLASSIC" else ""
        raise ValueError(f"the file's format must be NETCDF4, not {model}{remedy}")
    if not variable.ndim:
        raise ValueError(f"{name} is a scalar, which cannot have a filter")
    # HDF5 would refuse these only later, when netCDF can no longer write the file.
    if set(filters(variable)) - {SHUFFLE, _native.FILTER_ID}:
        raise ValueError(f"{name} has another filter: create it without compression and fletcher32")
    attributes = {key: variable.getncattr(key) for key in variable.ncattrs() if key not in PACKING}
    node = Node(f"/{name}", attributes, variable.dtype, variable.shape, variable.dimensions, _fill(variable))
    safe, job = _plan(node, tucker)
    job.conclude()

    if chunks is None and variable.chunking() == "contiguous":
        chunks = _chunks.suggest_chunks(variable.shape)
    if chunks is not None:
        _call(
            "nc_def_var_chunking",
            variable,
            NC_CHUNKED,
            _native.sizes(_chunks.checked(chunks, name, variable.ndim)),
        )
    _add_filter(variable, safe)


def filters(variable: netCDF4.Variable) -> dict[int, Sequence[int]]:
    """Each filter's parameters by its ID."""

    def words(function: str, *arguments: int) -> list[int]:
        count = ctypes.c_size_t()
        _call(function, variable, *arguments, ctypes.byref(count), None)
        found = (ctypes.c_uint * count.value)()
        _call(function, variable, *arguments, ctypes.byref(count), found)
        return list(found)

    if not variable.group().data_model.startswith("NETCDF4"):
        return {}
    return {id_: words("nc_inq_var_filter_info", id_) for id_ in words("nc_inq_var_filter_ids")}


def _plan(node: Node, tucker: Tucker) -> tuple[Tucker, Job]:
    """The parameters that are safe for values which are not known yet, and the job that has the warnings."""
    job = _dataset.start([node], {}, {node.path: keywords(tucker)}, "filter_alone")[node.path]
    assert job.plan is not None
    return job.plan.tucker, job


def _following_attributes(variable: netCDF4.Variable, node: Node, tucker: Tucker) -> netCDF4.Variable:
    """The same variable, whose filter takes in each attribute that is set from now on."""
    import netCDF4

    def follow(added: Mapping[str, Any]) -> None:
        present = {key: variable.getncattr(key) for key in variable.ncattrs()}
        old = from_cd_values(filters(variable)[_native.FILTER_ID])
        new, job = _plan(node._replace(attributes={**present, **added}), tucker)
        if new == old or old.lossless:
            return
        try:
            _add_filter(variable, new)
        except ValueError as error:
            names = " and ".join(added)
            raise ValueError(
                f"it is too late for the filter of {variable.name} to follow {names}: give it to create_variable in attrs"
            ) from error
        job.conclude()

    class Variable(netCDF4.Variable):  # type: ignore[misc]  # Only its stub is final.
        def setncattr(self, name: str, value: Any) -> None:
            follow({name: value})
            super().setncattr(name, value)

        def setncattr_string(self, name: str, value: Any) -> None:
            follow({name: value})
            super().setncattr_string(name, value)

        def setncatts(self, attdict: Mapping[str, Any]) -> None:
            follow(attdict)
            super().setncatts(attdict)

    group, axes = variable.group(), variable.get_dims()
    follower = Variable(
        group, variable.name, variable.dtype, axes, id=variable._varid, endian=variable.endian()
    )
    group.variables[variable.name] = follower
    return follower


def _dimension(group: netCDF4.Dataset, axis: Any) -> netCDF4.Dimension:
    if not isinstance(axis, str):
        return axis
    if axis in group.dimensions:
        return group.dimensions[axis]
    if group.parent is None:
        raise ValueError(f"the file has no dimension {axis!r}")
    return _dimension(group.parent, axis)


def _growing_chunk(axes: Sequence[netCDF4.Dimension], dtype: np.dtype) -> Shape:
    record = math.prod(max(1, len(axis)) for axis in axes if not axis.isunlimited())
    records = min(RECORD_BYTES // (record * dtype.itemsize), max(MOST_RECORDS, FEWEST_VALUES // record))
    expected = round(records ** (1 / max(1, sum(axis.isunlimited() for axis in axes))))
    return _chunks.suggest_chunks([expected if axis.isunlimited() else len(axis) for axis in axes])


def _default_fill(dtype: np.dtype) -> Any:
    import netCDF4

    return netCDF4.default_fillvals.get(dtype.str[1:])


def _fill(variable: netCDF4.Variable) -> Any:
    """The fill value that HDF5 is told of."""
    if variable.dtype.kind == "c":
        return None
    is_off, fill = ctypes.c_int(), np.zeros(1, variable.dtype.newbyteorder("="))
    _call("nc_inq_var_fill", variable, ctypes.byref(is_off), ctypes.c_void_p(fill.ctypes.data))
    return None if is_off.value else fill[0]


def _create_classic(
    file: netCDF4.Dataset, node: Node, axes: Sequence[Any], chunk: Shape, tucker: Tucker
) -> netCDF4.Variable:
    """In this model `createVariable` ends the definition, after which no filter can be added."""
    import netCDF4

    name, dtype, number = node.path[1:], np.dtype(node.dtype).newbyteorder("="), ctypes.c_int()
    if dtype.str[1:] not in CLASSIC_TYPES:
        raise TypeError(f"NETCDF4_CLASSIC has no {dtype}: use the format NETCDF4")
    library, ids = _hosts.linked_to("netCDF4"), (ctypes.c_int * len(axes))(*(axis._dimid for axis in axes))
    if (status := library.nc_redef(file._grpid)) != NC_EINDEFINE:
        _check("nc_redef", name, status)
    try:
        kind = CLASSIC_TYPES[dtype.str[1:]]
        _check(
            "nc_def_var",
            name,
            library.nc_def_var(file._grpid, name.encode(), kind, len(ids), ids, ctypes.byref(number)),
        )
        variable = file.variables[name] = netCDF4.Variable(file, name, dtype, axes, id=number.value)
        if node.fill is None:
            _call("nc_def_var_fill", variable, 1, None)
        elif "_FillValue" in node.attributes:
            fill = np.array([node.fill], dtype)
            _call("nc_def_var_fill", variable, 0, ctypes.c_void_p(fill.ctypes.data))
        _call("nc_def_var_chunking", variable, NC_CHUNKED, _native.sizes(chunk))
        _add_filter(variable, tucker)
    finally:
        status = library.nc_enddef(file._grpid)
    _check("nc_enddef", name, status)
    return variable


def _add_filter(variable: netCDF4.Variable, tucker: Tucker) -> None:
    words = cd_values(tucker)
    array = (ctypes.c_uint * len(words))(*words)
    _call("nc_def_var_filter", variable, _native.FILTER_ID, ctypes.c_size_t(len(words)), array)


def _call(function: str, variable: netCDF4.Variable, *arguments: Any) -> None:
    status = getattr(_hosts.linked_to("netCDF4"), function)(variable._grpid, variable._varid, *arguments)
    _check(function, variable.name, status)


def _check(function: str, name: str, status: int) -> None:
    if status == NC_ELATEDEF:
        raise ValueError(f"{name} is already in the file: set every filter before writing any values")
    if status:
        library = _hosts.linked_to("netCDF4")
        library.nc_strerror.restype = ctypes.c_char_p
        raise ValueError(f"{function} failed on {name}: {library.nc_strerror(status).decode()}")
