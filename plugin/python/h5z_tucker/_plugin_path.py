"""Puts the plugin on HDF5_PLUGIN_PATH, for child processes and for packages with an HDF5 of their own.

Setting the variable hides what is used without it: HDF5's default folder, and the netCDF4 wheel's filters.
Those are then listed too.
"""

import glob
import importlib.util
import os
import sys

from ._native import PLUGIN_PATH

VARIABLE = "HDF5_PLUGIN_PATH"
# Each build of HDF5 has its own: conda's, The HDF Group's, Debian's and Fedora's.
DEFAULT_FOLDERS = (
    os.path.join(glob.escape(sys.prefix), "lib", "hdf5", "plugin"),
    os.path.join(glob.escape(sys.prefix), "Library", "hdf5", "lib", "plugin"),
    os.path.join(os.environ.get("ALLUSERSPROFILE", "/usr/local"), "hdf5", "lib", "plugin"),
    "/usr/lib/*/hdf5/serial/plugins",
    "/usr/lib64/hdf5/plugin",
)


def export() -> None:
    """Adds the plugin's folder. It comes first, since HDF5 1.10 stops at a folder that does not exist."""
    if VARIABLE not in os.environ:
        # hdf5plugin would take netCDF4's Blosc for its own, and fail to write with it.
        os.environ[VARIABLE] = _when_unset(with_netcdf4="hdf5plugin" not in sys.modules)
    elif PLUGIN_PATH not in (folders := os.environ[VARIABLE].split(os.pathsep)):
        os.environ[VARIABLE] = os.pathsep.join([PLUGIN_PATH, *filter(None, folders)])


def withdraw() -> None:
    """Unsets the variable if `export` made all of it, in this process or in a parent."""
    if os.environ.get(VARIABLE) in (_when_unset(with_netcdf4=True), _when_unset(with_netcdf4=False)):
        del os.environ[VARIABLE]


def _when_unset(*, with_netcdf4: bool) -> str:
    folders = _netcdf4_folders() if with_netcdf4 else []
    folders += [folder for pattern in DEFAULT_FOLDERS for folder in sorted(glob.glob(pattern))]
    return os.pathsep.join([PLUGIN_PATH, *filter(os.path.isdir, folders)])


def _netcdf4_folders() -> list[str]:
    """Found without importing the package."""
    try:
        spec = importlib.util.find_spec("netCDF4")
    except (ImportError, ValueError):
        return []
    return [os.path.join(folder, "plugins") for folder in (spec and spec.submodule_search_locations) or []]
