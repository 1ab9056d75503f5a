"""Finds the x values and the seasons for the trend of a DataArray or Dataset.

It also writes the units of the slope into the ``attrs`` of the result.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from robust_accessor._adapters.common import times
from robust_accessor._adapters.common.dtypes import is_duration
from robust_accessor._adapters.interface import Call, ExtraAxis
from robust_accessor._adapters.xarray_objects.arguments import align_to, hash_labels, key_along_dims
from robust_accessor._adapters.xarray_objects.grid import named_variables
from robust_accessor._adapters.xarray_objects.upstream import ArrayOrDataset, Grouped
from robust_accessor._core.errors import format_names
from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Numbers
from robust_accessor._rank_tests.containers.for_xarray import XarrayComparison
from robust_accessor._trend.request import TrendRequest
from robust_accessor._trend.statistics.trend import SLOPE_FIELDS


class XarrayTrends(XarrayComparison):
    """The ``TrendContainer`` for a DataArray or Dataset."""

    # Only the row numbers of a frame are checked for starting again from 0.
    may_restart = False

    def __init__(self, obj: ArrayOrDataset | Grouped, call: Call[TrendRequest]) -> None:
        super().__init__(obj, call)
        request = call.request
        if request.other is not None and call.scope.dim is None and self._groups is None:
            self._reduce_along_x(request)
        seasons = [] if request.season is None else [self._season_numbers(request.season)]

        # A trend is a paired comparison with x, so the user's x= is in request.other.
        x = self._find_x(request)
        x_index = _x_as_index(x)
        subject = repr(self._reduced_dims[0]) if request.other is None else "x"
        self.x_kind = times.x_kind(x_index, subject)

        #: The unit of x in the slope, such as "day" in "mm / day", or None if it is unknown.
        self._per_label: object
        if self.x_kind == "numbers":
            self._per_label = x.attrs.get("units")
        else:
            self._per_label = request.per.label
            x = _convert_times(x, x_index, request.per.in_years)
        self.batches = self._paired_batches(x, *seasons)

    def summary(
        self, schema: Schema, tables: list[ResultTable], along: ExtraAxis | None = None
    ) -> ArrayOrDataset:
        """Return the labelled results, with ``attrs`` that give the units of the slope."""
        result = super().summary(schema, tables, along)
        per = self._per_label
        if not per:
            return result

        if isinstance(self._obj, xr.DataArray):
            units = self._obj.attrs.get("units")
            slope_attrs = {"units": f"{units} / {per}"} if units else {"per": per}
            for field in SLOPE_FIELDS:
                result[field].attrs |= slope_attrs
        else:
            # Each variable of the result holds all the fields, so no single unit fits it.
            for name in self._variables:
                result[name].attrs |= {"per": per}
        return result.assign_attrs(per=per)

    def _reduce_along_x(self, request: TrendRequest) -> None:
        """If x has one dimension, fit along that dimension instead of along all of them."""
        x = self._resolve_other(request)
        if isinstance(x, xr.DataArray) and x.ndim == 1 and x.dims[0] in self._obj.dims:
            self._reduced_dims = list(x.dims)

    def _season_numbers(self, season: Any) -> xr.Variable:
        """Return a number for the season of each value. The season itself gets no trend."""
        self._exclude_argument(season)
        labels = key_along_dims(self._obj, self._reduced_dims, "season", season)
        aligned = align_to(self._obj, labels, labels.dims, "season")
        return hash_labels(aligned.variable)

    def _find_x(self, request: TrendRequest) -> xr.DataArray:
        """Return the array that ``x=`` refers to, or the coordinate of the reduced dimension."""
        if isinstance(self._obj, xr.DataArray) and is_duration(self._obj.dtype):
            raise times.durations_unsupported_error("trend")
        if request.other is None:
            if len(self._reduced_dims) != 1:
                raise ValueError(
                    "A trend is fitted along one dimension, but this call reduces the dimensions "
                    f"{format_names(self._reduced_dims)}. Name one dimension in dim=, as in "
                    'dim="time", or pass the x values as x=.'
                )
            dim = self._reduced_dims[0]
            self._warn_if_dates_are_unused(dim)
            request = replace(request, other=self._obj[dim])

        x = self._resolve_other(request)
        if not isinstance(x, xr.DataArray):
            raise TypeError(
                f"x must be one DataArray, not a {type(x).__name__}. Pass a DataArray, or the "
                "name of a coordinate or variable."
            )
        return x

    def _warn_if_dates_are_unused(self, dim: Hashable) -> None:
        """Warn if ``dim`` has only row numbers, although a variable along it holds dates."""
        # DataFrame.to_xarray turns row numbers into a coordinate named "index".
        labels = self._obj.get_index(dim)
        is_frame_index = dim == "index" and labels.dtype.kind in "iu"
        if dim in self._obj.coords and not is_frame_index:
            return
        date_names = [
            name
            for name, variable in named_variables(self._obj).items()
            if variable.dims == (dim,) and name not in self._excluded_names and _has_dates(variable)
        ]
        times.warn_of_row_numbers(date_names)


def _has_dates(variable: xr.Variable) -> bool:
    """Whether a 1-D variable holds dates. Objects and text are inspected only in memory."""
    is_object_or_text = variable.dtype.kind in ("O", "U", "T")
    if variable.chunks is not None or not is_object_or_text:
        return variable.dtype.kind == "M"
    first_values = variable[:100].values  # These are enough to decide whether to warn.
    return times.holds_dates(pd.Series(first_values, dtype=object))


def _x_as_index(x: xr.DataArray) -> pd.Index:
    """Return x as a flat index. For a lazy x, the index is empty and only shows the dtype."""
    if x.chunks is not None:
        # Lazy objects cannot be inspected, so they are assumed to be dates.
        dtype = "M8[us]" if x.dtype == object else x.dtype
        return _flat_index(np.empty(0, dtype))
    if x.ndim == 1:
        # Unlike x.values, this keeps a time zone or periods.
        return x.to_index()
    return _flat_index(x.values)


def _convert_times(x: xr.DataArray, x_index: pd.Index, in_years: bool) -> xr.DataArray:
    """Apply ``times.x_values`` to dates or durations. ``x_index`` is ``_x_as_index(x)``."""
    if x.chunks is None:
        values = times.x_values(x_index, in_years).reshape(x.shape)
        return xr.DataArray(values, x.coords, x.dims)
    # The index of a lazy x is empty. Converting it shows the dtype of the result.
    meta = times.x_values(x_index).reshape((0,) * x.ndim)
    return x.copy(data=x.data.map_blocks(_convert_chunk, in_years, meta=meta))


def _convert_chunk(values: Numbers, in_years: bool) -> Numbers:
    return times.x_values(_flat_index(values), in_years).reshape(values.shape)


def _flat_index(values: Numbers) -> pd.Index:
    # Going through xarray turns cftime dates into a CFTimeIndex.
    return xr.IndexVariable("x", np.ravel(values)).to_index()
