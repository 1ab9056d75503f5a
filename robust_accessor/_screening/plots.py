"""One sample with its fence."""

from math import floor, log10
from typing import TYPE_CHECKING, Any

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
from robust_accessor._core.types import Floats
from robust_accessor._screening.statistics.fences import FIELDS, OK, STATUSES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Bins that the values are counted in. They place the marks; bars join several.
BINS = 720
_FEWEST_BARS, _MOST_BARS = 8, 144
#: Heights as shares of a panel's. Nothing else reaches the notes.
_TALLEST_BAR, _MEAN_AT, _FENCE_TOP, _NOTES_FROM = 0.68, 0.73, 0.77, 0.8
_WITH_UNITS = ("min", "q1", "median", "q3", "max", "lower", "upper", "mean_robust", "std_robust")


def _bar_edges(of: dict[str, float], width: float, kept: Floats) -> Floats:
    """In bins, as far apart as Freedman and Diaconis advise."""
    wanted = 2 * (of["q3"] - of["q1"]) / of["count"] ** (1 / 3) / width * BINS
    wanted = min(max(wanted, BINS / _MOST_BARS), BINS / _FEWEST_BARS)
    filled, start, step = np.flatnonzero(kept), 0.0, 1.0
    gaps = np.diff(filled)
    usual = np.sort(gaps)[(gaps.size - 1) // 2] if gaps.size else 0
    if kept.sum() > 3 * filled.size and 2 <= usual <= BINS / _FEWEST_BARS:
        # The data are rounded. Bars that took in unequal numbers of steps would look like a comb.
        step = gaps[np.abs(gaps - usual) <= 1].mean()
        start = kept.argmax() + 0.5 - step / 2
    step *= max(1, round(wanted / step))
    edges = np.arange(start % step - step, BINS + step, step)
    return np.unique(np.clip(np.rint(edges), 0, BINS))


def _bars(ax: "Axes", of: dict[str, float], edges: Floats, kept: Floats) -> None:
    places = _bar_edges(of, edges[-1] - edges[0], kept).astype(np.int64)
    counts = np.add.reduceat(kept, places[:-1])
    ax.stairs(counts, edges[places], fill=True, color=KEPT_COLOR, label="kept")
    ax.set_ylim(0, max(counts.max(), 1) / _TALLEST_BAR)
    ax.locator_params("y", integer=True, nbins=4)


def _digits(ax: "Axes") -> int:
    """Enough to tell a value from those on the axis."""
    low, high = ax.get_xlim()
    return min(max(3 + floor(log10(max(abs(low), abs(high)) / (high - low))), 4), 17)


def _space_ticks(ax: "Axes") -> None:
    """Give each label the room of its digits, a sign, a point and a gap."""
    size = ax.xaxis.get_major_ticks(1)[0].label1.get_fontproperties().get_size_in_points()
    room = (0.65 * min(_digits(ax), 8) + 1.5) * size * ax.figure.dpi / 72
    ax.locator_params("x", nbins=min(max(int(ax.bbox.width / room), 2), 8), steps=[1, 2, 5, 10])


def _margin(
    ax: "Axes", side: int, kept: float, removed: float, extreme: float, fence: float
) -> None:
    """Tell of the values and the fence that lie beyond one end of the axis."""
    (low, high), digits, lines = ax.get_xlim(), _digits(ax), []
    colour = REMOVED_COLOR if removed else "dimgray"
    if kept + removed:
        ax.plot(side, 0.05, "<>"[side], color=colour, transform=ax.transAxes, clip_on=False)
        parts = [f"{n:,.0f} {what}" for n, what in ((removed, "removed"), (kept, "kept")) if n]
        lines.append(f"off the axis: {', '.join(parts)}")
        lines.append(f"{'at' if kept + removed == 1 else 'out to'} {extreme:.{digits}g}")
    if np.isfinite(fence) and not low <= fence <= high:
        lines.append(f"fence at {fence:.{digits}g}")
    if lines:
        ax.text(
            abs(side - 0.012),
            _NOTES_FROM,
            "\n".join(lines),
            transform=ax.transAxes,
            ha=("left", "right")[side],
            va="bottom",
            color=colour,
            fontsize="small",
        )


def _estimate(mean: float, std: float) -> str:
    """Both to the place of the second digit of the standard deviation."""
    if not 0 < std < np.inf:
        return f"{mean:.6g} \u00b1 0" if std == 0 else f"{mean:.6g}"
    if 1e-5 < std < 1e7:
        decimals = max(1 - floor(log10(std)), 0)
        return f"{mean:z,.{decimals}f} \u00b1 {std:,.{decimals}f}"
    digits = 2 + floor(log10(max(abs(mean), std))) - floor(log10(std))
    return f"{mean:.{min(digits, 17)}g} \u00b1 {std:.2g}"


def draw(ax: "Axes", name: str, entry: Floats, durations: bool, has_valid: bool) -> None:
    """``entry`` has the fields of ``describe``, the two ends of the window, and the counts."""
    of = dict(zip(FIELDS, entry.tolist(), strict=False))
    ends, counts = np.split(entry[len(FIELDS) :], [2])
    kept, removed = counts.reshape(2, -1)
    size = max(abs(of["q1"]), abs(of["q3"])) or max(abs(of["min"]), abs(of["max"]))
    unit = duration_unit(size) if durations and of["count"] else ""
    if unit:
        of |= {field: of[field] / NANOSECONDS_PER_UNIT[unit] for field in _WITH_UNITS}
        ends = ends / NANOSECONDS_PER_UNIT[unit]
        ax.set_xlabel(unit)
    edges = np.linspace(ends[0], ends[1], BINS + 1)
    summary = f"{STATUSES[int(of['status'])]}: {of['n_removed']:,.0f} of {of['count']:,.0f} removed"
    if of["n_nonfinite"]:
        # This field also counts the values that valid= rejects.
        reason = "invalid or not finite" if has_valid else "not finite"
        summary += f", {of['n_nonfinite']:,.0f} {reason}"
    if not np.isnan(of["mean_robust"]):
        summary += f"; {_estimate(of['mean_robust'], of['std_robust'])} {unit}"
    colour = "black" if of["status"] == OK else REMOVED_COLOR
    ax.set_title(f"{escape_mathtext(name)}\n{summary}".strip(), fontsize="medium", color=colour)
    ax.set(xlim=ends, ylabel="count")
    if of["count"] == 0:
        ax.set(xticks=[], yticks=[])
        return
    _bars(ax, of, edges, kept[1:-1])
    _space_ticks(ax)
    along = ax.get_xaxis_transform()
    if (marks := ((edges[:-1] + edges[1:]) / 2)[removed[1:-1] > 0]).size:
        ax.vlines(marks, 0, 0.1, REMOVED_COLOR, transform=along, linewidth=1, label="removed")
    for side, (fence, extreme) in enumerate([("lower", "min"), ("upper", "max")]):
        if ends[0] <= of[fence] <= ends[1]:
            ax.axvline(
                of[fence], 0, _FENCE_TOP, color=FENCE_COLOR, ls="--", linewidth=1, label="fence"
            )
        _margin(ax, side, kept[-side], removed[-side], of[extreme], of[fence])
    mean, std = of["mean_robust"], np.nan_to_num(of["std_robust"])
    how: dict[str, Any] = {
        "transform": along,
        "color": MEAN_COLOR,
        "scalex": False,
        "scaley": False,
    }
    ax.plot(np.clip([mean - std, mean, mean + std], *ends), [_MEAN_AT] * 3, **how)
    ax.plot([mean], [_MEAN_AT], "o-", markersize=4, label="robust mean \u00b1 std", **how)
