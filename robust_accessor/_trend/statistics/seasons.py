"""Splits each row of a tile into seasons, so that values are compared only within their season."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Floats, Ints, Numbers


class _SeasonTiles(NamedTuple):
    """Some seasons, copied into new tiles that have one row for each season."""

    #: The row of the original tiles that each season comes from.
    source_rows: Ints
    #: The position of each value in a flattened original tile, or -1 for padding.
    source_positions: Ints
    tiles: list[Floats]


class Seasons:
    """The seasons in each row of some tiles, with operations like those of a groupby.

    Row i has ``n[i]`` values, followed by +inf. ``labels`` is a tile with a number for the season
    of each value. If it is None, each row is a single season.
    """

    def __init__(self, n: Ints, labels: Floats | None) -> None:
        self.n = n
        #: The number of pairs of values in each row that share a season.
        self.n_pairs = n * (n - 1) // 2
        #: The labels in the order of ``sort_by_season``.
        self.sorted_labels: Floats | None = None
        if labels is None:
            return

        self._order = np.argsort(labels, kind="stable")
        labels = np.take_along_axis(labels, self._order, axis=1)
        self.sorted_labels = labels

        # Each run of equal labels is a season, except for the +inf at the end of a row.
        starts_run = np.ones(labels.shape, bool)
        starts_run[:, 1:] = labels[:, 1:] != labels[:, :-1]
        run_starts = np.flatnonzero(starts_run)
        run_sizes = np.diff(run_starts, append=labels.size)
        is_season = labels.ravel()[run_starts] < np.inf

        # These have one entry for each season of each row. A start indexes the flat sorted labels.
        self._starts = run_starts[is_season]
        self._sizes = run_sizes[is_season]
        self._rows = self._starts // labels.shape[1]

        season_pairs = self._sizes * (self._sizes - 1) // 2
        self.n_pairs = np.bincount(self._rows, season_pairs, n.size).astype(np.int64)

    def sort_by_season(self, tile: Floats) -> Floats:
        """Return the tile with one season after another. Each season keeps its order."""
        if self.sorted_labels is None:
            return tile
        return np.take_along_axis(tile, self._order, axis=1)

    def ends(self, row: int) -> Ints:
        """Return the position after each season in one row of ``sort_by_season``."""
        if self.sorted_labels is None:
            return self.n[[row]]
        return np.cumsum(self._sizes[self._rows == row])

    def sum(
        self, function: Callable[..., Sequence[Floats]], n_results: int, *tiles: Floats
    ) -> Sequence[Floats]:
        """Apply a function to each season, and add up its results over the seasons of each row.

        ``function`` takes tiles, and returns ``n_results`` arrays with one entry for each row.
        """
        if self.sorted_labels is None:
            return function(*tiles)
        n_rows = self.n.size
        totals = np.zeros((n_results, n_rows))
        for part in self._split(tiles):
            results = function(*part.tiles)
            totals += [np.bincount(part.source_rows, result, n_rows) for result in results]
        return list(totals)

    def transform(self, function: Callable[[Floats], Numbers], tile: Floats) -> Floats:
        """Apply a function that gives a result for each value, such as a rank, to each season."""
        if self.sorted_labels is None:
            return np.asarray(function(tile), np.float64)
        # The extra last element receives the results of the padding, whose position is -1.
        results = np.zeros(tile.size + 1)
        for part in self._split([tile]):
            results[part.source_positions] = function(*part.tiles)
        return results[:-1].reshape(tile.shape)

    def _split(self, tiles: Sequence[Floats]) -> Iterator[_SeasonTiles]:
        """Yield all seasons, in sets whose sizes differ by less than a factor of two.

        Seasons of similar sizes need little padding to share a tile.
        """
        n_rows, width = self._order.shape
        flat_order = self._order + np.arange(n_rows)[:, np.newaxis] * width
        _, size_classes = np.frexp(self._sizes)

        for size_class in np.unique(size_classes):
            is_in_class = size_classes == size_class
            starts = self._starts[is_in_class, np.newaxis]
            sizes = self._sizes[is_in_class, np.newaxis]
            offsets = np.arange(sizes.max())

            positions = flat_order.take(starts + offsets, mode="clip")
            positions[offsets >= sizes] = -1
            season_tiles = [np.where(positions < 0, np.inf, tile.take(positions)) for tile in tiles]
            yield _SeasonTiles(self._rows[is_in_class], positions, season_tiles)
