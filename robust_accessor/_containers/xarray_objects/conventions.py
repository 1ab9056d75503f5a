"""What attributes say about the values of a variable, after the CF conventions."""

from collections.abc import Hashable, Mapping
from contextlib import suppress

import numpy as np
import xarray as xr

from ..._errors import warn
from ..._execution.missing import Fill

_FILL = ("_FillValue", "missing_value")
#: These hold for the stored values only, and a reader applies many to any variable that has them.
_OF_STORED_VALUES = frozenset(
    """
    _FillValue missing_value scale_factor add_offset _Unsigned valid_range valid_min valid_max
    unpacked_valid_range actual_range flag_values flag_masks flag_meanings least_significant_digit
    quantization quantization_nsd quantization_nsb nodata nodatavals scales offsets
    """.split()
)
#: These name other variables, which describe the grid.
_OF_THE_GRID = """
    bounds climatology coordinates grid_mapping cell_measures formula_terms geometry
    node_coordinates node_count part_node_count interior_ring
    """.split()


def derived_attrs(attrs: Mapping[Hashable, object], units: bool = False) -> dict[Hashable, object]:
    """The attributes that still hold for flags, scores or summaries of a variable."""
    return {
        key: value
        for key, value in attrs.items()
        if key not in _OF_STORED_VALUES
        and not str(key).startswith("_Quantize")
        and (units or key != "units")
    }


def unpacked_attrs(variable: xr.Variable | xr.DataArray) -> dict[Hashable, object]:
    """The attributes that still hold once the encoding is dropped, and with it any packing."""
    packed = "scale_factor" in variable.encoding or "add_offset" in variable.encoding
    stale = ("valid_range", "valid_min", "valid_max") if packed else ()
    return {key: value for key, value in variable.attrs.items() if key not in stale}


def fill_of(variable: xr.Variable) -> Fill:
    """The numbers that mark a cell as missing, as the variable's dtype holds them."""
    found, dtype = [], variable.dtype
    for key in _FILL if dtype.kind != "m" else ():
        for given in np.ravel(variable.attrs.get(key, ())).tolist():
            with suppress(TypeError, ValueError), np.errstate(over="ignore"):
                number = given if isinstance(given, int) else float(given)
                if isinstance(dtype, np.dtype) and dtype.kind == "f":
                    number = dtype.type(number)
                if not np.isnan(float(number)):
                    found.append(number)
    return tuple(dict.fromkeys(found))


def warn_if_packed(variable: xr.Variable, what: str) -> None:
    """Raster readers give every file a scale of 1 and an offset of 0, which pack nothing."""
    attrs = variable.attrs
    plain = {"scale_factor": 1, "add_offset": 0}
    keys = [key for key, no in plain.items() if np.any(np.ravel(attrs.get(key, no)) != no)]
    if "_Unsigned" in attrs and variable.dtype.kind in "iu":
        unsigned = str(attrs["_Unsigned"]).lower() == "true"
        keys += ["_Unsigned"] * (unsigned != (variable.dtype.kind == "u"))
    if keys:
        warn(
            f"{what} is packed ({', '.join(keys)} in its attrs), so results are in stored numbers "
            "and not in its units. Decode it first: xr.decode_cf(ds), or for a DataArray "
            'xr.decode_cf(da.to_dataset(name="x"))["x"].'
        )


def grid_variables(dataset: xr.Dataset) -> set[Hashable]:
    """The names of cell bounds, areas, map projections and the like."""
    names: set[Hashable] = set()
    for owner, variable in dataset.variables.items():
        # Decoding moves what "coordinates" names out of the data. It comes back only by request.
        known = {**variable.encoding, "coordinates": None, **variable.attrs}
        for key in _OF_THE_GRID:
            if isinstance(text := known.get(key), str):
                # A word before a colon is a role, as in "area: cell_area", but in a grid mapping.
                words = text.replace(":", " " if key == "grid_mapping" else ": ").split()
                names.update(word for word in words if word != owner)
    return names
