"""From a statistic to its p-value, and from a confidence to the depth of an interval."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy

from robust_accessor._core.student_t import t_sf
from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._rank_tests.statistics.null_distributions import Null

ALTERNATIVES = ("two-sided", "less", "greater")
#: Smaller samples are exact by default, and none beyond the second size can be.
SMALL, LARGEST_EXACT = 50, 200
#: With ties, the most differences, or values in the smaller sample, that are exact by default.
FEW = 15
#: Bits for what to warn of: ``exact=True`` cannot be met, and centring has split ties.
REFUSED, BLURRED = 1, 2


class TailProbabilities(NamedTuple):
    """P(T <= t) and P(T >= t) at each sample's statistic."""

    lower: Floats
    upper: Floats

    @classmethod
    def normal(
        cls, excess: Floats, variance: Floats, correction: float = 0.0
    ) -> "TailProbabilities":
        """``excess`` is the statistic less its mean. Without variance there is no answer."""
        sd = np.sqrt(np.where(variance > 0, variance, np.nan))
        return cls(*scipy.special.ndtr([(correction + excess) / sd, (correction - excess) / sd]))

    @classmethod
    def student(cls, t: Floats, freedom: Ints) -> "TailProbabilities":
        tail = t_sf(t, freedom)
        return cls(np.where(t < 0, tail, 1 - tail), np.where(t < 0, 1 - tail, tail))

    def make_exact(self, where: Bools, t: Floats, null: Callable[..., Null], *sizes: Ints) -> None:
        for size, samples in _by_size(where, *sizes):
            least, lower, upper = null(*size)
            place = np.rint(t[samples]).astype(np.int64) - least
            self.lower[samples], self.upper[samples] = lower[place], upper[place]

    def pvalue(self, alternative: str) -> Floats:
        if alternative == "two-sided":
            return np.minimum(2 * np.minimum(*self), 1)
        return self.lower if alternative == "less" else self.upper


def _by_size(where: Bools, *sizes: Ints) -> Iterator[tuple[list[int], Ints]]:
    """Each distinct set of sizes, which are small, with the samples that have it."""
    samples = np.flatnonzero(where)
    key = np.ravel_multi_index([n[samples] for n in sizes], [2**10] * len(sizes))
    order = np.argsort(key)
    for part in np.split(samples[order], np.flatnonzero(np.diff(key[order])) + 1):
        if part.size:
            yield [int(n[part[0]]) for n in sizes], part


class Exactness(NamedTuple):
    """Which samples get an exact p-value, with ties or without, and which should but cannot."""

    untied: Bools
    tied: Bools
    refused: Bools

    @classmethod
    def of(cls, asked: bool | None, testable: Bools, m: Ints, n: Ints, ties: Bools) -> "Exactness":
        """m and n are the sizes of two samples, or both that of one."""
        size = np.maximum(m, n)
        usual = (size < SMALL) & (~ties | (np.minimum(m, n) <= FEW))
        wanted = testable & (usual if asked is None else asked)
        used = wanted & (size <= LARGEST_EXACT)
        return cls(used & ~ties, used & ties, wanted & ~used)

    @property
    def used(self) -> Bools:
        return self.untied | self.tied

    def pvalue(self, tails: TailProbabilities, alternative: str) -> Floats:
        return np.where(self.refused, np.nan, tails.pvalue(alternative))


def tail_share(confidence: float, alternative: str) -> float:
    """The chance left beyond a bounded end, with room for the rounding of a float like 0.9."""
    share = (1 - confidence + 2**-54) / (2 if alternative == "two-sided" else 1)
    return share * (1 + 1e-13)


def depth(
    share: float, count: Ints, variance: Floats, null: Callable[..., Null], *sizes: Ints
) -> Ints:
    """The largest c with P(T < c) <= share, where T runs from 0 to ``count``."""
    c = np.floor(count / 2 + 0.5 + np.sqrt(variance) * scipy.special.ndtri(min(share, 1 - 2**-53)))
    for size, samples in _by_size((count > 0) & (np.max(sizes, axis=0) < SMALL), *sizes):
        c[samples] = np.searchsorted(null(*size).lower, share, side="right")
    return np.clip(c, 0, count).astype(np.int64)


def binomial(k: Ints, n: Ints) -> Floats:
    """The chance of at most k heads in n fair tosses."""
    return np.where(k < n, scipy.special.betainc(np.maximum(n - k, 1), k + 1, 0.5), 1.0)


def binomial_depth(share: float, n: Ints) -> Ints:
    sizes, places = np.unique(n, return_inverse=True)
    low, high = np.zeros_like(sizes), sizes
    while (low < high).any():
        middle = (low + high + 1) >> 1
        fits = (low == high) | (binomial(middle - 1, sizes) <= share)
        low, high = np.where(fits, middle, low), np.where(fits, high, middle - 1)
    return low[places]
