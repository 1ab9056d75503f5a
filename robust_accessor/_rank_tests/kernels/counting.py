"""Counts the arrangements that give each value of a rank statistic. Scores are whole numbers."""

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.instructions import count_bits
from robust_accessor._engine.kernels.jit import kernel, unsigned


@kernel
def count_subsets(scores: Ints, widths: Ints, table: Floats) -> None:
    """Count the ways to choose k of some rising scores, by their sum less the least such sum.

    ``table`` starts as zeros, with a row for each k up to the one wanted; only that last row is
    complete at the end. Sums beyond its width are left out. ``widths`` starts as zeros too.
    """
    chosen = table.shape[0] - 1
    table[0, 0], widths[0] = 1.0, 1
    for i in range(scores.size):
        for k in range(min(i + 1, chosen), max(chosen - scores.size + i, 0), -1):
            shift = scores[i] - scores[k - 1]
            widths[k] = min(shift + widths[k - 1], table.shape[1])
            source, target = table[k - 1], table[k, shift:]
            for j in range(widths[k] - shift):
                target[j] += source[j]


@kernel
def count_signs(scores: Ints, ways: Floats) -> None:
    """Count the subsets of any size of each row's scores, by their sum. A score of 0 is none."""
    for s in range(scores.shape[0]):
        ways[s, 0], reach = 1.0, 0
        for score in scores[s]:
            reach += score
            for j in range(reach if score else 0, max(score - 1, 0), -1):
                ways[s, unsigned(j)] += ways[s, unsigned(j - score)]


@kernel
def count_pairings(x: Ints, y: Ints, concordance: bool, table: Floats) -> None:
    """Count the ways to pair rising scores, by Kendall's S or else by the sum of products.

    ``table`` starts as zeros, with a row for each set of y, as bits, that the first so many x have
    taken. Equal x take theirs in one step. The middle column stands for 0.
    """
    n, width = x.size, table.shape[1]
    table[0, width >> 1] = 1.0
    for taken in range((1 << n) - 1):
        first = last = count_bits(taken)
        if first and x[first] == x[first - 1]:
            continue
        while last < n and x[last] == x[first]:
            last += 1
        low, high = 0, width
        while table[taken, low] == 0:
            low += 1
        while table[taken, high - 1] == 0:
            high -= 1
        more = free = (1 << n) - 1 - taken
        while more:
            if count_bits(more) == last - first:
                gain = 0
                for j in range(n):
                    if more >> j & 1 and not concordance:
                        gain += x[first] * y[j]
                    elif more >> j & 1:
                        for k in range(n):
                            gain += (taken >> k & 1) * (int(y[j] > y[k]) - int(y[j] < y[k]))
                for j in range(low, high):
                    table[unsigned(taken | more), unsigned(j + gain)] += table[
                        unsigned(taken), unsigned(j)
                    ]
            more = (more - 1) & free
