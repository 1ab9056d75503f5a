"""Groups that overlap, and groups that have no rows."""

import itertools
import tracemalloc
import warnings

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import call, lazily
from pandas.testing import assert_frame_equal

import robust_accessor

BY_VALUE = ["fence", "trim", "outliers", "mad_z"]
VALUES = [1.0, 2, 3, 4, 5, 6, 7, 8, 9, 100]


SEASONS = {"DJFM": [12, 1, 2, 3], "MAMJ": [3, 4, 5, 6], "JJAS": [6, 7, 8, 9], "ON": [10, 11]}


@pytest.fixture
def seasons():
    if not hasattr(xr.groupers, "SeasonGrouper"):
        pytest.skip("This xarray has no SeasonGrouper.")
    return {"time": xr.groupers.SeasonGrouper(list(SEASONS))}


@pytest.fixture
def days():
    rng, time = np.random.default_rng(0), pd.date_range("2001", periods=200, freq="3D")
    coords = {"time": time, "t": ("time", rng.random(200)), "arm": ("time", np.arange(200) % 2)}
    return xr.DataArray(rng.standard_t(2, (2, 200)), coords, ["x", "time"], "v")


SUMMARIES = {
    "describe": lambda obj, other, **how: obj.robust.describe(**how),
    "one sample": lambda obj, other, **how: obj.robust.sign_test(**how),
    "paired": lambda obj, other, **how: obj.robust.corr(other, **how),
    "independent": lambda obj, other, **how: obj.robust.rank_sum_test(other[:, 3:], **how),
    "between": lambda obj, other, **how: obj.robust.rank_sum_test(between="arm", **how),
    "regress": lambda obj, other, **how: obj.robust.regress(x="t", **how),
}


@pytest.mark.parametrize("summary", SUMMARIES)
@pytest.mark.parametrize("dim", ["time", ["x", "time"]])
def test_overlapping_seasons_are_each_described(summary, dim, days, seasons):
    run, other = SUMMARIES[summary], np.cos(days)
    result = run(days, other, by=seasons, dim=dim)
    for season, months in SEASONS.items():
        inside = days["time"].dt.month.isin(months)
        expected = run(days.where(inside), other.where(inside), dim=dim)
        names = [name for name in expected if name not in ("n_nonfinite", "n_missing")]
        xr.testing.assert_allclose(result.sel(season=season, drop=True)[names], expected[names])
    if summary != "independent":  # A GroupBy does not hand its Grouper on to other.
        xr.testing.assert_identical(run(days.groupby(seasons), other, dim=dim), result)
    lazy = run(days.copy(data=days.chunk(time=70).data), other, by=seasons, dim=dim)
    assert dask.is_dask_collection(lazy)
    xr.testing.assert_allclose(lazy.compute(), result)


def test_overlapping_seasons_in_datasets_pictures_and_with_other_keys(days, seasons):
    counts = days.robust.describe(by=seasons)["count"]
    whole = lazily("describe", days.to_dataset().chunk(time=70), by=seasons)
    np.testing.assert_array_equal(whole["v"].sel(statistic="count"), counts)
    both = days.robust.describe(by=seasons | {"arm": xr.groupers.UniqueGrouper()})
    xr.testing.assert_equal(both["count"].sum("arm"), counts)
    for obj in (days[0], days[0].chunk(time=70)):
        for ax, count in zip(obj.robust.plot(by=seasons), counts[0].values, strict=True):
            assert f" of {count} " in ax.get_title()


def test_overlapping_seasons_give_no_result_for_each_value(days, seasons):
    calls = [(method, {}) for method in BY_VALUE]
    calls += [("influence", {"x": "t"}), ("plot_influence", {"x": "t"})]
    calls += [("describe", {"joint": True}), ("plot", {"joint_by": "time"})]
    for (method, how), obj in itertools.product(calls, [days, days.chunk()]):
        with pytest.raises(ValueError, match="groups overlap"):
            call(method, obj.groupby(seasons), **how)
    assert days.robust.fence(by={"time": xr.groupers.SeasonGrouper(["DJFM"])}).isnull().any()


@pytest.mark.parametrize("method", BY_VALUE)
def test_unobserved_combinations_are_not_built(method):
    rng = np.random.default_rng(0)
    keys = {key: pd.Categorical(rng.integers(4, size=1000), range(1000)) for key in "abc"}
    frame = pd.DataFrame({**keys, "x": rng.standard_t(2, 1000)})
    expected = call(method, frame.groupby(list(keys), observed=True))
    tracemalloc.start()
    try:
        result = call(method, frame.groupby(list(keys), observed=False))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 200**3
    assert_frame_equal(result, expected)


@pytest.mark.parametrize("sort", [True, False])
def test_unobserved_groups_are_listed_but_not_warned_of(sort):
    a = pd.Categorical(["v"] * 10 + ["u"] * 2, ["none", "u", "v"])
    frame = pd.DataFrame({"a": a, "b": [2] * 10 + [1] * 2, "x": [*VALUES, 1, 2]})
    grouped = frame.groupby(["a", "b"], observed=False, sort=sort)["x"]
    with pytest.warns(
        robust_accessor.UnscreenedWarning, match=r"1 of 2 samples \('x', a='u', b=1\)"
    ):
        grouped.robust.fence()
    assert len(grouped.robust.describe()) == 6
    with warnings.catch_warnings(action="error"):
        frame.robust.describe(by="a")
