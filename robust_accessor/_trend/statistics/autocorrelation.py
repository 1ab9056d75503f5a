"""Whether the residuals of a trend remember each other, and what that does to Kendall's S."""

from typing import NamedTuple

import numpy as np
import scipy

from robust_accessor._core.student_t import t_sf
from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.ordered import SortedTile
from robust_accessor._trend import kernels
from robust_accessor._trend.statistics.seasons import Seasons

#: The correlation between fewer bursts than this cannot be estimated.
_MIN_BURSTS = 10


def _centred_ranks(tile: Floats) -> Ints:
    """Twice the mean rank of each value and those equal to it, less the mean of those; or 0."""
    order, out = np.argsort(tile), np.empty(tile.shape, np.int64)
    ordered = SortedTile(
        np.take_along_axis(tile, order, 1), np.count_nonzero(tile < np.inf, axis=1)
    )
    np.put_along_axis(out, order, ordered.twice_ranks(), axis=1)
    return np.where(out > 0, out - ordered.n[:, np.newaxis] - 1, 0)


def _normal_scores(tile: Floats) -> Floats:
    """Blom's, less their mean, which ties can move."""
    n = np.count_nonzero(tile < np.inf, axis=1, keepdims=True)
    scores = scipy.special.ndtri(0.5 + _centred_ranks(tile) / (2 * n + 0.5))
    return np.where(tile < np.inf, scores - scores.sum(axis=1, keepdims=True) / n, 0)


def _merge_bursts(x: Floats) -> tuple[Floats, Ints]:
    """Return x with each value moved to the start of its burst, and the number of bursts per row.

    Each row of ``x`` ascends and is padded with +inf. A burst is a run of steps that are shorter
    than a tenth of the length-weighted median step, such as repeated readings during one visit.
    """
    is_present = x < np.inf
    # Halving keeps the differences from overflowing.
    steps = np.diff(x / 2, prepend=x[:, :1] / 2)
    steps[~is_present] = 0
    ordered = np.sort(steps)
    elapsed = ordered.cumsum(axis=1)
    is_past_half = elapsed >= elapsed[:, -1:] / 2
    median_step = ordered.min(axis=1, where=is_past_half, initial=np.inf, keepdims=True)
    starts_burst = steps > median_step / 10
    starts_burst[:, :1] = True
    merged = np.maximum.accumulate(np.where(starts_burst, x, -np.inf), axis=1)
    return merged, starts_burst.sum(axis=1)


def _fit_ar1(x: Floats, scores: Floats, weights: Floats, n: Ints) -> Floats:
    """Return the fields of ``Memory``, with the shape (3, rows)."""
    out = np.empty((3, len(x)))
    room = np.empty((3, x.shape[1]))
    kernels.autocorrelation.memory(np.ascontiguousarray(x), scores, weights, n, room, out)
    return out


class Memory(NamedTuple):
    """Of the normal scores of the residuals within their seasons, in the order of x."""

    times: Floats  # the number of distinct x
    correlation: Floats  # of each score with the next
    factor: Floats  # on the variance of S, under an AR(1) process, and at least 1

    @classmethod
    def of(cls, x: Floats, residuals: Floats, seasons: Seasons) -> "Memory":
        scores, weights = seasons.each(_normal_scores, residuals), seasons.each(_centred_ranks, x)
        times, correlation, factor = _fit_ar1(x, scores, weights, seasons.n)
        # Within a burst, measurement noise lowers the correlation as if the process forgot very
        # fast, which hides the correlation between bursts. So each burst is also taken as one
        # value, and the larger factor is used. Times that are merely random lose under a quarter
        # of their values by merging, and need no second estimate.
        merged, n_bursts = _merge_bursts(x)
        rows = np.flatnonzero((n_bursts >= _MIN_BURSTS) & (n_bursts <= 0.75 * times))
        _, _, burst_factor = _fit_ar1(merged[rows], scores[rows], weights[rows], seasons.n[rows])
        factor[rows] = np.maximum(factor[rows], burst_factor)
        return cls(times, correlation, factor)

    @property
    def freedom(self) -> Floats:
        """For Student's t, since the factor is estimated, and the less well the larger it is."""
        return np.minimum(2 * np.maximum(self.times, 1) / (self.factor - 1), 1e12)

    def pvalue(self) -> Floats:
        """The chance of so great a correlation in independent values."""
        r, freedom = self.correlation, self.times.astype(np.int64) - 2
        tail = t_sf(r * np.sqrt(freedom / (1 - r * r)), freedom)
        return np.where((r > 0) & (freedom > 0), tail, 1)
