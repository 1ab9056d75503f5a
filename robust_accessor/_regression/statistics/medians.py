"""Medians along the last axis, with which robust fits centre and scale their columns."""

import numpy as np

from robust_accessor._core.types import Floats
from robust_accessor._engine.ordered import SortedTile


def median(values: Floats) -> Floats:
    """Return the median of the values below +inf, or 0 if there are none."""
    tile = SortedTile.of(values.reshape(-1, values.shape[-1]))
    medians = tile.candidates().median()
    return np.nan_to_num(medians).reshape(values.shape[:-1])


def typical_size(values: Floats) -> Floats:
    """Return the lower median of the non-zero absolute values, or 1 if there are none.

    Unlike the MAD, this is always positive, even for a dummy variable that is mostly 0.
    """
    sizes = np.where(values == 0, np.inf, np.abs(values))  # A tile ignores +inf.
    tile = SortedTile.of(sizes.reshape(-1, values.shape[-1]))
    lower_median = tile.candidates().select((tile.n - 1) // 2).reshape(values.shape[:-1])
    return np.where(lower_median > 0, lower_median, 1)
