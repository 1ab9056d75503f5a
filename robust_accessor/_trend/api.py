"""The public function ``trend``."""

from __future__ import annotations

from typing import Literal

from robust_accessor._adapters import run
from robust_accessor._adapters.interface import By, Scope
from robust_accessor._api import returns
from robust_accessor._api.annotations import Data, Names, Partner, Span
from robust_accessor._core.validation import validate_choice, validate_confidence
from robust_accessor._rank_tests.request import ComparisonKind
from robust_accessor._trend.request import TrendRequest
from robust_accessor._trend.steps import FitTrend
from robust_accessor._trend.validation import validate_per


@returns.summary
def trend(
    obj: Data,
    x: Partner = None,
    *,
    per: Span | None = None,
    season: By = None,
    autocorrelation: Literal["ar1"] | None = None,
    intercept_method: Literal["separate", "joint"] = "separate",
    confidence: float = 0.95,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """Estimate a linear trend with the Theil-Sen slope, and test it with the Mann-Kendall test.

    The Theil-Sen slope is the median of the slopes between all pairs of points, so it is robust to
    outliers. Each sample (one column, group or slice) gets its own trend. By default x is the
    index or the coordinate, and if x holds dates, the slope is the change per day. A point is
    ignored if its value or its x is missing or infinite.

    The p-value and the confidence interval assume that the errors are independent. In many time
    series they are not, so consider ``autocorrelation="ar1"``, and ``season`` for a yearly cycle.

    Parameters
    ----------
    {obj}
    x : label, Series or DataArray, optional
        The x values, or the name of the column, index level or coordinate that holds them. They can
        be numbers, dates or durations, and need not be evenly spaced. By default x is the index, or
        on xarray the coordinate of ``dim``. On xarray, if ``x`` has one dimension, ``dim`` is not
        given and the data is not grouped, the trend is fitted along the dimension of ``x``.
        cftime dates are supported, except in a dask DataFrame or Series.
    per : str or Timedelta, optional
        The unit of time of the slope. It is allowed only if x holds dates or durations. By default
        the slope is the change per day.

        - A fixed time span, such as "1h" or "7D". Months are not allowed, as their lengths differ.
        - A number of years, such as "1Y" or "10Y". A year has the mean length of a year in the
          calendar of the data, which is 365.2425 days for ordinary dates.
    season : label, Series or DataArray, optional
        The season of each value. Values are then compared only within the same season, which gives
        the seasonal Kendall test and slope. Rows with a missing season are ignored. By default all
        values are compared with each other.

        - A part of a date, such as "time.month", where "time" is the name of the column, index
          or coordinate that holds the dates.
        - The name of a column or coordinate of labels, or the labels themselves.
    autocorrelation : {"ar1"}, optional
        How to allow for errors that are correlated with their neighbours. This does not change
        the slope.

        - None (the default): assume that the errors are independent.
        - "ar1": assume that the errors follow a first-order autoregressive process, and correct the
          p-value and the confidence interval. The series may have gaps or uneven steps.
    intercept_method : {"separate", "joint"}, default "separate"
        How to compute the intercept. The options are those of SciPy's ``theilslopes``.

        - "separate": ``median(y) - slope * median(x)``. If there are outliers, this line can lie
          above or below all the other points.
        - "joint": ``median(y - slope * x)``. Use this option to draw the line or to subtract it.
    confidence : float, default 0.95
        The level of the confidence interval of the slope, between 0 and 1. With very few points,
        the actual coverage is lower than this level.
    {samples}

    Returns
    -------
    Series, DataFrame or Dataset
        These fields for each sample:

        - ``n``: the number of points that were used.
        - ``slope``: the change per unit of x. If x holds dates or durations, it is the change per
          day, or per the time span given in ``per``.
        - ``intercept``: the value of the line at x = 0. If x holds dates, it is the value at the
          first date of the sample.
        - ``ci_low``, ``ci_high``: the confidence interval of the slope.
        - ``statistic``: Kendall's S, which is the number of rising pairs of points minus the number
          of falling pairs.
        - ``pvalue``: the two-sided p-value for the null hypothesis of no trend. It is NaN if the
          sample is constant.

        {test_result}

        If a DataArray has the attribute ``units``, the slope has units such as "K / 10 year".
        Otherwise, on xarray, the attribute ``per`` gives the unit of x, if that unit is known.

    Warns
    -----
    UserWarning
        In these cases:

        - x holds dates, the p-value is below 0.05, and the residuals are clearly autocorrelated,
          but ``autocorrelation`` was not given.
        - x defaults to row numbers, although the data has a column or coordinate of dates.
        - x defaults to row numbers that start again from 0, as they do after ``pd.concat``.
        - The season of every value in a sample is missing.

    See Also
    --------
    regress : Fit a linear model with several predictors.
    corr : Kendall's rank correlation.
    Rolling.fence : Replace the spikes in a time series with NaN.
    scipy.stats.theilslopes : The same slope and confidence interval in SciPy.

    Notes
    -----
    Without ``season`` and ``autocorrelation``, the slope, intercept and confidence interval match
    SciPy's ``theilslopes``, and the p-value comes from a normal approximation that is corrected for
    ties and for continuity.

    The correction "ar1" increases the variance of S according to the lag-1 autocorrelation of the
    residuals. It can be combined with ``season``. The p-value is still too small if the series is
    short compared with its correlation time, or if the autocorrelation decays more slowly than in
    an AR(1) process. Spikes and measurement noise hide some of the autocorrelation, so remove
    spikes first, or average over longer steps.

    A long series takes O(n log n) time and O(n) memory, because the pairs are not stored. On dask,
    each sample must fit in the memory of one task.

    References
    ----------
    P. K. Sen (1968), Estimates of the regression coefficient based on Kendall's tau.

    R. M. Hirsch, J. R. Slack and R. A. Smith (1982), Techniques of trend analysis for monthly
    water quality data.

    Examples
    --------
    A water level rises by about 2 cm per day. One wrong reading has little effect on the slope.

    >>> import pandas as pd
    >>> import robust_accessor
    >>> dates = pd.date_range("2024-01-01", periods=8)
    >>> river = pd.DataFrame({"level": [50, 52, 55, 700, 58, 60, 61, 64]}, index=dates)
    >>> river.robust.trend().round(3)
           n  slope  intercept  ci_low  ci_high  statistic  pvalue
    level  8    2.0       52.0     1.5      2.5       20.0   0.019

    Use ``per`` to get the change per week.

    >>> river.robust.trend(per="7D")[["slope", "ci_low", "ci_high"]].round(1)
           slope  ci_low  ci_high
    level   14.0    10.5     17.5

    Name a column in ``x``, and fit one trend for each city.

    >>> rents = pd.DataFrame(
    ...     {
    ...         "city": ["Leeds"] * 4 + ["York"] * 4,
    ...         "year": [2020, 2021, 2022, 2023] * 2,
    ...         "rent": [700, 720, 745, 760, 800, 850, 890, 950],
    ...     }
    ... )
    >>> rents.groupby("city")["rent"].robust.trend("year")[["n", "slope"]]
           n  slope
    city
    Leeds  4   20.0
    York   4   50.0

    With ``season``, summers are compared only with summers, and winters only with winters.

    >>> weather = pd.DataFrame(
    ...     {
    ...         "year": [2020, 2020, 2021, 2021, 2022, 2022, 2023, 2023],
    ...         "season": ["winter", "summer"] * 4,
    ...         "temperature": [2.0, 18.0, 2.4, 18.6, 3.0, 19.0, 3.5, 19.4],
    ...     }
    ... )
    >>> weather.robust.trend("year", season="season")[["slope", "pvalue"]].round(3)
                 slope  pvalue
    temperature    0.5   0.008
    """
    period = validate_per("1D" if per is None else per)
    request = TrendRequest(ComparisonKind.X, x, same_units=False, season=season, per=period)
    method = validate_choice("intercept_method", intercept_method, ("separate", "joint"))
    if autocorrelation is not None:
        validate_choice("autocorrelation", autocorrelation, ("ar1",))

    step = FitTrend(
        confidence=validate_confidence(confidence),
        per=None if per is None else period,
        joint_intercept=method == "joint",
        ar1=autocorrelation is not None,
        has_season=season is not None,
    )
    return run(step, obj, Scope(by, dim, columns), request)
