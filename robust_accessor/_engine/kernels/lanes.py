"""Sorts many short samples at once, and answers questions about the sorted samples.

A *sorting network* is a fixed list of pairs of positions. Putting each pair in order, one pair
after another, sorts any input. The steps do not depend on the data, so there are no branches to
mispredict, and one vector instruction can do the same step for several samples. Each sample then
occupies one element, or *lane*, of the vector.

So the array ``lanes`` is a transposed tile, with the shape (width, samples). Each column is a
sorted sample, which ends with +inf where there is no value. The array may have spare columns.
"""

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.instructions import LANES, compare_exchange, unsigned
from robust_accessor._engine.kernels.jit import helper, kernel
from robust_accessor._engine.kernels.moments import (
    COUNT,
    MAX_FLOAT,
    MAX_SAFE_SUM,
    MIN_SAFE_SUM,
    OFFSET,
    PIVOT,
    RMS,
)

#: The rows of the running sums in ``lane_moments``. The last three are sums of deviations.
_N_KEPT, _SIGNED, _ABSOLUTE, _SQUARES = range(4)


@kernel
def sort_lanes(tile: Floats, network: Ints, lanes: Floats, count: Ints) -> None:
    """Sort the rows of ``tile`` into the columns of ``lanes``.

    ``network`` is (steps, 2). The number of finite values in each sample is added to ``count``.
    """
    n_samples, width = tile.shape
    # LANES samples at a time are sorted in this small array, which stays in the cache.
    block = np.zeros((width, LANES))
    for first_sample in range(0, n_samples, LANES):
        n_lanes = min(LANES, n_samples - first_sample)
        for lane in range(n_lanes):
            for j in range(width):
                block[j, lane] = tile[unsigned(first_sample + lane), j]

        for step in range(len(network)):
            compare_exchange(block, network[step, 0] * LANES, network[step, 1] * LANES)

        for j in range(width):
            for lane in range(n_lanes):
                sample = unsigned(first_sample + lane)
                lanes[j, sample] = block[j, lane]
                count[sample] += int(block[j, lane] < np.inf)


@helper
def _distance_at_rank(lanes: Floats, sample: int, n: int, center: float, rank: int) -> float:
    """Return the distance that has a given rank among ``|x - center|``, without a second sort.

    The ``rank + 1`` values nearest to the center form a window of the sorted sample. A binary
    search finds the start of that window, and the answer is the distance of its farther end.
    """
    low = 0
    high = n - 1 - rank
    while low < high:
        middle = (low + high) >> 1
        # Moving the window one step to the right would drop one value and add another.
        dropped_distance = center - lanes[unsigned(middle), sample]
        added_distance = lanes[unsigned(middle + rank + 1), sample] - center
        should_move = dropped_distance > added_distance
        # Two selects are used in place of one unpredictable branch.
        low = middle + 1 if should_move else low
        high = high if should_move else middle

    first = lanes[unsigned(low), sample]
    last = lanes[unsigned(low + rank), sample]
    return max(abs(first - center), abs(last - center))


@kernel
def look_up(lanes: Floats, count: Ints, ranks: Ints, center: Floats, out: Floats) -> None:
    """Write the values at ``ranks`` to ``out[0]``, and the values at ``ranks + 1`` to ``out[1]``.

    ``ranks`` is (wanted, samples). A rank beyond either end gives that end, and an empty sample
    gives NaN. Unless ``center`` is empty, the distances from each sample's center are ranked.
    """
    for sample in range(count.size):
        n = count[sample]
        for wanted in range(ranks.shape[0]):
            for step in range(2):
                rank = max(min(ranks[wanted, sample] + step, n - 1), 0)
                if center.size:
                    value = _distance_at_rank(lanes, sample, n, center[sample], rank)
                else:
                    value = lanes[unsigned(rank), sample]
                out[step, wanted, sample] = value if n else np.nan


@kernel
def lane_moments(lanes: Floats, count: Ints, lower: Floats, upper: Floats, out: Floats) -> None:
    """Do what ``moments.moments_within`` does in one pass, with the middle value as the pivot.

    RMS is NaN if one pass is not enough: no value is within the bounds, the pivot is too far from
    the mean, or the squares are out of range. The caller must then use ``moments_within``.
    """
    sums = np.empty((4, LANES))
    for first_sample in range(0, lower.size, LANES):
        n_lanes = min(LANES, lower.size - first_sample)
        for lane in range(LANES):
            sums[_N_KEPT, lane] = 0.0
            sums[_SIGNED, lane] = 0.0
            sums[_ABSOLUTE, lane] = 0.0
            sums[_SQUARES, lane] = 0.0
        for lane in range(n_lanes):
            sample = unsigned(first_sample + lane)
            out[PIVOT, sample] = lanes[unsigned(count[sample] >> 1), sample]

        # The inner loop runs across samples, so it vectorises without reordering any sum.
        for j in range(len(lanes)):
            for lane in range(n_lanes):
                sample = unsigned(first_sample + lane)
                value = lanes[j, sample]
                is_kept = (value >= lower[sample]) & (value <= min(upper[sample], MAX_FLOAT))
                deviation = value - out[PIVOT, sample] if is_kept else 0.0
                sums[_N_KEPT, lane] += 1.0 if is_kept else 0.0
                sums[_SIGNED, lane] += deviation
                sums[_ABSOLUTE, lane] += abs(deviation)
                sums[_SQUARES, lane] += deviation * deviation

        for lane in range(n_lanes):
            n = sums[_N_KEPT, lane]
            sum_signed = sums[_SIGNED, lane]
            sum_absolute = sums[_ABSOLUTE, lane]
            sum_squares = sums[_SQUARES, lane]
            offset = sum_signed / n
            correction = sum_signed * offset

            is_in_range = (sum_absolute > MIN_SAFE_SUM) & (sum_absolute < MAX_SAFE_SUM)
            # Subtracting at most 3/4 of the sum of squares loses at most two bits.
            is_accurate = (is_in_range | (sum_absolute == 0.0)) & (correction <= 0.75 * sum_squares)

            sample = unsigned(first_sample + lane)
            out[COUNT, sample] = n
            out[OFFSET, sample] = offset
            out[RMS, sample] = np.sqrt((sum_squares - correction) / n) if is_accurate else np.nan
