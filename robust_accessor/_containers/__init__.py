"""Turns labelled objects into batches of plain arrays, and results back into labelled objects."""

import sys
from typing import Any

from .._errors import warning_once
from .interface import Job, Result, Scope
from .pandas_objects import upstream
from .pandas_objects.comparison import PandasComparison
from .pandas_objects.screening import PandasScreening
from .xarray_objects.comparison import XarrayComparison
from .xarray_objects.screening import XarrayScreening


def is_dask_frame(obj: Any) -> bool:
    return "dask.dataframe" in sys.modules and isinstance(obj, upstream.dask_frame_types())


def unsupported(obj: Any) -> TypeError:
    return TypeError(
        "Expected a Series, DataFrame, DataArray or Dataset, or a GroupBy of one, not "
        f"{type(obj).__name__}. Wrap plain values in pandas.Series or xarray.DataArray."
    )


def refuse_dim(dim: Any) -> None:
    if dim is not None:
        raise TypeError(
            f"dim={dim!r} is for xarray objects. Here a sample runs down a column: "
            "pick columns with columns= and groups with by=."
        )


def run(job: Job, result: Result, obj: Any, scope: Scope) -> Any:
    """Do a job on the container that suits the object."""
    with warning_once():
        if isinstance(obj, upstream.XARRAY_TYPES):
            if scope.columns is not None:
                raise TypeError(
                    f"columns={scope.columns!r} is for DataFrames. Select variables with "
                    "ds[[...]] and the pooled dimensions with dim=."
                )
            if scope.second:
                return job(XarrayComparison(obj, scope.by, scope.dim, scope.second))
            return job(XarrayScreening(obj, scope, by_value=result != "summary"))
        in_memory = isinstance(obj, upstream.PANDAS_TYPES)
        if not in_memory and not is_dask_frame(obj):
            raise unsupported(obj)
        refuse_dim(scope.dim)
        if in_memory and (second := scope.second):
            return job(PandasComparison(obj, scope.by, scope.columns, second, second.names))
        if in_memory:
            return job(PandasScreening(obj, scope, by_value=result != "summary"))
        from . import dask_frames

        return dask_frames.run(job, result, obj, scope)
