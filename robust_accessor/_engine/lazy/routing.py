"""Chooses, for samples that span chunks, between regrouping and passes, or sets up both."""

from functools import partial
from math import ceil, isnan, prod
from typing import NamedTuple, TypeAlias

import numpy as np
from dask.task_spec import TaskRef
from dask.typing import Key

from robust_accessor._core.errors import warn
from robust_accessor._core.types import Ints
from robust_accessor._engine.lazy.chunk_tasks import ChunkRefs, Rows
from robust_accessor._engine.lazy.passes.progress import Passes
from robust_accessor._engine.lazy.passes.questions import DryRun
from robust_accessor._engine.lazy.plan import (
    Plan,
    assemble,
    most_sketched,
    ranks_at_once,
    task_values,
    tries_needed,
)
from robust_accessor._engine.lazy.shuffle import Buckets, Shuffle, Work, all_buckets
from robust_accessor._engine.samples import AnyStatistic, MultiColumnStatistic, WholeSampleStatistic

#: Values that a chunk of unknown length is taken to have at most, to count the passes.
_ASSUMED_VALUES = 2**24
_ANY_SIZE = 2**62
#: Of the source, before ``reread`` draws a warning.
_MOST_READINGS = 8

#: Of the groups: a reference if only the values can tell, or None for one group of unknown size.
Sizes: TypeAlias = Ints | TaskRef | None


class ChunkStack(NamedTuple):
    """The chunks that share their samples. Each comes as (place, values, codes)."""

    shape: tuple[int, ...]  # of the axes that are not pooled
    chunks: list[ChunkRefs]
    handles: list[ChunkRefs]


class _Route(NamedTuple):
    plan: TaskRef
    runs: int  # of cells; 0 if no sample is short
    bands: int  # of groups
    tries: int  # 0 if no sample is long
    ranks: int = 0  # that passes seek at once


def warn_of_readings(bands: int, values: float | None = None, cells: int = 1) -> None:
    """Each band reads the source, after a first reading. ``values`` are those of all bands."""
    if bands < _MOST_READINGS:
        return
    cure = "Leave reread out, and it is read once and spilled."
    if values is not None:
        # A few cells do not divide evenly, which can double the bands.
        parts = _MOST_READINGS - 1 if cells >= _MOST_READINGS else _MOST_READINGS // 2
        cure += (
            f' Or set_options(memory="{ceil(8 * values / parts / 2**20)}MiB") brings that down to '
            f"{_MOST_READINGS} or fewer; each thread then holds so much."
        )
    warn(f"reread=True reads the source {bands + 1:,} times, since samples span chunks. {cure}")


def _late_plan(sizes: Ints, longest: int, bands: int, cells: int, reread: int | None) -> Plan:
    """For unknown lengths. ``reread`` is the size of a band, if each reads the source."""
    longest = max(longest, int(sizes.sum()) // bands)
    if reread is None:
        return Plan.of(sizes, longest, bands)
    values = int(sizes[sizes <= longest].sum()) * cells
    used = min(max(ceil(values / reread), 1), bands)
    warn_of_readings(min(used, int((sizes <= longest).sum())), values)
    return Plan.of(sizes, longest, bands, used)


class Router:
    """Adds the tasks that reduce each column of an array with ``rows`` pooled rows."""

    def __init__(
        self,
        regrouping: Shuffle,
        statistic: AnyStatistic,
        sizes: Sizes,
        rows: float,
        grouped: bool,
    ) -> None:
        self._regrouping, self._graph, self._options = (
            regrouping,
            regrouping.graph,
            regrouping.options,
        )
        self._statistic, self._sizes, self._rows, self._grouped = statistic, sizes, rows, grouped
        self._ordered = isinstance(statistic, MultiColumnStatistic) and statistic.needs_row_order
        if not isinstance(statistic, WholeSampleStatistic | MultiColumnStatistic):
            self._ordered = DryRun(statistic).tie_breaks > 0
        self._routes: dict[int, _Route] = {}
        # A band that is reread costs a whole reading, and nothing else is held then.
        memory, reread = self._options.memory, self._options.reread
        self._band = max(task_values(memory), memory // 8 * reread)
        self._reread = self._band if reread else None

    def _plan(self, longest: int, bands: int) -> TaskRef:
        if isinstance(self._sizes, TaskRef):
            return self._graph.add("plan", Plan.of, self._sizes, longest, bands)
        assert self._sizes is not None
        return self._graph.constant("plan", Plan.of(self._sizes, longest, bands))

    def _route(self, cells: int, depth: int) -> _Route:
        graph, sizes, memory = self._graph, self._sizes, self._options.memory
        longest = task_values(memory)
        statistic = self._statistic
        if (
            isinstance(statistic, WholeSampleStatistic | MultiColumnStatistic)
            or (asks := DryRun(statistic)).needs_whole
        ):
            return self._whole_route(cells, depth)
        if isnan(self._rows):
            samples = cells if sizes is None else cells * depth
            ranks = ranks_at_once(memory, samples, asks.brackets)
            tries = tries_needed(
                memory, samples, depth * _ASSUMED_VALUES, depth, ranks, asks.folded
            )
            if sizes is None:
                one_long = Plan.of(np.ones(1, np.int64), 0, 1)
                return _Route(graph.constant("plan", one_long), 0, 0, tries, ranks)
            # With a band for each chunk, a band is about as large as a chunk.
            plan = graph.add(
                "plan", _late_plan, sizes, longest // cells, depth, cells, self._reread
            )
            return _Route(plan, 1, depth, tries, ranks)
        rows = int(self._rows)
        # Nothing is gained by tasks smaller than a chunk.
        longest = max(longest, rows * cells // depth)
        if self._reread and rows * cells > 2 * self._band:
            # Passes then read less than bands do, for as many samples as can be sketched.
            longest = min(longest, rows * cells // most_sketched(memory))
        if isinstance(sizes, TaskRef):
            short_rows, long_rows, long_groups = rows, rows * (rows > longest), rows // longest
        else:
            assert sizes is not None
            long = sizes > longest
            short_rows, long_rows = int(sizes[~long].sum()), int(sizes[long].sum())
            long_groups = int(long.sum())
        count = max(1, ceil(short_rows * cells / max(longest, self._band)))
        runs = max(1, min(cells, count))
        bands = ceil(count / runs)
        ranks = ranks_at_once(memory, long_groups * cells, asks.brackets)
        tries = tries_needed(
            memory, long_groups * cells, long_rows * cells, depth, ranks, asks.folded
        )
        short = isinstance(sizes, TaskRef) or long_groups < max(len(sizes), 1)
        return _Route(
            self._plan(longest, bands), runs * short, bands, tries * bool(long_rows), ranks
        )

    def _whole_route(self, cells: int, depth: int) -> _Route:
        """No sample counts as long. A band is about as large as a chunk, or is one sample."""
        count = depth
        if not isnan(self._rows):
            count = min(depth, ceil(self._rows * cells / self._band))
        runs = max(1, min(cells, count))
        bands = max(1, ceil(count / runs)) if self._grouped else 1
        if isnan(self._rows) and self._reread and bands > 1:
            given = self._sizes, _ANY_SIZE, bands, cells, self._reread
            return _Route(self._graph.add("plan", _late_plan, *given), runs, bands, 0)
        return _Route(self._plan(_ANY_SIZE, bands), runs, bands, 0)

    def _first(self, column: ChunkStack) -> list[ChunkRefs]:
        """While a plan waits for every chunk, the chunks must wait in their handles."""
        return column.handles if isinstance(self._sizes, TaskRef) else column.chunks

    def regroup(
        self, work: Work, column: ChunkStack, bands: Buckets, plan: TaskRef | None = None
    ) -> dict[Buckets, TaskRef]:
        """Without a plan, no sample counts as long."""
        plan = plan or self._plan(_ANY_SIZE, len(bands.bands))
        chunks = column.handles if self._reread else self._first(column)
        return self._regrouping.add(work, bands, plan, self._ordered, chunks)

    def add(self, key: Key, column: ChunkStack) -> None:
        statistic, cells = self._statistic, prod(column.shape)
        if cells not in self._routes:
            self._routes[cells] = self._route(cells, len(column.chunks))
        (plan, runs, bands, tries, ranks), parts = self._routes[cells], []
        if tries:
            assert not isinstance(statistic, WholeSampleStatistic | MultiColumnStatistic)
            passes = Passes(self._graph, statistic, plan, self._options.memory)
            parts.append(passes.add(cells, tries, ranks, self._first(column), column.handles))
        if runs:
            if self._reread and not isnan(self._rows):
                warn_of_readings(runs * (bands if self._grouped else 1), self._rows * cells, cells)
            work = partial(Rows.reduce, statistic=statistic)
            parts += self.regroup(work, column, all_buckets(cells, runs, bands), plan).values()
        self._graph.put(key, assemble, statistic.schema.n_rows, column.shape, plan, *parts)
