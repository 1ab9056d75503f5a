"""``cov="HAC"`` warns if the dates within a fit are not sorted."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import no_compute
from numpy.testing import assert_allclose

import robust_accessor  # noqa: F401

pytestmark = pytest.mark.filterwarnings("error")

UNSORTED = "not sorted by date"
rng = np.random.default_rng(0)
MONTHS = pd.date_range("2020", periods=60, freq="MS", name="time")
SERIES = pd.DataFrame(rng.normal(size=(60, 2)).cumsum(axis=0), MONTHS, ["x", "y"])
SHUFFLE = rng.permutation(60)
SHUFFLED = SERIES.iloc[SHUFFLE]


def along_rows(table):
    """Return a Dataset whose dates are a coordinate that is not an index."""
    return table.reset_index().to_xarray().set_coords("time")


def with_lazy_dates(dataset):
    return dataset.assign(y=dataset["y"].chunk(20)).assign_coords(time=dataset["time"].chunk(20))


CONTAINERS = {
    "pandas": lambda table: table,
    "dask frame": lambda table: dd.from_pandas(table.reset_index(), 3, sort=False).map_partitions(
        lambda part: part.set_index("time"), clear_divisions=True
    ),
    "xarray": lambda table: table.to_xarray(),
    "chunked": lambda table: table.to_xarray().chunk(20),
    "tree": lambda table: xr.DataTree.from_dict({"node": table.to_xarray()}),
    "coordinate": along_rows,
    "lazy coordinate": lambda table: with_lazy_dates(along_rows(table)),
}


def errors(data, **options):
    with no_compute():
        result = data.robust.regress("y", "x", cov="HAC", **options)
    if hasattr(result, "compute"):
        result = result.compute(scheduler="sync")
    if isinstance(result, xr.DataTree):
        result = result["node"]
    return np.asarray(result["std_error"])


def newey_west(table, lags=3):
    design = np.column_stack([np.ones(len(table)), table["x"]])
    bread = np.linalg.inv(design.T @ design)
    residual = table["y"].to_numpy() - design @ bread @ design.T @ table["y"].to_numpy()
    scores = design * residual[:, np.newaxis]
    rows = np.arange(len(table))
    kernel = np.maximum(1 - abs(rows - rows[:, np.newaxis]) / (lags + 1), 0)
    covariance = bread @ scores.T @ kernel @ scores @ bread
    return np.sqrt(np.diag(covariance) * len(table) / (len(table) - 2))


@pytest.mark.parametrize("container", CONTAINERS)
def test_only_unsorted_dates_warn(container):
    convert = CONTAINERS[container]
    assert_allclose(errors(convert(SERIES)), newey_west(SERIES))
    assert_allclose(errors(convert(SERIES[::-1])), newey_west(SERIES))
    # Each third, and so each chunk, is sorted on its own.
    swapped = SERIES.iloc[np.r_[20:40, 0:20, 40:60]]
    for table in (SHUFFLED, swapped):
        with pytest.warns(UserWarning, match=UNSORTED) as caught:
            assert_allclose(errors(convert(table)), newey_west(table))
        assert len(caught) == 1


@pytest.mark.parametrize("container", ["pandas", "dask frame", "coordinate", "lazy coordinate"])
def test_dates_are_checked_within_each_group(container):
    convert = CONTAINERS[container]
    panel = pd.concat([SERIES.assign(site=1), SERIES[::-1].assign(site=2)])
    assert_allclose(errors(convert(panel), by="site").reshape(2, 2), [newey_west(SERIES)] * 2)
    with pytest.warns(UserWarning, match=UNSORTED):
        errors(convert(pd.concat([panel, SHUFFLED.assign(site=3)])), by="site")


def test_the_warning_names_the_group():
    panel = pd.concat({"north": SERIES, "south": SHUFFLED}, names=["site"])
    with pytest.warns(UserWarning, match=f"{UNSORTED} in 1 of 2 fits: 'south'"):
        errors(panel, by="site")
    assert_allclose(errors(panel.sort_index(level="time"), by="site")[2:], newey_west(SERIES))


@pytest.mark.parametrize(
    "index",
    [
        MONTHS.tz_localize("Europe/Paris"),
        MONTHS.as_unit("s"),
        MONTHS.to_period("M"),
        MONTHS - MONTHS[0],
        pd.Index(MONTHS.date),
        MONTHS.strftime("%Y-%m-%d"),
        pd.CategoricalIndex(MONTHS),
        MONTHS[::2].repeat(2),
        MONTHS.where(np.arange(60) % 7 > 0),
    ],
)
def test_kinds_of_dates(index):
    table = SERIES.set_axis(index)
    assert_allclose(errors(table), newey_west(SERIES))
    with pytest.warns(UserWarning, match=UNSORTED):
        errors(table.iloc[SHUFFLE])


def test_order_that_does_not_matter_gives_no_warning():
    assert_allclose(errors(SHUFFLED, lags=0), newey_west(SHUFFLED, lags=0))
    assert_allclose(errors(SERIES.set_axis(SHUFFLE)), newey_west(SERIES))
    unused_row = SERIES.iloc[[5]].assign(y=np.nan)
    assert_allclose(errors(pd.concat([SERIES, unused_row])), newey_west(SERIES))


def test_the_remedies_work():
    frame = CONTAINERS["dask frame"](SHUFFLED)
    for data in (SHUFFLED.sort_index(), SHUFFLED.to_xarray().sortby("time")):
        assert_allclose(errors(data), newey_west(SERIES))
    result = frame.reset_index().set_index("time").robust.regress("y", "x", cov="HAC")
    assert_allclose(result.compute()["std_error"], newey_west(SERIES))
