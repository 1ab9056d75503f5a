"""What users of pandas, xarray, dask and numba expect of a package that extends them."""

import copy
import gc
import itertools
import os
import pickle
import threading
import tracemalloc
import warnings
import weakref
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client
from helpers import call, lazily, python
from pandas.testing import assert_frame_equal, assert_series_equal

import robust_accessor
from robust_accessor import _cores, _options, set_options
from robust_accessor._options import current_options

BY_VALUE = ["fence", "trim", "outliers", "mad_z"]
VALUES = [1.0, 2, 3, 4, 5, 6, 7, 8, 9, 100]


@pytest.mark.parametrize(
    "again",
    [
        copy.copy,
        copy.deepcopy,
        lambda method: pickle.loads(pickle.dumps(method)),
        lambda method: pickle.loads(cloudpickle.dumps(method)),
    ],
)
def test_a_copied_method_is_still_ours(again):
    s, u = pd.Series(VALUES), pd.Series([*VALUES[:-1], -100])
    assert_series_equal(again(s.robust.corr)(u), s.robust.corr(u))
    for obj in (s, s.to_frame(), s.groupby(s > 0), s.to_xarray()):
        assert again(obj.robust.describe)().equals(obj.robust.describe())
        assert again(obj.robust.fence)(k=3).equals(obj.robust.fence(k=3))


def test_the_accessor_does_not_keep_its_object_alive():
    gc.disable()
    try:
        for make in (pd.Series, pd.DataFrame, xr.DataArray):
            obj = make(VALUES)
            assert obj.robust.fence
            alive = weakref.ref(obj)
            del obj
            assert alive() is None
    finally:
        gc.enable()


class Readings(pd.Series):
    _metadata = ["site"]  # noqa: RUF012
    _constructor = property(lambda self: Readings)
    _constructor_expanddim = property(lambda self: Survey)


class Survey(pd.DataFrame):
    _metadata = ["site"]  # noqa: RUF012
    _constructor = property(lambda self: Survey)
    _constructor_sliced = property(lambda self: Readings)


@pytest.mark.parametrize("action", ["mask", "clip", "drop"])
@pytest.mark.parametrize("method", ["fence", "trim"])
def test_subclasses_are_kept(method, action):
    plain = pd.DataFrame({"g": "a", "x": VALUES, "n": pd.array(range(10), "Int64")})
    frame, series = Survey(plain), Readings(plain["x"])
    frame.site = series.site = "north"
    for obj, like, by in itertools.chain(
        ((frame, plain, by) for by in (None, "g", pd.Grouper(key="g", sort=True))),
        ((series, plain["x"], by) for by in (None, plain["g"])),
    ):
        result = call(method, obj, action=action, by=by)
        assert (type(result), result.site) == (type(obj), "north")
        assert type(like)(result).equals(call(method, like, action=action, by=by))
    assert call(method, series, action=action).name == "x"
    chosen = call(method, frame.groupby("g")[["x"]], action=action)
    assert (type(chosen), chosen.site) == (Survey, "north")


@pytest.mark.parametrize("by", [None, "g"])
def test_a_geodataframe(by):
    geopandas = pytest.importorskip("geopandas")
    points = geopandas.points_from_xy(range(10), range(10))
    table = geopandas.GeoDataFrame({"at": points, "g": "a", "x": VALUES}, geometry="at", crs=4326)
    for method, action in itertools.product(["fence", "trim"], ["mask", "clip", "drop"]):
        result = call(method, table, action=action, by=by)
        assert type(result) is geopandas.GeoDataFrame
        assert (result.geometry.name, result.crs) == ("at", table.crs)
        assert result["x"].max() < 100
    for method in ("outliers", "mad_z", "describe"):
        assert type(call(method, table, by=by)) is pd.DataFrame


def test_replacing_another_accessor_warns_but_a_reload_does_not():
    code = """
import importlib, warnings, pandas as pd, xarray as xr, dask.dataframe as dd
pd.api.extensions.register_series_accessor("robust")(type("Theirs", (), {}))
xr.register_dataset_accessor("robust")(type("Theirs", (), {}))
dd.extensions.register_dataframe_accessor("robust")(type("Theirs", (), {}))
with warnings.catch_warnings(record=True) as caught:
    import robust_accessor
(message,) = (str(w.message) for w in caught if "robust" in str(w.message))
assert "on 'Series', 'Dataset', 'DataFrame'." in message
warnings.simplefilter("error")
importlib.reload(robust_accessor._accessors)
importlib.reload(robust_accessor)
assert pd.Series.robust is pd.DataFrame.robust is robust_accessor._accessors.RobustAccessor
"""
    python("-c", code)


def test_a_failing_hook_does_not_break_dask():
    code = """
import sys, robust_accessor
sys.stderr = sys.stdout
sys.meta_path.insert(1, type("Legacy", (), {"find_module": lambda *_: None})())
robust_accessor._containers.dask_frames.types = lambda: 1 / 0
import dask.dataframe
"""
    assert "ZeroDivisionError" in python("-c", code)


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


V1 = "cpu,cpuacct/{}cpu.cfs_{}_us"


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/a/b", {"a/b/cpu.max": "800 100", "a/cpu.max": "300 100"}, 3),
        ("0::/", {"cpu.max": "9000 100"}, 64),
        ("0::/", {"cpu.max": ""}, 64),
        (
            "3:cpuset:/\n2:cpu,cpuacct:/docker/x\n0::/",
            {V1.format("", "quota"): "50", V1.format("", "period"): "100"},
            1,
        ),
        ("2:cpu,cpuacct:/a", {V1.format("a/", "quota"): "-1", V1.format("a/", "period"): "9"}, 64),
        (None, {}, 64),
    ],
)
def test_cpu_quotas(groups, files, cores, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert _cores.usable_cores(tmp_path) == cores


def test_a_first_call_at_exit():
    code = """
import atexit, numpy as np, pandas as pd, robust_accessor
robust_accessor.set_options(threads=2)
atexit.register(lambda: print(pd.Series(np.arange(2e6 + 1)).robust.describe()["median"]))
"""
    assert python("-c", code).split() == ["1000000.0"]


@pytest.fixture
def eight_cores(monkeypatch):
    monkeypatch.setattr(_options, "usable_cores", lambda: 8)
    monkeypatch.setattr(_options, "_settings", _options._Settings())


def threads():
    return current_options().threads


@pytest.mark.usefixtures("eight_cores")
def test_a_dask_task_takes_one_thread_unless_told():
    task = dask.delayed(threads)()
    assert task.compute(scheduler="threads") == 1
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(threads).result() == task.compute(scheduler="sync") == 8
    with set_options(threads=3):
        assert task.compute(scheduler="threads") == 3
    local = {"processes": False, "host": "127.0.0.1", "protocol": "tcp://"}
    with Client(n_workers=1, dashboard_address=None, **local) as client:
        assert client.submit(threads).result() == 1
        s = pd.Series(VALUES)
        assert_series_equal(client.submit(s.robust.corr, -s).result(), s.robust.corr(-s))


@pytest.mark.usefixtures("eight_cores")
def test_blocks_that_overlap_in_two_threads():
    before, step = current_options(), threading.Barrier(2, timeout=60)

    def second():
        with set_options(threads=3):
            step.wait()
            step.wait()
            return current_options()

    with ThreadPoolExecutor(1) as pool:
        with set_options(threads=2, reread=True):
            inside = pool.submit(second)
            step.wait()
        step.wait()
    assert (inside.result().threads, inside.result().reread) == (3, False)
    assert current_options() == before


@pytest.mark.usefixtures("eight_cores")
def test_a_plain_call_lasts_unless_it_is_in_a_block():
    set_options(threads=5)
    with set_options(memory=100):
        set_options(threads=6)
        assert (threads(), current_options().memory) == (6, 100)
    assert current_options() == _options.Options(threads=5)


def test_a_damaged_or_unwritable_cache(tmp_path):
    (tmp_path / "loop.py").write_text(
        "from robust_accessor._kernels.jit import kernel\n@kernel\ndef twice(x): return 2 * x\n"
    )

    def hits(first=""):
        code = f"{first}\nfrom loop import twice\nassert twice(2) == 4\n"
        code += "print(len(twice.stats.cache_hits))"
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return int(python("-c", code, cwd=tmp_path, env=env))

    full = "import os\ndef full(*_): raise OSError(28, 'No space')\nos.replace = full"
    assert hits(full) == hits() == 0
    for pattern in ("*.nbc", "*.nbi"):
        (path,) = tmp_path.rglob(pattern)
        path.write_bytes(path.read_bytes()[:40])
        assert hits() == 0
    assert hits() == 1


@pytest.mark.parametrize("category", [DeprecationWarning, FutureWarning])
def test_deprecations_that_we_cause_fail_the_suite(category):
    with pytest.raises(category):
        warnings.warn_explicit("old", category, "steps.py", 1, "robust_accessor._methods.steps")
