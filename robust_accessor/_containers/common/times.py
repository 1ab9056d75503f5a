"""The labels that a moving window runs along."""

import numpy as np
import pandas as pd
import xarray as xr

from ..._execution.windows import Timeline, Window
from ..._types import Numbers
from . import dtypes


def _as_times(labels: pd.Index) -> Numbers | None:
    if isinstance(labels, xr.CFTimeIndex):
        return np.asarray(labels.asi8, np.int64).view("m8[us]")
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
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
