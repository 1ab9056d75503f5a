"""Warnings about samples that cannot be screened because of their weights."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import no_compute

from robust_accessor import UnscreenedWarning
from robust_accessor.sklearn import FenceTransformer

NO_WEIGHTS = "weight of every finite value is missing or zero"


def two_sites(weight):
    """Site "b" has the given weight throughout, and an outlier in the last row."""
    frame = pd.DataFrame({"site": np.repeat(["a", "b"], 20), "x": np.arange(40.0), "w": 1.0})
    frame.loc[20:, "w"] = weight
    frame.loc[39, "x"] = 1e6
    return frame


@pytest.mark.parametrize("weight", [np.nan, 0])
@pytest.mark.parametrize(
    "method", ["fence", "outliers", "outlier_table", "describe", "sensitivity", "mad_z"]
)
def test_a_sample_without_weights_is_named(method, weight):
    with pytest.warns(UnscreenedWarning, match=f"1 of 2 .*site='b'.*{NO_WEIGHTS}") as caught:
        getattr(two_sites(weight).robust, method)(weights="w", by="site")
    assert len(caught) == 1


@pytest.mark.parametrize("rule", ["iqr", "sigma"])
def test_a_sample_without_weights_warns_on_every_container(rule):
    frame = two_sites(np.nan)
    data = frame.to_xarray().set_coords("site")
    chunked = data.chunk(15).assign_coords(site=data["site"])
    how = {"weights": "w", "by": "site", "rule": rule}
    for obj in (data, xr.DataTree(data)):
        with pytest.warns(UnscreenedWarning, match=NO_WEIGHTS):
            obj.robust.fence(**how)
    for obj in (chunked, dd.from_pandas(frame, 3)):
        with no_compute():
            lazy = obj.robust.fence(**how)
        with pytest.warns(UnscreenedWarning, match=NO_WEIGHTS) as caught:
            dask.compute(lazy, scheduler="sync")
        assert len(caught) == 1


def test_a_transformer_warns_when_it_is_fitted():
    frame = two_sites(np.nan)
    with pytest.warns(UnscreenedWarning, match=NO_WEIGHTS):
        FenceTransformer(by="site", columns="x").fit(frame, sample_weight=frame["w"])


def test_filling_in_the_weights_finds_the_outlier():
    frame = two_sites(np.nan)
    w = frame.pop("w")
    flags = frame.robust.outliers(weights=w.where(w > 0, 1), by="site")
    assert np.flatnonzero(flags["x"]).tolist() == [39]


def test_no_warning_without_values_or_with_some_weights():
    frame = two_sites(np.nan)
    frame.loc[20:, "x"] = np.nan
    frame.loc[:2, "w"] = np.nan
    summary = frame.robust.describe(weights="w", by="site")
    assert summary["count"].tolist() == [17, 0]
    assert summary["n_nonfinite"].tolist() == [0, 0]


@pytest.mark.parametrize(("rule", "n_heavy"), [("sigma", 9), ("sigma_clip", 6)])
def test_a_rule_of_means_warns_by_the_effective_sample_size(rule, n_heavy):
    values = pd.Series(np.random.default_rng(0).normal(size=200))
    values[0] = 1e6
    weights = np.where(values.index < n_heavy, 1, 1e-4)

    with pytest.warns(UnscreenedWarning, match="effective sample size is so small"):
        assert not values.robust.outliers(rule=rule, weights=weights)[0]
    array = values.to_xarray().chunk(70)
    lazy = array.robust.describe(rule=rule, weights=xr.DataArray(weights, dims="index"))
    with pytest.warns(UnscreenedWarning, match="effective sample size"):
        lazy.compute(scheduler="sync")

    assert values.robust.outliers(rule="mad", weights=weights)[0]
    enough = np.where(values.index < 20, 1, 1e-4)
    assert values.robust.outliers(rule=rule, weights=enough)[0]


def test_a_heavy_outlier_warns_although_the_effective_sample_size_is_large():
    values = pd.Series(np.random.default_rng(0).normal(size=100))
    values[0] = 1e6
    weights = np.where(values.index == 0, 18, 1)  # The effective sample size is 32.

    with pytest.warns(UnscreenedWarning, match="one weight is so large"):
        assert not values.robust.outliers(rule="sigma", weights=weights)[0]
    assert values.robust.outliers(rule="mad", weights=weights)[0]
    assert not values[1:].robust.outliers(rule="sigma", weights=weights[:-1]).any()
