"""A Dataset, DataArray or DataTree to a netCDF file or a Zarr store."""

from __future__ import annotations

import contextlib
import functools
import os
import shutil
import tempfile
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from . import _chunks, _to_netcdf, _xarray
from ._chunks import Access
from ._dataset import PolicyFile
from ._structure import Contents
from ._tucker import Options
from ._xarray import Targets

if TYPE_CHECKING:
    import xarray
    from typing_extensions import Unpack

ZARR_ROOTS = ("zarr.json", ".zgroup")


def save(
    data: xarray.Dataset | xarray.DataArray | xarray.DataTree,
    path: Any,
    variables: Targets = None,
    zarr_format: Literal[2, 3] | None = None,
    *,
    policy: str | os.PathLike[str] | None = None,
    chunks: Mapping[str, int] | Sequence[int] | None = None,
    access: Access = "balanced",
    per: str | int | None = None,
    pool: bool = False,
    note: bool = False,
    unlimited_dims: Iterable[Hashable] | None = None,
    threads: int | None = None,
    **options: Unpack[Options],
) -> dict[str, Any]:
    """Writes netCDF or Zarr by the rules of `h5tucker repack`. The options are those of `Tucker`.

    Fields of floats take the target. Coordinates, times, flags, integers and packed values stay exact.
    The result is checked, and the report has the form of `h5tucker repack --json`.

    Args:
        data: in memory, in a file, or in Dask blocks of any shape.
        path: a file or a Zarr store, which is replaced once the new one is whole. It is Zarr if it ends
            in .zarr or `zarr_format` is given. A URL or a store object is Zarr too, and must be empty.
        variables: a `Tucker` for each name or path that has its own target, whatever its role; or only the
            names, which then take the general one. With no general target, only these change.
        zarr_format: 2 or 3.
        policy: a TOML file of rules, or the text that `plan` gives. `variables` come before its rules, and a
            general target after them.
        chunks: lengths by the names of dimensions, or a shape for the variables that have as many axes.
        access: "maps" or "series", if the chunks should favour that way of reading.
        per: with rel_error or psnr, the dimension or axis whose slices each have their own scale.
        note: each lossy variable gets an attribute, lossy_compression, that states its bound.
        unlimited_dims: the dimensions that can grow. The default is those in the dataset's encoding.
        pool: rel_error, rmse or psnr holds for each variable and not for each chunk, in fewer bytes.
        threads: the default is every core. With a dask.distributed client, its workers compress.
    """
    if zarr_format not in (None, 2, 3):
        raise ValueError(f"zarr_format must be 2 or 3, not {zarr_format!r}")
    threads = _chunks.thread_count(threads)
    is_local = isinstance(path, str | os.PathLike) and "://" not in str(path)
    is_zarr = not is_local or zarr_format is not None or Path(path).suffix.lower() == ".zarr"
    if is_local:
        _check_replaceable(path := Path(path).expanduser().resolve(), is_zarr)
    if is_zarr:
        from . import _to_zarr
    fill = functools.partial(_to_zarr.default_fill, zarr_format) if is_zarr else _to_netcdf.default_fill
    more = {"chunks": chunks, "access": access, "per": per, "pool": pool, "note": note}
    contents = Contents(
        _xarray.decide(data, variables, options, more, threads, fill, unlimited_dims, _read_policy(policy)),
        threads,
    )
    with _draft(path) if is_local else contextlib.nullcontext(path) as draft:
        return _to_zarr.write(draft, zarr_format, contents) if is_zarr else _to_netcdf.write(draft, contents)


def _read_policy(policy: str | os.PathLike[str] | None) -> PolicyFile | None:
    if policy is None:
        return None
    if isinstance(policy, str) and "\n" in policy:
        return "the policy", list(policy.encode())
    with Path(policy).expanduser().open("rb") as file:
        # Enough for the library to refuse a file that is too large.
        return os.fspath(policy), list(file.read(1 << 20))


def _check_replaceable(path: Path, is_zarr: bool) -> None:
    if not is_zarr and path.is_dir():
        raise IsADirectoryError(f"{path} is a folder: give a file's name, or zarr_format for a Zarr store")
    if is_zarr and path.exists():
        is_store = path.is_dir() and (
            any((path / name).exists() for name in ZARR_ROOTS) or not any(path.iterdir())
        )
        if not is_store:
            raise FileExistsError(f"{path} exists and is no Zarr group: delete it, or give another name")
    if not is_zarr and not path.parent.is_dir():
        raise FileNotFoundError(f"the folder {path.parent} does not exist")
    if path.exists() and not os.access(path, os.W_OK):
        raise PermissionError(f"{path} is read-only")


@contextlib.contextmanager
def _draft(destination: Path) -> Iterator[Path]:
    """A place to write. A part of the result would read as fill values, so only the whole takes the name."""
    destination.parent.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix=".h5z-tucker-", dir=destination.parent))
    draft, old = folder / "new", folder / "old"
    try:
        # Dask's workers may run as other users.
        shutil.copymode(destination.parent, folder)
        yield draft
        # It may replace the only other copy, so it must be on the disk first.
        _sync_tree(draft)
        if destination.exists():
            shutil.copymode(destination, draft)
        if destination.is_dir():
            destination.rename(old)
        draft.replace(destination)
        _sync_folder(destination.parent)
    finally:
        if old.exists() and not destination.exists():
            old.rename(destination)
        shutil.rmtree(folder, ignore_errors=True)


def _sync_tree(path: Path) -> None:
    if path.is_dir():
        for part in path.iterdir():
            _sync_tree(part)
        _sync_folder(path)
    else:
        _sync(path)


def _sync_folder(path: Path) -> None:
    # Some systems cannot sync a folder.
    with contextlib.suppress(OSError):
        _sync(path)


def _sync(path: Path) -> None:
    # Windows syncs only what is open for writing. Elsewhere the file may belong to a Dask worker's user.
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
