"""Durations as values."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import robust_accessor
from robust_accessor import summary_table

pytestmark = pytest.mark.usefixtures("either_path")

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
        with pytest.raises(TypeError, match="mix durations with plain numbers"):
            attempt()
    for attempt in (
        lambda: WAITS.robust.fence(min_spread=1),
        lambda: WAITS.to_xarray().robust.sign_test(mu=2),
        lambda: robust_accessor.mad_z(SECONDS, min_spread=pd.Timedelta("1s")),
    ):
        with pytest.raises(TypeError, match="units of the values"):
            attempt()


def _holders(series):
    array = xr.DataArray(series.to_numpy(), dims="t")
    return [series, dd.from_pandas(series, 2), array, array.chunk(t=4)]


def _values(result):
    return np.asarray(result.compute() if hasattr(result, "compute") else result)


@pytest.mark.parametrize("sign", [1, -1])
def test_clipped_durations_are_rounded_into_their_fence(sign):
    seconds = sign * np.array([1, 2, 2, 3, 3, 3, 4, 4, 5, 5, 70])  # The fence is at 7.5.
    for obj in _holders(pd.Series(seconds.astype("m8[s]"))):
        clipped = _values(obj.robust.fence(action="clip"))
        assert clipped.dtype == "m8[s]"
        assert clipped.astype(int).tolist() == [*seconds[:-1], sign * 7]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("unit", ["s", "us", "ns"])
def test_stored_fences_of_durations_flag_the_same_values(unit, sign):
    steps = sign * np.array([1, 2, 2, 3, 3, 3, 4, 4, 5, 5, 7, 8])  # The fence is at 7.7.
    for obj in _holders(pd.Series(steps.astype(f"m8[{unit}]"))):
        for how in ({"k": 1.2}, {"fences": obj.robust.describe(1.2)}):
            assert _values(obj.robust.outliers(**how)).tolist() == [False] * 11 + [True]
        (row,) = obj.robust.outlier_table(1.2).itertuples()
        assert not row.lower <= row.value <= row.upper
