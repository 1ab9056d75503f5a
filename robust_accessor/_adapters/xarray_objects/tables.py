"""Outliers and summaries of xarray objects as DataFrames."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from robust_accessor._adapters.common.dtypes import is_duration
from robust_accessor._adapters.common.labels import (
    levels_at,
    stack_frames,
    unused_name,
    with_unused_name,
)
from robust_accessor._adapters.common.outlier_tables import outlier_frame
from robust_accessor._adapters.xarray_objects.results import SampleLabels
from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.batch import FlaggedValues
from robust_accessor._engine.missing import duration_result_dtype


def index_along(obj: xr.DataArray | xr.Dataset, dim: Hashable) -> pd.Index:
    if dim not in obj.indexes:
        return pd.RangeIndex(obj.sizes[dim], name=dim)
    index = obj.indexes[dim]
    return index if index.nlevels > 1 else pd.Index(index, name=dim)


def _locations(
    labels: SampleLabels, dims: tuple[Hashable, ...], picked: FlaggedValues
) -> pd.DataFrame:
    _, codes, places = picked
    indexes = [index_along(labels.obj, dim) for dim in dims]
    levels = [one for each in zip(indexes, places, strict=True) for one in levels_at(*each)]
    theirs, keys = [*labels.obj.dims, *(level.name for level in levels)], []
    for name, (index, _) in reversed(labels.groups.items()):
        at, codes = np.where(codes < 0, -1, codes % max(len(index), 1)), codes // max(len(index), 1)
        # A key that is the coordinate of its dimension locates the value already.
        if name not in theirs or not labels.obj[name].to_index().isin(index).all():
            keys.append(
                with_unused_name(levels_at(index.to_flat_index().rename(name), at)[0], theirs)
            )
    return pd.DataFrame({level.name: level for level in [*keys[::-1], *levels]}, range(codes.size))


def _in_order(picked: Floats) -> FlaggedValues:
    """Chunks come in their own order."""
    places = FlaggedValues.of(picked).places
    return FlaggedValues.of(picked[:, np.lexsort(places[::-1])] if len(places) else picked)


def outlier_table(
    labels: SampleLabels, variables: dict[Hashable, xr.Variable], picked: list[Floats]
) -> pd.DataFrame:
    found = list(map(_in_order, picked))
    parts = [_locations(labels, v.dims, p) for v, p in zip(variables.values(), found, strict=True)]
    frame, obj = stack_frames(parts), labels.obj
    if isinstance(obj, xr.Dataset):
        names = pd.Index(list(variables), tupleize_cols=False)
        frame[unused_name("variable", frame.columns)] = names.repeat(list(map(len, parts)))
    durations = (
        duration_result_dtype(obj.dtype)
        if isinstance(obj, xr.DataArray) and is_duration(obj.dtype)
        else None
    )
    levels = [pd.Index(column, dtype=column.dtype) for _, column in frame.items()]
    return outlier_frame(levels, np.hstack([each.entries for each in found]), durations)


def outlier_positions(
    variables: dict[Hashable, xr.Variable], picked: list[Floats], dim: Hashable
) -> Ints:
    """Return the position along ``dim`` of each row of the ``outlier_table``."""
    positions = []
    for variable, outliers in zip(variables.values(), picked, strict=True):
        axis = variable.dims.index(dim)
        positions.append(_in_order(outliers).places[axis])
    return np.concatenate(positions)
