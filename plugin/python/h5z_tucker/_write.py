"""An array to an h5py dataset, as whole chunks."""

from __future__ import annotations

import math
import posixpath
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from . import _arrays, _chunks, _conventions, _h5py, _sources
from ._coder import Coder, check_pool
from ._conventions import Field, Wishes, warn
from ._hosts import is_instance
from ._tucker import Options, Tucker, exact

if TYPE_CHECKING:
    import h5py
    from typing_extensions import Unpack

# Decoding every chunk to see its errors would add much to the time, so only this share is, or a small array.
WATCHED_SHARE = 1 / 12
WATCHED_VALUES = 1 << 18


def write(
    group: h5py.Group,
    name: str,
    data: Any,
    chunks: Sequence[int] | None = None,
    *,
    pool: bool = False,
    fillvalue: Any = None,
    attrs: Mapping[str, Any] | None = None,
    maxshape: Sequence[int | None] | None = None,
    threads: int | None = None,
    **options: Unpack[Options],
) -> h5py.Dataset:
    """`create_dataset` on all cores and in bounded memory. The options are those of `Tucker`.

    Args:
        group: an h5py file or group.
        name: the name of the new dataset.
        data: a NumPy, Dask or Zarr array, an h5py dataset or a DataArray. Its attributes are copied.
        chunks: the default is `suggest_chunks`.
        pool: rel_error, rmse or psnr holds for the dataset and not for each chunk, in fewer bytes.
        fillvalue: as in h5py. It is kept exact.
        attrs: more attributes. What they declare missing stays so, and their packing sets the target's units.
        maxshape: as in h5py.
        threads: the default is every core.
    """
    tucker = _sources.with_mark_of(data, Tucker(**options))
    threads = _arrays.thread_count(_chunks.cores() if threads is None else threads)
    if not is_instance(group, "h5py", "Group"):
        raise TypeError(f"expected an h5py File or Group, not {type(group).__name__}")
    if pool:
        check_pool(tucker)
    source, node = _sources.describe(
        data, posixpath.join(group.name or "/", name), tucker.missing, fillvalue, attrs
    )
    chunk = (
        _chunks.suggest_chunks(node.shape)
        if chunks is None
        else _chunks.checked(chunks, name, len(node.shape))
    )

    others = _h5py.context(group.file, node.path)
    field = Field(node, Wishes(tucker, is_named=True), others)
    choice = _conventions.choose([node, *others], [field.wishes, *(Wishes(None) for _ in others)])[0]
    meaning, counts = field.meaning(), []
    if choice.treatment != "lossy":
        field = Field(node, Wishes(exact(tucker)), others)
    else:
        if choice.structure:
            warn(f"{name} loses precision, though it is no field ({choice.structure}). Try lossless=True")
        if (meaning.scale, meaning.offset) != (1, 0) or not field.plan().fits_filter:
            counts = _chunks.survey(source, field.count, threads)
    plan = field.plan(counts)

    count = len(_chunks.origins(node.shape, chunk))
    if not count and maxshape is None:
        # h5py takes no chunk that is longer than its axis can be.
        maxshape = [length or None for length in node.shape]
    creation = {"chunks": chunk, "fillvalue": node.fill, "maxshape": maxshape and tuple(maxshape)}
    dataset = group.create_dataset(name, node.shape, node.dtype, **creation, **plan.tucker)
    try:
        dataset.attrs.update(node.attributes)
        watched = max(math.ceil(count * WATCHED_SHARE), WATCHED_VALUES // math.prod(chunk))
        coder = Coder(plan, chunk, node.fill, as_filter=True)
        for origin, stream in coder.compress(source, threads, pool, watched):
            dataset.id.write_direct_chunk(origin, stream)
    except BaseException:
        # The chunks that it lacks would read as the fill value.
        del group[name]
        raise
    return dataset
