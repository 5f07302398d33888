"""An array to an h5py dataset, as whole chunks."""

from __future__ import annotations

import math
import posixpath
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from . import _chunks, _dataset, _h5py, _sources
from ._chunks import Access
from ._hosts import is_instance
from ._tucker import Options, Tucker, asked

if TYPE_CHECKING:
    import h5py
    from typing_extensions import Unpack

# Decoding every chunk to see its errors would add much to the time, so only this share is, or a small array.
CHECKED_SHARE = 1 / 12
CHECKED_VALUES = 1 << 18


def write(
    group: h5py.Group,
    name: str,
    data: Any,
    chunks: Sequence[int] | Mapping[str, int] | None = None,
    *,
    access: Access = "balanced",
    per: str | int | None = None,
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
        chunks, access, per: as in `save`.
        pool: rel_error, rmse or psnr holds for the dataset and not for each chunk, in fewer bytes.
        fillvalue: as in h5py. It is kept exact.
        attrs: more attributes. What they declare missing stays so, and their packing sets the target's units.
        maxshape: as in h5py.
        threads: the default is every core.
    """
    tucker, threads = Tucker(**options), _chunks.thread_count(threads)
    if not is_instance(group, "h5py", "Group"):
        raise TypeError(f"expected an h5py File or Group, not {type(group).__name__}")
    node = _sources.describe(data, posixpath.join(group.name or "/", name), tucker.missing, fillvalue, attrs)
    # h5py takes no chunk that is longer than its axis can be.
    limits = tuple(maxshape or (length or None for length in node.shape))
    node = node._replace(unlimited=[axis for axis, (a, b) in enumerate(zip(limits, node.shape)) if a != b])
    keywords = asked(tucker, options) | {"chunks": chunks, "access": access, "per": per, "pool": pool}
    nodes = [node, *_h5py.context(group.file, node.path)]
    job = _dataset.start(nodes, keywords, {node.path: keywords}, "array", threads)[node.path]
    assert job.plan is not None

    creation = {
        "chunks": job.plan.chunk,
        "fillvalue": node.fill,
        "maxshape": limits if node.unlimited else None,
    }
    dataset = group.create_dataset(name, node.shape, node.dtype, **creation, **job.plan.tucker)
    try:
        dataset.attrs.update({**node.attributes, **job.plan.attributes})
        count = len(_chunks.origins(node.shape, job.plan.chunk))
        checked = max(math.ceil(count * CHECKED_SHARE), CHECKED_VALUES // math.prod(job.plan.chunk))
        for origin, stream in job.encode(threads, checked):
            dataset.id.write_direct_chunk(origin, stream)
        job.conclude()
    except BaseException:
        # The chunks that it lacks would read as the fill value.
        del group[name]
        raise
    return dataset
