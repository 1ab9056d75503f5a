"""What attributes say about the values of a variable, after the CF conventions."""

from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress

import numpy as np
import xarray as xr

from robust_accessor._adapters.xarray_objects.upstream import ArrayOrDataset
from robust_accessor._core.errors import warn
from robust_accessor._engine.missing import FillValues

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


def fill_values(variable: xr.Variable) -> FillValues:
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
        if unsigned != (variable.dtype.kind == "u"):
            keys.append("_Unsigned")
    if keys:
        warn(
            f"{what} is packed ({', '.join(keys)} in its attrs), so results are in stored numbers "
            "and not in its units. Decode it first: xr.decode_cf(ds), or for a DataArray "
            'xr.decode_cf(da.to_dataset(name="x"))["x"].'
        )


def warn_if_units_differ(ours: xr.Variable, theirs: object, what: str) -> None:
    units = [str(each or "").strip() for each in (ours.attrs.get("units"), theirs)]
    if all(units) and units[0] != units[1]:
        warn(
            f"Values in {units[0]!r} are compared with {what} in {units[1]!r}, as plain "
            'numbers. Convert one, and give both the same attrs["units"].'
        )


def _pointers(attrs: Mapping[Hashable, object]) -> dict[str, list[str]]:
    """The attributes that name other variables, each with those names."""
    found = {}
    for key in _OF_THE_GRID:
        if isinstance(text := attrs.get(key), str):
            # A word before a colon is a role, as in "area: cell_area", but in a grid mapping.
            found[key] = text.replace(":", " " if key == "grid_mapping" else ": ").split()
    return found


def grid_variables(dataset: xr.Dataset) -> set[Hashable]:
    """The names of cell bounds, areas, map projections and the like."""
    names: set[Hashable] = set()
    for owner, variable in dataset.variables.items():
        # Decoding moves what "coordinates" names out of the data. It comes back only by request.
        for words in _pointers(
            {**variable.encoding, "coordinates": None, **variable.attrs}
        ).values():
            names.update(word for word in words if word != owner)
    return names


def with_grid(
    result: ArrayOrDataset, source: xr.Dataset, above: Iterable[xr.Dataset]
) -> ArrayOrDataset:
    """What a result's attributes point to becomes a coordinate, or those attributes go.

    It is looked for in the source, and then in the nodes ``above`` that.
    """
    sources, lost = [source, *above], set[Hashable]()
    while True:
        held = variables_of(result)
        owners = [{**each.encoding, **each.attrs} for each in [result, *held.values()]]
        wanted = [word for attrs in owners for words in _pointers(attrs).values() for word in words]
        found = {
            name: next(each.variables[name] for each in sources if name in each.variables)
            for name in wanted
            if name not in held and name not in lost and any(name in each for each in sources)
        }
        if not found:
            break
        lost |= {name for name, variable in found.items() if not _applies(variable, result, source)}
        result = result.assign_coords({name: found[name] for name in found if name not in lost})
    if lost:
        result = result.copy(deep=False)
        for each in [result, *variables_of(result).values()]:
            for key, words in _pointers(each.attrs).items():
                if lost.intersection(words):
                    del each.attrs[key]
    return result


def variables_of(obj: ArrayOrDataset) -> Mapping[Hashable, xr.Variable]:
    return obj.variables if isinstance(obj, xr.Dataset) else obj.coords.variables


def _applies(variable: xr.Variable, result: ArrayOrDataset, source: xr.Dataset) -> bool:
    """Its dimensions must be unchanged, or be its own, as that of a cell's corners is."""
    values = source.data_vars.keys() - grid_variables(source)
    for dim in variable.dims:
        if dim in result.dims:
            if dim in source.dims and not result.get_index(dim).equals(source.get_index(dim)):
                return False
        elif isinstance(result, xr.DataArray) or any(dim in source[name].dims for name in values):
            return False
    return True
