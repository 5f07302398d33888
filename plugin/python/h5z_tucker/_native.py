"""The Rust library, as src/capi declares it. ctypes releases the GIL during each call."""

import ctypes
import json
import sys
import weakref
from collections.abc import Sequence
from ctypes import POINTER, c_char_p, c_double, c_int, c_int64, c_size_t, c_uint, c_uint64, c_void_p
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

FILTER_ID = 41966
PLUGIN_PATH = str(Path(__file__).resolve().parent / "h5z_tucker")
MAX_RANK = 32
MAX_CD_VALUES = 6
# By their codes. NumPy has no complex type of two halves, and h5py gives it as a pair.
DTYPES = {
    **dict(enumerate(map(np.dtype, ("f2", "f4", "f8", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8")))),
    12: np.dtype(bool),
    13: np.dtype([("r", "f2"), ("i", "f2")]),
    14: np.dtype("c8"),
    15: np.dtype("c16"),
}
CODES = {dtype: code for code, dtype in DTYPES.items()}


class StreamError(Exception):
    """The bytes are damaged, are not an h5z-tucker stream, or need a later release."""

    __module__ = "h5z_tucker"


class Option(ctypes.Structure):
    _fields_ = (("key", c_int), ("value", c_double))


class OptionList(ctypes.Structure):
    _fields_ = (("options", POINTER(Option)), ("count", c_size_t))


class Span(ctypes.Structure):
    _fields_ = (("start", c_void_p), ("size", c_size_t))


class Info(ctypes.Structure):
    _fields_ = (("element_type", c_int), ("rank", c_int), ("shape", c_size_t * MAX_RANK), ("bytes", c_size_t))


class Array(ctypes.Structure):
    _fields_ = (("element_type", c_int), ("rank", c_int), ("shape", POINTER(c_size_t)), ("values", c_void_p))


class Site(ctypes.Structure):
    _fields_ = (("family", c_uint64), ("handle", c_size_t))


class Part(ctypes.Structure):
    _fields_ = (("array", Array), ("is_stream", c_int), ("size", c_size_t))


class Axis(ctypes.Structure):
    _fields_ = (
        ("operation", c_int),
        ("start", c_int64),
        ("stop", c_int64),
        ("step", c_int64),
        ("weights", c_void_p),
        ("rows", c_size_t),
    )


Fetch = ctypes.CFUNCTYPE(c_void_p, POINTER(c_size_t))

_FILE_NAMES = {"darwin": "libh5z_tucker.dylib", "win32": "h5z_tucker.dll"}
library = ctypes.CDLL(str(Path(PLUGIN_PATH, _FILE_NAMES.get(sys.platform, "libh5z_tucker.so"))))
library.H5PLget_plugin_info.restype = c_void_p
library.H5Z_tucker_error.restype = c_char_p
library.H5Z_tucker_version.restype = c_char_p

_ERRORS = {-1: ValueError, -3: StreamError, -4: StreamError, -5: MemoryError}


def _check(status: Any, *_: Any) -> Any:
    if status < 0:
        raise _ERRORS.get(status, RuntimeError)(library.H5Z_tucker_error().decode())
    return status


def _declare(name: str, *parameters: Any) -> Any:
    function = getattr(library, name)
    function.argtypes, function.errcheck = parameters, _check
    return function


_SIZES, _SETTINGS, _FILL = POINTER(c_size_t), POINTER(OptionList), POINTER(c_uint64)
cd_values = _declare(
    "H5Z_tucker_cd_values_with", POINTER(Option), c_size_t, POINTER(c_uint), c_size_t, _SIZES
)
compress_bound = _declare("H5Z_tucker_compress_bound", c_int, c_int, _SIZES, _SIZES)
inspect = _declare("H5Z_tucker_inspect", c_void_p, c_size_t, POINTER(Info))
decompress = _declare("H5Z_tucker_decompress", c_void_p, c_size_t, c_int, c_int, _SIZES, c_void_p, c_int)
store = _declare(
    "h5z_tucker_python_store", _SETTINGS, _FILL, POINTER(Site), POINTER(Array), c_void_p, c_size_t, _SIZES
)
load = _declare("h5z_tucker_python_load", _SETTINGS, _FILL, POINTER(Site), c_void_p, c_size_t, POINTER(Array))
release = _declare("h5z_tucker_python_release", POINTER(Site))
_request = _declare(
    "h5z_tucker_python_request", c_void_p, c_char_p, c_size_t, c_void_p, c_size_t, POINTER(Span)
)
_free = _declare("h5z_tucker_python_free", c_void_p)
resample = _declare(
    "h5z_tucker_python_resample",
    *(
        _SIZES,
        _SIZES,
        POINTER(Axis),
        c_size_t,
        POINTER(c_double),
        c_size_t,
        c_double,
        c_size_t,
        Fetch,
        c_void_p,
        c_size_t,
    ),
)


def sizes(lengths: Sequence[int]) -> "ctypes.Array[c_size_t]":
    return (c_size_t * len(lengths))(*lengths)


def type_code(dtype: DTypeLike) -> int:
    """The library's code for a dtype of either byte order."""
    given = np.dtype(dtype)
    code = CODES.get(given if given.isnative else given.newbyteorder("="))
    if code is None:
        raise TypeError(
            "h5z-tucker takes integers and float16, float32, float64, complex64, complex128 or bool, "
            f"not {given}"
        )
    return code


def plain(array: Any) -> np.ndarray:
    """The values in C order and in the CPU's byte order. They are copied only if they have to be."""
    values = np.asarray(array)
    return np.asarray(values, DTYPES[type_code(values.dtype)], order="C")


def describe(values: np.ndarray) -> Array:
    """Points at a `plain` array, which the caller keeps alive."""
    return Array(type_code(values.dtype), values.ndim, sizes(values.shape), values.ctypes.data)


def bits(value: Any, dtype: np.dtype) -> list[int]:
    """Those of a number, and then those of its imaginary part if it has one. None has none."""
    if value is None:
        return []
    size = dtype.itemsize // 2 if dtype.kind in "cV" else dtype.itemsize
    return np.array([value], dtype.newbyteorder("=")).reshape(-1)[:1].view(f"u{size}").tolist()


class Handle:
    """Owns an object of the library."""

    def __init__(self, address: int) -> None:
        self.address = address
        weakref.finalize(self, _free, address).atexit = False

    def ask(self, name: str, data: np.ndarray | None = None, /, **fields: Any) -> Any:
        return ask(name, self, data, **fields)


def request(
    name: str, about: Handle | None = None, data: np.ndarray | None = None, /, **fields: Any
) -> list[bytes]:
    """The JSON and the two buffers that answer a request of src/capi/requests. `data` is `plain`."""
    text, reply = json.dumps({name: fields}, default=int).encode(), (Span * 3)()
    span = (None, 0) if data is None else (data.ctypes.data, data.nbytes)
    _request(about and about.address, text, len(text), *span, reply)
    return [ctypes.string_at(part.start, part.size) for part in reply]


def ask(name: str, about: Handle | None = None, data: np.ndarray | None = None, /, **fields: Any) -> Any:
    return json.loads(request(name, about, data, **fields)[0])
