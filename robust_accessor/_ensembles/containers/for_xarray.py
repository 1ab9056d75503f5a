"""The container of an ``Ensemble`` for a DataArray, a Dataset, a GroupBy or a node of a tree.

The parameters are the variables of a Dataset, or the labels along one dimension of a DataArray.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import reduce
from operator import and_
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from robust_accessor._adapters.common.variables import OneVariableError
from robust_accessor._adapters.interface import Call, Request
from robust_accessor._adapters.xarray_objects.arguments import (
    has_name,
    validate_dims,
    variable_named,
)
from robust_accessor._adapters.xarray_objects.conventions import derived_attrs
from robust_accessor._adapters.xarray_objects.samples import NoValuesError
from robust_accessor._adapters.xarray_objects.upstream import ArrayOrDataset, Grouped
from robust_accessor._adapters.xarray_objects.values import decode_numbers
from robust_accessor._adapters.xarray_objects.values_container import weights_for_dims
from robust_accessor._core import limits
from robust_accessor._core.errors import format_names, unknown_name_error
from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Array, is_lazy
from robust_accessor._engine.factory import make_batch
from robust_accessor._ensembles.memo import Memo
from robust_accessor._ensembles.request import Pairs, Parameters, T, reuse_container
from robust_accessor._screening.containers.for_trees import ScreeningNodeRules
from robust_accessor._screening.containers.for_xarray import XarrayScreening
from robust_accessor._screening.containers.xarray_bundles import BUNDLE_DIM

#: The dimension of a covariance matrix that lists the variables of a Dataset.
_VARIABLE_DIM = "variable"
#: Temporary names for the first two axes of a table.
_TABLE_DIMS = ("__fields__", "__groups__")


class XarrayEnsemble(XarrayScreening):
    """The ``EnsembleContainer`` for xarray objects."""

    def __init__(self, obj: ArrayOrDataset | Grouped, call: Call[Any]) -> None:
        super().__init__(obj, call)
        self.memo = Memo()
        self._weights = self._resolve_weights(call.request.weights)

    def batch_weights(self, position: int) -> Array | None:
        return weights_for_dims(self._weights, self._batch_dims[position])

    def outlier_table(self, flagged: list[Array]) -> pd.DataFrame:
        self._reject_overlapping_groups()
        return super().outlier_table(flagged)

    def pair_with(self, against: Hashable, position: int) -> Pairs:
        self._reject_overlapping_groups()
        if self._call.is_partial and not has_name(self._obj, against):
            raise NoValuesError(f"This node has no {against!r}.")  # The tree then skips the node.
        name, variable = list(self._variables.items())[position]
        other = variable_named(self._obj, "against", against).variable.to_base_variable()
        if not set(other.dims) <= set(variable.dims):
            raise ValueError(
                f"against={against!r} has the dimensions {format_names(other.dims)}, but {name!r} "
                f"has only {format_names(variable.dims)}. Before you call ensemble(), select the "
                f"variables that have all the dimensions of {against!r}."
            )
        values = decode_numbers(variable, f"Variable {name!r}").data
        other = decode_numbers(other, "against", allow_durations=False)
        reduced_axes, groups = self._axes_and_groups(variable.dims)
        return Pairs(values, other.set_dims(variable.dims).data, reduced_axes, groups)

    def in_result_order(self, items: list[T]) -> list[T]:
        return items

    # The retained replicates

    def label_kept(self, masks: list[Array]) -> ArrayOrDataset:
        self._reject_overlapping_groups()
        kept = [self._kept_in_batch(position, mask) for position, mask in enumerate(masks)]
        if not self.joint:
            return self.label_values([variable.data for variable in kept])

        # One mask serves all variables, so a replicate must be kept in all those of a bundle.
        kept = [mask.all(BUNDLE_DIM) if BUNDLE_DIM in mask.dims else mask for mask in kept]
        # If a variable lacks a dimension, one outlier anywhere along that dimension removes its
        # value. Such a mask is too coarse, so skip it if another mask has further dimensions.
        all_dims = {frozenset(variable.dims) for variable in kept}
        finest = [
            variable
            for variable in kept
            if not any(set(variable.dims) < other_dims for other_dims in all_dims)
        ]
        mask = reduce(and_, finest)
        coords = self._obj.coords.to_dataset()
        coords = coords.drop_dims([dim for dim in coords.dims if dim not in mask.dims])
        return xr.DataArray(mask, coords.coords, name="kept")

    def _kept_in_batch(self, position: int, mask: Array) -> xr.Variable:
        """Label one batch's mask, and clear the replicates with no group or no positive weight."""
        dims = self._batch_dims[position]
        kept = xr.Variable(dims, mask)
        if self.joint:
            matched_dims = self._matched_dims(position)
            # The mask has the length 1 along the other dimensions, so drop them.
            kept = kept.isel({dim: 0 for dim in dims if dim not in matched_dims})

        # The order of the operands keeps the dimensions in the variable's order.
        if self._groups is not None:
            kept = kept & (self._groups.codes >= 0)
        if self._weights is not None and set(self._weights.dims) <= set(dims):
            kept = kept & (self._weights > 0)

        # The result has every reduced dimension. With joint_by=, one of them may have been dropped
        # above, so broadcast along it. The copy makes the broadcast array writable.
        sizes = {**kept.sizes, **self._obj.sizes}  # Only the mask has the axis of a bundle.
        shape = {dim: sizes[dim] for dim in dims if dim in kept.dims or dim in self._reduced_dims}
        if len(shape) > kept.ndim:
            return kept.set_dims(shape).copy()
        return kept.transpose(*shape)

    def _matched_dims(self, position: int) -> set[Hashable]:
        """Return the dimensions along which a batch's replicates are removed independently."""
        rule = self._joint_rules[position]
        source_dims = {dim for source in rule.sources for dim in self._batch_dims[source]}
        return source_dims & rule.matched_dims

    # The covariance

    def check_parameters(self, along: Hashable) -> None:
        if isinstance(self._obj, xr.DataArray):
            self._check_along(self._obj, along)
        else:
            self._check_variables(along)

        n_parameters = len(self._parameter_names(along))
        if n_parameters < 2:
            raise OneVariableError(
                "cov() needs two or more parameters, but this ensemble has only one. For a single "
                'parameter, square the "error" of error_bars().'
            )
        limits.TERMS.check(
            n_parameters, f"A covariance of {n_parameters:,} parameters", "Select fewer parameters."
        )

    def _check_along(self, array: xr.DataArray, along: Hashable) -> None:
        """Raise unless ``along`` is one dimension whose parameters share their replicates."""
        if along is None:
            raise TypeError(
                "cov() needs the dimension that lists the parameters. Pass that dimension as "
                f"along=. The dimensions of this DataArray are {format_names(array.dims)}."
            )
        along, *further_dims = validate_dims(array, "along", along)
        if further_dims:
            raise ValueError(
                "along= takes one dimension, but you passed several. Combine them with stack() "
                "before you call ensemble(), and pass the new dimension as along=."
            )
        if along in self._reduced_dims:
            raise ValueError(
                f"along={along!r} cannot list the parameters, because this ensemble's replicates "
                "run along it. Pass only the dimensions of the replicates as dim= to ensemble()."
            )
        if along in self._matched_dims(0):
            raise ValueError(
                "cov() needs the same replicates for all parameters, but the parameters along "
                f"{along!r} retain different replicates. Pass joint={along!r} to ensemble(), and "
                "leave out joint_by=."
            )
        if self._weights is not None and along in self._weights.dims:
            raise ValueError(
                "cov() needs the same weights for all parameters, but the weights differ along "
                f"{along!r}. Pass weights that do not have the dimension {along!r}."
            )

    def _check_variables(self, along: Hashable) -> None:
        """Raise unless the variables of a Dataset share their dimensions and their replicates."""
        if along is not None:
            raise TypeError(
                f"along={along!r} is only for a DataArray. Select one variable, or leave along= "
                "out to get the covariance between the variables of this Dataset."
            )
        (first_name, first), *others = self._variables.items()
        mismatched = [name for name, variable in others if set(variable.dims) != set(first.dims)]
        if mismatched:
            raise ValueError(
                f"cov() needs variables with the same dimensions, but {format_names(mismatched)} "
                f"and {first_name!r} differ. Select variables with the same dimensions, or combine "
                "the variables with "
                'to_stacked_array("param", sample_dims) and call cov(along="param").'
            )
        # Any further rules belong to auxiliary variables, which are not parameters.
        parameter_rules = set(self._joint_rules[: len(self.batches)])
        differ_within_bundle = any(BUNDLE_DIM in rule.matched_dims for rule in parameter_rules)
        if len(parameter_rules) > 1 or differ_within_bundle:
            raise ValueError(
                "cov() needs the same replicates for all variables, but the variables retain "
                "different replicates. Leave joint= and joint_by= out of ensemble(), or pass "
                "joint=True."
            )

    def _parameter_dim(self, along: Hashable) -> Hashable:
        if along is None:
            return _VARIABLE_DIM
        (dim,) = validate_dims(self._obj, "along", along)
        return dim

    def _parameter_names(self, along: Hashable) -> pd.Index:
        if along is None:
            return pd.Index(list(self._variables), dtype=object, tupleize_cols=False)
        return self._obj.get_index(self._parameter_dim(along)).to_flat_index()

    def _stacked_dims(self, along: Hashable) -> list[Hashable]:
        """Return the dimensions of the stacked values. The last one lists the parameters."""
        parameter_dim = self._parameter_dim(along)
        first = next(iter(self._variables.values()))
        if along is None and parameter_dim in first.dims:
            raise ValueError(
                f"The result needs the name {parameter_dim!r}, which is a dimension of this "
                f"Dataset. Rename it first, as in .rename({parameter_dim}='{parameter_dim}_')."
            )
        return [*(dim for dim in first.dims if dim != parameter_dim), parameter_dim]

    def _table_dims(self, dims: Sequence[Hashable]) -> list[Hashable]:
        return [*_TABLE_DIMS, *(dim for dim in dims if dim not in self._reduced_dims)]

    def stack_parameters(
        self, arrays: list[Array], tables: list[ResultTable], along: Hashable
    ) -> Parameters:
        dims = self._stacked_dims(along)
        arrays = self.bundles.split_arrays(arrays)
        tables = self.bundles.split_tables(tables)
        value_parts = []
        table_parts = []
        for variable, array, table in zip(self._variables.values(), arrays, tables, strict=True):
            value_parts.append(xr.Variable(variable.dims, array))
            table_parts.append(xr.Variable(self._table_dims(variable.dims), table.array))
        values = _stack(value_parts, dims)
        stacked_table = _stack(table_parts, self._table_dims(dims))

        if is_lazy(values.data):
            values = values.chunk({dims[-1]: -1})
            # Chunk the table like the values, so that each chunk of values needs one chunk of it.
            chunks = {dim: values.chunksizes.get(dim, -1) for dim in stacked_table.dims}
            stacked_table = stacked_table.chunk(chunks)

        weights = weights_for_dims(self._weights, tuple(dims))
        return Parameters(
            make_batch(values.data, *self._axes_and_groups(dims)),
            ResultTable(tables[0].schema, stacked_table.data),
            np.ones((1,) * len(dims)) if weights is None else weights,
        )

    def label_covariance(self, table: ResultTable, along: Hashable) -> xr.DataArray:
        dims = self._stacked_dims(along)
        row_dim = dims[-1]
        column_dim = f"{row_dim}_other"

        # All parameters have the same groups and slices, so take those labels from the first one.
        if isinstance(self._obj, xr.DataArray):
            coords_along = [name for name, c in self._obj.coords.items() if row_dim in c.dims]
            template = self._obj.drop_vars(coords_along).isel({row_dim: 0})
        else:
            template = self._obj[next(iter(self._variables))].rename(None)
            template.attrs = self._obj.attrs
        labels = replace(self._result_labels(), obj=template)

        names = self._parameter_names(along)
        matrix_coords = {dim: names.rename(dim) for dim in (row_dim, column_dim)}
        coords = labels.empty_dataset(matrix_coords).assign_coords(matrix_coords).coords
        matrices = labels.to_variable(dims, table["cov"], column_dim)
        matrices = matrices.transpose(..., row_dim, column_dim)
        attrs = derived_attrs(template.attrs)
        return xr.DataArray(matrices, coords, name=template.name, attrs=attrs)


def _stack(variables: list[xr.Variable], dims: list[Hashable]) -> xr.Variable:
    """Return one variable with ``dims``. Several variables are stacked along ``dims[-1]``."""
    if len(variables) == 1:
        return variables[0].transpose(*dims)
    aligned = [variable.transpose(*dims[:-1]) for variable in variables]
    return xr.Variable.concat(aligned, dims[-1]).transpose(*dims)


def open_xarray_ensemble(obj: ArrayOrDataset | Grouped, call: Call[Any]) -> XarrayEnsemble:
    return reuse_container(XarrayEnsemble, obj, call)


class EnsembleNodeRules(ScreeningNodeRules):
    """The rules of screening. In addition, each node's request records the node's path."""

    def check_call(self, call: Call[Any], dims: list[Hashable], variables: list[Hashable]) -> None:
        super().check_call(call, dims, variables)
        against = call.request.against
        known_names = dict.fromkeys([*variables, *dims])
        # A name such as "time.month" is a part of a variable.
        name = against.split(".")[0] if isinstance(against, str) else against
        if against is not None and against not in known_names and name not in known_names:
            raise unknown_name_error("against", against, "a variable or coordinate", known_names)

    def request_for_node(self, node: xr.Dataset, path: str, request: Any) -> Request | None:
        return super().request_for_node(node, path, replace(request, node_path=path))
