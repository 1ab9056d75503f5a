"""A few weighted values that stand for a long sample, with a certain bound on their ranks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...._types import Floats, Ints
from ... import tiles


class Sketch(NamedTuple):
    """For each sample, a sorted row of its values, padded with inf of weight 0.

    The weight within any interval is within ``error`` of the sample's count there. Nothing is
    random, so this holds for sorted, tied and hostile data (Munro and Paterson, 1980).
    """

    values: Floats
    weights: Ints
    error: Ints

    @classmethod
    def of_sorted(cls, tile: Floats, points: int) -> "Sketch":
        n = tiles.rank_of(tile, np.full(len(tile), np.inf))
        ends, step = _targets(n, min(points, tile.shape[1]))
        return cls._at(tile, np.maximum(ends - 1, 0), ends, step - 1)

    @classmethod
    def _at(cls, values: Floats, places: Ints, totals: Ints, error: Ints) -> "Sketch":
        taken = np.where(totals > 0, np.take_along_axis(values, places, 1), np.inf)
        return cls(taken, np.diff(totals, prepend=0), error)

    @classmethod
    def pool(cls, parts: Sequence["Sketch"], points: int) -> "Sketch":
        values, weights, errors = zip(*parts, strict=True)
        pooled = cls(np.hstack(values), np.hstack(weights), np.sum(errors, axis=0)).in_order()
        if pooled.values.shape[1] <= points:
            return pooled
        totals = pooled.weights.cumsum(axis=1)
        ends, step = _targets(totals[:, -1], points)
        # One search serves all rows, once each is lifted above the one before.
        lift = (np.cumsum(totals[:, -1] + 1) - totals[:, -1])[:, np.newaxis]
        places = np.searchsorted((totals + lift).ravel(), ends + lift) % totals.shape[1]
        totals = np.take_along_axis(totals, places, 1)
        return cls._at(pooled.values, places, totals, pooled.error + step - 1)

    def in_order(self) -> "Sketch":
        order = np.argsort(self.values, axis=1, kind="stable")
        values = np.take_along_axis(self.values, order, 1)
        return Sketch(values, np.take_along_axis(self.weights, order, 1), self.error)

    def about(self, center: Floats | None) -> "Sketch":
        """The sketch of the distances from ``center``."""
        if center is None:
            return self
        return self._replace(values=tiles.distances(self.values, center)).in_order()

    def bracket(self, first: Ints, last: Ints) -> tuple[Floats, Floats]:
        """Bounds that hold the values of two ranks, with at most about 4 errors between them."""
        totals = self.weights.cumsum(axis=1)
        below = (totals - self.weights <= (first - self.error)[:, np.newaxis]).sum(axis=1)
        above = (totals <= (last + self.error)[:, np.newaxis]).sum(axis=1)
        padded = np.pad(self.values, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        rows = np.arange(len(padded))
        return padded[rows, below], padded[rows, above + 1]

    def most_between(self, low: Floats, high: Floats) -> Ints:
        """An upper bound on the count strictly between two bounds."""
        between = (self.values > low[:, np.newaxis]) & (self.values < high[:, np.newaxis])
        return np.where(low < high, (self.weights * between).sum(axis=1) + self.error, 0)


def _targets(total: Ints, points: int) -> tuple[Ints, Ints]:
    """Evenly spaced running totals that end on each row's total, and their step."""
    step = np.maximum(-(-total // points), 1)
    return np.minimum(np.outer(step, np.arange(1, points + 1)), total[:, np.newaxis]), step
