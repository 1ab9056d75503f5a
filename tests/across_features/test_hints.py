"""A wrong guess raises an error that shows a call, and that call works."""

import copy
import pickle
import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import robust_accessor
from robust_accessor._accessors import METHODS_BY_TASK
from robust_accessor._api import hints
from robust_accessor._api.returns import METHODS
from robust_accessor.sklearn import FenceTransformer

rng = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {"x": rng.normal(size=60), "y": rng.normal(size=60), "key": np.arange(60) // 30},
    index=pd.date_range("2024-01-01", periods=60, name="time"),
)
DATASET = FRAME.to_xarray()
CUBE = xr.DataArray(rng.normal(size=(30, 12)), dims=["time", "site"]).assign_coords(
    time=np.arange(30.0) ** 1.5
)
OBJECTS = {"DataFrame": FRAME, "Series": FRAME["y"], "Dataset": DATASET, "DataArray": DATASET["y"]}


def suggested_calls(error):
    """Return the calls in a message. Each ends at the parenthesis that ends its sentence."""
    return re.findall(r"(obj\.\S+?\(.*?\))[.?](?: |$)", str(error))


def run_suggestion(guess, obj, error_type=TypeError):
    with pytest.raises(error_type) as caught:
        guess(obj)
    (call,) = suggested_calls(caught.value)
    return eval(call, {"obj": obj})


def assert_same(result, expected):
    assert result.equals(expected)


@pytest.mark.filterwarnings("ignore::robust_accessor.UnscreenedWarning")  # The key has no spread.
@pytest.mark.filterwarnings("ignore:.*autocorrelated")  # The key is a step.
@pytest.mark.parametrize("kind", OBJECTS)
@pytest.mark.parametrize("guess", hints.ACCESSOR_HINTS)
def test_the_call_for_each_guessed_method_runs(guess, kind):
    obj = OBJECTS[kind]
    table = DATASET if kind.startswith(("Dataset", "DataArray")) else FRAME
    names = {"obj": obj, "x": table["x"], "key": table["key"], "weights": table["key"] + 1}
    names["other"] = obj * 2
    with pytest.raises(AttributeError) as caught:
        getattr(obj.robust, guess)
    calls = suggested_calls(caught.value)
    assert len(calls) == len(hints.ACCESSOR_HINTS[guess])
    for call in calls:
        assert eval(call, names) is not None


@pytest.mark.parametrize("guess", hints.ROLLING_HINTS)
def test_the_call_for_each_guessed_rolling_method_runs(guess):
    windows = FRAME["y"].robust.rolling(15)
    result = run_suggestion(lambda obj: getattr(obj, guess), windows, AttributeError)
    assert isinstance(result, pd.Series)


@pytest.mark.parametrize(
    ("guess", "correct"),
    [
        ({"method": "sigma", "k": 1}, {"rule": "sigma", "k": 1}),
        ({"method": "zscore", "k": 1}, {"rule": "mad", "k": 1}),
        ({"threshold": (0.5, 1), "by": "key"}, {"k": (0.5, 1), "by": "key"}),
        ({"subset": ["x"], "k": 0.5}, {"columns": ["x"], "k": 0.5}),
        ({"drop": True, "k": 0.5}, {"action": "drop", "k": 0.5}),
        ({"min_periods": 9}, {"min_count": 9}),
        ({"axis": 0}, {}),
        ({"inplace": True}, {}),
        ({"skipna": True}, {}),
        ({"nan_policy": "omit"}, {}),
        ({"numeric_only": True}, {}),
        ({"groupby": "key", "k": 0.5}, {"by": "key", "k": 0.5}),
        ({"interpolation": "lower", "k": 0.5}, {"quantile_method": "lower", "k": 0.5}),
        ({"colums": "x", "k": 0.5}, {"columns": "x", "k": 0.5}),
    ],
)
def test_the_call_for_each_guessed_keyword_does_what_was_meant(guess, correct):
    expected = FRAME.robust.fence(**correct)
    assert_same(run_suggestion(lambda obj: obj.robust.fence(**guess), FRAME), expected)
    assert_same(run_suggestion(lambda obj: robust_accessor.fence(obj, **guess), FRAME), expected)


def test_a_keyword_is_translated_for_the_method_and_the_library():
    result = run_suggestion(lambda obj: obj.robust.trim(threshold=0.1), FRAME)
    assert_same(result, FRAME.robust.trim(0.1))
    result = run_suggestion(lambda obj: obj.robust.location(axis=-1), CUBE)
    xr.testing.assert_allclose(result, CUBE.median("site"))
    result = run_suggestion(lambda obj: obj.robust.location(axis=1), FRAME)
    pd.testing.assert_series_equal(result, FRAME.median(axis=1), check_freq=False)
    result = run_suggestion(lambda obj: obj.robust.mad_z(threshold=3), FRAME)
    assert_same(result, FRAME.robust.mad_z())
    result = run_suggestion(lambda obj: obj.robust.rolling(time=15, min_periods=6), CUBE)
    assert_same(result, CUBE.robust.rolling(15, dim="time").fence(min_count=6))


@pytest.mark.parametrize(
    ("method", "error_type"),
    [
        ("location", ValueError),
        ("scale", ValueError),
        ("describe", TypeError),
        ("fence", TypeError),
        ("trim", TypeError),
        ("mad_z", TypeError),
        ("quantile", TypeError),
    ],
)
def test_a_name_in_the_place_of_an_option(method, error_type):
    function = getattr(robust_accessor, method)
    result = run_suggestion(lambda obj: function(obj, "time"), CUBE, error_type)
    assert_same(result, function(CUBE, dim="time"))
    result = run_suggestion(lambda obj: function(obj, "x"), FRAME, error_type)
    assert_same(result, function(FRAME, columns="x"))


@pytest.mark.parametrize(
    ("method", "guess", "correct"),
    [
        ("trend", {"y": "x"}, {"columns": "x"}),
        ("trend", {"alpha": 0.1}, {"confidence": 0.9}),
        ("trend", {"ci": 90}, {"confidence": 0.9}),
        ("trend", {"confidence_level": 0.9}, {"confidence": 0.9}),
        ("rank_sum_test", {"y": "x"}, {"other": "x"}),
        ("quantile", {"interpolation": "lower"}, {"method": "lower"}),
        ("trim", {"limits": (0.1, 0.2)}, {"cut": (0.1, 0.2)}),
        ("trim", {"proportiontocut": 0.1}, {"cut": 0.1}),
        ("describe", {"percentiles": [0.1]}, {}),
        ("error_bars", {"n_boot": 100}, {}),
        ("error_bars", {"n_resamples": 100}, {}),
        ("error_bars", {"random_state": 0}, {}),
        ("location", {"keep_attrs": True}, {}),
    ],
)
def test_the_call_for_a_keyword_from_another_library(method, guess, correct):
    function = getattr(robust_accessor, method)
    frame = FRAME[["x", "y"]]
    result = run_suggestion(lambda obj: function(obj, **guess), frame)
    assert_same(result, function(frame, **correct))


@pytest.mark.parametrize(
    ("method", "arguments", "correct"),
    [
        ("describe", ["label"], {"by": "label"}),
        ("fence", ["clip"], {"action": "clip"}),
        ("error_bars", ["median"], {"center": "median"}),
        ("error_bars", ["measurements"], {"kind": "measurements"}),
        ("rank_sum_test", ["x", "y"], {"columns": "x", "other": "y"}),
        ("rank_sum_test", ["x", "label"], {"columns": "x", "between": "label"}),
    ],
)
def test_the_call_for_arguments_that_need_a_keyword(method, arguments, correct):
    function = getattr(robust_accessor, method)
    frame = FRAME[["x", "y"]].assign(label=["a", "b"] * 30)
    result = run_suggestion(lambda obj: function(obj, *arguments), frame)
    assert_same(result, function(frame, **correct))


def test_indexing_the_accessor_says_to_select_first():
    with pytest.raises(TypeError, match=re.escape('obj["x"].robust.describe()')):
        FRAME.robust["x"]


def test_the_advice_for_dates_works():
    dates = FRAME.index.to_series()
    with pytest.raises(TypeError, match=re.escape("s - s.min()")):
        dates.robust.location()
    assert (dates - dates.min()).robust.location() == pd.Timedelta(days=29.5)


def test_a_warning_does_not_count_a_single_sample():
    with pytest.warns(robust_accessor.UnscreenedWarning, match=r"^The sample \('x'\) was not"):
        FRAME["x"].head(3).robust.outliers()


def test_a_column_named_like_a_valid_option_does_not_change_another_error():
    with pytest.raises(ValueError, match="Choose from") as caught:
        FRAME.assign(mad=1.0).robust.scale("mad", weights="nothing")
    assert "columns=" not in str(caught.value)


def test_misspelt_names_get_the_closest_name():
    with pytest.raises(AttributeError, match=r"Did you mean describe\(\)"):
        _ = FRAME.robust.descibe
    with pytest.raises(AttributeError, match=r"Did you mean error_bars\(\)"):
        _ = FRAME.robust.ensemble().errorbars
    with pytest.raises(AttributeError, match=r"Choose from: .*'fence'"):
        _ = FRAME.robust.zzz
    with pytest.raises(TypeError, match=r"as in fence\(k=2\)"):
        FRAME.robust.rolling(15).fence(threshold=2)
    with pytest.raises(TypeError, match=r"as in FenceTransformer\(k=2\)"):
        FenceTransformer(threshold=2)
    with pytest.raises(TypeError, match="Did you mean time="):
        CUBE.robust.rolling(tme=7)
    with pytest.raises(TypeError, match="Did you mean center="):
        FRAME.robust.rolling(7, centre=False)


def test_guesses_are_not_attributes():
    for obj in (FRAME.robust, FRAME.robust.rolling(7), FRAME.robust.ensemble()):
        assert not hasattr(obj, "mean")
        assert "mean" not in dir(obj)
        assert repr(pickle.loads(pickle.dumps(obj))) == repr(copy.copy(obj)) == repr(obj)


def test_the_accessor_lists_every_method():
    listed = re.findall(r"\w+", " ".join(METHODS_BY_TASK.values()))
    assert sorted(listed) == sorted(METHODS)
    assert "Remove or clip outliers     fence, trim" in repr(dd.from_pandas(FRAME, 2).robust)


def test_rolling_shows_its_settings():
    assert repr(CUBE.robust.rolling(time=7)).startswith(
        "Rolling(window=7, center=True, dim='time')\nEach window is centred on its value."
    )
    assert repr(FRAME.robust.rolling("36h", center=False, by="key")).startswith(
        "Rolling(window='1 days 12:00:00', center=False, by='key')\nEach window ends at its value."
    )


def test_rolling_takes_the_forms_of_xarray():
    expected = CUBE.rolling(time=7, center=True, min_periods=1).median()
    xr.testing.assert_allclose(CUBE.robust.rolling(time=7).median(), expected)
    xr.testing.assert_allclose(CUBE.robust.rolling({"time": 7}).median(), expected)
    tree = xr.DataTree.from_dict({"node": CUBE.to_dataset(name="v")})
    xr.testing.assert_allclose(tree.robust.rolling(time=7).median()["node/v"], expected)


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        ((), {}, "needs the width"),
        ((5,), {"time": 7}, "two windows"),
        ((), {"time": 7, "site": 3}, "one dimension"),
        ((), {"time": 7, "dim": "site"}, "Leave out dim="),
    ],
)
def test_rolling_refuses_anything_but_one_window(arguments, keywords, message):
    with pytest.raises(TypeError, match=message):
        CUBE.robust.rolling(*arguments, **keywords)


def test_quantile_takes_the_dimension_second():
    xr.testing.assert_allclose(CUBE.robust.quantile(0.3, "time"), CUBE.quantile(0.3, "time"))


@pytest.mark.parametrize("x", ["time", CUBE["time"]], ids=["name", "array"])
def test_trend_runs_along_the_dimension_of_x(x):
    slopes = xr.DataArray(np.arange(12.0), dims="site")
    lines = CUBE["time"] * slopes
    xr.testing.assert_allclose(lines.robust.trend(x)["slope"], slopes)
    lazy_result = lines.to_dataset(name="v").chunk(site=5).robust.trend(x)
    xr.testing.assert_allclose(lazy_result["v"].sel(statistic="slope", drop=True), slopes)
