"""Ranks two sorted samples together."""

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.jit import kernel, unsigned


@kernel
def merge_ranks(first: Floats, m: Ints, second: Floats, n: Ints, out: Floats) -> None:
    """Rank the sorted values ``first[s, :m[s]]`` and ``second[s, :n[s]]`` together.

    ``out`` is (6, rows): the number of distinct values; the rank sum of the first; the sum of
    squares of all ranks about their mean; and for Ansari-Bradley scores the sum of the first,
    the mean of all, and their sum of squares about it.
    """
    for s in range(first.shape[0]):
        total, i, j = m[s] + n[s], 0, 0
        distinct = ranks = rank_squares = scores = mean = squares = 0.0
        while i + j < total:
            in_first = j == n[s] or (i < m[s] and first[s, unsigned(i)] <= second[s, unsigned(j)])
            value = first[s, unsigned(i)] if in_first else second[s, unsigned(j)]
            before, before_in_first = i + j, i
            while i < m[s] and first[s, unsigned(i)] <= value:
                i += 1
            while j < n[s] and second[s, unsigned(j)] <= value:
                j += 1
            tied, rank = i + j - before, (before + i + j + 1) / 2
            score = min(rank, total + 1 - rank)
            distinct += 1
            ranks += (i - before_in_first) * rank
            rank_squares += tied * (rank - (total + 1) / 2) ** 2
            scores += (i - before_in_first) * score
            step, share = score - mean, tied / (i + j)
            mean += step * share
            squares += step * step * share * before
        out[0, s], out[1, s], out[2, s] = distinct, ranks, rank_squares
        out[3, s], out[4, s], out[5, s] = scores, mean, squares
