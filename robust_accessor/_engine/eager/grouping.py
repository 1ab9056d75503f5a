"""Puts the rows of each group next to each other, by a counting sort on all threads."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from robust_accessor._core.types import Ints, Numbers
from robust_accessor._engine import kernels
from robust_accessor._engine.eager.threads import map_in_threads, split_range
from robust_accessor._engine.eager.warm_up import should_use_kernels
from robust_accessor._engine.tiles import read_only

#: Rows that are worth a thread.
_ROWS = 2**17


def _count_parts(codes: Ints, groups: int, threads: int) -> tuple[list[tuple[int, int]], Ints]:
    n = codes.size
    # Each thread has its own counters, so many groups leave room for few threads.
    threads = max(1, min(threads, n // _ROWS, n // (4 * groups + 1)))
    parts = split_range(n, max(1, -(-n // threads)))
    counts = np.zeros((len(parts), groups), np.int32 if n < 2**31 else np.int64)
    map_in_threads(
        lambda p: kernels.groups.count_codes(codes[slice(*parts[p])], counts[p]),
        range(len(parts)),
        threads,
    )
    return parts, counts


@dataclass(frozen=True)
class Grouping:
    """Once arranged, group g has ``size[g]`` rows from ``start[g]`` on, in their first order."""

    codes: Ints
    start: Ints
    size: Ints
    parts: list[tuple[tuple[int, int], Ints]]  # a span of rows, and where each group's share goes
    threads: int

    @classmethod
    def of(cls, codes: Ints, groups: int, threads: int) -> "Grouping":
        rows, counts = _count_parts(codes, groups, threads)
        size = counts.sum(axis=0, dtype=np.int64)
        start = np.cumsum(size) - size
        parts, first = [], start.astype(counts.dtype)
        for span, count in zip(rows, counts, strict=True):
            parts.append((span, first))
            first = first + count
        return cls(codes, start, size, parts, threads)

    def arrange(self, values: Numbers) -> Numbers:
        """A copy of packed values in the order of the groups, without the rows that have none."""
        outer, n, inner = values.shape
        out = np.empty((outer, self.size.sum(), inner), values.dtype)
        tasks = [
            (np.array([*across, *down]), first)
            for across in split_range(outer, max(1, 8 * _ROWS // max(1, n * inner)))
            for down, first in self.parts
        ]
        map_in_threads(
            lambda task: kernels.groups.scatter_rows(values, self.codes, *task, out),
            tasks,
            self.threads,
        )
        return read_only(out)

    def rows(self, positions: Ints | None = None) -> Ints:
        """Where each arranged row came from."""
        n = self.codes.size
        if positions is None:
            positions = np.arange(n, dtype=np.int32 if n < 2**31 else np.int64)
        return self.arrange(read_only(positions.reshape(1, -1, 1))).reshape(-1)

    def classes(self) -> Iterator[tuple[Ints, int]]:
        """Sets of groups of much the same size, each with its greatest size."""
        # Four classes to a doubling, but one for all up to 16: that padding costs little.
        padded = (np.maximum(self.size, 16) + 7) & ~7
        rank = (4 * np.log2(padded, dtype=np.float32)).astype(np.uint8)
        for groups in np.split(np.argsort(rank, kind="stable"), np.cumsum(np.bincount(rank))[:-1]):
            if groups.size:
                yield groups, int(self.size[groups].max())


def encode_integers(keys: Ints, threads: int) -> tuple[Ints, Ints] | None:
    """Codes and sorted distinct keys by counting, not hashing. None if the keys lie far apart."""
    if keys.size < _ROWS or keys.dtype == np.uint64 or not should_use_kernels("keys", keys.size):
        return None
    least, greatest = map(int, map_in_threads(lambda end: end(keys), [np.min, np.max], threads))
    if greatest - least >= keys.size:
        return None
    if 0 <= least <= greatest - least:
        least = 0
    codes = np.subtract(keys, least, dtype=np.int64) if least else keys.astype(np.int64, copy=False)
    present = _count_parts(read_only(codes), greatest - least + 1, threads)[1].any(axis=0)
    distinct = (np.flatnonzero(present) + least).astype(keys.dtype)
    if distinct.size == present.size:
        return codes, distinct
    ranks = np.cumsum(present, dtype=np.int32 if keys.size < 2**31 else np.int64) - 1
    packed = np.empty(keys.size, np.int64)

    def look_up(span: tuple[int, int]) -> None:
        packed[slice(*span)] = ranks.take(codes[slice(*span)], mode="clip")

    map_in_threads(look_up, split_range(keys.size, _ROWS), threads)
    return packed, distinct
