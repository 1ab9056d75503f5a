"""Turns tables of per-sample results into labelled xarray objects.

There are three layouts:

- The summary of a DataArray is a Dataset with a variable for each field.
- The summary of a Dataset keeps the variables, and has the fields along the dimension "statistic".
- A single statistic has the layout of the object's own ``median()`` or ``quantile()``.

In this module, ``dims`` are the dimensions of the variable that a table was computed from. The
*rows* of a table are its first axis: one for each field, or for each element of a vector field.
"""

from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from robust_accessor._adapters.common.dtypes import is_duration
from robust_accessor._adapters.interface import ExtraAxis
from robust_accessor._adapters.xarray_objects.conventions import derived_attrs, flag_attrs
from robust_accessor._adapters.xarray_objects.upstream import (
    ArrayOrDataset,
    GroupLabels,
    group_shape,
)
from robust_accessor._core.errors import format_names
from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Array
from robust_accessor._engine.batch import BOUNDS
from robust_accessor._engine.missing import as_durations, duration_result_dtype, rounding_direction

#: The dimension that lists the fields in the summary of a Dataset.
STATISTIC = "statistic"
#: The two dimensions of a result that has an entry for each pair of a Dataset's variables.
PAIR_DIMS = ("variable", "variable_other")
#: A variable that holds all the fields has no single ``units``. But bounds can be applied to other
#: data later, so this attribute records their units. Users store it, so its name is fixed.
FENCE_UNITS = "fence_units"
#: A temporary name for the first axis of a table.
_ROWS = "__fields__"


@dataclass(frozen=True)
class XarrayLabels:
    """The dimensions and coordinates that identify the samples of an object."""

    obj: ArrayOrDataset
    reduced_dims: list[Hashable]
    groups: GroupLabels

    def to_variable(
        self, dims: Collection[Hashable], array: Array, row_dim: Hashable
    ) -> xr.Variable:
        """Name the axes of an array of the shape (rows, groups, *other axes).

        The first axis becomes ``row_dim``. The group axis becomes one dimension for each key, and
        these stand where the first reduced dimension was.
        """
        # With exactly one key, the group axis is already that key's dimension.
        if not self.groups:
            array = array[:, 0]
        elif len(self.groups) > 1:
            array = array.reshape(array.shape[0], *group_shape(self.groups), *array.shape[2:])

        other_dims = [dim for dim in dims if dim not in self.reduced_dims]
        variable = xr.Variable([row_dim, *self.groups, *other_dims], array)

        first_reduced = next((axis for axis, dim in enumerate(dims) if dim in self.reduced_dims), 0)
        dims_before = other_dims[:first_reduced]
        dims_after = other_dims[first_reduced:]
        return variable.transpose(row_dim, *dims_before, *self.groups, *dims_after)

    def axes(self, dims: Collection[Hashable]) -> list[pd.Index]:
        """Return a flat, named index for each group key, and then for each other dimension."""
        indexes = {name: index for name, (index, _) in self.groups.items()}
        for dim in dims:
            if dim not in self.reduced_dims:
                indexes[dim] = self.obj.indexes.get(dim, pd.RangeIndex(self.obj.sizes[dim]))
        return [index.to_flat_index().rename(name) for name, index in indexes.items()]

    def sample_coords(self, dims: Collection[Hashable], position: int) -> dict[Hashable, object]:
        """Return the labels of the sample at a position in a flattened field."""
        axes = self.axes(dims)
        axis_positions = np.unravel_index(position, [len(index) for index in axes])
        # tolist() gives plain Python values, which read well in a message.
        return {
            index.name: index[[int(axis_position)]].tolist()[0]
            for index, axis_position in zip(axes, axis_positions, strict=True)
        }

    def empty_dataset(
        self, new_names: Iterable[Hashable], along: ExtraAxis | None = None
    ) -> xr.Dataset:
        """Return a Dataset with only the coordinates of a result, including any extra axis.

        Raise if the object already uses one of the ``new_names`` that the result will add.
        """
        dataset = self.obj.coords.to_dataset()
        dataset = dataset.drop_dims([dim for dim in self.reduced_dims if dim in dataset.dims])
        for name, (index, attrs) in self.groups.items():
            if isinstance(index, pd.MultiIndex):
                dataset = dataset.assign_coords(xr.Coordinates.from_pandas_multiindex(index, name))
            else:
                dataset = dataset.assign_coords({name: (name, index, attrs)})

        if along is None:
            self._check_names_are_free(new_names, dataset)
            return dataset
        self._check_names_are_free([*new_names, along.name], dataset)
        extra_labels = along.labels[0] if along.scalar else list(along.labels)
        return dataset.assign_coords({along.name: extra_labels})

    def _check_names_are_free(self, new_names: Iterable[Hashable], dataset: xr.Dataset) -> None:
        other_dims = [dim for dim in self.obj.dims if dim not in self.reduced_dims]
        used_names = {*dataset.coords, *other_dims}
        clashes = [name for name in new_names if name in used_names]
        if clashes:
            renaming = {clashes[0]: f"{clashes[0]}_"}
            raise ValueError(
                f"The result needs the names {format_names(clashes)}, but the data already has "
                "coordinates or dimensions with those names. Rename them first, as in "
                f".rename({renaming!r})."
            )


def label_array_summary(
    schema: Schema, table: ResultTable, labels: XarrayLabels, along: ExtraAxis | None
) -> xr.Dataset:
    """Return the summary of a DataArray, with a variable for each field of ``schema``."""
    source_array = labels.obj
    coords = labels.empty_dataset(schema.fields, along).coords
    # Arranging all fields at once is quicker than one by one, and gives dask fewer tasks.
    stacked = stack_fields(table.select(schema), labels, source_array.dims, along)

    variables = {}
    for name, values in zip(schema.fields, stacked, strict=True):
        field = finish_field(schema, name, values, source_array.attrs.get("units"))
        if schema.has_units(name):
            field = _restore_durations(field, source_array, name)
        variables[name] = field
    return xr.Dataset(variables, coords, {**derived_attrs(source_array.attrs), **schema.attrs})


def label_dataset_summary(
    schema: Schema,
    summaries: dict[Hashable, xr.Variable],
    labels: XarrayLabels,
    along: ExtraAxis | None,
) -> xr.Dataset:
    """Return the summary of a Dataset, given a result of ``stack_fields`` for each variable."""
    dataset = labels.empty_dataset([STATISTIC, *summaries], along)
    coords = dataset.assign_coords({STATISTIC: np.array(schema.fields, object)}).coords

    code_attrs: dict[str, object] = {}
    for meanings in schema.coded.values():
        code_attrs |= flag_attrs(meanings)
    has_bounds = all(name in schema.fields for name in BOUNDS.fields)

    variables = {}
    for name, summary in summaries.items():
        source = labels.obj.variables[name]
        dims = [STATISTIC, *summary.dims[1:]]
        attrs = derived_attrs(source.attrs) | code_attrs
        if has_bounds and "units" in source.attrs:
            attrs[FENCE_UNITS] = source.attrs["units"]
        variables[name] = xr.Variable(dims, summary.data, attrs)
    return xr.Dataset(variables, coords, {**labels.obj.attrs, **code_attrs, **schema.attrs})


def label_single_statistic(
    tables: dict[Hashable, ResultTable], labels: XarrayLabels, along: ExtraAxis | None
) -> ArrayOrDataset:
    """Return tables of one field as a DataArray or a Dataset, whichever the object is."""
    obj = labels.obj
    if isinstance(obj, xr.DataArray):
        (table,) = tables.values()
        coords = labels.empty_dataset([], along).coords
        variable = _single_field(table, obj.variable, labels, along)
        return xr.DataArray(variable, coords, name=obj.name, attrs=variable.attrs)

    coords = labels.empty_dataset(tables, along).coords
    variables = {
        name: _single_field(table, obj.variables[name], labels, along)
        for name, table in tables.items()
    }
    return xr.Dataset(variables, coords, obj.attrs)


def finish_field(schema: Schema, name: str, values: xr.Variable, units: object) -> xr.Variable:
    """Return a field in the dtype that the user sees, with its units or its codes' meanings."""
    field = values.astype(schema.dtype(name), copy=False)
    if name in schema.coded:
        field.attrs = flag_attrs(schema.coded[name])
    elif schema.has_units(name) and units is not None:
        field.attrs = {"units": units}
    return field


def split_summary(summary: object) -> dict[Hashable, xr.Dataset]:
    """Read a summary in either layout, and return for each variable a Dataset of its fields.

    The summary of a DataArray is listed under None. Any other type of object gives no entries.
    """
    if isinstance(summary, xr.DataArray) and STATISTIC in summary.dims:
        # This is one variable from the summary of a Dataset.
        summary = summary.to_dataset(name=summary.name or "")
    if not isinstance(summary, xr.Dataset):
        return {}
    if STATISTIC not in summary.dims:
        return {None: summary}
    return {
        name: array.to_dataset(STATISTIC)
        for name, array in summary.data_vars.items()
        if STATISTIC in array.dims
    }


def stack_fields(
    table: ResultTable,
    labels: XarrayLabels,
    dims: Collection[Hashable],
    along: ExtraAxis | None,
) -> xr.Variable:
    """Return a table as one variable, with the fields first and any extra axis last."""
    variable = labels.to_variable(dims, table.array, _ROWS)
    if along is None or along.scalar:
        return variable

    # Each field is a vector, which has one row of the table for each label of the extra axis.
    n_fields = len(table.schema.fields)
    array = variable.data.reshape(n_fields, len(along.labels), *variable.shape[1:])
    variable = xr.Variable([_ROWS, along.name, *variable.dims[1:]], array)
    return variable.transpose(..., along.name)


def _single_field(
    table: ResultTable, source: xr.Variable, labels: XarrayLabels, along: ExtraAxis | None
) -> xr.Variable:
    """Return the only field of a table, with the units and attributes of its ``source``."""
    if along is None or along.scalar:
        variable = labels.to_variable(source.dims, table.array, _ROWS)[0]
    else:
        variable = labels.to_variable(source.dims, table.array, along.name)
        # xarray's quantile() puts the extra axis first, but last for a GroupBy.
        if labels.groups:
            variable = variable.transpose(..., along.name)

    variable = _restore_durations(variable, labels.obj)
    variable.attrs = derived_attrs(source.attrs, keep_units=True)
    return variable


def _restore_durations(values: xr.Variable, obj: ArrayOrDataset, field: str = "") -> xr.Variable:
    """Turn results from nanoseconds into durations, if the object holds durations.

    The name of the ``field`` decides the rounding: a fence's bounds are rounded inward.
    """
    if not isinstance(obj, xr.DataArray) or not is_duration(obj.dtype):
        return values
    dtype = duration_result_dtype(obj.dtype)
    convert = partial(as_durations, dtype=dtype, direction=rounding_direction(field))
    return xr.apply_ufunc(convert, values, dask="parallelized", output_dtypes=[dtype])
