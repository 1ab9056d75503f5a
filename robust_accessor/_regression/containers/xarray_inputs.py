"""Find the arrays that the arguments of a fit stand for, in an xarray object."""

from collections.abc import Collection, Hashable, Mapping

import numpy as np
import xarray as xr

from robust_accessor._adapters.xarray_objects.arguments import variable_named
from robust_accessor._adapters.xarray_objects.upstream import ArrayOrDataset
from robust_accessor._adapters.xarray_objects.values import decode_numbers
from robust_accessor._regression.containers.date_order import array_date_numbers


def constant_column(value: int) -> xr.Variable:
    """Return a scalar column. It is made on demand, since the first Variable imports dask."""
    return xr.Variable((), np.int8(value))


def find_array(obj: ArrayOrDataset, argument: str, value: object) -> xr.DataArray:
    """Return the array for the value of an argument, which is a DataArray or a name in ``obj``."""
    if isinstance(value, xr.DataArray):
        return value
    if isinstance(value, str) and "~" in value and value not in obj.coords:
        raise ValueError(
            f"{value!r} is a formula, which needs a DataFrame. Call to_dataframe() first, or pass "
            'the terms as DataArrays, as in x={"t": da.t, "t2": da.t**2}.'
        )
    if isinstance(value, Hashable):
        return variable_named(obj, argument, value)
    raise TypeError(
        f"{argument} must be a DataArray or the name of a coordinate or variable, not "
        f"{type(value).__name__}. Wrap the values in xarray.DataArray(values, dims=...)."
    )


def find_predictors(obj: ArrayOrDataset, x: object) -> list[tuple[Hashable, xr.DataArray]]:
    """Return the name and the array of each predictor. Unnamed arrays are "x", or "x0", "x1" ..."""
    if isinstance(x, Mapping):
        return [(name, find_array(obj, "x", value)) for name, value in x.items()]

    values = x if isinstance(x, list | tuple) else [x]
    predictors = []
    for position, value in enumerate(values):
        array = find_array(obj, "x", value)
        default_name = "x" if len(values) == 1 else f"x{position}"
        predictors.append((default_name if array.name is None else array.name, array))
    return predictors


def as_numbers(array: xr.DataArray, description: str) -> xr.Variable:
    """Return the values as numbers. ``description`` names the array in an error message."""
    variable = array.variable.to_base_variable()
    if array.dtype.kind == "b":
        variable = variable.astype(np.int8)
    return decode_numbers(variable, description, allow_durations=False)


def find_dates(
    obj: ArrayOrDataset, dim: Hashable, ignored: Collection[Hashable], is_lazy: bool
) -> xr.Variable | None:
    """Return the dates along ``dim`` as numbers, or None if no coordinate holds dates.

    The dimension's own coordinate is preferred. Otherwise the last coordinate with dates is used,
    which is the innermost level of a MultiIndex. The result is lazy only if the fit ``is_lazy``.
    """
    other_names = [name for name in obj.coords if name != dim and name not in ignored]
    for name in [dim, *reversed(other_names)]:
        labels = obj.coords[name].variable
        if dim not in labels.dims:
            continue
        if labels.chunks is None:
            numbers = array_date_numbers(labels.values)
            if not np.isnan(numbers).all():
                return xr.Variable(labels.dims, numbers)
        elif labels.dtype.kind in "mM":
            meta = np.empty((0,) * labels.ndim)
            dates = xr.Variable(labels.dims, labels.data.map_blocks(array_date_numbers, meta=meta))
            return dates if is_lazy else dates.compute()
    return None
