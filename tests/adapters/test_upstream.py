"""Groups are read from private parts of pandas and xarray. Public results must agree with them."""

import itertools

import numpy as np
import pandas as pd
import pytest
import reference
import xarray as xr
from helpers import METHODS, call, lazily
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_index_equal
from xarray.groupers import BinGrouper, TimeResampler, UniqueGrouper

pytestmark = pytest.mark.filterwarnings("ignore:The default of observed:FutureWarning")


@pytest.fixture
def table():
    rng, n = np.random.default_rng(0), 120
    days = pd.Timestamp("2020") + pd.to_timedelta(rng.choice([0, 1, 2, 5, 6], n), "D")
    frame = pd.DataFrame(
        {
            "x": rng.standard_t(2, n),
            "count": rng.choice([3.0, 1.0, 2.0, np.nan], n),
            "cat": pd.Categorical(rng.choice(["v", "u", None], n), ["v", "none", "u"]),
            "day": days.where(np.arange(n) != 7),
            "whole": rng.integers(3, size=n),
        }
    )
    return frame.set_axis(
        pd.MultiIndex.from_arrays([rng.integers(4, size=n), days], names=["i", "t"])
    )


KEYS = {
    "column": lambda: {"by": "count"},
    "categorical": lambda: {"by": "cat"},
    "two": lambda: {"by": ["cat", "count"]},
    "level": lambda: {"level": "i"},
    "level and column": lambda: {"by": ["i", "count"]},
    "function": lambda: {"by": lambda label: label[0] % 2},
    "frequency": lambda: {"by": pd.Grouper(key="day", freq="D")},
    "frequency of a level": lambda: {"by": pd.Grouper(level="t", freq="2D")},
    "frequency and column": lambda: {"by": [pd.Grouper(level="t", freq="2D"), "whole"]},
    "sorting grouper": lambda: {"by": pd.Grouper(key="whole", sort=True)},
}


@pytest.mark.parametrize("keys", KEYS)
def test_pandas_groups(keys, table):
    for sort, dropna, observed in itertools.product([True, False], repeat=3):
        how = {"sort": sort, "dropna": dropna, "observed": observed}
        grouped = table.assign(row=range(len(table))).groupby(**KEYS[keys](), **how)
        summary, medians = grouped["x"].robust.describe(), grouped["x"].median()
        assert_index_equal(summary.index, medians.index)
        assert_allclose(summary["median"], medians)
        assert_array_equal(summary["status"] == "empty", medians.isna())
        expected, x = np.full(len(table), np.nan), table["x"].to_numpy()
        for members in grouped["row"].agg(list).dropna():
            expected[members] = reference.mad_z(x[members])
        scores = grouped["x"].robust.mad_z()
        assert_index_equal(scores.index, table.index)
        assert_allclose(scores, expected)


@pytest.mark.parametrize("method", METHODS)
def test_groupby_equals_by(method, table):
    result = call(method, table.groupby("count"))
    assert_frame_equal(result, call(method, table, by="count"))
    if method in ("fence", "trim"):
        assert_frame_equal(result.drop(columns=["x", "whole"]), table.drop(columns=["x", "whole"]))
    assert_frame_equal(
        call(method, table.groupby("count")[["x"]]),
        call(method, table[["x"]], by=table["count"].to_numpy()).rename_axis(
            ["count", "column"] if method == "describe" else ["i", "t"]
        ),
    )


def test_a_grouper_can_be_used_again(table):
    grouper = pd.Grouper(key="whole", sort=True)
    table.robust.fence(by=grouper)
    ordered = table.sort_values("whole")
    assert_index_equal(ordered.robust.fence(by=grouper).index, ordered.index)


def test_labels_of_a_grouped_summary(table):
    summary = table.robust.describe(by="count")
    assert summary.index.names == ["count", "column"]
    assert summary.index.tolist() == list(itertools.product([1, 2, 3], ["x", "whole"]))
    assert table.rename_axis(columns="q").robust.describe(by="count").index.names == ["count", "q"]
    flat = table.groupby("whole", as_index=False).robust.describe()
    assert_frame_equal(flat, table.robust.describe(by="whole").reset_index())


@pytest.mark.filterwarnings("ignore::robust_accessor.UnscreenedWarning")
def test_rows_without_a_key_are_left_alone():
    values, keys = pd.Series([10, 20, 30, np.inf]), np.array([1, 1, 2, np.nan])
    assert values.robust.describe(by=keys)["median"].tolist() == [15, 30]
    for by in (keys, keys * np.nan):
        assert values.robust.fence(by=by)[3] == values.robust.trim(by=by)[3] == np.inf
        assert not values.robust.outliers(by=by)[3]
        assert np.isnan(values.robust.mad_z(by=by)[3])


@pytest.mark.parametrize(
    "choices",
    [
        np.arange(5),
        np.array([3, 9, 4], "u1"),
        np.array([-128, 127], "i1"),
        [2**62, 2**62 + 2],
        [0, 2**40],
    ],
)
@pytest.mark.parametrize("sort", [True, False])
def test_integer_keys_are_counted_as_pandas_hashes_them(choices, sort):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"key": rng.choice(choices, 2**17), "x": rng.random(2**17)})
    grouped = frame.groupby("key", sort=sort)["x"]
    pd.testing.assert_series_equal(
        grouped.robust.describe()["max"], grouped.max(), check_names=False
    )
    assert grouped.robust.describe().index.name == "key"


@pytest.mark.parametrize(
    "other",
    [
        np.int8([-128, 127, 3]),
        np.array([2**62, 5]),
        pd.array(["b", "a", "B"], "string"),
        np.array(["b", "a", "c"], object),
        np.array(["b", None, "a"], object),
        np.array([2, "a"], object),
        pd.Categorical(["v", "u"], ["v", "unused", "u"]),
        np.array([0.5, 1]),
    ],
    ids=str,
)
@pytest.mark.parametrize("plain", [True, False])
def test_several_keys_are_combined_as_pandas_does(other, plain):
    rng, n = np.random.default_rng(0), 2**17
    frame = pd.DataFrame({"a": 8 * rng.integers(1, 4, n), "x": rng.standard_t(2, n)})
    frame["b"] = pd.Series(other.take(rng.integers(len(other), size=n)), dtype=other.dtype)
    frame = frame.assign(rep=rng.integers(999, size=n)).rename_axis("row")
    frame.loc[frame["b"] == other[0], "a"] = 8
    grouped = frame.groupby(["b", "a"], observed=plain, dropna=plain)["x"]
    pd.testing.assert_series_equal(
        grouped.robust.describe()["max"], grouped.max(), check_names=False
    )
    own = grouped.robust.outliers(20)
    taken = own.groupby([frame["rep"], frame["b"]], observed=True).transform("any") == 1
    np.testing.assert_array_equal(grouped.robust.outliers(20, joint_by=["rep", "b"]), own | taken)


@pytest.fixture
def field():
    rng = np.random.default_rng(0)
    time = pd.date_range("2020", periods=90, freq="3D").delete(range(30, 45))
    coords = {
        "time": time,
        "depth": ("time", rng.uniform(0, 10, 75), {"units": "m"}),
        "shift": ("time", rng.choice(["b", "a"], 75)),
        "region": (("x", "time"), rng.integers(3, size=(2, 75))),
    }
    return xr.DataArray(rng.standard_t(2, (2, 75)), coords, ["x", "time"], "v")


GROUPINGS = {
    "coordinate": lambda obj: obj.groupby("shift"),
    "dimension": lambda obj: obj.groupby("time"),
    "month": lambda obj: obj.groupby("time.month"),
    "two dimensions": lambda obj: obj.groupby("region"),
    "bins": lambda obj: obj.groupby_bins("depth", [-2, -1, 3, 8]),
    "resample": lambda obj: obj.resample(time="MS"),
    "resampler": lambda obj: obj.groupby(time=TimeResampler("MS")),
    "two groupers": lambda obj: obj.groupby(shift=UniqueGrouper(), depth=BinGrouper([0, 3, 8])),
}


@pytest.mark.parametrize("grouping", GROUPINGS)
def test_xarray_groups(grouping, field):
    group = GROUPINGS[grouping]
    summary, expected = group(field).robust.describe(), group(field).max()
    xr.testing.assert_equal(
        summary["max"], expected.transpose(*summary["max"].dims).reset_coords(drop=True)
    )
    whole = group(field.to_dataset()).robust.describe()
    assert_array_equal(whole["v"].sel(statistic="max"), summary["max"])
    lazy = field.copy(data=field.chunk(time=11).data)
    xr.testing.assert_allclose(lazily("describe", group(lazy)), summary)
    trimmed = group(field).robust.trim((0, 1))
    assert trimmed.dims == field.dims
    lost = group(trimmed.isnull()).sum().fillna(0).transpose(*summary["count"].dims)
    assert_array_equal(lost, summary["count"] > 1)


@pytest.mark.parametrize("method", METHODS)
def test_keys_that_are_lazy_themselves(method, field):
    by = {"region": UniqueGrouper(labels=np.arange(3))}
    expected = call(method, field, by="region")
    xr.testing.assert_allclose(lazily(method, field.chunk(time=20), by=by), expected)


@pytest.mark.parametrize("method", [*METHODS, "quantile", "outlier_table"])
def test_a_resampler_is_its_bins(method):
    rng = np.random.default_rng(0)
    times = pd.Timestamp("2020") + pd.to_timedelta(rng.permutation(100), "h")
    frame = pd.DataFrame({"x": rng.standard_t(1, 100), "t": times}, times)
    for obj, how in ((frame, {}), (frame["x"], {}), (frame.reset_index(drop=True), {"on": "t"})):
        bins = pd.Grouper(key=how.get("on"), freq="D", closed="right")
        result = call(method, obj.resample("D", closed="right", **how))
        assert result.equals(call(method, obj, by=bins))
    assert frame["x"].resample("D").robust.quantile().equals(frame["x"].resample("D").quantile())
    with pytest.raises(TypeError, match=r"pd\.Grouper"):
        call(method, frame.assign(g=1).groupby("g").resample("D"))
