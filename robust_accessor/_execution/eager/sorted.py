"""Samples short enough to sort. NumPy sorts a tile with vector instructions."""

import numpy as np

from ... import _kernels
from ..._statistics.interface import Moments
from ..._types import Bools, Floats, Ints
from .. import tiles
from .source import Selection


class SortedSamples:
    """Answers the questions of ``Samples`` by looking them up in a sorted tile."""

    def __init__(self, selection: Selection, width: int) -> None:
        self._selection = selection
        self._width = max(width, 1)
        self.infinite = np.zeros_like(selection.size)
        self._tile = selection.load(0, self._width, infinite=self.infinite)
        self._tile.sort()
        self.size = selection.size
        self.count = tiles.rank_of(self._tile, np.full(self.size.shape, np.inf))
        self._last_found: Floats | None = None

    def _look_up(self, ranks: Ints, about: Floats | None = None) -> Floats:
        out = np.empty((2, *ranks.shape))
        center = np.empty(0) if about is None else tiles.vector(about)
        _kernels.order.look_up(self._tile, self.count, np.ascontiguousarray(ranks), center, out)
        return out

    def extremes(self) -> tuple[Floats, Floats]:
        least, greatest = self._look_up(np.stack([np.zeros_like(self.count), self.count]))[0]
        return least, greatest

    def neighbours(self, ranks: Ints, about: Floats | None = None) -> tuple[Floats, Floats]:
        first, second = self._look_up(ranks, about)
        if about is None:
            self._last_found = first[-1]
        return first, second

    def positions(self, ranks: Ints, values: Floats) -> Floats:
        places = np.full(ranks.shape, -1)
        if (ranks >= 0).any():
            unsorted = self._selection.view(0, self._width)
            if unsorted is None:
                unsorted = self._selection.load(0, self._width)
            for w, value in enumerate(values):
                skip = ranks[w] - tiles.rank_of(self._tile, value)
                places[w] = tiles.place_of(unsorted, value, skip)
        return self._selection.positions(places)

    def moments(self, lower: Floats, upper: Floats, about: Floats | None = None) -> Moments:
        return tiles.moments(tiles.distances(self._tile, about), lower, upper)

    def any_within(self, lower: Floats, upper: Floats) -> Bools:
        if self._last_found is not None:
            found = (lower <= self._last_found) & (self._last_found <= upper)
            if found.all():
                return found
        rank = tiles.rank_of(self._tile, lower)
        return (rank < self.count) & (self._look_up(rank[np.newaxis])[0, 0] <= upper)
