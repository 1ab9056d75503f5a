"""Writes labels next to the points of a plot, so that no two labels overlap.

The placement is greedy. Each label tries positions around its point, from near to far, and takes
the first that is free. So earlier labels get better positions, and a label with no room is omitted.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.transforms import Bbox

# These lengths are in typographic points, of 1/72 inch.
_DISTANCES = (5, 14, 24, 36)  # from a point to its label
_HORIZONTAL_GAP = 7  # between two labels
_VERTICAL_GAP = 1
_MARKER_RADIUS = 2.5

_DIRECTIONS = ((1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1))
#: The style of the line that joins a distant label to its point.
_LEADER_LINE = {"arrowstyle": "-", "linewidth": 0.5, "color": "dimgray", "shrinkA": 0, "shrinkB": 2}


class Label(NamedTuple):
    text: str
    point: tuple[float, float]  # in data coordinates


class _Placement(NamedTuple):
    offset: tuple[float, float]  # from the point to the centre of the text, in typographic points
    needs_leader_line: bool
    padded_box: "Bbox"  # in pixels


def write_labels(axes: list["Axes"], labels: list[list[Label]], own_figure: bool) -> None:
    """Write the labels of each panel. ``own_figure`` is False if the user supplied the axes."""
    if own_figure:
        # The room for labels is known only when the panels have their final size.
        figure: Any = axes[0].figure
        figure.get_layout_engine().execute(figure)
    for ax, panel_labels in zip(axes, labels, strict=True):
        _write_panel(ax, panel_labels)


def _write_panel(ax: "Axes", labels: list[Label]) -> None:
    """Write each label in turn at the nearest free position, if there is one."""
    from matplotlib.transforms import Bbox  # noqa: PLC0415

    # A label must not cover any labelled point.
    radius = _MARKER_RADIUS * ax.figure.dpi / 72
    anchors = [ax.transData.transform(label.point) for label in labels]
    occupied = [Bbox([anchor, anchor]).padded(radius) for anchor in anchors]

    for label in labels:
        placement = _find_placement(ax, label, occupied)
        if placement is None:
            continue
        occupied.append(placement.padded_box)
        ax.annotate(
            label.text,
            label.point,
            placement.offset,
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize="small",
            arrowprops=_LEADER_LINE if placement.needs_leader_line else None,
            annotation_clip=False,
            in_layout=False,
        )


def _find_placement(ax: "Axes", label: Label, occupied: list["Bbox"]) -> _Placement | None:
    """Return the nearest position inside the panel that overlaps no occupied box, if any."""
    pixels_per_point = ax.figure.dpi / 72
    anchor = ax.transData.transform(label.point)
    text_box = _measure_text(ax, label.text)
    half_size = np.divide(text_box.size, 2)

    for distance in _DISTANCES:
        for direction in np.array(_DIRECTIONS):
            # The distance is measured to the nearest edge or corner of the text.
            offset = direction * (distance * pixels_per_point / np.hypot(*direction) + half_size)
            box = text_box.translated(*(anchor + offset))
            is_inside = ax.bbox.count_contains(box.corners()) == 4
            if is_inside and not box.count_overlaps(occupied):
                return _Placement(
                    offset=tuple(offset / pixels_per_point),
                    needs_leader_line=distance > _DISTANCES[0],
                    padded_box=box.padded(
                        _HORIZONTAL_GAP * pixels_per_point, _VERTICAL_GAP * pixels_per_point
                    ),
                )
    return None


def _measure_text(ax: "Axes", text: str) -> "Bbox":
    """Return the box, in pixels, of the text when it is centred on the origin."""
    artist = ax.text(0, 0, text, fontsize="small", ha="center", va="center", transform=None)
    box = artist.get_window_extent()
    artist.remove()
    return box
