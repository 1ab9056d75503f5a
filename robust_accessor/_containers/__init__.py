"""Turns labelled objects into batches of plain arrays, and results back into labelled objects."""

from typing import Any

from . import upstream
from .base import Container
from .pandas_objects import PandasContainer
from .xarray_objects import XarrayContainer


def open_container(obj: Any, by: Any, dim: Any, columns: Any) -> Container:
    if isinstance(obj, upstream.GROUPBY_TYPES) and by is not None:
        raise ValueError("This object is grouped already. Leave out by=, or the groupby call.")
    if isinstance(obj, upstream.PANDAS_TYPES):
        if dim is not None:
            raise TypeError(
                f"dim={dim!r} is for xarray objects. A pandas sample runs down a column: "
                "pick columns with columns= and groups with by=."
            )
        return PandasContainer(obj, by, columns)
    if isinstance(obj, upstream.XARRAY_TYPES):
        if columns is not None:
            raise TypeError(
                f"columns={columns!r} is for DataFrames. Select variables with ds[[...]] "
                "and the pooled dimensions with dim=."
            )
        return XarrayContainer(obj, by, dim)
    raise TypeError(
        f"Expected a pandas or xarray object, or a GroupBy of one, not {type(obj).__name__}. "
        "Wrap plain values in pandas.Series or xarray.DataArray."
    )
