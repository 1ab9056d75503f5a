"""The parts that all plots share: the grid of panels, the legend, the colours and the time units.

A *panel* is one matplotlib Axes, and shows one sample.
"""

from math import ceil, prod, sqrt
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_PANELS = 36
#: The most labels of one axis that may run across a figure.
_MAX_COLUMNS = 6
# From Okabe and Ito's palette, which colour-blind readers can tell apart.
KEPT_COLOR = "#9a9a9a"
REMOVED_COLOR = "#d55e00"
MEAN_COLOR = "#0072b2"
FENCE_COLOR = "#000000"

NANOSECONDS_PER_UNIT = {
    "ns": 1,
    "\u00b5s": 1e3,
    "ms": 1e6,
    "s": 1e9,
    "min": 60e9,
    "h": 3600e9,
    "days": 86400e9,
}


def pyplot() -> ModuleType:
    """Import matplotlib, which is an optional dependency."""
    try:
        import matplotlib.pyplot  # noqa: PLC0415
    except ImportError as error:
        raise ImportError(
            'Plotting needs matplotlib. Install it with: pip install "robust-accessor[plot]"'
        ) from error
    return matplotlib.pyplot


def check_panel_count(count: float) -> None:
    if count > MAX_PANELS:
        raise ValueError(
            f"This plot would need {count:,.0f} panels, but the limit is {MAX_PANELS}. Each "
            "column, group or slice gets its own panel, so select fewer of them before plotting."
        )


def check_sample_count(*tables: ResultTable) -> None:
    """Raise if the tables have too many samples to give each sample a panel.

    The number of groups of a dask frame is NaN until the frame is computed, and is then left out
    of the count. So a plot calls this check once at the start, and again in a task of the graph.
    """
    check_panel_count(np.nansum([prod(table.sample_shape) for table in tables]))


def margin_around_constant(value: Floats | float) -> Floats:
    """Return how far an axis extends on each side of a sample whose values are all equal."""
    return np.where(value == 0, 1, np.abs(value) / 10)


def _grid_positions(count: int, shape: tuple[int, ...]) -> list[tuple[int, int]]:
    """Return the row and the column of each panel.

    If the samples are a product of labels, such as groups by columns, the last axis of ``shape``
    runs across the figure. If that axis is too long, it runs down the figure instead.
    """
    lengths = [length for length in shape if length > 1]
    if len(lengths) < 2:
        # A panel is wider than it is high, so aim for 1.5 rows per column, and at most 4 columns.
        n_columns = 1 if count < 3 else min(ceil(sqrt(count / 1.5)), 4)
        return [divmod(panel, n_columns) for panel in range(count)]

    positions = [divmod(panel, lengths[-1]) for panel in range(count)]
    if lengths[-1] <= _MAX_COLUMNS:
        return positions
    return [(column, row) for row, column in positions]


def make_axes(count: int, ax: Any, height: float, shape: tuple[int, ...] = ()) -> list["Axes"]:
    """Return ``count`` panels: from the user's ``ax``, or else in a new figure.

    ``height`` is that of one panel, in inches. ``shape`` is the shape of the samples' labels.
    """
    check_panel_count(count)
    if count == 0:
        raise ValueError(
            "There is nothing to plot, because the data has no groups or no slices. Check that "
            "the data is not empty."
        )
    plt = pyplot()
    if ax is not None:
        axes = list(np.ravel(ax))
        if not all(isinstance(panel, plt.Axes) for panel in axes):
            raise TypeError(f"ax must be a matplotlib Axes, or a sequence of them, not {ax!r}.")
        if len(axes) < count:
            raise ValueError(
                f"This plot needs {count} panels, but ax has only {len(axes)}. Pass the axes from "
                f"plt.subplots({count}), or leave out ax=."
            )
        return axes[:count]

    positions = _grid_positions(count, shape)
    n_rows, n_columns = np.max(positions, axis=0) + 1
    width_inches = max(5.2 * n_columns, 6.4)  # 6.4 is matplotlib's default width.
    height_inches = height * n_rows + 0.4
    figure = plt.figure(figsize=(width_inches, height_inches), layout="constrained")
    grid = figure.add_gridspec(n_rows, n_columns)
    return [figure.add_subplot(grid[position]) for position in positions]


def finish_figure(axes: list["Axes"], own_figure: bool, inside: Any = "upper right") -> Any:
    """Add one legend for all panels, and return one Axes or an array of them.

    If we made the figure, the legend goes below the panels. In the user's figure it goes into the
    first panel, at the location ``inside``.
    """
    handle_by_label: dict[str, object] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        handle_by_label.update(zip(labels, handles, strict=True))
        ax.spines[["top", "right"]].set_visible(False)
    legend: dict[str, Any] = {
        "handles": list(handle_by_label.values()),
        "labels": list(handle_by_label),
    }
    if handle_by_label and own_figure:
        axes[0].figure.legend(
            **legend, loc="outside lower center", ncols=4, frameon=False, fontsize="small"
        )
    elif handle_by_label:
        axes[0].legend(**legend, loc=inside, framealpha=0.6, fontsize="x-small")
    return axes[0] if len(axes) == 1 else np.array(axes, object)


def escape_mathtext(text: object) -> str:
    """Escape dollar signs, because matplotlib reads the text between them as mathematics."""
    return str(text).replace("$", r"\$")


def duration_unit(nanoseconds: float) -> str:
    """Return the largest unit that fits at least twice into a typical duration."""
    for unit, length in reversed(NANOSECONDS_PER_UNIT.items()):
        if nanoseconds >= 2 * length:
            return unit
    return "ns"
