"""Sorted samples, for the statistics that need every value of a sample in order.

``SortedTile`` holds the samples. ``Candidates`` selects by rank, either from the values themselves
or from their pairwise averages or differences. ``PooledRanks`` ranks two samples together.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._engine import kernels
from robust_accessor._engine.quantiles import median_from_middle

_MAX_FLOAT = np.finfo(np.float64).max


def difference(first: Floats, second: Floats | float) -> Floats:
    """Return the tile ``first - second``, which has no value wherever either input has none.

    A difference that overflows is clipped, so that it does not look like a missing value.
    """
    has_both = (first < np.inf) & (second < np.inf)
    return np.where(has_both, np.clip(first - second, -_MAX_FLOAT, _MAX_FLOAT), np.inf)


class SortedTile(NamedTuple):
    """A tile in which row i holds its ``n[i]`` values in increasing order, followed by +inf."""

    values: Floats
    n: Ints

    @classmethod
    def of(cls, tile: Floats) -> "SortedTile":
        """Sort a copy of a tile, and drop the columns in which no row has a value."""
        n = np.count_nonzero(tile < np.inf, axis=1)
        width = max(n.max(), 1)
        return cls(np.ascontiguousarray(np.sort(tile)[:, :width]), n)

    def subtract(self, amount: Floats | float, decimals: int | None) -> "SortedTile":
        """Subtract an amount from every value, and round the results if ``decimals`` is given."""
        values = difference(self.values, amount)
        if decimals is not None:
            # ``np.round`` overflows on a huge value, but such a value has no decimals to round.
            rounded = np.round(values, decimals)
            values = np.where(np.isfinite(rounded), rounded, values)
        return SortedTile(values, self.n)

    def twice_ranks(self) -> Ints:
        """Return twice the rank of each value, or 0 where there is no value.

        Ranks are counted from 1, and tied values share their mean rank. Doubling that mean makes
        it an integer.
        """
        columns = np.arange(self.values.shape[1])
        equals_previous = np.zeros(self.values.shape, bool)
        equals_previous[:, 1:] = self.values[:, 1:] == self.values[:, :-1]

        # Carry the first column of each run of ties forward, and its last column backward.
        first = np.maximum.accumulate(np.where(equals_previous, 0, columns), axis=1)
        run_ends = np.where(np.roll(equals_previous, -1, axis=1), columns.size, columns)
        last = np.minimum.accumulate(run_ends[:, ::-1], axis=1)[:, ::-1]
        # Twice the mean rank of a run is its first rank plus its last, each counted from 1.
        return (first + last + 2) * (self.values < np.inf)

    def take(self, rows: Ints | Bools) -> "SortedTile":
        """Return some of the samples, in a tile that is only as wide as they need."""
        n = self.n[rows]
        return SortedTile(self.values[rows, : n.max(initial=1)], n)

    def deviations(self) -> tuple[Floats, Floats, Floats]:
        """Return the median, the tile of deviations from the median, and the unscaled MAD."""
        median = self.candidates().median()
        deviations = difference(self.values, np.nan_to_num(median)[:, np.newaxis])
        distances = SortedTile(np.sort(np.abs(deviations)), self.n)
        return median, deviations, distances.candidates().median()

    def candidates(self) -> "Candidates":
        """Return the values themselves, ready for selection by rank."""

        def select(ranks: Ints) -> Floats:
            selected = self.values[np.arange(self.n.size), np.maximum(ranks, 0)]
            return np.where(ranks >= 0, selected, np.nan)

        return Candidates(self.n, select)

    def walsh_averages(self) -> "Candidates":
        """Return the averages ``(x[i] + x[j]) / 2`` for all i <= j."""
        halves = SortedTile(self.values / 2, self.n)
        n_pairs = self.n * (self.n + 1) // 2
        return Candidates(n_pairs, partial(_select_sums, halves, halves, is_triangle=True))

    def differences(self, other: "SortedTile") -> "Candidates":
        """Return the differences ``x[i] - y[j]`` for all i and j, where y is the other sample."""
        # Unlike ``-y``, ``0.0 - y`` never gives a negative zero.
        negated = SortedTile.of(np.where(other.values < np.inf, 0.0 - other.values, np.inf))
        n_pairs = self.n * other.n
        return Candidates(n_pairs, partial(_select_sums, self, negated, is_triangle=False))


def _select_sums(a: SortedTile, b: SortedTile, ranks: Ints, is_triangle: bool) -> Floats:
    """Return the sums ``a[i] + b[j]`` at ``ranks`` (wanted, samples). A triangle has i <= j."""
    out = np.full(ranks.shape, np.nan)
    workspace = np.empty((3, a.values.shape[1]), np.int64)
    kernels.pair_sums.select_sums(a.values, a.n, b.values, b.n, is_triangle, ranks, workspace, out)
    return out


class Candidates(NamedTuple):
    """The numbers from which an estimate and its confidence limits are selected by rank.

    For example, the Hodges-Lehmann estimate is the median of the Walsh averages. A sample can have
    too many candidates to store, so they are available only through ``select``.
    """

    #: The number of candidates in each sample.
    n: Ints
    #: Returns the candidates at some ranks, which are counted from 0 and have the shape (number of
    #: ranks, samples). A negative rank gives NaN.
    select: Callable[[Ints], Floats]

    def median(self) -> Floats:
        n = self.n
        lower_rank = (n - 1) >> 1
        # Only an even number of candidates needs a second selection.
        is_even = (n & 1) == 0
        upper_rank = np.where(is_even & (n > 0), n >> 1, -1)
        lower, upper = self.select(np.stack([lower_rank, upper_rank]))
        return median_from_middle(lower, upper, n)

    def interval(self, depth: Ints, alternative: str) -> tuple[Floats, Floats]:
        """Return the ``depth``-th least and the ``depth``-th greatest candidate, counted from 1.

        An end is infinite if the depth is 0, or if a one-sided ``alternative`` leaves it open.
        Both ends are NaN for a sample with no candidates.
        """
        has_limit = np.array([[alternative != "less"], [alternative != "greater"]])
        is_bounded = (depth > 0) & has_limit
        ends = self.select(np.where(is_bounded, [depth - 1, self.n - depth], -1))
        low, high = np.where(is_bounded | (self.n == 0), ends, [[-np.inf], [np.inf]])
        return low, high


class PooledRanks(NamedTuple):
    """The sums that rank tests need, from ranking two samples together."""

    #: The number of distinct values in both samples together.
    n_distinct: Floats
    #: The sum of the ranks of the first sample.
    rank_sum: Floats
    #: The sum of the squared deviations of all the ranks from their mean.
    rank_squares: Floats
    #: The sum of the Ansari-Bradley scores of the first sample.
    score_sum: Floats
    #: The mean of all the scores.
    score_mean: Floats
    #: The sum of the squared deviations of all the scores from their mean.
    score_squares: Floats

    @classmethod
    def from_samples(cls, first: SortedTile, second: SortedTile) -> "PooledRanks":
        out = np.empty((len(cls._fields), first.n.size))
        kernels.ranking.merge_ranks(first.values, first.n, second.values, second.n, out)
        return cls(*out)
