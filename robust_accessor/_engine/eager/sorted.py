"""Answers the questions of ``Samples`` by sorting the samples, and looking up the answers.

``SortedSamples`` is for short samples. A sorting network sorts many of them at once, one in each
lane of a vector register, as ``kernels/lanes.py`` explains. ``SortedLongSamples`` is for long
samples of which many ranks are wanted.
"""

from copy import copy
from functools import lru_cache

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._engine import kernels, tiles
from robust_accessor._engine.eager.numpy_only import NumpySamples
from robust_accessor._engine.eager.source import Selection
from robust_accessor._engine.samples import Moments, Samples, collapse_if_equal

#: Fewer samples than this would leave most lanes idle, so NumPy sorts them (a heuristic).
MIN_NETWORK_SAMPLES = 16
#: Rows whose length is a power of two evict each other from the cache. Spare columns prevent that.
_SPARE_COLUMNS = 40


@lru_cache(64)
def sorting_network(width: int) -> Ints:
    """Return the pairs of positions to put in order to sort ``width`` values, as (steps, 2).

    This is Batcher's merge exchange. The names p, q, d and r are those of Knuth's algorithm 5.2.2M.
    """
    n_bits = (width - 1).bit_length()
    powers_of_two = [2**bit for bit in reversed(range(n_bits))]
    pairs = [np.empty((0, 2), np.int64)]
    for p in powers_of_two:
        rounds = [(p, 0)] + [(q - p, p) for q in powers_of_two if q > p]
        for d, r in rounds:
            # Compare each position i with i + d, if the bit p of i equals r.
            positions = np.flatnonzero((np.arange(width - d) & p) == r)
            pairs.append(np.add.outer(positions, (0, d)))
    return tiles.read_only(np.concatenate(pairs))


class SortedSamples:
    """Short samples, sorted into an array with a row for each rank and a column for each sample."""

    def __init__(self, selection: Selection, width: int) -> None:
        n_samples = selection.n_samples
        self._selection = selection
        self.size = selection.sizes
        self.n_infinite = np.zeros(n_samples, np.int64)
        self.count = np.zeros(n_samples, np.int64)
        self._unsorted = selection.load_whole(width, n_infinite=self.n_infinite)

        # The kernels take ``_lanes``, which may have spare columns. ``_sorted`` is a view without.
        width = self._unsorted.shape[1]
        if n_samples >= MIN_NETWORK_SAMPLES:
            tile = self._unsorted
            network = sorting_network(width)
            self._lanes = np.empty((width, n_samples + _SPARE_COLUMNS))
        else:
            # With an empty network, the kernel only transposes the tile and counts its values.
            tile = np.sort(self._unsorted)
            network = sorting_network(1)
            self._lanes = np.empty((width, n_samples))
        kernels.lanes.sort_lanes(tile, network, self._lanes, self.count)
        self._sorted = self._lanes[:, :n_samples]

        # The count that all samples share, or 0 if their counts differ.
        counts = collapse_if_equal(self.count)
        self._common_count = int(counts[0]) if counts.size == 1 else 0
        # One value of each sample, from the latest question. ``any_within`` tries it first.
        self._recent_values: Floats | None = None

    def _look_up(self, ranks: Ints, about: Floats | None = None) -> Floats:
        """Return the two results of ``order_statistics``, as (2, number of ranks, samples)."""
        if about is None and self._common_count:
            # If all samples have the same count and want the same ranks, take whole rows.
            common_ranks = collapse_if_equal(ranks)
            if common_ranks.shape[1] == 1:
                rows = tiles.adjacent_ranks(common_ranks[:, 0], np.array(self._common_count))
                return self._sorted[rows]

        out = np.empty((2, *ranks.shape))
        # The kernel takes an empty array in place of None.
        center = np.empty(0) if about is None else tiles.kernel_argument(about)
        kernels.lanes.look_up(self._lanes, self.count, np.array(ranks, order="C"), center, out)
        return out

    def extremes(self) -> tuple[Floats, Floats]:
        if self._common_count:
            return self._sorted[0], self._sorted[self._common_count - 1]
        # A rank beyond the end gives the last value.
        end_ranks = np.stack([np.zeros_like(self.count), self.count])
        (least, greatest), _ = self._look_up(end_ranks)
        return least, greatest

    def order_statistics(self, ranks: Ints, about: Floats | None = None) -> tuple[Floats, Floats]:
        at_rank, at_next_rank = self._look_up(ranks, about)
        if about is None:
            self._recent_values = at_rank[-1]
        return at_rank, at_next_rank

    def rank_of(self, values: Floats) -> Ints:
        # The samples are short, so int16 can hold the count, and it is quicker to sum than int64.
        n_below = (self._sorted < values).sum(axis=0, dtype=np.int16)
        return np.asarray(n_below, np.int64)

    def whole_samples(self) -> Floats:
        return self._unsorted

    def subset(self, wanted: Bools) -> tuple[Samples, Ints]:
        return self._selection.subset(wanted, self, self._take)

    def _take(self, part: Selection) -> "SortedSamples":
        """Return only the samples in ``part``, from ``Selection.take``, without sorting again."""
        result = copy(self)
        result.narrow_to(part)
        return result

    def narrow_to(self, part: Selection) -> None:
        """Drop all samples but those of ``part``. No array is changed in place."""
        indices = np.asarray(part.slots)
        self._selection = part
        self.size = part.sizes
        self.n_infinite = self.n_infinite[indices]
        self.count = self.count[indices]
        self._unsorted = self._unsorted.take(indices, axis=0)
        self._lanes = self._sorted = self._lanes.take(indices, axis=1)
        self._recent_values = None

    def positions(self, ranks: Ints, values: Floats) -> Floats:
        offsets = np.full(ranks.shape, -1)
        for wanted in np.flatnonzero((ranks >= 0).any(axis=1)):
            # A stable sort keeps equal values in order, so a rank is one occurrence of its value.
            occurrence = ranks[wanted] - self.rank_of(values[wanted])
            offsets[wanted] = tiles.find_occurrence(self._unsorted, values[wanted], occurrence)
        return self._selection.positions(offsets)

    def moments(self, lower: Floats, upper: Floats, about: Floats | None = None) -> Moments:
        n_samples = lower.size
        if about is not None or n_samples < MIN_NETWORK_SAMPLES:
            return tiles.moments(tiles.distances(self._unsorted, about), lower, upper)

        out = np.empty((len(Moments._fields), n_samples))
        kernels.lanes.lane_moments(
            self._lanes, self.count, tiles.kernel_argument(lower), tiles.kernel_argument(upper), out
        )
        moments = Moments(*out)

        # The kernel gives NaN where its single pass is not accurate. ``moments`` is a view of
        # ``out``, so it sees the corrections.
        failed = np.flatnonzero(np.isnan(moments.rms))
        if failed.size:
            out[:, failed] = tiles.moments(self._unsorted[failed], lower[failed], upper[failed])
        return moments

    def fourth_moment(self, center: Floats, scale: Floats) -> Floats:
        return tiles.fourth_moment(self._unsorted, center, scale)

    def any_within(self, lower: Floats, upper: Floats) -> Bools:
        # A fence usually contains the quantiles that it was computed from, which saves a search.
        if self._recent_values is not None:
            is_within = (lower <= self._recent_values) & (self._recent_values <= upper)
            if (is_within | (self.count == 0)).all():
                return is_within

        # Otherwise, test the smallest value that is not below the lower bound.
        rank = self.rank_of(lower)
        (candidates,), _ = self._look_up(rank[np.newaxis])
        return (rank < self.count) & (candidates <= upper)


class SortedLongSamples(NumpySamples):
    """Long samples of which many ranks are wanted. NumPy sorts them, and kernels do the sums."""

    def moments(self, lower: Floats, upper: Floats, about: Floats | None = None) -> Moments:
        return tiles.moments(tiles.distances(self._sorted, about), lower, upper)

    def fourth_moment(self, center: Floats, scale: Floats) -> Floats:
        return tiles.fourth_moment(self._sorted, center, scale)
