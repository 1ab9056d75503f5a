"""Assigns each group to the passes or to a bucket, and joins their results into one table.

Long groups are processed together, in passes. The short groups are divided, in order, into
*group ranges* with about equal numbers of rows. A bucket of the shuffle holds one group range,
for some or all of the slices. Data without groups counts as one group.

The sizes of the groups may be known only during the computation. A ``Plan`` is therefore a value
in the dask graph, which tasks receive as an argument.
"""

from math import prod
from typing import Any, NamedTuple

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.lazy.spill import Chunk, load

#: Replaces the number of a group range for a long group, which is in no range. It must be -1,
#: because the shuffle and ``assemble_table`` sort it just before range 0.
LONG = -1


class Plan(NamedTuple):
    """Where each group is processed."""

    #: (groups,): the number of each group's range, or ``LONG``.
    range_of_group: Ints
    #: (groups,): each group's code among the groups of its range, or among the long groups.
    local_code: Ints
    #: (ranges,)
    groups_per_range: Ints
    rows_per_range: Ints
    n_long_groups: int
    n_long_rows: int

    @classmethod
    def from_sizes(
        cls, sizes: Ints, max_short_rows: int, n_ranges: int, n_used: int | None = None
    ) -> "Plan":
        """Make the plan for groups with ``sizes`` rows. Those above ``max_short_rows`` are long.

        The graph has ``n_ranges`` group ranges. With ``n_used``, only that many receive groups.
        """
        is_long = sizes > max_short_rows
        is_short = ~is_long
        short_sizes = sizes[is_short]
        n_long_groups = sizes.size - short_sizes.size

        # A group's range follows from the fraction of all rows that come before it. Each group
        # counts as one row more than it has, so that empty groups are spread out too.
        weights = short_sizes + 1
        fraction_before = (np.cumsum(weights) - weights) / max(weights.sum(), 1)
        short_ranges = (fraction_before * (n_used or n_ranges)).astype(np.int64)
        groups_per_range = np.bincount(short_ranges, minlength=n_ranges)
        rows_per_range = np.bincount(short_ranges, short_sizes, n_ranges).astype(np.int64)

        range_of_group = np.full(sizes.size, LONG, np.int64)
        range_of_group[is_short] = short_ranges

        groups_before_range = np.cumsum(groups_per_range) - groups_per_range
        local_code = np.empty(sizes.size, np.int64)
        local_code[is_short] = np.arange(short_ranges.size) - groups_before_range[short_ranges]
        local_code[is_long] = np.arange(n_long_groups)

        n_long_rows = int(sizes[is_long].sum())
        return cls(
            range_of_group, local_code, groups_per_range, rows_per_range, n_long_groups, n_long_rows
        )

    @classmethod
    def one_range_per_group(cls, n_groups: int) -> "Plan":
        """Make a plan in which each group is a range of its own. The rows are not counted."""
        return cls(
            range_of_group=np.arange(n_groups),
            local_code=np.zeros(n_groups, np.int64),
            groups_per_range=np.ones(n_groups, np.int64),
            rows_per_range=np.zeros(n_groups, np.int64),
            n_long_groups=0,
            n_long_rows=0,
        )

    @property
    def n_ranges(self) -> int:
        return self.groups_per_range.size

    def range_of_rows(self, codes: Ints) -> Ints:
        """Return each row's group range. A row without a group is in none, so it gets ``LONG``."""
        if not self.range_of_group.size:
            return np.full(codes.shape, LONG)
        return np.where(codes < 0, LONG, self.range_of_group[codes])

    def codes_among_long_groups(self, codes: Ints) -> Ints:
        """Return group codes that number only the long groups. Other rows get -1, for no group."""
        if not self.range_of_group.size:
            return codes
        is_in_long_group = (codes >= 0) & (self.range_of_group[codes] == LONG)
        return np.where(is_in_long_group, self.local_code[codes], -1)


class Part(NamedTuple):
    """The result for one bucket, or for all the long groups of a chunk stack."""

    group_range: int  # or ``LONG``
    slices: slice
    #: For a statistic, this is an array (fields, groups, slices).
    result: Any


def group_sizes(n_groups: int, rows_per_code: int, codes: Chunk) -> Ints:
    """Count the rows of each group. A code stands for several rows if the codes are broadcast."""
    flat_codes = np.ravel(load(codes))
    counts = np.bincount(flat_codes[flat_codes >= 0].astype(np.int64), minlength=n_groups)
    return rows_per_code * counts


def add_counts(*counts: Ints) -> Ints:
    return np.sum(counts, axis=0)


def assemble_table(n_fields: int, shape: tuple[int, ...], plan: Plan, *parts: Part) -> Floats:
    """Join the parts of one chunk stack into its table, as (n_fields, groups, *shape)."""
    n_groups = plan.range_of_group.size
    table = np.empty((n_fields, n_groups, *shape))
    flat_table = table.reshape(n_fields, n_groups, prod(shape))

    # Sorting by range puts the long groups first, and then the groups of each range in turn.
    order = np.argsort(plan.range_of_group, kind="stable")
    long_groups = order[: plan.n_long_groups]
    groups_by_range = np.split(order[plan.n_long_groups :], plan.groups_per_range.cumsum())

    for part in parts:
        groups = long_groups if part.group_range == LONG else groups_by_range[part.group_range]
        flat_table[:, groups, part.slices] = part.result
    return table
