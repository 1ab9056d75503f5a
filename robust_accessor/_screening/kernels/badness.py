"""The squared mean of what a cutoff keeps, for every cutoff of a grid at once."""

import numpy as np

from robust_accessor._core.types import Floats
from robust_accessor._engine.kernels.jit import kernel, unsigned


@kernel
def add_badness_steps(tile: Floats, median: Floats, mad: Floats, step: float, out: Floats) -> None:
    """Add to ``out[g]`` what the sorted rows' squared means gain at a cutoff of 1 + g step MADs.

    The running sum of ``out`` is then the total of the squared means at each cutoff. A row
    is walked outwards from its median, so that its cost does not grow with the grid.
    """
    n = tile.shape[1]
    for s in range(tile.shape[0]):
        left, right, center = n // 2 - 1, n // 2, median[s]
        total = square = 0.0
        for kept in range(1, n + 1):
            below = center - tile[s, unsigned(left)] if left >= 0 else np.inf
            above = tile[s, unsigned(right)] - center if right < n else np.inf
            place = np.ceil((min(below, above) / mad[s] - 1.0) / step)
            if not place < out.size:
                break
            down = int(below < above)
            total += tile[s, unsigned(left if down else right)]
            left, right = left - down, right + 1 - down
            before, square = square, (total / kept) ** 2
            out[unsigned(max(place, 0.0))] += square - before
