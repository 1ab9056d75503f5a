"""Chooses, for samples that span chunks, between regrouping and passes, or sets up both."""

from math import ceil, isnan, prod
from typing import NamedTuple, TypeAlias

import numpy as np
from dask.task_spec import TaskRef
from dask.typing import Key

from ..._options import Options
from ..._statistics.interface import AnyStatistic, WholeStatistic
from ..._types import Ints
from .budget import task_values, tries_needed
from .chunk_tasks import ChunkRefs
from .graphs import Graph
from .passes.questions import DryRun
from .passes.tasks import Passes
from .plan import Plan, assemble
from .regrouping.bands import whole_region
from .regrouping.tasks import Regrouping, fan_out

#: Values that a chunk of unknown length is taken to have at most, to count the passes.
_ASSUMED_VALUES = 2**24
#: Pieces that are cheaper than a second stage of regrouping. Chunks of unknown length may be tiny.
_PIECES, _PIECES_IF_UNKNOWN = 2**16, 2**11
_ANY_SIZE = 2**62

#: Of the groups: a reference if only the values can tell, or None for one group of unknown size.
Sizes: TypeAlias = Ints | TaskRef | None


class Column(NamedTuple):
    """The chunks that share their samples. Each comes as (place, values, codes)."""

    shape: tuple[int, ...]  # of the axes that are not pooled
    chunks: list[ChunkRefs]
    handles: list[ChunkRefs]


class _Route(NamedTuple):
    plan: TaskRef
    runs: int  # of cells; 0 if no sample is short
    bands: int  # of groups
    tries: int  # 0 if no sample is long


def _late_plan(sizes: Ints, longest: int, bands: int) -> Plan:
    return Plan.of(sizes, max(longest, int(sizes.sum()) // bands), bands)


class Router:
    """Adds the tasks that reduce each column of an array with ``rows`` pooled rows."""

    def __init__(
        self,
        graph: Graph,
        statistic: AnyStatistic,
        options: Options,
        store: TaskRef,
        sizes: Sizes,
        rows: float,
        grouped: bool,
    ) -> None:
        self._graph, self._statistic, self._options, self._store = graph, statistic, options, store
        self._sizes, self._rows, self._grouped = sizes, rows, grouped
        self._ordered = (
            not isinstance(statistic, WholeStatistic) and DryRun(statistic).tie_breaks > 0
        )
        self._routes: dict[int, _Route] = {}

    def _plan(self, longest: int, bands: int) -> TaskRef:
        if isinstance(self._sizes, TaskRef):
            return self._graph.add("plan", Plan.of, self._sizes, longest, bands)
        assert self._sizes is not None
        return self._graph.constant("plan", Plan.of(self._sizes, longest, bands))

    def _route(self, cells: int, depth: int) -> _Route:
        graph, sizes, memory = self._graph, self._sizes, self._options.memory
        longest = task_values(memory)
        statistic = self._statistic
        if isinstance(statistic, WholeStatistic) or (asks := DryRun(statistic)).needs_whole:
            return self._whole_route(cells, depth)
        brackets = asks.brackets, asks.folded
        if isnan(self._rows):
            samples = cells if sizes is None else cells * depth
            tries = tries_needed(memory, samples, depth * _ASSUMED_VALUES, depth, *brackets)
            if sizes is None:
                one_long = Plan.of(np.ones(1, np.int64), 0, 1)
                return _Route(graph.constant("plan", one_long), 0, 0, tries)
            # With a band for each chunk, a band is about as large as a chunk.
            plan = graph.add("plan", _late_plan, sizes, longest // cells, depth)
            return _Route(plan, 1, depth, tries)
        rows = int(self._rows)
        # Nothing is gained by tasks smaller than a chunk.
        longest = max(longest, rows * cells // depth)
        # A band that is reread costs a whole pass, and nothing else is held then.
        band = max(longest, memory // 8) if self._options.reread else longest
        if isinstance(sizes, TaskRef):
            short_rows, long_rows, long_groups = rows, rows * (rows > longest), rows // longest
        else:
            assert sizes is not None
            long = sizes > longest
            short_rows, long_rows = int(sizes[~long].sum()), int(sizes[long].sum())
            long_groups = int(long.sum())
        count = max(1, ceil(short_rows * cells / band))
        runs = max(1, min(cells, count))
        bands = ceil(count / runs)
        tries = tries_needed(memory, long_groups * cells, long_rows * cells, depth, *brackets)
        short = isinstance(sizes, TaskRef) or long_groups < max(len(sizes), 1)
        return _Route(self._plan(longest, bands), runs * short, bands, tries * bool(long_rows))

    def _whole_route(self, cells: int, depth: int) -> _Route:
        """No sample counts as long. A band is about as large as a chunk, or is one sample."""
        count = depth
        if not isnan(self._rows):
            count = min(depth, ceil(self._rows * cells / task_values(self._options.memory)))
        runs = max(1, min(cells, count))
        bands = max(1, ceil(count / runs)) if self._grouped else 1
        return _Route(self._plan(_ANY_SIZE, bands), runs, bands, 0)

    def add(self, key: Key, column: Column) -> None:
        graph, statistic, options = self._graph, self._statistic, self._options
        cells, depth = prod(column.shape), len(column.chunks)
        if cells not in self._routes:
            self._routes[cells] = self._route(cells, depth)
        plan, runs, bands, tries = self._routes[cells]
        # While a plan waits for every chunk, the chunks must wait in their handles.
        first = column.handles if isinstance(self._sizes, TaskRef) else column.chunks
        parts = []
        if tries:
            assert not isinstance(statistic, WholeStatistic)
            passes = Passes(graph, statistic, plan, options.memory)
            parts.append(passes.add(cells, tries, first, column.handles))
        if runs:
            regrouping = Regrouping(graph, statistic, plan, self._ordered)
            region = whole_region(cells, runs, bands)
            if options.reread:
                parts += regrouping.rereading(region, column.handles)
            else:
                free = _PIECES_IF_UNKNOWN if isnan(self._rows) else _PIECES
                fan, limit = fan_out(region.size, depth, free), task_values(options.memory)
                parts += regrouping.spilling(region, first, self._store, fan, limit)
        graph.put(key, assemble, statistic.fields, column.shape, plan, *parts)
