"""A few weighted values that stand for a long sample, with a certain bound on their ranks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .... import _kernels
from ...._types import Floats, Ints
from ... import tiles

#: Octaves of the grid on each side of its center. The outermost cells take all that lies beyond.
_OCTAVES = 6
#: Values for each point from which a grid is quicker than a sort.
_WORTH_A_GRID = 8
#: Values of a row that place its grid.
_GLANCE = 256


class Sketch(NamedTuple):
    """For each sample, a sorted row of its values, padded with inf of weight 0.

    The weight within any interval is within ``error`` of the sample's count there. Nothing is
    random, so this holds for sorted, tied and hostile data (Munro and Paterson, 1980). Each value
    carries the weight of lesser ones, so the weight up to a bound is never more than the count.
    """

    values: Floats
    weights: Ints
    error: Ints

    @classmethod
    def of(cls, tile: Floats, points: int) -> "Sketch":
        """Up to twice ``points`` values of each row, with an error under one ``points``-th of it.

        The tile has +inf for no value, and its rows may be left in another order.
        """
        if tile.shape[1] < _WORTH_A_GRID * points:
            tile.sort()
            return cls._of_sorted(tile, points)
        shape = len(tile), 2 * points
        values, weights = np.full(shape, np.inf), np.zeros(shape, np.int64)
        bits = (points - 1).bit_length()
        grid = np.empty(((2 * _OCTAVES << bits) + 1, 2))
        for s, row in enumerate(tile):
            if placing := _place_grid(row):
                _count_in_grid(row, (*placing, 52 - bits), grid, values[s], weights[s])
            else:
                row.sort()
                values[s, :points], weights[s, :points], _ = cls._of_sorted(row[np.newaxis], points)
        return cls(values, weights, np.maximum(weights.max(axis=1) - 1, 0)).trimmed()

    @classmethod
    def _of_sorted(cls, tile: Floats, points: int) -> "Sketch":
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
        pooled = pooled.trimmed()
        if pooled.values.shape[1] <= 2 * points:
            return pooled
        totals = pooled.weights.cumsum(axis=1)
        ends, step = _targets(totals[:, -1], points)
        # One search serves all rows, once each is lifted above the one before.
        lift = (np.cumsum(totals[:, -1] + 1) - totals[:, -1])[:, np.newaxis]
        places = np.searchsorted((totals + lift).ravel(), ends + lift) % totals.shape[1]
        totals = np.take_along_axis(totals, places, 1)
        return cls._at(pooled.values, places, totals, pooled.error + step - 1)

    def trimmed(self) -> "Sketch":
        """Without the padding that all rows have."""
        width = np.flatnonzero(self.weights.any(axis=0)).max(initial=0) + 1
        return Sketch(self.values[:, :width].copy(), self.weights[:, :width].copy(), self.error)

    def in_order(self) -> "Sketch":
        order = np.argsort(self.values, axis=1, kind="stable")
        values = np.take_along_axis(self.values, order, 1)
        return Sketch(values, np.take_along_axis(self.weights, order, 1), self.error)

    def about(self, center: Floats | None) -> "Sketch":
        """The sketch of the distances from ``center``."""
        if center is None:
            return self
        return self._replace(values=tiles.distances(self.values, center)).in_order()

    def bracket(self, first: Ints, last: Ints, folded: bool = False) -> tuple[Floats, Floats]:
        """Bounds that hold the values of two ranks, with at most 2 errors between them.

        A ``folded`` sketch comes from ``about``. It can err to either side, which makes that 4.
        """
        totals = self.weights.cumsum(axis=1)
        below = (totals - self.weights <= (first - self.error)[:, np.newaxis]).sum(axis=1)
        above = (totals <= (last + self.error * folded)[:, np.newaxis]).sum(axis=1)
        padded = np.pad(self.values, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        rows = np.arange(len(padded))
        return padded[rows, below], padded[rows, above + 1]

    def most_between(self, low: Floats, high: Floats) -> Ints:
        """An upper bound on the count strictly between two bounds."""
        between = (self.values > low[:, np.newaxis]) & (self.values < high[:, np.newaxis])
        return np.where(low < high, (self.weights * between).sum(axis=1) + self.error, 0)


def _place_grid(row: Floats) -> tuple[float, float] | None:
    """A center and a scale from a subsample, or None if ties would crowd most of the cells."""
    places = np.arange(_GLANCE) * ((5**0.5 - 1) / 2) % 1 * row.size
    seen = np.sort(row[places.astype(np.int64)])
    seen = seen[seen < np.inf]
    if seen.size < 4 or 2 * np.count_nonzero(seen[1:] == seen[:-1]) > seen.size:
        return None
    q1, center, q3 = seen[np.arange(1, 4) * seen.size // 4].tolist()
    return (center, 2 / (q3 - q1)) if 1e-300 < q3 - q1 < np.inf else None


def _count_in_grid(
    row: Floats, placing: tuple[float, float, int], grid: Floats, values: Floats, weights: Ints
) -> None:
    """Sketch a row by sorting only its crowded cells. The placing decides the cost alone."""
    _kernels.grid.tally(row, *placing, grid)
    counts = grid[:-1, 0]
    step = -(-(row.size - int(grid[-1, 0])) // (values.size // 2))
    crowded = np.full(int(counts[counts > step].sum()) + 1, np.inf)
    if crowded.size > 1:
        _kernels.grid.collect_crowded(row, *placing, grid, step, crowded)
        crowded[:-1].sort()
    _kernels.grid.join_cells(grid, crowded, step, values, weights)


def _targets(total: Ints, points: int) -> tuple[Ints, Ints]:
    """Evenly spaced running totals that end on each row's total, and their step."""
    step = np.maximum(-(-total // points), 1)
    return np.minimum(np.outer(step, np.arange(1, points + 1)), total[:, np.newaxis]), step
