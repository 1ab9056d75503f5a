"""``trend`` against SciPy and R, with every kind of x, on every container."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import lazily
from numpy.testing import assert_allclose
from peers import each_result, series
from scipy import stats
from strategies import PATTERNS, make_values

from robust_accessor._trend.statistics import slopes

LINE = ["slope", "intercept", "ci_low", "ci_high"]


def line(result):
    return [float(result[name]) for name in LINE]


def against_numbers(name):
    x = series(name)
    return x.set_axis(x.index.as_unit("s").asi8 if x.index.dtype.kind == "M" else x.index)


@each_result("theil_sen", against_numbers)
def test_the_line_is_scipys(x, theirs):
    expected = [theirs[name] for name in ("slope", "intercept", "low", "high")]
    assert_allclose(line(x.robust.trend()), expected, 1e-12)
    assert_allclose(line(x.robust.trend(confidence=0.9))[2:], theirs["interval_90"], 1e-12)


@pytest.mark.filterwarnings("ignore:.*autocorrelated")
@each_result("kendall_trend")
def test_the_test_is_rs(x, theirs):
    result = x.robust.trend()
    assert result["pvalue"] == pytest.approx(theirs["p"], rel=1e-10)
    assert result["statistic"] == x.robust.corr(x.index.astype("i8"))["statistic"]


@pytest.mark.filterwarnings("ignore::RuntimeWarning:scipy")
@pytest.mark.parametrize("all_pairs", [1000, 0])
@pytest.mark.parametrize("pattern", [*PATTERNS, "line", "thirds"])
def test_any_order_and_ties_agree_with_scipy(pattern, all_pairs, monkeypatch):
    monkeypatch.setattr(slopes, "MAX_POINTS_TO_SORT", all_pairs)
    rng = np.random.default_rng(0)
    for n in (2, 3, 14, 150, 401):
        for x in (np.arange(n * 1.0), 1e9 + rng.normal(size=n), rng.permutation(n) // 2 * 0.1):
            made = {"line": 0.1 * x + 5, "thirds": np.arange(n) // 3}
            y = made[pattern] if pattern in made else make_values(rng, n, pattern)
            if np.ptp(x):
                ours, theirs = line(pd.Series(y).robust.trend(x)), stats.theilslopes(y, x)
                assert_allclose(np.delete(ours, 1), np.delete(theirs, 1), 1e-14)
                assert ours[1] == pytest.approx(theirs[1], abs=1e-13 * abs(ours[0] * x).max())


def test_a_long_series_with_strays_in_any_units():
    rng = np.random.default_rng(1)
    x = np.arange(30_000.0)
    y = pd.Series(0.5 * x + rng.normal(size=x.size)).mask(x % 10 == 0, 1e100)
    plain = y.robust.trend()
    assert plain["ci_low"] < plain["slope"] < plain["ci_high"]
    assert plain["slope"] == pytest.approx(0.5, abs=1e-4)
    for unit in (2.0**-500, 2.0**500):
        assert (y * unit).robust.trend(x / 2**100)["slope"] == plain["slope"] * unit * 2**100


DAYS = np.array([0, 1, 3, 4, 9, 10, 20, 21.5])
DATES = pd.Timestamp("2001-03-01") + pd.to_timedelta(DAYS, "D")
Y = np.array([np.nan, 3, 2, 8, 90, 21, 39, 44])
EXPECTED = stats.theilslopes(Y[1:], DAYS[1:])


@pytest.mark.parametrize(
    "x",
    [
        DAYS,
        *(DATES.as_unit(unit) for unit in ("s", "ms", "us", "ns")),
        DATES.tz_localize("Asia/Tokyo"),
        DATES.to_period("h"),
        DATES - DATES[0],
    ],
    ids=lambda x: str(x.dtype),
)
def test_every_kind_of_x(x):
    frame, indexed = pd.DataFrame({"t": x, "y": Y}), pd.Series(Y, x)
    results = [
        indexed.robust.trend(),
        indexed[::-1].robust.trend(),
        frame.robust.trend("t").loc["y"],
        frame["y"].robust.trend(frame["t"]),
        lazily("trend", dd.from_pandas(indexed, 3)),
        lazily("trend", dd.from_pandas(frame, 3), x="t").loc["y"],
        xr.DataArray(Y, {"t": x}).robust.trend(),
        xr.DataArray(Y, {"t": ("row", x)}, "row").robust.trend("t"),
    ]
    if isinstance(x.dtype, np.dtype):
        results.append(lazily("trend", xr.DataArray(Y, {"t": ("row", x)}, "row").chunk(3), x="t"))
    for result in results:
        assert_allclose(line(result), EXPECTED, 1e-12)


def test_dates_held_as_objects():
    days = pd.date_range("2001-03-01", periods=9, freq="2D")
    frame = pd.DataFrame({"t": days.date, "y": np.arange(9.0)})
    assert frame.robust.trend("t").loc["y", "slope"] == 0.5
    assert frame.robust.rolling("5D", on="t").median()["y"].tolist() == [0.5, *range(1, 8), 7.5]
    model = xr.date_range("0001-01-01", periods=9, freq="2D", calendar="noleap", use_cftime=True)
    lazy = xr.DataArray(np.arange(9.0), {"t": ("row", model.values)}, "row").chunk(4)
    assert lazily("trend", lazy, x="t")["slope"] == 0.5


def test_calendars_nanoseconds_and_per():
    time = xr.date_range("0001-01-01", periods=9, freq="YS", calendar="360_day", use_cftime=True)
    years = xr.DataArray(5.0 + np.arange(9), {"time": time}, attrs={"units": "K"})
    result = years.robust.trend(per="360D")
    assert_allclose(line(result), [1, 5, 1, 1])
    assert [result[name].attrs["units"] for name in LINE[:2]] == ["K / 360 day", "K"]
    ticks = pd.Series(np.arange(9.0), pd.date_range("2024-01-01", periods=9, freq="3ns"))
    assert ticks.robust.trend(per="6ns")["slope"] == pytest.approx(2, rel=1e-12)
    assert pd.Series(Y, DATES).robust.trend(per="365.25D")["slope"] == pytest.approx(
        365.25 * EXPECTED[0]
    )


def test_each_group_and_slice_stands_alone():
    frame = pd.DataFrame({"t": [*DATES, *DATES + pd.Timedelta("99D")], "y": [*Y, *-Y]})
    frame = frame.assign(site=np.repeat(["a", "b"], 8)).sample(frac=1, random_state=0)
    expected = [EXPECTED, -np.take(EXPECTED, [0, 1, 3, 2])]
    cube = xr.DataArray([Y, -Y], {"site": ["a", "b"], "t": DATES}, name="y")
    for result in (
        frame.robust.trend("t", by="site"),
        frame.set_index(["site", "t"]).groupby("site")["y"].robust.trend(),
        lazily("trend", dd.from_pandas(frame, 3), x="t", by="site"),
        lazily("trend", cube.chunk(1), dim="t").to_dataframe(),
        cube.to_dataset().robust.trend(dim="t")["y"].to_pandas().T,
    ):
        assert_allclose(result[LINE], expected, 1e-12)


def test_samples_with_nothing_to_find():
    frame = pd.DataFrame({"none": np.nan, "one": [1, np.inf, np.nan], "flat": 2.0})
    result = frame.robust.trend()
    assert result["n"].tolist() == [0, 1, 3]
    assert result["pvalue"].isna().all()
    assert_allclose(result[LINE], [[np.nan] * 4] * 2 + [[0, 2, 0, 0]])
    assert np.isnan(line(pd.Series([1, 2, 3]).robust.trend([5, 5, 5]))).all()
    assert frame[:0].robust.trend()["n"].tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    ("obj", "how", "message"),
    [
        (pd.Series(Y), {"per": "1D"}, "plain numbers"),
        (pd.Series(Y, DATES), {"per": "YS"}, "365.25D"),
        (pd.Series(Y, DATES), {"per": 7}, "not a time span"),
        (pd.Series(Y, DATES.astype(str)), {}, "pd.to_datetime"),
        (pd.Series(Y, [DAYS, DAYS]), {}, "in x="),
        (pd.Series(DATES - DATES[0]), {}, "total_seconds"),
        (xr.DataArray([Y, Y]), {}, "in dim="),
        (xr.DataArray([Y, Y]), {"x": "dim_0", "dim": "dim_1"}, "x must run along"),
    ],
)
def test_bad_input(obj, how, message):
    with pytest.raises((TypeError, ValueError), match=message):
        obj.robust.trend(**how)


@pytest.mark.parametrize("method", ["separate", "joint"])
def test_the_intercepts_are_scipys(method):
    x = np.r_[0:6, 100:107]
    y = pd.Series(np.where(x == 102, -500, 3.0 + 2 * x), x)
    assert y.robust.trend(intercept_method=method)["intercept"] == (
        3 if method == "joint" else -187
    )
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.standard_t(2, (30, 5))).mask(rng.random((30, 5)) < 0.2)
    expected = [
        stats.theilslopes(s, s.index, method=method)[1] for s in (table[c].dropna() for c in table)
    ]
    assert_allclose(table.robust.trend(intercept_method=method)["intercept"], expected, 1e-12)


def test_times_keep_every_digit():
    """Floats cannot hold a date to 100 ns, nor can one origin serve groups that are years apart."""
    steps = np.arange(40)
    times = pd.Timestamp("2024").as_unit("ns") + pd.to_timedelta(
        100 * steps + 10**18 * (steps % 2), "ns"
    )
    table = pd.DataFrame({"t": times, "y": 2.0 * steps, "g": steps % 2})
    array = table.to_xarray().set_coords("g")
    lazy = array.assign(t=array["t"].chunk(7), y=array["y"].chunk(7))
    for obj in (table, dd.from_pandas(table, 3), array, lazy):
        result = obj.robust.trend("t", per="100ns", by="g")
        result = result.compute() if hasattr(result, "compute") else result
        slopes = (
            result["y"].sel(statistic="slope") if isinstance(obj, xr.Dataset) else result["slope"]
        )
        assert_allclose(slopes, 2, 1e-13)
