"""Panels stand where their labels say, and what is written on them can be read."""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.text import Text
from numpy.testing import assert_allclose

import robust_accessor  # noqa: F401


@pytest.fixture(autouse=True)
def figures():
    yield
    plt.close("all")


def noise(*shape):
    return np.random.default_rng(0).standard_t(2, shape)


def cells(axes):
    return [(ax.get_subplotspec().rowspan[0], ax.get_subplotspec().colspan[0]) for ax in axes]


def apart(texts, points):
    boxes = [Text.get_window_extent(t).padded(points * t.figure.dpi / 72, 0) for t in texts]
    return not any(a.overlaps(b) for a, b in combinations(boxes, 2))


@pytest.mark.parametrize(
    ("shape", "grid"),
    [((3, 4), (3, 4)), ((2, 3, 2), (6, 2)), ((2, 3, 1), (2, 3)), ((1, 4), (2, 2))],
)
def test_a_cube_keeps_its_shape(shape, grid):
    axes = xr.DataArray(noise(30, *shape)).robust.plot(dim="dim_0")
    assert cells(axes) == list(np.ndindex(grid))


def test_groups_are_rows_unless_the_grid_is_too_wide():
    frame = pd.DataFrame(noise(60, 7), columns=list("abcdefh")).assign(g=np.arange(60) % 2)
    assert cells(frame.robust.plot(by="g", columns=list("abc"))) == list(np.ndindex(2, 3))
    assert cells(frame.robust.plot(by="g")) == [cell[::-1] for cell in np.ndindex(2, 7)]


@pytest.mark.parametrize("size", [None, (4.5, 2.5)])
@pytest.mark.parametrize(("centre", "scale"), [(0, 1), (1979.7, 0.1), (-123456, 30), (1e9, 0.01)])
def test_notes_and_ticks_are_clear(centre, scale, size):
    ax = plt.subplots(figsize=size)[1] if size else None
    ax = pd.Series(centre + scale * noise(5000)).robust.plot(k=6, ax=ax)
    ax.figure.canvas.draw()
    assert [text.get_text().split(":")[0] for text in ax.texts] == ["off the axis"] * 2
    for artist in [*ax.lines, *ax.patches]:
        assert not any(artist.get_window_extent().overlaps(t.get_window_extent()) for t in ax.texts)
    assert apart(ax.texts, 1)
    assert apart(ax.get_xticklabels(), 5)


@pytest.mark.parametrize(("unit", "code"), [("ms", "ms"), ("min", "min"), ("days", "D")])
def test_durations_are_drawn_in_a_fitting_unit(unit, code):
    numbers = pd.Series([*range(1, 20), 5000])
    ax, plain = pd.to_timedelta(numbers, unit=code).robust.plot(), numbers.robust.plot()
    assert (ax.get_xlabel(), ax.get_title()) == (unit, f"{plain.get_title()} {unit}")
    assert ax.texts[0].get_text() == plain.texts[0].get_text()
    assert_allclose(ax.get_xlim(), plain.get_xlim())


def test_rows_at_one_point_get_labels_apart():
    x = np.arange(30.0)
    frame = pd.DataFrame({"x": x, "y": x + np.sin(x)})
    frame.loc[[1, 6]] = [70.0, 60.0]
    ax = frame.robust.plot_influence("y", "x")
    ax.figure.canvas.draw()
    assert {"1", "6"} <= {text.get_text() for text in ax.texts}
    assert apart(ax.texts, 3)


def test_a_crowd_of_rows_stays_readable():
    ax = pd.DataFrame(noise(600, 3) ** 3, columns=list("xyz")).robust.plot_influence("y")
    ax.figure.canvas.draw()
    assert ax.get_yscale() == "symlog"
    assert len(ax.texts) > 5
    assert apart(ax.texts, 3)
    assert apart(ax.get_yticklabels(), 0)


def test_shared_axes_without_tick_labels():
    _, axes = plt.subplots(2, sharex=True)
    assert list(pd.DataFrame(noise(50, 2)).robust.plot(ax=axes)) == list(axes)
