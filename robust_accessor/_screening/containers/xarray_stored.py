"""Earlier fences, or the fit to the full data, matched with the samples of a variable."""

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
from robust_accessor._adapters.xarray_objects.results import SampleLabels, fence_units, fields_of
from robust_accessor._core.types import Bools, Duration, Floats, is_lazy
from robust_accessor._engine.missing import decode_missing
from robust_accessor._screening.containers import stored_messages as messages

#: For a node of a tree that the earlier result lacks.
NONE_FOR_THIS_NODE = object()
_FULL = "__full__"


def stored_bounds(
    given: object, labels: SampleLabels, variables: dict[Hashable, xr.Variable], must_match: bool
) -> list[Floats]:
    """A table for each variable, with NaN for a sample that is not there."""
    stored, tables, matched = fields_of(given), [], given is NONE_FOR_THIS_NODE
    if not matched and not any({"lower", "upper"} <= set(each) for each in stored.values()):
        raise messages.not_a_result_error(given, "xarray")
    stored = dict(zip(stored, _bounds_in_memory(stored), strict=True))
    for name, variable in variables.items():
        axes = labels.axes(variable.dims)
        table = np.full((2, *map(len, axes)), np.nan)
        source = stored.get(name, stored.get(None) if len(variables) == 1 else None)
        if source is not None:
            if is_duration(source["lower"].dtype) != is_duration(variable.dtype):
                raise mixed_dtypes_error("fences")
            warn_if_units_differ(variable, fence_units(source), "fences")
            found = _fill(table, source, axes, labels, "fences")
            matched |= bool(found.any()) or found.size == 0
        tables.append(_by_group(table, labels))
    if must_match and not matched:
        raise messages.no_match_error()
    return tables


def _by_group(table: Floats, labels: SampleLabels) -> Floats:
    """With one axis for all the keys."""
    first = 1 + len(labels.groups)
    return table.reshape(len(table), prod(table.shape[1:first]), *table.shape[first:])


def full_fits(
    given: Any, labels: SampleLabels, variables: dict[Hashable, xr.Variable]
) -> tuple[list[Floats], list[Bools]]:
    """For each variable a table, and the samples that the full fit lacks."""
    tables, lacking, several = [], [], len(variables) > 1
    given = given.compute() if is_lazy(given) else given
    for name, variable in variables.items():
        axes = labels.axes(variable.dims)
        table, found = np.full((1, *map(len, axes)), np.nan), np.zeros(list(map(len, axes)), bool)
        part = _part_for(name, given, several)
        if part is not None:
            source = _labelled(part, [index.name for index in axes])
            if part is given and several and not isinstance(given, Real | Duration):
                raise messages.no_full_fit_error(given)
            if is_duration(source.dtype) != is_duration(variable.dtype):
                raise mixed_dtypes_error("center")
            warn_if_units_differ(variable, source.attrs.get("units"), "a center")
            if isinstance(given, Real | Duration):
                table[:], found = decode_missing(source.values), ~found
            else:
                found = _fill(table, source.to_dataset(name=_FULL), axes, labels, "center")
        tables.append(_by_group(table, labels))
        lacking.append(~found)
    return tables, lacking


def _part_for(name: Hashable, given: Any, several: bool) -> object:
    """What a full fit has for one variable, or None."""
    if (
        isinstance(given, xr.DataArray)
        and "variable" in given.dims
        and name in given.get_index("variable")
    ):
        return given.sel(variable=name, drop=True)
    if isinstance(given, Mapping | pd.Series | pd.DataFrame) and name is not None and name in given:
        return given[name]  # type: ignore[call-overload]
    is_named = isinstance(given, Mapping | pd.Series | pd.DataFrame)
    return None if is_named and (several or len(given) == 0) else given


def _labelled(part: Any, dims: list[Hashable]) -> xr.DataArray:
    """Labels that have no name are taken for the dimensions that are left, in their order."""
    if isinstance(part, xr.Dataset):
        part = part.reset_coords(drop=True)
        part = part.to_dataframe() if part.dims else {n: v.values[()] for n, v in part.items()}
    if isinstance(part, Mapping):
        part = pd.Series(part)
    if isinstance(part, pd.DataFrame):
        part = part.iloc[0] if len(dims) == 1 == len(part) else part.stack(future_stack=True)
    if isinstance(part, pd.Series):
        left = iter([dim for dim in dims if dim not in part.index.names])
        names = [next(left, "index") if name is None else name for name in part.index.names]
        if not part.index.is_unique:
            raise messages.repeated("center")
        part = part.infer_objects().rename_axis(names).to_xarray()
    if isinstance(part, Real | Duration):
        part = xr.DataArray(pd.Series([part]).to_numpy()[0])
    if not isinstance(part, xr.DataArray) or part.dtype.kind not in "iufm":
        raise messages.no_full_fit_error(part)
    return part


def _bounds_in_memory(stored: dict[Hashable, xr.Dataset]) -> list[xr.Dataset]:
    parts = [each[["lower", "upper"]] for each in stored.values()]
    if all(part["lower"].chunks is None for part in parts):
        return parts
    import dask  # noqa: PLC0415

    return list(dask.compute(*parts))


def _fill(
    table: Floats, source: xr.Dataset, axes: list[pd.Index], labels: SampleLabels, argument: str
) -> Bools:
    """A field from each data variable. Returns which samples were found."""
    names, coords = [index.name for index in axes], labels.obj.coords
    for name, theirs in source.coords.items():
        ours = coords.get(name)
        if ours is not None and not (
            ours.dims or theirs.dims or ours.variable.equals(theirs.variable)
        ):
            raise messages.other_sample(
                f"{name}={ours.values}",
                f"{name}={theirs.values}",
                f".drop_vars({name!r})",
                argument,
            )
    # One slice of an array still has its label, as a scalar.
    slices = [d for d in source.dims if d not in names and d in coords and not coords[d].dims]
    if set(source.dims) != {*names, *slices}:
        raise messages.other_labels(names, source.dims, argument)
    axes = [*axes, *(pd.Index(coords[d].values.reshape(1), name=d) for d in slices)]
    places = []
    for index in axes:
        dim = index.name
        labelled = dim in labels.groups or dim in coords
        if labelled != (dim in source.indexes) or not (labelled or len(index) == source.sizes[dim]):
            raise ValueError(
                f"Along {dim!r}, these samples and those of {argument} cannot be matched: only one "
                "has labels, or neither has and their sizes differ. Give both a coordinate."
            )
        lookup = LabelLookup(source.indexes[dim].to_flat_index() if labelled else index)
        if not lookup.is_unique:
            raise messages.repeated(argument)
        places.append(lookup.find(index))
    found = [np.flatnonzero(each >= 0) for each in places]
    theirs = np.ix_(*(each[at] for each, at in zip(places, found, strict=True)))
    marks = np.zeros((*map(len, axes), 1), bool)
    marks[..., 0][np.ix_(*found)] = True
    for side, name in zip(table.reshape(len(table), *marks.shape), source.data_vars, strict=True):
        values = source[name].transpose(*(index.name for index in axes)).values
        side[(*np.ix_(*found), 0)] = decode_missing(values)[theirs]
    return marks.reshape(table.shape[1:])
