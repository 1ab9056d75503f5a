"""The decorator that makes ``rolling`` a method of ``.robust``, and declares its return type.

It works like the decorators in ``_api/returns.py``, but is defined here because it refers to
``Rolling``, and a shared package may not import a feature.
"""

# mypy: disable-error-code="overload-overlap, empty-body"

from typing import TYPE_CHECKING, Any, overload

from robust_accessor._api.returns import P, register_method

if TYPE_CHECKING:
    import dask.dataframe as dd
    import pandas as pd
    import xarray as xr
    from dask.dataframe import api as dask_api
    from pandas.api.typing import Resampler

    from robust_accessor._api.annotations import Array, Dataset, GroupedFrame, GroupedSeries
    from robust_accessor._api.returns import TypedMethod
    from robust_accessor._rolling.api import Rolling

    class windows(TypedMethod[P]):
        """Returns a ``Rolling``, whose methods return the same kind of object as ``obj``."""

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

else:
    windows = register_method
