"""Converts the user's values to the plain numbers that the engine works on, and converts back.

Data can mark a missing value with a mask, with NaT, or with a fill value such as -9999. Inside the
engine, every missing value is NaN. A value that the user has marked as invalid is +inf, so that it
is always an outlier. A duration is a float64 number of nanoseconds. A *tick* is the unit of a
timedelta dtype, such as one second.
"""

from typing import TypeAlias

import numpy as np

from robust_accessor._core.types import Array, Bools, Floats, Ints, Numbers

Dtype = np.dtype[np.generic]
#: The numbers that stand for a missing value.
FillValues: TypeAlias = tuple[float | np.floating, ...]


def _one_tick(dtype: Dtype) -> Numbers:
    """Return the shortest positive duration of a timedelta dtype, such as 1 s for "m8[s]"."""
    return np.ones((), dtype)


def _nanoseconds_per_tick(dtype: Dtype) -> float:
    return float(_one_tick(dtype) / np.timedelta64(1, "ns"))


def as_nanoseconds(durations: Numbers) -> Floats:
    """Convert timedeltas to floats, with NaN for NaT."""
    # Converting to ticks first avoids a cast to "m8[ns]", which a long duration would overflow.
    dtype = durations.dtype
    return np.asarray(durations / _one_tick(dtype) * _nanoseconds_per_tick(dtype))


def as_durations(nanoseconds: Floats, dtype: Dtype, direction: Numbers | int = 0) -> Numbers:
    """Convert floats to a timedelta dtype. NaN, inf and durations that are too long become NaT.

    Round up where ``direction`` is positive, down where it is negative, and otherwise to nearest.
    """
    tick = _nanoseconds_per_tick(dtype)
    ticks = np.rint(nanoseconds / tick)
    # Add or subtract one tick wherever the nearest tick lies in the wrong direction.
    ticks += (direction > 0) & (ticks * tick < nanoseconds)
    ticks -= (direction < 0) & (ticks * tick > nanoseconds)

    not_a_time = -(2.0**63)  # NaT is stored as the least int64.
    return np.where(np.abs(ticks) < 2.0**63, ticks, not_a_time).astype(np.int64).view(dtype)


def rounding_direction(field: str) -> int:
    """Return the ``direction`` in which ``as_durations`` should round a field of a result.

    The bounds of a fence are rounded inward, so that the rounded fence keeps the same values.
    """
    return {"lower": 1, "upper": -1}.get(field, 0)


def duration_result_dtype(*dtypes: Dtype) -> Dtype:
    """Return the dtype for statistics of durations, which resolves at least microseconds.

    The dtype of the data can be too coarse: a mean of whole seconds is seldom a whole second.
    """
    return np.result_type("m8[us]", *dtypes)


def reject_unit_arrays(values: object) -> None:
    """Raise a TypeError for an array that has physical units, as in pint or astropy."""
    if hasattr(values, "units") or hasattr(values, "unit"):
        kind = type(values)
        library = kind.__module__.split(".")[0]
        raise TypeError(
            f"The values are a {library} {kind.__name__}, whose units would be lost. Convert the "
            "values to plain numbers in one unit first. For example, use "
            '.pint.to("m").pint.dequantify() in xarray, .m_as("m") in pint, or .to_value("m") in '
            "astropy."
        )


def masked_to_nan(values: Array) -> Numbers:
    """Return a plain ndarray, with NaN for the values that NumPy or astropy has masked."""
    if type(values) is np.ndarray:
        return values
    reject_unit_arrays(values)

    if hasattr(values, "unmasked"):  # astropy's masked arrays
        values = np.ma.masked_array(values.unmasked, values.mask)
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        return np.where(values.mask, np.nan, values.data)
    return np.asarray(values)


def _is_fill_value(values: Numbers, fill: FillValues) -> Bools:
    mask = values == fill[0]
    for fill_value in fill[1:]:
        mask |= values == fill_value
    return mask


def decode_missing(values: Numbers, fill: FillValues = (), invalid: Bools | None = None) -> Numbers:
    """Return the values as numbers, with NaN for NaT and fill values, and +inf where ``invalid``.

    The input is never modified, and is returned without a copy if nothing needs to change.
    """
    if values.dtype.kind == "m":
        values = as_nanoseconds(values)
    elif fill:
        values = np.where(_is_fill_value(values, fill), np.nan, values)

    if invalid is not None and invalid.any():
        float_dtype = np.result_type(values.dtype, np.inf)
        values = values.astype(float_dtype, order="K")
        np.copyto(values, np.inf, where=invalid)
    return values


def invalid_mask(
    valid: Bools | None, reduced_axes: tuple[int, ...], codes: Ints | None
) -> Bools | None:
    """Return the mask of the values to treat as invalid, or None if there is no ``valid`` mask.

    A row that is in no group is never changed, so it does not count as invalid.
    """
    if valid is None:
        return None
    if codes is None or codes.min(initial=0) >= 0:
        return ~valid
    other_axes = [axis for axis in range(valid.ndim) if axis not in reduced_axes]
    return ~valid & np.expand_dims(codes >= 0, other_axes)


def keep_where(values: Numbers, kept: Bools | bool) -> Floats:
    """Return the values as float64, with NaN wherever ``kept`` is False."""
    # A long double that is too large for float64 becomes infinite.
    with np.errstate(over="ignore"):
        floats = np.asarray(decode_missing(masked_to_nan(values)), np.float64)
        return np.where(kept, floats, np.nan)


def restore_fill_values(result: Numbers, values: Numbers, fill: FillValues) -> Numbers:
    """Undo ``decode_missing`` on a result that was masked or clipped, given the original values.

    Durations get their dtype back, and fill values are put back. ``result`` may be modified.
    """
    if values.dtype.kind == "m":
        # Round a clipped value in the direction in which it moved, so that it is inside its fence.
        # Copy an unchanged value from the original, since a float may not hold all its digits.
        original = decode_missing(values)
        durations = as_durations(result, values.dtype, direction=result - original)
        return np.where(result == original, values, durations)

    if fill:
        np.copyto(result, values, where=_is_fill_value(values, fill))
    return result
