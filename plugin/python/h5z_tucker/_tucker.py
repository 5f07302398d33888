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
# In the order of their codes.
EFFORTS = ("default", "fast", "best")
# The C library's key for each keyword.
TARGETS = {
    "rel_error": 1,
    "rmse": 2,
    "psnr": 3,
    "max_error": 4,
    "bits": 5,
    "lossless": 6,
    "max_rel_error": 7,
    "digits": 100,
}
KEYS = TARGETS | {
    "effort": 101,
    "progressive": 102,
    "missing": 103,
    "threads": 104,
    "floor": 105,
    "keep_zeros": 106,
    "series": 107,
    "stable": 108,
}
FLAGS = ("lossless", "progressive", "keep_zeros", "series", "stable")
NUMBERS = ("rel_error", "rmse", "psnr", "max_error", "bits", "max_rel_error", "floor")


class Options(TypedDict, total=False):
    """The keywords of `Tucker`."""

    rel_error: float | None
    rmse: float | None
    psnr: float | None
    max_error: float | None
    max_rel_error: float | None
    digits: int | None
    bits: float | None
    lossless: bool
    effort: Effort
    progressive: bool
    missing: float | None
    floor: float | None
    keep_zeros: bool
    series: bool
    stable: bool


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Tucker(Mapping[str, Any]):
    """The filter's arguments for h5py: `file.create_dataset("x", data=x, **Tucker(rmse=0.01))`.

    Give exactly one target. It holds for the values that are not missing. Two of these are equal
    when they give the filter the same parameters.

    Attributes:
        rel_error: norm(error) <= rel_error * norm(data).
        rmse: sqrt(mean(error**2)) <= rmse.
        psnr: 20 log10(range / (2 RMSE)) >= psnr.
        max_error: every abs(error) <= max_error.
        max_rel_error: every abs(error) <= max_rel_error * abs(value).
        digits: significant digits to keep, which is a max_rel_error of 0.5 * 10**-digits.
        bits: at most this many bits for each value, above a floor for tiny chunks.
        lossless: every bit comes back.
        effort: "fast", "default" or "best", from the least time to the fewest bytes.
        progressive: use the coder whose streams also decode from a fraction of their bytes.
        missing: a value to keep exact, as NaN, the infinities and the fill value always are.
        floor: with max_rel_error or digits, smaller magnitudes may err as much as this one may.
            It is rounded down to a power of two.
        keep_zeros: zeros stay zero, nothing else becomes zero, and no sign changes.
        series: an array of one axis takes the target. Otherwise it is lossless, as a coordinate must be.
        stable: with max_error, max_rel_error or digits, no later copy under the same target adds error.
    """

    rel_error: float | None = None
    rmse: float | None = None
    psnr: float | None = None
    max_error: float | None = None
    max_rel_error: float | None = None
    digits: int | None = None
    bits: float | None = None
    lossless: bool = False
    effort: Effort = "default"
    progressive: bool = False
    missing: float | None = None
    floor: float | None = None
    keep_zeros: bool = False
    series: bool = False
    stable: bool = False

    def __post_init__(self) -> None:
        # Plain Python values survive JSON, which NumPy's scalars do not.
        for name in FLAGS:
            object.__setattr__(self, name, _flag(name, getattr(self, name)))
        for name in NUMBERS:
            object.__setattr__(self, name, _number(name, getattr(self, name)))
        object.__setattr__(self, "digits", _count("digits", self.digits))
        object.__setattr__(self, "missing", _mark(self.missing))
        if self.effort not in EFFORTS:
            raise ValueError(f"effort must be 'fast', 'default' or 'best', not {self.effort!r}")
        given = [name for name in keywords(self) if name in TARGETS]
        if len(given) != 1:
            found = " and ".join(given) or "none"
            raise ValueError(f"give exactly one target out of {', '.join(TARGETS)}; got {found}")
        if self.floor is not None and given[0] not in ("max_rel_error", "digits"):
            raise ValueError(f"floor goes with max_rel_error or digits, not with {given[0]}")
        cd_values(self)

    def __hash__(self) -> int:
        return hash(cd_values(self))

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


def _count(name: str, value: object) -> int | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    return int(value)


def _mark(value: object) -> float | None:
    mark = _number("missing", value)
    if isinstance(value, numbers.Integral) and mark != int(value):
        raise ValueError(f"missing={value} does not fit a double exactly: make it the fill value")
    return mark if mark is not None and math.isfinite(mark) else None


def keywords(tucker: Tucker) -> dict[str, Any]:
    """The keywords that differ from their defaults."""
    fields = ((field, getattr(tucker, field.name)) for field in dataclasses.fields(tucker))
    return {field.name: value for field, value in fields if value != field.default}


def asked(tucker: Tucker, given: Mapping[str, Any]) -> dict[str, Any]:
    """A target's keywords for the `dataset` layer, which chooses `keep_zeros` unless that was `given`."""
    return keywords(tucker) | ({"keep_zeros": tucker.keep_zeros} if "keep_zeros" in given else {})


def to_native(tucker: Tucker, threads: int = 1) -> _native.OptionList:
    given = keywords(tucker) | {"effort": EFFORTS.index(tucker.effort), "threads": threads}
    options = [_native.Option(KEYS[name], float(value)) for name, value in given.items()]
    return _native.OptionList((_native.Option * len(options))(*options), len(options))


def cd_values(tucker: Tucker) -> tuple[int, ...]:
    words, count = (ctypes.c_uint * _native.MAX_CD_VALUES)(), ctypes.c_size_t()
    settings = to_native(tucker)
    _native.cd_values(settings.options, settings.count, words, len(words), count)
    return tuple(words[: count.value])


def from_cd_values(words: Sequence[int]) -> Tucker:
    values = dict(_native.ask("settings", cd_values=list(words)))
    options: dict[str, Any] = {
        name: name in FLAGS or values[key] for name, key in KEYS.items() if key in values
    }
    options["effort"] = EFFORTS[int(options.get("effort", 0))]
    if "max_rel_error" not in options:
        options.pop("floor", None)
    return Tucker(**options)
