"""The tasks that read a dask frame's partitions for screening, and that label the results.

The tasks mirror the methods of ``PandasScreening``. ``packed`` is a partition that also carries
the call's other dask arguments. ``load(handle)`` gives such a partition. A partition can serve as
its own handle, so these functions also work on one that is already in memory.
"""

from contextlib import suppress

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionDtype

from robust_accessor._adapters.common import dtypes
from robust_accessor._adapters.common.column_arguments import ColumnArguments
from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._adapters.dask_frames.samples import CallSetup
from robust_accessor._adapters.pandas_objects import upstream, value_results
from robust_accessor._adapters.pandas_objects.results import ResultLabels
from robust_accessor._core.types import Bools, Floats, Numbers
from robust_accessor._engine.lazy.spill import load
from robust_accessor._screening.containers.for_pandas import valid_rows
from robust_accessor._screening.containers.pandas_selection import ColumnSelection
from robust_accessor._screening.containers.pandas_stored import all_block_axes, bounds_tables
from robust_accessor._screening.containers.stored_messages import warn_if_no_bounds


def auxiliary_values(setup: CallSetup, block_number: int, packed: SeriesOrFrame) -> Numbers:
    selection: ColumnSelection = setup.decisions.selection
    obj = setup.meta.selected_columns(packed)
    return selection.block_values(obj, setup.meta.all_columns(packed), block_number)


def valid_mask(setup: CallSetup, packed: SeriesOrFrame) -> Bools | None:
    request, obj, table = setup.unpack(packed)
    return valid_rows(request.valid, obj, table)


def match_stored_bounds(setup: CallSetup, group_sizes: pd.Series | None) -> list[Floats]:
    """Return the array of a ``BOUNDS`` table for each block, and warn of groups with no fence."""
    selection: ColumnSelection = setup.decisions.selection
    fences = setup.call.request.fences
    groups = None if group_sizes is None else group_sizes.index
    labels = selection.result_labels(setup.meta.selected_meta(), setup.meta.frame_meta, groups)
    tables = bounds_tables(fences, labels, must_match=True)
    # Without groups, the trial has given this warning already.
    if groups is not None and not isinstance(fences, ColumnArguments):
        warn_if_no_bounds(tables, all_block_axes(labels), selection.is_screened)
    return [table.array for table in tables]


def match_full_fits(setup: CallSetup, group_sizes: pd.Series | None) -> list[Floats]:
    """Return the array of a ``FULL_FIT`` table for each block that is part of the result."""
    tables = setup.call.request.center.tables(setup.result_labels(group_sizes))
    return [table.array for table in tables]


def replace_values(
    setup: CallSetup, action: str, handle: object, *arrays: Numbers
) -> SeriesOrFrame:
    obj = setup.meta.selected_columns(load(handle))
    obj = _restore_nullable_dtypes(obj, setup.meta.selected_meta())
    return value_results.replace_values(obj, setup.columns, action, list(arrays))


def _restore_nullable_dtypes(obj: SeriesOrFrame, meta: SeriesOrFrame) -> SeriesOrFrame:
    """Return a partition with the extension dtypes that the frame's meta declares.

    A column can be nullable in one file and plain in the next, but the result must match its meta.
    """
    if isinstance(obj, pd.Series) and isinstance(meta, pd.Series):
        return _as_extension_dtype(obj, meta.dtype)
    if isinstance(obj, pd.DataFrame) and isinstance(meta, pd.DataFrame):
        differing = np.flatnonzero(obj.dtypes.to_numpy() != meta.dtypes.to_numpy()).tolist()
        if differing:
            obj = obj.copy(deep=False)
        for position in differing:
            column = _as_extension_dtype(obj.iloc[:, position], meta.dtypes.iloc[position])
            obj.isetitem(position, column.array)
    return obj


def _as_extension_dtype(column: pd.Series, dtype: np.dtype | ExtensionDtype) -> pd.Series:
    """Convert a plain column if ``dtype`` is an extension dtype that can hold its values."""
    if dtypes.is_plain(column.dtype) and not isinstance(dtype, np.dtype):
        with suppress(TypeError, ValueError):
            return column.astype(dtype)
    return column


def drop_rows(setup: CallSetup, handle: object, is_flagged: Bools) -> SeriesOrFrame:
    return value_results.drop_rows(setup.meta.selected_columns(load(handle)), is_flagged)


def label_values(setup: CallSetup, handle: object, *arrays: Numbers) -> SeriesOrFrame:
    obj = setup.meta.selected_columns(load(handle))
    return value_results.label_values(obj, setup.columns, list(arrays))


def list_outliers(
    setup: CallSetup, handle: object, *flagged: Floats, times: pd.Index | None = None
) -> SeriesOrFrame:
    """Return a partition's table of outliers, given ``Batch.list_flagged`` for each block."""
    meta = setup.meta
    packed = load(handle)
    if meta.grouping is None:
        labels = ResultLabels(meta.selected_columns(packed), setup.columns, None)
        return labels.outlier_table(list(flagged), None, set(), times)

    # The table only shows each row's own group, so the partition's local groups are enough.
    groups = upstream.pandas_groups(meta.pandas_object(packed, observed=True))
    keys_in_index = {key for key in meta.grouping.keys if key in groups.obj.index.names}
    labels = ResultLabels(groups.obj, setup.columns, groups.labels)
    return labels.outlier_table(list(flagged), groups.codes, keys_in_index, times)
