"""Values as plain floats and back: masked cells, NaT and fill values are NaN, and durations ns."""

from typing import TypeAlias

import numpy as np

from robust_accessor._core.types import Array, Bools, Floats, Ints, Numbers

Dtype = np.dtype[np.generic]


def _step(dtype: Dtype) -> Numbers:
    return np.ones((), dtype)


def _nanoseconds(dtype: Dtype) -> float:
    return float(_step(dtype) / np.timedelta64(1, "ns"))


def as_nanoseconds(values: Numbers) -> Floats:
    return np.asarray(values / _step(values.dtype) * _nanoseconds(values.dtype))


def as_durations(nanoseconds: Floats, dtype: Dtype, way: Numbers | int = 0) -> Numbers:
    """Rounded up where ``way`` is positive, down where it is negative, and else to the nearest.

    What is infinite, or too long for the dtype, becomes NaT.
    """
    step = _nanoseconds(dtype)
    steps = np.rint(nanoseconds / step)
    steps += (way > 0) & (steps * step < nanoseconds)
    steps -= (way < 0) & (steps * step > nanoseconds)
    return np.where(np.abs(steps) < 2.0**63, steps, -(2.0**63)).astype(np.int64).view(dtype)


def rounding_direction(field: str) -> int:
    """The way to round a field, so that a fence keeps the same values afterwards."""
    return {"lower": 1, "upper": -1}.get(field, 0)


def duration_result_dtype(*dtypes: Dtype) -> Dtype:
    """A mean of whole seconds is seldom whole."""
    return np.result_type("m8[us]", *dtypes)


#: The numbers that stand for a missing value.
FillValues: TypeAlias = tuple[float | np.floating, ...]


def reject_unit_arrays(values: object) -> None:
    if hasattr(values, "units") or hasattr(values, "unit"):
        kind = type(values)
        raise TypeError(
            f"The values are a {kind.__module__.split('.')[0]} {kind.__name__}, whose units would "
            "be lost. Convert all to the same units and take the plain numbers, as with "
            '.pint.to("m").pint.dequantify() on xarray, .m_as("m") in pint or .to_value("m") '
            "in astropy."
        )


def masked_to_nan(values: Array) -> Numbers:
    """A plain array, with NaN for what NumPy or astropy has masked."""
    if type(values) is np.ndarray:
        return values
    reject_unit_arrays(values)
    if hasattr(values, "unmasked"):
        values = np.ma.masked_array(values.unmasked, values.mask)
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        return np.where(values.mask, np.nan, values.data)
    return np.asarray(values)


def _is_fill(values: Numbers, fill: FillValues) -> Bools:
    found = values == fill[0]
    for other in fill[1:]:
        found |= values == other
    return found


def decode_missing(values: Numbers, fill: FillValues = (), invalid: Bools | None = None) -> Numbers:
    """The values as numbers, with NaN in place of the fill values, and inf for invalid ones."""
    if values.dtype.kind == "m":
        values = as_nanoseconds(values)
    elif fill:
        values = np.where(_is_fill(values, fill), np.nan, values)
    if invalid is not None and invalid.any():
        values = values.astype(np.result_type(values.dtype, np.inf), order="K")
        np.copyto(values, np.inf, where=invalid)
    return values


def invalid_mask(valid: Bools | None, pooled: tuple[int, ...], codes: Ints | None) -> Bools | None:
    """A row that is in no group stays as it is, even if it is not valid."""
    if valid is None or codes is None or codes.min(initial=0) >= 0:
        return None if valid is None else ~valid
    kept = [axis for axis in range(valid.ndim) if axis not in pooled]
    return ~valid & np.expand_dims(codes >= 0, kept)


def keep_where(values: Numbers, kept: Bools | bool) -> Floats:
    """The values as float64, and missing where they are not kept."""
    with np.errstate(over="ignore"):
        return np.where(kept, np.asarray(decode_missing(masked_to_nan(values)), np.float64), np.nan)


def restore_fill_values(result: Numbers, values: Numbers, fill: FillValues) -> Numbers:
    """Put the fill values back into a new array of masked or clipped values."""
    if values.dtype.kind == "m":
        given = decode_missing(values)  # A value that is moved to its fence must end up within it.
        return np.where(result == given, values, as_durations(result, values.dtype, result - given))
    if fill:
        np.copyto(result, values, where=_is_fill(values, fill))
    return result
