"""Fits and covariances of the columns of a pandas object."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robust_accessor._adapters.common import dtypes
from robust_accessor._adapters.common.dtypes import SeriesOrFrame, is_duration
from robust_accessor._adapters.common.matching import label_numbers
from robust_accessor._adapters.common.similar_labels import warn_of_similar_clusters
from robust_accessor._adapters.common.times import durations_unsupported_error
from robust_accessor._adapters.common.variables import check_variables
from robust_accessor._adapters.interface import Call
from robust_accessor._adapters.pandas_objects.results import as_frame, product_index, typed_field
from robust_accessor._adapters.pandas_objects.samples import (
    PandasSamples,
    align_rows,
    column_or_level,
    is_column,
    one_column,
    row_labels,
)
from robust_accessor._adapters.pandas_objects.upstream import PandasObject
from robust_accessor._adapters.pandas_objects.values import (
    NumericColumns,
    diagnose_misread_column,
    is_boolean,
    is_numeric_column,
    numbers_in,
)
from robust_accessor._core.errors import format_names, hold_warnings, warn
from robust_accessor._core.sample_labels import sample_names
from robust_accessor._core.types import Floats, Numbers
from robust_accessor._engine.factory import make_columns
from robust_accessor._regression.containers.common import (
    TERM,
    as_response,
    fitted,
    require_response,
    term_names,
)
from robust_accessor._regression.containers.date_order import index_date_numbers
from robust_accessor._regression.design import Design as Design
from robust_accessor._regression.fitting import Fitting
from robust_accessor._regression.formulas import design
from robust_accessor._regression.request import CovarianceRequest, RegressionRequest
from robust_accessor._regression.statistics.models import Model

Keys = frozenset[Hashable]

_ZERO, _ONE = np.zeros(1, np.int8), np.ones(1, np.int8)


class TermLabels(NamedTuple):
    """Labels the tables of a model."""

    names: pd.Index
    intercept: bool = False
    is_matrix: bool = False  # A result has a column for each term too.
    extra_columns: tuple[str, ...] = ()

    def fitting(self, model: Model) -> Fitting:
        return Fitting(model, self.intercept, len(self.names), self.extra_columns)

    def by_term(self, model: Model, groups: pd.Index | None, table: Floats) -> pd.DataFrame:
        names, schema = self.names, self.fitting(model).row_schema
        index = names.view() if groups is None else product_index(groups, names, spare=False)
        table = table[:-1].reshape(len(schema.fields), len(names), table.shape[1])
        table = table.swapaxes(1, 2).reshape(len(table), len(index))
        return (
            pd.DataFrame(table.T, index, names)
            if self.is_matrix
            else as_frame(schema, table, index)
        )

    def by_row(self, model: Model, index: pd.Index, table: Floats) -> pd.DataFrame:
        schema, each = self.fitting(model).row_schema, (f"dfbetas_{term}" for term in self.names)
        names = [next(each) if name == "dfbetas" else name for name in schema.fields]
        cells = (typed_field(schema, *pair) for pair in zip(names, table, strict=True))
        frame = pd.DataFrame(dict(enumerate(cells)), index.view(), copy=False)
        frame.columns = pd.Index(names)
        return frame


def _numbers(column: pd.Series, dtypes_only: bool) -> Numbers:
    if is_boolean(column):
        return column.astype("boolean").to_numpy(np.float64, na_value=np.nan)
    if not is_numeric_column(column, dtypes_only) and not diagnose_misread_column(column):
        raise TypeError(
            f"Column {column.name!r} has dtype {column.dtype}, but a fit needs numbers. "
            f"Convert it, or fit labels with a formula, as in 'y ~ C({column.name})'."
        )
    return numbers_in(column)


def _column(table: SeriesOrFrame, argument: str, given: object) -> SeriesOrFrame:
    if isinstance(given, Hashable):
        return column_or_level(table, argument, given)
    return align_rows(table, given, argument)


def _predictors(table: SeriesOrFrame, x: Any) -> list[tuple[Hashable, pd.Series]]:
    several = isinstance(x, list | pd.Index) or (
        isinstance(x, tuple) and x not in getattr(table, "columns", ())
    )
    found: list[tuple[Hashable, pd.Series]] = []
    for given in x if several else [x]:
        column = _column(table, "x", given)
        if isinstance(column, pd.DataFrame):
            found += column.items()
        else:
            found.append(("x" if column.name is None else column.name, column))
    return found


def _the_rest(
    frame: pd.DataFrame, taken: Keys, dtypes_only: bool
) -> list[tuple[Hashable, pd.Series]]:
    """The numeric and boolean columns that have no other part."""
    found = []
    for name, column in frame.items():
        if name in taken or (
            dtypes_only and not (column.dtype.kind == "b" or dtypes.is_numeric(column.dtype))
        ):
            continue
        # A separator at the end of each line of a file gives an empty column with no name.
        if str(name).startswith("Unnamed: ") and dtypes_only:
            raise ValueError(f"Column {name!r} may be empty. Drop it, or name the predictors in x.")
        if str(name).startswith("Unnamed: ") and column.isna().all():
            continue
        if is_boolean(column) or is_numeric_column(column):
            found.append((name, column))
        elif complaint := diagnose_misread_column(column):
            warn(f"Column {name!r} {complaint} It is left out; name the predictors to accept that.")
    if not found:
        raise TypeError(
            f"No column is left to be a predictor among {format_names(frame.columns)}: it needs numbers "
            "or booleans. Fit labels with a formula, or pass x=[] for the intercept alone."
        )
    return found


def _weighed(extra_columns: dict[str, Numbers]) -> Numbers:
    """The weights, with 0 where a row lacks something else that goes with it."""
    weights = extra_columns["weights"]
    for role, column in extra_columns.items():
        weights = np.where(np.isfinite(column) & ((column != 0) | (role != "trials")), weights, 0)
    return weights


def _response_at_zero_exposure(
    call: Call[RegressionRequest],
    table: pd.DataFrame,
    extra_columns: dict[str, Numbers],
    keys: Keys,
) -> Numbers | None:
    """Return a formula's response with the rows whose offset is -inf, or None if there are none.

    These rows must not affect the terms, but the fit needs their response to warn of lost events.
    """
    if "offset" not in extra_columns:
        return None
    has_zero_exposure = extra_columns["offset"] == -np.inf
    if not has_zero_exposure.any():
        return None
    offset = np.where(has_zero_exposure, 0, extra_columns["offset"])
    weights = _weighed(extra_columns | {"offset": offset})
    # A formula that fails only on these rows is no error, because they stay out of the fit.
    with hold_warnings(), suppress(ValueError):
        return design.expanded(call, table, weights, keys).response
    return None


class PandasModels(PandasSamples, ABC):
    """``Fits``: one for each group."""

    def __init__(self, obj: PandasObject, call: Call[Any]) -> None:
        super().__init__(obj, call)
        self.design = self.design_of(call, self._obj, self._table, self.keys)

    @staticmethod
    @abstractmethod
    def design_of(
        call: Call[Any], obj: SeriesOrFrame, table: SeriesOrFrame, keys: Keys
    ) -> Design: ...

    def decided(self) -> TermLabels:
        """What a lazy frame takes over from its trial."""
        return self.design.terms

    def fit(self, model: Model) -> pd.DataFrame:
        terms, labels = self.design.terms, self._labels
        columns = make_columns(self.design.columns, (0,), self._groups)
        name = None if labels is None else lambda at: labels[[at]].tolist()[0]
        table = fitted(columns, terms.fitting(model), name, self._row_label)
        if model.by_row:
            return terms.by_row(model, self._obj.index, table)
        return self._with_keys(terms.by_term(model, labels, table))

    def _row_label(self, fit: int, position: int) -> object:
        """Return the index label of the row at a position within one fit."""
        if self._groups is not None:
            position = int(np.flatnonzero(self._groups.codes == fit)[position])
        return self._obj.index[[position]].tolist()[0]

    def each(self, model: Model, check: Callable[[int], None]) -> list[tuple[str, pd.DataFrame]]:
        if self._groups is None or self._labels is None:
            return [("", self.fit(model))]
        check(len(self._labels))
        rows, codes = self.fit(model), self._groups.codes
        return [(name, rows[codes == fit]) for fit, name in enumerate(sample_names([self._labels]))]


class PandasRegression(PandasModels):
    @staticmethod
    def design_of(
        call: Call[RegressionRequest], obj: SeriesOrFrame, table: SeriesOrFrame, keys: Keys
    ) -> Design:
        """Keys, weights and what else goes with the rows are no predictors unless named."""
        request, by_dtype = call.request, call.dtypes_only
        beside: dict[str, Numbers] = {"weights": _ONE}
        for role, given in ({"weights": request.weights} | request.extra_columns).items():
            if given is None:
                continue
            if role == "cluster":
                column = row_labels(role, given, obj, table)
                beside[role] = label_numbers(column)
                if not by_dtype:  # The labels of a dask frame are compared across its partitions.
                    warn_of_similar_clusters(column)
            else:
                beside[role] = _numbers(column := one_column(table, role, given), by_dtype)
            if isinstance(given, Hashable) or (not by_dtype and is_column(column, table)):
                keys |= {given if isinstance(given, str) else column.name}
        if isinstance(obj, pd.DataFrame):
            require_response(request, "column")
        else:
            request = as_response(request, "Series")
        if isinstance(table, pd.DataFrame) and design.is_formula(request.y, table):
            expanded = design.expanded(call, table, _weighed(beside), keys)
            y, x, names, intercept, used, formula_data = expanded
            full_response = _response_at_zero_exposure(call, table, beside, keys)
            if full_response is not None:
                y = np.where(beside["offset"] == -np.inf, full_response, y)
        else:
            formula_data = None
            response = (
                column_or_level(table, "y", request.y) if isinstance(obj, pd.DataFrame) else obj
            )
            if request.x is None and isinstance(obj, pd.DataFrame):
                found = _the_rest(obj, keys | {request.y}, by_dtype)
            else:
                found = _predictors(table, request.x)
            intercept, used = request.intercept, [name for name, _ in found]
            names = term_names(used, request.y, intercept)
            y, *x = (_numbers(each, by_dtype) for each in (response, *(c for _, c in found)))
        labels = pd.Index(names, name=TERM, tupleize_cols=False)
        roles = tuple(request.extra_columns)
        if request.ordered:
            beside["dates"] = index_date_numbers(obj.index, keys)
            roles += ("dates",)
        terms = TermLabels(labels, intercept, extra_columns=roles)
        constant = [_ONE] if intercept else []
        return Design(terms, [y, *beside.values(), *constant, *x], used, formula_data)


class PandasScatter(PandasModels):
    @staticmethod
    def design_of(
        call: Call[CovarianceRequest], obj: SeriesOrFrame, table: SeriesOrFrame, keys: Keys
    ) -> Design:
        if call.request.along is not None:
            raise TypeError(
                f"along={call.request.along!r} is for a DataArray. Here the variables are columns: "
                "pick them with columns=, after pivoting a long table."
            )
        columns = NumericColumns.of(obj, call.scope.columns, keys, call.dtypes_only)
        if any(map(is_duration, columns.kinds)):
            raise durations_unsupported_error("A covariance")
        names = columns.names(obj) if isinstance(obj, pd.DataFrame) else pd.Index([obj.name])
        check_variables(names.tolist())
        terms = TermLabels(names, is_matrix=True)
        return Design(terms, [_ZERO, _ONE, *columns.each(obj)], names.tolist())
