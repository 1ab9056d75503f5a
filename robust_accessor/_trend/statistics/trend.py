"""The Theil-Sen slope, with its confidence interval and the Mann-Kendall test.

The slope of Theil (1950) and Sen (1968) is the median of the slopes between all pairs of points.
The ends of its confidence interval are two more order statistics of those slopes. The test uses
Kendall's S: the number of rising pairs minus the number of falling pairs.

With seasons, only pairs within one season are used, as in Hirsch, Slack and Smith (1982).

All two-dimensional arrays here are tiles, with a row for each sample and +inf for no value.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import scipy

from robust_accessor._core.tables import Fields, Schema
from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.ordered import SortedTile, difference
from robust_accessor._engine.quantiles import median_from_middle
from robust_accessor._engine.samples import WholeSampleStatistic
from robust_accessor._rank_tests.statistics.correlation import Concordance, complete_cases
from robust_accessor._rank_tests.statistics.inference import TailProbabilities
from robust_accessor._trend.statistics.autocorrelation import (
    Autocorrelation,
    estimate_autocorrelation,
)
from robust_accessor._trend.statistics.seasons import Seasons
from robust_accessor._trend.statistics.slopes import select_slopes

#: The residuals are checked for autocorrelation only if the trend's p-value is below this level.
SIGNIFICANCE_LEVEL = 0.05
#: The fields that have the units of y divided by the units of x.
SLOPE_FIELDS = ("slope", "ci_low", "ci_high")
#: Users store these names, so their meanings must never change.
PUBLIC_SCHEMA = Schema(
    ("n", "slope", "intercept", "ci_low", "ci_high", "statistic", "pvalue"),
    counts=("n",),
    # These fields do not have the units of y.
    unitless=(*SLOPE_FIELDS, "statistic", "pvalue"),
)

_MAX_FLOAT = np.finfo(np.float64).max
#: A residual below this fraction of the values that it was computed from is rounding error.
_RESIDUAL_TOLERANCE = 2.0**-48


class _PairCounts(NamedTuple):
    """Counts over the pairs of points in each sample. Each count can be summed over seasons."""

    #: Kendall's S, and its variance if there is no trend.
    kendall_s: Floats
    variance: Floats
    #: The number of pairs whose x differ. Only those pairs have a slope.
    n_slopes: Floats
    #: The variance of S for Sen's interval. It omits the terms for ties in both x and y.
    sen_variance: Floats
    #: The number of ordered pairs with equal x.
    x_tied_pairs: Floats


class _SlopeFit(NamedTuple):
    """The slope of each sample for one unit of x, with its confidence interval and p-value."""

    slope: Floats
    ci_low: Floats
    ci_high: Floats
    pvalue: Floats


@dataclass(frozen=True)
class Trend(WholeSampleStatistic):
    """The trend of a first tile, y, against a second, x. An optional third tile has the seasons.

    The public fields are followed by three diagnostics:

    - ``lacks_seasons``: the sample has points, but none of them has a season.
    - ``has_repeated_x``: two points of one season have the same x.
    - ``autocorrelation_pvalue``: tests whether the residuals are independent. It is 1 unless
      ``check_autocorrelation`` is set and the trend is significant.
    """

    confidence: float
    #: The change in x that the slope is given for.
    per: float = 1.0
    #: If True, the intercept is median(y - slope * x), and not median(y) - slope * median(x).
    joint_intercept: bool = False
    #: Whether to correct the test and the interval for AR(1) residuals.
    ar1: bool = False
    check_autocorrelation: bool = False

    schema: ClassVar[Schema] = PUBLIC_SCHEMA.with_fields(
        "lacks_seasons", "has_repeated_x", "autocorrelation_pvalue"
    )

    def __call__(self, first: Floats, second: Floats | None, *season_tile: Floats) -> Fields:
        assert second is not None
        y, x, labels = _sorted_points(first, second, *season_tile)
        n = np.count_nonzero(x < np.inf, axis=1)
        seasons = Seasons(n, labels)
        counts = _PairCounts(*seasons.sum(_count_pairs, len(_PairCounts._fields), y, x))

        fit_slope = _fit_with_ar1_errors if self.ar1 else _fit_with_independent_errors
        fit = fit_slope(y, x, seasons, counts, tail_probability=(1 - self.confidence) / 2)

        autocorrelation_pvalue = np.ones(n.size)
        if self.check_autocorrelation:
            rows = np.flatnonzero(fit.pvalue < SIGNIFICANCE_LEVEL)
            if rows.size:
                row_seasons = Seasons(n[rows], None if labels is None else labels[rows])
                estimate = _residual_autocorrelation(y[rows], x[rows], fit.slope[rows], row_seasons)
                autocorrelation_pvalue[rows] = estimate.pvalue()

        if self.joint_intercept:
            intercept = _median(difference(y, _slope_times_x(fit.slope, x)))
        else:
            median_x = SortedTile(x, n).candidates().median()
            intercept = _median(y) - fit.slope * median_x

        lacks_seasons = np.zeros(n.size, bool)
        if labels is not None:
            has_points = (np.maximum(first, second) < np.inf).any(axis=1)
            lacks_seasons = has_points & (n == 0)

        return {
            "n": n,
            "slope": fit.slope * self.per,
            "intercept": intercept,
            "ci_low": fit.ci_low * self.per,
            "ci_high": fit.ci_high * self.per,
            "statistic": np.where(n > 0, counts.kendall_s, np.nan),
            "pvalue": fit.pvalue,
            "lacks_seasons": lacks_seasons,
            "has_repeated_x": counts.x_tied_pairs > 0,
            "autocorrelation_pvalue": autocorrelation_pvalue,
        }


def _sorted_points(
    y: Floats, x: Floats, *season_tile: Floats
) -> tuple[Floats, Floats, Floats | None]:
    """Return y, x and any season labels of the complete points, sorted by x and then by y."""
    tiles = complete_cases(y, x, *season_tile)
    y, x, *labels = tiles
    is_sorted = ((x[:, 1:] > x[:, :-1]) | (x[:, 1:] == np.inf)).all()
    if not is_sorted:
        order = np.lexsort(tiles[:2])  # The keys are y and x, and the last key sorts first.
        y, x, *labels = np.take_along_axis(tiles, order[np.newaxis], axis=2)
    return y, x, labels[0] if labels else None


def _count_pairs(y: Floats, x: Floats) -> _PairCounts:
    """Count the pairs in each row of two tiles, as if the row were a single season."""
    # Concordance compares rows of one tile. Each row of y is its "a", and that row of x its "b".
    tile = np.concatenate([y, x])
    row_pairs = np.arange(len(tile)).reshape(2, -1)
    kendall = Concordance.from_rows(tile, np.argsort(tile), row_pairs)

    tied_pairs = kendall.a_tied_pairs + kendall.b_tied_pairs
    tied_triples = kendall.a_tied_triples + kendall.b_tied_triples
    x_tied_pairs = kendall.b_tied_pairs
    pair_term = (kendall.ordered_pairs - tied_pairs) / 2
    triple_term = (kendall.ordered_triples - tied_triples) / 9
    return _PairCounts(
        kendall_s=kendall.kendall_s,
        variance=kendall.variance,
        n_slopes=(kendall.ordered_pairs - x_tied_pairs) / 2,
        sen_variance=pair_term + triple_term,
        x_tied_pairs=x_tied_pairs,
    )


def _fit_with_independent_errors(
    y: Floats, x: Floats, seasons: Seasons, counts: _PairCounts, tail_probability: float
) -> _SlopeFit:
    """Use the normal approximation to S. ``tail_probability`` is for each end of the interval."""
    n_slopes = counts.n_slopes.astype(np.int64)
    critical_value = -scipy.special.ndtri(tail_probability)
    interval_ranks = _interval_ranks(n_slopes, counts.sen_variance, critical_value)
    ranks = np.vstack([_middle_ranks(n_slopes), interval_ranks])
    lower_middle, upper_middle, ci_low, ci_high = select_slopes(x, y, seasons, n_slopes, ranks)

    slope = median_from_middle(lower_middle, upper_middle, n_slopes)
    tails = TailProbabilities.normal(counts.kendall_s, counts.variance, correction=1)
    return _SlopeFit(slope, ci_low, ci_high, tails.pvalue("two-sided"))


def _fit_with_ar1_errors(
    y: Floats, x: Floats, seasons: Seasons, counts: _PairCounts, tail_probability: float
) -> _SlopeFit:
    """Inflate the variance of S for the residuals' autocorrelation, and use Student's t.

    The slopes are selected twice, because the interval depends on the median slope's residuals.
    """
    n_slopes = counts.n_slopes.astype(np.int64)
    lower_middle, upper_middle = select_slopes(x, y, seasons, n_slopes, _middle_ranks(n_slopes))
    slope = median_from_middle(lower_middle, upper_middle, n_slopes)

    autocorrelation = _residual_autocorrelation(y, x, slope, seasons)
    std_inflation = np.sqrt(autocorrelation.variance_inflation)
    df = autocorrelation.degrees_of_freedom

    critical_value = -scipy.special.stdtrit(df, tail_probability) * std_inflation
    interval_ranks = _interval_ranks(n_slopes, counts.sen_variance, critical_value)
    ci_low, ci_high = select_slopes(x, y, seasons, n_slopes, interval_ranks)

    # Subtracting 1 is the continuity correction.
    t = np.maximum(np.abs(counts.kendall_s) - 1, 0) / np.sqrt(counts.variance) / std_inflation
    pvalue = np.where(counts.variance > 0, 2 * scipy.special.stdtr(df, -t), np.nan)
    return _SlopeFit(slope, ci_low, ci_high, pvalue)


def _middle_ranks(n_slopes: Ints) -> Ints:
    """Return the ranks of the two middle slopes, with the shape (2, samples)."""
    return np.stack([(n_slopes - 1) // 2, n_slopes // 2])


def _interval_ranks(n_slopes: Ints, variance: Floats, critical_value: Floats) -> Ints:
    """Return the ranks of the ends of Sen's interval, as (2, samples). A rank of -1 means none."""
    width = np.sqrt(variance) * critical_value
    low = np.rint((n_slopes - width) / 2) - 1
    high = np.rint((n_slopes + width) / 2)
    ranks = np.clip([low, high], 0, n_slopes - 1)
    return np.nan_to_num(ranks, nan=-1).astype(np.int64)


def _residual_autocorrelation(
    y: Floats, x: Floats, slope: Floats, seasons: Seasons
) -> Autocorrelation:
    line = _slope_times_x(np.nan_to_num(slope), x)
    residuals = difference(y, np.where(x < np.inf, line, np.inf))
    residuals = difference(residuals, _median(residuals)[:, np.newaxis])

    # The rounding errors of an exact line have a pattern, which would look like autocorrelation.
    tolerance = _RESIDUAL_TOLERANCE * np.maximum(np.abs(y), np.abs(line))
    tolerance = np.maximum(tolerance, _median(tolerance)[:, np.newaxis])
    residuals[np.abs(residuals) < tolerance] = 0
    return estimate_autocorrelation(x, residuals, seasons)


def _slope_times_x(slope: Floats, x: Floats) -> Floats:
    """Multiply each row of x by its slope. An overflow is clipped, as +inf would mean no value."""
    return np.clip(slope[:, np.newaxis] * x, -_MAX_FLOAT, _MAX_FLOAT)


def _median(tile: Floats) -> Floats:
    return SortedTile.of(tile).candidates().median()
