"""The count and extremes of the finite values in unsorted rows."""

import numpy as np

from .._types import Floats, Ints
from .instructions import bits_of
from .jit import kernel

_MAGNITUDE = 2**63 - 1


@kernel
def take_census(tile: Floats, count: Ints, least: Floats, greatest: Floats) -> int:
    """Count the finite values of each row and find their extremes. Returns the count of -/+inf.

    The extremes of a row without such values are NaN.
    """
    least_bits, greatest_bits = least.view(np.int64), greatest.view(np.int64)
    infinite = 0
    for s in range(tile.shape[0]):
        # Extremes of floats do not vectorise, but those of integers in the same order do.
        n, low, high = 0, _MAGNITUDE, -_MAGNITUDE
        for j in range(tile.shape[1]):
            x = np.float64(tile[s, j])
            bits = bits_of(x)
            key = bits ^ ((bits >> 63) & _MAGNITUDE)
            finite = abs(x) < np.inf
            n += int(finite)
            infinite += int(abs(x) == np.inf)
            low = min(low, key if finite else _MAGNITUDE)
            high = max(high, key if finite else -_MAGNITUDE)
        count[s] = n
        least_bits[s] = low ^ ((low >> 63) & _MAGNITUDE)
        greatest_bits[s] = high ^ ((high >> 63) & _MAGNITUDE)
    return infinite
