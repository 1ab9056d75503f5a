"""The exact distributions of rank statistics under the null hypothesis.

Each distribution counts the equally likely arrangements that give each value of the statistic.
The counts are built by adding positive terms only, so the far tails keep their digits. SciPy has
some of these distributions, but only as private functions.

Without ties, a distribution depends only on the sample sizes, and is cached. With ties it depends
on the sample's *scores*: its ranks or a function of them, doubled so that they are integers.
"""

from functools import lru_cache
from math import comb
from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.ordered import SortedTile
from robust_accessor._rank_tests import kernels


class NullDistribution(NamedTuple):
    """The tails of an integer statistic T. Element i is for the value t = ``minimum`` + i."""

    minimum: int
    #: P(T <= t)
    lower: Floats
    #: P(T >= t)
    upper: Floats

    @classmethod
    def from_counts(cls, counts: Floats, minimum: int = 0) -> "NullDistribution":
        lower = np.cumsum(counts)
        upper = np.cumsum(counts[::-1])[::-1]
        return cls(minimum, lower / lower[-1], upper / upper[0])


@lru_cache(512)
def signed_rank(n: int) -> NullDistribution:
    """Return the distribution of the sum of a random subset of the ranks 1 to n."""
    ranks = np.arange(1, n + 1)
    return NullDistribution.from_counts(_count_subset_sums(ranks[np.newaxis])[0])


def subset_sum_tails(scores: Ints, observed: Ints) -> tuple[Floats, Floats]:
    """Return the lower and upper tail at the ``observed`` sum of a random subset of the scores.

    ``scores`` has a row for each sample, padded with zeros.
    """
    counts = _count_subset_sums(scores)
    total = counts.sum(axis=1)
    from_observed = np.arange(counts.shape[1]) - observed[:, np.newaxis]
    lower = (counts * (from_observed <= 0)).sum(axis=1) / total
    upper = (counts * (from_observed >= 0)).sum(axis=1) / total
    return lower, upper


def _count_subset_sums(scores: Ints) -> Floats:
    """Count the subsets of each row of scores by their sum, as (samples, largest sum + 1)."""
    counts = np.zeros((len(scores), scores.sum(axis=1).max() + 1))
    kernels.counting.count_subset_sums(np.ascontiguousarray(scores), counts)
    return counts


@lru_cache(512)
def rank_sum(m: int, n: int) -> NullDistribution:
    """Return the distribution of Mann and Whitney's U for samples of sizes m and n."""
    return NullDistribution.from_counts(_count_draw_sums(min(m, n), np.arange(m + n)))


@lru_cache(512)
def ansari_bradley(m: int, n: int) -> NullDistribution:
    """Return the distribution of the sum of m of the m + n scores 1, 1, 2, 2, 3 and so on."""
    scores = np.arange(m + n) // 2 + 1
    return NullDistribution.from_counts(_count_draw_sums(m, scores), int(scores[:m].sum()))


def draw_sum_tails(scores: Ints, m: int, observed: int) -> tuple[float, float]:
    """Return the lower and upper tail at the ``observed`` sum of m of one sample's scores."""
    n = scores.size
    total = int(scores.sum())
    if 2 * m > n:
        # The scores that are not drawn are fewer, and so are quicker to count.
        upper, lower = draw_sum_tails(scores, n - m, total - observed)
        return lower, upper
    if observed * n > total * m:
        # Only the tail away from the mean is counted, so mirror the scores to make it the lower
        # tail. The other tail is never small, and can be found by subtraction.
        upper, lower = draw_sum_tails(-scores, m, -observed)
        return lower, upper

    # Dividing by the common step of the scores makes the table of counts smaller.
    scores = np.sort(scores)
    offsets = scores - scores[0]
    step = int(np.gcd.reduce(offsets)) or 1
    observed_excess = (observed - int(scores[:m].sum())) // step
    counts = _count_draw_sums(m, offsets // step, observed_excess)

    n_draws = float(comb(n, m))
    n_below = float(counts[:-1].sum())
    n_equal = counts[-1]
    return min((n_below + n_equal) / n_draws, 1.0), (n_draws - n_below) / n_draws


def _count_draw_sums(m: int, scores: Ints, max_excess: int | None = None) -> Floats:
    """Count the ways to draw m of the sorted scores, by how far their sum exceeds its minimum."""
    if max_excess is None:
        max_excess = int(scores[len(scores) - m :].sum() - scores[:m].sum())
    counts = np.zeros((m + 1, max_excess + 1))
    kernels.counting.count_draw_sums(scores, np.zeros(m + 1, np.int64), counts)
    return counts[m]


@lru_cache(512)
def kendall(n: int) -> NullDistribution:
    """Return the distribution of the number of concordant pairs among n points without ties."""
    probabilities = np.ones(1)
    for size in range(2, n + 1):
        # One more point adds from 0 to size - 1 concordant pairs, with equal probability.
        probabilities = np.convolve(probabilities, np.full(size, 1 / size))
    return NullDistribution.from_counts(probabilities)


@lru_cache(4096)
def pairings(is_kendall: bool, n: int, x_ties: int, y_ties: int) -> NullDistribution:
    """Return the distribution of a correlation statistic over all pairings of n x with n y.

    The statistic is Kendall's S, or else the sum of the products of paired ``_centered_ranks``.
    Bit i of ``x_ties`` or ``y_ties`` is set if the sorted values i and i + 1 are equal.
    """
    # The statistic is largest if the two rankings agree and have no ties.
    maximum = n * (n - 1) // 2 if is_kendall else (n**3 - n) // 3
    counts = np.zeros((2**n, 2 * maximum + 1))
    x = _centered_ranks(n, x_ties)
    y = _centered_ranks(n, y_ties)
    kernels.counting.count_pairings(x, y, is_kendall, counts)
    return NullDistribution.from_counts(counts[-1], -maximum)


def _centered_ranks(n: int, ties: int) -> Ints:
    """Return 2r - (n + 1) for the mid-ranks r of n sorted values with that pattern of ties."""
    increments = [0 if (ties >> i) & 1 else 1 for i in range(n - 1)]
    values = np.cumsum([0, *increments], dtype=np.float64)
    return SortedTile.of(values[np.newaxis]).twice_ranks()[0] - (n + 1)
