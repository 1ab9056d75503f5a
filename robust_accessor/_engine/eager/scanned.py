"""Samples for which a few scans are quicker than a sort. Long ones go a tile at a time."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._engine import tiles
from robust_accessor._engine.eager.source import Selection
from robust_accessor._engine.eager.threads import map_in_threads, split_range
from robust_accessor._engine.samples import Moments, Samples
from robust_accessor._engine.tiles import Bracketed, count_around

R = TypeVar("R")
Span = tuple[int, int]

#: Standard errors between a rank's estimate and each end of its bracket, try by try.
MARGINS = (4.0, np.inf)
#: Values that show a fence not to be empty, in a sample that needs no subsample.
_GLANCE = 32


def _subsample_places(width: int) -> Ints:
    """One place at random in each of some equal stretches, so that no order or period hurts."""
    m = int(width ** (2 / 3))
    return ((np.arange(m) + np.random.default_rng(0).random(m)) * (width / m)).astype(np.int64)


class ScannedSamples:
    """Answers the questions of ``Samples`` in passes, as Floyd and Rivest (1975) select.

    A subsample brackets the wanted ranks. It decides the cost, never the answer.
    """

    def __init__(self, selection: Selection, width: int, step: int, threads: int) -> None:
        self._selection, self._threads = selection, threads
        self._spans = split_range(width, step)
        self._places = _subsample_places(width) if len(self._spans) > 1 else np.arange(_GLANCE)
        self._at_hand: dict[Span, Floats] = {}
        self.size = selection.size
        extents, infinite, picks = zip(
            *map_in_threads(self._survey, self._spans, threads), strict=True
        )
        self._extent = tiles.Extent.pool(extents)
        self.count, self.n_infinite = self._extent.n, np.sum(infinite, axis=0)
        self._subsample = np.concatenate(picks, axis=1, dtype=np.float64)
        self._subsample[np.isnan(self._subsample)] = np.inf

    def _survey(self, span: Span) -> tuple[tiles.Extent, Ints, Floats]:
        tile, infinite = self._selection.view(*span), np.zeros_like(self.size)
        extent, usable = (None, False) if tile is None else tiles.extent(tile)
        if tile is None or extent is None or not usable:
            tile = self._selection.load(*span, infinite=infinite, narrow=True)
            extent, _ = tiles.extent(tile)
        if usable or len(self._spans) == 1:
            self._at_hand[span] = tile
        places = self._places[slice(*np.searchsorted(self._places, span))]
        return extent, infinite, tile.take(places - span[0], axis=1)

    def _tile(self, span: Span) -> Floats:
        tile = self._at_hand.get(span)
        return self._selection.load(*span, narrow=True) if tile is None else tile

    def _scan(self, function: Callable[[Floats], R], about: Floats | None = None) -> list[R]:
        def scan(span: Span) -> R:
            return function(tiles.distances(self._tile(span), about))

        return map_in_threads(scan, self._spans, self._threads)

    def extremes(self) -> tuple[Floats, Floats]:
        return self._extent.least, self._extent.greatest

    def order_statistics(self, ranks: Ints, about: Floats | None = None) -> tuple[Floats, Floats]:
        both = tiles.adjacent_ranks(ranks, self.count)
        if len(self._spans) == 1:
            tile = tiles.distances(self._tile(self._spans[0]), about)
            first, second = tiles.select(tile, np.where(self.count > 0, both[0], -1))
            return first, np.where(both[1] > both[0], second, first)
        known = np.sort(tiles.distances(self._subsample, about))
        rows = np.arange(len(known))
        m = tiles.rank_of(known, np.full(rows.shape, np.inf))
        share = both[0] / np.maximum(self.count, 1)
        error = np.sqrt(m * share * (1 - share)) + 1

        def end(place: Floats) -> Floats:
            value = known[rows, np.clip(place, 0, known.shape[1] - 1).astype(np.int64)]
            return np.where(place < 0, -np.inf, np.where(place < m, value, np.inf))

        values = np.full(both.shape, np.nan)
        for margin in MARGINS:
            wanted = np.isnan(values).any(axis=0) & (self.count > 0)
            if not wanted.any():
                break
            low = np.where(wanted, end(m * share - margin * error), np.nan)
            found = self._select(both, low, end(m * share + margin * error), about)
            values = np.where(wanted, found, values)
        return values[0], values[1]

    def _select(self, ranks: Ints, low: Floats, high: Floats, about: Floats | None) -> Floats:
        parts = self._scan(lambda tile: Bracketed.of(tile, low, high), about)
        return Bracketed.pool(parts).select(ranks, low, high)

    def whole_samples(self) -> Floats:
        return self._selection.load(0, self._spans[-1][1])

    def rank_of(self, values: Floats) -> Ints:
        row = values[np.newaxis]
        return np.sum(self._scan(lambda tile: count_around(tile, row, row)[0, 0]), axis=0)

    def subset(self, wanted: Bools) -> tuple[Samples, Ints]:
        how = self._spans[-1][1], self._spans[0][1], self._threads
        return self._selection.subset(wanted, self, lambda s: ScannedSamples(s, *how))

    def positions(self, ranks: Ints, values: Floats) -> Floats:
        places = np.full(ranks.shape, -1)
        if (ranks >= 0).any():
            counts = np.array(self._scan(lambda tile: count_around(tile, values, values)))
            under, equal = counts[:, 0].sum(axis=0), counts[:, 1]
            skip = ranks - under - (np.cumsum(equal, axis=0) - equal)
            for part, w in np.argwhere(((skip >= 0) & (skip < equal)).any(axis=2)):
                span = self._spans[part]
                place = tiles.find_occurrence(self._tile(span), values[w], skip[part, w])
                places[w] = np.where(place >= 0, span[0] + place, places[w])
        return self._selection.positions(places)

    def moments(self, lower: Floats, upper: Floats, about: Floats | None = None) -> Moments:
        return Moments.pool(self._scan(lambda tile: tiles.moments(tile, lower, upper), about))

    def fourth_moment(self, center: Floats, scale: Floats) -> Floats:
        return np.sum(self._scan(lambda tile: tiles.fourth_moment(tile, center, scale)), axis=0)

    def any_within(self, lower: Floats, upper: Floats) -> Bools:
        if ((tiles.moments(self._subsample, lower, upper).n > 0) | (self.count == 0)).all():
            return self.count > 0
        return self.moments(lower, upper).n > 0
