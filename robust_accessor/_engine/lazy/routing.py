"""Chooses how to reduce samples that span several chunks: by a shuffle, in passes, or both.

Short samples are shuffled into buckets (``shuffle.py``), and long samples are read in passes
(``passes/``). One array can have both kinds, if its groups differ in size.

The number of buckets and passes must be fixed when the graph is built. If the sizes of the groups
are not known by then, the graph is built for the worst case, and a task makes the ``Plan`` later.
A bucket or a pass that the plan leaves empty does little work.
"""

from functools import partial
from math import ceil, isnan, prod
from typing import NamedTuple, TypeAlias

import numpy as np
from dask.task_spec import TaskRef
from dask.typing import Key

from robust_accessor._core.errors import warn
from robust_accessor._core.types import Ints
from robust_accessor._engine.lazy.budget import (
    max_sketched_samples,
    ranks_at_once,
    task_values,
    tries_needed,
)
from robust_accessor._engine.lazy.chunks import ChunkRefs
from robust_accessor._engine.lazy.passes.dry_run import DryRun
from robust_accessor._engine.lazy.passes.tasks import add_passes
from robust_accessor._engine.lazy.plan import Plan, assemble_table
from robust_accessor._engine.lazy.rows import Rows
from robust_accessor._engine.lazy.shuffle import BucketFunction, Buckets, Shuffle
from robust_accessor._engine.samples import AnyStatistic, MultiColumnStatistic, WholeSampleStatistic

#: To count the passes, a chunk of unknown length is assumed to have at most this many values.
_ASSUMED_CHUNK_VALUES = 2**24
#: A limit on the rows of a short group that makes every group short.
_NO_LIMIT = 2**62
#: ``reread`` warns if it reads the source more often than this.
_MAX_READINGS = 8

#: The number of rows in each group. It is a task if only the data can tell, and None if there
#: is one group of unknown size.
GroupSizes: TypeAlias = Ints | TaskRef | None


class ChunkStack(NamedTuple):
    """The chunks that hold parts of the same samples. Each is (location, values, codes)."""

    shape: tuple[int, ...]  # of the axes that are not reduced
    chunks: list[ChunkRefs]  # for the first reading
    handles: list[ChunkRefs]  # the same chunks, for later readings


class _Route(NamedTuple):
    """How many buckets and passes a chunk stack gets."""

    plan: TaskRef
    n_slice_ranges: int = 0  # 0 if no sample can be short, so that there is no shuffle
    n_group_ranges: int = 0
    max_tries: int = 0  # of a search; 0 if no sample can be long, so that there are no passes
    ranks_at_once: int = 0


class Router:
    """Adds the tasks that compute a statistic for each chunk stack of one array.

    ``n_rows`` is the number of positions along the reduced axes, or NaN if that is unknown.
    """

    def __init__(
        self,
        shuffle: Shuffle,
        statistic: AnyStatistic,
        sizes: GroupSizes,
        n_rows: float,
        is_grouped: bool,
    ) -> None:
        self._shuffle = shuffle
        self._graph = shuffle.graph
        self._memory = shuffle.options.memory
        self._reread = shuffle.options.reread
        self._statistic = statistic
        self._sizes = sizes
        self._n_rows = n_rows
        self._is_grouped = is_grouped
        # Chunk stacks with the same number of slices share a route.
        self._routes: dict[int, _Route] = {}

        self._dry_run: DryRun | None = None
        if isinstance(statistic, MultiColumnStatistic):
            self._keep_order = statistic.needs_row_order
        elif isinstance(statistic, WholeSampleStatistic):
            self._keep_order = False
        else:
            self._dry_run = DryRun(statistic)
            self._keep_order = self._dry_run.n_tie_breaks > 0

        # With reread, each bucket costs a reading of the whole source, and nothing else is kept
        # in memory. So a bucket may then fill the whole budget.
        self._bucket_values = task_values(self._memory)
        if self._reread:
            self._bucket_values = max(self._bucket_values, self._memory // 8)  # 8 bytes a value

    def add_reduction(self, key: Key, stack: ChunkStack) -> None:
        """Add the tasks that compute the table of one chunk stack, under ``key``."""
        statistic = self._statistic
        n_slices = prod(stack.shape)
        if n_slices not in self._routes:
            self._routes[n_slices] = self._choose_route(n_slices, len(stack.chunks))
        route = self._routes[n_slices]

        parts = []
        if route.max_tries:
            assert not isinstance(statistic, WholeSampleStatistic | MultiColumnStatistic)
            long_part = add_passes(
                self._graph,
                statistic,
                route.plan,
                self._first_reading(stack),
                stack.handles,
                memory=self._memory,
                n_slices=n_slices,
                max_tries=route.max_tries,
                ranks_at_once=route.ranks_at_once,
            )
            parts.append(long_part)

        if route.n_slice_ranges:
            buckets = Buckets.covering(n_slices, route.n_slice_ranges, route.n_group_ranges)
            if self._reread and not isnan(self._n_rows):
                n_buckets = buckets.size if self._is_grouped else buckets.n_slice_ranges
                warn_if_many_readings(n_buckets, self._n_rows * n_slices, n_slices)
            reduce_bucket = partial(Rows.reduce, statistic=statistic)
            parts += self.map_buckets(reduce_bucket, stack, buckets, route.plan).values()

        n_fields = statistic.schema.n_rows
        self._graph.put(key, assemble_table, n_fields, stack.shape, route.plan, *parts)

    def map_buckets(
        self,
        function: BucketFunction,
        stack: ChunkStack,
        buckets: Buckets,
        plan: TaskRef | None = None,
    ) -> dict[Buckets, TaskRef]:
        """Shuffle a chunk stack, and return for each bucket the task that gives its ``Part``.

        Without a plan, every sample counts as short.
        """
        if plan is None:
            plan = self._add_plan(_NO_LIMIT, len(buckets.group_ranges))
        chunks = stack.handles if self._reread else self._first_reading(stack)
        return self._shuffle.map_buckets(function, buckets, plan, self._keep_order, chunks)

    def _first_reading(self, stack: ChunkStack) -> list[ChunkRefs]:
        # If a task counts the groups, no work can start until that task has seen every chunk. The
        # chunks must then wait in their handles, or dask would keep them all in memory.
        return stack.handles if isinstance(self._sizes, TaskRef) else stack.chunks

    def _choose_route(self, n_slices: int, n_chunks: int) -> _Route:
        dry_run = self._dry_run
        if dry_run is None or dry_run.needs_whole_samples:
            return self._route_for_whole_samples(n_slices, n_chunks)
        if isnan(self._n_rows):
            return self._route_for_unknown_length(dry_run, n_slices, n_chunks)
        return self._route_for_known_length(dry_run, n_slices, n_chunks)

    def _route_for_whole_samples(self, n_slices: int, n_chunks: int) -> _Route:
        """Shuffle every sample, however long, into buckets of at least about a chunk's size."""
        n_buckets = n_chunks
        if not isnan(self._n_rows):
            n_buckets = min(n_chunks, ceil(self._n_rows * n_slices / self._bucket_values))
        n_slice_ranges, n_group_ranges = _arrange_buckets(n_buckets, n_slices)
        if not self._is_grouped:
            n_group_ranges = 1

        if isnan(self._n_rows) and self._reread and n_group_ranges > 1:
            plan = self._add_plan_for_unknown_length(_NO_LIMIT, n_group_ranges, n_slices)
        else:
            plan = self._add_plan(_NO_LIMIT, n_group_ranges)
        return _Route(plan, n_slice_ranges, n_group_ranges)

    def _route_for_unknown_length(self, dry_run: DryRun, n_slices: int, n_chunks: int) -> _Route:
        """Provide for both long and short groups. Data without groups always counts as long."""
        # A long group is larger than an average chunk, so there are fewer of them than chunks.
        max_long_groups = 1 if self._sizes is None else n_chunks
        max_tries, n_ranks = self._search_limits(
            dry_run, max_long_groups * n_slices, n_chunks * _ASSUMED_CHUNK_VALUES, n_chunks
        )
        if self._sizes is None:
            one_long_group = Plan.from_sizes(np.ones(1, np.int64), max_short_rows=0, n_ranges=1)
            plan = self._graph.constant("plan", one_long_group)
            return _Route(plan, max_tries=max_tries, ranks_at_once=n_ranks)

        # With one bucket for each chunk, a bucket is about as large as a chunk.
        max_short_rows = task_values(self._memory) // n_slices
        plan = self._add_plan_for_unknown_length(max_short_rows, n_chunks, n_slices)
        return _Route(
            plan,
            n_slice_ranges=1,
            n_group_ranges=n_chunks,
            max_tries=max_tries,
            ranks_at_once=n_ranks,
        )

    def _route_for_known_length(self, dry_run: DryRun, n_slices: int, n_chunks: int) -> _Route:
        """Provide passes if some group can be long, and buckets if some group can be short."""
        n_rows = int(self._n_rows)
        max_short_rows = self._max_short_rows(n_rows * n_slices, n_chunks)

        sizes = self._sizes
        assert sizes is not None
        if isinstance(sizes, TaskRef):
            # The sizes are not known yet, so each of these numbers is its own worst case.
            n_short_rows = n_rows
            n_long_rows = n_rows if n_rows > max_short_rows else 0
            n_long_groups = n_rows // max_short_rows
            needs_shuffle = True
        else:
            is_long = sizes > max_short_rows
            n_short_rows = int(sizes[~is_long].sum())
            n_long_rows = int(sizes[is_long].sum())
            n_long_groups = int(is_long.sum())
            needs_shuffle = n_long_groups < len(sizes) or len(sizes) == 0

        n_buckets = ceil(n_short_rows * n_slices / max(max_short_rows, self._bucket_values))
        n_slice_ranges, n_group_ranges = _arrange_buckets(n_buckets, n_slices)
        max_tries, n_ranks = self._search_limits(
            dry_run, n_long_groups * n_slices, n_long_rows * n_slices, n_chunks
        )
        return _Route(
            plan=self._add_plan(max_short_rows, n_group_ranges),
            n_slice_ranges=n_slice_ranges if needs_shuffle else 0,
            n_group_ranges=n_group_ranges,
            max_tries=max_tries if n_long_rows else 0,
            ranks_at_once=n_ranks,
        )

    def _max_short_rows(self, n_values: int, n_chunks: int) -> int:
        """Return the length of the longest short sample, in a chunk stack of ``n_values``."""
        # A chunk must fit in memory anyway, so a sample as large as an average chunk is short.
        limit = max(task_values(self._memory), n_values // n_chunks)
        if self._reread and n_values > 2 * self._bucket_values:
            # Passes then read the source less often than buckets do. So lower the limit, but only
            # so far that the sketches of all long samples still fit in the budget.
            limit = min(limit, n_values // max_sketched_samples(self._memory))
        return limit

    def _search_limits(
        self, dry_run: DryRun, n_samples: int, n_values: int, n_chunks: int
    ) -> tuple[int, int]:
        """Return the passes that one search may need, and how many ranks it seeks at once."""
        n_ranks = ranks_at_once(self._memory, n_samples, dry_run.max_ranks)
        max_tries = tries_needed(
            self._memory, n_samples, n_values, n_chunks, n_ranks, dry_run.asks_about_distances
        )
        return max_tries, n_ranks

    def _add_plan(self, max_short_rows: int, n_ranges: int) -> TaskRef:
        if isinstance(self._sizes, TaskRef):
            return self._graph.add("plan", Plan.from_sizes, self._sizes, max_short_rows, n_ranges)
        assert self._sizes is not None
        return self._graph.constant("plan", Plan.from_sizes(self._sizes, max_short_rows, n_ranges))

    def _add_plan_for_unknown_length(
        self, max_short_rows: int, n_ranges: int, n_slices: int
    ) -> TaskRef:
        reread_bucket_values = self._bucket_values if self._reread else None
        arguments = self._sizes, max_short_rows, n_ranges, n_slices, reread_bucket_values
        return self._graph.add("plan", _plan_for_unknown_length, *arguments)


def _arrange_buckets(n_buckets: int, n_slices: int) -> tuple[int, int]:
    """Return the numbers of slice ranges and group ranges that give at least ``n_buckets``.

    The groups are divided only if there are too few slices.
    """
    n_slice_ranges = max(1, min(n_slices, n_buckets))
    n_group_ranges = max(1, ceil(n_buckets / n_slice_ranges))
    return n_slice_ranges, n_group_ranges


def _plan_for_unknown_length(
    sizes: Ints, max_short_rows: int, n_ranges: int, n_slices: int, reread_bucket_values: int | None
) -> Plan:
    """Make the plan in a task, once the rows have been counted.

    ``reread_bucket_values`` is the size of a bucket with the option ``reread``, and else None.
    """
    # A group that is no larger than an average range counts as short.
    max_short_rows = max(max_short_rows, int(sizes.sum()) // n_ranges)
    if reread_bucket_values is None:
        return Plan.from_sizes(sizes, max_short_rows, n_ranges)

    # Each bucket with any rows reads the whole source, so use as few buckets as possible.
    short_sizes = sizes[sizes <= max_short_rows]
    n_short_values = int(short_sizes.sum()) * n_slices
    n_used = min(max(ceil(n_short_values / reread_bucket_values), 1), n_ranges)
    warn_if_many_readings(min(n_used, short_sizes.size), n_short_values)
    return Plan.from_sizes(sizes, max_short_rows, n_ranges, n_used)


def warn_if_many_readings(n_buckets: int, n_values: float | None = None, n_slices: int = 1) -> None:
    """Warn if a shuffle with ``reread`` reads the source too often.

    There is one first reading, and one for each bucket. Given ``n_values``, the total for all
    buckets, the warning also says how much memory would avoid it.
    """
    n_readings = n_buckets + 1
    if n_readings <= _MAX_READINGS:
        return

    hint = "With reread=False, the source is read once and stored in temporary files."
    if n_values is not None:
        # With few slices, ``_arrange_buckets`` rounds up, and can nearly double the buckets.
        target_buckets = _MAX_READINGS - 1 if n_slices >= _MAX_READINGS else _MAX_READINGS // 2
        mebibytes = ceil(8 * n_values / target_buckets / 2**20)
        hint += (
            f' Or use set_options(memory="{mebibytes}MiB") to read it at most {_MAX_READINGS} '
            "times. Each thread then needs that much memory."
        )
    warn(
        f"reread=True reads the source {n_readings:,} times, because the samples are spread over "
        f"several chunks. {hint}"
    )
