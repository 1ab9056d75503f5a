"""Decides which columns of a pandas object a screening call reads, and which have a fence.

A *screened* column has a fence, and a *shown* column is part of the result. By default, every
numeric column is both. Arguments can change that:

- With ``screen_on`` or ``fences={...}``, only the named columns are screened. A named column that
  is not shown is *auxiliary*: its outliers only serve to remove rows.
- With ``min_spread={...}``, the columns have different parameters.

The engine treats all columns of a batch alike, so columns that differ in either way are put into
different blocks.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from robust_accessor._adapters.common.column_arguments import ColumnArguments
from robust_accessor._adapters.common.dtypes import SeriesOrFrame, in_native_byte_order
from robust_accessor._adapters.interface import Call
from robust_accessor._adapters.pandas_objects.results import ResultLabels
from robust_accessor._adapters.pandas_objects.values import (
    Block,
    NumericColumns,
    column_positions,
    named_positions,
)
from robust_accessor._core.types import Floats, Numbers
from robust_accessor._screening.containers.stored_messages import no_match_error
from robust_accessor._screening.request import ScreeningRequest


class ColumnSelection(NamedTuple):
    """The columns that a screening call reads.

    The blocks are numbered from the first of ``shown`` to the last of ``auxiliary``.
    """

    #: The columns of the result. Their positions refer to the object.
    shown: NumericColumns
    #: The columns that are screened but not shown. Their positions refer to the table, which also
    #: has the columns that a GroupBy left out.
    auxiliary: NumericColumns | None
    #: For each block: whether it has a fence.
    is_screened: list[bool]
    #: For each block: its ``min_spread``. This is empty unless that differs by column.
    min_spread_by_column: tuple[float, ...] = ()

    def block_values(self, obj: SeriesOrFrame, table: SeriesOrFrame, block_number: int) -> Numbers:
        """Return the values of a block, with the shape (rows, columns)."""
        n_shown = len(self.shown.blocks)
        if self.auxiliary is None or block_number < n_shown:
            return self.shown.block_values(obj, block_number)
        return self.auxiliary.block_values(in_native_byte_order(table), block_number - n_shown)

    def result_labels(
        self, obj: SeriesOrFrame, table: SeriesOrFrame, groups: pd.Index | None
    ) -> list[ResultLabels]:
        """Return the labels of the shown columns and, if there are any, of the auxiliary ones."""
        labels = [ResultLabels(obj, self.shown, groups)]
        if self.auxiliary is not None:
            labels.append(ResultLabels(table, self.auxiliary, groups))
        return labels


def select_columns(
    call: Call[ScreeningRequest],
    obj: SeriesOrFrame,
    table: SeriesOrFrame,
    excluded: frozenset[Hashable],
) -> ColumnSelection:
    """Choose the columns for a call. ``excluded`` names those that are not values."""
    request = call.request
    shown = _shown_columns(call, obj, table, excluded)

    screened_names = _screened_names(request, obj, table, shown)
    if screened_names is None:
        selection = ColumnSelection(shown, None, [True] * len(shown.blocks))
    else:
        selection = _screen_only(screened_names, shown, obj, table, excluded, call.dtypes_only)

    if isinstance(obj, pd.DataFrame):
        request.warn_if_weights_are_screened(shown.names(obj))
    if request.min_spread_by_column:
        return _split_by_min_spread(selection, obj, table, request.min_spread_by_column)
    return selection


def block_arguments(arguments: ColumnArguments, obj: SeriesOrFrame, block: Block) -> Floats:
    """Return an argument's numbers for the columns of a block, as (numbers, columns)."""
    names = obj.columns if isinstance(obj, pd.DataFrame) else [obj.name]
    return arguments.table([names[position] for position in block.positions], block.dtype)


def _shown_columns(
    call: Call[ScreeningRequest],
    obj: SeriesOrFrame,
    table: SeriesOrFrame,
    excluded: frozenset[Hashable],
) -> NumericColumns:
    """Return the columns of the result, and check the names in arguments such as ``fences``."""
    request = call.request
    column_arguments = request.column_arguments
    for argument in column_arguments:
        if isinstance(table, pd.DataFrame):
            argument.check(table.columns)
        else:
            argument.check([table.name], is_one_column=True)

    columns = NumericColumns.select(obj, call.scope.columns, excluded, call.dtypes_only)
    if not isinstance(obj, pd.DataFrame):
        return columns
    if call.scope.columns is None:
        for argument in column_arguments:
            argument.check_screened(obj.columns, columns.names(obj))

    # With fences={"price": ...}, fence() changes no other column, and so need not read any other.
    # If ``changeable`` is empty, all columns are read.
    changeable = request.columns_to_process(call.step.result_kind)
    names = [name for name in columns.names(obj) if name in changeable] if changeable else []
    if names:
        return NumericColumns.select(obj, names, excluded, call.dtypes_only)
    return columns


def _screened_names(
    request: ScreeningRequest, obj: SeriesOrFrame, table: SeriesOrFrame, shown: NumericColumns
) -> list[Hashable] | None:
    """Return the names of the columns that have a fence, or None if all columns have one."""
    if request.screen_on is not None:
        return request.screen_on
    bounded = request.bounded_columns
    if not bounded:
        return None
    if request.is_joint and table.ndim == 2:
        return bounded  # Even a column that is not in the result can remove rows.

    shown_names = shown.names(obj) if isinstance(obj, pd.DataFrame) else pd.Index([obj.name])
    names = [name for name in bounded if name in shown_names]
    if not names:
        raise no_match_error()
    return names


def _screen_only(
    names: list[Hashable],
    shown: NumericColumns,
    obj: SeriesOrFrame,
    table: SeriesOrFrame,
    excluded: frozenset[Hashable],
    dtypes_only: bool,
) -> ColumnSelection:
    """Return the selection in which only the named columns of the table have a fence."""
    if not isinstance(table, pd.DataFrame):
        if names != [table.name]:
            raise TypeError(
                f"screen_on={names!r} names other columns, but the data is a single Series. Call "
                "the method on the whole DataFrame, and select this column with columns=."
            )
        return ColumnSelection(shown, None, [True])
    screened_in_table = named_positions(table, names, excluded, dtypes_only, "screen_on")

    if isinstance(obj, pd.DataFrame):
        shown_names = shown.names(obj)
        screened_in_obj = set(column_positions(obj, names))
        shown = NumericColumns.from_positions(obj, shown.positions.tolist(), screened_in_obj)
        is_screened = [block.positions[0] in screened_in_obj for block in shown.blocks]
    else:
        shown_names = pd.Index([obj.name])
        is_screened = [obj.name in names]

    auxiliary_positions = [
        position for position in screened_in_table if table.columns[position] not in shown_names
    ]
    if not auxiliary_positions:
        return ColumnSelection(shown, None, is_screened)
    auxiliary = NumericColumns.from_positions(table, auxiliary_positions)
    return ColumnSelection(shown, auxiliary, is_screened + [True] * len(auxiliary.blocks))


def _split_by_min_spread(
    selection: ColumnSelection,
    obj: SeriesOrFrame,
    table: SeriesOrFrame,
    min_spread: ColumnArguments,
) -> ColumnSelection:
    """Split the blocks until all columns of a block have the same ``min_spread``."""
    # These two lists get an entry for each new block, over both calls of split.
    is_screened: list[bool] = []
    block_spreads: list[float] = []

    def split(columns: NumericColumns, source: SeriesOrFrame, first_block: int) -> NumericColumns:
        new_blocks = []
        for block_number, block in enumerate(columns.blocks, start=first_block):
            (spreads,) = block_arguments(min_spread, source, block)
            for spread in np.unique(spreads).tolist():
                new_blocks.append(block._replace(positions=block.positions[spreads == spread]))
                is_screened.append(selection.is_screened[block_number])
                block_spreads.append(spread)
        return columns.with_blocks(new_blocks)

    shown = split(selection.shown, obj, first_block=0)
    auxiliary = None
    if selection.auxiliary is not None:
        auxiliary = split(selection.auxiliary, table, first_block=len(selection.shown.blocks))
    return ColumnSelection(shown, auxiliary, is_screened, tuple(block_spreads))
