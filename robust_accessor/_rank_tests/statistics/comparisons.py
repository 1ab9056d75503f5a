"""Tests of location and spread, and the Hodges-Lehmann estimate.

A test gives its ``names``, and then bits for what the user should be warned of.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from robust_accessor._core.tables import Schema
from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._engine.ordered import PooledRanks, SortedTile, difference
from robust_accessor._engine.samples import WholeSampleStatistic
from robust_accessor._rank_tests.statistics import null_distributions
from robust_accessor._rank_tests.statistics.inference import (
    BLURRED,
    REFUSED,
    Exactness,
    TailProbabilities,
    binomial,
    binomial_depth,
    depth,
    tail_share,
)

_VERDICT = ("statistic", "pvalue", "exact")
_ESTIMATE = ("estimate", "ci_low", "ci_high")


@dataclass(frozen=True)
class Test(WholeSampleStatistic):
    alternative: str
    names: ClassVar[tuple[str, ...]]
    unitless: ClassVar[tuple[str, ...]] = ("statistic", "u", "pvalue")

    @property
    def fields(self) -> int:
        return len(self.names) + 1

    @property
    def schema(self) -> Schema:
        return Schema(self.names, ("n", "n_other"), ("exact",), self.unitless)


def _one_sample(first: Floats, second: Floats | None) -> SortedTile:
    return SortedTile.of(first if second is None else difference(first, second))


def _if_any(count: Ints, statistic: Numbers) -> Floats:
    return np.where(count > 0, statistic, np.nan)


def _pooled(x: SortedTile, y: SortedTile, rows: Bools) -> SortedTile:
    return SortedTile.of(np.hstack([x.take(rows).values, y.take(rows).values]))


def _variance(m: Ints, n: Ints, squares: Floats) -> Floats:
    """Of the sum of m scores drawn from m + n, given their sum of squares about the mean."""
    return squares * m / (m + n) * n / (m + n - 1)


@dataclass(frozen=True)
class Sign(Test):
    mu: float
    confidence: float
    names = ("n", *_VERDICT, *_ESTIMATE)

    def __call__(self, first: Floats, second: Floats | None) -> list[Numbers]:
        x = _one_sample(first, second)
        below = np.count_nonzero(x.values < self.mu, axis=1)
        above = x.n - np.count_nonzero(x.values <= self.mu, axis=1)
        tested = above + below
        tails = TailProbabilities(binomial(above, tested), binomial(below, tested))
        c = binomial_depth(tail_share(self.confidence, self.alternative), x.n)
        return [
            x.n,
            _if_any(x.n, above),
            _if_any(tested, tails.pvalue(self.alternative)),
            tested > 0,
            x.candidates().median(),
            *x.candidates().interval(c, self.alternative),
            np.zeros_like(x.n),
        ]


@dataclass(frozen=True)
class SignedRank(Test):
    mu: float
    confidence: float
    exact: bool | None
    decimals: int | None
    names = ("n", *_VERDICT, *_ESTIMATE)

    def __call__(self, first: Floats, second: Floats | None) -> list[Numbers]:
        x = _one_sample(first, second)
        d = x.less(self.mu, self.decimals).values
        above, below = (SortedTile.of(np.where(side > 0, side, np.inf)) for side in (d, -d))
        ranks, n = PooledRanks.of(above, below), above.n + below.n
        mean = n * (n + 1) / 4
        tails = TailProbabilities.normal(
            ranks.rank_sum - mean, (ranks.rank_squares + mean * (n + 1)) / 4, 0.5
        )
        exact = Exactness.of(self.exact, n > 0, n, n, (ranks.distinct < n) | (n < x.n))
        tails.make_exact(exact.untied, ranks.rank_sum, null_distributions.signed_rank, n)
        if (tied := exact.tied).any():
            scores = _pooled(above, below, tied).twice_ranks()
            observed = np.rint(2 * ranks.rank_sum[tied]).astype(np.int64)
            tails.lower[tied], tails.upper[tied] = null_distributions.tied_signs(scores, observed)

        walsh, share = x.walsh_averages(), tail_share(self.confidence, self.alternative)
        c = depth(
            share,
            walsh.number,
            walsh.number / 12 * (2 * x.n + 1),
            null_distributions.signed_rank,
            x.n,
        )
        return [
            x.n,
            _if_any(x.n, ranks.rank_sum),
            exact.pvalue(tails, self.alternative),
            exact.used,
            walsh.median(),
            *walsh.interval(c, self.alternative),
            REFUSED * exact.refused,
        ]


def _two_samples(first: Floats, second: Floats | None) -> tuple[SortedTile, SortedTile]:
    assert second is not None
    return SortedTile.of(first), SortedTile.of(second)


def _exactness(asked: bool | None, m: Ints, n: Ints, ranks: PooledRanks) -> Exactness:
    return Exactness.of(asked, (m * n > 0) & (ranks.distinct > 1), m, n, ranks.distinct < m + n)


def _count_ties(
    tails: TailProbabilities,
    tied: Bools,
    x: SortedTile,
    y: SortedTile,
    sums: Floats,
    folded: bool = False,
) -> None:
    """Make the tails exact for the first sample's ``sums`` of ranks, or of scores ``folded``."""
    if not tied.any():
        return
    for s, ranks in zip(np.flatnonzero(tied), _pooled(x, y, tied).twice_ranks(), strict=True):
        ranks = ranks[: x.n[s] + y.n[s]]
        scores = np.minimum(ranks, 2 * ranks.size + 2 - ranks) if folded else ranks
        tails.lower[s], tails.upper[s] = null_distributions.tied_draws(
            scores, int(x.n[s]), round(2 * sums[s])
        )


@dataclass(frozen=True)
class RankSum(Test):
    mu: float
    confidence: float
    exact: bool | None
    decimals: int | None
    names = ("n", "n_other", "statistic", "u", "pvalue", "exact", *_ESTIMATE)

    def __call__(self, first: Floats, second: Floats | None) -> list[Numbers]:
        x, y = _two_samples(first, second)
        ranked = x.less(self.mu, self.decimals), y.less(0, self.decimals)
        ranks, m, n = PooledRanks.of(*ranked), x.n, y.n
        u = ranks.rank_sum - m * (m + 1) / 2
        tails = TailProbabilities.normal(u - m * n / 2, _variance(m, n, ranks.rank_squares), 0.5)
        exact = _exactness(self.exact, m, n, ranks)
        tails.make_exact(exact.untied, u, null_distributions.rank_sum, m, n)
        _count_ties(tails, exact.tied, *ranked, ranks.rank_sum)

        shifts, share = x.differences(y), tail_share(self.confidence, self.alternative)
        c = depth(share, m * n, m * n / 12 * (m + n + 1), null_distributions.rank_sum, m, n)
        return [
            m,
            n,
            _if_any(m * n, ranks.rank_sum),
            _if_any(m * n, u),
            exact.pvalue(tails, self.alternative),
            exact.used,
            shifts.median(),
            *shifts.interval(c, self.alternative),
            REFUSED * exact.refused,
        ]


def _blurred(x: SortedTile, y: SortedTile, shift: Floats) -> Bools:
    """Whether a sample has ties, and also values that only the rounding of a shift keeps apart."""
    both = np.sort(np.hstack([x.values, y.values]))
    gaps = np.diff(both)
    near = (gaps > 0) & (gaps < 2 * np.spacing(shift + np.abs(both[:, 1:])))
    return near.any(axis=1) & (np.count_nonzero(gaps == 0, axis=1) > 1)


@dataclass(frozen=True)
class AnsariBradley(Test):
    center: bool
    exact: bool | None
    decimals: int | None
    names = ("n", "n_other", *_VERDICT)

    def __call__(self, first: Floats, second: Floats | None) -> list[Numbers]:
        x, y = _two_samples(first, second)
        a = b = np.zeros((1, 1))
        if self.center:
            a, b = (sample.candidates().median()[:, np.newaxis] for sample in (x, y))
        x, y = x.less(a, self.decimals), y.less(b, self.decimals)
        blurred = self.center and self.decimals is None and _blurred(x, y, abs(a) + abs(b))
        ranks, m, n = PooledRanks.of(x, y), x.n, y.n
        excess = ranks.score_sum - m * ranks.score_mean
        tails = TailProbabilities.normal(excess, _variance(m, n, ranks.score_squares))
        exact = _exactness(self.exact, m, n, ranks)
        tails.make_exact(exact.untied, ranks.score_sum, null_distributions.ansari_bradley, m, n)
        _count_ties(tails, exact.tied, x, y, ranks.score_sum, folded=True)
        # The ends have the low scores, so a sample with more spread has a lower sum.
        pvalue = exact.pvalue(TailProbabilities(tails.upper, tails.lower), self.alternative)
        notes = REFUSED * exact.refused + BLURRED * blurred
        return [m, n, _if_any(m * n, ranks.score_sum), pvalue, exact.used, notes]


@dataclass(frozen=True)
class HodgesLehmann(WholeSampleStatistic):
    fields: ClassVar[int] = 1

    def __call__(self, first: Floats, second: Floats | None) -> list[Numbers]:
        x = SortedTile.of(first)
        pairs = x.walsh_averages() if second is None else x.differences(SortedTile.of(second))
        return [pairs.median()]
