"""Turns ``by=`` into group codes. xarray's own ``groupby`` does the work, so any key works."""

from collections.abc import Hashable
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from robust_accessor._adapters.interface import By
from robust_accessor._adapters.xarray_objects.arguments import variable_named
from robust_accessor._adapters.xarray_objects.upstream import (
    ArrayOrDataset,
    Grouped,
    XarrayGroups,
    read_groups,
)
from robust_accessor._core import limits
from robust_accessor._core.errors import format_names, grouped_twice_error


def make_groups(obj: ArrayOrDataset | Grouped, by: By) -> XarrayGroups:
    """Return the groups of ``obj.groupby(by)``."""
    if isinstance(obj, Grouped):
        raise grouped_twice_error()

    keys = list(by) if isinstance(by, list | tuple | dict) else [by]
    for key in keys:
        _check_key(obj, key)
    if isinstance(by, list | tuple) and len(by) > 1:
        _check_group_count(obj, keys)

    # To group along several dimensions, xarray stacks a copy of the object. So we give it a small
    # stand-in without the values.
    try:
        grouped = _keys_only(obj, keys).groupby(by)
    except ValueError as error:
        # xarray's error about a chunked key mentions UniqueGrouper, but not how to use it. A user
        # who passes a dict of groupers knows that already.
        if not isinstance(by, dict):
            for key in keys:
                if hint := _chunked_key_hint(obj, key):
                    error.add_note(hint)
        raise
    return read_groups(grouped)._replace(obj=obj)


def repeat_for_layers(variable: xr.Variable, layers: dict[Hashable, int]) -> xr.Variable:
    """Return the values once for each layer of overlapping groups. See ``XarrayGroups.layers``."""
    for dim, size in layers.items():
        # Broadcasting would be cheaper, but it loses the mask of a masked array.
        repeated = np.stack([variable.data] * size)
        variable = xr.Variable([dim, *variable.dims], repeated)
    return variable


def _check_key(obj: ArrayOrDataset, key: object) -> None:
    labels = variable_named(obj, "by", key) if isinstance(key, str) else key
    if isinstance(labels, xr.DataArray) and not labels.dims:
        raise ValueError(
            f"by={labels.name!r} is a single label, so there is no dimension to group along. To "
            "keep the dimension when you select, pass a list, as in isel(time=[0])."
        )


def _chunked_key_hint(obj: ArrayOrDataset, key: object) -> str | None:
    """Say how to group by a key whose labels are chunked, or return None for any other key."""
    if isinstance(key, xr.DataArray) and key.chunks:
        return (
            "An array in by= is chunked, so its groups are not known yet. Load that array with "
            ".load() before you pass it."
        )
    if not isinstance(key, str) or not obj[key].chunks:
        return None
    # A key such as "time.month" is computed from "time".
    is_variable = key in obj.coords or key in getattr(obj, "data_vars", ())
    name = key if is_variable else key.split(".")[0]
    return (
        f"The key {key!r} in by= is chunked, so its groups are not known yet. Load the key "
        f"with `obj[{name!r}] = obj[{name!r}].compute()`. To keep the key lazy, list its labels "
        f"instead: `by={{{key!r}: xr.groupers.UniqueGrouper(labels=[...])}}`."
    )


def _check_group_count(obj: ArrayOrDataset, keys: list[Any]) -> None:
    """Raise if there would be too many groups. xarray makes one for every combination of labels."""
    arrays = [obj[key] for key in keys if isinstance(key, str)]
    label_counts = [
        pd.Series(array.values.ravel()).nunique() for array in arrays if array.chunks is None
    ]
    limits.SAMPLES.check(
        prod(label_counts),
        f"Every combination of the labels of {format_names(keys)}",
        "Group by fewer keys, or combine the keys into one coordinate and group by that.",
    )


def _keys_only(obj: ArrayOrDataset, keys: list[Any]) -> xr.Dataset:
    """Return a Dataset with only the dimensions, the indexes and the keys of an object."""
    # A key is a name, or an array that has a name.
    key_names = {
        getattr(key, "name", key) for key in keys if isinstance(key, Hashable | xr.DataArray)
    }
    # A key such as "time.month" needs "time".
    key_names |= {name.split(".")[0] for name in key_names if isinstance(name, str)}

    data_names = getattr(obj, "data_vars", ())
    variables = {name: obj.variables[name] for name in data_names if name in key_names}
    # A dimension without a coordinate exists only as long as some variable has it.
    for dim, size in obj.sizes.items():
        placeholder_name = ("size of", dim)
        variables[placeholder_name] = xr.Variable([dim], np.zeros(size, bool))

    coords = obj.coords.to_dataset()
    unneeded_names = set(coords.coords) - key_names - set(coords.xindexes)
    return coords.drop_vars(unneeded_names).assign(variables)
