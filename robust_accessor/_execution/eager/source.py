"""Finds the samples of a packed array, and loads them as tiles."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._kernels.gather import gather_members, gather_strided
from ..._kernels.groups import count_codes, place_members
from ..._types import Floats, Ints, Numbers
from .threads import run_each, spans

#: Values in a tile, which is finished while it is in the cache.
TILE = 2**17
#: float64 values in a cache line. A tile takes at least so many interleaved samples.
LINE = 8


@dataclass(frozen=True)
class Members:
    """The rows of group g, in rising order, are ``rows[start[g]:][:size[g]]``."""

    rows: Ints
    start: Ints
    size: Ints

    @classmethod
    def of(cls, codes: Ints, groups: int, threads: int) -> "Members":
        n = codes.size
        dtype = np.int32 if n < 2**31 else np.int64
        # Each thread has its own counters, so many groups leave room for few threads.
        parts = max(1, min(threads, n // TILE, n // (4 * groups + 1)))
        counts = np.zeros((parts, groups), dtype)
        jobs = list(enumerate(spans(n, max(1, -(-n // parts)))))
        run_each(lambda job: count_codes(codes[slice(*job[1])], counts[job[0]]), jobs, threads)
        size = counts.sum(axis=0, dtype=np.int64)
        start = np.cumsum(size) - size
        cursors, cursor = np.empty_like(counts), start.astype(dtype)
        for part in range(parts):
            cursors[part] = cursor
            cursor += counts[part]
        rows = np.empty(size.sum(), dtype)
        run_each(
            lambda job: place_members(codes[slice(*job[1])], job[1][0], cursors[job[0]], rows),
            jobs,
            threads,
        )
        return cls(rows, start, size)


@dataclass(frozen=True)
class Selection:
    """Some samples of a source, which can be loaded whole or a stretch at a time."""

    source: "Source"
    slots: Ints | slice  # their places in a flattened (outer, groups, inner) table
    first: Ints  # where their row 0 is in the flattened values
    start: Ints  # where their rows are among the members
    size: Ints

    def load(self, begin: int, end: int) -> Floats:
        """A new tile of values ``begin`` to ``end`` of each sample."""
        values, members = self.source.values, self.source.members
        flat, stride = values.reshape(-1), values.shape[2]
        tile = np.empty((self.size.size, end - begin))
        if members is not None:
            size = np.clip(self.size - begin, 0, end - begin)
            gather_members(flat, self.first, stride, members.rows, self.start + begin, size, tile)
        elif end <= values.shape[1]:
            gather_strided(flat, self.first + begin * stride, stride, tile)
        else:
            tile.fill(np.inf)
        return tile

    def pick(self, places: Ints) -> Floats:
        """The values at ``places`` (samples, picks) in each sample, as a tile."""
        values = self.source.values
        at = self.first[:, np.newaxis] + self._rows(places.T).T * values.shape[2]
        tile = values.reshape(-1)[at].astype(np.float64, order="C")
        tile[~np.isfinite(tile)] = np.inf
        return tile

    def positions(self, places: Ints) -> Floats:
        """The positions of ``places`` (wanted, samples) in the data; NaN for negative ones."""
        found = places >= 0
        if not found.any():
            return np.full(places.shape, np.nan)
        rows, positions = self._rows(np.where(found, places, -self.start)), self.source.positions
        return np.where(found, rows if positions is None else positions[rows], np.nan)

    def _rows(self, places: Ints) -> Ints:
        members = self.source.members
        return places if members is None else members.rows[self.start + places].astype(np.int64)


@dataclass(frozen=True)
class Source:
    """Packed values, with the members of their groups and the positions of their rows."""

    values: Numbers
    members: Members | None
    positions: Ints | None

    @property
    def groups(self) -> int:
        return 1 if self.members is None else self.members.size.size

    def classes(self) -> Iterator[tuple[Ints, int]]:
        """Sets of groups whose sizes are within a fifth of each other, and their greatest size."""
        if self.members is None:
            yield np.zeros(1, np.int64), self.values.shape[1]
            return
        size = self.members.size
        # Sizes up to 16 share two classes: so little padding is cheaper than scattered results.
        rank = (4 * np.log2(np.maximum((size + 7) & ~7, 1), dtype=np.float32)).astype(np.uint8)
        order = np.argsort(rank, kind="stable")
        ends = np.cumsum(np.bincount(rank))
        for groups in np.split(order, ends[:-1]):
            if groups.size:
                yield groups, int(size[groups].max())

    def select(self, groups: Ints, begin: int, end: int) -> Selection:
        """Samples ``begin`` to ``end`` of those in ``groups``, counted in table order."""
        _, n, inner = self.values.shape
        index = np.arange(begin, end)
        rest = index // inner
        i = index - rest * inner
        if self.members is None:
            first = rest * (n * inner) + i
            zeros = np.zeros_like(index)
            return Selection(self, slice(begin, end), first, zeros, zeros + n)
        o = rest // groups.size
        g = groups[rest - o * groups.size]
        slots = (o * self.groups + g) * inner + i
        first = o * (n * inner) + i
        return Selection(self, slots, first, self.members.start[g], self.members.size[g])
