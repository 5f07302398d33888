"""What h5py's datasets say of themselves."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from . import _dataset, _native
from ._dataset import Meaning, Node
from ._tucker import Tucker, from_cd_values

if TYPE_CHECKING:
    import h5py


def filters(dataset: h5py.Dataset) -> dict[int, Sequence[int]]:
    """Each filter's parameters by its ID, in the order that they run on writing."""
    properties = dataset.id.get_create_plist()
    return {stage[0]: stage[2] for stage in map(properties.get_filter, range(properties.get_nfilters()))}


def settings(dataset: h5py.Dataset) -> Tucker | None:
    words = filters(dataset).get(_native.FILTER_ID)
    return None if words is None else from_cd_values(words)


def fill_value(dataset: h5py.Dataset) -> Any:
    """The fill value, if the dataset's writer chose one."""
    import h5py

    is_chosen = dataset.id.get_create_plist().fill_value_defined() == h5py.h5d.FILL_VALUE_USER_DEFINED
    return dataset.fillvalue if is_chosen else None


def attributes(owner: Any) -> dict[str, Any]:
    """Those of an object's attributes that hold numbers or text."""
    found = {}
    for name in getattr(owner, "attrs", ()):
        # h5py cannot read every type.
        with contextlib.suppress(OSError, TypeError):
            if _dataset.attribute(value := owner.attrs[name]):
                found[name] = value
    return found


def context(file: h5py.File, path: str) -> list[Node]:
    """The other nodes that may say what a variable's numbers mean."""
    return [
        Node(other, attributes(file[other])) for other in _native.ask("context", path=path) if other in file
    ]


def meaning(dataset: h5py.Dataset) -> Meaning:
    # It is enough to know that the axes have names, as those of netCDF do.
    dimensions = [""] * dataset.ndim if "DIMENSION_LIST" in dataset.attrs else []
    path, mark = dataset.name or "/", tucker.missing if (tucker := settings(dataset)) else None
    node = Node(
        path, attributes(dataset), dataset.dtype, dataset.shape, dimensions, fill_value(dataset), mark
    )
    return Meaning.of(node, *context(dataset.file, path))
