"""The exact distributions of rank statistics under the null hypothesis, given any ties.

They are built by adding positive terms only, so the far tails keep their digits.
"""

from functools import lru_cache
from math import comb
from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.ordered import SortedTile
from robust_accessor._rank_tests import kernels


class Null(NamedTuple):
    """P(T <= t) and P(T >= t), for whole numbers t from ``least`` on."""

    least: int
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, ways: Floats, least: int = 0) -> "Null":
        lower, upper = np.cumsum(ways), np.cumsum(ways[::-1])[::-1]
        return cls(least, lower / lower[-1], upper / upper[0])


_cached = lru_cache(512)


@_cached
def signed_rank(n: int) -> Null:
    """The sum of a random subset of the ranks."""
    return Null.of(_signs(np.arange(1, n + 1)[np.newaxis])[0])


def _signs(scores: Ints) -> Floats:
    ways = np.zeros((len(scores), scores.sum(axis=1).max() + 1))
    kernels.counting.count_signs(np.ascontiguousarray(scores), ways)
    return ways


def tied_signs(scores: Ints, observed: Ints) -> tuple[Floats, Floats]:
    """The two tails at each row's ``observed`` sum of a random subset of its scores."""
    ways = _signs(scores)
    excess, total = np.arange(ways.shape[1]) - observed[:, np.newaxis], ways.sum(axis=1)
    lower, upper = ((ways * side).sum(axis=1) / total for side in (excess <= 0, excess >= 0))
    return lower, upper


def _sums_of(m: int, scores: Ints, most: int | None = None) -> Floats:
    """The ways to draw m of the rising scores, by how far their sum exceeds the least."""
    if most is None:
        most = int(scores[len(scores) - m :].sum() - scores[:m].sum())
    table = np.zeros((m + 1, most + 1))
    kernels.counting.count_subsets(scores, np.zeros(m + 1, np.int64), table)
    return table[m]


def tied_draws(scores: Ints, m: int, observed: int) -> tuple[float, float]:
    """The two tails at the ``observed`` sum of m of the scores."""
    n, total = scores.size, int(scores.sum())
    if 2 * m > n:
        return tied_draws(scores, n - m, total - observed)[::-1]
    # Only the side away from the mean is counted. The other tail is then never small.
    if observed * n > total * m:
        return tied_draws(-scores, m, -observed)[::-1]
    scores = np.sort(scores)
    step = int(np.gcd.reduce(scores - scores[0])) or 1
    ways = _sums_of(m, (scores - scores[0]) // step, (observed - int(scores[:m].sum())) // step)
    every, below = float(comb(n, m)), float(ways[:-1].sum())
    return min((below + ways[-1]) / every, 1.0), (every - below) / every


@_cached
def rank_sum(m: int, n: int) -> Null:
    """Mann and Whitney's U."""
    return Null.of(_sums_of(min(m, n), np.arange(m + n)))


@_cached
def ansari_bradley(m: int, n: int) -> Null:
    scores = np.arange(m + n) // 2 + 1
    return Null.of(_sums_of(m, scores), int(scores[:m].sum()))


@_cached
def kendall(n: int) -> Null:
    """The number of concordant pairs."""
    shares = np.ones(1)
    for size in range(2, n + 1):
        shares = np.convolve(shares, np.full(size, 1 / size))
    return Null.of(shares)


def _centred_ranks(n: int, ties: int) -> Ints:
    levels = np.cumsum([0, *(1 - (ties >> i & 1) for i in range(n - 1))], dtype=np.float64)
    return SortedTile.of(levels[np.newaxis]).twice_ranks()[0] - (n + 1)


@lru_cache(4096)
def pairings(concordance: bool, n: int, x_ties: int, y_ties: int) -> Null:
    """Kendall's S, or else the sum of the products of paired 2r - (n + 1), for ranks r.

    Bit i of the ties says that the sorted values i and i + 1 are equal.
    """
    reach = n * (n - 1) // 2 if concordance else (n**3 - n) // 3
    table = np.zeros((2**n, 2 * reach + 1))
    x, y = _centred_ranks(n, x_ties), _centred_ranks(n, y_ties)
    kernels.counting.count_pairings(x, y, concordance, table)
    return Null.of(table[-1], -reach)
