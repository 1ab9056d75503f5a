"""The scans of a search, which count the values around brackets and keep the values inside.

The values strictly inside a bracket are *collected* if they fit in memory, and are otherwise
*sketched*, so that the next pass can use a narrower bracket. Values that equal an end of a
bracket are only counted, so ties take no memory.

A search can also break a tie. It then ranks the *positions* of the tied values, which number them
in the order of the whole data, to find which of them a stable sort would put at a given rank.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.lazy.passes.chunk_tiles import ChunkTile
from robust_accessor._engine.lazy.passes.grids import sort_near_brackets
from robust_accessor._engine.lazy.passes.sketches import Sketch
from robust_accessor._engine.tiles import Bracketed

#: When positions are ranked, a value that is less than the tied value gets this position.
BEFORE_ALL_POSITIONS = -1.0


class CumulativeCounts(NamedTuple):
    """How many values lie below each end of some brackets, and how many up to and on each end."""

    below_low: Ints
    up_to_low: Ints
    below_high: Ints
    up_to_high: Ints


def padded_size(counts: Ints) -> int:
    """Return the size of a tile whose rows, before they are padded, have these lengths."""
    return int(counts.max()) * counts.size


class BracketFinding(NamedTuple):
    """The finding of a ``BracketScan``."""

    bracketed: Bracketed  # the counts, and the values inside if they were collected
    sketch: Sketch | None  # of the values inside, if they were not collected


@dataclass(frozen=True)
class BracketScan:
    """Scans one bracket in each sample. The arrays have the shape (samples,).

    The bracket is on the values themselves, unless ``about`` or ``tied_values`` is given.
    """

    low: Floats  # NaN for a sample that is not scanned
    high: Floats
    #: The bracket is on the distances from these centers.
    about: Floats | None = None
    #: The bracket is on the positions of the values that equal these values.
    tied_values: Floats | None = None
    #: The size of the sketch, or None to collect the values.
    n_points: int | None = None

    def measure(self, tile: ChunkTile) -> BracketFinding:
        low = self.low[np.newaxis, tile.samples]
        high = self.high[np.newaxis, tile.samples]
        bracketed = Bracketed.of(self._sort_keys(tile), low, high)
        counts_only = Bracketed(tile.expand(bracketed.counts), [])
        if self.n_points is not None:
            return BracketFinding(counts_only, tile.sketch(bracketed.inside(), self.n_points))

        # One tile gives one run, which is a pair of flat arrays: the number of values collected for
        # each sample, and those values. Only the numbers need expanding to all samples.
        [(_, collected)] = bracketed.runs
        run = counts_only.n_inside[0], collected
        return BracketFinding(Bracketed(counts_only.counts, [run]), None)

    def _sort_keys(self, tile: ChunkTile) -> Floats:
        """Return the tile of the numbers that are ranked."""
        values = tile.values_or_distances(self.about)
        if self.tied_values is None:
            return values

        # Lesser values sort first and greater values last. Each tied value, which is represented
        # by its position, then has the same rank as in a stable sort of the sample.
        tied_value = self.tied_values[tile.samples, np.newaxis]
        is_tied = values == tied_value
        positions = tile.positions()
        first_or_last = np.where(values < tied_value, BEFORE_ALL_POSITIONS, np.inf)
        return np.where(is_tied, positions, first_or_last)

    def pool(self, findings: Sequence[BracketFinding]) -> BracketFinding:
        parts, sketches = zip(*findings, strict=True)
        sketch = None if self.n_points is None else Sketch.pool(sketches, self.n_points)
        return BracketFinding(Bracketed.pool(parts), sketch)


class UnionFinding(NamedTuple):
    """The finding of a ``UnionScan``."""

    counts: Ints  # (4, brackets, samples): the fields of ``CumulativeCounts``
    union_up_to_low: Ints  # (brackets, samples): the values of the union up to each low end
    collected: list[list[Floats]]  # for each sample, the parts of its union; empty if sketched
    sketch: Sketch | None  # of the union, if it was not collected


@dataclass(frozen=True)
class UnionScan:
    """Scans many brackets in each sample at once.

    The *union* of a sample is its values that lie strictly inside any bracket. The union is
    collected or sketched as a whole, so a value inside several brackets is kept only once.
    """

    low: Floats  # (brackets, samples)
    high: Floats
    #: The size of the sketch, or None to collect the values.
    n_points: int | None

    def measure(self, tile: ChunkTile) -> UnionFinding:
        counts = np.zeros((len(CumulativeCounts._fields), *self.low.shape), np.int64)
        union_up_to_low = np.zeros(self.low.shape, np.int64)
        collected: list[list[Floats]] = [[] for _ in range(tile.n_samples)]
        for sample, row in zip(tile.samples, tile.values, strict=True):
            low = self.low[:, sample]
            high = self.high[:, sample]
            near, n_omitted_below = sort_near_brackets(row, low, high)
            near_counts = _count_in_sorted(near, low, high)
            union = _values_in_ranges(near, near_counts.up_to_low, near_counts.below_high)

            counts[..., sample] = np.add(near_counts, n_omitted_below)
            union_up_to_low[:, sample] = union.searchsorted(low, "right")
            collected[sample].append(union)

        if self.n_points is None:
            return UnionFinding(counts, union_up_to_low, collected, None)
        unions = _as_tile([collected[sample][0] for sample in tile.samples])
        return UnionFinding(counts, union_up_to_low, [], tile.sketch(unions, self.n_points))

    def pool(self, findings: Sequence[UnionFinding]) -> UnionFinding:
        counts, union_up_to_low, collected, sketches = zip(*findings, strict=True)
        return UnionFinding(
            counts=np.sum(counts, axis=0),
            union_up_to_low=np.sum(union_up_to_low, axis=0),
            collected=[list(chain(*parts)) for parts in zip(*collected, strict=True)],
            sketch=None if self.n_points is None else Sketch.pool(sketches, self.n_points),
        )


def _count_in_sorted(row: Floats, low: Floats, high: Floats) -> CumulativeCounts:
    up_to_low = row.searchsorted(low, "right")
    return CumulativeCounts(
        below_low=row.searchsorted(low),
        up_to_low=up_to_low,
        # If the two ends are equal, the values on them count as being on the low end.
        below_high=np.maximum(row.searchsorted(high), up_to_low),
        up_to_high=row.searchsorted(high, "right"),
    )


def _values_in_ranges(row: Floats, starts: Ints, stops: Ints) -> Floats:
    """Return the values that lie in any ``row[start:stop]``. The ranges may overlap."""
    # Sweep over the edges in order, and count how many ranges are open after each edge.
    edges = np.concatenate([starts, stops])
    order = np.argsort(edges)
    is_start = order < starts.size
    n_open = np.cumsum(np.where(is_start, 1, -1))

    is_covered = np.repeat(n_open[:-1] > 0, np.diff(edges[order]))
    return row[starts.min() : stops.max()][is_covered]


def _as_tile(rows: Sequence[Floats]) -> Floats:
    """Stack rows of different lengths, padded with +inf."""
    tile = np.full((len(rows), max(1, *map(len, rows))), np.inf)
    for padded_row, row in zip(tile, rows, strict=True):
        padded_row[: row.size] = row
    return tile
