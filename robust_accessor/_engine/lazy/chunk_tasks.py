"""One chunk of a lazy array as a task sees it, and the work that needs no other chunk."""

import threading
from collections.abc import Iterable
from math import isnan, prod
from typing import Any, NamedTuple

import numpy as np
from dask.task_spec import TaskRef

from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._engine.batch import BOUNDS, ChunkSum, Groups, Operation, flat_codes
from robust_accessor._engine.eager.columns import EagerColumns
from robust_accessor._engine.eager.eager_batch import EagerBatch
from robust_accessor._engine.eager.transform import apply_flags
from robust_accessor._engine.lazy.spill import Chunk, load, peek
from robust_accessor._engine.missing import FillValues, decode_missing, invalid_mask, masked_to_nan
from robust_accessor._engine.samples import AnyStatistic

#: Positions given to each chunk of unknown length. They need only keep the order.
_UNKNOWN_LENGTH = 2**32


class ChunkLocation(NamedTuple):
    """Where a chunk begins along each pooled axis, how long those are, and its fill values."""

    reduced_axes: tuple[int, ...]
    start: tuple[int, ...]
    lengths: tuple[int, ...]
    fill: FillValues

    def positions(self, shape: tuple[int, ...]) -> Ints:
        """The place of each of the chunk's rows in the C order of the pooled axes."""
        positions = np.zeros(1, np.int64)
        for axis, start, length in zip(self.reduced_axes, self.start, self.lengths, strict=True):
            positions = np.add.outer(positions * length, start + np.arange(shape[axis])).ravel()
        return positions


#: A chunk in a graph: its place, and references to its values and its codes.
ChunkRefs = tuple[ChunkLocation, TaskRef, TaskRef | None]


def edges(lengths: tuple[float, ...]) -> list[int]:
    known = [_UNKNOWN_LENGTH if isnan(length) else int(length) for length in lengths]
    return np.cumsum([0, *known]).tolist()


class Buffer(threading.local):
    """Memory that each thread uses again from task to task, since fresh pages are slow."""

    def __init__(self) -> None:
        self._bytes: dict[int, Numbers] = {}

    def __reduce__(self) -> tuple[object, ...]:
        return Buffer, ()

    def empty_like(self, number: int, column: Numbers, rows: int) -> Numbers:
        """An array that lasts until this thread asks for the next of that number."""
        shape = rows, column.shape[1]
        size = prod(shape) * column.itemsize
        if number not in self._bytes or self._bytes[number].size < size:
            # Pages that are never touched take no memory.
            self._bytes[number] = np.empty(size + size // 8, np.uint8)
        return np.ndarray(
            shape, column.dtype, self._bytes[number], order="F" if np.isfortran(column) else "C"
        )


class Rows(NamedTuple):
    """Aligned columns as (rows, cells), a cell being one position on the axes that are not pooled.

    A column that is the same in every cell has only one.
    """

    columns: tuple[Numbers, ...]
    codes: Ints | None
    positions: Ints | None

    @property
    def values(self) -> Numbers:
        return self.columns[0]

    def take(self, rows: Ints) -> "Rows":
        codes, positions = (None if a is None else a[rows] for a in (self.codes, self.positions))
        return Rows(tuple(column[rows] for column in self.columns), codes, positions)

    @classmethod
    def join(cls, parts: Iterable["Rows"], rows: int, buffer: Buffer) -> "Rows":
        """Parts with so many rows in all. Only one is looked at, and so loaded, at a time."""
        arrays: list[Any] = []
        end = 0
        for columns, *labels in parts:
            arrays = arrays or [
                *(buffer.empty_like(i, column, rows) for i, column in enumerate(columns)),
                *(None if a is None else np.empty_like(a, shape=rows) for a in labels),
            ]
            start, end = end, end + len(columns[0])
            for i, array in enumerate([*columns, *labels]):
                if array is not None:
                    # A chunk need not have the dtype that its array declares.
                    arrays[i] = arrays[i].astype(np.result_type(arrays[i], array), copy=False)
                    arrays[i][start:end] = array
        if end != rows:
            raise ValueError(
                f"The chunks hold {end} rows where {rows} were expected. Give each chunk the "
                "shape that its array declares, and seed any that are random."
            )
        return cls(tuple(arrays[:-2]), *arrays[-2:])

    def grouped(self, groups: int) -> Groups | None:
        return None if self.codes is None else Groups(self.codes, groups)

    def batch(self, groups: int) -> EagerBatch:
        return EagerBatch.of(self.values, (0,), self.grouped(groups), positions=self.positions)

    def reduce(self, groups: int, statistic: AnyStatistic) -> Floats:
        if len(self.columns) == 1:
            return self.batch(groups).reduce(statistic).array
        return EagerColumns(self.columns, (0,), self.grouped(groups)).reduce(statistic).array


class Marked(NamedTuple):
    """A chunk, and which of its values are valid."""

    values: Numbers
    valid: Bools | None = None

    @classmethod
    def of(cls, chunk: Any) -> "Marked":
        return (
            cls(masked_to_nan(chunk.values), chunk.valid)
            if isinstance(chunk, cls)
            else cls(masked_to_nan(chunk))
        )


def columns_of(chunk: object) -> tuple[Any, ...]:
    """The chunks of aligned columns are tuples. Keep no view."""
    given = peek(chunk)
    return given if type(given) is tuple else (given,)


def read(place: ChunkLocation, ordered: bool, chunk: Chunk, codes: Chunk | None) -> Rows:
    """A chunk or its handle as rows, with their positions if the order matters. Keep no view."""
    marked = map(Marked.of, columns_of(chunk))
    arrays = [
        decode_missing(values, place.fill, invalid_mask(v, place.reduced_axes, None))
        for values, v in marked
    ]
    shape, split = np.broadcast_shapes(*(array.shape for array in arrays)), len(place.reduced_axes)
    rows = tuple(shape[axis] for axis in place.reduced_axes)
    cells = tuple(length for axis, length in enumerate(shape) if axis not in place.reduced_axes)

    def flat(array: Numbers) -> Numbers:
        moved = np.moveaxis(array, place.reduced_axes, range(split))
        own = moved.shape[split:] if prod(moved.shape[split:]) == 1 else cells
        return np.broadcast_to(moved, rows + own).reshape(prod(rows), prod(own))

    grouping = None if codes is None else flat_codes(load(codes), rows)
    return Rows(tuple(map(flat, arrays)), grouping, place.positions(shape) if ordered else None)


def _batch(
    place: ChunkLocation, chunk: Chunk, codes: Chunk | None, groups: int, ordered: bool = False
) -> EagerBatch:
    values, valid = Marked.of(peek(chunk))
    grouping = None if codes is None else Groups(load(codes), groups)
    positions = place.positions(values.shape) if ordered else None
    return EagerBatch.of(values, place.reduced_axes, grouping, 1, positions, place.fill, valid)


def count_rows(place: ChunkLocation, chunk: Chunk) -> Ints:
    shape = np.broadcast_shapes(*(Marked.of(each).values.shape for each in columns_of(chunk)))
    return np.array([prod(shape[axis] for axis in place.reduced_axes)])


def reduce_in_place(
    statistic: AnyStatistic, groups: int, place: ChunkLocation, chunk: Chunk, codes: Chunk | None
) -> Floats:
    if len(columns := columns_of(chunk)) == 1:
        return _batch(place, columns[0], codes, groups).reduce(statistic).array
    grouping = None if codes is None else Groups(load(codes), groups)
    return EagerColumns(columns, place.reduced_axes, grouping).reduce(statistic).array


def transform_chunk(
    op: Operation,
    schema: Schema,
    table: Floats,
    place: ChunkLocation,
    chunk: Chunk,
    codes: Chunk | None,
    *after: object,
) -> Numbers:
    own = load(codes)
    if own is not None and table.shape[1] > own.size > 0:
        # The cost of a chunk must not grow with the groups of all the others.
        table = table[:, own.ravel().astype(np.int64)]
        own = np.where(own < 0, -1, np.arange(own.size).reshape(own.shape))
    return _batch(place, chunk, own, table.shape[1], "first_kept" in schema.fields).transform(
        op, ResultTable(schema, table)
    )


def sum_in_chunk(
    function: ChunkSum,
    schema: Schema,
    table: Floats,
    flags: Bools,
    place: ChunkLocation,
    chunk: Chunk,
    codes: Chunk | None,
) -> Floats:
    return function(_batch(place, chunk, codes, table.shape[1]), ResultTable(schema, table), flags)


def apply_to_chunk(op: Operation, hits: Numbers, place: ChunkLocation, chunk: Chunk) -> Numbers:
    values, valid = Marked.of(peek(chunk))
    return apply_flags(op, values, hits, place.fill, invalid_mask(valid, place.reduced_axes, None))


def list_flagged_in_chunk(
    start: list[int],
    bounds: Floats,
    flags: Bools,
    place: ChunkLocation,
    chunk: Chunk,
    codes: Chunk | None,
) -> Floats:
    picked = _batch(place, chunk, codes, bounds.shape[1]).list_flagged(
        flags, ResultTable(BOUNDS, bounds)
    )
    picked[len(picked) - len(start) :] += np.reshape(start, (-1, 1))
    return picked
