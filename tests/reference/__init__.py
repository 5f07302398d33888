"""A slow, plain reader of formats 1 to 3, which follows docs/format.md and shares no code with the codec.

It expects intact streams. Its functions add the name of each feature that they meet to the set `used`.
"""

from .chunk import decode

__all__ = ["decode"]
