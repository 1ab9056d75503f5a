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
    """The Theil-Sen slope of each sample, with the Mann-Kendall test of whether there is one.

    The slope is the median of those between all pairs of points, so stray values move it little.
    Unless told of ``season`` or ``autocorrelation``, the test and the interval assume independent
    errors.

    Parameters
    ----------
    {obj}
    x : label, Series or DataArray, optional
        Numbers, dates or durations to run along. By default the index, or the coordinate of
        ``dim``, with its real spacing. On xarray, if ``x`` has one dimension and ``dim`` is not
        given, the trend is fitted along that dimension.
    per : str or Timedelta, optional
        With dates or durations, the span of time that the slope is for, by default a day. "1Y" and
        "10Y" are years of the data's own calendar.
    season : label, Series or DataArray, optional
        A key such as "time.month". Values are then compared only within their season, and a row
        without one stays out.
    autocorrelation : {"ar1"}, optional
        Widen the test and the interval for residuals that follow each other, as those of a
        first-order autoregression do. Gaps and uneven steps are allowed for.
    intercept_method : {"separate", "joint"}, default "separate"
        As in SciPy: median(y) - slope median(x), or median(y - slope x). To draw the line use
        "joint", since the other can miss every good point.
    confidence : float, default 0.95
        The level of the interval. A handful of values falls short of it.
    {samples}

    Returns
    -------
    Series, DataFrame or Dataset
        For each sample: ``n``, the number of finite pairs; ``slope``; ``intercept``, at x = 0 or
        at the sample's first date; the slope's ``ci_low`` and ``ci_high``; ``statistic``, which is
        concordant less discordant pairs; and the two-sided ``pvalue``. It is shaped as for
        ``describe``, and lazy if ``obj`` is. On xarray, the slope's ``units`` or ``per`` say what
        it is for.

    Warns
    -----
    UserWarning
        If it runs along mere row numbers, while those repeat or the object has dates. Also if
        it finds a trend along dates, but the residuals are plainly autocorrelated, or if
        the ``season`` of every value in a sample is missing.

    References
    ----------
    P. K. Sen (1968), Estimates of the regression coefficient based on Kendall's tau.
    R. M. Hirsch, J. R. Slack and R. A. Smith (1982), Techniques of trend analysis for monthly
    water quality data.

    Examples
    --------
    >>> import pandas as pd
    >>> level = pd.Series([1, 3, 5, 700, 9, 11], pd.date_range("2024-01-01", periods=6))
    >>> level.robust.trend(per="7D")[["slope", "intercept"]].tolist()
    [14.0, 2.0]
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
