"""The container for methods that need only the numeric variables of an xarray object."""

import pandas as pd

from robust_accessor._adapters.interface import Call, ValuesRequest
from robust_accessor._adapters.xarray_objects.conventions import fill_values
from robust_accessor._adapters.xarray_objects.samples import XarraySamples
from robust_accessor._adapters.xarray_objects.upstream import ArrayOrDataset, Grouped


class XarrayValues(XarraySamples):
    """A ``ValuesContainer`` with one batch for each numeric variable."""

    def __init__(self, obj: ArrayOrDataset | Grouped, call: Call[ValuesRequest]) -> None:
        super().__init__(obj, call)
        self._leave_out(call.request.weights)
        arrays = self._take_stored()
        weights = self._weights(call.request.weights)
        self.batches = [
            self._batch(variable, arrays[name], fill_values(variable), None, weights)
            for name, variable in self._variables.items()
        ]

    def sample_labels(self, batch: int) -> list[pd.Index]:
        name, variable = list(self._variables.items())[batch]
        return self._labels_of(name, variable)
