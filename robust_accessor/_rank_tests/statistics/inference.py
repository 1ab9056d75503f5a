"""P-values and confidence intervals from rank statistics.

A test first approximates the tail probabilities of every sample, and then overwrites them with
exact ones where the sample is small enough. ``Exactness`` decides which samples those are.

A confidence interval is a pair of order statistics: the c-th smallest and the c-th largest of some
candidates, such as all differences between two samples. The number c is the interval's *depth*.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy

from robust_accessor._core.student_t import t_sf
from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._rank_tests.statistics.null_distributions import NullDistribution

ALTERNATIVES = ("two-sided", "less", "greater")

#: By default, a p-value is exact if every sample has fewer values than this.
DEFAULT_EXACT_BELOW = 50
#: With ties, each sample needs its own null distribution. The default is then exact only up to
#: this many nonzero differences, or this many values in the smaller of two samples.
_MAX_DEFAULT_EXACT_WITH_TIES = 15
#: Even with ``exact=True``, a larger sample has no exact p-value.
MAX_EXACT_SIZE = 200


class TailProbabilities(NamedTuple):
    """P(T <= t) and P(T >= t) under the null hypothesis, at each sample's statistic t."""

    lower: Floats
    upper: Floats

    @classmethod
    def normal(
        cls, excess: Floats, variance: Floats, correction: float = 0.0
    ) -> "TailProbabilities":
        """Return the normal approximation, or NaN where the variance is zero.

        ``excess`` is the statistic minus its mean, and ``correction`` the continuity correction.
        """
        std = np.sqrt(np.where(variance > 0, variance, np.nan))
        lower = scipy.special.ndtr((correction + excess) / std)
        upper = scipy.special.ndtr((correction - excess) / std)
        return cls(lower, upper)

    @classmethod
    def student(cls, t: Floats, df: Ints) -> "TailProbabilities":
        """Return the tails of Student's t distribution."""
        smaller_tail = t_sf(t, df)  # This is the tail beyond |t|.
        lower = np.where(t < 0, smaller_tail, 1 - smaller_tail)
        upper = np.where(t < 0, 1 - smaller_tail, smaller_tail)
        return cls(lower, upper)

    def make_exact(
        self,
        mask: Bools,
        statistic: Floats,
        distribution: Callable[..., NullDistribution],
        *parameters: Ints,
    ) -> None:
        """Overwrite the tails of the samples in ``mask`` with those of an exact distribution.

        ``parameters`` are the arguments of ``distribution`` for each sample, such as its size.
        """
        for arguments, samples in _group_by_parameters(mask, *parameters):
            null = distribution(*arguments)
            index = np.rint(statistic[samples]).astype(np.int64) - null.minimum
            self.lower[samples] = null.lower[index]
            self.upper[samples] = null.upper[index]

    def pvalue(self, alternative: str) -> Floats:
        if alternative == "two-sided":
            return np.minimum(2 * np.minimum(self.lower, self.upper), 1)
        return self.lower if alternative == "less" else self.upper


def _group_by_parameters(mask: Bools, *parameters: Ints) -> Iterator[tuple[list[int], Ints]]:
    """Yield each distinct combination of parameters in ``mask``, and the samples that have it.

    The parameters must be below 1024, so that a combination can be packed into one integer.
    """
    samples = np.flatnonzero(mask)
    keys = np.ravel_multi_index(
        [parameter[samples] for parameter in parameters], [1024] * len(parameters)
    )
    order = np.argsort(keys)
    starts = np.flatnonzero(np.diff(keys[order])) + 1
    for group in np.split(samples[order], starts):
        if group.size:
            yield [int(parameter[group[0]]) for parameter in parameters], group


class Exactness(NamedTuple):
    """Which samples get an exact p-value. No sample is in more than one of the masks."""

    without_ties: Bools
    with_ties: Bools
    #: The user asked for an exact p-value, but the sample exceeds ``MAX_EXACT_SIZE``.
    is_too_large: Bools

    @classmethod
    def choose(
        cls, exact: bool | None, is_testable: Bools, m: Ints, n: Ints, has_ties: Bools
    ) -> "Exactness":
        """Apply the user's ``exact`` to two samples of sizes m and n. For one sample, m is n."""
        larger_size = np.maximum(m, n)
        if exact is None:
            is_quick = ~has_ties | (np.minimum(m, n) <= _MAX_DEFAULT_EXACT_WITH_TIES)
            is_wanted = is_testable & (larger_size < DEFAULT_EXACT_BELOW) & is_quick
        else:
            is_wanted = is_testable & exact

        is_exact = is_wanted & (larger_size <= MAX_EXACT_SIZE)
        return cls(
            without_ties=is_exact & ~has_ties,
            with_ties=is_exact & has_ties,
            is_too_large=is_wanted & ~is_exact,
        )

    @property
    def is_exact(self) -> Bools:
        return self.without_ties | self.with_ties

    def pvalue(self, tails: TailProbabilities, alternative: str) -> Floats:
        """Return the p-values, with NaN where an exact one was asked for and is not available."""
        return np.where(self.is_too_large, np.nan, tails.pvalue(alternative))


def alpha_per_tail(confidence: float, alternative: str) -> float:
    """Return the probability that may lie beyond each finite end of a confidence interval.

    The result is raised very slightly. In floats 1 - 0.9 is below 0.1, which would otherwise rule
    out an interval whose coverage is exactly 90%.
    """
    n_tails = 2 if alternative == "two-sided" else 1
    # 2**-54 bounds the rounding error of ``confidence``. The factor is a further relative margin.
    alpha = (1 - confidence + 2**-54) / n_tails
    return alpha * (1 + 1e-13)


def interval_depth(
    alpha: float,
    n_candidates: Ints,
    variance: Floats,
    distribution: Callable[..., NullDistribution],
    *sizes: Ints,
) -> Ints:
    """Return the largest c with P(T < c) <= alpha, where T runs from 0 to ``n_candidates``.

    Small samples use the exact ``distribution`` of T for their ``sizes``. Larger samples use the
    normal approximation with that ``variance``.
    """
    # 1 - 2**-53 is the largest float below 1, and keeps z finite.
    z = scipy.special.ndtri(min(alpha, 1 - 2**-53))
    depth = np.floor(n_candidates / 2 + 0.5 + np.sqrt(variance) * z)

    is_small = (n_candidates > 0) & (np.max(sizes, axis=0) < DEFAULT_EXACT_BELOW)
    for arguments, samples in _group_by_parameters(is_small, *sizes):
        depth[samples] = np.searchsorted(distribution(*arguments).lower, alpha, side="right")
    return np.clip(depth, 0, n_candidates).astype(np.int64)


def binomial_cdf(k: Ints, n: Ints) -> Floats:
    """Return the probability of at most k heads in n tosses of a fair coin."""
    return np.where(k < n, scipy.special.betainc(np.maximum(n - k, 1), k + 1, 0.5), 1.0)


def median_interval_depth(alpha: float, n: Ints) -> Ints:
    """Return the largest c such that fewer than c heads in n tosses has a probability <= alpha."""
    # Bisect once for each distinct sample size.
    sizes, inverse = np.unique(n, return_inverse=True)
    low = np.zeros_like(sizes)
    high = sizes
    while (low < high).any():
        middle = (low + high + 1) // 2
        # A size whose search has finished (low == high) must keep its answer.
        is_allowed = (low == high) | (binomial_cdf(middle - 1, sizes) <= alpha)
        low = np.where(is_allowed, middle, low)
        high = np.where(is_allowed, high, middle - 1)
    return low[inverse]
