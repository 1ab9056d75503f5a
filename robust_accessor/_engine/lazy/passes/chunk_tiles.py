"""Loads the long samples of one chunk as tiles, for the scans of a pass to measure.

A chunk can hold many values of one group and few or none of another, so a tile has rows for only
some of the samples. Its measurements are expanded to all samples, so that the findings of any
two tiles can be pooled.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from robust_accessor._core.types import Floats, Ints, Numbers
from robust_accessor._engine import tiles
from robust_accessor._engine.batch import RemovalReason
from robust_accessor._engine.eager.source import Selection
from robust_accessor._engine.lazy.passes.sketches import Sketch
from robust_accessor._engine.lazy.rows import Rows
from robust_accessor._engine.samples import Moments

#: The values in a tile. A tile should stay in the CPU cache from one scan to the next.
_TILE_VALUES = 1_000_000
#: A tile for sketching is this many times larger. Longer rows give fewer sketches to pool.
_SKETCHING_FACTOR = 4
#: If samples are columns of an array in C order, the values of this many can share a cache line.
#: A tile for sketching has room for at least so many rows, so that it loads them together.
_SAMPLES_PER_CACHE_LINE = 8
#: A tile may grow beyond its usual size, so that its rows can have this length.
_MIN_WIDTH = 1024


@dataclass(frozen=True)
class ChunkTile:
    """A tile with the next values of some of a chunk's samples."""

    values: Floats  # (rows, width), with +inf for no value
    n_infinite: Ints  # (rows,)
    selection: Selection  # where the samples of the rows lie in the chunk
    start: int  # how many values of each of those samples were in earlier tiles
    samples: Ints  # (rows,): the sample of each row
    n_samples: int  # the number of all long samples

    def sizes(self) -> Ints:
        """Return the number of values in each row, finite or not."""
        return np.clip(self.selection.sizes - self.start, 0, self.values.shape[1])

    def positions(self) -> Floats:
        """Return the position of each value in the whole data, with NaN for the padding."""
        indices = np.arange(self.start, self.start + self.values.shape[1])[:, np.newaxis]
        indices = np.where(indices < self.selection.sizes, indices, -1)  # -1 marks the padding
        return self.selection.positions(indices).T

    def remove_rows(self, reasons: Numbers) -> None:
        """Change the tile to what ``ENCODE_REMOVED`` gives, for a chunk without groups.

        ``reasons`` has a ``RemovalReason`` for each row of the chunk, which is a column here.
        """
        reasons = reasons[self.start : self.start + self.values.shape[1]]
        removed = np.flatnonzero(reasons != RemovalReason.KEPT.value)
        self.values[:, removed] = np.inf
        # Only the outliers count as infinite. All other values that are not finite count as NaN.
        self.n_infinite[:] = np.count_nonzero(reasons[removed] == RemovalReason.OUTLIER.value)

    def expand(self, array: Numbers, fill: float = 0) -> Numbers:
        """Expand an array from (..., rows) to (..., n_samples)."""
        expanded = np.full((*array.shape[:-1], self.n_samples), fill, array.dtype)
        expanded[..., self.samples] = array
        return expanded

    def values_or_distances(self, about: Floats | None) -> Floats:
        """Return the values, or their distances from each sample's entry in ``about``."""
        if about is None:
            return self.values
        return tiles.distances(self.values, about[self.samples])

    def moments(self, lower: Floats, upper: Floats, about: Floats | None = None) -> Moments:
        """Return the moments within closed bounds, with an entry for every sample."""
        values = self.values_or_distances(about)
        moments = tiles.moments(values, lower[self.samples], upper[self.samples])
        return Moments(*map(self.expand, moments))

    def sketch(self, values: Floats, n_points: int) -> Sketch:
        """Sketch ``values``, whose rows match this tile's, and expand that to every sample."""
        sketch = Sketch.from_tile(values, n_points)
        return Sketch(
            values=self.expand(sketch.values.T, np.inf).T,
            weights=self.expand(sketch.weights.T).T,
            error=self.expand(sketch.error),
        )


def load_tiles(chunk: Rows, n_groups: int, for_sketching: bool) -> Iterator[ChunkTile]:
    """Yield a chunk's values in tiles that are at least half full, however unequal its groups.

    An empty chunk gives one empty tile, so that it too has findings.
    """
    source = chunk.to_batch(n_groups).source()
    n_samples = n_groups * chunk.values.shape[1]
    all_samples = source.select(np.arange(n_groups), 0, n_samples)

    # The source numbers its samples as (outer, groups, inner). The slices are on the outer or the
    # inner axis, depending on the chunk's order in memory (see ``eager/source.py``). All chunks
    # must agree, so renumber the samples by group and then by slice.
    source_numbers = np.arange(n_samples).reshape(source.values.shape[0], n_groups, -1)
    order = source_numbers.transpose(1, 0, 2).ravel()
    offsets = all_samples.starts[order]
    sizes = all_samples.sizes[order]
    # In an empty chunk, sample 0 serves as the row of the one empty tile.
    present = np.flatnonzero(sizes) if sizes.any() else np.arange(1)

    if for_sketching:
        capacity = _TILE_VALUES * _SKETCHING_FACTOR
        mean_size = max(int(sizes[present].mean()), 1)
        max_rows = max(capacity // mean_size, _SAMPLES_PER_CACHE_LINE)
    else:
        capacity = _TILE_VALUES
        max_rows = present.size

    def load_tile(samples: Ints, start: int, stop: int) -> ChunkTile:
        selection = Selection(source, samples, offsets[samples], sizes[samples])
        n_infinite = np.zeros_like(selection.sizes)
        values = selection.load(start, stop, n_infinite=n_infinite)
        return ChunkTile(values, n_infinite, selection, start, samples, n_samples)

    for first_row in range(0, present.size, max_rows):
        samples = present[first_row : first_row + max_rows]
        start = 0
        while samples.size:
            # A tile ends no later than its median sample does, so half of its rows are full.
            max_width = max(capacity // samples.size, _MIN_WIDTH)
            median_remaining = int(np.median(sizes[samples])) - start
            stop = start + max(1, min(max_width, median_remaining))
            yield load_tile(samples, start, stop)

            start = stop
            samples = samples[sizes[samples] > start]
