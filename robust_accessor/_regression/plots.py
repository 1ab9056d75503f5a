"""One fit's residuals, against its leverages or, for a robust fit, its fitted values."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from robust_accessor._core.panels import KEPT_COLOR, MEAN_COLOR, REMOVED_COLOR, escape_mathtext
from robust_accessor._core.sample_labels import as_text
from robust_accessor._core.types import Floats
from robust_accessor._regression.plot_labels import Label
from robust_accessor._regression.statistics.influence import studentized_at
from robust_accessor._regression.statistics.robust import CUTOFF

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Beyond this the axis of residuals is logarithmic, so that one row cannot flatten the rest.
_LINEAR = 6
#: More points than this are drawn as an image in vector formats.
_MANY = 5000


def _contours(ax: "Axes", n: int, p: int, right: float, binomial: bool) -> None:
    h = np.linspace(0, min(right, 1), 400)[1:-1]
    levels = {"4/n": (4 / n, ":"), "0.5": (0.5, "--"), "1": (1, "-")}
    for name, (distance, style) in levels.items():
        t = studentized_at(distance, h, p, None if binomial else n - p)
        how: dict[str, Any] = {"color": MEAN_COLOR, "linestyle": style, "linewidth": 0.9}
        ax.plot(h, t, label=f"Cook's distance {name}", **how)
        ax.plot(h, -t, **how)


def _no_fit(ax: "Axes", name: str, why: str = "no fit: see the status in regress") -> list[Label]:
    ax.set_title(_title(name, why), fontsize="medium", color=REMOVED_COLOR)
    ax.set(xticks=[], yticks=[])
    return []


def _title(name: str, text: str) -> str:
    return f"{escape_mathtext(name)}; {text}" if name else text


def draw(
    family: str, curves: bool, ax: "Axes", name: str, rows: pd.DataFrame, most: int
) -> list[Label]:
    """Draw one fit's part of the result of ``influence``, and return the labels to write."""
    ax.set(xlabel="leverage", ylabel="studentized residual")
    binomial, separated = (
        family == "binomial",
        "is_separated" in rows and rows["is_separated"].any(),
    )
    rows = rows[rows["leverage"].notna()]
    if rows.empty:
        why = "separated: try firth=True" if binomial else "separated: a level has only zeros"
        return _no_fit(ax, name, why) if separated else _no_fit(ax, name)
    h = rows["leverage"].to_numpy()
    right = 1.12 * max(h.max(), 1 / len(rows))
    ax.set_xlim(0, right)
    if curves:
        _contours(ax, len(rows), round(h.sum()), right, binomial)
    return _points(ax, name, rows, h, rows["studentized"].to_numpy(), rows["cooks_d"].to_numpy())[
        :most
    ]


def draw_robust(ax: "Axes", name: str, rows: pd.DataFrame, most: int) -> list[Label]:
    """The same for a robust fit."""
    ax.set(xlabel="fitted", ylabel="standardized residual")
    rows = rows[rows["fitted"].notna()]
    if rows.empty:
        return _no_fit(ax, name)
    for side, label in ((1, f"±{CUTOFF} scales"), (-1, None)):
        ax.axhline(side * CUTOFF, color=MEAN_COLOR, linestyle="--", linewidth=0.9, label=label)
    t = rows["standardized"].to_numpy()
    return _points(ax, name, rows, rows["fitted"].to_numpy(), t, np.abs(t), CUTOFF)[:most]


def _points(
    ax: "Axes",
    name: str,
    rows: pd.DataFrame,
    x: Floats,
    t: Floats,
    rank: Floats,
    least: float = 2.5,
) -> list[Label]:
    """Draw residuals, and return the labels of the flagged rows, the highest ``rank`` first."""
    flagged, n = rows.select_dtypes(bool).any(axis=1).to_numpy(), len(rows)
    top = 1.15 * np.abs(t[np.isfinite(t)]).max(initial=least)
    if top > 2 * _LINEAR:
        ax.set_yscale("symlog", linthresh=_LINEAR, linscale=max(1, np.log10(top) / 2))
        top *= 2
        decades = int(np.log10(top))
        ticks = np.array([_LINEAR / 2, *10.0 ** np.arange(1, decades + 1, 1 + decades // 4)])
        ax.set_yticks([*-ticks[::-1], 0, *ticks])
        ax.yaxis.set_major_formatter("{x:g}")
    ax.set_ylim(-top, top)
    ax.axhline(0, color=KEPT_COLOR, linewidth=0.6)

    # An infinite residual goes to the margin, and one that is 0/0 on the middle line.
    y = np.nan_to_num(t, posinf=top, neginf=-top)
    kinds = [
        (np.isfinite(t) & ~flagged, "o", KEPT_COLOR, None),
        (np.isfinite(t) & flagged, "o", REMOVED_COLOR, "flagged"),
        (np.isinf(t), "D", REMOVED_COLOR, "infinite residual"),
        (np.isnan(t), "x", REMOVED_COLOR, "no residual"),
    ]
    for shown, marker, colour, label in kinds:
        if shown.any():
            how: dict[str, Any] = {
                "label": label,
                "clip_on": False,
                "rasterized": n > _MANY,
                "zorder": 3,
            }
            ax.scatter(x[shown], y[shown], 18 if n < 200 else 6, colour, marker=marker, **how)
    order = np.argsort(-np.nan_to_num(rank, nan=np.inf), kind="stable")
    ax.set_title(_title(name, f"{flagged.sum():,} of {n:,} rows flagged"), fontsize="medium")
    order = order[flagged[order]]
    labels = rows.index[order].tolist()
    return [
        (escape_mathtext(as_text(label)), (x[row], y[row]))
        for label, row in zip(labels, order, strict=True)
    ]
