"""Registers the filter with h5py's and netCDF4's own copies of HDF5.

HDF5_PLUGIN_PATH would not do for these, since each HDF5 reads it only once. They are shown the variable as the
user left it, so that they find the same plugins as without this package.
"""

import ctypes
import importlib
import sys
import warnings
from collections.abc import Sequence
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from . import _native, _plugin_path, _windows

# For each package, one of its extension modules that links to HDF5.
EXTENSIONS = {"h5py": "h5py.h5z", "netCDF4": "netCDF4._netCDF4"}
# hdf5plugin has no HDF5, but changes what HDF5_PLUGIN_PATH should hold.
WATCHED = (*EXTENSIONS, "hdf5plugin")


def linked_to(package: str) -> ctypes.PyDLL:
    """The C libraries that an imported package uses. Calls keep the GIL, since those are not thread-safe.

    On Windows this has only the functions of the package's own library: HDF5's, or netCDF's.
    """
    library = ctypes.PyDLL(importlib.import_module(EXTENSIONS[package]).__file__)
    return _exporter(library, "H5Zregister" if package == "h5py" else "nc_strerror")


def _exporter(library: ctypes.PyDLL, function: str) -> ctypes.PyDLL:
    return _windows.exporter(library, function) if sys.platform == "win32" else library


def _register_with(package: str) -> None:
    try:
        hdf5 = _exporter(linked_to(package), "H5Zregister")
        if hdf5.H5Zregister(ctypes.c_void_p(_native.library.H5PLget_plugin_info())) < 0:
            raise OSError("H5Zregister failed")
        # This makes HDF5 read HDF5_PLUGIN_PATH now.
        hdf5.H5PLsize(ctypes.byref(ctypes.c_uint()))
    except (AttributeError, ImportError, OSError) as error:
        # The package must stay usable for other files.
        warnings.warn(f"h5z-tucker cannot reach the HDF5 library of {package}: {error}", stacklevel=2)


class _RegisteringLoader(Loader):
    def __init__(self, loader: Loader) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        # Once netCDF4 is imported, its folder would be listed without this package too.
        if sys.modules.get("netCDF4") in (None, module):
            _plugin_path.withdraw()
        try:
            self._loader.exec_module(module)
            if module.__name__ in EXTENSIONS:
                _register_with(module.__name__)
        finally:
            _plugin_path.export()


class _Watcher:
    """Waits for a host's import, so that a program pays only for the hosts that it uses."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in WATCHED:
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            spec = finder.find_spec(name, path, target) if hasattr(finder, "find_spec") else None
            if spec is not None:
                spec.loader = spec.loader and _RegisteringLoader(spec.loader)
                return spec
        return None


def register() -> None:
    sys.meta_path.insert(0, _Watcher())
    for package in EXTENSIONS:
        if sys.modules.get(package) is not None:
            _register_with(package)
    _plugin_path.export()


def is_instance(value: object, package: str, name: str) -> bool:
    """`isinstance` that imports nothing."""
    return any(
        cls.__name__ == name and cls.__module__.split(".")[0] == package for cls in type(value).__mro__
    )
