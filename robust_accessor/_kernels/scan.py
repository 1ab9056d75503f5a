"""Single passes over the unsorted rows of a tile, for samples too long to sort."""

import numpy as np

from .._types import Floats, Ints
from .jit import at, kernel


@kernel
def split_at_brackets(
    tile: Floats, low: Floats, high: Floats, counts: Ints, inside: Floats
) -> int:
    """Count around each bracket, and collect what lies strictly inside it.

    ``low`` and ``high`` hold one bracket for each row. ``counts`` is (4, rows): the values
    under ``low``, equal to it, inside, and equal to ``high``. Ties with an end are only
    counted, so they take no memory. ``inside`` needs room for the tile and one more value.
    Returns the number collected.
    """
    end = 0
    for s in range(tile.shape[0]):
        a, b = low[s], high[s]
        under_a = to_a = under_b = to_b = 0
        for j in range(tile.shape[1]):
            x = tile[s, j]
            under_a += np.int64(x < a)
            to_a += np.int64(x <= a)
            under_b += np.int64(x < b)
            to_b += np.int64(x <= b)
        n = max(under_b - to_a, 0)
        counts[0, s] = under_a
        counts[1, s] = to_a - under_a
        counts[2, s] = n
        counts[3, s] = to_b - to_a - n
        if n > 0:
            for j in range(tile.shape[1]):
                x = tile[s, j]
                inside[at(end)] = x
                end += np.int64((x > a) & (x < b))
    return end
