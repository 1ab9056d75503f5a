"""The sums behind Pearson's r, of values or of their ranks.

Let u and v be two rows, centred and scaled to unit length. Then |u + v|² = 2 + 2r and
|u - v|² = 2 - 2r. These squared lengths are called ``plus`` and ``minus``. They keep their digits
where r is close to -1 or 1, whereas a dot product would lose them.

A position is *complete* if both rows have a value there. ``order`` is the argsort of each row if
ranks are to be correlated, and has no columns if the values themselves are.
"""

import math

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.jit import helper, kernel_or_python, summing_helper
from robust_accessor._rank_tests.kernels.mid_ranks import rank_complete

#: A subtraction that leaves less than this fraction of its terms is taken to have lost too many
#: digits, and its result is computed in a slower way. The threshold is a heuristic.
_MIN_REMAINDER = 0.01


@kernel_or_python(lambda tile, *_: 5 * tile.size)
def center_rows(
    tile: Floats,
    order: Ints,
    int_scratch: Ints,
    float_scratch: Floats,
    centered: Floats,
    counts: Ints,
    inverse_norms: Floats,
) -> None:
    """Centre each row on the mean of all its values.

    ``centered`` has the shape of ``tile``, and gets 0 for no value. ``counts`` gets each row's
    number of values, and ``inverse_norms`` the factor that scales the centred row to unit length.
    Both scratch arrays have the length of a row.
    """
    for row in range(tile.shape[0]):
        n = 0
        for j in range(tile.shape[1]):
            n += int(tile[row, j] < np.inf)
        counts[row] = n
        # A row that is paired with itself is complete wherever it has a value.
        inverse_norms[row] = _center_complete(
            tile[row], tile[row], n, order[row], int_scratch, float_scratch, centered[row]
        )


def _steps_to_compare_rows(
    tile: Floats,
    order: Ints,
    centered: Floats,
    counts: Ints,
    inverse_norms: Floats,
    row_pairs: Ints,
    *_: object,
) -> int:
    n_pairs: int = row_pairs.shape[1]
    width: int = tile.shape[1]
    return 5 * n_pairs * width


@kernel_or_python(_steps_to_compare_rows)
def compare_rows(
    tile: Floats,
    order: Ints,
    centered: Floats,
    counts: Ints,
    inverse_norms: Floats,
    row_pairs: Ints,
    int_scratch: Ints,
    float_scratch: Floats,
    n_complete: Ints,
    plus: Floats,
    minus: Floats,
) -> None:
    """Find n, 2 + 2r and 2 - 2r for the two rows in each column of ``row_pairs``.

    ``centered``, ``counts`` and ``inverse_norms`` come from ``center_rows``. ``int_scratch`` has
    the length of a row, and ``float_scratch`` the shape (3, width). The last three arrays get the
    results, with an entry for each pair.
    """
    width = tile.shape[1]
    is_ranked = order.size > 0
    recentered = float_scratch[:2]
    ranks = float_scratch[2]
    for pair in range(row_pairs.shape[1]):
        a = row_pairs[0, pair]
        b = row_pairs[1, pair]
        a_factor = inverse_norms[a]
        b_factor = inverse_norms[b]

        n = width
        r = np.nan
        if min(counts[a], counts[b]) < width:
            n, r = _one_pass_correlation(tile, centered, a, b, a_factor, b_factor)
        n_complete[pair] = n

        if n == counts[a] == counts[b]:
            # The rows have their values at the same positions, so they are already centred.
            plus[pair], minus[pair] = _squared_lengths(centered, a, b, a_factor, b_factor)
        elif not is_ranked and not math.isnan(r):
            plus[pair] = 2 + 2 * r
            minus[pair] = 2 - 2 * r
        else:
            # The ranks have changed, or one pass was not accurate. Centre both rows again.
            a_factor = _center_complete(
                tile[a], tile[b], n, order[a], int_scratch, ranks, recentered[0]
            )
            b_factor = _center_complete(
                tile[b], tile[a], n, order[b], int_scratch, ranks, recentered[1]
            )
            plus[pair], minus[pair] = _squared_lengths(recentered, 0, 1, a_factor, b_factor)


@helper
def _center_complete(
    x: Floats, y: Floats, n: int, order: Ints, int_scratch: Ints, ranks: Floats, out: Floats
) -> float:
    """Centre ``x`` or its ranks on the n complete positions. ``ranks`` is scratch space.

    Return the factor that scales ``out`` to unit length.
    """
    is_ranked = order.size > 0
    if is_ranked:
        rank_complete(x, y, order, int_scratch, ranks)
        return 1 / np.sqrt(_subtract_mean(ranks, y, n, 1.0, out))

    squares = _subtract_mean(x, y, n, 1.0, out)
    if not 1e-200 < squares < 1e200:
        # The squares may have overflowed or underflowed, so scale the values to about 1. Scaling
        # by a power of two causes no rounding.
        largest = 1e-300  # This floor keeps the scale finite.
        for j in range(x.size):
            if max(x[j], y[j]) < np.inf:
                largest = max(largest, abs(x[j]))
        exponent = math.frexp(largest)[1]
        squares = _subtract_mean(x, y, n, math.ldexp(1.0, -exponent), out)
    return 1 / np.sqrt(squares)


@summing_helper
def _subtract_mean(x: Floats, y: Floats, n: int, scale: float, out: Floats) -> float:
    """Write the deviations of ``scale * x`` at the n complete positions to ``out``, and else 0.

    Return their sum of squares. The loops select instead of branching, so that they vectorise.
    """
    # One of the values is subtracted first, so that a large common offset costs no digits.
    pivot = 0.0
    for j in range(x.size):
        if max(x[j], y[j]) < np.inf:
            pivot = x[j] * scale
            break

    total = np.float64(0)  # A NumPy float can be divided by zero in Python too.
    for j in range(x.size):
        offset = x[j] * scale - pivot
        offset = offset if (x[j] < np.inf) & (y[j] < np.inf) else 0.0
        out[j] = offset
        total += offset
    mean = total / n

    squares = 0.0
    for j in range(x.size):
        deviation = out[j] - mean
        deviation = deviation if (x[j] < np.inf) & (y[j] < np.inf) else 0.0
        out[j] = deviation
        squares += deviation * deviation
    return squares


@summing_helper
def _squared_lengths(
    centered: Floats, a: int, b: int, a_factor: float, b_factor: float
) -> tuple[float, float]:
    """Return |u + v|² and |u - v|², where u and v are the rows a and b times their factors."""
    plus = 0.0
    minus = 0.0
    for j in range(centered.shape[1]):
        u = centered[a, j] * a_factor
        v = centered[b, j] * b_factor
        plus += (u + v) * (u + v)
        minus += (u - v) * (u - v)
    return plus, minus


@summing_helper
def _one_pass_correlation(
    tile: Floats, centered: Floats, a: int, b: int, a_factor: float, b_factor: float
) -> tuple[int, float]:
    """Return the number of complete positions of the rows a and b, and Pearson's r there.

    Each row was centred on all its values, so the sums are corrected for the mean of the complete
    ones. r is NaN if that correction, or the later 1 - |r|, would lose too many digits.
    """
    # A NumPy float can be divided by zero in Python too.
    n = sum_x = sum_y = sum_xx = sum_yy = sum_xy = np.float64(0)
    for j in range(tile.shape[1]):
        # A weight of 0 or 1 instead of a branch lets the loop vectorise.
        weight = 1.0 if (tile[a, j] < np.inf) & (tile[b, j] < np.inf) else 0.0
        x = centered[a, j] * weight
        y = centered[b, j] * weight
        n += weight
        sum_x += x
        sum_y += y
        sum_xx += x * x
        sum_yy += y * y
        sum_xy += x * y

    x_squares = sum_xx - sum_x * sum_x / n
    y_squares = sum_yy - sum_y * sum_y / n
    r = (sum_xy - sum_x * sum_y / n) / (np.sqrt(x_squares) * np.sqrt(y_squares))

    # The first two products are the fractions that remain of each whole row's sum of squares.
    is_accurate = (
        x_squares * a_factor * a_factor > _MIN_REMAINDER
        and y_squares * b_factor * b_factor > _MIN_REMAINDER
        and 1 - abs(r) > _MIN_REMAINDER
    )
    return int(n), r if is_accurate else np.nan
