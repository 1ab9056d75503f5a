"""The fences of an earlier result, matched with the samples of a variable."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from ..._execution.missing import hide
from ..._types import Floats
from ..common import fences as messages
from ..common.durations import is_duration, mixed
from ..common.lookup import Lookup
from .results import SampleLabels, fields_of

#: For a node of a tree that the earlier result lacks.
NONE_FOR_THIS_NODE = object()


def stored_bounds(
    given: object, labels: SampleLabels, variables: dict[Hashable, xr.Variable], must_match: bool
) -> list[Floats]:
    """A table for each variable, with NaN for a sample that is not there."""
    stored, tables, matched = fields_of(given), [], given is NONE_FOR_THIS_NODE
    if not matched and not any({"lower", "upper"} <= set(each) for each in stored.values()):
        raise messages.no_result(given, "xarray")
    stored = dict(zip(stored, _bounds_in_memory(stored), strict=True))
    for name, variable in variables.items():
        axes = labels.axes(variable.dims)
        table = np.full((2, *map(len, axes)), np.nan)
        source = stored.get(name, stored.get(None) if len(variables) == 1 else None)
        if source is not None:
            if is_duration(source["lower"].dtype) != is_duration(variable.dtype):
                raise mixed("fences")
            matched |= _fill(table, source, axes, labels)
        kept = table.shape[1 + len(labels.groups) :]
        tables.append(
            table.reshape(2, int(np.prod(table.shape[1 : 1 + len(labels.groups)])), *kept)
        )
    if must_match and not matched:
        raise messages.no_match()
    return tables


def _bounds_in_memory(stored: dict[Hashable, xr.Dataset]) -> list[xr.Dataset]:
    parts = [each[["lower", "upper"]] for each in stored.values()]
    if not any(part.chunks for part in parts):
        return parts
    import dask  # noqa: PLC0415

    return list(dask.compute(*parts))


def _fill(table: Floats, source: xr.Dataset, axes: list[pd.Index], labels: SampleLabels) -> bool:
    """Returns whether any sample was found."""
    names, coords = [index.name for index in axes], labels.obj.coords
    for name, theirs in source.coords.items():
        ours = coords.get(name)
        if ours is not None and not (
            ours.dims or theirs.dims or ours.variable.equals(theirs.variable)
        ):
            raise messages.other_sample(
                f"{name}={ours.values}", f"{name}={theirs.values}", f".drop_vars({name!r})"
            )
    # One slice of an array still has its label, as a scalar.
    slices = [d for d in source.dims if d not in names and d in coords and not coords[d].dims]
    if set(source.dims) != {*names, *slices}:
        raise messages.other_labels(names, source.dims)
    axes = [*axes, *(pd.Index(coords[d].values.reshape(1), name=d) for d in slices)]
    places = []
    for index in axes:
        dim = index.name
        labelled = dim in labels.groups or dim in coords
        if labelled != (dim in source.indexes) or not (labelled or len(index) == source.sizes[dim]):
            raise ValueError(
                f"Along {dim!r}, these samples and those of fences cannot be matched: only one has "
                "labels, or neither has and their sizes differ. Give both a coordinate."
            )
        lookup = Lookup(source.indexes[dim].to_flat_index() if labelled else index)
        if not lookup.is_unique:
            raise messages.repeated()
        places.append(lookup.find(index))
    found = [np.flatnonzero(each >= 0) for each in places]
    theirs = np.ix_(*(each[at] for each, at in zip(places, found, strict=True)))
    for side, name in zip(table.reshape(2, *map(len, axes), 1), ("lower", "upper"), strict=True):
        values = source[name].transpose(*(index.name for index in axes)).values
        side[(*np.ix_(*found), 0)] = hide(values)[theirs]
    return all(at.size for at in found) or table.size == 0
