"""Ranks the complete pairs of two rows, for Kendall's and Spearman's correlation."""

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.jit import helper, unsigned


@helper
def rank_complete(
    x: Floats, y: Floats, order: Ints, complete_order: Ints, ranks: Floats
) -> tuple[int, float, float]:
    """Rank ``x`` at the positions where both ``x`` and ``y`` have a value.

    ``order`` is the argsort of ``x``, so no sort is needed whichever values ``y`` lacks.
    ``complete_order`` gets the complete positions, in that order. ``ranks`` gets their ranks from
    1, and +inf elsewhere. Equal values share the mean of their ranks.

    Return the number of complete positions, and the sums of t(t - 1) and of t(t - 1)(t - 2) over
    the runs of t equal values.
    """
    n = 0
    for j in range(order.size):
        ranks[j] = np.inf
        # To avoid a branch, every position is written, and an incomplete one is then overwritten.
        position = order[j]
        complete_order[unsigned(n)] = position
        n += (x[unsigned(position)] < np.inf) & (y[unsigned(position)] < np.inf)

    tied_twos = 0.0
    tied_threes = 0.0
    start = 0
    for stop in range(1, n + 1):
        run_value = x[unsigned(complete_order[unsigned(start)])]
        if stop < n and x[unsigned(complete_order[stop])] == run_value:
            continue
        for j in range(start, stop):
            ranks[unsigned(complete_order[unsigned(j)])] = (start + stop + 1) / 2
        t = float(stop - start)
        tied_twos += t * (t - 1)
        tied_threes += t * (t - 1) * (t - 2)
        start = stop
    return n, tied_twos, tied_threes
