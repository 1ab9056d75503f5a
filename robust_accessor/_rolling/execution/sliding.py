"""Windows as samples. They overlap, so each answer is carried from one to the next."""

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._engine import tiles
from robust_accessor._engine.eager.numpy_only import NumpySamples, NumpySelection
from robust_accessor._engine.eager.source import Source
from robust_accessor._engine.quantiles import Middle, Quantiles
from robust_accessor._engine.samples import FiniteValues, Moments
from robust_accessor._rolling import kernels

#: A wider window is kept in rings.
FLAT = 2048
#: Steps of a search through windows, for each value, that cost about as much as a sorted slide.
STEPS = 32
#: A power of two, so that scaling by it rounds nothing.
_RESCALE = 2.0**600


class SlidingSamples:
    """``FiniteValues``, for the windows of each row of a tile. ``own`` is a value of each window."""

    def __init__(self, tile: Floats, start: Ints, stop: Ints, own: Floats) -> None:
        self._windows, self._own = (tile, start, stop), own
        sizes, finite = stop - start, tile < np.inf
        self._width = int(sizes.max())
        if finite.all():
            self.count = np.tile(sizes, len(tile))
        else:
            before = np.zeros((len(tile), tile.shape[1] + 1), np.int64)
            np.cumsum(finite, axis=1, out=before[:, 1:])
            self.count = (before.take(stop, axis=1) - before.take(start, axis=1)).ravel()

    def slide(
        self,
        fields: int,
        ranks: Ints | None = None,
        bounds: Floats | None = None,
        own: Floats | None = None,
    ) -> Floats:
        """By default the median and perhaps the MAD. The kernel says what the arguments change."""
        bits = max((self._width.bit_length() - 1) // 2, 1) * (self._width > FLAT)
        room = np.empty((self._width >> bits) + 1 << bits)
        out = np.full((fields, self.count.size), np.nan)
        ranks = np.empty((0, 0), np.int64) if ranks is None else ranks
        kernels.sorted_window.slide(*self._windows, ranks, bounds, own, bits, room, out)
        return out

    def order_statistics(self, ranks: Ints, about: Floats | None = None) -> tuple[Floats, Floats]:
        assert about is None, "The MAD is the only statistic of distances."
        both = np.ascontiguousarray(tiles.adjacent_ranks(ranks, self.count)).reshape(
            -1, self.count.size
        )
        first, second = np.split(self.slide(len(both), both), 2)
        return first, second

    def moments(self, lower: Floats, upper: Floats, about: Floats | None = None) -> Moments:
        """No statistic of a window sets bounds, or needs more of distances than their mean."""
        n, none = self.count.astype(np.float64), np.zeros(self.count.size)
        if about is not None:
            mean = self._mean_distance(about, 1.0)
            if (huge := np.isinf(mean)).any():
                mean[huge] = self._mean_distance(np.where(huge, about, np.nan), 1 / _RESCALE)[huge]
            return Moments(n, mean, none, np.full(n.size, np.nan))
        mean, rms, absolute = self._scaled_moments(n, 1.0)
        # Where squares have left the range of float64, the sums are taken again.
        tiny, huge = (absolute > 0) & (absolute < 1e-140), absolute > 1e140
        for again, scale in ((tiny, _RESCALE), (huge, 1 / _RESCALE)):
            if again.any():
                scaled_mean, scaled_rms, _ = self._scaled_moments(n, scale)
                mean[again], rms[again] = scaled_mean[again] / scale, scaled_rms[again] / scale
        return Moments(n, mean, none, rms)

    def _scaled_moments(self, n: Floats, scale: float) -> tuple[Floats, Floats, Floats]:
        """The mean and rms of the scaled values, and the sum of their distances from a pivot."""
        room, sums = np.empty((3, self._windows[0].shape[1])), np.zeros((4, n.size))
        kernels.sorted_window.slide_sums(*self._windows, self.count, scale, room, sums)
        pivot, first, absolute, second = sums
        divisor = np.maximum(n, 1)
        rms = np.sqrt(np.maximum(n * second - first * first, 0)) / divisor
        return pivot + first / divisor, rms, absolute

    def _mean_distance(self, about: Floats, scale: float) -> Floats:
        room, total = np.empty(self._windows[0].shape[1]), np.full(about.size, np.nan)
        kernels.sorted_window.slide_distances(*self._windows, about, scale, room, total)
        return total / self.count / scale

    def any_within(self, lower: Floats, upper: Floats) -> Bools:
        found, steps = np.empty(self.count.size, bool), STEPS * self._windows[0].size
        known = *self._windows, self.count, self._own
        if kernels.sorted_window.find_within(*known, lower, upper, steps, found):
            return found
        (least,) = self.slide(1, bounds=lower)
        return (lower <= least) & (least <= upper) & (least < np.inf)

    def whole_samples(self) -> Floats:
        raise AssertionError("No rule for windows needs whole samples.")


class SlidingQuantiles(Quantiles):
    """Finds the median and the MAD in one slide."""

    samples: SlidingSamples
    _mad: Floats | None = None

    def median(self) -> Floats:
        if self._median is None:
            self._median = self.samples.slide(1)[0]
        return self._median

    def median_without(self, own: Floats) -> Floats:
        return self.samples.slide(1, own=own)[0]

    def middle_without(self, own: Floats) -> Middle:
        return Middle(*self.samples.slide(3, own=own))

    def mad(self) -> Floats:
        if self._mad is None:
            self._median, self._mad = self.samples.slide(2)
        assert self._mad is not None
        return self._mad


def plain_windows(tile: Floats, start: Ints, stop: Ints) -> FiniteValues:
    """The same in NumPy, which sorts each window."""
    first = np.add.outer(np.arange(len(tile)) * tile.shape[1], start).ravel()
    source = Source(tiles.read_only(tile.reshape(1, -1, 1)), None, None)
    each = NumpySelection(source, slice(None), first, np.tile(stop - start, len(tile)))
    return NumpySamples(each, int((stop - start).max()))
