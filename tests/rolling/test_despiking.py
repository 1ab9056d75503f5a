"""Windows with the spread of their series, lines, spans of numbers, statuses and tables."""

import statistics
import warnings
from pathlib import Path
from unittest import mock

import dask
import dask.dataframe as dd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import reference
import xarray as xr
from helpers import no_compute
from numpy.testing import assert_allclose, assert_array_equal

import robust_accessor
from robust_accessor import UnscreenedWarning
from robust_accessor._engine.eager import warm_up
from robust_accessor._rolling.execution import executor, sliding
from robust_accessor._screening.statistics.fences import STATUSES

quietly = pytest.mark.filterwarnings("ignore::robust_accessor.UnscreenedWarning")


def members(t, window, center):
    """The places in each window of one series, as the manual has them."""
    for i in range(len(t)):
        if isinstance(window, int):
            first = i - window // 2 if center else i - window + 1
            yield np.arange(max(first, 0), min(first + window, len(t)))
        elif center:
            yield np.flatnonzero((t > t[i] - window / 2) & (t <= t[i] + window / 2))
        else:
            yield np.flatnonzero(t[: i + 1] > t[i] - window)


def one_series(x, t, window, center, k, spread, min_spread):
    held, n = list(members(t, window, center)), len(x)
    finite = [h[np.isfinite(x[h])] for h in held]
    used = [h[h != i] for i, h in enumerate(finite)] if spread == "series" else finite
    mid = np.array([np.median(x[h]) if h.size else np.nan for h in used])
    few = np.array([h.size < (2 if spread == "series" else 5) for h in used])
    if spread == "series":
        residuals = np.abs(x - mid)[np.isfinite(x) & ~few]
        mad = np.full(n, np.median(residuals) if residuals.size else np.nan)
    else:
        mad = np.array(
            [np.median(np.abs(x[h] - m)) if h.size else 0 for h, m in zip(used, mid, strict=True)]
        )
    sigma = np.maximum(mad / reference.D, min_spread)
    status = np.select([[not h.size for h in finite], few | np.isnan(mad), sigma == 0], [1, 2, 3])
    wide = np.where(status == 0, k * sigma, np.inf)
    lower, upper, z = mid - wide, mid + wide, (x - mid) / sigma
    for i in np.flatnonzero(~few) if spread == "series" else ():
        # The outer middle value of the window, if its own value were very low or very high.
        low = statistics.median_low([-np.inf, *x[used[i]]])
        high = statistics.median_high([np.inf, *x[used[i]]])
        lower[i] = min(lower[i], low - wide[i] / 2)
        upper[i] = max(upper[i], high + wide[i] / 2)
    flags = np.isinf(x) | (status == 0) & ((x < lower) | (x > upper))
    line = np.where(flags, np.nan, x)
    for i in np.flatnonzero(flags):
        kept = finite[i][~flags[finite[i]]]
        if (kept < i).any() and (kept > i).any():
            a, b = kept[kept < i][-1], kept[kept > i][0]
            line[i] = x[a] + (x[b] - x[a]) * ((t[i] - t[a]) / (t[b] - t[a]) if t[b] > t[a] else 0.5)
    return flags, status, line, lower, upper, np.where(few, np.nan, z)


def expected(frame, window, center, on, **how):
    out = np.full((6, len(frame)), np.nan)
    out[0], out[1], out[2] = False, 1, frame["x"]
    for rows in frame.groupby("key").indices.values():
        t = frame["t"].to_numpy()[rows] if on else np.arange(rows.size)
        with np.errstate(all="ignore"):
            out[:, rows] = one_series(frame["x"].to_numpy()[rows], t, window, center, **how)
    return out


def messy(rng):
    n = int(rng.integers(1, 90))
    x = (np.sin(np.arange(n) / 4) * 3 + rng.normal(size=n)).round(rng.choice([0, 8]))
    x[rng.random(n) < 0.15] += rng.choice([-30, 30])
    x[rng.random(n) < rng.choice([0, 0.1, 0.5])] = np.nan
    x[rng.random(n) < 0.03] = np.inf
    key = rng.choice([np.nan, 0, 1], n, p=[0.05, 0.65, 0.3]) if rng.random() < 0.6 else np.zeros(n)
    key[0] = 0
    t = np.cumsum(rng.choice([0, 1, 1, 2, 7], n)) - 20
    return pd.DataFrame({"t": t / 4 if rng.random() < 0.6 else t, "key": key, "x": x})


def on_array(frame, rng, chunks=False):
    x = frame["x"].to_numpy()
    coords = {"t": ("row", frame["t"]), "key": ("row", frame["key"])}
    da = xr.DataArray(np.stack([5 * x[::-1], x, x / 2]), coords, ["site", "row"], name="x")
    da = da.T.copy(data=da.values.T.copy()) if rng.random() < 0.5 else da
    made = da.chunk(site=2, row=int(rng.integers(2, 40))).data.map_blocks(np.copy)
    return da.copy(data=made) if chunks else da


def on_partitions(frame, rng):
    cuts = [0, *np.sort(rng.integers(0, len(frame) + 1, 5)), len(frame)]
    return dd.from_map(lambda a, b: frame[a:b], cuts[:-1], cuts[1:], meta=frame[:0])


PATHS = {
    "kernels": (lambda frame, rng: frame, mock.patch.object(sliding, "MAX_FLAT_WIDTH", 4), {}),
    "numpy": (on_array, mock.patch.object(warm_up, "PATIENCE", 10**15), {}),
    "small tasks": (on_array, mock.patch.multiple(executor, TASK_SIZE=16, MIN_TASK_WINDOWS=1), {}),
    "chunks": (lambda *a: on_array(*a, True), mock.patch.dict({}), {"memory": "1KiB"}),
    "reread": (lambda *a: on_array(*a, True), mock.patch.dict({}), {"reread": True}),
    "partitions": (on_partitions, mock.patch.dict({}), {"memory": "1KiB"}),
    "reread partitions": (on_partitions, mock.patch.dict({}), {"reread": True}),
}


def column(result):
    (result,) = dask.compute(result, scheduler="sync")
    if isinstance(result, xr.DataArray):
        return result.isel(site=1).values
    return (result["x"].cat.codes if result["x"].dtype == "category" else result["x"]).to_numpy()


@quietly
@pytest.mark.parametrize("path", PATHS)
def test_against_a_plain_reference(path):
    rng, (make, patch, options) = np.random.default_rng(len(path)), PATHS[path]
    for _ in range(12 if options else 50):
        frame, center = messy(rng), rng.random() < 0.8
        window = [3, 5, 8, 21, 1.5, 2.25, 6.0][rng.integers(7)]
        on = "t" if isinstance(window, float) or rng.random() < 0.5 else None
        spread = "series" if rng.random() < 0.7 else "window"
        how = {"k": 2.93, "spread": spread, "min_spread": rng.choice([0, 0, 1.2])}
        flags, status, line, lower, upper, z = expected(frame, window, center, on, **how)
        obj, by = make(frame, rng), "key" if (frame["key"] != 0).any() else None
        where = {"dim": "row"} if isinstance(obj, xr.DataArray) else {"columns": "x"}
        windows = obj.robust.rolling(window, center=center, on=on, by=by, **where)
        with patch, robust_accessor.set_options(**options):
            with no_compute():
                results = [windows.outliers(**how), windows.status(**how)]
                results.append(windows.fence(action="interpolate", **how))
                results.append(windows.mad_z(spread=spread, min_spread=how["min_spread"]))
            *found, scores = map(column, results)
            with dask.config.set(scheduler="sync"):
                table = windows.outlier_table(**how).reset_index()
        assert_allclose(found, [flags, status, line], atol=1e-12)
        assert_allclose(scores[known := np.isfinite(z) & frame["x"].notna()], z[known], atol=1e-12)
        table = table[table["site"] == 1] if "site" in table else table
        rows = np.flatnonzero(flags)
        assert table.filter(regex="^(row|level_.)$").iloc[:, 0].tolist() == rows.tolist()
        assert_array_equal(table["value"], frame["x"][rows])
        assert_allclose(table[["lower", "upper"]].T, [lower[rows], upper[rows]], atol=1e-12)


def test_spikes_in_real_temperatures():
    file = Path(__file__).parents[2] / "examples" / "data" / "weather.csv.gz"
    weather = pd.read_csv(file, usecols=["origin", "time", "temp"])
    rng = np.random.default_rng(7)
    truth = weather.pop("temp")
    spiked = rng.choice(np.flatnonzero(truth.notna()), 200, replace=False)
    weather["temp"] = truth.add(pd.Series(rng.choice([-15, 15], 200), spiked), fill_value=0)
    windows = weather.robust.rolling(5, by="origin")
    flags = windows.outliers(7, spread="series")["temp"]
    assert flags[spiked].sum() >= 195
    assert flags.drop(spiked).sum() <= 50
    line, median = (
        (windows.fence(7, spread="series", action=action)["temp"] - truth)[spiked].abs().median()
        for action in ("interpolate", "median")
    )
    assert line < median


def readings(n=40):
    return pd.Series(np.random.default_rng(0).normal(20, 0.2, n), name="x")


def test_a_line_runs_along_the_axis_or_else_by_position():
    x, hours = pd.Series([0.0, 1, 2, 3, 90, 7, 8, 9, 10]), np.array([0, 1, 2, 3, 6, 7, 8, 9, 10])
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(hours, "h")
    for obj, window, on, middle in [
        (x.set_axis(dates), 7, None, 5),
        (x.set_axis(dates), "9h", None, 6),
        (x, 7, dates.to_series(x.index), 6),
        (x, 7, pd.Series(2**60 + hours), 6),
        (x.set_axis(hours), 9.0, None, 6),
    ]:
        assert obj.robust.rolling(window, on=on).fence(action="interpolate").iloc[4] == middle
    assert np.isnan(x.robust.rolling(5, center=False).fence(action="interpolate")[4])


def test_dtypes_fill_values_and_floors_by_column():
    x = readings().round(2).mask(lambda x: x.index == 9, 90)
    how, line = {"k": 9, "spread": "series", "action": "interpolate"}, (x[8] + x[10]) / 2
    frame = pd.DataFrame({"single": x.astype("f4"), "whole": (100 * x).round().astype("Int64")})
    mended = frame.robust.rolling(5).fence(**how)
    assert mended.dtypes.tolist() == ["float32", "Float64"]
    assert mended.loc[9].tolist() == pytest.approx([line, 100 * line])
    assert frame.robust.rolling(5).fence(**how, min_spread={"whole": 1e4}).loc[9, "whole"] == 9000
    assert frame.robust.rolling(5).mad_z(min_spread={"whole": 1e4}).loc[9, "whole"] < 1
    spans = pd.to_timedelta(x, unit="s").robust.rolling(5)
    assert spans.fence(**how)[9].total_seconds() == pytest.approx(line)
    assert spans.outlier_table(9, spread="series")["value"].tolist() == [pd.Timedelta("90s")]
    # A residual can equal the fill value.
    steps = xr.DataArray(np.resize([5, 5, 6, 7, 0, 5, 5, 5], 40), attrs={"_FillValue": 0})
    plain = steps.where(steps > 0).drop_attrs()
    for da in steps, steps.chunk(9):
        assert (
            da.robust.rolling(5)
            .mad_z(spread="series")
            .equals(plain.robust.rolling(5).mad_z(spread="series"))
        )


def test_meanad_of_a_series_and_the_median_in_an_outliers_place():
    x = pd.Series([5.0] * 10 + [9] + [5.0] * 9)
    z = x.robust.rolling(5).mad_z(spread="series", zero_mad="meanad")
    assert z[10] == pytest.approx(4 / (np.sqrt(np.pi / 2) * 4 / 20))
    windows = readings().mask(lambda x: x.index == 9, 90).robust.rolling(5)
    assert windows.fence(9, spread="series", action="median")[9] == windows.median()[9]
    assert windows.plot(9, spread="series").get_title() == "x\n1 of 40 removed"
    plt.close("all")


@pytest.mark.parametrize("dtype", ["f8", "f4"])
@pytest.mark.parametrize("center", [True, False])
def test_decimal_steps_have_the_edges_of_a_span_of_time(dtype, center):
    x, steps = readings(400), np.arange(-200, 200)
    by_time = x.set_axis(pd.to_timedelta(steps, "s")).robust.rolling("6s", center=center).median()
    depth = x.set_axis(pd.Index((steps * 0.1).astype(dtype), name="depth"))
    for obj in depth, depth.to_xarray(), dd.from_pandas(depth, 5):
        (found,) = dask.compute(obj.robust.rolling(0.6, center=center).median())
        assert_array_equal(found, by_time)


def test_statuses_have_the_codes_of_describe():
    x = readings().mask(lambda x: x.index.isin(range(5, 14))).mask(lambda x: x.index > 30, 20)
    status = x.robust.rolling(7).status()
    assert status.dtype == x.to_frame().robust.describe()["status"].dtype
    assert status[[0, 9, 20, 35]].tolist() == ["too_few", "empty", "ok", "zero_spread"]
    lazy = dd.from_pandas(x, 3).robust.rolling(7).status()
    assert lazy.dtype == status.dtype
    codes = x.to_xarray().assign_attrs(units="K").robust.rolling(7).status()
    assert (codes.dtype, codes.values.tolist()) == (np.int8, status.cat.codes.tolist())
    assert codes.attrs["flag_meanings"].split() == list(STATUSES)
    assert "units" not in codes.attrs


def test_the_table_lists_missing_values_on_request():
    x = readings().mask(lambda x: x.index == 5).mask(lambda x: x.index == 9, -70)
    table = x.robust.rolling(21).outlier_table(9, missing="outlier")
    assert table["cause"].to_dict() == {5: "missing", 9: "low"}


@pytest.mark.parametrize("how", [{}, {"rule": "sigma", "k": 2}, {"rule": "iqr", "min_count": 5}])
@pytest.mark.parametrize("gaps", [[20, 21, 22], [20, 21, 22, 24, 25, 26], [20, 21, 22, 24, 25]])
def test_a_far_value_that_is_spared_draws_a_warning(gaps, how):
    x = readings(60)
    x[gaps], x[23] = np.nan, 500
    for obj in x, dd.from_pandas(x, 2), x.to_xarray().chunk(30):
        with pytest.warns(
            UnscreenedWarning, match=r"possible outliers?.*too_few.*status\(\)"
        ) as caught:
            (flags,) = dask.compute(obj.robust.rolling(7).outliers(**{"k": 10} | how))
        assert (len(caught), bool(flags[23])) == (1, False)
    assert x.robust.rolling(7).status(**how)[23] == "too_few"
    assert x.robust.rolling(21).outliers(**{"k": 10} | how)[23]


@pytest.mark.parametrize("n", [30, 100])
def test_a_lone_far_value_draws_a_warning_wherever_it_lies(n):
    for place in range(3, n - 3):
        x = pd.Series(np.random.default_rng(n).normal(20, 0.1, n))
        x[place - 3 : place + 4], x[place] = np.nan, 500
        with pytest.warns(UnscreenedWarning, match="possible outlier.*too_few") as caught:
            x.robust.rolling(5).outliers(7, spread="series")
        assert "min_count" not in str(caught[0].message)


def test_rounded_weather_draws_no_warning_in_any_partitions():
    file = Path(__file__).parents[2] / "examples" / "data" / "weather.csv.gz"
    weather = pd.read_csv(file)[["origin", "temp"]]
    flags = weather.robust.rolling(7, by="origin").outliers(10)
    for parts in 9, 13, 29:
        lazy = dd.from_pandas(weather, parts).robust.rolling(7, by="origin").outliers(10)
        pd.testing.assert_frame_equal(lazy.compute(), flags)


def test_a_stuck_stretch_warns_only_of_what_is_far_off():
    x = readings(200).mask(lambda x: x.index.isin(range(50, 70)), 20)
    x[60] = 20.1
    assert not x.robust.rolling(11).outliers(10).any()
    x[60] = 9999
    for obj in x, dd.from_pandas(x, 2):
        with pytest.warns(UnscreenedWarning, match="zero_spread"):
            dask.compute(obj.robust.rolling(11).outliers(10))
    assert x.robust.rolling(11).outliers(10, min_spread=0.1)[60]
    with pytest.warns(UnscreenedWarning, match="zero_spread"):
        x.round(-1).robust.rolling(5).outliers(spread="series")


@pytest.mark.parametrize("spread", ["window", "series"])
@pytest.mark.parametrize("n", [30, 3000])
def test_clean_series_have_nothing_far_off(n, spread):
    rng, t = np.random.default_rng(n), np.arange(n)
    noise = rng.normal(size=(15_000 // n, n))
    shapes = np.stack([noise, noise.cumsum(1), np.sin(t / 8) + noise / 50, t + noise / 10])
    blocks = np.repeat(rng.random((len(noise), n // 10)) < 0.3, 10, axis=1)
    for gaps in False, rng.random(noise.shape) < 0.2, blocks & (rng.random(noise.shape) < 0.9):
        da = xr.DataArray(np.where(gaps, np.nan, shapes))
        with warnings.catch_warnings(record=True, action="always") as caught:
            for each in da, da.chunk(dim_2=max(n // 7, 15)):
                each.robust.rolling(7, dim="dim_2").outliers(5, spread=spread).compute()
        assert not any("possible outlier" in str(each.message) for each in caught)


@pytest.mark.parametrize("reread", [False, True])
def test_chunks_are_read_no_more_often_than_the_manual_says(reread):
    made = []

    def note(chunk, block_id=None):
        made.append(block_id[0])
        return np.sin(chunk**2)

    da = xr.DataArray(dask.array.arange(1000.0, chunks=100).map_blocks(note, meta=np.empty(0)))
    with robust_accessor.set_options(reread=reread):
        da.robust.rolling(5).outliers(spread="series").compute(scheduler="sync")
    assert np.bincount(made).max() <= (8 if reread else 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: x.robust.rolling(5).fence(spread="all"), "'window', 'series'"),
        (lambda x: x.robust.rolling(5).fence(spread="series", rule="iqr"), "Leave out either"),
        (lambda x: x.robust.rolling(5).fence(spread="series", min_count=2), "two other values"),
        (lambda x: x.robust.rolling(5).mad_z(spread="series", small_sample=True), "Leave out"),
        (lambda x: x.robust.rolling(5).fence(action="interpolate", missing="outlier"), "fillna"),
        (lambda x: x.robust.rolling(-2.5), "not a positive"),
        (lambda x: x.robust.rolling(np.nan), "not a positive"),
        (lambda x: x.robust.rolling(2.5, on=x).median(), "out of order"),
        (lambda x: x.robust.rolling(2.5, on=x * np.inf).median(), "no time"),
        (
            lambda x: x.robust.rolling(2.5, on=x.astype(str)).median(),
            "distance along a numeric axis",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(readings())
