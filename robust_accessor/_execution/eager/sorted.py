"""Samples short enough to sort. NumPy sorts a tile with vector instructions."""

import numpy as np

from ..._kernels.order import select_distances
from ..._statistics.samples import Moments
from ..._types import Bools, Floats, Ints
from .. import tiles
from .source import Selection


class SortedSamples:
    """Answers the questions of ``Samples`` by looking them up in a sorted tile."""

    def __init__(self, selection: Selection, width: int) -> None:
        self._selection = selection
        self._width = max(width, 1)
        self._tile = selection.load(0, self._width)
        self._tile.sort()
        self._row_start = np.arange(0, self._tile.size, self._width)
        self.size = selection.size
        self.count = tiles.rank_of(self._tile, np.full(self.size.shape, np.inf))
        self._empty = np.flatnonzero(self.count == 0)

    def _at(self, ranks: Ints | int) -> Floats:
        values = self._tile.take(self._row_start + ranks, mode="clip")
        values[..., self._empty] = np.nan
        return values

    def extremes(self) -> tuple[Floats, Floats]:
        return self._at(0), self._at(self.count - 1)

    def neighbours(self, ranks: Ints, about: Floats | None = None) -> tuple[Floats, Floats]:
        both = tiles.adjacent(ranks, self.count)
        if about is None:
            values = self._at(both)
        else:
            values = np.empty(both.shape)
            flat = (-1, self.count.size)
            select_distances(
                self._tile, self.count, tiles.vector(about), both.reshape(flat), values.reshape(flat)
            )
            values[..., self._empty] = np.nan
        return values[0], values[1]

    def positions(self, ranks: Ints, values: Floats) -> Floats:
        places = np.full(ranks.shape, -1)
        if (ranks >= 0).any():
            unsorted = self._selection.load(0, self._width)
            for w, value in enumerate(values):
                skip = ranks[w] - tiles.rank_of(self._tile, value)
                places[w] = tiles.place_of(unsorted, value, skip)
        return self._selection.positions(places)

    def moments(self, lower: Floats, upper: Floats, about: Floats | None = None) -> Moments:
        return tiles.moments(tiles.distances(self._tile, about), lower, upper)

    def any_within(self, lower: Floats, upper: Floats) -> Bools:
        middle = self._at(self.count >> 1)
        found = (lower <= middle) & (middle <= upper)
        if found.all():
            return found
        first = tiles.rank_of(self._tile, lower)
        return (first < self.count) & (self._at(first) <= upper)
