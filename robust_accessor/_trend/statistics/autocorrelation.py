"""Estimates the autocorrelation of a trend's residuals, and its effect on Kendall's S.

Positive autocorrelation makes S vary more than the Mann-Kendall test assumes. The factor on the
variance of S is estimated in three steps:

1. The residuals become normal scores within their seasons, which limits the effect of outliers.
2. An AR(1) process is fitted to the scores, in the order of x.
3. S is treated as a sum of the scores, weighted by the centred ranks of x. The factor is the
   variance of that sum under the fitted process, divided by its variance under independence.

Steps 2 and 3 are in ``kernels/autocorrelation.py``. The benchmark "trends" measures the rate of
false positives, and ``tests/trend/test_trend_sampling.py`` covers bursts and dense series.
"""

from typing import NamedTuple

import numpy as np
import scipy

from robust_accessor._core.student_t import t_sf
from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.ordered import SortedTile
from robust_accessor._trend import kernels
from robust_accessor._trend.statistics.seasons import Seasons

# A *burst* is a run of nearby x, such as repeated readings during one visit. The correlation
# between bursts is estimated only if there are enough of them, and clearly fewer than the distinct
# x. Both limits are heuristics. Randomly spaced x usually exceed the second limit.
_MIN_BURSTS = 10
_MAX_BURSTS_PER_TIME = 0.75


class Autocorrelation(NamedTuple):
    """The autocorrelation of the residuals' normal scores. Each field has one entry per sample."""

    #: The number of distinct x.
    n_times: Floats
    #: The correlation of each score with the next.
    lag1_correlation: Floats
    #: The factor on the variance of S under an AR(1) process. It is at least 1.
    variance_inflation: Floats

    @property
    def degrees_of_freedom(self) -> Floats:
        """The degrees of freedom for the t test of the trend.

        The inflation is itself an estimate, and the larger it is, the less precise it is. Without
        inflation the formula is infinite. It is capped at 1e12, where t is as good as normal.
        """
        return np.minimum(2 * np.maximum(self.n_times, 1) / (self.variance_inflation - 1), 1e12)

    def pvalue(self) -> Floats:
        """Return the one-sided p-value of the lag-1 correlation, or 1 if it is not positive."""
        r = self.lag1_correlation
        df = self.n_times.astype(np.int64) - 2
        t = r * np.sqrt(df / (1 - r * r))
        return np.where((r > 0) & (df > 0), t_sf(t, df), 1)


def estimate_autocorrelation(x: Floats, residuals: Floats, seasons: Seasons) -> Autocorrelation:
    """Estimate the autocorrelation in each row of two tiles, which are sorted by x."""
    scores = seasons.transform(_normal_scores, residuals)
    weights = seasons.transform(_centered_ranks, x)
    estimate = _fit_ar1(x, scores, weights, seasons.n)

    # Measurement noise lowers the correlation within a burst, as if the correlation decayed very
    # fast, and that hides the correlation between bursts. So the fit is repeated with each burst
    # as one value, and the larger inflation is used.
    burst_x, n_bursts = _merge_bursts(x)
    has_bursts = (n_bursts >= _MIN_BURSTS) & (n_bursts <= _MAX_BURSTS_PER_TIME * estimate.n_times)
    rows = np.flatnonzero(has_bursts)
    between_bursts = _fit_ar1(burst_x[rows], scores[rows], weights[rows], seasons.n[rows])
    inflation = estimate.variance_inflation
    inflation[rows] = np.maximum(inflation[rows], between_bursts.variance_inflation)
    return estimate._replace(variance_inflation=inflation)


def _fit_ar1(x: Floats, scores: Floats, weights: Floats, n: Ints) -> Autocorrelation:
    n_samples, width = x.shape
    estimate = Autocorrelation(np.empty(n_samples), np.empty(n_samples), np.empty(n_samples))
    scratch = np.empty((3, width))
    kernels.autocorrelation.fit_ar1(np.ascontiguousarray(x), scores, weights, n, scratch, *estimate)
    return estimate


def _centered_ranks(tile: Floats) -> Ints:
    """Return ``2 * rank - (n + 1)`` for each value, and 0 for no value.

    Tied values share their mean rank. Doubling the ranks keeps them integers.
    """
    order = np.argsort(tile)
    n = np.count_nonzero(tile < np.inf, axis=1)
    sorted_tile = SortedTile(np.take_along_axis(tile, order, axis=1), n)

    twice_ranks = np.empty(tile.shape, np.int64)
    np.put_along_axis(twice_ranks, order, sorted_tile.twice_ranks(), axis=1)
    return np.where(twice_ranks > 0, twice_ranks - n[:, np.newaxis] - 1, 0)


def _normal_scores(tile: Floats) -> Floats:
    """Return Blom's normal scores with a mean of 0 in each row, and 0 for no value."""
    is_present = tile < np.inf
    n = np.count_nonzero(is_present, axis=1, keepdims=True)
    # The argument equals (rank - 3/8) / (n + 1/4).
    scores = scipy.special.ndtri(0.5 + _centered_ranks(tile) / (2 * n + 0.5))
    # Ties can move the mean away from 0.
    mean = scores.sum(axis=1, keepdims=True) / n
    return np.where(is_present, scores - mean, 0)


def _merge_bursts(x: Floats) -> tuple[Floats, Ints]:
    """Return x with each value moved to the start of its burst, and the number of bursts per row.

    Each row of ``x`` ascends and is padded with +inf. A burst is a run of steps that are shorter
    than a tenth of the length-weighted median step. Half of the series' length lies in steps that
    are no longer than that median.
    """
    is_present = x < np.inf
    # Halving keeps the differences from overflowing.
    steps = np.diff(x / 2, prepend=x[:, :1] / 2)
    steps[~is_present] = 0

    sorted_steps = np.sort(steps)
    elapsed = sorted_steps.cumsum(axis=1)
    is_past_half = elapsed >= elapsed[:, -1:] / 2
    median_step = sorted_steps.min(axis=1, where=is_past_half, initial=np.inf, keepdims=True)

    starts_burst = steps > median_step / 10
    starts_burst[:, :1] = True
    burst_x = np.maximum.accumulate(np.where(starts_burst, x, -np.inf), axis=1)
    return burst_x, starts_burst.sum(axis=1)
