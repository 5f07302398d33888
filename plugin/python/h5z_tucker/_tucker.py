"""A target and its options."""

import ctypes
import dataclasses
import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, TypedDict

import numpy as np

from . import _native

Effort = Literal["default", "fast", "best"]
# Both are in the order of their codes. The modes count from 1.
EFFORTS = ("default", "fast", "best")
TARGETS = ("rel_error", "rmse", "psnr", "max_error", "bits", "lossless")


class Options(TypedDict, total=False):
    """The keywords of `Tucker`."""

    rel_error: float | None
    rmse: float | None
    psnr: float | None
    max_error: float | None
    bits: float | None
    lossless: bool
    effort: Effort
    progressive: bool
    missing: float | None


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class Tucker(Mapping[str, Any]):
    """The filter's arguments for h5py: `file.create_dataset("x", data=x, **Tucker(rmse=0.01))`.

    Give exactly one target. It holds for the values that are not missing.

    Attributes:
        rel_error: norm(error) <= rel_error * norm(data).
        rmse: sqrt(mean(error**2)) <= rmse.
        psnr: 20 log10(range / (2 RMSE)) >= psnr.
        max_error: every abs(error) <= max_error.
        bits: at most this many bits for each value, above a floor for tiny chunks.
        lossless: every bit comes back.
        effort: "fast", "default" or "best", from the least time to the fewest bytes.
        progressive: use the coder whose streams also decode from a fraction of their bytes.
        missing: a value to keep exact, as NaN, the infinities and the fill value always are.
    """

    rel_error: float | None = None
    rmse: float | None = None
    psnr: float | None = None
    max_error: float | None = None
    bits: float | None = None
    lossless: bool = False
    effort: Effort = "default"
    progressive: bool = False
    missing: float | None = None

    def __post_init__(self) -> None:
        # Plain Python values survive JSON, which NumPy's scalars do not.
        for name in ("lossless", "progressive"):
            object.__setattr__(self, name, _flag(name, getattr(self, name)))
        for name in TARGETS[:-1]:
            object.__setattr__(self, name, _number(name, getattr(self, name)))
        object.__setattr__(self, "missing", _mark(self.missing))
        if self.effort not in EFFORTS:
            raise ValueError(f"effort must be 'fast', 'default' or 'best', not {self.effort!r}")
        given = [name for name in keywords(self) if name in TARGETS]
        if len(given) != 1:
            found = " and ".join(given) or "none"
            raise ValueError(f"give exactly one target out of {', '.join(TARGETS)}; got {found}")
        cd_values(self)

    def __getitem__(self, key: str) -> Any:
        return {"compression": _native.FILTER_ID, "compression_opts": cd_values(self)}[key]

    def __iter__(self) -> Iterator[str]:
        return iter(("compression", "compression_opts"))

    def __len__(self) -> int:
        return 2

    def __repr__(self) -> str:
        return f"Tucker({', '.join(f'{name}={value!r}' for name, value in keywords(self).items())})"


def _flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _number(name: str, value: object) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    return float(value)


def _mark(value: object) -> float | None:
    mark = _number("missing", value)
    if isinstance(value, numbers.Integral) and mark != int(value):
        raise ValueError(f"missing={value} does not fit a double exactly: make it the fill value")
    return mark if mark is not None and math.isfinite(mark) else None


def keywords(tucker: Tucker) -> dict[str, Any]:
    """The keywords that differ from their defaults."""
    fields = ((field, getattr(tucker, field.name)) for field in dataclasses.fields(tucker))
    return {field.name: value for field, value in fields if value != field.default}


def to_native(tucker: Tucker, threads: int = 1) -> _native.Settings:
    name, target = next(item for item in keywords(tucker).items() if item[0] in TARGETS)
    return _native.Settings(
        mode=TARGETS.index(name) + 1,
        target=target,
        effort=EFFORTS.index(tucker.effort),
        progressive=tucker.progressive,
        has_missing=tucker.missing is not None,
        missing=tucker.missing or 0.0,
        threads=threads,
    )


def cd_values(tucker: Tucker) -> tuple[int, ...]:
    words, count = (ctypes.c_uint * _native.MAX_CD_VALUES)(), ctypes.c_size_t()
    _native.cd_values(to_native(tucker), words, len(words), count)
    return tuple(words[: count.value])


def from_cd_values(words: Sequence[int]) -> Tucker:
    found = _native.Settings()
    _native.settings((ctypes.c_uint * len(words))(*words), len(words), found)
    name = TARGETS[found.mode - 1]
    options: dict[str, Any] = {
        name: name == "lossless" or found.target,
        "effort": EFFORTS[found.effort],
        "progressive": bool(found.progressive),
        "missing": found.missing if found.has_missing else None,
    }
    return Tucker(**options)
