"""The container for methods that treat each numeric variable of an xarray object on its own."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from robust_accessor._adapters.interface import Call, ValuesRequest
from robust_accessor._adapters.xarray_objects.arguments import align_to, variable_named
from robust_accessor._adapters.xarray_objects.conventions import fill_values
from robust_accessor._adapters.xarray_objects.grouping import repeat_for_layers
from robust_accessor._adapters.xarray_objects.samples import XarraySamples
from robust_accessor._adapters.xarray_objects.upstream import ArrayOrDataset, Grouped
from robust_accessor._adapters.xarray_objects.values import decode_numbers
from robust_accessor._core.errors import format_names, type_name
from robust_accessor._core.types import Array
from robust_accessor._engine.batch import Batch
from robust_accessor._engine.factory import make_batch


class XarrayValues(XarraySamples):
    """A ``ValuesContainer`` with one batch for each numeric variable.

    A subclass that reads more arguments overrides ``_build_batches``, and may use every method.
    """

    batches: list[Batch]
    #: The variable behind each batch. A subclass may list further ones after ``_variables``.
    _batch_variables: dict[Hashable, xr.Variable]

    def __init__(self, obj: ArrayOrDataset | Grouped, call: Call[ValuesRequest]) -> None:
        super().__init__(obj, call)
        self._build_batches(call)

    def sample_labels(self, batch: int) -> list[pd.Index]:
        return self._labels_of_variable(list(self._batch_variables)[batch])

    def _labels_of_variable(self, name: Hashable) -> list[pd.Index]:
        axes = self._result_labels().axes(self._batch_variables[name].dims)
        if name is None:
            return axes
        return [pd.Index([name], tupleize_cols=False), *axes]

    def _build_batches(self, call: Call[Any]) -> None:
        """Select the variables, and set ``batches`` and ``_batch_variables``."""
        self._exclude_argument(call.request.weights)
        arrays = self._select_stored()
        weights = self._resolve_weights(call.request.weights)
        self._batch_variables = self._variables
        self.batches = [
            self._make_batch(variable, arrays[name], weights)
            for name, variable in self._variables.items()
        ]

    def _make_batch(
        self,
        variable: xr.Variable,
        stored: Array,
        weights: xr.Variable | None,
        valid: xr.Variable | None = None,
    ) -> Batch:
        """Wrap the ``stored`` numbers of a variable. The engine decodes the fill values itself."""
        if self._layers:
            stored = repeat_for_layers(xr.Variable(variable.dims, stored), self._layers).data
        layer_dims = tuple(reversed(self._layers))  # Each layer has become the new first axis.
        return self._batch_factory(variable, layer_dims, weights, valid)(stored)

    def _batch_factory(
        self,
        variable: xr.Variable,
        new_dims: tuple[Hashable, ...],
        weights: xr.Variable | None,
        valid: xr.Variable | None,
    ) -> Callable[[Array], Batch]:
        """Return a function that wraps an array with ``new_dims`` before the variable's own."""
        dims = (*new_dims, *variable.dims)
        reduced_axes, groups = self._axes_and_groups(dims)
        return partial(
            make_batch,
            reduced_axes=reduced_axes,
            groups=groups,
            fill=fill_values(variable),
            valid=_valid_for_dims(valid, dims),
            weights=weights_for_dims(weights, variable.dims, new_dims),
        )

    def _resolve_weights(self, value: object) -> xr.Variable | None:
        """Return ``weights=`` as numbers, in the order of the object."""
        if value is None:
            return None
        if isinstance(value, Hashable):
            value = variable_named(self._obj, "weights", value)
        weights = self._align_argument(
            "weights", value, expected="one DataArray", reduction=".sum()"
        )
        if weights.dtype == bool:
            weights = weights.astype(float)
        return decode_numbers(weights, "weights", allow_durations=False)

    def _align_argument(
        self, argument: str, value: object, expected: str, reduction: str
    ) -> xr.Variable:
        """Return a DataArray that accompanies the values, in the order of the object.

        Error messages say that ``expected`` is needed, and suggest the code in ``reduction`` to
        remove a dimension that the object lacks.
        """
        if not isinstance(value, xr.DataArray):
            raise TypeError(
                f"{argument} must be a name or {expected}, not {type_name(value)}. Wrap it in "
                "xarray.DataArray, and name its dimensions."
            )
        extra_dims = [dim for dim in value.dims if dim not in self._obj.dims]
        if extra_dims:
            raise ValueError(
                f"{argument} has the dimensions {format_names(extra_dims)}, which the data does "
                "not have. Rename those dimensions to match the data, or reduce over them with "
                f"{reduction}."
            )
        return align_to(self._obj, value, value.dims, argument).variable.to_base_variable()


def _valid_for_dims(valid: xr.Variable | None, dims: tuple[Hashable, ...]) -> Array | None:
    """Return ``valid`` as an array that broadcasts against a variable with these dimensions.

    Return None if it does not apply, because it runs only along other dimensions.
    """
    if valid is None or (valid.dims and set(valid.dims).isdisjoint(dims)):
        return None
    extra_dims = [dim for dim in valid.dims if dim not in dims]
    if extra_dims:
        # Each value then has several flags, and is valid only if all of them are True.
        valid = valid.all(extra_dims)
    return valid.set_dims(dims).data


def weights_for_dims(
    weights: xr.Variable | None, dims: tuple[Hashable, ...], new_dims: tuple[Hashable, ...] = ()
) -> Array | None:
    """Return the weights as an array that broadcasts against a variable with these dimensions.

    A variable that has none of the dimensions of the weights gets equal weights. The result has
    a leading axis of length 1 for each of the ``new_dims``.
    """
    if weights is None:
        return None
    if set(weights.dims) <= set(dims):
        return weights.set_dims([*new_dims, *dims]).data
    if set(weights.dims).isdisjoint(dims):
        return xr.Variable((), 1.0).set_dims([*new_dims, *dims]).data
    raise ValueError(
        f"weights has the dimensions {format_names(weights.dims)}, but one variable has only "
        f"{format_names(dims)}. Use ds[[...]] to select the variables that have all the "
        "dimensions of the weights."
    )
