"""``rolling(on=...).outlier_table()`` shows the time of each outlier in its last column."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import robust_accessor  # noqa: F401

COLUMNS = ["value", "lower", "upper", "cause"]


def log(tz=None):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(size=(60, 2)), columns=["a", "b"])
    frame["time"] = pd.date_range("2024-01-01", periods=60, freq="h", tz=tz)
    frame["site"] = np.arange(60) % 2
    frame.loc[41, "a"] = 100
    frame.loc[12, "b"] = 200
    return frame


def list_outliers(obj, **window_args):
    return obj.robust.rolling(11, **window_args).outlier_table(30)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("by", [None, "site"])
def test_frames(lazy, by):
    frame = log("Europe/Paris").set_axis(np.arange(60) // 2)
    obj = dd.from_pandas(frame, 4) if lazy else frame
    table = list_outliers(obj, on="time", by=by, columns=["a", "b"])
    assert table.columns.tolist() == [*COLUMNS, "time"]
    assert table["value"].tolist() == [200, 100]
    assert table["time"].tolist() == frame["time"].iloc[[12, 41]].tolist()
    assert table["time"].dtype == frame["time"].dtype
    of_series = list_outliers(obj["a"], on=obj["time"])
    assert of_series["time"].tolist() == [frame["time"].iloc[41]]


@pytest.mark.parametrize("lazy", [False, True])
def test_xarray_objects(lazy):
    frame = log()
    variables = {"a": ("row", frame["a"]), "b": (("copy", "row"), [frame["b"]])}
    dataset = xr.Dataset(variables)
    dataset = dataset.chunk(row=25) if lazy else dataset
    dataset = dataset.assign_coords(time=("row", frame["time"]))
    tree = xr.DataTree.from_dict({"first": dataset[["a"]], "second": dataset[["b"]]})
    for obj, rows in (dataset["b"], [12]), (dataset, [41, 12]), (tree, [41, 12]):
        table = list_outliers(obj, on="time")
        assert table.columns.tolist() == [*COLUMNS, "time"]
        assert table["time"].tolist() == frame["time"][rows].tolist()


def test_times_in_the_index_are_not_repeated():
    series = log().set_index("time")["a"]
    for obj in series, series.to_xarray(), dd.from_pandas(series, 2):
        assert list_outliers(obj, on="time").columns.tolist() == COLUMNS


@pytest.mark.parametrize(("name", "shown"), [(None, "on"), ("value", "value_")])
def test_the_column_gets_a_free_name(name, shown):
    depth = pd.Series(np.arange(60) / 2, name=name)
    table = list_outliers(log()["a"], on=depth)
    assert table.columns.tolist() == [*COLUMNS, shown]
    assert table[shown].tolist() == [20.5]


def test_a_table_without_outliers_has_the_column_too():
    frame = log()[:11]
    table = list_outliers(frame, on="time", columns="a")
    assert len(table) == 0
    assert table["time"].dtype == frame["time"].dtype
