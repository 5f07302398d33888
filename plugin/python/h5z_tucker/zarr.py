"""The codec for Zarr format 3."""

from __future__ import annotations

import asyncio
import copy
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from zarr.abc.codec import ArrayBytesCodec

from . import _arrays, _native, _pipelines
from ._leases import Family, Leased
from ._tucker import Options, Tucker, keywords

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack
    from zarr.core.array_spec import ArraySpec
    from zarr.core.buffer import Buffer, NDBuffer

__all__ = ["TuckerCodec"]


@dataclass(frozen=True, init=False)
class TuckerCodec(ArrayBytesCodec):
    """`zarr.create_array(..., serializer=TuckerCodec(rmse=0.01), compressors=None)`.

    The options are those of `Tucker`. The array's fill value is kept exact.
    """

    is_fixed_size = False
    _tucker: Tucker
    _family: Family = field(repr=False, compare=False)
    # The codecs that hide the values from this one. An array that is stored so can still be read.
    _hidden_by: str = field(default="", repr=False)
    _is_stored: bool = field(default=False, repr=False, compare=False)

    def __init__(self, **options: Unpack[Options]) -> None:
        object.__setattr__(self, "_tucker", Tucker(**options))
        object.__setattr__(self, "_family", Family())

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        return cls(**data.get("configuration", {}))._with("_is_stored", True)

    def to_dict(self) -> dict[str, Any]:
        return {"name": "h5z_tucker", "configuration": keywords(self._tucker)}

    def evolve_from_array_spec(self, array_spec: ArraySpec) -> Self:
        # Unlike `validate`, this is also called on the codecs inside a shard.
        _native.type_code(array_spec.dtype.to_native_dtype())
        place = None if self._tucker.lossless else _pipelines.place_of(self)
        if place is None:
            return self
        if place.ahead and not self._is_stored:
            raise _pipelines.refusal(place.ahead)
        self._family.in_whole_shards = self._family.in_whole_shards or place.in_whole_shards
        return self if place.ahead == self._hidden_by else self._with("_hidden_by", place.ahead)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A codec that release 1.1.0 pickled has no family.
        self.__dict__.update({"_family": Family()} | state)

    def _with(self, name: str, value: object) -> Self:
        changed = copy.copy(self)
        object.__setattr__(changed, name, value)
        return changed

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: ArraySpec) -> int:
        raise NotImplementedError("a stream's size depends on the values")

    async def _decode_single(self, chunk_data: Buffer, chunk_spec: ArraySpec) -> NDBuffer:
        lease = self._family.lease_for_decode()
        dtype, fill = chunk_spec.dtype.to_native_dtype(), chunk_spec.fill_value
        values = await asyncio.to_thread(
            _arrays.load, chunk_data.to_bytes(), chunk_spec.shape, dtype, self._tucker, fill, lease.site
        )
        leased = values.astype(dtype, copy=False).view(Leased)
        leased.lease = lease
        return chunk_spec.prototype.nd_buffer.from_numpy_array(leased)

    async def _encode_single(self, chunk_data: NDBuffer, chunk_spec: ArraySpec) -> Buffer | None:
        values, dtype = chunk_data.as_numpy_array(), chunk_spec.dtype.to_native_dtype()
        if self._hidden_by or _pipelines.are_bits_of_floats(values) and dtype.kind == "f":
            raise _pipelines.refusal(self._hidden_by or "BitRound")
        site = self._family.site_for_encode(values)
        stream = await asyncio.to_thread(
            _arrays.encode, values.astype(dtype, copy=False), self._tucker, chunk_spec.fill_value, site
        )
        return chunk_spec.prototype.buffer.from_bytes(stream)
