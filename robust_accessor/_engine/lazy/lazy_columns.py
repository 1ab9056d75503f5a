"""Implements ``Columns`` for dask arrays.

Each chunk is a tuple with one array for each column, so the columns are stored and shuffled
together. ``reduce`` works as it does for a batch. This module adds ``map_rows``, which gives
results for each row, such as the residuals of a fit.

Those results can be much larger than the data, because each row has many fields. So the slices of
each chunk stack are divided into *boxes*, whose results fit in one task. The results of a box are
then made in one of three ways:

- If the chunks hold whole samples, one task computes the box from its chunk.
- Otherwise the rows are shuffled into buckets. If one bucket has all the rows of the box, its
  results form one chunk, which spans the whole of the reduced axes.
- If the groups are divided among several buckets, or the number of rows is unknown, a second
  shuffle sends each row's results back to the chunk that the row came from.

A bucket holds the slices of one box, for one *group range*: a run of consecutive groups. Its
results are a ``Part``. See ``plan.py`` for both.
"""

from collections.abc import Sequence
from functools import partial
from itertools import accumulate, chain, pairwise, product
from math import ceil, prod
from typing import NamedTuple, TypeAlias

import numpy as np
from dask.base import tokenize
from dask.task_spec import TaskRef
from dask.typing import Key

from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Floats, Ints, Numbers
from robust_accessor._engine.diagnostics import OnChunk
from robust_accessor._engine.eager.columns import EagerColumns
from robust_accessor._engine.eager.threads import split_range
from robust_accessor._engine.lazy.alignment import ChunkLengths
from robust_accessor._engine.lazy.chunk_grid import ChunkGrid, Index
from robust_accessor._engine.lazy.chunk_tasks import count_rows
from robust_accessor._engine.lazy.chunks import ChunkLocation, ChunkRefs, load_groups, peek_columns
from robust_accessor._engine.lazy.graphs import Graph, pause_garbage_collection
from robust_accessor._engine.lazy.lazy_batch import LazyReducible
from robust_accessor._engine.lazy.plan import Part, Plan
from robust_accessor._engine.lazy.routing import ChunkStack, Router, warn_if_many_readings
from robust_accessor._engine.lazy.rows import Rows
from robust_accessor._engine.lazy.shuffle import Buckets, Shuffle
from robust_accessor._engine.lazy.spill import Chunk, peek
from robust_accessor._engine.samples import RowFunction

#: A heuristic limit on the result values that one task makes, unless a single sample has more.
#: ``test_no_task_makes_more_than_a_few_fits`` checks that it is applied.
_RESULT_VALUES = 2**23

#: The start and the stop of some positions along one axis of a chunk.
_Span: TypeAlias = tuple[int, int]


class LazyColumns(LazyReducible):
    """The samples of several aligned columns. ``values`` is an array from ``zip_chunks``."""

    @pause_garbage_collection()
    def map_rows(
        self, function: RowFunction, on_chunk: OnChunk | None = None
    ) -> tuple[ResultTable, None]:
        grid = self._grid
        graph = Graph(tokenize(grid.token, repr(function)))
        builder = _RowResultsBuilder(grid, graph, function, on_chunk)
        if grid.is_in_place:
            builder.add_in_place()
        else:
            builder.add_shuffled(self._make_router(graph, function), self._make_shuffle(graph))
        return builder.make_table(), None


class _Box(NamedTuple):
    """Some slices of a chunk stack, whose results are made together."""

    #: The index of the box's chunks in the result, along the other axes.
    result_index: Index
    #: The part of the stack that the box covers, along each of the other axes.
    spans: tuple[_Span, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(stop - start for start, stop in self.spans)


class _RowResultsBuilder:
    """Adds the tasks of ``map_rows`` to a graph. The result has the axes (fields, *array axes)."""

    def __init__(
        self, grid: ChunkGrid, graph: Graph, function: RowFunction, on_chunk: OnChunk | None
    ) -> None:
        self._grid = grid
        self._graph = graph
        self._function = function
        self._on_chunk = on_chunk
        self._name = f"robust-rows-{graph.token}"

        if grid.has_known_lengths:
            results_per_row = function.row_schema.n_rows
            values_per_slice = int(grid.n_rows) * results_per_row
            slices_per_box = _RESULT_VALUES // max(values_per_slice, 1)
            # If even one slice has too many results, its groups are divided among buckets.
            n_group_ranges = max(ceil(values_per_slice / _RESULT_VALUES), 1)
        else:
            slices_per_box = 1
            # With one bucket for each chunk, a bucket is about as large as a chunk.
            n_group_ranges = grid.chunks_per_stack

        can_divide_groups = grid.groups is not None and not grid.is_in_place
        self._n_group_ranges = n_group_ranges if can_divide_groups else 1
        self._spans = _split_other_axes(grid, slices_per_box)
        #: Whether the result has the chunks of the data along the reduced axes, or only one chunk.
        self._keeps_row_chunks = self._n_group_ranges > 1 or not grid.has_known_lengths

    def add_in_place(self) -> None:
        """Add one task for each box, if the chunks hold whole samples."""
        grid = self._grid
        for stack_index in grid.stack_indices():
            (chunk,) = grid.stack(stack_index).chunks
            for box in self._boxes(stack_index):
                self._graph.put(
                    self._key(box),
                    _map_box_in_place,
                    self._function,
                    self._on_chunk,
                    grid.n_groups,
                    box.spans,
                    *chunk,
                )

    def add_shuffled(self, router: Router, shuffle: Shuffle) -> None:
        """Add the tasks that compute each bucket, and that put the results in the rows' order."""
        for stack_index in self._grid.stack_indices():
            stack = self._grid.stack(stack_index)
            boxes = self._boxes(stack_index)
            parts_by_box = self._add_buckets(router, stack, boxes)

            for box, parts in zip(boxes, parts_by_box, strict=True):
                if self._keeps_row_chunks:
                    self._add_shuffle_back(shuffle, stack, box, parts)
                else:
                    (part,) = parts
                    location = stack.chunks[0].location
                    self._graph.put(
                        self._key(box), _assemble_box, self._function, location, box.shape, part
                    )

    def make_table(self) -> ResultTable:
        grid = self._grid
        schema = self._function.row_schema
        chunks = ((schema.n_rows,), *self._result_chunks())
        return ResultTable(schema, grid.make_array(self._name, self._graph, chunks, np.float64))

    def _result_chunks(self) -> ChunkLengths:
        grid = self._grid
        chunks = list(grid.values.chunks)
        for axis, spans_by_chunk in zip(grid.other_axes, self._spans, strict=True):
            chunks[axis] = tuple(stop - start for start, stop in chain(*spans_by_chunk))
        if not self._keeps_row_chunks:
            for axis in grid.reduced_axes:
                chunks[axis] = (grid.values.shape[axis],)
        return tuple(chunks)

    def _key(self, box: _Box, reduced_index: Index | None = None) -> Key:
        """Return the key of a chunk of the result. By default that is the box's only chunk."""
        if reduced_index is None:
            reduced_index = (0,) * len(self._grid.reduced_axes)
        return (self._name, 0, *self._grid.join_index(box.result_index, reduced_index))

    def _boxes(self, stack_index: Index) -> list[_Box]:
        """Return the boxes of a chunk stack, in the order of their slices."""
        # Each span is one chunk of the result. They are numbered along the whole of their axis.
        numbered_spans_by_axis = []
        for spans_by_chunk, i in zip(self._spans, stack_index, strict=True):
            n_spans_before = sum(map(len, spans_by_chunk[:i]))
            numbered_spans_by_axis.append(enumerate(spans_by_chunk[i], start=n_spans_before))

        boxes = []
        for numbered_spans in product(*numbered_spans_by_axis):
            index = tuple(number for number, _ in numbered_spans)
            spans = tuple(span for _, span in numbered_spans)
            boxes.append(_Box(index, spans))
        return boxes

    def _add_buckets(
        self, router: Router, stack: ChunkStack, boxes: list[_Box]
    ) -> list[list[TaskRef]]:
        """Shuffle a stack, and return for each box the tasks that give its buckets' results."""
        slice_edges = (0, *accumulate(prod(box.shape) for box in boxes))
        group_ranges = range(self._n_group_ranges)
        buckets = Buckets(slice_edges, group_ranges)
        if self._grid.options.reread:
            warn_if_many_readings(buckets.size)

        map_bucket = partial(_map_bucket, self._function, self._on_chunk)
        part_by_bucket = router.map_buckets(map_bucket, stack, buckets)
        # The key of a part is a set of just one bucket: one box and one group range.
        return [
            [part_by_bucket[Buckets(box_edges, range(i, i + 1))] for i in group_ranges]
            for box_edges in pairwise(slice_edges)
        ]

    def _add_shuffle_back(
        self, shuffle: Shuffle, stack: ChunkStack, box: _Box, parts: list[TaskRef]
    ) -> None:
        """Add the tasks that send the results of a box back to the chunks of their rows.

        This is an ordinary shuffle, in which the rows that came from one chunk count as a group,
        and each of those groups has its own bucket.
        """
        grid = self._grid
        graph = self._graph
        n_chunks = grid.chunks_per_stack
        plan = graph.constant("plan", Plan.one_range_per_group(n_chunks))
        buckets = Buckets(slice_edges=(0, prod(box.shape)), group_ranges=range(n_chunks))
        reader_arguments = [(grid.edges, part) for part in parts]
        pieces_by_bucket = shuffle.add_pieces(buckets, plan, _group_by_chunk, reader_arguments)
        reduced_indices = list(grid.reduced_indices())

        # The buckets need not arrive in the order of their chunks.
        arguments_by_chunk = {}
        for bucket, pieces, _buffer in pieces_by_bucket:
            number = bucket.group_ranges.start
            chunk = stack.handles[number]
            reduced_shape = self._reduced_shape(chunk, reduced_indices[number])
            arguments_by_chunk[number] = (chunk.location, reduced_shape, box.shape, *pieces)

        for number, reduced_index in enumerate(reduced_indices):
            key = self._key(box, reduced_index)
            graph.put(key, _assemble_chunk, self._function, *arguments_by_chunk[number])

    def _reduced_shape(self, chunk: ChunkRefs, reduced_index: Index) -> tuple[int, ...] | TaskRef:
        """Return a chunk's length along each reduced axis, or the task that counts its rows."""
        grid = self._grid
        if not grid.has_known_lengths:
            return self._graph.add("sizes", count_rows, chunk.location, chunk.values)
        return grid.chunk_lengths(grid.reduced_axes, reduced_index)


def _split_other_axes(grid: ChunkGrid, slices_per_box: int) -> list[list[list[_Span]]]:
    """Return the spans that divide the chunks into boxes, indexed by [other axis][chunk][span].

    A box has at least one slice, and otherwise at most ``slices_per_box``. The last axes are kept
    whole for as long as possible. So the slices of a box are consecutive in C order, as the slices
    of a bucket must be.
    """
    spans_by_axis = []
    max_length = slices_per_box
    for axis in reversed(grid.other_axes):
        lengths = grid.values.chunks[axis]
        # An empty chunk gets one empty span, so that the result has a chunk for it.
        spans_by_chunk = [split_range(length, max(max_length, 1)) or [(0, 0)] for length in lengths]
        spans_by_axis.append(spans_by_chunk)
        # One step along the axis before this one covers up to ``longest`` steps along this one.
        longest = max(*lengths, 1)
        max_length //= longest
    return spans_by_axis[::-1]


# The functions below run inside tasks.


def _map_box_in_place(
    function: RowFunction,
    on_chunk: OnChunk | None,
    n_groups: int,
    spans: tuple[_Span, ...],
    location: ChunkLocation,
    chunk: Chunk,
    codes: Chunk | None,
) -> Floats:
    """Return the results for one box of a chunk that holds whole samples."""
    reduced_axes = location.reduced_axes

    def select_box(column: Numbers) -> Numbers:
        selection = [slice(None)] * column.ndim
        other_axes = [axis for axis in range(column.ndim) if axis not in reduced_axes]
        for axis, span in zip(other_axes, spans, strict=True):
            if column.shape[axis] > 1:  # An axis of length 1 broadcasts.
                selection[axis] = slice(*span)
        return column[tuple(selection)]

    groups = load_groups(codes, n_groups)
    columns = [select_box(column) for column in peek_columns(chunk)]
    table, diagnostics = EagerColumns(columns, reduced_axes, groups).map_rows(function)
    if on_chunk:
        on_chunk(diagnostics)
    return table.array


def _map_bucket(function: RowFunction, on_chunk: OnChunk | None, rows: Rows, n_groups: int) -> Rows:
    """Return the results for the rows of one bucket, with one column for each field."""
    table, diagnostics = rows.to_columns(n_groups).map_rows(function)
    if on_chunk:
        on_chunk(diagnostics)
    return Rows(columns=tuple(table.array), codes=None, positions=rows.positions)


def _group_by_chunk(edges_by_axis: list[list[int]], part: Part) -> Rows:
    """Return the results of a bucket, with the number of each row's chunk as its group code."""
    rows: Rows = part.result
    assert rows.positions is not None
    total_lengths = [edges[-1] for edges in edges_by_axis]
    n_chunks_by_axis = [len(edges) - 1 for edges in edges_by_axis]

    coordinates = np.unravel_index(rows.positions, total_lengths)
    reduced_index = [
        np.searchsorted(edges, coordinate, "right") - 1
        for edges, coordinate in zip(edges_by_axis, coordinates, strict=True)
    ]
    return rows._replace(codes=np.ravel_multi_index(reduced_index, n_chunks_by_axis))


def _assemble_chunk(
    function: RowFunction,
    location: ChunkLocation,
    reduced_shape: Ints | tuple[int, ...],
    box_shape: tuple[int, ...],
    *pieces: Sequence[object],
) -> Floats:
    """Return one chunk of the result, from pieces that hold the results of its rows.

    Each of ``pieces`` is a list of ``Rows`` or their handles. A row that is in no group is in no
    piece, and keeps the function's blank result.
    """
    table = function.blank(prod(reduced_shape), prod(box_shape))  # (fields, rows, slices)
    chunk_start = np.reshape(location.start, (-1, 1))
    for piece in map(peek, chain(*pieces)):
        if piece.positions.size == 0:
            continue
        # Convert positions in the whole array to row numbers in this chunk.
        coordinates = np.unravel_index(piece.positions, location.total_lengths) - chunk_start
        rows = np.ravel_multi_index(tuple(coordinates), tuple(reduced_shape))
        for field, column in zip(table, piece.columns, strict=True):
            field[rows] = column

    # Restore the axes of the data. They follow the axis of the fields.
    table = table.reshape(len(table), *reduced_shape, *box_shape)
    source = range(1, 1 + len(reduced_shape))
    destination = [1 + axis for axis in location.reduced_axes]
    return np.moveaxis(table, source, destination)


def _assemble_box(
    function: RowFunction, location: ChunkLocation, box_shape: tuple[int, ...], part: Part
) -> Floats:
    """Return the results of a box as one chunk, from the one bucket that has all its rows.

    ``location`` is that of the first chunk of the stack, which starts where the array starts.
    """
    reduced_shape = np.array(location.total_lengths)
    return _assemble_chunk(function, location, reduced_shape, box_shape, [part.result])
