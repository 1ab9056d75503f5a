"""Labels for points, placed so that they stay apart."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.transforms import Bbox

#: A text, and the point that it names.
Label = tuple[str, tuple[float, float]]

#: In points: how far from its point a label may stand, and the room beside and above it.
_DISTANCES, _GAP = (5, 14, 24, 36), (7, 1)
_DIRECTIONS = ((1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1))
_LEADER = {"arrowstyle": "-", "linewidth": 0.5, "color": "dimgray", "shrinkA": 0, "shrinkB": 2}


def _free_offset(ax: "Axes", label: Label, taken: list["Bbox"]) -> tuple[Any, bool] | None:
    """Take the nearest free place. Return the offset to its middle, and whether it is far."""
    text, point = label
    pixels, at = ax.figure.dpi / 72, ax.transData.transform(point)
    probe = ax.text(0, 0, text, fontsize="small", ha="center", va="center", transform=None)
    box = probe.get_window_extent()
    probe.remove()
    for distance in _DISTANCES:
        for direction in np.array(_DIRECTIONS):
            offset = direction * (distance * pixels / np.hypot(*direction) + np.divide(box.size, 2))
            place = box.translated(*(at + offset))
            if ax.bbox.count_contains(place.corners()) == 4 and not place.count_overlaps(taken):
                taken.append(place.padded(_GAP[0] * pixels, _GAP[1] * pixels))
                return tuple(offset / pixels), distance > _DISTANCES[0]
    return None


def _write(ax: "Axes", labels: list[Label]) -> None:
    from matplotlib.transforms import Bbox  # noqa: PLC0415

    points = [ax.transData.transform(point) for _, point in labels]
    taken = [Bbox([at, at]).padded(2.5 * ax.figure.dpi / 72) for at in points]
    for label in labels:
        if found := _free_offset(ax, label, taken):
            offset, far = found
            ax.annotate(
                *label,
                offset,
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize="small",
                arrowprops=_LEADER if far else None,
                annotation_clip=False,
                in_layout=False,
            )


def write(axes: list["Axes"], labels: list[list[Label]], own_figure: bool) -> None:
    """Earlier labels get the better places, and one that finds none is left out."""
    if own_figure:  # The room for labels is known only once the panels have their final size.
        figure: Any = axes[0].figure
        figure.get_layout_engine().execute(figure)
    for ax, each in zip(axes, labels, strict=True):
        _write(ax, each)
