"""The containers that fit a model along dimensions of an xarray object, in memory or on dask."""

from collections.abc import Callable, Hashable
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
from robust_accessor._adapters.xarray_objects.arguments import (
    align_to,
    broadcast_along,
    hash_labels,
    key_along_dims,
    validate_dims,
)
from robust_accessor._adapters.xarray_objects.conventions import derived_attrs
from robust_accessor._adapters.xarray_objects.results import XarrayLabels, finish_field
from robust_accessor._adapters.xarray_objects.samples import XarraySamples
from robust_accessor._adapters.xarray_objects.upstream import ArrayOrDataset, Grouped
from robust_accessor._core.errors import format_names
from robust_accessor._core.sample_labels import sample_names
from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Array
from robust_accessor._regression.containers.xarray_inputs import (
    as_numbers,
    constant_column,
    find_array,
    find_dates,
    find_predictors,
)
from robust_accessor._regression.design import TERM, Terms, term_names
from robust_accessor._regression.fitting import fit_and_warn
from robust_accessor._regression.request import CovarianceRequest, RegressionRequest
from robust_accessor._regression.statistics.models import Model
from robust_accessor._regression.validation import require_response_name, use_object_as_response
from robust_accessor._regression.warnings import FitLabels

# Temporary names, for the first axis of a table and for the number of each row's fit.
_FIELD = "__field__"
_FIT = "__fit__"
#: The fields that have the units of the response.
_FIELDS_WITH_UNITS = ("fitted", "residual", "scale")


class XarrayModels(XarraySamples):
    """A ``ModelContainer`` with one fit for each group and slice.

    A subclass sets ``_terms`` and ``_columns``, and gives ``_obj`` the dimensions of all columns.
    """

    _terms: Terms
    #: The response, the weights, the extra columns and the terms, in that order.
    _columns: list[xr.Variable]
    #: A dask task that checks lazy cluster labels, and is computed with the fit.
    _cluster_check: object = None

    def fit(self, model: Model) -> ArrayOrDataset:
        other_dims = list(self._slice_sizes())
        dims = other_dims + self._reduced_dims

        # A warning names the fit that it is about, unless there is only one fit.
        fit_label = None
        if self._groups or other_dims:
            fit_label = partial(self._result_labels().sample_coords, self._obj.dims)

        columns = self._make_columns(dims, *self._columns)
        table = fit_and_warn(columns, model, self._terms, FitLabels(fit_label, self._row_label))
        if self._cluster_check is not None:
            checked = table.array.map_blocks(_after_check, self._cluster_check, meta=table.array)
            table = ResultTable(table.schema, checked)

        if model.is_per_row:
            return self._label_rows(table, dims)
        return self._label_terms(table, model)

    def rows_by_fit(
        self, model: Model, check_count: Callable[[int], None]
    ) -> list[tuple[str, pd.DataFrame]]:
        """Return the name of each fit, with a frame of the results for that fit's rows."""
        slice_sizes = self._slice_sizes()
        other_dims = list(slice_sizes)
        n_slices = prod(slice_sizes.values())
        check_count(n_slices * self._n_groups())
        result = self.fit(model)
        assert isinstance(result, xr.Dataset)
        result = result.drop_dims(TERM, errors="ignore")

        # Number the fits as a flat (groups, slices) table does.
        slice_numbers = np.arange(n_slices).reshape(list(slice_sizes.values()))
        fit_numbers = xr.Variable(other_dims, slice_numbers)
        if self._groups:
            fit_numbers = fit_numbers + self._groups.codes * n_slices
        result[_FIT] = fit_numbers

        rows = result.compute().to_dataframe(other_dims + self._reduced_dims)
        rows = rows[list(result.data_vars)]  # to_dataframe also makes columns of coordinates.
        if other_dims:
            rows = rows.droplevel(other_dims)
        fit_of_row = rows[_FIT].to_numpy()
        names = sample_names(self._result_labels().axes(self._obj.dims))
        return [(name, rows[fit_of_row == fit]) for fit, name in enumerate(names)]

    def _slice_sizes(self) -> dict[Hashable, int]:
        """Return the size of each dimension that is not reduced."""
        return {dim: size for dim, size in self._obj.sizes.items() if dim not in self._reduced_dims}

    def _row_label(self, fit: int, position: int) -> dict[Hashable, object]:
        """Return the coordinates of the row at a position within one fit."""
        sizes = {**self._layers, **{dim: self._obj.sizes[dim] for dim in self._reduced_dims}}
        if self._groups:
            # Turn the position within the group into a position among all rows.
            group = fit // prod(self._slice_sizes().values())
            codes = self._groups.codes.set_dims(sizes).values
            position = int(np.flatnonzero(codes == group)[position])
        indices = dict(zip(sizes, np.unravel_index(position, list(sizes.values())), strict=True))
        return {
            dim: self._obj.get_index(dim)[[int(indices[dim])]].tolist()[0]
            for dim in self._reduced_dims
        }

    def _label_rows(self, table: ResultTable, dims: list[Hashable]) -> xr.Dataset:
        """Return a Dataset in the shape of the object, from a table whose fields have ``dims``."""
        object_dims = list(self._obj.dims)
        transposed = xr.Variable([_FIELD, *dims], table.array).transpose(_FIELD, *object_dims)
        table = ResultTable(table.schema, transposed.data)

        fields = {}
        for name in table.schema.fields:
            has_value_per_term = name in table.schema.lengths
            if has_value_per_term:
                fields[name] = xr.Variable([TERM, *object_dims], table[name]).transpose(..., TERM)
            else:
                fields[name] = xr.Variable(object_dims, table[name])

        # The result keeps every dimension of the object.
        labels = XarrayLabels(self._obj, reduced_dims=[], groups={})
        return self._as_dataset(table, fields, labels)

    def _label_terms(self, table: ResultTable, model: Model) -> ArrayOrDataset:
        """Return a Dataset with the model's fields for each fit, and without the diagnostics."""
        labels = self._result_labels()
        fields = {}
        for name in model.schema(len(self._terms.names)).fields:
            rows = table.schema.rows(name)
            field = labels.to_variable(self._obj.dims, table.array[rows.start : rows.stop], TERM)
            has_value_per_term = name in table.schema.lengths
            fields[name] = field.transpose(..., TERM) if has_value_per_term else field[0]
        return self._as_dataset(table, fields, labels)

    def _as_dataset(
        self, table: ResultTable, fields: dict[str, xr.Variable], labels: XarrayLabels
    ) -> xr.Dataset:
        """Give some fields of a table their dtypes, attributes and coordinates."""
        variables = {}
        for name, field in fields.items():
            units = self._obj.attrs.get("units") if name in _FIELDS_WITH_UNITS else None
            variables[name] = finish_field(table.schema, name, field, units)

        has_term_dim = bool(table.schema.lengths)
        if has_term_dim:
            dataset = labels.empty_dataset([TERM, *variables])
            dataset = dataset.assign_coords({TERM: self._terms.names.to_numpy()})
        else:
            dataset = labels.empty_dataset(variables)
        return dataset.assign(variables).assign_attrs(derived_attrs(self._obj.attrs))


def _after_check(table: Array, check: None) -> Array:
    """Return the table unchanged. Taking ``check`` as an argument makes dask run that task."""
    return table


class XarrayRegression(XarrayModels):
    """The container of ``regress`` and ``influence``."""

    def __init__(self, obj: ArrayOrDataset | Grouped, call: Call[RegressionRequest]) -> None:
        super().__init__(obj, call)
        request, response = self._find_response(call)
        predictors = find_predictors(self._obj, request.x)
        names = term_names((name for name, _ in predictors), request.y, request.intercept)
        self._check_dims(response, request.is_ordered)

        # The arrays that follow the response, each with its description for error messages.
        inputs = self._weights_and_extra_columns(request)
        first_term_position = 1 + len(inputs)  # In _columns, the response comes before these.
        if request.intercept:
            inputs.append(("The intercept", xr.DataArray(constant_column(1))))
        for name, array in predictors:
            self._check_predictor_dims(name, array)
            inputs.append((f"Predictor {name!r}", array))

        self._columns = [as_numbers(response, "The response")]
        for description, array in inputs:
            aligned = align_to(response, array, array.dims, description.lower())
            self._columns.append(as_numbers(aligned, description))
            # A dimension that the response lacks gives a separate fit for each of its positions.
            new_dims = [dim for dim in aligned.dims if dim not in response.dims]
            response = broadcast_along(response, aligned, new_dims)
        self._obj = response

        roles = tuple(request.extra_columns)
        if request.is_ordered:
            # cov="HAC" depends on the order of the rows, so any dates become an extra column.
            is_lazy = any(column.chunks is not None for column in self._columns)
            dates = find_dates(response, self._reduced_dims[0], self._excluded_names, is_lazy)
            if dates is not None:
                self._columns.insert(first_term_position, dates)
                roles += ("dates",)
        index = pd.Index(names, dtype=object, tupleize_cols=False)
        self._terms = Terms(index, request.intercept, roles)

    def _find_response(
        self, call: Call[RegressionRequest]
    ) -> tuple[RegressionRequest, xr.DataArray]:
        """Return the request with its predictors in ``x``, and the response."""
        request = call.request
        if isinstance(self._obj, xr.DataArray):
            return use_object_as_response(request, "DataArray"), self._obj

        require_response_name(request, "variable")
        response = find_array(self._obj, "y", request.y)
        if request.x is None:
            raise TypeError(
                "A fit on a Dataset needs predictors. Name the predictors in x, as in "
                "regress('y', ['a', 'b'])."
            )
        if call.scope.dim is None and not self._groups:
            # By default the fit runs along the response, and not along all of the Dataset.
            self._reduced_dims = list(response.dims)
        return request, response

    def _check_dims(self, response: xr.DataArray, is_ordered: bool) -> None:
        if not self._reduced_dims or not set(self._reduced_dims) <= set(response.dims):
            raise ValueError(
                f"The fit would run along {format_names(self._reduced_dims)}, but the response "
                f"has the dimensions {format_names(response.dims)}. Pass a dimension of the "
                "response as dim=."
            )
        if is_ordered and len(self._reduced_dims) > 1:
            raise ValueError(
                'cov="HAC" needs the rows in order along one dimension, but the fit runs along '
                f"{format_names(self._reduced_dims)}. Pass one of these dimensions as dim=. For "
                'panel data, use cluster= instead of cov="HAC".'
            )

    def _check_predictor_dims(self, name: Hashable, predictor: xr.DataArray) -> None:
        if set(self._reduced_dims).isdisjoint(predictor.dims):
            raise ValueError(
                f"Predictor {name!r} does not run along {format_names(self._reduced_dims)}: its "
                f"dimensions are {format_names(predictor.dims)}. Rename the dimensions of the "
                "predictor to match the response, or change dim=."
            )

    def _weights_and_extra_columns(
        self, request: RegressionRequest
    ) -> list[tuple[str, xr.DataArray]]:
        """Return the weights and the extra columns, each with its role."""
        if request.weights is None:
            weights = xr.DataArray(constant_column(1))
        else:
            weights = find_array(self._obj, "weights", request.weights)

        inputs = [("weights", weights)]
        for role, value in request.extra_columns.items():
            is_plain_vector = isinstance(value, list | np.ndarray) and np.ndim(value) == 1
            if role == "cluster":
                array = self._cluster_numbers(value)
            elif is_plain_vector and len(self._reduced_dims) == 1:
                array = xr.DataArray(value, dims=self._reduced_dims)
            else:
                array = find_array(self._obj, role, value)
            inputs.append((role, array))
        return inputs

    def _cluster_numbers(self, cluster: object) -> xr.DataArray:
        """Return a number for each cluster label, and check for labels that are nearly equal."""
        labels = key_along_dims(self._obj, self._reduced_dims, "cluster", cluster)
        if labels.chunks is None:
            warn_of_similar_clusters(labels.values)
        else:
            self._cluster_check = lazy_cluster_check(labels.data)
        return xr.DataArray(hash_labels(labels.variable), labels.coords)


class XarrayCovariance(XarrayModels):
    """The container of ``distance`` and ``cov``.

    Its terms are the variables of a Dataset, or the slices of a DataArray along one dimension.
    """

    def __init__(self, obj: ArrayOrDataset | Grouped, call: Call[CovarianceRequest]) -> None:
        super().__init__(obj, call)
        along = call.request.along
        #: The dimension that lists the variables in a covariance matrix.
        self._along: Hashable = "variable"
        if isinstance(self._obj, xr.DataArray):
            is_dim_given = call.scope.dim is not None and call.scope.dim is not ...
            names, variables = self._split_along(self._obj, along, is_dim_given)
        elif along is None:
            names, variables = self._select_multivariate()
        else:
            raise TypeError(
                f"along={along!r} applies only to a DataArray. Remove along= to analyse the "
                "variables of this Dataset together, or select one variable first, as in "
                "ds['name']."
            )
        self._terms = Terms(names)

        # A covariance has no response, but is computed from the same columns as a regression.
        dummy_response = constant_column(0)
        equal_weights = constant_column(1)
        self._columns = [dummy_response, equal_weights, *variables]

    def _split_along(
        self, array: xr.DataArray, along: Hashable, is_dim_given: bool
    ) -> tuple[pd.Index, list[xr.Variable]]:
        """Return the labels and the slices along a dimension, and drop it from the object."""
        if along is None:
            raise TypeError(
                "On a DataArray, along= must name the dimension that lists the variables. Choose "
                f"from: {format_names(array.dims)}."
            )
        if is_duration(array.dtype):
            raise durations_unsupported_error("A covariance")
        along, *further_dims = validate_dims(array, "along", along)
        # By default all dimensions are reduced, so only an explicit dim= can conflict with along=.
        holds_rows = along in self._grouped_dims or (is_dim_given and along in self._reduced_dims)
        if further_dims or array.ndim < 2 or holds_rows:
            raise ValueError(
                "along= must name one dimension, which lists the variables, and the observations "
                "must run along at least one other dimension. Do not use the same dimension in "
                "dim= or by=. If the variables span several dimensions, combine those dimensions "
                "with stack() first."
            )

        names = array.get_index(along).to_flat_index()
        check_variables(names.tolist())
        (values,) = self._select_decoded().values()
        coords_along = [name for name, coord in array.coords.items() if along in coord.dims]
        self._obj = array.drop_vars(coords_along).isel({along: 0})
        self._reduced_dims = [dim for dim in self._reduced_dims if dim != along]
        self._along = along
        return names, [values.isel({along: position}) for position in range(len(names))]

    def _label_terms(self, table: ResultTable, model: Model) -> xr.DataArray:
        """Return the covariance matrices, in the last two dimensions of a DataArray."""
        names = self._terms.names
        row_dim = self._along
        column_dim = f"{self._along}_other"
        matrix_dims = (row_dim, column_dim)
        labels = self._result_labels()
        matrix_coords = {dim: names.rename(dim) for dim in matrix_dims}
        coords = labels.empty_dataset(matrix_dims).assign_coords(matrix_coords).coords

        # The field holds the elements of the matrix, one row after another.
        elements = table["cov"]
        matrix_rows = [
            labels.to_variable(self._obj.dims, elements[start : start + len(names)], column_dim)
            for start in range(0, len(elements), len(names))
        ]
        matrices = xr.Variable.concat(matrix_rows, row_dim).transpose(..., *matrix_dims)
        attrs = derived_attrs(self._obj.attrs)
        return xr.DataArray(matrices, coords, name=self._obj.name, attrs=attrs)
