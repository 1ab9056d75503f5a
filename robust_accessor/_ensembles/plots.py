"""Draws the panels of ``Ensemble.plot``, from the results of ``plot_steps``."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from robust_accessor._core.panels import (
    KEPT_COLOR,
    MEAN_COLOR,
    NANOSECONDS_PER_UNIT,
    REMOVED_COLOR,
    escape_mathtext,
    margin_around_constant,
)
from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Bools, Floats
from robust_accessor._ensembles.plot_steps import BULK_WIDTHS, REMOVED, ScatterPanel
from robust_accessor._ensembles.statistics.error_bars import STATUSES
from robust_accessor._ensembles.tables.notation import Measurement, format_measurement
from robust_accessor._screening.plots import BINS, choose_bar_edges, space_ticks
from robust_accessor._screening.statistics.fences import Status

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Heights, as fractions of the panel's height.
_BASELINE_HEIGHT = 0.07
_TALLEST_BAR_HEIGHT = 0.78
_ESTIMATE_HEIGHT = 0.84
_EDGE_LABEL_HEIGHT = 0.95

#: With more points than this, a vector file stores them as an image, to stay small.
_MAX_VECTOR_POINTS = 5000
#: Where a scatter panel shows the error bar, as a fraction of the panel's width.
_SCATTER_ESTIMATE_POSITION = 0.02
#: An axis grows by at most this many times its length, on each side, to show something besides the
#: bulk of the retained replicates. This is a compromise between showing it and squashing the bulk.
_MAX_GROWTH = 3
#: A histogram gets a logarithmic axis if one bar is this many times as tall as every other bar.
_PILE_FACTOR = 10
#: Points need a darker grey than bars.
_KEPT_POINT_COLOR = "#666666"
_ESTIMATE_STYLE: dict[str, Any] = {
    "fmt": "o",
    "color": MEAN_COLOR,
    "markersize": 4,
    "capsize": 3,
    "label": "estimate \N{PLUS-MINUS SIGN} error",
}


class PlotSettings(NamedTuple):
    """The settings of the analysis that all panels share."""

    kind: str
    confidence: float
    is_weighted: bool

    @property
    def interval_label(self) -> str:
        return f"{100 * self.confidence:.3g}% interval"


def _read_results(results: ResultTable, has_durations: bool) -> dict[str, float]:
    """Return the scalar fields of a sample. Durations are in seconds, as in ``summary_table``."""
    schema = results.schema
    stats = {name: float(results[name]) for name in schema.fields if name not in schema.lengths}
    if has_durations:
        stats |= {
            name: stats[name] / NANOSECONDS_PER_UNIT["s"]
            for name in stats
            if schema.has_units(name)
        }
    return stats


def _set_title(ax: "Axes", name: str, stats: dict[str, float], has_durations: bool) -> None:
    measurement = Measurement(stats["estimate"], stats["error"], stats["ci_low"], stats["ci_high"])
    result = format_measurement(measurement, digits=2, style="brackets", latex=False)
    unit = " s" if has_durations else ""
    n_replicates = stats["n_kept"] + stats["n_invalid"] + stats["n_outliers"]
    status = STATUSES[int(stats["status"])]
    summary = f"{result}{unit}, {status}; {stats['n_kept']:,.0f} of {n_replicates:,.0f} kept"
    color = "black" if stats["status"] == Status.OK else REMOVED_COLOR
    title = f"{escape_mathtext(name)}\n{summary}".strip()
    ax.set_title(title, fontsize="medium", color=color, pad=8)


def _parameter_label(name: str, has_durations: bool) -> str:
    label = escape_mathtext(name) or "value"
    return f"{label} (s)" if has_durations else label


def _parameter_limits(stats: dict[str, float], kind: str) -> tuple[float, float]:
    """Return limits that show the retained replicates, the error bar and the interval."""
    low = stats["shown_low"]
    high = stats["shown_high"]
    estimate = stats["estimate"]
    error = stats["error"]
    marks = np.array(
        [estimate, estimate - error, estimate + error, stats["ci_low"], stats["ci_high"]]
    )
    # Marks that are farther away signal a problem, and showing them would squash the replicates.
    reach = _MAX_GROWTH * (high - low)
    if kind == "jackknife":
        # The error of a jackknife is about sqrt(n) times the spread of its replicates.
        reach *= np.sqrt(stats["n_kept"] + stats["n_invalid"])
    marks = marks[(marks >= low - reach) & (marks <= high + reach)]
    return _with_margin(marks.min(initial=low), marks.max(initial=high))


def _with_margin(low: float, high: float) -> tuple[float, float]:
    """Add free space at both ends of a range, so that the two limits always differ."""
    margin = 0.04 * (high - low)
    if margin == 0:
        margin = float(margin_around_constant(low))
    return low - margin, high + margin


def draw_histogram(
    ax: "Axes", name: str, results: ResultTable, has_durations: bool, settings: PlotSettings
) -> None:
    """Draw one parameter's retained replicates, with its error bar and the removed replicates."""
    stats = _read_results(results, has_durations)
    _set_title(ax, name, stats, has_durations)
    limits = _parameter_limits(stats, settings.kind)
    ax.set(xlim=limits, xlabel=_parameter_label(name, has_durations))
    ax.set_ylabel("fraction of weight" if settings.is_weighted else "replicates")
    if stats["n_kept"] == 0:
        ax.set(xticks=[], yticks=[])
        return

    # The first and the last count of a histogram are for the values beyond the shown range.
    bin_edges = np.linspace(stats["shown_low"], stats["shown_high"], BINS + 1)
    _draw_bars(ax, stats, results, bin_edges, settings.is_weighted)
    space_ticks(ax)

    bin_centers = (bin_edges[:-1] + bin_edges[1:]) / 2
    marks = bin_centers[results["removed"][1:-1] > 0]
    if marks.size:
        # The marks are below the bars, so that they hide none. With this transform, x is in data
        # units and y is a fraction of the panel's height.
        style: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "linewidth": 1}
        ax.vlines(marks, 0.012, _BASELINE_HEIGHT - 0.012, REMOVED_COLOR, label="removed", **style)
    _mark_edge(ax, results, settings.is_weighted, is_left=True)
    _mark_edge(ax, results, settings.is_weighted, is_left=False)

    if np.isfinite([stats["ci_low"], stats["ci_high"]]).all():
        heights = (_BASELINE_HEIGHT, _ESTIMATE_HEIGHT + 0.04)
        ax.axvspan(stats["ci_low"], stats["ci_high"], *heights, **_interval_style(settings))
    _draw_estimate(ax, stats, is_along_x=True)


def _draw_estimate(ax: "Axes", stats: dict[str, float], *, is_along_x: bool) -> None:
    """Draw the estimate with its error bar. An estimate that is off the axis also gets an arrow."""
    estimate = stats["estimate"]
    if not np.isfinite(estimate):
        return
    error = stats["error"] if np.isfinite(stats["error"]) else None

    if is_along_x:
        low, high = ax.get_xlim()
        transform = ax.get_xaxis_transform()
        ax.errorbar(estimate, _ESTIMATE_HEIGHT, xerr=error, transform=transform, **_ESTIMATE_STYLE)
        arrow = "<" if estimate < low else ">"
        edge = (np.clip(estimate, low, high), _ESTIMATE_HEIGHT)
    else:
        low, high = ax.get_ylim()
        transform = ax.get_yaxis_transform()
        x = _SCATTER_ESTIMATE_POSITION
        ax.axhline(estimate, color=MEAN_COLOR, linewidth=1)
        ax.errorbar(x, estimate, yerr=error, transform=transform, **_ESTIMATE_STYLE)
        arrow = "v" if estimate < low else "^"
        edge = (x, np.clip(estimate, low, high))

    if not low <= estimate <= high:
        label = "estimate, off the axis"
        ax.plot(*edge, arrow, color=MEAN_COLOR, transform=transform, clip_on=False, label=label)


def _interval_style(settings: PlotSettings) -> dict[str, Any]:
    return {
        "color": MEAN_COLOR,
        "alpha": 0.15,
        "linewidth": 0,
        "zorder": 1.5,  # In front of the bars, and behind the points and lines.
        "label": settings.interval_label,
    }


def _draw_bars(
    ax: "Axes", stats: dict[str, float], results: ResultTable, bin_edges: Floats, is_weighted: bool
) -> None:
    """Merge the narrow bins of the histogram into bars, and draw the bars."""
    width = bin_edges[-1] - bin_edges[0]
    # The IQR of two modes spans the gap between them, and would give too few bars to show either.
    iqr = min(stats["spread"], width / 4)
    quartiles_and_count = {"q1": 0, "q3": iqr, "count": stats["effective_size"]}
    # Rounded values are recognised by having many in each bin. One pile must not look like that.
    bin_counts = results["kept"][1:-1]
    bin_counts = np.minimum(bin_counts, np.sort(bin_counts)[-2] + 1)
    edge_indices = choose_bar_edges(quartiles_and_count, width, bin_counts).astype(np.int64)
    heights = np.add.reduceat(results["kept_weight"][1:-1], edge_indices[:-1])
    if is_weighted:
        heights = heights / results["kept_weight"].sum()
    ax.stairs(heights, bin_edges[edge_indices], fill=True, color=KEPT_COLOR, label="kept")

    tallest = heights.max() or 1
    other_heights = np.sort(heights)[:-1]
    if 0 < _PILE_FACTOR * other_heights.max(initial=0) < tallest:
        # The axis is linear up to about the height of one replicate, so that it can include 0.
        one_replicate = 10 ** -np.ceil(np.log10(stats["effective_size"])) if is_weighted else 1
        ax.set_yscale("symlog", linthresh=one_replicate, linscale=0.4)
        ax.yaxis.set_major_formatter("{x:,g}")
    else:
        ax.locator_params("y", integer=not is_weighted, nbins=4, steps=[1, 2, 5, 10])

    # Leave a strip below the bars for the removed replicates, and room above for the error bar.
    scale = ax.yaxis.get_transform()
    length = scale.transform([tallest])[0] / (_TALLEST_BAR_HEIGHT - _BASELINE_HEIGHT)
    scaled_limits = length * np.array([-_BASELINE_HEIGHT, 1 - _BASELINE_HEIGHT])
    bottom, top = scale.inverted().transform(scaled_limits)
    ax.set_ylim(bottom, top)
    ax.set_yticks([tick for tick in ax.get_yticks() if 0 <= tick <= top])


def _mark_edge(ax: "Axes", results: ResultTable, is_weighted: bool, *, is_left: bool) -> None:
    """Say how many replicates lie beyond one end of the histogram."""
    end = 0 if is_left else -1
    n_removed = results["removed"][end]
    n_kept = results["kept"][end]
    fraction = results["kept_weight"][end] / results["kept_weight"].sum()

    parts = [f"{n_removed:,.0f} removed"] if n_removed else []
    if is_weighted and fraction >= 0.0005:  # A smaller fraction would be written as 0.0%.
        parts.append(f"{fraction:.1%} of weight")
    elif n_kept and not is_weighted:
        parts.append(f"{n_kept:,.0f} kept")
    text = ", ".join(parts)
    if not text:
        return
    color = REMOVED_COLOR if n_removed else "dimgray"
    x, arrow, alignment = (0.012, "<", "left") if is_left else (0.988, ">", "right")
    ax.plot(x, _EDGE_LABEL_HEIGHT, arrow, color=color, markersize=5, transform=ax.transAxes)
    ax.annotate(
        text,
        (x, _EDGE_LABEL_HEIGHT),
        xycoords="axes fraction",
        xytext=(7 if is_left else -7, 0),
        textcoords="offset points",
        ha=alignment,
        va="center",
        color=color,
        fontsize="small",
    )


def draw_scatter(ax: "Axes", panel: ScatterPanel, against: object, settings: PlotSettings) -> None:
    """Draw one parameter against another quantity, with a point for each replicate."""
    stats = _read_results(panel.results, panel.has_durations)
    _set_title(ax, panel.name, stats, panel.has_durations)
    ax.set_ylabel(_parameter_label(panel.name, panel.has_durations))

    x = panel.against
    y = panel.values / NANOSECONDS_PER_UNIT["s"] if panel.has_durations else panel.values
    has_value = np.isfinite(y) & (panel.drawing_weights != 0)
    is_drawn = has_value & ~np.isnan(x)
    is_kept = is_drawn & (panel.drawing_weights > 0)
    is_removed = is_drawn & (panel.drawing_weights == REMOVED)
    n_missing = np.count_nonzero(has_value & ~is_drawn)
    note = f" (missing for {n_missing:,}, not drawn)" if n_missing else ""
    ax.set_xlabel(escape_mathtext(against) + note)

    ax.set_ylim(_parameter_limits(stats, settings.kind))
    _set_against_axis(ax, x[is_kept], panel.drawing_weights[is_kept], x[is_removed])

    # The more points there are, the smaller each one is drawn.
    area = np.clip(300 / np.sqrt(np.fmax(stats["effective_size"], 1)), 2, 14)
    areas = np.full(y.shape, max(area, 12))
    areas[is_kept] = area * _relative_weights(panel.drawing_weights[is_kept])
    _draw_points(ax, x[is_kept], y[is_kept], areas[is_kept], is_removed=False)
    _draw_points(ax, x[is_removed], y[is_removed], areas[is_removed], is_removed=True)

    if np.isfinite([stats["ci_low"], stats["ci_high"]]).all():
        ax.axhspan(stats["ci_low"], stats["ci_high"], **_interval_style(settings))
    _draw_estimate(ax, stats, is_along_x=False)


def _relative_weights(weights: Floats) -> Floats:
    """Divide by the weighted mean of the weights, so that the points that matter are visible."""
    if weights.size == 0:
        return weights
    weights = weights / weights.max()
    return weights / np.average(weights, weights=weights)


def _draw_points(ax: "Axes", x: Floats, y: Floats, areas: Floats, *, is_removed: bool) -> None:
    """Draw retained or removed replicates. A point off the axes becomes an arrow at the edge."""
    label = "removed" if is_removed else "kept"
    color = REMOVED_COLOR if is_removed else _KEPT_POINT_COLOR
    # The shape differs too, for printing in black and white.
    marker = "x" if is_removed else "o"

    left, right = ax.get_xlim()
    bottom, top = ax.get_ylim()
    # The first condition that holds wins.
    conditions: dict[str, Bools] = {">": x > right, "<": x < left, "^": y > top, "v": y < bottom}
    markers = np.select(list(conditions.values()), list(conditions), default=marker)

    for symbol in (marker, *conditions):
        # Points with almost no weight are too small to see.
        is_shown = (markers == symbol) & (areas > 1e-3)
        if not is_shown.any():
            continue
        is_arrow = symbol != marker
        ax.scatter(
            np.clip(x[is_shown], left, right),
            np.clip(y[is_shown], bottom, top),
            np.minimum(4 * areas[is_shown], 28) if is_arrow else areas[is_shown],
            color=color,
            marker=symbol,
            alpha=0.6 if symbol == "o" else 0.9,
            linewidths=0.9 if symbol == "x" else 0,
            clip_on=False,
            # Retained replicates at an edge matter most, so no removed one may hide them.
            zorder=3 if is_arrow and not is_removed else 2,
            rasterized=is_shown.sum() > _MAX_VECTOR_POINTS,
            label=f"{label}, off the axes" if is_arrow else label,
        )


def _set_against_axis(ax: "Axes", kept: Floats, weights: Floats, removed: Floats) -> None:
    """Fit the x axis to the bulk of the retained replicates, and to any points near it.

    The axis is logarithmic if that shows more points, as it does for false minima in chi-square.
    """
    values = np.concatenate([kept, removed])
    values = values[np.isfinite(values)]
    if values.size == 0:
        return
    is_finite = np.isfinite(kept)
    if is_finite.any():
        bulk = _bulk_range(kept[is_finite], weights[is_finite])
    else:
        bulk = _bulk_range(values, np.ones(values.size))
    low, high = _grow_range(bulk, values)

    if values.min() > 0:
        log_low, log_high = _grow_range(np.log10(bulk), np.log10(values))
        # The factor allows for rounding in the logarithm.
        shows_more = 10**log_high > 1.001 * high
        if shows_more and log_high - log_low > 1:
            ax.set_xscale("log")
            ax.set_xlim(10 ** np.array(_with_margin(log_low, log_high)))
            return
    ax.set_xlim(_with_margin(low, high))
    space_ticks(ax)


def _bulk_range(values: Floats, weights: Floats) -> Floats:
    """Return the least and the greatest value near the central 68% of the weight.

    Even a retained replicate can have a huge chi-square, so the extremes of all values will not do.
    """
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order] / weights.max())
    q16, q84 = values[order[np.searchsorted(cumulative / cumulative[-1], [0.16, 0.84])]]
    reach = BULK_WIDTHS * (q84 - q16) or np.inf
    bulk = values[(values >= q16 - reach) & (values <= q84 + reach)]
    return np.array([bulk.min(), bulk.max()])


def _grow_range(bulk: Floats, values: Floats) -> tuple[float, float]:
    """Return the least and the greatest of the values that are near the range of the bulk."""
    low, high = bulk
    reach = _MAX_GROWTH * (high - low) or np.inf
    nearby = values[(values >= low - reach) & (values <= high + reach)]
    return nearby.min(initial=low), nearby.max(initial=high)
