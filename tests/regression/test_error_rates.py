"""``variance=`` and ``small_sample=True``: their definitions, and the rates that they promise."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import robust_accessor  # noqa: F401

JUDGED = ["standardized", "studentized", "p_bonferroni", "is_outlier"]


def fan(n=40, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.uniform(1, 10, n)
    return pd.DataFrame({"y": 2 * x + x * rng.normal(size=n), "x": x, "v": x * x})


@pytest.mark.parametrize("far", [5, 1e4])
def test_residuals_are_standardized_by_their_true_variance(far):
    data = fan()
    data.loc[0, "x"] = far
    x, v = np.column_stack([np.ones(40), data["x"]]), data["v"].to_numpy()
    beyond = np.linalg.qr(x, "complete")[0][:, 2:]
    rest = beyond @ beyond.T
    e, d = rest @ data["y"].to_numpy(), np.square(rest) @ v
    r = e / np.sqrt(d * (e * e / v).sum() / (d / v).sum())
    t = r * np.sqrt(37 / (38 - r * r))
    for terms, given in (None, "v"), (None, data["v"]), ("x", v * 1e200):
        rows = data.robust.influence("y", terms, variance=given)
        assert_allclose(rows[["standardized", "studentized"]].T, [r, t], 1e-8)
        assert_allclose(rows["p_bonferroni"], np.minimum(80 * stats.t.sf(abs(t), 37), 1), 1e-7)
    plain = data.robust.influence("y", "x")
    assert_frame_equal(rows.drop(columns=JUDGED), plain.drop(columns=JUDGED))


def test_equal_variances_change_nothing_and_a_missing_one_leaves_its_row_out():
    data = fan().assign(v=3.0)
    data.loc[0, "y"], data.loc[1, "v"] = 1e12, np.nan
    rows = data.robust.influence("y", variance="v")
    assert_frame_equal(rows.drop(1), data.drop(1).robust.influence("y", "x", variance=False))
    assert rows.loc[1, JUDGED[:3]].isna().all()


@pytest.mark.parametrize("variance", [True, "v"])
@pytest.mark.parametrize("n", [30, 300])
@pytest.mark.parametrize("size", [1e3, 1e300])
def test_a_gross_outlier_is_found_under_any_variances(variance, n, size):
    for row in fan(n)["x"].sort_values().index[[0, n // 2, -1]]:
        data = fan(n)
        data.loc[row, "y"] = size
        flags = data.robust.influence("y", "x", variance=variance)["is_outlier"]
        assert flags.index[flags].tolist() == [row]


@pytest.mark.parametrize("n", [40, 300])
@pytest.mark.parametrize("size", [1e3, 1e7])
def test_a_gross_outlier_cannot_set_its_own_variance(n, size):
    for x, level in (13, 0), (67, 0), (5, 3), (5, 5):
        data = fan(n).assign(rare=lambda f, level=level: f.index < level)
        data.loc[0, ["x", "y"]] = x, size
        rows = data.robust.influence("y", ["x", "rare"] if level else "x", variance=True)
        assert rows.loc[0, "is_outlier"]


def test_estimated_variances_pass_over_rows_that_have_no_residual():
    data = fan(200).assign(lone=lambda f: f.index == 0, g=lambda f: f.index >= 150)
    data.loc[1, "y"] = np.nan
    rows = data.robust.influence("y", ["x", "lone"], variance=True)
    assert rows["standardized"].isna().tolist() == [True] * 2 + [False] * 198
    theirs = data[2:].robust.influence("y", "x", variance=True)
    assert_allclose(rows["standardized"][2:], theirs["standardized"], 1e-6)
    grouped = data.robust.influence("y", "x", variance=True, by="g")
    assert_frame_equal(grouped[150:], data[150:].robust.influence("y", "x", variance=True))
    assert not data.eval("y = 2 * x").robust.influence("y", "x", variance=True)["is_outlier"].any()


def test_estimated_variances_hold_the_level_and_see_the_quiet_end():
    rng = np.random.default_rng(26)
    x = xr.DataArray(rng.uniform(1, 10, (600, 300)), name="x")
    x[:, 0] = 1.2
    y = x * rng.normal(size=x.shape)
    how = {"dim": "dim_1", "variance": True}
    assert y.robust.influence(x, **how)["is_outlier"].any("dim_1").mean() < 0.1
    y[:, 0] += 8 * 1.2
    assert y.robust.influence(x, **how)["is_outlier"][:, 0].mean() > 0.9


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"variance": "y"}, "above 0"),
        ({"variance": np.zeros(40)}, "above 0"),
        ({"variance": True, "weights": "v"}, "Remove one of the two"),
        ({"variance": "v", "family": "gamma"}, "Remove one of the two"),
        ({"variance": True, "method": "mm"}, "variance="),
    ],
)
def test_refusals(how, message):
    with pytest.raises(ValueError, match=message):
        fan().eval("y = y - 9").robust.influence("y", "x", **how)


@pytest.mark.filterwarnings("ignore:The status is")
@pytest.mark.parametrize("n", [12, 20])
def test_small_mm_intervals_hold_and_the_estimates_stay(n):
    rng = np.random.default_rng(n)
    data = xr.Dataset({name: (("fit", "row"), rng.normal(size=(600, n))) for name in "yabc"})
    model = {"y": "y", "x": [*"abc"], "method": "mm", "dim": "row"}
    terms = data.robust.regress(**model, small_sample=True)
    holds = (terms["ci_low"] < 0) & (terms["ci_high"] > 0)
    assert 0.93 < holds.mean() < 0.97
    assert (holds == (terms["pvalue"] > 0.05)).all()
    terms, plain = terms.isel(fit=slice(50)), data.isel(fit=slice(50)).robust.regress(**model)
    xr.testing.assert_equal(
        terms[["estimate", "scale", "status"]], plain[["estimate", "scale", "status"]]
    )
    assert (terms["std_error"] >= plain["std_error"]).all()


def distances(values, **how):
    return xr.DataArray(values).robust.distance(along="dim_2", dim="dim_1", **how)


@pytest.mark.parametrize(
    ("n", "p", "support"), [(20, 2, 0.5), (20, 5, 0.5), (50, 5, 0.5), (25, 3, 0.8), (15, 3, 1)]
)
def test_small_samples_lose_alpha_of_their_rows(n, p, support):
    values = np.random.default_rng(n).normal(size=(6000 // n, n, p))
    rows = distances(values, small_sample=True, support=support)
    assert 0.015 < rows["is_outlier"].mean() < 0.04
    assert 0.08 < (rows["pvalue"] < 0.1).mean() < 0.12
    xr.testing.assert_equal(
        rows["distance"][:9], distances(values[:9], support=support)["distance"]
    )


@pytest.mark.parametrize("far", [12, np.finfo(float).max / 2])
def test_small_samples_still_show_a_cluster_of_far_rows(far):
    values = np.random.default_rng(0).normal(size=(60, 50, 3))
    values[:, :5, 0] += far
    assert distances(values, small_sample=True)["is_outlier"][:, :5].mean() > 0.95


def test_the_least_samples_have_pvalues():
    rows = distances(np.random.default_rng(0).normal(size=(99, 4, 2)), small_sample=True)
    assert ((rows["pvalue"] >= 0) & (rows["pvalue"] <= 1)).all()
