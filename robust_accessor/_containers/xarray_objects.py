"""DataArrays, Datasets and their GroupBy objects, in memory or backed by dask."""

from collections.abc import Hashable
from functools import reduce
from math import prod
from operator import or_
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._errors import grouped_twice, listing, unknown, warn
from .._execution.batch import Batch, Groups, is_lazy, make_batch
from .._types import Array
from . import dtypes, upstream
from .base import Joint, Schema
from .text import numbers_as_text
from .xarray_tables import SampleLabels, as_dataset, as_statistics, without_units


def _group(obj: Any, by: Any) -> upstream.XarrayGroups:
    if isinstance(obj, upstream.XARRAY_GROUPBY_TYPES):
        raise grouped_twice()
    names = [*obj.coords, *getattr(obj, "data_vars", ()), *obj.dims]
    keys = list(by) if isinstance(by, list | tuple | dict) else [by]
    for key in keys:
        if isinstance(key, str) and key not in names and key.split(".")[0] not in names:
            raise unknown("by", key, "a coordinate, variable or dimension", dict.fromkeys(names))
    # Grouping along several dimensions stacks a copy of the object, so only its keys are grouped.
    wanted = {getattr(key, "name", key) for key in keys if isinstance(key, Hashable | xr.DataArray)}
    wanted |= {key.split(".")[0] for key in wanted if isinstance(key, str)}
    variables = {
        name: obj.variables[name] for name in getattr(obj, "data_vars", ()) if name in wanted
    }
    for dim, size in obj.sizes.items():
        variables["size of", dim] = xr.Variable([dim], np.zeros(size, bool))
    coords = obj.coords.to_dataset()
    coords = coords.drop_vars(set(coords.coords) - wanted - set(coords.xindexes))
    return upstream.xarray_groups(coords.assign(variables).groupby(by))._replace(obj=obj)


def _dimensions(obj: Any, argument: str, given: Any) -> list[Hashable]:
    several = pd.api.types.is_list_like(given) and not (
        isinstance(given, tuple) and given in obj.dims
    )
    names = list(given) if several else [given]
    if not names:
        raise ValueError(f"{argument}= is empty. Choose from: {listing(obj.dims)}.")
    for name in names:
        if not isinstance(name, Hashable) or name not in obj.dims:
            raise unknown(argument, name, "a dimension", obj.dims)
    return list(dict.fromkeys(names))


def _numbers(variable: xr.Variable) -> Array | None:
    """The values as a NumPy or dask array, or None if they are not numbers."""
    dtype = variable.dtype
    if dtypes.is_plain(dtype):
        return variable.data if variable.chunks is not None else variable.values
    if dtypes.is_numeric(dtype):
        return dtypes.as_floats(variable.data)
    if (
        dtypes.is_object(dtype)
        and variable.chunks is None
        and dtypes.holds_numbers(variable.values)
    ):
        return dtypes.as_floats(variable.values)
    return None


def _misread(variable: xr.Variable) -> str | None:
    if variable.chunks is not None or variable.dtype.kind not in "OUT":
        return None
    return numbers_as_text(pd.Series(np.ravel(variable.values), dtype=object))


class XarrayContainer:
    """A ``Container``. Each screened variable is a batch."""

    def __init__(self, obj: Any, by: Any, dim: Any) -> None:
        self._groups = None if by is None else _group(obj, by)
        if isinstance(obj, upstream.XARRAY_GROUPBY_TYPES):
            self._groups = upstream.xarray_groups(obj)
            obj = self._groups.obj
        self._obj = obj
        grouped = self._groups.codes.dims if self._groups else ()
        if dim is None and self._groups:
            dim = grouped
        self._dims = list(obj.dims) if dim is None or dim is ... else _dimensions(obj, "dim", dim)
        if not set(grouped) <= set(self._dims):
            raise ValueError(
                f"dim={dim!r} must include the grouped dimensions, {listing(grouped)}. "
                "Add them, or leave dim= out."
            )
        self._variables: dict[Hashable, xr.Variable] = {}
        self.batches: list[Batch] = []
        for name, variable, values in self._values(grouped):
            self._variables[name] = variable
            pooled = tuple(axis for axis, d in enumerate(variable.dims) if d in self._dims)
            self.batches.append(make_batch(values, pooled, self._codes(variable)))

    def _values(self, grouped: tuple[Hashable, ...]) -> list[tuple[Hashable, xr.Variable, Array]]:
        obj = self._obj
        if isinstance(obj, xr.DataArray):
            values = _numbers(obj.variable)
            if values is None:
                complaint = _misread(obj.variable) or (
                    f"has dtype {obj.dtype}, and only integers and floats can be screened. "
                    "Convert it to numbers first."
                )
                raise TypeError(f"This DataArray {complaint}")
            return [(obj.name, obj.variable, values)]
        found = []
        for name in obj.data_vars:
            variable = obj.variables[name]
            dims = set(variable.dims)
            if dims.isdisjoint(self._dims) or not dims >= set(grouped):
                continue
            if self._groups and name in self._groups.keys:
                continue
            if (values := _numbers(variable)) is not None:
                found.append((name, variable, values))
            elif misread := _misread(variable):
                warn(f"Variable {name!r} {misread} It is not screened.")
        if not found:
            raise TypeError(
                f"This Dataset has no integer or float data variable along {listing(self._dims)}. "
                f"Its data variables are {listing(obj.data_vars)}."
            )
        return found

    def _codes(self, variable: xr.Variable) -> Groups | None:
        if self._groups is None:
            return None
        pooled = [d for d in variable.dims if d in self._dims]
        count = prod(len(index) for index, _ in self._groups.labels.values())
        return Groups(self._groups.codes.set_dims(pooled).data, count)

    def check(self, action: str, joint: Joint) -> None:
        if not isinstance(joint, bool):
            for name in _dimensions(self._obj, "joint", joint):
                if name in self._dims:
                    raise ValueError(
                        f"joint={name!r} is pooled, so one outlier would take its whole sample. "
                        "Name a dimension that is not in dim=."
                    )
        if action != "drop":
            return
        lazy_codes = self._groups is not None and is_lazy(self._groups.codes.data)
        if lazy_codes or any(variable.chunks is not None for variable in self._variables.values()):
            raise ValueError(
                'action="drop" needs the values to know the shape of its result, and these are '
                'lazy. Use action="mask", or call compute() first.'
            )
        if len(self._dims) != 1:
            raise ValueError(
                f'action="drop" takes labels from one dimension, but the pooled ones are '
                f'{listing(self._dims)}. Name one in dim=, or use action="mask".'
            )

    def _wrap(self, arrays: list[Array]) -> list[xr.Variable]:
        pairs = zip(self._variables.values(), arrays, strict=True)
        return [xr.Variable(variable.dims, array) for variable, array in pairs]

    def spread(self, flags: list[Array], joint: Joint) -> list[Array]:
        marks = self._wrap(flags)
        across = joint is True and isinstance(self._obj, xr.Dataset)
        if joint is True:
            along = set() if across else set(self._obj.dims) - set(self._dims)
        else:
            along = set(_dimensions(self._obj, "joint", joint))

        def hits(dims: tuple[Hashable, ...], sources: list[xr.Variable]) -> Array:
            stay, pooled = set(dims) - along, set(dims) & set(self._dims)
            related = [mark for mark in sources if pooled & set(mark.dims) or mark.dims == dims]
            parts = (mark.any([d for d in mark.dims if d not in stay]) for mark in related)
            return reduce(or_, parts).set_dims(dims).data

        if not across:
            return [hits(mark.dims, [mark]) for mark in marks]
        shared = {dims: hits(dims, marks) for dims in {mark.dims for mark in marks}}
        return [shared[mark.dims] for mark in marks]

    def with_values(self, action: str, arrays: list[Array]) -> Any:
        new = {}
        for (name, variable), array in zip(self._variables.items(), arrays, strict=True):
            if not dtypes.is_plain(variable.dtype):
                array = dtypes.rebuild(action, variable.data, array)
            new[name] = xr.Variable(variable.dims, array, variable.attrs)
        if isinstance(self._obj, xr.DataArray):
            return self._array(*new.values())
        return self._obj.assign(new)

    def without(self, flags: list[Array]) -> Any:
        (dim,) = self._dims
        marks = (mark.any([d for d in mark.dims if d != dim]) for mark in self._wrap(flags))
        kept = self._obj.isel({dim: np.flatnonzero(~reduce(or_, marks).values)})
        # The stored shape and chunks no longer hold.
        return kept.drop_encoding()

    def labelled(self, arrays: list[Array]) -> Any:
        new = dict(zip(self._variables, self._wrap(arrays), strict=True))
        for name, variable in new.items():
            variable.attrs = without_units(self._variables[name].attrs)
        if isinstance(self._obj, xr.DataArray):
            return self._array(*new.values())
        return xr.Dataset(new, self._obj.coords, self._obj.attrs)

    def _array(self, variable: xr.Variable) -> xr.DataArray:
        new: xr.DataArray = self._obj.copy(deep=False, data=variable.data)
        new.attrs, new.encoding = variable.attrs, {}
        return new

    def summary(self, schema: Schema, tables: list[Array]) -> xr.Dataset:
        labels = SampleLabels(self._obj, self._dims, self._groups.labels if self._groups else {})
        if isinstance(self._obj, xr.DataArray):
            return as_dataset(schema, tables[0], labels)
        return as_statistics(schema, dict(zip(self._variables, tables, strict=True)), labels)
