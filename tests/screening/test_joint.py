"""A failed fit leaves every parameter, however the ensemble is stored."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import lazily, no_compute
from numpy import inf, nan
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import robust_accessor

pytestmark = pytest.mark.usefixtures("either_path")

A, B = np.r_[0:9, 500.0], np.r_[0:9, 30.0]
TAKEN, LEFT = np.std(range(9), ddof=1), np.std(B, ddof=1)


def long_table(a=A):
    return pd.DataFrame({"rep": [*range(10)] * 2, "param": ["a"] * 10 + ["b"] * 10, "v": [*a, *B]})


@pytest.fixture(params=["pandas", "dask", "dask, spilled", "dask, reread"])
def run(request):
    """Applies a call to a frame, or to the same in partitions that split every fit."""

    def apply(frame, call):
        if request.param == "pandas":
            return call(frame)
        options = {} if request.param == "dask" else {"memory": 1}
        lazy = dd.from_pandas(frame, 3, sort=False)
        with robust_accessor.set_options(**options, reread="reread" in request.param), no_compute():
            result = call(lazy)
        return result.compute(scheduler="sync")

    return apply


CALLS = {
    "frame": lambda f: f.robust.describe(10, by="param", joint_by="rep"),
    "grouped": lambda f: f.groupby("param").robust.describe(10, joint_by=["rep"]),
    "picked": lambda f: f.groupby("param").v.robust.describe(10, joint_by="rep"),
    "picked with the key": lambda f: f.groupby("param")[["rep", "v"]].robust.describe(
        10, joint_by="rep"
    ),
    "series": lambda f: f.v.robust.describe(10, by=f.param, joint_by=f.rep),
    "computed key": lambda f: f.robust.describe(10, by="param", joint_by=f.rep * 2, columns="v"),
    "index": lambda f: f.robust.describe(10, by="param", joint_by="rep"),
}


@pytest.mark.parametrize("call", CALLS)
def test_a_long_table(call, run):
    summary = run(long_table().set_index("rep") if call == "index" else long_table(), CALLS[call])
    assert_allclose(summary["std_robust"], [TAKEN, TAKEN])
    assert summary["n_removed"].tolist() == [1, 1]


@pytest.mark.parametrize("missing", ["ignore", "outlier"])
def test_against_a_transform(missing, run):
    rng, n = np.random.default_rng(0), 600
    frame = pd.DataFrame(
        {
            "L": pd.Categorical(rng.choice(["s", "m"], n), ["s", "none", "m"]),
            "rep": rng.choice([*range(90), nan, nan, nan], n),
            "param": rng.choice([0, 1, 2, nan], n, p=[0.3, 0.3, 0.35, 0.05]),
            "v": rng.standard_t(2, n),
            "w": pd.array(rng.standard_t(3, n), "Float32"),
        }
    )
    frame.loc[::40, "v"], frame.loc[5::90, "w"], frame.loc[7, "v"] = nan, None, inf
    values, how = frame[["v", "w"]], {"by": "param", "missing": missing}
    own = frame.robust.outliers(3, columns=["v", "w"], **how).any(axis=1)
    struck = own | own.groupby([frame.L, frame.rep], observed=True).transform("any").eq(True)
    assert own[frame.rep.isna()].any()
    assert own.sum() < struck.sum() < n / 2
    how["joint_by"] = ["L", "rep"]

    flags = (values.notna() | (missing == "outlier")) & struck.to_numpy()[:, np.newaxis]
    assert_frame_equal(run(frame, lambda f: f.robust.outliers(3, **how)), flags)
    masked = frame.assign(**values.mask(flags))
    assert_frame_equal(run(frame, lambda f: f.robust.fence(3, **how)), masked)
    dropped = run(frame, lambda f: f.robust.fence(3, action="drop", **how))
    assert_frame_equal(dropped, frame[~struck])
    means = masked.astype({"w": float}).groupby("param")[["v", "w"]].mean().to_numpy().ravel()
    assert_allclose(run(frame, lambda f: f.robust.describe(3, **how))["mean_robust"], means)


@pytest.mark.parametrize(("failure", "missing", "std"), [
    (nan, "ignore", LEFT), (nan, "outlier", TAKEN), (inf, "ignore", TAKEN)
])  # fmt: skip
def test_a_fit_that_failed_without_a_number(failure, missing, std, run):
    a = [*A[:9], failure]
    wide = pd.DataFrame({"a": a, "b": B})
    results = [
        run(wide, lambda f: f.robust.describe(10, joint=True, missing=missing)),
        run(
            long_table(a),
            lambda f: f.robust.describe(10, by="param", joint_by="rep", missing=missing),
        ),
        xr.DataArray(wide, dims=["rep", "p"])
        .chunk(3)
        .robust.describe(10, dim="rep", joint=True, missing=missing),
    ]
    for summary in results:
        assert_allclose(summary["std_robust"], [TAKEN, std])
        assert np.asarray(summary["n_removed"])[0] == 0


def test_an_absent_row_is_not_missing(run):
    how = {"by": "param", "joint_by": "rep", "missing": "outlier"}
    summary = run(long_table().drop(9), lambda f: f.robust.describe(10, **how))
    assert_allclose(summary["std_robust"], [TAKEN, LEFT])


@pytest.fixture
def posterior():
    rng = np.random.default_rng(0)
    mu, theta = rng.normal(size=(2, 20)), rng.normal(size=(3, 20, 2))
    mu[0, 4] = theta[1, 7, 1] = 900
    return xr.Dataset(
        {
            "mu": (("chain", "draw"), mu),
            "theta": (("school", "draw", "chain"), theta),
            "step": ("draw", [*range(19), 1e4]),
        }
    )


@pytest.mark.parametrize("chunked", [[], ["mu"], ["theta"], ["mu", "theta", "step"]], ids=str)
def test_whole_draws(chunked, posterior):
    bad = xr.zeros_like(posterior.mu, bool)
    bad[0, 4] = bad[1, 7] = True
    expected = posterior[["mu", "theta"]].where(~bad)
    expected["step"] = posterior.step.where(posterior.step < 1e4)  # It belongs to no one draw.
    given = posterior.assign({name: posterior[name].chunk(draw=6) for name in chunked})
    how = {"k": 10, "dim": ["chain", "draw"], "joint_by": ["chain", "draw"]}

    def result(method):
        return lazily(method, given, **how) if chunked else getattr(given.robust, method)(**how)

    xr.testing.assert_identical(result("fence"), expected)
    xr.testing.assert_identical(result("outliers"), expected.isnull())
    std = result("describe").sel(statistic="std_robust", drop=True)
    xr.testing.assert_allclose(std, expected.std(["chain", "draw"], ddof=1))


def test_whole_chains_and_dropping(posterior):
    mu = posterior.mu
    assert_array_equal(mu.robust.outliers(10, joint_by="chain"), [[True] * 20, [False] * 20])
    kept = posterior[["mu", "theta"]].robust.fence(10, dim="draw", joint_by="draw", action="drop")
    xr.testing.assert_identical(kept, posterior[["mu", "theta"]].drop_isel(draw=[4, 7]))


@pytest.mark.parametrize("lazy", [False, True])
def test_the_picture_shows_the_survivors(lazy):
    table = dd.from_pandas(long_table([*A[:9], nan]), 3) if lazy else long_table([*A[:9], nan])
    axes = table.robust.plot(10, by="param", joint_by="rep", missing="outlier")
    assert axes[1].get_title().endswith("1 of 10 removed; 4.0 \u00b1 2.7")


@pytest.mark.parametrize("method", ["fence", "outliers", "describe"])
def test_joint_with_no_effect_warns_once(method):
    table = long_table()
    lazy = dd.from_pandas(table, 2)
    for obj, how in [
        (table.groupby("param").v, {}),
        (lazy.groupby("param").v, {}),
        (table, {"columns": "v"}),
        (xr.DataArray(A), {}),
        (xr.DataArray([A, B]), {}),
        (xr.DataArray([A, B]).to_dataset(name="x"), {"dim": "dim_1"}),
    ]:
        with pytest.warns(UserWarning, match="no effect.*joint_by") as caught:
            getattr(getattr(obj.robust, method)(joint=True, **how), "compute", list)()
        assert [warning.filename for warning in caught] == [__file__]


def test_joint_on_a_long_table_names_its_label():
    with pytest.warns(UserWarning, match="pass joint_by='rep'"):
        long_table().robust.describe(10, by="param", joint=True)
    steps = long_table().assign(rep=[3, 4] * 10).robust.describe(10, by="param", joint=True)
    assert steps["n_removed"].tolist() == [1, 1, 0, 0]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda f: f.robust.fence(joint=True, joint_by="rep"), "not both"),
        (
            lambda f: f.robust.fence(joint_by="rep", action="clip"),
            "joint_by cannot be used with action",
        ),
        (
            lambda f: f.robust.fence(missing="outlier", action="clip"),
            "missing=.* cannot be used with",
        ),
        (lambda f: f.robust.fence(missing="drop"), "'ignore', 'outlier'"),
        (lambda f: f.robust.fence(joint_by=True), "dimensions that identify"),
        (lambda f: f.robust.fence(joint_by="fit"), "joint_by='fit' is not a column"),
        (lambda f: f.v.robust.fence(joint_by="rep"), "Series has no other columns"),
        (lambda f: f.v.robust.fence(joint="rep"), r"names here\. If each replicate.*joint_by"),
        (lambda f: f.robust.fence(joint_by="rep", columns="rep"), "'rep' is a group key"),
        (lambda f: f.to_xarray().robust.fence(joint_by="rep"), "not a dimension.*unstack"),
        (lambda f: f.to_xarray().robust.fence(joint="index"), "reduced dimension.*joint_by"),
    ],
)
def test_refusals(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call(long_table())
