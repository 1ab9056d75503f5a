"""Quickselect, for the kernels that need a median residual or the h smallest distances."""

import numpy as np

from robust_accessor._core.types import Floats
from robust_accessor._engine.kernels.instructions import unsigned
from robust_accessor._engine.kernels.jit import helper


@helper
def _partition(values: Floats, low: int, high: int, pivot: float, include_equal: np.bool_) -> int:
    """Move the values below the pivot to the front of ``values[low:high]``. Return their end.

    ``include_equal`` is a NumPy boolean, because numba would compile this function separately for
    each of the literals True and False.
    """
    end = low
    for i in range(low, high):
        # Every value is swapped, but only a small one advances the end, so the loop has no branch.
        value = values[unsigned(i)]
        values[unsigned(i)] = values[unsigned(end)]
        values[unsigned(end)] = value
        end += int((value < pivot) | (include_equal & (value == pivot)))
    return end


@helper
def quickselect(values: Floats, rank: int) -> float:
    """Return the value with a 0-based rank, and reorder so that no greater value precedes it."""
    low = 0
    high = values.size
    random_state = 1
    while high - low > 1:
        # The pivot is the median of the first value, the last, and a pseudo-random one. A linear
        # congruential generator gives 28 random bits, which are scaled to the size of the range.
        random_state = (random_state * 1103515245 + 12345) & 0xFFFFFFF
        offset = (random_state * (high - low)) >> 28
        drawn = values[unsigned(low + offset)]
        first = values[low]
        last = values[high - 1]
        pivot = max(min(drawn, first), min(max(drawn, first), last))

        end = _partition(values, low, high, pivot, np.False_)
        if rank < end:
            high = end
        elif end > low:
            low = end
        else:
            # The pivot is the minimum, so step over all its copies. Advance by at least one value,
            # because a NaN pivot is equal to nothing.
            end = _partition(values, low, high, pivot, np.True_)
            low = max(end, low + 1)
            if rank < low:
                break
    return values[rank]
