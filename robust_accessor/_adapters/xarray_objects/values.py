"""Reads the values of an xarray variable as a plain NumPy or dask array of numbers.

*Stored* numbers still contain the variable's fill values, and *decoded* numbers have NaN in their
place. A parameter called ``subject`` names the variable at the start of a message.
"""

import numpy as np
import pandas as pd
import xarray as xr

from robust_accessor._adapters.common import dtypes
from robust_accessor._adapters.common.text import diagnose_numbers_as_text
from robust_accessor._adapters.xarray_objects.conventions import fill_values, warn_if_packed
from robust_accessor._adapters.xarray_objects.upstream import example_chunk
from robust_accessor._core.errors import warn
from robust_accessor._core.types import Array, is_lazy
from robust_accessor._engine import missing
from robust_accessor._engine.batch import Operation, result_dtype


def stored_numbers(variable: xr.Variable, subject: str) -> Array | None:
    """Return the stored numbers, or None if the variable holds text, dates, durations and so on."""
    dtype = variable.dtype
    if dtypes.is_plain(dtype):
        values = _plain_array(variable.data, subject)
    elif dtypes.is_numeric(dtype):
        values = dtypes.as_floats(variable.data)
    elif _holds_numbers_as_objects(variable):
        values = dtypes.as_floats(variable.values)
    else:
        return None
    warn_if_packed(variable, subject)
    return values


def require_numbers(variable: xr.Variable, subject: str, allow_durations: bool = True) -> Array:
    """Return the stored numbers or durations, and raise if the variable holds something else."""
    if allow_durations and dtypes.is_duration(variable.dtype):
        return variable.data
    values = stored_numbers(variable, subject)
    if values is None:
        problem = diagnose_unusable_numbers(variable) or (
            f"has dtype {variable.dtype}, but only integers and floats can be used. Convert it to "
            "numbers first, for example with .astype(float)."
        )
        raise TypeError(f"{subject} {problem}")
    return values


def decode_numbers(
    variable: xr.Variable, subject: str, allow_durations: bool = True
) -> xr.Variable:
    """Return the decoded numbers, and raise if there are none. Durations become nanoseconds."""
    return decode_fill_values(variable, require_numbers(variable, subject, allow_durations))


def decode_fill_values(variable: xr.Variable, stored: Array) -> xr.Variable:
    """Return the ``stored`` numbers of a variable, with NaN in place of its fill values."""
    fill = fill_values(variable)
    if fill and is_lazy(stored):
        meta = np.empty((0,) * stored.ndim, result_dtype(Operation.MASK, stored.dtype))
        decoded = stored.map_blocks(_decode_chunk, fill=fill, meta=meta)
    else:
        decoded = missing.decode_missing(stored, fill)
    return xr.Variable(variable.dims, decoded)


def diagnose_unusable_numbers(variable: xr.Variable) -> str | None:
    """Say why a variable's numbers cannot be used: they are text, or carry units in their dtype.

    The text continues a sentence that starts with the variable's name. Otherwise return None.
    """
    if hasattr(variable.dtype, "units"):
        return dtypes.format_units_problem(variable.dtype)
    may_be_text = variable.dtype.kind in ("O", "U", "T")  # objects, and NumPy's two string types
    if variable.chunks is not None or not may_be_text:
        return None
    return diagnose_numbers_as_text(pd.Series(np.ravel(variable.values), dtype=object))


def _holds_numbers_as_objects(variable: xr.Variable) -> bool:
    """Return whether the dtype is object but the values are numbers. Lazy data gives False."""
    if not dtypes.is_object(variable.dtype) or variable.chunks is not None:
        return False
    return dtypes.holds_numbers(variable.values)


def _plain_array(data: Array, subject: str) -> Array:
    """Check the type of array that a variable wraps, and turn masked values in memory into NaN."""
    chunk = example_chunk(data)
    missing.reject_unit_arrays(data)
    missing.reject_unit_arrays(chunk)

    chunk_type = type(chunk)
    is_numpy = chunk_type.__module__.split(".")[0] == "numpy"
    is_astropy_masked = hasattr(chunk, "unmasked")
    if not is_numpy and not is_astropy_masked:
        warn(
            f"{subject} holds a {chunk_type.__module__}.{chunk_type.__name__}. Only its plain "
            "numbers are used, and any other information is ignored. To silence this warning, "
            "convert the data with .as_numpy()."
        )
    return data if is_lazy(data) else missing.masked_to_nan(data)


def _decode_chunk(chunk: Array, fill: missing.FillValues) -> Array:
    return missing.decode_missing(missing.masked_to_nan(chunk), fill)
