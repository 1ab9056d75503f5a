"""``trend``."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from .._containers import run
from .._containers.common.times import FROM_NUMBERS
from .._containers.interface import (
    By,
    ComparisonRequest,
    Scope,
    Step,
    Trends,
)
from .._errors import Listener, warn
from .._execution.factory import watched
from .._statistics.ranks import trend as theil_sen
from .._types import Floats
from . import checks, returns
from .annotations import Data, Names, Partner, Span


@dataclass(frozen=True)
class FindTrend(Step[Trends]):
    confidence: float
    per: int | None  # in nanoseconds
    joint: bool  # the intercept's method

    def __call__(self, data: Trends) -> object:
        if data.x_kind == "numbers" and self.per is not None:
            raise TypeError(
                "per= is for dates and durations, and x holds plain numbers. Leave it out for a "
                f"slope for each unit of x. {FROM_NUMBERS}"
            )
        per = 1 if data.x_kind == "numbers" else (self.per or 86_400 * 10**9) / 1000
        statistic = theil_sen.Trend(self.confidence, per, self.joint)
        tables = [batch.reduce(statistic) for batch in data.batches]
        if data.may_restart:
            look = Listener(_look_for_repeats)
            tables = [watched(table, look) for table in tables]
        return data.summary(theil_sen.SCHEMA, [table[:-1] for table in tables])


def _look_for_repeats(table: Floats) -> None:
    if table[-1].any():
        warn(
            "The trend runs along the row numbers of the index, but those start again within a "
            "sample, as they do in each partition that dask reads, and after pd.concat. Name "
            "what it runs along in x=."
        )


@returns.summary
def trend(
    obj: Data,
    x: Partner = None,
    *,
    per: Span | None = None,
    intercept_method: Literal["separate", "joint"] = "separate",
    confidence: float = 0.95,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """The Theil-Sen slope of each sample, with the Mann-Kendall test of whether there is one.

    The slope is the median of those between all pairs of points, so stray values move it little.
    The test and the interval assume independent errors.

    Parameters
    ----------
    {obj}
    x : label, Series or DataArray, optional
        Numbers, dates or durations to run along. By default the index, or the coordinate of
        ``dim``, with its real spacing.
    per : str or Timedelta, optional
        With dates or durations, the span of time that the slope is for, such as "365.25D".
        By default a day.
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
        ``describe``, and lazy if ``obj`` is.

    Warns
    -----
    UserWarning
        If it runs along mere row numbers, while those repeat or the object has dates.

    References
    ----------
    P. K. Sen (1968), Estimates of the regression coefficient based on Kendall's tau.

    Examples
    --------
    >>> import pandas as pd
    >>> level = pd.Series([1, 3, 5, 700, 9, 11], pd.date_range("2024-01-01", periods=6))
    >>> level.robust.trend(per="7D")[["slope", "intercept"]].tolist()
    [14.0, 2.0]
    """
    ways = 'With dates, give one such as "7D"; a year is "365.25D". With numbers, leave it out.'
    span = None if per is None else checks.span("per", per, ways)
    request = ComparisonRequest("x", x, same_units=False)
    joint = checks.choice("intercept_method", intercept_method, ("separate", "joint")) == "joint"
    step = FindTrend(checks.confidence(confidence), span, joint)
    return run(step, obj, Scope(by, dim, columns), request)
