"""None in ``k`` leaves that side of a fence open."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import lazily
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from robust_accessor.sklearn import FenceTransformer

VALUES = pd.Series(np.random.default_rng(0).normal(size=200), name="x")
VALUES[[50, 150]] = -40, 40


@pytest.mark.parametrize("rule", ["iqr", "mad", "sigma", "sigma_clip", "skewed"])
def test_only_the_closed_side_flags(rule):
    assert np.flatnonzero(VALUES.robust.outliers((None, 6), rule=rule)).tolist() == [150]
    assert np.flatnonzero(VALUES.robust.outliers([6, None], rule=rule)).tolist() == [50]
    assert not VALUES.robust.outliers((None, None), rule=rule).any()


@pytest.mark.parametrize("k", [(None, 0.95), (0.05, None), (None, None)])
def test_quantile_fences_on_every_container(k):
    lower = -np.inf if k[0] is None else VALUES.quantile(k[0])
    upper = np.inf if k[1] is None else VALUES.quantile(k[1])
    expected = VALUES.clip(lower, upper)
    how = {"k": k, "rule": "quantile", "action": "clip"}
    array = VALUES.to_xarray()
    tree = xr.DataTree(array.to_dataset())

    assert_allclose(VALUES.robust.fence(**how), expected)
    assert_allclose(tree.robust.fence(**how)["x"], expected)
    assert_allclose(lazily("fence", array.chunk(60), **how), expected)
    assert_allclose(lazily("fence", dd.from_pandas(VALUES, 3), **how), expected)
    summary = lazily("describe", array.chunk(60), k=k, rule="quantile")
    assert_allclose([summary["lower"], summary["upper"]], [lower, upper])


def test_an_open_side_stays_open_in_later_iterations():
    kept = VALUES[VALUES.quantile(0.9) >= VALUES]
    summary = VALUES.robust.describe((None, 0.9), rule="quantile", rounds=2)
    assert_allclose([summary["lower"], summary["upper"]], [-np.inf, kept.quantile(0.9)])


def test_the_weighted_quantile_at_one_is_not_an_open_side():
    weights = np.where(VALUES == 40, 0.1, 1)
    how = {"rule": "quantile", "action": "clip", "weights": weights}
    at_one = VALUES.to_xarray().weighted(xr.DataArray(weights, dims="index")).quantile(1).item()
    assert at_one < 40
    assert VALUES.robust.fence((0.05, 1), **how).max() == pytest.approx(at_one)
    assert VALUES.robust.fence((0.05, None), **how).max() == 40


def test_a_transformer_caps_only_the_top():
    training = np.arange(101.0).reshape(-1, 1)
    for k, expected in [((None, 0.95), [[-20], [95]]), ((0, 0.95), [[0], [95]])]:
        fitted = FenceTransformer(k, rule="quantile").fit(training)
        assert_array_equal(fitted.transform([[-20], [200]]), expected)


@pytest.mark.parametrize(
    "how", [{"rule": "mad"}, {"rule": "iqr"}, {"rule": "sigma"}, {"spread": "series"}]
)
def test_rolling(how):
    for obj in (VALUES, VALUES.to_xarray().chunk(90)):
        rolling = obj.robust.rolling(61)
        assert np.flatnonzero(np.asarray(rolling.outliers((None, 6), **how))).tolist() == [150]
        assert np.flatnonzero(np.asarray(rolling.outliers((6, None), **how))).tolist() == [50]


@pytest.mark.filterwarnings("ignore:.*heavy_tails")  # The open side keeps an outlier.
def test_error_bars():
    bars = VALUES.robust.error_bars((None, 10))
    assert bars["error"] == pytest.approx(VALUES.drop(150).std())

    bars = VALUES.robust.error_bars((None, 0.99), rule="quantile")
    assert bars["error"] == pytest.approx(VALUES[VALUES.quantile(0.99) >= VALUES].std())
    # The recorded k has no None, so that it can be saved, and it can be passed back.
    assert bars.attrs["k"] == [-np.inf, 0.99]
    assert VALUES.robust.error_bars(bars.attrs["k"], rule="quantile").equals(bars)


def test_sensitivity():
    table = VALUES.robust.sensitivity([(None, 0.9), (None, 0.99)], rule="quantile")
    assert table.index.tolist() == [0.9, 0.99]
    assert_allclose(table["upper"], VALUES.quantile([0.9, 0.99]))
    assert (table["lower"] == -np.inf).all()

    q1, q3 = VALUES.quantile([0.25, 0.75])
    table = lazily("sensitivity", VALUES.to_xarray().chunk(60), ks=[(3, None), (5, None)])
    assert_allclose(table["lower"], q1 - np.array([3, 5]) * (q3 - q1))
    assert (table["upper"] == np.inf).all()


def test_plot():
    ax = VALUES.robust.plot((None, 0.95), rule="quantile", ax=Figure().subplots())
    fences = [line.get_xdata()[0] for line in ax.lines if line.get_label() == "fence"]
    assert fences == pytest.approx([VALUES.quantile(0.95)])


@pytest.mark.parametrize("k", [(None, 95), (-0.1, None), (np.inf, 0.9), (None, np.nan), -np.inf])
def test_quantiles_out_of_range_are_refused(k):
    with pytest.raises(ValueError, match=r"k=\(None, 0.99\)"):
        VALUES.robust.fence(k, rule="quantile")


def test_other_uses_of_none_are_refused():
    for ks in [(None, 3), [(None, 3), (5, None)], [(None, None)], [3, (None, 5)]]:
        with pytest.raises(TypeError, match="open on the same side"):
            VALUES.robust.sensitivity(ks)
    with pytest.raises(ValueError, match="quantiles in ks must be at most 1"):
        VALUES.robust.sensitivity([(None, 95)], rule="quantile")
    with pytest.raises(TypeError, match="cut must be a number"):
        VALUES.robust.trim((None, 1))
