"""Builds the pandas results that have an entry for each value, such as those of ``fence``.

The argument ``arrays`` has one array of the shape (rows, columns) for each block of ``columns``.
A result gets *views* of the object's index and columns, so that renaming an axis of the result
does not rename that of the user's object.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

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
from robust_accessor._engine.eager.threads import map_in_threads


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


def drop_rows(obj: SeriesOrFrame, is_flagged: Bools, threads: int = 1) -> SeriesOrFrame:
    """Return the object without the flagged rows."""
    if type(obj) is pd.DataFrame and _is_faster_by_column(obj, is_flagged):
        return _drop_rows_by_column(obj, is_flagged, threads)

    retained = obj.take(np.flatnonzero(~is_flagged))
    retained.index = retained.index.view()
    if isinstance(retained, pd.DataFrame):
        retained.columns = retained.columns.view()
    elif isinstance(obj, pd.Series):
        retained.name = obj.name  # pandas loses the name if a subclass has replaced _metadata.
    return retained


def _is_faster_by_column(frame: pd.DataFrame, is_flagged: Bools) -> bool:
    """Return whether a frame is long and narrow, and loses few rows. The limits are heuristics."""
    n_rows, n_columns = frame.shape
    if n_rows < 2**17 or not 0 < n_columns <= 16:
        return False
    return bool(0 < np.count_nonzero(is_flagged) < n_rows / 16)


def _drop_rows_by_column(frame: pd.DataFrame, is_flagged: Bools, threads: int) -> pd.DataFrame:
    """Filter the columns in threads. A mask copies whole runs of rows, which ``take`` cannot."""
    is_retained = ~is_flagged.reshape(-1)

    def filter_column(column: pd.Series) -> pd.Series:
        values = _filter(column_array(column), is_retained)
        return pd.Series(values, dtype=column.dtype, copy=False)

    def filter_index() -> pd.Index:
        index = frame.index
        positions = np.flatnonzero(is_retained)
        if isinstance(index, pd.RangeIndex) and index.start == 0 and index.step == 1:
            return pd.Index(positions, name=index.name, copy=False)
        return index.take(positions)

    tasks: list[Callable[[], Any]] = [filter_index]
    tasks += [partial(filter_column, column) for _, column in frame.items()]
    index, *columns = map_in_threads(lambda task: task(), tasks, threads)

    retained = pd.DataFrame(dict(enumerate(columns)), copy=False)
    retained.index = index
    retained.columns = frame.columns.view()
    return retained.__finalize__(frame)  # type: ignore[operator]


def _filter(values: Any, mask: Bools) -> Any:
    """Return ``values[mask]``."""
    if not isinstance(values, pd.arrays.ArrowExtensionArray):
        return values[mask]
    import pyarrow  # noqa: PLC0415

    # Arrow stores a mask as bits, and NumPy packs them much faster than Arrow does.
    bits = pyarrow.py_buffer(np.packbits(mask, bitorder="little"))
    arrow_mask = pyarrow.Array.from_buffers(pyarrow.bool_(), mask.size, [None, bits])
    dtype: Any = values.dtype
    return dtype.__from_arrow__(values.__arrow_array__().filter(arrow_mask))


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
