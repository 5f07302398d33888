"""The codec for Zarr format 3."""

from __future__ import annotations

import asyncio
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from zarr.abc.codec import ArrayBytesCodec

from . import _arrays, _native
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

    def __init__(self, **options: Unpack[Options]) -> None:
        object.__setattr__(self, "_tucker", Tucker(**options))

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        return cls(**data.get("configuration", {}))

    def to_dict(self) -> dict[str, Any]:
        return {"name": "h5z_tucker", "configuration": keywords(self._tucker)}

    def evolve_from_array_spec(self, array_spec: ArraySpec) -> Self:
        # Unlike `validate`, this is also called on the codecs inside a shard.
        _native.type_code(array_spec.dtype.to_native_dtype())
        return self

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: ArraySpec) -> int:
        raise NotImplementedError("a stream's size depends on the values")

    async def _decode_single(self, chunk_data: Buffer, chunk_spec: ArraySpec) -> NDBuffer:
        dtype, stream = chunk_spec.dtype.to_native_dtype(), chunk_data.to_bytes()
        values = await asyncio.to_thread(
            _arrays.load, stream, chunk_spec.shape, dtype, self._tucker, chunk_spec.fill_value
        )
        return chunk_spec.prototype.nd_buffer.from_numpy_array(values.astype(dtype, copy=False))

    async def _encode_single(self, chunk_data: NDBuffer, chunk_spec: ArraySpec) -> Buffer:
        values = chunk_data.as_numpy_array().astype(chunk_spec.dtype.to_native_dtype(), copy=False)
        stream = await asyncio.to_thread(
            _arrays.encode, values, self._tucker, chunk_spec.fill_value, rewrite=True
        )
        return chunk_spec.prototype.buffer.from_bytes(stream)
