"""Kendall's, Spearman's and Pearson's correlation of the complete pairs of each sample.

The work has two stages. First each row of a tile is *prepared*: sorted, centred or both. Then any
two rows can be correlated. So a table of many columns prepares each column only once.

``row_pairs`` always has the shape (2, correlations), and holds the numbers of the two rows.
"""

from dataclasses import dataclass
from functools import partial, reduce
from math import factorial
from typing import NamedTuple, TypeAlias

import numpy as np

from robust_accessor._core.tables import Fields
from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._engine.ordered import SortedTile
from robust_accessor._rank_tests import kernels
from robust_accessor._rank_tests.statistics import null_distributions
from robust_accessor._rank_tests.statistics.hypothesis_test import HypothesisTest, result_schema
from robust_accessor._rank_tests.statistics.inference import DEFAULT_EXACT_BELOW, TailProbabilities

METHODS = ("kendall", "spearman", "pearson")

#: Up to this sample size, the p-value of a rank correlation is exact whatever the ties.
_MAX_ENUMERATED = 9
#: The probability 1 / n! of one ordering of n values. The last entries underflow to 0.
_ORDERING_PROBABILITY = np.array([1 / factorial(n) for n in range(180)])


def complete_cases(*tiles: Floats) -> Floats:
    """Stack the tiles, and mark a value as missing in all of them if it is missing in any."""
    stacked = np.stack(tiles)
    np.copyto(stacked, np.inf, where=reduce(np.maximum, tiles) == np.inf)
    return stacked


class Concordance(NamedTuple):
    """Kendall's S for pairs of rows a and b, with the tie counts that its variance needs.

    The tie counts are of *ordered* pairs and triples of observations, so t equal values count as
    t(t - 1) pairs and t(t - 1)(t - 2) triples.
    """

    #: The number of observations that have a value in both rows.
    n: Floats
    #: Kendall's S: the number of concordant pairs minus the number of discordant pairs.
    kendall_s: Floats
    #: The pairs and triples that are tied in row a, and those that are tied in row b.
    a_tied_pairs: Floats
    a_tied_triples: Floats
    b_tied_pairs: Floats
    b_tied_triples: Floats

    @classmethod
    def from_rows(cls, tile: Floats, order: Ints, row_pairs: Ints) -> "Concordance":
        """Count for each pair of rows. ``order`` is the argsort of each row of the tile."""
        width = tile.shape[1]
        float_scratch = np.empty((2, width))
        int_scratch = np.empty((3, width + 1), np.int64)
        out = np.empty((len(cls._fields), row_pairs.shape[1]))
        kernels.kendall.count_concordance(tile, order, row_pairs, float_scratch, int_scratch, out)
        return cls(*out)

    @property
    def ordered_pairs(self) -> Floats:
        return self.n * (self.n - 1)

    @property
    def ordered_triples(self) -> Floats:
        return self.ordered_pairs * (self.n - 2)

    @property
    def untied_product(self) -> Floats:
        """The product of the two rows' numbers of untied pairs. It is 0 if a row is constant."""
        return (self.ordered_pairs - self.a_tied_pairs) * (self.ordered_pairs - self.b_tied_pairs)

    @property
    def variance(self) -> Floats:
        """The variance of S if the rows are independent, given their ties."""
        triples = self.ordered_triples
        untied_product = self.untied_product
        pair_term = untied_product / (2 * self.ordered_pairs)
        untied_triples_product = (triples - self.a_tied_triples) * (triples - self.b_tied_triples)
        triple_term = untied_triples_product / (9 * np.maximum(triples, 1))
        return np.where(untied_product > 0, pair_term + triple_term, 0)


class _Result(NamedTuple):
    """What a method finds. Each array has an entry for each pair of rows."""

    n: Ints
    statistic: Floats
    tails: TailProbabilities
    is_exact: Bools
    estimate: Floats


class _KendallRows:
    """The rows of a tile, prepared for Kendall's tau-b."""

    def __init__(self, tile: Floats) -> None:
        self._tile = tile
        self._order = np.argsort(tile)

    def correlate(self, row_pairs: Ints) -> _Result:
        counts = Concordance.from_rows(self._tile, self._order, row_pairs)
        n = counts.n.astype(np.int64)
        kendall_s = counts.kendall_s
        tails = TailProbabilities.normal(kendall_s, counts.variance)

        has_ties = counts.a_tied_pairs + counts.b_tied_pairs > 0
        is_small_untied = (n > 1) & (n < DEFAULT_EXACT_BELOW) & ~has_ties
        # Without ties, concordant + discordant = ordered_pairs / 2. Their difference is S.
        n_concordant = kendall_s / 2 + counts.ordered_pairs / 4
        tails.make_exact(is_small_untied, n_concordant, null_distributions.kendall, n)

        is_enumerated = has_ties & (n <= _MAX_ENUMERATED) & (counts.untied_product > 0)
        _make_exact_by_enumeration(
            tails, is_enumerated, self._tile, row_pairs, kendall_s, is_kendall=True
        )

        tau = np.clip(2 * kendall_s / np.sqrt(counts.untied_product), -1, 1)
        statistic = np.where(n > 0, kendall_s, np.nan)
        return _Result(n, statistic, tails, is_small_untied | is_enumerated, tau)


class _ProductMomentRows:
    """The rows of a tile, prepared for Pearson's r of their values or (Spearman) their ranks."""

    def __init__(self, tile: Floats, is_ranked: bool) -> None:
        n_rows, width = tile.shape
        self._tile = tile
        self._is_ranked = is_ranked
        # An order without columns tells the kernels to use the values themselves.
        self._order = np.argsort(tile) if is_ranked else np.empty((n_rows, 0), np.int64)

        self._centered = np.empty((n_rows, width))
        self._counts = np.empty(n_rows, np.int64)
        self._inverse_norms = np.empty(n_rows)
        int_scratch = np.empty(width, np.int64)
        float_scratch = np.empty(width)
        kernels.product_moment.center_rows(
            tile,
            self._order,
            int_scratch,
            float_scratch,
            self._centered,
            self._counts,
            self._inverse_norms,
        )

    def correlate(self, row_pairs: Ints) -> _Result:
        n, plus, minus = self._squared_lengths(row_pairs)
        r = (plus - minus) / (plus + minus)
        # This is r * sqrt((n - 2) / (1 - r²)), without the cancellation in 1 - r².
        t = np.where(n > 2, (plus - minus) / 2 * np.sqrt((n - 2) / (plus * minus)), np.nan)
        tails = TailProbabilities.student(t, n - 2)
        if not self._is_ranked:
            return _Result(n, t, tails, np.zeros(n.shape, bool), r)

        is_exact = (n <= _MAX_ENUMERATED) & ~np.isnan(r)
        _make_exact_by_enumeration(tails, is_exact, self._tile, row_pairs, r, is_kendall=False)
        # Student's t gives 0 for a perfect correlation, but no tail is rarer than one ordering.
        floor = _ORDERING_PROBABILITY.take(n, mode="clip")
        tails = TailProbabilities(np.maximum(tails.lower, floor), np.maximum(tails.upper, floor))
        return _Result(n, t, tails, is_exact, r)

    def _squared_lengths(self, row_pairs: Ints) -> tuple[Ints, Floats, Floats]:
        """Return n, 2 + 2r and 2 - 2r, which keep their digits where r is close to -1 or 1."""
        width = self._tile.shape[1]
        n_pairs = row_pairs.shape[1]
        n = np.empty(n_pairs, np.int64)
        plus = np.empty(n_pairs)
        minus = np.empty(n_pairs)
        int_scratch = np.empty(width, np.int64)
        float_scratch = np.empty((3, width))
        kernels.product_moment.compare_rows(
            self._tile,
            self._order,
            self._centered,
            self._counts,
            self._inverse_norms,
            row_pairs,
            int_scratch,
            float_scratch,
            n,
            plus,
            minus,
        )
        return n, plus, minus


PreparedRows: TypeAlias = _KendallRows | _ProductMomentRows


def _make_exact_by_enumeration(
    tails: TailProbabilities,
    mask: Bools,
    tile: Floats,
    row_pairs: Ints,
    statistic: Floats,
    is_kendall: bool,
) -> None:
    """Overwrite the tails of the pairs in ``mask`` with exact ones, given their ties.

    ``statistic`` is Kendall's S, or else Spearman's rho.
    """
    if not mask.any():
        return
    x_rows, y_rows = row_pairs[:, mask]
    x, y = map(SortedTile.of, complete_cases(tile[x_rows], tile[y_rows]))

    n, x_ties, y_ties = np.zeros((3, mask.size), np.int64)
    n[mask] = x.n
    x_ties[mask] = _tie_pattern(x)
    y_ties[mask] = _tie_pattern(y)

    if not is_kendall:
        # The distribution is that of rho's numerator, which is an integer.
        statistic = statistic.copy()
        statistic[mask] *= _norm_of_centered_ranks(x)
        statistic[mask] *= _norm_of_centered_ranks(y)
    distribution = partial(null_distributions.pairings, is_kendall)
    tails.make_exact(mask, statistic, distribution, n, x_ties, y_ties)


def _tie_pattern(sample: SortedTile) -> Ints:
    """Return an integer for each row, in which bit i is set if the values i and i + 1 are equal."""
    values = sample.values
    equals_next = (values[:, 1:] == values[:, :-1]) & (values[:, 1:] < np.inf)
    bit_values = 2 ** np.arange(equals_next.shape[1])
    return equals_next @ bit_values


def _norm_of_centered_ranks(sample: SortedTile) -> Floats:
    """Return the length of the vector 2r - (n + 1), for the ranks r of each row."""
    n = sample.n
    return np.sqrt(np.square(sample.twice_ranks()).sum(axis=1) - n * (n + 1) ** 2)


@dataclass(frozen=True)
class Correlation(HypothesisTest):
    """Estimates and tests the correlation of each row of one tile with that row of another."""

    #: One of ``METHODS``.
    method: str

    public_schema = result_schema(
        "n", "statistic", "pvalue", "exact", "estimate", unitless=("estimate",)
    )

    def __call__(self, first: Floats, second: Floats | None) -> Fields:
        assert second is not None
        n_samples, width = first.shape
        prepared = self.prepare(complete_cases(first, second).reshape(2 * n_samples, width))
        rows = np.arange(n_samples)
        return self.test_pairs(prepared, rows, rows + n_samples)

    def prepare(self, tile: Floats) -> PreparedRows:
        """Do the work that depends on one row alone. Threads can share the result."""
        tile = np.ascontiguousarray(tile)
        if self.method == "kendall":
            return _KendallRows(tile)
        return _ProductMomentRows(tile, is_ranked=self.method == "spearman")

    def test_pairs(self, prepared: PreparedRows, first_rows: Ints, second_rows: Ints) -> Fields:
        """Correlate each of the ``first_rows`` with the corresponding one of ``second_rows``."""
        result = prepared.correlate(np.stack([first_rows, second_rows]))
        return {
            "n": result.n,
            "statistic": result.statistic,
            "pvalue": result.tails.pvalue(self.alternative),
            "exact": result.is_exact,
            "estimate": result.estimate,
        }
