"""Rank tests of location and spread, and the Hodges-Lehmann estimate.

Each statistic gets one tile, or two aligned tiles, with a row for each sample. The sign test and
the signed-rank test use the differences of two tiles. The other statistics treat two tiles as
independent samples x and y, of sizes m and n. Equal values share the mean of their ranks.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from robust_accessor._core.tables import Fields, Schema
from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._engine.ordered import PooledRanks, SortedTile, difference
from robust_accessor._engine.samples import WholeSampleStatistic
from robust_accessor._rank_tests.statistics import null_distributions
from robust_accessor._rank_tests.statistics.hypothesis_test import HypothesisTest, result_schema
from robust_accessor._rank_tests.statistics.inference import (
    Exactness,
    TailProbabilities,
    alpha_per_tail,
    binomial_cdf,
    interval_depth,
    median_interval_depth,
)

_TEST_FIELDS = ("statistic", "pvalue", "exact")
_ESTIMATE_FIELDS = ("estimate", "ci_low", "ci_high")


@dataclass(frozen=True)
class Sign(HypothesisTest):
    """The sign test. Under the null hypothesis, the number of values above ``mu`` is binomial."""

    mu: float
    confidence: float

    public_schema = result_schema("n", *_TEST_FIELDS, *_ESTIMATE_FIELDS)

    def __call__(self, first: Floats, second: Floats | None) -> Fields:
        sample = _values_or_differences(first, second)
        n_below = np.count_nonzero(sample.values < self.mu, axis=1)
        # Counting the values above mu directly would also count the padding of +inf.
        n_above = sample.n - np.count_nonzero(sample.values <= self.mu, axis=1)
        n_tested = n_above + n_below
        # At least n_above values above mu is the same event as at most n_below values below it.
        tails = TailProbabilities(binomial_cdf(n_above, n_tested), binomial_cdf(n_below, n_tested))

        values = sample.candidates()
        depth = median_interval_depth(alpha_per_tail(self.confidence, self.alternative), sample.n)
        ci_low, ci_high = values.interval(depth, self.alternative)
        return {
            "n": sample.n,
            "statistic": _nan_if_empty(n_above, sample.n),
            "pvalue": _nan_if_empty(tails.pvalue(self.alternative), n_tested),
            "exact": n_tested > 0,
            "estimate": values.median(),
            "ci_low": ci_low,
            "ci_high": ci_high,
        }


@dataclass(frozen=True)
class SignedRank(HypothesisTest):
    """Wilcoxon's signed-rank test, which ranks the nonzero distances from ``mu``."""

    mu: float
    confidence: float
    exact: bool | None
    decimals: int | None

    public_schema = result_schema("n", *_TEST_FIELDS, *_ESTIMATE_FIELDS)
    diagnostics = ("is_too_large_for_exact",)

    def __call__(self, first: Floats, second: Floats | None) -> Fields:
        sample = _values_or_differences(first, second)
        return {**self._test(sample), **self._estimate(sample)}

    def _test(self, sample: SortedTile) -> Fields:
        """Rank the distances on both sides of mu together, and test the sum of those above."""
        deviations = sample.subtract(self.mu, self.decimals).values
        above = _positive_values(deviations)
        below = _positive_values(-deviations)
        ranks = PooledRanks.from_samples(above, below)
        n = above.n + below.n

        mean = n * (n + 1) / 4
        # The variance is a quarter of the ranks' sum of squares about zero. ``rank_squares`` is
        # about their mean, and the second term adds n times the square of that mean.
        variance = (ranks.rank_squares + mean * (n + 1)) / 4
        tails = TailProbabilities.normal(ranks.rank_sum - mean, variance, correction=0.5)

        # A value that equals mu counts as a tie too.
        has_ties = (ranks.n_distinct < n) | (n < sample.n)
        exactness = Exactness.choose(self.exact, is_testable=n > 0, m=n, n=n, has_ties=has_ties)
        tails.make_exact(exactness.without_ties, ranks.rank_sum, null_distributions.signed_rank, n)
        tied = exactness.with_ties
        if tied.any():
            scores = _twice_pooled_ranks(above, below, tied)
            observed = np.rint(2 * ranks.rank_sum[tied]).astype(np.int64)
            lower, upper = null_distributions.subset_sum_tails(scores, observed)
            tails.lower[tied] = lower
            tails.upper[tied] = upper

        return {
            "n": sample.n,
            "statistic": _nan_if_empty(ranks.rank_sum, sample.n),
            **_pvalue_fields(tails, exactness, self.alternative),
        }

    def _estimate(self, sample: SortedTile) -> Fields:
        """Return the median of the Walsh averages (x[i] + x[j]) / 2, and its interval."""
        averages = sample.walsh_averages()
        alpha = alpha_per_tail(self.confidence, self.alternative)
        # This is n(n + 1)(2n + 1) / 24, the variance of the statistic without ties.
        variance = averages.n / 12 * (2 * sample.n + 1)
        depth = interval_depth(
            alpha, averages.n, variance, null_distributions.signed_rank, sample.n
        )
        ci_low, ci_high = averages.interval(depth, self.alternative)
        return {"estimate": averages.median(), "ci_low": ci_low, "ci_high": ci_high}


@dataclass(frozen=True)
class RankSum(HypothesisTest):
    """The Wilcoxon-Mann-Whitney test, which ranks x - ``mu`` and y together."""

    mu: float
    confidence: float
    exact: bool | None
    decimals: int | None

    public_schema = result_schema(
        "n", "n_other", "statistic", "u", "pvalue", "exact", *_ESTIMATE_FIELDS, unitless=("u",)
    )
    diagnostics = ("is_too_large_for_exact",)

    def __call__(self, first: Floats, second: Floats | None) -> Fields:
        x, y = _two_samples(first, second)
        test = self._test(x.subtract(self.mu, self.decimals), y.subtract(0, self.decimals))
        return {**test, **self._estimate(x, y)}

    def _test(self, x: SortedTile, y: SortedTile) -> Fields:
        m, n = x.n, y.n
        ranks = PooledRanks.from_samples(x, y)
        u = ranks.rank_sum - m * (m + 1) / 2
        variance = _variance_of_sum(m, n, ranks.rank_squares)
        tails = TailProbabilities.normal(u - m * n / 2, variance, correction=0.5)

        exactness = _two_sample_exactness(self.exact, m, n, ranks)
        tails.make_exact(exactness.without_ties, u, null_distributions.rank_sum, m, n)
        _make_exact_with_ties(tails, exactness.with_ties, x, y, ranks.rank_sum)
        return {
            "n": m,
            "n_other": n,
            "statistic": _nan_if_empty(ranks.rank_sum, m * n),
            "u": _nan_if_empty(u, m * n),
            **_pvalue_fields(tails, exactness, self.alternative),
        }

    def _estimate(self, x: SortedTile, y: SortedTile) -> Fields:
        """Return the median of all differences x[i] - y[j], and its interval."""
        m, n = x.n, y.n
        differences = x.differences(y)
        alpha = alpha_per_tail(self.confidence, self.alternative)
        variance = m * n / 12 * (m + n + 1)
        depth = interval_depth(alpha, m * n, variance, null_distributions.rank_sum, m, n)
        ci_low, ci_high = differences.interval(depth, self.alternative)
        return {"estimate": differences.median(), "ci_low": ci_low, "ci_high": ci_high}


@dataclass(frozen=True)
class AnsariBradley(HypothesisTest):
    """The Ansari-Bradley test of spread. A value's score is its rank from the nearer end."""

    center: bool
    exact: bool | None
    decimals: int | None

    public_schema = result_schema("n", "n_other", *_TEST_FIELDS)
    diagnostics = ("is_too_large_for_exact", "has_split_ties")

    def __call__(self, first: Floats, second: Floats | None) -> Fields:
        x, y = _two_samples(first, second)
        x_center = self._center_of(x)
        y_center = self._center_of(y)
        x = x.subtract(x_center, self.decimals)
        y = y.subtract(y_center, self.decimals)

        if self.center and self.decimals is None:
            has_split_ties = _has_split_ties(x, y, abs(x_center) + abs(y_center))
        else:
            has_split_ties = np.zeros(x.n.shape, bool)
        return {**self._test(x, y), "has_split_ties": has_split_ties}

    def _center_of(self, sample: SortedTile) -> Floats:
        """Return what to subtract from each row, as a column."""
        if self.center:
            return sample.candidates().median()[:, np.newaxis]
        return np.zeros((1, 1))

    def _test(self, x: SortedTile, y: SortedTile) -> Fields:
        m, n = x.n, y.n
        ranks = PooledRanks.from_samples(x, y)
        score_sum = ranks.score_sum
        variance = _variance_of_sum(m, n, ranks.score_squares)
        tails = TailProbabilities.normal(score_sum - m * ranks.score_mean, variance)

        exactness = _two_sample_exactness(self.exact, m, n, ranks)
        tails.make_exact(exactness.without_ties, score_sum, null_distributions.ansari_bradley, m, n)
        _make_exact_with_ties(tails, exactness.with_ties, x, y, score_sum, from_nearer_end=True)

        # The ends have the low scores, so a sample with more spread has a lower sum.
        spread_tails = TailProbabilities(lower=tails.upper, upper=tails.lower)
        return {
            "n": m,
            "n_other": n,
            "statistic": _nan_if_empty(score_sum, m * n),
            **_pvalue_fields(spread_tails, exactness, self.alternative),
        }


@dataclass(frozen=True)
class HodgesLehmann(WholeSampleStatistic):
    """The median of one sample's Walsh averages, or of all differences between two samples."""

    schema: ClassVar[Schema] = Schema(("estimate",))

    def __call__(self, first: Floats, second: Floats | None) -> Fields:
        x = SortedTile.of(first)
        candidates = x.walsh_averages() if second is None else x.differences(SortedTile.of(second))
        return {"estimate": candidates.median()}


def _values_or_differences(first: Floats, second: Floats | None) -> SortedTile:
    return SortedTile.of(first if second is None else difference(first, second))


def _two_samples(first: Floats, second: Floats | None) -> tuple[SortedTile, SortedTile]:
    assert second is not None
    return SortedTile.of(first), SortedTile.of(second)


def _positive_values(tile: Floats) -> SortedTile:
    return SortedTile.of(np.where(tile > 0, tile, np.inf))


def _nan_if_empty(values: Numbers, count: Ints) -> Floats:
    """Return NaN where ``count`` is 0. For two samples, pass m * n, which is 0 if either is."""
    return np.where(count > 0, values, np.nan)


def _pvalue_fields(tails: TailProbabilities, exactness: Exactness, alternative: str) -> Fields:
    return {
        "pvalue": exactness.pvalue(tails, alternative),
        "exact": exactness.is_exact,
        "is_too_large_for_exact": exactness.is_too_large,
    }


def _variance_of_sum(m: Ints, n: Ints, sum_of_squares: Floats) -> Floats:
    """Return the variance of the sum of m scores drawn without replacement from m + n scores.

    ``sum_of_squares`` is that of all the scores about their mean, so it accounts for ties.
    """
    return sum_of_squares * m / (m + n) * n / (m + n - 1)


def _two_sample_exactness(exact: bool | None, m: Ints, n: Ints, ranks: PooledRanks) -> Exactness:
    is_testable = (m * n > 0) & (ranks.n_distinct > 1)
    return Exactness.choose(exact, is_testable, m, n, has_ties=ranks.n_distinct < m + n)


def _twice_pooled_ranks(x: SortedTile, y: SortedTile, mask: Bools) -> Ints:
    """Rank x and y together, for the samples in ``mask``. Each row is sorted, and padded with 0."""
    return SortedTile.of(np.hstack([x.take(mask).values, y.take(mask).values])).twice_ranks()


def _make_exact_with_ties(
    tails: TailProbabilities,
    mask: Bools,
    x: SortedTile,
    y: SortedTile,
    score_sum: Floats,
    from_nearer_end: bool = False,
) -> None:
    """Overwrite the tails of the samples in ``mask`` with exact ones, given each sample's ties.

    ``score_sum`` is the sum of the scores of x. A score is a rank among x and y together, counted
    from the lower end or else from the nearer end.
    """
    if not mask.any():
        return
    pooled_ranks = _twice_pooled_ranks(x, y, mask)
    for row, twice_ranks in zip(np.flatnonzero(mask), pooled_ranks, strict=True):
        size = x.n[row] + y.n[row]
        scores = twice_ranks[:size]
        if from_nearer_end:
            scores = np.minimum(scores, 2 * (size + 1) - scores)
        observed = round(2 * score_sum[row])
        lower, upper = null_distributions.draw_sum_tails(scores, int(x.n[row]), observed)
        tails.lower[row] = lower
        tails.upper[row] = upper


def _has_split_ties(x: SortedTile, y: SortedTile, shift: Floats) -> Bools:
    """Return whether centring seems to have separated values that should be tied.

    In floats, 0.3 - 0.1 differs from 1.3 - 1.1. The heuristic is that the samples have at least two
    exact ties, as rounded data do, and also a gap as small as the rounding error of subtracting
    ``shift``.
    """
    pooled = np.sort(np.hstack([x.values, y.values]))
    gaps = np.diff(pooled)
    is_rounding_error = (gaps > 0) & (gaps < 2 * np.spacing(shift + np.abs(pooled[:, 1:])))
    n_ties = np.count_nonzero(gaps == 0, axis=1)
    return is_rounding_error.any(axis=1) & (n_ties > 1)
