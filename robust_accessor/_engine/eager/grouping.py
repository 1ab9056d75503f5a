"""Moves the rows of each group next to each other, with a stable counting sort in threads.

1. The rows are split into one *part* for each thread, and each thread counts the rows of each group
   in its part.
2. Cumulative sums of the counts tell where each group starts, and where within the group the rows
   of each part belong.
3. Each thread copies its rows to those places. No two threads write to the same place.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Ints, Numbers
from robust_accessor._engine import kernels
from robust_accessor._engine.eager import thresholds
from robust_accessor._engine.eager.threads import (
    map_in_threads,
    split_range,
    split_rows,
)
from robust_accessor._engine.tiles import read_only


class _Part(NamedTuple):
    """The rows that one thread moves."""

    #: The start and the stop of the rows.
    row_span: tuple[int, int]
    #: For each group, the row of the result to which this part's first row of that group goes.
    destinations: Ints


@dataclass(frozen=True)
class Grouping:
    """The plan of a counting sort.

    In the arranged values, group g has ``sizes[g]`` rows from ``starts[g]`` on. The rows of a group
    keep their order, and the rows that are in no group are dropped.
    """

    codes: Ints
    starts: Ints
    sizes: Ints
    parts: list[_Part]
    threads: int

    @classmethod
    def from_codes(cls, codes: Ints, n_groups: int, threads: int) -> "Grouping":
        row_spans, counts = _count_in_parts(codes, n_groups, threads)
        sizes = counts.sum(axis=0, dtype=np.int64)
        starts = np.cumsum(sizes) - sizes

        parts = []
        destinations = starts.astype(counts.dtype)
        for row_span, part_counts in zip(row_spans, counts, strict=True):
            parts.append(_Part(row_span, destinations))
            destinations = destinations + part_counts
        return cls(codes, starts, sizes, parts, threads)

    @property
    def n_groups(self) -> int:
        return self.sizes.size

    def arrange(self, values: Numbers) -> Numbers:
        """Return a copy of (outer, n, inner) values, with the rows in the order of their groups."""
        n_outer, n_rows, n_inner = values.shape
        out = np.empty((n_outer, self.sizes.sum(), n_inner), values.dtype)

        # If there are few values at each outer index, a task takes several outer indices.
        values_per_task = 8 * thresholds.MIN_ROWS_PER_PART  # a heuristic
        outer_step = max(1, values_per_task // max(1, n_rows * n_inner))
        tasks = [(span, part) for span in split_range(n_outer, outer_step) for part in self.parts]

        def move_rows(task: tuple[tuple[int, int], _Part]) -> None:
            outer_span, part = task
            box = np.array([*outer_span, *part.row_span])  # The part of the values to copy.
            kernels.groups.scatter_rows(values, self.codes, box, part.destinations, out)

        map_in_threads(move_rows, tasks, self.threads)
        return read_only(out)

    def original_rows(self, positions: Ints | None = None) -> Ints:
        """Return the original position of each arranged row, or its entry in ``positions``."""
        if positions is None:
            n_rows = self.codes.size
            positions = np.arange(n_rows, dtype=_index_dtype(n_rows))
        return self.arrange(read_only(positions.reshape(1, -1, 1))).reshape(-1)

    def size_classes(self) -> Iterator[tuple[Ints, int]]:
        """Yield sets of groups of similar size, each with the size of its largest group.

        The groups in one tile are padded to the same size, so a tile takes groups of one class.
        """
        # There are four classes for each doubling of the size. A little padding costs next to
        # nothing, so the sizes are first raised to at least 16, and to a multiple of 8.
        padded_sizes = (np.maximum(self.sizes, 16) + 7) & ~7  # ``& ~7`` clears the last 3 bits.
        size_class = (4 * np.log2(padded_sizes, dtype=np.float32)).astype(np.uint8)

        groups_by_class = np.argsort(size_class, kind="stable")
        class_ends = np.cumsum(np.bincount(size_class))
        for groups in np.split(groups_by_class, class_ends[:-1]):
            if groups.size:
                yield groups, int(self.sizes[groups].max())


def _count_in_parts(codes: Ints, n_groups: int, threads: int) -> tuple[list[tuple[int, int]], Ints]:
    """Return the span of rows of each part, and the number of rows as (parts, groups)."""
    n_rows = codes.size
    # Each thread needs a counter for every group. With many groups, fewer threads are used, so that
    # there are still at least four rows for each counter.
    threads = min(threads, n_rows // (4 * n_groups + 1))
    row_spans = [(rows.start, rows.stop) for rows in split_rows(n_rows, threads)]
    counts = np.zeros((len(row_spans), n_groups), _index_dtype(n_rows))

    def count_part(part: int) -> None:
        start, stop = row_spans[part]
        kernels.groups.count_codes(codes[start:stop], counts[part])

    map_in_threads(count_part, range(len(row_spans)), threads)
    return row_spans, counts


def _index_dtype(n_rows: int) -> type[np.int32 | np.int64]:
    """Return int32 if it can count the rows, since it needs half the memory of int64."""
    return np.int32 if n_rows < 2**31 else np.int64
