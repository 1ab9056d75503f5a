"""Samples short enough to sort. A sorting network takes many at a time, one in each vector lane."""

from copy import copy
from functools import lru_cache

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._engine import kernels, tiles
from robust_accessor._engine.eager.source import Selection
from robust_accessor._engine.samples import Moments, Samples, collapse_if_equal

#: Fewer samples would leave most lanes idle, so NumPy sorts them.
FEW = 16
#: Spare columns, so that rows of a power of two in length do not evict each other.
_SKEW = 40


@lru_cache(64)
def network(width: int) -> Ints:
    """The pairs of places to put in order: Batcher's merge exchange (Knuth, algorithm 5.2.2M)."""
    powers = [2**t for t in reversed(range((width - 1).bit_length()))]
    pairs = [np.empty((0, 2), np.int64)]
    for p in powers:
        for d, r in [(p, 0), *((q - p, p) for q in powers if q > p)]:
            pairs.append(np.add.outer(np.flatnonzero(np.arange(width - d) & p == r), (0, d)))
    return tiles.read_only(np.concatenate(pairs))


class SortedSamples:
    """Answers the questions of ``Samples`` by looking them up. Each rank has a row of its own."""

    def __init__(self, selection: Selection, width: int) -> None:
        self._selection, self.size = selection, selection.size
        self.n_infinite, self.count = np.zeros((2, self.size.size), np.int64)
        self._tile = selection.load(0, max(width, 1), infinite=self.n_infinite)
        rows, width = self._tile.shape
        self._lanes = np.empty((width, rows + _SKEW * (rows >= FEW)))
        if rows < FEW:
            kernels.lanes.sort_lanes(np.sort(self._tile), network(1), self._lanes, self.count)
        else:
            kernels.lanes.sort_lanes(self._tile, network(width), self._lanes, self.count)
        self._sorted = self._lanes[:, :rows]
        counts = collapse_if_equal(self.count)
        self._common = int(counts[0]) if counts.size == 1 else 0  # the count of all, or else 0
        self._last_found: Floats | None = None

    def _look_up(self, ranks: Ints, about: Floats | None = None) -> Floats:
        if about is None and self._common and (same := collapse_if_equal(ranks)).shape[1] == 1:
            return self._sorted[tiles.adjacent_ranks(same[:, 0], np.array(self._common))]
        out = np.empty((2, *ranks.shape))
        center = np.empty(0) if about is None else tiles.kernel_argument(about)
        kernels.lanes.look_up(self._lanes, self.count, np.array(ranks, order="C"), center, out)
        return out

    def extremes(self) -> tuple[Floats, Floats]:
        if self._common:
            return self._sorted[0], self._sorted[self._common - 1]
        least, greatest = self._look_up(np.stack([np.zeros_like(self.count), self.count]))[0]
        return least, greatest

    def order_statistics(self, ranks: Ints, about: Floats | None = None) -> tuple[Floats, Floats]:
        first, second = self._look_up(ranks, about)
        if about is None:
            self._last_found = first[-1]
        return first, second

    def rank_of(self, values: Floats) -> Ints:
        return np.asarray((self._sorted < values).sum(axis=0, dtype=np.int16), np.int64)

    def whole_samples(self) -> Floats:
        return self._tile

    def subset(self, wanted: Bools) -> tuple[Samples, Ints]:
        return self._selection.subset(wanted, self, lambda part: copy(self).narrowed(part))

    def narrowed(self, part: Selection) -> "SortedSamples":
        """Keep only a part of the samples, which need no second sort."""
        self._selection, self.size, self._last_found = part, part.size, None
        places = np.asarray(part.slots)
        self.n_infinite, self.count = self.n_infinite[places], self.count[places]
        self._tile = self._tile.take(places, axis=0)
        self._lanes = self._sorted = self._lanes.take(places, axis=1)
        return self

    def positions(self, ranks: Ints, values: Floats) -> Floats:
        places = np.full(ranks.shape, -1)
        for w in np.flatnonzero((ranks >= 0).any(axis=1)):
            places[w] = tiles.find_occurrence(
                self._tile, values[w], ranks[w] - self.rank_of(values[w])
            )
        return self._selection.positions(places)

    def moments(self, lower: Floats, upper: Floats, about: Floats | None = None) -> Moments:
        if about is not None or lower.size < FEW:
            return tiles.moments(tiles.distances(self._tile, about), lower, upper)
        out = np.empty((4, lower.size))
        bounds = tiles.kernel_argument(lower), tiles.kernel_argument(upper)
        kernels.lanes.lane_moments(self._lanes, self.count, *bounds, out)
        if (again := np.flatnonzero(np.isnan(out[3]))).size:
            out[:, again] = tiles.moments(self._tile[again], lower[again], upper[again])
        return Moments(*out)

    def fourth_moment(self, center: Floats, scale: Floats) -> Floats:
        return tiles.fourth_moment(self._tile, center, scale)

    def any_within(self, lower: Floats, upper: Floats) -> Bools:
        if self._last_found is not None:
            found = (lower <= self._last_found) & (self._last_found <= upper)
            if (found | (self.count == 0)).all():
                return found
        rank = self.rank_of(lower)
        return (rank < self.count) & (self._look_up(rank[np.newaxis])[0, 0] <= upper)
