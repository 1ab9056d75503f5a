"""Build a ``Design`` from a pandas object, which may be one partition of a dask frame.

Throughout, ``obj`` holds the columns that the user selected, and ``table`` is the whole frame in
which names are looked up. ``excluded`` names the columns that already have a role, such as group
keys. They do not become predictors unless the user names them.

The *extra columns* are the arguments other than the weights that have a value for each row, such
as ``offset``, ``trials`` and ``cluster``. An extra column's *role* is the name of its argument.
"""

from collections.abc import Hashable
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from robust_accessor._adapters.common.dtypes import SeriesOrFrame, is_numeric
from robust_accessor._adapters.common.matching import hash_labels
from robust_accessor._adapters.common.similar_labels import warn_of_similar_clusters
from robust_accessor._adapters.common.times import durations_unsupported_error
from robust_accessor._adapters.common.variables import check_variables
from robust_accessor._adapters.interface import Call
from robust_accessor._adapters.pandas_objects.arguments import (
    align_rows,
    column_or_level,
    is_column,
    one_column,
    row_labels,
)
from robust_accessor._adapters.pandas_objects.values import (
    NumericColumns,
    diagnose_misread_column,
    is_boolean,
    is_numeric_column,
    numbers_in,
)
from robust_accessor._core.errors import format_names, hold_warnings, warn
from robust_accessor._core.types import Numbers
from robust_accessor._regression.containers.date_order import index_date_numbers
from robust_accessor._regression.design import TERM, Design, FormulaData, Terms, term_names
from robust_accessor._regression.formulas.design import expand_formula, is_formula
from robust_accessor._regression.request import CovarianceRequest, RegressionRequest
from robust_accessor._regression.validation import require_response_name, use_object_as_response

ColumnNames: TypeAlias = frozenset[Hashable]
_NamedColumns: TypeAlias = list[tuple[Hashable, pd.Series]]

# Constant columns, which the engine broadcasts to all rows.
_ZEROS = np.zeros(1, np.int8)
_ONES = np.ones(1, np.int8)


class _Variables(NamedTuple):
    """The response and the predictors, from either a formula or named columns."""

    response: Numbers
    predictors: list[Numbers]
    term_names: list[Hashable]
    intercept: bool
    used_columns: list[Hashable]
    formula_data: FormulaData | None = None


def regression_design(
    call: Call[RegressionRequest], obj: SeriesOrFrame, table: SeriesOrFrame, excluded: ColumnNames
) -> Design:
    """Return the design of ``regress`` or ``influence``."""
    request = call.request
    weights, extra_columns, source_names = _read_weights_and_extras(call, obj, table)
    excluded |= source_names
    if isinstance(obj, pd.DataFrame):
        require_response_name(request, "column")
    else:
        request = use_object_as_response(request, "Series")

    if isinstance(table, pd.DataFrame) and is_formula(request.y, table):
        variables = _evaluate_formula(call, table, weights, extra_columns, excluded)
    else:
        variables = _read_variables(request, obj, table, excluded, call.dtypes_only)
    if request.is_ordered:
        extra_columns["dates"] = index_date_numbers(obj.index, excluded)

    names = pd.Index(variables.term_names, name=TERM, tupleize_cols=False)
    terms = Terms(names, variables.intercept, tuple(extra_columns))
    term_columns = [_ONES, *variables.predictors] if variables.intercept else variables.predictors
    columns = [variables.response, weights, *extra_columns.values(), *term_columns]
    return Design(terms, columns, variables.used_columns, variables.formula_data)


def covariance_design(
    call: Call[CovarianceRequest], obj: SeriesOrFrame, table: SeriesOrFrame, excluded: ColumnNames
) -> Design:
    """Return the design of ``distance`` or ``cov``, with a dummy response and equal weights."""
    if call.request.along is not None:
        raise TypeError(
            f"along={call.request.along!r} applies only to a DataArray. In a DataFrame, each "
            "column is a variable. Remove along=, and select the variables with columns=. If the "
            "table is in long format, call pivot() first."
        )
    columns = NumericColumns.select(obj, call.scope.columns, excluded, call.dtypes_only)
    if any(columns.duration_flags):
        raise durations_unsupported_error("A covariance")
    names = columns.names(obj) if isinstance(obj, pd.DataFrame) else pd.Index([obj.name])
    check_variables(names.tolist())
    response = _ZEROS
    weights = _ONES
    return Design(Terms(names), [response, weights, *columns.column_values(obj)], names.tolist())


def _read_weights_and_extras(
    call: Call[RegressionRequest], obj: SeriesOrFrame, table: SeriesOrFrame
) -> tuple[Numbers, dict[str, Numbers], set[Hashable]]:
    """Return the weights, the extra columns by role, and the names of their source columns."""
    arguments = {"weights": call.request.weights} | call.request.extra_columns
    columns: dict[str, Numbers] = {}
    names = set()
    for role, argument in arguments.items():
        if argument is None:
            continue
        if role == "cluster":
            column = row_labels(role, argument, obj, table)
            columns[role] = hash_labels(column)
            if not call.dtypes_only:  # A dask frame compares the labels across its partitions.
                warn_of_similar_clusters(column)
        else:
            column = one_column(table, role, argument)
            columns[role] = _as_numbers(column, call.dtypes_only)

        # The user may have passed the column's name, or the column itself as in weights=df["w"].
        # A key such as "time.month" is listed as it is, so the column "time" is not excluded.
        if isinstance(argument, Hashable) or (not call.dtypes_only and is_column(column, table)):
            names.add(argument if isinstance(argument, str) else column.name)
    weights = columns.pop("weights", _ONES)
    return weights, columns, names


def _read_variables(
    request: RegressionRequest,
    obj: SeriesOrFrame,
    table: SeriesOrFrame,
    excluded: ColumnNames,
    dtypes_only: bool,
) -> _Variables:
    """Return the response and the predictors of a call without a formula."""
    response = column_or_level(table, "y", request.y) if isinstance(obj, pd.DataFrame) else obj
    if request.x is None and isinstance(obj, pd.DataFrame):
        predictors = _default_predictors(obj, excluded | {request.y}, dtypes_only)
    else:
        predictors = _named_predictors(table, request.x)

    predictor_names = [name for name, _ in predictors]
    names = term_names(predictor_names, request.y, request.intercept)
    return _Variables(
        response=_as_numbers(response, dtypes_only),
        predictors=[_as_numbers(column, dtypes_only) for _, column in predictors],
        term_names=names,
        intercept=request.intercept,
        used_columns=predictor_names,
    )


def _named_predictors(table: SeriesOrFrame, x: Any) -> _NamedColumns:
    """Return the columns that ``x`` stands for. It holds names, Series or whole frames."""
    # A tuple can also be the name of one column under a MultiIndex.
    is_tuple_of_names = isinstance(x, tuple) and x not in getattr(table, "columns", ())
    arguments = x if is_tuple_of_names or isinstance(x, list | pd.Index) else [x]

    predictors: _NamedColumns = []
    for argument in arguments:
        values: SeriesOrFrame
        if isinstance(argument, Hashable):
            values = column_or_level(table, "x", argument)
        else:
            values = align_rows(table, argument, "x")

        if isinstance(values, pd.DataFrame):
            predictors += values.items()
        else:
            predictors.append(("x" if values.name is None else values.name, values))
    return predictors


def _default_predictors(
    frame: pd.DataFrame, excluded: ColumnNames, dtypes_only: bool
) -> _NamedColumns:
    """Return the numeric and boolean columns that have no other role."""
    predictors = []
    for name, column in frame.items():
        if name in excluded:
            continue
        if dtypes_only and not (column.dtype.kind == "b" or is_numeric(column.dtype)):
            continue
        # A separator at the end of each line of a file gives an empty column with no name.
        if str(name).startswith("Unnamed: "):
            if dtypes_only:
                raise ValueError(
                    f"Column {name!r} may be empty, as happens when each line of a file ends with "
                    "a separator. Drop the column, or list the predictors in x=."
                )
            if column.isna().all():
                continue

        if is_boolean(column) or is_numeric_column(column):
            predictors.append((name, column))
        elif problem := diagnose_misread_column(column):
            warn(
                f"Column {name!r} {problem} This column was not used as a predictor. To silence "
                "this warning, list the predictors in x=."
            )

    if not predictors:
        raise TypeError(
            f"None of the columns {format_names(frame.columns)} can be a predictor. A predictor "
            "must be numeric or boolean, and must not already be the response, a group key or "
            "another argument. For categorical predictors, use a formula such as 'y ~ C(group)'. "
            "To fit only the intercept, pass x=[]."
        )
    return predictors


def _as_numbers(column: pd.Series, dtypes_only: bool) -> Numbers:
    if is_boolean(column):
        return column.astype("boolean").to_numpy(np.float64, na_value=np.nan)
    # A column that looks misread is left to numbers_in, whose error names the cause.
    if not is_numeric_column(column, dtypes_only) and not diagnose_misread_column(column):
        problem = f"has dtype {column.dtype}, but a fit needs numbers."
        if column.name is None:
            raise TypeError(f"A Series with no name {problem} Convert the Series to numbers.")
        raise TypeError(
            f"Column {column.name!r} {problem} Convert the column to numbers. If it is a "
            f"categorical predictor, use a formula such as 'y ~ C({column.name})'."
        )
    return numbers_in(column)


def _evaluate_formula(
    call: Call[RegressionRequest],
    table: pd.DataFrame,
    weights: Numbers,
    extra_columns: dict[str, Numbers],
    excluded: ColumnNames,
) -> _Variables:
    """Return the response and the predictors of a formula, evaluated on the rows of the fit."""
    formula = expand_formula(call, table, _zero_unusable_weights(weights, extra_columns), excluded)
    response = formula.response

    # An offset is the log of an exposure, so -inf means zero exposure. Such rows must not affect
    # the terms, but the fit needs their response, to warn if it counts events that cannot occur.
    # So the formula is evaluated again with these rows, for the response only.
    offset = extra_columns.get("offset")
    if offset is not None and (offset == -np.inf).any():
        has_zero_exposure = offset == -np.inf
        with_finite_offset = extra_columns | {"offset": np.where(has_zero_exposure, 0, offset)}
        weights = _zero_unusable_weights(weights, with_finite_offset)
        # A formula that fails only on these rows is no error, because they stay out of the fit.
        with hold_warnings(), suppress(ValueError):
            full_response = expand_formula(call, table, weights, excluded).response
            response = np.where(has_zero_exposure, full_response, response)

    return _Variables(
        response=response,
        predictors=formula.predictors,
        term_names=formula.terms,
        intercept=formula.intercept,
        used_columns=formula.used,
        formula_data=formula.data,
    )


def _zero_unusable_weights(weights: Numbers, extra_columns: dict[str, Numbers]) -> Numbers:
    """Return the weights, with 0 for each row that its weight or an extra column rules out."""
    weights = np.where(np.isfinite(weights), weights, 0)
    for role, column in extra_columns.items():
        is_usable = np.isfinite(column)
        if role == "trials":
            is_usable &= column != 0
        weights = np.where(is_usable, weights, 0)
    return weights
