"""Builds the graph of ``map_overlap``, which applies a function to each value's moving window.

A window near either end of a chunk holds rows of other chunks. Those rows are the chunk's *halo*.
One task joins each chunk with its halo, runs the window function in memory, and keeps the results
for the chunk's own rows. dask's own ``map_overlap`` shares a fixed number of rows between chunks.
Here the halo depends on the groups and the times, and its rows can be many chunks away.

A *segment* is some rows with their values, group codes and times. A halo consists of segments,
which are found in one of two ways:

- For a dask array, the codes and the times are in memory. So the rows of each halo are known when
  the graph is built, and a small task cuts them from each chunk that has some.
- For a dask frame, not even the lengths of the chunks are known, and any chunk may be too short to
  fill a window. So a chain of tasks carries the last rows of each group forward from chunk to
  chunk. For a centred window, a second chain carries the first rows backward. In either
  direction, the rows that are passed on are called the *tail*.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import TaskRef
from dask.typing import Key

from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Array, Floats, Ints, Numbers
from robust_accessor._engine.batch import Groups, flat_codes
from robust_accessor._engine.diagnostics import OnChunk
from robust_accessor._engine.eager.eager_batch import EagerBatch
from robust_accessor._engine.eager.window_index import WindowIndex
from robust_accessor._engine.lazy.chunk_grid import ChunkGrid, Index, make_handles
from robust_accessor._engine.lazy.chunk_tasks import shift_positions
from robust_accessor._engine.lazy.graphs import Graph
from robust_accessor._engine.lazy.spill import Store, load
from robust_accessor._engine.missing import FillValues, masked_to_nan
from robust_accessor._engine.windows import Timeline, WindowFunction

#: The halo of one chunk. It maps the number of each chunk that supplies rows, in ascending order,
#: to those rows, which are counted from the start of that chunk.
_Halo: TypeAlias = dict[int, Ints | slice]


class _SegmentRefs(NamedTuple):
    """The tasks that give one chunk's values, group codes and times, or their handles."""

    values: TaskRef
    codes: TaskRef | None
    times: TaskRef | None


class _ChunkWithHalo(NamedTuple):
    """A chunk, and the tasks that give the segments of its halo, in the order of their rows."""

    chunk: _SegmentRefs
    before: list[TaskRef]
    after: list[TaskRef]

    def task_arguments(self) -> tuple[object, ...]:
        """Return the last arguments of ``_WindowTasks.apply``.

        They must be flat, because dask does not replace a reference inside a list.
        """
        return (len(self.before), *self.chunk, *self.before, *self.after)


class _WindowCall(NamedTuple):
    """A window function, and what each of its tasks needs in order to call it."""

    function: WindowFunction
    fill: FillValues
    on_chunk: OnChunk | None
    first_pass_schema: Schema | None


class OverlapGraph:
    """The tasks that give each chunk its halo, along the one reduced axis.

    ``depth`` is 1 if a result needs only its window, or 2 if it also needs the window of each row
    in that window. With ``has_first_pass``, ``apply`` is called twice: first for the results that
    are reduced to ``first_pass_table``, and then with that table. Both passes share the halos.
    """

    def __init__(
        self, grid: ChunkGrid, timeline: Timeline, depth: int, has_first_pass: bool
    ) -> None:
        self._grid = grid
        self._timeline = timeline
        self._tasks = _WindowTasks(timeline._replace(times=None), grid.reduced_axes[0], depth)
        # If a sample spans several chunks, the second pass must wait for the first to read them
        # all. The chunks and their halos are then stored.
        self._must_store = has_first_pass and not grid.is_in_place

        token = tokenize(grid.token, repr(timeline.window), timeline.times, depth, self._must_store)
        self._halo_graph = Graph(token)
        #: What the tasks depend on, apart from the grid's own inputs.
        self._other_inputs: list[HighLevelGraph] = []
        #: The inputs of each chunk's task in the first or only pass, and in the second pass.
        self._first_inputs: dict[Index, _ChunkWithHalo] = {}
        self._second_inputs: dict[Index, _ChunkWithHalo] = {}

        if grid.has_known_lengths:
            self._add_known_halos()
        else:
            self._add_carried_halos()

    def apply(
        self,
        function: WindowFunction,
        on_chunk: OnChunk | None = None,
        first_pass_table: ResultTable | None = None,
    ) -> Array:
        """Return the lazy results of a window function, or its list of flagged values."""
        grid = self._grid
        graph = Graph(tokenize(self._halo_graph.token, repr(function)))
        graph.tasks.update(self._halo_graph.tasks)
        name = f"robust-{function.name}-{graph.token}"

        if first_pass_table is None:
            call = _WindowCall(function, grid.fill, on_chunk, first_pass_schema=None)
            chunk_inputs = self._first_inputs
            other_inputs = self._other_inputs
        else:
            call = _WindowCall(function, grid.fill, on_chunk, first_pass_table.schema)
            chunk_inputs = self._second_inputs
            other_inputs = [*self._other_inputs, first_pass_table.array.dask]

        for number, (index, corner) in enumerate(grid.indices_and_corners()):
            key: Key = grid.listing_key(name, number) if function.lists_flagged else (name, *index)
            table = None
            if first_pass_table is not None:
                table = TaskRef(grid.table_key(first_pass_table.array.name, index))
            arguments = chunk_inputs[index].task_arguments()
            graph.put(key, self._tasks.apply, call, corner, table, *arguments)

        if function.lists_flagged:
            return grid.make_listing(name, graph, *other_inputs)
        dtype = function.result_dtype(grid.values.dtype)
        return grid.make_array(name, graph, grid.values.chunks, dtype, *other_inputs)

    # Chunks of known length

    def _add_known_halos(self) -> None:
        grid = self._grid
        (edges,) = grid.edges
        n_rows = edges[-1]
        codes = None if grid.groups is None else flat_codes(grid.groups.codes, (n_rows,))
        window_index = WindowIndex(self._timeline, n_rows, codes, grid.n_groups)
        halos = [
            _split_by_chunk(rows, edges)
            for rows in window_index.halo_rows(edges, self._tasks.depth)
        ]

        # All stacks have the same halos, codes and times.
        codes_and_times = []
        for start, stop in pairwise(edges):
            chunk_codes = self._add_constant_rows(codes, slice(start, stop))
            chunk_times = self._add_constant_rows(self._timeline.times, slice(start, stop))
            codes_and_times.append((chunk_codes, chunk_times))

        for stack_index in grid.stack_indices():
            indices = grid.indices_in_stack(stack_index)
            chunks = [
                _SegmentRefs(self._first_reading(index), chunk_codes, chunk_times)
                for index, (chunk_codes, chunk_times) in zip(indices, codes_and_times, strict=True)
            ]
            for number, index in enumerate(indices):
                inputs = self._add_halo(chunks, number, halos[number])
                self._first_inputs[index] = inputs
                self._second_inputs[index] = self._for_second_pass(inputs, index)

        # ``_first_reading`` may bypass the handles, whose graph need not have the array's tasks.
        self._other_inputs.append(grid.values.dask)

    def _add_constant_rows(self, array: Numbers | None, rows: slice) -> TaskRef | None:
        """Put the codes or the times of one chunk in the graph, if there are any."""
        return None if array is None else self._halo_graph.constant("labels", array[rows])

    def _first_reading(self, index: Index) -> TaskRef:
        """Return the task that gives a chunk's values in the first or only pass."""
        if self._must_store:
            # Use the reading that the handle is made from. With ``reread`` it can be another task.
            return self._grid.chunk_refs(index, use_handle=False).values
        # There is no later reading, so the values need no handles.
        return TaskRef((self._grid.values.name, *index))

    def _add_halo(self, chunks: list[_SegmentRefs], number: int, halo: _Halo) -> _ChunkWithHalo:
        """Add the tasks that cut the halo of ``chunks[number]`` from the other chunks."""
        store = self._grid.store if self._must_store else None
        before = []
        after = []
        for supplier, rows in halo.items():
            segment = self._halo_graph.add("halo", self._tasks.cut, store, rows, *chunks[supplier])
            if supplier < number:
                before.append(segment)
            else:
                after.append(segment)
        return _ChunkWithHalo(chunks[number], before, after)

    def _for_second_pass(self, inputs: _ChunkWithHalo, index: Index) -> _ChunkWithHalo:
        """Return the same inputs, but with the chunk's handle if the chunk is stored."""
        if not self._must_store:
            return inputs
        handle = self._grid.chunk_refs(index, use_handle=True).values
        return inputs._replace(chunk=inputs.chunk._replace(values=handle))

    # Chunks of unknown length

    def _add_carried_halos(self) -> None:
        grid = self._grid
        (stack_index,) = grid.stack_indices()
        indices = grid.indices_in_stack(stack_index)

        # Each chunk has to wait for the chains, so it is passed as a handle even in the first pass.
        chunks = []
        for index, times in zip(indices, self._add_time_handles(), strict=True):
            refs = grid.chunk_refs(index, use_handle=True)
            chunks.append(_SegmentRefs(refs.values, refs.codes, times))

        halos_before = self._add_chain(chunks, is_forward=True)
        halos_after: list[list[TaskRef]] = [[] for _ in chunks]
        if self._timeline.window.center:
            halos_after = self._add_chain(chunks[::-1], is_forward=False)[::-1]

        for number, index in enumerate(indices):
            inputs = _ChunkWithHalo(chunks[number], halos_before[number], halos_after[number])
            self._first_inputs[index] = inputs
            self._second_inputs[index] = inputs

    def _add_time_handles(self) -> list[TaskRef | None]:
        """Return the handle of each chunk's lazy times, or None for each if there are no times."""
        times = self._timeline.times
        if times is None:
            return [None] * self._grid.chunks_per_stack
        handles = make_handles(times, self._grid.options)
        self._other_inputs.append(handles.graph)
        return [handles.handle(key) for key in times.__dask_keys__()]

    def _add_chain(self, chunks: list[_SegmentRefs], is_forward: bool) -> list[list[TaskRef]]:
        """Add the tasks that carry rows along ``chunks``, and return what each chunk receives.

        The first chunk receives no segment, and each later chunk receives one.
        """
        graph = self._halo_graph
        store = self._grid.store

        # "kept-" gives keys that start with ``graphs.KEEP_PREFIX``. So if a later call recomputes
        # one chunk of the result, it does not repeat the chain.
        def add_link(carried: TaskRef, tail: TaskRef) -> TaskRef:
            return graph.add("kept-carry", self._tasks.carry, store, is_forward, carried, tail)

        tails = [
            graph.add("kept-edge", self._tasks.cut_tail, store, is_forward, *chunk)
            for chunk in chunks[:-1]
        ]
        halos: list[list[TaskRef]] = [[]]
        for carried in accumulate(tails, add_link):
            halos.append([carried])
        return halos


def _split_by_chunk(rows: Ints, edges: list[int]) -> _Halo:
    """Divide the ascending rows of a halo among the chunks that hold them."""
    chunk_of_row = np.searchsorted(edges, rows, "right") - 1
    suppliers, starts = np.unique(chunk_of_row, return_index=True)
    # The first start is 0, so the first part of the split is empty.
    rows_by_supplier = np.split(rows, starts)[1:]
    return {
        supplier: _as_slice_if_consecutive(supplied_rows - edges[supplier])
        for supplier, supplied_rows in zip(suppliers.tolist(), rows_by_supplier, strict=True)
    }


def _as_slice_if_consecutive(rows: Ints) -> Ints | slice:
    """Return ascending rows as a slice if they have no gaps, which keeps the graph small."""
    if rows[-1] - rows[0] + 1 == rows.size:
        return slice(rows[0], rows[-1] + 1)
    return rows


# The code below runs inside tasks.


class _Segment(NamedTuple):
    """Some rows of a chunk stack, in their original order."""

    values: Numbers  # (rows, *other axes)
    codes: Ints | None  # (rows,)
    times: Numbers | None  # (rows,)

    def take(self, rows: Ints | slice) -> "_Segment":
        """Return a copy of some rows. A view would keep the whole chunk in memory."""
        # The order "K" keeps the layout of the values in memory.
        return _Segment(
            values=self.values[rows].copy("K"),
            codes=None if self.codes is None else self.codes[rows].copy(),
            times=None if self.times is None else self.times[rows].copy(),
        )

    @classmethod
    def join(cls, segments: Sequence["_Segment"]) -> "_Segment":
        nonempty = [segment for segment in segments if len(segment.values)]
        if not nonempty:
            return segments[0]
        if len(nonempty) == 1:
            return nonempty[0]
        arrays_by_field = zip(*nonempty, strict=True)
        return cls._make(
            None if arrays[0] is None else np.concatenate(arrays) for arrays in arrays_by_field
        )

    def local_groups(self) -> tuple[Groups | None, Ints | slice]:
        """Return the groups of these rows, and which of the array's groups they are.

        The second result selects their entries along the group axis of a table.
        """
        codes = self.codes
        if codes is None:
            return None, slice(None)
        n_groups = int(codes.max(initial=0)) + 1
        if n_groups <= codes.size + 1:  # The 1 allows for the one group of an empty segment.
            return Groups(codes.astype(np.int64), n_groups), slice(n_groups)

        # The cost of a chunk must not grow with the groups of all other chunks. So number only
        # the groups that occur here. If the code -1 occurs, it gets a group that has no rows.
        global_codes, local_codes = np.unique(codes, return_inverse=True)
        return Groups(np.where(codes < 0, -1, local_codes), global_codes.size), global_codes


@dataclass(frozen=True)
class _WindowTasks:
    """The functions of the tasks. ``values``, ``codes`` and ``times`` may be handles."""

    #: Has no times, because each task gets only the times of its own rows.
    timeline: Timeline
    axis: int
    depth: int

    def cut(
        self, store: Store | None, rows: Ints | slice, values: object, codes: object, times: object
    ) -> object:
        """Return some rows of a chunk, for another chunk's halo. With a store, return a handle."""
        segment = self._load(values, codes, times).take(rows)
        return segment if store is None else store.hold(segment)

    def cut_tail(
        self, store: Store, is_forward: bool, values: object, codes: object, times: object
    ) -> object:
        """Return a handle for the rows of a chunk that the next chunks in a chain may need."""
        return store.hold(self._tail(self._load(values, codes, times), is_forward))

    def carry(self, store: Store, is_forward: bool, carried: object, tail: object) -> object:
        """Add one more chunk's tail to the carried rows, and return a handle for the new tail."""
        segments = [load(carried), load(tail)]
        if not is_forward:
            segments.reverse()
        return store.hold(self._tail(_Segment.join(segments), is_forward))

    def apply(
        self,
        call: _WindowCall,
        corner: list[int],
        first_pass_array: Floats | None,
        n_before: int,
        values: object,
        codes: object,
        times: object,
        *halo: object,
    ) -> Numbers:
        """Return the results of the window function for one chunk, or its flagged values.

        The first ``n_before`` segments of the halo come before the chunk, and the others after it.
        ``corner`` says where the chunk starts along each axis.
        """
        chunk = self._load(values, codes, times)
        before = [load(segment) for segment in halo[:n_before]]
        after = [load(segment) for segment in halo[n_before:]]
        extended = _Segment.join([*before, chunk, *after])

        start = sum(len(segment.values) for segment in before)
        chunk_rows = slice(start, start + len(chunk.values))
        is_chunk_row = np.zeros(len(extended.values), bool)
        is_chunk_row[chunk_rows] = True

        groups, table_entries = extended.local_groups()
        first_pass_table = None
        if call.first_pass_schema is not None and first_pass_array is not None:
            entries = first_pass_array[:, table_entries]
            first_pass_table = ResultTable(call.first_pass_schema, entries)

        batch = EagerBatch.of(extended.values, (0,), groups, fill=call.fill)
        window_index = self._window_index(extended, groups)
        result = call.function(batch, window_index, first_pass_table, is_chunk_row)
        del window_index  # It can be as large as the chunk.
        if call.on_chunk:
            call.on_chunk(result.diagnostics)

        chunk_results = self._restore_axes(result.values[chunk_rows])
        if not call.function.lists_flagged:
            return chunk_results.copy("K")  # A view would keep the halo's results in memory.

        fences = [self._restore_axes(fence[chunk_rows]) for fence in result.fences]
        listing = self._list_flagged(chunk, call.fill, chunk_results, fences)
        shift_positions(listing, corner)
        return listing

    def _load(self, values: object, codes: object, times: object) -> _Segment:
        rows_first = np.moveaxis(masked_to_nan(load(values)), self.axis, 0)
        return _Segment(rows_first, load(codes), load(times))

    def _restore_axes(self, rows_first: Numbers) -> Any:
        return np.moveaxis(rows_first, 0, self.axis)

    def _window_index(self, segment: _Segment, groups: Groups | None) -> WindowIndex:
        timeline = self.timeline._replace(times=segment.times)
        n_rows = len(segment.values)
        if groups is None:
            return WindowIndex(timeline, n_rows)
        return WindowIndex(timeline, n_rows, groups.codes, groups.count)

    def _tail(self, segment: _Segment, is_forward: bool) -> _Segment:
        """Return the rows that later chunks in a chain may need.

        Going forward, these are the rows in the window of each group's last row. Going backward,
        they are the rows in the window of its first row.
        """
        groups, _ = segment.local_groups()
        rows = self._window_index(segment, groups).edge_rows(is_forward, self.depth)
        return segment.take(rows)

    def _list_flagged(
        self, chunk: _Segment, fill: FillValues, flags: Any, fences: list[Floats]
    ) -> Floats:
        # The list must have the codes of the whole array. It does not use the number of groups.
        groups = None if chunk.codes is None else Groups(chunk.codes, count=0)
        batch = EagerBatch.of(self._restore_axes(chunk.values), (self.axis,), groups, fill=fill)
        return batch.list_with_fences(flags, *fences)
