"""Short samples side by side, one in each lane of a vector: (width, samples), +inf for no value."""

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.instructions import LANES, exchange
from robust_accessor._engine.kernels.jit import helper, kernel, unsigned

_LARGEST = float(np.finfo(np.float64).max)


@kernel
def sort_lanes(tile: Floats, network: Ints, lanes: Floats, count: Ints) -> None:
    """Sort the rows of ``tile`` into the columns of ``lanes``, and count the finite values."""
    rows, width = tile.shape
    block = np.zeros((width, LANES))
    for top in range(0, rows, LANES):
        used = min(LANES, rows - top)
        for s in range(used):
            for j in range(width):
                block[j, s] = tile[unsigned(top + s), j]
        for pair in range(len(network)):
            exchange(block, network[pair, 0] * LANES, network[pair, 1] * LANES)
        for j in range(width):
            for s in range(used):
                lanes[j, unsigned(top + s)] = block[j, s]
                count[unsigned(top + s)] += int(block[j, s] < np.inf)


@helper
def _nearest(lanes: Floats, s: int, n: int, center: float, rank: int) -> float:
    """The distance at ``rank`` among ``|x - center|`` in a sorted sample.

    The rank + 1 values nearest to the center are neighbours, so a binary search for the start
    of that window takes the place of a second sort.
    """
    low, high = 0, n - 1 - rank
    while low < high:
        middle = (low + high) >> 1
        right = center - lanes[unsigned(middle), s] > lanes[unsigned(middle + rank + 1), s] - center
        low = middle + 1 if right else low
        high = high if right else middle
    return max(abs(lanes[unsigned(low), s] - center), abs(lanes[unsigned(low + rank), s] - center))


@kernel
def look_up(lanes: Floats, count: Ints, ranks: Ints, center: Floats, out: Floats) -> None:
    """Write the values at ``ranks`` (wanted, samples) to ``out[0]``, and the next to ``out[1]``.

    The samples are sorted. Unless ``center`` is empty, their distances from it are ranked.
    """
    for s in range(count.size):
        n = count[s]
        for w in range(ranks.shape[0]):
            for step in range(2):
                rank = max(min(ranks[w, s] + step, n - 1), 0)
                value = (
                    _nearest(lanes, s, n, center[s], rank)
                    if center.size
                    else lanes[unsigned(rank), s]
                )
                out[step, w, s] = value if n else np.nan


@kernel
def lane_moments(lanes: Floats, count: Ints, lower: Floats, upper: Floats, out: Floats) -> None:
    """As ``moments_within``, in one pass with the middle value as the pivot.

    The root mean square is NaN where nothing is kept, the pivot is too far off,
    or the squares out of range.
    """
    sums = np.empty((4, LANES))
    for top in range(0, lower.size, LANES):
        used = min(LANES, lower.size - top)
        for s in range(LANES):
            sums[0, s] = sums[1, s] = sums[2, s] = sums[3, s] = 0.0
        for s in range(used):
            out[1, unsigned(top + s)] = lanes[
                unsigned(count[unsigned(top + s)] >> 1), unsigned(top + s)
            ]
        for j in range(len(lanes)):
            for s in range(used):
                i = unsigned(top + s)
                kept = (lanes[j, i] >= lower[i]) & (lanes[j, i] <= min(upper[i], _LARGEST))
                d = lanes[j, i] - out[1, i] if kept else 0.0
                sums[0, s] += 1.0 if kept else 0.0
                sums[1, s] += d
                sums[2, s] += abs(d)
                sums[3, s] += d * d
        for s in range(used):
            n, first, absolute, second = sums[0, s], sums[1, s], sums[2, s], sums[3, s]
            i, offset = unsigned(top + s), first / n
            in_range = (absolute == 0.0) | ((absolute > 1e-140) & (absolute < 1e140))
            sound = in_range & (first * offset <= 0.75 * second)
            out[0, i], out[2, i] = n, offset
            out[3, i] = np.sqrt((second - first * offset) / n) if sound else np.nan
