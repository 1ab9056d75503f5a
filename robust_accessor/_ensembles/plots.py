"""Draws the panels of ``Ensemble.plot``, from the results of ``plot_steps``."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from robust_accessor._core.panels import KEPT_COLOR, MEAN_COLOR, REMOVED_COLOR, escape_mathtext
from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Floats
from robust_accessor._ensembles.plot_steps import REMOVED, ScatterPanel
from robust_accessor._ensembles.statistics.error_bars import STATUSES
from robust_accessor._ensembles.tables.notation import Measurement, format_measurement
from robust_accessor._screening.plots import BINS, choose_bar_edges, space_ticks
from robust_accessor._screening.statistics.fences import Status

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Heights, as fractions of the panel's height.
_TALLEST_BAR_HEIGHT = 0.76
_ESTIMATE_HEIGHT = 0.82
_EDGE_LABEL_HEIGHT = 0.93

_NANOSECONDS_PER_SECOND = 1e9
#: With more points than this, a vector file stores them as an image, to stay small.
_MAX_VECTOR_POINTS = 5000
#: Where a scatter panel shows the error bar, as a fraction of the panel's width.
_SCATTER_ESTIMATE_POSITION = 0.02
#: A scatter panel shows the other quantity up to this many IQRs beyond a quartile. The number is a
#: compromise between showing distant clusters and leaving room for the bulk.
_AGAINST_SHOWN_IQRS = 30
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
            name: stats[name] / _NANOSECONDS_PER_SECOND for name in stats if schema.has_units(name)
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
    ax.set_title(f"{escape_mathtext(name)}\n{summary}".strip(), fontsize="medium", color=color)


def _parameter_limits(stats: dict[str, float], kind: str) -> tuple[float, float]:
    """Return limits that show the retained replicates, the error bar and the interval."""
    low = stats["shown_low"]
    high = stats["shown_high"]
    estimate = stats["estimate"]
    marks = np.array(
        [estimate - stats["error"], estimate + stats["error"], stats["ci_low"], stats["ci_high"]]
    )
    marks = marks[np.isfinite(marks)]
    # The error bar of a jackknife is always far wider than the spread of its replicates. For other
    # kinds such an error bar signals a problem, and showing all of it would squash the replicates.
    if kind != "jackknife":
        width = high - low
        marks = np.clip(marks, low - width / 2, high + width / 2)
    return _with_margin(marks.min(initial=low), marks.max(initial=high))


def _with_margin(low: float, high: float) -> tuple[float, float]:
    # The first margin that is not 0 is used, so that the two limits always differ.
    margin = 0.04 * (high - low) or abs(low) / 10 or 1.0
    return low - margin, high + margin


def draw_histogram(
    ax: "Axes", name: str, results: ResultTable, has_durations: bool, settings: PlotSettings
) -> None:
    """Draw one parameter's retained replicates, with its error bar and the removed replicates."""
    stats = _read_results(results, has_durations)
    _set_title(ax, name, stats, has_durations)
    limits = _parameter_limits(stats, settings.kind)
    ax.set(xlim=limits, ylabel="fraction of weight" if settings.is_weighted else "replicates")
    if has_durations:
        ax.set_xlabel("s")
    if stats["n_kept"] == 0:
        ax.set(xticks=[], yticks=[])
        return

    # The first and the last count of a histogram are for the values beyond the shown range.
    bin_edges = np.linspace(stats["shown_low"], stats["shown_high"], BINS + 1)
    _draw_bars(ax, stats, results, bin_edges, settings.is_weighted)
    space_ticks(ax)

    bin_centers = (bin_edges[:-1] + bin_edges[1:]) / 2
    marks = bin_centers[results["removed"][1:-1] > 0]
    # With this transform, x is in data units and y is a fraction of the panel's height.
    relative_height: dict[str, Any] = {"transform": ax.get_xaxis_transform()}
    if marks.size:
        ax.vlines(marks, 0, 0.07, REMOVED_COLOR, linewidth=1, label="removed", **relative_height)
    _mark_edge(ax, results["removed"][0], results["kept"][0], is_left=True)
    _mark_edge(ax, results["removed"][-1], results["kept"][-1], is_left=False)

    if np.isfinite([stats["ci_low"], stats["ci_high"]]).all():
        style = _interval_style(settings)
        ax.axvspan(stats["ci_low"], stats["ci_high"], 0, _ESTIMATE_HEIGHT + 0.04, **style)
    ax.errorbar(
        stats["estimate"],
        _ESTIMATE_HEIGHT,
        xerr=stats["error"] if np.isfinite(stats["error"]) else None,
        **_ESTIMATE_STYLE,
        **relative_height,
    )


def _interval_style(settings: PlotSettings) -> dict[str, Any]:
    return {
        "color": MEAN_COLOR,
        "alpha": 0.15,
        "linewidth": 0,
        "zorder": 0,
        "label": settings.interval_label,
    }


def _draw_bars(
    ax: "Axes", stats: dict[str, float], results: ResultTable, bin_edges: Floats, is_weighted: bool
) -> None:
    """Merge the narrow bins of the histogram into bars, and draw the bars."""
    quartiles_and_count = {"q1": stats["q1"], "q3": stats["q3"], "count": stats["n_kept"]}
    width = bin_edges[-1] - bin_edges[0]
    bin_counts = results["kept"][1:-1]
    edge_indices = choose_bar_edges(quartiles_and_count, width, bin_counts).astype(np.int64)
    heights = np.add.reduceat(results["kept_weight"][1:-1], edge_indices[:-1])
    if is_weighted:
        heights = heights / results["kept_weight"].sum()
    ax.stairs(heights, bin_edges[edge_indices], fill=True, color=KEPT_COLOR, label="kept")
    ax.set_ylim(0, (heights.max() or 1) / _TALLEST_BAR_HEIGHT)
    ax.locator_params("y", integer=not is_weighted, nbins=4)


def _mark_edge(ax: "Axes", n_removed: float, n_kept: float, *, is_left: bool) -> None:
    """Say how many replicates lie beyond one end of the histogram."""
    counts = {"removed": n_removed, "kept": n_kept}
    text = ", ".join(f"{count:,.0f} {label}" for label, count in counts.items() if count)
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
    ax.set_xlabel(escape_mathtext(against))
    if panel.has_durations:
        ax.set_ylabel("s")

    values = panel.values / _NANOSECONDS_PER_SECOND if panel.has_durations else panel.values
    is_drawn = np.isfinite(values) & ~np.isnan(panel.against)
    is_kept = is_drawn & (panel.drawing_weights > 0)
    is_removed = is_drawn & (panel.drawing_weights == REMOVED)
    x_limits = _against_limits(panel.against[is_kept], panel.against[is_removed])
    y_limits = _parameter_limits(stats, settings.kind)
    ax.set(xlim=x_limits, ylim=y_limits)

    # A point beyond the limits is drawn on the edge, as a cross.
    x = np.clip(panel.against, *x_limits)
    y = np.clip(values, *y_limits)
    is_outside = (x != panel.against) | (y != values)
    sizes = np.full(values.shape, 9.0)
    if settings.is_weighted and is_kept.any():
        weights = panel.drawing_weights[is_kept]
        sizes[is_kept] = 30 * weights / weights.max()
    for label, color, is_member in (
        ("kept", KEPT_COLOR, is_kept),
        ("removed", REMOVED_COLOR, is_removed),
    ):
        style: dict[str, Any] = {"color": color, "rasterized": is_member.sum() > _MAX_VECTOR_POINTS}
        dots = is_member & ~is_outside
        crosses = is_member & is_outside
        if dots.any():
            ax.scatter(x[dots], y[dots], sizes[dots], linewidths=0, label=label, **style)
        if crosses.any():
            style |= {"marker": "x", "linewidths": 1, "clip_on": False, "zorder": 3}
            ax.scatter(x[crosses], y[crosses], 18, label=f"{label}, off the axes", **style)

    if np.isfinite([stats["ci_low"], stats["ci_high"]]).all():
        ax.axhspan(stats["ci_low"], stats["ci_high"], **_interval_style(settings))
    if np.isfinite(stats["estimate"]):
        ax.axhline(stats["estimate"], color=MEAN_COLOR, linewidth=1)
        ax.errorbar(
            _SCATTER_ESTIMATE_POSITION,
            stats["estimate"],
            yerr=stats["error"] if np.isfinite(stats["error"]) else None,
            transform=ax.get_yaxis_transform(),
            **_ESTIMATE_STYLE,
        )


def _against_limits(kept: Floats, removed: Floats) -> tuple[float, float]:
    """Return limits that show the bulk of the retained replicates, and any points near it.

    Even a retained replicate can have a huge chi-square, so the limits depend on the quartiles.
    """
    values = np.concatenate([kept, removed])
    values = values[np.isfinite(values)]
    kept = kept[np.isfinite(kept)]
    if values.size == 0:
        return 0.0, 1.0
    q1, q3 = np.quantile(kept if kept.size else values, [0.25, 0.75])
    if q3 > q1:
        reach = _AGAINST_SHOWN_IQRS * (q3 - q1)
        values = values[(values >= q1 - reach) & (values <= q3 + reach)]
    return _with_margin(values.min(), values.max())
