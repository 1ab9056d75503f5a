"""Ranks two sorted samples together by merging them, and sums what the rank tests need."""

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.instructions import unsigned
from robust_accessor._engine.kernels.jit import kernel_or_python

#: The rows of the result. They are the fields of ``ordered.PooledRanks``, which describes them.
N_DISTINCT, RANK_SUM, RANK_SQUARES, SCORE_SUM, SCORE_MEAN, SCORE_SQUARES = range(6)


@kernel_or_python(lambda x, n_x, y, *_: 8 * (x.size + y.size))
def merge_ranks(x: Floats, n_x: Ints, y: Floats, n_y: Ints, out: Floats) -> None:
    """Rank each row of ``x`` together with the same row of ``y``, and fill ``out`` (6, samples).

    ``x`` and ``y`` are sorted tiles, and ``n_x`` and ``n_y`` are the sizes of their samples. Ranks
    are counted from 1, and tied values share their mean rank.
    """
    for row in range(x.shape[0]):
        n_total = n_x[row] + n_y[row]
        n_distinct = rank_sum = rank_squares = 0.0
        score_sum = score_mean = score_squares = 0.0

        # Each iteration consumes all the copies of the least remaining value.
        i = j = 0
        while i + j < n_total:
            is_in_x = j == n_y[row] or (i < n_x[row] and x[row, unsigned(i)] <= y[row, unsigned(j)])
            value = x[row, unsigned(i)] if is_in_x else y[row, unsigned(j)]
            n_below = i + j
            n_below_in_x = i
            while i < n_x[row] and x[row, unsigned(i)] <= value:
                i += 1
            while j < n_y[row] and y[row, unsigned(j)] <= value:
                j += 1
            n_tied = i + j - n_below
            n_tied_in_x = i - n_below_in_x

            rank = (n_below + i + j + 1) / 2
            n_distinct += 1
            rank_sum += n_tied_in_x * rank
            rank_squares += n_tied * (rank - (n_total + 1) / 2) ** 2

            # The Ansari-Bradley score is the rank counted from the nearer end.
            score = min(rank, n_total + 1 - rank)
            score_sum += n_tied_in_x * score

            # Ties change the mean score, so update it by Welford's method, with n_tied as a weight.
            deviation = score - score_mean
            tied_fraction = n_tied / (i + j)
            score_mean += deviation * tied_fraction
            score_squares += deviation * deviation * tied_fraction * n_below

        out[N_DISTINCT, row] = n_distinct
        out[RANK_SUM, row] = rank_sum
        out[RANK_SQUARES, row] = rank_squares
        out[SCORE_SUM, row] = score_sum
        out[SCORE_MEAN, row] = score_mean
        out[SCORE_SQUARES, row] = score_squares
