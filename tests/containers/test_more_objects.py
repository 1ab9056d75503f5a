"""Trees, resamplers and durations."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import METHODS, call, no_compute
from numpy.testing import assert_array_equal

import robust_accessor
from robust_accessor import UnscreenedWarning, summary_table

DRAWS = {"dim": ["chain", "draw"]}


@pytest.fixture
def tree():
    rng = np.random.default_rng(0)
    mu, theta = rng.normal(size=(2, 20)), rng.normal(size=(2, 20, 2))
    mu[1, 3] = 500
    posterior = xr.Dataset(
        {"mu": (("chain", "draw"), mu), "theta": (("chain", "draw", "school"), theta)}
    )
    nodes = {
        "/": xr.Dataset(coords={"school": ["x", "y"]}, attrs={"title": "eight"}),
        "posterior": posterior,
        "stats/prior": posterior[["mu"]].isel(chain=0),
        "observed": xr.Dataset({"y": ("school", [1.0, 900])}),
    }
    return xr.DataTree.from_dict(nodes, name="run")


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("method", [*METHODS, "quantile", "sensitivity"])
def test_a_method_maps_over_the_nodes(method, lazy, tree):
    with no_compute():
        result = call(method, tree.chunk(draw=7) if lazy else tree, **DRAWS)
    assert (result.name, result.attrs) == ("run", {"title": "eight"})
    for path, how in (("posterior", DRAWS), ("stats/prior", {"dim": "draw"})):
        expected = call(method, tree[path].to_dataset(), **how)
        xr.testing.assert_allclose(result[path].to_dataset().compute(), expected)
    if method in ("fence", "trim"):
        assert result["observed"].identical(tree["observed"])
    else:
        assert "observed" not in result.children


def test_tables_pictures_and_fences_of_a_tree(tree):
    how = {"k": 10, "joint_by": ["chain", "draw"], **DRAWS}
    table = tree.robust.outlier_table(**how)
    assert table.index.names == ["node", "chain", "draw", "school", "variable"]
    assert table["cause"].tolist() == ["high", "joint", "joint"]
    summary = tree.robust.describe(**how)
    assert summary_table(summary)[["node", "variable", "school", "n_removed"]].values.tolist() == [
        ["posterior", "mu", None, 1],
        ["posterior", "theta", "x", 1],
        ["posterior", "theta", "y", 1],
        ["stats/prior", "mu", None, 0],
    ]
    assert tree.robust.plot(**how)[3].get_title().startswith("stats/prior/mu")
    assert tree.robust.fence(fences=summary, **DRAWS).identical(tree.robust.fence(10, **DRAWS))
    with pytest.warns(UnscreenedWarning, match="'mu'"):
        tree.robust.fence(fences=summary.drop_nodes("stats"), **DRAWS)
    assert tree["stats"].robust.describe(dim="draw")["prior"]["mu"][0] == 20


def test_what_a_tree_refuses(tree):
    with pytest.raises(ValueError, match="'drew' is not a dimension"):
        tree.robust.fence(dim="drew")
    with pytest.raises(TypeError, match="Take a node first"):
        tree.robust.regress("mu", "theta")
    with pytest.raises(TypeError, match="No node"):
        tree.robust.describe(by="arm")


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


SECONDS = pd.Series([*range(1, 10), 100, None], dtype=float)
WAITS = pd.to_timedelta(SECONDS, "s")


@pytest.mark.parametrize("dtype", ["m8[s]", "m8[ns]", "duration[ms][pyarrow]"])
@pytest.mark.parametrize("lazy", [False, True])
def test_durations_in_a_series(dtype, lazy):
    waits = WAITS.astype("m8[ms]").astype(dtype)

    def result(method, *arguments, **how):
        found = getattr((dd.from_pandas(waits, 3) if lazy else waits).robust, method)(
            *arguments, **how
        )
        return found.compute() if lazy else found

    assert result("fence").equals(waits.where(SECONDS < 100))
    assert result("trim", action="clip").dropna().max() == pd.Timedelta("9s")
    assert result("outliers").equals(SECONDS == 100)
    assert np.allclose(result("mad_z"), SECONDS.robust.mad_z(), equal_nan=True)
    assert result("quantile") == result("hodges_lehmann") == pd.Timedelta("5.5s")
    summary = result("describe")
    assert summary[["count", "n_nonfinite", "status"]].tolist() == [10, 1, "ok"]
    assert summary[["q1", "upper"]].tolist() == [pd.Timedelta("3.25s"), pd.Timedelta("14.5s")]
    assert summary_table(summary)["result"].tolist() == ["5.0(27) s"]
    assert result("outliers", fences=summary).equals(SECONDS == 100)
    assert not result("outliers", min_spread=pd.Timedelta("5min")).any()
    assert result("sign_test", mu=pd.Timedelta("2s"))["statistic"] == 8


def test_long_durations_stay_exact():
    waits = pd.Series(pd.to_timedelta(2**60 + np.arange(1, 100, 10) * 10**6 + 1, "ns"))
    assert waits.robust.trim()[1:-1].equals(waits[1:-1])


@pytest.mark.parametrize("chunks", [None, 4])
def test_durations_in_an_array(chunks):
    array = xr.DataArray(np.stack([WAITS, WAITS * 0]), dims=["p", "t"])
    array = array if chunks is None else array.chunk(t=chunks)
    summary = array.robust.describe(dim="t").compute()
    assert_array_equal(summary["upper"], np.array([14_500, "NaT"], "m8[ms]"))
    assert summary["count"].dtype == np.int64
    assert_array_equal(array.robust.fence(dim="t", joint=True).isnull().sum("t"), [2, 2])
    assert array.robust.quantile(0.5, dim="t").values[0] == pd.Timedelta("5.5s")
    assert array.robust.outlier_table(dim="t")["value"].tolist() == [pd.Timedelta("100s")]
    assert array[0].robust.hodges_lehmann(array[1]).values == pd.Timedelta("5.5s")


def test_durations_in_a_frame_are_values_when_named():
    frame = pd.DataFrame({"wait": WAITS, "n": SECONDS})
    assert frame.robust.fence()["wait"].equals(WAITS)
    assert frame.robust.describe().index.tolist() == ["n"]
    assert frame.robust.fence(columns=["wait", "n"]).count().tolist() == [9, 9]
    assert frame.robust.describe(columns="wait")["max"].tolist() == [pd.Timedelta("100s")]
    assert frame.robust.corr(columns=["wait", "n"])["estimate"].tolist() == [1]
    for attempt in (
        lambda: frame.robust.describe(columns=["wait", "n"]),
        lambda: dd.from_pandas(frame, 2).robust.quantile(columns=["wait", "n"]),
        lambda: WAITS.robust.rank_sum_test(SECONDS),
        lambda: WAITS.to_xarray().robust.sign_test(SECONDS.to_xarray()),
        lambda: WAITS.robust.fence(fences=SECONDS.robust.describe()),
    ):
        with pytest.raises(TypeError, match="durations beside plain numbers"):
            attempt()
    for attempt in (
        lambda: WAITS.robust.fence(min_spread=1),
        lambda: WAITS.to_xarray().robust.sign_test(mu=2),
        lambda: robust_accessor.mad_z(SECONDS, min_spread=pd.Timedelta("1s")),
    ):
        with pytest.raises(TypeError, match="units of the values"):
            attempt()


STEPS = xr.Dataset({"a": ("t", [*range(9), 90.0])}, {"t": range(10, 20)})


def test_a_dimension_of_one_node_has_the_name_of_a_column():
    tree = xr.DataTree.from_dict({"p": STEPS, "q": STEPS.rename(t="value")})
    table = tree.robust.outlier_table().reset_index()
    assert table["value_"].tolist() == [90, 90]
    assert table.loc[1, ["node", "value", "variable"]].tolist() == ["q", 19, "a"]


def test_dropping_along_an_inherited_coordinate():
    tree = xr.DataTree.from_dict({"/": xr.Dataset(coords=STEPS.coords), "p": STEPS})
    left = tree.robust.fence(dim="t", joint_by="t", action="drop")
    assert_array_equal(left["p"]["t"], range(10, 19))


def test_one_node_that_fences_do_not_match_is_left_alone():
    old = xr.DataTree.from_dict({"p": STEPS, "q": STEPS.rename(a="b")}).robust.describe()
    with pytest.warns(UnscreenedWarning, match="missing"):
        table = xr.DataTree.from_dict({"p": STEPS, "q": STEPS}).robust.outlier_table(fences=old)
    assert table.index.tolist() == [("p", 19, "a")]
