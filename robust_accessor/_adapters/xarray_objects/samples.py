"""The base class of every container for a DataArray, a Dataset or a GroupBy of one.

It works out what the samples are: which variables hold values, which dimensions are reduced, and
what the groups are. xarray handles NumPy and dask arrays alike, so one class serves for both.
"""

from collections.abc import Hashable, Iterable, Sequence
from math import prod
from typing import Any

import pandas as pd
import xarray as xr

from robust_accessor._adapters.common.dtypes import check_unit_args, is_duration
from robust_accessor._adapters.common.variables import check_variables
from robust_accessor._adapters.interface import Call, ExtraAxis, Request
from robust_accessor._adapters.xarray_objects.arguments import validate_dims
from robust_accessor._adapters.xarray_objects.grid import grid_variables
from robust_accessor._adapters.xarray_objects.grouping import make_groups, repeat_for_layers
from robust_accessor._adapters.xarray_objects.results import (
    XarrayLabels,
    label_array_summary,
    label_dataset_summary,
    label_single_statistic,
    stack_fields,
)
from robust_accessor._adapters.xarray_objects.upstream import (
    ArrayOrDataset,
    Grouped,
    XarrayGroups,
    group_shape,
    is_data_variable,
    read_groups,
    ungrouped,
)
from robust_accessor._adapters.xarray_objects.values import (
    decode_fill_values,
    diagnose_unusable_numbers,
    require_numbers,
    stored_numbers,
)
from robust_accessor._core.errors import format_names, warn, warn_all_keys_missing
from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Array
from robust_accessor._engine.batch import Columns, Groups, has_no_group
from robust_accessor._engine.factory import avoid_repeated_reading, make_columns


class NoValuesError(TypeError):
    """A Dataset has no variable to work on. A DataTree skips a node that raises this error."""


class XarraySamples:
    """Finds the samples of an object, and labels their summaries.

    A subclass works in three stages, after calling ``__init__``:

    1. It excludes the variables that play another role, such as weights. It may also change the
       reduced dimensions.
    2. It calls one of the ``_select_...`` methods, which find the variables that hold values.
    3. It wraps those values for the engine, for example with ``_make_columns``.

    Subclasses may use the attributes below, and every method.
    """

    #: The object without its grouping. Results take their labels from it, so a subclass replaces
    #: it if the results have other dimensions than the user's object.
    _obj: ArrayOrDataset
    _reduced_dims: list[Hashable]
    _groups: XarrayGroups | None
    #: The dimensions that the group keys run along. They are always reduced.
    _grouped_dims: tuple[Hashable, ...]
    #: The extra dimension of overlapping groups, if any. See ``XarrayGroups.layers``.
    _layers: dict[Hashable, int]
    #: The names of the data variables that must not be selected.
    _excluded_names: set[Hashable]
    #: The selected variables as the user gave them, in the order of the batches. A DataArray is
    #: listed under its name, which may be None.
    _variables: dict[Hashable, xr.Variable]

    def __init__(self, obj: ArrayOrDataset | Grouped, call: Call[Request]) -> None:
        scope = call.scope
        if scope.columns is not None:
            raise TypeError(
                f"columns={scope.columns!r} is for DataFrames. With xarray, select variables with "
                "ds[[...]], and choose the dimensions to reduce with dim=."
            )

        groups = None
        if scope.by is not None:
            groups = make_groups(obj, scope.by)
        elif isinstance(obj, Grouped):
            groups = read_groups(obj)
        # Lazy codes are not checked, because that would compute them.
        if groups and not groups.codes.chunks and has_no_group(groups.codes.data):
            warn_all_keys_missing("by", groups.labels)

        self._obj = ungrouped(obj)
        self._groups = groups
        self._grouped_dims = groups.dims if groups else ()
        self._layers = groups.layers if groups else {}
        self._excluded_names = set(groups.key_variables if groups else ())
        self._reduced_dims = self._find_reduced_dims(scope.dim)
        self._variables = {}

        # Only a DataArray can supply durations: those in a Dataset are never selected.
        holds_durations = isinstance(self._obj, xr.DataArray) and is_duration(self._obj.dtype)
        check_unit_args(call.request, {holds_durations})
        if call.is_per_value:
            self._reject_overlapping_groups()

    def summary(
        self, schema: Schema, tables: list[ResultTable], along: ExtraAxis | None = None
    ) -> ArrayOrDataset:
        labels = self._result_labels()
        if isinstance(self._obj, xr.DataArray):
            return label_array_summary(schema, tables[0], labels, along)
        summaries = self._summary_variables([table.select(schema) for table in tables], along)
        summaries_by_name = dict(zip(self._variables, summaries, strict=True))
        return label_dataset_summary(schema, summaries_by_name, labels, along)

    def _summary_variables(
        self, tables: list[ResultTable], along: ExtraAxis | None
    ) -> list[xr.Variable]:
        """Return the result of ``stack_fields`` for each variable of a Dataset."""
        labels = self._result_labels()
        pairs = zip(tables, self._variables.values(), strict=True)
        return [stack_fields(table, labels, variable.dims, along) for table, variable in pairs]

    def single_statistic(
        self, tables: list[ResultTable], along: ExtraAxis | None = None
    ) -> ArrayOrDataset:
        tables_by_name = dict(zip(self._variables, tables, strict=True))
        return label_single_statistic(tables_by_name, self._result_labels(), along)

    def _result_labels(self) -> XarrayLabels:
        group_labels = self._groups.labels if self._groups else {}
        return XarrayLabels(self._obj, self._reduced_dims, group_labels)

    def _n_groups(self) -> int:
        """Return the number of groups, which is 1 if there is no grouping."""
        if self._groups is None:
            return 1
        return prod(group_shape(self._groups.labels))

    def _find_reduced_dims(self, dim: Any) -> list[Hashable]:
        """Interpret ``dim=``. The default is the grouped dimensions, or else all dimensions."""
        if dim is None and self._groups:
            dim = self._grouped_dims
        if dim is None or dim is ...:
            return list(self._obj.dims)

        dims = validate_dims(self._obj, "dim", dim)
        if not set(self._grouped_dims) <= set(dims):
            raise ValueError(
                f"dim={dim!r} must include the grouped dimensions, "
                f"{format_names(self._grouped_dims)}. Add them to dim=, or leave out dim=."
            )
        return dims

    def _reject_overlapping_groups(self) -> None:
        if self._layers:
            raise ValueError(
                "These groups overlap, so a value that is in two groups would get two results. "
                "Use groups that do not overlap, or process one group at a time. Overlapping "
                "groups work only in summaries, such as describe without joint= or joint_by=."
            )

    def _exclude_argument(self, value: object) -> None:
        """Exclude the data variable that an argument refers to, as "w" or as ``ds["w"]``."""
        if isinstance(value, Hashable):
            self._excluded_names.add(value)
        elif isinstance(value, xr.DataArray) and is_data_variable(value, self._obj):
            self._excluded_names.add(value.name)

    def _select_stored(self, required_dims: Iterable[Hashable] = ()) -> dict[Hashable, Array]:
        """Fill ``_variables``, and return their stored numbers, which include any fill values.

        A variable of a Dataset is selected if it holds numbers, has a reduced dimension, and has
        all the grouped dimensions and ``required_dims``.
        """
        obj = self._obj
        if isinstance(obj, xr.DataArray):
            self._variables = {obj.name: obj.variable}
            return {obj.name: require_numbers(obj.variable, "This DataArray")}

        excluded_names = self._excluded_names | grid_variables(obj)
        required_dims = {*self._grouped_dims, *required_dims}
        arrays = {}
        for name in obj.data_vars:
            variable = obj.variables[name]
            dims = set(variable.dims)
            has_samples = not dims.isdisjoint(self._reduced_dims) and dims >= required_dims
            if name in excluded_names or not has_samples:
                continue

            values = stored_numbers(variable, f"Variable {name!r}")
            if values is not None:
                self._variables[name] = variable
                arrays[name] = values
                continue
            problem = diagnose_unusable_numbers(variable)
            if problem:
                warn(f"Variable {name!r} {problem} This variable was skipped.")

        if not arrays:
            raise NoValuesError(
                "This Dataset has no integer or float data variable along "
                f"{format_names(self._reduced_dims)}. Its data variables are "
                f"{format_names(obj.data_vars)}. Choose other dimensions with dim=, or convert a "
                "variable to numbers."
            )
        return avoid_repeated_reading(arrays)

    def _select_decoded(
        self, required_dims: Iterable[Hashable] = ()
    ) -> dict[Hashable, xr.Variable]:
        """Select as ``_select_stored`` does, but return variables with NaN for fill values."""
        return {
            name: decode_fill_values(self._variables[name], stored)
            for name, stored in self._select_stored(required_dims).items()
        }

    def _select_multivariate(self) -> tuple[pd.Index, list[xr.Variable]]:
        """Select a Dataset's variables as the columns of one sample. Return their names and values.

        The variables must have the same dimensions. They share one result, so ``_obj`` becomes an
        unnamed DataArray with those dimensions.
        """
        dataset = self._obj
        variables = self._select_decoded()
        names = list(variables)
        check_variables(names)

        first_name = names[0]
        first = variables[first_name]
        mismatched = [name for name in names if set(variables[name].dims) != set(first.dims)]
        if mismatched:
            raise ValueError(
                "The variables must have the same dimensions, but the dimensions of "
                f"{format_names(mismatched)} differ from those of {first_name!r}. Select matching "
                "variables with ds[[...]]. Or, for distance and cov, combine the variables with "
                'ds.to_stacked_array("param", sample_dims=[...]) and pass along="param".'
            )

        template = xr.DataArray(first, dataset[first_name].coords, attrs=dataset.attrs)
        self._obj = template.rename(None)
        self._reduced_dims = [dim for dim in self._reduced_dims if dim in template.dims]
        return pd.Index(names, dtype=object, tupleize_cols=False), list(variables.values())

    def _make_columns(
        self, dims: Sequence[Hashable], first: xr.Variable, *others: xr.Variable
    ) -> Columns:
        """Wrap variables for the engine, with their axes in the order of ``dims``.

        A variable that lacks one of the dimensions gets an axis of length 1, which broadcasts.
        So if groups overlap, it is enough to repeat the ``first`` variable for each layer.
        """
        dims = [*self._layers, *dims]
        variables = [repeat_for_layers(first, self._layers), *others]
        columns = [variable.set_dims(dims).data for variable in variables]
        reduced_axes, groups = self._axes_and_groups(dims)
        return make_columns(columns, reduced_axes, groups)

    def _axes_and_groups(self, dims: Sequence[Hashable]) -> tuple[tuple[int, ...], Groups | None]:
        """Return the reduced axes of an array that has these dimensions, and its groups."""
        reduced_dims = [dim for dim in dims if dim in self._reduced_dims or dim in self._layers]
        reduced_axes = tuple(dims.index(dim) for dim in reduced_dims)
        if self._groups is None:
            return reduced_axes, None
        codes = self._groups.codes.set_dims(reduced_dims).data
        return reduced_axes, Groups(codes, self._n_groups())
