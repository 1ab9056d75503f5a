"""The values of an xarray variable as plain numbers."""

import numpy as np
import pandas as pd
import xarray as xr

from robust_accessor._adapters.common import dtypes
from robust_accessor._adapters.common.dtypes import is_duration
from robust_accessor._adapters.common.text import diagnose_numbers_as_text
from robust_accessor._adapters.xarray_objects.conventions import fill_values, warn_if_packed
from robust_accessor._adapters.xarray_objects.upstream import chunk_of
from robust_accessor._core.errors import warn
from robust_accessor._core.types import Array, is_lazy
from robust_accessor._engine import missing
from robust_accessor._engine.batch import result_dtype


def _unwrapped(data: Array, what: str) -> Array:
    """A NumPy or dask array. A mask is respected, and units are refused."""
    inner = chunk_of(data)
    for layer in (data, inner):
        missing.reject_unit_arrays(layer)
    if type(inner).__module__.split(".")[0] != "numpy" and not hasattr(inner, "unmasked"):
        warn(
            f"{what} holds a {type(inner).__module__}.{type(inner).__name__}, of which only the "
            "plain numbers are used. Convert it with .as_numpy() to accept that."
        )
    return data if is_lazy(data) else missing.masked_to_nan(data)


def stored_numbers(variable: xr.Variable, what: str) -> Array | None:
    """The values, fill values included, or None if they are not numbers."""
    dtype = variable.dtype
    if dtypes.is_plain(dtype):
        values = _unwrapped(variable.data, what)
    elif dtypes.is_numeric(dtype):
        values = dtypes.as_floats(variable.data)
    elif (
        dtypes.is_object(dtype)
        and variable.chunks is None
        and dtypes.holds_numbers(variable.values)
    ):
        values = dtypes.as_floats(variable.values)
    else:
        return None
    warn_if_packed(variable, what)
    return values


def misread(variable: xr.Variable) -> str | None:
    if hasattr(variable.dtype, "units"):
        return dtypes.has_units(variable.dtype)
    if variable.chunks is not None or variable.dtype.kind not in "OUT":
        return None
    return diagnose_numbers_as_text(pd.Series(np.ravel(variable.values), dtype=object))


def require_numbers(variable: xr.Variable, what: str, durations: bool = True) -> Array:
    """The ``stored_numbers`` or durations, which must exist."""
    if durations and is_duration(variable.dtype):
        return variable.data
    values = stored_numbers(variable, what)
    if values is None:
        complaint = misread(variable) or (
            f"has dtype {variable.dtype}, and only integers and floats can be used. "
            "Convert it to numbers first."
        )
        raise TypeError(f"{what} {complaint}")
    return values


def _hidden(chunk: Array, fill: missing.FillValues) -> Array:
    return missing.decode_missing(missing.masked_to_nan(chunk), fill)


def without_fill(variable: xr.Variable, values: Array) -> xr.Variable:
    """The stored numbers of a variable, with NaN for its fill values."""
    if (fill := fill_values(variable)) and is_lazy(values):
        meta = np.empty((0,) * values.ndim, result_dtype("mask", values.dtype))
        return xr.Variable(variable.dims, values.map_blocks(_hidden, fill=fill, meta=meta))
    return xr.Variable(variable.dims, missing.decode_missing(values, fill))


def numbers_of(variable: xr.Variable, what: str, durations: bool = True) -> xr.Variable:
    return without_fill(variable, require_numbers(variable, what, durations))
