"""Avoids sorting a long row, by counting its values in the cells of a grid.

The grid is centered near the median. Each side consists of *octaves*, which are intervals with
equally many cells. Each octave is twice as wide as the one before, so the grid covers long tails.

A greater value never falls in an earlier cell, so counting the cells orders the row roughly. Only
the few cells whose exact order matters are then sorted. The counts are exact wherever the grid
is placed, so a badly placed grid only costs time. The loops are in ``kernels/grid.py``.
"""

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine import kernels

#: Octaves on each side of the center. The outermost cells also hold all values beyond them.
_OCTAVES = 6
#: The size of the subsample from which a grid is placed.
_SUBSAMPLE_SIZE = 256
#: The grid of ``sort_near_brackets`` has 2 to this power of cells in each octave.
_NEAR_BITS = 10
#: The kernels find a value's cell from the leading bits of a float64 mantissa.
_MANTISSA_BITS = 52


def _n_cells(bits: int) -> int:
    """Return the size of a grid with ``2 ** bits`` cells in each octave, and one cell for +inf."""
    return 2 * _OCTAVES * 2**bits + 1


def _place_grid(row: Floats, bits: int) -> tuple[float, float, int] | None:
    """Return the center, scale and bit shift that define a grid for the kernels.

    The center is the median of a subsample, and the scale is 2 / IQR. Returns None if a grid
    would not help, as when ties would put most values in a few cells.
    """
    # Multiples of the golden ratio cover the row evenly, and do not line up with periodic data.
    fractions = np.arange(_SUBSAMPLE_SIZE) * ((5**0.5 - 1) / 2) % 1
    subsample = np.sort(row[(fractions * row.size).astype(np.int64)])
    subsample = subsample[subsample < np.inf]
    n_ties = np.count_nonzero(subsample[1:] == subsample[:-1])
    if subsample.size < 4 or 2 * n_ties > subsample.size:
        return None

    quartile_ranks = np.array([1, 2, 3]) * subsample.size // 4
    q1, median, q3 = subsample[quartile_ranks].tolist()
    iqr = q3 - q1
    if not 1e-300 < iqr < np.inf:  # The scale must be positive and finite.
        return None
    return median, 2 / iqr, _MANTISSA_BITS - bits


def sketch_with_grid(row: Floats, n_points: int, values: Floats, weights: Ints) -> bool:
    """Write the sketch of a row into ``values`` and ``weights``, if a grid suits the row.

    Both outputs have ``2 * n_points`` entries, and the weights must start at 0. Returns False,
    and writes nothing, if the row should be sorted instead.
    """
    bits = (n_points - 1).bit_length()  # An octave has at least n_points cells.
    placement = _place_grid(row, bits)
    if placement is None:
        return False

    # For each cell, the grid gets the count and the greatest value. The last cell is for +inf.
    grid = np.empty((_n_cells(bits), 2))
    kernels.grid.tally(row, *placement, grid)
    counts = grid[:-1, kernels.grid.COUNT]
    n_finite = row.size - int(grid[-1, kernels.grid.COUNT])
    max_weight = -(-n_finite // n_points)  # rounded up

    # A crowded cell has more values than one point may stand for, so it is sorted and divided.
    # The kernel that collects those values needs one spare entry.
    n_crowded = int(counts[counts > max_weight].sum())
    crowded = np.full(n_crowded + 1, np.inf)
    if n_crowded:
        kernels.grid.collect_crowded(row, *placement, grid, max_weight, crowded)
        crowded[:-1].sort()

    kernels.grid.join_cells(grid, crowded, max_weight, values, weights)
    return True


def sort_near_brackets(row: Floats, low: Floats, high: Floats) -> tuple[Floats, Ints | int]:
    """Sort a part of a row that includes all values inside the brackets or on their ends.

    ``low`` and ``high`` have one entry for each bracket. Returns the sorted values, and for each
    bracket the number of values below it that were left out.
    """
    n_cells = _n_cells(_NEAR_BITS)
    # A heuristic: a grid is quicker than a sort only if the row far outnumbers cells and brackets.
    is_short = row.size < 2 * n_cells + 32 * low.size
    placement = None if is_short else _place_grid(row, _NEAR_BITS)
    if placement is None:
        return np.sort(row), 0

    # 0.0 and -0.0 are equal but can fall in different cells, so each bracket is widened slightly.
    with np.errstate(over="ignore"):
        wider_low = np.nextafter(low, -np.inf)
        wider_high = np.nextafter(high, np.inf)
    near = np.empty_like(row)
    n_near, n_omitted_below = kernels.grid.collect_near(
        row, placement, n_cells, wider_low, wider_high, near
    )
    return np.sort(near[:n_near]), n_omitted_below
