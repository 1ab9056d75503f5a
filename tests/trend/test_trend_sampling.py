"""The AR(1) correction of ``trend`` with bursts of readings and dense series; missing seasons."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal

import robust_accessor  # noqa: F401

SECOND = 1 / 86400


def burst_times(size, step):
    """Return the times in days of ``size`` readings on each of 100 days."""
    return np.add.outer(np.arange(100), step * np.arange(size)).ravel()


def ar1_at(times, phi, rng):
    """Return 600 series with unit variance and a correlation of ``phi`` per day."""
    values = rng.normal(size=(600, len(times)))
    for i, correlation in enumerate(phi ** np.diff(times), 1):
        innovation = np.sqrt(1 - correlation**2) * values[:, i]
        values[:, i] = correlation * values[:, i - 1] + innovation
    return values


def rejection_rate(times, values):
    array = xr.DataArray(values, {"time": times}, ("series", "time"))
    result = array.robust.trend(dim="time", autocorrelation="ar1")
    return float((result["pvalue"] < 0.05).mean())


@pytest.mark.parametrize("step", [SECOND, 60 * SECOND])
def test_close_pairs_keep_the_level_and_the_power(step):
    times = burst_times(2, step)
    values = ar1_at(times, 0.6, np.random.default_rng(0))
    assert 0.02 < rejection_rate(times, values) <= 0.08
    assert rejection_rate(times, values + 2.5 * times / 100) > 0.85


def test_noise_within_bursts_does_not_hide_the_autocorrelation():
    rng = np.random.default_rng(1)
    times = burst_times(3, SECOND)
    values = ar1_at(times, 0.6, rng)
    values += rng.normal(scale=0.5, size=values.shape)
    assert 0.02 < rejection_rate(times, values) <= 0.08


def test_a_dense_series_gets_the_interval_of_a_thinned_copy():
    # Readings this strongly correlated hold hardly more information than every 100th of them.
    innovations = np.random.default_rng(2).normal(size=100_000)
    dense = pd.Series(signal.lfilter([1], [1, -0.9998], innovations))
    widths = []
    for series in dense, dense[::100]:
        result = series.robust.trend(autocorrelation="ar1")
        widths.append(result["ci_high"] - result["ci_low"])
    assert widths[0] == pytest.approx(widths[1], rel=0.25)


def test_dense_sampling_does_not_narrow_the_interval():
    # With the lag-1 correlation alone, the dense intervals were typically 13% narrower.
    innovations = np.random.default_rng(3).normal(size=(40, 10_000))
    dense = xr.DataArray(signal.lfilter([1], [1, -0.998], innovations), dims=("series", "t"))
    dense = dense.assign_coords(t=np.arange(10_000))
    widths = []
    for array in dense, dense.isel(t=slice(None, None, 100)):
        result = array.robust.trend(dim="t", autocorrelation="ar1")
        widths.append(result["ci_high"] - result["ci_low"])
    assert np.median(widths[0] / widths[1]) == pytest.approx(1, abs=0.08)


CONTAINERS = {
    "pandas": lambda frame: frame,
    "dask frame": lambda frame: dd.from_pandas(frame, 3),
    "xarray": lambda frame: frame.to_xarray(),
    "dask array": lambda frame: frame.to_xarray().chunk(10),
    "tree": lambda frame: xr.DataTree.from_dict({"a": frame.to_xarray(), "b": frame.to_xarray()}),
}


@pytest.mark.parametrize("convert", CONTAINERS.values(), ids=CONTAINERS)
def test_missing_seasons_warn_only_if_no_value_has_one(convert):
    frame = pd.DataFrame({"y": np.arange(30.0), "z": np.arange(30), "empty": np.nan})
    frame["season"] = np.nan
    with pytest.warns(UserWarning, match="season of every value is missing") as caught:
        dask.compute(convert(frame).robust.trend(season="season"))
    assert len(caught) == 1

    # The first chunk still has no season, and one column has no values.
    frame.loc[15:, "season"] = 1
    dask.compute(convert(frame).robust.trend(season="season"))
