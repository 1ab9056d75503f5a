"""The container for methods that need only the numeric columns of a pandas object."""

from collections.abc import Hashable
from typing import Any

import pandas as pd

from robust_accessor._adapters.common.dtypes import check_unit_args
from robust_accessor._adapters.interface import Call, ValuesRequest
from robust_accessor._adapters.pandas_objects.arguments import is_column, row_weights
from robust_accessor._adapters.pandas_objects.samples import PandasSummaries
from robust_accessor._adapters.pandas_objects.upstream import PandasObject
from robust_accessor._adapters.pandas_objects.values import NumericColumns
from robust_accessor._core.types import Bools, Numbers
from robust_accessor._engine.batch import Batch
from robust_accessor._engine.factory import make_batch


class PandasValues(PandasSummaries):
    """A ``ValuesContainer`` with one batch for each block of numeric columns.

    A subclass can override ``_arguments_to_exclude``, ``_select_columns`` and ``_valid_rows``,
    which the constructor calls in that order. They can read the call from ``_call``.
    """

    def __init__(self, obj: PandasObject, call: Call[ValuesRequest]) -> None:
        super().__init__(obj, call)
        self._call: Call[Any] = call
        request = call.request

        for argument in self._arguments_to_exclude():
            if argument is not None:
                self._exclude_column(argument)
        self.columns = self._select_columns()
        check_unit_args(request, self.columns.duration_flags)

        self._valid = self._valid_rows()
        self._weights = row_weights(request.weights, self._obj, self._table, call.dtypes_only)
        self.batches = [
            self._make_batch(self.columns.block_values(self._obj, block_number))
            for block_number in range(len(self.columns.blocks))
        ]

    def sample_labels(self, batch: int) -> list[pd.Index]:
        return self._result_labels().axes(self.columns.blocks[batch].positions)

    def _arguments_to_exclude(self) -> list[object]:
        """Return the arguments whose column, if they refer to one, is not processed as values."""
        return [self._call.request.weights]

    def _select_columns(self) -> NumericColumns:
        call = self._call
        excluded = self.excluded_columns
        return NumericColumns.select(self._obj, call.scope.columns, excluded, call.dtypes_only)

    def _valid_rows(self) -> Bools | None:
        """Return a mask with the shape (rows, 1), or None if all rows are valid."""
        return None

    def _exclude_column(self, argument: object) -> None:
        """Exclude the column that an argument refers to, by its name or as a Series."""
        if isinstance(argument, Hashable):
            self.excluded_columns |= {argument}
        elif (
            isinstance(argument, pd.Series)
            and not self._call.dtypes_only  # Without rows, any Series would equal the column.
            and is_column(argument, self._table)
        ):
            self.excluded_columns |= {argument.name}

    def _make_batch(self, values: Numbers) -> Batch:
        """Return the batch for (rows, columns) values. Its samples run along the rows."""
        return make_batch(
            values, reduced_axes=(0,), groups=self._groups, valid=self._valid, weights=self._weights
        )
