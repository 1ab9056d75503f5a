"""The samples of a dask array."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, product
from math import prod
from typing import Any, ClassVar

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.core import flatten
from dask.task_spec import TaskRef
from dask.typing import Key
from numpy.typing import DTypeLike

from robust_accessor._core.options import Options
from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Array, Numbers, is_lazy
from robust_accessor._engine.batch import (
    BOUNDS,
    ChunkSum,
    Groups,
    Operation,
    flat_codes,
    result_dtype,
    transform_parameters,
)
from robust_accessor._engine.diagnostics import OnChunk
from robust_accessor._engine.eager.eager_batch import EagerBatch
from robust_accessor._engine.eager.window_index import WindowIndex
from robust_accessor._engine.lazy import chunk_tasks, plan
from robust_accessor._engine.lazy.graphs import (
    KEEP_PREFIX,
    Graph,
    pause_garbage_collection,
    with_layer,
)
from robust_accessor._engine.lazy.handles import ChunkHandles
from robust_accessor._engine.lazy.overlap import Overlap, Work
from robust_accessor._engine.lazy.passes.dry_run import needs_whole_samples
from robust_accessor._engine.lazy.recipes import can_run_again
from robust_accessor._engine.lazy.routing import ChunkStack, GroupSizes, Router
from robust_accessor._engine.lazy.shuffle import Shuffle
from robust_accessor._engine.legacy import accepts_legacy, as_table, unnamed
from robust_accessor._engine.missing import FillValues, masked_to_nan
from robust_accessor._engine.samples import AnyStatistic
from robust_accessor._engine.windows import Timeline, WindowFunction

Index = tuple[int, ...]
#: The lengths of the chunks along each axis. One that is unknown is NaN.
Chunks = tuple[tuple[float, ...], ...]


def chunked(array: Array, chunks: Chunks) -> Array:
    """The array in those chunks, but for its axes of length 1, which broadcast."""
    chunks = tuple((1,) if n == 1 else c for n, c in zip(array.shape, chunks, strict=True))
    if not is_lazy(array):
        return da.from_array(array, chunks)
    unknown = np.isnan(array.size)
    return array if unknown or array.chunks == chunks else array.rechunk(chunks)


def key_over(array: Array, index: Sequence[int]) -> Key:
    """The chunk of a broadcasting array that lies over the chunk at ``index``."""
    return (array.name, *(0 if n == 1 else i for n, i in zip(array.shape, index, strict=True)))


def _together(*chunks: Numbers) -> tuple[Numbers, ...]:
    return chunks


def zip_chunks(columns: Sequence[Array], join: Callable[..., object] = _together) -> Array:
    """An array of tuples. Along each axis it has the chunks of the largest lazy column."""
    shapes = zip(*(column.shape for column in columns), strict=True)
    shape = [next((length for length in lengths if length != 1), 1) for lengths in shapes]
    lazy = sorted(filter(is_lazy, columns), key=lambda column: -column.size)
    chunks = tuple(
        next((each.chunks[axis] for each in lazy if each.shape[axis] != 1), (length,))
        for axis, length in enumerate(shape)
    )
    arrays = [chunked(column, chunks) for column in columns]
    graph = Graph(tokenize([array.name for array in arrays], join))
    name = f"robust-columns-{graph.token}"
    for index in np.ndindex(*map(len, chunks)):
        graph.put((name, *index), join, *(TaskRef(key_over(a, index)) for a in arrays))
    layers = with_layer(name, graph.tasks, *(array.dask for array in arrays))
    return da.Array(layers, name, chunks, meta=np.empty((0,) * len(shape), arrays[0].dtype))


def _handles(array: Array, options: Options, detach_source: bool = False) -> ChunkHandles:
    keys = list(flatten(array.__dask_keys__()))
    return ChunkHandles(array.name, keys, array.dask, options, array.nbytes, detach_source)


class LazyBatch:
    """A ``Batch`` whose methods build graphs. The length of a lone pooled axis may be unknown."""

    lazy: ClassVar[bool] = True

    def __init__(
        self,
        values: Array,
        pooled: Index,
        groups: Groups | None,
        options: Options,
        fill: FillValues = (),
        valid: Array | None = None,
    ) -> None:
        if valid is not None:
            values = zip_chunks([values, valid], chunk_tasks.Marked)
        elif not is_lazy(values):
            values = da.from_array(values, -1)
        arrays = filter(is_lazy, [values] if groups is None else [values, groups.codes])
        if options.reread and not all(can_run_again(array.dask) for array in arrays):
            options = replace(options, reread=False)
        self._values, self._pooled, self._groups, self._options = values, pooled, groups, options
        self._fill, self.dtype = fill, values.dtype
        self._kept = tuple(axis for axis in range(values.ndim) if axis not in pooled)
        self._order = np.argsort(self._kept + pooled).tolist()
        self._edges = [chunk_tasks.edges(values.chunks[axis]) for axis in pooled]
        self._rows: float = prod(values.shape[axis] for axis in pooled)
        self._codes: Array = None
        if groups is not None:
            self._codes = chunked(groups.codes, tuple(values.chunks[axis] for axis in pooled))
            self._code_handles = _handles(self._codes, options)
        count = 1 if groups is None else groups.count
        self._sizes: Array = count if is_lazy(count) else None
        self._count: Any = np.nan if is_lazy(count) else count
        self._in_place = self._sizes is None and all(values.numblocks[a] == 1 for a in pooled)
        self._handles = _handles(values, options, not (self._in_place or options.shared_reading))
        codes = None if self._codes is None else self._codes.name
        self._token = tokenize(
            values.name, pooled, codes, self._count, options.memory, options.reread, fill
        )

    def _indices(self, axes: Index) -> Iterator[Index]:
        return product(*(range(self._values.numblocks[axis]) for axis in axes))

    def _chunk(self, index: Index, kept: bool) -> chunk_tasks.ChunkRefs:
        """A chunk's place, and references to its values and codes or, if kept, their handles."""
        part = [index[axis] for axis in self._pooled]
        start = tuple(edges[i] for edges, i in zip(self._edges, part, strict=True))
        lengths = tuple(edges[-1] for edges in self._edges)
        place = chunk_tasks.ChunkLocation(self._pooled, start, lengths, self._fill)
        key = (self._values.name, *index)
        # Codes serve every column of chunks, so dask would hold them from the first to the last.
        codes = (
            None if self._codes is None else self._code_handles.handle(key_over(self._codes, part))
        )
        return place, self._handles.handle(key) if kept else self._handles.chunk(key), codes

    def _index(self, across: Index, down: Index) -> Index:
        """A chunk's, from its places along the other axes and along the pooled ones."""
        return tuple((across + down)[i] for i in self._order)

    def _column(self, across: Index) -> ChunkStack:
        indices = [self._index(across, down) for down in self._indices(self._pooled)]
        shape = tuple(self._values.chunks[a][i] for a, i in zip(self._kept, across, strict=True))
        return ChunkStack(
            shape, *([self._chunk(i, kept) for i in indices] for kept in (False, True))
        )

    def _array(
        self,
        name: str,
        graph: Graph,
        chunks: Chunks,
        dtype: DTypeLike,
        *others: Array,
        held: ChunkHandles | None = None,
    ) -> Array:
        handles = [self._handles, None if self._codes is None else self._code_handles, held]
        others += () if self._sizes is None else (self._sizes,)
        inputs = [*(each.graph for each in handles if each), *(other.dask for other in others)]
        layers = with_layer(name, graph.tasks, *inputs)
        return da.Array(layers, name, chunks, meta=np.empty((0,) * len(chunks), dtype))

    def _table(self, name: str, graph: Graph, schema: Schema, *others: Array) -> ResultTable:
        chunks = (
            (schema.n_rows,),
            (self._count,),
            *(self._values.chunks[axis] for axis in self._kept),
        )
        return ResultTable(schema, self._array(name, graph, chunks, np.float64, *others))

    def _group_sizes(self, graph: Graph, needed: bool) -> GroupSizes:
        """With ``needed``, the rows of a lone group of unknown size are counted."""
        if self._sizes is not None:
            return TaskRef((self._sizes.name, 0))
        if self._groups is None and needed and np.isnan(self._rows):
            chunks = self._column((0,) * len(self._kept)).handles
            parts = [graph.add("sizes", chunk_tasks.count_rows, *chunk[:2]) for chunk in chunks]
            return graph.tree("sizes", plan.add_counts, parts)
        if self._groups is None:
            return None if np.isnan(self._rows) else np.array([self._rows])
        repeats = int(self._rows) // max(self._groups.codes.size, 1)
        if not is_lazy(self._groups.codes):
            return plan.group_sizes(self._count, repeats, self._groups.codes)
        handles = map(self._code_handles.handle, flatten(self._codes.__dask_keys__()))
        parts = [graph.add("sizes", plan.group_sizes, self._count, repeats, h) for h in handles]
        return graph.tree("sizes", plan.add_counts, parts)

    def _shuffle(self, graph: Graph) -> Shuffle:
        return Shuffle(graph, self._handles.store, self._options, not np.isnan(self._rows))

    def _router(self, graph: Graph, statistic: AnyStatistic) -> Router:
        sizes, grouped = (
            self._group_sizes(graph, needs_whole_samples(statistic)),
            self._groups is not None,
        )
        return Router(self._shuffle(graph), statistic, sizes, self._rows, grouped)

    @pause_garbage_collection()
    @accepts_legacy
    def reduce(self, statistic: AnyStatistic) -> ResultTable:
        graph = Graph(tokenize(self._token, repr(statistic)))
        name = f"{KEEP_PREFIX}table-{graph.token}"
        router = None if self._in_place else self._router(graph, statistic)
        for across in self._indices(self._kept):
            key: Key = (name, 0, 0, *across)
            column = self._column(across)
            if router:
                router.add_reduction(key, column)
            else:
                graph.put(
                    key, chunk_tasks.reduce_in_place, statistic, self._count, *column.chunks[0]
                )
        return self._table(name, graph, statistic.schema)

    def _lazy_table(self, table: Array) -> tuple[Array, bool]:
        """The table as a dask array, and whether the chunks must be kept while it is found."""
        if is_lazy(table):
            return table, not self._in_place
        return da.from_array(table, (-1, -1, *(self._values.chunks[a] for a in self._kept))), False

    def transform(self, op: Operation, results: ResultTable) -> Array:
        parameters = transform_parameters(op, as_table(results))
        table, kept = self._lazy_table(parameters.array)
        graph = Graph(tokenize(self._token, table.name))
        name = f"robust-{op}-{graph.token}"
        for index in np.ndindex(self._values.numblocks):
            entries = TaskRef((table.name, 0, 0, *(index[axis] for axis in self._kept)))
            # Asking for the store brings it forward, so that a chunk never waits to be held.
            chunk = self._chunk(index, kept)
            graph.put(
                (name, *index),
                chunk_tasks.transform_chunk,
                op,
                parameters.schema,
                entries,
                *chunk,
                self._handles.store,
            )
        dtype = result_dtype(op, self._values.dtype)
        return self._array(name, graph, self._values.chunks, dtype, table)

    def list_flagged(self, flags: Array, table: ResultTable, joint: bool) -> Array:
        bounds, kept = self._lazy_table(as_table(table).select(BOUNDS).array)
        graph = Graph(tokenize(self._token, bounds.name, flags.name))
        name = f"robust-pick-{graph.token}"
        for number, (index, start) in enumerate(self._corners()):
            entries = TaskRef((bounds.name, 0, 0, *(index[axis] for axis in self._kept)))
            given = (
                start,
                entries,
                TaskRef((flags.name, *index)),
                *self._chunk(index, kept or joint),
            )
            graph.put((name, 0, number), chunk_tasks.list_flagged_in_chunk, *given)
        return self._array(name, graph, self._picked_chunks(), np.float64, bounds, flags)

    def _corners(self) -> Iterator[tuple[Index, list[int]]]:
        """Each chunk, and where it starts. Along an axis of unknown length, that is 0."""
        edges = [np.nancumsum([0, *each]).astype(int).tolist() for each in self._values.chunks]
        for index in np.ndindex(self._values.numblocks):
            yield index, [edge[i] for edge, i in zip(edges, index, strict=True)]

    def _picked_chunks(self) -> Chunks:
        return (5 + self._values.ndim,), (np.nan,) * self._values.npartitions

    def apply_flags(self, op: Operation, hits: Array) -> Array:
        values = self._values
        hits = chunked(hits, values.chunks)
        graph = Graph(tokenize(self._token, hits.name))
        name = f"robust-joint-{op}-{graph.token}"
        for index in np.ndindex(values.numblocks):
            hit = TaskRef(key_over(hits, index))
            place, chunk, _ = self._chunk(index, kept=True)
            graph.put((name, *index), chunk_tasks.apply_to_chunk, op, hit, place, chunk)
        return self._array(name, graph, values.chunks, result_dtype(op, values.dtype), hits)

    def sum_over_chunks(
        self, function: ChunkSum, schema: Schema, table: ResultTable, flags: Array
    ) -> ResultTable:
        windows = table.array
        flags = chunked(flags, self._values.chunks)
        graph = Graph(tokenize(self._token, windows.name, flags.name, function))
        name, parts = f"robust-sum-{graph.token}", defaultdict(list)
        for index in np.ndindex(self._values.numblocks):
            across = (0, 0, *(index[axis] for axis in self._kept))
            given = TaskRef((windows.name, *across)), TaskRef(key_over(flags, index))
            chunk = self._chunk(index, kept=not self._in_place)
            parts[across].append(
                graph.add("sum", chunk_tasks.sum_in_chunk, function, table.schema, *given, *chunk)
            )
        for across, counts in parts.items():
            graph.put((name, *across), plan.add_counts, graph.tree("sum", plan.add_counts, counts))
        return self._table(name, graph, schema, windows, flags)

    @pause_garbage_collection()
    def map_overlap(
        self, function: WindowFunction, timeline: Timeline, on_chunk: OnChunk | None = None
    ) -> tuple[Array, None]:
        first_pass = function.first_pass
        tasks = Overlap(timeline._replace(times=None), self._pooled[0], function.depth)
        twice = first_pass is not None and not self._in_place
        shared, first, second, held = self._overlapped(tasks, timeline, twice)
        direct = () if np.isnan(self._rows) else (self._values,)

        def slid(work: Work, given: dict[Index, list[object]], *spreads: Array) -> Array:
            values, picks = self._values, work.function.lists_flagged
            graph = Graph(tokenize(shared.token, repr(work.function)))
            name, graph.tasks = f"robust-{work.function.name}-{graph.token}", dict(shared.tasks)
            for number, (index, corner) in enumerate(self._corners()):
                across = (0, 0, *(index[axis] for axis in self._kept))
                table = TaskRef((spreads[0].name, *across)) if spreads else None
                key: Key = (name, 0, number) if picks else (name, *index)
                graph.put(key, tasks.slide, work, corner, table, *given[index])
            chunks = self._picked_chunks() if picks else values.chunks
            dtype = np.float64 if picks else work.function.result_dtype(values.dtype)
            return self._array(name, graph, chunks, dtype, *direct, *spreads, held=held)

        if first_pass is None:
            return slid(Work(function, self._fill, on_chunk), first), None
        first_results = slid(Work(first_pass.function, self._fill, None), first)
        table = self.for_values(first_results).reduce(first_pass.statistic)
        table = table if isinstance(table, ResultTable) else unnamed(table)  # TEMPORARY
        return slid(Work(function, self._fill, on_chunk, table.schema), second, table.array), None

    def _overlapped(
        self, tasks: Overlap, timeline: Timeline, twice: bool
    ) -> tuple[Graph, dict[Index, list[object]], dict[Index, list[object]], ChunkHandles | None]:
        """Tasks that hand rows from chunk to chunk, and each chunk's arguments in either pass.

        Last come the handles of lazy times.
        """
        values, times = self._values, timeline.times
        graph = Graph(tokenize(self._token, repr(timeline.window), times, tasks.depth, twice))
        columns = [
            [self._index(across, down) for down in self._indices(self._pooled)]
            for across in self._indices(self._kept)
        ]
        if np.isnan(self._rows):
            (column,), held = columns, None if times is None else _handles(times, self._options)
            keys = [] if times is None else times.__dask_keys__()
            chunks: list[list[object]] = [
                [*self._chunk(index, kept=True)[1:], held and held.handle(keys[i])]
                for i, index in enumerate(column)
            ]
            carried = tasks.carried(graph, self._handles.store, chunks)
            both = dict(zip(column, carried, strict=True))
            return graph, both, both, held
        (edges,), groups, first, second = self._edges, self._groups, {}, {}
        codes = None if groups is None else flat_codes(groups.codes, (edges[-1],))
        halos = tasks.halos(WindowIndex(timeline, edges[-1], codes, self._count), edges)
        labels = [
            [None if a is None else graph.constant("labels", a[begin:end]) for a in (codes, times)]
            for begin, end in pairwise(edges)
        ]
        store = self._handles.store if twice else None
        for column in columns:
            read = (
                self._chunk(i, False)[1] if twice else TaskRef((values.name, *i)) for i in column
            )
            chunks = [[chunk, *own] for chunk, own in zip(read, labels, strict=True)]
            for i, (index, halo) in enumerate(zip(column, halos, strict=True)):
                before, pieces = sum(j < i for j, _ in halo), tasks.cut(graph, store, halo, chunks)
                first[index] = second[index] = [before, *chunks[i], *pieces]
                if twice:
                    second[index] = [before, self._chunk(index, True)[1], *labels[i], *pieces]
        return graph, first, second, None

    def in_memory(self) -> EagerBatch:
        values = masked_to_nan(self._values.compute())
        return EagerBatch.of(values, self._pooled, self._groups, fill=self._fill)

    def for_values(self, values: Array) -> "LazyBatch":
        return LazyBatch(values, self._pooled, self._groups, self._options)
