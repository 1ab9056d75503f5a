"""The labels that a moving window or a trend runs along."""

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

#: Without a unit, pandas takes numbers for nanoseconds since 1970.
DATES_FROM_NUMBERS_HINT = (
    'Convert the day numbers of a spreadsheet with pd.to_datetime(x, unit="D", '
    'origin="1899-12-30"), and seconds with pd.to_datetime(x, unit="s").'
)
#: In microseconds. The year is that of the Gregorian calendar.
DAY, YEAR = 86_400 * 10**6, 31_556_952 * 10**6
_DAYS = {"360_day": 360, "noleap": 365, "all_leap": 366, "julian": 365.25}
_DATE = re.compile(
    r"\s*(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d{4}|\d\d?/\d\d?/\d\d)(\s|T|$)"
)


def _model_dates(labels: pd.Index) -> xr.CFTimeIndex | None:
    """Those that are not missing, if they are cftime's. A column holds them as mere objects."""
    if isinstance(labels, xr.CFTimeIndex):
        return labels
    if labels.dtype != object or isinstance(labels, pd.MultiIndex):
        return None
    present = labels.to_numpy()[labels.notna()]
    return xr.CFTimeIndex(present) if present.size and hasattr(present[0], "calendar") else None


def as_times(labels: pd.Index) -> Numbers | None:
    """Return dates or durations as a NumPy array, or None if the labels are neither."""
    if (dates := _model_dates(labels)) is not None:
        times = np.full(len(labels), "NaT", "m8[us]")
        times[labels.notna()] = dates.asi8
        return times
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    if labels.dtype == object and labels.inferred_type in ("date", "datetime"):
        labels = pd.to_datetime(labels, utc=True)
    if labels.dtype.kind == "M":
        stamps = pd.DatetimeIndex(labels)
        return (stamps if stamps.tz is None else stamps.tz_convert(None)).to_numpy()
    return pd.TimedeltaIndex(labels).to_numpy() if labels.dtype.kind == "m" else None


def _conversion(labels: pd.Index) -> str:
    if dtypes.is_numeric(labels.dtype):
        return DATES_FROM_NUMBERS_HINT
    return (
        "Convert text with pd.to_datetime(x), and add dayfirst=True if 01/02/2024 is in February. "
        "For durations use pd.to_timedelta(x)."
    )


def holds_dates(cells: pd.Series) -> bool:
    """Also if a file reader has left them as text."""
    if cells.dtype.kind == "M" or isinstance(cells.dtype, pd.PeriodDtype):
        return True
    if cells.dtype.kind not in "OUT":
        return False
    first = next(iter(cells.iloc[:100].dropna()), None)
    if isinstance(first, str):
        return bool(_DATE.match(first))
    return isinstance(first, date) or hasattr(first, "calendar")


def date_part(dates: pd.Series, part: str) -> pd.Series | None:
    """Such as the month of each, if they are dates and have that part."""
    if (own := _model_dates(pd.Index(dates))) is None:
        found = getattr(getattr(dates, "dt", None), part, None)
        return found if isinstance(found, pd.Series) else None
    if not isinstance(found := getattr(own, part, None), np.ndarray):
        return None
    cells = pd.Series(found, np.flatnonzero(dates.notna()), name=dates.name)
    return cells.reindex(range(len(dates))).set_axis(dates.index)


def warn_of_positions(dates: list[Hashable]) -> None:
    """For a trend that has nothing but row numbers to run along."""
    if dates:
        warn(
            f"The trend runs along the row numbers, and not along the dates in {format_names(dates)}. "
            f"Write x={dates[0]!r}, after pd.to_datetime if they are text. For a slope for each "
            "row, pass the row numbers as x."
        )


def make_timeline(window: Window, labels: pd.Index, named: bool, what: str, drop: str) -> Timeline:
    """A count of rows looks at the labels only if the user has ``named`` them."""
    if not (window.is_span or named):
        return Timeline(window, None)
    if window.kind != "numbers" and (times := as_times(labels)) is not None:
        return Timeline(window, times, drop)
    if window.kind != "time" and dtypes.is_numeric(labels.dtype):
        return Timeline(window, _as_axis(labels), drop)
    if isinstance(labels, pd.MultiIndex):
        raise TypeError(f"{what} has several levels. Name the one with the times in on=.")
    if window.kind == "numbers":
        raise TypeError(
            f"A window of {window.width!r} is a span along numbers. {what} has dtype "
            f"{labels.dtype}, so name the numbers in on=, or give a count of rows as an integer, "
            'or a span of time such as "7h".'
        )
    count = "a count of rows, without on=" if named else "a count of rows"
    span = " A span along numbers is a float, as 2.5 is." if dtypes.is_numeric(labels.dtype) else ""
    raise TypeError(
        f"{what} has dtype {labels.dtype}, and a window needs dates or durations to run along. "
        f"Name those in on=, or give the window as {count}.{span} {_conversion(labels)}"
    )


def _as_axis(labels: pd.Index) -> Numbers:
    """Integers keep all their digits, and single precision stays in sight."""
    if labels.dtype.kind in "iu" and not labels.hasnans and not (labels >= 2**63 - 1).any():
        return labels.to_numpy(np.int64)
    single = np.float32 in (labels.dtype, dtypes.float_dtype(labels.dtype))
    return labels.to_numpy(np.float32 if single else np.float64, na_value=np.nan)


def x_kind(labels: pd.Index, what: str) -> XKind:
    if as_times(labels.dropna()[:1] if labels.dtype == object else labels[:1]) is not None:
        return "durations" if labels.dtype.kind == "m" else "dates"
    if dtypes.is_numeric(labels.dtype):
        return "numbers"
    raise TypeError(
        f"{what} has dtype {labels.dtype}, and a trend runs along numbers, dates or durations. "
        f"Name those in x=, or convert these with pd.to_numeric. {_conversion(labels)}"
    )


def x_values(labels: pd.Index, in_years: bool = False) -> Numbers:
    """Dates as NumPy's, and durations as microseconds.

    ``in_years`` stretches a model's calendar, so that its year has the usual length.
    """
    times = as_times(labels)
    if times is None:
        raise TypeError(f"x holds objects that are not dates. {_conversion(labels)}")
    if labels.dtype.kind == "m":
        return times / np.timedelta64(1, "us")
    if in_years and (dates := _model_dates(labels)) is not None and dates.calendar in _DAYS:
        own, present = round(_DAYS[dates.calendar] * DAY), ~np.isnat(times)
        years, rest = np.divmod(times[present].view(np.int64), own)
        times[present] = years * YEAR + np.rint(rest * (YEAR / own)).astype(np.int64)
    return times.view(times.dtype.str.replace("m8", "M8"))


def durations_unsupported_error(what: str) -> TypeError:
    return TypeError(f"{what} takes no durations as values. Convert them with .dt.total_seconds().")
