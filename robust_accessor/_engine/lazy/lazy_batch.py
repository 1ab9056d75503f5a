"""Implements ``Batch`` for dask arrays. The protocol in ``batch.py`` describes each operation.

No operation but ``in_memory`` computes anything. Each adds tasks to a ``Graph``, finds their
inputs with the ``ChunkGrid``, and wraps the graph in a dask array.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import ClassVar

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import TaskRef
from dask.typing import Key

from robust_accessor._core.options import Options
from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Array, is_lazy
from robust_accessor._engine.batch import (
    BOUNDS,
    ChunkSum,
    Groups,
    Operation,
    result_dtype,
    transform_parameters,
)
from robust_accessor._engine.diagnostics import OnChunk
from robust_accessor._engine.eager.eager_batch import EagerBatch
from robust_accessor._engine.lazy import chunk_tasks
from robust_accessor._engine.lazy.alignment import align_chunks, broadcast_key, zip_chunks
from robust_accessor._engine.lazy.chunk_grid import ChunkGrid, Index
from robust_accessor._engine.lazy.chunks import ChunkWithValid
from robust_accessor._engine.lazy.graphs import KEEP_PREFIX, Graph, pause_garbage_collection
from robust_accessor._engine.lazy.overlap import OverlapGraph
from robust_accessor._engine.lazy.passes.dry_run import needs_whole_samples
from robust_accessor._engine.lazy.plan import add_counts, group_sizes
from robust_accessor._engine.lazy.retained import compress_flags, keep_flags, retained_refs
from robust_accessor._engine.lazy.routing import ChunkStack, GroupSizes, Router
from robust_accessor._engine.lazy.shuffle import Shuffle
from robust_accessor._engine.missing import FillValues, masked_to_nan
from robust_accessor._engine.samples import AnyStatistic, Statistic
from robust_accessor._engine.windows import Timeline, WindowFunction


class LazyReducible:
    """Implements ``reduce``, which is the same for ``LazyBatch`` and ``LazyColumns``.

    Subclasses use ``_grid`` for their chunks, and ``_make_router`` and ``_make_shuffle`` to bring
    together samples that span several chunks.
    """

    def __init__(
        self,
        values: Array,
        reduced_axes: tuple[int, ...],
        groups: Groups | None,
        options: Options,
        fill: FillValues = (),
    ) -> None:
        self._grid = ChunkGrid(values, reduced_axes, groups, options, fill)

    @pause_garbage_collection()
    def reduce(self, statistic: AnyStatistic) -> ResultTable:
        graph = Graph(tokenize(self._grid.token, repr(statistic)))
        return self._reduce_stacks(statistic, graph, self._grid.stack)

    def _reduce_stacks(
        self,
        statistic: AnyStatistic,
        graph: Graph,
        stack_at: Callable[[Index], ChunkStack],
        *other_inputs: HighLevelGraph,
    ) -> ResultTable:
        """Reduce the chunks that ``stack_at`` returns for each stack index."""
        grid = self._grid
        # The prefix keeps a recipe that uses this table from repeating the reduction.
        name = f"{KEEP_PREFIX}table-{graph.token}"
        router = None if grid.is_in_place else self._make_router(graph, statistic)

        for stack_index in grid.stack_indices():
            key: Key = (name, 0, 0, *stack_index)  # See ``ChunkGrid.table_key``.
            stack = stack_at(stack_index)
            if router is None:
                (chunk,) = stack.chunks
                graph.put(key, chunk_tasks.reduce_in_place, statistic, grid.n_groups, *chunk)
            else:
                router.add_reduction(key, stack)
        return grid.make_table(name, graph, statistic.schema, *other_inputs)

    def _make_shuffle(self, graph: Graph) -> Shuffle:
        grid = self._grid
        return Shuffle(graph, grid.store, grid.options, grid.has_known_lengths)

    def _make_router(self, graph: Graph, statistic: AnyStatistic) -> Router:
        grid = self._grid
        if grid.groups is None:
            sizes = self._size_without_groups(graph, statistic)
        else:
            sizes = self._group_sizes(graph, grid.groups)
        is_grouped = grid.groups is not None
        return Router(self._make_shuffle(graph), statistic, sizes, grid.n_rows, is_grouped)

    def _group_sizes(self, graph: Graph, groups: Groups) -> GroupSizes:
        """Return the number of rows in each group, or the task that counts them."""
        grid = self._grid
        if grid.lazy_group_sizes is not None:
            return TaskRef((grid.lazy_group_sizes.name, 0))

        # Codes that broadcast along a reduced axis each stand for several rows.
        rows_per_code = int(grid.n_rows) // max(groups.codes.size, 1)
        if not is_lazy(groups.codes):
            return group_sizes(grid.n_groups, rows_per_code, groups.codes)
        counts = [
            graph.add("sizes", group_sizes, grid.n_groups, rows_per_code, codes)
            for codes in grid.code_handles()
        ]
        return graph.tree("sizes", add_counts, counts)

    def _size_without_groups(self, graph: Graph, statistic: AnyStatistic) -> GroupSizes:
        """Return the size of the one group that holds all rows, or the task that counts them."""
        grid = self._grid
        if grid.has_known_lengths:
            return np.array([grid.n_rows])
        if not needs_whole_samples(statistic):
            # The sample is read in passes, which do not need its size in advance.
            return None

        # All stacks have the same rows, so it is enough to count the first.
        first_stack = grid.stack((0,) * len(grid.other_axes))
        counts = [
            graph.add("sizes", chunk_tasks.count_rows, chunk.location, chunk.values)
            for chunk in first_stack.handles
        ]
        return graph.tree("sizes", add_counts, counts)


class LazyBatch(LazyReducible):
    """The samples of one array, of which the values, the codes or the ``valid`` mask are lazy."""

    lazy: ClassVar[bool] = True

    def __init__(
        self,
        values: Array,
        reduced_axes: tuple[int, ...],
        groups: Groups | None,
        options: Options,
        fill: FillValues = (),
        valid: Array | None = None,
    ) -> None:
        if valid is not None:
            values = zip_chunks([values, valid], ChunkWithValid)
        elif not is_lazy(values):
            values = da.from_array(values, chunks=-1)  # One chunk.
        super().__init__(values, reduced_axes, groups, options, fill)
        self.dtype = values.dtype

    def transform(self, op: Operation, table: ResultTable) -> Array:
        grid = self._grid
        parameters = transform_parameters(op, table)
        lazy_parameters = self._as_dask_array(parameters)
        use_handles = self._must_wait_for(parameters)

        graph = Graph(tokenize(grid.token, lazy_parameters.name))
        name = f"robust-{op}-{graph.token}"
        for index in grid.indices():
            graph.put(
                (name, *index),
                chunk_tasks.transform_chunk,
                op,
                parameters.schema,
                TaskRef(grid.table_key(lazy_parameters.name, index)),
                *grid.chunk_refs(index, use_handle=use_handles),
                # The task does not use the store, but this dependency makes dask create it early.
                # Until the store exists, every chunk that has been read stays in memory.
                grid.store,
            )
        dtype = result_dtype(op, self.dtype)
        return grid.make_array(name, graph, grid.values.chunks, dtype, lazy_parameters.dask)

    def list_flagged(self, flags: Array, bounds: ResultTable, joint: bool) -> Array:
        grid = self._grid
        lazy_bounds = self._as_dask_array(bounds.select(BOUNDS))
        use_handles = joint or self._must_wait_for(bounds)

        graph = Graph(tokenize(grid.token, lazy_bounds.name, flags.name))
        name = f"robust-pick-{graph.token}"
        for number, (index, corner) in enumerate(grid.indices_and_corners()):
            graph.put(
                grid.listing_key(name, number),
                chunk_tasks.list_flagged_in_chunk,
                corner,
                TaskRef(grid.table_key(lazy_bounds.name, index)),
                TaskRef((flags.name, *index)),
                *grid.chunk_refs(index, use_handle=use_handles),
            )
        return grid.make_listing(name, graph, lazy_bounds.dask, flags.dask)

    def apply_flags(self, op: Operation, flags: Array) -> Array:
        grid = self._grid
        flags = align_chunks(flags, grid.values.chunks)

        graph = Graph(tokenize(grid.token, flags.name))
        name = f"robust-joint-{op}-{graph.token}"
        for index in grid.indices():
            # The flags can depend on other chunks and arrays, so the chunk waits in its handle.
            chunk = grid.chunk_refs(index, use_handle=True)
            graph.put(
                (name, *index),
                chunk_tasks.apply_flags_to_chunk,
                op,
                TaskRef(broadcast_key(flags, index)),
                chunk.location,
                chunk.values,
            )
        dtype = result_dtype(op, self.dtype)
        return grid.make_array(name, graph, grid.values.chunks, dtype, flags.dask)

    @pause_garbage_collection()
    def reduce_and_keep(self, statistic: Statistic) -> ResultTable:
        grid = self._grid
        if grid.options.reread:
            return self.reduce(statistic)  # Loading a handle would cost a reading.

        def stored_stack(stack_index: Index) -> ChunkStack:
            stack = grid.stack(stack_index)
            return stack._replace(chunks=stack.handles)

        graph = Graph(tokenize(grid.token, repr(statistic), "stored"))
        return self._reduce_stacks(statistic, graph, stored_stack)

    @pause_garbage_collection()
    def reduce_retained(self, statistic: Statistic, reasons: Array) -> ResultTable:
        grid = self._grid
        reasons = align_chunks(reasons, grid.values.chunks)
        chunks_share_reasons = reasons.npartitions < grid.values.npartitions
        if grid.options.reread and not chunks_share_reasons:
            # Nothing is stored anyway. If a chunk's reasons depend on no other chunk, its recipe
            # finds them in the same reading that it makes for the statistic.
            retained = self.apply_flags(Operation.ENCODE_REMOVED, reasons)
            return self.for_values(retained).reduce(statistic)

        compressed = compress_flags(reasons)
        removes_rows = self._has_one_entry_per_row(reasons)

        def retained_stack(stack_index: Index) -> ChunkStack:
            stack = grid.stack(stack_index)
            indices = grid.indices_in_stack(stack_index)
            chunks = [
                retained_refs(handle, TaskRef(broadcast_key(compressed, index)), removes_rows)
                for handle, index in zip(stack.handles, indices, strict=True)
            ]
            return stack._replace(chunks=chunks, handles=chunks)

        graph = Graph(tokenize(grid.token, repr(statistic), compressed.name))
        return self._reduce_stacks(statistic, graph, retained_stack, compressed.dask)

    def keep_flags(self, flags: Array) -> Array:
        return keep_flags(flags) if self._grid.options.reread and is_lazy(flags) else flags

    def sum_over_chunks(
        self, function: ChunkSum, schema: Schema, table: ResultTable, flags: Array
    ) -> ResultTable:
        grid = self._grid
        flags = align_chunks(flags, grid.values.chunks)
        graph = Graph(tokenize(grid.token, table.array.name, flags.name, function))
        name = f"robust-sum-{graph.token}"

        # The chunks of one stack all add to the same chunk of the result.
        sums_by_key: dict[Key, list[TaskRef]] = defaultdict(list)
        for index in grid.indices():
            chunk_sum = graph.add(
                "sum",
                chunk_tasks.sum_in_chunk,
                function,
                table.schema,
                TaskRef(grid.table_key(table.array.name, index)),
                TaskRef(broadcast_key(flags, index)),
                *grid.chunk_refs(index, use_handle=not grid.is_in_place),
            )
            sums_by_key[grid.table_key(name, index)].append(chunk_sum)

        for key, chunk_sums in sums_by_key.items():
            total = graph.tree("sum", add_counts, chunk_sums)
            graph.put(key, add_counts, total)  # This only gives the total its final key.
        return grid.make_table(name, graph, schema, table.array.dask, flags.dask)

    @pause_garbage_collection()
    def map_overlap(
        self, function: WindowFunction, timeline: Timeline, on_chunk: OnChunk | None = None
    ) -> tuple[Array, None]:
        first_pass = function.first_pass
        has_first_pass = first_pass is not None
        overlap = OverlapGraph(self._grid, timeline, function.depth, has_first_pass)
        if first_pass is None:
            return overlap.apply(function, on_chunk), None

        # The function needs a statistic of each whole sample of another window function's results.
        first_results = overlap.apply(first_pass.function)
        first_pass_table = self.for_values(first_results).reduce(first_pass.statistic)
        return overlap.apply(function, on_chunk, first_pass_table), None

    def in_memory(self) -> EagerBatch:
        grid = self._grid
        values = masked_to_nan(grid.values.compute())
        return EagerBatch.of(values, grid.reduced_axes, grid.groups, fill=grid.fill)

    def for_values(self, values: Array) -> "LazyBatch":
        grid = self._grid
        return LazyBatch(values, grid.reduced_axes, grid.groups, grid.options)

    def _as_dask_array(self, table: ResultTable) -> Array:
        """Return the array of a table as a dask array, with one chunk for each chunk stack."""
        if table.is_lazy:
            return table.array
        # The fields and the groups are not divided, which dask writes as -1.
        return da.from_array(table.array, chunks=(-1, -1, *self._grid.other_chunks))

    def _has_one_entry_per_row(self, array: Array) -> bool:
        """Return whether an array broadcasts along all the other axes, and no reduced axis."""
        grid = self._grid
        is_same_in_all_slices = all(array.shape[axis] == 1 for axis in grid.other_axes)
        covers_all_rows = all(array.shape[axis] != 1 for axis in grid.reduced_axes)
        return is_same_in_all_slices and covers_all_rows

    def _must_wait_for(self, table: ResultTable) -> bool:
        """Return whether a chunk's entries in the table can depend on other chunks."""
        return table.is_lazy and not self._grid.is_in_place
