"""The samples of a DataArray, a Dataset or a GroupBy of one, in memory or backed by dask."""

from collections.abc import Hashable, Iterable, Sequence
from math import prod
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from robust_accessor._adapters.common import matching
from robust_accessor._adapters.common.dtypes import check_unit_args, is_duration
from robust_accessor._adapters.common.variables import check_variables
from robust_accessor._adapters.interface import By, Call, ExtraAxis, Request
from robust_accessor._adapters.xarray_objects import upstream
from robust_accessor._adapters.xarray_objects.conventions import grid_variables
from robust_accessor._adapters.xarray_objects.results import (
    SampleLabels,
    as_dataset,
    as_statistics,
    like_median,
)
from robust_accessor._adapters.xarray_objects.upstream import ArrayOrDataset, Grouped
from robust_accessor._adapters.xarray_objects.values import (
    misread,
    numbers_of,
    require_numbers,
    stored_numbers,
    without_fill,
)
from robust_accessor._core import limits
from robust_accessor._core.errors import (
    format_names,
    grouped_twice_error,
    reject_number_as_name,
    type_name,
    unknown_name_error,
    warn,
    warn_all_keys_missing,
)
from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Array
from robust_accessor._engine.batch import Batch, Columns, Groups, has_no_group
from robust_accessor._engine.factory import make_batch, make_columns
from robust_accessor._engine.legacy import arrays_of
from robust_accessor._engine.missing import FillValues

P = TypeVar("P", xr.DataArray, xr.Dataset, ArrayOrDataset)


class NoValuesError(TypeError):
    """A tree passes over a node that raises this."""


def names_of(obj: ArrayOrDataset) -> list[Hashable]:
    """All that a name can stand for."""
    return list(dict.fromkeys([*obj.coords, *getattr(obj, "data_vars", ()), *obj.dims]))


def has_name(obj: ArrayOrDataset, name: object) -> bool:
    """Also for a part of a coordinate, such as "time.month"."""
    names = names_of(obj)
    return name in names or (isinstance(name, str) and name.split(".")[0] in names)


def variable_named(obj: ArrayOrDataset, argument: str, name: Hashable) -> xr.DataArray:
    if not has_name(obj, name):
        reject_number_as_name(argument, name)
        raise unknown_name_error(
            argument, name, "a coordinate, variable or dimension", names_of(obj)
        )
    return obj[name] if isinstance(obj, xr.Dataset) else obj.coords[name]


def make_groups(obj: ArrayOrDataset | Grouped, by: By) -> upstream.XarrayGroups:
    if isinstance(obj, Grouped):
        raise grouped_twice_error()
    keys = list(by) if isinstance(by, list | tuple | dict) else [by]
    for key in keys:
        labels = variable_named(obj, "by", key) if isinstance(key, str) else key
        if isinstance(labels, xr.DataArray) and not labels.dims:
            raise ValueError(
                f"by={labels.name!r} is a single label, with no dimension to group along. Keep the "
                "dimension when you select, by giving a list: isel(time=[0])."
            )
    if isinstance(by, list | tuple) and len(by) > 1:
        arrays = (obj[key] for key in keys if isinstance(key, str))
        limits.SAMPLES.check(
            prod(pd.Series(a.values.ravel()).nunique() for a in arrays if a.chunks is None),
            f"Every combination of the labels of {format_names(keys)}",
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


def validate_dims(obj: ArrayOrDataset, argument: str, given: Any) -> list[Hashable]:
    several = pd.api.types.is_list_like(given) and not (
        isinstance(given, tuple) and given in obj.dims
    )
    names = list(given) if several else [given]
    if not names:
        raise ValueError(f"{argument}= is empty. Choose from: {format_names(obj.dims)}.")
    for name in names:
        if not isinstance(name, Hashable) or name not in obj.dims:
            raise unknown_name_error(argument, name, "a dimension", obj.dims)
    return list(dict.fromkeys(names))


def align_to(obj: ArrayOrDataset, other: P, dims: Iterable[Hashable], argument: str) -> P:
    """``other`` in the order of ``obj`` along those of the dimensions that both have."""
    for dim in set(dims) & set(obj.dims) & set(other.dims):
        both = (obj, other)
        labelled = all(dim in each.indexes for each in both)
        ours, theirs = (x.indexes[dim] if labelled else pd.RangeIndex(x.sizes[dim]) for x in both)
        order = matching.alignment_order(ours, theirs, f"this object and {argument} along {dim!r}")
        if order is not None:
            other = other.isel({dim: order})
    return other


def key_along_dims(
    obj: ArrayOrDataset, dims: list[Hashable], argument: str, given: object
) -> xr.DataArray:
    """A key that sorts the rows within a sample, which runs along ``dims``."""
    if isinstance(given, list | range | np.ndarray | pd.Index) and len(dims) == 1:
        given = xr.DataArray(np.asarray(given), dims=dims)
    elif isinstance(given, Hashable):
        given = variable_named(obj, argument, given)
    elif not isinstance(given, xr.DataArray):
        raise TypeError(
            f'{argument} must be a DataArray or a name such as "time.month", not {type_name(given)}.'
        )
    if set(given.dims).isdisjoint(dims):
        raise ValueError(
            f"{argument} must run along {format_names(dims)}, but its dimensions are "
            f"{format_names(given.dims)}. Name a coordinate along those."
        )
    return given


def numbered(labels: xr.Variable) -> xr.Variable:
    if labels.chunks is None:
        return xr.Variable(labels.dims, matching.label_numbers(labels.values))
    meta = np.empty((0,) * labels.ndim)
    return xr.Variable(labels.dims, labels.data.map_blocks(matching.label_numbers, meta=meta))


def repeat_for_layers(variable: xr.Variable, layers: dict[Hashable, int]) -> xr.Variable:
    """The values once for each layer of overlapping groups. Broadcasting would lose a mask."""
    for dim, size in layers.items():
        variable = xr.Variable([dim, *variable.dims], np.stack([variable.data] * size))
    return variable


class XarraySamples:
    """The groups, pooled dimensions and value variables of an object, and its results' labels."""

    def __init__(self, obj: ArrayOrDataset | Grouped, call: Call[Request]) -> None:
        scope = call.scope
        if scope.columns is not None:
            raise TypeError(
                f"columns={scope.columns!r} is for DataFrames. Select variables with ds[[...]] "
                "and the pooled dimensions with dim=."
            )
        by, dim = scope.by, scope.dim
        self._groups = None if by is None else make_groups(obj, by)
        if isinstance(obj, Grouped):
            self._groups = upstream.groups(obj)
            obj = self._groups.obj
        if (groups := self._groups) and not groups.codes.chunks and has_no_group(groups.codes.data):
            warn_all_keys_missing("by", groups.labels)
        self._obj: ArrayOrDataset = obj
        self._left_out = set(self._groups.keys if self._groups else ())
        self._grouped = grouped = self._groups.dims if self._groups else ()
        self._layers = self._groups.layers if self._groups else {}
        if dim is None and self._groups:
            dim = grouped
        self._dims = list(obj.dims) if dim is None or dim is ... else validate_dims(obj, "dim", dim)
        if not set(grouped) <= set(self._dims):
            raise ValueError(
                f"dim={dim!r} must include the grouped dimensions, {format_names(grouped)}. "
                "Add them, or leave dim= out."
            )
        self._variables: dict[Hashable, xr.Variable] = {}
        check_unit_args(call.request, {isinstance(obj, xr.DataArray) and is_duration(obj.dtype)})
        if call.is_per_value:
            self._refuse_overlaps()

    def _leave_out(self, given: object) -> None:
        """A variable that has another part is no value, whether it is named or handed over."""
        if isinstance(given, Hashable):
            self._left_out.add(given)
        elif isinstance(given, xr.DataArray) and upstream.is_variable(given, self._obj):
            self._left_out.add(given.name)

    def _refuse_overlaps(self) -> None:
        if self._layers:
            raise ValueError(
                "These groups overlap, so a value is in two of them and has no single result. "
                "Use groups that do not overlap, such as one season at a time. Summaries, such "
                "as describe with joint=False and no joint_by, do take overlapping groups."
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
            return {obj.name: require_numbers(obj.variable, "This DataArray")}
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
            raise NoValuesError(
                f"This Dataset has no integer or float data variable along {format_names(self._dims)}. "
                f"Its data variables are {format_names(obj.data_vars)}."
            )
        return found

    def _count(self) -> int:
        return prod(len(index) for index, _ in self._groups.labels.values()) if self._groups else 1

    def _batch(
        self,
        variable: xr.Variable,
        values: Array,
        fill: FillValues,
        valid: xr.Variable | None,
        weights: xr.Variable | None,
    ) -> Batch:
        if self._layers:
            variable = repeat_for_layers(xr.Variable(variable.dims, values), self._layers)
            values = variable.data
        flags = None
        if valid is not None and (not valid.dims or not set(valid.dims).isdisjoint(variable.dims)):
            # A value that several fits share is valid if they all are.
            beyond = [dim for dim in valid.dims if dim not in variable.dims]
            flags = (valid.all(beyond) if beyond else valid).set_dims(variable.dims).data
        if weights is not None and not set(weights.dims) <= set(variable.dims):
            if not set(weights.dims).isdisjoint(variable.dims):
                raise ValueError(
                    f"weights has the dimensions {format_names(weights.dims)}, and a variable only "
                    f"{format_names(variable.dims)}. Select the variables that have them all."
                )
            weights = xr.Variable((), 1.0)
        own = None if weights is None else weights.set_dims(variable.dims).data
        return make_batch(values, *self._pooling(variable.dims), None, fill, flags, own)

    def _aligned(self, dims: Sequence[Hashable], first: xr.Variable, *rest: xr.Variable) -> Columns:
        """Variables that have those dimensions among them, with their axes in that order."""
        dims = [*self._layers, *dims]
        columns = [
            each.set_dims(dims).data for each in (repeat_for_layers(first, self._layers), *rest)
        ]
        return make_columns(columns, *self._pooling(dims))

    def _pooling(self, dims: Sequence[Hashable]) -> tuple[tuple[int, ...], Groups | None]:
        pooled = [d for d in dims if d in self._dims or d in self._layers]
        groups = self._groups and Groups(self._groups.codes.set_dims(pooled).data, self._count())
        return tuple(map(dims.index, pooled)), groups

    def _take_together(self) -> tuple[pd.Index, list[xr.Variable]]:
        """The names and values of a Dataset's variables. A DataArray then stands for them all."""
        obj, found = self._obj, self._take_values()
        first, *_ = names = list(found)
        check_variables(names)
        if odd := [name for name in found if set(found[name].dims) != set(found[first].dims)]:
            raise ValueError(
                f"The variables must have the same dimensions, but {format_names(odd)} and {first!r} "
                'differ. Select some, or join them with to_stacked_array("param", sample_dims) '
                'and pass along="param" to distance or cov.'
            )
        self._obj = xr.DataArray(found[first], obj[first].coords, attrs=obj.attrs).rename(None)
        self._dims = [dim for dim in self._dims if dim in self._obj.dims]
        return pd.Index(names, dtype=object, tupleize_cols=False), list(found.values())

    def _labels(self) -> SampleLabels:
        return SampleLabels(self._obj, self._dims, self._groups.labels if self._groups else {})

    def summary(
        self, schema: Schema, results: list[ResultTable], along: ExtraAxis | None = None
    ) -> ArrayOrDataset:
        tables = arrays_of(results, schema)
        if isinstance(self._obj, xr.DataArray):
            return as_dataset(schema, tables[0], self._labels(), along)
        named = dict(zip(self._variables, tables, strict=True))
        return as_statistics(schema, named, self._labels(), along)

    def single_statistic(
        self, results: list[ResultTable], along: ExtraAxis | None = None
    ) -> ArrayOrDataset:
        tables = arrays_of(results)
        return like_median(dict(zip(self._variables, tables, strict=True)), self._labels(), along)

    def _fitting(self, argument: str, given: object, kind: str, reduction: str) -> xr.Variable:
        """What goes with the values, in their order."""
        if not isinstance(given, xr.DataArray):
            raise TypeError(
                f"{argument} must be a name or {kind}, not {type_name(given)}. Wrap it in "
                "xarray.DataArray, and name its dimensions."
            )
        if beyond := [dim for dim in given.dims if dim not in self._obj.dims]:
            raise ValueError(
                f"{argument} has the dimensions {format_names(beyond)}, which this object lacks. Rename "
                f"them, or reduce them with {reduction}."
            )
        return align_to(self._obj, given, given.dims, argument).variable.to_base_variable()

    def _weights(self, given: object) -> xr.Variable | None:
        if given is None:
            return None
        given = (
            variable_named(self._obj, "weights", given) if isinstance(given, Hashable) else given
        )
        weights = self._fitting("weights", given, "one DataArray", ".sum()")
        return numbers_of(
            weights.astype(float) if weights.dtype == bool else weights, "weights", False
        )

    def _labels_of(self, name: Hashable, variable: xr.Variable) -> list[pd.Index]:
        """Return the indexes whose product labels the samples of a variable."""
        name_axis = [] if name is None else [pd.Index([name], tupleize_cols=False)]
        return name_axis + self._labels().axes(variable.dims)


def broadcast_along(obj: P, other: ArrayOrDataset, dims: list[Hashable]) -> P:
    """``obj`` repeated along some dimensions that only ``other`` has."""
    if not dims:
        return obj
    coords = other.coords.to_dataset()
    foreign = [name for name, c in coords.coords.items() if not c.dims or set(c.dims) - set(dims)]
    labels: xr.Coordinates = coords.drop_vars(foreign).coords
    # One slice of an array keeps its labels as scalars, under the names that are needed here.
    obj = obj.drop_vars([*dims, *labels], errors="ignore")
    obj = obj.expand_dims({dim: other.sizes[dim] for dim in dims}, range(-len(dims), 0))
    return obj.assign_coords(labels)
