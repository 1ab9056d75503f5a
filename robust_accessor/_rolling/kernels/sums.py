"""Sums over moving windows, computed without ever subtracting a value.

A running sum would subtract each value as it leaves the window, so a huge spike would leave its
rounding error in all later sums. Instead, these kernels choose a *split* position near the right
end of a window, and sum outward from it in both directions:

- To the left, they store the partial sum at each position in ``left_sums``.
- To the right, they extend one sum as the window advances.

The sum of any window that contains the split is one stored left sum plus the right sum. When the
window has moved past the split, a new split is chosen.
"""

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.instructions import unsigned
from robust_accessor._engine.kernels.jit import helper, kernel

# The rows of the arrays of slide_sums. Only its output has the row PIVOT.
SUM = 0
ABSOLUTE_SUM = 1
SQUARE_SUM = 2
PIVOT = 3
N_SUMS = 3

_LARGEST_FLOAT = float(np.finfo(np.float64).max)


@helper
def _deviation(value: float, scale: float, pivot: float) -> float:
    return value * scale - pivot if value < np.inf else 0.0


@kernel
def slide_sums(
    tile: Floats, start: Ints, stop: Ints, count: Ints, scale: float, left_sums: Floats, out: Floats
) -> None:
    """Write a pivot for each window, and the sums of d, |d| and d * d for the deviations from it.

    All values are first multiplied by ``scale``. The pivot is the value at the split, so it is
    always a value of the window. ``count`` is the number of finite values in each window, and empty
    windows are not written. ``left_sums`` is (3, positions), and ``out`` is (4, windows).
    """
    for row in range(tile.shape[0]):
        values = tile[row]
        split = -1
        right = 0
        pivot = 0.0
        total = absolute_total = square_total = 0.0

        for i in range(start.size):
            window = unsigned(row * start.size + i)
            if count[window] == 0:
                continue

            if split < start[i]:
                # Split at the last finite value, and sum from there to the start of the window.
                split = stop[i] - 1
                while values[unsigned(split)] == np.inf:
                    split -= 1
                pivot = values[unsigned(split)] * scale
                total = absolute_total = square_total = 0.0
                for position in range(split, start[i] - 1, -1):
                    deviation = _deviation(values[unsigned(position)], scale, pivot)
                    total += deviation
                    absolute_total += abs(deviation)
                    square_total += deviation * deviation
                    left_sums[SUM, unsigned(position)] = total
                    left_sums[ABSOLUTE_SUM, unsigned(position)] = absolute_total
                    left_sums[SQUARE_SUM, unsigned(position)] = square_total

                # The totals now start again, as the sums to the right of the split.
                total = absolute_total = square_total = 0.0
                right = stop[i]

            while right < stop[i]:
                deviation = _deviation(values[unsigned(right)], scale, pivot)
                total += deviation
                absolute_total += abs(deviation)
                square_total += deviation * deviation
                right += 1

            left = unsigned(start[i])
            out[PIVOT, window] = pivot
            out[SUM, window] = left_sums[SUM, left] + total
            out[ABSOLUTE_SUM, window] = left_sums[ABSOLUTE_SUM, left] + absolute_total
            out[SQUARE_SUM, window] = left_sums[SQUARE_SUM, left] + square_total


@helper
def _distance(value: float, center: float) -> float:
    """Return the distance, capped so that it stays finite, or 0 if there is no value."""
    return min(abs(value - center), _LARGEST_FLOAT) if value < np.inf else 0.0


@kernel
def slide_distances(
    tile: Floats,
    start: Ints,
    stop: Ints,
    centers: Floats,
    scale: float,
    left_sums: Floats,
    out: Floats,
) -> None:
    """Write the sum of the distances from each window's center, multiplied by ``scale``.

    Windows whose center is NaN are skipped. ``out`` must start as NaN, which marks a window as not
    yet done. ``left_sums`` has an entry for each position.

    The windows that share a split are summed once for each distinct center among them. This kernel
    is used only where the MAD is 0, so each center equals at least half of its window's values.
    The windows that share a split then have only O(log width) distinct centers.
    """
    for row in range(tile.shape[0]):
        values = tile[row]
        first_window = row * start.size
        split = 0

        for i in range(start.size):
            if split <= start[i]:
                split = stop[i]
            window = unsigned(first_window + i)
            center = centers[window]
            if np.isnan(center) or not np.isnan(out[window]):
                continue

            left_sum = 0.0
            for position in range(split - 1, start[i] - 1, -1):
                left_sum += _distance(values[unsigned(position)], center) * scale
                left_sums[unsigned(position)] = left_sum

            # Complete this window, and every later one with the same split and the same center.
            right_sum = 0.0
            right = split
            later = i
            while later < start.size and start[later] < split:
                while right < stop[later]:
                    right_sum += _distance(values[unsigned(right)], center) * scale
                    right += 1
                later_window = unsigned(first_window + later)
                if centers[later_window] == center:
                    out[later_window] = left_sums[unsigned(start[later])] + right_sum
                later += 1
