"""The labels of ``plot_influence`` can be read, and its legend lists only what is visible."""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import robust_accessor  # noqa: F401


@pytest.fixture(autouse=True)
def figures():
    yield
    plt.close("all")


def line_with_noise(n_rows, has_outlier=False):
    x, noise = np.random.default_rng(0).normal(size=(2, n_rows))
    frame = pd.DataFrame({"x": x, "y": x + noise})
    if has_outlier:
        frame.loc[3] = [5, -6]
    return frame


def text_boxes(ax):
    """Return the box of each label, without its leader line."""
    ax.figure.canvas.draw()
    return [Text.get_window_extent(label) for label in ax.texts]


def contours_in_legend(ax):
    entries = [text.get_text() for text in ax.figure.legends[0].get_texts()]
    return [entry.split()[-1] for entry in entries if entry.startswith("Cook's distance")]


@pytest.mark.parametrize(("n_rows", "has_outlier"), [(2000, False), (200, True)])
def test_labels_cover_no_point_label_or_leader_line(n_rows, has_outlier):
    frame = line_with_noise(n_rows, has_outlier)
    rows = frame.robust.influence("y", "x")
    ax = frame.robust.plot_influence("y", "x")
    boxes = text_boxes(ax)
    assert len(boxes) >= 10
    assert ax.texts[0].get_text() == str(rows["cooks_d"].idxmax())

    points = ax.transData.transform(rows[["leverage", "studentized"]].to_numpy())
    assert not any(box.count_contains(points) for box in boxes)
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))

    distant = [index for index, label in enumerate(ax.texts) if label.arrow_patch]
    assert distant
    for index in distant:
        start = ax.transData.transform(ax.texts[index].xy)
        line = np.linspace(start, boxes[index].corners().mean(axis=0), 100)
        other_boxes = boxes[:index] + boxes[index + 1 :]
        assert not any(box.count_contains(line) for box in other_boxes)


def test_labels_avoid_a_legend_inside_the_panel():
    _, ax = plt.subplots(figsize=(3, 2.5))
    line_with_noise(200).robust.plot_influence("y", "x", ax=ax)
    boxes = text_boxes(ax)
    assert len(boxes) > 5
    assert not ax.get_legend().get_window_extent().count_overlaps(boxes)


@pytest.mark.parametrize(
    ("has_outlier", "expected"), [(False, ["4/n"]), (True, ["4/n", "0.5", "1"])]
)
def test_the_legend_lists_only_the_contours_in_view(has_outlier, expected):
    ax = line_with_noise(200, has_outlier).robust.plot_influence("y", "x")
    assert contours_in_legend(ax) == expected


def test_the_legend_lists_a_contour_that_only_a_later_panel_shows():
    frame = pd.concat({"a": line_with_noise(200), "b": line_with_noise(200, has_outlier=True)})
    axes = frame.groupby(level=0).robust.plot_influence("y", "x")
    assert contours_in_legend(axes[0]) == ["4/n", "0.5", "1"]
