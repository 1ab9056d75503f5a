"""``trend``."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from robust_accessor._adapters import run
from robust_accessor._adapters.common.times import DATES_FROM_NUMBERS_HINT, DAY, YEAR
from robust_accessor._adapters.interface import By, Scope, Step
from robust_accessor._api import returns
from robust_accessor._api.annotations import Data, Names, Partner, Span
from robust_accessor._core import validation
from robust_accessor._core.errors import WarnOnce, format_count, warn
from robust_accessor._core.types import Floats, is_lazy
from robust_accessor._engine.legacy import watched
from robust_accessor._trend.request import SlopePeriod, TrendContainer, TrendRequest
from robust_accessor._trend.statistics import trend as theil_sen

#: Residuals have a memory if independent ones would show it with this chance, in any sample.
_SURE = 1e-6
_YEARS = re.compile(r"\s*(\d+\.?\d*|\.\d+)?\s*(Y|[Yy]ears?)\s*")
_UNITS = {"day": 1000 * DAY, "hour": 3600 * 10**9, "minute": 60 * 10**9, "second": 10**9}


@dataclass(frozen=True)
class FindTrend(Step[TrendContainer]):
    confidence: float
    per: SlopePeriod | None
    joint: bool  # the intercept's method
    ar1: bool
    has_season: bool

    def __call__(self, data: TrendContainer) -> object:
        if data.x_kind == "numbers" and self.per is not None:
            raise TypeError(
                "per= is for dates and durations, and x holds plain numbers. Leave it out for a "
                f"slope for each unit of x. {DATES_FROM_NUMBERS_HINT}"
            )
        per = 1 if data.x_kind == "numbers" else self.per.microseconds if self.per else DAY
        doubts = data.x_kind == "dates" and not self.ar1
        statistic = theil_sen.Trend(self.confidence, per, self.joint, self.ar1, doubts)
        tables = [batch.reduce(statistic) for batch in data.batches]
        if self.has_season:
            on_chunk = WarnOnce(_warn_of_missing_seasons)
            tables = [watched(table, on_chunk) for table in tables]
        if data.may_restart:
            look = WarnOnce(_look_for_repeats)
            tables = [watched(table, look) for table in tables]
        if doubts:
            # The groups of a lazy frame are not counted yet.
            total = np.nansum([table[-1].size for table in tables])
            _report_memory(total, [table[-1] for table in tables if not is_lazy(table)])
            look = WarnOnce(_look_for_memory, total)
            tables = [watched(table, look) if is_lazy(table) else table for table in tables]
        n_fields = len(theil_sen.SCHEMA.fields)
        return data.summary(theil_sen.SCHEMA, [table[:n_fields] for table in tables])


def _warn_of_missing_seasons(table: Floats) -> None:
    lacks_seasons = table[len(theil_sen.SCHEMA.fields)]
    if lacks_seasons.any():
        warn(
            "In at least one sample, the season of every value is missing, so its n is 0 and its "
            "trend is NaN. Check that season= names the right key, or fill in the missing labels."
        )


def _report_memory(total: float, pvalues: list[Floats], whole: bool = True) -> None:
    if count := sum(int((each * max(total, each.size) < _SURE).sum()) for each in pvalues):
        where = f"{count:,} of {format_count(int(total), 'sample')}" if whole else "some samples"
        warn(
            f"In {where} the trend has p < {theil_sen.FOUND}, but the residuals are "
            "autocorrelated, so that p-value is void and the interval too narrow. Add "
            'autocorrelation="ar1", and for a yearly cycle a season, such as season="time.month".'
        )


def _look_for_memory(total: float, table: Floats) -> None:
    _report_memory(total, [table[-1]], whole=False)


def _look_for_repeats(table: Floats) -> None:
    if table[-2].any():
        warn(
            "The trend runs along the row numbers of the index, but those start again within a "
            "sample, as they do in each partition that dask reads, and after pd.concat. Name "
            "what it runs along in x=."
        )


def _words(count: float, unit: str) -> str:
    return unit if count == 1 else f"{count:.12g} {unit}"


def _years(value: object) -> float | None:
    if isinstance(value, str) and (found := _YEARS.fullmatch(value)):
        return float(found[1] or 1)
    if type(value) is pd.DateOffset and value.kwds.keys() == {"years"}:
        return value.n * value.kwds["years"]
    if isinstance(value, np.timedelta64) and value.dtype == "m8[Y]":
        return int(value.astype(np.int64))
    return None


def _per(value: object) -> SlopePeriod:
    if (years := _years(value)) is not None:
        if years <= 0:
            raise ValueError(f'per={value!r} is no positive span of time. Give one such as "1Y".')
        return SlopePeriod(years * YEAR, _words(years, "year"), True)
    ways = (
        'With dates, give one such as "7D" or "365.25D", or years of their calendar, as "1Y" or '
        '"10Y". With numbers, leave it out.'
    )
    span = validation.validate_time_span("per", value, ways)
    # Whole units, but days if there is one at least.
    fitting = (u for u, n in _UNITS.items() if span % n == 0 or span > _UNITS["day"])
    unit = next(fitting, "second")
    return SlopePeriod(span / 1000, _words(span / _UNITS[unit], unit), False)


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
        ``dim``, with its real spacing.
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
    span = _per("1D" if per is None else per)
    request = TrendRequest("x", x, same_units=False, season=season, per=span)
    joint = (
        validation.validate_choice("intercept_method", intercept_method, ("separate", "joint"))
        == "joint"
    )
    if ar1 := autocorrelation is not None:
        validation.validate_choice("autocorrelation", autocorrelation, ("ar1",))
    confidence = validation.validate_confidence(confidence)
    step = FindTrend(confidence, None if per is None else span, joint, ar1, season is not None)
    return run(step, obj, Scope(by, dim, columns), request)
