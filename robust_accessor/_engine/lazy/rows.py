"""The flat form of a chunk, in which its rows can be selected, moved and joined.

A chunk can have any number of axes. ``read_rows`` flattens its reduced axes into *rows*, and its
other axes into *slices*. The shuffle and the passes then only deal with arrays of two axes.
"""

import threading
from collections.abc import Iterable
from math import prod
from typing import Any, NamedTuple

import numpy as np

from robust_accessor._core.types import Floats, Ints, Numbers
from robust_accessor._engine.batch import Groups, flat_codes
from robust_accessor._engine.eager.columns import EagerColumns
from robust_accessor._engine.eager.eager_batch import EagerBatch
from robust_accessor._engine.lazy.chunks import ChunkLocation, peek_columns, split_valid
from robust_accessor._engine.lazy.spill import Chunk, load
from robust_accessor._engine.missing import decode_missing, invalid_mask
from robust_accessor._engine.samples import AnyStatistic


class Buffer(threading.local):
    """Memory that each thread reuses from task to task, because fresh pages are slow to touch.

    It has numbered *slots*, so that several columns can be in use at the same time.
    """

    def __init__(self) -> None:
        self._memory_by_slot: dict[int, Numbers] = {}

    def __reduce__(self) -> tuple[object, ...]:
        # Another process gets an empty buffer.
        return Buffer, ()

    def empty_like(self, slot: int, column: Numbers, n_rows: int) -> Numbers:
        """Return an array with ``n_rows`` rows, and the slices, dtype and order of ``column``.

        The array is valid only until this thread asks for another array in the same slot.
        """
        shape = (n_rows, column.shape[1])
        n_bytes = prod(shape) * column.itemsize
        if slot not in self._memory_by_slot or self._memory_by_slot[slot].size < n_bytes:
            # Leave room for a slightly larger array. Pages that are never touched take no memory.
            self._memory_by_slot[slot] = np.empty(n_bytes + n_bytes // 8, np.uint8)

        memory = self._memory_by_slot[slot]
        return np.ndarray(shape, column.dtype, memory, order="F" if np.isfortran(column) else "C")


class Rows(NamedTuple):
    """Some rows of one or more aligned columns."""

    #: Each has the shape (rows, slices), or (rows, 1) if it is the same in every slice.
    columns: tuple[Numbers, ...]
    #: (rows,): the group codes, or None if there are no groups.
    codes: Ints | None
    #: (rows,): the position of each row in the whole array, or None if the order does not matter.
    positions: Ints | None

    @property
    def values(self) -> Numbers:
        """The first column. The rows of a batch have no other."""
        return self.columns[0]

    def take(self, indices: Ints) -> "Rows":
        """Return a copy of the rows with these indices."""
        return Rows(
            columns=tuple(column[indices] for column in self.columns),
            codes=None if self.codes is None else self.codes[indices],
            positions=None if self.positions is None else self.positions[indices],
        )

    @classmethod
    def join(cls, parts: Iterable["Rows"], n_rows: int, buffer: Buffer) -> "Rows":
        """Concatenate parts that have ``n_rows`` rows in all.

        The columns use the buffer's memory, so this thread's next ``join`` can overwrite them.
        The parts are copied one at a time, so an iterator can load each part when it is needed.
        """
        columns: list[Any] = []
        codes = None
        positions = None
        n_copied = 0
        for part in parts:
            if not columns:
                columns = [
                    buffer.empty_like(slot, column, n_rows)
                    for slot, column in enumerate(part.columns)
                ]
                codes = _empty_or_none(part.codes, n_rows)
                positions = _empty_or_none(part.positions, n_rows)

            rows = slice(n_copied, n_copied + len(part.values))
            for slot, column in enumerate(part.columns):
                columns[slot] = _copy_into(columns[slot], rows, column)
            codes = _copy_into(codes, rows, part.codes)
            positions = _copy_into(positions, rows, part.positions)
            n_copied = rows.stop

        if n_copied != n_rows:
            raise ValueError(
                f"The dask chunks have {n_copied} rows, but {n_rows} were expected. Check that "
                "each chunk has the shape that its array declares. If the chunks are random, set "
                "a seed."
            )
        return cls(tuple(columns), codes, positions)

    def to_batch(self, n_groups: int) -> EagerBatch:
        return EagerBatch.of(self.values, (0,), self._groups(n_groups), positions=self.positions)

    def to_columns(self, n_groups: int) -> EagerColumns:
        return EagerColumns(self.columns, (0,), self._groups(n_groups))

    def reduce(self, n_groups: int, statistic: AnyStatistic) -> Floats:
        """Compute a statistic of rows that form whole samples, as (fields, groups, slices)."""
        if len(self.columns) == 1:
            return self.to_batch(n_groups).reduce(statistic).array
        return self.to_columns(n_groups).reduce(statistic).array

    def _groups(self, n_groups: int) -> Groups | None:
        return None if self.codes is None else Groups(self.codes, n_groups)


def _empty_or_none(template: Ints | None, n_rows: int) -> Ints | None:
    """Allocate the codes or the positions of ``n_rows`` rows, if the rows have any."""
    return None if template is None else np.empty_like(template, shape=n_rows)


def _copy_into(target: Any, rows: slice, source: Numbers | None) -> Any:
    """Copy ``source`` into some rows of ``target``, and return the target or a wider copy of it."""
    if source is None:
        return target
    # A chunk need not have the dtype that its array declares, so the parts can differ in dtype.
    target = target.astype(np.result_type(target, source), copy=False)
    target[rows] = source
    return target


def read_rows(
    location: ChunkLocation, with_positions: bool, chunk: Chunk, codes: Chunk | None
) -> Rows:
    """Return a chunk, or the data of its handle, as rows.

    Fill values become NaN, and invalid values become infinite. The rows may be a view of a spill
    file, so the task's result must not be a view of them.
    """
    reduced_axes = location.reduced_axes
    columns = [
        decode_missing(values, location.fill, invalid_mask(valid, reduced_axes, codes=None))
        for values, valid in map(split_valid, peek_columns(chunk))
    ]
    shape = np.broadcast_shapes(*(column.shape for column in columns))
    reduced_shape = tuple(shape[axis] for axis in reduced_axes)
    other_shape = tuple(length for axis, length in enumerate(shape) if axis not in reduced_axes)

    def flatten(column: Numbers) -> Numbers:
        column = np.moveaxis(column, reduced_axes, range(len(reduced_axes)))
        slice_shape = column.shape[len(reduced_axes) :]
        # A column that is the same in every slice keeps its one slice, and so is not repeated.
        if prod(slice_shape) != 1:
            slice_shape = other_shape
        column = np.broadcast_to(column, reduced_shape + slice_shape)
        return column.reshape(prod(reduced_shape), prod(slice_shape))

    row_codes = None if codes is None else flat_codes(load(codes), reduced_shape)
    positions = location.positions(shape) if with_positions else None
    return Rows(tuple(map(flatten, columns)), row_codes, positions)
