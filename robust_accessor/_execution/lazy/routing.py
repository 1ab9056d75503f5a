"""Chooses, for samples that span chunks, between regrouping and passes, or sets up both."""

from math import ceil, isnan, prod
from typing import Any, NamedTuple

from dask.task_spec import TaskRef

from ..._options import Options
from ..._statistics.interface import AnyStatistic, WholeStatistic
from ..._types import Ints
from .budget import task_values, tries_needed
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


class Column(NamedTuple):
    """The chunks that share their samples. Each comes as (place, values, codes)."""

    shape: tuple[int, ...]  # of the axes that are not pooled
    chunks: list[tuple[Any, ...]]
    handles: list[tuple[Any, ...]]


class _Route(NamedTuple):
    plan: TaskRef
    runs: int  # of cells; 0 if no sample is short
    bands: int  # of groups
    tries: int  # 0 if no sample is long


def _late_plan(sizes: Ints, longest: int, bands: int) -> Plan:
    return Plan.of(sizes, max(longest, int(sizes.sum()) // bands), bands)


class Router:
    """Adds the tasks that reduce each column of an array with ``rows`` pooled rows.

    ``sizes`` are those of the groups: a reference if only the values can tell, or None for a
    single group of unknown size.
    """

    def __init__(
        self,
        graph: Graph,
        statistic: AnyStatistic,
        options: Options,
        store: TaskRef,
        sizes: Any,
        rows: float,
        grouped: bool,
    ) -> None:
        self._graph, self._statistic, self._options, self._store = graph, statistic, options, store
        self._sizes, self._rows, self._grouped = sizes, rows, grouped
        self._ordered = (
            not isinstance(statistic, WholeStatistic) and DryRun(statistic).tie_breaks > 0
        )
        self._routes: dict[int, _Route] = {}

    def _route(self, cells: int, depth: int) -> _Route:
        graph, sizes, memory = self._graph, self._sizes, self._options.memory
        longest = task_values(memory)
        if isinstance(self._statistic, WholeStatistic):
            return self._whole_route(cells, depth)
        if isnan(self._rows):
            samples = cells if sizes is None else cells * depth
            tries = tries_needed(memory, samples, depth * _ASSUMED_VALUES, depth)
            if sizes is None:
                return _Route(graph.constant("plan", Plan.one_long()), 0, 0, tries)
            # With a band for each chunk, a band is about as large as a chunk.
            return _Route(
                graph.add("plan", _late_plan, sizes, longest // cells, depth), 1, depth, tries
            )
        rows = int(self._rows)
        # Nothing is gained by tasks smaller than a chunk.
        longest = max(longest, rows * cells // depth)
        # A band that is reread costs a whole pass, and nothing else is held then.
        band = max(longest, memory // 8) if self._options.reread else longest
        if isinstance(sizes, TaskRef):
            short_rows, long_rows, long_groups = rows, rows * (rows > longest), rows // longest
        else:
            long = sizes > longest
            short_rows, long_rows = int(sizes[~long].sum()), int(sizes[long].sum())
            long_groups = int(long.sum())
        count = max(1, ceil(short_rows * cells / band))
        runs = max(1, min(cells, count))
        bands = ceil(count / runs)
        tries = tries_needed(memory, long_groups * cells, long_rows * cells, depth) * bool(
            long_rows
        )
        if isinstance(sizes, TaskRef):
            return _Route(graph.add("plan", Plan.of, sizes, longest, bands), runs, bands, tries)
        plan = graph.constant("plan", Plan.of(sizes, longest, bands))
        return _Route(plan, runs * (long_groups < max(len(sizes), 1)), bands, tries)

    def _whole_route(self, cells: int, depth: int) -> _Route:
        """No sample counts as long. A band is about as large as a chunk, or is one sample."""
        count, sizes = depth, self._sizes
        if not isnan(self._rows):
            count = min(depth, ceil(self._rows * cells / task_values(self._options.memory)))
        runs = max(1, min(cells, count))
        bands = max(1, ceil(count / runs)) if self._grouped else 1
        if isinstance(sizes, TaskRef):
            return _Route(self._graph.add("plan", Plan.of, sizes, _ANY_SIZE, bands), runs, bands, 0)
        return _Route(
            self._graph.constant("plan", Plan.of(sizes, _ANY_SIZE, bands)), runs, bands, 0
        )

    def add(self, key: Any, column: Column) -> None:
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
                fan = fan_out(
                    region.size, depth, _PIECES_IF_UNKNOWN if isnan(self._rows) else _PIECES
                )
                parts += regrouping.spilling(
                    region, first, self._store, fan, task_values(options.memory)
                )
        graph.put(key, assemble, statistic.fields, column.shape, plan, *parts)
