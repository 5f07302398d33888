"""What some targets would make of an array."""

from __future__ import annotations

import html
import itertools
import math
import operator
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from . import _chunks, _dataset, _native, _sources, _xarray
from ._chunks import Access
from ._dataset import Node
from ._hosts import is_instance
from ._tucker import TARGETS, Tucker, asked

# Of the command's columns.
HIDDEN = ("plain_bytes", "missing_changed", "signs_changed")


class Table(list[dict[str, Any]]):
    """A row for each target or variable. `pandas.DataFrame(table)` takes it."""

    def __repr__(self) -> str:
        lines = self._cells()
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)

    def _repr_html_(self) -> str:
        tags = itertools.chain(["th"], itertools.repeat("td"))
        rows = (
            "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in line)
            for line, tag in zip(self._cells(), tags)
        )
        return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"

    def _cells(self) -> list[list[str]]:
        lines = [*map(list, self[:1]), *(row.values() for row in self)]
        return [[f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in line] for line in lines]


def trial(
    data: Any,
    *,
    chunks: Sequence[int] | Mapping[str, int] | None = None,
    access: Access = "balanced",
    per: str | int | None = None,
    samples: int = 4,
    **options: Any,
) -> Table:
    """Tries targets on sample chunks, as `h5tucker trial` does, and gives the size and errors of each.

    `data` is any array that `write` takes. The options are those of `Tucker`, but each target may be a
    list, and several may be given: `trial(x, max_error=[0.5, 0.1], digits=3)`. With none, it tries 30 to
    90 dB and lossless. Errors are in physical units, and `stored_bytes` is an estimate for the whole array.
    """
    if operator.index(samples) < 1:
        raise ValueError(f"samples must be at least 1, not {samples}")
    node, tuckers = _describe(data, options.get("missing")), _tuckers(options)
    assert node.source is not None

    def file(tucker: Tucker) -> dict[str, Any]:
        keywords = asked(tucker, options) | {"chunks": chunks, "access": access, "per": per}
        return _dataset.describe([node], {}, {node.path: keywords})

    regions = _native.ask("samples", file=file(tuckers[0]), count=samples)
    values = np.concatenate([node.source.read(own["origin"], own["extent"]).reshape(-1) for own in regions])

    def row(tucker: Tucker) -> dict[str, Any]:
        found = _native.ask("trial", None, values, file=file(tucker), regions=regions)
        return {
            key: math.inf if value is None else value for key, value in found.items() if key not in HIDDEN
        }

    with ThreadPoolExecutor(_chunks.thread_count(None)) as pool:
        return Table(pool.map(row, tuckers))


def _tuckers(options: dict[str, Any]) -> list[Tucker]:
    rest = {name: value for name, value in options.items() if name not in TARGETS}
    given = (
        (name, value) for name in options if name in TARGETS for value in np.ravel(options[name]).tolist()
    )
    targets = [(name, value) for name, value in given if value is not None and value is not False]
    targets = targets or [*(("psnr", decibels) for decibels in range(30, 91, 10)), ("lossless", True)]
    relative = [name for name, _ in targets if name in ("max_rel_error", "digits")]
    floorless: dict[str, Any] = {**rest, "floor": None} if relative else rest
    return [Tucker(**{name: value}, **(rest if name in relative else floorless)) for name, value in targets]


def _describe(data: Any, missing: float | None) -> Node:
    if is_instance(data, "xarray", "DataArray") and data.ndim:
        node = _xarray.describe(
            "/data", data.variable, missing, adds_attributes=True, threads=_chunks.thread_count(None)
        )[0]
        if node.source is not None:
            return node
    return _sources.describe(data, "/data", missing)
