"""A slow, plain reader of format 1, written from docs/format.md and not from the codec.

It expects intact streams. Its functions add the name of each feature that they meet to the set `used`.
"""

from .chunk import decode

__all__ = ["decode"]
