"""Lists the flagged values of an xarray object in a DataFrame.

The engine gives the position and the group code of each flagged value. This module turns them into
the levels of an index: the group keys, then the dimensions, and for a Dataset the variable's name.
"""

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
from robust_accessor._adapters.xarray_objects.results import XarrayLabels
from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.batch import FlaggedValues
from robust_accessor._engine.missing import duration_result_dtype


def outlier_table(
    labels: XarrayLabels, variables: dict[Hashable, xr.Variable], flagged: list[Floats]
) -> pd.DataFrame:
    """Return a row for each outlier, given the result of ``list_flagged`` for each variable."""
    obj = labels.obj
    outliers_by_variable = [_sort_by_position(array) for array in flagged]

    frames = [
        _label_frame(labels, variable.dims, outliers)
        for variable, outliers in zip(variables.values(), outliers_by_variable, strict=True)
    ]
    all_labels = stack_frames(frames)
    if isinstance(obj, xr.Dataset):
        names = pd.Index(list(variables), tupleize_cols=False)
        counts = [len(frame) for frame in frames]
        all_labels[unused_name("variable", all_labels.columns)] = names.repeat(counts)
    levels = [pd.Index(column, dtype=column.dtype) for _, column in all_labels.items()]

    duration_dtype = None
    if isinstance(obj, xr.DataArray) and is_duration(obj.dtype):
        duration_dtype = duration_result_dtype(obj.dtype)
    entries = np.hstack([outliers.entries for outliers in outliers_by_variable])
    return outlier_frame(levels, entries, duration_dtype)


def outlier_positions(
    variables: dict[Hashable, xr.Variable], flagged: list[Floats], dim: Hashable
) -> Ints:
    """Return the position along ``dim`` of each row of the ``outlier_table``."""
    positions = []
    for variable, array in zip(variables.values(), flagged, strict=True):
        axis = variable.dims.index(dim)
        positions.append(_sort_by_position(array).positions[axis])
    return np.concatenate(positions)


def index_along(obj: xr.DataArray | xr.Dataset, dim: Hashable) -> pd.Index:
    """Return the named labels of a dimension, or its positions if it has no labels."""
    if dim not in obj.indexes:
        return pd.RangeIndex(obj.sizes[dim], name=dim)
    index = obj.indexes[dim]
    return index if index.nlevels > 1 else pd.Index(index, name=dim)


def _sort_by_position(flagged: Floats) -> FlaggedValues:
    """Put the outliers in the order of the array. Lazy data lists them one chunk after another."""
    outliers = FlaggedValues.from_array(flagged)
    if len(outliers.positions) == 0:  # The array has no dimensions.
        return outliers
    order = np.lexsort(outliers.positions[::-1])  # lexsort's last key is the primary one.
    return FlaggedValues.from_array(flagged[:, order])


def _label_frame(
    labels: XarrayLabels, dims: tuple[Hashable, ...], outliers: FlaggedValues
) -> pd.DataFrame:
    """Return the labels of one variable's outliers, with a column for each level of the index."""
    dim_levels = []
    for dim, positions in zip(dims, outliers.positions, strict=True):
        dim_levels += levels_at(index_along(labels.obj, dim), positions)

    used_names = [*labels.obj.dims, *(level.name for level in dim_levels)]
    levels = _key_levels(labels, outliers.codes, used_names) + dim_levels
    return pd.DataFrame({level.name: level for level in levels}, range(outliers.codes.size))


def _key_levels(labels: XarrayLabels, codes: Ints, used_names: list[Hashable]) -> list[pd.Index]:
    """Return an index level for each group key, which holds the label of each outlier.

    A level is renamed if its name is one of the ``used_names``.
    """
    levels: list[pd.Index] = []
    # A group code is a flat position in the product of the keys, so the last key varies fastest.
    for name, (index, _) in reversed(labels.groups.items()):
        n_labels = max(len(index), 1)  # A key with no labels must not cause a division by zero.
        positions = np.where(codes < 0, -1, codes % n_labels)  # -1 gives a missing label.
        codes = codes // n_labels

        # If the key is simply the coordinate of a dimension, the table shows it already.
        is_redundant = name in used_names and labels.obj[name].to_index().isin(index).all()
        if not is_redundant:
            (level,) = levels_at(index.to_flat_index().rename(name), positions)
            levels.insert(0, with_unused_name(level, used_names))
    return levels
