"""What the pictures show is what the methods compute."""

import sys

import dask.dataframe as dd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.patches import StepPatch
from numpy.testing import assert_allclose, assert_array_equal

import robust_accessor
from robust_accessor._regression.statistics.influence import cooks_distance_contour


@pytest.fixture(autouse=True)
def figures(monkeypatch):
    monkeypatch.setattr(plt, "show", lambda *a, **k: pytest.fail("A picture showed itself."))
    yield
    plt.close("all")


@pytest.fixture
def df():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(900, 2)), columns=["a", "b"])
    frame.loc[:4, "a"] = [1e6, 2e6, 4.5, np.nan, -np.inf]
    return frame.assign(g=np.where(frame.index == 7, np.nan, frame.index % 2))


def bars(ax):
    (patch,) = (patch for patch in ax.patches if isinstance(patch, StepPatch))
    return patch.get_data()[:2]


def lines(ax, label):
    return [line for line in ax.lines if line.get_label() == label]


def texts(ax):
    return [text.get_text() for text in ax.texts]


def content(axes):
    def of(ax):
        marks = [np.round(marks.get_segments(), 9).tolist() for marks in ax.collections]
        return ax.get_title(), texts(ax), bars(ax)[0].tolist(), marks

    return [of(ax) for ax in np.ravel(axes)]


def test_a_panel_shows_the_fence_and_keeps_the_bulk_readable(df):
    x = df["a"]
    ax, summary = x.robust.plot(), x.robust.describe()
    low, high = ax.get_xlim()
    assert -6 < low < summary["lower"] < summary["upper"] < high < 6
    assert [line.get_xdata()[0] for line in lines(ax, "fence")] == summary[
        ["lower", "upper"]
    ].tolist()
    counts, edges = bars(ax)
    assert_array_equal(counts, np.histogram(x.robust.fence().dropna(), edges)[0])
    marks = [segment[0, 0] for segment in ax.collections[0].get_segments()]
    near = x[x.robust.outliers() & x.between(low, high)].to_numpy()
    assert np.abs(np.subtract.outer(near, marks)).min(axis=1).max() < (high - low) / 720
    assert texts(ax) == ["off the axis: 2 removed\nfarthest at 2e+06"]
    assert lines(ax, "robust mean \u00b1 std")[0].get_xdata() == [summary["mean_robust"]]
    assert ax.get_title().startswith(f"a\nok: {summary['n_removed']} of 898 removed, 2 not finite")


@pytest.mark.parametrize("joint", [False, True])
def test_every_container_gives_the_same_panels(df, joint):
    how = {"by": "g", "joint": joint}
    axes, summary = df.robust.plot(**how), df.robust.describe(**how)
    assert [ax.get_title().split("\n")[0] for ax in axes] == [
        f"{name}, g={g}" for g, name in summary.index
    ]
    assert [bars(ax)[0].sum() for ax in axes] == (summary["count"] - summary["n_removed"]).tolist()
    expected, ds = content(axes), df.to_xarray().set_coords("g")
    assert content(dd.from_pandas(df, 4).robust.plot(**how)) == expected
    for obj in (ds, ds.assign(a=ds["a"].variable.chunk(200))):
        assert sorted(content(obj.robust.plot(**how))) == sorted(expected)


def test_lazy_data_is_read_once_and_never_joined(df):
    da, seen = xr.DataArray(df[["a", "b"]], dims=["rep", "p"]), []

    def read(block):
        seen.append(block.shape)
        return block.copy()

    lazy = da.copy(data=da.chunk(rep=300, p=1).data.map_blocks(read, meta=da.data[:0]))
    with robust_accessor.set_options(memory="1KiB"):
        assert content(lazy.robust.plot(dim="rep")) == content(da.robust.plot(dim="rep"))
    assert seen == [(300, 1)] * 6


def test_awkward_samples_can_be_drawn():
    samples = {
        "empty": [np.nan],
        "too_few": [3],
        "zero_spread": [0] * 20 + [1e9],
        "ok": [*range(20), 1.7e308, -1.7e308],
    }
    frame = pd.DataFrame({f"${name}_$": pd.Series(x) for name, x in samples.items()})
    axes = frame.robust.plot()
    axes[0].figure.canvas.draw()
    assert [ax.get_title().split("\n")[1].split(":")[0] for ax in axes] == list(samples)
    assert any("fence at" in text for text in texts(frame.iloc[:, 3].robust.plot(k=1000)))


def test_rounded_data_make_no_comb_and_notes_keep_their_digits():
    counts, _ = bars(pd.Series(np.repeat(np.arange(60) / 10, 300)).robust.plot())
    assert len(set(counts[counts > 0][1:-1])) == 1
    narrow = pd.Series([*np.linspace(2.26999, 2.27001, 50), 2.27043])
    assert texts(narrow.robust.plot()) == ["off the axis: 1 removed\nat 2.27043"]


def test_axes_are_taken_and_returned(df):
    figure, grid = plt.subplots(2, 2)
    assert df["a"].robust.plot(ax=grid[1, 1]) is grid[1, 1]
    assert list(df[["a", "b"]].robust.plot(ax=grid)) == list(grid[0])
    assert df.robust.plot_influence("b", "g", ax=grid[1, 0]) is grid[1, 0]
    assert plt.get_fignums() == [figure.number]
    with pytest.raises(ValueError, match="needs 3 panels, but ax has only 1"):
        df.robust.plot(ax=grid[0, 0])
    with pytest.raises(TypeError, match="ax must be"):
        df.robust.plot(ax=figure)


def test_too_many_panels_and_none(df):
    many = df.assign(g=df.index % 37)
    for draw in (
        lambda: many.robust.plot(by="g", columns="b"),
        lambda: dd.from_pandas(many, 2).robust.plot(by="g", columns="b"),
        lambda: many.robust.plot_influence("b", "a", by="g"),
        lambda: xr.DataArray(np.ones((37, 9))).chunk().robust.plot(dim="dim_1"),
    ):
        with pytest.raises(ValueError, match=r"37 panels.*limit is 36"):
            draw()
    with pytest.raises(ValueError, match="nothing to plot"):
        df[:0].robust.plot(by="g")
    assert not plt.get_fignums()


def test_without_matplotlib(df, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"robust-accessor\[plot\]"):
        df.robust.plot()


def points(ax):
    return sorted(tuple(xy) for dots in ax.collections for xy in dots.get_offsets().tolist())


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_influence_points_labels_and_contours(df, family):
    frame = df[10:50].assign(b=lambda d: d["b"] > 0).rename("row {}".format)
    how = {"y": "b", "x": "a", "family": family}
    ax, rows = frame.robust.plot_influence(**how), frame.robust.influence(**how)
    assert points(ax) == sorted(zip(rows["leverage"], rows["studentized"], strict=True))
    flagged = rows[rows.select_dtypes(bool).any(axis=1)].sort_values("cooks_d", ascending=False)
    assert texts(ax) == flagged.index.tolist() != []
    assert texts(frame.robust.plot_influence(**how, max_labels=1)) == texts(ax)[:1]
    row = flagged.iloc[0]
    t = cooks_distance_contour(
        row["cooks_d"], row["leverage"], 2, None if family == "binomial" else 38
    )
    assert t == pytest.approx(abs(row["studentized"]))
    contour = np.interp(rows["leverage"], *lines(ax, "Cook's distance 4/n")[0].get_data())
    assert_array_equal(rows["studentized"].abs() > contour, rows["is_influential"])


def test_influence_by_group_and_slice(df):
    df = df[5:65]
    expected = [points(ax) for ax in df.robust.plot_influence("b", "a", by="g")]
    da = df.to_xarray().set_coords(["a", "g"])["b"].expand_dims(p=["u", "v"]).variable
    da = xr.DataArray(da.chunk(), df.to_xarray().set_coords(["a", "g"]).coords)
    axes = da.robust.plot_influence("a", by="g")
    assert axes[1].get_title().startswith("g=0.0, p=1; ")
    for ax, wanted in zip(axes, np.repeat([0, 1], 2), strict=True):
        assert_allclose(points(ax), expected[wanted])


def test_fits_without_numbers_say_so():
    frame = pd.DataFrame({"x": [0, 1, 2, 3, 4], "y": [0, 0, 1, 1, 1], "alone": [0, 0, 0, 0, 1]})
    with pytest.warns(UserWarning, match="separated"):
        assert "firth" in frame.robust.plot_influence("y", "x", family="binomial").get_title()
    ax = frame.robust.plot_influence("y")
    assert (1, 0) in points(ax)
    assert "undefined residual" in ax.get_legend_handles_labels()[1]
