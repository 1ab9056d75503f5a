"""Fits and covariances along dimensions of an xarray object, in memory or on dask."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from math import prod

import numpy as np
import pandas as pd
import xarray as xr

from robust_accessor._adapters.common.dtypes import is_duration
from robust_accessor._adapters.common.similar_labels import (
    lazy_cluster_check,
    warn_of_similar_clusters,
)
from robust_accessor._adapters.common.times import durations_unsupported_error
from robust_accessor._adapters.common.variables import check_variables
from robust_accessor._adapters.interface import Call
from robust_accessor._adapters.xarray_objects.conventions import derived_attrs
from robust_accessor._adapters.xarray_objects.results import SampleLabels, field_of
from robust_accessor._adapters.xarray_objects.samples import (
    XarraySamples,
    align_to,
    broadcast_along,
    key_along_dims,
    numbered,
    validate_dims,
    variable_named,
)
from robust_accessor._adapters.xarray_objects.upstream import ArrayOrDataset, Grouped
from robust_accessor._adapters.xarray_objects.values import numbers_of
from robust_accessor._core.errors import format_names
from robust_accessor._core.sample_labels import sample_names
from robust_accessor._core.types import Array
from robust_accessor._regression.containers.common import (
    TERM,
    as_response,
    fitted,
    require_response,
    term_names,
)
from robust_accessor._regression.containers.date_order import array_date_numbers
from robust_accessor._regression.fitting import Fitting
from robust_accessor._regression.request import CovarianceRequest, RegressionRequest
from robust_accessor._regression.statistics.models import Model
from robust_accessor._regression.statistics.terms import PER_TERM

_FIELD, _GROUP = "__field__", "__group__"


def _constant(value: int) -> xr.Variable:
    """Made when needed, since the first Variable imports dask."""
    return xr.Variable((), np.int8(value))


def _given(obj: ArrayOrDataset, argument: str, given: object) -> xr.DataArray:
    if isinstance(given, xr.DataArray):
        return given
    if isinstance(given, str) and "~" in given and given not in obj.coords:
        raise ValueError(
            f"{given!r} is a formula, which needs a DataFrame. Call to_dataframe() first, or "
            'give the terms as DataArrays, as in x={"t": da.t, "t2": da.t**2}.'
        )
    if isinstance(given, Hashable):
        return variable_named(obj, argument, given)
    raise TypeError(
        f"{argument} takes names of coordinates and DataArrays, not {type(given).__name__}. "
        "Wrap the values in xarray.DataArray, and name their dimensions."
    )


def _predictors(obj: ArrayOrDataset, x: object) -> list[tuple[Hashable, xr.DataArray]]:
    if isinstance(x, Mapping):
        return [(name, _given(obj, "x", given)) for name, given in x.items()]
    arrays = [_given(obj, "x", given) for given in (x if isinstance(x, list | tuple) else [x])]
    spare = ["x"] if len(arrays) == 1 else [f"x{place}" for place in range(len(arrays))]
    return [(s if a.name is None else a.name, a) for s, a in zip(spare, arrays, strict=True)]


def _numbers(array: xr.DataArray, what: str) -> xr.Variable:
    variable = array.variable.to_base_variable()
    if array.dtype.kind == "b":
        variable = variable.astype(np.int8)
    return numbers_of(variable, what, durations=False)


def _after_check(table: Array, check: None) -> Array:
    """Return the table unchanged. Taking ``check`` as an argument makes dask run that task."""
    return table


class XarrayModels(XarraySamples):
    """``Fits``: one for each group, and each position on the dimensions that are not pooled."""

    _terms: pd.Index
    #: As a ``Fitting`` takes them. ``_obj`` has all their dimensions.
    _columns: list[xr.Variable]
    _intercept = False
    _beside: tuple[str, ...] = ()
    #: A dask task that checks lazy cluster labels, and is computed with the fit.
    _cluster_check: object = None

    def _kept(self) -> list[Hashable]:
        return [dim for dim in self._obj.dims if dim not in self._dims]

    def fit(self, model: Model) -> ArrayOrDataset:
        fitting = Fitting(model, self._intercept, len(self._terms), self._beside)
        dims = self._kept() + self._dims
        name = partial(self._labels().sample, self._obj.dims)
        columns = self._aligned(dims, *self._columns)
        has_many_fits = self._groups or self._kept()
        table = fitted(columns, fitting, name if has_many_fits else None, self._row_label)
        if self._cluster_check is not None:
            table = table.map_blocks(_after_check, self._cluster_check, meta=table)
        if model.by_row:
            rows = xr.Variable([_FIELD, *dims], table).transpose(_FIELD, *self._obj.dims)
            return self._by_row(fitting, rows)
        each = range(0, fitting.schema.n_rows - 1, fitting.terms)
        return self._by_term(fitting, [table[start : start + fitting.terms] for start in each])

    def _row_label(self, fit: int, position: int) -> dict[Hashable, object]:
        """Return the coordinates of the row at a position within one fit."""
        sizes = {**self._layers, **{dim: self._obj.sizes[dim] for dim in self._dims}}
        if self._groups:
            n_slices = prod(self._obj.sizes[dim] for dim in self._kept())
            codes = self._groups.codes.set_dims(sizes).values
            position = int(np.flatnonzero(codes == fit // n_slices)[position])
        indices = dict(zip(sizes, np.unravel_index(position, list(sizes.values())), strict=True))
        return {dim: self._obj.get_index(dim)[[indices[dim]]].tolist()[0] for dim in self._dims}

    def _by_row(self, fitting: Fitting, table: xr.Variable) -> xr.Dataset:
        schema, variables = fitting.row_schema, {}
        for name in dict.fromkeys(schema.fields):
            place = schema.fields.index(name)
            field = table[place]
            if name == "dfbetas":
                values = table.data[place : place + fitting.terms]
                field = xr.Variable([TERM, *field.dims], values).transpose(..., TERM)
            units = self._obj.attrs.get("units") if name in ("fitted", "residual") else None
            variables[name] = field_of(schema, name, field, units)
        return self._dataset(SampleLabels(self._obj, [], {}), variables)

    def _by_term(self, fitting: Fitting, tables: list[Array]) -> ArrayOrDataset:
        """Each field's table is (terms, groups, *other axes)."""
        labels, variables = self._labels(), {}
        for name, table in zip(fitting.row_schema.fields, tables, strict=True):
            field = labels.variable(self._obj.dims, table, TERM)
            field = field.transpose(..., TERM) if name in PER_TERM else field[0]
            units = self._obj.attrs.get("units") if name == "scale" else None
            variables[name] = field_of(fitting.row_schema, name, field, units)
        return self._dataset(labels, variables)

    def _dataset(self, labels: SampleLabels, variables: dict[str, xr.Variable]) -> xr.Dataset:
        if any(TERM in variable.dims for variable in variables.values()):
            result = labels.dataset([TERM, *variables]).assign_coords(
                {TERM: self._terms.to_numpy()}
            )
        else:
            result = labels.dataset(variables)
        return result.assign(variables).assign_attrs(derived_attrs(self._obj.attrs))


class XarrayRegression(XarrayModels):
    def __init__(self, given: ArrayOrDataset | Grouped, call: Call[RegressionRequest]) -> None:
        super().__init__(given, call)
        obj, request = self._obj, call.request
        if isinstance(obj, xr.DataArray):
            request, response = as_response(request, "DataArray"), obj
        else:
            require_response(request, "variable")
            response = _given(obj, "y", request.y)
            if request.x is None:
                raise TypeError("Name the predictors in x, as in regress('y', ['a', 'b']).")
            if call.scope.dim is None and not self._groups:
                self._dims = list(response.dims)
        found = _predictors(obj, request.x)
        names = term_names((name for name, _ in found), request.y, request.intercept)
        self._terms = pd.Index(names, dtype=object, tupleize_cols=False)
        if not self._dims or not set(self._dims) <= set(response.dims):
            raise ValueError(
                f"A fit runs along {format_names(self._dims)}, but the response has the dimensions "
                f"{format_names(response.dims)}. Name one of those in dim=."
            )
        if request.ordered and len(self._dims) > 1:
            raise ValueError(
                f'cov="HAC" needs rows in one order, but they run along {format_names(self._dims)}. '
                "Name one of those in dim=, or for a panel use cluster= instead."
            )
        self._intercept, self._beside = request.intercept, tuple(request.extra_columns)
        one = xr.DataArray(_constant(1))
        weights = one if request.weights is None else _given(obj, "weights", request.weights)
        beside = [
            (role, self._with_rows(role, given)) for role, given in request.extra_columns.items()
        ]
        inputs = [("weights", weights), *beside]
        if request.intercept:
            inputs.append(("", one))
        for name, array in found:
            if set(self._dims).isdisjoint(array.dims):
                raise ValueError(
                    f"Predictor {name!r} does not run along {format_names(self._dims)}: its dimensions "
                    f"are {format_names(array.dims)}. Rename them, or change dim=."
                )
            inputs.append((f"Predictor {name!r}", array))
        self._columns = [_numbers(response, "The response")]
        for what, array in inputs:
            array = align_to(response, array, array.dims, what.lower())
            response = broadcast_along(
                response, array, [d for d in array.dims if d not in response.dims]
            )
            self._columns.append(_numbers(array, what))
        self._obj = response
        if request.ordered and (dates := self._row_dates()) is not None:
            # The columns before the dates are the response, the weights and those beside them.
            self._columns.insert(2 + len(self._beside), dates)
            self._beside += ("dates",)

    def _row_dates(self) -> xr.Variable | None:
        """Return the dates of the rows as numbers, or None if no coordinate holds dates.

        The dimension's own coordinate is preferred. Otherwise the last coordinate with dates is
        used, which is the innermost level of a MultiIndex.
        """
        (dim,) = self._dims
        coords = self._obj.coords
        others = [name for name in coords if name != dim and name not in self._left_out]
        is_lazy = any(column.chunks is not None for column in self._columns)
        for name in [dim, *reversed(others)]:
            labels = coords[name].variable
            if dim not in labels.dims:
                continue
            if labels.chunks is None:
                numbers = array_date_numbers(labels.values)
                if not np.isnan(numbers).all():
                    return xr.Variable(labels.dims, numbers)
            elif labels.dtype.kind in "mM":
                meta = np.empty((0,) * labels.ndim)
                dates = xr.Variable(
                    labels.dims, labels.data.map_blocks(array_date_numbers, meta=meta)
                )
                # A lazy coordinate must not make a fit of data in memory lazy.
                return dates if is_lazy else dates.compute()
        return None

    def _with_rows(self, role: str, given: object) -> xr.DataArray:
        if role == "cluster":
            labels = key_along_dims(self._obj, self._dims, role, given)
            if labels.chunks is None:
                warn_of_similar_clusters(labels.values)
            else:
                self._cluster_check = lazy_cluster_check(labels.data)
            return xr.DataArray(numbered(labels.variable), labels.coords)
        if isinstance(given, list | np.ndarray) and np.ndim(given) == 1 == len(self._dims):
            return xr.DataArray(given, dims=self._dims)
        return _given(self._obj, role, given)

    def each(self, model: Model, check: Callable[[int], None]) -> list[tuple[str, pd.DataFrame]]:
        kept, labels = {dim: self._obj.sizes[dim] for dim in self._kept()}, self._labels()
        slices = prod(kept.values())
        check(slices * self._count())
        rows = self.fit(model)
        assert isinstance(rows, xr.Dataset)
        rows = rows.drop_dims(TERM, errors="ignore")
        rows[_GROUP] = xr.Variable(list(kept), np.arange(slices).reshape(list(kept.values())))
        if self._groups:
            rows[_GROUP] = rows[_GROUP].variable + self._groups.codes * slices
        names = list(rows.data_vars)
        table = rows.compute().to_dataframe([*kept, *self._dims])[names]
        table, fits = table.droplevel(list(kept)) if kept else table, table[_GROUP].to_numpy()
        titles = enumerate(sample_names(labels.axes(self._obj.dims)))
        return [(title, table[fits == fit]) for fit, title in titles]


class XarrayScatter(XarrayModels):
    """The variables of a Dataset, or the slices of a DataArray, judged together."""

    def __init__(self, given: ArrayOrDataset | Grouped, call: Call[CovarianceRequest]) -> None:
        super().__init__(given, call)
        obj, along, dim = self._obj, call.request.along, call.scope.dim
        self._along: Hashable = "variable"
        if isinstance(obj, xr.DataArray):
            values = self._slices(obj, along, dim is not None and dim is not ...)
        elif along is None:
            self._terms, values = self._take_together()
        else:
            raise TypeError(
                f"along={along!r} is for a DataArray. Select one, or leave it out to judge the "
                "variables of this Dataset together."
            )
        self._columns = [_constant(0), _constant(1), *values]

    def _slices(self, obj: xr.DataArray, along: Hashable, named_dims: bool) -> list[xr.Variable]:
        if along is None:
            raise TypeError(
                f"Name the dimension of the variables in along=. Choose from: {format_names(obj.dims)}."
            )
        if is_duration(obj.dtype):
            raise durations_unsupported_error("A covariance")
        along, *more = validate_dims(obj, "along", along)
        if more or obj.ndim < 2 or along in self._grouped or (named_dims and along in self._dims):
            raise ValueError(
                "along= takes the one dimension of the variables, and rows run along others. Take "
                "it out of dim= and by=, or join several with stack()."
            )
        self._along, self._terms = along, obj.get_index(along).to_flat_index()
        check_variables(self._terms.tolist())
        (values,) = self._take_values().values()
        labels = [name for name, coord in obj.coords.items() if along in coord.dims]
        self._obj = obj.drop_vars(labels).isel({along: 0})
        self._dims = [dim for dim in self._dims if dim != along]
        return [values.isel({along: place}) for place in range(len(self._terms))]

    def _by_term(self, fitting: Fitting, tables: list[Array]) -> xr.DataArray:
        names, labels = (self._along, f"{self._along}_other"), self._labels()
        coords = (
            labels.dataset(names).assign_coords({n: self._terms.rename(n) for n in names}).coords
        )
        rows = [labels.variable(self._obj.dims, row, names[1]) for row in tables]
        matrix = xr.Variable.concat(rows, names[0]).transpose(..., *names)
        return xr.DataArray(
            matrix, coords, name=self._obj.name, attrs=derived_attrs(self._obj.attrs)
        )
