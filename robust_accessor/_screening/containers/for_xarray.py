"""The screening container for DataArrays, Datasets and their GroupBy objects.

``xarray_joint`` works out joint screening, ``xarray_stored`` matches ``fences`` and ``center``, and
``xarray_bundles`` chooses the small variables that share a batch.
"""

from collections.abc import Hashable, Sequence
from itertools import zip_longest
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from robust_accessor._adapters.common import dtypes
from robust_accessor._adapters.common.column_arguments import ColumnArguments
from robust_accessor._adapters.interface import Call, ExtraAxis, NamedSamples
from robust_accessor._adapters.xarray_objects.arguments import variable_named
from robust_accessor._adapters.xarray_objects.conventions import derived_attrs, unpacked_attrs
from robust_accessor._adapters.xarray_objects.outlier_tables import outlier_table
from robust_accessor._adapters.xarray_objects.results import stack_fields
from robust_accessor._adapters.xarray_objects.upstream import ArrayOrDataset
from robust_accessor._adapters.xarray_objects.values import require_numbers
from robust_accessor._adapters.xarray_objects.values_container import XarrayValues
from robust_accessor._core.errors import format_names, unknown_name_error
from robust_accessor._core.sample_labels import sample_names
from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Array, Floats, is_lazy
from robust_accessor._engine.batch import BOUNDS, Batch
from robust_accessor._screening.bundles import Bundles
from robust_accessor._screening.containers.stored_messages import check_full_fit, warn_if_no_bounds
from robust_accessor._screening.containers.xarray_bundles import (
    BUNDLE_DIM,
    BundleMaker,
    choose_bundles,
    split_listing,
)
from robust_accessor._screening.containers.xarray_joint import (
    JointRule,
    joint_rules,
    rules_for_batches,
)
from robust_accessor._screening.containers.xarray_stored import match_full_fits, match_stored_bounds
from robust_accessor._screening.request import ScreeningRequest


class XarrayScreening(XarrayValues):
    """The ``ScreeningContainer`` for xarray objects.

    Each numeric variable is a batch or a part of a bundle, and each coordinate in ``screen_on`` is
    an auxiliary batch. ``_batch_variables`` lists the variables and then the coordinates, and
    ``bundles`` says which of them each batch holds. A subclass can override ``_adjust_scope``.

    Lists "for all batches" include the auxiliary batches, which come last. Results leave those out,
    which is why some calls of ``zip`` below have ``strict=False``.
    """

    #: A subclass clears this if its steps need a batch for each variable.
    _ALLOWS_BUNDLES: ClassVar[bool] = True

    bundles: Bundles
    min_spread_by_column: tuple[float, ...]
    _call: Call[ScreeningRequest]
    #: For all batches: the dimensions of the values, which for a bundle start with ``BUNDLE_DIM``.
    _batch_dims: list[tuple[Hashable, ...]]
    #: For all batches: the batch's rule. It is empty unless the screening is joint.
    _joint_rules: list[JointRule]

    # Building the batches

    def _adjust_scope(self, call: Call[Any]) -> None:
        """Change the reduced dimensions or the excluded names, before variables are selected."""

    def _build_batches(self, call: Call[ScreeningRequest]) -> None:
        self._adjust_scope(call)
        request = call.request
        self._call = call
        self.joint = request.is_joint
        if self.joint:
            self._reject_overlapping_groups()

        arrays = self._select_batch_variables()
        variables = list(self._batch_variables.values())

        # If the call names no variables to screen, all of them are screened.
        screened_names = set(request.screen_on or request.bounded_columns)
        is_screened = [
            not screened_names or name in screened_names for name in self._batch_variables
        ]
        request.warn_if_weights_are_screened(self._variables)

        valid = self._resolve_valid(request.valid)
        rules = []
        if self.joint:
            reduced_dims = frozenset(self._reduced_dims)
            rules = joint_rules(self._obj, variables, is_screened, reduced_dims, call)

        weights = self._resolve_weights(request.weights)
        self.weighted = weights is not None
        min_spreads = []
        if request.min_spread_by_column is not None:
            numbers = self._numbers_by_variable(request.min_spread_by_column)
            min_spreads = [number.item() for number in numbers]
        if self.joint:
            arrays = self._chunk_if_flags_are_lazy(arrays, rules, valid, weights)

        settings = list(zip_longest(is_screened, min_spreads))  # min_spreads may be empty.
        self.bundles = self._choose_bundles(arrays, settings)

        # The lists above have an entry for each variable, and those below have one for each batch.
        # The variables of a batch have equal settings, so the first stands for all of them.
        firsts = [members[0] for members in self.bundles.members]
        self.is_screened = [is_screened[first] for first in firsts]
        self.min_spread_by_column = tuple(min_spreads[first] for first in firsts if min_spreads)
        self._joint_rules = rules_for_batches(rules, self.bundles) if self.joint else []
        self._batch_dims = [
            (BUNDLE_DIM, *variables[first].dims)
            if self.bundles.is_bundle(batch)
            else variables[first].dims
            for batch, first in enumerate(firsts)
        ]

        batches = self._make_batches(arrays, weights, valid)
        n_result_batches = sum(first < len(self._variables) for first in firsts)
        self.batches = batches[:n_result_batches]
        self.auxiliary = batches[n_result_batches:]

    def _choose_bundles(self, arrays: list[Array], settings: Sequence[Hashable]) -> Bundles:
        """Divide the variables into batches. Those in a bundle must have equal ``settings``."""
        # Given fences leave no statistic to compute, and so little work that a bundle could share.
        has_given_fences = self._call.request.fences is not None
        members = []
        n_candidates = 0
        # Overlapping groups add leading axes of their own, the ``_layers``, and are not bundled.
        if self._ALLOWS_BUNDLES and not has_given_fences and not self._layers:
            candidates = list(self._variables.values())
            n_candidates = len(candidates)
            members = choose_bundles(
                candidates, arrays[:n_candidates], settings, self._reduced_dims, self._n_groups()
            )
        # Everything else, such as a coordinate in ``screen_on``, is a batch of its own.
        members += [[position] for position in range(n_candidates, len(arrays))]
        return Bundles(members)

    def _make_batches(
        self, arrays: list[Array], weights: xr.Variable | None, valid: xr.Variable | None
    ) -> list[Batch]:
        """Return all batches, given the numbers of each of the ``_batch_variables``."""
        variables = list(self._batch_variables.values())
        bundle_maker = BundleMaker()
        batches = []
        for members in self.bundles.members:
            first = members[0]
            if len(members) == 1:
                batch = self._make_batch(variables[first], arrays[first], weights, valid)
            else:
                wrap = self._batch_factory(variables[first], (BUNDLE_DIM,), weights, valid)
                batch = bundle_maker.make_batch(wrap, [arrays[member] for member in members])
            batches.append(batch)
        return batches

    def _select_batch_variables(self) -> list[Array]:
        """Fill ``_variables`` and ``_batch_variables``, and return the numbers of the latter."""
        request = self._call.request
        self._exclude_argument(request.valid)
        self._exclude_argument(request.weights)

        names_to_process = request.columns_to_process(self._call.step.result_kind)
        if names_to_process and isinstance(self._obj, xr.Dataset):
            # Report a misspelt name now. Otherwise the error would be that no variable is left.
            self._check_column_arguments()
            self._excluded_names |= set(self._obj.data_vars).difference(names_to_process)
        arrays = self._select_stored()
        self._check_column_arguments()  # Now it can also check that the names were selected.

        coords = self._screened_coords(request.screen_on or [])
        self._batch_variables = self._variables | coords
        for name, coord in coords.items():
            if name not in arrays:  # A DataArray can have the name of one of its coordinates.
                arrays[name] = require_numbers(coord, f"Coordinate {name!r}")
        return list(arrays.values())

    def _check_column_arguments(self) -> None:
        """Check the names in mappings such as ``min_spread={"price": 1}``."""
        if self._call.is_partial:
            return  # The names may belong to other nodes, and were checked for the whole tree.
        request = self._call.request
        obj = self._obj
        is_array = isinstance(obj, xr.DataArray)
        names = [obj.name] if isinstance(obj, xr.DataArray) else list(obj.data_vars)
        for argument in request.column_arguments:
            argument.check([*names, *(request.screen_on or ())], is_array)
            if self._variables:
                argument.check_screened(names, self._variables)

    def _screened_coords(self, screen_on: list[Hashable]) -> dict[Hashable, xr.Variable]:
        """Return the coordinates in ``screen_on``. Its other names must be selected variables."""
        coords = self._obj.coords
        candidates = [
            name for name in coords if not set(coords[name].dims).isdisjoint(self._reduced_dims)
        ]
        screened = {}
        for name in screen_on:
            if name in candidates and set(self._grouped_dims) <= set(coords[name].dims):
                screened[name] = coords[name].variable.to_base_variable()
            elif name not in self._variables:
                hint = (
                    " To use labels of a dimension, turn them into variables with to_dataset(dim)."
                )
                choices = [known for known in (*self._variables, *candidates) if known is not None]
                raise unknown_name_error(
                    "screen_on", name, "a selected variable or a coordinate", choices, hint
                )
        return screened

    def _resolve_valid(self, value: Any) -> xr.Variable | None:
        """Return ``valid=`` as booleans, in the order of the object."""
        if value is None:
            return None
        if callable(value):
            value = value(self._obj.copy(deep=False))
        elif isinstance(value, Hashable):
            value = variable_named(self._obj, "valid", value)

        valid = self._align_argument(
            "valid", value, expected="one DataArray of booleans", reduction=".all()"
        )
        if not is_lazy(valid.data):
            return xr.Variable(valid.dims, dtypes.as_flags(valid.data))
        meta = np.empty((0,) * valid.ndim, bool)
        return xr.Variable(valid.dims, valid.data.map_blocks(dtypes.as_flags, meta=meta))

    def _numbers_by_variable(self, argument: ColumnArguments) -> list[Floats]:
        """Return an argument's numbers, such as a pair of bounds, for the ``_batch_variables``."""
        numbers = []
        for name, variable in self._batch_variables.items():
            dtype = variable.dtype
            if not isinstance(dtype, np.dtype):
                dtype = dtypes.float_dtype(dtype)
            table = argument.table([name], dtype)  # It has the shape (numbers, 1).
            numbers.append(table[:, 0])
        return numbers

    def _chunk_if_flags_are_lazy(
        self,
        arrays: list[Array],
        rules: list[JointRule],
        valid: xr.Variable | None,
        weights: xr.Variable | None,
    ) -> list[Array]:
        """Turn an array in memory into a dask array if joint screening will give it lazy flags."""
        has_lazy_argument = any(
            argument is not None and is_lazy(argument.data) for argument in (valid, weights)
        )
        has_lazy_flags = [has_lazy_argument or is_lazy(array) for array in arrays]
        if not any(has_lazy_flags):
            return arrays

        result = []
        variables = self._batch_variables.values()
        for array, variable, rule in zip(arrays, variables, rules, strict=True):
            if not is_lazy(array) and any(has_lazy_flags[source] for source in rule.sources):
                result.append(xr.Variable(variable.dims, array).chunk().data)
            else:
                result.append(array)
        return result

    # Values that the user gives for each sample

    def stored_bounds(self) -> list[ResultTable]:
        # A call with ``fences=`` has no bundles, so each variable is a batch.
        fences = self._call.request.fences
        if isinstance(fences, ColumnArguments):
            return self._constant_bounds(fences)

        must_match = not self._call.is_partial
        labels = self._result_labels()
        tables = match_stored_bounds(fences, labels, self._batch_variables, must_match)
        axes = [self._labels_of_variable(name) for name in self._batch_variables]
        warn_if_no_bounds(tables, axes, self.is_screened, self.batches + self.auxiliary)
        return tables

    def _constant_bounds(self, fences: ColumnArguments) -> list[ResultTable]:
        """Return tables that repeat each variable's pair of bounds for all its samples."""
        tables = []
        pairs = self._numbers_by_variable(fences)
        for pair, variable in zip(pairs, self._batch_variables.values(), strict=True):
            sizes = [size for dim, size in variable.sizes.items() if dim not in self._reduced_dims]
            samples_shape = (self._n_groups(), *sizes)
            array = np.multiply.outer(pair, np.ones(samples_shape))  # (2, *samples_shape)
            tables.append(ResultTable(BOUNDS, array))
        return tables

    def full_fits(self) -> list[ResultTable]:
        center = self._call.request.center
        tables, missing_masks = match_full_fits(center, self._result_labels(), self._variables)
        check_full_fit(missing_masks, [self._labels_of_variable(name) for name in self._variables])
        return [self.bundles.join_tables(batch, tables) for batch in range(len(self.batches))]

    # Joint screening

    def propagate_flags(self, flags: list[Array]) -> list[Array]:
        """Turn the flags of each screened batch into a mask for each batch of the result."""
        sources = [position for position, screened in enumerate(self.is_screened) if screened]
        flags_by_source = {
            source: xr.Variable(self._batch_dims[source], array)
            for source, array in zip(sources, flags, strict=True)
        }

        # The auxiliary batches come last, and need no mask.
        rules = self._joint_rules[: len(self.batches)]
        # Batches often have the same rule, so each mask is computed only once.
        masks = {rule: rule.combine_flags(flags_by_source) for rule in set(rules)}
        return [
            masks[rule].set_dims(dims).data
            for rule, dims in zip(rules, self._batch_dims, strict=False)
        ]

    # Labelling the results

    def _summary_variables(
        self, tables: list[ResultTable], along: ExtraAxis | None
    ) -> list[xr.Variable]:
        # A bundle is arranged before it is split, which is quicker and gives dask fewer tasks.
        labels = self._result_labels()
        summaries = [
            stack_fields(table, labels, dims, along)
            for table, dims in zip(tables, self._batch_dims, strict=False)
        ]
        return self._split_variables(summaries, axis=1)  # The fields come first.

    def _split_variables(self, results: list[xr.Variable], axis: int) -> list[xr.Variable]:
        """Turn a result for each batch into a result for each variable."""
        dims_by_variable: dict[int, list[Hashable]] = {}
        for batch, result in enumerate(results):
            dims = [dim for dim in result.dims if dim != BUNDLE_DIM]
            dims_by_variable |= dict.fromkeys(self.bundles.variables_of(batch), dims)
        arrays = self.bundles.split_arrays([result.data for result in results], axis)
        return [
            xr.Variable(dims_by_variable[position], array) for position, array in enumerate(arrays)
        ]

    def with_values(self, action: str, arrays: list[Array]) -> ArrayOrDataset:
        arrays = self.bundles.split_arrays(arrays)
        results = {}
        for (name, variable), array in zip(self._variables.items(), arrays, strict=True):
            if not dtypes.is_plain(variable.dtype) and not dtypes.is_duration(variable.dtype):
                array = dtypes.restore_dtype(action, variable.data, array)
            results[name] = xr.Variable(variable.dims, array, unpacked_attrs(variable))

        if isinstance(self._obj, xr.DataArray):
            return _replace_variable(self._obj, results[self._obj.name])
        return self._obj.assign(results)

    def label_values(
        self, arrays: list[Array], units: bool = False, **attrs: object
    ) -> ArrayOrDataset:
        """Label new values that have the shape of the variables, and give them further attrs."""
        arrays = self.bundles.split_arrays(arrays)
        results = {}
        for (name, variable), array in zip(self._variables.items(), arrays, strict=True):
            result_attrs = derived_attrs(variable.attrs, keep_units=units) | attrs
            results[name] = xr.Variable(variable.dims, array, result_attrs)

        if isinstance(self._obj, xr.DataArray):
            return _replace_variable(self._obj, results[self._obj.name])
        return xr.Dataset(results, self._obj.coords, self._obj.attrs)

    def drop_flagged(self, flags: list[Array]) -> ArrayOrDataset:
        if any(map(is_lazy, flags)):
            raise ValueError(
                'action="drop" cannot be used on dask-backed xarray data, because the shape of '
                'the result depends on the values. Use action="mask", or call compute() first.'
            )
        dim = self._dim_to_drop_from()

        # A label is dropped if any variable has a flag there, in any slice.
        is_flagged = np.zeros(self._obj.sizes[dim], bool)
        for dims, array in zip(self._batch_dims, flags, strict=False):
            other_axes = tuple(axis for axis, name in enumerate(dims) if name != dim)
            is_flagged |= array.any(axis=other_axes)

        result = self._obj.isel({dim: np.flatnonzero(~is_flagged)})
        # The encoding records the shape and the chunks of the file, which no longer hold.
        return _drop_encoding(result)

    def _dim_to_drop_from(self) -> Hashable:
        """Return the only reduced dimension of the variables, or raise if there are several."""
        used_dims = {dim for variable in self._variables.values() for dim in variable.dims}
        dims = [dim for dim in self._reduced_dims if dim in used_dims]
        if len(dims) != 1:
            raise ValueError(
                'action="drop" needs exactly one reduced dimension to drop labels from, but the '
                f"reduced dimensions are: {format_names(dims)}. Name one dimension in dim=, or "
                'use action="mask".'
            )
        return dims[0]

    def outlier_table(self, flagged: list[Array]) -> pd.DataFrame:
        listings: dict[int, Array] = {}
        for members, listing in zip(self.bundles.members, compute_arrays(flagged), strict=False):
            parts = split_listing(listing, len(members)) if len(members) > 1 else [listing]
            listings.update(zip(members, parts, strict=True))
        in_order = [listings[position] for position in range(len(self._variables))]
        return outlier_table(self._result_labels(), self._variables, in_order)

    def named_samples(self, tables: list[ResultTable]) -> NamedSamples:
        arrays = compute_arrays([table.array for table in tables])
        schema = tables[0].schema
        tables = self.bundles.split_tables([ResultTable(schema, array) for array in arrays])
        joined = np.hstack([table.array.reshape(schema.n_rows, -1) for table in tables])
        table = ResultTable(schema, joined)

        axes_by_variable = [self._labels_of_variable(name) for name in self._variables]
        names = [name for axes in axes_by_variable for name in sample_names(axes)]

        # The samples form one grid only if those of all variables have the same shape.
        shapes = [tuple(map(len, axes)) for axes in axes_by_variable]
        grid_shape = (len(shapes), *shapes[0]) if len(set(shapes)) == 1 else ()
        return NamedSamples(names, table, grid_shape, dtypes.is_duration(self.batches[0].dtype))


def compute_arrays(arrays: list[Array]) -> list[Floats]:
    """Return the arrays in memory. Lazy arrays are computed together, so they share their work."""
    if not any(map(is_lazy, arrays)):
        return arrays
    import dask  # noqa: PLC0415

    return list(dask.compute(*arrays))


def _replace_variable(array: xr.DataArray, variable: xr.Variable) -> xr.DataArray:
    """Return a DataArray with the labels of ``array``, and the values and attrs of ``variable``."""
    result = array.copy(deep=False, data=variable.data)
    result.attrs = variable.attrs
    result.encoding = {}
    return result


def _drop_encoding(obj: ArrayOrDataset) -> ArrayOrDataset:
    """Return a copy without its encoding, and without the attrs that depend on the encoding."""
    obj = obj.copy(deep=False)
    variables = [obj] if isinstance(obj, xr.DataArray) else obj.variables.values()
    for variable in variables:
        variable.attrs = unpacked_attrs(variable)
    return obj.drop_encoding()
