"""Finds the two samples of a comparison in a DataArray, a Dataset or a GroupBy.

Paired samples are aligned along every dimension. Independent samples are aligned only along the
dimensions that are not reduced: along the reduced ones they can have any labels and lengths.
"""

from collections.abc import Hashable, Iterable
from functools import partial
from math import prod

import numpy as np
import pandas as pd
import xarray as xr

from robust_accessor._adapters.common import matching
from robust_accessor._adapters.common.dtypes import is_duration, mixed_dtypes_error
from robust_accessor._adapters.interface import By, Call, Scope
from robust_accessor._adapters.xarray_objects import upstream
from robust_accessor._adapters.xarray_objects.arguments import (
    align_to,
    broadcast_along,
    has_name,
    variable_named,
)
from robust_accessor._adapters.xarray_objects.conventions import warn_if_units_differ
from robust_accessor._adapters.xarray_objects.grouping import make_groups, repeat_for_layers
from robust_accessor._adapters.xarray_objects.results import PAIR_DIMS
from robust_accessor._adapters.xarray_objects.samples import XarraySamples
from robust_accessor._adapters.xarray_objects.upstream import ArrayOrDataset, Grouped, XarrayGroups
from robust_accessor._adapters.xarray_objects.values import decode_numbers
from robust_accessor._core import limits
from robust_accessor._core.errors import format_names, missing_keys_error, only_other_grouped_error
from robust_accessor._core.types import Array, Ints, is_lazy
from robust_accessor._engine.batch import Groups, Reducible
from robust_accessor._engine.factory import make_columns
from robust_accessor._engine.missing import keep_where
from robust_accessor._rank_tests.every_pair import ColumnPairsBatch
from robust_accessor._rank_tests.request import ComparisonKind, ComparisonRequest


class XarrayComparison(XarraySamples):
    """A ``SummaryContainer`` whose batches each hold a variable and what it is compared with."""

    batches: list[Reducible]

    def __init__(self, obj: ArrayOrDataset | Grouped, call: Call[ComparisonRequest]) -> None:
        super().__init__(obj, call)
        request = call.request
        self._request = request
        if request.is_name:
            self._excluded_names.add(request.other)

        # The remaining kind, X, is for trends. XarrayTrends makes those batches.
        if request.kind == ComparisonKind.COLUMNS:
            self.batches = [self._every_pair()]
        elif request.kind == ComparisonKind.BETWEEN:
            self.batches = self._between_batches(self._resolve_other(request))
        elif request.kind == ComparisonKind.PAIRED:
            self.batches = self._paired_batches(upstream.ungrouped(self._resolve_other(request)))
        elif request.kind == ComparisonKind.INDEPENDENT:
            self.batches = self._independent_batches(obj, self._resolve_other(request), call.scope)

    def _resolve_other(self, request: ComparisonRequest) -> ArrayOrDataset | Grouped:
        """Return the request's ``other`` as an xarray object."""
        other = request.other
        if request.is_name:
            return variable_named(self._obj, request.argument, other)
        if isinstance(other, ArrayOrDataset | Grouped):
            return other
        dims = list(self._obj.dims)
        if isinstance(other, list | range | np.ndarray) and np.ndim(other) == len(dims) == 1:
            return xr.DataArray(other, dims=dims)
        raise TypeError(
            f"{request.argument} must be an xarray object or the name of a coordinate, not "
            f"{type(other).__name__}. Convert it with xarray.DataArray(values, dims=...), using "
            "the dimension names of the data."
        )

    def _every_pair(self) -> ColumnPairsBatch:
        """Return one batch that pairs each variable of a Dataset with each variable."""
        if not isinstance(self._obj, xr.Dataset):
            raise TypeError(
                "corr needs to know what to correlate this DataArray with. Pass a second "
                "DataArray, as in a.robust.corr(b), or the name of a numeric coordinate, as in "
                'a.robust.corr("depth", dim="depth"). To correlate every pair of slices along a '
                'dimension, use a.to_dataset(dim="station").robust.corr().'
            )
        names, variables = self._select_multivariate()
        columns = self._make_columns(variables[0].dims, *variables)

        # The result takes its labels from the object, and has two more dimensions, as cov's does.
        # Making an empty result raises if the object already uses those names.
        self._result_labels().empty_dataset(PAIR_DIMS)
        self._obj = self._obj.expand_dims(dict.fromkeys(PAIR_DIMS, names.to_numpy()), axis=(-2, -1))
        return ColumnPairsBatch(columns, len(names), is_square=True)

    def _between_batches(self, labels: ArrayOrDataset | Grouped) -> list[Reducible]:
        """Return batches in which ``labels`` divide each variable into two samples."""
        if not isinstance(labels, xr.DataArray) or not set(labels.dims) <= set(self._obj.dims):
            raise TypeError(
                "between must be one array of labels, and may have only dimensions that the data "
                f"has: {format_names(self._obj.dims)}. Pass the name of a coordinate, or a "
                "DataArray along one or more of these dimensions."
            )
        labels = align_to(self._obj, labels, labels.dims, "between")
        self._reduced_dims += [dim for dim in labels.dims if dim not in self._reduced_dims]

        # The side of a label is 0 for the first sample, and 1 for the second.
        find_sides = partial(_find_sides, labels.name, self._request.levels)
        if labels.chunks is None:
            sides = xr.Variable(labels.dims, find_sides(labels.data))
        else:
            # The two levels are chosen from all labels, so the labels must be in one chunk.
            meta = np.empty((0,) * labels.ndim, np.int8)
            lazy_sides = labels.data.rechunk(-1).map_blocks(find_sides, meta=meta)
            sides = xr.Variable(labels.dims, lazy_sides)

        # Each column is the whole variable, with NaN for the values that are not in its sample.
        batches: list[Reducible] = []
        for variable in self._select_decoded(labels.dims).values():
            first = _keep_where(variable, sides == 0)
            second = _keep_where(variable, sides == 1)
            batches.append(self._make_columns(variable.dims, first, second))
        return batches

    def _paired_batches(self, other: ArrayOrDataset, *seasons: xr.Variable) -> list[Reducible]:
        """Return batches whose columns are a variable and the paired values of ``other``.

        A seasonal trend passes one variable in ``seasons``, which becomes a third column.
        """
        batches: list[Reducible] = []
        for variable, other_variable in self._match_variables(other, unaligned_dims=set()):
            reduced_dims = [dim for dim in variable.dims if dim in self._reduced_dims]
            missing_dims = [dim for dim in reduced_dims if dim not in other_variable.dims]
            if missing_dims:
                raise _missing_dims_error(self._request.argument, missing_dims, other_variable)

            season_dims = [dim for season in seasons for dim in season.dims]
            extra_dims = [dim for dim in season_dims if dim not in variable.dims]
            if extra_dims:
                raise ValueError(
                    f"season has the dimensions {format_names(extra_dims)}, but at least one data "
                    "variable does not. Select the variables that have these dimensions, as in "
                    'ds[["temperature"]].robust.trend(...).'
                )
            second = other_variable.to_base_variable()
            batches.append(self._make_columns(variable.dims, variable, second, *seasons))
        return batches

    def _independent_batches(
        self, obj: ArrayOrDataset | Grouped, other: ArrayOrDataset | Grouped, scope: Scope
    ) -> list[Reducible]:
        """Return batches in which the rows of ``other`` follow those of the user's ``obj``."""
        other_groups = None
        if self._groups is not None:
            other_groups = _group_like(other, obj, scope.by, self._groups)
            self._groups, other_groups = _unite_groups(self._groups, other_groups)
        elif isinstance(other, Grouped):
            raise only_other_grouped_error()
        other = upstream.ungrouped(other)

        grouped_dims = other_groups.dims if other_groups else ()
        reduced_dims = {*self._reduced_dims, *grouped_dims}
        if self._groups is None and (scope.dim is None or scope.dim is ...):
            # Each object is then one sample, whatever its dimensions are called.
            reduced_dims.update(other.dims)

        batches = []
        for variable, other_variable in self._match_variables(other, reduced_dims):
            other_dims = set(other_variable.dims)
            if other_dims.isdisjoint(reduced_dims) or not other_dims.issuperset(grouped_dims):
                raise _missing_dims_error(
                    "other", grouped_dims or self._reduced_dims, other_variable
                )
            batches.append(self._stack(variable, other_variable, other_groups))
        return batches

    def _stack(self, x: xr.Variable, y: xr.Variable, y_groups: XarrayGroups | None) -> Reducible:
        """Return a batch of two columns that holds two samples of different lengths.

        The rows of y follow the rows of x. The first column is ``[x, NaN]``, and the second column
        is ``[NaN, y]``.
        """
        slice_sizes = {dim: size for dim, size in x.sizes.items() if dim not in self._reduced_dims}

        groups = None
        if self._groups and y_groups:
            x = repeat_for_layers(x, self._layers)
            y = repeat_for_layers(y, y_groups.layers)
            x_codes = _code_of_each_row(self._groups, x, slice_sizes)
            y_codes = _code_of_each_row(y_groups, y, slice_sizes)
            groups = Groups(np.concatenate([x_codes, y_codes]), self._n_groups())

        def values(variable: xr.Variable) -> Array:
            return _as_rows(_keep_where(variable, True), slice_sizes)

        def nans_like(variable: xr.Variable) -> Array:
            return _as_rows(_keep_where(variable, False), slice_sizes)

        first = np.concatenate([values(x), nans_like(y)])
        second = np.concatenate([nans_like(x), values(y)])
        return make_columns([first, second], reduced_axes=(0,), groups=groups)

    def _match_variables(
        self, other: ArrayOrDataset, unaligned_dims: set[Hashable]
    ) -> list[tuple[xr.Variable, xr.Variable]]:
        """Return each numeric variable with the variable of ``other`` that it is compared with.

        ``unaligned_dims`` are the reduced dimensions of independent samples, and are empty for
        paired samples. Along all other dimensions, ``other`` is put in the order of the object. If
        ``other`` has further dimensions, ``_obj`` is replaced by a view that is broadcast to them.
        """
        request = self._request
        other = align_to(self._obj, other, set(other.dims) - unaligned_dims, request.argument)
        known_dims = {*self._obj.dims, *unaligned_dims}
        new_dims = [dim for dim in other.dims if dim not in known_dims]
        self._obj = broadcast_along(self._obj, other, new_dims)
        _check_broadcast_size(self._obj, other, unaligned_dims, new_dims)

        matches = []
        for name, variable in self._select_decoded().items():
            other_variable = _variable_for(name, other)
            allowed_dims = {*variable.dims, *unaligned_dims}
            extra_dims = [dim for dim in other_variable.dims if dim not in allowed_dims]
            if extra_dims:
                raise ValueError(
                    f"{request.argument} has the dimensions {format_names(extra_dims)}, but the "
                    f"variable {name!r} does not. Select one position along these dimensions with "
                    "isel(), or first give both objects the same dimensions with "
                    "xarray.broadcast()."
                )

            if request.kind == ComparisonKind.X and other_variable.dtype.kind == "M":
                matches.append((variable, other_variable))  # The engine converts dates itself.
            else:
                matches.append((variable, decode_numbers(other_variable, request.argument)))
            if request.same_units:
                _check_same_units(self._variables[name], other_variable)
        return matches


def _variable_for(name: Hashable, other: ArrayOrDataset) -> xr.Variable:
    """Return the variable of that name in a Dataset. A DataArray serves for every name."""
    if not isinstance(other, xr.Dataset):
        return other.variable
    if name not in other.data_vars:
        raise ValueError(
            f"other has no variable {name!r}. Variables are matched by name, and the data "
            f"variables of other are {format_names(other.data_vars)}. Rename the variables to "
            "match, or pass one DataArray as other."
        )
    return other[name].variable


def _check_same_units(variable: xr.Variable, other: xr.Variable) -> None:
    if is_duration(variable.dtype) != is_duration(other.dtype):
        raise mixed_dtypes_error("This comparison")
    warn_if_units_differ(variable, other.attrs.get("units"), "values")


def _check_broadcast_size(
    obj: ArrayOrDataset,
    other: ArrayOrDataset,
    unaligned_dims: set[Hashable],
    new_dims: list[Hashable],
) -> None:
    """Raise if broadcasting the two objects against each other would take too much memory.

    An array in memory is copied along the dimensions that only the other array has. ``obj`` has
    already been broadcast along ``new_dims``, as a view.
    """
    is_independent = bool(unaligned_dims)  # Paired samples are aligned along every dimension.
    arrays = obj.data_vars.items() if isinstance(obj, xr.Dataset) else [(obj.name, obj)]
    for name, array in arrays:
        other_array = other.data_vars.get(name) if isinstance(other, xr.Dataset) else other
        if other_array is None:
            continue
        sizes = {dim: size for dim, size in array.sizes.items() if dim not in unaligned_dims}
        repeated_dims = [dim for dim in sizes if dim in new_dims or dim not in other_array.dims]
        if not repeated_dims:
            continue

        is_in_memory = array.chunks is None
        largest_copy = array.size if is_in_memory else 0
        # dask pairs values chunk by chunk, but an independent sample is repeated before that.
        if other_array.chunks is None and (is_in_memory or is_independent):
            broadcast_sizes = {**other_array.sizes, **sizes}
            largest_copy = max(largest_copy, prod(broadcast_sizes.values()))
        limits.VALUES.check(
            2 * largest_copy,  # A batch has two columns.
            f"Broadcasting the two arrays along {format_names(repeated_dims)}",
            "If two dimensions are meant to be the same, give them the same name with rename(). "
            "Otherwise, select less data, or call chunk() on both objects.",
        )


def _missing_dims_error(argument: str, dims: Iterable[Hashable], other: xr.Variable) -> ValueError:
    return ValueError(
        f"{argument} must run along {format_names(dims)}, but its dimensions are "
        f"{format_names(other.dims)}. Use dim= to reduce only dimensions that {argument} shares "
        f"with the data, or rename the dimensions of {argument} to match the data."
    )


def _find_sides(name: Hashable, levels: tuple[Hashable, Hashable] | None, labels: Array) -> Ints:
    """Return 0 for each label of the first sample, 1 for the second, and -1 for any other."""
    flat_labels = pd.Series(labels if labels.ndim == 1 else labels.ravel())
    chosen = matching.choose_levels(name, levels, matching.distinct_labels(flat_labels))
    return matching.sample_sides(flat_labels, chosen).reshape(labels.shape)


def _keep_where(values: xr.Variable, mask: xr.Variable | bool) -> xr.Variable:
    """Return the values as float64, with NaN where the mask is False."""
    return xr.apply_ufunc(
        keep_where, values, mask, keep_attrs=False, dask="parallelized", output_dtypes=[np.float64]
    )


def _reduced_sizes(variable: xr.Variable, slice_sizes: dict[Hashable, int]) -> dict[Hashable, int]:
    return {dim: size for dim, size in variable.sizes.items() if dim not in slice_sizes}


def _as_rows(variable: xr.Variable, slice_sizes: dict[Hashable, int]) -> Array:
    """Return the values as (rows, *slice_sizes), with the reduced dimensions flattened to rows."""
    reduced_sizes = _reduced_sizes(variable, slice_sizes)
    values = variable.set_dims(reduced_sizes | slice_sizes).data
    return values.reshape(prod(reduced_sizes.values()), *slice_sizes.values())


def _code_of_each_row(
    groups: XarrayGroups, variable: xr.Variable, slice_sizes: dict[Hashable, int]
) -> Array:
    """Return the group code of each row that ``_as_rows`` makes of the variable."""
    codes = groups.codes.set_dims(_reduced_sizes(variable, slice_sizes))
    return _as_rows(codes, {})


def _group_like(
    other: ArrayOrDataset | Grouped, obj: ArrayOrDataset | Grouped, by: By, groups: XarrayGroups
) -> XarrayGroups:
    """Group ``other`` by the same keys as the user's ``obj``, whose groups are ``groups``.

    If ``other`` is already a GroupBy, only check that its keys are the same.
    """
    if isinstance(other, Grouped):
        other_groups = upstream.read_groups(other)
    else:
        keys = upstream.key_names(obj) if isinstance(obj, Grouped) else by
        names = keys if isinstance(keys, list | tuple | dict) else [keys]
        if not all(isinstance(name, str) and has_name(other, name) for name in names):
            raise missing_keys_error(groups.labels)
        other_groups = make_groups(other, keys)

    if list(groups.labels) != list(other_groups.labels):
        raise ValueError(
            f"The data is grouped by {format_names(groups.labels)}, but other is grouped by "
            f"{format_names(other_groups.labels)}. Group both objects by the same keys, in the "
            "same order."
        )
    return other_groups


def _unite_groups(first: XarrayGroups, second: XarrayGroups) -> tuple[XarrayGroups, XarrayGroups]:
    """Return both groupings with the union of their labels, so that equal codes mean one group."""
    labels = {}
    # These map each old group code to its new code. A code is a flat position in the product of
    # the labels of all keys, so the maps are extended by one key at a time:
    # code = code for the earlier keys * number of labels of this key + position of the label.
    first_map = second_map = np.zeros(1, np.int64)
    for name, (first_index, attrs) in first.labels.items():
        second_index, _ = second.labels[name]
        union, first_positions, second_positions = matching.union_of_groups(
            first_index, second_index, sort=True
        )
        labels[name] = union, attrs
        limits.SAMPLES.check(
            prod(upstream.group_shape(labels)),
            f"Grouping by every combination of both objects' labels of {format_names(labels)}",
            "Group by fewer keys, or create a single key that labels only the combinations that "
            "occur in the data.",
        )
        first_map = np.add.outer(first_map * len(union), first_positions).ravel()
        second_map = np.add.outer(second_map * len(union), second_positions).ravel()

    return (
        first._replace(codes=_recode(first.codes, first_map), labels=labels),
        second._replace(codes=_recode(second.codes, second_map), labels=labels),
    )


def _recode(codes: xr.Variable, new_codes: Ints) -> xr.Variable:
    if is_lazy(codes.data):
        data = codes.data.map_blocks(matching.recode, places=new_codes, dtype=np.int64)
    else:
        data = matching.recode(codes.data, new_codes)
    return xr.Variable(codes.dims, data)
