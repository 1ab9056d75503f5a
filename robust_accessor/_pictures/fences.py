"""One sample with its fence."""

from math import floor, log10
from typing import TYPE_CHECKING, Any

import numpy as np

from .._statistics.fences import FIELDS, OK, STATUSES
from .._types import Floats
from .panels import FENCE, KEPT, MEAN, REMOVED, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Bins that the values are counted in. They place the marks; bars join several.
BINS = 720
_FEWEST_BARS, _MOST_BARS = 8, 144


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
    ax.stairs(counts, edges[places], fill=True, color=KEPT, label="kept")
    ax.set_ylim(0, 1.25 * max(counts.max(), 1))
    ax.locator_params("y", integer=True, nbins=4)


def _place(ax: "Axes", value: float) -> str:
    """With digits enough to tell it from the values on the axis."""
    low, high = ax.get_xlim()
    digits = 3 + floor(log10(max(abs(low), abs(high)) / (high - low)))
    return f"{value:.{min(max(digits, 4), 17)}g}"


def _margin(ax: "Axes", side: int, kept: float, removed: float, extreme: float) -> None:
    """Mark the values that lie beyond one end of the axis."""
    colour = REMOVED if removed else "dimgray"
    ax.plot(side, 0.07, "<>"[side], color=colour, transform=ax.transAxes, clip_on=False)
    parts = [f"{n:,.0f} {what}" for n, what in ((removed, "removed"), (kept, "kept")) if n]
    text = "\n".join([*parts, f"{'at' if kept + removed == 1 else 'out to'} {_place(ax, extreme)}"])
    _note(ax, side, 0.14, text, colour)


def _note(ax: "Axes", side: int, height: float, text: str, colour: str) -> None:
    ax.text(
        abs(side - 0.012),
        height,
        text,
        transform=ax.transAxes,
        ha=("left", "right")[side],
        va="bottom",
        color=colour,
        fontsize="small",
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
    )


def _estimate(mean: float, std: float) -> str:
    """Both to the place of the second digit of the standard deviation."""
    if not 0 < std < np.inf:
        return f"{mean:.6g}" + " \u00b1 0" * (std == 0)
    if 1e-5 < std < 1e7:
        decimals = max(1 - floor(log10(std)), 0)
        return f"{mean:z,.{decimals}f} \u00b1 {std:,.{decimals}f}"
    digits = 2 + floor(log10(max(abs(mean), std))) - floor(log10(std))
    return f"{mean:.{min(digits, 17)}g} \u00b1 {std:.2g}"


def draw(ax: "Axes", name: str, entry: Floats) -> None:
    """``entry`` has the fields of ``describe``, the two ends of the window, and the counts."""
    of = dict(zip(FIELDS, entry.tolist(), strict=False))
    ends, counts = np.split(entry[len(FIELDS) :], [2])
    kept, removed = counts.reshape(2, -1)
    edges = np.linspace(ends[0], ends[1], BINS + 1)
    summary = f"{STATUSES[int(of['status'])]}: {of['n_removed']:,.0f} of {of['count']:,.0f} removed"
    summary += f", {of['n_nonfinite']:,.0f} not finite" * (of["n_nonfinite"] > 0)
    if not np.isnan(of["mean_robust"]):
        summary += f"; {_estimate(of['mean_robust'], of['std_robust'])}"
    colour = "black" if of["status"] == OK else REMOVED
    ax.set_title(f"{literal(name)}\n{summary}".strip(), fontsize="medium", color=colour)
    ax.set(xlim=ends, ylabel="count")
    if of["count"] == 0:
        ax.set(xticks=[], yticks=[])
        return
    _bars(ax, of, edges, kept[1:-1])
    along = ax.get_xaxis_transform()
    if (marks := ((edges[:-1] + edges[1:]) / 2)[removed[1:-1] > 0]).size:
        ax.vlines(marks, 0, 0.1, REMOVED, transform=along, linewidth=1, label="removed")
    for side, (fence, extreme) in enumerate([("lower", "min"), ("upper", "max")]):
        if ends[0] <= of[fence] <= ends[1]:
            ax.axvline(of[fence], color=FENCE, linestyle="--", linewidth=1, label="fence")
        elif np.isfinite(of[fence]):
            _note(ax, side, 0.72, f"fence\nat {_place(ax, of[fence])}", FENCE)
        if kept[-side] + removed[-side]:
            _margin(ax, side, kept[-side], removed[-side], of[extreme])
    mean, std = of["mean_robust"], np.nan_to_num(of["std_robust"])
    how: dict[str, Any] = {"transform": along, "color": MEAN, "scalex": False, "scaley": False}
    ax.plot(np.clip([mean - std, mean, mean + std], *ends), [0.9] * 3, **how)
    ax.plot([mean], [0.9], "o-", markersize=4, label="robust mean \u00b1 std", **how)
