"""Moves the rows of each group next to each other, with a stable counting sort in threads.

1. The rows are split into one *part* for each thread, and each thread counts the rows of each group
   in its part.
2. Cumulative sums of the counts tell where each group starts, and where within the group the rows
   of each part belong.
3. Each thread copies its rows to those places. No two threads write to the same place.

``encode_integers`` uses the same counting to turn integer keys into group codes, and
``combine_codes`` turns several keys into one integer key.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Bools, Ints, Numbers
from robust_accessor._engine import kernels
from robust_accessor._engine.eager.threads import map_in_threads, split_range
from robust_accessor._engine.eager.warm_up import should_use_kernels
from robust_accessor._engine.tiles import read_only

#: Fewer rows than this are not worth a thread (a heuristic).
_MIN_ROWS_PER_THREAD = 2**17
#: The codes of this many rows fit in the CPU cache (a heuristic).
_STEP_ROWS = 2**16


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
        values_per_task = 8 * _MIN_ROWS_PER_THREAD  # a heuristic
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


def encode_integers(keys: Ints, threads: int) -> tuple[Ints, Ints] | None:
    """Return the group code of each key and the sorted distinct keys, without hashing.

    There is one counter for each integer in the range of the keys. The result is None if that range
    exceeds the number of keys, or if there are too few keys for this method to pay off.
    """
    n_keys = keys.size
    # The offsets below are int64, which cannot hold every uint64.
    if n_keys < _MIN_ROWS_PER_THREAD or keys.dtype == np.uint64:
        return None
    if not should_use_kernels("keys", n_keys):
        return None

    extremes = map_in_threads(lambda find_extreme: find_extreme(keys), [np.min, np.max], threads)
    least, greatest = map(int, extremes)
    key_range = greatest - least
    if key_range >= n_keys:
        return None

    # Counting from 0 saves a subtraction. Do so if it at most doubles the number of counters.
    if 0 <= least <= key_range:
        origin = 0
        offsets = keys.astype(np.int64, copy=False)
    else:
        origin = least
        offsets = np.subtract(keys, origin, dtype=np.int64)

    is_present = _find_present(offsets, greatest - origin + 1, threads)
    distinct_keys = (np.flatnonzero(is_present) + origin).astype(keys.dtype)
    if distinct_keys.size == is_present.size:
        return offsets, distinct_keys

    # Some integers do not occur, so number those that do.
    code_of_offset = np.cumsum(is_present, dtype=_index_dtype(n_keys)) - 1
    codes = np.empty(n_keys, np.int64)

    def look_up_codes(span: tuple[int, int]) -> None:
        rows = slice(*span)
        # No offset is out of range, and "clip" skips the check that would raise.
        codes[rows] = code_of_offset.take(offsets[rows], mode="clip")

    map_in_threads(look_up_codes, split_range(n_keys, _MIN_ROWS_PER_THREAD), threads)
    return codes, distinct_keys


def combine_codes(all_codes: list[Ints], shape: list[int], threads: int) -> Ints:
    """Return ``np.ravel_multi_index(all_codes, shape)``, with -1 where any of the codes is -1."""
    n_rows = all_codes[0].size
    combined = np.empty(n_rows, np.int64)

    def combine_part(span: tuple[int, int]) -> None:
        # Small steps keep the intermediate results in the CPU cache.
        for start in range(*span, _STEP_ROWS):
            rows = slice(start, min(start + _STEP_ROWS, span[1]))
            out = combined[rows]
            out[:] = all_codes[0][rows]
            for codes, n_codes in zip(all_codes[1:], shape[1:], strict=True):
                out *= n_codes
                out += codes[rows]
            for codes in all_codes:
                if codes[rows].min() < 0:
                    out[codes[rows] < 0] = -1

    map_in_threads(combine_part, split_range(n_rows, ceil(n_rows / threads)), threads)
    return combined


def _find_present(codes: Ints, n_groups: int, threads: int) -> Bools:
    """Return which of the codes from 0 to ``n_groups - 1`` occur."""
    _, counts = _count_in_parts(read_only(codes), n_groups, threads)
    return np.asarray(counts.any(axis=0))


def _count_in_parts(codes: Ints, n_groups: int, threads: int) -> tuple[list[tuple[int, int]], Ints]:
    """Return the span of rows of each part, and the number of rows as (parts, groups)."""
    n_rows = codes.size
    # Each thread needs a counter for every group. With many groups, fewer threads are used, so that
    # there are still at least four rows for each counter.
    threads = min(threads, n_rows // _MIN_ROWS_PER_THREAD, n_rows // (4 * n_groups + 1))
    threads = max(threads, 1)
    rows_per_part = max(1, ceil(n_rows / threads))
    row_spans = split_range(n_rows, rows_per_part)
    counts = np.zeros((len(row_spans), n_groups), _index_dtype(n_rows))

    def count_part(part: int) -> None:
        start, stop = row_spans[part]
        kernels.groups.count_codes(codes[start:stop], counts[part])

    map_in_threads(count_part, range(len(row_spans)), threads)
    return row_spans, counts


def _index_dtype(n_rows: int) -> type[np.int32 | np.int64]:
    """Return int32 if it can count the rows, since it needs half the memory of int64."""
    return np.int32 if n_rows < 2**31 else np.int64
