"""Converts the labels that a moving window or a trend runs along into NumPy arrays.

The labels can be numbers, durations, or dates in several forms: datetime64 with or without a time
zone, periods, Python's dates, and the cftime dates of climate models.
"""

import re
from collections.abc import Hashable
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

from robust_accessor._adapters.common import dtypes
from robust_accessor._adapters.interface import XKind
from robust_accessor._core.errors import format_names, warn
from robust_accessor._core.types import Numbers
from robust_accessor._engine.windows import Timeline, Window

#: This hint names the unit, because pandas would read plain numbers as nanoseconds since 1970.
DATES_FROM_NUMBERS_HINT = (
    'If the numbers are dates from a spreadsheet, convert them with pd.to_datetime(x, unit="D", '
    'origin="1899-12-30"). If they are Unix timestamps, use pd.to_datetime(x, unit="s").'
)
#: A day, in microseconds.
DAY = 86_400 * 10**6
#: The mean year of the Gregorian calendar, in microseconds.
YEAR = 31_556_952 * 10**6
#: The cftime calendars whose year has another length.
_DAYS_PER_YEAR = {"360_day": 360, "noleap": 365, "all_leap": 366, "julian": 365.25}
#: Matches text that starts with a date such as 2024-03-01, 1.3.2024 or 3/1/24.
_DATE_TEXT = re.compile(
    r"\s*(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d{4}|\d\d?/\d\d?/\d\d)(\s|T|$)"
)


def _cftime_dates(labels: pd.Index) -> xr.CFTimeIndex | None:
    """Return the labels that are not missing if they are cftime dates, and otherwise None."""
    if isinstance(labels, xr.CFTimeIndex):
        return labels
    if labels.dtype != object or isinstance(labels, pd.MultiIndex):
        return None
    # A column holds cftime dates as plain objects.
    present = labels.to_numpy()[labels.notna()]
    if present.size and hasattr(present[0], "calendar"):
        return xr.CFTimeIndex(present)
    return None


def as_times(labels: pd.Index) -> Numbers | None:
    """Return dates or durations as a NumPy array, or None if the labels are neither.

    Dates with a time zone become UTC. cftime dates become durations since 1970 in their calendar.
    """
    dates = _cftime_dates(labels)
    if dates is not None:
        times = np.full(len(labels), "NaT", "m8[us]")
        times[labels.notna()] = dates.asi8
        return times
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    if labels.dtype == object and labels.inferred_type in ("date", "datetime"):
        labels = pd.to_datetime(labels, utc=True)
    if labels.dtype.kind == "M":
        stamps = pd.DatetimeIndex(labels)
        if stamps.tz is not None:
            stamps = stamps.tz_convert(None)
        return stamps.to_numpy()
    if labels.dtype.kind == "m":
        return pd.TimedeltaIndex(labels).to_numpy()
    return None


def _conversion_hint(labels: pd.Index) -> str:
    if dtypes.is_numeric(labels.dtype):
        return DATES_FROM_NUMBERS_HINT
    return (
        "Convert text to dates with pd.to_datetime(x), adding dayfirst=True if 01/02/2024 means "
        "1 February. For durations, use pd.to_timedelta(x)."
    )


def holds_dates(cells: pd.Series) -> bool:
    """Return whether a column seems to hold dates, even as text. It only serves for warnings."""
    if cells.dtype.kind == "M" or isinstance(cells.dtype, pd.PeriodDtype):
        return True
    if cells.dtype.kind not in "OUT":  # objects and strings
        return False
    # The first value decides. To stay cheap, look for it only at the top of the column.
    first = next(iter(cells.iloc[:100].dropna()), None)
    if isinstance(first, str):
        return bool(_DATE_TEXT.match(first))
    return isinstance(first, date) or hasattr(first, "calendar")


def date_part(dates: pd.Series, part: str) -> pd.Series | None:
    """Return a part of each date, such as "month", or None if the column has no such part."""
    cftime_dates = _cftime_dates(pd.Index(dates))
    if cftime_dates is None:
        accessor = getattr(dates, "dt", None)
        values = getattr(accessor, part, None)
        return values if isinstance(values, pd.Series) else None

    values = getattr(cftime_dates, part, None)
    if not isinstance(values, np.ndarray):
        return None
    # Put the rows with a missing date back.
    by_position = pd.Series(values, np.flatnonzero(dates.notna()), name=dates.name)
    return by_position.reindex(range(len(dates))).set_axis(dates.index)


def warn_of_row_numbers(dates: list[Hashable]) -> None:
    """Warn that a trend runs along row numbers, if the frame has the date columns ``dates``."""
    if dates:
        warn(
            "The trend was fitted against the row numbers, not against the dates in "
            f"{format_names(dates)}. To use the dates, pass x={dates[0]!r}. If they are text, "
            "first convert them with pd.to_datetime. To get the slope per row without this "
            "warning, pass the row numbers as x."
        )


def make_timeline(
    window: Window, labels: pd.Index, is_on_given: bool, subject: str, drop_code: str
) -> Timeline:
    """Return a window together with the axis that it moves along, or raise if they do not match.

    A window that counts rows ignores the labels, unless the user chose them with ``on=``. The last
    two arguments are for error messages: ``subject`` names the labels, as "The index" does, and
    ``drop_code`` is the code that would drop the rows with no time.
    """
    if not (window.is_span or is_on_given):
        return Timeline(window, None)
    if window.kind in ("rows", "time"):
        times = as_times(labels)
        if times is not None:
            return Timeline(window, times, drop_code)
    if window.kind in ("rows", "numbers") and dtypes.is_numeric(labels.dtype):
        return Timeline(window, _numeric_axis(labels), drop_code)

    if isinstance(labels, pd.MultiIndex):
        raise TypeError(
            f"{subject} has several levels. Pass the name of the level that holds the times as on=."
        )
    if window.kind == "numbers":
        raise TypeError(
            f"A window of {window.width!r} is a float, so it means a distance along a numeric "
            f"axis. {subject} has dtype {labels.dtype}, which is not numeric. Pass an integer for "
            'a number of rows, or a duration such as "7h". Or name a numeric column or coordinate '
            "in on=."
        )
    without_on = " and leave out on=" if is_on_given else ""
    span_hint = ""
    if dtypes.is_numeric(labels.dtype):
        span_hint = " For a distance along a numeric axis, pass a float such as 2.5."
    raise TypeError(
        f"{subject} has dtype {labels.dtype}, but this window needs dates or durations. Name the "
        f"times in on=, or pass a number of rows as the window{without_on}.{span_hint} "
        f"{_conversion_hint(labels)}"
    )


def _numeric_axis(labels: pd.Index) -> Numbers:
    """Convert numeric labels to NumPy, without losing digits.

    float32 stays float32, because the edges of a window allow for the rounding of the labels.
    """
    if labels.dtype.kind in "iu" and not labels.hasnans and not (labels >= 2**63 - 1).any():
        return labels.to_numpy(np.int64)
    is_float32 = np.float32 in (labels.dtype, dtypes.float_dtype(labels.dtype))
    return labels.to_numpy(np.float32 if is_float32 else np.float64, na_value=np.nan)


def x_kind(labels: pd.Index, what: str) -> XKind:
    """Return whether the x of a trend holds numbers, dates or durations. One label decides."""
    first_label = labels.dropna()[:1] if labels.dtype == object else labels[:1]
    if as_times(first_label) is not None:
        return "durations" if labels.dtype.kind == "m" else "dates"
    if dtypes.is_numeric(labels.dtype):
        return "numbers"
    raise TypeError(
        f"{what} has dtype {labels.dtype}, but a trend needs numbers, dates or durations. Pass a "
        "suitable column or coordinate as x=, or convert text to numbers with pd.to_numeric. "
        f"{_conversion_hint(labels)}"
    )


def x_values(labels: pd.Index, in_years: bool = False) -> Numbers:
    """Convert the x of a trend: dates to datetime64, and durations to floats in microseconds.

    With ``in_years``, a cftime calendar is stretched so that its year lasts ``YEAR``. A slope per
    year is then right for a calendar of 360 days too.
    """
    times = as_times(labels)
    if times is None:
        raise TypeError(f"x holds objects that are not dates. {_conversion_hint(labels)}")
    if labels.dtype.kind == "m":
        return times / np.timedelta64(1, "us")

    dates = _cftime_dates(labels) if in_years else None
    if dates is not None and dates.calendar in _DAYS_PER_YEAR:
        calendar_year = round(_DAYS_PER_YEAR[dates.calendar] * DAY)
        is_present = ~np.isnat(times)
        # Whole years are stretched as integers, because a float cannot hold all the digits.
        years, remainder = np.divmod(times[is_present].view(np.int64), calendar_year)
        stretched_remainder = np.rint(remainder * (YEAR / calendar_year)).astype(np.int64)
        times[is_present] = years * YEAR + stretched_remainder
    # as_times gives cftime dates as durations since 1970. This view makes them dates.
    return times.view(times.dtype.str.replace("m8", "M8"))


def durations_unsupported_error(what: str) -> TypeError:
    return TypeError(
        f"{what} needs numeric values, but the data holds durations. Convert the durations to "
        "numbers with .dt.total_seconds()."
    )
