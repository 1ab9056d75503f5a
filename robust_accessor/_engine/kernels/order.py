"""The count, the extremes and the order statistics of the rows of a tile."""

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.instructions import (
    BLOCK,
    bits_below,
    bits_of,
    bits_up_to,
    count_bits,
    lowest_bit,
)
from robust_accessor._engine.kernels.jit import helper, kernel, unsigned

_MAGNITUDE = 2**63 - 1


@kernel
def find_extent(tile: Floats, count: Ints, least: Floats, greatest: Floats) -> int:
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


@helper
def _compare(tile: Floats, s: int, start: int, bound: float) -> tuple[int, int]:
    """Bits for the values below and up to a bound, in a block of a row or what is left of it."""
    here, length = s * tile.shape[1] + start, min(tile.shape[1] - start, BLOCK)
    if here + BLOCK <= tile.size:
        own = -1 if length == BLOCK else (1 << length) - 1
        return bits_below(tile, here, bound) & own, bits_up_to(tile, here, bound) & own
    below = up_to = 0
    for j in range(length):
        below |= int(tile[s, start + j] < bound) << j
        up_to |= int(tile[s, start + j] <= bound) << j
    return below, up_to


@kernel
def count_below(tile: Floats, limit: Floats, out: Ints) -> None:
    """Count the values under ``limit[s]`` in each sorted row."""
    rows, width = tile.shape
    for s in range(rows):
        low, high, bound = 0, width, limit[s]
        if width > 0 and tile[s, width - 1] < bound:
            low = width
        elif width <= BLOCK:
            low = high = count_bits(_compare(tile, s, low, bound)[0])
        while low < high:
            middle = (low + high) >> 1
            below = tile[s, unsigned(middle)] < bound
            low = middle + 1 if below else low
            high = high if below else middle
        out[s] = low


@kernel
def find_equal(tile: Floats, value: Floats, skip: Ints, out: Ints) -> None:
    """Find in each unsorted row the next ``value[s]`` after ``skip[s]`` of them, or leave it."""
    for s in range(tile.shape[0]):
        left = skip[s]
        for start in range(0, tile.shape[1] if left >= 0 else 0, BLOCK):
            below, up_to = _compare(tile, s, start, value[s])
            equal = below ^ up_to
            if count_bits(equal) > left:
                for _ in range(left):
                    equal &= equal - 1
                out[s] = start + lowest_bit(equal)
                break
            left -= count_bits(equal)
