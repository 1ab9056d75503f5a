"""A small weighted summary of each sample, which locates any rank within a known error.

A sketch keeps a few of a sample's values, called *points*. The *weight* of a point is the number
of values that it stands for: itself, and lesser values that were dropped. Sketches of parts of a
sample are pooled by merging their points and thinning them again, which adds to the error.

Nothing is random, so the error bound holds for sorted, tied and adversarial data (Munro and
Paterson, 1980). ``test_a_sketch_keeps_its_promise`` checks the bound.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from robust_accessor._core.types import Floats, Ints, Numbers
from robust_accessor._engine import tiles
from robust_accessor._engine.lazy.passes.grids import sketch_with_grid

#: A heuristic: with at least this many values for each point, a grid is quicker than a sort.
_MIN_VALUES_PER_POINT_FOR_GRID = 8


class Sketch(NamedTuple):
    """The sketches of some samples.

    The weight within any interval differs by at most ``error`` from the number of the sample's
    values there. A point only stands for values up to itself, so the weight up to a bound is
    never more than the number of values up to that bound.
    """

    values: Floats  # (samples, points), sorted along each row and padded with +inf
    weights: Ints  # (samples, points), and 0 for the padding
    error: Ints  # (samples,)

    @classmethod
    def from_tile(cls, tile: Floats, n_points: int) -> "Sketch":
        """Sketch each row of a tile. The values within a row may be reordered.

        A row of n values gets up to ``2 * n_points`` points, and an error under ``n / n_points``.
        """
        if tile.shape[1] < _MIN_VALUES_PER_POINT_FOR_GRID * n_points:
            tile.sort()
            return cls._from_sorted_tile(tile, n_points)

        shape = len(tile), 2 * n_points
        values = np.full(shape, np.inf)
        weights = np.zeros(shape, np.int64)
        for sample, row in enumerate(tile):
            if not sketch_with_grid(row, n_points, values[sample], weights[sample]):
                row.sort()
                row_sketch = cls._from_sorted_tile(row[np.newaxis], n_points)
                values[sample, :n_points] = row_sketch.values
                weights[sample, :n_points] = row_sketch.weights

        error = np.maximum(weights.max(axis=1) - 1, 0)
        return cls(values, weights, error).trim_padding()

    @classmethod
    def _from_sorted_tile(cls, tile: Floats, n_points: int) -> "Sketch":
        """Keep the values at evenly spaced ranks of each row."""
        # The finite values are those below the padding of +inf.
        n_finite = tiles.rank_of(tile, np.full(len(tile), np.inf))
        cumulative, step = _evenly_spaced_counts(n_finite, min(n_points, tile.shape[1]))
        indices = np.maximum(cumulative - 1, 0)
        return cls._from_indices(tile, indices, cumulative, step - 1)

    @classmethod
    def _from_indices(
        cls, values: Floats, indices: Ints, cumulative: Ints, error: Ints
    ) -> "Sketch":
        """Keep the values at ``indices`` of each row, with the given cumulative weights."""
        points = np.where(cumulative > 0, np.take_along_axis(values, indices, 1), np.inf)
        return cls(points, np.diff(cumulative, prepend=0), error)

    @classmethod
    def pool(cls, parts: Sequence["Sketch"], n_points: int) -> "Sketch":
        """Merge the sketches of parts of the same samples, into at most ``2 * n_points`` points."""
        values, weights, errors = zip(*parts, strict=True)
        merged = cls(np.hstack(values), np.hstack(weights), np.sum(errors, axis=0)).sort_points()
        merged = merged.trim_padding()
        if merged.values.shape[1] <= 2 * n_points:
            return merged
        return merged.thin(n_points)

    def thin(self, n_points: int) -> "Sketch":
        """Keep the first point that reaches each of ``n_points`` evenly spaced weights."""
        cumulative = self.weights.cumsum(axis=1)
        total = cumulative[:, -1]
        targets, step = _evenly_spaced_counts(total, n_points)

        # Each row is raised above all earlier rows, by adding their totals and a gap. The flattened
        # array is then sorted, so one search serves all rows.
        offset = (np.cumsum(total + 1) - total)[:, np.newaxis]
        flat_indices = np.searchsorted((cumulative + offset).ravel(), targets + offset)
        indices = flat_indices % cumulative.shape[1]

        cumulative = np.take_along_axis(cumulative, indices, 1)
        return self._from_indices(self.values, indices, cumulative, self.error + step - 1)

    def trim_padding(self) -> "Sketch":
        """Drop the last columns, if they are padding in every row."""
        width = np.flatnonzero(self.weights.any(axis=0)).max(initial=0) + 1
        return Sketch(self.values[:, :width].copy(), self.weights[:, :width].copy(), self.error)

    def sort_points(self) -> "Sketch":
        order = np.argsort(self.values, axis=1, kind="stable")
        values = np.take_along_axis(self.values, order, 1)
        weights = np.take_along_axis(self.weights, order, 1)
        return Sketch(values, weights, self.error)

    def fold(self, center: Floats) -> "Sketch":
        """Return the *folded* sketch, which is a sketch of the distances ``|x - center|``.

        A point of a folded sketch can stand for greater distances as well as lesser ones.
        """
        return self._replace(values=tiles.distances(self.values, center)).sort_points()

    def bracket(
        self, first_rank: Ints, last_rank: Ints, is_folded: bool = False
    ) -> tuple[Floats, Floats]:
        """Return closed bounds that are certain to contain the values at two ranks.

        The ranks and the bounds have the shape (samples,) or (brackets, samples). For adjacent
        ranks, at most ``2 * error`` values lie between the bounds. A folded sketch can err in
        both directions, which makes that ``4 * error``.
        """
        cumulative = self.weights.cumsum(axis=1)
        if is_folded:
            last_rank = last_rank + self.error

        # The low bound is the last point that surely has at most first_rank values below it.
        n_points_to_low = _search_rows(cumulative - self.weights, first_rank - self.error, "right")
        # The high bound is the first point that surely has more than last_rank values up to it.
        n_points_before_high = _search_rows(cumulative, last_rank, "right")

        # Where there is no such point, the bound is infinite. Column i is the i-th point, from 1.
        padded = np.pad(self.values, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        samples = np.arange(len(padded))
        return padded[samples, n_points_to_low], padded[samples, n_points_before_high + 1]

    def max_count_between(self, low: Floats, high: Floats) -> Ints:
        """Return an upper limit on the number of values strictly between two bounds."""
        weight_before = np.pad(self.weights.cumsum(axis=1), ((0, 0), (1, 0)))
        samples = np.arange(len(self.error))
        up_to_low = weight_before[samples, _search_rows(self.values, low, "right")]
        below_high = weight_before[samples, _search_rows(self.values, high, "left")]
        return np.where(low < high, below_high - up_to_low + self.error, 0)


def _search_rows(rows: Numbers, targets: Numbers, side: Literal["left", "right"]) -> Ints:
    """Run ``searchsorted`` in each row. The targets and the result have the shape (..., rows)."""
    indices = [row.searchsorted(targets[..., i], side) for i, row in enumerate(rows)]
    return np.stack(indices, axis=-1)


def _evenly_spaced_counts(total: Ints, n_points: int) -> tuple[Ints, Ints]:
    """Return counts (samples, n_points) that rise evenly to each total, and their steps."""
    step = np.maximum(-(-total // n_points), 1)  # rounded up
    counts = np.outer(step, np.arange(1, n_points + 1))
    return np.minimum(counts, total[:, np.newaxis]), step
