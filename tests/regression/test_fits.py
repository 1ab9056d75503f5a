"""Fits by group, from formulas and along dimensions equal the plain fit; bad input is refused."""

import sys
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import call, lazily
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

METHODS = ["regress", "influence"]
quietly = pytest.mark.filterwarnings("ignore:The status is")


@pytest.fixture
def df():
    rng, n = np.random.default_rng(0), 200
    frame = pd.DataFrame(
        {
            "g": rng.choice([3.0, 1.0, 2.0, np.nan], n, p=[0.6, 0.2, 0.15, 0.05]),
            "y": rng.normal(size=n),
            "a": rng.normal(size=n).astype("f4"),
            "k": pd.array(rng.integers(-128, 128, n), "Int8"),
            "on": rng.random(n) < 0.5,
            "kind": rng.choice(list("uvw"), n),
            "w": rng.uniform(1, 2, n),
        },
        index=rng.integers(5, size=n),
    )
    frame.iloc[::17, 1] = np.nan
    frame.iloc[5::23, 3] = None
    return frame


@pytest.mark.parametrize("how", [{"y": "y", "weights": "w"}, {"y": "on", "family": "binomial"}])
def test_each_group_is_fitted_as_if_alone(df, how):
    before = df.copy()
    terms, rows = df.robust.regress(**how, by="g"), df.groupby("g").robust.influence(**how)
    assert terms.index.names == ["g", "term"]
    for g, part in df.groupby("g"):
        part = part.drop(columns="g").robust
        assert_frame_equal(terms.loc[g], part.regress(**how))
        assert_frame_equal(rows[df["g"] == g], part.influence(**how))
    assert rows.loc[df["g"].isna(), "leverage"].isna().all()
    assert not rows[df["g"].isna()].select_dtypes(bool).any(axis=None)
    assert_frame_equal(df, before)


def test_the_ways_to_name_a_model_agree(df):
    expected = df.robust.regress("y", weights="w", by="g")
    x = ["a", "k", "on"]
    assert expected.index.unique("term").tolist() == ["intercept", *x]
    for result in (
        df.groupby("g")["y"].robust.regress(x, weights="w"),
        df["y"].robust.regress(df[x], weights=df["w"].to_numpy(), by=df["g"]),
        df.robust.regress("y", weights=df["w"], by="g"),
        df.robust.regress("y ~ a + k + on", weights="w", by="g"),
        df.groupby("g", as_index=False)
        .robust.regress("y", x, weights="w")
        .set_index(["g", "term"]),
    ):
        assert_frame_equal(result, expected)
    assert df.robust.regress("y", [])["estimate"].item() == pytest.approx(df["y"].mean())


def test_formulas(df):
    k = df["k"].astype(float)
    by_hand = df.assign(v=df["kind"] == "v", w=df["kind"] == "w", k2=k**2, ak=df["a"] * k)
    for method in METHODS:
        ours = call(method, df, y="y ~ C(kind) + I(k**2) + a:k")
        assert_allclose(
            *(
                r.select_dtypes(float)
                for r in (ours, call(method, by_hand, y="y", x=["v", "w", "k2", "ak"]))
            )
        )
    means = df.robust.regress("y ~ kind", intercept=False)["estimate"]
    assert_allclose(means, df.groupby("kind")["y"].mean())
    df.iloc[3, 2] = np.inf
    centred, plain = (df.robust.regress(f"y ~ {a}").iloc[1, :4] for a in ("center(a)", "a"))
    assert_allclose(centred.astype(float), plain.astype(float))
    odd = df.assign(**{"a.b": df["w"], "c d": df["k"], "u": np.nan, "df": np.nan, "log": np.nan})
    text = "y ~ a.b + `c d` + bs(w.abs(), df=3):I(kind == 'u') + log(Q('a.b'))"
    with warnings.catch_warnings(action="ignore"):
        assert odd.robust.regress(text)["n"].iloc[0] == len(df[["y", "k"]].dropna())
    with pytest.warns(UserWarning, match="95 of 180 complete rows"):
        logged = df.robust.influence("y ~ np.log(k)")["fitted"]
    assert logged.notna().tolist() == ((k > 0) & df["y"].notna()).tolist()


def test_formulas_see_columns_for_what_they_are():
    x = np.arange(1, 13)
    frame = pd.DataFrame({"y": np.where(x == 4, np.nan, x - 1), "x": x, "big": x * 10**7})
    frame["t"] = pd.date_range("2020", periods=12, freq="10D")
    frame["g"] = pd.array([None, *x[1:] % 2], "Int8")

    def terms(formula, table=frame):
        return table.robust.regress(formula)

    assert terms("scale(y) ~ .", frame[["x", "y"]]).index.tolist() == ["intercept", "x"]
    assert_frame_equal(terms("y ~ . - g - big - t"), terms("y ~ x"))
    assert_allclose(terms("y ~ I(big**3)")["pvalue"], terms("y ~ I(x**3)")["pvalue"])
    assert len(terms("y ~ C(t.dt.month)")) == 4
    assert terms("y ~ C(g)").index[1] == "C(g)[T.1]"
    assert terms("y ~ I(g > 0)")["n"].iloc[0] == 10
    with pytest.warns(UserWarning, match="1 of 11 complete rows"):
        assert terms("y ~ scale(log(x - 1))")["n"].iloc[0] == 10
    assert_frame_equal(terms("y ~ .", frame[["x", "y"]]), terms("y ~ x"))
    labelled = frame.assign(g=frame["g"].map({0: "a", 1: "b"}))
    for dtype in ("string", "string[pyarrow]", "category"):
        assert_allclose(
            terms("y ~ g", labelled.astype({"g": dtype}))["estimate"], terms("y ~ g")["estimate"]
        )
    for formula, table in [
        ("y ~ t", frame),
        ("y ~ lag(x)", frame),
        ("y ~ x | big", frame),
        ("y ~ C(x, levels=[1, 2])", frame),
        ("g ~ x", frame.assign(g="no")),
    ]:
        with pytest.raises(ValueError, match="Cannot use the formula"):
            terms(formula, table)


def test_numbers_read_as_text_are_not_passed_over_in_silence(df):
    df["k"] = np.where(df["on"], "1,5", "2,5")
    for y in ("y", "y ~ k"):
        with pytest.warns(UserWarning, match="'k' is mostly numbers.*decimal="):
            df.drop(columns="on").robust.regress(y)


def test_formulas_without_formulaic(df, monkeypatch):
    monkeypatch.setitem(sys.modules, "formulaic", None)
    with pytest.raises(ImportError, match=r"robust-accessor\[formula\]"):
        df.robust.regress("y ~ a")


@pytest.mark.parametrize("method", METHODS)
def test_one_warning_names_the_groups_that_are_not_ok(method):
    groups = {"good": [0, 1, 2, 4], "short": [0, 1], "flat": [2, 2, 2], "void": [np.nan]}
    frame = pd.concat(
        {g: pd.DataFrame({"x": x, "y": np.sin(range(len(x)))}) for g, x in groups.items()}
    )
    with pytest.warns(UserWarning, match="The status is") as caught:
        result = call(method, frame.groupby(level=0), y="y")
    (warning,) = caught
    assert warning.filename.endswith("helpers.py")
    assert "'too_few' in 2 of 4 fits: 'short', 'void'" in str(warning.message)
    assert "'collinear' in 1 of 4 fits: 'flat'" in str(warning.message)
    assert result.loc[["short", "void"]].select_dtypes(float).isna().all(axis=None)
    assert_frame_equal(
        result.loc["good"], call(method, frame.loc["good"], y="y"), check_index_type=False
    )


@quietly
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("how", [{}, {"by": "g"}, {"family": "binomial"}])
def test_nothing_there(df, method, how):
    for frame in (df[:0], df.assign(g=np.nan, a=np.nan)):
        empty, full = (call(method, each, y="on", x="a", **how) for each in (frame, df))
        pd.testing.assert_series_equal(empty.dtypes, full.dtypes)
        assert empty.select_dtypes(float).isna().all(axis=None)


@pytest.fixture
def da():
    rng = np.random.default_rng(1)
    values = np.where(rng.random((3, 40, 2)) < 0.1, np.nan, rng.normal(size=(3, 40, 2)))
    coords = {"p": list("abc"), "t": np.arange(40), "g": ("t", rng.integers(2, size=40))}
    coords |= {"u": (("q", "t"), rng.normal(size=(2, 40))), "w": ("t", rng.uniform(1, 2, 40))}
    return xr.DataArray(values, coords, ["p", "t", "q"], "y", {"units": "m"})


CASES = {
    "along": ({"dim": "t"}, ["p", "q"]),
    "two dimensions": ({"dim": ["q", "t"]}, ["p"]),
    "grouped": ({"by": "g"}, ["p", "g", "q"]),
}


@pytest.mark.parametrize("case", CASES)
def test_xarray_agrees_with_pandas_and_is_lazy(da, case):
    (where, keys), how = CASES[case], {"x": ["t", "u"], "weights": "w"}
    grouped = da.to_dataframe().reset_index().groupby(keys).robust
    terms, expected = da.robust.regress(**how, **where), grouped.regress("y", **how)
    assert terms["estimate"].dims == (*keys, "term")
    assert terms["status"].dims == tuple(keys)
    assert (
        terms["status"].attrs["flag_meanings"].split() == expected["status"].cat.categories.tolist()
    )
    actual = terms.to_dataframe([*keys, "term"])[expected.columns]
    assert_allclose(actual, expected.assign(status=0))

    rows = da.robust.influence(**how, **where)
    assert (rows["is_outlier"].dims, rows["residual"].attrs) == (da.dims, {"units": "m"})
    for name, column in grouped.influence("y", **how).items():
        ours = rows["dfbetas"].sel(term=name[8:]) if "dfbetas" in name else rows[name]
        assert ours.dtype == column.dtype
        assert_allclose(ours.values.ravel(), column)

    lazy = da.chunk(p=2, t=7).assign_coords(g=da["g"])
    for method, eager in zip(METHODS, (terms, rows), strict=True):
        xr.testing.assert_allclose(lazily(method, lazy, **how, **where), eager)


def test_predictors_as_arrays_and_variables(da):
    expected = da.robust.regress(["t", "u"], dim="t")
    backwards = {"t": da["t"][::-1], "u": da["u"][:, ::-1].T}
    xr.testing.assert_allclose(da.robust.regress(backwards, dim="t"), expected)
    ds = da.to_dataset().reset_coords("u")
    xr.testing.assert_allclose(ds.robust.regress("y", ["t", "u"], dim="t"), expected)
    one = da.isel(p=0, q=0, drop=True)
    slopes = one.robust.regress(da["u"], dim="t")["estimate"]
    assert_allclose(slopes[0], one.robust.regress("u")["estimate"])


def test_xarray_warns_and_has_a_status(da):
    da[1, :, 0] = np.nan
    with pytest.warns(UserWarning, match="'too_few' in 1 of 6 fits: {'p': 'b', 'q': 0}"):
        eager = da.robust.regress("t", dim="t")
    with pytest.warns(UserWarning, match="'too_few' in some fits"):
        xr.testing.assert_allclose(lazily("regress", da.chunk(t=9), x="t", dim="t"), eager)
    assert eager["status"].values.ravel().tolist() == [0, 0, 1, 0, 0, 0]


@pytest.mark.parametrize(
    ("how", "error", "message"),
    [
        ({}, TypeError, "y must name"),
        ({"y": "z"}, KeyError, "y='z' is not a column"),
        ({"y": "y", "x": ["a", "z"]}, KeyError, "x='z' is not a column"),
        ({"y": "y", "x": "kind"}, TypeError, r"'kind' has dtype.*C\(kind\)"),
        ({"y": "y", "x": ["a", "y"]}, ValueError, "both the response and a predictor"),
        ({"y": "y", "x": ["a", "a"]}, ValueError, "Two terms are named 'a'"),
        ({"y": "y", "x": [], "intercept": False}, ValueError, "no terms"),
        ({"y": "y", "weights": "a"}, ValueError, "must not be negative"),
        ({"y": "k", "family": "binomial"}, ValueError, "response of 0 and 1"),
        ({"y": "y", "family": "tweedie"}, ValueError, "'binomial'"),
        ({"y": "y", "firth": True}, ValueError, 'family="binomial"'),
        ({"y": "y", "cov": "hc3"}, ValueError, "'HC3'"),
        ({"y": "y", "dim": "t"}, TypeError, "for xarray"),
        ({"y": "y ~ z"}, ValueError, "Cannot use the formula"),
        ({"y": "y ~ a +"}, ValueError, "Cannot use the formula"),
        ({"y": "~ a"}, ValueError, "one numeric response"),
        ({"y": "kind ~ a"}, ValueError, "one numeric response"),
        ({"y": "y ~ a", "x": "k"}, ValueError, "Remove the argument x"),
    ],
)
def test_bad_input_on_pandas(df, how, error, message):
    with pytest.raises(error, match=message):
        df.robust.regress(**how)


@pytest.mark.parametrize(
    ("bad", "error", "message"),
    [
        (lambda da: da.robust.regress(dim="t"), TypeError, "no predictors were given"),
        (lambda da: da.robust.regress("y", "t"), TypeError, "is the response"),
        (lambda da: da.robust.regress("z", dim="t"), KeyError, "x='z'"),
        (lambda da: da.robust.regress("p", dim="p"), TypeError, "'p' has dtype"),
        (lambda da: da.robust.regress("t", dim="q"), ValueError, "does not run along 'q'"),
        (lambda da: da.robust.regress(da["u"][:, 1:]), ValueError, "along 't' do not match"),
        (lambda da: da.robust.regress("y ~ t"), ValueError, "needs a DataFrame"),
        (lambda da: da.robust.influence("t", alpha=5), ValueError, "write 0.05"),
    ],
)
def test_other_bad_input(da, bad, error, message):
    with pytest.raises(error, match=message):
        bad(da)
