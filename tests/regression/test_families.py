"""Counts, trials and amounts; and errors for rows that depend on each other."""

import json
import warnings
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import robust_accessor

R = json.loads((Path(__file__).parents[1] / "data" / "r_glm.json").read_text())
CASES = {case["name"]: case for case in R["cases"]}
OVERDISPERSED = {"poisson_warpbreaks", "poisson_offset_ships", "binomial_carrots"}
POISSON = {"family": "poisson"}
quietly = pytest.mark.filterwarnings("ignore:The status is|There are fewer than 10")


def opened(name):
    case = CASES[name]
    model = {key: case[key] for key in ("y", "x", "family", "offset", "trials")}
    return pd.DataFrame(case["columns"]), model, case["results"]


def counts(n=120, seed=0):
    rng = np.random.default_rng(seed)
    x, exposure = rng.normal(size=n), rng.uniform(1, 5, n)
    y = rng.poisson(exposure * np.exp(1 + x / 2))
    return pd.DataFrame({"y": y, "x": x, "log": np.log(exposure), "firm": np.arange(n) % 15})


@quietly
@pytest.mark.parametrize("name", CASES)
def test_fits_agree_with_r(name):
    data, model, theirs = opened(name)
    terms, rows = data.robust.regress(**model), data.robust.influence(**model)
    assert set(terms["status"]) == {"overdispersed" if name in OVERDISPERSED else "ok"}
    assert_allclose(terms["estimate"], theirs["coefficients"], 1e-6)
    assert_allclose(terms["std_error"], theirs["std_errors"], 1e-6)
    assert_allclose(terms["pvalue"], theirs["pvalues"], 1e-4, 1e-300)
    names = {"leverage": "hatvalues", "standardized": "rstandard_pearson"}
    for ours, r in (names | {"studentized": "rstudent", "cooks_d": "cooks_distance"}).items():
        assert_allclose(rows[ours], theirs[r], 1e-5, 1e-7)
    assert_allclose(rows["fitted"] + rows["residual"], data[model["y"]], atol=1e-9)
    errors = {f"se_{cov}": {"cov": cov} for cov in ("HC0", "HC1", "HC3")}
    errors |= {
        "se_cluster": {"cluster": "cluster"},
        "se_newey_west_lag3": {"cov": "HAC", "lags": 3},
    }
    for r in errors.keys() & theirs.keys():
        terms = data.robust.regress(**model, **errors[r])
        assert_allclose(terms["std_error"], theirs[r], 1e-6)
        assert set(terms["status"]) == {"ok"}


@pytest.mark.parametrize("family", ["poisson", "quasipoisson", "gamma"])
def test_dfbetas_is_one_scoring_step_without_the_row(family):
    data = counts(30).eval("y = y + 1")
    model = {"y": "y", "x": "x", "offset": "log", "family": family}
    terms, rows = data.robust.regress(**model), data.robust.influence(**model)
    x, mean = np.column_stack([np.ones(30), data["x"]]), rows["fitted"].to_numpy()
    root = np.ones(30) if family == "gamma" else np.sqrt(mean)
    for row in range(30):
        keep = np.arange(30) != row
        step = np.linalg.lstsq((x * root[:, None])[keep], (root * (data["y"] / mean - 1))[keep])[0]
        assert_allclose(rows.filter(like="dfbetas").iloc[row], -step / terms["std_error"], 1e-7)


@pytest.mark.parametrize("firth", [False, True])
def test_trials_are_their_rows_of_0_and_1(firth):
    data, model, _ = opened("binomial_menarche")
    data["shift"] = np.sin(data["Age"]) / 9 + 500
    model |= {"offset": "shift", "firth": firth}
    lost = data["trials"] - data["Menarche"]
    long = pd.concat([data.assign(y=1, w=data["Menarche"]), data.assign(y=0, w=lost)])
    theirs = long.robust.regress(**model | {"y": "y", "trials": None, "weights": "w"})
    ours = data.robust.regress(**model)
    assert_allclose(ours[["estimate", "std_error"]], theirs[["estimate", "std_error"]], 1e-6)


def test_a_linear_offset_is_taken_off_the_response():
    data = counts()
    theirs = data.eval("y = y - log").robust.influence("y", "x")
    theirs["fitted"] += data["log"]
    pd.testing.assert_frame_equal(data.robust.influence("y", "x", offset="log"), theirs)


@pytest.mark.parametrize("family", ["quasipoisson", "gamma"])
@pytest.mark.parametrize("unit", [1e-200, 1e-15, 1e15, 1e200])
def test_a_free_scale_has_no_units(family, unit):
    data = counts().eval("y = y + 1" if family == "gamma" else "y = y * (x > -1)")
    theirs, ours = (
        data.assign(y=data["y"] * each).robust.regress("y", "x", family=family).loc["x"]
        for each in (1, unit)
    )
    assert_allclose(ours.iloc[:6].astype(float), theirs.iloc[:6].astype(float), 1e-8)


@pytest.mark.parametrize("family", ["quasipoisson", "gamma"])
def test_rounding_is_no_effect_and_a_wild_row_is_an_outlier(family):
    terms = counts().assign(y=7).robust.regress("y", "x", family=family)
    assert terms.loc["x", ["estimate", "std_error"]].tolist() == [0, 0]
    data = pd.DataFrame({"x": np.arange(12), "y": [*(5.0 + np.arange(11) % 2), 90]})
    if family == "gamma":  # It follows a high value, as the manual says.
        assert data.robust.influence("y", family=family)["is_influential"].iloc[-1]
        assert data.robust.influence("np.log(y) ~ x")["is_outlier"].iloc[-1]
        data.loc[11, "y"] = 1e-3
    assert data.robust.influence("y", family=family)["is_outlier"].iloc[-1]


@pytest.mark.parametrize("family", ["poisson", "quasipoisson"])
@pytest.mark.parametrize("size", [1, 10**9])
def test_a_level_of_zeros_is_separated(family, size):
    data = counts().assign(rare=lambda f: f["firm"] == 3)
    data["y"] = data["y"].mask(data["rare"] | (data.index == 0), 0) * size
    model = {"y": "y", "x": ["x", "rare"], "family": family}
    with pytest.warns(UserWarning, match="'separated'.*merge the categories"):
        terms, rows = data.robust.regress(**model), data.robust.influence(**model)
    assert set(terms["status"]) == {"separated"}
    assert terms["estimate"].isna().all()
    assert_array_equal(rows["is_separated"], data["rare"])
    rest = data[~data["rare"]].robust.regress("y", "x", family="quasipoisson")
    assert set(rest["status"]) == {"ok"}


@quietly
@pytest.mark.parametrize(
    ("y", "how", "separated"),
    [
        ([0, 0, 0, 0, 0], POISSON, [1, 1, 1, 1, 1]),
        ([0, 0, 0, 0, 4], POISSON, [1, 1, 1, 1, 0]),
        ([0, 0, 4, 0, 0], POISSON, [0, 0, 0, 0, 0]),
        ([0, 0, 0, 1, 900], POISSON, [0, 0, 0, 0, 0]),
        ([0, 0, 2, 5, 5], {"family": "binomial", "trials": [5] * 5}, [1, 1, 0, 1, 1]),
        ([0, 1, 2, 5, 5], {"family": "binomial", "trials": [5] * 5}, [0, 0, 0, 0, 0]),
    ],
)
def test_which_rows_are_predicted_perfectly(y, how, separated):
    rows = pd.DataFrame({"y": y, "x": range(5)}).robust.influence("y", **how)
    assert_array_equal(rows["is_separated"], separated)
    assert rows["fitted"].isna().all() == any(separated)


def test_overdispersed_fits_keep_their_numbers_and_the_advice_works():
    data, model, theirs = opened("poisson_warpbreaks")
    for method in ("regress", "influence"):
        with pytest.warns(UserWarning, match="'overdispersed'.*quasipoisson.*HC3"):
            getattr(data.robust, method)(**model)
    for cure in ({"family": "quasipoisson"}, {"cov": "HC3"}, {"cluster": np.arange(54) // 2}):
        terms = data.robust.regress(**model | cure)
        assert_allclose(terms["estimate"], theirs["coefficients"], 1e-6)
        assert set(terms["status"]) == {"ok"}
    with pytest.warns(UserWarning, match="'overdispersed'"):
        terms = data.assign(twice=data["woolB"]).robust.regress("breaks", **POISSON)
    assert terms["condition_number"].eq(np.inf).all()


@pytest.mark.parametrize("mean", [0.3, 3, 300])
def test_many_clean_fits_draw_no_warning_and_a_spread_one_does(mean):
    rng = np.random.default_rng(1)
    x = xr.DataArray(rng.normal(size=80), dims="row", name="x")
    y = xr.DataArray(rng.poisson(mean * np.exp(x), (3000, 80)), dims=["fit", "row"])
    assert (y.robust.regress(x, dim="row", **POISSON)["status"] == 7).mean() < 0.004
    y[5] = rng.poisson(mean * np.exp(x) * 15 * (np.arange(80) % 5 == 0))
    with pytest.warns(UserWarning, match="'overdispersed' in .* fits: .'fit': 5"):
        assert y.robust.regress(x, dim="row", **POISSON)["status"][5] == 7


def scores_and_bread(data):
    x = np.column_stack([np.ones(len(data)), data["x"]])
    return x * (data["y"] - x @ np.linalg.lstsq(x, data["y"])[0]).to_numpy()[
        :, None
    ], np.linalg.inv(x.T @ x)


def test_clusters_have_any_labels_and_t_on_their_number():
    data = counts().drop(columns="log").assign(firm=lambda f: f["firm"].mask(f.index < 9))
    scores, bread = scores_and_bread(known := data.dropna())
    sums = pd.DataFrame(scores).groupby(known["firm"].to_numpy()).sum().to_numpy() @ bread
    error = np.sqrt(np.square(sums).sum(axis=0) * 15 / 14 * 110 / 109)
    dates = pd.to_datetime(data["firm"], unit="D")
    huge, endless = (
        data["firm"].astype("UInt64") + np.uint64(2**63),
        data["firm"].replace(3, np.inf),
    )
    kinds = data["firm"].astype("string"), dates, dates.astype("category"), huge, endless
    for labels in (data["firm"], *kinds):
        table = data.assign(firm=labels)
        for terms in (
            table.robust.regress("y", cluster="firm"),
            table.robust.regress("y ~ .", cluster=table["firm"]),
            table.set_index("firm").robust.regress("y", cluster="firm"),
            dd.from_pandas(table, 5).robust.regress("y", cluster="firm").compute(),
        ):
            assert_allclose(terms["std_error"], error)
            assert_allclose(terms["pvalue"], 2 * stats.t.sf(abs(terms["statistic"]), 14))
            assert terms["n"].eq(111).all()
    table = data.assign(firm=dates)
    for each in (table, dd.from_pandas(table, 5), table.to_xarray(), table.to_xarray().chunk(50)):
        terms = each.robust.regress("y", "x", cluster="firm.day")
        assert_allclose(np.asarray(terms["std_error"]), error)


def test_clusters_that_cannot_give_an_error_are_told():
    data = counts().assign(treated=lambda f: f["firm"] == 0)
    with pytest.warns(UserWarning, match="fewer than 10 clusters in 1 of 2 fits: False"):
        data.robust.regress("y", "x", cluster="firm", by=data["firm"] < 10)
    with pytest.warns(UserWarning, match="one or very few clusters"):
        data.robust.regress("y", ["x", "treated"], cluster="firm")
    for formula, key in ("y ~ C(firm)", "firm"), ("y ~ x", np.zeros(120)):
        with pytest.warns(UserWarning, match="'full_leverage'"):
            assert data.robust.regress(formula, cluster=key)["std_error"].isna().all()


@pytest.mark.parametrize("lags", [None, 0, 7, 10**6])
def test_newey_west_by_its_definition_in_groups_with_gaps(lags):
    data = counts(420).assign(
        g=lambda f: f.index % 14 == 0, x=lambda f: f["x"].mask(f.index % 9 == 1)
    )
    with warnings.catch_warnings(record=True, action="always") as said:
        ours = data.robust.regress("y", "x", cov="HAC", lags=lags, by="g")
    assert ["no more rows than lags" in str(w.message) for w in said] == [True] * (lags == 10**6)
    for g, part in data.dropna().groupby("g"):
        (scores, bread), n = scores_and_bread(part), len(part)
        span = 1 + (int(4 * (n / 100) ** (2 / 9)) if lags is None else lags)
        kernel = np.maximum(1 - abs(np.subtract.outer(range(n), range(n))) / span, 0)
        variance = np.diag(bread @ scores.T @ kernel @ scores @ bread) * n / (n - 2)
        assert_allclose(ours.loc[g, "std_error"], np.sqrt(variance), 1e-6)
    if lags == 7:
        with robust_accessor.set_options(memory="2KiB"):
            lazy = dd.from_pandas(data, 11).robust.regress("y", "x", cov="HAC", lags=7, by="g")
        pd.testing.assert_frame_equal(lazy.compute(), ours)


def test_rows_without_an_offset_or_trials_stay_out():
    data = counts().assign(n=lambda f: f["y"] + 50).drop(columns="firm").astype(float)
    data.loc[:4, ["y", "n", "log"]] = (
        [0, 0, 1],
        [1, np.nan, 1],
        [1, 9, np.nan],
        [0, 9, -np.inf],
        [np.nan, 9, 1],
    )
    model = {"family": "binomial", "trials": "n", "offset": "log", "cov": "HC1"}
    theirs = data[5:].robust.regress("y", "x", **model)
    for y in ("y", "y ~ ."):
        pd.testing.assert_frame_equal(data.robust.regress(y, **model), theirs)


@pytest.mark.parametrize("role", ["offset", "weights", "cluster"])
def test_a_column_that_has_a_role_is_no_predictor_on_dask(role):
    lazy = dd.from_pandas(counts(), 3)
    terms = lazy[["y", "x", "firm"]].robust.regress("y", **{role: lazy["firm"]}).compute()
    assert terms.index.tolist() == ["intercept", "x"]


def test_a_rate_is_no_count():
    data = counts().assign(time=lambda f: np.exp(f["log"])).eval("rate = y / time")
    with pytest.warns(UserWarning, match="not whole.*offset="):
        data.robust.regress("rate", "x", **POISSON)
    theirs = data.robust.regress("y", "x", offset="log", **POISSON)
    ours = data.robust.regress("rate", "x", weights="time", **POISSON)
    pd.testing.assert_frame_equal(ours, theirs)


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"y": "x", "x": "y", **POISSON}, "0 or more"),
        ({"y": "firm", "family": "gamma"}, "above 0"),
        ({"family": "binomial"}, "trials="),
        ({"family": "binomial", "trials": "firm"}, "between 0 and the number of trials"),
        ({"y": "log", "family": "binomial", "trials": [9] * 120}, "proportion, multiply"),
        ({"family": "binomial", "trials": "x"}, "trials must be whole numbers"),
        ({"trials": "firm", **POISSON}, 'Add family="binomial"'),
        ({"firth": True, **POISSON}, 'Add family="binomial"'),
        ({"family": "binomial", "trials": 99}, "each row"),
        ({"offset": "nothing"}, "nothing"),
        ({"offset": "log", "method": "mm"}, "Subtract the offset"),
        ({"cluster": "firm", "method": "huber"}, "cluster="),
        ({"cluster": "firm", "cov": "HC1"}, "Remove one of the two"),
        ({"cluster": ["firm", "log"]}, "one key"),
        ({"lags": 3}, 'Add cov="HAC"'),
        ({"cov": "HAC", "lags": -1}, "0 or more"),
        ({"cov": "HAC", "lags": 1.5}, "integer"),
        ({"small_sample": True}, 'method="mm"'),
    ],
)
def test_refusals(how, message):
    with pytest.raises((ValueError, TypeError), match=message):
        counts().robust.regress(**{"y": "y", "x": "x"} | how)


def test_a_panel_has_no_one_order_but_has_clusters():
    data = counts().assign(year=np.arange(120) // 15)
    panel = data.set_index(["firm", "year"]).to_xarray()
    with pytest.raises(ValueError, match="cluster="):
        panel.robust.regress("y", "x", cov="HAC")
    theirs = data.robust.regress("y", "x", cluster="firm")["std_error"]
    for each in (panel, panel.chunk(firm=4, year=3)):
        assert_allclose(each.robust.regress("y", "x", cluster="firm")["std_error"], theirs)


@pytest.mark.parametrize("rows", [0, 1, 2])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "quasipoisson", "gamma"])
def test_too_few_rows_are_a_status(rows, family):
    data, model = (
        counts()[:rows].assign(y=1),
        {"y": "y", "x": "x", "family": family, "offset": "log"},
    )
    for errors in {}, {"cluster": "firm"}, {"cov": "HAC"}, {"cov": "HAC", "lags": 9}:
        with pytest.warns(UserWarning, match="^The status is 'too_few'[^\n]*$"):
            assert data.robust.regress(**model, **errors)["estimate"].isna().all()
    for variance in (True, "log") if family == "gaussian" else (None,):
        with pytest.warns(UserWarning, match="'too_few'"):
            assert data.robust.influence(**model, variance=variance)["fitted"].isna().all()
