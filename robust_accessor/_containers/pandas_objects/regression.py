"""Fits on the columns of a pandas object."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import listing, warn
from ..._execution.fitting import fit_all
from ..._options import current_options
from ..._statistics.interface import Schema
from ..._statistics.regression.models import Model
from ..._types import Floats, Numbers
from ..common.dtypes import Table
from ..common.models import TERM, as_response, report, require_response, term_names
from ..common.names import sample_names
from ..interface import Request, Scope
from .comparison import named, paired_with
from .formulas import design as formulas
from .results import as_frame, product_index, typed
from .samples import PandasSamples
from .upstream import PandasObject
from .values import is_boolean, is_values, misread, numbers_in


def _numbers(column: pd.Series) -> Numbers:
    if is_boolean(column):
        return column.astype("boolean").to_numpy(np.float64, na_value=np.nan)
    if not is_values(column) and not misread(column):
        raise TypeError(
            f"Column {column.name!r} has dtype {column.dtype}, but a fit needs numbers. "
            f"Convert it, or fit labels with a formula, as in 'y ~ C({column.name})'."
        )
    return numbers_in(column)


def _column(table: Table, argument: str, given: object) -> Table:
    if isinstance(given, Hashable):
        return named(table, argument, given)
    return paired_with(table, given, argument)


def _predictors(table: Table, x: Any) -> list[tuple[Hashable, pd.Series]]:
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


def _the_rest(frame: pd.DataFrame, taken: set[Hashable]) -> list[tuple[Hashable, pd.Series]]:
    """The numeric and boolean columns that have no other part."""
    found = []
    for name, column in frame.items():
        # A separator at the end of each line of a file gives an empty column with no name.
        if name in taken or (str(name).startswith("Unnamed: ") and column.isna().all()):
            continue
        if is_boolean(column) or is_values(column):
            found.append((name, column))
        elif complaint := misread(column):
            warn(f"Column {name!r} {complaint} It is left out; name the predictors to accept that.")
    if not found:
        raise TypeError(
            f"No column is left to be a predictor among {listing(frame.columns)}: it needs numbers "
            "or booleans. Fit labels with a formula, or pass x=[] for the intercept alone."
        )
    return found


def _design(
    request: Request, obj: Table, table: Table, taken: set[Hashable], weights: Numbers
) -> formulas.Design:
    """The ``taken`` columns are keys or weights, and so no predictors unless they are named."""
    if not isinstance(obj, pd.DataFrame):
        request, response = as_response(request, "Series"), obj
    else:
        assert isinstance(table, pd.DataFrame)
        require_response(request, "column")
        if isinstance(request.y, str) and "~" in request.y and request.y not in table.columns:
            return formulas.design(request, table, weights, taken)
        response = named(table, "y", request.y)
    if request.x is None and isinstance(obj, pd.DataFrame):
        found = _the_rest(obj, {request.y, *taken})
    else:
        found = _predictors(table, request.x)
    terms = term_names((name for name, _ in found), request.y, request.intercept)
    return _numbers(response), terms, [_numbers(x) for _, x in found], request.intercept


class PandasModels(PandasSamples):
    """``Fits``: one for each group. ``_columns`` are the response, the weights and the terms."""

    _terms: list[Hashable]
    _columns: list[Numbers]
    _intercept = False

    def __init__(self, given: PandasObject, scope: Scope) -> None:
        super().__init__(given, scope)
        self._codes = None if self._groups is None else self._groups.codes
        self._count = 1 if self._labels is None else len(self._labels)

    def fit(self, model: Model) -> pd.DataFrame:
        labels, threads = self._labels, current_options().threads
        values, status = fit_all(
            model, self._intercept, self._columns, self._codes, self._count, threads
        )
        report(model, status, None if labels is None else lambda at: labels[[at]].tolist()[0])
        fields = model.schema(len(self._terms))
        if not model.by_row:
            return self._with_keys(self._by_term(fields, values.reshape(len(values), -1)))
        each = (f"dfbetas_{term}" for term in self._terms)
        names = [next(each) if name == "dfbetas" else name for name in fields.fields]
        cells = (typed(fields, *pair) for pair in zip(names, values, strict=True))
        frame = pd.DataFrame(dict(enumerate(cells)), self._obj.index.view(), copy=False)
        frame.columns = pd.Index(names)
        return frame

    def _by_term(self, fields: Schema, table: Floats) -> pd.DataFrame:
        index = pd.Index(self._terms, name=TERM, tupleize_cols=False)
        index = index if self._labels is None else product_index(self._labels, index)
        return as_frame(fields, table, index)

    def each(self, model: Model, check: Callable[[int], None]) -> list[tuple[str, pd.DataFrame]]:
        check(self._count)
        rows, codes = self.fit(model), self._codes
        names = enumerate(sample_names([] if self._labels is None else [self._labels]))
        return [(name, rows if codes is None else rows[codes == fit]) for fit, name in names]


class PandasFits(PandasModels):
    def __init__(self, given: PandasObject, scope: Scope) -> None:
        super().__init__(given, scope)
        obj, table, request = self._obj, self._table, scope.model
        assert isinstance(request, Request)
        weights, taken = np.ones(1), set(self.keys)
        if request.weights is not None:
            column = _column(table, "weights", request.weights)
            if isinstance(column, pd.DataFrame):
                raise TypeError("weights must be one column, or its name, not a DataFrame.")
            weights = _numbers(column)
            # A Series that is computed from a column has its name too, but not its values.
            name = column.name
            if isinstance(table, pd.DataFrame) and name in table and column.equals(table[name]):
                taken.add(name)
        y, self._terms, x, self._intercept = _design(request, obj, table, taken, weights)
        self._columns = [y, weights, *[np.ones(1)] * self._intercept, *x]
