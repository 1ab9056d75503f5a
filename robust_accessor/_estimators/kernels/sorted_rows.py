"""The loops of the Sn scale and of the ESD test.

Both take a sorted tile: row ``s`` holds ``n[s]`` values in ascending order, and then +inf.
"""

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.instructions import unsigned
from robust_accessor._engine.kernels.jit import helper, kernel_or_python

# The rows of the array of cumulative sums.
_SUM = 0
_SUM_OF_SQUARES = 1


@kernel_or_python(lambda tile, *_: 4 * tile.size)
def median_distances(tile: Floats, n: Ints, out: Floats) -> None:
    """For each value, find the high median of its distances from all values, itself included.

    The high median of n distances has the rank n // 2, counted from 0. The values within that
    distance form a window of the sorted row, so the median is the distance to the window's farther
    end. The window only moves up as the value does, so a row takes O(n) time.

    ``out`` has the shape of ``tile``.
    """
    for sample in range(tile.shape[0]):
        x = tile[sample]
        rank = n[sample] // 2
        start = 0
        for i in range(n[sample]):
            # Slide the window while the next value above it is nearer than its lowest value.
            while (
                start + rank + 1 < n[sample]
                and x[i] - x[unsigned(start)] > x[unsigned(start + rank + 1)] - x[i]
            ):
                start += 1
            to_lowest = abs(x[i] - x[unsigned(start)])
            to_highest = abs(x[unsigned(start + rank)] - x[i])
            out[sample, i] = max(to_lowest, to_highest)


@helper
def _half_difference(x: Floats, i: int, j: int) -> float:
    """Return (x[i] - x[j]) / 2. Halving first prevents overflow."""
    return x[unsigned(i)] / 2 - x[unsigned(j)] / 2


@helper
def _sum_outward(x: Floats, middle: int, end: int, unit: float, sums: Floats) -> None:
    """Accumulate the scaled deviations from ``x[middle]``, and their squares, up to ``end``."""
    total = 0.0
    squares = 0.0
    direction = 1 if end > middle else -1
    for j in range(middle, end + direction, direction):
        deviation = _half_difference(x, j, middle) / unit
        total += deviation
        squares += deviation * deviation
        sums[_SUM, unsigned(j)] = total
        sums[_SUM_OF_SQUARES, unsigned(j)] = squares


@kernel_or_python(lambda tile, *_: 5 * tile.size)
def remove_extremes(
    tile: Floats, n: Ints, n_steps: Ints, sums: Floats, scores: Floats, positions: Ints
) -> None:
    """Repeatedly remove the value farthest from the mean, until the remaining values are equal.

    ``scores`` gets that distance in standard deviations, and ``positions`` the value's position in
    its row. Both have the shape (samples, steps). ``sums`` is scratch space of shape (2, width).

    Subtracting a huge outlier from a running sum would lose the digits of the other values. So
    sums are accumulated outward from the middle value, and the sum of any remaining range is that
    of its two halves. ``n_steps`` must be less than half of ``n``, so that the middle remains.
    """
    for sample in range(tile.shape[0]):
        x = tile[sample]
        low = 0
        high = n[sample] - 1
        middle = n[sample] // 2
        # Deviations are divided by ``unit``, so that their squares stay within the range of floats.
        unit = np.inf
        for step in range(n_steps[sample]):
            half_range = _half_difference(x, high, low)
            if half_range == 0:
                break
            # This holds at the first step. It holds again if the remaining values are so close
            # together that their squares could underflow in the old unit.
            if half_range < 1e-100 * unit:
                unit = half_range
                _sum_outward(x, middle, low, unit, sums)
                _sum_outward(x, middle, high, unit, sums)

            count = high - low + 1
            total = sums[_SUM, unsigned(low)] + sums[_SUM, unsigned(high)]
            squares = sums[_SUM_OF_SQUARES, unsigned(low)] + sums[_SUM_OF_SQUARES, unsigned(high)]
            mean = total / count
            std = np.sqrt((squares - total * total / count) / (count - 1))

            distance_below = mean - _half_difference(x, low, middle) / unit
            distance_above = _half_difference(x, high, middle) / unit - mean
            scores[sample, step] = max(distance_below, distance_above) / std
            positions[sample, step] = low if distance_below > distance_above else high
            # Adding the comparisons avoids a branch that the CPU could not predict.
            low += int(distance_below > distance_above)
            high -= int(distance_below <= distance_above)
