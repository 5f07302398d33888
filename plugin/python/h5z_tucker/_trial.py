"""What some targets would make of an array."""

from __future__ import annotations

import html
import itertools
import math
import operator
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from . import _chunks, _conventions, _packing, _sources
from ._chunks import Source
from ._coder import Coder
from ._conventions import Field, Meaning, Node, Shape, Wishes
from ._hosts import is_instance
from ._tucker import TARGETS, Tucker, exact, spell

DECIBELS = (30, 40, 50, 60, 70, 80, 90)


class Table(list[dict[str, Any]]):
    """A row for each target. `pandas.DataFrame(table)` takes it."""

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


def trial(data: Any, *, chunks: Sequence[int] | None = None, samples: int = 4, **options: Any) -> Table:
    """Tries targets on sample chunks, as `h5tucker trial` does, and gives the size and errors of each.

    `data` is any array that `write` takes. The options are those of `Tucker`, but each target may be a
    list, and several may be given: `trial(x, max_error=[0.5, 0.1], digits=3)`. With none, it tries 30 to
    90 dB and lossless. Errors are in physical units, and `stored_bytes` is an estimate for the whole array.
    """
    tuckers = [_sources.with_mark_of(data, tucker) for tucker in _tuckers(options)]
    source, node = _describe(data, tuckers[0].missing)
    if not all(node.shape) or len(node.shape) == 1 and not tuckers[0].series:
        raise ValueError(
            "it holds no values" if not all(node.shape) else "one axis is stored exactly: give series=True"
        )
    if operator.index(samples) < 1:
        raise ValueError(f"samples must be at least 1, not {samples}")
    chunk = (
        _chunks.suggest_chunks(node.shape)
        if chunks is None
        else _chunks.checked(chunks, "it", len(node.shape))
    )
    taken = {origin: source.read(origin, chunk) for origin in _chunks.spread(node.shape, chunk, samples)}

    def row(tucker: Tucker) -> dict[str, Any]:
        return _row(node, Wishes(tucker, True, "keep_zeros" not in options), chunk, chunks is None, taken)

    with ThreadPoolExecutor(_chunks.cores()) as pool:
        return Table(pool.map(row, tuckers))


def _tuckers(options: dict[str, Any]) -> list[Tucker]:
    rest = {name: value for name, value in options.items() if name not in TARGETS}
    lists = {name: np.ravel(options[name]).tolist() for name in options if name in TARGETS}
    targets = [
        (name, value)
        for name, values in lists.items()
        for value in values
        if value is not None and value is not False
    ]
    targets = targets or [*(("psnr", decibels) for decibels in DECIBELS), ("lossless", True)]
    relative = [name for name, _ in targets if name in ("max_rel_error", "digits")]
    floorless: dict[str, Any] = {**rest, "floor": None} if relative else rest
    return [Tucker(**{name: value}, **(rest if name in relative else floorless)) for name, value in targets]


def _describe(data: Any, missing: float | None) -> tuple[Source, Node]:
    if is_instance(data, "xarray", "DataArray"):
        path = f"/{data.name or 'data'}"
        _, attributes, dtype, source = _packing.stored(
            path, data.variable, adds_attributes=True, threads=_chunks.cores()
        )
        if source is not None and data.ndim:
            return source, Node(path, attributes, dtype, data.shape, data.dims, attributes.get("_FillValue"))
    return _sources.describe(data, "/data", missing)


def _row(
    node: Node, wishes: Wishes, chunk: Shape, may_cut: bool, taken: dict[Shape, np.ndarray]
) -> dict[str, Any]:
    assert wishes.tucker is not None and node.dtype is not None
    is_lossy = _conventions.choose([node], [wishes])[0].treatment == "lossy"
    field = Field(node, wishes if is_lossy else Wishes(exact(wishes.tucker)))
    plan = field.plan(itertools.starmap(field.count, taken.items()))
    if may_cut:
        chunk = tuple(1 if axis == plan.column_axis else side for axis, side in enumerate(chunk))
    coder, size, glimpses, pairs = Coder(plan, chunk, node.fill), 0, [], []
    for origin, values in taken.items():
        back = np.empty_like(values)
        for offset in _chunks.origins(values.shape, chunk):
            part = np.ascontiguousarray(values[_chunks.box(offset, chunk)])
            stream = coder.encode(part)
            back[_chunks.box(offset, chunk)], glimpse = coder.look(
                tuple(map(operator.add, origin, offset)), part, stream
            )
            size += len(stream)
            glimpses.append(glimpse)
        pairs.append((values, back))
    count = math.prod(node.shape)
    stored_bytes = round(size * count / sum(values.size for values in taken.values()))
    return {
        "target": spell(wishes.tucker),
        "stored_bytes": stored_bytes,
        "ratio": count * node.dtype.itemsize / stored_bytes,
        "bits": 8 * stored_bytes / count,
        **_errors(field.meaning(), pairs, wishes.tucker.floor or 0),
        "keep_zeros": plan.tucker.keep_zeros,
        "note": "; ".join(filter(None, [plan.note, plan.field.harm(glimpses)])),
    }


def _errors(
    meaning: Meaning, pairs: Sequence[tuple[np.ndarray, np.ndarray]], floor: float
) -> dict[str, float]:
    def physical(values: np.ndarray) -> np.ndarray:
        numbers = values.astype("c16") if values.dtype.kind == "c" else meaning.measured(values)
        return numbers.reshape(-1) * meaning.scale + meaning.offset

    before, after = (np.concatenate([physical(pair[side]) for pair in pairs]) for side in (0, 1))
    is_measured = np.isfinite(before)
    before, error = before[is_measured], abs(after[is_measured] - before[is_measured])
    if not error.any():
        return {"rmse": 0.0, "max_error": 0.0, "rel_error": 0.0, "psnr": math.inf, "max_rel_error": 0.0}
    with np.errstate(divide="ignore"):
        rmse, is_changed = _root_mean_square(error), error > 0
        return {
            "rmse": rmse,
            "max_error": float(error.max()),
            "rel_error": rmse / _root_mean_square(abs(before)),
            "psnr": float(20 * np.log10(np.ptp(before.view("f8") / 2) / rmse)),
            "max_rel_error": float((error[is_changed] / np.maximum(abs(before[is_changed]), floor)).max()),
        }


def _root_mean_square(sizes: np.ndarray) -> float:
    """It neither overflows nor underflows."""
    return float(sizes.max() * np.sqrt(np.mean((sizes / sizes.max()) ** 2)))
