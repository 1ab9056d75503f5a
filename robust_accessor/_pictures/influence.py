"""One fit's studentized residuals against its leverages."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._containers.common.names import as_text
from .._statistics.regression.influence import studentized_at
from .labels import Label
from .panels import KEPT, MEAN, REMOVED, literal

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
        how: dict[str, Any] = {"color": MEAN, "linestyle": style, "linewidth": 0.9}
        ax.plot(h, t, label=f"Cook's distance {name}", **how)
        ax.plot(h, -t, **how)


def draw(ax: "Axes", name: str, rows: pd.DataFrame, binomial: bool, most: int) -> list[Label]:
    """Draw one fit's part of the result of ``influence``, and return the labels to write."""
    ax.set(xlabel="leverage", ylabel="studentized residual")
    separated = binomial and rows["is_separated"].any()
    rows = rows[rows["leverage"].notna()]
    notes = [literal(name)] * bool(name)
    if rows.empty:
        why = "separated: try firth=True" if separated else "no fit: see the status in regress"
        ax.set_title("; ".join([*notes, why]), fontsize="medium", color=REMOVED)
        ax.set(xticks=[], yticks=[])
        return []
    h, t = rows["leverage"].to_numpy(), rows["studentized"].to_numpy()
    flagged = rows.select_dtypes(bool).any(axis=1).to_numpy()
    n, p = len(rows), round(h.sum())
    top, right = 1.15 * np.abs(t[np.isfinite(t)]).max(initial=2.5), 1.12 * max(h.max(), 1 / n)
    if top > 2 * _LINEAR:
        ax.set_yscale("symlog", linthresh=_LINEAR, linscale=max(1, np.log10(top) / 2))
        top *= 2
        decades = int(np.log10(top))
        ticks = np.array([_LINEAR / 2, *10.0 ** np.arange(1, decades + 1, 1 + decades // 4)])
        ax.set_yticks([*-ticks[::-1], 0, *ticks])
        ax.yaxis.set_major_formatter("{x:g}")
    ax.set(xlim=(0, right), ylim=(-top, top))
    ax.axhline(0, color=KEPT, linewidth=0.6)
    _contours(ax, n, p, right, binomial)

    # An infinite residual goes to the margin, and one that is 0/0 on the middle line.
    y = np.nan_to_num(t, posinf=top, neginf=-top)
    kinds = [
        (np.isfinite(t) & ~flagged, "o", KEPT, None),
        (np.isfinite(t) & flagged, "o", REMOVED, "flagged"),
        (np.isinf(t), "D", REMOVED, "infinite residual"),
        (np.isnan(t), "x", REMOVED, "no residual"),
    ]
    for shown, marker, colour, label in kinds:
        if shown.any():
            how: dict[str, Any] = {
                "label": label,
                "clip_on": False,
                "rasterized": n > _MANY,
                "zorder": 3,
            }
            ax.scatter(h[shown], y[shown], 18 if n < 200 else 6, colour, marker=marker, **how)
    order = np.argsort(-np.nan_to_num(rows["cooks_d"].to_numpy(), nan=np.inf), kind="stable")
    ax.set_title("; ".join([*notes, f"{flagged.sum():,} of {n:,} rows flagged"]), fontsize="medium")
    return [
        (literal(as_text(rows.index[[row]].tolist()[0])), (h[row], y[row]))
        for row in order[flagged[order]][:most]
    ]
