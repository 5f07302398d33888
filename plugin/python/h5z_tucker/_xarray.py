"""What becomes of each variable of a Dataset, DataArray or DataTree."""

from __future__ import annotations

import dataclasses
import posixpath
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from . import _chunks, _conventions, _marks, _native, _packing, _unpacked
from ._conventions import Field, Node, Plan, Wishes
from ._hosts import is_instance
from ._packing import Stored
from ._tucker import Options, Tucker, exact

if TYPE_CHECKING:
    import numpy as np
    import xarray

# Targets by name or path, or only the names of variables that take the general target whatever they are.
Targets = Mapping[Hashable, Tucker] | Iterable[Hashable] | None


class Entry(NamedTuple):
    variable: xarray.Variable
    stored: Stored
    node: Node
    # None if it does without the filter.
    plan: Plan | None = None


class Group(NamedTuple):
    dataset: xarray.Dataset
    attributes: dict[Any, Any]
    entries: dict[Hashable, Entry]


def datasets(data: Any) -> dict[str, xarray.Dataset]:
    """Each group by its path, and parents first."""
    if is_instance(data, "xarray", "DataTree"):
        paths = ((posixpath.normpath("/" + node.relative_to(data)), node) for node in data.subtree)
        return {path: node.to_dataset(inherit=node is data) for path, node in paths}
    if is_instance(data, "xarray", "DataArray"):
        from xarray.backends.api import DATAARRAY_NAME, DATAARRAY_VARIABLE

        # The names by which `open_dataarray` knows it.
        if data.name is not None and data.name not in (*data.coords, *data.dims):
            return {"/": data.to_dataset()}
        named = {} if data.name is None else {DATAARRAY_NAME: data.name}
        return {"/": data.to_dataset(name=DATAARRAY_VARIABLE).assign_attrs(named)}
    if not hasattr(data, "data_vars"):
        raise TypeError(f"expected an xarray Dataset, DataArray or DataTree, not {type(data).__name__}")
    return {"/": data}


def targets(variables: Targets, options: Options) -> tuple[Tucker | None, dict[Hashable, Tucker]]:
    """The general target, and those of the named variables."""
    if isinstance(variables, Mapping) and variables:
        for name, tucker in variables.items():
            if not isinstance(tucker, Tucker):
                raise TypeError(f"the target of {name!r} must be a Tucker, not {tucker!r}")
        return Tucker(**options) if options else None, dict(variables)
    general = Tucker(**options)
    return general, dict.fromkeys([variables] if isinstance(variables, str) else variables or (), general)


def decide(
    data: Any,
    variables: Targets,
    options: Options,
    *,
    adds_attributes: bool,
    threads: int,
    default_fill: Callable[[np.dtype], Any] = lambda _: None,
) -> dict[str, Group]:
    """Reads the values of each variable that is packed, or may lose precision."""
    from xarray.conventions import encode_dataset_coordinates

    trees, (general, named) = datasets(data), targets(variables, options)
    own = _by_path(trees, named)
    groups, nodes, tuckers = {}, {}, {}
    for path, dataset in trees.items():
        found, attributes = encode_dataset_coordinates(dataset)
        groups[path] = Group(dataset, dict(attributes), {})
        nodes[path] = Node(path, {**attributes, "coordinates": [str(name) for name in dataset.coords]})
        for name, variable in found.items():
            where = posixpath.join(path, str(name))
            stored = _packing.stored(where, variable, adds_attributes=adds_attributes, threads=threads)
            fill = stored.attributes.get("_FillValue", default_fill(stored.dtype)) if stored.source else None
            stored, tuckers[where] = _with_marks(variable, stored, fill, own.get(where, general))
            nodes[where] = Node(where, stored.attributes, stored.dtype, variable.shape, variable.dims, fill)
            groups[path].entries[name] = Entry(variable, stored, nodes[where])

    wishes = {
        path: Wishes(tuckers.get(path, general), path in own, "keep_zeros" not in options) for path in nodes
    }
    choices = dict(zip(nodes, _conventions.choose(list(nodes.values()), list(wishes.values())), strict=True))
    for group in groups.values():
        for name, entry in group.entries.items():
            path, source = entry.node.path, entry.stored.source
            treatment, tucker = choices[path].treatment, wishes[path].tucker
            if treatment == "plain" or tucker is None or source is None or not entry.variable.size:
                continue
            others = [nodes[other] for other in _conventions.context(path) if other in nodes]
            field = Field(entry.node, wishes[path] if treatment == "lossy" else Wishes(exact(tucker)), others)
            counts = _chunks.survey(source, field.count, threads) if treatment == "lossy" else []
            group.entries[name] = entry._replace(plan=field.plan(counts))
    return groups


def _with_marks(
    variable: xarray.Variable, stored: Stored, fill: Any, tucker: Tucker | None
) -> tuple[Stored, Tucker | None]:
    """Takes on the marks that xarray knows nothing of, in the units that will be stored."""
    mark, attributes = _marks.in_encoding(variable.encoding), stored.attributes
    if stored.source is not None and not _packing.spelled(attributes, _packing.PACKING):
        attributes = _unpacked.attributes(variable, attributes)
        mark = None if mark is None else _unpacked.mark(variable, mark)
    if tucker is not None and mark is not None and mark != fill:
        attributes = _marks.declared(attributes, tucker.missing, mark)
        tucker = dataclasses.replace(tucker, missing=mark) if tucker.missing is None else tucker
    return stored._replace(attributes=attributes), tucker


def _by_path(trees: Mapping[str, xarray.Dataset], named: Mapping[Hashable, Tucker]) -> dict[str, Tucker]:
    """A name stands for that variable in every group, and a path overrules it."""
    found = {}
    for key in sorted(named, key=lambda key: "/" in str(key)):
        matches = {
            where: variable
            for path, dataset in trees.items()
            for name, variable in dataset.variables.items()
            if (where := posixpath.join(path, str(name))) == posixpath.join("/", str(key)) or name == key
        }
        if not matches:
            raise ValueError(f"the dataset has no variable {key!r}")
        for where, variable in matches.items():
            _native.type_code(variable.dtype)
            found[where] = named[key]
    return found
