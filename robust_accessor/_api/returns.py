"""Decorators that make a public function a method of ``.robust``, and declare its return type.

At run time, every decorator here is ``register_method``. They differ only for type checkers.

The return type of a public function depends on the object that it is given: ``fence`` returns a
Series for a Series, and a Dataset for a Dataset. That takes about ten overloads. To avoid repeating
them for each function, a type checker sees each decorator as a class that has the overloads for
one kind of result. ``P`` carries over the function's other parameters, as ``*a`` and ``**k``.

A type checker uses the first overload that matches. The xarray overloads come first because,
without pandas-stubs, every object matches the pandas types.
"""

# mypy: disable-error-code="overload-overlap, empty-body"

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Concatenate, Generic, ParamSpec, overload

from robust_accessor._api.public import public

P = ParamSpec("P")

#: The functions that ``.robust`` offers as methods, by name.
METHODS: dict[str, Callable[..., object]] = {}


def register_method(function: Callable[..., object]) -> Callable[..., object]:
    """Add a function to ``METHODS``, and return the version of it that users call."""
    METHODS[function.__name__] = public(function)
    return METHODS[function.__name__]


if not TYPE_CHECKING:
    same_kind = register_method
    summary = register_method
    estimates = register_method
    summaries = register_method
    quantiles = register_method
    table = register_method
    matrix = register_method
    picture = register_method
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

    class TypedMethod(Generic[P]):
        """The base of the decorators. It binds ``P`` to the parameters that follow ``obj``."""

        def __init__(self, function: Callable[Concatenate[Data, P], object]) -> None: ...

    class same_kind(TypedMethod[P]):
        """Returns the same kind of object as ``obj``, as ``fence`` and ``outliers`` do."""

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

    class summary(TypedMethod[P]):
        """Returns several fields for each sample, as ``describe`` does."""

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

    class estimates(TypedMethod[P]):
        """Returns one number for each sample, as ``location`` does."""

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

    class summaries(TypedMethod[P]):
        """Like ``summary``, but returns a DataFrame even for a Series, as ``regress`` does."""

        @overload
        def __call__(self, obj: xr.DataTree, *a: P.args, **k: P.kwargs) -> xr.DataTree: ...
        @overload
        def __call__(self, obj: Array | Dataset, *a: P.args, **k: P.kwargs) -> xr.Dataset: ...
        @overload
        def __call__(self, obj: Dask, *a: P.args, **k: P.kwargs) -> dd.DataFrame: ...
        @overload
        def __call__(self, obj: Pandas, *a: P.args, **k: P.kwargs) -> pd.DataFrame: ...
        def __call__(self, *a: Any, **k: Any) -> Any: ...

    class quantiles(TypedMethod[P]):
        """Returns quantiles. In pandas and dask, their type depends on ``q`` and ``by``."""

        @overload
        def __call__(self, obj: xr.DataTree, *a: P.args, **k: P.kwargs) -> xr.DataTree: ...
        @overload
        def __call__(self, obj: Array, *a: P.args, **k: P.kwargs) -> xr.DataArray: ...
        @overload
        def __call__(self, obj: Dataset, *a: P.args, **k: P.kwargs) -> xr.Dataset: ...
        @overload
        def __call__(self, obj: Dask | Pandas, *a: P.args, **k: P.kwargs) -> Any: ...
        def __call__(self, *a: Any, **k: Any) -> Any: ...

    class table(TypedMethod[P]):
        """Returns a pandas DataFrame for any object, as ``outlier_table`` does."""

        def __call__(self, obj: Data, *a: P.args, **k: P.kwargs) -> pd.DataFrame: ...

    class matrix(TypedMethod[P]):
        """Returns a matrix, as ``cov`` does."""

        @overload
        def __call__(self, obj: xr.DataTree, *a: P.args, **k: P.kwargs) -> xr.DataTree: ...
        @overload
        def __call__(self, obj: Array | Dataset, *a: P.args, **k: P.kwargs) -> xr.DataArray: ...
        @overload
        def __call__(self, obj: Dask, *a: P.args, **k: P.kwargs) -> dd.DataFrame: ...
        @overload
        def __call__(self, obj: Pandas, *a: P.args, **k: P.kwargs) -> pd.DataFrame: ...
        def __call__(self, *a: Any, **k: Any) -> Any: ...

    class picture(TypedMethod[P]):
        """Returns the matplotlib Axes of a plot, or an array of them for several panels."""

        def __call__(self, obj: Data, *a: P.args, **k: P.kwargs) -> Axes | NDArray[np.object_]: ...
