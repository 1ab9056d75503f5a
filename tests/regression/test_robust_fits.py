"""Huber and MM fits against R, and on data that break other fits."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import lazily
from numpy.testing import assert_allclose
from peers import each_result, frame

import robust_accessor

both = pytest.mark.parametrize("method", ["huber", "mm"])


def assert_fit(fit, theirs, rtol):
    for name, key in {"estimate": "coef", "std_error": "se", "scale": "scale"}.items():
        assert_allclose(fit[name], theirs[key], 0, rtol * np.abs(theirs[key]).max())
    assert (fit["status"] == "ok").all()


@each_result("rlm_huber_converged", frame)
def test_huber_is_rlm(x, theirs):
    assert_fit(x.robust.regress("y", method="huber"), theirs, 1e-8)


@each_result("lmrob_mm_best_of_20", frame)
def test_mm_is_the_best_of_lmrob_for_any_seed(x, theirs):
    for seed in range(5):
        assert_fit(x.robust.regress("y", method="mm", seed=seed), theirs, 1e-6)
    weight = x.robust.influence("y", method="mm")["weight"]
    assert np.flatnonzero(weight == 0).tolist() == theirs["zero_weight"]


def test_any_seed_finds_the_least_scale_of_dnase():
    theirs = json.loads((Path(__file__).parents[1] / "data/searches.json").read_text())["DNase"]
    for seed in range(20):
        fit = pd.DataFrame(theirs["columns"]).robust.regress("density", method="mm", seed=seed)
        assert_allclose(fit["scale"], theirs["scale"], 1e-6)


def test_mm_finds_the_rows_that_least_squares_hides():
    data = frame("hbk")
    rows, fit = data.robust.influence("y", method="mm"), data.robust.regress("y", method="mm")
    assert list(rows) == ["fitted", "residual", "standardized", "weight", "is_outlier"]
    assert rows.index[rows["is_outlier"]].tolist() == list(range(10))
    assert not data.robust.influence("y")["is_outlier"][:10].any()
    assert_allclose(rows["fitted"], np.c_[np.ones(75), data.iloc[:, :3]] @ fit["estimate"])
    assert_allclose(rows["standardized"], (data["y"] - rows["fitted"]) / fit["scale"].iloc[0])
    ax = data.robust.plot_influence("y", method="mm")
    assert ax.get_title() == "10 of 75 rows flagged"
    assert {text.get_text() for text in ax.texts} == set("0123456789")


@both
@pytest.mark.parametrize("intercept", [True, False])
def test_units_change_nothing(method, intercept):
    data, how = frame("stackloss"), {"method": method, "intercept": intercept}
    plain = data.robust.regress("y", **how)
    for units in ([1e-9, 1, 1e12, 1e4], [1e150, 1e-100, 1, 1e-120]):
        fit = (data * units).robust.regress("y", **how)
        factor = units[-1] / np.array([1] * intercept + units[:-1])
        assert_allclose(fit["estimate"] / factor, plain["estimate"], 1e-7)
        assert_allclose(fit[["pvalue", "vif"]], plain[["pvalue", "vif"]], 1e-5)
    if intercept:
        moved = (data + np.array([1.7e9, 0, 0, 1e12])).robust.regress("y", **how)
        assert_allclose(moved.iloc[1:, :2], plain.iloc[1:, :2], 1e-7)


@pytest.mark.parametrize("columns", [["y"], ["x1"], ["x1", "x2"], ["x1", "x2", "x3", "y"]])
def test_mm_does_not_care_how_far_off_a_row_is(columns):
    fits = []
    for typo in (1e4, 1e12, 9.97e36, 1e300):
        data = frame("stackloss")
        data.loc[9, columns] = typo * np.arange(1, len(columns) + 1) ** 3
        fits.append(data.robust.regress("y", method="mm")[["estimate", "std_error", "scale"]])
        assert data.robust.influence("y", method="mm")["is_outlier"][9]
        assert_allclose(fits[-1], fits[0], 1e-6)


def test_mm_on_many_rows_with_a_bad_cluster_and_a_rare_level():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(12_000, 3))).add_prefix("x").assign(rare=0.0)
    data.loc[11_990:, "rare"] = 1
    data["y"] = data @ [1, 2, 3, 40] + rng.normal(size=len(data))
    data.loc[:3_000, ["x0", "y"]] = rng.normal([10, -20], size=(3_001, 2))
    fit = data.robust.regress("y", method="mm")
    assert (np.abs(fit["estimate"] - [0, 1, 2, 3, 40]) < 4 * fit["std_error"]).all()
    assert fit["std_error"].max() < 1


@both
@pytest.mark.parametrize(("slope", "level"), [(0.1, 1000.3), (0, 0), (0, 5), (-3, 0)])
def test_a_fit_through_most_rows(method, slope, level):
    x = 2000 + np.arange(20) / 7
    data = pd.DataFrame({"x": x, "y": level + slope * x})
    data.loc[[4, 11], "y"] += [3, -50]
    with pytest.warns(UserWarning, match="'exact_fit'"):
        fit = data.robust.regress("y", method=method)
    assert_allclose(fit["estimate"], [level, slope], 1e-9)
    assert (fit["status"].cat.codes == 5).all()
    assert (fit["scale"] == 0).all()
    assert fit[["std_error", "pvalue", "ci_low"]].isna().all(axis=None)
    with pytest.warns(UserWarning, match="'exact_fit'"):
        rows = data.robust.influence("y", method=method)
    assert rows.index[rows["is_outlier"]].tolist() == [4, 11]
    assert rows["weight"].equals(1.0 - rows["is_outlier"])


@both
def test_little_noise_on_large_values_is_no_exact_fit(method):
    clock = 1.7e9 + np.arange(500.0) * 60
    other = pd.Series(clock * (1 + 1e-6) + np.random.default_rng(0).normal(0, 1e-4, 500))
    assert other.robust.regress(pd.Series(clock), method=method)["scale"].iloc[0] == pytest.approx(
        1e-4, rel=0.2
    )


@both
def test_a_bad_group_stops_no_other(method):
    data = frame("stackloss")
    groups = {
        "ok": data,
        "few": data[:3],
        "none": data * np.nan,
        "twice": data.assign(x3=data["x1"]),
    }
    with pytest.warns(UserWarning, match="too_few") as caught:
        fit = pd.concat(groups).groupby(level=0).robust.regress("y", method=method)
    assert len(caught) == 1
    whole = fit.xs("x1", level="term")
    assert whole["status"].tolist() == ["too_few", "too_few", "ok", "collinear"]
    assert whole["n"].tolist() == [3, 0, 21, 21]
    assert fit.loc[["few", "none"], ["estimate", "scale"]].isna().all(axis=None)
    assert fit.loc["ok"].equals(data.robust.regress("y", method=method))
    without = data.robust.regress("y", ["x1", "x2"], method=method)
    assert_allclose(fit.loc["twice"].iloc[:3, :2], without.iloc[:, :2], 1e-7)


@both
@pytest.mark.parametrize("name", ["regress", "influence"])
def test_threads_chunks_and_other_slices_change_no_digit(method, name):
    rng = np.random.default_rng(0)
    cube = xr.DataArray(rng.standard_t(2, (30, 6)), {"t": np.arange(30.0)}, ["t", "site"])
    cube, how = cube.where(rng.random(cube.shape) > 0.1), {"x": "t", "dim": "t", "method": method}
    result = getattr(cube.robust, name)(**how)
    xr.testing.assert_identical(lazily(name, cube.chunk(4), **how), result)
    with robust_accessor.set_options(threads=1):
        xr.testing.assert_identical(getattr(cube[:, 2].robust, name)(**how), result.isel(site=2))
    alone = getattr(cube[:, 2].to_series().dropna().robust, name)("t", method=method)
    field = next(iter(alone))
    assert result[field].isel(site=2).to_series().dropna().tolist() == alone[field].tolist()


@pytest.mark.parametrize(
    "how",
    [{"weights": "x1"}, {"firth": True}, {"family": "binomial"}, {"cov": "HC3"}, {"alpha": 0.01}],
)
@both
def test_what_a_robust_fit_refuses(method, how):
    call = robust_accessor.influence if "alpha" in how else robust_accessor.regress
    with pytest.raises(ValueError, match=f"does not take {next(iter(how))}="):
        call(frame("stackloss"), "y", method=method, **how)


def test_an_hc_error_that_is_missing_has_a_status():
    data = frame("stackloss").assign(once=np.arange(21) == 3)
    with pytest.warns(UserWarning, match="'full_leverage'"):
        fit = data.robust.regress("y", cov="HC3")
    assert fit["std_error"].isna().tolist() == [False] * 4 + [True]
    assert (fit["status"].cat.codes == 6).all()
    same = ["estimate", "vif", "condition_number"]
    assert fit[same].equals(data.robust.regress("y", cov="HC1")[same])


@pytest.mark.filterwarnings("ignore:.*not_converged")
def test_a_tiny_fit_that_is_ok_has_errors():
    """robustbase's formula gives a negative variance for about one term in a hundred here."""
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(2400, 4)), columns=[*"yabc"])
    terms = data.robust.regress("y", method="mm", by=np.arange(2400) // 8)
    ok = terms["status"] == "ok"
    assert ok.mean() > 0.9
    assert (terms.loc[ok, "std_error"] > 0).all()


def test_mm_follows_the_good_rows_of_every_rare_level():
    rng, level = np.random.default_rng(0), np.r_[np.zeros(2940, int), np.tile(range(1, 13), 5)]
    data = pd.DataFrame({"x": rng.normal(size=3000), "g": level})
    data["y"] = data["x"] + 20 * (level > 0) + rng.normal(size=3000)
    data.loc[2988:, "y"] = -999
    for seed in range(4):
        fit = data.robust.regress("y ~ x + C(g)", method="mm", seed=seed)
        assert_allclose(fit["estimate"][2:], 20, atol=2)


def test_an_mm_term_that_rests_on_one_row_has_no_error():
    data = frame("stackloss").assign(once=np.arange(21) == 9)
    with pytest.warns(UserWarning, match="'full_leverage'"):
        fit = data.robust.regress("y", method="mm")
    assert fit["std_error"].isna().tolist() == [False] * 4 + [True]


@pytest.mark.filterwarnings("ignore:The status")
def test_a_scale_that_dwindles_to_rounding_is_an_exact_fit():
    data = pd.DataFrame(np.random.default_rng(1).normal(size=(2000, 4)), columns=[*"abcy"])
    fit = data.robust.regress("y", method="huber", by=np.arange(2000) // 5)
    assert fit.loc[fit["status"] == "ok", "scale"].min() > 1e-6


def test_the_exact_fit_through_most_rows_wins_and_is_reported_before_collinearity():
    x = np.r_[np.zeros(60), np.ones(40)]
    data = pd.DataFrame({"x": x, "twice": x, "y": np.r_[np.zeros(80), np.arange(1, 21)]})
    for seed in range(4):
        with pytest.warns(UserWarning, match="'exact_fit'"):
            fit = data.robust.regress("y", method="mm", seed=seed)
        assert_allclose(fit["estimate"], [0, 0, np.nan])
        assert (fit["condition_number"] == np.inf).all()


def test_rows_on_xarray_have_no_dimension_of_terms():
    data = frame("stackloss")
    rows = data.to_xarray().robust.influence("y", ["x1", "x2", "x3"], method="mm")
    assert_allclose(
        rows.to_dataframe()["weight"], data.robust.influence("y", method="mm")["weight"]
    )
