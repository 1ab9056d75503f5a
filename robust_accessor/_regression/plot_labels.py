"""Writes labels next to the points of a plot, so that they cover no point and no other label.

The placement is greedy. Each label tries positions around its point, from near to far, and takes
the first that is free. So earlier labels get better positions, and a label with no room is omitted.
A distant label is joined to its point by a *leader line*, which must not cross any label either.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from robust_accessor._core.types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.path import Path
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
    box: "Bbox"  # in pixels
    leader_line: "Path | None"  # in pixels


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
    if not labels:
        return
    all_points = np.concatenate([np.asarray(dots.get_offsets()) for dots in ax.collections])
    points = ax.transData.transform(all_points)

    placed: list[_Placement] = []
    legend = ax.get_legend()
    if legend is not None:
        # A legend inside the panel takes up room as a label does.
        placed.append(_Placement((0, 0), legend.get_window_extent(), leader_line=None))

    for label in labels:
        placement = _find_placement(ax, label, points, placed)
        if placement is None:
            continue
        placed.append(placement)
        ax.annotate(
            label.text,
            label.point,
            placement.offset,
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize="small",
            arrowprops=None if placement.leader_line is None else _LEADER_LINE,
            annotation_clip=False,
            in_layout=False,
        )


def _find_placement(
    ax: "Axes", label: Label, points: Floats, placed: list[_Placement]
) -> _Placement | None:
    """Return the nearest free position inside the panel, if any. ``points`` is in pixels."""
    from matplotlib.path import Path  # noqa: PLC0415

    pixels_per_point = ax.figure.dpi / 72
    anchor = ax.transData.transform(label.point)
    text_box = _measure_text(ax, label.text)
    half_size = np.divide(text_box.size, 2)

    for distance in _DISTANCES:
        for direction in np.array(_DIRECTIONS):
            # The distance is measured to the nearest edge or corner of the text.
            offset = direction * (distance * pixels_per_point / np.hypot(*direction) + half_size)
            centre = anchor + offset
            box = text_box.translated(*centre)
            leader_line = Path([anchor, centre]) if distance > _DISTANCES[0] else None
            placement = _Placement(tuple(offset / pixels_per_point), box, leader_line)

            is_inside = ax.bbox.count_contains(box.corners()) == 4
            if not is_inside:
                continue
            if any(_collide(placement, other, pixels_per_point) for other in placed):
                continue
            if not _covers_any(box.padded(_MARKER_RADIUS * pixels_per_point), points):
                return placement
    return None


def _collide(first: _Placement, second: _Placement, pixels_per_point: float) -> bool:
    """Return whether two labels are too close, or the leader line of one crosses the other."""
    padded = first.box.padded(_HORIZONTAL_GAP * pixels_per_point, _VERTICAL_GAP * pixels_per_point)
    return (
        padded.overlaps(second.box)
        or _crosses(first.leader_line, second.box)
        or _crosses(second.leader_line, first.box)
    )


def _crosses(line: "Path | None", box: "Bbox") -> bool:
    return line is not None and line.intersects_bbox(box, filled=False)


def _covers_any(box: "Bbox", points: Floats) -> bool:
    """Return whether any of the points, which have the shape (n, 2), is inside the box."""
    x, y = points.T
    is_inside = (box.x0 < x) & (x < box.x1) & (box.y0 < y) & (y < box.y1)
    return bool(is_inside.any())


def _measure_text(ax: "Axes", text: str) -> "Bbox":
    """Return the box, in pixels, of the text when it is centred on the origin."""
    artist = ax.text(0, 0, text, fontsize="small", ha="center", va="center", transform=None)
    box = artist.get_window_extent()
    artist.remove()
    return box
