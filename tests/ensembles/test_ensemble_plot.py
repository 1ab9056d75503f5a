"""``Ensemble.plot`` shows the numbers of ``error_bars``, on every container."""

import dask.dataframe as dd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.patches import StepPatch
from numpy.testing import assert_allclose
from scipy.stats import norm

import robust_accessor

NAMES = ["a", "b"]
N = 400


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def make_fits():
    """Two parameters, with an outlier in row 3 and a fit that did not converge in row 10."""
    rng = np.random.default_rng(2)
    fits = pd.DataFrame(rng.normal([2, -5], [0.1, 3], (N, 2)), columns=NAMES)
    fits.loc[3, "a"] = 1e6
    fits["chi2"] = rng.chisquare(10, N)
    fits["ok"] = fits.index != 10
    fits["run"] = np.arange(N) % 2
    return fits.rename_axis("rep")


FITS = make_fits()
GOOD_FITS = FITS.drop([3, 10])
DATASET = FITS.to_xarray().set_coords(["ok", "run", "chi2"])
CONTAINERS = {
    "DataFrame": (FITS, {"columns": NAMES}),
    "dask frame": (dd.from_pandas(FITS, npartitions=3), {"columns": NAMES}),
    "Dataset": (DATASET, {"dim": "rep"}),
    "chunked Dataset": (DATASET.chunk(rep=150).assign_coords(run=DATASET["run"]), {"dim": "rep"}),
    "DataArray": (DATASET.to_dataarray("param"), {"dim": "rep"}),
    "DataTree": (xr.DataTree.from_dict({"fit": DATASET}), {"dim": "rep"}),
}


def drawn_error_bar(ax, axis):
    """Return the two ends of the error bar, along axis 0 (x) or 1 (y)."""
    (container,) = ax.containers
    (bar,) = container.lines[2]
    return bar.get_segments()[0][:, axis]


def drawn_interval(ax):
    (band,) = [patch for patch in ax.patches if not isinstance(patch, StepPatch)]
    corners = band.get_patch_transform().transform(band.get_path().vertices)
    return corners[:, 0].min(), corners[:, 0].max()


def drawn_bars(ax):
    (bars,) = [patch for patch in ax.patches if isinstance(patch, StepPatch)]
    return bars.get_data()


def drawn_points(ax, label):
    points = [dots.get_offsets() for dots in ax.collections if dots.get_label().startswith(label)]
    return np.concatenate(points)


@pytest.mark.parametrize("container", CONTAINERS)
def test_histograms_show_the_retained_replicates(container):
    data, options = CONTAINERS[container]
    axes = data.robust.ensemble(valid="ok", **options).plot()

    for name, ax in zip(NAMES, axes, strict=True):
        good = GOOD_FITS[name]
        assert name in ax.get_title().splitlines()[0]
        assert ax.get_title().endswith("ok; 398 of 400 kept")
        assert_allclose(drawn_error_bar(ax, 0), good.mean() + np.array([-1, 1]) * good.std())
        assert drawn_bars(ax).values.sum() == len(good)
        low, high = ax.get_xlim()
        assert low < good.min() < good.max() < high
        assert high - low < 1.2 * (good.max() - good.min())
    assert [text.get_text() for text in axes[0].texts] == ["1 removed"]


@pytest.mark.parametrize("container", CONTAINERS)
def test_against_separates_retained_and_removed_replicates(container):
    data, options = CONTAINERS[container]
    axes = data.robust.ensemble(valid="ok", **options).plot(against="chi2")

    for name, ax in zip(NAMES, axes, strict=True):
        good = GOOD_FITS[name]
        assert_allclose(drawn_points(ax, "kept"), GOOD_FITS[["chi2", name]])
        assert_allclose(sorted(drawn_points(ax, "removed")[:, 0]), sorted(FITS["chi2"][[3, 10]]))
        assert_allclose(drawn_error_bar(ax, 1), good.mean() + np.array([-1, 1]) * good.std())
        assert ax.get_xlabel() == "chi2"


@pytest.mark.parametrize("against", [None, "chi2"])
@pytest.mark.parametrize("container", ["DataFrame", "dask frame", "Dataset", "chunked Dataset"])
def test_each_group_has_its_own_panels(container, against):
    data, options = CONTAINERS[container]
    axes = data.robust.ensemble(valid="ok", by="run", **options).plot(against)

    centers = [drawn_error_bar(ax, 0 if against is None else 1).mean() for ax in axes]
    expected = GOOD_FITS.groupby("run")[NAMES].mean()
    assert_allclose(sorted(centers), sorted(expected.to_numpy().ravel()))


@pytest.mark.parametrize("kind", ["bootstrap", "jackknife", "posterior", "measurements"])
def test_a_panel_agrees_with_the_table(kind):
    analysis = GOOD_FITS[["a"]].robust.ensemble(kind=kind, confidence=0.9)
    bars = analysis.error_bars()
    row = bars.iloc[0]
    ax = analysis.plot()

    assert robust_accessor.summary_table(bars)["result"].item() in ax.get_title()
    assert_allclose(drawn_error_bar(ax, 0), row["estimate"] + np.array([-1, 1]) * row["error"])
    assert_allclose(drawn_interval(ax), [row["ci_low"], row["ci_high"]])
    assert ax.get_xlim()[0] < row["ci_low"] < row["ci_high"] < ax.get_xlim()[1]


def test_the_title_has_the_status_of_error_bars():
    normal_scores = norm.ppf((np.arange(N) + 0.5) / N)
    on_a_bound = pd.Series(np.maximum(normal_scores - 0.65, 0))
    ax = on_a_bound.robust.ensemble().plot()
    assert "piled_up" in ax.get_title()


def test_bars_show_shares_of_the_weight():
    values = pd.Series(np.linspace(0, 1, 2001))
    weights = np.where(values < 0.5, 1.0, 3.0)
    heights, edges, _ = drawn_bars(values.robust.ensemble(weights=weights).plot())

    bin_numbers = np.clip(np.searchsorted(edges, values, side="right") - 1, 0, len(heights) - 1)
    expected = np.bincount(bin_numbers, weights) / weights.sum()
    assert_allclose(heights, expected, atol=1e-3)


def test_durations_are_drawn_in_seconds():
    durations = pd.to_timedelta(GOOD_FITS["a"], unit="s")
    ax = durations.robust.ensemble().plot()
    assert_allclose(drawn_error_bar(ax, 0).mean(), GOOD_FITS["a"].mean())


@pytest.mark.parametrize("against", [None, "chi2"])
def test_a_parameter_without_values_gives_an_empty_panel(against):
    fits = FITS.assign(a=np.nan)
    ax = fits.robust.ensemble(columns=["a"]).plot(against)
    assert "; 0 of 400 kept" in ax.get_title()


def test_draws_on_the_given_axes():
    _, axes = plt.subplots(1, 2)
    result = FITS.robust.ensemble(columns=NAMES).plot(ax=axes)
    assert list(result) == list(axes)


@pytest.mark.parametrize("container", CONTAINERS)
def test_an_unknown_name_is_refused(container):
    data, options = CONTAINERS[container]
    with pytest.raises((KeyError, ValueError), match="chisq"):
        data.robust.ensemble(**options).plot(against="chisq")


def test_a_tree_with_several_nodes_names_an_unknown_name():
    tree = xr.DataTree.from_dict({"first": DATASET, "second": DATASET})
    with pytest.raises((KeyError, ValueError), match="chisq"):
        tree.robust.ensemble().plot(against="chisq")


@pytest.mark.parametrize("selection", ["a", ["a"]])
def test_against_can_be_outside_the_selection_of_a_dask_groupby(selection):
    grouped = dd.from_pandas(GOOD_FITS, npartitions=3).groupby("run")[selection]
    axes = grouped.robust.ensemble().plot(against="chi2")
    for ax, (_, fits) in zip(axes, GOOD_FITS.groupby("run"), strict=True):
        assert_allclose(drawn_points(ax, "kept"), fits[["chi2", "a"]])


@pytest.mark.parametrize("against", [None, "chi2"])
def test_each_group_has_a_row_of_labelled_panels(against):
    axes = FITS.assign(c=-FITS["b"]).robust.ensemble(columns=[*NAMES, "c"], by="run").plot(against)
    assert [ax.get_subplotspec().rowspan.start for ax in axes] == [0, 0, 0, 1, 1, 1]
    label = axes[4].get_xlabel() if against is None else axes[4].get_ylabel()
    assert label == "b, run=1"


@pytest.mark.parametrize("kind", ["posterior", "jackknife"])
def test_a_distant_retained_replicate_does_not_squash_the_others(kind):
    ax = FITS["a"].robust.ensemble(kind=kind).plot()
    low, high = ax.get_xlim()
    assert high - low < 2 * np.ptp(GOOD_FITS["a"])
    assert [text.get_text() for text in ax.texts] == ["1 kept"]
    # The mean is far from the other replicates, so an arrow at the edge stands for it.
    (arrow,) = [line for line in ax.lines if line.get_label() == "estimate, off the axis"]
    assert arrow.get_xdata() == [high]


def test_the_tail_of_a_pile_is_shown():
    on_a_bound = pd.Series(np.maximum(norm.ppf((np.arange(N) + 0.5) / N) - 0.65, 0))
    ax = on_a_bound.robust.ensemble(k=np.inf).plot()
    assert drawn_bars(ax).values.sum() == N
    assert ax.get_yscale() == "symlog"
    assert len(drawn_bars(ax).values) < 60  # Narrower bars would look like a comb.


def test_replicates_with_almost_no_weight_do_not_widen_the_axis():
    prior = pd.Series(np.linspace(-20, 20, 2001))
    ax = prior.robust.ensemble(kind="posterior", weights=norm.pdf(prior)).plot()
    assert 3 < ax.get_xlim()[1] < 6
    assert not ax.texts


def test_false_minima_are_shown_and_do_not_squash_the_bulk():
    fits = GOOD_FITS.copy()
    fits.loc[[20, 21, 22], "chi2"] = [900, 1e9, np.nan]
    ax = fits.robust.ensemble(columns=["a"]).plot(against="chi2")

    assert 900 < ax.get_xlim()[1] < 2000
    assert_allclose(drawn_points(ax, "kept, off"), [[ax.get_xlim()[1], fits.loc[21, "a"]]])
    bulk = [(GOOD_FITS["chi2"].min(), 0), (GOOD_FITS["chi2"].max(), 0)]
    left, right = (ax.transData - ax.transAxes).transform(bulk)[:, 0]
    assert right - left > 0.25
    assert ax.get_xlabel() == "chi2 (missing for 1, not drawn)"
