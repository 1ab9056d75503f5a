"""The tasks that work on one chunk, and need no other chunk.

Each task wraps its chunk in an eager batch, and calls the eager form of its operation. The
arguments ``location``, ``chunk`` and ``codes`` are the fields of a ``ChunkRefs``, so the last two
may be handles. A table arrives as the plain array of its entries for the chunk's slices, with the
shape (fields, groups, *other axes).

``load`` gives the data of a handle. So does ``peek``, but the task must then keep no view of it.
"""

from math import prod

import numpy as np

from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._engine.batch import BOUNDS, ChunkSum, FlaggedRow, Operation
from robust_accessor._engine.eager.columns import EagerColumns
from robust_accessor._engine.eager.eager_batch import EagerBatch
from robust_accessor._engine.eager.transform import apply_flags
from robust_accessor._engine.lazy.chunks import (
    ChunkLocation,
    load_groups,
    peek_columns,
    split_valid,
)
from robust_accessor._engine.lazy.spill import Chunk, load, peek
from robust_accessor._engine.missing import invalid_mask
from robust_accessor._engine.samples import AnyStatistic


def _to_batch(
    location: ChunkLocation,
    chunk: Chunk,
    codes: Chunk | None,
    n_groups: int,
    with_positions: bool = False,
) -> EagerBatch:
    values, valid = split_valid(peek(chunk))
    return EagerBatch.of(
        values,
        location.reduced_axes,
        load_groups(codes, n_groups),
        threads=1,  # dask already runs the tasks in parallel.
        positions=location.positions(values.shape) if with_positions else None,
        fill=location.fill,
        valid=valid,
    )


def count_rows(location: ChunkLocation, chunk: Chunk) -> Ints:
    """Return ``[number of rows]``: the group sizes of a chunk whose rows all form one group."""
    column_shapes = [split_valid(column).values.shape for column in peek_columns(chunk)]
    shape = np.broadcast_shapes(*column_shapes)
    return np.array([prod(shape[axis] for axis in location.reduced_axes)])


def reduce_in_place(
    statistic: AnyStatistic,
    n_groups: int,
    location: ChunkLocation,
    chunk: Chunk,
    codes: Chunk | None,
) -> Floats:
    """Return the table of a chunk that holds whole samples."""
    columns = peek_columns(chunk)
    if len(columns) == 1:
        return _to_batch(location, columns[0], codes, n_groups).reduce(statistic).array
    groups = load_groups(codes, n_groups)
    return EagerColumns(columns, location.reduced_axes, groups).reduce(statistic).array


def transform_chunk(
    op: Operation,
    schema: Schema,
    table: Floats,
    location: ChunkLocation,
    chunk: Chunk,
    codes: Chunk | None,
    *_dependencies: object,
) -> Numbers:
    """Transform one chunk. ``_dependencies`` only affect the order in which dask runs tasks."""
    row_codes = load(codes)
    n_groups = table.shape[1]
    if row_codes is not None and 0 < row_codes.size < n_groups:
        # The table has more groups than the chunk has rows. The cost of a chunk must not grow
        # with the groups of all other chunks, so make each row a group with its own entry.
        n_groups = row_codes.size
        table = table[:, row_codes.ravel().astype(np.int64)]
        row_numbers = np.arange(n_groups).reshape(row_codes.shape)
        row_codes = np.where(row_codes < 0, -1, row_numbers)

    # A trim that cuts through equal values tells them apart by their positions.
    with_positions = "first_kept" in schema.fields
    batch = _to_batch(location, chunk, row_codes, n_groups, with_positions)
    return batch.transform(op, ResultTable(schema, table))


def sum_in_chunk(
    function: ChunkSum,
    schema: Schema,
    table: Floats,
    flags: Bools,
    location: ChunkLocation,
    chunk: Chunk,
    codes: Chunk | None,
) -> Floats:
    batch = _to_batch(location, chunk, codes, n_groups=table.shape[1])
    return function(batch, ResultTable(schema, table), flags)


def apply_flags_to_chunk(
    op: Operation, flags: Numbers, location: ChunkLocation, chunk: Chunk
) -> Numbers:
    values, valid = split_valid(peek(chunk))
    invalid = invalid_mask(valid, location.reduced_axes, codes=None)
    return apply_flags(op, values, flags, location.fill, invalid)


def list_flagged_in_chunk(
    corner: list[int],
    bounds: Floats,
    flags: Bools,
    location: ChunkLocation,
    chunk: Chunk,
    codes: Chunk | None,
) -> Floats:
    batch = _to_batch(location, chunk, codes, n_groups=bounds.shape[1])
    listing = batch.list_flagged(flags, ResultTable(BOUNDS, bounds))
    shift_positions(listing, corner)
    return listing


def shift_positions(listing: Floats, corner: list[int]) -> None:
    """Change the positions in a chunk's list of flagged values to positions in the whole array.

    ``corner`` says where the chunk starts along each axis.
    """
    listing[FlaggedRow.FIRST_POSITION :] += np.reshape(corner, (-1, 1))
