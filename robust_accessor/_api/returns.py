"""Decorators that make a function a method of ``.robust``, and say what it returns.

Each stands for one shape of result, whose overloads are written here once. The function keeps its
own signature. xarray comes first: without pandas-stubs, every object passes for one of pandas.
"""

# mypy: disable-error-code="overload-overlap, empty-body"

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Concatenate, Generic, ParamSpec, overload

from robust_accessor._api.docstrings import shared_parameters

P = ParamSpec("P")

#: The functions that ``.robust`` offers.
METHODS: dict[str, Callable[..., object]] = {}


def _method(function: Callable[..., object]) -> Callable[..., object]:
    METHODS[function.__name__] = function
    return shared_parameters(function)


if not TYPE_CHECKING:
    same_kind = summary = summaries = estimates = quantiles = table = picture = _method
    windows = matrix = _method
else:
    import dask.dataframe as dd
    import numpy as np
    import pandas as pd
    import xarray as xr
    from dask.dataframe import api as dask_api
    from matplotlib.axes import Axes
    from numpy.typing import NDArray
    from pandas.api.typing import Resampler

    from robust_accessor._api.annotations import (
        Array,
        Dask,
        Data,
        Dataset,
        GroupedFrame,
        GroupedSeries,
        Pandas,
    )
    from robust_accessor._rolling.api import Rolling

    class _Method(Generic[P]):
        def __init__(self, function: Callable[Concatenate[Data, P], object]) -> None: ...

    class same_kind(_Method[P]):
        """The object again, or flags or scores in its shape."""

        @overload
        def __call__(self, obj: xr.DataTree, *a: P.args, **k: P.kwargs) -> xr.DataTree: ...
        @overload
        def __call__(self, obj: Array, *a: P.args, **k: P.kwargs) -> xr.DataArray: ...
        @overload
        def __call__(self, obj: Dataset, *a: P.args, **k: P.kwargs) -> xr.Dataset: ...
        @overload
        def __call__(
            self, obj: dd.Series | dask_api.SeriesGroupBy, *a: P.args, **k: P.kwargs
        ) -> dd.Series: ...
        @overload
        def __call__(
            self, obj: dd.DataFrame | dask_api.GroupBy, *a: P.args, **k: P.kwargs
        ) -> dd.DataFrame: ...
        @overload
        def __call__(
            self, obj: pd.Series | GroupedSeries, *a: P.args, **k: P.kwargs
        ) -> pd.Series: ...
        @overload
        def __call__(
            self, obj: pd.DataFrame | GroupedFrame, *a: P.args, **k: P.kwargs
        ) -> pd.DataFrame: ...
        @overload
        def __call__(self, obj: Resampler[pd.Series], *a: P.args, **k: P.kwargs) -> pd.Series: ...
        @overload
        def __call__(
            self, obj: Resampler[pd.DataFrame], *a: P.args, **k: P.kwargs
        ) -> pd.DataFrame: ...
        def __call__(self, *a: Any, **k: Any) -> Any: ...

    class windows(_Method[P]):
        """Moving windows, whose methods give the same kind of object."""

        @overload
        def __call__(self, obj: xr.DataTree, *a: P.args, **k: P.kwargs) -> Rolling[xr.DataTree]: ...
        @overload
        def __call__(self, obj: Array, *a: P.args, **k: P.kwargs) -> Rolling[xr.DataArray]: ...
        @overload
        def __call__(self, obj: Dataset, *a: P.args, **k: P.kwargs) -> Rolling[xr.Dataset]: ...
        @overload
        def __call__(
            self, obj: dd.Series | dask_api.SeriesGroupBy, *a: P.args, **k: P.kwargs
        ) -> Rolling[dd.Series]: ...
        @overload
        def __call__(
            self, obj: dd.DataFrame | dask_api.GroupBy, *a: P.args, **k: P.kwargs
        ) -> Rolling[dd.DataFrame]: ...
        @overload
        def __call__(
            self, obj: pd.Series | GroupedSeries, *a: P.args, **k: P.kwargs
        ) -> Rolling[pd.Series]: ...
        @overload
        def __call__(
            self, obj: pd.DataFrame | GroupedFrame, *a: P.args, **k: P.kwargs
        ) -> Rolling[pd.DataFrame]: ...
        @overload
        def __call__(
            self, obj: Resampler[pd.Series], *a: P.args, **k: P.kwargs
        ) -> Rolling[pd.Series]: ...
        @overload
        def __call__(
            self, obj: Resampler[pd.DataFrame], *a: P.args, **k: P.kwargs
        ) -> Rolling[pd.DataFrame]: ...
        def __call__(self, *a: Any, **k: Any) -> Any: ...

    class summary(_Method[P]):
        """Several fields for each sample, as from ``describe``."""

        @overload
        def __call__(self, obj: xr.DataTree, *a: P.args, **k: P.kwargs) -> xr.DataTree: ...
        @overload
        def __call__(self, obj: Array | Dataset, *a: P.args, **k: P.kwargs) -> xr.Dataset: ...
        @overload
        def __call__(self, obj: dd.Series, *a: Any, by: Any, **k: Any) -> dd.DataFrame: ...
        @overload
        def __call__(self, obj: dd.Series, *a: P.args, **k: P.kwargs) -> dd.Series: ...
        @overload
        def __call__(
            self, obj: dd.DataFrame | dask_api.GroupBy, *a: P.args, **k: P.kwargs
        ) -> dd.DataFrame: ...
        @overload
        def __call__(self, obj: pd.Series, *a: Any, by: Any, **k: Any) -> pd.DataFrame: ...
        @overload
        def __call__(self, obj: pd.Series, *a: P.args, **k: P.kwargs) -> pd.Series: ...
        @overload
        def __call__(
            self, obj: pd.DataFrame | GroupedSeries | GroupedFrame, *a: P.args, **k: P.kwargs
        ) -> pd.DataFrame: ...
        @overload
        def __call__(self, obj: Resampler[Any], *a: P.args, **k: P.kwargs) -> pd.DataFrame: ...
        def __call__(self, *a: Any, **k: Any) -> Any: ...

    class estimates(_Method[P]):
        """One number for each sample, as from ``median``."""

        @overload
        def __call__(self, obj: xr.DataTree, *a: P.args, **k: P.kwargs) -> xr.DataTree: ...
        @overload
        def __call__(self, obj: Array, *a: P.args, **k: P.kwargs) -> xr.DataArray: ...
        @overload
        def __call__(self, obj: Dataset, *a: P.args, **k: P.kwargs) -> xr.Dataset: ...
        @overload
        def __call__(self, obj: Dask, *a: P.args, **k: P.kwargs) -> Any: ...
        @overload
        def __call__(self, obj: pd.Series, *a: Any, by: Any, **k: Any) -> pd.Series: ...
        @overload
        def __call__(self, obj: pd.DataFrame, *a: Any, by: Any, **k: Any) -> pd.DataFrame: ...
        @overload
        def __call__(self, obj: pd.Series, *a: P.args, **k: P.kwargs) -> float: ...
        @overload
        def __call__(
            self, obj: pd.DataFrame | GroupedSeries, *a: P.args, **k: P.kwargs
        ) -> pd.Series: ...
        @overload
        def __call__(self, obj: GroupedFrame, *a: P.args, **k: P.kwargs) -> pd.DataFrame: ...
        @overload
        def __call__(self, obj: Resampler[pd.Series], *a: P.args, **k: P.kwargs) -> pd.Series: ...
        @overload
        def __call__(
            self, obj: Resampler[pd.DataFrame], *a: P.args, **k: P.kwargs
        ) -> pd.DataFrame: ...
        def __call__(self, *a: Any, **k: Any) -> Any: ...

    class summaries(_Method[P]):
        """A table for any frame: a summary with an axis more, or the result of a fit."""

        @overload
        def __call__(self, obj: xr.DataTree, *a: P.args, **k: P.kwargs) -> xr.DataTree: ...
        @overload
        def __call__(self, obj: Array | Dataset, *a: P.args, **k: P.kwargs) -> xr.Dataset: ...
        @overload
        def __call__(self, obj: Dask, *a: P.args, **k: P.kwargs) -> dd.DataFrame: ...
        @overload
        def __call__(self, obj: Pandas, *a: P.args, **k: P.kwargs) -> pd.DataFrame: ...
        def __call__(self, *a: Any, **k: Any) -> Any: ...

    class quantiles(_Method[P]):
        """On frames, the shape depends on q and on by."""

        @overload
        def __call__(self, obj: xr.DataTree, *a: P.args, **k: P.kwargs) -> xr.DataTree: ...
        @overload
        def __call__(self, obj: Array, *a: P.args, **k: P.kwargs) -> xr.DataArray: ...
        @overload
        def __call__(self, obj: Dataset, *a: P.args, **k: P.kwargs) -> xr.Dataset: ...
        @overload
        def __call__(self, obj: Dask | Pandas, *a: P.args, **k: P.kwargs) -> Any: ...
        def __call__(self, *a: Any, **k: Any) -> Any: ...

    class table(_Method[P]):
        def __call__(self, obj: Data, *a: P.args, **k: P.kwargs) -> pd.DataFrame: ...

    class matrix(_Method[P]):
        @overload
        def __call__(self, obj: xr.DataTree, *a: P.args, **k: P.kwargs) -> xr.DataTree: ...
        @overload
        def __call__(self, obj: Array | Dataset, *a: P.args, **k: P.kwargs) -> xr.DataArray: ...
        @overload
        def __call__(self, obj: Dask, *a: P.args, **k: P.kwargs) -> dd.DataFrame: ...
        @overload
        def __call__(self, obj: Pandas, *a: P.args, **k: P.kwargs) -> pd.DataFrame: ...
        def __call__(self, *a: Any, **k: Any) -> Any: ...

    class picture(_Method[P]):
        def __call__(self, obj: Data, *a: P.args, **k: P.kwargs) -> Axes | NDArray[np.object_]: ...
