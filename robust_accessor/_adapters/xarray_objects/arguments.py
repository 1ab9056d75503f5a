"""Resolves the arguments that name a part of an xarray object, or that must line up with it.

A parameter called ``argument`` is the name of the user's argument, for error messages.
"""

from collections.abc import Hashable, Iterable
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from robust_accessor._adapters.common import matching
from robust_accessor._adapters.xarray_objects.upstream import ArrayOrDataset
from robust_accessor._core.errors import (
    format_names,
    reject_number_as_name,
    type_name,
    unknown_name_error,
)

_XarrayT = TypeVar("_XarrayT", xr.DataArray, xr.Dataset, ArrayOrDataset)


def _known_names(obj: ArrayOrDataset) -> list[Hashable]:
    return list(dict.fromkeys([*obj.coords, *getattr(obj, "data_vars", ()), *obj.dims]))


def has_name(obj: ArrayOrDataset, name: object) -> bool:
    """Return whether a name is a variable, a dimension, or a component such as "time.month"."""
    names = _known_names(obj)
    return name in names or (isinstance(name, str) and name.split(".")[0] in names)


def variable_named(obj: ArrayOrDataset, argument: str, name: Hashable) -> xr.DataArray:
    """Return the array that a name refers to, or raise an error that lists the choices."""
    if not has_name(obj, name):
        reject_number_as_name(argument, name)
        kind = "a coordinate, variable or dimension"
        raise unknown_name_error(argument, name, kind, _known_names(obj))
    return obj[name] if isinstance(obj, xr.Dataset) else obj.coords[name]


def validate_dims(obj: ArrayOrDataset, argument: str, value: Any) -> list[Hashable]:
    """Return one dimension, or several, as a list without repeats."""
    # A tuple can be the name of one dimension.
    is_tuple_name = isinstance(value, tuple) and value in obj.dims
    is_list = pd.api.types.is_list_like(value) and not is_tuple_name
    names = list(value) if is_list else [value]
    if not names:
        raise ValueError(f"{argument}= is empty. Choose from: {format_names(obj.dims)}.")
    for name in names:
        if not isinstance(name, Hashable) or name not in obj.dims:
            raise unknown_name_error(argument, name, "a dimension", obj.dims)
    return list(dict.fromkeys(names))


def key_along_dims(
    obj: ArrayOrDataset, dims: list[Hashable], argument: str, key: object
) -> xr.DataArray:
    """Return the labels that divide the rows within a sample, such as seasons or clusters.

    The samples run along ``dims``. ``key`` is a name, a DataArray or, if there is only one such
    dimension, a plain sequence.
    """
    if isinstance(key, list | range | np.ndarray | pd.Index) and len(dims) == 1:
        labels = xr.DataArray(np.asarray(key), dims=dims)
    elif isinstance(key, Hashable):
        labels = variable_named(obj, argument, key)
    elif isinstance(key, xr.DataArray):
        labels = key
    else:
        raise TypeError(
            f'{argument} must be a DataArray or a name such as "time.month", not {type_name(key)}.'
        )

    if set(labels.dims).isdisjoint(dims):
        raise ValueError(
            f"{argument} must run along {format_names(dims)}, but its dimensions are "
            f"{format_names(labels.dims)}. Pass a coordinate that has one of the required "
            "dimensions."
        )
    return labels


def hash_labels(labels: xr.Variable) -> xr.Variable:
    """Return a number for each label, so that the engine can carry the labels as a column."""
    if labels.chunks is None:
        return xr.Variable(labels.dims, matching.hash_labels(labels.values))
    meta = np.empty((0,) * labels.ndim)
    return xr.Variable(labels.dims, labels.data.map_blocks(matching.hash_labels, meta=meta))


def align_to(
    obj: ArrayOrDataset, other: _XarrayT, dims: Iterable[Hashable], argument: str
) -> _XarrayT:
    """Return ``other`` in the order of ``obj``, along each of the ``dims`` that both have.

    Raise unless both have the same labels there. If either has no labels, the sizes must agree.
    """
    for dim in set(dims) & set(obj.dims) & set(other.dims):
        if dim in obj.indexes and dim in other.indexes:
            labels = obj.indexes[dim]
            other_labels = other.indexes[dim]
        else:
            labels = pd.RangeIndex(obj.sizes[dim])
            other_labels = pd.RangeIndex(other.sizes[dim])

        subject = f"this object and {argument} along {dim!r}"
        order = matching.alignment_order(labels, other_labels, subject)
        if order is not None:  # None means that the order is already the same.
            other = other.isel({dim: order})
    return other


def broadcast_along(obj: _XarrayT, other: ArrayOrDataset, dims: list[Hashable]) -> _XarrayT:
    """Return ``obj`` repeated along some dimensions that only ``other`` has, with their labels."""
    if not dims:
        return obj

    # Take only the coordinates that label the new dimensions. A scalar coordinate labels none.
    other_coords = other.coords.to_dataset()
    unrelated_names = [
        name
        for name, coord in other_coords.coords.items()
        if not coord.dims or not set(coord.dims) <= set(dims)
    ]
    new_coords: xr.Coordinates = other_coords.drop_vars(unrelated_names).coords

    # If obj is one slice of a larger array, it has scalar coordinates under these same names.
    obj = obj.drop_vars([*dims, *new_coords], errors="ignore")
    last_axes = range(-len(dims), 0)
    obj = obj.expand_dims({dim: other.sizes[dim] for dim in dims}, last_axes)
    return obj.assign_coords(new_coords)
