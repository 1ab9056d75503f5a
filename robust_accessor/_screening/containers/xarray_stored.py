"""Matches the values that the user gives for each sample with the samples of an xarray object.

Two arguments hold such values: ``fences=``, which is an earlier result of ``describe``, and
``center=`` of ``error_bars``, which is the fit to the full data. Both are matched first by the name
of the variable, and then by the labels of the groups and slices.

In this module, ``axes`` are the indexes whose product labels the samples of one variable.
"""

from collections.abc import Hashable, Mapping
from math import prod
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from robust_accessor._adapters.common.dtypes import is_duration, mixed_dtypes_error
from robust_accessor._adapters.common.matching import LabelLookup
from robust_accessor._adapters.xarray_objects.conventions import warn_if_units_differ
from robust_accessor._adapters.xarray_objects.results import (
    FENCE_UNITS,
    XarrayLabels,
    split_summary,
)
from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Bools, Duration, Floats, Ints, is_lazy
from robust_accessor._engine.batch import BOUNDS
from robust_accessor._engine.missing import decode_missing
from robust_accessor._screening.containers import stored_messages as messages
from robust_accessor._screening.request import FULL_FIT

#: Stands for ``fences`` in a node of a tree that the earlier result lacks.
NO_FENCES_FOR_NODE = object()
#: A name for the values of ``center`` that cannot clash with a coordinate.
_CENTER = "__full__"


def match_stored_bounds(
    fences: object, labels: XarrayLabels, variables: dict[Hashable, xr.Variable], must_match: bool
) -> list[ResultTable]:
    """Return a table of ``BOUNDS`` for each variable, with NaN for a sample that ``fences`` lacks.

    With ``must_match``, raise if it lacks every sample.
    """
    if fences is NO_FENCES_FOR_NODE:
        bounds_by_name = {}
        must_match = False
    else:
        bounds_by_name = _read_bounds(fences)
    # The summary of a DataArray does not record a name, so it can serve only a single variable.
    unnamed_bounds = bounds_by_name.get(None) if len(variables) == 1 else None

    tables = []
    has_match = False
    for name, variable in variables.items():
        axes = labels.axes(variable.dims)
        array = np.full((BOUNDS.n_rows, *map(len, axes)), np.nan)
        bounds = bounds_by_name.get(name, unnamed_bounds)
        if bounds is not None:
            _check_bounds_units(bounds, variable)
            is_found = _copy_matching_samples(bounds, array, axes, labels, "fences")
            # A variable with no samples has nothing to match, which is not an error.
            if is_found.any() or is_found.size == 0:
                has_match = True
        tables.append(_as_table(BOUNDS, array, labels))

    if must_match and not has_match:
        raise messages.no_match_error()
    return tables


def match_full_fits(
    center: Any, labels: XarrayLabels, variables: dict[Hashable, xr.Variable]
) -> tuple[list[ResultTable], list[Bools]]:
    """Return, for each variable, a table of ``FULL_FIT`` and a mask of the samples not found."""
    if is_lazy(center):
        center = center.compute()
    is_number = isinstance(center, Real | Duration)
    has_several_variables = len(variables) > 1

    tables = []
    missing_masks = []
    for name, variable in variables.items():
        axes = labels.axes(variable.dims)
        shape = [len(index) for index in axes]
        array = np.full((FULL_FIT.n_rows, *shape), np.nan)
        is_found = np.zeros(shape, bool)

        entry = _center_for_variable(center, name, has_several_variables)
        if entry is not None:
            values = _as_data_array(entry, [index.name for index in axes])
            # Only a plain number can serve several variables without naming them.
            is_matched_by_name = entry is not center
            if not is_matched_by_name and has_several_variables and not is_number:
                raise messages.no_full_fit_error(center)
            if is_duration(values.dtype) != is_duration(variable.dtype):
                raise mixed_dtypes_error("center")
            warn_if_units_differ(variable, values.attrs.get("units"), "a center")

            if is_number:
                array[:] = decode_missing(values.values)
                is_found = np.ones(shape, bool)
            else:
                source = values.to_dataset(name=_CENTER)
                is_found = _copy_matching_samples(source, array, axes, labels, "center")

        tables.append(_as_table(FULL_FIT, array, labels))
        missing_masks.append(~is_found)
    return tables, missing_masks


def _as_table(schema: Schema, array: Floats, labels: XarrayLabels) -> ResultTable:
    """Wrap an array of the shape (fields, *keys, *other axes), with one axis for all the keys."""
    n_keys = len(labels.groups)
    n_groups = prod(array.shape[1 : 1 + n_keys])
    other_sizes = array.shape[1 + n_keys :]
    return ResultTable(schema, array.reshape(schema.n_rows, n_groups, *other_sizes))


def _read_bounds(fences: object) -> dict[Hashable, xr.Dataset]:
    """Return, for each variable of a summary, a Dataset in memory with the fields of ``BOUNDS``."""
    summaries = split_summary(fences)
    if not any(set(BOUNDS.fields) <= set(summary) for summary in summaries.values()):
        raise messages.not_a_result_error(fences, "xarray")

    bounds = [summary[list(BOUNDS.fields)] for summary in summaries.values()]
    if any(dataset["lower"].chunks is not None for dataset in bounds):
        import dask  # noqa: PLC0415

        bounds = list(dask.compute(*bounds))
    return dict(zip(summaries, bounds, strict=True))


def _check_bounds_units(bounds: xr.Dataset, variable: xr.Variable) -> None:
    lower = bounds["lower"]
    if is_duration(lower.dtype) != is_duration(variable.dtype):
        raise mixed_dtypes_error("fences")
    # The summaries of a Dataset and of a DataArray record the units in different places.
    units = bounds.attrs.get(FENCE_UNITS, lower.attrs.get("units"))
    warn_if_units_differ(variable, units, "fences")


def _center_for_variable(center: Any, name: Hashable, has_several_variables: bool) -> object:
    """Return the entry of ``center`` for a variable, or None if it lacks that entry.

    If ``center`` is not indexed by the names of variables, return all of it.
    """
    if isinstance(center, xr.DataArray):
        if "variable" in center.dims and name in center.get_index("variable"):
            return center.sel(variable=name, drop=True)
        return center

    if isinstance(center, Mapping | pd.Series | pd.DataFrame):  # A Dataset is a Mapping too.
        if name is not None and name in center:
            return center[name]  # type: ignore[call-overload]
        # With a single variable, the keys may instead be the labels of its samples.
        if has_several_variables or len(center) == 0:
            return None
    return center


def _as_data_array(value: Any, dims: list[Hashable]) -> xr.DataArray:
    """Convert the center of one variable, whose samples have these dimensions, to a DataArray.

    Each step converts one type into a simpler one, which a later step handles.
    """
    if isinstance(value, xr.Dataset):
        dataset = value.reset_coords(drop=True)
        if dataset.dims:
            value = dataset.to_dataframe()
        else:
            # [()] takes the value out of a 0-D array. Unlike item(), it keeps a duration's type.
            value = {name: scalar.values[()] for name, scalar in dataset.items()}
    if isinstance(value, Mapping):
        value = pd.Series(value)
    if isinstance(value, pd.DataFrame):
        # In a frame of one row, the columns label the samples. Otherwise both axes label them.
        is_one_row_of_labels = len(value) == 1 and len(dims) == 1
        value = value.iloc[0] if is_one_row_of_labels else value.stack(future_stack=True)
    if isinstance(value, pd.Series):
        value = _series_to_array(value, dims)
    if isinstance(value, Real | Duration):
        # Going through pandas turns any kind of duration into a timedelta64.
        value = xr.DataArray(pd.Series([value]).to_numpy()[0])

    # The kinds are integers, floats and durations.
    if not isinstance(value, xr.DataArray) or value.dtype.kind not in "iufm":
        raise messages.no_full_fit_error(value)
    return value


def _series_to_array(series: pd.Series, dims: list[Hashable]) -> xr.DataArray:
    """Convert a Series. Its unnamed levels take the dimensions that no level names, in order."""
    if not series.index.is_unique:
        raise messages.duplicate_labels_error("center")
    free_dims = iter([dim for dim in dims if dim not in series.index.names])
    names = [next(free_dims, "index") if name is None else name for name in series.index.names]
    return series.infer_objects().rename_axis(names).to_xarray()


def _copy_matching_samples(
    source: xr.Dataset, out: Floats, axes: list[pd.Index], labels: XarrayLabels, argument: str
) -> Bools:
    """Copy the values of the samples that ``source`` has, and return a mask of those samples.

    ``out`` has the shape (fields, *axes), and ``source`` has a data variable for each field.
    """
    _check_scalar_coords(source, labels, argument)
    axes = _with_scalar_axes(axes, source, labels, argument)
    dims = [index.name for index in axes]
    shape = [len(index) for index in axes]

    # The samples form a grid, so each axis is matched on its own.
    target_positions = []
    source_positions = []
    for index in axes:
        positions = _find_labels(index, source, labels, argument)
        matched = np.flatnonzero(positions >= 0)
        target_positions.append(matched)
        source_positions.append(positions[matched])
    target_grid = np.ix_(*target_positions)
    source_grid = np.ix_(*source_positions)

    fields = out.reshape(len(out), *shape)  # This is a view: the added axes have the length 1.
    for row, name in enumerate(source.data_vars):
        values = source[name].transpose(*dims).values
        field = fields[row, ...]  # The ellipsis gives a view even if there are no axes.
        field[target_grid] = decode_missing(values)[source_grid]

    is_found = np.zeros(shape, bool)
    is_found[target_grid] = True
    return is_found.reshape(out.shape[1:])


def _check_scalar_coords(source: xr.Dataset, labels: XarrayLabels, argument: str) -> None:
    """Raise if the source and the object are different slices, as of site "a" and of site "b"."""
    for name, source_coord in source.coords.items():
        coord = labels.obj.coords.get(name)
        if coord is None or coord.dims or source_coord.dims:
            continue
        if not coord.variable.equals(source_coord.variable):
            raise messages.different_sample_error(
                f"{name}={coord.values}",
                f"{name}={source_coord.values}",
                f".drop_vars({name!r})",
                argument,
            )


def _with_scalar_axes(
    axes: list[pd.Index], source: xr.Dataset, labels: XarrayLabels, argument: str
) -> list[pd.Index]:
    """Return an axis for each dimension of the source, or raise if the dimensions differ.

    The object may be one slice of the array that the source describes. It then has its label as a
    scalar coordinate, which becomes an axis of length 1.
    """
    coords = labels.obj.coords
    dims = [index.name for index in axes]
    scalar_dims = [
        dim for dim in source.dims if dim not in dims and dim in coords and not coords[dim].dims
    ]
    if set(source.dims) != {*dims, *scalar_dims}:
        raise messages.different_labels_error(dims, source.dims, argument)
    return axes + [pd.Index(coords[dim].values.reshape(1), name=dim) for dim in scalar_dims]


def _find_labels(index: pd.Index, source: xr.Dataset, labels: XarrayLabels, argument: str) -> Ints:
    """Return the position in the source of each label of one axis, or -1 if it is not there."""
    dim = index.name
    has_labels = dim in labels.groups or dim in labels.obj.coords
    source_has_labels = dim in source.indexes
    if has_labels and source_has_labels:
        lookup = LabelLookup(source.indexes[dim].to_flat_index())
        if not lookup.is_unique:
            raise messages.duplicate_labels_error(argument)
        return lookup.find(index)
    if not has_labels and not source_has_labels and len(index) == source.sizes[dim]:
        return np.arange(len(index))
    raise ValueError(
        f"{argument} cannot be matched with the data along {dim!r}. Either only one of the two "
        "has a coordinate for that dimension, or neither has one and their sizes differ. Add the "
        "coordinate to both with assign_coords()."
    )
