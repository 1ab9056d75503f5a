"""Counts the values of a long row in the cells of a grid, which is cheaper than sorting the row.

A greater value never falls in an earlier cell, so the counts give the exact range of ranks in each
cell. Only the cells that need more detail are then collected and sorted. The passes over dask
chunks use this to build sketches, and to find many quantiles at once.

Three numbers place the grid: ``center``, ``scale`` and ``shift``. The cells lie symmetrically about
``center``, in *octaves* of ``2 ** (52 - shift)`` equal cells. The first octave on each side has the
width ``1 / scale``, and each further octave is twice as wide, so the grid also resolves long tails.
The outermost cells take every finite value beyond them. One more cell at the end is for +inf. So
a grid has ``2 * n_per_side + 1`` cells, and ``len(grid) >> 1`` is the number on each side.
"""

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.instructions import float_bits, unsigned
from robust_accessor._engine.kernels.jit import helper, kernel

#: The columns of a grid, which has one row for each cell.
COUNT, GREATEST = range(2)

#: The float64 1.0, read as an integer.
_BITS_OF_ONE = 1023 << 52
#: Cells are found for this many values at a time. That loop vectorises, but counting does not.
_RUN = 512


@helper
def _find_cells(
    values: Floats, center: float, scale: float, shift: int, n_per_side: int, cells: Ints
) -> None:
    """Write the number of each value's cell to ``cells``."""
    for j in range(values.size):
        deviation = values[j] - center

        # A positive float is stored as an exponent followed by 52 bits of mantissa. For a float of
        # at least 1, the exponent counts octaves, and the leading bits of the mantissa divide the
        # octave equally. So dropping the other bits gives the number of cells from the center.
        bits = float_bits(abs(deviation) * scale + 1.0) - _BITS_OF_ONE
        distance = min(bits >> shift, n_per_side - 1)

        # The shifted sign bit is -1 below the center, where the XOR gives -distance - 1.
        signed_distance = distance ^ (float_bits(deviation) >> 63)
        cells[j] = n_per_side + signed_distance if values[j] < np.inf else 2 * n_per_side


@kernel
def tally(row: Floats, center: float, scale: float, shift: int, grid: Floats) -> None:
    """Fill ``grid`` (cells, 2) with the count and the greatest value of each cell."""
    cells = np.empty(_RUN, np.int64)
    for index in range(len(grid)):
        grid[index, COUNT] = 0.0
        grid[index, GREATEST] = -np.inf

    for start in range(0, row.size, _RUN):
        run = row[start : start + _RUN]
        _find_cells(run, center, scale, shift, len(grid) >> 1, cells)
        for j in range(run.size):
            cell = unsigned(cells[j])
            grid[cell, COUNT] += 1.0
            grid[cell, GREATEST] = max(grid[cell, GREATEST], run[j])


@kernel
def collect_crowded(
    row: Floats, center: float, scale: float, shift: int, grid: Floats, max_count: int, out: Floats
) -> None:
    """Write to ``out`` the finite values of the cells that hold more than ``max_count`` values.

    ``grid`` comes from ``tally``. ``out`` needs one spare element for branch-free filtering.
    """
    cells = np.empty(_RUN, np.int64)
    n_collected = 0
    for start in range(0, row.size, _RUN):
        run = row[start : start + _RUN]
        _find_cells(run, center, scale, shift, len(grid) >> 1, cells)
        for j in range(run.size):
            out[unsigned(n_collected)] = run[j]
            is_crowded = grid[unsigned(cells[j]), COUNT] > max_count
            n_collected += int(is_crowded & (run[j] < np.inf))


@kernel
def collect_near(
    row: Floats,
    placement: tuple[float, float, int],
    n_cells: int,
    low: Floats,
    high: Floats,
    out: Floats,
) -> tuple[int, Ints]:
    """Write to ``out`` the values of every cell that overlaps a bracket.

    ``placement`` is (center, scale, shift), and ``low`` and ``high`` are the ends of the brackets.
    ``out`` is as long as the row. Return the number of collected values and, for each bracket,
    the number of values below it that were not collected.
    """
    n_per_side = n_cells >> 1
    first_cell = np.empty(low.size, np.int64)
    last_cell = np.empty(low.size, np.int64)
    _find_cells(low, *placement, n_per_side, first_cell)
    _find_cells(high, *placement, n_per_side, last_cell)

    is_wanted = np.zeros(n_cells, np.uint8)
    for bracket in range(low.size):
        for cell in range(first_cell[bracket], last_cell[bracket] + 1):
            is_wanted[cell] = 1

    counts = np.zeros(n_cells, np.int64)
    cells = np.empty(_RUN, np.int64)
    n_collected = 0
    for start in range(0, row.size, _RUN):
        run = row[start : start + _RUN]
        _find_cells(run, *placement, n_per_side, cells)
        for j in range(run.size):
            counts[unsigned(cells[j])] += 1
            out[unsigned(n_collected)] = run[j]
            n_collected += int(is_wanted[unsigned(cells[j])])

    # Turn the counts into a running total of the values that were not collected.
    n_omitted = 0
    for cell in range(n_cells):
        n_omitted += 0 if is_wanted[cell] else counts[cell]
        counts[cell] = n_omitted

    n_omitted_below = np.empty(low.size, np.int64)
    for bracket in range(low.size):
        n_omitted_below[bracket] = counts[first_cell[bracket]]
    return n_collected, n_omitted_below


@kernel
def join_cells(
    grid: Floats, crowded: Floats, max_weight: int, values: Floats, weights: Ints
) -> None:
    """Turn a grid into a sketch, which is written to ``values`` and ``weights``.

    Each point of the sketch stands for up to ``max_weight`` consecutive values. Its value is the
    greatest of them, and its weight is their number. Neighbouring cells are joined into one point
    while they fit. A cell that is too full for one point is divided, using ``crowded``: the sorted
    output of ``collect_crowded``.

    ``weights`` must start as zeros. Any two consecutive points together weigh more than
    ``max_weight``, so n values need at most about ``2 * n / max_weight`` points.
    """
    point = 0
    n_crowded_used = 0
    for cell in range(len(grid) - 1):  # The last cell is for +inf.
        n_remaining = int(grid[cell, COUNT])
        is_crowded = grid[cell, COUNT] > max_weight
        while n_remaining:
            weight = min(n_remaining, max_weight)
            n_remaining -= weight

            # Without branching, advance in ``crowded``, and start a new point if this one is full.
            n_crowded_used += weight * is_crowded
            point += int(weights[point] + weight > max_weight)

            weights[point] += weight
            values[point] = crowded[n_crowded_used - 1] if is_crowded else grid[cell, GREATEST]
