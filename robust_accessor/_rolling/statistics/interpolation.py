"""Replaces outliers by linear interpolation, for ``action="interpolate"``.

The replacement is expressed as bounds for the engine's ``CLIP`` operation, which already handles
dtypes and fill values. An outlier gets its replacement as both bounds.
"""

import numpy as np

from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Floats, Ints, Numbers
from robust_accessor._engine.batch import BOUNDS
from robust_accessor._engine.quantiles import interpolate
from robust_accessor._engine.samples import is_kept


def interpolation_bounds(
    values: Floats, fences: ResultTable, start: Ints, stop: Ints, times: Numbers
) -> ResultTable:
    """Return bounds that clip each outlier to the line between its nearest retained neighbours.

    ``values`` is a flattened tile, and ``fences`` has an entry for each value. All rows of the tile
    share ``times``, and share the windows from ``start`` to before ``stop``. An outlier becomes
    missing unless its window has a retained value on each side.
    """
    row_length = times.size
    is_retained = is_kept(values, fences["lower"], fences["upper"])
    retained = np.flatnonzero(is_retained)
    removed = np.flatnonzero(~is_retained)

    # Find the retained neighbours of each removed value, as positions in that value's row. The
    # padding gives every value two neighbours. A neighbour in another row is then out of range.
    position = removed % row_length
    row_start = removed - position
    padded = np.r_[-1, retained, values.size]
    n_retained_before = np.searchsorted(retained, removed)
    left = padded[n_retained_before] - row_start
    right = padded[n_retained_before + 1] - row_start

    has_left = left >= np.maximum(start[position], 0)
    has_right = right < np.minimum(stop[position], row_length)
    has_both = has_left & has_right
    row_start = row_start[has_both]
    position = position[has_both]
    left = left[has_both]
    right = right[has_both]

    fraction = _fraction_of_interval(times, left, position, right)
    replacements = interpolate(values[row_start + left], values[row_start + right], fraction)

    # Bounds of -inf and +inf leave the retained values unchanged.
    bounds = ResultTable(BOUNDS, np.tile([[-np.inf], [np.inf]], values.size))
    bounds["lower"][removed] = np.inf  # Clipping to an infinite bound gives a missing value.
    bounds["lower"][row_start + position] = replacements
    bounds["upper"][row_start + position] = replacements
    return bounds


def _fraction_of_interval(times: Numbers, left: Ints, position: Ints, right: Ints) -> Floats:
    """Return where each time lies from its left (0) to its right (1) neighbour, or 0.5 if tied."""
    elapsed: Numbers
    interval: Numbers
    if times.dtype.kind == "f":
        # Halving first prevents an overflow.
        elapsed = times[position] / 2 - times[left] / 2
        interval = times[right] / 2 - times[left] / 2
    else:
        # A float cannot hold every digit of a date. The times do not decrease, so their unsigned
        # differences are exact.
        ticks = times.view(np.uint64)
        elapsed = ticks[position] - ticks[left]
        interval = ticks[right] - ticks[left]
    return np.where(interval > 0, elapsed / interval, 0.5)
