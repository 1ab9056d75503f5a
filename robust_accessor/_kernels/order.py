"""Order statistics of the rows of a tile."""

import numpy as np

from .._types import Floats, Ints
from .instructions import BLOCK, bits_below, bits_up_to, count_bits
from .jit import at, kernel


@kernel
def count_below(tile: Floats, limit: Floats, out: Ints) -> None:
    """Count the values under ``limit[s]`` in each sorted row."""
    rows, width = tile.shape
    for s in range(rows):
        low, high, bound = 0, width, limit[s]
        if width > 0 and tile[s, width - 1] < bound:
            low = width
        elif width <= BLOCK:
            for j in range(width):
                low += int(tile[s, j] < bound)
            high = low
        while low < high:
            middle = (low + high) >> 1
            below = tile[s, at(middle)] < bound
            low = middle + 1 if below else low
            high = high if below else middle
        out[s] = low


@kernel
def _nearest(tile: Floats, s: int, n: int, center: float, rank: int) -> float:
    """The distance at ``rank`` among ``|x - center|`` in a sorted row.

    The rank + 1 values nearest to the center are neighbours, so a binary search for the start
    of that window takes the place of a second sort.
    """
    low, high = 0, n - 1 - rank
    while low < high:
        middle = (low + high) >> 1
        right = center - tile[s, at(middle)] > tile[s, at(middle + rank + 1)] - center
        low = middle + 1 if right else low
        high = high if right else middle
    return max(abs(tile[s, at(low)] - center), abs(tile[s, at(low + rank)] - center))


@kernel
def look_up(tile: Floats, count: Ints, ranks: Ints, center: Floats, out: Floats) -> None:
    """Write the values at ``ranks`` (wanted, rows) to ``out[0]``, and the next to ``out[1]``.

    The rows are sorted. Unless ``center`` is empty, their distances from it are ranked.
    """
    for s in range(tile.shape[0]):
        n = count[s]
        for w in range(ranks.shape[0]):
            for step in range(2):
                rank = max(min(ranks[w, s] + step, n - 1), 0)
                value = _nearest(tile, s, n, center[s], rank) if center.size else tile[s, at(rank)]
                out[step, w, s] = value if n else np.nan


@kernel
def find_equal(tile: Floats, value: Floats, skip: Ints, out: Ints) -> None:
    """Find in each unsorted row the next ``value[s]`` after ``skip[s]`` of them, or leave it."""
    width = tile.shape[1]
    for s in range(tile.shape[0]):
        left, wanted, start = skip[s], value[s], 0
        while left >= 0 and start + BLOCK <= width:
            here = s * width + start
            equal = count_bits(bits_up_to(tile, here, wanted) ^ bits_below(tile, here, wanted))
            if equal > left:
                break
            left, start = left - equal, start + BLOCK
        place, stop = start, min(start + BLOCK, width) if left >= 0 else start
        for j in range(start, stop):
            left -= int(tile[s, at(j)] == wanted)
            place += int(left >= 0)
        if place < stop:
            out[s] = place
