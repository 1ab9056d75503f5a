"""The medcouple of Brys, Hubert and Struyf (2004), a robust measure of skewness from -1 to 1.

Pair each value above the median, at a distance a, with each value below it, at a distance b. The
medcouple is the median of (a - b) / (a + b) over all such pairs. The results follow R's robustbase
with ``doReflect``.

That ratio equals tanh((log a - log b) / 2), so the pairs have the same order as the differences of
the logarithms. The engine selects among such differences without forming all the pairs.
"""

from functools import partial

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.ordered import Candidates, SortedTile

#: A value is tied with the median if it differs by at most this fraction of the median.
_TOLERANCE = 1e-14


def medcouple(tile: Floats) -> Floats:
    """Return the medcouple of each row of a tile. It is 0 for fewer than three values."""
    sample = SortedTile.of(tile)
    above, below = _log_distances(sample)
    n_tied = sample.n - above.n - below.n

    # A value that is tied with the median counts on both sides.
    n_pairs = (above.n + n_tied) * (below.n + n_tied)
    select = partial(_select_ratios, above.differences(below), n_tied, below.n)
    skew = Candidates(n_pairs, select).median()
    # Rounding must not move the fences of a symmetric sample.
    skew[np.abs(skew) < _TOLERANCE] = 0.0

    is_one_sided = (above.n == 0) | (below.n == 0)
    skew = np.where(is_one_sided, np.sign(above.n - below.n), skew)
    return np.where(sample.n < 3, 0.0, skew)


def _log_distances(sample: SortedTile) -> tuple[SortedTile, SortedTile]:
    """Return the log distances from the median, for the values above it and for those below it.

    Tied values are left out. All logarithms of one row are shifted by the same constant.
    """
    median = sample.candidates().median()[:, np.newaxis]
    # Halving keeps the differences from overflowing. The tolerance is halved to match.
    deviations = sample.values / 2 - median / 2
    distances = np.abs(deviations)
    is_untied = (distances > _TOLERANCE / 2 * np.abs(median)) & (distances < np.inf)

    # Logarithms near 0 keep the most digits. So the distances are divided by a typical power of
    # two, which causes no rounding.
    mantissas, exponents = np.frexp(distances)
    n_untied = is_untied.sum(axis=1)
    mean_exponent = (exponents * is_untied).sum(axis=1) // np.maximum(n_untied, 1)
    logs = np.log(mantissas) + (exponents - mean_exponent[:, np.newaxis]) * np.log(2)

    above = SortedTile.of(np.where(is_untied & (deviations > 0), logs, np.inf))
    below = SortedTile.of(np.where(is_untied & (deviations < 0), logs, np.inf))
    return above, below


def _select_ratios(log_ratios: Candidates, n_tied: Ints, n_below: Ints, ranks: Ints) -> Floats:
    """Return (a - b) / (a + b) at ``ranks`` among all pairs, including those with tied values.

    ``log_ratios`` covers only the pairs without a tied value. A tied value gives -1 with each value
    below the median, 1 with each value above it, and 0 with itself. Two different tied values give
    one -1 and one 1. So ties add a run of -1 first, a run of 0 in the middle and a run of 1 last.
    """
    n_minus_ones = n_tied * n_below + n_tied * (n_tied - 1) // 2
    ranks = ranks - n_minus_ones
    selected = _select_or_infinity(log_ratios, ranks)

    # The zeros come before all positive ratios, and so move them up by n_tied ranks. If the moved
    # rank gives a negative ratio, the wanted ratio is one of the zeros.
    is_moved = (n_tied > 0) & (selected > 0)
    moved_ranks = np.where(is_moved, ranks - n_tied, -1)
    moved = np.maximum(_select_or_infinity(log_ratios, moved_ranks), 0)
    return np.tanh(np.where(is_moved, moved, selected) / 2)


def _select_or_infinity(candidates: Candidates, ranks: Ints) -> Floats:
    """Select by rank, with -inf before the first candidate and inf after the last."""
    is_past_end = ranks >= candidates.n
    selected = candidates.select(np.where(is_past_end, -1, ranks))
    selected = np.where(is_past_end, np.inf, selected)
    return np.where(ranks < 0, -np.inf, selected)
