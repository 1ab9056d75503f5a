"""Aligned columns on dask. Each chunk is a tuple, which is spilled and regrouped as one.

Results for each row are made band by band, and regrouped back into the chunks of their rows.
"""

from collections.abc import Sequence
from functools import partial
from itertools import accumulate, chain, product
from math import ceil, isnan, prod
from operator import add

import numpy as np
from dask.base import tokenize

from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Floats, Ints, Numbers
from robust_accessor._engine.batch import Groups
from robust_accessor._engine.diagnostics import OnChunk
from robust_accessor._engine.eager.columns import EagerColumns
from robust_accessor._engine.eager.threads import split_range
from robust_accessor._engine.lazy.chunk_tasks import ChunkLocation, Rows, columns_of, count_rows
from robust_accessor._engine.lazy.graphs import Graph, pause_garbage_collection
from robust_accessor._engine.lazy.lazy_batch import Index, LazyBatch
from robust_accessor._engine.lazy.plan import Part, Plan
from robust_accessor._engine.lazy.routing import ChunkStack, warn_if_many_readings
from robust_accessor._engine.lazy.shuffle import Buckets
from robust_accessor._engine.lazy.spill import Chunk, load, peek
from robust_accessor._engine.samples import RowFunction

#: The most values of a result for each row that one task makes, unless a single fit has more.
_RESULT_VALUES = 2**23

#: A span along each of the axes that are not pooled.
_Block = tuple[tuple[int, int], ...]


def _fit_in_place(
    function: RowFunction,
    on_chunk: OnChunk | None,
    groups: int,
    block: _Block,
    place: ChunkLocation,
    chunk: Chunk,
    codes: Chunk | None,
) -> Floats:
    def part(column: Numbers) -> Numbers:
        index = [slice(None)] * column.ndim
        kept = (axis for axis in range(column.ndim) if axis not in place.reduced_axes)
        for axis, span in zip(kept, block, strict=True):
            if column.shape[axis] > 1:
                index[axis] = slice(*span)
        return column[tuple(index)]

    grouping = None if codes is None else Groups(load(codes), groups)
    columns = EagerColumns([part(each) for each in columns_of(chunk)], place.reduced_axes, grouping)
    table, diagnostics = columns.map_rows(function)
    if on_chunk:
        on_chunk(diagnostics)
    return table.array


def _fit_band(function: RowFunction, on_chunk: OnChunk | None, rows: Rows, groups: int) -> Rows:
    """The fields of the results are its columns."""
    table, diagnostics = EagerColumns(rows.columns, (0,), rows.grouped(groups)).map_rows(function)
    if on_chunk:
        on_chunk(diagnostics)
    return Rows(tuple(table.array), None, rows.positions)


def _addressed(edges: list[list[int]], fitted: Part) -> Rows:
    """With the number of each row's chunk as its code."""
    rows: Rows = fitted.result
    assert rows.positions is not None
    places = np.unravel_index(rows.positions, [each[-1] for each in edges])
    parts = [np.searchsorted(e, at, "right") - 1 for e, at in zip(edges, places, strict=True)]
    return rows._replace(codes=np.ravel_multi_index(parts, [len(each) - 1 for each in edges]))


def _placed(
    function: RowFunction,
    place: ChunkLocation,
    lengths: Ints,
    cells: Index,
    *pieces: Sequence[object],
) -> Floats:
    """A chunk of the result, with so many ``lengths`` and ``cells``, from its rows."""
    table = function.blank(prod(lengths), prod(cells))
    for columns, _, positions in map(peek, chain(*pieces)):
        if positions.size:
            at = np.unravel_index(positions, place.lengths) - np.reshape(place.start, (-1, 1))
            rows = np.ravel_multi_index(tuple(at), tuple(lengths))
            for field, column in zip(table, columns, strict=True):
                field[rows] = column
    table = table.reshape(len(table), *lengths, *cells)
    return np.moveaxis(table, range(1, 1 + len(lengths)), [axis + 1 for axis in place.reduced_axes])


def _placed_whole(
    function: RowFunction, place: ChunkLocation, cells: Index, fitted: Part
) -> Floats:
    return _placed(function, place, np.array(place.lengths), cells, [fitted.result])


class LazyColumns(LazyBatch):
    """``Columns``, from a ``zipped`` array."""

    def _blocks(self, slices: int) -> list[list[list[tuple[int, int]]]]:
        """For each other axis and each chunk along it: spans that make blocks of so many slices.

        The last axes stay whole, so that a block is a run of its chunk's cells.
        """
        found = []
        for axis in reversed(self._kept):
            lengths = self._values.chunks[axis]
            found.append([split_range(length, max(slices, 1)) or [(0, 0)] for length in lengths])
            slices //= max(*lengths, 1)
        return found[::-1]

    @pause_garbage_collection()
    def map_rows(
        self, function: RowFunction, on_chunk: OnChunk | None = None
    ) -> tuple[ResultTable, None]:
        graph, fields = Graph(tokenize(self._token, repr(function))), function.row_schema.n_rows
        name, depth = f"robust-rows-{graph.token}", len(list(self._indices(self._pooled)))
        # With a band for each chunk of unknown length, a band is about as large as a chunk.
        count = depth if isnan(self._rows) else ceil(self._rows * fields / _RESULT_VALUES)
        bands = 1 if self._groups is None or self._in_place else max(count, 1)
        slices = 1 if isnan(self._rows) else _RESULT_VALUES // max(int(self._rows) * fields, 1)
        blocks, returns = self._blocks(slices), bands > 1 or isnan(self._rows)
        router = None if self._in_place else self._router(graph, function)
        for across in self._indices(self._kept):
            column = self._column(across)
            own = list(product(*(axis[i] for axis, i in zip(blocks, across, strict=True))))
            first = [sum(map(len, axis[:i])) for axis, i in zip(blocks, across, strict=True)]
            numbers = np.ndindex(*(len(axis[i]) for axis, i in zip(blocks, across, strict=True)))
            shapes = [tuple(end - begin for begin, end in block) for block in own]
            edges = (0, *accumulate(map(prod, shapes)))
            work, every = partial(_fit_band, function, on_chunk), Buckets(edges, range(bands))
            if router and self._options.reread:
                warn_if_many_readings(every.size)
            fitted = router.map_buckets(work, column, every) if router else {}
            for i, number in enumerate(numbers):
                at = tuple(map(add, first, number))
                parts = [
                    fitted.get(Buckets(edges[i : i + 2], range(b, b + 1))) for b in range(bands)
                ]
                tasks: list[tuple[object, ...]]
                if router is None:
                    tasks = [
                        (_fit_in_place, function, on_chunk, self._count, own[i], *column.chunks[0])
                    ]
                elif returns:
                    tasks = self._returned(graph, function, column, shapes[i], parts)
                else:
                    tasks = [(_placed_whole, function, column.chunks[0][0], shapes[i], *parts)]
                for down, task in zip(self._indices(self._pooled), tasks, strict=False):
                    graph.put((name, 0, *self._index(at, down)), *task)  # type: ignore[arg-type]
        chunks = list(self._values.chunks)
        for axis, each in zip(self._kept, blocks, strict=True):
            chunks[axis] = tuple(end - begin for begin, end in chain(*each))
        for axis in () if returns else self._pooled:
            chunks[axis] = (self._values.shape[axis],)
        results = self._array(name, graph, ((fields,), *chunks), np.float64)
        return ResultTable(function.row_schema, results), None

    def _returned(
        self,
        graph: Graph,
        function: RowFunction,
        column: ChunkStack,
        cells: Index,
        bands: Sequence[object],
    ) -> list[tuple[object, ...]]:
        """For each chunk of a column, the task that gathers its rows from the fitted bands."""
        depth = len(column.chunks)
        plan = graph.constant("plan", Plan.one_range_per_group(depth))
        sources, tasks = [(self._edges, band) for band in bands], {}
        every = Buckets((0, prod(cells)), range(depth))
        downs = list(self._indices(self._pooled))
        for band, pieces, _ in self._shuffle(graph).add_pieces(every, plan, _addressed, sources):
            place, handle, _ = column.handles[number := band.group_ranges.start]
            chunks = (self._values.chunks[axis] for axis in self._pooled)
            lengths: object = [each[i] for each, i in zip(chunks, downs[number], strict=True)]
            if isnan(self._rows):
                lengths = graph.add("sizes", count_rows, place, handle)
            tasks[number] = (_placed, function, place, lengths, cells, *pieces)
        return [tasks[number] for number in range(depth)]
