"""Error-bounded Tucker compression for h5py, netCDF4, xarray, Zarr and NumPy.

Importing this package gives the filter to h5py and netCDF4, whether they are imported before or after it.
"""

from . import _hosts, _native
from ._arrays import compress, decompress
from ._choosing import compare, plan
from ._chunks import suggest_chunks
from ._dataset import TuckerWarning
from ._native import FILTER_ID, PLUGIN_PATH, StreamError
from ._netcdf import create_variable, set_filter
from ._save import save
from ._sources import settings
from ._trial import trial
from ._tucker import Tucker
from ._view import read, view
from ._write import write
from ._xarray import encoding

__all__ = [
    "FILTER_ID",
    "PLUGIN_PATH",
    "StreamError",
    "Tucker",
    "TuckerWarning",
    "compare",
    "compress",
    "create_variable",
    "decompress",
    "encoding",
    "plan",
    "read",
    "save",
    "set_filter",
    "settings",
    "suggest_chunks",
    "trial",
    "view",
    "write",
]
__version__: str = _native.library.H5Z_tucker_version().decode()

_hosts.register()
