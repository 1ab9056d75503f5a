"""Sorted samples, their joint ranks, and the order statistics of what is made from their pairs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._engine import kernels
from robust_accessor._engine.quantiles import median_from_middle

_LARGEST = np.finfo(np.float64).max


def difference(first: Floats, second: Floats | float) -> Floats:
    """A tile of differences, with no value where either has none."""
    present = (first < np.inf) & (second < np.inf)
    return np.where(present, np.clip(first - second, -_LARGEST, _LARGEST), np.inf)


class SortedTile(NamedTuple):
    """Row s holds its sample's ``n[s]`` values in rising order, and then +inf."""

    values: Floats
    n: Ints

    @classmethod
    def of(cls, tile: Floats) -> "SortedTile":
        n = np.count_nonzero(tile < np.inf, axis=1)
        return cls(np.ascontiguousarray(np.sort(tile)[:, : max(n.max(), 1)]), n)

    def less(self, amount: Floats | float, decimals: int | None) -> "SortedTile":
        values = difference(self.values, amount)
        if decimals is not None:
            # A value too large to be scaled has no such decimals.
            rounded = np.round(values, decimals)
            values = np.where(np.isfinite(rounded), rounded, values)
        return SortedTile(values, self.n)

    def twice_ranks(self) -> Ints:
        """Twice the mean rank, from 1, of each value and those equal to it; 0 for no value."""
        places, ties = np.arange(self.values.shape[1]), np.zeros(self.values.shape, bool)
        ties[:, 1:] = self.values[:, 1:] == self.values[:, :-1]
        first = np.maximum.accumulate(np.where(ties, 0, places), axis=1)
        ends = np.where(np.roll(ties, -1, axis=1), places.size, places)
        last = np.minimum.accumulate(ends[:, ::-1], axis=1)[:, ::-1]
        return (first + last + 2) * (self.values < np.inf)

    def take(self, rows: Ints | Bools) -> "SortedTile":
        n = self.n[rows]
        return SortedTile(self.values[rows, : n.max(initial=1)], n)

    def candidates(self) -> "Candidates":
        def select(ranks: Ints) -> Floats:
            found = self.values[np.arange(self.n.size), np.maximum(ranks, 0)]
            return np.where(ranks >= 0, found, np.nan)

        return Candidates(self.n, select)

    def deviations(self) -> tuple[Floats, Floats, Floats]:
        """The median, a tile of the values less that, and the MAD."""
        median = self.candidates().median()
        off = difference(self.values, np.nan_to_num(median)[:, np.newaxis])
        return median, off, SortedTile(np.sort(np.abs(off)), self.n).candidates().median()

    def walsh_averages(self) -> "Candidates":
        halves = SortedTile(self.values / 2, self.n)
        return Candidates(self.n * (self.n + 1) // 2, lambda r: _sums(halves, halves, True, r))

    def differences(self, other: "SortedTile") -> "Candidates":
        negated = SortedTile.of(np.where(other.values < np.inf, 0.0 - other.values, np.inf))
        return Candidates(self.n * other.n, lambda r: _sums(self, negated, False, r))


def _sums(a: SortedTile, b: SortedTile, triangle: bool, ranks: Ints) -> Floats:
    out, room = np.full(ranks.shape, np.nan), np.empty((3, a.values.shape[1]), np.int64)
    kernels.pair_sums.select_sums(*a, *b, triangle, ranks, room, out)
    return out


class Candidates(NamedTuple):
    """The values among which an estimate and the ends of its interval are found."""

    number: Ints
    select: Callable[[Ints], Floats]  # by ranks from 0; a negative one gives NaN

    def median(self) -> Floats:
        number = self.number
        upper = np.where((number & 1 == 0) & (number > 0), number >> 1, -1)
        a, b = self.select(np.stack([(number - 1) >> 1, upper]))
        return median_from_middle(a, b, number)

    def interval(self, depth: Ints, alternative: str) -> tuple[Floats, Floats]:
        """From the ``depth``-th least to the ``depth``-th greatest. A depth of 0 has no bound."""
        bounded = (depth > 0) & np.array([[alternative != "less"], [alternative != "greater"]])
        ends = self.select(np.where(bounded, [depth - 1, self.number - depth], -1))
        low, high = np.where(bounded | (self.number == 0), ends, [[-np.inf], [np.inf]])
        return low, high


class PooledRanks(NamedTuple):
    """Two samples ranked together. Sums are over the first, and squares over both."""

    distinct: Floats
    rank_sum: Floats
    rank_squares: Floats  # about their mean
    score_sum: Floats  # of Ansari and Bradley's scores
    score_mean: Floats
    score_squares: Floats

    @classmethod
    def of(cls, first: SortedTile, second: SortedTile) -> "PooledRanks":
        out = np.empty((len(cls._fields), first.n.size))
        kernels.ranking.merge_ranks(*first, *second, out)
        return cls(*out)
