"""The axes that a picture is drawn on, and its colours."""

from math import ceil, sqrt
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_PANELS = 36
_MOST_COLUMNS = 6
# From Okabe and Ito's palette, which colour-blind readers can tell apart.
KEPT_COLOR, REMOVED_COLOR, MEAN_COLOR, FENCE_COLOR = "#9a9a9a", "#d55e00", "#0072b2", "#000000"
#: In nanoseconds.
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
    try:
        import matplotlib.pyplot  # noqa: PLC0415
    except ImportError as error:
        raise ImportError(
            "Pictures need matplotlib: pip install 'robust-accessor[plot]'."
        ) from error
    return matplotlib.pyplot


def check_panel_count(count: float) -> None:
    if count > MOST_PANELS:
        raise ValueError(
            f"This would take {count:,.0f} panels, and a picture has at most {MOST_PANELS}. "
            "Select some columns, groups or slices first, by their status if in doubt."
        )


def _cells(count: int, shape: tuple[int, ...]) -> list[tuple[int, int]]:
    """The row and column of each panel. The last axis of a product runs across."""
    sizes = [size for size in shape if size > 1]
    if len(sizes) < 2:
        columns = 1 if count < 3 else min(ceil(sqrt(count / 1.5)), 4)
        return [divmod(place, columns) for place in range(count)]
    cells = [divmod(place, sizes[-1]) for place in range(count)]
    return cells if sizes[-1] <= _MOST_COLUMNS else [(column, row) for row, column in cells]


def make_axes(count: int, ax: Any, height: float, shape: tuple[int, ...] = ()) -> list["Axes"]:
    check_panel_count(count)
    if count == 0:
        raise ValueError("There is nothing to draw: the data have no groups or no slices.")
    plt = pyplot()
    if ax is not None:
        axes = list(np.ravel(ax))
        if not all(isinstance(each, plt.Axes) for each in axes):
            raise TypeError(f"ax must be a matplotlib Axes, or a sequence of them, not {ax!r}.")
        if len(axes) < count:
            raise ValueError(
                f"This takes {count} panels, but ax has {len(axes)}. Pass the axes of "
                f"plt.subplots({count}), or leave ax= out."
            )
        return axes[:count]
    cells = _cells(count, shape)
    rows, columns = np.max(cells, axis=0) + 1
    figure = plt.figure(
        figsize=(max(5.2 * columns, 6.4), height * rows + 0.4), layout="constrained"
    )
    grid = figure.add_gridspec(rows, columns)
    return [figure.add_subplot(grid[cell]) for cell in cells]


def finish_figure(axes: list["Axes"], own_figure: bool, inside: Any = "upper right") -> Any:
    """Add one legend for all panels, and return them as users get them."""
    entries: dict[str, object] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
        ax.spines[["top", "right"]].set_visible(False)
    how: dict[str, Any] = {"handles": list(entries.values()), "labels": list(entries)}
    if entries and own_figure:
        axes[0].figure.legend(
            **how, loc="outside lower center", ncols=4, frameon=False, fontsize="small"
        )
    elif entries:
        axes[0].legend(**how, loc=inside, framealpha=0.6, fontsize="x-small")
    return axes[0] if len(axes) == 1 else np.array(axes, object)


def escape_mathtext(text: object) -> str:
    """matplotlib would read what stands between two dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def duration_unit(nanoseconds: float) -> str:
    """The largest that fits twice into a usual duration."""
    return next(
        (
            unit
            for unit in reversed(NANOSECONDS_PER_UNIT)
            if nanoseconds >= 2 * NANOSECONDS_PER_UNIT[unit]
        ),
        "ns",
    )
