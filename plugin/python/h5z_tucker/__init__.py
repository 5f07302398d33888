"""Error-bounded Tucker compression for h5py, netCDF4, xarray, Zarr and NumPy.

Importing this package gives the filter to h5py and netCDF4, whether they are imported before or after it.
"""

from . import _hosts, _native
from ._arrays import compress, decompress
from ._datasets import set_filter, settings, suggest_chunks
from ._native import FILTER_ID, PLUGIN_PATH, StreamError
from ._regions import read
from ._tucker import Tucker
from ._xarray import encoding

__all__ = [
    "FILTER_ID",
    "PLUGIN_PATH",
    "StreamError",
    "Tucker",
    "compress",
    "decompress",
    "encoding",
    "read",
    "set_filter",
    "settings",
    "suggest_chunks",
]
__version__: str = _native.library.H5Z_tucker_version().decode()

_hosts.register()
