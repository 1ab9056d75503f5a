"""Small variables of a Dataset share a batch. That must change nothing but the cost."""

import tracemalloc
import warnings
from collections import Counter

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot as plt

import robust_accessor
from robust_accessor._screening.containers import xarray_bundles

N_DRAWS = 60


def awkward_dataset():
    """Return interleaved variables of several layouts, of which some have something wrong."""
    rng = np.random.default_rng(0)
    variables = {}
    for number in range(5):
        attrs = {"units": f"m{number}", "valid_min": -99}
        variables[f"a{number}"] = xr.Variable("draw", rng.normal(size=N_DRAWS), attrs)
        single = rng.normal(size=(2, N_DRAWS)).astype("f4")
        variables[f"b{number}"] = xr.Variable(("site", "draw"), single, encoding={"zlib": True})
        counts = rng.integers(0, 50, N_DRAWS)
        counts[number] = -99
        fill_value = -99 if number else -1
        variables[f"n{number}"] = xr.Variable("draw", counts, {"_FillValue": fill_value})
    variables["A1"] = xr.Variable("draw", np.r_[np.zeros(N_DRAWS - 3), 1, 2, 3])
    variables["turned"] = xr.Variable(("draw", "site"), rng.normal(size=(N_DRAWS, 2)))
    variables["text"] = xr.Variable("site", ["x", "y"])

    variables["a1"].data[[7, 8]] = 500, np.inf
    variables["a2"].data[20:34] += 1e4
    variables["a3"].data[:50] = 1
    variables["b0"].data[1, :55] = 2
    variables["b2"].data[0, [9, 10]] = -800, np.nan
    draws = np.arange(N_DRAWS)
    coords = {
        "site": ["north", "south"],
        "chain": ("draw", np.minimum(draws // 28, 2)),  # The last chain is too short to screen.
        "parity": ("draw", draws % 2),
        "w": ("draw", rng.uniform(0.5, 2, N_DRAWS)),
        "ok": ("draw", draws != 40),
        "chi2": ("draw", np.where(draws == 41, 1e3, rng.normal(size=N_DRAWS))),
    }
    return xr.Dataset(variables, coords, {"title": "fits"})


NAMES = [name for name in awkward_dataset() if name != "text"]
SCALARS = [name for name in NAMES if name[0] in "an"]
CALLS = {
    "fence": lambda ds: ds.robust.fence(dim="draw"),
    "clip by": lambda ds: ds.robust.fence(by="chain", action="clip"),
    "drop": lambda ds: ds.robust.fence(dim="draw", action="drop"),
    "fence joint": lambda ds: ds.robust.fence(dim="draw", joint=True, valid="ok"),
    "joint dims": lambda ds: ds.robust.outliers(dim="draw", joint="site"),
    "joint_by": lambda ds: ds.robust.outliers(dim="draw", joint_by=["site", "draw"]),
    "screen_on": lambda ds: ds.robust.fence(dim="draw", joint=True, screen_on=["a1", "chi2"]),
    "min_spread": lambda ds: ds.robust.mad_z(dim="draw", min_spread={"a3": 0.5, "b0": 2}),
    "fences": lambda ds: ds.robust.outliers(dim="draw", fences={"a1": (0, 1)}),
    "trim": lambda ds: ds.robust.trim(0.1, dim="draw"),
    "table": lambda ds: ds.robust.outlier_table(by="chain"),
    "describe": lambda ds: ds.robust.describe(),
    "two keys": lambda ds: ds.robust.describe(by=["chain", "parity"]),
    "weights": lambda ds: ds.robust.describe(dim="draw", weights="w", valid="ok"),
    "bad weights": lambda ds: ds.robust.describe(dim="draw", weights=abs(ds["turned"])),
    "sensitivity": lambda ds: ds.robust.sensitivity([2, 5], by="chain"),
    "error_bars": lambda ds: ds.robust.error_bars(dim="draw"),
    "one bundle": lambda ds: ds[["a0", "a2", "a4", "A1"]].robust.error_bars(dim="draw"),
    "separate": lambda ds: ds.robust.error_bars(by="chain", joint=False),
    "center": lambda ds: ds.robust.error_bars(dim="draw", center=ds[NAMES].isel(draw=-1)),
    "no center": lambda ds: ds.robust.error_bars(by="chain", center={"a1": 0}),
    "kept": lambda ds: ds.robust.ensemble(dim="draw", weights="w").kept(),
    "kept by site": lambda ds: ds.robust.ensemble(dim="draw", joint="site").kept(),
    "kept separately": lambda ds: ds.robust.ensemble(by="chain", joint=False).kept(),
    "removed": lambda ds: ds.robust.ensemble(dim="draw").outlier_table(),
    "cov": lambda ds: ds[SCALARS].robust.ensemble(dim="draw").cov(),
    "no cov": lambda ds: (
        ds[SCALARS[::2]].assign_coords(ds.coords).robust.ensemble(dim="draw", joint="site").cov()
    ),
    "tree": lambda ds: xr.DataTree.from_dict({"fit": ds}).robust.describe(dim="draw")["fit"].ds,
}


def outcome(call, ds):
    """Return the result or the error, the chunks of the result, and the lines of the warnings."""
    chunks = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = call(ds)
        except (ValueError, TypeError) as error:
            result = error
        if isinstance(result, xr.Dataset):
            chunks = [variable.chunks for variable in result.variables.values()]
        if isinstance(result, xr.Dataset | xr.DataArray):
            result = result.compute(scheduler="sync")
    # The scheduler decides in which order lazy chunks warn.
    lines = [
        (line, warning.category.__name__)
        for warning in caught
        for line in str(warning.message).splitlines()
    ]
    return result, chunks, sorted(lines)


def assert_same_result(actual, expected):
    assert type(actual) is type(expected)
    if isinstance(expected, Exception):
        assert str(actual) == str(expected)
    elif isinstance(expected, pd.DataFrame):
        pd.testing.assert_frame_equal(actual, expected)
    elif isinstance(expected, xr.DataArray):
        assert_same_result(actual.to_dataset(name="x"), expected.to_dataset(name="x"))
    else:
        xr.testing.assert_allclose(actual, expected, rtol=1e-12, atol=1e-12)
        assert list(actual.variables) == list(expected.variables)
        np.testing.assert_equal(actual.attrs, expected.attrs)
        for name, variable in expected.variables.items():
            assert actual[name].dtype == variable.dtype
            assert actual[name].encoding == variable.encoding
            np.testing.assert_equal(actual[name].attrs, variable.attrs)


def check_against_separate_variables(call, ds, monkeypatch):
    result, chunks, messages = outcome(call, ds)
    monkeypatch.setattr(xarray_bundles, "MAX_VARIABLE_SIZE", 0)
    expected, expected_chunks, expected_messages = outcome(call, ds)
    assert_same_result(result, expected)
    assert chunks == expected_chunks
    assert messages == expected_messages
    return result


@pytest.mark.parametrize("name", CALLS)
def test_bundles_change_nothing_in_memory(name, monkeypatch):
    result = check_against_separate_variables(CALLS[name], awkward_dataset(), monkeypatch)
    assert isinstance(result, Exception) == (name in ("bad weights", "no center", "no cov"))


@pytest.mark.parametrize(
    "name", ["clip by", "fence joint", "joint dims", "table", "weights", "one bundle", "kept"]
)
def test_bundles_change_nothing_on_dask(name, monkeypatch):
    ds = awkward_dataset()
    # The chunks differ between variables, and some variables stay in memory.
    lazy = {name: ds[name].variable.chunk({"draw": 30}) for name in NAMES if name[0] in "aA"}
    lazy |= {name: ds[name].variable.chunk({"site": 1}) for name in NAMES if name[0] == "b"}
    check_against_separate_variables(CALLS[name], ds.assign(lazy), monkeypatch)


@pytest.mark.parametrize("reread", [False, True])
def test_bundles_of_masked_and_of_persisted_chunks(reread, monkeypatch):
    ds = awkward_dataset()[["a0", "a1", "a2", "a4", "A1"]].chunk(draw=30)
    masked = ds["a2"].data.map_blocks(np.ma.masked_greater, 100, meta=np.empty(0))
    ds = ds.assign(a0=(ds["a0"] + 1).persist(), a2=("draw", masked))
    with robust_accessor.set_options(reread=reread):
        check_against_separate_variables(CALLS["error_bars"], ds, monkeypatch)


def test_lazy_weights_with_variables_in_memory(monkeypatch):
    ds = awkward_dataset()[SCALARS]
    ds = ds.assign_coords(w=ds["w"].variable.chunk({"draw": 30}))
    check_against_separate_variables(CALLS["weights"], ds, monkeypatch)


def test_copies_of_small_variables_are_limited(monkeypatch):
    values = np.random.default_rng(0).normal(size=(64, 8_000))
    ds = xr.Dataset({f"p{number}": ("draw", row) for number, row in enumerate(values)})
    monkeypatch.setattr(xarray_bundles, "MAX_BUNDLE_SIZE", 32_000)
    monkeypatch.setattr(xarray_bundles, "MAX_COPIED_SIZE", 32_000)
    ds.robust.ensemble(dim="draw").error_bars()  # Import what the call needs.

    tracemalloc.start()
    ensemble = ds.robust.ensemble(dim="draw")
    ensemble.error_bars()
    kept_bytes, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept_bytes < values.nbytes / 2


@pytest.mark.parametrize("name", ["fence joint", "error_bars", "removed"])
def test_bundles_that_are_stacked_for_each_operation(name, monkeypatch):
    monkeypatch.setattr(xarray_bundles, "MAX_COPIED_SIZE", 0)
    check_against_separate_variables(CALLS[name], awkward_dataset(), monkeypatch)


@pytest.mark.filterwarnings("ignore::robust_accessor.UnscreenedWarning")
@pytest.mark.parametrize("against", [None, "chi2"])
def test_plots_show_the_same_panels(against, monkeypatch):
    def panels():
        ds = awkward_dataset()[["a0", "a1", "n1", "a2", "a4"]]
        ds.robust.ensemble(dim="draw").plot(against=against)
        axes = plt.gcf().axes
        plt.close("all")
        return [
            (ax.get_title(), ax.get_xlabel(), ax.get_ylabel(), ax.get_xlim(), ax.get_ylim())
            for ax in axes
        ]

    bundled = panels()
    monkeypatch.setattr(xarray_bundles, "MAX_VARIABLE_SIZE", 0)
    assert len(bundled) >= 5
    assert bundled == panels()


def counted_dataset(n_variables, size, reads):
    """Return variables of two chunks each, which count their readings in ``reads``."""

    def read(chunk, number):
        reads[number] += 1
        return chunk

    values = da.from_array(np.random.default_rng(0).normal(size=size), size // 2)
    arrays = [values.map_blocks(read, number, meta=np.empty(0)) for number in range(n_variables)]
    return xr.Dataset({f"p{number}": ("draw", array) for number, array in enumerate(arrays)})


@pytest.mark.parametrize("method", ["fence", "describe"])
def test_one_large_variable_does_not_read_the_others(method):
    reads = Counter()
    ds = counted_dataset(6, xarray_bundles.MAX_VARIABLE_SIZE + 2, reads)
    getattr(ds.robust, method)()["p3"].compute(scheduler="sync")
    assert reads == {3: 2}


@pytest.mark.parametrize(("memory", "expected"), [("128MiB", range(12)), (64 * 400, range(4, 8))])
def test_one_small_variable_reads_only_its_bundle(memory, expected):
    reads = Counter()
    with robust_accessor.set_options(memory=memory):
        result = counted_dataset(12, 100, reads).robust.describe()
    result["p5"].compute(scheduler="sync")
    assert reads == dict.fromkeys(expected, 2)


def test_a_further_small_variable_adds_only_its_own_tasks():
    def n_tasks(n_variables):
        ds = counted_dataset(n_variables, 100, Counter())
        return len(ds.robust.error_bars(dim="draw").__dask_graph__())

    # Two tasks read the variable, and one takes its result out of the bundle.
    assert n_tasks(20) - n_tasks(10) == 10 * 3
