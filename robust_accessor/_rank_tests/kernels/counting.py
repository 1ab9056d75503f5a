"""Counts the arrangements that give each value of a rank statistic, by dynamic programming.

Scores are integers. Counts are floats, because they can exceed the range of int64. Every array
that receives counts must start as zeros.
"""

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.instructions import add_arrays, count_bits, unsigned
from robust_accessor._engine.kernels.jit import helper, kernel_or_python


@kernel_or_python(lambda scores, widths, counts: 4 * scores.size * len(counts))
def count_draw_sums(scores: Ints, widths: Ints, counts: Floats) -> None:
    """Count the ways to draw m of some sorted scores, by their sum.

    ``counts[k, j]`` is the number of ways to draw k scores whose sum is j more than the sum of the
    k smallest. It has the rows 0 to m, and only row m is complete at the end. Sums beyond its last
    column are left out. ``widths`` starts as m + 1 zeros, and tracks the used part of each row.
    """
    m = counts.shape[0] - 1
    counts[0, 0] = 1.0
    widths[0] = 1
    for i in range(scores.size):
        # Add score i as the k-th score of a draw. k descends, so that the score is used only once,
        # and stops where too few scores are left to reach m.
        n_later_scores = scores.size - 1 - i
        largest_k = min(i + 1, m)
        smallest_k = max(m - n_later_scores, 1)
        for k in range(largest_k, smallest_k - 1, -1):
            shift = scores[i] - scores[k - 1]
            widths[k] = min(shift + widths[k - 1], counts.shape[1])
            add_arrays(counts[k, shift:], counts[k - 1], widths[k] - shift)


@kernel_or_python(lambda scores, counts: scores.shape[1] * counts.size / 3)
def count_subset_sums(scores: Ints, counts: Floats) -> None:
    """Count the subsets, of any size, of each row's scores by their sum. A score of 0 is padding.

    ``counts[row, j]`` gets the number of subsets whose sum is j.
    """
    for row in range(scores.shape[0]):
        counts[row, 0] = 1.0
        largest_sum = 0
        for score in scores[row]:
            if score == 0:
                continue
            largest_sum += score
            # The sums descend, so that the score is used only once.
            for j in range(largest_sum, score - 1, -1):
                counts[row, unsigned(j)] += counts[row, unsigned(j - score)]


@kernel_or_python(lambda x, y, is_kendall, counts: 3**x.size + counts.size / 4)
def count_pairings(x: Ints, y: Ints, is_kendall: bool, counts: Floats) -> None:
    """Count the ways to pair sorted scores, by Kendall's S or else by the sum of their products.

    The x choose their partners in ascending order. What a choice adds to the statistic depends
    only on which y are already taken. So ``counts`` has a row for each set of taken y, written as
    a bit mask, and its last row is the result. The middle column stands for a statistic of 0.

    A run of equal x chooses its partners in one step.
    """
    n = x.size
    width = counts.shape[1]
    all_taken = (1 << n) - 1
    counts[0, width // 2] = 1.0
    for taken in range(all_taken):
        # x[start:stop] is the run that chooses next. No step ends in the middle of a run.
        start = count_bits(taken)
        if start > 0 and x[start] == x[start - 1]:
            continue
        stop = start
        while stop < n and x[stop] == x[start]:
            stop += 1

        # Only the columns low:high of this row have counts.
        low = 0
        while counts[taken, low] == 0:
            low += 1
        high = width
        while counts[taken, high - 1] == 0:
            high -= 1

        source = counts[taken, low:]
        free = all_taken - taken
        chosen = free
        while chosen:
            if count_bits(chosen) == stop - start:
                if is_kendall:
                    gain = _kendall_gain(y, taken, chosen)
                else:
                    gain = x[start] * _sum_of_chosen(y, chosen)
                add_arrays(counts[taken | chosen, low + gain :], source, high - low)
            # This steps through every subset of ``free``.
            chosen = (chosen - 1) & free


@helper
def _sum_of_chosen(y: Ints, chosen: int) -> int:
    """Return the sum of the y that are in a bit mask."""
    total = 0
    for j in range(y.size):
        if (chosen >> j) & 1:
            total += y[j]
    return total


@helper
def _kendall_gain(y: Ints, taken: int, chosen: int) -> int:
    """Return what the ``chosen`` y add to Kendall's S, if all ``taken`` y have a smaller x."""
    gain = 0
    for j in range(y.size):
        if (chosen >> j) & 1:
            for k in range(y.size):
                # This arithmetic avoids branches in the innermost loop.
                sign = int(y[j] > y[k]) - int(y[j] < y[k])
                gain += ((taken >> k) & 1) * sign
    return gain
