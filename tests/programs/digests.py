"""Prints the SHA-256 of each stream's values: digests.py LIBRARY STREAM...

It uses no NumPy, which is slow to start on an emulated CPU.
"""

import ctypes
import hashlib
import sys
from pathlib import Path


class Info(ctypes.Structure):
    _fields_ = (
        ("type", ctypes.c_int),
        ("rank", ctypes.c_int),
        ("shape", ctypes.c_size_t * 32),
        ("bytes", ctypes.c_size_t),
    )


library = ctypes.CDLL(sys.argv[1])
for name in sys.argv[2:]:
    stream, info = Path(name).read_bytes(), Info()
    size = ctypes.c_size_t(len(stream))
    assert library.H5Z_tucker_inspect(stream, size, ctypes.byref(info)) == 0, name
    values = ctypes.create_string_buffer(info.bytes)
    assert library.H5Z_tucker_decompress(stream, size, info.type, info.rank, info.shape, values, 1) == 0, name
    print(hashlib.sha256(values).hexdigest())
