"""Fences at percentiles, known bounds, floors by column, and the scikit-learn transformer."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import call
from pandas.testing import assert_frame_equal
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from robust_accessor import UnscreenedWarning
from robust_accessor.sklearn import FenceTransformer

RNG = np.random.default_rng(0)
FIRMS = pd.DataFrame(
    {
        "year": np.arange(300) % 5,
        "id": np.arange(300),
        "a": RNG.standard_t(2, 300),
        "b": RNG.normal(size=300),
    }
)


def everywhere(method, frame, **how):
    """The result on each container, as a frame."""
    yield call(method, frame, **how)
    yield call(method, dd.from_pandas(frame, 3), **how).compute()
    dataset = frame.to_xarray()
    for obj in (dataset, dataset.assign(a=dataset["a"].variable.chunk(70))):
        yield call(method, obj, **how).to_dataframe().rename_axis(None)
    tree = call(method, xr.DataTree.from_dict({"node": dataset}), **how)
    yield tree["node"].to_dataset().to_dataframe().rename_axis(None)


@pytest.mark.parametrize(("k", "q"), [(None, (0.01, 0.99)), (0.07, (0.07, 0.93)), ((0, 0.8),) * 2])
def test_winsorizing_at_percentiles(k, q):
    frame = FIRMS[["year", "a"]]
    clipped = frame.groupby("year")["a"].transform(lambda x: x.clip(*x.quantile(q)))
    for found in everywhere("fence", frame, k=k, rule="quantile", action="clip", by="year"):
        assert_frame_equal(found, frame.assign(a=clipped), rtol=1e-12)
    summary = frame.robust.describe(k, rule="quantile", by="year")
    assert (summary["status"] == "ok").all()
    np.testing.assert_allclose(
        frame.robust.fence(fences=summary, by="year", action="clip")["a"], clipped
    )


def test_percentiles_with_other_arguments():
    values, how = FIRMS["a"].robust, {"rule": "quantile"}
    assert values.sensitivity([0.01, 0.1], **how)["n_removed"].tolist() == [6, 60]
    assert values.error_bars(**how)["n_outliers"] == 6
    assert FIRMS["a"][:4].robust.describe(**how)["status"] == "too_few"
    follows = FIRMS[["a", "b"]].robust.describe(joint=True, screen_on="a", **how).loc["b"]
    assert follows[["lower", "n_removed"]].tolist() == [-np.inf, 6]
    for k in ((1, 99), (0.9, 0.1), 0.5, 3):
        with pytest.raises(ValueError, match=r"quantiles.*k=\(0.01, 0.99\)"):
            values.fence(k, **how)
    with pytest.raises(ValueError, match="min_spread cannot be used"):
        values.fence(min_spread=1, **how)
    with pytest.raises(ValueError, match="ks is the fraction to cut"):
        values.sensitivity(**how)


@pytest.mark.parametrize("by", [None, "year"])
def test_known_bounds(by):
    bounds = {"a": (-1, None), "b": (-np.inf, 0.5)}
    expected = FIRMS.assign(a=FIRMS["a"].clip(-1), b=FIRMS["b"].clip(None, 0.5))
    for found in everywhere("fence", FIRMS, fences=bounds, action="clip", by=by):
        assert_frame_equal(found, expected)
    for found in everywhere("outliers", FIRMS, fences={"a": (-1, 1)}, by=by):
        assert found["a"].equals(FIRMS["a"].abs() > 1)
        assert not found[["id", "b"]].any(axis=None)
    both = FIRMS[["a", "b"]]
    for found in everywhere("fence", both, fences=(-1, 1), joint=True):
        assert_frame_equal(found, both.where((both.abs() <= 1).all(axis=1), axis=0))
    assert FIRMS["a"].robust.outlier_table(fences=bounds)["lower"].unique().tolist() == [-1]


def test_known_bounds_must_name_a_column_that_is_screened():
    for obj in (FIRMS, dd.from_pandas(FIRMS, 2)):
        with pytest.raises(ValueError, match="matches none"):
            obj.robust.fence(fences={"a": (0, 1)}, columns="b")
        column = obj.groupby("year")["a"].robust.outliers(fences={"a": (0, 1), "b": (0, 1)})
        np.testing.assert_array_equal(column, ~FIRMS["a"].between(0, 1))


def test_known_bounds_of_durations():
    waits = pd.to_timedelta(pd.Series([1, 90]), "s")
    for obj in (waits, waits.to_xarray()):
        assert obj.robust.outliers(fences=(None, pd.Timedelta("1min"))).values.tolist() == [0, 1]
        with pytest.raises(TypeError, match="units"):
            obj.robust.outliers(fences=(0, 60))


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ({"fences": {"a": (0, 1), "c": (0, 1)}}, "'c' is not a column"),
        ({"min_spread": {"c": 1}}, "'c' is not a column"),
        ({"fences": {"year": (0, 1)}, "by": "year"}, "not checked for outliers|no integer"),
        ({"fences": {"a": 3}}, "a pair"),
        ({"fences": (2, 1)}, "lower, upper"),
        ({"fences": (0, np.nan)}, "fences must be"),
        ({"fences": {}}, "empty"),
        ({"fences": (0, 1), "k": 3}, "cannot be used with fences="),
        ({"min_spread": {"a": -1}}, "0 or more"),
    ],
)
def test_bad_mappings(how, words):
    for obj in (FIRMS, dd.from_pandas(FIRMS, 2), FIRMS.to_xarray()):
        with pytest.raises((TypeError, ValueError), match=words):
            obj.robust.fence(**how)


@pytest.mark.parametrize("method", ["fence", "mad_z"])
def test_a_floor_for_each_column(method):
    frame = FIRMS[["a", "b"]].assign(c=FIRMS["b"] * 2, d=FIRMS["a"] / 9)
    floors = {"d": 0.5, "a": 3, "c": 3}
    expected = frame.apply(lambda column: call(method, column, min_spread=floors.get(column.name)))
    for found in everywhere(method, frame, min_spread=floors):
        assert_frame_equal(found, expected)
    summary = frame.robust.describe(min_spread=floors, joint=True, screen_on=["a", "d"])
    assert summary.index.tolist() == list(frame)
    assert summary["upper"]["d"] == frame["d"].quantile(0.75) + 1.5 * 0.5


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_the_checks_of_scikit_learn():
    reason = "Linear quantiles rest on the effective size, so whole weights are no repeats."
    expected = {"check_sample_weight_equivalence_on_dense_data": reason}
    results = check_estimator(FenceTransformer(), expected_failed_checks=expected)
    assert {each["check_name"] for each in results if each["status"] == "xfail"} == set(expected)


def test_a_transformer_learns_once():
    table = FIRMS.assign(name="x", rare=(FIRMS["id"] == 7) * 1.0)
    for how in ({}, {"by": "year", "columns": ["a"], "rule": "quantile"}):
        fitted = pickle.loads(pickle.dumps(FenceTransformer(**how).fit(table)))
        assert_frame_equal(fitted.fences_, table.robust.describe(**how))
        whole = fitted.transform(table)
        assert_frame_equal(whole, call("fence", table, action="clip", **how))
        worst = [table["a"].idxmax()]
        assert_frame_equal(fitted.transform(table.loc[worst]), whole.loc[worst])
        assert fitted.get_feature_names_out().tolist() == list(table)
    for new in (table.index == worst[0], table.index >= 0):
        with pytest.warns(UnscreenedWarning, match="groups 9 were not in the training"):
            found = fitted.transform(table.assign(year=table["year"].mask(new, 9)))
        assert found["a"].max() == table["a"].max()
    with pytest.raises(ValueError, match="'clip', 'mask'"):
        FenceTransformer(action="drop").fit(table)


def test_a_transformer_in_a_search():
    x = FIRMS[["a", "b"]].to_numpy()
    pipeline = make_pipeline(FenceTransformer(), LinearRegression()).set_output(transform="pandas")
    search = GridSearchCV(pipeline, {"fencetransformer__k": [1, np.inf]}).fit(
        x, x[:, 0].clip(-2, 2)
    )
    assert search.best_params_ == {"fencetransformer__k": 1}
    assert search.best_estimator_[0].transform(x).columns.tolist() == ["x0", "x1"]
    weighted = FenceTransformer().fit(x, sample_weight=FIRMS["id"]).fences_
    assert_frame_equal(weighted, pd.DataFrame(x).robust.describe(weights=FIRMS["id"]))


def test_columns_without_bounds_decide_nothing():
    frame = pd.DataFrame({"a": np.float32([0.1, 0.3, 9] * 4), "b": [np.inf, np.nan, 0] * 4})
    how = {"fences": {"a": (0.1, 0.3)}, "missing": "outlier"}
    for found in everywhere("outliers", frame, **how):
        assert found.to_numpy()[:3].tolist() == [[False, False], [False, False], [True, False]]
    for found in everywhere("fence", frame, joint=True, **how):
        assert found["a"].notna().tolist() == [True, True, False] * 4
    assert len(frame.robust.outlier_table(**how)) == 4
    assert frame.robust.fence(columns="b", joint=True, **how)["b"][2::3].isna().all()
    with pytest.raises(ValueError, match="Leave out screen_on="):
        frame.robust.fence(joint=True, screen_on="b", **how)


def test_a_transformer_goes_by_position_without_names():
    table = FIRMS[["year", "a"]].set_axis([10, 20], axis=1).astype(float)
    fitted = FenceTransformer(by=10).fit(table)
    expected = fitted.transform(table)
    np.testing.assert_array_equal(fitted.transform(table.to_numpy()), expected)
    assert_frame_equal(FenceTransformer(by=0).fit(table.to_numpy()).transform(table), expected)
    with pytest.warns(UnscreenedWarning, match="groups nan"):
        fitted.transform([[np.nan, 99]])
