"""The container for methods that need only the numeric columns of a pandas object."""

import pandas as pd

from robust_accessor._adapters.common.dtypes import as_kernel_array, check_unit_args, is_duration
from robust_accessor._adapters.interface import Call, ValuesRequest
from robust_accessor._adapters.pandas_objects.samples import PandasSummaries, weights_of
from robust_accessor._adapters.pandas_objects.upstream import PandasObject
from robust_accessor._adapters.pandas_objects.values import NumericColumns
from robust_accessor._engine.factory import make_batch


class PandasValues(PandasSummaries):
    """A ``ValuesContainer`` with one batch for each block of numeric columns."""

    def __init__(self, obj: PandasObject, call: Call[ValuesRequest]) -> None:
        super().__init__(obj, call)
        request = call.request
        self._exclude_column(request.weights, call.dtypes_only)
        self.columns = NumericColumns.of(self._obj, call.scope.columns, self.keys, call.dtypes_only)
        self.rows = self.columns
        check_unit_args(request, {is_duration(dtype) for dtype in self.columns.kinds})

        weights = weights_of(request.weights, self._obj, self._table, call.dtypes_only)
        self.batches = []
        for block in range(len(self.columns.blocks)):
            values = as_kernel_array(self.columns.array(self._obj, block))
            self.batches.append(make_batch(values, (0,), self._groups, weights=weights))

    def sample_labels(self, batch: int) -> list[pd.Index]:
        _, positions = self.columns.blocks[batch]
        return self._labelling().axes(positions)
