"""The types of the public functions' arguments."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from robust_accessor._adapters.xarray_objects import upstream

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
Amount: TypeAlias = float | timedelta | np.timedelta64
Floor: TypeAlias = Amount | Mapping[Any, Amount] | None
Bounds: TypeAlias = tuple[Amount | None, Amount | None]
Span: TypeAlias = str | timedelta | np.timedelta64 | pd.offsets.BaseOffset
Missing: TypeAlias = Literal["ignore", "outlier"]
Action: TypeAlias = Literal["mask", "clip", "drop"]
Alternative: TypeAlias = Literal["two-sided", "less", "greater"]
Levels: TypeAlias = Sequence[Hashable] | None
FitMethod: TypeAlias = Literal["ols", "huber", "mm"]
Family: TypeAlias = Literal["gaussian", "binomial", "poisson", "quasipoisson", "gamma"]

if TYPE_CHECKING:
    import dask.dataframe as dd
    from dask.dataframe import api as dask_api
    from matplotlib.axes import Axes
    from pandas.api.typing import DataFrameGroupBy, Resampler, SeriesGroupBy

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
    #: The fit to the full data.
    Center: TypeAlias = Literal["mean", "median"] | Amount | Mapping[Any, Any] | Data
    Panels: TypeAlias = Axes | Sequence[Axes] | NDArray[np.object_]
else:
    # Naming their parts would import dask and matplotlib.
    Data = Partner = Valid = Fences = Center = Panels = object
