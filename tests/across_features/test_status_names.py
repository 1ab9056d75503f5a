"""``status_names`` gives the same strings on every container."""

import io

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from robust_accessor import status_names

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FRAME = pd.DataFrame({"good": np.arange(20.0), "stuck": 7.0, "short": [1, 2] + [np.nan] * 18})
EXPECTED = {"good": "ok", "stuck": "zero_spread", "short": "too_few"}


def computed(result):
    return dask.compute(result)[0]


@pytest.mark.parametrize("frame", [FRAME, dd.from_pandas(FRAME, 2)], ids=["pandas", "dask"])
def test_frames(frame):
    summary = frame.robust.describe()
    assert computed(status_names(summary)).to_dict() == EXPECTED
    assert computed(status_names(summary["status"]) != "ok").tolist() == [False, True, True]
    assert computed(status_names(frame["stuck"].robust.describe())) == "zero_spread"

    windows = computed(status_names(frame.robust.rolling(9).status()))
    assert windows.loc[3].to_dict() == EXPECTED
    assert not isinstance(windows["good"].dtype, pd.CategoricalDtype)
    assert computed(status_names(frame["stuck"].robust.rolling(9).status()))[3] == "zero_spread"


@pytest.mark.parametrize("is_lazy", [False, True])
def test_xarray(is_lazy):
    dataset = FRAME.to_xarray().chunk() if is_lazy else FRAME.to_xarray()
    array = dataset.to_dataarray("sensor")

    summary = array.robust.describe(dim="index")
    names = status_names(summary)
    assert (names.chunks is not None) == is_lazy
    assert names.to_series().to_dict() == EXPECTED
    assert (status_names(summary["status"]) != "ok").values.tolist() == [False, True, True]

    summary = dataset.robust.describe()
    tree = xr.DataTree.from_dict({"a/b": dataset}).robust.describe()
    for names in (
        status_names(summary),
        status_names(summary.sel(statistic="status")),
        status_names(tree)["a/b"].to_dataset(),
        status_names(dataset.robust.rolling(9).status()).isel(index=3),
    ):
        assert {name: str(value.values) for name, value in names.items()} == EXPECTED
    assert status_names(summary["stuck"]) == "zero_spread"


def test_the_same_code_is_read_from_each_result():
    dataset = FRAME.to_xarray()
    fit = dataset.robust.regress("short", "good")
    summary = (dataset["short"] * np.nan).robust.describe()
    assert fit["status"] == summary["status"] == 1
    assert status_names(fit) == "too_few"
    assert status_names(summary) == "empty"


def test_saved_and_reindexed_results():
    summary = FRAME.robust.describe()
    saved = pd.read_csv(io.StringIO(summary.to_csv()), index_col=0)
    assert status_names(saved).to_dict() == EXPECTED
    assert status_names(summary.reindex(["good", "other"])).isna().tolist() == [False, True]

    summary = FRAME.to_xarray().to_dataarray("sensor").robust.describe(dim="index")
    assert status_names(summary.reindex(sensor=["good", "other"])).values.tolist() == ["ok", ""]


def test_results_without_a_readable_status():
    summary = FRAME.to_xarray().to_dataarray("sensor").robust.describe(dim="index")
    for result in (FRAME, FRAME["good"], FRAME.to_xarray(), FRAME.to_xarray().robust.trend()):
        with pytest.raises(ValueError, match="has no status"):
            status_names(result)
    with pytest.raises(ValueError, match="flag_meanings"):
        status_names(summary.drop_attrs())
    with pytest.raises(ValueError, match="before you convert"):
        status_names(summary.to_dataframe())
    with pytest.raises(ValueError, match="not one of the result's codes"):
        status_names(summary["status"].copy(data=[0, 1, 99]))
