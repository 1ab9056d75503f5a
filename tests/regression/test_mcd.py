"""``distance`` and ``cov`` against robustbase, and on every container."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import lazily
from numpy.testing import assert_allclose
from peers import each_result, frame
from scipy import stats

from robust_accessor._engine.ordered import SortedTile
from robust_accessor._estimators.statistics.location_and_scale import tau_scale
from robust_accessor._regression.statistics.covariance import search, starts
from robust_accessor._regression.statistics.medians import median


def standardised(x):
    x = np.ascontiguousarray(x.to_numpy().T[np.newaxis])
    return (x - median(x)[..., np.newaxis]) / starts.positive_scale(x)[..., np.newaxis]


@pytest.fixture
def deterministic(monkeypatch):
    monkeypatch.setattr(search, "_FINALISTS", 0)


@each_result("mcd_deterministic", frame)
@pytest.mark.usefixtures("deterministic")
def test_the_deterministic_starts_give_robustbases_estimate(x, theirs):
    covariance = np.multiply(theirs["cov_095"], theirs["to_099"])
    assert_allclose(x.robust.cov(), covariance, 1e-9)
    off, rows = (x - theirs["center"]).to_numpy(), x.robust.distance()
    squares = (off @ np.linalg.inv(covariance) * off).sum(axis=1)
    assert_allclose(rows["distance"] ** 2, squares, 1e-8)
    assert_allclose(rows["pvalue"], stats.chi2.sf(squares, x.shape[1]), 1e-5)
    assert np.flatnonzero(rows["is_outlier"]).tolist() == theirs["outliers_099"]


@each_result("mcd_deterministic_075", frame)
@pytest.mark.usefixtures("deterministic")
def test_a_larger_support(x, theirs):
    assert (
        np.flatnonzero(x.robust.distance(support=0.75)["is_outlier"]).tolist()
        == theirs["outliers_099"]
    )


@each_result("mcd_fast_best_of_20", frame)
def test_any_seed_reaches_the_best_of_robustbases_random_search(x, theirs):
    for seed in range(5):
        rows = search.find_mcd_subset(standardised(x), theirs["h"], seed)[0]
        size = np.linalg.slogdet(x[rows].cov())[1]
        assert rows.sum() == theirs["h"]
        assert size <= theirs["logdet"] + 1e-9
        if size > theirs["logdet"] - 1e-9:
            flags = x.robust.distance(seed=seed)["is_outlier"]
            assert np.flatnonzero(flags).tolist() == theirs["outliers_099"]


def test_any_seed_finds_the_tightest_rows_of_mtcars():
    theirs = json.loads((Path(__file__).parents[1] / "data/searches.json").read_text())["mtcars"]
    x = pd.DataFrame(theirs["columns"])
    for seed in range(30):
        rows = search.find_mcd_subset(standardised(x), 20, seed)[0]
        assert np.linalg.slogdet(x[rows].cov())[1] == pytest.approx(theirs["log_determinant"])
    assert np.flatnonzero(x.robust.distance()["is_outlier"]).tolist() == theirs["flagged"]


@pytest.mark.parametrize("seed", range(3))
def test_no_exchange_of_one_row_improves_on_a_small_search(seed):
    x = pd.DataFrame(np.random.default_rng(seed).normal(size=(100, 8)))
    rows, x = search.find_mcd_subset(standardised(x), 54, 0)[0], x.to_numpy()
    inside, least = x[rows], np.linalg.det(np.cov(x[rows].T))
    for old, new in product(range(54), x[~rows]):
        assert np.linalg.det(np.cov(np.vstack([np.delete(inside, old, 0), new]).T)) > least


@each_result("tau")
@np.errstate(all="ignore")
def test_the_tau_scale_is_robustbases(x, theirs):
    assert_allclose(
        tau_scale(SortedTile.of(x.dropna().to_numpy()[np.newaxis])), theirs["scale"], 1e-12
    )


def ridge(n, seed=0):
    a, b, c = np.random.default_rng(seed).normal(size=(3, n))
    return pd.DataFrame({"a": a, "b": a + b / 100, "c": c})


@pytest.mark.parametrize("far", [30, 1e12, 1e300])
def test_an_ensemble_in_any_units_with_failures_however_far(far):
    fits = ridge(5_000)
    fits.iloc[0], fits.iloc[1:1_500] = [1, -1, 0], far * (1 + fits.iloc[1:1_500] / 100)
    fits.iloc[-1, 0], fits.iloc[-2, 1] = np.nan, np.inf
    rows = fits.robust.distance(alpha=1e-12)
    assert np.flatnonzero(rows["is_outlier"]).tolist() == list(range(1_500))
    assert rows["distance"].isna().tolist() == [False] * 4_998 + [True] * 2
    units = np.array([1e-5, 1e4, 1e-100])
    assert_allclose((fits * units).robust.distance()["distance"], rows["distance"], 1e-8)
    assert_allclose((fits * units).robust.cov() / np.outer(units, units), fits.robust.cov(), 1e-8)
    assert_allclose(np.diag(fits.robust.cov()), 1, 0.25)


def test_counts_with_few_levels_are_no_hyperplane():
    scores = pd.DataFrame(np.random.default_rng(0).integers(0, 4, (300, 2))).assign(
        c=ridge(300)["c"]
    )
    assert scores.robust.distance(support=0.75)["distance"].notna().all()


@pytest.mark.parametrize("n", [30, 3_000])
@pytest.mark.parametrize("column", ["a + c", "0 * a", "a * (c > 0.8)"])
def test_a_hyperplane_spoils_its_own_group_only(column, n):
    good = ridge(n)
    data = pd.concat(
        {"flat": good.eval(f"b = {column}"), "good": good, "few": good[:5]}, names=["g", None]
    )
    with pytest.warns(
        UserWarning, match="(?s)too few.*'few'.*hyperplane in 1 of 3.*'flat'"
    ) as caught:
        rows = data.robust.distance(by="g")
    assert len(caught) == 1
    assert rows.loc["good"].equals(good.robust.distance())
    assert rows.loc[["flat", "few"], "distance"].isna().all()
    assert not rows.loc[["flat", "few"], "is_outlier"].any()


def test_cov_is_shaped_as_pandas():
    data = ridge(60).assign(g=["u", "v"] * 30, text="t").rename_axis(columns="param")
    for obj in (data, data.groupby("g")):
        ours, theirs = obj.robust.cov(), obj.cov(numeric_only=True)
        pd.testing.assert_frame_equal(ours * 0, theirs * 0)
    assert list(data.robust.cov(columns=["c", "a"])) == ["c", "a"]


def test_xarray_gives_the_same_in_memory_and_lazily():
    tables = [ridge(40, seed) for seed in range(2)]
    coords = {"site": ["n", "s"], "param": list("abc"), "kind": ("param", [1, 1, 2])}
    cube = xr.DataArray(np.stack(tables), coords, ["site", "rep", "param"], attrs={"units": "m"})
    how = {"dim": "rep", "along": "param"}
    rows, matrix = cube.robust.distance(**how), cube.robust.cov(**how)
    assert dict(rows.sizes) == {"site": 2, "rep": 40}
    assert (matrix.dims, matrix.attrs) == (("site", "param", "param_other"), {})
    assert matrix.sel(site="s", param="a", param_other="c") == tables[1].robust.cov().loc["a", "c"]
    assert rows["distance"][1].values.tolist() == tables[1].robust.distance()["distance"].tolist()
    xr.testing.assert_identical(lazily("distance", cube.chunk(7), **how), rows)
    xr.testing.assert_identical(lazily("cov", cube.chunk(site=1, rep=7, param=1), **how), matrix)

    dataset = cube.drop_vars("kind").to_dataset("param").drop_attrs()
    xr.testing.assert_identical(dataset.robust.distance(dim="rep"), rows)
    renamed = matrix.rename(param="variable", param_other="variable_other")
    xr.testing.assert_equal(lazily("cov", dataset.chunk(9), dim="rep"), renamed)
    grouped = cube.groupby("site").robust.cov(along="param", dim=["site", "rep"])
    xr.testing.assert_equal(grouped, matrix)
    assert_allclose(cube.robust.cov(along="param"), pd.concat(tables).robust.cov(), 0)


CUBE = xr.DataArray(ridge(20), dims=["rep", "param"])


@pytest.mark.parametrize(
    ("obj", "how", "message"),
    [
        (ridge(20)["a"], {}, "two or more"),
        (ridge(20), {"support": 0.3}, "between 0.5 and 1"),
        (ridge(20), {"along": "a"}, "only to a DataArray"),
        (ridge(20), {"seed": None}, "seed must be an integer"),
        (CUBE, {}, "along= must name the dimension"),
        (CUBE, {"along": "param", "dim": ["rep", "param"]}, "same dimension in dim="),
        (xr.Dataset({"mu": ("rep", np.ones(20)), "theta": CUBE}), {}, "to_stacked_array"),
    ],
)
def test_bad_input(obj, how, message):
    for method in (obj.robust.distance, obj.robust.cov):
        with pytest.raises((TypeError, ValueError), match=message):
            method(**how)
