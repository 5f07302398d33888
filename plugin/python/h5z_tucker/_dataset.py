"""The library's `dataset` layer, which `h5tucker` uses too. No rule lives here: see src/capi/requests."""

from __future__ import annotations

import functools
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from . import _chunks, _native
from ._chunks import Shape, Source
from ._tucker import Tucker, cd_values, from_cd_values

# Python's keywords with their values.
Keywords = Mapping[str, Any]
# Its name, and its bytes.
PolicyFile = tuple[str, list[int]]


class TuckerWarning(UserWarning):
    """A target holds and yet may ruin the data, or it had to give way to lossless storage."""

    __module__ = "h5z_tucker"


def warn(message: str) -> None:
    """Warns at the line that called this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, TuckerWarning, stacklevel=level)


class Node(NamedTuple):
    """A variable as it is stored or, with no type, a group."""

    path: str
    attributes: Mapping[Any, Any]
    dtype: np.dtype | None = None
    shape: Shape = ()
    dimensions: Sequence[Any] = ()
    # The storage's own fill value, if its writer chose one.
    fill: Any = None
    # The `missing` that its values were compressed with before.
    mark: float | None = None
    # The axes along which it can grow.
    unlimited: Sequence[int] = ()
    # None if it has no values that the filter takes.
    source: Source | None = None
    # The settings that its values were compressed with before, and the scale that has unpacked them since.
    earlier: tuple[Tucker, float | None] | None = None

    def described(self) -> dict[str, Any]:
        found = [(_text(name), own) for name, value in self.attributes.items() if (own := attribute(value))]
        if self.dtype is None:
            return {"path": self.path, "attributes": found}
        array = {
            "element": (code := _native.CODES.get(self.dtype.newbyteorder("="))),
            "is_enum": "enum" in (self.dtype.metadata or ()),
            "shape": self.shape,
            "dimensions": list(map(_text, self.dimensions)),
            "fill": [] if code is None else _native.bits(self.fill, self.dtype),
            "blocks": self.source and self.source.blocks,
            "unlimited": self.unlimited,
            "mark_bits": next(iter(_native.bits(self.mark, np.dtype("f8"))), None),
            "earlier": self.earlier and (cd_values(self.earlier[0]), self.earlier[1] and float(self.earlier[1])),
        }
        return {"path": self.path, "attributes": found, "array": array}


def _text(item: Any) -> str:
    return (item if isinstance(item, bytes) else str(item).encode(errors="replace")).decode(errors="replace")


def attribute(value: Any) -> dict[str, list[Any]] | None:
    """The items of an attribute that holds numbers or text, under the name of their kind."""
    try:
        array = np.ravel(value)
    except ValueError:
        return None
    if array.dtype.kind in "iub":
        return {"integers": list(map(int, array.tolist()))}
    if array.dtype.kind == "f":
        return {"float_bits": array.astype("f8").view("u8").tolist()}
    return {"text": list(map(_text, array))} if all(isinstance(own, str | bytes) for own in array) else None


def describe(
    nodes: Sequence[Node], general: Keywords, named: Mapping[Any, Keywords], policy: PolicyFile | None = None
) -> dict[str, Any]:
    """A file, and what the user asks of it."""
    own = [(str(name), _spelled(keywords)) for name, keywords in named.items()]
    described = [node.described() for node in nodes]
    return {"nodes": described, "general": _spelled(general), "named": own, "policy": policy}


def _spelled(keywords: Keywords) -> list[tuple[str, str]]:
    def text(value: Any) -> str:
        if isinstance(value, Mapping):
            return ",".join(f"{name}={length}" for name, length in value.items())
        return ",".join(map(str, value)) if np.ndim(value) else str(value)

    return [(key, text(value)) for key, value in keywords.items() if value is not None]


class Meaning(NamedTuple):
    """What stored numbers stand for."""

    # The type that readers take the bits for.
    dtype: np.dtype
    scale: float
    offset: float
    low: float
    high: float
    marks: list[float]

    @classmethod
    def of(cls, node: Node, *context: Node) -> Meaning:
        code, *figures = _native.ask("meaning", file=describe([node, *context], {}, {}))
        return cls(_native.DTYPES[code], *figures)

    @property
    def has_limits(self) -> bool:
        return self.low > -sys.float_info.max or self.high < sys.float_info.max

    def measured(self, stored: np.ndarray) -> np.ndarray:
        """Real values as doubles in stored units, with NaN for the missing ones."""
        values = _native.plain(stored).view(self.dtype).astype("f8")
        values[(values < self.low) | (values > self.high) | np.isin(values, self.marks)] = np.nan
        return values


class Pass(_native.Handle):
    """One walk over a variable's values. It pickles, and any thread may run it."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _load_pass, (_native.request("dump", self)[1],)

    def run(self, put: Any, origin: Shape, values: np.ndarray) -> tuple[bytes, Any]:
        _, findings, stream = _native.request(
            "run", self, values, region={"origin": origin, "extent": values.shape}
        )
        return findings, stream if put is None else put(origin, stream)


def _load_pass(dumped: bytes) -> Pass:
    return Pass(_native.ask("load", None, np.frombuffer(dumped, "u1"))["address"])


class Plan(NamedTuple):
    # The filter's parameters, in stored units.
    tucker: Tucker
    chunk: Shape
    # The attributes to add.
    attributes: dict[str, str]


class Job(_native.Handle):
    """Stores one variable. It has read what it needs for its `plan`, which is None if it needs no filter."""

    def __init__(self, address: int, node: Node) -> None:
        super().__init__(address)
        self.node = node
        self.plan: Plan | None = None

    def prepare(self, threads: int) -> None:
        while found := self.ask("prepare"):
            list(self._run(found, threads))
        if found := self.ask("plan"):
            words, chunk, note = found
            self.plan = Plan(from_cd_values(words), tuple(chunk), {"lossy_compression": note} if note else {})

    def encode(
        self, threads: int, checked: int | None = None, put: Callable[[Shape, bytes], Any] | None = None
    ) -> Iterator[tuple[Shape, Any]]:
        """Each chunk's stream, in any order, or what `put` made of it on the thread or worker that had it.

        So many `checked` chunks, or all, are decoded again and measured.
        """
        assert self.plan is not None
        # Spare cores take the bricks of a chunk.
        spare = max(1, threads // max(1, len(_chunks.origins(self.node.shape, self.plan.chunk))))
        return self._run(self.ask("encode", checked=checked, threads=spare), threads, put)

    def conclude(self) -> list[str]:
        """Raises if a bound was broken, and gives the warnings after issuing them."""
        if found := self.ask("conclude"):
            list(self._run(found, 1))
        for message in (messages := self.ask("warnings")):
            warn(message)
        return messages

    def _run(self, found: dict[str, Any], threads: int, put: Any = None) -> Iterator[tuple[Shape, Any]]:
        work, source = functools.partial(Pass(found["address"]).run, put), self.node.source
        assert source is not None
        results = _chunks.each_chunk(source, tuple(found["tile"]), work, threads, found["origins"])
        for origin, (findings, stream) in results:
            self.ask("absorb", np.frombuffer(findings, "u1"))
            yield origin, stream


def start(
    nodes: Sequence[Node],
    general: Keywords,
    named: Mapping[Any, Keywords],
    writer: Literal["file", "array", "filter", "filter_alone"],
    threads: int = 1,
    policy: PolicyFile | None = None,
) -> dict[str, Job]:
    """A prepared job for each variable of a file, by its path."""
    addresses = _native.ask("jobs", file=describe(nodes, general, named, policy), writer=writer)
    variables = (node for node in nodes if node.dtype is not None)
    jobs = {node.path: Job(address, node) for address, node in zip(addresses, variables, strict=True)}
    for job in jobs.values():
        job.prepare(threads)
    return jobs
