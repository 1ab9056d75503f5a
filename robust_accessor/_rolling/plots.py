"""One series against time, with its moving fence."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from robust_accessor._core.panels import (
    KEPT_COLOR,
    MEAN_COLOR,
    NANOSECONDS_PER_UNIT,
    REMOVED_COLOR,
    duration_unit,
    escape_mathtext,
)
from robust_accessor._core.types import Floats, Numbers
from robust_accessor._rolling.operations import Trace

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A longer series is drawn as the extremes of so many stretches, and all of its outliers.
_STRETCHES = 4000
#: The axis reaches so many times the range of the band and the kept values beyond that range.
_ROOM = 3


def _time_axis(ax: "Axes", ticks: pd.Index, rows: Numbers) -> Numbers:
    name, unit = ticks.name, ""
    if isinstance(ticks, pd.PeriodIndex):
        ticks = ticks.to_timestamp()
    if not ticks.is_monotonic_increasing:
        x, name = rows, "row"
    elif isinstance(ticks, xr.CFTimeIndex) and len(ticks):
        x, unit = (ticks.asi8 - ticks.asi8[0]) / 86400e6, f"days from {ticks[0]}"
    elif ticks.dtype.kind == "M":
        from matplotlib import dates  # noqa: PLC0415

        local = pd.DatetimeIndex(ticks)
        x = (local if local.tz is None else local.tz_convert(None)).to_numpy()
        ax.xaxis_date(local.tz)
        locator = dates.AutoDateLocator(local.tz, minticks=3, maxticks=8)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, local.tz))
    elif ticks.dtype.kind == "m":
        x = (pd.TimedeltaIndex(ticks) / pd.Timedelta(1)).to_numpy()
        unit = duration_unit(np.fmax.reduce(np.abs(x), initial=0))
        x = x / NANOSECONDS_PER_UNIT[unit]
    elif ticks.dtype.kind in "iuf":
        x = ticks.to_numpy(np.float64)
    else:
        x, name = rows, "row"
    ax.set_xlabel(
        escape_mathtext(", ".join(str(part) for part in (name, unit) if part not in (None, "")))
    )
    return x


def _thinned(x: Numbers, kept: Floats, lower: Floats, upper: Floats) -> tuple[Numbers, ...]:
    if x.size <= 2 * _STRETCHES:
        return x, kept, lower, upper
    starts = np.arange(_STRETCHES) * x.size // _STRETCHES
    least, low = np.fmin.reduceat([kept, lower], starts, axis=1)
    greatest, high = np.fmax.reduceat([kept, upper], starts, axis=1)
    zigzag = np.column_stack([least, greatest]).ravel()
    return x[starts].repeat(2), zigzag, low.repeat(2), high.repeat(2)


def _limits(inner: Floats, removed: Floats) -> tuple[float, float]:
    """Outliers widen the axis only so far that the band still shows."""
    low, high = (inner.min(), inner.max()) if inner.size else (0.0, 0.0)
    reach = _ROOM * (high - low)
    near = removed[(removed >= low - reach) & (removed <= high + reach)]
    low, high = near.min(initial=low), near.max(initial=high)
    margin = (high - low) / 12 or abs(high) / 12 or 1.0
    return low - margin, high + margin


def draw(ax: "Axes", name: str, ticks: pd.Index, trace: Trace, durations: bool) -> None:
    x, (_, values, lower, upper) = _time_axis(ax, ticks, trace.rows), trace
    finite = np.isfinite(values)
    if durations and finite.any():
        ax.set_ylabel(unit := duration_unit(float(np.median(np.abs(values[finite])))))
        values, lower, upper = (
            each / NANOSECONDS_PER_UNIT[unit] for each in (values, lower, upper)
        )
    out = (values < lower) | (values > upper) | np.isinf(values)
    screened = np.isfinite(lower) | np.isfinite(upper)
    bounds = (np.where(np.isfinite(side), side, np.nan) for side in (lower, upper))
    at, kept, lower, upper = _thinned(x, np.where(out, np.nan, values), *bounds)
    inner = np.concatenate([kept, lower, upper])
    bottom, top = _limits(inner[np.isfinite(inner)], values[out])
    # A side that is open reaches to the end of the axis.
    low = np.where(np.isnan(lower) & ~np.isnan(upper), bottom, lower)
    high = np.where(np.isnan(upper) & ~np.isnan(lower), top, upper)
    ax.fill_between(at, low, high, color=MEAN_COLOR, alpha=0.2, linewidth=0, label="fence")
    ax.plot(at, kept, ".-", color=KEPT_COLOR, linewidth=0.7, markersize=2, label="kept")
    near = out & (values >= bottom) & (values <= top)
    ax.plot(x[near], values[near], "x", color=REMOVED_COLOR, markersize=5, label="removed")
    for far, end, marker in ((values < bottom, bottom, "v"), (values > top, top, "^")):
        if far.any():
            ends = np.full(far.sum(), end)
            ax.plot(x[far], ends, marker, color=REMOVED_COLOR, clip_on=False, label="off the axis")
    summary = f"{(out & finite).sum():,} of {finite.sum():,} removed"
    for count, what in (
        ((finite & ~screened).sum(), "unscreened"),
        ((~finite).sum(), "not finite"),
    ):
        if count:
            summary += f", {count:,} {what}"
    ax.set_title(f"{escape_mathtext(name)}\n{summary}".strip(), fontsize="medium")
    ax.set_ylim(bottom, top)
