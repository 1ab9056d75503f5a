"""The types of the public functions' arguments."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from robust_accessor._adapters.xarray_objects import upstream

#: One number for both sides of a sample, or one each for the lower and the upper side.
Sides: TypeAlias = float | tuple[float, float]
#: None leaves that side of a fence open.
SidePair: TypeAlias = tuple[float | None, float | None]
FenceSides: TypeAlias = float | SidePair
Names: TypeAlias = Hashable | Iterable[Hashable] | None
RuleName: TypeAlias = Literal["iqr", "mad", "sigma", "minimax", "sigma_clip", "skewed", "quantile"]
QuantileMethod: TypeAlias = Literal[
    "linear", "inverted_cdf", "averaged_inverted_cdf", "closest_observation",
    "interpolated_inverted_cdf", "hazen", "weibull", "median_unbiased", "normal_unbiased",
    "lower", "higher", "midpoint", "nearest", "hinges",
]  # fmt: skip
#: A quantity in the units of the data, which may be durations.
Amount: TypeAlias = float | timedelta | np.timedelta64
#: The argument ``min_spread``: one amount, or an amount for each column.
Floor: TypeAlias = Amount | Mapping[Any, Amount] | None
Bounds: TypeAlias = tuple[Amount | None, Amount | None]
#: A length of time, such as "7D".
Span: TypeAlias = str | timedelta | np.timedelta64 | pd.offsets.BaseOffset
Missing: TypeAlias = Literal["ignore", "outlier"]
Action: TypeAlias = Literal["mask", "clip", "drop"]
Alternative: TypeAlias = Literal["two-sided", "less", "greater"]
#: The two labels in the column ``between`` that mark the first and the second sample.
Levels: TypeAlias = Sequence[Hashable] | None
FitMethod: TypeAlias = Literal["ols", "huber", "mm"]
Family: TypeAlias = Literal["gaussian", "binomial", "poisson", "quasipoisson", "gamma"]

if TYPE_CHECKING:
    import dask.dataframe as dd
    from dask.dataframe import api as dask_api
    from matplotlib.axes import Axes
    from pandas.api.typing import DataFrameGroupBy, Resampler, SeriesGroupBy

    #: A DataArray in any form. This is unrelated to the ``Array`` of ``_core/types.py``.
    Array: TypeAlias = (
        xr.DataArray
        | upstream.DataArrayGroupBy
        | upstream.DataArrayResample
        | upstream.DataArrayWeighted
    )
    Dataset: TypeAlias = (
        xr.Dataset | upstream.DatasetGroupBy | upstream.DatasetResample | upstream.DatasetWeighted
    )
    GroupedSeries: TypeAlias = SeriesGroupBy[Any, Any]
    GroupedFrame: TypeAlias = DataFrameGroupBy[Any, Any]
    Pandas: TypeAlias = pd.Series | pd.DataFrame | GroupedSeries | GroupedFrame | Resampler[Any]
    Dask: TypeAlias = dd.Series | dd.DataFrame | dask_api.GroupBy
    Data: TypeAlias = Array | Dataset | xr.DataTree | Dask | Pandas
    #: A second sample or a predictor: an object, a flat array, or a name.
    Partner: TypeAlias = Data | Collection[object] | Hashable
    Valid: TypeAlias = Callable[[Any], object] | Partner
    Fences: TypeAlias = Data | Bounds | Mapping[Any, Bounds] | None
    #: The estimate that an ensemble reports: a statistic of its replicates, or the user's values.
    Center: TypeAlias = Literal["mean", "median"] | Amount | Mapping[Any, Any] | Data
    Panels: TypeAlias = Axes | Sequence[Axes] | NDArray[np.object_]
else:
    # At run time these are placeholders, because the real aliases would import dask and matplotlib.
    Data = Partner = Valid = Fences = Center = Panels = object
