"""Draws one panel of ``plot_influence``, from one fit's part of the result of ``influence``.

A classical fit shows its studentized residuals against its leverages. A robust fit shows its
standardized residuals against its fitted values. Each function returns the labels of the flagged
rows, which ``plot_labels.py`` places once the layout of the figure is final.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from robust_accessor._core.panels import KEPT_COLOR, MEAN_COLOR, REMOVED_COLOR, escape_mathtext
from robust_accessor._core.sample_labels import as_text
from robust_accessor._core.types import Bools, Floats
from robust_accessor._regression.plot_labels import Label
from robust_accessor._regression.statistics.influence import cooks_distance_contour
from robust_accessor._regression.statistics.robust import CUTOFF

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: If some residuals are very large, the axis is logarithmic beyond this value, so that one row
#: cannot flatten all the others.
_LINEAR_RANGE = 6
#: More points than this are drawn as an image, even in a vector format.
_MAX_VECTOR_POINTS = 5000
_NO_FIT = "no fit: see the status from regress()"


def draw_classical(
    family: str, show_contours: bool, ax: "Axes", name: str, rows: pd.DataFrame, max_labels: int
) -> list[Label]:
    """Draw a classical fit, and return its labels with the largest Cook's distance first."""
    ax.set(xlabel="leverage", ylabel="studentized residual")
    is_binomial = family == "binomial"
    is_separated = "is_separated" in rows and rows["is_separated"].any()
    rows = rows[rows["leverage"].notna()]
    if rows.empty:
        if not is_separated:
            reason = _NO_FIT
        elif is_binomial:
            reason = "separated: try firth=True"
        else:
            reason = "separated: a category has only zeros"
        _draw_empty_panel(ax, name, reason)
        return []

    leverage = rows["leverage"].to_numpy()
    x_limit = 1.12 * max(leverage.max(), 1 / len(rows))  # with a margin of 12%
    ax.set_xlim(0, x_limit)
    residuals = rows["studentized"].to_numpy()
    priority = rows["cooks_d"].to_numpy()
    labels = _draw_residuals(ax, name, rows, leverage, residuals, priority, min_limit=2.5)

    # The points have now set the limits of the axes, which decide which contours are in view.
    if show_contours:
        n_terms = round(leverage.sum())  # The leverages add up to the rank of the design.
        _draw_cooks_contours(ax, len(rows), n_terms, is_binomial)
    return labels[:max_labels]


def draw_robust(ax: "Axes", name: str, rows: pd.DataFrame, max_labels: int) -> list[Label]:
    """Draw a robust fit, and return its labels with the largest residual first."""
    ax.set(xlabel="fitted value", ylabel="standardized residual")
    rows = rows[rows["fitted"].notna()]
    if rows.empty:
        _draw_empty_panel(ax, name, _NO_FIT)
        return []

    style: dict[str, Any] = {"color": MEAN_COLOR, "linestyle": "--", "linewidth": 0.9}
    ax.axhline(CUTOFF, label=f"outlier threshold (±{CUTOFF})", **style)
    ax.axhline(-CUTOFF, label=None, **style)

    fitted = rows["fitted"].to_numpy()
    residuals = rows["standardized"].to_numpy()
    labels = _draw_residuals(ax, name, rows, fitted, residuals, np.abs(residuals), min_limit=CUTOFF)
    return labels[:max_labels]


def _title(name: str, text: str) -> str:
    return f"{escape_mathtext(name)}; {text}" if name else text


def _draw_empty_panel(ax: "Axes", name: str, reason: str) -> None:
    ax.set_title(_title(name, reason), fontsize="medium", color=REMOVED_COLOR)
    ax.set(xticks=[], yticks=[])


def _draw_cooks_contours(ax: "Axes", n_rows: int, n_terms: int, is_binomial: bool) -> None:
    """Draw the contours of Cook's distance at its three customary thresholds, if in view."""
    _, x_limit = ax.get_xlim()
    _, y_limit = ax.get_ylim()
    leverage = np.linspace(0, min(x_limit, 1), 400)[1:-1]  # The curves are undefined at 0 and 1.
    residual_df = None if is_binomial else n_rows - n_terms
    contours = [("4/n", 4 / n_rows, ":"), ("0.5", 0.5, "--"), ("1", 1, "-")]
    for text, distance, linestyle in contours:
        residuals = cooks_distance_contour(distance, leverage, n_terms, residual_df)
        is_in_view = (residuals < y_limit).any()
        if not is_in_view:
            continue  # The legend would list a curve that nobody can see.
        style: dict[str, Any] = {"color": MEAN_COLOR, "linestyle": linestyle, "linewidth": 0.9}
        ax.plot(leverage, residuals, label=f"Cook's distance {text}", **style)
        ax.plot(leverage, -residuals, **style)


def _draw_residuals(
    ax: "Axes",
    name: str,
    rows: pd.DataFrame,
    x: Floats,
    residuals: Floats,
    priority: Floats,
    min_limit: float,
) -> list[Label]:
    """Draw the points and the title. Return the flagged rows' labels, by decreasing priority."""
    # Every boolean column of influence is a flag, such as is_outlier or is_influential.
    is_flagged = rows.select_dtypes(bool).any(axis=1).to_numpy()
    y_limit = _set_residual_axis(ax, residuals, min_limit)

    # An infinite residual is drawn at the edge of the panel, and an undefined one at 0.
    y = np.nan_to_num(residuals, posinf=y_limit, neginf=-y_limit)
    _scatter(ax, x, y, residuals, is_flagged)
    summary = f"{is_flagged.sum():,} of {len(rows):,} rows flagged"
    ax.set_title(_title(name, summary), fontsize="medium")

    order = np.argsort(-np.nan_to_num(priority, nan=np.inf), kind="stable")
    positions = order[is_flagged[order]]
    return [
        Label(escape_mathtext(as_text(row_label)), (x[position], y[position]))
        for row_label, position in zip(rows.index[positions].tolist(), positions, strict=True)
    ]


def _set_residual_axis(ax: "Axes", residuals: Floats, min_limit: float) -> float:
    """Make the y axis symmetric about 0, and return its limit, which exceeds ``min_limit``."""
    limit = 1.15 * np.abs(residuals[np.isfinite(residuals)]).max(initial=min_limit)
    if limit > 2 * _LINEAR_RANGE:
        ax.set_yscale("symlog", linthresh=_LINEAR_RANGE, linscale=max(1, np.log10(limit) / 2))
        limit *= 2  # A logarithmic axis needs a larger factor to leave a margin.

        # Each side has one tick in the linear range, and at most four powers of ten.
        n_decades = int(np.log10(limit))
        exponents = np.arange(1, n_decades + 1, 1 + n_decades // 4)
        ticks = np.array([_LINEAR_RANGE / 2, *10.0**exponents])
        ax.set_yticks([*-ticks[::-1], 0, *ticks])
        ax.yaxis.set_major_formatter("{x:g}")
    ax.set_ylim(-limit, limit)
    ax.axhline(0, color=KEPT_COLOR, linewidth=0.6)
    return limit


def _scatter(ax: "Axes", x: Floats, y: Floats, residuals: Floats, is_flagged: Bools) -> None:
    """Draw the points (x, y), each with the marker for its kind of residual."""
    is_finite = np.isfinite(residuals)
    kinds = [
        (is_finite & ~is_flagged, "o", KEPT_COLOR, None),
        (is_finite & is_flagged, "o", REMOVED_COLOR, "flagged"),
        (np.isinf(residuals), "D", REMOVED_COLOR, "infinite residual"),
        (np.isnan(residuals), "x", REMOVED_COLOR, "undefined residual"),
    ]
    for mask, marker, colour, label in kinds:
        if not mask.any():
            continue
        ax.scatter(
            x[mask],
            y[mask],
            s=18 if len(x) < 200 else 6,
            c=colour,
            marker=marker,
            label=label,
            clip_on=False,
            rasterized=len(x) > _MAX_VECTOR_POINTS,
            zorder=3,
        )
