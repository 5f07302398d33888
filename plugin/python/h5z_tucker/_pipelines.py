"""Finds our codec's place in a Zarr pipeline. Behind some codecs, no bound would be on the user's values."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from types import FrameType
from typing import Any, NamedTuple

import numpy as np


class Place(NamedTuple):
    # The names of the codecs that run ahead and change the values.
    ahead: str
    # Whether Zarr decodes and encodes all of a shard to change a part of it.
    in_whole_shards: bool


def place_of(codec: object) -> Place | None:
    """None unless Zarr is setting up an array with this codec.

    Zarr tells a codec nothing of its neighbours, so this looks for the pipeline in the frames of its caller.
    """
    found: list[tuple[list[Any], bool]] = []
    frame: FrameType | None = sys._getframe(2)
    while frame and frame.f_globals.get("__name__", "").startswith("zarr."):
        # Only what is set already: some properties would build the pipeline, and call us again.
        fields = getattr(frame.f_locals.get("self"), "__dict__", {})
        format_2 = (*(fields.get("filters") or ()), fields.get("compressor"))
        chains = (*frame.f_locals.values(), fields.get("codecs"), format_2)
        found += filter(None, (_find(codec, chain) for chain in chains if isinstance(chain, tuple | list)))
        frame = frame.f_back
    names = dict.fromkeys(type(other).__name__ for earlier, _ in found for other in earlier)
    # A transposition only moves the values.
    ahead = " and ".join(name for name in names if name != "TransposeCodec")
    return Place(ahead, any(in_whole_shards for _, in_whole_shards in found)) if found else None


def _find(codec: object, chain: Sequence[Any]) -> tuple[list[Any], bool] | None:
    """The codecs ahead of this one, and whether it is in whole shards."""
    codecs = [other for other in chain if hasattr(other, "encode") and not isinstance(other, str)]
    for index, other in enumerate(codecs):
        if other is codec:
            return codecs[:index], False
        if type(other).__name__ == "ShardingCodec" and (inner := _find(codec, other.codecs)):
            return codecs[:index] + inner[0], inner[1] or not _writes_part_of_a_shard(codecs)
    return None


def _writes_part_of_a_shard(codecs: Sequence[Any]) -> bool:
    from zarr import config

    return len(codecs) == 1 and config.get("codec_pipeline.path").endswith(".BatchedCodecPipeline")


def are_bits_of_floats(values: Any) -> bool:
    """Whether these integers are a view of floats, which is what BitRound hands on."""
    base = getattr(values, "base", None)
    return values.dtype.kind == "i" and isinstance(base, np.ndarray) and base.dtype.kind == "f"


def refusal(culprit: str) -> ValueError:
    return ValueError(
        f"{culprit} runs ahead of the h5z_tucker codec and hides the values from it, so no bound would hold: "
        "remove it, with filters=None"
    )
