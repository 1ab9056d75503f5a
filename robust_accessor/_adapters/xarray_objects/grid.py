"""Handles the variables of a Dataset that describe its grid, and hold no measurements.

In the CF conventions, an attribute can refer to other variables by name. For example, a time
coordinate with ``bounds="time_bnds"`` refers to the variable that holds the start and the end of
each time step. Such *grid variables* must not be treated as samples. And a result that inherits
the attribute needs the grid variable too, or else it would refer to nothing.
"""

from collections.abc import Hashable, Iterable, Mapping

import xarray as xr

from robust_accessor._adapters.xarray_objects.upstream import ArrayOrDataset

#: The attributes that refer to grid variables.
_REFERENCE_ATTRS = """
    bounds climatology coordinates grid_mapping cell_measures formula_terms geometry
    node_coordinates node_count part_node_count interior_ring
    """.split()


def grid_variables(dataset: xr.Dataset) -> set[Hashable]:
    """Return the names of the cell bounds, cell areas, map projections and the like."""
    names: set[Hashable] = set()
    for owner, variable in dataset.variables.items():
        # "coordinates" is ignored in the encoding. Decoding has turned the variables that it
        # names into coordinates, so they are data variables again only if the user made them so.
        attrs = {**variable.encoding, "coordinates": None, **variable.attrs}
        for referenced in _references(attrs).values():
            names.update(name for name in referenced if name != owner)
    return names


def attach_grid(
    result: ArrayOrDataset, source: xr.Dataset, ancestors: Iterable[xr.Dataset]
) -> ArrayOrDataset:
    """Add the grid variables that a result refers to, as coordinates.

    They are looked up in the ``source`` of the result, and then in its ``ancestors`` in a tree.
    If a grid variable no longer fits the result, the references to it are removed instead.
    """
    datasets = [source, *ancestors]
    unusable: set[Hashable] = set()

    # A grid variable can refer to further ones, so repeat until there are no more.
    while True:
        names = [name for name in _missing_references(result) if name not in unusable]
        candidates = _find_variables(names, datasets)
        if not candidates:
            break
        usable = {
            name: variable
            for name, variable in candidates.items()
            if _fits_result(variable, result, source)
        }
        unusable |= candidates.keys() - usable.keys()
        result = result.assign_coords(usable)

    return _drop_references(result, unusable) if unusable else result


def named_variables(obj: ArrayOrDataset) -> Mapping[Hashable, xr.Variable]:
    """Return all the variables of a Dataset, or the coordinates of a DataArray."""
    return obj.variables if isinstance(obj, xr.Dataset) else obj.coords.variables


def _references(attrs: Mapping[Hashable, object]) -> dict[str, list[str]]:
    """Return the attributes that refer to variables, each with the words that may be names."""
    references = {}
    for key in _REFERENCE_ATTRS:
        text = attrs.get(key)
        if not isinstance(text, str):
            continue
        # A word before a colon is usually a role, as in "area: cell_area". It keeps its colon, so
        # that it matches no variable. Only in a grid mapping is that word a variable's name.
        separator = " " if key == "grid_mapping" else ": "
        references[key] = text.replace(":", separator).split()
    return references


def _missing_references(obj: ArrayOrDataset) -> list[str]:
    """Return the names that an object or its variables refer to, but that the object lacks."""
    variables = named_variables(obj)
    missing = []
    for owner in [obj, *variables.values()]:
        for names in _references({**owner.encoding, **owner.attrs}).values():
            missing += [name for name in names if name not in variables]
    return missing


def _find_variables(names: list[str], datasets: list[xr.Dataset]) -> dict[Hashable, xr.Variable]:
    """Return each variable from the first Dataset that has it. Unknown names are left out."""
    variables: dict[Hashable, xr.Variable] = {}
    for name in names:
        for dataset in datasets:
            if name in dataset.variables:
                variables[name] = dataset.variables[name]
                break
    return variables


def _fits_result(variable: xr.Variable, result: ArrayOrDataset, source: xr.Dataset) -> bool:
    """Return whether a grid variable of the source also describes the result.

    Each of its dimensions must have the same labels as before, or belong only to the grid, as the
    dimension of a cell's corners does.
    """
    value_names = source.data_vars.keys() - grid_variables(source)
    for dim in variable.dims:
        if dim in result.dims:
            if dim in source.dims and not result.get_index(dim).equals(source.get_index(dim)):
                return False
        elif isinstance(result, xr.DataArray):
            return False  # A DataArray cannot have a coordinate with a further dimension.
        elif any(dim in source[name].dims for name in value_names):
            return False  # The values had this dimension, so it was reduced.
    return True


def _drop_references(obj: ArrayOrDataset, names: set[Hashable]) -> ArrayOrDataset:
    """Return a copy without the attributes that refer to any of these variables."""
    obj = obj.copy(deep=False)
    for owner in [obj, *named_variables(obj).values()]:
        for key, referenced in _references(owner.attrs).items():
            if names.intersection(referenced):
                del owner.attrs[key]
    return obj
