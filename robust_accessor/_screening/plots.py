"""Draws one panel of ``plot``: the histogram of a sample, with its fence and its outliers.

The values arrive already counted in narrow *bins* (see ``histograms.py``). The bins place the
marks of the removed values, and each *bar* of the histogram joins several bins.
"""

from math import floor, log10
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from robust_accessor._core.panels import (
    FENCE_COLOR,
    KEPT_COLOR,
    MEAN_COLOR,
    NANOSECONDS_PER_UNIT,
    REMOVED_COLOR,
    duration_unit,
    escape_mathtext,
)
from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Floats
from robust_accessor._screening.statistics.describe import SCHEMA
from robust_accessor._screening.statistics.fences import STATUSES, Status

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BINS = 720
_MIN_BARS = 8
_MAX_BARS = 144

# Heights, as fractions of the panel's height. Everything else stays below the notes.
_TALLEST_BAR_HEIGHT = 0.68
_MEAN_HEIGHT = 0.73
_FENCE_HEIGHT = 0.77
_NOTES_HEIGHT = 0.8


class _Side(NamedTuple):
    """One end of the x axis."""

    #: The fields of ``describe`` that belong to this end.
    fence: str
    extreme: str
    #: The position, in a histogram, of the count of the values beyond this end.
    count_position: int
    #: The position of the end, as a fraction of the panel's width.
    x: int
    arrow: str
    alignment: str


_SIDES = (
    _Side("lower", "min", count_position=0, x=0, arrow="<", alignment="left"),
    _Side("upper", "max", count_position=-1, x=1, arrow=">", alignment="right"),
)


def draw_panel(
    ax: "Axes", name: str, sample: ResultTable, is_duration: bool, has_valid: bool
) -> None:
    """Draw one sample, given its results from the step ``Histograms``."""
    stats = {field: float(sample[field]) for field in SCHEMA.fields}
    limits = np.array([sample["axis_low"], sample["axis_high"]])

    unit = ""
    if is_duration and stats["count"]:
        unit = _choose_duration_unit(stats)
        for field in filter(SCHEMA.has_units, SCHEMA.fields):
            stats[field] /= NANOSECONDS_PER_UNIT[unit]
        limits /= NANOSECONDS_PER_UNIT[unit]
        ax.set_xlabel(unit)

    title = f"{escape_mathtext(name)}\n{_format_summary(stats, unit, has_valid)}".strip()
    title_color = "black" if stats["status"] == Status.OK else REMOVED_COLOR
    ax.set_title(title, fontsize="medium", color=title_color)
    ax.set(xlim=limits, ylabel="count")
    if stats["count"] == 0:
        ax.set(xticks=[], yticks=[])
        return

    low, high = limits
    bin_edges = np.linspace(low, high, BINS + 1)
    # The first and the last count of a histogram are for the values beyond the axis.
    _draw_bars(ax, stats, bin_edges, sample["kept"][1:-1])
    space_ticks(ax)
    _draw_removed(ax, bin_edges, sample["removed"][1:-1])

    for side in _SIDES:
        fence = stats[side.fence]
        if low <= fence <= high:
            ax.axvline(
                fence, 0, _FENCE_HEIGHT, color=FENCE_COLOR, ls="--", linewidth=1, label="fence"
            )
        n_kept = sample["kept"][side.count_position]
        n_removed = sample["removed"][side.count_position]
        _annotate_side(ax, side, stats, n_kept, n_removed)

    _draw_mean(ax, stats, low, high)


def _choose_duration_unit(stats: dict[str, float]) -> str:
    typical_size = max(abs(stats["q1"]), abs(stats["q3"]))
    largest_size = max(abs(stats["min"]), abs(stats["max"]))
    return duration_unit(typical_size or largest_size)


def _format_summary(stats: dict[str, float], unit: str, has_valid: bool) -> str:
    """Return a line such as "ok: 1 of 10 removed", followed by the mean and its spread."""
    status = STATUSES[int(stats["status"])]
    summary = f"{status}: {stats['n_removed']:,.0f} of {stats['count']:,.0f} removed"
    if stats["n_nonfinite"]:
        # This field also counts the values that valid= rejects.
        reason = "invalid or not finite" if has_valid else "not finite"
        summary += f", {stats['n_nonfinite']:,.0f} {reason}"
    if not np.isnan(stats["mean_robust"]):
        summary += f"; {_format_mean_and_std(stats['mean_robust'], stats['std_robust'])} {unit}"
    return summary


def _format_mean_and_std(mean: float, std: float) -> str:
    """Round both numbers to the second significant digit of the standard deviation."""
    if std == 0:
        return f"{mean:.6g} \N{PLUS-MINUS SIGN} 0"
    if not 0 < std < np.inf:
        return f"{mean:.6g}"
    if 1e-5 < std < 1e7:
        decimals = max(1 - floor(log10(std)), 0)
        return f"{mean:z,.{decimals}f} \N{PLUS-MINUS SIGN} {std:,.{decimals}f}"
    digits = 2 + floor(log10(max(abs(mean), std))) - floor(log10(std))
    return f"{mean:.{min(digits, 17)}g} \N{PLUS-MINUS SIGN} {std:.2g}"


def _draw_bars(ax: "Axes", stats: dict[str, float], bin_edges: Floats, counts: Floats) -> None:
    axis_width = bin_edges[-1] - bin_edges[0]
    bar_edges = choose_bar_edges(stats, axis_width, counts).astype(np.int64)
    heights = np.add.reduceat(counts, bar_edges[:-1])
    ax.stairs(heights, bin_edges[bar_edges], fill=True, color=KEPT_COLOR, label="kept")
    ax.set_ylim(0, max(heights.max(), 1) / _TALLEST_BAR_HEIGHT)
    ax.locator_params("y", integer=True, nbins=4)


def choose_bar_edges(stats: dict[str, float], axis_width: float, counts: Floats) -> Floats:
    """Return the edges of the bars as bin numbers, spaced by the Freedman-Diaconis rule."""
    iqr = stats["q3"] - stats["q1"]
    ideal_width = 2 * iqr / stats["count"] ** (1 / 3) / axis_width * BINS
    ideal_width = min(max(ideal_width, BINS / _MAX_BARS), BINS / _MIN_BARS)

    step, start = _rounding_grid(counts)
    width = step * max(1, round(ideal_width / step))
    edges = np.arange(start % width - width, BINS + width, width)
    return np.unique(np.clip(np.rint(edges), 0, BINS))


def _rounding_grid(counts: Floats) -> tuple[float, float]:
    """Return the step of rounded data and a point midway between two steps, both in bins.

    Bars must hold equal numbers of steps, or the histogram looks like a comb. The data count as
    rounded if the occupied bins hold several values each, and have empty bins between them. For
    other data, the step is one bin.
    """
    occupied = np.flatnonzero(counts)
    gaps = np.diff(occupied)
    median_gap = np.sort(gaps)[(gaps.size - 1) // 2] if gaps.size else 0
    is_rounded = counts.sum() > 3 * occupied.size and 2 <= median_gap <= BINS / _MIN_BARS
    if not is_rounded:
        return 1.0, 0.0

    # A step is rarely a whole number of bins, so its gaps vary by one.
    step = gaps[np.abs(gaps - median_gap) <= 1].mean()
    fullest_bin_center = counts.argmax() + 0.5
    return step, fullest_bin_center - step / 2


def _draw_removed(ax: "Axes", bin_edges: Floats, counts: Floats) -> None:
    """Draw a short vertical line at each bin that holds a removed value."""
    bin_centers = (bin_edges[:-1] + bin_edges[1:]) / 2
    marks = bin_centers[counts > 0]
    if marks.size:
        transform = ax.get_xaxis_transform()
        ax.vlines(marks, 0, 0.1, REMOVED_COLOR, transform=transform, linewidth=1, label="removed")


def _draw_mean(ax: "Axes", stats: dict[str, float], low: float, high: float) -> None:
    """Draw the robust mean with a bar of one standard deviation on each side."""
    mean = stats["mean_robust"]
    std = np.nan_to_num(stats["std_robust"])
    style: dict[str, Any] = {
        "transform": ax.get_xaxis_transform(),
        "color": MEAN_COLOR,
        "scalex": False,
        "scaley": False,
    }
    ax.plot(np.clip([mean - std, mean, mean + std], low, high), [_MEAN_HEIGHT] * 3, **style)
    ax.plot(
        [mean],
        [_MEAN_HEIGHT],
        "o-",
        markersize=4,
        label="robust mean \N{PLUS-MINUS SIGN} std",
        **style,
    )


def _annotate_side(
    ax: "Axes", side: _Side, stats: dict[str, float], n_kept: float, n_removed: float
) -> None:
    """Write a note about any values, and any fence, that are beyond one end of the axis."""
    low, high = ax.get_xlim()
    digits = _significant_digits(ax)
    color = REMOVED_COLOR if n_removed else "dimgray"
    n_beyond = n_kept + n_removed

    lines = []
    if n_beyond:
        ax.plot(side.x, 0.05, side.arrow, color=color, transform=ax.transAxes, clip_on=False)
        counts = {"removed": n_removed, "kept": n_kept}
        parts = [f"{count:,.0f} {label}" for label, count in counts.items() if count]
        lines.append(f"off the axis: {', '.join(parts)}")
        preposition = "at" if n_beyond == 1 else "farthest at"
        lines.append(f"{preposition} {stats[side.extreme]:.{digits}g}")

    fence = stats[side.fence]
    if np.isfinite(fence) and not low <= fence <= high:
        lines.append(f"fence at {fence:.{digits}g}")

    if lines:
        inset = 0.012 if side.alignment == "left" else -0.012
        ax.text(
            side.x + inset,
            _NOTES_HEIGHT,
            "\n".join(lines),
            transform=ax.transAxes,
            ha=side.alignment,
            va="bottom",
            color=color,
            fontsize="small",
        )


def _significant_digits(ax: "Axes") -> int:
    """Return enough digits to tell a value apart from the values on the x axis."""
    low, high = ax.get_xlim()
    shared_digits = floor(log10(max(abs(low), abs(high)) / (high - low)))
    return min(max(3 + shared_digits, 4), 17)


def space_ticks(ax: "Axes") -> None:
    """Limit the number of ticks, so that each label has room for its digits, sign and point."""
    first_label = ax.xaxis.get_major_ticks(1)[0].label1
    font_size = first_label.get_fontproperties().get_size_in_points()
    # Allow 0.65 em for each digit, and 1.5 em for the rest. A point is 1/72 of an inch.
    label_ems = 0.65 * min(_significant_digits(ax), 8) + 1.5
    label_pixels = label_ems * font_size * ax.figure.dpi / 72
    n_labels = int(ax.bbox.width / label_pixels)
    ax.locator_params("x", nbins=min(max(n_labels, 2), 8), steps=[1, 2, 5, 10])
