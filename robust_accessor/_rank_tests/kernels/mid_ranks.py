"""Ranks a row where a second row has values too, for Kendall's and Spearman's correlation."""

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.instructions import unsigned
from robust_accessor._engine.kernels.jit import helper


@helper
def rank_complete(
    x: Floats, y: Floats, order: Ints, complete_order: Ints, ranks: Floats
) -> tuple[int, float, float]:
    """Rank ``x`` at the positions where both ``x`` and ``y`` have a value.

    ``order`` is the argsort of ``x``, so no sort is needed whichever values ``y`` lacks.
    ``complete_order`` gets the complete positions, in that order. ``ranks`` gets their ranks from
    1, and +inf elsewhere. Equal values share the mean of their ranks.

    Return the number of complete positions, and the numbers of ordered pairs and triples that are
    tied in ``x``. A run of t equal values has t(t - 1) such pairs and t(t - 1)(t - 2) such triples.
    """
    n = 0
    for j in range(order.size):
        ranks[j] = np.inf
        # To avoid a branch, every position is written, and an incomplete one is then overwritten.
        position = order[j]
        complete_order[unsigned(n)] = position
        n += (x[unsigned(position)] < np.inf) & (y[unsigned(position)] < np.inf)

    tied_pairs = 0.0
    tied_triples = 0.0
    start = 0
    for stop in range(1, n + 1):
        run_value = x[unsigned(complete_order[unsigned(start)])]
        if stop < n and x[unsigned(complete_order[stop])] == run_value:
            continue
        for j in range(start, stop):
            ranks[unsigned(complete_order[unsigned(j)])] = (start + stop + 1) / 2
        t = float(stop - start)
        tied_pairs += t * (t - 1)
        tied_triples += t * (t - 1) * (t - 2)
        start = stop
    return n, tied_pairs, tied_triples
