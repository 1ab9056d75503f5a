"""Moving windows, against their peers, and against the plain reference on pandas' own windows."""

import warnings
from contextlib import nullcontext
from unittest import mock

import dask
import dask.dataframe as dd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import reference
import strategies
import xarray as xr
from helpers import assert_matches, no_compute, python
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from peers import each_result

import robust_accessor
from robust_accessor import UnscreenedWarning
from robust_accessor._engine.eager import warm_up
from robust_accessor._rolling.execution import executor, sliding

quietly = pytest.mark.filterwarnings("ignore::robust_accessor.UnscreenedWarning")
#: The peers have no guards.
UNGUARDED = {"min_count": 1, "min_spread": 1e-12}


def check_hampel(x, theirs, window, center=True):
    windows = x.robust.rolling(window, center=center)
    assert_allclose(windows.median(), np.array(theirs["median"], float), 1e-12)
    assert np.flatnonzero(windows.outliers(3, **UNGUARDED)).tolist() == theirs["outliers"]
    mad = np.array(theirs["mad"], float)
    z = reference.D * (x - windows.median()) / mad
    assert_allclose(windows.mad_z()[mad > 0], z[mad > 0], 1e-9)


@each_result("hampel_shrink_w7")
def test_an_odd_window_against_r(x, theirs):
    check_hampel(x, theirs, 7)


@each_result("hampel_pandas_w6")
def test_an_even_window_against_pandas(x, theirs):
    check_hampel(x, theirs, 6)


@each_result("hampel_pandas_time_40")
def test_a_span_of_time(x, theirs):
    check_hampel(x, theirs, "40s")


@each_result("hampel_pandas_time_trailing_40")
def test_a_trailing_span_of_time(x, theirs):
    check_hampel(x, theirs, pd.Timedelta(40, "s"), center=False)


@quietly
@each_result("hampel_pandas_trailing_w5")
def test_a_trailing_window(x, theirs):
    flags = x.robust.rolling(5, center=False).outliers(3, **UNGUARDED | {"min_count": 3})
    assert np.flatnonzero(flags).tolist() == theirs["outliers"]


@each_result("hampel_pracma_half3")
def test_the_hampel_filter_is_pracmas_away_from_the_ends(x, theirs):
    expected = x.copy()
    expected[theirs["outliers"]] = theirs["replaced_by"]
    assert x.robust.rolling(7).fence(3, action="median", **UNGUARDED)[3:-3].equals(expected[3:-3])


def by_each_window(frame, window, center, method, **how):
    """pandas says which rows a window holds."""
    x = frame["x"].to_numpy(float)
    out = {"outliers": np.zeros(len(x), bool), "fence": x.copy()}.get(method, np.nan * x)
    places = pd.Series(np.arange(len(x)), frame["t"])
    for _, rows in places.groupby(frame["key"].to_numpy()):
        windows = rows.rolling(window, center=center, min_periods=1)
        for row, first, last in zip(rows, windows.min(), windows.max(), strict=True):
            held = rows[(rows >= first) & (rows <= last)].to_numpy()
            finite = x[held][np.isfinite(x[held])]
            median = np.median(finite) if finite.size else np.nan
            if how.get("action") == "median":
                lost = reference.outliers(x[held], **{k: how[k] for k in how.keys() - {"action"}})
                found = np.where(lost, median, x[held])
            elif method == "median":
                found = np.full(held.size, median)
            else:
                found = getattr(reference, method)(x[held], **how)
            out[row] = found[held == row].item()
    return out


@st.composite
def cases(draw, longest=60):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n, holes = int(rng.integers(1, longest)), draw(st.sampled_from([0, 0.1, 0.7]))
    pattern, dtype = rng.choice(strategies.PATTERNS), rng.choice(["f8", "f8", "f4", "i8"])
    times = np.cumsum(rng.choice([0, 1, 1, 2, 9], n)).astype("M8[s]").astype("M8[ns]")
    shares = [0.05, 0.6, 0.3, 0.05] if draw(st.booleans()) else [0, 1, 0, 0]
    key = rng.choice([np.nan, 0, 1, 2], n, p=shares)
    key[0] = 0
    x = strategies.make_values(rng, n, pattern, dtype, holes)
    width = int(rng.choice([1, 2, 5, 8, 13, 30, 100]))
    method = rng.choice(["fence", "fence", "outliers", "mad_z", "median"]).item()
    how = {} if method == "median" else draw(strategies.arguments(method))
    if "rule" in how:
        how["rule"] = rng.choice(["mad", "mad", "iqr", "sigma"]).item()
        how["k"] = how["k"] or 1.53
    if method == "fence" and rng.random() < 0.4:
        how["action"] = "median"
    frame = pd.DataFrame({"t": times, "key": key, "x": x})
    return (
        frame,
        rng.choice([width, f"{width}s"], p=[0.5, 0.5]).item(),
        rng.random() < 0.7,
        method,
        how,
    )


def on_series(frame, window, center, data):
    by = None if (frame["key"] == 0).all() else frame["key"].to_numpy()
    return frame.set_index("t")["x"].robust.rolling(window, center=center, by=by)


def on_array(frame, window, center, data, lazy=False):
    x = frame["x"].to_numpy()
    cube = np.stack([[x[::-1], x, x], [x, x, x[::-1]]]).astype(x.dtype)
    da = xr.DataArray(cube, {"t": frame["t"], "key": ("t", frame["key"])}, ["b", "c", "t"])
    da = da.transpose(*data.draw(st.permutations(da.dims)))
    da = da.copy(data=np.ascontiguousarray(da))
    if lazy:
        chunks = data.draw(strategies.chunkings(da.rename(t="a")))
        da = da.copy(data=da.chunk({"t": chunks.pop("a"), **chunks}).data)
    by = None if (frame["key"] == 0).all() else "key"
    return da.robust.rolling(window, center=center, by=by, dim="t")


def on_partitions(frame, window, center, data):
    cuts = [0, *sorted(data.draw(st.lists(st.integers(0, len(frame)), max_size=7))), len(frame)]
    parts = dd.from_map(lambda a, b: frame[a:b], cuts[:-1], cuts[1:], meta=frame[:0])
    on = "t" if isinstance(window, str) else None
    if (frame["key"] == 0).all():
        return parts.robust.rolling(window, center=center, on=on, columns="x")
    return parts.groupby("key")["x"].robust.rolling(window, center=center, on=on)


PATHS = {
    "kernels": (on_series, nullcontext()),
    "numpy": (on_array, mock.patch.object(warm_up, "PATIENCE", 10**15)),
    "rings": (on_series, mock.patch.object(sliding, "MAX_FLAT_WIDTH", 0)),
    "no search": (on_series, mock.patch.multiple(sliding, MAX_FLAT_WIDTH=8, MAX_SEARCH_STEPS=0)),
    "small tasks": (on_array, mock.patch.multiple(executor, TASK_SIZE=16, MIN_TASK_WINDOWS=1)),
    "chunks": (lambda *given: on_array(*given, lazy=True), nullcontext()),
    "partitions": (on_partitions, nullcontext()),
}


@quietly
@pytest.mark.parametrize("path", PATHS)
@settings(max_examples=settings().max_examples * 3 // 2)
@given(case=cases(), data=st.data())
def test_each_value_is_judged_by_its_own_window(path, case, data):
    frame, window, center, method, how = case
    window, (make, patch) = int(window) if window.isdigit() else window, PATHS[path]
    with patch:
        with no_compute():
            result = getattr(make(frame, window, center, data), method)(**how)
        assert dask.is_dask_collection(result) == (path in ("chunks", "partitions"))
        (result,) = dask.compute(result, scheduler="sync")
    result = result["x"] if isinstance(result, pd.DataFrame) else result
    result = result.isel(b=1, c=1) if isinstance(result, xr.DataArray) else result
    expected = by_each_window(frame, window, center, method, **how)
    assert_matches(method, result.values, expected, how, 100)


@pytest.mark.parametrize("width", [301, 2_500, 40_001])
def test_wide_windows_on_a_long_series(width):
    rng = np.random.default_rng(width)
    x = pd.Series(np.cumsum(rng.standard_t(2, 150_000)).round(1)).where(rng.random(150_000) > 0.05)
    windows = x.robust.rolling(width)
    assert windows.median().equals(x.rolling(width, center=True, min_periods=1).median())
    z, half = windows.mad_z(), width // 2
    for row in rng.integers(half, len(x), 50):
        assert_array_equal(z[row], reference.mad_z(x.values[row - half :][:width])[half])


@pytest.mark.parametrize("factor", [1, 1e-200, 1e200])
def test_a_spike_leaves_no_error_in_later_sums(factor):
    x = np.random.default_rng(0).normal(1e6, 1, 200)
    x[[20, 120]] += 1e30, 8
    flags = pd.Series(x * factor).robust.rolling(31).outliers(3.5, rule="sigma")
    assert np.flatnonzero(flags).tolist() == [20, 120]


def awkward(pattern, n=400):
    rng = np.random.default_rng(0)
    flips = np.arange(n) % 2 + 9.0 * (np.arange(n) % 50 == 0)
    stairs = np.arange(n) // 45 + rng.normal(size=n) * (rng.random(n) < 0.2)
    x = {
        "ramp": np.arange(n) ** 1.1,
        "flips": flips,
        "sparse": np.where(rng.random(n) < 0.2, stairs, np.nan),
        "huge": stairs * 1e307,
        "tiny": stairs * 1e-300,
    }[pattern]
    x[150:230] = np.nan
    return pd.DataFrame({"t": pd.to_datetime(np.arange(n), unit="s"), "key": 0, "x": x})


@quietly
@pytest.mark.parametrize("pattern", ["ramp", "flips", "sparse", "huge", "tiny"])
@pytest.mark.parametrize("center", [True, False])
def test_gaps_ramps_and_ties(pattern, center, monkeypatch):
    frame = awkward(pattern)
    windows = frame["x"].robust.rolling(41, center=center)
    expected = by_each_window(frame, 41, center, "mad_z", zero_mad="meanad")
    assert_allclose(windows.mad_z(zero_mad="meanad"), expected, 1e-12)
    for k in (0.013, 1.27):  # Many fences at the first hold no value.
        expected = by_each_window(frame, 41, center, "outliers", rule="sigma", k=k)
        for steps in (0, 10**6):
            monkeypatch.setattr(sliding, "MAX_SEARCH_STEPS", steps)
            assert_array_equal(windows.outliers(k, rule="sigma"), expected)


def test_distances_whose_sum_is_beyond_the_largest_float():
    x = pd.Series([0, 0, 1.5e308, 0, -1.5e308] * 8)
    z = x.robust.rolling(15).mad_z(zero_mad="meanad")
    assert_allclose(z, (x / 1e300).robust.rolling(15).mad_z(zero_mad="meanad"), 1e-12)


@quietly
@pytest.mark.parametrize("path", ["kernels", "numpy", "rings", "chunks"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("width", "center"), [(9, False), (20, True)])
def test_moving_a_far_value_further_out_changes_nothing(path, sign, width, center):
    rng, place = np.random.default_rng(width), 40
    x = rng.normal(size=(3, 90))
    x[1], x[2] = 1.7e9 + x[1], x[2] * (rng.random(90) < 0.3)
    x[:, [15, 44, 70]] += 9
    distances = xr.DataArray([1e15, 1e20, 1e155, 1e300, np.finfo(float).max], dims="far")
    da = xr.DataArray(x, dims=["series", "t"])
    spot = xr.DataArray(np.arange(90) == place, dims="t")
    da = da.where(~spot, sign * distances)
    apart = spot.rolling(t=width, center=center, min_periods=1).sum() == 0
    windows = (da.chunk(t=37) if path == "chunks" else da).robust.rolling(
        width, center=center, dim="t"
    )
    with PATHS[path][1]:
        cases = [
            (windows.median(), True),
            (windows.mad_z(), ~spot),
            (windows.mad_z(zero_mad="meanad"), apart),
        ]
        for rule, where in (("mad", True), ("iqr", True), ("sigma", apart)):
            how = {"k": 2, "rule": rule, "min_spread": 0.01}
            cases.append((windows.outliers(**how), where))
            cases += [(windows.fence(action=a, **how), where) for a in ("mask", "clip", "median")]
        for result, where in cases:
            first, *others = result.where(where).transpose("far", ...).compute(scheduler="sync")
            for other in others:
                assert_array_equal(other, first)


def log(n=60):
    times = pd.date_range("2024-03-31", periods=n, freq="h", tz="Europe/Oslo", name="time")
    x = np.arange(n) / 9 + np.resize([0.0, 1, -1, 0.5, -0.5], n)
    x[[10, 41]] = 50, -50
    return pd.DataFrame({"sensor": np.resize(["a", "b"], n), "x": x}, times)


def test_actions_keep_the_rows_and_all_else():
    frame = log().assign(count=pd.array(range(60), "Int64"), note="n")
    windows, before = frame.robust.rolling("21h", by="sensor"), frame.copy()
    spikes = frame.index[[10, 41]]
    assert windows.fence().equals(frame.assign(x=frame["x"].drop(spikes)))
    assert windows.fence(action="drop").equals(frame.drop(spikes))
    mended = windows.fence(action="median")
    assert mended["x"][spikes].equals(windows.median()["x"][spikes])
    assert (mended["count"].dtype, list(windows.outliers())) == ("Float64", ["x", "count"])
    assert frame.equals(before)


def test_times_of_every_kind():
    frame = log()
    x, times = frame["x"], frame.index
    expected = x.rolling("7h", center=True).median().to_numpy()
    naive = times.tz_convert(None)
    for index in (naive.as_unit("s"), naive.to_period("h"), times - times[0]):
        assert_array_equal(x.set_axis(index).robust.rolling("7h").median(), expected)
    table = frame.reset_index()
    for obj in (
        table,
        table.astype({"time": "timestamp[ms, UTC][pyarrow]"}),
        table.set_index(["sensor", "time"]),
        table.assign(time=naive).to_xarray(),
        dd.from_pandas(table, 7),
    ):
        (found,) = dask.compute(obj.robust.rolling("7h", on="time").median())
        assert_array_equal(found["x"], expected)
    (found,) = dask.compute(dd.from_pandas(x, 7).robust.rolling("7h").median())
    assert_array_equal(found, expected)


def test_a_calendar_of_cftime():
    days = xr.date_range("2001-02-20", periods=20, calendar="360_day", use_cftime=True)
    da = xr.DataArray(np.arange(20.0) ** 2, {"time": days}, attrs={"units": "K"})
    xr.testing.assert_identical(da.robust.rolling("5D").median(), da.robust.rolling(5).median())
    assert da.robust.rolling("5D").median().attrs == {"units": "K"}
    table = da.to_dataframe("y").reset_index()
    assert_allclose(
        table.robust.rolling("5D", on="time").median()["y"], da.robust.rolling(5).median()
    )


def test_durations_fill_values_and_trees():
    x = log()["x"].reset_index(drop=True)
    expected = x.robust.rolling(11).fence(action="median")
    spans = pd.to_timedelta(x, unit="s").robust.rolling(11)
    assert_allclose(spans.fence(action="median").dt.total_seconds(), expected, atol=1e-8)
    assert spans.median().dtype.kind == "m"
    da = x.to_xarray().where(x.index != 30, -999).assign_attrs(_FillValue=-999)
    tree = xr.DataTree.from_dict({"a": da.to_dataset(), "b": xr.Dataset({"y": ("z", [1, 2])})})
    kept = tree.robust.rolling(11, dim="index").fence()
    assert np.flatnonzero(kept["a/x"] != da).tolist() == [10, 41]
    assert kept["b"].equals(tree["b"])


def test_a_chunk_needs_only_its_neighbours():
    made = []

    def note(chunk, block_id=None):
        made.append(block_id[0])
        return chunk

    values = dask.array.arange(1000.0, chunks=10).map_blocks(note, meta=np.empty(0))
    result = xr.DataArray(values).robust.rolling(31).median()[500:510].compute(scheduler="sync")
    assert (result.values.tolist(), sorted(made)) == ([*range(500, 510)], [48, 49, 50, 51, 52])


def test_warnings():
    steps = pd.DataFrame({"flat": [5.0] * 30, "blip": [5.0] * 20 + [500] + [5.0] * 9})
    message = r"1 of 2 samples \('blip'\).* 1 possible outlier,.*min_spread"
    with pytest.warns(UnscreenedWarning, match=message):
        assert not steps.robust.rolling(7).outliers().any().any()
    assert steps.robust.rolling(7).outliers(min_spread=1)["blip"].sum() == 1
    with pytest.warns(UnscreenedWarning, match="2 of 2 .*sensor='a'.*mostly not checked"):
        log().robust.rolling("5h", by="sensor").fence()
    for obj in (log(), dd.from_pandas(log(), 2)):
        with warnings.catch_warnings(record=True, action="always") as caught:
            dask.compute(obj.robust.rolling(7).fence(rule="iqr"))
        assert [str(each.message).count("too_few") for each in caught] == [1]


SHUFFLED = log().iloc[[*range(30, 60), *range(30)]]
PARTS = dd.from_pandas(SHUFFLED, 2, sort=False)
CUBE = xr.DataArray(np.zeros((9, 2)), {"y": ("b", [1, 2])}, ["a", "b"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SHUFFLED.robust.rolling("7h", by="sensor").median(), "out of order"),
        (lambda: SHUFFLED.reset_index().robust.rolling(7, on="time").median(), "out of order"),
        (lambda: PARTS.robust.rolling("7h").median().compute(), "out of order"),
        (lambda: log().rename({log().index[3]: pd.NaT}).robust.rolling("7h").median(), "no time"),
        (lambda: log().reset_index().robust.rolling("7h").median(), "Name the times in on="),
        (lambda: log().robust.rolling("7h", on="when").median(), "on='when' is not a column"),
        (lambda: log().robust.rolling("1MS"), "span of fixed length"),
        (lambda: log().robust.rolling("7"), "span of fixed length"),
        (lambda: log().robust.rolling(0), "1 or more"),
        (lambda: log().robust.rolling(7.0).median(), "number of rows"),
        (lambda: log().robust.rolling(7).fence(rule="skewed"), "'mad', 'iqr', 'sigma'"),
        (lambda: log().robust.rolling(7).fence(action="median", missing="outlier"), "fillna"),
        (lambda: CUBE.robust.rolling(5).median(), "Choose one dimension with dim="),
        (lambda: CUBE.robust.rolling(5, dim="a", on="y").median(), "only the dimension 'a'"),
        (lambda: CUBE.chunk().robust.rolling(5, on="y").median(), "Load them"),
    ],
)  # fmt: skip
def test_refusals(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_plot():
    naive = log().tz_convert(None)
    lazy = naive.set_index("sensor", append=True).to_xarray()["x"].chunk(time=7)
    for windows in (
        log().robust.rolling("21h", by="sensor"),
        dd.from_pandas(log(), 3).robust.rolling("21h", by="sensor"),
        lazy.robust.rolling("21h", dim="time"),
    ):
        first, second = windows.plot()
        assert "sensor=a\n1 of 30 removed" in first.get_title()
        assert [line.get_marker() for line in second.lines if len(line.get_xdata()) == 1] == ["v"]
        assert len(first.collections) == 1
    plt.close("all")


def test_small_series_never_load_numba():
    code = (
        "import sys; sys.modules['numba'] = None\n"
        "import numpy as np, pandas as pd, robust_accessor\n"
        "x = pd.Series(np.arange(99.0) % 7, pd.date_range('2024', periods=99)); x.iloc[9] = 90\n"
        "print(x.robust.rolling('21D', by=x.index.day % 2).outliers().sum())"
    )
    assert python("-c", code).strip() == "1"


def test_the_function_is_the_method():
    windows = robust_accessor.rolling(log(), 11)
    assert isinstance(windows, robust_accessor.Rolling)
    assert windows.outliers().equals(log().robust.rolling(11).outliers())


HOURLY = pd.Series(np.arange(30.0) ** 2, pd.date_range("2020", periods=30, freq="h", name="time"))


@pytest.mark.parametrize("unit", ["h", "us", "ns"])
def test_a_numpy_duration_is_no_count(unit):
    span = np.timedelta64(7, "h").astype(f"m8[{unit}]")
    expected = HOURLY.rolling("7h", center=True).median()
    assert HOURLY.robust.rolling(span).median().equals(expected)
    plain = HOURLY.reset_index(drop=True).robust.rolling(span, on=HOURLY.index)
    assert plain.median().tolist() == expected.tolist()
    with pytest.raises(TypeError, match="must be an integer"):
        HOURLY.robust.fence(min_count=span)


def test_no_node_is_passed_over_for_lack_of_times():
    timed = HOURLY.to_xarray().to_dataset(name="v")
    nodes = {"a": timed.assign_coords(t=timed["time"]), "scalar": xr.Dataset({"v": 1.0})}
    assert list(xr.DataTree.from_dict(nodes).robust.rolling("7h", on="t").median()) == ["a"]
    assert list(xr.DataTree.from_dict(nodes).robust.rolling("7h").median()) == ["a"]
    with pytest.raises((KeyError, ValueError), match="on='t'"):
        xr.DataTree.from_dict(nodes | {"b": timed}).robust.rolling("7h", on="t").median()


def test_dates_out_of_order_are_named_or_drawn_by_row():
    with pytest.raises(ValueError, match="2020-01-02 04:00:00 comes after 2020-01-02 05:00:00"):
        HOURLY[::-1].robust.rolling("7h").median()
    assert HOURLY[::-1].robust.rolling(9).plot().get_xlabel() == "row"
