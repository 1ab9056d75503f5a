"""Kendall's, Spearman's and Pearson's correlation of the complete pairs of each sample."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from ... import _kernels
from ..._types import Bools, Floats, Ints, Numbers
from . import nulls
from .comparisons import Test
from .inference import SMALL, Tails

#: The most pairs for which Spearman's p-value is exact.
_ENUMERATED = 9


class _Result(NamedTuple):
    n: Ints
    statistic: Floats
    tails: Tails
    exact: Bools
    estimate: Floats


#: Correlates the two rows of a tile that each column of a (2, pairs) array names.
_OfPairs: TypeAlias = Callable[[Ints], _Result]


def _product_moment(tile: Floats, ranked: bool) -> _OfPairs:
    rows, width = tile.shape
    order = np.argsort(tile) if ranked else np.empty((rows, 0), np.int64)
    centred, own = np.empty((rows, width)), np.empty((3, rows))
    _kernels.ranking.deviations(
        tile, order, np.empty(width, np.int64), np.empty(width), centred, own
    )

    def of_pairs(pairs: Ints) -> _Result:
        out = np.empty((4, pairs.shape[1]))
        kept, room = np.empty(width, np.int64), np.empty((3, width))
        _kernels.ranking.alignment(tile, order, centred, own, pairs, kept, room, out)
        # These are in proportion to 1 + r and 1 - r, and keep their digits where r is near -1 or 1.
        n, (plus, minus, ties) = out[0].astype(np.int64), out[1:]
        t = np.where(n > 2, (plus - minus) / 2 * np.sqrt((n - 2) / (plus * minus)), np.nan)
        r, tails = (plus - minus) / (plus + minus), Tails.student(t, n - 2)
        exact = ranked & (n > 1) & (n <= _ENUMERATED) & (ties == 0)
        if exact.any():
            products = n * (n + 1.0) * ((n + 1) / 4 + r * (n - 1) / 12)
            tails.make_exact(exact, products, nulls.spearman, n)
        return _Result(n, t, tails, exact, r)

    return of_pairs


def _kendall(tile: Floats) -> _OfPairs:
    order, width = np.argsort(tile), tile.shape[1]

    def of_pairs(pairs: Ints) -> _Result:
        out = np.empty((6, pairs.shape[1]))
        ranks, room = np.empty((2, width)), np.empty((3, width + 1), np.int64)
        _kernels.ranking.concordance(tile, order, pairs, ranks, room, out)
        # Ordered pairs and triples: those of equal values in each row, and then all.
        n, (score, a_twos, a_threes, b_twos, b_threes) = out[0].astype(np.int64), out[1:]
        twos = n * (n - 1.0)
        threes = twos * (n - 2)
        untied = (twos - a_twos) * (twos - b_twos)
        of_triples = (threes - a_threes) * (threes - b_threes) / (9 * np.maximum(threes, 1))
        tails = Tails.normal(score, np.where(untied > 0, untied / (2 * twos) + of_triples, 0))
        exact = (n > 1) & (n < SMALL) & (a_twos + b_twos == 0)
        tails.make_exact(exact, score / 2 + twos / 4, nulls.kendall, n)
        tau = np.clip(2 * score / np.sqrt(untied), -1, 1)
        return _Result(n, np.where(n > 0, score, np.nan), tails, exact, tau)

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

    def among(self, tile: Floats) -> Callable[[Ints, Ints], list[Numbers]]:
        """Prepare each row once, for a function from the numbers of paired rows to the fields."""
        of_pairs = METHODS[self.method](np.ascontiguousarray(tile))

        def fields(first: Ints, second: Ints) -> list[Numbers]:
            n, statistic, tails, exact, estimate = of_pairs(np.stack([first, second]))
            return [n, statistic, tails.pvalue(self.alternative), exact, estimate, np.zeros_like(n)]

        return fields

    def __call__(self, first: Floats, second: Floats | None) -> list[Numbers]:
        assert second is not None
        both, rows = np.stack([first, second]), np.arange(len(first))
        np.copyto(both, np.inf, where=np.maximum(first, second) == np.inf)
        return self.among(both.reshape(2 * rows.size, first.shape[1]))(rows, rows + rows.size)
