"""With ``spread="series"``, a step in the level of a series is not a spike."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robust_accessor  # noqa: F401

CONTAINERS = {
    "pandas": lambda series: series,
    "xarray": lambda series: series.to_xarray(),
    "dask array": lambda series: series.to_xarray().chunk(30),
    "dask frame": lambda series: dd.from_pandas(series, 4),
}


def step_with_spike(height=5.0):
    values = np.random.default_rng(0).normal(0, 0.1, 60)
    values[30:] += height
    values[12] += height
    return pd.Series(values, name="x")


def as_array(result):
    (computed,) = dask.compute(result, scheduler="sync")
    return np.asarray(computed)


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("height", [5.0, -5.0])
def test_every_method_finds_only_the_spike(container, height):
    series = step_with_spike(height)
    windows = CONTAINERS[container](series).robust.rolling(5)

    flags = as_array(windows.outliers(7, spread="series"))
    assert np.flatnonzero(flags).tolist() == [12]
    assert windows.outlier_table(7, spread="series").index.tolist() == [12]
    for action in "mask", "clip", "median", "interpolate":
        despiked = as_array(windows.fence(7, spread="series", action=action))
        assert np.flatnonzero(despiked != series).tolist() == [12]
    assert_allclose(despiked[12], (series[11] + series[13]) / 2)


@pytest.mark.parametrize("width", [3, 4, 5, 6, 7, 20, 21])
def test_a_step_is_kept_at_any_width(width):
    windows = step_with_spike().robust.rolling(width)
    assert np.flatnonzero(windows.outliers(7, spread="series")).tolist() == [12]


@pytest.mark.parametrize("gap", [27, 28, 29, 30, 31, 32])
def test_a_step_is_kept_next_to_a_missing_value(gap):
    series = step_with_spike()
    series[gap] = np.nan
    assert np.flatnonzero(series.robust.rolling(5).outliers(7, spread="series")).tolist() == [12]


def test_two_spikes_in_a_row_are_flagged_without_their_neighbours():
    series = step_with_spike()
    series[13] += 5
    flags = series.robust.rolling(5).outliers(7, spread="series")
    assert np.flatnonzero(flags).tolist() == [12, 13]


def test_a_step_without_noise_does_not_warn():
    series = pd.Series(np.repeat([0.0, 5.0], 30))
    assert not series.robust.rolling(5).outliers(7, spread="series").any()


@pytest.mark.parametrize("width", [4, 5, 9])
@pytest.mark.parametrize("k", [0.7, 2.3, 7])
def test_every_outlier_has_a_score_beyond_k(width, k):
    rng = np.random.default_rng(width)
    series = pd.Series(rng.standard_t(2, 500).cumsum() + rng.standard_t(2, 500))
    windows = series.robust.rolling(width)
    flagged_scores = windows.mad_z(spread="series")[windows.outliers(k, spread="series")]
    assert len(flagged_scores) > 0
    assert (flagged_scores.abs() > k).all()
