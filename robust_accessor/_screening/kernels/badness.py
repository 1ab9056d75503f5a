"""The inner loop of ``calibrate``: the squared mean of the retained values, for every cutoff."""

import numpy as np

from robust_accessor._core.types import Floats
from robust_accessor._engine.kernels.instructions import unsigned
from robust_accessor._engine.kernels.jit import kernel


@kernel
def add_badness_increments(
    tile: Floats, median: Floats, mad: Floats, step: float, out: Floats
) -> None:
    """Add to ``out[g]`` the change in each row's squared mean at a cutoff of 1 + g * step MADs.

    The rows of ``tile`` are sorted and have no missing values. Afterwards, ``out.cumsum()`` is the
    sum of the squared means at each cutoff. The values of a row are visited in the order of their
    distance from the median, so the cost does not depend on the number of cutoffs.
    """
    n = tile.shape[1]
    for row in range(tile.shape[0]):
        center = median[row]
        # The nearest values on each side that are not retained yet.
        left = n // 2 - 1
        right = n // 2
        total = 0.0
        previous_square = 0.0
        for n_retained in range(1, n + 1):
            left_distance = center - tile[row, unsigned(left)] if left >= 0 else np.inf
            right_distance = tile[row, unsigned(right)] - center if right < n else np.inf
            distance_in_mads = min(left_distance, right_distance) / mad[row]
            # The first cutoff that retains this value. The negation also catches NaN.
            grid_index = np.ceil((distance_in_mads - 1.0) / step)
            if not grid_index < out.size:
                break

            # The side is unpredictable, so the positions advance by arithmetic, not by a branch.
            takes_left = int(left_distance < right_distance)
            total += tile[row, unsigned(left if takes_left else right)]
            left -= takes_left
            right += 1 - takes_left

            square = (total / n_retained) ** 2
            out[unsigned(max(grid_index, 0.0))] += square - previous_square
            previous_square = square
