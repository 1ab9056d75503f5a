"""Answers the questions of ``Samples`` about long samples, for which a few scans beat a sort.

If the samples fit in one tile, a selection kernel finds their order statistics directly. Longer
samples are read one tile at a time, in threads, and are never copied as a whole. Their order
statistics are found by the method of Floyd and Rivest (1975):

1. Sort a small random subsample.
2. Use the subsample to place a *bracket*: an interval that very probably holds the wanted rank.
3. Scan all values. Count the values below the bracket, and collect the few values inside it.
4. Select the answer from the collected values.

The counts reveal a bracket that has missed its rank, and the scan is then repeated with an
unbounded bracket. So the subsample affects only the cost, and never the answer.

In a shape such as (wanted, samples), "wanted" is the number of ranks asked of each sample.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias, TypeVar

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._engine import tiles
from robust_accessor._engine.eager.source import Selection
from robust_accessor._engine.eager.threads import map_in_threads, split_range
from robust_accessor._engine.samples import Moments, Samples
from robust_accessor._engine.tiles import Bracketed, Extent, count_around

Result = TypeVar("Result")
#: The part of each sample that one tile holds, as a start and a stop.
Span: TypeAlias = tuple[int, int]

#: For each attempt, how many standard errors a bracket extends to either side of its estimate.
BRACKET_MARGINS = (4.0, np.inf)
#: Samples that fit in one tile need a subsample only for ``any_within``. This many of their first
#: values serve as that subsample (a heuristic).
_SMALL_SUBSAMPLE_SIZE = 32


class ScannedSamples:
    """Samples of at most ``width`` values, which are read ``tile_width`` values at a time."""

    def __init__(self, selection: Selection, width: int, tile_width: int, threads: int) -> None:
        self._selection = selection
        self._width = width
        self._tile_width = tile_width
        self._threads = threads
        self._spans = split_range(width, tile_width)
        self._is_one_tile = len(self._spans) == 1
        self._cached_tiles: dict[Span, Floats] = {}
        self.size = selection.sizes

        if self._is_one_tile:
            self._subsample_offsets: Ints = np.arange(_SMALL_SUBSAMPLE_SIZE)
        else:
            self._subsample_offsets = _choose_subsample(width)

        # One scan gives each sample's count and extremes (its ``Extent``), and the subsample.
        first_scans = map_in_threads(self._first_scan, self._spans, threads)
        extents, infinite_counts, subsamples = zip(*first_scans, strict=True)
        self._extent = Extent.pool(extents)
        self.count = self._extent.n
        self.n_infinite = np.sum(infinite_counts, axis=0)
        self._subsample = np.concatenate(subsamples, axis=1, dtype=np.float64)
        self._subsample[np.isnan(self._subsample)] = np.inf

    def _first_scan(self, span: Span) -> tuple[Extent, Ints, Floats]:
        """Return a tile's extent, its number of infinite values, and its part of the subsample."""
        n_infinite = np.zeros_like(self.size)

        # A view of the data can serve as the tile, unless it has infinite values.
        tile = self._selection.view(*span)
        is_usable_view = False
        if tile is not None:
            extent, is_usable_view = tiles.extent(tile)
        if tile is None or not is_usable_view:
            tile = self._selection.load(*span, n_infinite=n_infinite, keep_float32=True)
            extent, _ = tiles.extent(tile)

        # Keeping several loaded tiles would amount to a copy of the samples. A view costs nothing.
        if is_usable_view or self._is_one_tile:
            self._cached_tiles[span] = tile

        first, stop = np.searchsorted(self._subsample_offsets, span)
        tile_start, _ = span
        columns = self._subsample_offsets[first:stop] - tile_start
        return extent, n_infinite, tile.take(columns, axis=1)

    def _tile(self, span: Span) -> Floats:
        if span in self._cached_tiles:
            return self._cached_tiles[span]
        return self._selection.load(*span, keep_float32=True)

    def _scan(
        self, function: Callable[[Floats], Result], about: Floats | None = None
    ) -> list[Result]:
        """Call a function on each tile, or on the tile's distances from ``about``."""

        def scan_tile(span: Span) -> Result:
            return function(tiles.distances(self._tile(span), about))

        return map_in_threads(scan_tile, self._spans, self._threads)

    def extremes(self) -> tuple[Floats, Floats]:
        return self._extent.least, self._extent.greatest

    def order_statistics(self, ranks: Ints, about: Floats | None = None) -> tuple[Floats, Floats]:
        rank_pairs = tiles.adjacent_ranks(ranks, self.count)
        if self._is_one_tile:
            return self._select_in_tile(rank_pairs, about)
        return self._select_with_brackets(rank_pairs, about)

    def _select_in_tile(self, rank_pairs: Ints, about: Floats | None) -> tuple[Floats, Floats]:
        """Return the values at ``rank_pairs``, which has the shape (2, wanted, samples)."""
        ranks, next_ranks = rank_pairs
        tile = tiles.distances(self._tile(self._spans[0]), about)
        # The rank -1 gives NaN for an empty sample.
        at_rank, at_next_rank = tiles.select(tile, np.where(self.count > 0, ranks, -1))
        # At either end of a sample, both ranks have been clipped to the same rank.
        return at_rank, np.where(next_ranks > ranks, at_next_rank, at_rank)

    def _select_with_brackets(
        self, rank_pairs: Ints, about: Floats | None
    ) -> tuple[Floats, Floats]:
        """Return the values at ``rank_pairs``, by the method of Floyd and Rivest."""
        subsample = np.sort(tiles.distances(self._subsample, about))
        n_finite = tiles.rank_of(subsample, np.full(len(subsample), np.inf))

        # The number of subsample values below a quantile is about binomial. Adding 1 to its
        # standard error keeps a bracket from having no width at the ends of the sample.
        fraction = rank_pairs[0] / np.maximum(self.count, 1)
        expected_rank = n_finite * fraction
        standard_error = np.sqrt(expected_rank * (1 - fraction)) + 1

        values = np.full(rank_pairs.shape, np.nan)
        for margin in BRACKET_MARGINS:
            is_unknown = np.isnan(values).any(axis=0) & (self.count > 0)
            if not is_unknown.any():
                break
            low = _bracket_end(subsample, n_finite, expected_rank - margin * standard_error)
            high = _bracket_end(subsample, n_finite, expected_rank + margin * standard_error)
            # A bracket that starts at NaN collects nothing.
            low = np.where(is_unknown, low, np.nan)

            parts = self._scan(partial(Bracketed.of, low=low, high=high), about)
            selected = Bracketed.pool(parts).select(rank_pairs, low, high)
            del parts  # Free the collected values before another attempt.
            values = np.where(is_unknown, selected, values)
        return values[0], values[1]

    def whole_samples(self) -> Floats:
        return self._selection.load(0, self._width)

    def rank_of(self, values: Floats) -> Ints:
        n_below, _ = self._count_below_and_equal(values[np.newaxis])
        return np.asarray(n_below.sum(axis=0)[0])

    def _count_below_and_equal(self, values: Floats) -> tuple[Ints, Ints]:
        """Count in each tile. ``values`` is (wanted, samples), and the counts are (tiles, ...)."""
        # A bracket from a value to itself has nothing inside, so only two of its counts matter.
        counts = self._scan(lambda tile: count_around(tile, low=values, high=values))
        n_below, n_equal, _, _ = np.stack(counts, axis=1)
        return n_below, n_equal

    def subset(self, wanted: Bools) -> tuple[Samples, Ints]:
        def make_samples(part: Selection) -> Samples:
            return ScannedSamples(part, self._width, self._tile_width, self._threads)

        return self._selection.subset(wanted, self, make_samples)

    def positions(self, ranks: Ints, values: Floats) -> Floats:
        if not (ranks >= 0).any():
            return np.full(ranks.shape, np.nan)

        # A stable sort keeps equal values in their order. So a rank is a certain occurrence of its
        # value, and the counts of each tile tell which tile holds that occurrence.
        n_below, n_equal = self._count_below_and_equal(values)
        n_equal_in_earlier_tiles = np.cumsum(n_equal, axis=0) - n_equal
        occurrences = ranks - n_below.sum(axis=0) - n_equal_in_earlier_tiles
        is_in_tile = (occurrences >= 0) & (occurrences < n_equal)

        offsets = np.full(ranks.shape, -1)
        for tile_index, wanted in np.argwhere(is_in_tile.any(axis=2)):
            span = self._spans[tile_index]
            tile_start, _ = span
            occurrence = occurrences[tile_index, wanted]
            columns = tiles.find_occurrence(self._tile(span), values[wanted], occurrence)
            offsets[wanted] = np.where(columns >= 0, tile_start + columns, offsets[wanted])
        return self._selection.positions(offsets)

    def moments(self, lower: Floats, upper: Floats, about: Floats | None = None) -> Moments:
        return Moments.pool(self._scan(lambda tile: tiles.moments(tile, lower, upper), about))

    def fourth_moment(self, center: Floats, scale: Floats) -> Floats:
        return np.sum(self._scan(lambda tile: tiles.fourth_moment(tile, center, scale)), axis=0)

    def any_within(self, lower: Floats, upper: Floats) -> Bools:
        # The subsample usually has a value within the bounds, which saves a scan.
        is_in_subsample = tiles.moments(self._subsample, lower, upper).n > 0
        if (is_in_subsample | (self.count == 0)).all():
            return self.count > 0
        return self.moments(lower, upper).n > 0


def _choose_subsample(width: int) -> Ints:
    """Return ascending offsets of about ``width ** (2 / 3)`` values within a sample.

    One offset is drawn at random from each of that many equal stretches. So the subsample is
    representative even if the data are sorted or periodic.
    """
    size = int(width ** (2 / 3))
    jitter = np.random.default_rng(0).random(size)
    return ((np.arange(size) + jitter) * (width / size)).astype(np.int64)


def _bracket_end(sorted_subsample: Floats, n_finite: Ints, ranks: Floats) -> Floats:
    """Return the subsample's values at (wanted, samples) ranks, or -inf and inf beyond its ends."""
    n_samples, width = sorted_subsample.shape
    columns = np.clip(ranks, 0, width - 1).astype(np.int64)
    values = sorted_subsample[np.arange(n_samples), columns]
    values = np.where(ranks < n_finite, values, np.inf)
    return np.where(ranks < 0, -np.inf, values)
