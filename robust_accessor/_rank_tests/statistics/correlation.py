"""Kendall's, Spearman's and Pearson's correlation of the complete pairs of each sample."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from math import factorial
from typing import NamedTuple, TypeAlias

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._engine.ordered import SortedTile
from robust_accessor._rank_tests import kernels
from robust_accessor._rank_tests.statistics import null_distributions
from robust_accessor._rank_tests.statistics.comparisons import Test
from robust_accessor._rank_tests.statistics.inference import SMALL, TailProbabilities

#: The most pairs for which a p-value is exact, whatever their ties.
_ENUMERATED = 9
#: The chance of one order of n values, until it underflows.
_ONE_ORDER = np.array([1 / factorial(n) for n in range(180)])


class _Result(NamedTuple):
    n: Ints
    statistic: Floats
    tails: TailProbabilities
    exact: Bools
    estimate: Floats


#: Correlates the two rows of a tile that each column of a (2, pairs) array names.
_OfPairs: TypeAlias = Callable[[Ints], _Result]


def complete_cases(*tiles: Floats) -> Floats:
    """Tiles as one array, with no value in any where one has none."""
    both = np.stack(tiles)
    np.copyto(both, np.inf, where=reduce(np.maximum, tiles) == np.inf)
    return both


def _enumerate(
    tails: TailProbabilities, where: Bools, tile: Floats, pairs: Ints, t: Floats, s: bool
) -> None:
    """Make the tails exact for few pairs, with any ties. ``t`` is Kendall's ``s``, or else rho."""
    if not where.any():
        return
    sizes, t = np.zeros((3, where.size), np.int64), t.copy()
    for side, rows in enumerate(complete_cases(*tile[pairs[:, where]]), 1):
        values, n = sample = SortedTile.of(rows)
        equal = (values[:, 1:] == values[:, :-1]) & (values[:, 1:] < np.inf)
        sizes[0, where], sizes[side, where] = n, equal @ 2 ** np.arange(equal.shape[1])
        if not s:
            t[where] *= np.sqrt(np.square(sample.twice_ranks()).sum(axis=1) - n * (n + 1) ** 2)
    tails.make_exact(where, t, partial(null_distributions.pairings, s), *sizes)


def _product_moment(tile: Floats, ranked: bool) -> _OfPairs:
    rows, width = tile.shape
    order = np.argsort(tile) if ranked else np.empty((rows, 0), np.int64)
    centred, own = np.empty((rows, width)), np.empty((2, rows))
    kernels.correlation.deviations(
        tile, order, np.empty(width, np.int64), np.empty(width), centred, own
    )

    def of_pairs(pairs: Ints) -> _Result:
        out = np.empty((3, pairs.shape[1]))
        kept, room = np.empty(width, np.int64), np.empty((3, width))
        kernels.correlation.alignment(tile, order, centred, own, pairs, kept, room, out)
        # These are in proportion to 1 + r and 1 - r, and keep their digits where r is near -1 or 1.
        n, (plus, minus) = out[0].astype(np.int64), out[1:]
        t = np.where(n > 2, (plus - minus) / 2 * np.sqrt((n - 2) / (plus * minus)), np.nan)
        r, tails = (plus - minus) / (plus + minus), TailProbabilities.student(t, n - 2)
        exact = ranked & (n <= _ENUMERATED) & ~np.isnan(r)
        if ranked:
            _enumerate(tails, exact, tile, pairs, r, s=False)
            tails = TailProbabilities(*np.maximum(tails, _ONE_ORDER.take(n, mode="clip")))
        return _Result(n, t, tails, exact, r)

    return of_pairs


class Concordance(NamedTuple):
    """Kendall's S, and the ordered pairs and triples of equal values in each of the two rows."""

    n: Floats
    score: Floats
    a_twos: Floats
    a_threes: Floats
    b_twos: Floats
    b_threes: Floats

    @classmethod
    def of(cls, tile: Floats, order: Ints, pairs: Ints) -> "Concordance":
        out, width = np.empty((6, pairs.shape[1])), tile.shape[1]
        ranks, room = np.empty((2, width)), np.empty((3, width + 1), np.int64)
        kernels.correlation.concordance(tile, order, pairs, ranks, room, out)
        return cls(*out)

    @property
    def twos(self) -> Floats:
        return self.n * (self.n - 1)

    @property
    def threes(self) -> Floats:
        return self.twos * (self.n - 2)

    @property
    def untied(self) -> Floats:
        return (self.twos - self.a_twos) * (self.twos - self.b_twos)

    @property
    def variance(self) -> Floats:
        threes, untied = self.threes, self.untied
        triples = (threes - self.a_threes) * (threes - self.b_threes) / (9 * np.maximum(threes, 1))
        return np.where(untied > 0, untied / (2 * self.twos) + triples, 0)


def _kendall(tile: Floats) -> _OfPairs:
    order = np.argsort(tile)

    def of_pairs(pairs: Ints) -> _Result:
        found = Concordance.of(tile, order, pairs)
        n, score, tails = (
            found.n.astype(np.int64),
            found.score,
            TailProbabilities.normal(found.score, found.variance),
        )
        untied = (n > 1) & (n < SMALL) & (found.a_twos + found.b_twos == 0)
        tails.make_exact(untied, score / 2 + found.twos / 4, null_distributions.kendall, n)
        tied = ~untied & (n <= _ENUMERATED) & (found.untied > 0)
        _enumerate(tails, tied, tile, pairs, score, s=True)
        tau = np.clip(2 * score / np.sqrt(found.untied), -1, 1)
        return _Result(n, np.where(n > 0, score, np.nan), tails, untied | tied, tau)

    return of_pairs


METHODS: dict[str, Callable[[Floats], _OfPairs]] = {
    "kendall": _kendall,
    "spearman": partial(_product_moment, ranked=True),
    "pearson": partial(_product_moment, ranked=False),
}


@dataclass(frozen=True)
class Correlation(Test):
    method: str
    names = ("n", "statistic", "pvalue", "exact", "estimate")
    unitless = names

    def prepare(self, tile: Floats) -> Callable[[Ints, Ints], list[Numbers]]:
        """Prepare each row once, for a function from the numbers of paired rows to the fields."""
        of_pairs = METHODS[self.method](np.ascontiguousarray(tile))

        def fields(first: Ints, second: Ints) -> list[Numbers]:
            n, statistic, tails, exact, estimate = of_pairs(np.stack([first, second]))
            return [n, statistic, tails.pvalue(self.alternative), exact, estimate, np.zeros_like(n)]

        return fields

    def __call__(self, first: Floats, second: Floats | None) -> list[Numbers]:
        assert second is not None
        both, rows = complete_cases(first, second), np.arange(len(first))
        return self.prepare(both.reshape(2 * rows.size, first.shape[1]))(rows, rows + rows.size)
