"""Samples too long to sort. All threads scan them, a tile at a time, and copy little."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..._statistics.samples import Moments
from ..._types import Bools, Floats, Ints
from .. import tiles
from ..brackets import Tally
from .source import TILE, Selection
from .threads import run_each, spans

R = TypeVar("R")

#: Standard errors between a rank's estimate and each end of its bracket.
MARGIN = 5.0


def _census(tile: Floats) -> tuple[Ints, Floats, Floats]:
    least, greatest = tile.min(axis=1), tile.max(axis=1)
    count = np.full(len(tile), tile.shape[1])
    if np.isinf(greatest).any():
        finite = tile < np.inf
        count = np.array([np.count_nonzero(row) for row in finite])
        greatest = np.where(finite, tile, -np.inf).max(axis=1)
    return count, least, greatest


class ScannedSamples:
    """Answers the questions of ``Samples`` in passes, as Floyd and Rivest (1975) select.

    A random subsample brackets the wanted ranks. It decides the cost, never the answer.
    """

    def __init__(self, selection: Selection, width: int, threads: int) -> None:
        self._selection, self._threads = selection, threads
        self.size = selection.size
        self._spans = spans(width, max(1, TILE // self.size.size))
        count, least, greatest = np.moveaxis(np.array(self._scan(_census)), 1, 0)
        self.count = count.sum(axis=0).astype(np.int64)
        self._least = np.where(self.count > 0, least.min(axis=0), np.nan)
        self._greatest = np.where(self.count > 0, greatest.max(axis=0), np.nan)
        shares = np.random.default_rng(0).random(1 + int(width ** (2 / 3)))
        shares.sort()
        self._subsample = selection.pick((self.size[:, np.newaxis] * shares).astype(np.int64))

    def _scan(self, function: Callable[[Floats], R], about: Floats | None = None) -> list[R]:
        return run_each(
            lambda span: function(tiles.distances(self._selection.load(*span), about)),
            self._spans,
            self._threads,
        )

    def extremes(self) -> tuple[Floats, Floats]:
        return self._least, self._greatest

    def _brackets(self, ranks: Ints, about: Floats | None) -> tuple[Floats, Floats]:
        known = np.sort(tiles.distances(self._subsample, about))
        m = tiles.rank_of(known, np.full(len(known), np.inf))
        share = ranks / np.maximum(self.count, 1)
        margin = MARGIN * (np.sqrt(m * share * (1 - share)) + 2)
        padded = np.pad(known, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        rows = np.arange(len(known))
        low, high = (
            padded[rows, np.clip(m * share + 1 + side, 0, m + 1).astype(np.int64)]
            for side in (-margin, margin)
        )
        return low, high

    def _select(self, both: Ints, low: Floats, high: Floats, about: Floats | None) -> Floats:
        brackets = list(zip(low, high, strict=True))
        parts = self._scan(lambda tile: [Tally.of(tile, *ends) for ends in brackets], about)
        values = run_each(
            lambda w: Tally.pool([part[w] for part in parts]).select(both[:, w], *brackets[w]),
            range(len(brackets)),
            self._threads,
        )
        return np.where(self.count > 0, np.stack(values, axis=1), np.nan)

    def neighbours(self, ranks: Ints, about: Floats | None = None) -> tuple[Floats, Floats]:
        both = tiles.adjacent(ranks, self.count)
        low, high = self._brackets(both[0], about)
        values = self._select(both, low, high, about)
        missed = np.isnan(values).any(axis=0) & (self.count > 0)
        if missed.any():
            low[missed], high[missed] = -np.inf, np.inf
            values = self._select(both, low, high, about)
        return values[0], values[1]

    def positions(self, ranks: Ints, values: Floats) -> Floats:
        places = np.full(ranks.shape, -1)
        if (ranks >= 0).any():
            counts = np.array(self._scan(lambda t: [Tally.of(t, v, v).counts for v in values]))
            under, equal = counts[:, :, 0].sum(axis=0), counts[:, :, 1]
            skip = ranks - under - (np.cumsum(equal, axis=0) - equal)
            for part, w in np.argwhere(((skip >= 0) & (skip < equal)).any(axis=2)):
                begin, end = self._spans[part]
                place = tiles.place_of(self._selection.load(begin, end), values[w], skip[part, w])
                places[w] = np.where(place >= 0, begin + place, places[w])
        return self._selection.positions(places)

    def moments(self, lower: Floats, upper: Floats, about: Floats | None = None) -> Moments:
        return Moments.pool(self._scan(lambda tile: tiles.moments(tile, lower, upper), about))

    def any_within(self, lower: Floats, upper: Floats) -> Bools:
        if ((tiles.moments(self._subsample, lower, upper).n > 0) | (self.count == 0)).all():
            return self.count > 0
        return self.moments(lower, upper).n > 0
