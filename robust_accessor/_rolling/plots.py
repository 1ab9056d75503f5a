"""Draws one series against time, with its moving fence as a band and its outliers marked."""

from typing import TYPE_CHECKING, Any, NamedTuple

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
from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._rolling.execution.traces import Trace

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A long series is cut into this many segments, and only the extremes of each segment are drawn.
#: Outliers are always drawn.
_N_SEGMENTS = 4000
#: A series with more points than this is *dense*: a panel has about one pixel or less for each.
_MAX_SPARSE_POINTS = 600
#: The band of a dense series. It is opaque, so that its outline and its interior look the same.
_DENSE_BAND_COLOR = "#a6cee4"
#: The line of a dense series is thin, so it needs a darker grey.
_DENSE_LINE_COLOR = "#666666"
#: To show an outlier, the y axis extends beyond the band and the retained values by at most this
#: multiple of their range.
_MAX_AXIS_EXTENSION = 3
_MICROSECONDS_PER_DAY = 86400e6


class _Curves(NamedTuple):
    """The line of the retained values and the edges of the band. NaN leaves a gap."""

    x: Numbers
    retained: Floats
    lower: Floats
    upper: Floats

    @property
    def is_dense(self) -> bool:
        return self.x.size > _MAX_SPARSE_POINTS


def draw_series(ax: "Axes", name: str, time_labels: pd.Index, trace: Trace) -> None:
    """Draw one panel. ``time_labels`` has an entry for each row of the trace."""
    x = _set_up_time_axis(ax, time_labels, trace.rows)
    if trace.is_duration:
        trace = _set_up_duration_axis(ax, trace)

    values = trace.values
    is_outlier = (values < trace.lower) | (values > trace.upper) | np.isinf(values)
    curves = _Curves(
        x,
        retained=np.where(is_outlier, np.nan, values),
        lower=np.where(np.isfinite(trace.lower), trace.lower, np.nan),
        upper=np.where(np.isfinite(trace.upper), trace.upper, np.nan),
    )
    curves = _downsample(curves)
    outliers = values[is_outlier]
    bottom, top = _y_limits(curves, outliers)

    _draw_band(ax, curves, bottom, top)
    _draw_retained(ax, curves)
    _draw_outliers(ax, x[is_outlier], outliers, bottom, top)
    title = f"{escape_mathtext(name)}\n{_format_counts(trace, is_outlier)}"
    ax.set_title(title.strip(), fontsize="medium")
    ax.set_ylim(bottom, top)


def _set_up_time_axis(ax: "Axes", times: pd.Index, rows: Ints) -> Numbers:
    """Label the x axis, and return the x of each row.

    Row numbers are used if the labels are out of order, or are neither times nor numbers.
    """
    name = times.name
    unit = ""
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()

    x: Numbers
    if not times.is_monotonic_increasing:
        x = rows
        name = "row"
    elif isinstance(times, xr.CFTimeIndex) and len(times):
        x = (times.asi8 - times.asi8[0]) / _MICROSECONDS_PER_DAY
        unit = f"days from {times[0]}"
    elif times.dtype.kind == "M":
        x = _set_up_date_axis(ax, pd.DatetimeIndex(times))
    elif times.dtype.kind == "m":
        nanoseconds = (pd.TimedeltaIndex(times) / pd.Timedelta(1, "ns")).to_numpy()
        unit = duration_unit(np.fmax.reduce(np.abs(nanoseconds), initial=0))
        x = nanoseconds / NANOSECONDS_PER_UNIT[unit]
    elif times.dtype.kind in "iuf":
        x = times.to_numpy(np.float64)
    else:
        x = rows
        name = "row"

    label_parts = [str(part) for part in (name, unit) if part not in (None, "")]
    ax.set_xlabel(escape_mathtext(", ".join(label_parts)))
    return x


def _set_up_date_axis(ax: "Axes", times: pd.DatetimeIndex) -> Numbers:
    """Show the x axis in the time zone of ``times``, and return the times in UTC."""
    from matplotlib import dates  # noqa: PLC0415  (matplotlib is optional)

    ax.xaxis_date(times.tz)
    locator = dates.AutoDateLocator(times.tz, minticks=3, maxticks=8)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, times.tz))

    naive_times = times if times.tz is None else times.tz_convert(None)
    return naive_times.to_numpy()


def _set_up_duration_axis(ax: "Axes", trace: Trace) -> Trace:
    """Label the y axis with a unit that suits the durations, and return the trace in that unit."""
    finite_values = trace.values[np.isfinite(trace.values)]
    if not finite_values.size:
        return trace

    unit = duration_unit(float(np.median(np.abs(finite_values))))
    ax.set_ylabel(unit)
    scale = NANOSECONDS_PER_UNIT[unit]
    return trace._replace(
        values=trace.values / scale, lower=trace.lower / scale, upper=trace.upper / scale
    )


def _downsample(curves: _Curves) -> _Curves:
    """Reduce long curves to two points for each segment: the minimum and the maximum."""
    n_points = curves.x.size
    if n_points <= 2 * _N_SEGMENTS:
        return curves

    starts = np.arange(_N_SEGMENTS) * n_points // _N_SEGMENTS
    minima = np.fmin.reduceat(curves.retained, starts)
    maxima = np.fmax.reduceat(curves.retained, starts)
    return _Curves(
        x=curves.x[starts].repeat(2),
        retained=np.column_stack([minima, maxima]).ravel(),
        lower=np.fmin.reduceat(curves.lower, starts).repeat(2),
        upper=np.fmax.reduceat(curves.upper, starts).repeat(2),
    )


def _y_limits(curves: _Curves, outliers: Floats) -> tuple[float, float]:
    """Return limits that show the curves, and any outliers that would not flatten the band."""
    points = np.concatenate([curves.retained, curves.lower, curves.upper])
    points = points[np.isfinite(points)]
    low = points.min() if points.size else 0.0
    high = points.max() if points.size else 0.0

    extension = _MAX_AXIS_EXTENSION * (high - low)
    near_outliers = outliers[(outliers >= low - extension) & (outliers <= high + extension)]
    low = near_outliers.min(initial=low)
    high = near_outliers.max(initial=high)

    # A constant series has no range, so its margin comes from its level, or is 1 if that is 0.
    margin = (high - low) / 12 or abs(high) / 12 or 1.0
    return low - margin, high + margin


def _draw_band(ax: "Axes", curves: _Curves, bottom: float, top: float) -> None:
    """Draw the fence. Where only one side is open, the band reaches the end of the axis."""
    is_open_below = np.isnan(curves.lower)
    is_open_above = np.isnan(curves.upper)
    lower = np.where(is_open_below & ~is_open_above, bottom, curves.lower)
    upper = np.where(is_open_above & ~is_open_below, top, curves.upper)
    style: dict[str, Any] = {"color": MEAN_COLOR, "alpha": 0.2, "linewidth": 0}
    if curves.is_dense:
        # Each peak of the band is narrower than a pixel, and would vanish without an outline.
        style = {"color": _DENSE_BAND_COLOR, "linewidth": 1.5}
    ax.fill_between(curves.x, lower, upper, label="fence", **style)


def _draw_retained(ax: "Axes", curves: _Curves) -> None:
    """Draw the retained values as a line with dots."""
    style: dict[str, Any] = {"color": KEPT_COLOR, "linewidth": 0.7}
    if curves.is_dense:
        # A dot for every value would cover the band. Dots are needed only next to gaps, because
        # the line between two gaps can be too short to see.
        is_gap = np.pad(np.isnan(curves.retained), 1)
        is_next_to_gap = is_gap[:-2] | is_gap[2:]
        style = {
            "color": _DENSE_LINE_COLOR,
            "linewidth": 0.4,
            "markevery": is_next_to_gap,
            "markeredgewidth": 0,
        }
    ax.plot(curves.x, curves.retained, ".-", markersize=2, label="kept", **style)


def _draw_outliers(ax: "Axes", x: Numbers, outliers: Floats, bottom: float, top: float) -> None:
    """Draw each outlier as a cross, or as an arrowhead on the edge if it is beyond the axis."""
    is_shown = (outliers >= bottom) & (outliers <= top)
    ax.plot(
        x[is_shown], outliers[is_shown], "x", color=REMOVED_COLOR, markersize=5, label="removed"
    )

    sides = [(outliers < bottom, bottom, "v"), (outliers > top, top, "^")]
    for is_beyond, edge, marker in sides:
        if is_beyond.any():
            y = np.full(is_beyond.sum(), edge)
            ax.plot(
                x[is_beyond], y, marker, color=REMOVED_COLOR, clip_on=False, label="off the axis"
            )


def _format_counts(trace: Trace, is_outlier: Bools) -> str:
    """Return a summary such as "1 of 7 removed, 4 not checked"."""
    is_finite = np.isfinite(trace.values)
    has_fence = np.isfinite(trace.lower) | np.isfinite(trace.upper)
    n_removed = (is_outlier & is_finite).sum()
    n_unchecked = (is_finite & ~has_fence).sum()
    n_nonfinite = (~is_finite).sum()

    summary = f"{n_removed:,} of {is_finite.sum():,} removed"
    if n_unchecked:
        summary += f", {n_unchecked:,} not checked"
    if n_nonfinite:
        summary += f", {n_nonfinite:,} not finite"
    return summary
