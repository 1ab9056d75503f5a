"""The value columns of a DataFrame, judged together."""

import numpy as np
import pandas as pd

from ..._statistics.interface import Schema
from ..._types import Floats
from ..common.durations import is_duration
from ..common.models import check_variables
from ..common.times import no_durations
from ..interface import Scope, Variables
from .regression import PandasModels
from .results import product_index
from .upstream import PandasObject
from .values import ValueColumns, numbers_in


class PandasScatter(PandasModels):
    def __init__(self, given: PandasObject, scope: Scope) -> None:
        super().__init__(given, scope)
        obj, request = self._obj, scope.model
        if isinstance(request, Variables) and request.along is not None:
            raise TypeError(
                f"along={request.along!r} is for a DataArray. Here the variables are columns: pick "
                "them with columns=, after pivoting a long table."
            )
        columns = ValueColumns.of(obj, scope.columns, self.keys, by_dtype=False)
        if any(map(is_duration, columns.kinds)):
            raise no_durations("A covariance")
        self._terms = columns.names(obj).tolist() if isinstance(obj, pd.DataFrame) else [obj.name]
        check_variables(self._terms)
        assert isinstance(obj, pd.DataFrame)
        values = (numbers_in(obj.iloc[:, place]) for place in columns.places)
        self._names, self._columns = columns.names(obj), [np.zeros(1), np.ones(1), *values]

    def _by_term(self, fields: Schema, table: Floats) -> pd.DataFrame:
        names, groups = self._names, self._labels
        index = names.view() if groups is None else product_index(groups, names, spare=False)
        return pd.DataFrame(table.T, index, names)
