"""The containers that fit a model to each group of a pandas object."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._adapters.interface import Call
from robust_accessor._adapters.pandas_objects.samples import PandasSamples
from robust_accessor._adapters.pandas_objects.upstream import PandasObject
from robust_accessor._core.sample_labels import sample_names
from robust_accessor._engine.factory import make_columns
from robust_accessor._regression.containers.pandas_designs import (
    ColumnNames,
    covariance_design,
    regression_design,
)
from robust_accessor._regression.containers.pandas_results import frame_by_row, frame_by_term
from robust_accessor._regression.design import Design, Terms
from robust_accessor._regression.fitting import fit_and_warn
from robust_accessor._regression.statistics.models import Model
from robust_accessor._regression.warnings import FitLabels


class PandasModels(PandasSamples, ABC):
    """A ``ModelContainer`` with one fit for each group."""

    def __init__(self, obj: PandasObject, call: Call[Any]) -> None:
        super().__init__(obj, call)
        self.design = self.build_design(call, self._obj, self._table, self.excluded_columns)

    @staticmethod
    @abstractmethod
    def build_design(
        call: Call[Any], obj: SeriesOrFrame, table: SeriesOrFrame, excluded: ColumnNames
    ) -> Design:
        """Return the design. The method is static so that a dask partition can use it too."""

    def trial_decisions(self) -> Terms:
        """Return what a dask frame needs to know from its trial."""
        return self.design.terms

    def fit(self, model: Model) -> pd.DataFrame:
        terms = self.design.terms
        columns = make_columns(self.design.columns, reduced_axes=(0,), groups=self._groups)
        fit_label = None if self._group_labels is None else self._fit_label
        table = fit_and_warn(columns, model, terms, FitLabels(fit_label, self._row_label))
        if model.is_per_row:
            return frame_by_row(table, terms.names, self._obj.index)
        return self._apply_as_index(frame_by_term(table, model, terms.names, self._group_labels))

    def rows_by_fit(
        self, model: Model, check_count: Callable[[int], None]
    ) -> list[tuple[str, pd.DataFrame]]:
        if self._groups is None or self._group_labels is None:
            return [("", self.fit(model))]
        check_count(len(self._group_labels))
        rows = self.fit(model)
        names = sample_names([self._group_labels])
        return [(name, rows[self._groups.codes == code]) for code, name in enumerate(names)]

    def _fit_label(self, group_code: int) -> object:
        """Return the key of a group. ``tolist`` gives Python values, which print plainly."""
        assert self._group_labels is not None
        return self._group_labels[[group_code]].tolist()[0]

    def _row_label(self, group_code: int, position: int) -> object:
        """Return the index label of the row at a position within one group."""
        if self._groups is not None:
            position = int(np.flatnonzero(self._groups.codes == group_code)[position])
        return self._obj.index[[position]].tolist()[0]


class PandasRegression(PandasModels):
    build_design = staticmethod(regression_design)


class PandasCovariance(PandasModels):
    build_design = staticmethod(covariance_design)
