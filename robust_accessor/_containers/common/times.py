"""The labels that a moving window or a trend runs along."""

import numpy as np
import pandas as pd
import xarray as xr

from ..._execution.windows import Timeline, Window
from ..._types import Floats, Numbers
from ..interface import XKind
from . import dtypes


def _as_times(labels: pd.Index) -> Numbers | None:
    if isinstance(labels, xr.CFTimeIndex):
        return np.asarray(labels.asi8, np.int64).view("m8[us]")
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    if labels.dtype == object and labels.inferred_type in ("date", "datetime"):
        labels = pd.to_datetime(labels, utc=True)
    if labels.dtype.kind == "M":
        dates = pd.DatetimeIndex(labels)
        return (dates if dates.tz is None else dates.tz_convert(None)).to_numpy()
    return pd.TimedeltaIndex(labels).to_numpy() if labels.dtype.kind == "m" else None


def timeline(window: Window, labels: pd.Index, named: bool, what: str) -> Timeline:
    """A count of rows looks at the labels only if the user has ``named`` them."""
    if not (window.timed or named):
        return Timeline(window, None)
    if (times := _as_times(labels)) is not None:
        return Timeline(window, times)
    if not window.timed and dtypes.is_numeric(labels.dtype):
        return Timeline(window, labels.to_numpy(np.float64, na_value=np.nan))
    if isinstance(labels, pd.MultiIndex):
        raise TypeError(f"{what} has several levels. Name the one with the times in on=.")
    raise TypeError(
        f"{what} has dtype {labels.dtype}, and a window needs dates or durations to run along. "
        "Name those in on=, convert these with pd.to_datetime or pd.to_timedelta, or give the "
        f"window as a count of rows{', without on=' * named}."
    )


def x_kind(labels: pd.Index, what: str) -> XKind:
    if _as_times(labels.dropna()[:1] if labels.dtype == object else labels[:1]) is not None:
        return "durations" if labels.dtype.kind == "m" else "dates"
    if dtypes.is_numeric(labels.dtype):
        return "numbers"
    raise TypeError(
        f"{what} has dtype {labels.dtype}, and a trend runs along numbers, dates or durations. "
        "Name those in x=, or convert these with pd.to_numeric or pd.to_datetime."
    )


def microseconds(labels: pd.Index, whole: bool) -> Floats:
    """Times as numbers. Dates that are ``whole``, and no part, count from near their first."""
    times = _as_times(labels)
    if times is None:
        raise TypeError("x holds objects that are not dates. Convert them with pd.to_datetime.")
    step = np.ones((), times.dtype.str.lower()) / np.timedelta64(1, "us")
    ticks, known = times.view(np.int64), ~np.isnat(times)
    if step < 1:
        rounded, rest = np.divmod(ticks, 1000)
        if whole and labels.dtype.kind != "m" and known.any():
            rounded -= rounded[known].min()
        return np.where(known, rounded + rest / 1000, np.nan)
    return np.where(known, ticks * step, np.nan)


def no_durations(what: str) -> TypeError:
    return TypeError(f"{what} takes no durations as values. Convert them with .dt.total_seconds().")
