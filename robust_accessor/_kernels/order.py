"""Order statistics of the rows of a tile."""

import numpy as np

from .._types import Floats, Ints
from .jit import at, kernel


@kernel
def count_below(tile: Floats, limit: Floats, out: Ints) -> None:
    """Count the values under ``limit[s]`` in each sorted row."""
    rows, width = tile.shape
    for s in range(rows):
        low, high, bound = 0, width, limit[s]
        if width > 0 and tile[s, width - 1] < bound:
            low = width
        while low < high:
            middle = (low + high) >> 1
            below = tile[s, at(middle)] < bound
            low = middle + 1 if below else low
            high = high if below else middle
        out[s] = low


@kernel
def select_distances(tile: Floats, count: Ints, center: Floats, ranks: Ints, out: Floats) -> None:
    """Order statistics of ``|x - center[s]|`` in sorted rows; ``ranks`` is (wanted, rows).

    The r + 1 values nearest to the center are neighbours, so a binary search for the start
    of that window takes the place of a second sort.
    """
    for w in range(ranks.shape[0]):
        for s in range(tile.shape[0]):
            r, c = ranks[w, s], center[s]
            low, high = 0, count[s] - 1 - r
            while low < high:
                middle = (low + high) >> 1
                right = c - tile[s, at(middle)] > tile[s, at(middle + r + 1)] - c
                low = middle + 1 if right else low
                high = high if right else middle
            out[w, s] = max(abs(tile[s, at(low)] - c), abs(tile[s, at(low + r)] - c))


@kernel
def find_equal(tile: Floats, value: Floats, skip: Ints, out: Ints) -> None:
    """Find in each unsorted row the next ``value[s]`` after ``skip[s]`` of them, or leave it."""
    for s in range(tile.shape[0]):
        left, wanted = skip[s], value[s]
        if left >= 0:
            for j in range(tile.shape[1]):
                left -= np.int64(tile[s, j] == wanted)
                if left < 0:
                    out[s] = j
                    break
