"""Counts the values around brackets, and collects the few values inside them.

A *bracket* is a narrow interval that should contain a wanted quantile. The counts give the rank of
each value inside the bracket, so the quantile can then be selected from those values alone. See
``tiles.Bracketed``.
"""

from typing import Any

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.instructions import (
    BLOCK,
    bits_below,
    bits_up_to,
    count_bits,
    lowest_bit,
    unsigned,
)
from robust_accessor._engine.kernels.jit import helper, kernel

#: The first axis of the counts: where a value lies in relation to a bracket.
BELOW_LOW, AT_LOW, INSIDE, AT_HIGH = range(4)
#: The spare room that a buffer needs after the last value that is collected into it.
SLACK = BLOCK

#: Passed in place of a literal 0, for which numba would compile a second version of a helper.
_ZERO: Any = np.int64(0)


@helper
def _split_row(
    row: Floats, n: int, low: float, high: float, out: Floats, end: int
) -> tuple[int, int, int, int]:
    """Count the values of ``row[:n]`` that are < low, <= low, < high and <= high.

    Unless ``out`` is empty, also write the values strictly inside the bracket to ``out[end:]``.
    """
    should_collect = out.size > 0
    n_below_low = n_up_to_low = n_below_high = n_up_to_high = 0

    n_in_blocks = n & -BLOCK  # Round down to a multiple of BLOCK.
    for start in range(0, n_in_blocks, BLOCK):
        up_to_low = bits_up_to(row, start, low)
        below_high = bits_below(row, start, high)
        n_below_low += count_bits(bits_below(row, start, low))
        n_up_to_low += count_bits(up_to_low)
        n_below_high += count_bits(below_high)
        n_up_to_high += count_bits(bits_up_to(row, start, high))

        inside = below_high & ~up_to_low
        if should_collect:
            slot = end
            end += count_bits(inside)
            # Copy four values at a time, needed or not, because a spare copy is cheaper than a
            # mispredicted branch. When no bit is left, ``lowest_bit`` gives 64, which is wrapped
            # to 0. That spare copy lands beyond ``end``, where it is overwritten or ignored.
            while True:
                for k in range(4):
                    offset = lowest_bit(inside) & (BLOCK - 1)
                    out[unsigned(slot + k)] = row[unsigned(start + offset)]
                    inside &= inside - 1
                slot += 4
                if not inside:
                    break

    for j in range(n_in_blocks, n):
        value = row[unsigned(j)]
        n_below_low += int(value < low)
        n_up_to_low += int(value <= low)
        n_below_high += int(value < high)
        n_up_to_high += int(value <= high)
        if should_collect:
            out[unsigned(end)] = value
            end += int((value > low) & (value < high))

    # If low == high, the maximum keeps the counts cumulative. Ties then count as equal to ``low``.
    return n_below_low, n_up_to_low, max(n_below_high, n_up_to_low), n_up_to_high


@kernel
def split_at_brackets(tile: Floats, low: Floats, high: Floats, counts: Ints, inside: Floats) -> int:
    """Count the values around each bracket, and return the total number strictly inside.

    ``low`` and ``high`` are (brackets, samples), and ``counts`` is (4, brackets, samples). A
    bracket whose ``low`` is NaN gets counts of 0.

    Unless ``inside`` is empty, it receives the values strictly inside the brackets, ordered by
    sample and then by bracket. Values equal to an end are only counted, so ties take no memory.
    """
    end = _ZERO
    for sample in range(tile.shape[0]):
        for bracket in range(low.shape[0]):
            n = 0 if np.isnan(low[bracket, sample]) else tile.shape[1]
            n_below_low, n_up_to_low, n_below_high, n_up_to_high = _split_row(
                tile[sample], n, low[bracket, sample], high[bracket, sample], inside, end
            )
            n_inside = n_below_high - n_up_to_low

            counts[BELOW_LOW, bracket, sample] = n_below_low
            counts[AT_LOW, bracket, sample] = n_up_to_low - n_below_low
            counts[INSIDE, bracket, sample] = n_inside
            counts[AT_HIGH, bracket, sample] = n_up_to_high - n_below_high
            end += n_inside
    return end


@kernel
def append_runs(values: Floats, sizes: Ints, n_filled: Ints, tile: Floats) -> None:
    """Cut ``values`` into runs of the given sizes, and append one run to each row of a tile.

    ``n_filled`` is the number of values that each row already has, and is updated.
    """
    start = 0
    for row in range(sizes.size):
        first_free = n_filled[row]
        for j in range(sizes[row]):
            tile[row, unsigned(first_free + j)] = values[unsigned(start + j)]
        n_filled[row] += sizes[row]
        start += sizes[row]
