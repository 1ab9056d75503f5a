"""Lists the flagged values of a batch in memory, with their fences and their positions.

The list is one float array, so that it can also be a chunk of a dask array. It has a column for
each flagged value, and the rows that ``FlaggedRow`` names.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._engine.batch import FlaggedRow, FlaggedValues
from robust_accessor._engine.missing import decode_missing

if TYPE_CHECKING:
    from robust_accessor._engine.eager.eager_batch import EagerBatch


def list_with_bounds(batch: "EagerBatch", flags: Bools, bounds: ResultTable) -> Floats:
    """List the flagged values, each with the bounds of its sample, or NaN if it is in no group."""
    listing = list_with_fences(batch, flags, fences=())
    _, codes, positions = FlaggedValues.from_array(listing)

    has_group = codes >= 0
    slice_positions = np.delete(positions, batch.layout.reduced_axes, axis=0)
    sample_index = (codes[has_group], *slice_positions[:, has_group])
    listing[FlaggedRow.LOWER, has_group] = bounds["lower"][sample_index]
    listing[FlaggedRow.UPPER, has_group] = bounds["upper"][sample_index]
    return listing


def list_with_fences(batch: "EagerBatch", flags: Bools, fences: Sequence[Floats]) -> Floats:
    """List the flagged values, each with a fence of its own.

    ``fences`` holds the lower and the upper bounds, in two arrays of the shape of the values. If it
    is empty, the bounds are listed as NaN.
    """
    positions = np.argwhere(flags).T
    n_flagged = positions.shape[1]
    # An array with no axes gives its one value whatever the flag is, so cut to the right length.
    values = np.atleast_1d(batch.original_values[tuple(positions)])[:n_flagged]

    listing = np.empty((FlaggedRow.FIRST_POSITION + flags.ndim, n_flagged))
    listing[FlaggedRow.VALUE] = decode_missing(values, batch.fill)
    listing[FlaggedRow.GROUP_CODE] = _group_codes(batch, positions)
    listing[FlaggedRow.FIRST_POSITION :] = positions

    if fences:
        lower, upper = fences
        listing[FlaggedRow.LOWER] = lower[flags]
        listing[FlaggedRow.UPPER] = upper[flags]
    else:
        listing[FlaggedRow.LOWER] = np.nan
        listing[FlaggedRow.UPPER] = np.nan

    if batch.invalid is None:
        listing[FlaggedRow.IS_INVALID] = False
    else:
        listing[FlaggedRow.IS_INVALID] = np.broadcast_to(batch.invalid, flags.shape)[flags]
    return listing


def _group_codes(batch: "EagerBatch", positions: Ints) -> Ints:
    """Return the group code of the values at ``positions``, which has a row for each axis."""
    if batch.groups is None:
        return np.zeros(positions.shape[1], np.int64)
    reduced_axes = list(batch.layout.reduced_axes)
    reduced_shape = [batch.original_values.shape[axis] for axis in reduced_axes]
    return batch.codes.reshape(reduced_shape)[tuple(positions[reduced_axes])]
