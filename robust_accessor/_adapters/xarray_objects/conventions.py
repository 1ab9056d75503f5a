"""Reads and writes the attributes that describe a variable's values.

The attributes follow the CF (Climate and Forecast) conventions of netCDF files. Two terms recur:

- A *fill value* is an ordinary number, such as -9999, that stands for a missing value.
- A variable is *packed* if its stored numbers must be scaled and shifted to give its real values.

xarray normally decodes both when it opens a file, and moves their attributes to ``encoding``. If
they are still in ``attrs``, the variable has not been decoded.
"""

from collections.abc import Hashable, Mapping
from contextlib import suppress

import numpy as np
import xarray as xr

from robust_accessor._core.errors import warn
from robust_accessor._engine.missing import FillValues

_FILL_ATTRS = ("_FillValue", "missing_value")
#: The packing attributes, each with the value that changes nothing. Raster readers give these
#: values to every file.
_NEUTRAL_PACKING = {"scale_factor": 1, "add_offset": 0}
#: These attributes of a packed variable refer to the stored numbers.
_VALID_RANGE_ATTRS = ("valid_range", "valid_min", "valid_max")
#: These attributes are true only of the stored values. A result must not inherit them, because
#: file readers apply many of them to any variable that has them.
_STORAGE_ATTRS = frozenset(
    """
    _FillValue missing_value scale_factor add_offset _Unsigned valid_range valid_min valid_max
    unpacked_valid_range actual_range flag_values flag_masks flag_meanings least_significant_digit
    quantization quantization_nsd quantization_nsb nodata nodatavals scales offsets
    """.split()
)


def derived_attrs(
    attrs: Mapping[Hashable, object], keep_units: bool = False
) -> dict[Hashable, object]:
    """Return the attributes that still hold for the flags, scores or summaries of a variable."""
    return {
        key: value
        for key, value in attrs.items()
        if key not in _STORAGE_ATTRS
        and not str(key).startswith("_Quantize")  # netCDF's records of lossy compression
        and (keep_units or key != "units")
    }


def unpacked_attrs(variable: xr.Variable | xr.DataArray) -> dict[Hashable, object]:
    """Return the attributes that still hold when the encoding, and so any packing, is dropped."""
    was_packed = any(key in variable.encoding for key in _NEUTRAL_PACKING)
    stale_keys = _VALID_RANGE_ATTRS if was_packed else ()
    return {key: value for key, value in variable.attrs.items() if key not in stale_keys}


def flag_attrs(meanings: tuple[str, ...]) -> dict[str, object]:
    """Return the attributes that say what the codes 0, 1, 2 and so on mean."""
    codes = np.arange(len(meanings), dtype=np.int8)
    return {"flag_values": codes, "flag_meanings": " ".join(meanings)}


def fill_values(variable: xr.Variable) -> FillValues:
    """Return the distinct fill values in a variable's attrs, ignoring NaN and non-numbers."""
    dtype = variable.dtype
    if dtype.kind == "m":  # Durations mark a missing value with NaT.
        return ()

    numbers = []
    for key in _FILL_ATTRS:
        for value in np.ravel(variable.attrs.get(key, ())).tolist():
            with suppress(TypeError, ValueError), np.errstate(over="ignore"):
                # A large integer would lose digits as a float.
                number = value if isinstance(value, int) else float(value)
                if isinstance(dtype, np.dtype) and dtype.kind == "f":
                    # Round it as the data were rounded, so that the two compare equal.
                    number = dtype.type(number)
                if not np.isnan(float(number)):
                    numbers.append(number)
    return tuple(dict.fromkeys(numbers))


def warn_if_packed(variable: xr.Variable, subject: str) -> None:
    """Warn if the attrs show that the stored numbers are not the real values."""
    attrs = variable.attrs
    keys = [
        key
        for key, neutral in _NEUTRAL_PACKING.items()
        if np.any(np.ravel(attrs.get(key, neutral)) != neutral)
    ]
    if "_Unsigned" in attrs and variable.dtype.kind in "iu":
        is_meant_unsigned = str(attrs["_Unsigned"]).lower() == "true"
        is_stored_unsigned = variable.dtype.kind == "u"
        if is_meant_unsigned != is_stored_unsigned:
            keys.append("_Unsigned")

    if keys:
        packing_attrs = ", ".join(keys)
        warn(
            f"{subject} is packed (its attrs contain {packing_attrs}), so the results are in the "
            "stored numbers and not in physical units. Decode a Dataset first with "
            'xr.decode_cf(ds), or a DataArray with xr.decode_cf(da.to_dataset(name="x"))["x"].'
        )


def warn_if_units_differ(variable: xr.Variable, other_units: object, other_name: str) -> None:
    """Warn if a variable and what it is compared with both have units, and the units differ."""
    units = str(variable.attrs.get("units") or "").strip()
    other_units = str(other_units or "").strip()
    if units and other_units and units != other_units:
        warn(
            f"Values in {units!r} are compared with {other_name} in {other_units!r}, without "
            'converting the units. Convert both to the same units, and set attrs["units"] to '
            "match."
        )
