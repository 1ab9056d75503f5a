"""``trend`` with seasons, autocorrelation and years."""

from itertools import combinations

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import lazily
from numpy.testing import assert_allclose
from scipy import signal, stats

from robust_accessor._trend.statistics import slopes

FIELDS = ["slope", "ci_low", "ci_high", "statistic", "pvalue"]


def seasonal_kendall(x, y, labels):
    """Hirsch, Slack and Smith's, with the interval of Gilbert (1987). No x is repeated."""
    found, score, variance = [], 0, 0
    for _, part in pd.DataFrame({"x": x, "y": y, "s": labels}).dropna().groupby("s"):
        pairs = [(b.y - a.y) / (b.x - a.x) for a, b in combinations(part.itertuples(), 2)]
        sizes = np.r_[len(part), part["y"].value_counts()]
        terms = sizes * (sizes - 1) * (2 * sizes + 5) / 18
        found, score = found + pairs, score + np.sign(pairs).sum()
        variance += terms[0] - terms[1:].sum()
    found, reach = np.sort(found), stats.norm.isf(0.025) * np.sqrt(variance)
    low, high = round((len(found) - reach) / 2) - 1, round((len(found) + reach) / 2)
    pvalue = 2 * stats.norm.sf(max(abs(score) - 1, 0) / np.sqrt(variance))
    return np.median(found), found[low], found[high], score, pvalue


@pytest.mark.parametrize("all_pairs", [1000, 0])
def test_seasons_against_a_plain_reference(all_pairs, monkeypatch):
    monkeypatch.setattr(slopes, "MAX_POINTS_TO_SORT", all_pairs)
    rng = np.random.default_rng(0)
    for n, shares in (40, [0.25] * 4), (300, [0.9, 0.005, 0.045, 0.05]), (200, [0.02] * 50):
        x, labels = rng.permutation(n) * 0.5, rng.choice(len(shares), n, p=shares) * 1.0
        y = (x[:, None] / 50 + 9 * labels[:, None] + rng.normal(size=(n, 3))).round(1)
        y[rng.random(y.shape) < 0.1], labels[rng.random(n) < 0.05] = np.nan, np.nan
        result = pd.DataFrame(y).robust.trend(x, season=labels)
        assert_allclose(result[FIELDS], [seasonal_kendall(x, each, labels) for each in y.T], 1e-12)
        assert result["n"].tolist() == np.isfinite(y + labels[:, None]).sum(axis=0).tolist()


def ar1(rng, phi, series, n):
    noise = rng.normal(size=(series, n + 100))
    return signal.lfilter([np.sqrt(1 - phi**2)], [1, -phi], noise)[:, 100:]


TIME = pd.date_range("2001", periods=120, freq="MS", name="time")
SEA = pd.DataFrame(
    {"sst": ar1(np.random.default_rng(0), 0.8, 1, 120)[0] + np.arange(120) / 20}, TIME
).assign(sst=lambda f: f["sst"] + 6 * np.sin(TIME.month / 2), month=TIME.month)
HOW = {"autocorrelation": "ar1", "per": "10Y"}


def test_every_way_to_name_a_season():
    expected = SEA.robust.trend(season="month", **HOW)
    assert expected.index.tolist() == ["sst"]
    table, array = SEA.reset_index().drop(columns="month"), SEA["sst"].to_xarray()
    named = table.assign(name=TIME.month_name())
    lazy = array.assign_coords(name=("time", named["name"].to_numpy(str))).chunk(time=50)
    gappy = pd.concat([SEA, SEA[:1].assign(month=np.nan).shift(20, "YS")])
    parts = dd.from_map(lambda part: part, [SEA[:60], gappy[60:]], meta=gappy[:0])
    for obj, how in [
        (SEA, {"season": SEA["month"]}),
        (SEA["sst"], {"season": TIME.month}),
        (SEA["sst"], {"season": "time.month"}),
        (SEA["sst"], {"season": lambda date: date.month}),
        (named.astype({"name": "category"})[::-1], {"x": "time", "season": "name"}),
        (dd.from_pandas(table, 4), {"x": "time", "season": "time.month", "columns": "sst"}),
        (dd.from_pandas(named, 7), {"x": "time", "season": "name"}),
        (parts, {"season": "month"}),
        (array, {"season": "time.month"}),
        (array, {"season": array["time"].dt.month}),
        (lazy, {"season": "name"}),
        (xr.DataTree.from_dict({"sea": SEA.to_xarray()}), {"season": "month"}),
    ]:
        (found,) = dask.compute(obj.robust.trend(**how, **HOW), scheduler="sync")
        if isinstance(found, xr.DataTree):
            found = found["sea/sst"].to_series()
        assert_allclose([np.ravel(found[name])[0] for name in FIELDS], expected[FIELDS].iloc[0])
    by_quarter = [obj.robust.trend(season="time.season", **HOW) for obj in (SEA["sst"], array)]
    assert by_quarter[0]["pvalue"] == by_quarter[1]["pvalue"]


def rejected(values, **how):
    result = xr.DataArray(values).robust.trend(dim="dim_1", autocorrelation="ar1", **how)
    assert ((result["ci_low"] * result["ci_high"] > 0) == (result["pvalue"] < 0.05)).mean() > 0.99
    return float((result["pvalue"] < 0.05).mean())


@pytest.mark.parametrize("phi", [0, 0.4, 0.8])
def test_the_level_holds(phi):
    rng, months = np.random.default_rng(1), np.arange(120) % 12
    values = ar1(rng, phi, 3000, 100)
    gaps = (rng.random(values.shape) < 0.3) | (np.arange(100) // 15 == 3)
    for each in values, np.exp(values), np.where(gaps, np.nan, values):
        assert 0.03 < rejected(each) < 0.09
    assert 0.03 < rejected(ar1(rng, phi, 3000, 120) + 5 * np.sin(months / 2), season=months) < 0.09


def test_rises_are_still_found():
    assert rejected(ar1(np.random.default_rng(2), 0.6, 1000, 100) + np.linspace(0, 2.5, 100)) > 0.8


def test_it_only_widens_and_a_gap_is_the_same_with_its_rows_or_without():
    rng = np.random.default_rng(3)
    values = np.vstack([ar1(rng, phi, 20, 60) for phi in (-0.7, 0, 0.8)]) + np.arange(60) / 30
    frame = pd.DataFrame(values.T)
    frame[2::7] = np.nan
    plain, wide = frame.robust.trend(), frame.robust.trend(autocorrelation="ar1")
    same = ["n", "slope", "intercept", "statistic"]
    assert wide[same].equals(plain[same])
    assert (wide["pvalue"] >= plain["pvalue"] * (1 - 1e-6)).all()
    assert ((wide["ci_low"] <= plain["ci_low"]) & (wide["ci_high"] >= plain["ci_high"])).all()
    shuffled = frame.dropna().sample(frac=1, random_state=0)
    assert_allclose(shuffled.robust.trend(autocorrelation="ar1"), wide, 1e-12)


def test_degenerate_samples_and_far_values():
    frame = pd.DataFrame({"none": np.nan, "few": [1, 2, *[np.nan] * 28], "flat": 2.0})
    frame["line"] = np.arange(30) * 0.1 + 7
    for how in {}, {"season": np.arange(30) % 3}:
        assert_allclose(
            frame.robust.trend(autocorrelation="ar1", **how), frame.robust.trend(**how), 1e-6
        )
    assert frame[:0].robust.trend(autocorrelation="ar1", season=[])["n"].tolist() == [0] * 4
    far = [SEA.mask(SEA["sst"].max() == SEA, value) for value in (1e9, np.finfo(float).max)]
    assert_allclose(*(each.robust.trend(season="month", **HOW) for each in far), 1e-12)


def test_autocorrelated_residuals_warn_once():
    for obj in SEA["sst"], SEA["sst"].to_xarray().chunk(50), dd.from_pandas(SEA["sst"], 3):
        with pytest.warns(UserWarning, match='too small.*autocorrelation="ar1"') as caught:
            dask.compute(obj.robust.trend())
        assert len(caught) == 1
    assert SEA["sst"].robust.trend(autocorrelation="ar1", season="time.month")["pvalue"] < 0.05


def test_independent_residuals_draw_none():
    rng, steps = np.random.default_rng(4), np.arange(120)
    values = np.vstack([steps / 30 + rng.normal(size=(5000, 120)), steps * 0.1 + 1e4 / 3])
    for time in TIME, TIME[steps // 10]:
        result = xr.DataArray(values, {"time": time}, ["cell", "time"]).robust.trend(dim="time")
        assert (result["pvalue"] < 0.05).all()
    days = pd.date_range("2001", periods=120)
    assert pd.Series(values[-1], days).robust.trend()["slope"] == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("calendar", "days"),
    [
        ("360_day", 360),
        ("365_day", 365),
        ("all_leap", 366),
        ("julian", 365.25),
        ("standard", 365.2425),
    ],
)
def test_years_are_those_of_the_calendar(calendar, days):
    time = xr.date_range("1801", periods=30, freq="50D", calendar=calendar, use_cftime=True)
    da = xr.DataArray(np.arange(30) * 50.0, {"time": time})
    lazy = xr.DataArray(da.values, {"t": ("row", time.values)}, "row").chunk(7)
    for result in da.robust.trend(per="1Y"), lazily("trend", lazy, x="t", per="1Y"):
        assert result["slope"] == pytest.approx(days, rel=1e-12)
    assert da.to_series().robust.trend(per="10Y")["slope"] == pytest.approx(10 * days, rel=1e-12)
    table = da.to_dataframe("y").reset_index()
    table.loc[0, "time"] = None
    n, slope = table.robust.trend("time", per="1Y").loc["y", ["n", "slope"]]
    assert (n, slope) == (29, pytest.approx(days, rel=1e-12))
    table["y"] += 1e3 * da.time.dt.year.to_numpy()
    n, slope = table.robust.trend("time", per="1Y", season="time.year").loc["y", ["n", "slope"]]
    assert (n, slope) == (29, pytest.approx(days, rel=1e-12))


def test_spellings_of_years():
    days = pd.Series(np.arange(9.0), pd.date_range("2024", periods=9))
    for per in "2Y", "2 years", pd.DateOffset(years=2), np.timedelta64(2, "Y"):
        assert days.robust.trend(per=per)["slope"] == pytest.approx(2 * 365.2425, rel=1e-12)


def test_a_slope_says_what_it_is_for():
    da = xr.DataArray(np.arange(9.0), {"time": TIME[:9]}, name="t", attrs={"units": "K"})
    spans = {"10Y": "10 year", "1Y": "year", None: "day", "365.25D": "365.25 day", "6h": "6 hour"}
    for per, words in spans.items():
        result = da.robust.trend(per=per, autocorrelation="ar1")
        assert [result[name].attrs for name in FIELDS[:4]] == [{"units": f"K / {words}"}] * 3 + [{}]
    assert da.drop_attrs().robust.trend(per="7D")["slope"].attrs == {"per": "7 day"}
    assert da.to_dataset().chunk(4).robust.trend(per="7D")["t"].attrs["per"] == "7 day"
    depth = xr.DataArray(np.arange(9), dims="time", attrs={"units": "m"})
    assert da.robust.trend(depth)["slope"].attrs == {"units": "K / m"}
    assert da.robust.trend(depth.drop_attrs())["slope"].attrs == {}
    assert da.attrs == {"units": "K"}


@pytest.mark.parametrize(
    ("obj", "how", "message"),
    [
        (SEA, {"autocorrelation": True}, "'ar1'"),
        (SEA, {"season": "year"}, "not a column"),
        (SEA, {"season": "time.moon"}, "'time'.*no such component"),
        (SEA, {"season": SEA}, "one column"),
        (SEA, {"per": "0Y"}, "not a positive time span"),
        (SEA.to_xarray(), {"season": "year"}, "not a coordinate"),
        (SEA.to_xarray(), {"season": xr.DataArray([1, 2])}, "must run along 'time'"),
    ],
)
def test_refusals(obj, how, message):
    with pytest.raises((TypeError, ValueError), match=message):
        obj.robust.trend(**how)
