"""Chooses the numeric columns of a Series or DataFrame, and reads them as NumPy arrays.

The engine works on arrays of one dtype, so the chosen columns are divided into *blocks*. A frame
with the columns a (float64), b (int64), c (text) and d (float64) has the blocks [a, d] and [b].
A Series is treated as a frame with one column.

Many functions take ``dtypes_only``. It is True when the object stands in for a dask frame, whose
values cannot be inspected yet. A column of dtype object then never counts as numeric.
"""

from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from robust_accessor._adapters.common import dtypes
from robust_accessor._adapters.common.dtypes import SeriesOrFrame, is_duration, mixed_dtypes_error
from robust_accessor._adapters.common.text import diagnose_misread_header, diagnose_numbers_as_text
from robust_accessor._core.errors import format_names, unknown_name_error, warn
from robust_accessor._core.types import Ints, Numbers
from robust_accessor._engine.missing import (
    Dtype,
    decode_missing,
    duration_result_dtype,
    masked_to_nan,
)

SKIPPED_COLUMN_HINT = (
    "This column was skipped. To silence this warning, list the columns to use in columns=."
)


class Block(NamedTuple):
    """Columns that are read together, as one array with the shape (rows, columns)."""

    #: The positions of the columns in the frame.
    positions: Ints
    #: The dtype of the array.
    dtype: Dtype
    #: Whether the columns must be converted to that dtype, as nullable and object columns must.
    is_converted: bool


@dataclass(frozen=True)
class NumericColumns:
    """The columns that a call processes, divided into blocks.

    It holds positions and no data, so a dask frame can apply it to each of its partitions.
    """

    blocks: tuple[Block, ...]
    #: The permutation that takes the columns from block order to the order of the result. It is
    #: [0, 2, 1] for the blocks [a, d] and [b].
    order: Ints

    @classmethod
    def select(
        cls, obj: SeriesOrFrame, columns: object, excluded: frozenset[Hashable], dtypes_only: bool
    ) -> Self:
        """Select the columns named in ``columns``, or else all numeric ones except ``excluded``."""
        if not isinstance(obj, pd.DataFrame):
            _validate_series(obj, columns, dtypes_only)
            positions = np.zeros(1, np.int64)
            dtype, is_converted = _array_dtype(obj.dtype)
            return cls(blocks=(Block(positions, dtype, is_converted),), order=positions)
        if columns is None:
            return cls.from_positions(obj, _numeric_positions(obj, excluded))
        return cls.from_positions(obj, named_positions(obj, columns, excluded, dtypes_only))

    @classmethod
    def from_positions(
        cls, frame: pd.DataFrame, positions: list[int], keep_apart: Collection[int] = ()
    ) -> Self:
        """Divide columns into blocks by dtype.

        A column whose position is in ``keep_apart`` never shares a block with one that is not.
        """
        column_dtypes = frame.dtypes.to_list()
        # For each block, the indices of its columns in ``positions``, and so in the result.
        members: dict[tuple[Dtype, bool, bool], list[int]] = {}
        for index, position in enumerate(positions):
            dtype, is_converted = _array_dtype(column_dtypes[position])
            block_key = (dtype, is_converted, position in keep_apart)
            members.setdefault(block_key, []).append(index)

        blocks = tuple(
            Block(np.take(positions, indices), dtype, is_converted)
            for (dtype, is_converted, _), indices in members.items()
        )
        return cls(blocks, order=np.argsort(np.concatenate(list(members.values()))))

    def with_blocks(self, blocks: Sequence[Block]) -> "NumericColumns":
        """Return the same columns in the same order, but divided into other blocks."""
        index_of = {position: index for index, position in enumerate(self.positions.tolist())}
        indices = [index_of[position] for block in blocks for position in block.positions.tolist()]
        return NumericColumns(tuple(blocks), order=np.argsort(indices))

    @property
    def n_columns(self) -> int:
        return self.order.size

    @property
    def positions(self) -> Ints:
        """The positions of the columns in the frame, in the order of the result."""
        return np.concatenate([block.positions for block in self.blocks])[self.order]

    def names(self, frame: pd.DataFrame) -> pd.Index:
        """Return the names of the columns, in the order of the result."""
        return frame.columns[self.positions]

    @property
    def duration_flags(self) -> set[bool]:
        """{True} if the columns hold durations, {False} if numbers, and {True, False} if both.

        Two sets of columns mix durations with numbers if the union of their flags has both values.
        """
        return {is_duration(block.dtype) for block in self.blocks}

    def duration_dtype(self) -> Dtype | None:
        """Return the dtype of a result such as the median if the columns hold durations."""
        flags = self.duration_flags
        if len(flags) > 1:
            raise mixed_dtypes_error("This summary")
        if True not in flags:
            return None
        return duration_result_dtype(*(block.dtype for block in self.blocks))

    def block_values(self, obj: SeriesOrFrame, block_number: int) -> Numbers:
        """Return the values of a block as (rows, columns). They may be a view of the object."""
        block = self.blocks[block_number]
        if not isinstance(obj, pd.DataFrame):
            if block.is_converted:
                values = dtypes.as_floats(column_array(obj))[:, np.newaxis]
            else:
                values = masked_to_nan(obj.values)[:, np.newaxis]
        elif block.is_converted:
            columns = (column_array(obj.iloc[:, position]) for position in block.positions)
            # Stacking and then transposing keeps each column contiguous in memory.
            values = np.stack([dtypes.as_floats(column) for column in columns]).T
        else:
            values = take_columns(obj, block.positions).to_numpy()
        return dtypes.as_kernel_array(values)

    def column_values(self, obj: SeriesOrFrame) -> list[Numbers]:
        """Return a flat array for each column, in the order of the result."""
        arrays: list[Numbers] = []
        for block_number in range(len(self.blocks)):
            arrays.extend(self.block_values(obj, block_number).T)
        return [arrays[index] for index in self.order]


def _array_dtype(column_dtype: object) -> tuple[Dtype, bool]:
    """Return the dtype in which a column is read, and whether that needs a conversion."""
    if dtypes.is_plain(column_dtype):
        return column_dtype, False
    # Despite its name, float_dtype gives a NumPy duration dtype for any column of durations.
    is_numpy_duration = isinstance(column_dtype, np.dtype) and is_duration(column_dtype)
    return dtypes.float_dtype(column_dtype), not is_numpy_duration


def numbers_in(column: pd.Series, dtypes_only: bool = False) -> Numbers:
    """Return the values of a Series as a flat array of integers or floats, or raise."""
    columns = NumericColumns.select(column, None, frozenset(), dtypes_only)
    return decode_missing(columns.block_values(column, 0))[:, 0]


def column_array(column: pd.Series) -> Numbers | ExtensionArray:
    """Return the NumPy array or the extension array that holds a Series' values."""
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def take_columns(frame: pd.DataFrame, positions: Ints) -> pd.DataFrame:
    """Select columns by position. Adjacent columns are sliced, which avoids a copy."""
    if (np.diff(positions) == 1).all():
        return frame.iloc[:, positions[0] : positions[-1] + 1]
    return frame.iloc[:, positions]


def column_positions(frame: pd.DataFrame, names: Iterable[Hashable]) -> list[int]:
    """Return the positions of the columns that have these names. Unknown names are ignored."""
    all_positions = np.arange(frame.shape[1])
    positions: list[int] = []
    for name in names:
        if name in frame.columns:
            # If several columns have the name, get_loc returns a slice or a mask.
            matches = all_positions[frame.columns.get_loc(name)]
            positions += np.atleast_1d(matches).tolist()
    return list(dict.fromkeys(positions))


def named_positions(
    frame: pd.DataFrame,
    columns: Any,
    excluded: frozenset[Hashable],
    dtypes_only: bool,
    argument: str = "columns",
) -> list[int]:
    """Return the positions of the columns that an argument names, or raise if one is unusable."""
    is_multiindex_label = isinstance(columns, tuple) and columns in frame.columns
    is_list = pd.api.types.is_list_like(columns) and not is_multiindex_label
    names = list(columns) if is_list else [columns]
    if not names:
        raise ValueError(
            f"{argument}= is empty. Name at least one column, or leave out {argument}= to use all "
            "numeric columns."
        )
    for name in names:
        if not isinstance(name, Hashable) or name not in frame.columns:
            hint = diagnose_misread_header(frame)
            raise unknown_name_error(argument, name, "a column", frame.columns, hint)
        if name in excluded:
            raise ValueError(
                f"Column {name!r} is a group key, or holds the times, validity flags or weights, "
                f"so it cannot also be listed in {argument}=. Remove it from {argument}=, or from "
                "the other argument that names it (by=, joint_by=, on=, valid= or weights=)."
            )

    positions = column_positions(frame, names)
    column_dtypes = frame.dtypes.to_list()
    problems = []
    for position in positions:
        dtype = column_dtypes[position]
        if dtypes.is_numeric(dtype) or is_duration(dtype):
            continue
        column = frame.iloc[:, position]
        if not is_numeric_column(column, dtypes_only):
            problems.append(f"Column {frame.columns[position]!r} {_why_not_numeric(column)}")
    if problems:
        raise TypeError("\n".join(problems))
    return positions


def _numeric_positions(frame: pd.DataFrame, excluded: frozenset[Hashable]) -> list[int]:
    """Return the positions of the columns that are processed by default.

    Durations are not among them: the user must name those. A column that seems meant to be
    numeric, such as numbers stored as text, is skipped with a warning.
    """
    excluded_positions = set(column_positions(frame, excluded))
    positions = []
    problems = []
    for position, dtype in enumerate(frame.dtypes):
        if position in excluded_positions:
            continue
        if dtypes.is_numeric(dtype):
            positions.append(position)
        elif dtype.kind in "OUS":  # objects or text
            column = frame.iloc[:, position]
            if len(frame) and is_numeric_column(column):
                positions.append(position)
            elif problem := diagnose_misread_column(column):
                problems.append(f"Column {frame.columns[position]!r} {problem}")

    if not positions:
        listing = format_names(f"{name}: {dtype}" for name, dtype in frame.dtypes.items())
        message = (
            "This DataFrame has no numeric column to process. Group keys are not processed, and "
            "durations must be listed in columns=. The columns and their dtypes are "
            f"{listing}.{diagnose_misread_header(frame)}"
        )
        raise TypeError("\n".join([message, *problems]))
    for problem in problems:
        warn(f"{problem} {SKIPPED_COLUMN_HINT}")
    return positions


def _validate_series(series: pd.Series, columns: object, dtypes_only: bool) -> None:
    if columns is not None:
        raise TypeError(f"columns={columns!r} is for DataFrames. Leave it out for a Series.")
    if not (is_numeric_column(series, dtypes_only) or is_duration(series.dtype)):
        subject = "This Series" if series.name is None else f"Series {series.name!r}"
        raise TypeError(f"{subject} {_why_not_numeric(series)}")


def is_numeric_column(column: pd.Series, dtypes_only: bool = False) -> bool:
    """Return whether a column holds real numbers, perhaps as Python objects."""
    if dtypes.is_object(column.dtype) and not dtypes_only:
        return dtypes.holds_numbers(column.to_numpy())
    return dtypes.is_numeric(column.dtype)


def is_boolean(column: pd.Series) -> bool:
    """Return whether a column holds booleans, perhaps as Python objects."""
    if dtypes.is_object(column.dtype):
        return pd.api.types.infer_dtype(column.dropna()) == "boolean"
    return column.dtype.kind == "b"


def diagnose_misread_column(column: pd.Series) -> str | None:
    """If a column seems meant to be numeric, return why it is not and how to convert it.

    The text continues a sentence that starts with the column's name.
    """
    if hasattr(column.dtype, "units"):  # a column of pint-pandas
        return dtypes.format_units_problem(column.dtype)
    return diagnose_numbers_as_text(column)


def _why_not_numeric(column: pd.Series) -> str:
    if column.dtype.kind == "M":
        return (
            f"has dtype {column.dtype}, but only integers, floats and durations can be used. "
            "Convert the dates to durations by subtracting a start date, as in s - s.min()."
        )
    return diagnose_misread_column(column) or (
        f"has dtype {column.dtype}, but only integers, floats and durations can be used. Convert "
        "it to numbers first, for example with .astype(float)."
    )
