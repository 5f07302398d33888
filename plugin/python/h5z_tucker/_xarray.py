"""What becomes of each variable of a Dataset, DataArray or DataTree."""

from __future__ import annotations

import posixpath
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from . import _chunks, _dataset, _marks, _native, _packing
from ._dataset import Job, Keywords, Node, PolicyFile
from ._hosts import is_instance
from ._tucker import TARGETS, Options, Tucker, asked

if TYPE_CHECKING:
    import numpy as np
    import xarray
    from typing_extensions import Unpack

# Targets by name or path, or only the names of variables that take the general target whatever they are.
Targets = Mapping[Hashable, Tucker] | Iterable[Hashable] | None
# `encoding` compresses so many chunks of each variable, to see what the target does.
CHECKED = 4


class Entry(NamedTuple):
    variable: xarray.Variable
    # What xarray must be told, to store the variable as its job's node describes it.
    encoding: dict[str, Any]
    job: Job


class Group(NamedTuple):
    attributes: dict[Any, Any]
    unlimited: set[Hashable]
    entries: dict[Hashable, Entry]


def encoding(
    dataset: xarray.Dataset | xarray.DataArray | xarray.DataTree,
    variables: Targets = None,
    **options: Unpack[Options],
) -> dict[Hashable, dict[str, Any]]:
    """The argument for `dataset.to_netcdf(path, engine="h5netcdf", encoding=...)`.

    It follows the rules of `save`, and reads the values to do so. The options are those of `Tucker`.
    """
    threads = _chunks.thread_count(None)
    found: dict[Hashable, dict[Any, Any]] = {
        path: {
            name: own
            for name, entry in group.entries.items()
            if (own := _encoding(entry, threads)) is not None
        }
        for path, group in decide(dataset, variables, options, {}, threads).items()
    }
    return found if is_instance(dataset, "xarray", "DataTree") else found["/"]


def _encoding(entry: Entry, threads: int) -> dict[str, Any] | None:
    """`to_netcdf` forgets a variable's own encoding if it is given another."""
    variable, own, job = entry
    if job.plan is not None:
        for _ in job.encode(threads, 0 if job.plan.tucker.lossless else CHECKED):
            pass
        job.conclude()
        return {**own, **job.plan.tucker, "chunksizes": job.plan.chunk}
    # "unknown" is h5py's name for a filter of a plugin, and h5py cannot write it back.
    is_foreign = variable.encoding.get("compression") == "unknown"
    lost = variable.encoding.keys() - own.keys()
    return own if is_foreign or lost & {"dtype", "scale_factor", "add_offset", "missing_value"} else None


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


def decide(
    data: Any,
    variables: Targets,
    options: Options,
    more: Keywords,
    threads: int,
    default_fill: Callable[[np.dtype], Any] | None = None,
    unlimited_dims: Iterable[Hashable] | None = None,
    policy: PolicyFile | None = None,
) -> dict[str, Group]:
    """Reads the values of each variable that is packed, or may lose precision.

    `more` are the keywords that `Tucker` lacks. Only `save` has a `default_fill`, and can add attributes.
    """
    # A policy's rules bring their own targets, and the options then need none.
    is_left_to_policy = policy and not variables and not options.keys() & TARGETS.keys()
    general, named = (None, {}) if is_left_to_policy else _targets(variables, options)
    groups, nodes, found = contents(data, general, named, threads, default_fill, unlimited_dims)
    keywords = {name: {**asked(tucker, options), **more} for name, tucker in named.items()}
    rest = {**(asked(general, options) if general else options), **more}
    if policy:
        attributes, warnings = _native.ask("policy", file=_dataset.describe(nodes, rest, keywords, policy))
        groups["/"].attributes.update(attributes)
        for message in warnings:
            _dataset.warn(message)
    jobs = _dataset.start(nodes, rest, keywords, "file" if default_fill else "filter", threads, policy)
    for where, (path, name, variable, kept) in found.items():
        groups[path].entries[name] = Entry(variable, kept, jobs[where])
    return groups


def contents(
    data: Any,
    general: Tucker | None,
    named: Mapping[Hashable, Tucker],
    threads: int,
    default_fill: Callable[[np.dtype], Any] | None,
    unlimited_dims: Iterable[Hashable] | None = None,
) -> tuple[dict[str, Group], list[Node], dict[str, Any]]:
    """The groups, still empty; the nodes; and by its path, each variable's group, name, array and encoding."""
    from xarray.conventions import encode_dataset_coordinates

    groups: dict[str, Group] = {}
    nodes, found = [], {}
    for path, dataset in datasets(data).items():
        members, attributes = encode_dataset_coordinates(dataset)
        unlimited = _names(
            dataset.encoding.get("unlimited_dims") if unlimited_dims is None else unlimited_dims
        )
        if parent := groups.get(posixpath.dirname(path)):
            unlimited |= parent.unlimited
        groups[path] = Group(dict(attributes), unlimited & set(dataset.dims), {})
        nodes.append(Node(path, {**attributes, "coordinates": [str(name) for name in dataset.coords]}))
        for name, variable in members.items():
            where = posixpath.join(path, str(name))
            if own := named.get(where) or named.get(where[1:]) or named.get(name):
                _native.type_code(variable.dtype)
            missing = getattr(own or general, "missing", None)
            node, kept = describe(
                where, variable, missing, adds_attributes=bool(default_fill), threads=threads
            )
            if node.source and default_fill and "_FillValue" not in node.attributes:
                node = node._replace(fill=default_fill(node.dtype))  # type: ignore[arg-type]  # It is no group.
            nodes.append(
                node._replace(unlimited=[at for at, dim in enumerate(variable.dims) if dim in unlimited])
            )
            found[where] = path, name, variable, kept
    if absent := _names(unlimited_dims).difference(*(group.unlimited for group in groups.values())):
        raise ValueError(f"the dataset has no dimension {absent.pop()!r}")
    return groups, nodes, found


def _names(given: Iterable[Hashable] | None) -> set[Hashable]:
    return {given} if isinstance(given, str) else set(given or ())


def _targets(variables: Targets, options: Options) -> tuple[Tucker | None, dict[Hashable, Tucker]]:
    """The general target, and those of the named variables."""
    if isinstance(variables, Mapping) and variables:
        for name, tucker in variables.items():
            if not isinstance(tucker, Tucker):
                raise TypeError(f"the target of {name!r} must be a Tucker, not {tucker!r}")
        return Tucker(**options) if options else None, dict(variables)
    general = Tucker(**options)
    return general, dict.fromkeys(_names(variables), general)


def describe(
    path: str, variable: xarray.Variable, missing: float | None, *, adds_attributes: bool, threads: int
) -> tuple[Node, dict[str, Any]]:
    """A variable as it will be stored, with the marks that xarray knows nothing of, and the encoding for that."""
    kept, attributes, dtype, source = _packing.stored(
        path, variable, adds_attributes=adds_attributes, threads=threads
    )
    before = _marks.earlier(variable, path)
    mark, fill = before.missing if before else None, attributes.get("_FillValue") if source else None
    if source and attributes.keys().isdisjoint(_packing.PACKING):
        attributes, mark = _marks.unpacked(variable, attributes), _marks.unpacked_mark(variable, mark)
    if mark != fill:
        attributes = _marks.declared(attributes, missing, mark)
    node = Node(path, attributes, dtype, variable.shape, variable.dims, fill, mark, source=source)
    return node._replace(earlier=(before, variable.encoding.get("scale_factor")) if before else None), kept
