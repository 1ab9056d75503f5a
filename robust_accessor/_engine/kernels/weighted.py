"""Finds weighted quantiles without sorting whole samples.

Imagine the sorted values of a sample laid along a line, each as a segment whose length is
proportional to its weight. A weighted quantile is the mean value over a *window* of length 1 on
that line, or the value at the start of the window. ``weighted_samples.py`` chooses the windows.
They have nothing to do with the moving windows of ``rolling``.

Only the values that a window overlaps need to be in order, so each sample takes three steps:

1. Sum the weights in the cells of a uniform grid. This locates each cell on the line.
2. Collect and sort the values of the cells that a window overlaps.
3. Read each window from those sorted values.
"""

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.instructions import unsigned
from robust_accessor._engine.kernels.jit import helper, kernel_or_python

#: The first axis of the result. See ``read_windows``.
FIRST_VALUE, OTHERS_MEAN, OTHERS_FRACTION = range(3)

#: The most cells in a grid, and the most values that are read to place it. Both are heuristics,
#: and the "weighted" benchmark measures the speed.
_MAX_CELLS = 1024
_SUBSAMPLE_SIZE = 32
#: A window is widened by this much when its cells are chosen, so that rounding cannot lose a cell.
_MARGIN = 1e-3


@helper
def _tally_weights(row: Floats, weights: Floats, cells: Ints, weight_before: Floats) -> None:
    """Write the cell of each value, and the total weight before each cell.

    ``weight_before`` has n_cells + 2 entries. Cell number n_cells is an extra cell for +inf, so
    ``weight_before[n_cells]`` is the weight of all the finite values.
    """
    n_cells = weight_before.size - 2

    # The grid spans the range of a subsample, and its end cells take the values beyond that range.
    # A poor grid only means that more values are sorted.
    low = np.inf
    high = -np.inf
    for j in range(0, row.size, row.size // _SUBSAMPLE_SIZE + 1):
        if row[j] < np.inf:
            low = min(low, row[j])
            high = max(high, row[j])
    scale = n_cells / (high - low) if high > low else 0.0
    if not 0 < scale < np.inf:
        low = 0.0
        scale = 1.0

    # This loop is separate from the next one so that it can be vectorised.
    for j in range(row.size):
        position = min(max((row[j] - low) * scale, 0.0), n_cells - 1.0)
        cells[j] = np.int32(position if row[j] < np.inf else n_cells)

    weight_before[:] = 0
    for j in range(row.size):
        weight_before[unsigned(cells[j] + 1)] += weights[j]
    for cell in range(n_cells):
        weight_before[cell + 1] += weight_before[cell]


@helper
def _find_segment(ends: Floats, last: int, point: float) -> int:
    """Return the index of the first segment that ends after a point, but at most ``last``."""
    low = 0
    high = last
    while low < high:
        middle = (low + high) // 2
        if ends[middle] > point:
            high = middle
        else:
            low = middle + 1
    return low


@helper
def _read_window(values: Floats, ends: Floats, start: float) -> tuple[float, float, float]:
    """Return the three results of one window, given sorted values and the ends of the segments."""
    last = values.size - 1
    first = _find_segment(ends, last, start)
    others_fraction = min(max(start - (ends[first] - 1), 0.0), 1.0) if first < last else 0.0

    # The mean of the other values is the second value plus each later increase, weighted by the
    # part of the window that lies beyond the increase. Halving keeps the differences finite, and
    # the half is then added twice because doubling it could overflow.
    half_increase = 0.0
    for i in range(first + 2, last + 1):
        length_beyond = start - (ends[i - 1] - 1)
        if length_beyond <= 0:
            break
        half_increase += (values[i] / 2 - values[i - 1] / 2) * (length_beyond / others_fraction)
    others_mean = values[min(first + 1, last)] + half_increase + half_increase

    return values[first], others_mean, others_fraction


def _steps_to_read_windows(
    tile: Floats, weight_tile: Floats, length_per_weight: Floats, starts: Floats, out: Floats
) -> int:
    return 4 * tile.size + 30 * starts.size


@kernel_or_python(_steps_to_read_windows)
def read_windows(
    tile: Floats, weight_tile: Floats, length_per_weight: Floats, starts: Floats, out: Floats
) -> None:
    """Describe the window of length 1 that begins at each of ``starts`` (windows, samples).

    ``out`` is (3, windows, samples). It receives the first value in the window, the weighted mean
    of the other values in the window, and the fraction of the window that those other values
    cover. ``out`` is not changed for a sample that has no weight.
    """
    n_samples, width = tile.shape
    n_cells = min(width // 4 + 1, _MAX_CELLS)  # About four values in a cell (a heuristic).
    cells = np.empty(width, np.int32)
    collected = np.empty(width + 1, np.int64)
    weight_before = np.empty(n_cells + 2)
    is_wanted = np.empty(n_cells + 1, np.int64)

    for sample in range(n_samples):
        row = tile[sample]
        weights = weight_tile[sample]
        to_length = length_per_weight[sample]
        _tally_weights(row, weights, cells, weight_before)
        total_weight = weight_before[n_cells]
        if not total_weight > 0:
            continue

        # Mark the cells that a window overlaps. A window beyond an end of the line marks that end.
        is_wanted[:] = 0
        for start in starts[:, sample]:
            low = min(start / to_length, total_weight) - _MARGIN / to_length
            high = (max(start, 0.0) + 1 + _MARGIN) / to_length
            first_cell = _find_segment(weight_before[1:], n_cells - 1, low)
            last_cell = _find_segment(weight_before[1:], n_cells - 1, high)
            is_wanted[first_cell : last_cell + 1] = 1

        # Collect the columns of the values in those cells, and sort the columns by value.
        n = 0
        for j in range(row.size):
            collected[unsigned(n)] = j
            n += is_wanted[unsigned(cells[j])]
        order = collected[:n][np.argsort(row[collected[:n]], kind="mergesort")]

        # Find where each segment ends. ``weight_before`` now becomes a running total in each cell.
        ends = np.empty(n)
        for i in range(n):
            cell = cells[order[i]]
            weight_before[cell] += weights[order[i]]
            ends[i] = weight_before[cell] * to_length

        values = row[order]
        for window in range(starts.shape[0]):
            first_value, mean, fraction = _read_window(values, ends, starts[window, sample])
            out[FIRST_VALUE, window, sample] = first_value
            out[OTHERS_MEAN, window, sample] = mean
            out[OTHERS_FRACTION, window, sample] = fraction
