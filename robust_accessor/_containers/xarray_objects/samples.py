"""The samples of a DataArray, a Dataset or a GroupBy of one, in memory or backed by dask."""

from collections.abc import Hashable, Iterable
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ... import _limits
from ..._errors import grouped_twice, listing, refuse_number, unknown, warn
from ..._execution.batch import Batch, Groups
from ..._execution.factory import make_batch
from ..._execution.missing import Fill
from ..._statistics.interface import Schema
from ..._types import Array
from ..common.durations import check_amounts, is_duration
from ..interface import Along, By, Scope
from . import upstream
from .conventions import grid_variables
from .results import SampleLabels, as_dataset, as_statistics, like_median
from .upstream import Grouped, Plain
from .values import misread, required, stored_numbers, without_fill


class NoValues(TypeError):
    """A tree passes over a node that raises this."""


def names_of(obj: Plain) -> list[Hashable]:
    """All that a name can stand for."""
    return list(dict.fromkeys([*obj.coords, *getattr(obj, "data_vars", ()), *obj.dims]))


def has_name(obj: Plain, name: object) -> bool:
    """Also for a part of a coordinate, such as "time.month"."""
    names = names_of(obj)
    return name in names or (isinstance(name, str) and name.split(".")[0] in names)


def named(obj: Plain, argument: str, name: Hashable) -> xr.DataArray:
    if not has_name(obj, name):
        refuse_number(argument, name)
        raise unknown(argument, name, "a coordinate, variable or dimension", names_of(obj))
    return obj[name] if isinstance(obj, xr.Dataset) else obj.coords[name]


def group(obj: Plain | Grouped, by: By) -> upstream.XarrayGroups:
    if isinstance(obj, Grouped):
        raise grouped_twice()
    keys = list(by) if isinstance(by, list | tuple | dict) else [by]
    for key in keys:
        labels = named(obj, "by", key) if isinstance(key, str) else key
        if isinstance(labels, xr.DataArray) and not labels.dims:
            raise ValueError(
                f"by={labels.name!r} is a single label, with no dimension to group along. Keep the "
                "dimension when you select, by giving a list: isel(time=[0])."
            )
    if isinstance(by, list | tuple) and len(by) > 1:
        arrays = (obj[key] for key in keys if isinstance(key, str))
        _limits.SAMPLES.check(
            prod(pd.Series(a.values.ravel()).nunique() for a in arrays if a.chunks is None),
            f"Every combination of the labels of {listing(keys)}",
            "Group by fewer keys, or by one that numbers the combinations that occur.",
        )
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
    return upstream.groups(coords.assign(variables).groupby(by))._replace(obj=obj)


def dimensions(obj: Plain, argument: str, given: Any) -> list[Hashable]:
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


def layered(variable: xr.Variable, layers: dict[Hashable, int]) -> xr.Variable:
    """The values once for each layer of overlapping groups. Broadcasting would lose a mask."""
    for dim, size in layers.items():
        variable = xr.Variable([dim, *variable.dims], np.stack([variable.data] * size))
    return variable


class XarraySamples:
    """The groups, pooled dimensions and value variables of an object, and its results' labels."""

    def __init__(self, obj: Plain | Grouped, scope: Scope) -> None:
        if scope.columns is not None:
            raise TypeError(
                f"columns={scope.columns!r} is for DataFrames. Select variables with ds[[...]] "
                "and the pooled dimensions with dim=."
            )
        by, dim, other = scope.by, scope.dim, scope.other
        self._groups = None if by is None else group(obj, by)
        if isinstance(obj, Grouped):
            self._groups = upstream.groups(obj)
            obj = self._groups.obj
        self._obj: Plain = obj
        self._left_out = set(self._groups.keys if self._groups else ())
        self._left_out |= {other.given} if other and other.is_name else set()
        self._grouped = grouped = self._groups.dims if self._groups else ()
        self._layers = self._groups.layers if self._groups else {}
        if dim is None and self._groups:
            dim = grouped
        self._dims = list(obj.dims) if dim is None or dim is ... else dimensions(obj, "dim", dim)
        if not set(grouped) <= set(self._dims):
            raise ValueError(
                f"dim={dim!r} must include the grouped dimensions, {listing(grouped)}. "
                "Add them, or leave dim= out."
            )
        self._variables: dict[Hashable, xr.Variable] = {}
        check_amounts(scope, {isinstance(obj, xr.DataArray) and is_duration(obj.dtype)})
        if self._layers and (scope.by_value or scope.is_joint):
            raise ValueError(
                "These groups overlap, so a value is in two of them and has no single result. "
                "Use groups that do not overlap, such as one season at a time. Summaries, such "
                "as describe without joint= or joint_by=, do take overlapping groups."
            )

    def _take_values(self, along: Iterable[Hashable] = ()) -> dict[Hashable, xr.Variable]:
        """As ``_take_stored``, with NaN for fill values."""
        stored = self._take_stored(along)
        return {name: without_fill(self._variables[name], stored[name]) for name in stored}

    def _take_stored(self, along: Iterable[Hashable] = ()) -> dict[Hashable, Array]:
        """Find the variables that hold samples and have those dimensions. Returns their numbers."""
        obj = self._obj
        if isinstance(obj, xr.DataArray):
            self._variables = {obj.name: obj.variable}
            return {obj.name: required(obj.variable, "This DataArray")}
        found, left_out = {}, self._left_out | grid_variables(obj)
        needed = {*self._grouped, *along}
        for name in obj.data_vars:
            variable = obj.variables[name]
            dims = set(variable.dims)
            if name in left_out or dims.isdisjoint(self._dims) or not dims >= needed:
                continue
            if (values := stored_numbers(variable, f"Variable {name!r}")) is not None:
                self._variables[name], found[name] = variable, values
            elif complaint := misread(variable):
                warn(f"Variable {name!r} {complaint} It is left out.")
        if not found:
            raise NoValues(
                f"This Dataset has no integer or float data variable along {listing(self._dims)}. "
                f"Its data variables are {listing(obj.data_vars)}."
            )
        return found

    def _count(self) -> int:
        return prod(len(index) for index, _ in self._groups.labels.values()) if self._groups else 1

    def _batch(self, variable: xr.Variable, values: Array, fill: Fill = ()) -> Batch:
        if self._layers:
            variable = layered(xr.Variable(variable.dims, values), self._layers)
            values = variable.data
        pooled = [d for d in variable.dims if d in self._dims or d in self._layers]
        groups = self._groups and Groups(self._groups.codes.set_dims(pooled).data, self._count())
        return make_batch(values, variable.get_axis_num(pooled), groups, fill=fill)

    def _labels(self) -> SampleLabels:
        return SampleLabels(self._obj, self._dims, self._groups.labels if self._groups else {})

    def summary(self, schema: Schema, tables: list[Array], along: Along | None = None) -> Plain:
        if isinstance(self._obj, xr.DataArray):
            return as_dataset(schema, tables[0], self._labels(), along)
        named = dict(zip(self._variables, tables, strict=True))
        return as_statistics(schema, named, self._labels(), along)

    def single(self, tables: list[Array], along: Along | None = None) -> Plain:
        return like_median(dict(zip(self._variables, tables, strict=True)), self._labels(), along)
