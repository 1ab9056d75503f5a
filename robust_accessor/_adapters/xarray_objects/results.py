"""Per-sample results as xarray Datasets."""

from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from robust_accessor._adapters.common.dtypes import is_duration
from robust_accessor._adapters.interface import ExtraAxis
from robust_accessor._adapters.xarray_objects.conventions import derived_attrs
from robust_accessor._adapters.xarray_objects.upstream import ArrayOrDataset, GroupLabels
from robust_accessor._core.errors import format_names
from robust_accessor._core.tables import Schema
from robust_accessor._core.types import Array
from robust_accessor._engine.missing import as_durations, duration_result_dtype, rounding_direction

STATISTIC = "statistic"
#: A variable with all the fields has no single ``units``. Users store this name.
FENCE_UNITS = "fence_units"


def flag_attrs(meanings: tuple[str, ...]) -> dict[str, object]:
    codes = np.arange(len(meanings), dtype=np.int8)
    return {"flag_values": codes, "flag_meanings": " ".join(meanings)}


@dataclass(frozen=True)
class SampleLabels:
    """The dimensions and coordinates that tell the samples of an object apart."""

    obj: ArrayOrDataset
    reduced_dims: list[Hashable]
    groups: GroupLabels

    def variable(
        self,
        dims: Collection[Hashable],
        table: Array,
        fields: Hashable,
        along: ExtraAxis | None = None,
    ) -> xr.Variable:
        """A table, with the group dimensions where the first pooled one was."""
        kept = [d for d in dims if d not in self.reduced_dims]
        sizes = [len(index) for index, _ in self.groups.values()]
        if not sizes:
            table = table[:, 0]
        elif len(sizes) > 1:
            table = table.reshape(table.shape[0], *sizes, *table.shape[2:])
        at = next((axis for axis, d in enumerate(dims) if d in self.reduced_dims), 0)
        variable = xr.Variable([fields, *self.groups, *kept], table)
        variable = variable.transpose(fields, *kept[:at], *self.groups, *kept[at:])
        if along is None or along.scalar:
            return variable
        count = len(along.labels)
        split = variable.data.reshape(count, len(table) // count, *variable.shape[1:])
        return xr.Variable([along.name, *variable.dims], split).transpose(..., along.name)

    def with_units(self, values: xr.Variable, field: str = "") -> xr.Variable:
        """As durations, if the values were."""
        if not isinstance(self.obj, xr.DataArray) or not is_duration(self.obj.dtype):
            return values
        dtype = duration_result_dtype(self.obj.dtype)
        convert = partial(as_durations, dtype=dtype, direction=rounding_direction(field))
        return xr.apply_ufunc(convert, values, dask="parallelized", output_dtypes=[dtype])

    def axes(self, dims: Collection[Hashable]) -> list[pd.Index]:
        """The labels along each axis of a (*groups, *other axes) table."""
        indexes = {name: index for name, (index, _) in self.groups.items()}
        for dim in dims:
            if dim not in self.reduced_dims:
                indexes[dim] = self.obj.indexes.get(dim, pd.RangeIndex(self.obj.sizes[dim]))
        return [i.to_flat_index().rename(name) for name, i in indexes.items()]

    def sample(self, dims: Collection[Hashable], place: int) -> dict[Hashable, object]:
        """The labels of the sample at a place of a flattened table."""
        axes = self.axes(dims)
        at = np.unravel_index(place, list(map(len, axes)))
        return {index.name: index[[int(i)]].tolist()[0] for index, i in zip(axes, at, strict=True)}

    def dataset(self, reserved: Iterable[Hashable], along: ExtraAxis | None = None) -> xr.Dataset:
        """The coordinates alone, checked to leave the ``reserved`` names free."""
        coords = self.obj.coords.to_dataset()
        empty = coords.drop_dims([d for d in self.reduced_dims if d in coords.dims])
        for name, (index, attrs) in self.groups.items():
            if isinstance(index, pd.MultiIndex):
                empty = empty.assign_coords(xr.Coordinates.from_pandas_multiindex(index, name))
            else:
                empty = empty.assign_coords({name: (name, index, attrs)})
        names = {*empty.coords, *(d for d in self.obj.dims if d not in self.reduced_dims)}
        if taken := [name for name in [*reserved, *(along or ())[:1]] if name in names]:
            raise ValueError(
                f"The result needs the names {format_names(taken)}, which label this object. "
                f"Rename them first, as in .rename({{{taken[0]!r}: '{taken[0]}_'}})."
            )
        if along is None:
            return empty
        return empty.assign_coords(
            {along.name: along.labels[0] if along.scalar else [*along.labels]}
        )


def field_of(schema: Schema, name: str, values: xr.Variable, units: object) -> xr.Variable:
    """One field in its own dtype, with the attrs that say what it means."""
    field = values.astype(schema.dtype(name), copy=False)
    if name in schema.coded:
        field.attrs = flag_attrs(schema.coded[name])
    elif schema.has_units(name) and units is not None:
        field.attrs = {"units": units}
    return field


def as_dataset(
    schema: Schema, table: Array, labels: SampleLabels, along: ExtraAxis | None
) -> xr.Dataset:
    """A DataArray's results: one variable for each field."""
    empty, attrs = labels.dataset(schema.fields, along), labels.obj.attrs
    stacked, variables = labels.variable(labels.obj.dims, table, "__fields__", along), {}
    for place, name in enumerate(schema.fields):
        field = field_of(schema, name, stacked[place], attrs.get("units"))
        variables[name] = labels.with_units(field, name) if schema.has_units(name) else field
    return xr.Dataset(variables, empty.coords, {**derived_attrs(attrs), **schema.attrs})


def like_median(
    tables: dict[Hashable, Array], labels: SampleLabels, along: ExtraAxis | None
) -> ArrayOrDataset:
    obj, variables = labels.obj, {}
    empty = labels.dataset(tables if isinstance(obj, xr.Dataset) else [], along)
    for name, table in tables.items():
        source = obj.variable if isinstance(obj, xr.DataArray) else obj.variables[name]
        variable = labels.with_units(labels.variable(source.dims, table, "__fields__", along)[0])
        if along and not along.scalar and not labels.groups:
            variable = variable.transpose(along.name, ...)
        variable.attrs = derived_attrs(source.attrs, units=True)
        variables[name] = variable
    if isinstance(obj, xr.DataArray):
        return xr.DataArray(variable, empty.coords, name=obj.name, attrs=variable.attrs)
    return xr.Dataset(variables, empty.coords, obj.attrs)


def as_statistics(
    schema: Schema, tables: dict[Hashable, Array], labels: SampleLabels, along: ExtraAxis | None
) -> xr.Dataset:
    """A Dataset's results: each variable with its fields along a new dimension."""
    empty = labels.dataset([STATISTIC, *tables], along)
    meanings = {k: v for codes in schema.coded.values() for k, v in flag_attrs(codes).items()}
    variables = {}
    for name, table in tables.items():
        source = labels.obj.variables[name]
        variables[name] = labels.variable(source.dims, table, STATISTIC, along)
        variables[name].attrs = derived_attrs(source.attrs) | meanings
        if "lower" in schema.fields and "units" in source.attrs:
            variables[name].attrs[FENCE_UNITS] = source.attrs["units"]
    coords = empty.assign_coords({STATISTIC: np.array(schema.fields, object)}).coords
    return xr.Dataset(variables, coords, {**labels.obj.attrs, **meanings, **schema.attrs})


def fields_of(summary: object) -> dict[Hashable, xr.Dataset]:
    """A stored summary with a variable for each field: under None if it was a DataArray's."""
    if isinstance(summary, xr.DataArray) and STATISTIC in summary.dims:
        summary = summary.to_dataset(name=summary.name or "")
    if not isinstance(summary, xr.Dataset):
        return {}
    if STATISTIC not in summary.dims:
        return {None: summary}
    arrays = summary.data_vars.items()
    return {name: each.to_dataset(STATISTIC) for name, each in arrays if STATISTIC in each.dims}


def fence_units(fields: xr.Dataset) -> object:
    """From a part of ``fields_of``."""
    return fields.attrs.get(FENCE_UNITS, fields["lower"].attrs.get("units"))
