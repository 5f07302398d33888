"""The codec for numcodecs, and so for Zarr format 2."""

from __future__ import annotations

import collections
from typing import TYPE_CHECKING, Any

from numcodecs.abc import Codec
from numcodecs.compat import ensure_ndarray, ndarray_copy

from . import _arrays, _pipelines
from ._leases import Family, Lease
from ._tucker import Options, Tucker, keywords

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["TuckerCodec"]

# How many decodes are remembered of streams that are plain bytes, whose end cannot be seen.
_UNWATCHED = 64


class TuckerCodec(Codec):
    """`zarr.create_array(..., zarr_format=2, compressors=TuckerCodec(rmse=0.01))`.

    The options are those of `Tucker`. numcodecs hides the array's fill value: give it as `missing`.
    """

    codec_id = "h5z_tucker"
    # An array that is stored behind other filters can still be read.
    _is_stored = False
    _hidden_by = ""

    def __init__(self, **options: Unpack[Options]) -> None:
        self._tucker = Tucker(**options)
        self._family = Family()
        self._unwatched: collections.deque[Lease] = collections.deque(maxlen=_UNWATCHED)

    def __getstate__(self) -> dict[str, Any]:
        return {"_tucker": self._tucker, "_is_stored": self._is_stored, "_hidden_by": self._hidden_by}

    def __setstate__(self, state: dict[str, Any]) -> None:
        TuckerCodec.__init__(self, **keywords(state["_tucker"]))
        self._is_stored, self._hidden_by = state.get("_is_stored", False), state.get("_hidden_by", "")

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> TuckerCodec:
        codec = cls(**config)
        codec._is_stored = True
        return codec

    def get_config(self) -> dict[str, Any]:
        # Zarr asks for this as it writes an array's metadata, and nowhere else shows the array's filters.
        if not self._tucker.lossless and (place := _pipelines.place_of(self)):
            if place.ahead and not self._is_stored:
                raise _pipelines.refusal(place.ahead)
            self._hidden_by = place.ahead
        return {"id": self.codec_id, **keywords(self._tucker)}

    def __repr__(self) -> str:
        return repr(self._tucker).replace("Tucker", "TuckerCodec", 1)

    def encode(self, buf: Any) -> bytes:
        # Callers reinterpret the decoded bytes, so these must come back in the order that they came in.
        values = ensure_ndarray(buf) if not hasattr(buf, "dtype") else buf
        if values.dtype != values.dtype.newbyteorder("<"):
            raise TypeError(f"this codec takes little-endian values, not {values.dtype}")
        if self._hidden_by or _pipelines.are_bits_of_floats(values) and not self._tucker.lossless:
            raise _pipelines.refusal(self._hidden_by or "BitRound")
        if values.flags.f_contiguous and not values.flags.c_contiguous:
            values = values.T
        return _arrays.encode(values, self._tucker, None, self._family.site)

    def decode(self, buf: Any, out: Any = None) -> Any:
        shape, dtype = _arrays.inspect(buf)
        lease = Lease(self._family)
        values = _arrays.load(buf, shape, dtype, self._tucker, None, lease.site)
        values = values.astype(dtype.newbyteorder("<"), copy=False)
        # While Zarr changes a chunk it holds the values, or if a filter has replaced them, the stream.
        lease.outlive(values)
        try:
            lease.outlive(buf)
        except TypeError:
            self._unwatched.append(lease)
        return values if out is None else ndarray_copy(values.reshape(-1), out)
