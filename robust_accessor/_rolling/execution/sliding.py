"""Presents the windows of a tile as samples, so that a statistic can ask questions about them.

Window i of each row of the tile runs from ``start[i]`` to before ``stop[i]``. Every answer is a
flat array, with the windows of one row after another.

Consecutive windows overlap, so ``SlidingSamples`` uses kernels that update each answer from one
window to the next. ``numpy_windows`` gives the same answers without numba, for small inputs.
"""

from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._engine import tiles
from robust_accessor._engine.eager.numpy_only import NumpySamples, NumpySelection
from robust_accessor._engine.eager.source import Source
from robust_accessor._engine.quantiles import Middle, Quantiles
from robust_accessor._engine.samples import FiniteValues, Moments
from robust_accessor._rolling import kernels

#: A window up to this width is kept sorted in a plain array, and a wider one in a tiered vector.
#: It is a heuristic. The "windows" benchmark times widths on both sides of it.
MAX_FLAT_WIDTH = 2048
#: A linear search of this many steps for each value costs about as much as sliding a sorted
#: window. It is a heuristic too.
MAX_SEARCH_STEPS = 32

#: Deviations are rescaled if their absolute sum lies outside this range, because their squares
#: could underflow or overflow.
_MIN_SAFE_SUM = 1e-140
_MAX_SAFE_SUM = 1e140
#: A power of two, so that scaling by it causes no rounding.
_RESCALE = 2.0**600


class _ScaledMoments(NamedTuple):
    mean: Floats
    #: The root mean square deviation from the mean.
    rms: Floats
    #: The sum of the absolute deviations from one value of the window. It shows whether the values
    #: need rescaling.
    absolute_sum: Floats


class SlidingSamples:
    """Answers the questions of ``FiniteValues`` for the windows of a tile.

    ``targets`` holds the value that each window belongs to. ``count`` is the number of finite
    values in each window.
    """

    def __init__(self, tile: Floats, start: Ints, stop: Ints, targets: Floats) -> None:
        self._tile = tile
        self._start = start
        self._stop = stop
        self._targets = targets

        widths = stop - start
        self._max_width = int(widths.max())
        is_finite = tile < np.inf
        if is_finite.all():
            self.count = np.tile(widths, len(tile))
        else:
            n_before = np.zeros((len(tile), tile.shape[1] + 1), np.int64)
            np.cumsum(is_finite, axis=1, out=n_before[:, 1:])
            self.count = (n_before.take(stop, axis=1) - n_before.take(start, axis=1)).ravel()

    def slide_sorted(
        self,
        n_results: int,
        *,
        ranks: Ints | None = None,
        bounds: Floats | None = None,
        excluded: Floats | None = None,
    ) -> Floats:
        """Return an array of the shape (n_results, windows) from the kernel ``slide_sorted``.

        The arguments decide what the rows hold. Results beyond ``n_results`` are not computed.

        - ``ranks``: the value at each rank.
        - ``bounds``: the smallest value that is not below the bound.
        - ``excluded``: the median without that value, and the values below and above that median.
        - None of these: the median, and the MAD.
        """
        ring_bits = 0
        if self._max_width > MAX_FLAT_WIDTH:
            # Rings of about sqrt(width) values make an update cost O(sqrt(width)).
            log2_width = self._max_width.bit_length() - 1
            ring_bits = max(log2_width // 2, 1)
        n_rings = (self._max_width >> ring_bits) + 1
        buffer = np.empty(n_rings << ring_bits)

        if ranks is None:
            ranks = np.empty((0, 0), np.int64)
        out = np.full((n_results, self.count.size), np.nan)
        kernels.sorted_window.slide_sorted(
            self._tile, self._start, self._stop, ranks, bounds, excluded, ring_bits, buffer, out
        )
        return out

    def order_statistics(self, ranks: Ints, about: Floats | None = None) -> tuple[Floats, Floats]:
        assert about is None, "Only the MAD ranks distances, and SlidingQuantiles computes it."
        all_ranks = np.ascontiguousarray(tiles.adjacent_ranks(ranks, self.count))
        all_ranks = all_ranks.reshape(-1, self.count.size)
        values = self.slide_sorted(len(all_ranks), ranks=all_ranks)
        at_rank, after_rank = np.split(values, 2)
        return at_rank, after_rank

    def moments(self, lower: Floats, upper: Floats, about: Floats | None = None) -> Moments:
        """Return the moments of each window. With ``about``, compute only the mean of |x - about|.

        The bounds are ignored, because no moving statistic sets any.
        """
        n = self.count.astype(np.float64)
        offset = np.zeros(n.size)  # Moments stores the mean as a pivot plus an offset.
        if about is not None:
            return Moments(n, self._mean_distance(about), offset, np.full(n.size, np.nan))

        mean, rms, absolute_sum = self._scaled_moments(n, 1.0)
        is_tiny = (absolute_sum > 0) & (absolute_sum < _MIN_SAFE_SUM)
        is_huge = absolute_sum > _MAX_SAFE_SUM
        for needs_scaling, scale in ((is_tiny, _RESCALE), (is_huge, 1 / _RESCALE)):
            if needs_scaling.any():
                scaled = self._scaled_moments(n, scale)
                mean[needs_scaling] = scaled.mean[needs_scaling] / scale
                rms[needs_scaling] = scaled.rms[needs_scaling] / scale
        return Moments(n, mean, offset, rms)

    def _scaled_moments(self, n: Floats, scale: float) -> _ScaledMoments:
        """Return the moments of the values after they are multiplied by ``scale``."""
        sums = kernels.sums
        left_sums = np.empty((sums.N_SUMS, self._tile.shape[1]))
        out = np.zeros((sums.N_SUMS + 1, n.size))  # the sums, and the pivot
        sums.slide_sums(self._tile, self._start, self._stop, self.count, scale, left_sums, out)

        total = out[sums.SUM]
        divisor = np.maximum(n, 1)
        rms = np.sqrt(np.maximum(n * out[sums.SQUARE_SUM] - total * total, 0)) / divisor
        mean = out[sums.PIVOT] + total / divisor
        return _ScaledMoments(mean, rms, out[sums.ABSOLUTE_SUM])

    def _mean_distance(self, centers: Floats) -> Floats:
        """Return the mean distance of each window from its center, or NaN if the center is NaN."""
        mean = self._mean_distance_at_scale(centers, 1.0)
        has_overflowed = np.isinf(mean)
        if has_overflowed.any():
            centers = np.where(has_overflowed, centers, np.nan)
            rescaled = self._mean_distance_at_scale(centers, 1 / _RESCALE)
            mean[has_overflowed] = rescaled[has_overflowed]
        return mean

    def _mean_distance_at_scale(self, centers: Floats, scale: float) -> Floats:
        left_sums = np.empty(self._tile.shape[1])
        total = np.full(centers.size, np.nan)
        kernels.sums.slide_distances(
            self._tile, self._start, self._stop, centers, scale, left_sums, total
        )
        return total / self.count / scale

    def any_within(self, lower: Floats, upper: Floats) -> Bools:
        """Try a linear search, which usually ends at once. If it is slow, sort the windows."""
        has_value = np.empty(self.count.size, bool)
        max_steps = MAX_SEARCH_STEPS * self._tile.size
        is_complete = kernels.search.find_within(
            self._tile,
            self._start,
            self._stop,
            self.count,
            self._targets,
            lower,
            upper,
            max_steps,
            has_value,
        )
        if is_complete:
            return has_value

        (smallest,) = self.slide_sorted(n_results=1, bounds=lower)
        return (lower <= smallest) & (smallest <= upper) & (smallest < np.inf)

    def whole_samples(self) -> Floats:
        raise AssertionError("No rule for windows needs whole samples.")


class SlidingQuantiles(Quantiles):
    """Reads medians straight from the sorted window. One slide gives both the median and MAD."""

    samples: SlidingSamples
    _mad: Floats | None = None

    def median(self) -> Floats:
        if self._median is None:
            self._median = self.samples.slide_sorted(n_results=1)[0]
        return self._median

    def median_without(self, excluded: Floats) -> Floats:
        (median,) = self.samples.slide_sorted(n_results=1, excluded=excluded)
        return median

    def middle_without(self, excluded: Floats) -> Middle:
        median, below, above = self.samples.slide_sorted(n_results=3, excluded=excluded)
        return Middle(median, below, above)

    def mad(self) -> Floats:
        if self._mad is None:
            self._median, self._mad = self.samples.slide_sorted(n_results=2)
        assert self._mad is not None
        return self._mad


def numpy_windows(tile: Floats, start: Ints, stop: Ints) -> FiniteValues:
    """Return the windows of a tile as separate samples, which NumPy copies and sorts."""
    n_rows, row_length = tile.shape
    widths = stop - start
    flat_starts = np.add.outer(np.arange(n_rows) * row_length, start).ravel()
    source = Source(tiles.read_only(tile.reshape(1, -1, 1)), None, None)
    selection = NumpySelection(source, slice(None), flat_starts, np.tile(widths, n_rows))
    return NumpySamples(selection, int(widths.max()))
