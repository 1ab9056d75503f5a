"""Cells that are missing without being NaN: masked ones, NaT, and those equal to a fill value."""

from typing import TypeAlias

import numpy as np

from .._types import Array, Bools, Numbers
from .durations import as_durations, as_nanoseconds

#: The numbers that stand for a missing value.
Fill: TypeAlias = tuple[float | np.floating, ...]


def refuse_units(values: object) -> None:
    if hasattr(values, "units") or hasattr(values, "unit"):
        kind = type(values)
        raise TypeError(
            f"The values are a {kind.__module__.split('.')[0]} {kind.__name__}, whose units would "
            "be lost. Convert all to the same units and take the plain numbers, as with "
            '.pint.to("m").pint.dequantify() on xarray, .m_as("m") in pint or .to_value("m") '
            "in astropy."
        )


def unmasked(values: Array) -> Numbers:
    """A plain array, with NaN for what NumPy or astropy has masked."""
    if type(values) is np.ndarray:
        return values
    refuse_units(values)
    if hasattr(values, "unmasked"):
        values = np.ma.masked_array(values.unmasked, values.mask)
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        return np.where(values.mask, np.nan, values.data)
    return np.asarray(values)


def _is_fill(values: Numbers, fill: Fill) -> Bools:
    found = values == fill[0]
    for other in fill[1:]:
        found |= values == other
    return found


def hide(values: Numbers, fill: Fill = ()) -> Numbers:
    """The values as numbers, with NaN in place of the fill values."""
    if values.dtype.kind == "m":
        return as_nanoseconds(values)
    return np.where(_is_fill(values, fill), np.nan, values) if fill else values


def restore(result: Numbers, values: Numbers, fill: Fill) -> Numbers:
    """Put the fill values back into a new array of masked or clipped values."""
    if values.dtype.kind == "m":
        return np.where(result == hide(values), values, as_durations(result, values.dtype))
    if fill:
        np.copyto(result, values, where=_is_fill(values, fill))
    return result
