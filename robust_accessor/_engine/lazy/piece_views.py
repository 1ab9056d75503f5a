"""Lets a shuffle use parts of a spilled chunk as its pieces, so that the data is spilled once.

A shuffle cuts each chunk into *pieces*, one for each bucket, and normally stores a copy of each.
If the whole chunk is in a spill file already, a piece can instead be read from that file when its
bucket needs it. That works if there are no groups, because a piece is then a range of slices. It
pays only if the piece lies in long runs of bytes, because the system reads whole pages.
"""

from functools import partial
from math import prod

from robust_accessor._core.types import Numbers
from robust_accessor._engine.batch import Operation
from robust_accessor._engine.eager.transform import apply_flags
from robust_accessor._engine.lazy.chunks import ChunkLocation, split_valid
from robust_accessor._engine.lazy.retained import CompressedFlags, RetainedChunk
from robust_accessor._engine.lazy.rows import Rows
from robust_accessor._engine.lazy.spill import Chunk, Handle, PartOnDisk, is_mapped, is_on_disk
from robust_accessor._engine.missing import decode_missing

#: A heuristic: a piece whose runs of adjacent bytes are shorter than this is stored as a copy.
_MIN_RUN_BYTES = 2**14


def view_pieces(
    slice_ranges: list[slice],
    location: ChunkLocation,
    with_positions: bool,
    chunk: Chunk,
    codes: Chunk | None,
) -> list[Handle] | None:
    """Return a handle of ``Rows`` for each range of slices, or None if copies must be stored.

    The other arguments are those of ``read_rows``.
    """
    reasons = None
    if isinstance(chunk, RetainedChunk) and chunk.removes_rows:
        # The original chunk is the one on disk. ``_copy_piece`` removes the rows from each piece.
        location = chunk.location
        reasons = chunk.reasons
        chunk = chunk.original
    if codes is not None or with_positions or not is_on_disk(chunk):
        return None

    data = chunk.peek()
    if type(data) is tuple:  # A chunk of ``Columns`` has several arrays.
        return None
    values, valid = split_valid(data)
    values = _flatten(values, location)
    if valid is not None and _flatten(valid, location).shape != (len(values), 1):
        return None  # ``_copy_piece`` needs exactly one entry for each row.

    fewest_slices = min(part.stop - part.start for part in slice_ranges)
    # If each slice is contiguous, this is the size of the smallest piece. If each row is, this is
    # the size of one row of that piece.
    run_bytes = fewest_slices * values.strides[1]
    if not is_mapped(values) or run_bytes < _MIN_RUN_BYTES:
        return None
    return [
        PartOnDisk(chunk, partial(_copy_piece, location, reasons, part), values[:, part].nbytes)
        for part in slice_ranges
    ]


def _flatten(array: Numbers, location: ChunkLocation) -> Numbers:
    """Return a chunk as (rows, slices). The result is a view if the chunk's layout allows that."""
    reduced_axes = location.reduced_axes
    other_axes = [axis for axis in range(array.ndim) if axis not in reduced_axes]
    n_rows = prod(array.shape[axis] for axis in reduced_axes)
    n_slices = prod(array.shape[axis] for axis in other_axes)
    return array.transpose(*reduced_axes, *other_axes).reshape(n_rows, n_slices)


def _copy_piece(
    location: ChunkLocation, reasons: CompressedFlags | None, slices: slice, data: object
) -> Rows:
    """Return a copy of what ``read_rows`` gives for some slices, and read no other slices."""
    values, valid = split_valid(data)
    values = _flatten(values, location)[:, slices]
    invalid = None if valid is None else ~_flatten(valid, location)

    if reasons is None:
        piece = decode_missing(values, location.fill, invalid).copy(order="K")
    else:
        row_reasons = _flatten(reasons.load(), location)
        piece = apply_flags(Operation.ENCODE_REMOVED, values, row_reasons, location.fill, invalid)
    return Rows((piece,), codes=None, positions=None)
