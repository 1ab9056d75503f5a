"""A user's program, for mypy alone. An ignore that no error needs is itself an error."""

from typing import TYPE_CHECKING, assert_type

import dask.dataframe as dd
import pandas as pd
import xarray as xr

import robust_accessor as ra

if TYPE_CHECKING:

    def on_pandas(series: pd.Series, frame: pd.DataFrame) -> None:
        assert_type(ra.fence(series), pd.Series)
        assert_type(ra.trim(frame.groupby("g"), 0.1), pd.DataFrame)
        assert_type(ra.mad_z(frame.groupby("g")["x"]), pd.Series)
        assert_type(ra.describe(series, 10), pd.Series)
        assert_type(ra.describe(series, by=frame["g"]), pd.DataFrame)
        assert_type(ra.describe(frame, by="g", joint_by=["g", "rep"]), pd.DataFrame)
        assert_type(ra.rank_sum_test(series, [1.0, 2.0]), pd.Series)
        assert_type(ra.error_bars(frame, valid="ok", center={"tc": 2.27}), pd.DataFrame)
        assert_type(ra.hodges_lehmann(series), float)
        assert_type(ra.summary_table(ra.sensitivity(series)), pd.DataFrame)
        assert_type(ra.outlier_table(frame, fences=ra.describe(frame)), pd.DataFrame)
        assert_type(ra.fence(series.resample("D")), pd.Series)
        assert_type(ra.hodges_lehmann(frame), pd.Series)
        assert_type(ra.regress(frame, "y", ["a", "b"]), pd.DataFrame)
        assert_type(ra.rolling(series, "7h").fence(action="median"), pd.Series)
        assert_type(ra.scale(series, "qn"), float)
        assert_type(ra.trend(series, per="7D"), pd.Series)
        assert_type(ra.cov(frame), pd.DataFrame)

    def on_xarray(array: xr.DataArray, dataset: xr.Dataset) -> None:
        assert_type(ra.fence(array, (3, 10), dim="rep"), xr.DataArray)
        assert_type(ra.outliers(dataset.groupby("g")), xr.Dataset)
        assert_type(ra.describe(array), xr.Dataset)
        assert_type(ra.quantile(array, [0.16, 0.84]), xr.DataArray)
        assert_type(ra.describe(xr.DataTree(dataset)), xr.DataTree)
        assert_type(ra.hodges_lehmann(array.resample(time="D")), xr.DataArray)
        assert_type(ra.influence(array, {"t": array}), xr.Dataset)
        assert_type(ra.distance(array, along="param"), xr.Dataset)
        assert_type(ra.cov(dataset), xr.DataArray)

    def on_dask(series: dd.Series, frame: dd.DataFrame) -> None:
        assert_type(ra.fence(series), dd.Series)
        assert_type(ra.describe(frame), dd.DataFrame)
        assert_type(ra.regress(frame, "y"), dd.DataFrame)

    def mistakes(series: pd.Series, frame: dd.DataFrame) -> None:
        ra.fence([1, 2])  # type: ignore[call-overload]
        ra.fence(series, quantile_method="lineer")  # type: ignore[call-overload]
        ra.describe(series, action="mask")  # type: ignore[call-overload]
        ra.regress(frame, "y", cov="HC9")  # type: ignore[call-overload]
