"""Builds the pandas results that have an entry for each value, such as those of ``fence``.

The argument ``arrays`` has one array of the shape (rows, columns) for each block of ``columns``.
A result gets *views* of the object's index and columns, so that renaming an axis of the result
does not rename that of the user's object.
"""

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from robust_accessor._adapters.common.dtypes import SeriesOrFrame, is_plain, restore_dtype
from robust_accessor._adapters.pandas_objects import upstream
from robust_accessor._adapters.pandas_objects.values import (
    NumericColumns,
    column_array,
    take_columns,
)
from robust_accessor._core.types import Bools, Floats, Ints, Numbers


def replace_values(
    obj: SeriesOrFrame, columns: NumericColumns, action: str, arrays: list[Floats]
) -> SeriesOrFrame:
    """Return the object with new values in ``columns``, and its other columns unchanged.

    ``action`` is "mask" or "clip". It decides the dtype that a converted column gets back.
    """
    if not isinstance(obj, pd.DataFrame):
        values: Numbers | ExtensionArray = arrays[0][:, 0]
        if columns.blocks[0].is_converted:
            values = restore_dtype(action, column_array(obj), arrays[0][:, 0])
        return upstream.in_class_of(obj, _series_like(obj, values))

    parts = []
    for block, array in zip(columns.blocks, arrays, strict=True):
        if not block.is_converted:
            parts.append(pd.DataFrame(array, copy=False))
            continue
        for position, new_values in zip(block.positions, array.T, strict=True):
            restored = restore_dtype(action, column_array(obj.iloc[:, position]), new_values)
            parts.append(pd.Series(restored, dtype=restored.dtype, copy=False).to_frame())

    changed = np.concatenate([block.positions for block in columns.blocks])
    unchanged = np.setdiff1d(np.arange(obj.shape[1]), changed)
    if unchanged.size:
        parts.append(pd.DataFrame(take_columns(obj, unchanged)).reset_index(drop=True))
    order = np.argsort(np.concatenate([changed, unchanged]))
    return upstream.in_class_of(obj, _frame_like(obj, parts, order, obj.columns))


def label_values(
    obj: SeriesOrFrame, columns: NumericColumns, arrays: list[Numbers]
) -> SeriesOrFrame:
    """Return flags or scores under the object's labels. The result has only ``columns``."""
    if not isinstance(obj, pd.DataFrame):
        return _series_like(obj, arrays[0][:, 0])
    parts = [pd.DataFrame(array, copy=False) for array in arrays]
    return _frame_like(obj, parts, columns.order, columns.names(obj))


def label_codes(
    obj: SeriesOrFrame, columns: NumericColumns, arrays: list[Numbers], meanings: tuple[str, ...]
) -> SeriesOrFrame:
    """Return integer codes as categoricals, in which the code i stands for ``meanings[i]``."""
    dtype = pd.CategoricalDtype(list(meanings))
    categoricals = [
        pd.Categorical.from_codes(codes, dtype=dtype) for array in arrays for codes in array.T
    ]
    if not isinstance(obj, pd.DataFrame):
        return _series_like(obj, categoricals[0])
    frame = pd.DataFrame(dict(enumerate(categoricals)), copy=False)
    return _frame_like(obj, [frame], columns.order, columns.names(obj))


def drop_rows(obj: SeriesOrFrame, is_flagged: Bools) -> SeriesOrFrame:
    """Return the object without the flagged rows."""
    retained = obj.take(np.flatnonzero(~is_flagged))
    retained.index = retained.index.view()
    if isinstance(retained, pd.DataFrame):
        retained.columns = retained.columns.view()
    elif isinstance(obj, pd.Series):
        retained.name = obj.name  # pandas loses the name if a subclass has replaced _metadata.
    return retained


def _series_like(original: pd.Series, values: Numbers | ExtensionArray) -> pd.Series:
    """Return the values with the index, the name and the ``attrs`` of ``original``."""
    # Passing a dtype stops pandas from inferring another, but it is slow, so plain numbers omit it.
    dtype = None if is_plain(values.dtype) else values.dtype
    series = pd.Series(values, original.index.view(), dtype, original.name, copy=False)
    return series.__finalize__(original)


def _frame_like(
    original: pd.DataFrame, parts: list[pd.DataFrame], order: Ints, names: pd.Index
) -> pd.DataFrame:
    """Join frames side by side, reorder the columns, and add the index and ``attrs``.

    Column i of the result is column ``order[i]`` of the joined parts, and is named ``names[i]``.
    Each part must have the default index, so that ``concat`` has nothing to align.
    """
    frame = parts[0] if len(parts) == 1 else pd.concat(parts, axis=1, ignore_index=True)
    is_in_order = (np.diff(order) == 1).all()
    if not is_in_order:
        frame = frame.iloc[:, order].copy(deep=False)
    frame.index = original.index.view()
    frame.columns = names.view()
    return frame.__finalize__(original)  # type: ignore[operator]
