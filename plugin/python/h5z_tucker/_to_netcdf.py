"""`save` as netCDF."""

from __future__ import annotations

import functools
import posixpath
from pathlib import Path
from typing import Any

import numpy as np

from . import _chunks, _h5py
from ._chunks import Shape
from ._dataset import warn
from ._structure import Contents
from ._xarray import Entry

# A smaller array would not win back the index of its chunks.
FEWEST_DEFLATED_BYTES = 8 << 10
# netCDF's prefix for a variable that has the name of a dimension and is not its coordinate.
NO_COORDINATE = "_nc4_non_coord_"


def default_fill(dtype: np.dtype) -> Any:
    """What netCDF's own library gives a variable that declares none. It shows where a record was never written."""
    from h5netcdf.legacyapi import default_fillvals

    fill = None if dtype.metadata else default_fillvals.get(dtype.str[1:])
    return None if fill is None else dtype.type(fill)


def write(path: Path, contents: Contents) -> dict[str, Any]:
    import h5netcdf
    import h5py
    from xarray.backends import H5NetCDFStore

    with h5netcdf.File(path, "w", decode_vlen_strings=True) as netcdf:
        for name in contents.groups:
            contents.write_group(
                H5NetCDFStore(netcdf, name, "w"), name, functools.partial(_storage, contents), True
            )
    with h5py.File(path, "r+") as file:
        for entry in contents.entries:
            if entry.job.node.fill is not None and "_FillValue" not in entry.job.node.attributes:
                # It was only the way to tell HDF5 of the default.
                del _dataset(file, entry).attrs["_FillValue"]
        for entry in contents.arrays:
            dataset, plan = _dataset(file, entry), entry.job.plan
            if plan and (_h5py.settings(dataset), dataset.chunks) != (plan.tucker, plan.chunk):
                raise RuntimeError(
                    f"xarray did not give {dataset.name} its filter and chunks: upgrade xarray"
                )
            contents.fill(
                entry, dataset, lambda own, *chunk: own.id.write_direct_chunk(*chunk), is_shared=False
            )
    with h5py.File(path) as file:
        for entry in contents.arrays:
            contents.verify(
                entry, _dataset(file, entry), lambda own, origin: own.id.read_direct_chunk(origin)[1]
            )
        return contents.report(lambda entry: _stored(_dataset(file, entry)))


def _dataset(file: Any, entry: Entry) -> Any:
    parent, name = posixpath.split(entry.job.node.path)
    return file[parent][NO_COORDINATE + name if NO_COORDINATE + name in file[parent] else name]


def _stored(dataset: Any) -> tuple[str, Shape | None, int]:
    return "deflate" if dataset.compression else "unchanged", dataset.chunks, dataset.id.get_storage_size()


def _storage(contents: Contents, entry: Entry) -> dict[str, Any]:
    variable, node, plan = entry.variable, entry.job.node, entry.job.plan
    if node.dtype == np.float16:
        warn(f"{node.path[1:]} is float16, which only h5netcdf can read: convert it to float32 for netCDF")
    if plan is not None:
        return {**plan.tucker, "chunksizes": plan.chunk}
    is_large = variable.dtype.kind in "fiucbmM" and variable.nbytes >= FEWEST_DEFLATED_BYTES
    if is_large and node.path not in contents.incompressible:
        return {"compression": "gzip", "shuffle": True, "chunksizes": _chunks.suggest_chunks(node.shape)}
    return {}
