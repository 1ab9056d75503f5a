"""Finds the extremes of each row of a tile, and the rank or the position of a given value."""

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.instructions import (
    BLOCK,
    bits_below,
    bits_up_to,
    count_bits,
    float_bits,
    lowest_bit,
    unsigned,
)
from robust_accessor._engine.kernels.jit import helper, kernel

#: The largest int64, in which every bit is set except the sign bit.
_MAX_INT = 2**63 - 1


@helper
def _flip_if_negative(bits: int) -> int:
    """Convert the bits of a float to an integer key that sorts as the float does, or convert back.

    Positive floats already sort as their bits do. Negative floats sort in reverse, so all their
    bits except the sign are inverted.
    """
    return bits ^ ((bits >> 63) & _MAX_INT)


@kernel
def find_extent(tile: Floats, count: Ints, least: Floats, greatest: Floats) -> int:
    """Count the finite values of each row, and find their extremes, which are NaN if there is none.

    The rows may hold any floats. Return the total number of values that are -inf or +inf.
    """
    least_bits = least.view(np.int64)
    greatest_bits = greatest.view(np.int64)
    n_infinite = 0
    for sample in range(tile.shape[0]):
        # The minimum and maximum of floats do not vectorise, but those of integer keys do.
        # Both starting keys convert back to NaN.
        min_key = _MAX_INT
        max_key = -_MAX_INT
        n_finite = 0
        for j in range(tile.shape[1]):
            value = np.float64(tile[sample, j])
            key = _flip_if_negative(float_bits(value))
            is_finite = abs(value) < np.inf
            n_finite += int(is_finite)
            n_infinite += int(abs(value) == np.inf)
            min_key = min(min_key, key if is_finite else _MAX_INT)
            max_key = max(max_key, key if is_finite else -_MAX_INT)

        count[sample] = n_finite
        least_bits[sample] = _flip_if_negative(min_key)
        greatest_bits[sample] = _flip_if_negative(max_key)
    return n_infinite


@helper
def _compare_block(tile: Floats, sample: int, start: int, bound: float) -> tuple[int, int]:
    """Return the bit masks of ``x < bound`` and ``x <= bound`` for up to BLOCK values of a row."""
    flat_start = sample * tile.shape[1] + start
    length = min(tile.shape[1] - start, BLOCK)
    if flat_start + BLOCK <= tile.size:
        # The block may run on into the next rows, so clear the bits that belong to those rows.
        in_row = -1 if length == BLOCK else (1 << length) - 1  # -1 has every bit set.
        below = bits_below(tile, flat_start, bound) & in_row
        up_to = bits_up_to(tile, flat_start, bound) & in_row
        return below, up_to

    # A vector load would read past the end of the tile.
    below = up_to = 0
    for j in range(length):
        below |= int(tile[sample, start + j] < bound) << j
        up_to |= int(tile[sample, start + j] <= bound) << j
    return below, up_to


@kernel
def count_below(tile: Floats, bounds: Floats, out: Ints) -> None:
    """Count the values of each sorted row that are less than the row's bound."""
    n_samples, width = tile.shape
    for sample in range(n_samples):
        bound = bounds[sample]
        low = 0
        high = width

        # Two shortcuts: the whole row is below the bound, or one vector comparison covers the row.
        if width > 0 and tile[sample, width - 1] < bound:
            low = width
        elif width <= BLOCK:
            below, _ = _compare_block(tile, sample, low, bound)
            low = high = count_bits(below)

        # Otherwise, do a binary search with two selects in place of one unpredictable branch.
        while low < high:
            middle = (low + high) >> 1
            is_below = tile[sample, unsigned(middle)] < bound
            low = middle + 1 if is_below else low
            high = high if is_below else middle
        out[sample] = low


@kernel
def find_equal(tile: Floats, values: Floats, occurrences: Ints, out: Ints) -> None:
    """Find the column of a given occurrence of a given value, in each unsorted row.

    Occurrences are counted from 0. ``out`` is not changed for a row whose occurrence is negative
    or does not exist.
    """
    for sample in range(tile.shape[0]):
        n_to_skip = occurrences[sample]
        if n_to_skip < 0:
            continue

        for start in range(0, tile.shape[1], BLOCK):
            below, up_to = _compare_block(tile, sample, start, values[sample])
            equal = below ^ up_to
            if count_bits(equal) > n_to_skip:
                for _ in range(n_to_skip):
                    equal &= equal - 1
                out[sample] = start + lowest_bit(equal)
                break
            n_to_skip -= count_bits(equal)
