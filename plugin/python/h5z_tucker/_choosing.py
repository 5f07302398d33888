"""Bounds from the data, and the evidence on a result. src/capi/requests/choosing.rs is the other side."""

from __future__ import annotations

import contextlib
import os
import posixpath
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from . import _chunks, _dataset, _native, _sources, _to_netcdf, _xarray
from ._dataset import Node
from ._hosts import is_instance


class _Session(_native.Handle):
    def step(self, step: str, values: np.ndarray | None = None, /, **fields: Any) -> Any:
        return self.ask("choose", values, step=step, **fields)


def plan(dataset: Any, tolerance: float = 0.05) -> str:
    """The text of a policy with a bound for each field, as `h5tucker plan` chooses them.

    Each is the loosest that keeps the RMS error of the differences between neighbours under the tolerance's
    share of their own RMS, and that of each level under this share of its standard deviation.

    `dataset` is an xarray Dataset, DataArray or DataTree, or a path that xarray can open.
    """
    threads = _chunks.thread_count(None)
    with _opened(dataset) as data:
        nodes = _xarray.contents(data, None, {}, threads, _to_netcdf.default_fill)[1]
        file = _dataset.describe(nodes, {}, {})
        session = _Session(_native.ask("choose", step="plan", file=file, tolerance=float(tolerance)))
        for node in (node for node in nodes if node.source):
            for step in ("begin", "sample"):
                for region in session.step(step, name=node.path):
                    session.step("box", _read(node, region), region=region)
            session.step("end", threads=threads, degrees=[[], []])
    return session.step("text", names=[_name(dataset, "the dataset"), ""])


def compare(original: Any, result: Any, html: str | os.PathLike[str] | None = None) -> dict[str, Any]:
    """Measures a result against its original, and gives a report in the form of `h5tucker compare --json`.

    Args:
        original: an xarray Dataset or DataTree, a path that xarray can open, or any array that `write` takes.
        result: the same.
        html: a file for a page with maps, profiles and spectra, which needs no network.
    """
    with _opened(original) as first, _opened(result) as second:
        (old, before), (new, after) = _described(first), _described(second)
        files = {"original": _dataset.describe(old, {}, {}), "result": _dataset.describe(new, {}, {})}
        session = _Session(_native.ask("choose", step="compare", with_page=html is not None, **files))
        sides = [{node.path: node for node in nodes} for nodes in (old, new)]
        rows = [_row(session, path, sides, (before[path], after.get(path))) for path in before]
    if html is not None:
        names = [_name(original, "the original"), _name(result, "The result")]
        Path(html).write_text(session.step("text", names=names), encoding="utf-8")
    return {"datasets": rows}


def _row(
    session: _Session, path: str, sides: list[dict[str, Node]], arrays: tuple[Any, Any]
) -> dict[str, Any]:
    old, new = (side.get(path) for side in sides)
    assert old is not None
    row: dict[str, Any] = {"name": path}
    if new is None or new.dtype is None:
        row |= {"comparable": False, "note": "the result lacks it"}
    elif old.shape != new.shape:
        row |= {"comparable": False, "note": f"the shapes differ: {old.shape} and {new.shape}"}
    elif not (old.source and new.source):
        row |= {"note": "identical" if arrays[0].equals(arrays[1]) else "differs"}
    elif (np.dtype(old.dtype).kind == "c") != (new.dtype.kind == "c"):
        row |= {"comparable": False, "note": "the types differ"}
    else:
        found = session.step("begin", name=path)
        for region in found["regions"]:
            both = [_read(node, region).reshape(-1).view("u1") for node in (old, new)]
            session.step("box", np.concatenate(both), region=region)
        latitude, lines = found["latitude"] or (path, [None, None])
        degrees = [_degrees(sides[0][latitude], line) if line else [] for line in lines]
        return session.step("end", threads=1, degrees=degrees)
    session.step("row", row=row)
    return row


def _read(node: Node, region: dict[str, Any]) -> np.ndarray:
    assert node.source is not None
    return node.source.read(region["origin"], region["extent"])


def _degrees(node: Node, line: dict[str, Any]) -> list[float]:
    meaning = _dataset.Meaning.of(node)
    degrees = meaning.measured(_read(node, line)) * meaning.scale
    return degrees[np.isfinite(degrees)].tolist()


def _described(data: Any) -> tuple[list[Node], dict[str, Any]]:
    """The groups and variables, and the variables' arrays by their paths."""
    if not (hasattr(data, "data_vars") or is_instance(data, "xarray", "DataArray")):
        return [_sources.describe(data, "/data", None)], {"/data": data}
    if is_instance(data, "xarray", "DataArray"):
        data = data.to_dataset(name="data")
    nodes, arrays = [], {}
    for group, dataset in _xarray.datasets(data).items():
        nodes.append(Node(group, dataset.attrs))
        for name, variable in dataset.variables.items():
            arrays[path := posixpath.join(group, str(name))] = variable
            # The values are taken as they are in memory: an encoding could round them.
            if variable.ndim and variable.dtype.newbyteorder("=") in _native.CODES:
                nodes.append(_sources.describe(dataset[name], path, None))
            else:
                nodes.append(Node(path, {}, variable.dtype, variable.shape))
    return nodes, arrays


@contextlib.contextmanager
def _opened(data: Any) -> Iterator[Any]:
    if not isinstance(data, str | os.PathLike):
        yield data
        return
    import xarray

    path = Path(data).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist")
    with xarray.open_datatree(path, engine="zarr" if path.is_dir() else None) as tree:
        yield tree


def _name(data: Any, otherwise: str) -> str:
    return os.fspath(data) if isinstance(data, str | os.PathLike) else otherwise
