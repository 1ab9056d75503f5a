"""Exact counts of a row's values in the cells of a grid, which take the place of a sort.

The cells are of equal width within ``1 / scale`` of ``center``, and twice as wide in each further
octave. A greater value never falls in an earlier cell. The last cell is for +inf.
"""

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.instructions import bits_of
from robust_accessor._engine.kernels.jit import helper, kernel, unsigned

_ONE = 1023 << 52
#: Values whose cells are found together, with vector instructions.
_RUN = 512


@helper
def _locate(run: Floats, center: float, scale: float, shift: int, half: int, cells: Ints) -> None:
    for j in range(run.size):
        d = run[j] - center
        away = min((bits_of(abs(d) * scale + 1.0) - _ONE) >> shift, half - 1)
        cells[j] = half + (away ^ (bits_of(d) >> 63)) if run[j] < np.inf else 2 * half


@kernel
def tally(row: Floats, center: float, scale: float, shift: int, grid: Floats) -> None:
    """Fill ``grid`` (cells, 2) with the count and the greatest value of each cell.

    An octave has ``2 ** (52 - shift)`` cells.
    """
    cells = np.empty(_RUN, np.int64)
    for c in range(len(grid)):
        grid[c, 0], grid[c, 1] = 0.0, -np.inf
    for start in range(0, row.size, _RUN):
        run = row[start : start + _RUN]
        _locate(run, center, scale, shift, len(grid) >> 1, cells)
        for j in range(run.size):
            c = unsigned(cells[j])
            grid[c, 0] += 1.0
            grid[c, 1] = max(grid[c, 1], run[j])


@kernel
def collect_crowded(
    row: Floats, center: float, scale: float, shift: int, grid: Floats, step: int, out: Floats
) -> None:
    """Collect the values of cells with more than ``step``. ``out`` needs one place to spare."""
    cells, end = np.empty(_RUN, np.int64), 0
    for start in range(0, row.size, _RUN):
        run = row[start : start + _RUN]
        _locate(run, center, scale, shift, len(grid) >> 1, cells)
        for j in range(run.size):
            out[unsigned(end)] = run[j]
            end += int((grid[unsigned(cells[j]), 0] > step) & (run[j] < np.inf))


@kernel
def collect_near(
    row: Floats,
    placing: tuple[float, float, int],
    size: int,
    low: Floats,
    high: Floats,
    out: Floats,
) -> tuple[int, Ints]:
    """Collect the values of the cells that a bracket touches, in a grid of ``size`` cells.

    Returns their number, and for each bracket how many of the others lie under it.
    """
    first, last = np.empty(low.size, np.int64), np.empty(low.size, np.int64)
    _locate(low, *placing, size >> 1, first)
    _locate(high, *placing, size >> 1, last)
    touched, counts = np.zeros(size, np.uint8), np.zeros(size, np.int64)
    for b in range(low.size):
        for c in range(first[b], last[b] + 1):
            touched[c] = 1
    cells, end = np.empty(_RUN, np.int64), 0
    for start in range(0, row.size, _RUN):
        run = row[start : start + _RUN]
        _locate(run, *placing, size >> 1, cells)
        for j in range(run.size):
            counts[unsigned(cells[j])] += 1
            out[unsigned(end)] = run[j]
            end += int(touched[unsigned(cells[j])])
    others = 0
    for c in range(size):
        others += 0 if touched[c] else counts[c]
        counts[c] = others
    for b in range(low.size):
        first[b] = counts[first[b]]
    return end, first


@kernel
def join_cells(grid: Floats, crowded: Floats, step: int, values: Floats, weights: Ints) -> None:
    """Join neighbouring cells up to a weight of ``step``, each lot under its greatest value.

    Fuller cells are divided by their sorted values, ``crowded``. The weights must start at 0.
    Any two lots in a row weigh more than ``step``, which bounds their number.
    """
    lot = used = 0
    for c in range(len(grid) - 1):
        left, divided = int(grid[c, 0]), grid[c, 0] > step
        while left:
            weight = min(left, step)
            left -= weight
            used += weight * divided
            lot += int(weights[lot] + weight > step)
            weights[lot] += weight
            values[lot] = crowded[used - 1] if divided else grid[c, 1]
