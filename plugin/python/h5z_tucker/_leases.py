"""How long Zarr may hold a decoded chunk. Until then, a chunk that it encodes may come from that one."""

from __future__ import annotations

import itertools
import weakref

import numpy as np

from . import _native

_numbers = itertools.count(1)


class Family:
    """The chunks of one codec. A copy of it in another process has chunks of its own."""

    def __init__(self, in_whole_shards: bool | None = None) -> None:
        # The site of a chunk that may come from any lease of the family.
        self.site = _native.Site(next(_numbers), 0)
        # Whether Zarr decodes and encodes all of a shard to change a part. None until it sets up an array.
        self.in_whole_shards = in_whole_shards
        self._lasting = Lease(self)
        self._zarr_returns_leases = False

    def __reduce__(self) -> tuple[type[Family], tuple[bool | None]]:
        return Family, (self.in_whole_shards,)

    def lease_for_decode(self) -> Lease:
        # Zarr copies the chunks of a whole shard into one array, which keeps no lease.
        return Lease(self) if self.in_whole_shards is False else self._lasting

    def site_for_encode(self, values: object) -> _native.Site:
        lease = values.lease if isinstance(values, Leased) else None
        if self.in_whole_shards is not False:
            return self.site
        if lease:
            self._zarr_returns_leases = True
            return lease.site
        # Values with no lease are new, but only once Zarr has shown that it keeps the lease on the others.
        return Lease(self).site if self._zarr_returns_leases else self.site


class Lease:
    """The library remembers the chunks that are decoded at this site, for as long as the lease lives."""

    def __init__(self, family: Family) -> None:
        self.site = _native.Site(family.site.family, next(_numbers))
        weakref.finalize(self, _native.release, self.site).atexit = False

    def outlive(self, owner: object) -> None:
        """Keeps the lease as long as `owner`. Raises TypeError if that cannot be watched."""
        weakref.finalize(owner, lambda _: None, self).atexit = False


class Leased(np.ndarray):
    """Decoded values, which pass their lease on to their views and copies."""

    lease: Lease | None

    def __array_finalize__(self, source: object) -> None:
        self.lease = getattr(source, "lease", None)
