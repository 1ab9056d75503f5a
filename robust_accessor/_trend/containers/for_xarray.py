"""What the trend of a DataArray or Dataset runs along, its seasons, and its slope's units."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from robust_accessor._adapters.common import times
from robust_accessor._adapters.common.dtypes import is_duration
from robust_accessor._adapters.interface import Call, ExtraAxis
from robust_accessor._adapters.xarray_objects.conventions import variables_of
from robust_accessor._adapters.xarray_objects.samples import align_to, key_along_dims, numbered
from robust_accessor._adapters.xarray_objects.upstream import ArrayOrDataset, Grouped
from robust_accessor._core.errors import format_names
from robust_accessor._core.tables import Schema
from robust_accessor._core.types import Array, Numbers
from robust_accessor._rank_tests.containers.for_xarray import XarrayComparison
from robust_accessor._trend.request import TrendRequest
from robust_accessor._trend.statistics.trend import SLOPES


def _flat(values: Numbers) -> pd.Index:
    return xr.IndexVariable("x", np.ravel(values)).to_index()


def _x_values(values: Numbers, in_years: bool) -> Numbers:
    return times.x_values(_flat(values), in_years).reshape(values.shape)


def _holds_dates(variable: xr.Variable) -> bool:
    if variable.chunks is not None or variable.dtype.kind not in "OUT":
        return variable.dtype.kind == "M"
    return times.holds_dates(pd.Series(variable[:100].values, dtype=object))


class XarrayTrends(XarrayComparison):
    """``Trends``."""

    may_restart = False

    def __init__(self, obj: ArrayOrDataset | Grouped, call: Call[TrendRequest]) -> None:
        super().__init__(obj, call)
        request = call.request
        #: What a slope is for, in words.
        self._per: object = request.per.words
        seasons = [] if request.season is None else [self._seasons(request.season)]
        self.batches = self._paired(self._x(request), *seasons)

    def _seasons(self, given: Any) -> xr.Variable:
        self._leave_out(given)
        labels = key_along_dims(self._obj, self._dims, "season", given)
        return numbered(align_to(self._obj, labels, labels.dims, "season").variable)

    def _x(self, request: TrendRequest) -> xr.DataArray:
        obj, what = self._obj, "x"
        if isinstance(obj, xr.DataArray) and is_duration(obj.dtype):
            raise times.durations_unsupported_error("trend")
        if request.other is None and len(self._dims) != 1:
            raise ValueError(
                f"A trend runs along one coordinate, not along {format_names(self._dims)}. Name its "
                "dimension in dim=, or give x=."
            )
        if request.other is None:
            self._warn_of_positions(self._dims[0])
            request, what = replace(request, other=obj[self._dims[0]]), repr(self._dims[0])
        x = self._second(request)
        if not isinstance(x, xr.DataArray):
            raise TypeError(f"x must be one DataArray, or its name, not a {type(x).__name__}.")
        lazy = x.chunks is not None
        if lazy:
            labels = _flat(np.empty(0, "M8[us]" if x.dtype == object else x.dtype))
        else:  # Only an index keeps a time zone or periods.
            labels = x.to_index() if x.ndim == 1 else _flat(x.values)
        self.x_kind = times.x_kind(labels, what)
        if self.x_kind == "numbers":
            self._per = x.attrs.get("units")
            return x
        if lazy:
            meta = times.x_values(labels).reshape((0,) * x.ndim)
            return x.copy(data=x.data.map_blocks(_x_values, request.per.in_years, meta=meta))
        return xr.DataArray(
            times.x_values(labels, request.per.in_years).reshape(x.shape), x.coords, x.dims
        )

    def _warn_of_positions(self, dim: Hashable) -> None:
        """``to_xarray`` makes a coordinate named "index" of a frame's row numbers."""
        obj, labels = self._obj, self._obj.get_index(dim)
        if dim not in obj.coords or (dim == "index" and labels.dtype.kind in "iu"):
            variables = variables_of(obj)
            others = (
                n for n in variables if variables[n].dims == (dim,) and n not in self._left_out
            )
            times.warn_of_positions([name for name in others if _holds_dates(variables[name])])

    def summary(
        self, schema: Schema, tables: list[Array], along: ExtraAxis | None = None
    ) -> ArrayOrDataset:
        """A Dataset's variables hold all the fields, and so can only say what a slope is for."""
        result, per = super().summary(schema, tables, along), self._per
        if not per:
            return result
        is_array = isinstance(self._obj, xr.DataArray)
        units = self._obj.attrs.get("units") if is_array else None
        for name in SLOPES if is_array else self._variables:
            result[name].attrs |= {"units": f"{units} / {per}"} if units else {"per": per}
        return result.assign_attrs(per=per)
