"""Counts the values around brackets with vector comparisons, and collects the few inside."""

from typing import Any

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.instructions import (
    BLOCK,
    bits_below,
    bits_up_to,
    count_bits,
    lowest_bit,
)
from robust_accessor._engine.kernels.jit import helper, kernel, unsigned

#: Spare room that a buffer needs after the last value collected into it.
SLACK = BLOCK
#: Passed in place of a literal 0, for which numba would compile a second version.
_ZERO: Any = np.int64(0)


@helper
def _split(
    values: Floats, n: int, low: float, high: float, out: Floats, end: int
) -> tuple[int, int, int, int]:
    """Count the values under and up to each bound. Append those between, if there is an out."""
    whole, collect = n & -BLOCK, out.size > 0
    under_low = to_low = under_high = to_high = 0
    for start in range(0, whole, BLOCK):
        before, inside = bits_up_to(values, start, low), bits_below(values, start, high)
        under_low += count_bits(bits_below(values, start, low))
        to_low += count_bits(before)
        under_high += count_bits(inside)
        to_high += count_bits(bits_up_to(values, start, high))
        inside &= ~before
        if collect:
            # Four at a time, needed or not: a spare copy is cheaper than a missed branch.
            slot, end = end, end + count_bits(inside)
            while True:
                for k in range(4):
                    out[unsigned(slot + k)] = values[
                        unsigned(start + (lowest_bit(inside) & (BLOCK - 1)))
                    ]
                    inside &= inside - 1
                slot += 4
                if not inside:
                    break
    for j in range(whole, n):
        x = values[unsigned(j)]
        under_low += int(x < low)
        to_low += int(x <= low)
        under_high += int(x < high)
        to_high += int(x <= high)
        if collect:
            out[unsigned(end)] = x
            end += int((x > low) & (x < high))
    return under_low, to_low, max(under_high, to_low), to_high


@kernel
def split_at_brackets(tile: Floats, low: Floats, high: Floats, counts: Ints, inside: Floats) -> int:
    """Count around each bracket, and collect what lies strictly inside it.

    ``low`` and ``high`` are (brackets, rows), and a NaN bracket is passed over. ``counts``
    gains a first axis of 4: the values under ``low``, on it, inside, and on ``high``. Ties with
    an end are only counted, so they take no memory. ``inside`` is filled row by row, bracket
    by bracket, unless it is empty. Returns the number of values inside.
    """
    end = _ZERO
    for s in range(tile.shape[0]):
        for w in range(low.shape[0]):
            n = 0 if np.isnan(low[w, s]) else tile.shape[1]
            a, b, c, d = _split(tile[s], n, low[w, s], high[w, s], inside, end)
            counts[0, w, s], counts[1, w, s] = a, b - a
            counts[2, w, s], counts[3, w, s] = c - b, d - c
            end += c - b
    return end


@kernel
def append_runs(runs: Floats, sizes: Ints, filled: Ints, tile: Floats) -> None:
    """Append consecutive runs of ``sizes`` values to the rows of a tile."""
    start = 0
    for s in range(sizes.size):
        first = filled[s]
        for j in range(sizes[s]):
            tile[s, unsigned(first + j)] = runs[unsigned(start + j)]
        filled[s] += sizes[s]
        start += sizes[s]
