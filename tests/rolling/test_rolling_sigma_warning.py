"""Rolling ``rule="sigma"`` warns when its windows are too small to flag anything."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from robust_accessor import UnscreenedWarning

CONTAINERS = {
    "pandas": lambda series: series,
    "xarray": lambda series: series.to_xarray(),
    "dask array": lambda series: series.to_xarray().chunk(70),
    "dask frame": lambda series: dd.from_pandas(series, 3),
}


def readings(spike_at=None):
    hours = pd.date_range("2024-01-01", periods=200, freq="h", name="time")
    series = pd.Series(np.random.default_rng(0).uniform(size=200), hours, name="x")
    if spike_at is not None:
        series.iloc[spike_at] = 1e6
    return series


def flagged_rows(obj, window, k=None, rule="sigma"):
    (flags,) = dask.compute(obj.robust.rolling(window).outliers(k, rule=rule), scheduler="sync")
    return np.flatnonzero(flags).tolist()


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize(
    ("window", "spike_at"), [(7, 100), ("7h", 100), (15, 0)], ids=["rows", "span", "end"]
)
def test_warns_once_and_the_remedies_work(container, window, spike_at):
    obj = CONTAINERS[container](readings(spike_at))
    with pytest.warns(UnscreenedWarning, match="cannot flag.*k=3 .*fewer than 11") as caught:
        assert flagged_rows(obj, window) == []
    assert len(caught) == 1
    assert spike_at in flagged_rows(obj, window, rule="mad")
    assert flagged_rows(obj, 25) == [spike_at]


@pytest.mark.parametrize(
    ("k", "needed"), [(2, 6), (3, 11), (4, 18), ((np.inf, 3), 11), ((2, 3), 11)]
)
def test_the_count_in_the_message_is_the_smallest_that_flags(k, needed):
    series = readings(100)
    with pytest.warns(UnscreenedWarning, match=f"fewer than {needed} finite"):
        assert 100 not in flagged_rows(series, needed - 1, k)
    assert 100 in flagged_rows(series, needed, k)


def test_a_spike_between_gaps_warns():
    series = readings(100)
    series.iloc[90:97] = np.nan
    series.iloc[104:111] = np.nan
    with pytest.warns(UnscreenedWarning, match="not fully checked"):
        assert flagged_rows(series, 21) == []


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("window", [11, "15h"])
def test_the_small_windows_at_the_ends_of_clean_data_do_not_warn(container, window):
    assert flagged_rows(CONTAINERS[container](readings()), window) == []
